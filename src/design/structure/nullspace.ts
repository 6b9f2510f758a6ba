/** Minimal proper bases of the null spaces of a transfer function (Varga 2011). */

import * as z from 'zod';
import { complement, cx, frobenius, InputError, Matrix, multiply, nearKernel, rescaled, rowsOf, solve, subtract } from '#lib';
import { rightSingularPart } from '../../eigen/pencils/staircase.js';
import type { Time } from '../../forms/boundary.js';
import { dual, type Realization, systemPencil } from '../../forms/realization/realization.js';
import { serializable } from '../../measures/result.js';
import type { ModelLike } from '../../models/model.js';
import type { StateSpace } from '../../models/state-space.js';
import { minimal, reachable } from '../../solvers/rational/minimal.js';
import { IterationControl } from '../../support/control.js';
import { poleList, scalarSchema } from '../../support/inputs.js';
import { range } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { record, validateOptions } from '../../support/validation.js';
import { placed } from '../feedback/place-poles.js';
import { modelOf, rankOptions, standardForm } from './controllability.js';

const schema = record({
  side: z.enum(['left', 'right']).default('left'),
  poles: z.array(scalarSchema).optional(),
  ...rankOptions.shape,
});

/** The columns of C (z - A)^-1 B + D span the null space, and (A, B) is controllable. */
export interface Kernel extends Realization {
  D: Matrix;
  /** The degrees of a minimal polynomial basis, ascending. Their sum is the order. */
  degrees: number[];
}

/** From the right singular part of [[A - z, B], [C, D]]. */
export function rightKernel(system: Realization, tolerance?: number): Kernel {
  const least = minimal(system, tolerance);
  const n = least.A.rows;
  const { pencil, mass, inputs } = systemPencil(least);
  const part = rightSingularPart(pencil, mass, tolerance ?? 1e3 * pencil.cols * EPS);
  const free = nearKernel(part.E, part.E.cols - part.E.rows);
  const bound = complement(free);
  const reading = rescaled(rowsOf(part.Z, n), inputs);
  const state = bound.cols > 0 ? solve(multiply(part.E, bound), multiply(part.A, bound)) : Matrix.zeros(0, bound.cols);
  const input = bound.cols > 0 ? solve(multiply(part.E, bound), multiply(part.A, free)) : Matrix.zeros(0, free.cols);
  const { steps } = reachable(state, input, tolerance, frobenius(input) || 1);
  const degrees = range(free.cols)
    .map((k) => steps.filter((width) => width > k).length)
    .reverse();
  return { A: state, B: input, C: multiply(reading, bound), D: multiply(reading, free), degrees };
}

/** -1, -2, … or, in discrete time, 0, ±0.1, … drawn in to stay inside the circle. */
export const defaultPoles = (count: number, time: Time): number[] =>
  range(count).map((k) => (time === 'continuous' ? -1 - k : ((-1) ** k * Math.ceil(k / 2)) / Math.max(10, count)));

/** A stable proper N of least order whose rows span all solutions of N G = 0; or whose columns span those of G N = 0. */
export function nullspace(given: ModelLike, options?: z.input<typeof schema>): { basis: StateSpace | null; degrees: number[] } {
  const { side, poles, tolerance } = validateOptions(schema, options);
  const system = standardForm('nullspace', given);
  const facing = side === 'left' ? dual : (same: Realization): Realization => same;
  const { A, B, C, D, degrees } = rightKernel(facing(system), tolerance);
  if (degrees.length === 0) return { basis: null, degrees };
  const isReal = ![A, B].some((M) => M.isComplex);
  const wanted = poles
    ? poleList(poles, 'options.poles', isReal)
    : defaultPoles(A.rows, system.model.time).map((pole) => cx.complex(pole));
  if (wanted.length !== A.rows)
    throw new InputError('SHAPE_MISMATCH', `options.poles has length ${wanted.length}, but the basis has order ${A.rows}`);
  const { gain } = placed(
    { A, B, coordinates: Matrix.identity(A.rows) },
    wanted,
    isReal,
    {},
    new IterationControl({ tolerance: 1e-6, maxIterations: 50 }),
    frobenius(B) || 1,
  );
  const basis = facing({ A: subtract(A, multiply(B, gain)), B, C: subtract(C, multiply(D, gain)), D });
  return serializable({ basis: modelOf(basis, system.model), degrees });
}
