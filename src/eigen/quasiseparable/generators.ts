import {
  adjointTimes,
  balance,
  type Complex,
  columnsFrom,
  cx,
  forEachEntry,
  frobenius,
  InputError,
  Matrix,
  multiply,
  requireMemory,
  rowsOf,
  scaled,
  stacked,
  svd,
} from '#lib';
import { greatest, range } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';

/** Upper Hessenberg matrices whose blocks above the diagonal have rank at most m (Bella, Olshevsky and Zhlobich 2011). */

/**
 * Counted from 0, entry (i, j) above the diagonal is g_i^T b_(i+1) … b_(j-1) h_j. Column k of `g` and `h` holds step k's vector,
 * and columns k m to k m + m - 1 of `b` its matrix. `subdiagonal` has n entries: the last only scales the last polynomial.
 */
export interface Generators {
  diagonal: Matrix;
  subdiagonal: Matrix;
  g: Matrix;
  b: Matrix;
  h: Matrix;
}

/** One step, with g as a row. */
export interface Step {
  d: Complex;
  s: Complex;
  g: Matrix;
  b: Matrix;
  h: Matrix;
}

export const stepsOf = ({ diagonal, subdiagonal, g, b, h }: Generators): Step[] =>
  range(diagonal.rows).map((k) => ({
    d: diagonal.get(k),
    s: subdiagonal.get(k),
    g: g.columns(k).transpose(),
    b: b.columns(k * g.rows, g.rows),
    h: h.columns(k),
  }));

/** Steps of unequal ranks are padded with zeros. */
export function fromSteps(steps: readonly Step[]): Generators {
  const n = steps.length;
  const m = Math.max(1, greatest(steps.map(({ g }) => g.cols)));
  const g = Matrix.zeros(m, n, true);
  const b = Matrix.zeros(m, n * m, true);
  const h = Matrix.zeros(m, n, true);
  for (const [k, step] of steps.entries()) {
    g.assign(step.g.transpose(), 0, k);
    b.assign(step.b, 0, k * m);
    h.assign(step.h, 0, k);
  }
  const diagonal = Matrix.vector(steps.map((step) => step.d)).narrowed();
  const subdiagonal = Matrix.vector(steps.map((step) => step.s)).narrowed();
  return { diagonal, subdiagonal, g: g.narrowed(), b: b.narrowed(), h: h.narrowed() };
}

/** Generators of the least rank, by one sweep that compresses each block above the diagonal. O(m² n²). */
export function compressed(given: Matrix, tolerance: number): Generators {
  const n = given.rows;
  forEachEntry(given, (i, j, re, im) => {
    if (i > j + 1 && (re || im))
      throw new InputError('INVALID_ARGUMENT', `matrix must be upper Hessenberg, but entry (${i}, ${j}) is not zero`);
  });
  const { balanced: A, scales } = balance(given);
  let rest = Matrix.zeros(0, n);
  return fromSteps(
    range(n).map((k) => {
      const h = scaled(rest.columns(0), 1 / scales[k]);
      const block = stacked([columnsFrom(rest, 1), A.block(k, k + 1, 1, n - k - 1)]);
      const basis = k < n - 1 ? svd(block) : { U: Matrix.zeros(block.rows, 0), values: new Float64Array() };
      const floor = Math.max(tolerance * (basis.values[0] ?? 0), EPS * frobenius(A.block(0, k, k + 1, 1)));
      const U = basis.U.columns(0, basis.values.filter((value) => value > floor).length);
      rest = adjointTimes(U, block);
      const s = k < n - 1 ? given.get(k + 1, k) : cx.complex(1);
      return { d: given.get(k, k), s, g: scaled(rowsOf(U, U.rows - 1), scales[k]), b: rowsOf(U, 0, U.rows - 1), h };
    }),
  );
}

