/**
 * The imaginary eigenvalues of H = [[A, I], [-I, -A^T]], for a real A, from a matrix of half its order. The square of H
 * is skew-Hamiltonian, so its Krylov spaces are isotropic and hold each eigenvalue once (Van Loan 1984; Mehrmann and Watkins 2001).
 */
import { cx, eigenvaluesInPlace, frobenius, Matrix, multiplyInto, orthonormalize, Random } from '#lib';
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

/** Every t at which 1 may be a singular value of A - i t; undefined where squaring would be slower or less accurate. */
export function unitCrossings(A: Matrix): number[] | undefined {
  const n = A.rows;
  const random = new Random();
  const size = A.isComplex || n < LEAST_ORDER || !(frobenius(A) < LARGEST_NORM * n) ? Infinity : normEstimate(A, random);
  if (!(size <= LARGEST_NORM)) return undefined;
  // With [a; b] held as a + i b, a unitary basis is one that is both orthonormal and isotropic.
  const V = Matrix.zeros(n, n + 1, true);
  const coefficients = Matrix.zeros(n, 1, true);
  const T = Matrix.zeros(n);
  const [a, b, c, d] = [0, 1, 2, 3].map(() => Matrix.zeros(n, 1));
  const apply = (top: Matrix, bottom: Matrix, newTop: Matrix, newBottom: Matrix): void => {
    multiplyInto(newTop.assign(bottom), A, top, { beta: 1 });
    multiplyInto(newBottom.assign(top), A, bottom, { opA: 'T', alpha: -1, beta: -1 });
  };
  for (let k = 0, length = 0; k < n; k++) {
    while (length === 0) length = orthonormalize(V.assign(random.matrix(n, 1, true), 0, k), k);
    for (let i = 0; i < n; i++) [a.data[i], b.data[i]] = [V.re(i, k), V.im(i, k)];
    apply(a, b, c, d);
    apply(c, d, a, b);
    for (let i = 0; i < n; i++) V.set(i, k + 1, a.data[i], b.data[i]);
    length = orthonormalize(V, k + 1, coefficients);
    for (let i = 0; i <= k; i++) T.set(i, k, coefficients.re(i, 0));
    if (k + 1 < n) T.set(k + 1, k, length);
  }
  // A pair of crossings that rounding has merged comes out just off the negative axis.
  return eigenvaluesInPlace(T)
    .filter((square) => Math.abs(square.im) <= 1e-4 * -square.re || cx.abs(square) <= 1e4 * EPS * (1 + size) ** 2)
    .flatMap((square) => [1, -1].map((sign) => sign * Math.abs(cx.sqrt(square).im)));
}
