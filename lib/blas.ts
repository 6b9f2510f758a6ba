/** Products, sums, norms and triangular solves. Real operands stay real; a mixed pair is complex. */

import { type AnyMatrix, asDense, asMatrix, asSquare, type MatrixLike, shapeOf } from './coerce.js';
import { asComplex, type Complex, type Scalar } from './complex.js';
import { InputError } from './errors.js';
import { Matrix } from './matrix.js';
import { native, type Operation } from './native.js';
import { checked, OPERATION } from './options.js';
import { plainFrobenius, SMALL_WORK, smallAccumulate, smallProduct } from './small.js';
import { SparseMatrix } from './sparse.js';

export interface ProductOptions {
  /** `'T'` transposes A, and `'C'` takes its conjugate transpose. */
  opA?: Operation;
  opB?: Operation;
  alpha?: Scalar;
}

const PRODUCT = { opA: OPERATION, opB: OPERATION, alpha: null };
const PRODUCT_IN_PLACE = { ...PRODUCT, beta: null };
const TRIANGULAR = { triangle: ['upper', 'lower'], op: OPERATION, side: ['left', 'right'] };

/** The commonest options, which need no check. They have one shape, so that reading them is quick. */
const PLAIN: ProductOptions = { opA: 'N', opB: 'N', alpha: 1 };
const ADJOINT_A: ProductOptions = { opA: 'C', opB: 'N', alpha: 1 };
const ADJOINT_B: ProductOptions = { opA: 'N', opB: 'C', alpha: 1 };

const like = (M: Matrix, complex: boolean): Matrix => (complex ? M.asComplex() : M);
const hasImaginaryPart = (z: Scalar): boolean => typeof z !== 'number' && asComplex(z).im !== 0;

/** C = alpha op(A) op(B) + beta C, in place. A may be sparse. C may not overlap A or B. */
export function multiplyInto(C: Matrix, A: AnyMatrix, B: Matrix, options: ProductOptions & { beta?: Scalar } = {}): Matrix {
  checked(options, PRODUCT_IN_PLACE);
  if (!(C instanceof Matrix && B instanceof Matrix && (A instanceof Matrix || A instanceof SparseMatrix)))
    throw new InputError('INVALID_ARGUMENT', 'C and B must each be a Matrix, and A a Matrix or a SparseMatrix');
  return product(C, A, B, options);
}

function product(C: Matrix, A: AnyMatrix, B: Matrix, options: ProductOptions & { beta?: Scalar }): Matrix {
  const { opA = 'N', opB = 'N', alpha = 1, beta = 0 } = options;
  const a = asComplex(alpha);
  const b = asComplex(beta);
  if (A instanceof SparseMatrix) {
    const X = like(opB === 'N' ? B : opB === 'T' ? B.transpose() : B.adjoint(), C.isComplex);
    const values = opA === 'T' && A.isComplex ? A.stored.conj() : A.stored;
    const [height, inner] = opA === 'N' ? [A.rows, A.cols] : [A.cols, A.rows];
    if (height !== C.rows || inner !== X.rows)
      throw new InputError('SHAPE_MISMATCH', `A is ${shapeOf(A)}, B is ${shapeOf(B)} and C is ${shapeOf(C)}, which do not fit`);
    native.sparseProduct(
      C,
      opA === 'N' ? 'N' : 'C',
      A.isComplex ? 1 : 0,
      a.re,
      a.im,
      b.re,
      b.im,
      X,
      values,
      A.rowIndex,
      A.colStart,
    );
  } else native.product(opA, opB, a.re, a.im, b.re, b.im, like(A, C.isComplex), like(B, C.isComplex), C);
  return C;
}

/** alpha op(A) op(B), as a dense matrix. A sparse A is used as it is. */
export function multiply(left: MatrixLike, right: MatrixLike, options: ProductOptions = PLAIN): Matrix {
  const A = asMatrix(left, 'A');
  const B = asDense(right, 'B');
  const isPreset = options === PLAIN || options === ADJOINT_A || options === ADJOINT_B;
  const { opA = 'N', opB = 'N', alpha = 1 } = isPreset ? options : checked(options, PRODUCT);
  if ((opA === 'N' ? A.cols : A.rows) !== (opB === 'N' ? B.rows : B.cols)) {
    throw new InputError('SHAPE_MISMATCH', `A is ${shapeOf(A)} and B is ${shapeOf(B)}, so their product is not defined`);
  }
  // Splitting a thin B is cheaper than making a large A complex.
  if (A instanceof Matrix && !A.isComplex && B.isComplex && opB === 'N' && A.rows * A.cols > 8 * B.rows * B.cols + 1024) {
    const re = multiply(A, B.real(), { opA });
    const im = multiply(A, B.imag(), { opA });
    return accumulate(re.asComplex(), im, { re: 0, im: 1 }).scale(alpha);
  }
  const complex = A.isComplex || B.isComplex || hasImaginaryPart(alpha);
  const C = Matrix.zeros(opA === 'N' ? A.rows : A.cols, opB === 'N' ? B.cols : B.rows, complex);
  const isSmall = A instanceof Matrix && A.rows * A.cols * C.cols <= SMALL_WORK;
  return isSmall ? smallProduct(C, A, B, opA, opB).scale(alpha) : product(C, A, B, options);
}

/** C += A B, in place, for matrices that are all real or all complex. */
export const addProduct = (C: Matrix, A: Matrix, B: Matrix): void => void native.product('N', 'N', 1, 0, 1, 0, A, B, C);

