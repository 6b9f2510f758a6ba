/** LU, Cholesky, QR, SVD, Hessenberg form and balancing. None changes its argument. */

import { rescaled } from './assemble.js';
import { frobenius, largestEntry, norm1, normInfinity, timesAdjoint } from './blas.js';
import { asDense, asSquare, type MatrixLike } from './coerce.js';
import type { Complex } from './complex.js';
import { ComputationError, describeValue, InputError } from './errors.js';
import { Matrix } from './matrix.js';
import { native, type Operation } from './native.js';
import { checked, FLAG } from './options.js';
import { normOfTwoColumns } from './small.js';
import { integers } from './workspace.js';

/** P A = L U, by partial pivoting. */
export class LU {
  /** L below the diagonal and U on and above it. */
  readonly factors: Matrix;
  /** LAPACK's row swaps, counted from 1. */
  readonly pivots: Int32Array;
  /** Whether a pivot is exactly zero. */
  readonly isSingular: boolean;
  private readonly norm: number;
  private complexFactors: Matrix | undefined;

  constructor(A: Matrix) {
    this.factors = A.clone();
    this.pivots = integers(A.rows);
    this.norm = native.lu(this.factors, this.pivots);
    this.isSingular = this.norm < 0;
  }

  /** X with op(A) X = B. */
  solve(B: MatrixLike, op: Operation = 'N'): Matrix {
    return this.solveInPlace(asDense(B, 'B').clone(this.factors.isComplex), op);
  }

  solveInPlace(X: Matrix, op: Operation = 'N'): Matrix {
    if (this.isSingular) throw new InputError('SINGULAR', 'A is singular, so the system has no unique solution');
    if (X.isComplex) this.complexFactors ??= this.factors.asComplex();
    native.luSolve(op, (X.isComplex && this.complexFactors) || this.factors, this.pivots, X);
    return X;
  }

  /** An estimate of 1 / cond(A) in the 1-norm. */
  reciprocalCondition(): number {
    return this.isSingular || !Number.isFinite(largestEntry(this.factors)) ? 0 : native.luCondition(this.factors, this.norm);
  }

  /** log det A, whose imaginary part is known up to a multiple of 2π. */
  logDeterminant(): Complex {
    let re = 0;
    let im = 0;
    for (let k = 0; k < this.pivots.length; k++) {
      re += Math.log(Math.hypot(this.factors.re(k, k), this.factors.im(k, k)));
      im += Math.atan2(this.factors.im(k, k), this.factors.re(k, k)) + (this.pivots[k] === k + 1 ? 0 : Math.PI);
    }
    return { re, im };
  }
}

export const lu = (A: MatrixLike): LU => new LU(asSquare(A, 'A'));

/** X with A X = B. */
export const solve = (A: MatrixLike, B: MatrixLike): Matrix => lu(A).solve(B);

export function inverse(A: MatrixLike): Matrix {
  const factored = lu(A);
  return factored.solveInPlace(Matrix.identity(factored.factors.rows, factored.factors.isComplex));
}

/** The upper triangular R with A = R^H R. Only the upper triangle of A is read. */
export function cholesky(A: MatrixLike): Matrix {
  const R = asSquare(A, 'A').clone();
  const order = native.cholesky(R);
  if (order > 0)
    throw new InputError('NOT_POSITIVE_DEFINITE', `A is not positive definite: its leading ${order} by ${order} block is not`);
  return R;
}

/** A = Q R. Q has min(m, n) columns, or m if `full`. */
export function qr(A: MatrixLike, options: { full?: boolean } = {}): { Q: Matrix; R: Matrix } {
  const { full } = checked(options, { full: FLAG });
  const R = asDense(A, 'A').clone();
  const Q = Matrix.zeros(R.rows, full ? R.rows : Math.min(R.rows, R.cols), R.isComplex);
  native.qr(R, Q);
  return { Q, R: Q.cols === R.rows ? R : R.block(0, 0, Q.cols, R.cols).clone() };
}

