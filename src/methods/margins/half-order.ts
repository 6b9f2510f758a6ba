/**
 * For a real system T(i ω) = D + C (A + i ω) (λ - A²)^-1 B with λ = -ω², so its real and its imaginary part are each a
 * rational function of λ with the order of A. Their zeros cost an eighth of what the pencil of twice that order would.
 */

import { cx, eigenvaluesInPlace, frobenius, LU, Matrix, multiply, multiplyInto, shifted } from '#lib';
import type { StateSpaceSystem } from '../../solvers/rational/state-space-system.js';
import { greatest, least, linspace, maxBy } from '../../support/lists.js';

/** Below this order the pencil of twice the order is as quick. */
const LEAST_ORDER = 4;
/** Squaring loses twice the digits that this spread of the poles' moduli takes, and Newton's method wins them back. */
const MOST_SPREAD = 1e4;
/** The shift is the one furthest from any pole, among so many within a factor of 2 of the poles' geometric middle. */
const SHIFTS_TRIED = 32;
/** An eigenvalue λ within this angle of the negative real axis may be a crossing that rounding has moved off it. */
const NEARLY_REAL = 1e-3;

/** Frequencies that include every crossover; undefined where that would not pay, or would not be accurate. */
export function halfOrderCrossings(system: StateSpaceSystem, kind: 'phase' | 'gain'): number[] | undefined {
  const { A, E, B, C, D } = system.working;
  if (E || A.rows < LEAST_ORDER || system.reduction.careful) return undefined;
  const poles = system.spectrum().values;
  const low = least(poles.map(cx.abs));
  const high = greatest(poles.map(cx.abs));
  if (!(high <= MOST_SPREAD * low)) return undefined;
  const clearance = (shift: number): number => {
    let nearest = Infinity;
    for (const { re, im } of poles) nearest = Math.min(nearest, (re / shift + 1) ** 2 + (im / shift) ** 2);
    return nearest;
  };
  const shift = maxBy(
    linspace(0.5, 2, SHIFTS_TRIED).map((factor) => factor * Math.sqrt(low * high)),
    clearance,
  );
  // With M = (A² - shift²)^-1 and μ = 1 / (λ - shift²), the function is its value at shift², less c M (μ - M)^-1 M B.
  const behind = new LU(shifted(A, -shift));
  const ahead = new LU(shifted(A, shift));
  const M = behind.solveInPlace(ahead.solveInPlace(Matrix.identity(A.rows)));
  const c = kind === 'phase' ? C : multiply(C, A);
  const right = multiply(M, B);
  const left = multiply(c, M);
  const atShift = (kind === 'phase' ? 0 : (D?.re(0, 0) ?? 0) - 0.5) - multiply(c, right).re(0, 0);
  if (!(frobenius(right) * frobenius(left) <= MOST_SPREAD * Math.abs(atShift) * frobenius(M))) return undefined;
  system.meter.countEigensolve();
  return eigenvaluesInPlace(multiplyInto(M, right, left, { alpha: 1 / atShift, beta: 1 }))
    .map((value) => cx.plus(cx.complex(shift ** 2), cx.divide(cx.complex(1), value)))
    .filter((square) => square.re < 0 && Math.abs(square.im) <= -NEARLY_REAL * square.re)
    .map((square) => Math.sqrt(-square.re));
}
