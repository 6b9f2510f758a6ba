import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { independentComponents, nonnegativeFactors, nonnegativeTensorFactors, whiten } from 'resolvent/signals';
import { expect, test } from 'vitest';
import {
  frobenius,
  largestEntry,
  Matrix,
  magnitudes,
  multiply,
  Random,
  rescaled,
  SparseMatrix,
  scaled,
  singularValues,
  stacked,
  subtract,
  timesAdjoint,
} from '#lib';
import { crosstalk, noise, voices } from '../../examples/scenes.js';
import { ROOT } from '../support/files.js';
import { between, seeds } from '../support/random-models.js';

const parts = (random, rows, cols) => Matrix.generate(rows, cols, () => Math.max(0, random.normal()));

test('planted factors are fitted, dense or sparse, in any unit', () => {
  fc.assert(
    fc.property(seeds, fc.boolean(), (random, isSparse) => {
      const rank = between(random, 1, 4);
      const A = multiply(parts(random, 40, rank), parts(random, rank, 30)).scale(10 ** between(random, -100, 100));
      const { W, H, residual, converged } = nonnegativeFactors(isSparse ? SparseMatrix.from(A) : A, { rank });
      expect([converged, Math.min(...W.data, ...H.data) >= 0]).toEqual([true, true]);
      expect(frobenius(subtract(multiply(W, H), A)) / frobenius(A)).toBeNear(0, 0, 1e-6);
      expect(residual).toBeLessThan(1e-6);
      expect(frobenius(W.columns(0))).toBeNear(frobenius(H.block(0, 0, 1, 30)), 1e-12);
    }),
  );
});

test('the best factor of rank one is the first singular triple, and a seed repeats', () => {
  const A = magnitudes(new Random(2).matrix(300, 200));
  const found = nonnegativeFactors(A, { rank: 1 });
  expect(found.residual).toBeNear(Math.sqrt(1 - (singularValues(A)[0] / frobenius(A)) ** 2), 1e-10);
  expect(nonnegativeFactors(A, { rank: 1 })).toEqual(found);
  expect(nonnegativeFactors(A, { rank: 9, maxIterations: 2 }).converged).toBe(false);
});

test('components can be made sparse, or smooth', () => {
  const random = new Random(3);
  const H = Matrix.generate(2, 60, (i, j) => 1 + Math.sin(j / 9 + 2 * i));
  const A = magnitudes(subtract(multiply(parts(random, 20, 2), H), random.matrix(20, 60).scale(0.4)));
  const fit = (shape) => nonnegativeFactors(A, { rank: 2, H: shape }).H;
  const roughness = (M) => frobenius(subtract(M.columns(1, 59), M.columns(0, 59))) / frobenius(M);
  const count = (M) => M.data.filter(Boolean).length;
  expect(roughness(fit({ smoothness: 10 }))).toBeLessThan(0.6 * roughness(fit()));
  expect(count(fit({ nonzeros: 7 }))).toBe(14);
  expect(count(fit({ sparsity: 0.5 }))).toBeLessThan(0.7 * count(fit()));
});

test('a planted tensor is fitted', () => {
  const [random, sizes] = [new Random(4), [7, 8, 9]];
  const entry = ([X, Y, Z], k) =>
    [0, 1, 2].reduce((total, t) => total + X.re(k % 7, t) * Y.re(Math.floor(k / 7) % 8, t) * Z.re(Math.floor(k / 56), t), 0);
  const planted = sizes.map((size) => parts(random, size, 3));
  const values = Array.from({ length: 504 }, (_, k) => entry(planted, k));
  const { factors, converged } = nonnegativeTensorFactors({ sizes, values }, { rank: 3 });
  expect([converged, Math.max(...values.map((value, k) => Math.abs(entry(factors, k) - value))) < 1e-6]).toEqual([true, true]);
  expect(() => nonnegativeTensorFactors({ sizes, values: [1] }, { rank: 1 })).toFailWith('SHAPE_MISMATCH', /504/);
});

test('negative entries and too large a rank are named', () => {
  expect(() => nonnegativeFactors([[1, -2]], { rank: 1 })).toFailWith('INVALID_ARGUMENT', /^A\[0\]\[1\] is negative/);
  expect(() => nonnegativeFactors([[1, 2]], { rank: 2 })).toFailWith('INVALID_OPTION', /rank/);
  expect(nonnegativeFactors([[0, 0]], { rank: 1 })).toMatchObject({ residual: 0, converged: true });
});

test.each(['newton', 'shifted-qr', 'one-unit'])('%s separates peaked and flat sources, from channels in any units', (method) => {
  const sources = voices(5, 6000);
  fc.assert(
    fc.property(seeds, fc.constantFrom('log-cosh', 'kurtosis'), (random, contrast) => {
      const mixing = rescaled(
        random.matrix(5),
        Array.from({ length: 5 }, () => 10 ** between(random, -9, 9)),
      );
      const X = multiply(mixing, sources);
      const found = independentComponents(X, { method, contrast, seed: between(random, 1, 99) });
      expect([found.converged, found.warnings]).toEqual([true, []]);
      expect(crosstalk(multiply(found.unmixing, mixing))).toBeLessThan(0.03);
      expect(largestEntry(multiply(found.unmixing, found.mixing).addToDiagonal(-1))).toBeLessThan(1e-9);
    }),
    { numRuns: 12 },
  );
});

test('whitening leaves unit covariance even of nearly dependent channels, and dependent ones are named', () => {
  const X = voices(2, 2000);
  const near = whiten(
    multiply(
      [
        [1, 0],
        [1, 1e-6],
      ],
      X,
    ),
  ).signals;
  expect(
    largestEntry(
      timesAdjoint(near, near)
        .scale(1 / 2000)
        .addToDiagonal(-1),
    ),
  ).toBeLessThan(1e-9);
  const repeated = stacked([X, scaled(X.block(0, 0, 1, 2000), 3)]);
  expect(() => independentComponents(repeated)).toFailWith('SINGULAR', /dependent/);
  expect(
    crosstalk(
      multiply(independentComponents(repeated, { count: 2 }).unmixing, [
        [1, 0],
        [0, 1],
        [3, 0],
      ]),
    ),
  ).toBeLessThan(0.03);
  expect(() => independentComponents(stacked([X, Matrix.zeros(1, 2000).fill(0.1)]))).toFailWith('SINGULAR', /channel 2/);
  expect(() => independentComponents(X.transpose())).toFailWith('SHAPE_MISMATCH', /row for each channel/);
  expect(independentComponents(noise(3, 3000, 1)).warnings.join()).toMatch(/Gaussian/);
});

test("importing 'resolvent' loads none of it", () => {
  const loaded = (entry) =>
    spawnSync(process.execPath, ['--input-type=module', '-e', `await import('${entry}')`], {
      cwd: ROOT,
      encoding: 'utf8',
      env: { ...process.env, NODE_DEBUG: 'esm' },
      maxBuffer: 2 ** 28,
    }).stderr.includes('/src/signals/');
  expect(['resolvent', 'resolvent/signals'].map(loaded)).toEqual([false, true]);
});
