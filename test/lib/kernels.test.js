// Our own kernels. The QR iteration meets the kinds of matrix with which LAPACK tests its own, and those that stall a plain iteration.
import { hinfNorm, stateSpace, stepResponse } from 'resolvent';
import { describe, expect, test } from 'vitest';
import {
  adjointTimes,
  cx,
  eigenvalues,
  eigenvaluesInPlace,
  frobenius,
  inWorkspace,
  Matrix,
  multiply,
  qr,
  Random,
  schur,
  schurFactor,
  solve,
  subtract,
  timesAdjoint,
} from '#lib';
import { quickOrAll } from '../support/thorough.js';

const EPS = Number.EPSILON;

/** An upper triangular matrix with this diagonal, in a basis of that condition number. */
function withSpectrum(random, n, valueAt, condition = 1) {
  const T = Matrix.generate(n, n, (i, j) =>
    i === j ? valueAt(i) * Math.sign(random.normal()) : i < j ? random.normal() / n : 0,
  );
  const stretch = Matrix.generate(n, n, (i, j) => (i === j ? condition ** (-i / n) : 0));
  const V = multiply(qr(random.matrix(n)).Q, multiply(stretch, qr(random.matrix(n)).Q));
  return solve(V, multiply(T, V));
}

const KINDS = {
  zero: (_, n) => Matrix.zeros(n),
  identity: (_, n) => Matrix.identity(n),
  'a transposed Jordan block': (_, n) => Matrix.generate(n, n, (i, j) => (i === j || i === j + 1 ? 1 : 0)),
  'evenly spaced values': (random, n) => withSpectrum(random, n, (k) => 1 - k / n),
  'values over sixteen decades': (random, n) => withSpectrum(random, n, (k) => EPS ** (k / n)),
  'clustered values': (random, n) => withSpectrum(random, n, (k) => (k === 0 ? 1 : EPS)),
  'ill-conditioned vectors': (random, n) => withSpectrum(random, n, (k) => 1 - k / n, 1e8),
  random: (random, n) => random.matrix(n),
  'near overflow': (random, n) => random.matrix(n).scale(1e150),
  'large, within our range': (random, n) => random.matrix(n).scale(1e98),
  'small, within our range': (random, n) => random.matrix(n).scale(1e-98),
  'near underflow': (random, n) => random.matrix(n).scale(1e-290),
  'zero rows and columns': (random, n) => Matrix.generate(n, n, (i, j) => (i % 5 === 1 || j % 7 === 2 ? 0 : random.normal())),
  'graded down': (random, n) => Matrix.generate(n, n, (i, j) => random.normal() * 1e-100 ** ((i + j) / n)),
  'graded up': (random, n) => Matrix.generate(n, n, (i, j) => random.normal() * 1e-100 ** (2 - (i + j) / n)),
  'a cyclic shift': (_, n) => Matrix.generate(n, n, (i, j) => (i === (j + 1) % n ? 1 : 0)),
  'weakly coupled exchanges': (_, n) => Matrix.generate(n, n, (i, j) => (i === (j ^ 1) ? 1 : i === (j + 1) % n ? 1e-9 : 0)),
  'skew-symmetric and tridiagonal': (_, n) => Matrix.generate(n, n, (i, j) => (Math.abs(i - j) === 1 ? i - j : 0)),
};

