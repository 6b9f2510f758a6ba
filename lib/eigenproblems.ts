/** Dense eigenvalues and eigenvectors. None of these changes its arguments. */
import { asSquare, type MatrixLike, shapeOf } from './coerce.js';
import { type Complex, complex, divide } from './complex.js';
import { ComputationError, InputError } from './errors.js';
import { Matrix } from './matrix.js';
import { native } from './native.js';
import { checked, FLAG } from './options.js';

export interface Eigen {
  values: Complex[];
  /** Unit right eigenvectors, a column each. Real if the data and all eigenvalues are. */
  vectors: Matrix;
  /** Unit left eigenvectors, if asked for: y^H A = λ y^H B. */
  left?: Matrix;
}

/** Working copies of a pencil, both real or both complex. */
export function pencilCopies(left: MatrixLike, right: MatrixLike): [Matrix, Matrix] {
  const A = asSquare(left, 'A');
  const B = asSquare(right, 'B');
  if (A.rows !== B.rows) throw new InputError('SHAPE_MISMATCH', `A is ${shapeOf(A)} but B is ${shapeOf(B)}`);
  return [A.clone(B.isComplex), B.clone(A.isComplex)];
}

/** alpha / beta: infinite where beta is zero, and NaN where both are, as in a singular pencil. */
export function ratios(alpha: Matrix, beta: Matrix): Complex[] {
  const denominators = beta.entries();
  return alpha.entries().map((a, k) => {
    const b = denominators[k];
    if (b.re !== 0 || b.im !== 0) return divide(a, b);
    return complex(a.re === 0 && a.im === 0 ? Number.NaN : Infinity);
  });
}

/** LAPACK stores the vectors of a real matrix's conjugate pair as a real and an imaginary column. */
function unpacked(packed: Matrix, values: Matrix): Matrix {
  const n = packed.rows;
  let V = packed;
  if (!packed.isComplex && values.entries().some((z) => z.im !== 0)) {
    V = packed.asComplex();
    for (let j = 0; j + 1 < n; j++) {
      if (values.im(j, 0) === 0) continue;
      for (let i = 0; i < n; i++) {
        V.set(i, j, packed.re(i, j), packed.re(i, j + 1));
        V.set(i, j + 1, packed.re(i, j), -packed.re(i, j + 1));
      }
      j++;
    }
  }
  native.normalizeColumns(V, Matrix.zeros(n, 1));
  return V;
}

/** The eigenvalues of a matrix or a pencil that the caller no longer needs: it is overwritten. */
export function eigenvaluesInPlace(A: Matrix, B?: Matrix): Complex[] {
  const alpha = Matrix.zeros(A.rows, 1, true);
  if (!B) {
    if (A.isComplex || native.quickSchur(A, alpha, undefined, 'V') !== 0) native.eigen(A, alpha, undefined, undefined);
    return alpha.entries();
  }
  const beta = Matrix.zeros(A.rows, 1, A.isComplex);
  native.generalizedEigen(A, B, alpha, beta, undefined, undefined);
  return ratios(alpha, beta);
}

/** The eigenvalues of A, or of the pencil A - z B. */
export function eigenvalues(A: MatrixLike, B?: MatrixLike): Complex[] {
  if (B !== undefined) return eigenvaluesInPlace(...pencilCopies(A, B));
  // This is LAPACK's iteration and not our own, which makes it the yardstick of the benchmarks.
  const copy = asSquare(A, 'A').clone();
  const values = Matrix.zeros(copy.rows, 1, true);
  native.eigen(copy, values, undefined, undefined);
  return values.entries();
}

/** Eigenvalues and eigenvectors of A, or of the pencil A - z B. */
export function eig(matrix: MatrixLike, options: { B?: MatrixLike; left?: boolean } = {}): Eigen {
  checked(options, { B: null, left: FLAG });
  const [A, B] = options.B === undefined ? [asSquare(matrix, 'A').clone()] : pencilCopies(matrix, options.B);
  const n = A.rows;
  const alpha = Matrix.zeros(n, 1, true);
  const beta = Matrix.zeros(n, 1, A.isComplex);
  const right = Matrix.zeros(n, n, A.isComplex);
  const left = options.left ? Matrix.zeros(n, n, A.isComplex) : undefined;
  if (B) native.generalizedEigen(A, B, alpha, beta, left, right);
  else native.eigen(A, alpha, left, right);
  return {
    values: B ? ratios(alpha, beta) : alpha.entries(),
    vectors: unpacked(right, alpha),
    ...(left && { left: unpacked(left, alpha) }),
  };
}

export interface HermitianEigen {
  /** Ascending. */
  values: Float64Array;
  vectors: Matrix;
}

function runHermitian(A: Matrix, count: number, withVectors: boolean): HermitianEigen {
  const values = Matrix.zeros(count, 1);
  const vectors = Matrix.zeros(A.rows, withVectors ? count : 0, A.isComplex);
  if (native.hermitianEigen(A.clone(), values, withVectors ? vectors : undefined) === 0) return { values: values.data, vectors };
  if (count === A.rows) throw new ComputationError('NO_CONVERGENCE', 'the Hermitian eigensolver did not converge');
  const all = runHermitian(A, A.rows, withVectors);
  return { values: all.values.slice(-count), vectors: withVectors ? all.vectors.columns(A.rows - count, count) : vectors };
}

/** Eigenpairs of a Hermitian matrix: all, or the `largest` few. Only the lower triangle is read. */
export function eigHermitian(matrix: MatrixLike, options: { largest?: number } = {}): HermitianEigen {
  const { largest } = checked(options, { largest: null });
  const A = asSquare(matrix, 'A');
  return runHermitian(A, largest ?? A.rows, true);
}

/** The eigenvalues of a Hermitian matrix, ascending. Only the lower triangle is read. */
export function hermitianEigenvalues(matrix: MatrixLike): Float64Array {
  const A = asSquare(matrix, 'A');
  return runHermitian(A, A.rows, false).values;
}
