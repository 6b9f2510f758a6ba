import { stateSpace } from 'resolvent';
import { placePoles, sylvesterObserver } from 'resolvent/design';
import { lowRankStein, matrixSecant, tikhonov } from 'resolvent/equations';
import { expect, test } from 'vitest';
import { add, Matrix, multiply, norm, normalized, Random, SparseMatrix, singularValues, stacked, subtract } from '#lib';
import { expectSpectrum, pair } from '../support/design.js';

const banded = (n, outputs) =>
  stateSpace({ A: Matrix.generate(n, n, (i, j) => [1, -10, 0, 10, 1][j - i + 2] ?? 0), C: new Random().matrix(outputs, n) });

test('an observer with a prescribed F has its poles exactly, and an X of full rank', () => {
  const model = banded(100, 13);
  const poles = [...pair(-3, 2), ...Array.from({ length: 85 }, (_, k) => -2 - (k % 7))];
  const { X, F, G, error, converged, observer } = sylvesterObserver(model, poles, { method: 'bidiagonal' });
  expect(converged).toBe(true);
  expect(error).toBeLessThan(1e-12);
  expect(norm(subtract(multiply(X, model.A), add(multiply(F, X), multiply(G, model.C))))).toBeLessThan(1e-10);
  expect(singularValues(stacked([model.C, X])).at(-1)).toBeGreaterThan(1e-8);
  const estimate = add(multiply(observer.C, X), multiply(observer.D.columns(0, 13), model.C));
  expect(norm(estimate.addToDiagonal(-1))).toBeLessThan(1e-6);
});

test('an observer that misses its poles says so, and by default takes the prescribed F', () => {
  const [model, poles] = [banded(30, 2), Array.from({ length: 28 }, (_, k) => -4 - 0.01 * k)];
  const placed = sylvesterObserver(model, poles, { method: 'placement' });
  expect(placed.converged).toBe(false);
  expect(placed.warnings[0]).toMatch(/moves its poles/);
  expect(sylvesterObserver(model, poles).error).toBeLessThan(1e-12);
});

test("both gains count, and are as small as in Li, Chu and Lin's third example", () => {
  const model = stateSpace({
    A: [
      [0, 1, 0],
      [0, 0, 1],
      [-6, -11, -6],
    ],
    E: [
      [1, 0, 100],
      [0, 0, 0],
      [0, 0, 1],
    ],
    B: [
      [1, 1],
      [0, 1],
      [1, 1],
    ],
  });
  const poles = [-1, -1 / 2, -1 / 3];
  const { gain, derivativeGain, cost, evidence } = placePoles(model, poles, {
    derivative: true,
    gainWeight: 1,
    normalityWeight: 0,
  });
  expect(cost).toBeNear(Math.hypot(...gain.data, ...derivativeGain.data), 1e-6);
  expect(cost).toBeLessThan(0.833);
  expectSpectrum(
    evidence.poles,
    poles.map((re) => ({ re, im: 0 })),
    1e-6,
  );
});

test.each([1, 1e5, 1e10])(
  'matrixSecant from a start of size %d stops at a root, not at a share of its first residual',
  (size) => {
    const F = (X) =>
      subtract(multiply(X, X), [
        [4, 1],
        [0, 9],
      ]);
    const { X, converged } = matrixSecant(F, Matrix.identity(2).scale(size), { previous: Matrix.identity(2).scale(2.5) });
    expect(converged).toBe(true);
    expect(norm(F(X))).toBeLessThan(1e-9);
  },
);

test('tikhonov converges by default with a second derivative as its penalty', () => {
  const n = 256;
  const at = (k) => (k + 0.5) / n;
  const A = Matrix.generate(n, n, (i, j) => (Math.min(at(i), at(j)) * (Math.max(at(i), at(j)) - 1)) / n);
  const exact = multiply(A, Matrix.generate(n, 1, at));
  const noise = 0.01 * norm(exact);
  const penalties = [Matrix.generate(n - 2, n, (i, j) => [1, -2, 1][j - i] ?? 0)];
  expect(tikhonov(A, add(exact, normalized(new Random().matrix(n, 1)), noise), { noise, penalties }).converged).toBe(true);
});

test('lowRankStein converges by default on a grid with four inputs', () => {
  const side = 60;
  const A = SparseMatrix.build(side ** 2, side ** 2, (put) => {
    for (let k = 0; k < side ** 2; k++) {
      put(k, k, -0.5);
      for (const next of [k % side ? k - 1 : -1, k - side].filter((other) => other >= 0)) {
        put(k, next, 0.126);
        put(next, k, 0.124);
      }
    }
  });
  expect(lowRankStein(A, new Random().matrix(side ** 2, 4)).converged).toBe(true);
});
