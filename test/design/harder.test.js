import { stateSpace, transferFunction } from 'resolvent';
import { hinfSynthesis, mixedSensitivity, placePoles, stabilize, sylvesterObserver } from 'resolvent/design';
import { parametricBounds, twoParameterEigen } from 'resolvent/eigen';
import { lowRankSolve, lowRankStein, parametricLyapunov, secantInverse, stein, truncatedGsvd } from 'resolvent/equations';
import { blur, deblur } from 'resolvent/signals';
import { describe, expect, test, vi } from 'vitest';
import { expm, frobenius, Matrix, multiply, rescaled, scaled, subtract, timesAdjoint } from '#lib';
import { Search } from '../../src/design/tuning/search.js';
import { IterationControl } from '../../src/support/control.js';

const SOLVED = { converged: true, warnings: [] };
const distance = (X, exact) => frobenius(subtract(X, exact)) / frobenius(exact);
const secondDifference = (n) => Matrix.generate(n, n, (i, j) => [2, -1][Math.abs(i - j)] ?? 0);

test('lowRankStein solves a lightly damped structure that is sampled in metres and metres a second', () => {
  const n = 6;
  const rate = 5e3;
  const K = scaled(secondDifference(n), rate ** 2);
  const flow = Matrix.zeros(2 * n)
    .assign(Matrix.identity(n), 0, n)
    .assign(scaled(K, -1), n, 0)
    .assign(scaled(K, -0.02 / rate), n, n);
  const A = expm(scaled(flow, 0.1 / rate));
  const B = Matrix.generate(2 * n, 1, (i) => (i === 2 * n - 1 ? 1 : 0));
  const found = lowRankStein(A, B);
  expect(found).toMatchObject(SOLVED);
  expect(distance(timesAdjoint(found.Z, found.Z), stein(A, timesAdjoint(B, B)).X)).toBeLessThan(1e-6);
});

test('lowRankSolve goes past its first rank unless that was asked for', () => {
  const n = 124;
  const C = Matrix.generate(n, n, (i, j) => (i === j ? 0.9 ** i : 0));
  const terms = [{ A: Matrix.identity(n) }, {}];
  const found = lowRankSolve(terms, C);
  expect(found).toMatchObject(SOLVED);
  expect(distance(timesAdjoint(found.U, found.V), scaled(C, 0.5))).toBeLessThan(1e-8);
  expect(lowRankSolve(terms, C, { maxRank: 8 }).converged).toBe(false);
});

test('secantInverse does not take a row in a small unit for rounding', () => {
  const units = [1e3, 1, 1e-6];
  const inverses = units.map((unit) => 1 / unit);
  const exact = Matrix.generate(3, 3, (i, j) => ((Math.min(i, j) + 1) * (3 - Math.max(i, j))) / 4);
  const found = secantInverse(rescaled(secondDifference(3), units, units));
  expect(found).toMatchObject(SOLVED);
  expect(distance(rescaled(found.X, units, units), exact)).toBeLessThan(1e-9);
  const tall = rescaled(secondDifference(3).columns(0, 2), undefined, [1e7, 1e-7]);
  const product = multiply(secantInverse(tall).X, tall);
  expect([product.re(0, 0), product.re(1, 1)]).toEqual([expect.closeTo(1, 8), expect.closeTo(1, 8)]);
  const rankOne = timesAdjoint(Matrix.vector(units), Matrix.vector(inverses));
  expect(distance(secantInverse(rankOne).X, scaled(rankOne.transpose(), frobenius(rankOne) ** -2))).toBeLessThan(1e-9);
});

test.each(['determinants', 'arnoldi'])('twoParameterEigen by %s does not depend on the units of the unknowns', (method) => {
  const n = 8;
  const units = Array.from({ length: n }, (_, k) => 10 ** (((3 * k) % 7) - 3));
  const weights = units.map((_, k) => (k + 1) / n);
  const plain = [weights, weights.map((weight) => -(weight ** 2))].map((diagonal, k) => ({
    A: scaled(secondDifference(n), 1 + k / 2),
    B: Matrix.identity(n),
    C: Matrix.diagonal(diagonal),
  }));
  const uneven = plain.map((equation) =>
    Object.fromEntries(Object.entries(equation).map(([name, M]) => [name, rescaled(M, units, units)])),
  );
  const options = { target: { mu: 0.3 }, count: 4, method };
  const found = twoParameterEigen(uneven, options);
  const exact = twoParameterEigen(plain, options);
  expect(found).toMatchObject(SOLVED);
  expect(found.values.map(({ mu }) => mu.re)).toEqual(exact.values.map(({ mu }) => expect.closeTo(mu.re, 9)));
  const x = rescaled(found.x.columns(0), units);
  expect(Math.abs(x.re(0, 0)) / frobenius(x)).toBeCloseTo(Math.abs(exact.x.re(0, 0)), 8);
});

