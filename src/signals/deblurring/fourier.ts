/** The discrete Fourier transform of any length in O(n log n): fft.js for powers of two, and Bluestein's (1970) chirp for the rest. */

import Fft from 'fft.js';
import { Matrix } from '#lib';

/** Overwrites interleaved complex numbers with their transform, which is not scaled. */
export function fourier(n: number): (x: Float64Array) => void {
  if (n === 1) return () => undefined;
  const isPower = (n & (n - 1)) === 0;
  const size = isPower ? n : 2 ** Math.ceil(Math.log2(2 * n - 1));
  const fft = new Fft(size);
  const work = new Float64Array(2 * size);
  const spectrum = new Float64Array(2 * size);
  const chirp = new Float64Array(2 * n);
  const kernel = new Float64Array(2 * size);
  if (isPower)
    return (x) => {
      fft.transform(spectrum, x);
      x.set(spectrum);
    };
  for (let k = 0, square = 0; k < n; square = (square + 2 * k++ + 1) % (2 * n)) {
    chirp.set([Math.cos((Math.PI * square) / n), -Math.sin((Math.PI * square) / n)], 2 * k);
    for (const place of [k, (size - k) % size]) work.set([chirp[2 * k], -chirp[2 * k + 1]], 2 * place);
  }
  fft.transform(kernel, work);
  return (x) => {
    multiplyEach(work.fill(0, 2 * n), x, chirp);
    fft.transform(spectrum, work);
    fft.inverseTransform(work, multiplyEach(spectrum, spectrum, kernel));
    multiplyEach(x, work, chirp);
  };
}

/** Entry by entry, for as many as `factors` has. */
export function multiplyEach(product: Float64Array, x: Float64Array, factors: Float64Array): Float64Array {
  for (let k = 0; k < factors.length; k += 2) {
    const re = x[k] * factors[k] - x[k + 1] * factors[k + 1];
    product[k + 1] = x[k] * factors[k + 1] + x[k + 1] * factors[k];
    product[k] = re;
  }
  return product;
}

/** A linear map on each column, which leaves `height` numbers in the buffer that it is given. It must be real for a real matrix, whose columns go two at a time. */
export function mapColumns(M: Matrix, map: (x: Float64Array) => void, height = M.rows): Matrix {
  const result = Matrix.zeros(height, M.cols, M.isComplex);
  const x = new Float64Array(2 * Math.max(M.rows, height));
  for (let j = 0; j < M.cols; j += M.isComplex ? 1 : 2) {
    const isPair = !M.isComplex && j + 1 < M.cols;
    for (let i = 0; i < M.rows; i++) {
      x[2 * i] = M.re(i, j);
      x[2 * i + 1] = isPair ? M.re(i, j + 1) : M.im(i, j);
    }
    map(x);
    for (let i = 0; i < height; i++) {
      result.set(i, j, x[2 * i], M.isComplex ? x[2 * i + 1] : 0);
      if (isPair) result.set(i, j + 1, x[2 * i + 1]);
    }
  }
  return result;
}
