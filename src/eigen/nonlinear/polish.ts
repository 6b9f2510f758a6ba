/** An eigenvalue that a reduction found, corrected on the model's own matrices by two-sided Rayleigh steps. */
import { type Complex, cx, dot, Matrix } from '#lib';
import type { MatrixFunction } from '../../forms/matrix-function.js';
import { EPS } from '../../support/numbers.js';

export interface Polished {
  value: Complex;
  /** The unit right eigenvector. */
  vector: Matrix;
  /** To first order, how far the value is from an eigenvalue, or how far rounding the entries could move that. */
  error: number;
}

const MOST_STEPS = 8;
/** A residual within this many roundings of each entry cannot be improved. */
const GOOD_ENOUGH = 8;

export function polishedEigenvalue(T: MatrixFunction, start: Complex, isReal: boolean): Polished {
  let best: (Polished & { roundings: number }) | undefined;
  for (let step = 0, z = start; step < MOST_STEPS && Number.isFinite(T.size(z)); step++) {
    const { right, left } = T.nullVectors(z);
    const residual = dot(left, T.apply(z, right, 'value'));
    const slope = dot(left, T.apply(z, right, 'derivative'));
    const noise = EPS * T.entrywiseSize(z, right, left);
    const roundings = cx.abs(residual) / noise || 0;
    if (best && !(roundings < best.roundings)) break;
    best = { value: z, vector: right, error: (cx.abs(residual) + noise) / cx.abs(slope) || 0, roundings };
    const next = cx.minus(z, cx.divide(residual, slope));
    if (roundings <= GOOD_ENOUGH) break;
    z = isReal && start.im === 0 ? cx.complex(next.re) : next;
  }
  return best ?? { value: start, vector: Matrix.zeros(T.order, 1), error: Infinity };
}