test('deblur matches a noise so small that λ lies below its first range', () => {
  const psf = [1, 8, 28, 56, 70, 56, 28, 8, 1].map((entry) => entry / 256);
  const signal = Array.from({ length: 64 }, (_, k) => (k * k) % 7);
  const found = deblur(blur(signal, psf), psf, { noise: 1e-11 });
  expect(found).toMatchObject({ ...SOLVED, residual: expect.toBeNear(1e-11, 0.01) });
  expect(found.regularization).toBeLessThan(1e-14);
});

describe('a time limit', () => {
  const timeLimit = 0;
  const outOfTime = { converged: false, warnings: expect.arrayContaining([expect.stringMatching(/^The time limit/)]) };
  const A = [
    [0, 1, 0],
    [0, 0, 1],
    [4, 0, 0],
  ];

  test('is named by the designs and the parametric solvers that it stops', () => {
    const model = stateSpace({ A, B: Matrix.identity(3).columns(1, 2), C: Matrix.identity(3).columns(0, 2).transpose() });
    const matrices = [secondDifference(20), Matrix.generate(20, 20, (i, j) => (i === j ? i : 0))];
    const training = [[0], [0.1], [10]];
    const results = [
      stabilize(model, { timeLimit }),
      placePoles(model, [-1, -2, -3], { timeLimit }),
      parametricBounds({ matrices, theta: ([mu]) => [1, mu], training }, { timeLimit }),
      parametricLyapunov({ matrices, theta: ([mu]) => [-1, -mu], training, B: Matrix.zeros(20, 1).fill(1) }, { timeLimit }),
      lowRankSolve([{ A: matrices[0] }, { B: matrices[0] }], matrices[1], { timeLimit }),
    ];
    for (const result of results) expect(result).toMatchObject(outOfTime);
    expect(results[0].warnings.join()).not.toMatch(/ill-conditioned/);
    expect(sylvesterObserver(model, [-5], { timeLimit }).F.re(0, 0)).toBeCloseTo(-5, 10);
    expect(() => truncatedGsvd(matrices[0], Matrix.zeros(20, 1).fill(1), { count: 2, timeLimit })).toThrow(
      expect.objectContaining({ code: 'TIME_LIMIT' }),
    );
  });

  test.each([
    ['regular', 0.1],
    ['singular', undefined],
  ])('leaves hinfSynthesis of a %s problem its best controller, if it has one', (_, control) => {
    const sensitivity = transferFunction([0.5, 5], [1, 0.005]);
    const { plant, ...ports } = mixedSensitivity(transferFunction([200], [1, 3, 100]), { sensitivity, control });
    expect(() => hinfSynthesis(plant, { ...ports, timeLimit })).toThrow(expect.objectContaining({ code: 'TIME_LIMIT' }));
    // The clock stands still until a level has been found that some controller meets.
    const clock = vi.spyOn(process, 'uptime').mockReturnValue(0);
    const onProgress = ({ value }) => value < Infinity && clock.mockReturnValue(2);
    try {
      const found = hinfSynthesis(plant, { ...ports, timeLimit: 1, onProgress });
      expect(found).toMatchObject({ ...outOfTime, guarantee: 'local' });
      expect(found.evidence.poles[0].re).toBeLessThan(0);
    } finally {
      clock.mockRestore();
    }
  });
});

describe('a tuning run whose gradients hide the way down', () => {
  /** The merit (x - 1)², with a gradient of zero everywhere, so that every descent stops where it starts. */
  function searchFrom(start) {
    const merit = (runs) => runs.map(({ wanted: [x] }) => ({ value: (x - 1) ** 2 - 1, gradient: Float64Array.of(0) }));
    const spectral = { measure: 'spectralAbscissa', options: {} };
    const space = { excess: () => ({ value: -1 }) };
    const landscape = { merit, stability: merit, spectral, goals: [spectral], space, cost: () => 1, missesPeak: () => false };
    const search = new Search(landscape, { restarts: 0, seed: 1, tolerance: 1e-8 }, new IterationControl({ maxIterations: 0 }));
    return search.run([Float64Array.of(start)]);
  }

  test('is moved on by values alone', () => {
    const { x, nearbyGain } = searchFrom(1 / 1.1 ** 2);
    expect(x[0]).toBeNear(1, 1e-12);
    expect(nearbyGain).toBe(0);
  });

  test('owns to a better point nearby if that is not enough', () => expect(searchFrom(0.3).nearbyGain).toBeGreaterThan(0.01));
});
