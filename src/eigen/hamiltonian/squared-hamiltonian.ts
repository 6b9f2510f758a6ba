/**
 * The imaginary eigenvalues of H = [[A, I], [-I, -A^T]], for a real A, from a matrix of half its order. The square of H
 * is skew-Hamiltonian, so its Krylov spaces are isotropic and hold each eigenvalue once (Van Loan 1984; Mehrmann and Watkins 2001).
 */

import type { Complex } from '#lib';
import {
  blocks,
  cx,
  eigenvaluesInPlace,
  frobenius,
  halvedSkewHamiltonian,
  hessenberg,
  LU,
  Matrix,
  multiply,
  multiplyInto,
  Random,
  scaled,
  shifted,
  sideBySide,
  squaredHamiltonianEigenvalues,
  subtract,
} from '#lib';
import { maxBy } from '../../support/lists.js';
import { EPS, wrapAngle } from '../../support/numbers.js';

/** Below this order the eigenvalues of H itself cost no more. */
const LEAST_ORDER = 64;
/** Squaring moves a singular value that is near 1 by about EPS ‖A‖², which this keeps below the default tolerance. */
const LARGEST_NORM = 500;

/** A pair of crossings that rounding has merged comes out just off the negative axis, by at most this angle. */
const NEARLY_NEGATIVE = 1e-4;
/** A square within so many rounding errors of zero has no angle to go by. */
const ZERO_ROUNDINGS = 1e4;

/** The norm only decides whether squaring is safe, for which so many steps of the power method come near enough. */
const POWER_STEPS = 12;

function normEstimate(A: Matrix, random: Random): number {
  const x = random.matrix(A.rows, 1);
  const y = Matrix.zeros(A.rows, 1);
  for (let step = 0; step < POWER_STEPS; step++)
    multiplyInto(x, A, multiplyInto(y, A, x, { alpha: 1 / (frobenius(x) || 1) }), { opA: 'T' });
  return Math.sqrt(frobenius(x));
}

function isHessenberg(A: Matrix): boolean {
  for (let j = 0; j < A.cols; j++) for (let i = j + 2; i < A.rows; i++) if (A.re(i, j) !== 0) return false;
  return true;
}

/** ‖A‖; undefined where squaring would be slower or less accurate. */
function sizeIfFit(A: Matrix): number | undefined {
  if (A.isComplex || A.rows < LEAST_ORDER || !(frobenius(A) < LARGEST_NORM * A.rows)) return undefined;
  const size = normEstimate(A, new Random());
  return size <= LARGEST_NORM ? size : undefined;
}

/** Each t for which i t may be an eigenvalue of a Hamiltonian matrix of this norm, from their squares. */
const imaginaryRoots = (squares: readonly Complex[], size: number): number[] =>
  squares
    .filter(
      (square) => Math.abs(square.im) <= NEARLY_NEGATIVE * -square.re || cx.abs(square) <= ZERO_ROUNDINGS * EPS * (1 + size) ** 2,
    )
    .flatMap((square) => [1, -1].map((sign) => sign * Math.abs(cx.sqrt(square).im)));

/** For each of some matrices of one order, every t at which 1 may be a singular value of A - i t; undefined for one that is not fit for this. */
export function unitCrossingsOfEach(matrices: readonly Matrix[]): (number[] | undefined)[] {
  const sizes = matrices.map(sizeIfFit);
  const fit = matrices.filter((_, k) => sizes[k] !== undefined);
  const found = squaredHamiltonianEigenvalues(fit.map((A) => (isHessenberg(A) ? A : hessenberg(A).H)));
  return sizes.map((size) => (size === undefined ? undefined : imaginaryRoots(found.shift() ?? [], size)));
}

export const unitCrossings = (A: Matrix): number[] | undefined => unitCrossingsOfEach([A])[0];

/**
 * Every angle at which `sigma` may be a singular value of A - exp(i angle); undefined where squaring would be slower or less accurate.
 * With M = [[A, 0], [sigma I, I]] and N = [[I, sigma I], [0, A^T]], the Cayley transform H = (M + N)^-1 (M - N) is Hamiltonian,
 * with i tan(angle / 2) for each crossing.
 * It is large where the level set is near -1, so that of -A is taken if 1 is further from it.
 */
export function circleCrossingsOfMatrix(A: Matrix, sigma: number): number[] | undefined {
  const n = A.rows;
  if (A.isComplex || n < LEAST_ORDER || !Number.isFinite(frobenius(A) + sigma)) return undefined;
  const sign = maxBy([1, -1], (factor) => new LU(shifted(A, factor)).reciprocalCondition());
  const plus = shifted(scaled(A, sign), 1);
  const minus = shifted(plus, -2);
  const coupling = Matrix.identity(n).scale(sigma);
  const sum = new LU(
    blocks([
      [plus, coupling],
      [coupling, plus.transpose()],
    ]),
  );
  if (sum.isSingular) return undefined;
  const H = sum.solveInPlace(
    blocks([
      [minus, scaled(coupling, -1)],
      [coupling, minus.transpose().scale(-1)],
    ]),
  );
  const size = Number.isFinite(frobenius(H)) ? normEstimate(H, new Random()) : Infinity;
  const growth = normEstimate(plus, new Random());
  // Squaring moves the singular value by about EPS ‖H‖² ‖A + I‖, which must be as small beside it as on a line.
  if (!((1 + size) ** 2 * growth <= 4 * LARGEST_NORM ** 2 * sigma)) return undefined;
  // H J is symmetric, which the reduction takes on trust.
  const turned = sideBySide([scaled(H.columns(n, n), -1), H.columns(0, n)]);
  if (!(frobenius(subtract(turned, turned.transpose())) <= EPS * n * (1 + size) ** 2 * growth)) return undefined;
  const squares = eigenvaluesInPlace(halvedSkewHamiltonian(multiply(H, H)));
  return imaginaryRoots(squares, size).map((t) => wrapAngle(2 * Math.atan(t) + (sign < 0 ? Math.PI : 0)));
}