/** A^H B. */
export const adjointTimes = (A: AnyMatrix, B: Matrix): Matrix => multiply(A, B, ADJOINT_A);
/** A B^H. */
export const timesAdjoint = (A: Matrix, B: Matrix): Matrix => multiply(A, B, ADJOINT_B);

/** Y += alpha X, in place. */
export function accumulate(Y: Matrix, X: Matrix, alpha: Scalar = 1): Matrix {
  const { re, im } = asComplex(alpha);
  if (smallAccumulate(Y, X, re, im)) return Y;
  (Y.isComplex && !X.isComplex ? native.accumulateReal : native.accumulate)(Y, X, re, im);
  return Y;
}

/** A + alpha B. */
export function add(left: MatrixLike, right: MatrixLike, alpha: Scalar = 1): Matrix {
  const A = asDense(left, 'A');
  const B = asDense(right, 'B');
  if (A.rows !== B.rows || A.cols !== B.cols) throw new InputError('SHAPE_MISMATCH', `A is ${shapeOf(A)} but B is ${shapeOf(B)}`);
  return accumulate(A.clone(B.isComplex || hasImaginaryPart(alpha)), B, alpha);
}

export const subtract = (A: MatrixLike, B: MatrixLike): Matrix => add(A, B, -1);

/** alpha A. */
export const scaled = (A: MatrixLike, alpha: Scalar): Matrix => asDense(A, 'A').clone(hasImaginaryPart(alpha)).scale(alpha);

/** A + shift I. */
export const shifted = (A: Matrix, shift: Scalar): Matrix => A.clone(hasImaginaryPart(shift)).addToDiagonal(shift);

/** trace(X^H Y): for vectors, their inner product. */
export function dot(left: MatrixLike, right: MatrixLike): Complex {
  const X = asDense(left, 'X');
  const Y = asDense(right, 'Y');
  if (X.rows !== Y.rows || X.cols !== Y.cols) throw new InputError('SHAPE_MISMATCH', `X is ${shapeOf(X)} but Y is ${shapeOf(Y)}`);
  let re = 0;
  let im = 0;
  if (!X.isComplex && !Y.isComplex) {
    for (let j = 0; j < X.cols; j++) for (let i = 0; i < X.rows; i++) re += X.data[i + j * X.stride] * Y.data[i + j * Y.stride];
    return { re, im };
  }
  for (let j = 0; j < X.cols; j++) {
    for (let i = 0; i < X.rows; i++) {
      re += X.re(i, j) * Y.re(i, j) + X.im(i, j) * Y.im(i, j);
      im += X.re(i, j) * Y.im(i, j) - X.im(i, j) * Y.re(i, j);
    }
  }
  return { re, im };
}

export const frobenius = (A: Matrix): number =>
  (A.rows * A.cols <= SMALL_WORK ? plainFrobenius(A) : undefined) ?? native.norm('F', A);
export const norm1 = (A: Matrix): number => native.norm('1', A);
export const normInfinity = (A: Matrix): number => native.norm('I', A);
export const largestEntry = (A: Matrix): number => native.norm('M', A);

/** An upper bound on the spectral norm that costs one pass. */
export function normBound(A: AnyMatrix): number {
  if (A instanceof Matrix)
    return Math.min(frobenius(A), A.isComplex ? Math.sqrt(norm1(A)) * Math.sqrt(normInfinity(A)) : native.norm('B', A));
  const rowSums = new Float64Array(A.rows);
  const colSums = new Float64Array(A.cols);
  A.forEach((i, j, re, im) => {
    const size = im === 0 ? Math.abs(re) : Math.hypot(re, im);
    rowSums[i] += size;
    colSums[j] += size;
  });
  const across = Math.sqrt(largestEntry(Matrix.wrap(rowSums, rowSums.length, 1)));
  const down = Math.sqrt(largestEntry(Matrix.wrap(colSums, colSums.length, 1)));
  return across * down;
}

/** A copy of unit Frobenius norm; zero stays zero. */
export function normalized(x: Matrix): Matrix {
  const length = frobenius(x);
  return scaled(x, Number.isFinite(1 / length) ? 1 / length : 0);
}

export interface TriangularOptions {
  /** Which triangle of A is read; the upper one by default. */
  triangle?: 'upper' | 'lower';
  op?: Operation;
  /** `'right'` solves X op(A) = B. */
  side?: 'left' | 'right';
}

/** X with op(A) X = B, for triangular A. */
export function solveTriangular(triangular: MatrixLike, rhs: MatrixLike, options: TriangularOptions = {}): Matrix {
  const { side, triangle, op = 'N' } = checked(options, TRIANGULAR);
  const A = asSquare(triangular, 'A');
  for (let k = 0; k < A.rows; k++) {
    if (A.re(k, k) === 0 && A.im(k, k) === 0) throw new InputError('SINGULAR', `A is singular: A[${k}][${k}] is zero`);
  }
  const X = asDense(rhs, 'B').clone(A.isComplex);
  native.solveTriangular(side === 'right' ? 'R' : 'L', triangle === 'lower' ? 'L' : 'U', op, like(A, X.isComplex), X);
  return X;
}

/** The number of threads that BLAS uses. It is one setting for the whole process. */
export const blasThreads = (): number => native.blasThreads();

export function setBlasThreads(count: number): void {
  native.setBlasThreads(count);
}

export const hermitianPart = (X: Matrix): Matrix => add(X, X.adjoint()).scale(0.5);
