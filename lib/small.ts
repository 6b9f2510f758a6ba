/** Kernels for matrices so small that a call into the addon would cost more than their arithmetic. */

import type { Matrix } from './matrix.js';
import type { Operation } from './native.js';

/** The multiplications that take as long as one call. */
export const SMALL_WORK = 200;

/** Writes op(A) op(B) into C, which is new, and complex if either of them is. */
export function smallProduct(C: Matrix, A: Matrix, B: Matrix, opA: Operation, opB: Operation): Matrix {
  A.requireStorage('A');
  B.requireStorage('B');
  const inner = opA === 'N' ? A.cols : A.rows;
  const a = A.data;
  const b = B.data;
  const widthA = A.isComplex ? 2 : 1;
  const widthB = B.isComplex ? 2 : 1;
  const rowStep = widthA * (opA === 'N' ? 1 : A.stride);
  const stepA = widthA * (opA === 'N' ? A.stride : 1);
  const stepB = widthB * (opB === 'N' ? 1 : B.stride);
  const colStep = widthB * (opB === 'N' ? B.stride : 1);
  const signA = opA === 'C' ? -1 : 1;
  const signB = opB === 'C' ? -1 : 1;
  for (let j = 0, at = 0; j < C.cols; j++) {
    for (let i = 0; i < C.rows; i++) {
      let re = 0;
      let im = 0;
      for (let k = 0, p = i * rowStep, q = j * colStep; k < inner; k++, p += stepA, q += stepB) {
        const aIm = widthA === 2 ? signA * a[p + 1] : 0;
        const bIm = widthB === 2 ? signB * b[q + 1] : 0;
        re += a[p] * b[q] - aIm * bIm;
        im += a[p] * bIm + aIm * b[q];
      }
      C.data[at++] = re;
      if (C.isComplex) C.data[at++] = im;
    }
  }
  return C;
}

/** The Frobenius norm as a plain sum of squares; undefined where that may have overflowed or underflowed. */
export function plainFrobenius({ data, rows, cols, stride, isComplex }: Matrix): number | undefined {
  const width = isComplex ? 2 : 1;
  let total = 0;
  for (let j = 0; j < cols; j++) {
    for (let k = width * j * stride, end = k + width * rows; k < end; k++) total += data[k] * data[k];
  }
  return total > 1e-250 && total < Infinity ? Math.sqrt(total) : undefined;
}

function isAllFinite(data: Float64Array): boolean {
  let total = 0;
  for (let k = 0; k < data.length; k++) total += data[k];
  return Number.isFinite(total);
}

/** Y += (re + i im) X, if both are small, alike and finite. It says whether they were: if not, the addon adds them or names the fault. */
export function smallAccumulate(Y: Matrix, X: Matrix, re: number, im: number): boolean {
  const y = Y.data;
  const x = X.data;
  const length = X.rows * X.cols * (X.isComplex ? 2 : 1);
  if (length > SMALL_WORK || x.length !== length || y.length !== length || Y.rows !== X.rows || Y.isComplex !== X.isComplex)
    return false;
  if (!Number.isFinite(re + im) || (im !== 0 && !X.isComplex) || !isAllFinite(x) || !isAllFinite(y)) return false;
  if (im === 0) for (let k = 0; k < length; k++) y[k] += re * x[k];
  else
    for (let k = 0; k < length; k += 2) {
      const real = x[k];
      y[k] += re * real - im * x[k + 1];
      y[k + 1] += re * x[k + 1] + im * real;
    }
  return true;
}

/** The spectral norm from the Gram matrix, which loses nothing at the top. Undefined for another shape, or squares out of range. */
export function normOfTwoColumns(A: Matrix): number | undefined {
  if (A.cols !== 2 || A.rows > SMALL_WORK) return undefined;
  let first = 0;
  let second = 0;
  let re = 0;
  let im = 0;
  for (let i = 0; i < A.rows; i++) {
    first += A.re(i, 0) ** 2 + A.im(i, 0) ** 2;
    second += A.re(i, 1) ** 2 + A.im(i, 1) ** 2;
    re += A.re(i, 0) * A.re(i, 1) + A.im(i, 0) * A.im(i, 1);
    im += A.re(i, 0) * A.im(i, 1) - A.im(i, 0) * A.re(i, 1);
  }
  const mean = (first + second) / 2;
  return mean > 1e-130 && mean < 1e130 ? Math.sqrt(mean + Math.sqrt(((first - second) / 2) ** 2 + re * re + im * im)) : undefined;
}
