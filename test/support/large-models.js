import { Matrix, SparseMatrix } from '#lib';

/** Second-order modes with a tall, thin spectrum. The least damped is in the middle of the band. */
export function tallAndThin(modes) {
  const rightmost = { re: -0.05, im: 7 * Math.floor(modes / 3) };
  const A = SparseMatrix.build(2 * modes, 2 * modes, (put) => {
    for (let k = 0; k < modes; k++) {
      const frequency = 7 * (k + 1);
      const decay = frequency === rightmost.im ? 0.05 : 0.5 + 0.05 * frequency;
      put(k, modes + k, 1);
      put(modes + k, k, -(frequency ** 2 + decay ** 2));
      put(modes + k, modes + k, -2 * decay);
      if (k > 0) put(modes + k, k - 1, 3);
    }
  });
  return { A, rightmost };
}

export const tridiagonal = (n, below, on, above) =>
  SparseMatrix.build(n, n, (put) => {
    for (let k = 0; k < n; k++) {
      put(k, k, typeof on === 'function' ? on(k) : on);
      if (k > 0) put(k, k - 1, below);
      if (k > 0) put(k - 1, k, above);
    }
  });

/** The two-dimensional acoustic wave problem of Betcke, Higham, Mehrmann, Schröder and Tisseur (2013), of order side (side - 1). */
export function acousticWave(side) {
  const n = side * (side - 1);
  const byNode = (write) =>
    SparseMatrix.build(n, n, (put) => {
      for (let k = 0; k < n; k++) write(put, k, k % side === side - 1 ? 0.5 : 1);
    });
  const K = byNode((put, k, share) => {
    put(k, k, 4 * share);
    if (k % side > 0)
      for (const [i, j] of [
        [k, k - 1],
        [k - 1, k],
      ])
        put(i, j, -1);
    if (k >= side)
      for (const [i, j] of [
        [k, k - side],
        [k - side, k],
      ])
        put(i, j, -share);
  });
  const C = byNode((put, k, share) => share < 1 && put(k, k, 0, (2 * Math.PI) / side));
  return [K, C, byNode((put, k, share) => put(k, k, -share * ((2 * Math.PI) / side) ** 2))];
}

export const bump = (n, centre) => Matrix.generate(n, 1, (i) => Math.exp(-(((i / n - centre) * 20) ** 2)));

/** The chain of masses of Jakovčević Stor et al. (2023), with three dampers at masses counted from 1. */
export function oscillator(n, massAt, [j, k, l], internalDamping) {
  const M = Matrix.diagonal(Array.from({ length: n }, (_, i) => massAt(i + 1)));
  return { M, K: tridiagonal(n, -5, 10, -5), dampers: [j - 1, [k - 1, k], l - 1], internalDamping };
}