/** The R of A = Q R alone. */
export function triangularFactor(A: Matrix): Matrix {
  if (A.cols === 1 && A.rows > 0) return Matrix.zeros(1).addToDiagonal(frobenius(A));
  const R = A.clone();
  native.qr(R, undefined);
  return R.rows > R.cols ? R.block(0, 0, R.cols, R.cols) : R;
}

export interface Svd {
  U: Matrix;
  /** Descending. */
  values: Float64Array;
  V: Matrix;
}

function runSvd(job: 'N' | 'S' | 'A', A: Matrix, U?: Matrix, Vh?: Matrix): Float64Array {
  const values = Matrix.zeros(Math.min(A.rows, A.cols), 1);
  // Divide and conquer is the faster, but now and then only QR iteration converges.
  if (native.svd(job, 'D', A.clone(), values, U, Vh) !== 0 && native.svd(job, 'Q', A.clone(), values, U, Vh) !== 0) {
    throw new ComputationError('NO_CONVERGENCE', 'the singular value decomposition did not converge');
  }
  return values.data;
}

/** A = U diag(values) V^H. U and V have min(m, n) columns, or are square if `full`. */
export function svd(matrix: MatrixLike, options: { full?: boolean } = {}): Svd {
  const { full } = checked(options, { full: FLAG });
  const A = asDense(matrix, 'A');
  const k = Math.min(A.rows, A.cols);
  if (k === 0 && full)
    return { U: Matrix.identity(A.rows, A.isComplex), values: new Float64Array(0), V: Matrix.identity(A.cols, A.isComplex) };
  const U = Matrix.zeros(A.rows, full ? A.rows : k, A.isComplex);
  const Vh = Matrix.zeros(full ? A.cols : k, A.cols, A.isComplex);
  return { values: runSvd(full ? 'A' : 'S', A, U, Vh), U, V: Vh.adjoint() };
}

/** The singular values, descending. */
export function singularValues(matrix: MatrixLike): Float64Array {
  const A = asDense(matrix, 'A');
  const length = Math.min(A.rows, A.cols) === 1 ? frobenius(A) : Number.NaN;
  return Number.isFinite(length) ? Float64Array.of(length) : runSvd('N', A);
}

/** The pseudo-inverse; singular values up to `cutoff` times the largest count as zero. */
export function pseudoInverse(A: MatrixLike, cutoff = 1e-14): Matrix {
  const { U, values, V } = svd(A);
  return timesAdjoint(
    rescaled(
      V,
      undefined,
      values.map((s) => (s > cutoff * values[0] ? 1 / s : 0)),
    ),
    U,
  );
}

export type NormKind = 'spectral' | 'frobenius' | 'one' | 'infinity' | 'max';

export function norm(matrix: MatrixLike, kind: NormKind = 'spectral'): number {
  const A = asDense(matrix, 'A');
  switch (kind) {
    case 'spectral':
      return Math.min(A.rows, A.cols) <= 1 ? frobenius(A) : (normOfTwoColumns(A) ?? singularValues(A)[0]);
    case 'frobenius':
      return frobenius(A);
    case 'one':
      return norm1(A);
    case 'infinity':
      return normInfinity(A);
    case 'max':
      return largestEntry(A);
    default:
      throw new InputError(
        'INVALID_ARGUMENT',
        `kind must be spectral, frobenius, one, infinity or max, not ${describeValue(kind)}`,
      );
  }
}

/** A = Q H Q^H with H upper Hessenberg. */
export function hessenberg(A: MatrixLike): { H: Matrix; Q: Matrix } {
  const H = asSquare(A, 'A').clone();
  const Q = Matrix.zeros(H.rows, H.rows, H.isComplex);
  native.hessenberg(H, Q);
  return { H, Q };
}

/** `balanced` = D^-1 A D with D = diag(scales), powers of two that even out rows and columns. */
export function balance(A: MatrixLike): { balanced: Matrix; scales: Float64Array } {
  const balanced = asSquare(A, 'A').clone();
  const scales = Matrix.zeros(balanced.rows, 1);
  native.balance(balanced, scales);
  return { balanced, scales: scales.data };
}
