/** Test matrices given entry by entry. Most are discussed in Trefethen and Embree (2005). */
import { cx, describeValue, InputError, largestEntry, Matrix, Random, SparseMatrix } from '#lib';

export function requireOrder(n: number, least = 1): void {
  if (!Number.isSafeInteger(n) || n < least)
    throw new InputError('INVALID_ARGUMENT', `the order must be a whole number, ${least} or more, not ${describeValue(n)}`);
}

export function requireParameter(value: number, name: string): void {
  if (!Number.isFinite(value))
    throw new InputError('INVALID_ARGUMENT', `${name} must be a finite number, not ${describeValue(value)}`);
}

function byFormula(
  n: number,
  parameters: Record<string, number>,
  entry: (i: number, j: number) => number | { re: number; im: number },
): Matrix {
  requireOrder(n);
  for (const [name, value] of Object.entries(parameters)) requireParameter(value, name);
  const A = Matrix.generate(n, n, entry);
  if (Number.isFinite(largestEntry(A))) return A;
  const given = Object.entries({ order: n, ...parameters }).map(([name, value]) => `${name} ${value}`);
  throw new InputError('INVALID_ARGUMENT', `the formula has no finite value for ${given.join(' and ')}`);
}

/** Toeplitz, with -1 below the diagonal and 1 on it and on `bands` diagonals above. */
export const grcar = (n: number, bands = 3): Matrix =>
  byFormula(n, { bands }, (i, j) => (i === j + 1 ? -1 : j >= i && j <= i + bands ? 1 : 0));

/** Upper triangular, with s^i on the diagonal of row i and -c s^i right of it, where s^(n-1) = `last` and s² + c² = 1. */
export function kahan(n: number, last = 0.1): Matrix {
  if (!(last > 0 && last <= 1)) throw new InputError('INVALID_ARGUMENT', `last must be in (0, 1], not ${describeValue(last)}`);
  const s = last ** (1 / Math.max(1, n - 1));
  return byFormula(n, {}, (i, j) => (j < i ? 0 : s ** i * (j === i ? 1 : -Math.sqrt(1 - s * s))));
}

/** Upper triangular Toeplitz, with entries falling geometrically from -1 on the diagonal to -`corner`. */
export const demmel = (n: number, corner = 1e4): Matrix =>
  byFormula(n, { corner }, (i, j) => (j < i ? 0 : -(corner ** ((j - i) / Math.max(1, n - 1)))));

/** Upper Hessenberg with determinant 1, whose small eigenvalues are very ill-conditioned. */
export const frank = (n: number): Matrix => byFormula(n, {}, (i, j) => (j < i - 1 ? 0 : n - Math.max(i, j)));

/** The companion matrix of the Taylor polynomial of exp(z) of degree n. */
export function companion(n: number): Matrix {
  if (n > 170) throw new InputError('INVALID_ARGUMENT', `the order must be at most 170, beyond which n! overflows, not ${n}`);
  let coefficient = 1;
  return byFormula(n, {}, (i, j) => {
    if (i > 0) return i === j + 1 ? 1 : 0;
    coefficient *= n - j;
    return -coefficient;
  });
}

/** A single Jordan block. */
export const jordan = (n: number, eigenvalue = 0): Matrix =>
  byFormula(n, { eigenvalue }, (i, j) => (i === j ? eigenvalue : j === i + 1 ? 1 : 0));

/** 0.4 (diag(exp(i x)) + cyclic shift) - 0.5 I: stable, with large transient growth in both kinds of time. */
export const transient = (n: number): Matrix =>
  byFormula(n, {}, (i, j) => {
    const shift = j === (i + 1) % n ? 0.4 : 0;
    return i === j ? cx.plus(cx.polar(0.4, (2 * Math.PI * i) / n), cx.complex(shift - 0.5)) : shift;
  });

/** 2 sin(x) on the diagonal, with 1 above and -1 below it, cyclically. */
export const twisted = (n: number): Matrix =>
  byFormula(
    n,
    {},
    (i, j) => (i === j ? 2 * Math.sin((2 * Math.PI * i) / n) : 0) + (j === (i + 1) % n ? 1 : 0) - (i === (j + 1) % n ? 1 : 0),
  );

/** Normal entries of variance 1 / n, whose eigenvalues nearly fill the unit disc. */
export function random(n: number, seed = 1): Matrix {
  requireOrder(n);
  requireParameter(seed, 'seed');
  return new Random(seed).matrix(n).scale(1 / Math.sqrt(n));
}

/** Δu - speed (u_x + u_y) on the unit square by central differences, on `side` by `side` inner points. It is sparse. */
export function convectionDiffusion2d(side: number, speed = 10): SparseMatrix {
  requireOrder(side);
  requireParameter(speed, 'speed');
  if (side > 10_000) throw new InputError('INVALID_ARGUMENT', `the side must be at most 10000, not ${side}`);
  const diffusion = (side + 1) ** 2;
  const convection = (speed * (side + 1)) / 2;
  return SparseMatrix.build(side * side, side * side, (put) => {
    for (let k = 0; k < side * side; k++) {
      put(k, k, -4 * diffusion);
      for (const [step, place] of [
        [1, k % side],
        [side, Math.floor(k / side)],
      ]) {
        if (place > 0) put(k, k - step, diffusion + convection);
        if (place < side - 1) put(k, k + step, diffusion - convection);
      }
    }
  });
}
