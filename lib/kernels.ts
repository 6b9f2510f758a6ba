/** The addon's own inner loops. */
import { Matrix } from './matrix.js';
import { native } from './native.js';

/** z E - A with A and E complex and upper triangular. A missing E is the identity. */
export interface TriangularPencil {
  A: Matrix;
  E?: Matrix | undefined;
}

/** Column c of X becomes (shifts[c] E - A)^-1, or its adjoint, times itself. */
export function solveShifted({ A, E }: TriangularPencil, shifts: Matrix, X: Matrix, op: 'N' | 'C' = 'N'): Matrix {
  native.solveShifted(op, A, E, shifts, X);
  return X;
}

/** X turns from the identity into the eigenvectors, for the eigenvalues in their order. A defective one gives infinities. */
export function triangularEigenvectors({ A, E }: TriangularPencil, values: Matrix, X: Matrix): Matrix {
  native.solveShifted('V', A, E, values, X);
  return X;
}

/**
 * Makes one column of V orthonormal to those before it, and returns its length just before the
 * scaling: 0 if it lay in their span. The Gram-Schmidt coefficients go to the top of `coefficients`.
 */
export const orthonormalize = (V: Matrix, column: number, coefficients?: Matrix): number =>
  native.orthonormalize(V, column, coefficients);

/** Scales each column to unit length; the real column `norms` gets the lengths that they had. */
export function normalizeColumns(X: Matrix, norms: Matrix): void {
  native.normalizeColumns(X, norms);
}

/** The largest eigenvalue of the leading part of a symmetric tridiagonal matrix; its vector goes to `vector`. */
export const tridiagonalTop = (diagonal: Matrix, offDiagonal: Matrix, vector: Matrix, order: number): number =>
  native.tridiagonalTop(diagonal, offDiagonal, vector, order);

/** σ_min(z I - T) at each point, for a Schur factor T of norm near 1 and a unit `start`. It uses as many threads as BLAS does. */
export function smallestSingularValues(T: Matrix, points: Matrix, start: Matrix, tolerance: number): Float64Array {
  const sigma = Matrix.zeros(points.rows, 1);
  native.smallestSingularValues(
    T,
    points,
    start,
    sigma,
    tolerance,
    points.rows * T.rows < 4096 ? 1 : Math.min(64, native.blasThreads()),
  );
  return sigma.data;
}

/** Overwrites the upper triangular R with the triangular factor of [R; rows], and `rows` with scratch. */
export function retriangularize(R: Matrix, rows: Matrix): Matrix {
  native.retriangularize(R, rows);
  return R;
}

/** `poles` turns from the diagonal of D into the eigenvalues of D - z z^T, for the first column z of Z, and the other columns into their coordinates in its eigenvectors. */
export function rankOneEigen(poles: Matrix, Z: Matrix): void {
  native.rankOneEigen(poles, Z);
}

/** Corrects `values` to the zeros of det(diag((λ - poles[j]) (λ - poles[n + j])) + λ G G^T), and says whether all settled. */
export const polishDamped = (values: Matrix, poles: Matrix, G: Matrix): boolean => native.polishDamped(values, poles, G) === 0;

/** Complete pivoting on four nearly equal matrices, which it overwrites. An entry counts if it is `slack` times their disagreement. */
export function significantPivots([A, B, C, D]: readonly Matrix[], slack: number): { rows: number[]; cols: number[] } {
  const rows = new Int32Array(A.rows);
  const cols = new Int32Array(A.cols);
  const rank = native.significantPivots(A, B, C, D, rows, cols, slack);
  return { rows: [...rows.subarray(0, rank)], cols: [...cols.subarray(0, rank)] };
}

/** How many frequencies `feedbackSlopes` follows for each gain. */
export const TRACKED_PEAKS = 8;

/**
 * For P = [A B1 B2; C1 D11 D12; C2 D21 0] and each column of `gains` as a K in u = K y, a column of: how far the outermost pole is
 * beyond the boundary, its gradient, the peak gain of a sweep, and its gradient. The sweep includes the frequencies in `tracked`, and renews them.
 */
export function feedbackSlopes(
  P: Matrix,
  gains: Matrix,
  tracked: Matrix,
  shape: { order: number; controls: number; discrete: boolean },
): Matrix {
  const { order, controls, discrete } = shape;
  const results = Matrix.zeros(2 * gains.rows + 2, gains.cols);
  const threads = gains.cols * P.rows * P.cols < 1500 ? 1 : Math.min(64, gains.cols, native.blasThreads());
  native.feedbackSlopes(P, gains, tracked, results, order, controls, gains.rows / controls, discrete ? 1 : 0, threads);
  return results;
}

/** So many times over, each column of F in turn becomes the nonnegative one that brings F `gram` nearest to `product`, given the others. */
export const sweepResidues = (F: Matrix, product: Matrix, gram: Matrix, sweeps: number): void =>
  void native.sweepResidues(F, product, gram, sweeps);

/** The upper triangular U with A U U^H E^H + E U U^H A^H + B B^H = 0, for a stable pencil. The complex B is overwritten. */
export function triangularLyapunovFactor({ A, E }: TriangularPencil, B: Matrix): Matrix {
  const U = Matrix.zeros(A.rows, A.rows, true);
  native.triangularLyapunovFactor(A, E, B, U);
  return U;
}

/** A matrix of half the order that has each double eigenvalue of the real skew-Hamiltonian N once. */
export function halvedSkewHamiltonian(N: Matrix): Matrix {
  const T = Matrix.zeros(N.rows / 2);
  native.halveSkewHamiltonian(T, N);
  return T;
}
