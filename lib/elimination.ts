/** Gaussian elimination in which a number is zero when its terms cancel. Unlike a test on norms, that does not depend on units. */

import { magnitudes } from './assemble.js';
import { add, multiply } from './blas.js';
import { Matrix } from './matrix.js';

/** first + left right, with exact zeros where the terms cancel to this share of themselves. */
export function cancellingSum(first: Matrix, left: Matrix, right: Matrix, share: number): Matrix {
  const total = add(first, multiply(left, right));
  const terms = add(magnitudes(first), multiply(magnitudes(left), magnitudes(right)));
  const sizes = magnitudes(total);
  for (let j = 0; j < total.cols; j++)
    for (let i = 0; i < total.rows; i++) if (sizes.re(i, j) <= share * terms.re(i, j)) total.set(i, j, 0);
  return total;
}

/** A reduced row echelon form: row k of `rows` has a 1 in column `pivots[k]`, where every other row has a 0. */
export interface Echelon {
  rows: Matrix;
  pivots: number[];
}

/** `terms` holds the size of the terms of each entry of M, against which its cancellation is judged. */
export function echelonForm(M: Matrix, terms: Matrix, share: number): Echelon {
  const { rows: height, cols: width } = M;
  const re = M.real().transpose().data;
  const im = M.imag().transpose().data;
  const sizes = terms.transpose().data;
  const modulus = (at: number): number => Math.abs(re[at]) + Math.abs(im[at]);
  const clean = (at: number): void => {
    if (modulus(at) <= share * sizes[at]) re[at] = im[at] = sizes[at] = 0;
  };
  const rowSizes = new Float64Array(height);
  for (let at = 0; at < re.length; at++) {
    rowSizes[Math.floor(at / width)] += sizes[at];
    clean(at);
  }
  const pivotRows: number[] = [];
  const pivots: number[] = [];
  const isUsed = new Uint8Array(height);
  for (let col = 0; col < width; col++) {
    // The best pivot is large in its row, and has lost few digits.
    let row = -1;
    let best = 0;
    for (let i = 0; i < height; i++) {
      const at = i * width + col;
      const merit = isUsed[i] ? 0 : (modulus(at) / rowSizes[i]) * (modulus(at) / sizes[at]);
      if (!(merit > best)) continue;
      row = i;
      best = merit;
    }
    if (row < 0) continue;
    isUsed[row] = 1;
    pivotRows.push(row);
    pivots.push(col);
    const start = row * width;
    const length = Math.hypot(re[start + col], im[start + col]);
    const cosine = re[start + col] / length;
    const sine = im[start + col] / length;
    for (let at = start; at < start + width; at++) {
      const real = (re[at] * cosine + im[at] * sine) / length;
      im[at] = (im[at] * cosine - re[at] * sine) / length;
      re[at] = real;
      sizes[at] /= length;
    }
    for (let i = 0; i < height; i++) {
      const a = re[i * width + col];
      const b = im[i * width + col];
      if (i === row || (a === 0 && b === 0)) continue;
      for (let j = 0, at = i * width; j < width; j++, at++) {
        if (sizes[start + j] === 0) continue;
        re[at] -= a * re[start + j] - b * im[start + j];
        im[at] -= a * im[start + j] + b * re[start + j];
        sizes[at] = Math.max(sizes[at], (Math.abs(a) + Math.abs(b)) * sizes[start + j]);
        clean(at);
      }
    }
  }
  const rows = Matrix.zeros(pivots.length, width, M.isComplex);
  for (const [k, row] of pivotRows.entries())
    for (let j = 0; j < width; j++) rows.set(k, j, re[row * width + j], M.isComplex ? im[row * width + j] : 0);
  return { rows, pivots };
}

/** A basis of the null space, with a column for each column of the form that holds no pivot. */
export function nullspaceOf({ rows, pivots }: Echelon): Matrix {
  const free = Array.from({ length: rows.cols }, (_, j) => j).filter((j) => !pivots.includes(j));
  const basis = Matrix.zeros(rows.cols, free.length, rows.isComplex);
  for (const [k, j] of free.entries()) {
    basis.set(j, k, 1);
    for (const [i, pivot] of pivots.entries()) basis.set(pivot, k, -rows.re(i, j), -rows.im(i, j));
  }
  return basis;
}
