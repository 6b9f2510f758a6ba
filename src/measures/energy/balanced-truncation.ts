/** Balanced truncation by the square-root method (Moore 1981; Tombs and Postlethwaite 1987). */

import * as z from 'zod';
import {
  type AnyMatrix,
  adjointTimes,
  blockDiagonal,
  forEachEntry,
  InputError,
  Matrix,
  multiply,
  rescaled,
  SparseMatrix,
  scaled,
  sideBySide,
  stacked,
  svd,
} from '#lib';
import type { ModelLike } from '../../models/model.js';
import { type StateSpace, stateSpace } from '../../models/state-space/state-space.js';
import { range, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { record, validateOptions } from '../../support/validation.js';
import { HINF_NORM } from '../norms.js';
import { type Result, serializable } from '../result.js';
import { gramianSchema, hankelMatrix, stableFactored } from './gramians.js';

const schema = record({
  order: z.int().min(0).optional(),
  /** The largest error allowed, in the H-infinity norm; by default a millionth of the first Hankel singular value. */
  tolerance: z.number().positive().optional(),
  ...gramianSchema.shape,
});
export type TruncationOptions = z.input<typeof schema>;

export interface Truncation {
  model: StateSpace;
  hankelSingularValues: number[];
  /** Twice the sum of those left out (Enns 1984; Glover 1984). */
  errorBound: number;
  /** The H-infinity norm of the difference, computed apart. */
  error: Result;
}

function joined(large: AnyMatrix, small: Matrix): AnyMatrix {
  if (large instanceof Matrix) return blockDiagonal([large, small]);
  const n = large.rows;
  return SparseMatrix.build(n + small.rows, n + small.rows, (put) => {
    large.forEach(put);
    forEachEntry(small, (i, j, re, im) => put(n + i, n + j, re, im));
  });
}

/** The order is lowered where the states beyond it are lost in rounding. */
export function balancedTruncation(given: ModelLike, options?: TruncationOptions): Truncation {
  const { order, tolerance, ...common } = validateOptions(schema, options);
  if (order !== undefined && tolerance !== undefined)
    throw new InputError('INVALID_OPTION', 'options.order and options.tolerance cannot both be given');
  const full = stableFactored(given, common, 'balancedTruncation');
  const { A, E, B, C, time, plant } = full;
  const { U, values, V } = svd(hankelMatrix(full));
  // The bound can be attained, so it must allow for the errors of the values themselves.
  const noise = (values[0] ?? 0) * values.length * (A instanceof Matrix ? 8 * EPS : 1e-11);
  const boundAt = (kept: number): number => 2 * sum(values.subarray(kept)) + noise;
  const wanted = order ?? range(values.length).filter((kept) => boundAt(kept) > (tolerance ?? 1e-6 * values[0])).length;
  const kept = Math.min(wanted, values.filter((value) => value > 8 * EPS * values[0]).length);
  const weights = values.subarray(0, kept).map((value) => value ** -0.5);
  const [left, right] = [
    multiply(full.observability(), U.columns(0, kept)),
    multiply(full.controllability(), V.columns(0, kept)),
  ].map((M) => rescaled(M, undefined, weights));
  const small = { A: adjointTimes(left, multiply(A, right)), B: adjointTimes(left, B), C: multiply(C, right) };
  const model = stateSpace({
    ...small,
    D: full.D ?? (kept === 0 ? Matrix.zeros(C.rows, B.cols) : undefined),
    time,
    sampleTime: plant.sampleTime,
  });
  const difference = stateSpace({
    A: joined(A, small.A),
    E: E && joined(E, Matrix.identity(kept)),
    B: stacked([B, small.B]),
    C: sideBySide([C, scaled(small.C, -1)]),
    D: Matrix.zeros(C.rows, B.cols),
    time,
  });
  return serializable({
    model,
    hankelSingularValues: [...values],
    errorBound: boundAt(kept),
    error: HINF_NORM.of(difference, { tolerance: 1e-6, signal: common.signal }),
  });
}
