/**
 * The eigenvalues on the imaginary axis or the unit circle, of a problem whose other eigenvalues
 * come in mirror pairs about it. No threshold can tell them for certain, so the choice is generous
 * and the caller lets function values decide.
 */
import { add, type Complex, cx, eigenvaluesInPlace, eigenvaluesOfEach, LU, type Matrix, normBound } from '#lib';
import { EPS, wrapAngle } from '../../support/numbers.js';

/** Relative distance within which a pair may be two crossings that rounding has pushed off the curve. */
const NEAR = 1e-5;
/** Below this order QZ costs no more than the transform that would avoid it. */
const CAYLEY_ORDER = 40;
/** The Cayley transform multiplies the rounding errors by the condition number of its denominator. */
const CAYLEY_RECIPROCAL_CONDITION = 1e-6;

/** `re` is the distance from the curve and `im` the place along it. */
function candidates(points: Complex[], isNear: (z: Complex) => boolean, apart: (a: number, b: number) => number): Complex[] {
  const finite = points.filter(cx.isFiniteComplex);
  // One with no mirror image has been moved by rounding at least as far as it is from the curve.
  const hasMirror = (z: Complex): boolean => {
    const reach = Math.abs(z.re) / 2;
    return finite.some((w) => Math.abs(w.re + z.re) <= reach && Math.abs(apart(w.im, z.im)) <= reach);
  };
  return finite.filter((z) => isNear(z) || !hasMirror(z));
}

/** `size` is that of the problem, by which its rounding errors go. */
function nearAxis(values: Complex[], size: number, slack: number): Complex[] {
  const floor = slack + 1e3 * EPS * size;
  const isNear = (z: Complex): boolean => Math.abs(z.re) <= NEAR * Math.abs(z.im) + floor;
  return candidates(values, isNear, (a, b) => a - b);
}

/** The eigenvalues of M - z N that may be imaginary, or are within `slack` of it. It overwrites both matrices. */
export function nearlyImaginary(M: Matrix, N: Matrix | undefined, slack: number): Complex[] {
  const size = normBound(M) / (N ? normBound(N) : 1);
  return nearAxis(eigenvaluesInPlace(M, N), size, slack);
}

/** The same for several matrices of one order, on all cores. */
export const nearlyImaginaryOfEach = (matrices: readonly Matrix[]): Complex[][] =>
  eigenvaluesOfEach(matrices).map((values, k) => nearAxis(values, normBound(matrices[k]), 0));

/** The pencil's eigenvalues from those of (M - p N)^-1 (M + p N), unless the pole p is nearly one of them. */
function byCayleyTransform(M: Matrix, N: Matrix): Complex[] | undefined {
  const poles = M.isComplex ? [2.4, -1.3, 0.5].map((angle) => cx.polar(1, angle)) : [cx.complex(-1), cx.complex(1)];
  for (const pole of poles) {
    const denominator = new LU(add(M, N, cx.scale(pole, -1)));
    if (denominator.reciprocalCondition() < CAYLEY_RECIPROCAL_CONDITION) continue;
    const transformed = eigenvaluesInPlace(denominator.solveInPlace(add(M, N, pole)));
    return transformed.map((s) => cx.times(pole, cx.divide(cx.complex(s.re + 1, s.im), cx.complex(s.re - 1, s.im))));
  }
  return undefined;
}

/** The angles of the eigenvalues of M - z N that may have modulus 1. It overwrites both matrices. */
export function nearlyUnimodularAngles(M: Matrix, N: Matrix): number[] {
  const values = (M.rows >= CAYLEY_ORDER && byCayleyTransform(M, N)) || eigenvaluesInPlace(M, N);
  // Pairs near zero and infinity are far from the circle, however inaccurate.
  const logarithms = values.map((z) => cx.complex(Math.log(cx.abs(z)), cx.arg(z))).filter((z) => Math.abs(z.re) < 8);
  return candidates(
    logarithms,
    (z) => Math.abs(z.re) <= NEAR,
    (a, b) => wrapAngle(a - b),
  ).map((z) => z.im);
}
