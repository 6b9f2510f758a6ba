import { compareMatrices, polynomialGcd } from 'resolvent';
import {
  dampedStructure,
  inverseEigen,
  optimalControl,
  optimalSwitching,
  optimizeDamping,
  stabilityAlongPass,
} from 'resolvent/design';
import { eigs, gsvds, quasiseparable, ritzStart } from 'resolvent/eigen';
import { lowRankLyapunov, lowRankStein, secantInverse, tikhonov } from 'resolvent/equations';
import { describe, expect, test } from 'vitest';
import { cx, frobenius, Matrix, multiply, Random, SparseMatrix, subtract } from '#lib';
import { cheapestPairs } from '../../src/optimize/assignment.js';
import { atMost, solved } from '../../src/support/solved.js';
import { FAMILIES, illPosed, rootsOnCircles } from '../support/chapters.js';
import { rotated, unitary } from '../support/random-models.js';

const range = (n) => [...Array(n).keys()];
const diagonal = Matrix.diagonal;
const solvedWith = (fields) => ({ ...fields, converged: true, warnings: [] });

test.each(Object.keys(FAMILIES))('%s agrees with an independent solution in physical units', (name) => {
  for (const seed of [1, 7]) FAMILIES[name](new Random(seed));
});

test('a state that dies away to the last representable number is no overflow', () => {
  FAMILIES.optimalSwitching(new Random(67));
});

test('the way out tries harder until the test passes, and otherwise keeps the best answer and says what it fails', () => {
  const trial = { test: (miss) => [atMost('The miss', miss, 1)] };
  expect(solved(9, { ...trial, harder: [() => undefined, (miss) => miss / 10, () => 0] })).toEqual(solvedWith({ answer: 0.9 }));
  expect(solved(9, { ...trial, harder: [() => 3, () => 5] })).toEqual({
    answer: 3,
    converged: false,
    warnings: ['The miss is 3, but a solution allows only 1.'],
  });
  expect(solved(Number.NaN, { ...trial, harder: [] }).converged).toBe(false);
});

test('a band of two superdiagonals is not semiseparable', () => {
  const band = quasiseparable({ matrix: Matrix.generate(8, 8, (i, j) => [1, 2, 3, 4][j - i + 1] ?? 0) });
  expect(band.classes()).toEqual({ banded: true, semiseparable: false, wellFree: true });
  expect(() => band.recurrence('szego')).toFailWith('NO_SOLUTION', /not semiseparable/);
  expect(band.polynomial(0.3).value.re).toBeNear(20.58780541, 1e-9);
});

describe('compareMatrices', () => {
  test.each([
    [[1, 50, 1e9], [1e9, 1, 50], 3, 0],
    [[40, 1e3, 1e9], [100, 1e3, 1e9], 3, 60],
    [[1, 2], [3, 1e6], 1, 1],
  ])('is not misled by the largest entry of %j and %j', (a, b, dimension, value) => {
    expect(compareMatrices(diagonal(a), diagonal(b), { dimension })).toMatchObject(
      solvedWith({ value: expect.toBeNear(value, 0, 1e-6), guarantee: 'global' }),
    );
  });

  test('finds a stiff matrix that is not normal in other coordinates', () => {
    const A = Matrix.generate(3, 3, (i, j) => (i === j ? [1, 50, 1e9][i] : j > i ? 7 : 0));
    expect(compareMatrices(A, rotated(A, unitary(new Random(1), 3, true))).value).toBeLessThan(1e-4);
  });

  test.each([3, 26])('over unit norm pairs the nearest eigenvalues of normal matrices of order %d', (n) => {
    const random = new Random(n);
    const A = rotated(diagonal(range(n).map((k) => k + 2)), unitary(random, n));
    const B = rotated(diagonal(range(n).map((k) => [0.45, 2.25][k] ?? -k)), unitary(random, n));
    const { value, X, guarantee } = compareMatrices(A, B, { form: 'intertwining', constraint: 'unit-norm' });
    expect([value, frobenius(X), guarantee, X.isComplex]).toEqual([
      expect.toBeNear(0.25, 1e-9),
      expect.toBeNear(1, 1e-12),
      'global',
      false,
    ]);
    expect(frobenius(subtract(multiply(X, A), multiply(B, X)))).toBeNear(0.25, 1e-9);
    expect(compareMatrices(A, B, { form: 'similarity', constraint: 'unit-norm' }).value).toBeNear(0.1, 1e-9);
    expect(() => compareMatrices(A, B, { constraint: 'unit-norm' })).toFailWith('INVALID_OPTION', /form/);
  });

  test('the cheapest pairs may undo the cheapest pair', () => {
    const costs = [
      [1, 2, 9],
      [2, 9, 9],
    ];
    expect(cheapestPairs(costs, 1)).toEqual([{ row: 0, col: 0 }]);
    expect(cheapestPairs(costs, 2)).toEqual([
      { row: 0, col: 1 },
      { row: 1, col: 0 },
    ]);
  });
});

