/** The closest stable matrix within a structure. */

import * as z from 'zod';
import { add, asDense, eigenvalues, frobenius, InputError } from '#lib';
import { boundaryOf } from '../forms/boundary.js';
import { type Projector, stabilize } from '../methods/two-level/stabilize.js';
import { orderOf } from '../models/questions.js';
import { timeSchema } from '../models/schemas.js';
import type { StateSpace } from '../models/state-space.js';
import { maxBy, range, sum } from '../support/lists.js';
import { formatNumber } from '../support/numbers.js';
import { requireDenseRoom } from '../support/sizes.js';
import { record } from '../support/validation.js';
import { explained } from './answers/structured.js';
import { type Declaration, eigensolve, unlessSmall } from './declaration.js';
import { asPlant } from './energy/gramians.js';
import { commonOptions, defineMeasure, methodOption } from './measure.js';
import { structureOf, type Uncertainty, uncertaintyOptions } from './uncertainty.js';

const schema = record({
  margin: z.number().min(0).default(0),
  time: timeSchema.optional(),
  field: z.enum(['complex', 'real']).optional(),
  norm: z.literal('frobenius').default('frobenius'),
  structure: uncertaintyOptions.structure,
  method: methodOption('two-level'),
  ...commonOptions,
});
export type NearestStableOptions = z.input<typeof schema>;

function projectorOf(model: StateSpace, uncertainty: Uncertainty): Projector {
  const { project } = structureOf(model, uncertainty);
  return (M) => project?.(M).toDense() ?? (uncertainty.field === 'real' ? M.real() : M);
}

const DECLARED: Declaration<typeof schema> = {
  call: 'nearestStable',
  schema,
  words: { name: 'distance to stability', meaning: 'the size (Frobenius norm) of the smallest change found that stabilises' },
  refusal: (subject) => (subject.kind.isBare ? unlessSmall(subject) : 'pass the matrix itself'),
  cost: ({ model }) => 1e3 * eigensolve(orderOf(model)),
};

export const NEAREST_STABLE = defineMeasure(DECLARED, (subject, options, control) => {
  const model = asPlant(subject, 'nearestStable');
  options.time = subject.time(options.time);
  options.field ??= model.A.isComplex ? 'complex' : 'real';
  const boundary = boundaryOf(options.time);
  const goal = boundary.edge - options.margin;
  if (options.time === 'discrete' && goal <= 0)
    throw new InputError('INVALID_OPTION', `options.margin must be below 1 in discrete time, but it is ${options.margin}`);
  requireDenseRoom(model.A.rows, true);
  const A = asDense(model.A);
  const uncertainty = { ...options, field: options.field };
  const { delta, found } = stabilize(A, projectorOf(model, uncertainty), boundary, goal, control);
  // The trace of a stable matrix is bounded, and Δ changes it by sqrt(n) ‖Δ‖ at most.
  const trace = { re: sum(range(A.rows).map((k) => A.re(k, k))), im: sum(range(A.rows).map((k) => A.im(k, k))) };
  const lower = Math.max(0, boundary.position(trace) - A.rows * goal) / Math.sqrt(A.rows);
  const value = frobenius(delta);
  if (!found) {
    const warnings = [`No stabilising perturbation of this structure was found up to size ${formatNumber(value, 3)}.`];
    return { value: Infinity, lower, guarantee: 'local', converged: false, method: 'two-level', warnings };
  }
  const matrix = add(A, delta);
  const point = maxBy(eigenvalues(matrix), boundary.position);
  return {
    value,
    lower: Math.min(lower, value),
    guarantee: value === 0 ? 'global' : 'local',
    point,
    ...explained(model, uncertainty, { matrix: delta }),
    matrix,
    method: 'two-level',
  };
});