export function expanded(generators: Generators): Matrix {
  const n = generators.diagonal.rows;
  requireMemory(24 * n * n, () => `a dense matrix of order ${n}`);
  const A = Matrix.zeros(n, n, true);
  let reach = Matrix.zeros(0, generators.g.rows);
  for (const [k, { d, s, g, b, h }] of stepsOf(generators).entries()) {
    A.assign(multiply(reach, h), 0, k).set(k, k, d.re, d.im);
    if (k < n - 1) A.set(k + 1, k, s.re, s.im);
    reach = stacked([multiply(reach, b), g]);
  }
  return A.narrowed();
}

/** The number (`mantissa` 2^`exponent`), which cannot overflow; and as a plain `value`, which can. */
export interface ScaledValue {
  value: Complex;
  mantissa: Complex;
  exponent: number;
}

/** The state is rescaled whenever it leaves this range. */
const SAFE = 2 ** 200;

/**
 * det(z I - A_k) for the leading block of order k, over the first k subdiagonal entries if `isDivided`. With a row F that starts at
 * zero, p becomes (z - d) p - F h, and F becomes s (F b + g p). O(m² k), in constant memory.
 */
export function characteristic(generators: Generators, z: Complex, order: number, isDivided: boolean): ScaledValue {
  const { diagonal, subdiagonal, g, b, h } = generators;
  const m = g.rows;
  let F = new Float64Array(2 * m);
  let next = new Float64Array(2 * m);
  let re = 1;
  let im = 0;
  let exponent = 0;
  for (let k = 0; k < order; k++) {
    const shiftRe = z.re - diagonal.re(k, 0);
    const shiftIm = z.im - diagonal.im(k, 0);
    const sRe = subdiagonal.re(k, 0);
    const sIm = subdiagonal.im(k, 0);
    let pRe = shiftRe * re - shiftIm * im;
    let pIm = shiftRe * im + shiftIm * re;
    let size = 0;
    for (let j = 0; j < m; j++) {
      pRe -= F[2 * j] * h.re(j, k) - F[2 * j + 1] * h.im(j, k);
      pIm -= F[2 * j] * h.im(j, k) + F[2 * j + 1] * h.re(j, k);
      let fRe = g.re(j, k) * re - g.im(j, k) * im;
      let fIm = g.re(j, k) * im + g.im(j, k) * re;
      for (let i = 0; i < m; i++) {
        fRe += F[2 * i] * b.re(i, k * m + j) - F[2 * i + 1] * b.im(i, k * m + j);
        fIm += F[2 * i] * b.im(i, k * m + j) + F[2 * i + 1] * b.re(i, k * m + j);
      }
      next[2 * j] = isDivided ? fRe : sRe * fRe - sIm * fIm;
      next[2 * j + 1] = isDivided ? fIm : sRe * fIm + sIm * fRe;
      size += Math.abs(next[2 * j]) + Math.abs(next[2 * j + 1]);
    }
    const square = sRe * sRe + sIm * sIm;
    re = isDivided ? (pRe * sRe + pIm * sIm) / square : pRe;
    im = isDivided ? (pIm * sRe - pRe * sIm) / square : pIm;
    const spare = F;
    F = next;
    next = spare;
    size += Math.abs(re) + Math.abs(im);
    if (size === 0 || (size < SAFE && size > 1 / SAFE)) continue;
    const power = Math.round(Math.log2(size));
    for (let j = 0; j < 2 * m; j++) F[j] *= 2 ** -power;
    re *= 2 ** -power;
    im *= 2 ** -power;
    exponent += power;
  }
  if (!Number.isFinite(re + im)) throw new InputError('NOT_FINITE', 'z or the generators are so large that one step overflows');
  const plain = (part: number): number => part && part * 2 ** (exponent >> 1) * 2 ** (exponent - (exponent >> 1));
  return { value: cx.complex(plain(re), plain(im)), mantissa: cx.complex(re, im), exponent };
}