test.each([14, 28])('%d common roots on a half circle are found, though their products cancel', (n) => {
  const { polynomials } = rootsOnCircles(n, 1);
  const { degree, strength, nearest } = polynomialGcd(polynomials);
  expect([degree, strength < 1e-15]).toEqual([n, true]);
  expect(nearest[1]).toEqual(polynomials[1].map((entry) => expect.toBeNear(entry, 1e-13)));
});

describe('optimalControl', () => {
  const lag = { A: [[-1]], B: [[1]], initial: [0], horizon: 3600, points: 5 };
  const costOfPulse = (width) => (width + Math.expm1(-Math.SQRT2 * width) / Math.SQRT2) / 2;

  test('meets a pulse between its samples, and one too short for the scan if it is told where', () => {
    const f = (t) => [t >= 1810 && t < 1815 ? 1 : 0];
    expect(optimalControl({ ...lag, f })).toMatchObject(solvedWith({ cost: expect.toBeNear(2.146746891389347, 1e-7) }));
    const breakpoints = [1810, 1810.001];
    const short = (t) => [t >= breakpoints[0] && t < breakpoints[1] ? 1 : 0];
    expect(optimalControl({ ...lag, f: short, breakpoints }).cost).toBeNear(costOfPulse(0.001), 1e-5);
    const bump = (t) => [Math.exp(-((t - 1811) ** 2))];
    expect(optimalControl({ ...lag, f: bump }).cost).toBeNear(0.474926, 1e-5);
    expect(optimalControl({ ...lag, f: bump, maxIterations: 1 }).converged).toBe(false);
  });

  test('takes constant functions for the matrices that they are', () => {
    const E = Matrix.generate(4, 4, (i, j) => ((i === 0 ? j === 0 : j === i + 1) ? 1 : 0));
    const A = diagonal([-1, 1, 1, 1]);
    const spec = { B: [[1], [1], [0], [0]], initial: [1, 0, 0, 0], horizon: 3 };
    expect(optimalControl({ ...spec, E: () => E, A: () => A })).toEqual(optimalControl({ ...spec, E, A }));
  });
});

const regulator = (A, B, initial, horizon, most) => ({
  modes: [{ A, B }],
  stages: 1,
  initial,
  horizon,
  Q: Matrix.identity(initial.length),
  R: [[1]],
  gainRange: [-most, most],
});
const pendulum = (horizon) =>
  regulator(
    [
      [0, 1],
      [98.1, 0],
    ],
    [[0], [100]],
    [0.1, 0],
    horizon,
    10,
  );

test('one mode gets its regulator, however long the horizon or wide the range', () => {
  for (const horizon of [20, 600])
    expect(optimalSwitching(pendulum(horizon))).toMatchObject(solvedWith({ cost: expect.toBeNear(0.014338206703337906, 1e-6) }));
  expect(optimalSwitching(regulator([[1]], [[1]], [1], 40, 1e12))).toMatchObject(
    solvedWith({ cost: expect.toBeNear(1 + Math.SQRT2, 1e-7) }),
  );
  expect(optimalSwitching({ ...pendulum(0.3), maxIterations: 0 }).converged).toBe(false);
});

