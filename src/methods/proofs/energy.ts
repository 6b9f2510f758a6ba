import { type AnyMatrix, cx, forEachEntry, normBound, SparseMatrix, SparseSum } from '#lib';
import { supportBound } from '../../eigen/krylov/pencil.js';
import { AXIS, type Boundary } from '../../forms/boundary.js';
import { isHermitian } from '../../support/inputs.js';
import { EPS } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import type { Budget } from './budget.js';

/** Proofs from an energy that can only fall: each is one sparse Cholesky factorization, or none. */

/** A matrix is definite if it stays so with its diagonal lowered by this share, and semidefinite if it becomes so with it raised. */
const ROUNDING = 256 * EPS;

const hermitianOf = (M: AnyMatrix): SparseMatrix => new SparseSum(M.rows, [M, M.adjoint()]).at([0.5, 0.5]);

/** Whether nothing lies beyond a position; undefined once the budget is spent. */
export type EnergyTest = (position: number) => boolean | undefined;

const definite = (terms: () => SparseSum, weights: readonly number[], margin: number, budget: Budget): boolean | undefined => {
  if (!budget.spend(1, 'testing an energy')) return undefined;
  budget.control.meter.countFactorization();
  return terms().isDefinite(weights, margin);
};

/** From the entries alone: how far the field of values reaches in the direction `turn`, or for a circle the norm. */
export const plainBound = (A: AnyMatrix, boundary: Boundary, turn = cx.complex(1)): number =>
  boundary === AXIS ? supportBound(A, turn) : normBound(A);

/** Whether the field of values is left of a line, or the norm within a circle. Then ‖(z I - A)^-1‖ is at most 1 over the distance of z beyond it. */
export function dissipation(A: AnyMatrix, boundary: Boundary, budget: Budget): EnergyTest {
  const n = A.rows;
  const plain = plainBound(A, boundary);
  const doubled = (): SparseMatrix =>
    SparseMatrix.build(2 * n, 2 * n, (put) => forEachEntry(A, (i, j, re, im) => put(i, n + j, 2 * re, 2 * im)));
  const terms = once(
    () => new SparseSum(boundary === AXIS ? n : 2 * n, [undefined, hermitianOf(boundary === AXIS ? A : doubled())]),
  );
  return (position) => plain + ROUNDING * normBound(A) < position || definite(terms, [position, -1], -ROUNDING, budget);
}

/**
 * For T(z) = sum z^k A_k of degree 1 or 2: whether no eigenvalue is right of x, because each coefficient of T(x + μ) has a
 * semidefinite Hermitian part, and the mass and any stiffness are Hermitian. This covers passive circuits, and structures.
 */
export function passivity(coefficients: readonly AnyMatrix[], budget: Budget): EnergyTest | undefined {
  const degree = coefficients.length - 1;
  if (degree > 2 || !isHermitian(coefficients[degree]) || (degree === 2 && !isHermitian(coefficients[0]))) return undefined;
  const terms = once(() => new SparseSum(coefficients[0].rows, coefficients.map(hermitianOf)));
  const test = (weights: readonly number[]): boolean | undefined => definite(terms, weights, ROUNDING, budget);
  const hasMass = once(() => test(degree === 1 ? [0, 1] : [0, 0, 1]));
  // A gyroscopic term would make the shifted stiffness unsymmetric.
  const canShift = degree === 1 || isHermitian(coefficients[1]);
  return (x) => {
    const at = canShift || x < 0 ? x : 0;
    return (canShift || at === 0) && hasMass() && (degree === 1 ? test([1, at]) : test([0, 1, 2 * at]) && test([1, at, at * at]));
  };
}