describe('the real Schur form', () => {
  test.each(Object.keys(KINDS))('of %s is as accurate as LAPACK asks', (kind) => {
    const random = new Random(7);
    for (const n of quickOrAll(
      [1, 2, 3, 5, 16, 19, 23, 35, 110],
      [1, 2, 3, 4, 5, 10, 16, 17, 18, 19, 22, 23, 24, 35, 64, 110, 170, 260],
    )) {
      const A = KINDS[kind](random, n);
      const { T, Q, values } = schur(A);
      // LAPACK's tests allow 20 times n roundings.
      const allowed = 10 * n * EPS;
      expect(frobenius(subtract(timesAdjoint(multiply(Q, T), Q), A))).toBeLessThanOrEqual(allowed * frobenius(A));
      expect(frobenius(adjointTimes(Q, Q).addToDiagonal(-1))).toBeLessThanOrEqual(allowed);
      const misplaced = T.entries().filter(({ re }, k) => {
        const below = (k % n) - Math.floor(k / n);
        return re !== 0 && (below > 1 || (below === 1 && !(values[Math.floor(k / n)].im > 0)));
      });
      expect(misplaced).toEqual([]);
      expect(values.map(({ re }) => re)).toEqual(values.map((_, k) => T.re(k, k)));

      const rows = random.matrix(3, n);
      const wanted = multiply(rows, Q);
      const thin = schurFactor(A, rows);
      expect(thin.T.toJSON()).toEqual(T.toJSON());
      expect(frobenius(subtract(rows, wanted))).toBeLessThanOrEqual(allowed * frobenius(wanted));
    }
  });

  test.each(['random', 'a cyclic shift', 'skew-symmetric and tridiagonal', 'zero rows and columns', 'near overflow'])(
    'without T, of %s, has the values of LAPACK',
    (kind) => {
      for (const n of [2, 7, 21, 40, 130, 200]) {
        const A = KINDS[kind](new Random(n), n);
        const ours = eigenvaluesInPlace(A.clone());
        const furthest = (from, to) => Math.max(...from.map((z) => Math.min(...to.map((w) => cx.distance(z, w)))));
        const theirs = eigenvalues(A);
        expect(Math.max(furthest(ours, theirs), furthest(theirs, ours))).toBeLessThan(1e-12 * frobenius(A));
      }
    },
  );
});

test('a result leaves the workspace with buffers of its own, and a matrix that stays behind keeps its entries', () => {
  let kept;
  const { parts } = inWorkspace(() => {
    kept = Matrix.identity(3);
    return { parts: [{ M: Matrix.identity(4) }] };
  });
  inWorkspace(() => Array.from({ length: 5000 }, () => Matrix.zeros(5).fill(7)));
  expect(parts[0].M.data.buffer.byteLength).toBe(8 * 16);
  expect(parts[0].M.toJSON()).toEqual(Matrix.identity(4).toJSON());
  expect(kept.toJSON()).toEqual(Matrix.identity(3).toJSON());
});

test.each([false, true])(
  'an LU factorization that skips zeros solves as well, whether or not it fills in; complex: %s',
  (complex) => {
    const random = new Random(3);
    const n = 120;
    const entry = () => (complex ? cx.complex(random.normal(), random.normal()) : random.normal());
    const patterns = [
      (i, j) => Math.abs(i - j) <= 1,
      (i, j) => i === j || i === 0 || j === 0,
      (i, j) => i === (7 * j) % n || random.uniform() < 0.03,
    ];
    for (const isStored of patterns) {
      const A = Matrix.generate(n, n, (i, j) => (isStored(i, j) ? entry() : 0));
      const B = random.matrix(n, 2, complex);
      const X = solve(A, B);
      expect(frobenius(subtract(multiply(A, X), B))).toBeLessThan(n * EPS * frobenius(A) * frobenius(X));
    }
  },
);

// Each of these kernels changes its way of working at some order or number of ports.
test.each([1, 4, 13, 32, 33, 47, 130])('the responses of %d separate lags have their closed forms', (n) => {
  const rates = Array.from({ length: n }, (_, k) => 1 + k / n);
  for (const ports of [1, 3, 16, 17]) {
    const A = Matrix.diagonal(rates.map((rate) => -rate));
    const lags = stateSpace({ A, B: Matrix.zeros(n, ports).fill(1), C: Matrix.zeros(ports, n).fill(1) });
    const stepAt = (t) => rates.reduce((total, rate) => total - Math.expm1(-rate * t) / rate, 0);
    const { times, outputs } = stepResponse(lags);
    for (const k of [1, 50, times.length - 1]) expect(outputs[ports - 1][k]).toBeNear(stepAt(times[k]), 1e-10);
    expect(hinfNorm(lags).value).toBeNear(ports * stepAt(Infinity), 1e-10);
  }
});
