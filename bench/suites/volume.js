import { polynomialGcd } from 'resolvent';
import { quasiseparable } from 'resolvent/eigen';
import { procrustes } from 'resolvent/equations';
import { random } from 'resolvent/gallery';
import { agree, apart, eigensolveTime, row, timed } from '../harness.js';

export function symmetricLeastSquares() {
  const [A, B, C] = [1, 2, 3].map((seed) => random(500, seed));
  const { seconds, result } = timed(() => procrustes(A, B, C), 3);
  row('procrustes, n = 500', seconds / eigensolveTime(500), 'E(500)', {}, result.residual < 1e-12);
  const solve = async (n) => {
    const [{ procrustes }, { random }] = [await import('resolvent/equations'), await import('resolvent/gallery')];
    return procrustes(random(n, 1), random(n, 2), random(n, 3)).residual;
  };
  const [small, large] = [500, 5000].map((n) => apart(solve, n));
  row(
    `n = 500 to 5000 (${small.seconds.toFixed(1)}, ${large.seconds.toFixed(0)} s)`,
    Math.log10(large.seconds / small.seconds),
    'power of n',
    { atMost: 3 },
    large.result < 1e-12,
  );
  row(
    `memory (${small.gigabytes.toFixed(2)}, ${large.gigabytes.toFixed(1)} GB)`,
    Math.log10(large.gigabytes / small.gigabytes),
    'power of n',
    { atMost: 2 },
  );
}

/** Ten polynomials with a common factor of a tenth of their degree. */
async function planted(degree, isSolved) {
  const [{ polynomialGcd }, { random }] = [await import('resolvent'), await import('resolvent/gallery')];
  const draw = (length, seed) => [...random(Math.ceil(Math.sqrt(length)), seed).data.slice(0, length)];
  const factor = draw(degree / 10 + 1, 99);
  const polynomials = Array.from({ length: 10 }, (_, seed) => {
    const other = draw(degree - degree / 10 + 1, seed + 1);
    return Array.from({ length: degree + 1 }, (_, k) =>
      factor.reduce((total, entry, i) => total + entry * (other[k - i] ?? 0), 0),
    );
  });
  return isSolved ? polynomialGcd(polynomials).degree : polynomials;
}

export async function commonDivisor() {
  const [polynomials, unit] = [await planted(200), eigensolveTime(400)];
  for (const method of ['pencil', 'resultant', 'eres']) {
    const { seconds, result } = timed(() => polynomialGcd(polynomials, { method }), 3);
    row(
      `GCD of 10 polynomials of degree 200, ${method} first (${result.method})`,
      seconds / unit,
      'E(400)',
      { atMost: 10 },
      result.degree === 20,
    );
  }
  for (const degree of [200, 2000]) {
    const { seconds, gigabytes, result } = apart(planted, degree, true);
    row(`degree ${degree} (${gigabytes.toFixed(2)} GB)`, seconds, 's', {}, result === degree / 10);
  }
}

export function recurrence() {
  const [short, long] = [1e5, 1e6].map((n) => {
    const [diagonal, subdiagonal, g, b, h] = [0, 0.5, 0.5, 0, 1].map((entry) => new Float64Array(n).fill(entry));
    const chebyshev = quasiseparable({ generators: { diagonal, subdiagonal, g, b, h } });
    return timed(() => chebyshev.polynomial(Math.cos(1)).value.re, 9);
  });
  const right = agree(long.result, Math.sin(1e6 + 1) / Math.sin(1), 1e-8);
  row(
    `quasiseparable, n = 1e5 to 1e6 (${(1e3 * long.seconds).toFixed(0)} ms)`,
    Math.log10(long.seconds / short.seconds),
    'power of n',
    { atMost: 1.1 },
    right,
  );
  const evaluate = async (n) => {
    const [diagonal, subdiagonal, g, b, h] = [0, 0.5, 0.5, 0, 1].map((entry) => new Float64Array(n).fill(entry));
    (await import('resolvent/eigen')).quasiseparable({ generators: { diagonal, subdiagonal, g, b, h } }).polynomial(0.5);
  };
  for (const n of [1e6, 1e7]) {
    const { seconds, gigabytes } = apart(evaluate, n);
    row(`n = ${n} (${gigabytes.toFixed(2)} GB)`, seconds, 's');
  }
}
