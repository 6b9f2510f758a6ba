import {
  analyze,
  delaySystem,
  matrixPolynomial,
  plotPseudospectrum,
  plotTransientGrowth,
  pseudospectralAbscissa,
  stabilityRadius,
  stateSpace,
  transferFunction,
  verify,
} from 'resolvent';
import { describe, expect, test } from 'vitest';
import { blockDiagonal, Matrix, SparseMatrix } from '#lib';
import { resultCells } from '../../src/report/wording.js';
import { resolvent } from '../support/files.js';
import { slowTest } from '../support/thorough.js';

/** Modes from 1 to about `count`² rad/s, each with half a percent of damping. */
const flexible = (count) =>
  stateSpace({
    A: blockDiagonal(
      Array.from({ length: count }, (_, k) =>
        Matrix.from([
          [0, 1],
          [-((k + 1) ** 4), -0.01 * (k + 1) ** 2],
        ]),
      ),
    ),
    B: Matrix.generate(2 * count, 1, (i) => i % 2),
    C: Matrix.generate(1, 2 * count, (_, j) => 1 - (j % 2)),
  });
const calls = ({ results }) => results.map(({ call, options }) => call + (options.field === 'real' ? ' real' : ''));

describe('what is run', () => {
  slowTest('follows from the cost, so a tall model with few ports gets its real radius', () => {
    const analysis = analyze(flexible(40));
    expect(calls(analysis)).toEqual(expect.arrayContaining(['stabilityRadius real', 'distanceToUnobservability']));
    expect(analysis.skipped).toEqual([]);
  });
  slowTest('includes what is asked for by name, or all', () => {
    // The first mode has no input, so the distance is found at once, whatever the estimate of its cost.
    const model = stateSpace({
      A: Matrix.generate(290, 290, (i, j) => (i === j ? -1 - i : 0)),
      B: Matrix.generate(290, 1, Math.sign),
      C: Matrix.generate(1, 290, (_, j) => Math.sign(j)),
    });
    expect(analyze(model).skipped.find(({ call }) => call === 'distanceToUnobservability').reason).toMatch(
      /--measure distanceToUnobservability/,
    );
    for (const options of [{ all: true }, { measures: 'distanceToUncontrollability' }])
      expect(calls(analyze(model, options))).toContain('distanceToUncontrollability');
    const named = resolvent(['analyze', '-', '--json', '--measure', 'nearestStable,delayMargin'], { input: '[1 0; 0 -1]' });
    expect(calls(JSON.parse(named.stdout))).toContain('nearestStable real');
    expect(JSON.parse(named.stdout).skipped[0].reason).toMatch(/it has no delay/);
    expect(resolvent(['analyze', 'gallery:grcar:4', '--measure', 'kreisConstant'])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('did you mean "kreissConstant"'),
    });
  });
});

describe('the verdict', () => {
  test('points to discrete time only when the time was assumed, and that would be stable', () => {
    const hinted = (model, options) => /--time discrete/.test(analyze(model, options).verdict.join(' '));
    const A = [
      [0.5, 1],
      [0, -0.9],
    ];
    expect([hinted(A), hinted(stateSpace({ A }))]).toEqual([true, true]);
    expect([
      hinted(A, { time: 'continuous' }),
      hinted(stateSpace({ A, time: 'continuous' })),
      hinted([
        [0.5, 0],
        [0, -2],
      ]),
    ]).toEqual([false, false, false]);
  });
  test('calls an improper model with stable poles stable, and then improper', () => {
    const { stable, verdict } = analyze(transferFunction([1, 0, 1], [1, 2]));
    expect([stable, verdict[0]]).toEqual([true, expect.stringMatching(/^Stable\..*improper/)]);
  });
  test('says when a delay is harmless at any length', () => {
    const text = analyze(delaySystem({ A: [[[-2]], [[1]]], delays: [0, 1] })).verdict.join(' ');
    expect(text).toMatch(/stable for every value of the delay 1\.$/);
  });
  test('prints no digits that are not known', () => {
    const result = {
      call: 'kreissConstant',
      options: {},
      converged: true,
      guarantee: 'global',
      point: { re: 0.34914, im: 2.8e-13 },
    };
    const [, value, , , point] = resultCells({ ...result, value: 1.23456789, lower: 1.2345, upper: 1.2347 });
    expect([value, point]).toEqual(['1.235', '0.34914']);
  });
});

describe('relative weights', () => {
  const beam = (n, store = (M) => M) => {
    const stiffness = Matrix.generate(n, n, (i, j) => 1e9 * ([2, -1][Math.abs(i - j)] ?? 0));
    return [stiffness, Matrix.identity(n).scale(1e-2), Matrix.identity(n).scale(1e-9)].map(store);
  };
  test('are the spectral norms of the coefficients, dense or sparse', () => {
    for (const [n, store] of [[4], [300, SparseMatrix.from]]) {
      const { weights } = matrixPolynomial({ coefficients: beam(n, store && ((M) => store(M))), weights: 'relative' });
      [1e9 * (2 + 2 * Math.cos(Math.PI / (n + 1))), 1e-2, 1e-9].forEach(
        (norm, k) => void expect(weights[k]).toBeNear(norm, 1e-5),
      );
    }
  });
  test('give one answer in any units, on the model or as an option, and it verifies', () => {
    const model = matrixPolynomial({ coefficients: beam(4) });
    const plain = matrixPolynomial({ coefficients: beam(4).map((M, k) => M.scale(1e9 ** (k - 1))), weights: 'relative' });
    const radius = stabilityRadius(model, { weights: 'relative' });
    expect(radius.value).toBeNear(stabilityRadius(plain).value, 1e-8);
    expect(verify(model, JSON.parse(JSON.stringify(radius))).ok).toBe(true);
    expect(pseudospectralAbscissa(model, { epsilon: 1e-3 }).value).toBe(Infinity);
    expect(pseudospectralAbscissa(model, { epsilon: 1e-3, weights: 'relative' }).value).toBeLessThan(0);
    expect(() => stabilityRadius([[-1]], { weights: 'relative' })).toFailWith('UNSUPPORTED', /no weights/);
  });
  test('are what analyze uses for a model in SI units', () => {
    const { results, verdict } = analyze(matrixPolynomial({ coefficients: beam(4) }));
    expect(results.every(({ value }) => Number.isFinite(value))).toBe(true);
    expect(verdict.join(' ')).toMatch(/% of A0, .*% of A2.*A change of [\d.]+% in each/);
  });
});

test('the pictures of a lightly damped model show its critical contour and its first peak', async () => {
  const model = flexible(8);
  const { value, point } = stabilityRadius(model);
  const { x, y, sigma, levels } = (await plotPseudospectrum(model)).grid;
  expect([levels[0] < value && value < levels.at(-1), y[0] < point.im && point.im < y.at(-1), x[0] > -0.1]).toEqual([
    true,
    true,
    true,
  ]);
  expect(sigma.filter((size) => size <= value).length).toBeGreaterThan(0.02 * sigma.length);
  expect((await plotTransientGrowth(model)).svg).toMatch(/>0\.01<.*>0\.1<.*>1<.*>10</s);
});
