/** The plant whose closed loop stacks the weighted S, K S and T (Kwakernaak 1993). */

import * as z from 'zod';
import { blocks, InputError, Matrix, scaled } from '#lib';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { inputsOf, outputsOf } from '../../forms/diagram/diagram.js';
import { diagramOf } from '../../forms/views.js';
import type { Component, Plant } from '../../models/connections/library.js';
import { append, series } from '../../models/connections/library.js';
import { viewsOf } from '../../models/registry.js';
import { range } from '../../support/lists.js';
import { record, validate } from '../../support/validation.js';

const weight = z.custom<Component>((value) => value !== null).optional();
const schema = record({ sensitivity: weight, control: weight, complementary: weight });
export type SensitivityWeights = z.input<typeof schema>;

const portsOf = (part: Component): Diagram => diagramOf(viewsOf(series(part))) as Diagram;

/**
 * From [r; u] to the weighted error, control and output, and then y - r, which the controller measures.
 * A weight with one input and one output serves every channel. The plant may have dead time or parameter ranges.
 */
export function mixedSensitivity(
  plant: Component,
  weights: SensitivityWeights,
): { plant: Plant; controls: number; measurements: number } {
  const { sensitivity, control, complementary } = validate(schema, weights, 'weights');
  const block = portsOf(plant);
  const m = inputsOf(block);
  const p = outputsOf(block);
  const I = Matrix.identity(p);
  const J = Matrix.identity(m);
  // Each row takes [r; u; y] to a signal.
  const signals = [
    { name: 'sensitivity', weight: sensitivity, row: [I, Matrix.zeros(p, m), scaled(I, -1)] },
    { name: 'control', weight: control, row: [Matrix.zeros(m, p), J, Matrix.zeros(m, p)] },
    { name: 'complementary', weight: complementary, row: [Matrix.zeros(p), Matrix.zeros(p, m), I] },
  ].filter((signal) => signal.weight !== undefined);
  if (signals.length === 0)
    throw new InputError('INVALID_ARGUMENT', 'weights needs one of sensitivity, control and complementary');
  const filters = signals.flatMap(({ name, weight: own = 1, row: [{ rows }] }) => {
    const size = inputsOf(portsOf(own));
    if (size !== 1 && size !== rows)
      throw new InputError('SHAPE_MISMATCH', `weights.${name} has ${size} inputs, but must have 1 or ${rows}`);
    return range(rows / size).map(() => own);
  });
  const spread = blocks([
    [I, 0],
    [0, J],
    [0, J],
  ]);
  const gather = blocks([...signals.map(({ row }) => row), [scaled(I, -1), Matrix.zeros(p, m), I]]);
  return {
    plant: series(spread, append(Matrix.identity(p + m), plant), gather, append(...filters, I)),
    controls: m,
    measurements: p,
  };
}
