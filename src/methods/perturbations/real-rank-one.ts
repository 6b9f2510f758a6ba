/**
 * Real perturbations when Y = Im G has rank one at most, as with a single input or output. The gain
 * is then the least ‖X - t Y‖ over real t, with X = Re G (Qiu et al. 1995; Parrott 1978). Each fixed
 * t gives a majorant, so the level sets need no small γ and have no bias.
 */
import { add, adjointTimes, cx, dot, frobenius, kron, Matrix, multiply, scaled, subtract, svd, timesAdjoint } from '#lib';
import { EPS } from '../../support/numbers.js';
import type { LowRank, Majorant, Reading } from './perturbation-class.js';
import { lowestOver, type ScaledPoint } from './scaled-search.js';

export function rankOneReading(X: Matrix, Y: Matrix): Reading {
  const sizeOfX = frobenius(X);
  const sizeOfY = frobenius(Y);
  const at = (t: number): ScaledPoint => {
    const { U, values, V } = svd(add(X, Y, -t));
    const u = U.columns(0);
    const v = V.columns(0);
    return {
      t,
      value: -values[0],
      slope: dot(u, multiply(Y, v)).re,
      u: scaled(u, cx.complex(1, -t)),
      v,
      noise: 4 * EPS * sizeOfX,
    };
  };
  // For a vector this is the answer.
  const leastSquares = dot(scaled(Y, 1 / sizeOfY), X).re / sizeOfY;
  return lowestOver(at, leastSquares, (0.1 * sizeOfX) / sizeOfY, { low: -Infinity, high: Infinity }, 4 * EPS);
}

/** X - t Y = ((1 + i t) G + (1 - i t) conj G) / 2 */
export function rankOneMajorant(rows: number, cols: number, t: number): Majorant {
  const left = kron(Matrix.vector([cx.complex(0.5, t / 2), cx.complex(0.5, -t / 2)]).transpose(), Matrix.identity(rows));
  return { scaling: { left, right: kron(Matrix.vector([1, 1]), Matrix.identity(cols)), paired: true }, index: 0 };
}

/** Δ acts through an input that Y ignores, or reads an output that Y does not reach, whichever is smaller. */
export function rankOneWitness(X: Matrix, Y: Matrix): LowRank & { size: number } {
  const { U, V } = svd(Y);
  const a = U.columns(0);
  const b = V.columns(0);
  const sides = [subtract(X, timesAdjoint(multiply(X, b), b)), subtract(X, multiply(a, adjointTimes(a, X)))].map((M) => svd(M));
  const best = sides[0].values[0] >= sides[1].values[0] ? sides[0] : sides[1];
  const size = 1 / best.values[0];
  return { U: scaled(best.V.columns(0), size), V: best.U.columns(0).clone(), size };
}