test('tikhonov says so when it is stopped short of the minimiser', () => {
  const { A, L, b, noise } = illPosed(new Random(1), 200, (s, t) => Math.min(s, t) * (Math.max(s, t) - 1), [1, -2, 1]);
  expect(tikhonov(A, b, { noise, penalties: [L], maxIterations: 9 })).toMatchObject({
    converged: false,
    warnings: [expect.any(String)],
  });
});

test('gsvds tells apart values that are all tiny, or says that it has not', () => {
  const A = SparseMatrix.from(diagonal(range(200).map((k) => (k < 5 ? 1e-6 * (k + 1) : 0.1 + k / 200))));
  const smallest = (options) => gsvds(A, SparseMatrix.identity(200), { which: 'smallest', ...options });
  expect(smallest()).toMatchObject(solvedWith({ values: [expect.toBeNear(1e-6, 1e-8)] }));
  expect(smallest({ maxIterations: 20 }).converged).toBe(false);
});

test('values that interlace the spectrum are attainable, along any line', () => {
  for (const direction of [cx.complex(1), cx.complex(0, 1)]) {
    const along = (values) => values.map((value) => cx.scale(direction, value));
    const A = diagonal(along(range(100).map((k) => k + 1)));
    expect(ritzStart(A, along(range(12).map((j) => Math.floor((j * 99) / 12) + 1.5)))).toMatchObject(
      solvedWith({ attainable: true }),
    );
    expect(ritzStart(A, along([7.2, 7.8, 50]))).toMatchObject(solvedWith({ attainable: false }));
  }
});

test('a target on an eigenvalue leaves none of its neighbours out', () => {
  const laplacian = [
    [2, -1, 0, 0, -1],
    [-1, 2, 0, -1, 0],
    [0, 0, 1, -1, 0],
    [0, -1, -1, 3, -1],
    [-1, 0, 0, -1, 2],
  ];
  const { values, converged } = eigs(laplacian, { which: 'nearest', target: 0, count: 2 });
  expect([converged, values[1].re]).toEqual([true, expect.toBeNear(0.829913513, 1e-8)]);
});

test('the secant inverse gets the reciprocal of a small singular value right', () => {
  const { X, converged } = secantInverse(diagonal([1, 1e-10]));
  expect([converged, X.re(1, 1)]).toEqual([true, expect.toBeNear(1e10, 1e-5)]);
});

test('a heavy structure is damped critically, far from the default start', () => {
  const structure = dampedStructure({ M: [[2e4]], K: [[8e8]], dampers: [0], internalDamping: 0 });
  expect(optimizeDamping(structure)).toMatchObject(solvedWith({ abscissa: expect.toBeNear(-200, 1e-3) }));
});

test('a design that is out of time returns what it has, and says so', () => {
  const timeLimit = 0;
  const results = [
    lowRankLyapunov([[-1]], [[1]], { timeLimit }),
    lowRankStein([[0.5]], [[1]], { timeLimit }),
    optimalSwitching({ ...pendulum(0.3), stages: 2, timeLimit }),
    optimalControl({ A: (t) => [[Math.sin(9 * t)]], B: [[1]], initial: [1], horizon: 9, points: 3, timeLimit }),
    optimizeDamping(dampedStructure({ M: [[1]], K: [[4]], dampers: [0] }), { timeLimit }),
    inverseEigen({ coefficients: [[[0]], [[1]]], family: [[[[1]]]], eigenvalues: [-3] }, { timeLimit }),
  ];
  for (const { converged, warnings } of results)
    expect([converged, warnings.at(-1)]).toEqual([false, expect.stringMatching(/time limit/)]);
  expect(stabilityAlongPass({ A: [[0.5]], B0: [[0.1]], C: [[1]], D0: [[0.1]] }, { timeLimit })).toMatchObject({
    verdict: 'undecided',
    reason: expect.stringMatching(/time limit/),
  });
});
