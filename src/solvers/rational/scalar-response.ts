/**
 * G(z) of a small real system with one input and one output, by an LU factorization and a step of refinement. At this
 * size the calls into LAPACK, and the matrices made for them, would cost several times the arithmetic.
 */

import type { Complex } from '#lib';
import { cx, dot, Matrix } from '#lib';
import type { Realization } from '../../forms/realization/realization.js';
import type { Response } from '../../forms/transfer.js';
import { EPS } from '../../support/numbers.js';
import { largestOf } from '../response.js';

export const MOST_SCALAR_ORDER = 16;

const space = (length: number): Float64Array => new Float64Array(length);
const luRe = space(MOST_SCALAR_ORDER ** 2);
const luIm = space(MOST_SCALAR_ORDER ** 2);
/** x = T^-1 B, y = T^-T C^T, and the correction r to x. */
const xRe = space(MOST_SCALAR_ORDER);
const xIm = space(MOST_SCALAR_ORDER);
const yRe = space(MOST_SCALAR_ORDER);
const yIm = space(MOST_SCALAR_ORDER);
const rRe = space(MOST_SCALAR_ORDER);
const rIm = space(MOST_SCALAR_ORDER);
const pivots = new Int32Array(MOST_SCALAR_ORDER);

/** In place, by rows, with the reciprocal of each pivot on the diagonal. False if one is zero. */
function factor(n: number): boolean {
  for (let k = 0; k < n; k++) {
    let best = k;
    let size = 0;
    for (let i = k; i < n; i++) {
      const entry = Math.abs(luRe[i * n + k]) + Math.abs(luIm[i * n + k]);
      if (entry > size) {
        best = i;
        size = entry;
      }
    }
    if (!(size > 0 && size < Infinity)) return false;
    pivots[k] = best;
    for (let j = 0; best !== k && j < n; j++) {
      swap(luRe, k * n + j, best * n + j);
      swap(luIm, k * n + j, best * n + j);
    }
    const { re, im } = cx.divide(ONE, { re: luRe[k * n + k], im: luIm[k * n + k] });
    luRe[k * n + k] = re;
    luIm[k * n + k] = im;
    for (let i = k + 1; i < n; i++) {
      const a = luRe[i * n + k] * re - luIm[i * n + k] * im;
      const b = luRe[i * n + k] * im + luIm[i * n + k] * re;
      luRe[i * n + k] = a;
      luIm[i * n + k] = b;
      for (let j = k + 1; j < n && (a !== 0 || b !== 0); j++) {
        luRe[i * n + j] -= a * luRe[k * n + j] - b * luIm[k * n + j];
        luIm[i * n + j] -= a * luIm[k * n + j] + b * luRe[k * n + j];
      }
    }
  }
  return true;
}

const ONE = cx.complex(1);

function swap(values: Float64Array, i: number, j: number): void {
  const held = values[i];
  values[i] = values[j];
  values[j] = held;
}

/** Overwrites the vector with T^-1, or the plain transpose of that, times it. */
function substitute(n: number, re: Float64Array, im: Float64Array, transposed: boolean): void {
  const down = transposed ? 1 : n;
  const across = transposed ? n : 1;
  const permute = (k: number): void => {
    swap(re, k, pivots[k]);
    swap(im, k, pivots[k]);
  };
  const eliminate = (i: number, from: number, to: number, divides: boolean): void => {
    let a = re[i];
    let b = im[i];
    for (let j = from; j < to; j++) {
      a -= luRe[i * down + j * across] * re[j] - luIm[i * down + j * across] * im[j];
      b -= luRe[i * down + j * across] * im[j] + luIm[i * down + j * across] * re[j];
    }
    re[i] = divides ? a * luRe[i * n + i] - b * luIm[i * n + i] : a;
    im[i] = divides ? a * luIm[i * n + i] + b * luRe[i * n + i] : b;
  };
  for (let k = 0; k < n && !transposed; k++) permute(k);
  for (let i = 0; i < n; i++) eliminate(i, 0, i, transposed);
  for (let i = n - 1; i >= 0; i--) eliminate(i, i + 1, n, !transposed);
  for (let k = n - 1; k >= 0 && transposed; k--) permute(k);
}

/** For a system with no E. Undefined at a pole. */
export function scalarResponse({ A, B, C, D }: Realization, z: Complex): Response | undefined {
  const n = A.rows;
  const { data, stride } = A;
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < n; j++) {
      luRe[i * n + j] = (i === j ? z.re : 0) - data[i + j * stride];
      luIm[i * n + j] = i === j ? z.im : 0;
    }
    xRe[i] = B.re(i, 0);
    yRe[i] = C.re(0, i);
    xIm[i] = yIm[i] = 0;
  }
  if (!factor(n)) return undefined;
  substitute(n, xRe, xIm, false);
  substitute(n, yRe, yIm, true);
  for (let i = 0; i < n; i++) {
    let a = B.re(i, 0) - z.re * xRe[i] + z.im * xIm[i];
    let b = -z.re * xIm[i] - z.im * xRe[i];
    for (let j = 0; j < n; j++) {
      a += data[i + j * stride] * xRe[j];
      b += data[i + j * stride] * xIm[j];
    }
    rRe[i] = a;
    rIm[i] = b;
  }
  substitute(n, rRe, rIm, false);
  const value = { re: D?.re(0, 0) ?? 0, im: 0 };
  const slope = { re: 0, im: 0 };
  let exposure = 0;
  for (let i = 0; i < n; i++) {
    value.re += C.re(0, i) * (xRe[i] + rRe[i]);
    value.im += C.re(0, i) * (xIm[i] + rIm[i]);
    slope.re -= yRe[i] * xRe[i] - yIm[i] * xIm[i];
    slope.im -= yRe[i] * xIm[i] + yIm[i] * xRe[i];
    let row = (Math.abs(z.re) + Math.abs(z.im)) * (Math.abs(xRe[i]) + Math.abs(xIm[i]));
    for (let j = 0; j < n; j++) row += Math.abs(data[i + j * stride]) * (Math.abs(xRe[j]) + Math.abs(xIm[j]));
    exposure += row * (Math.abs(yRe[i]) + Math.abs(yIm[i]));
  }
  const G = Matrix.zeros(1, 1, true);
  G.set(0, 0, value.re, value.im);
  return {
    matrix: () => G,
    largest: () => largestOf(G),
    sensitivity(u, v) {
      const weight = u.cols === 1 ? cx.times(cx.conj(u.get(0)), v.get(0)) : dot(u, v);
      return { derivative: cx.times(weight, slope), noise: EPS * exposure * cx.abs(weight) };
    },
  };
}
