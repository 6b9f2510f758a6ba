/**
 * The imaginary eigenvalues of H = [[A, I], [-I, -A^T]], for a real A, from a matrix of half its order. The square of H
 * is skew-Hamiltonian, so its Krylov spaces are isotropic and hold each eigenvalue once (Van Loan 1984; Mehrmann and Watkins 2001).
 */
import { cx, frobenius, hessenberg, Matrix, multiplyInto, Random, squaredHamiltonianEigenvalues } from '#lib';
import { EPS } from '../../support/numbers.js';

/** Below this order the eigenvalues of H itself cost no more. */
const LEAST_ORDER = 64;
/** Squaring moves a singular value that is near 1 by about EPS ‖A‖², which this keeps below the default tolerance. */
const LARGEST_NORM = 500;

function normEstimate(A: Matrix, random: Random): number {
  const x = random.matrix(A.rows, 1);
  const y = Matrix.zeros(A.rows, 1);
  for (let step = 0; step < 12; step++)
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

/** For each of some matrices of one order, every t at which 1 may be a singular value of A - i t; undefined for one that is not fit for this. */
export function unitCrossingsOfEach(matrices: readonly Matrix[]): (number[] | undefined)[] {
  const sizes = matrices.map(sizeIfFit);
  const fit = matrices.filter((_, k) => sizes[k] !== undefined);
  const found = squaredHamiltonianEigenvalues(fit.map((A) => (isHessenberg(A) ? A : hessenberg(A).H)));
  return sizes.map((size) =>
    size === undefined
      ? undefined
      : found
          .shift()
          // A pair of crossings that rounding has merged comes out just off the negative axis.
          ?.filter((square) => Math.abs(square.im) <= 1e-4 * -square.re || cx.abs(square) <= 1e4 * EPS * (1 + size) ** 2)
          .flatMap((square) => [1, -1].map((sign) => sign * Math.abs(cx.sqrt(square).im))),
  );
}

export const unitCrossings = (A: Matrix): number[] | undefined => unitCrossingsOfEach([A])[0];
