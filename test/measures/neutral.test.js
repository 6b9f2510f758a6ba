import { readFileSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import {
  analyze,
  characteristicRoots,
  deadTime,
  delayMargin,
  delayPlant,
  delaySystem,
  feedback,
  frequencyResponse,
  h2Norm,
  hinfNorm,
  htmlReport,
  parallel,
  pid,
  plotStabilityChart,
  pseudospectralAbscissa,
  pseudospectrum,
  series,
  spectralAbscissa,
  stabilityChart,
  stabilityRadius,
  transferFunction as tf,
  verify,
} from 'resolvent';
import { tune } from 'resolvent/design';
import { describe, expect, test } from 'vitest';
import { blockDiagonal, cx, inverse, Matrix, multiply, Random, SparseMatrix, scaled } from '#lib';
import { evenly, sweepMaximum } from '../support/brute-force.js';
import { checked, expectValue } from '../support/checked.js';
import { resolvent, scratchFolder } from '../support/files.js';
import { tridiagonal } from '../support/large-models.js';
import { agreesWithNewton, randomNeutral } from '../support/neutral.js';
import { seeds, stableDelaySystem } from '../support/random-models.js';
import { slowTest } from '../support/thorough.js';

const scratch = scratchFolder();
const scalar = (a, b, h, delay = 1) =>
  delaySystem({ A: [[[a]], [[b]]], delays: [0, delay], ...(h && { neutral: { H: [[[h]]], delays: [delay] } }) });
const oscillator = (damping, gain, delay) =>
  delaySystem({
    A: [
      [
        [0, 1],
        [-1, -damping],
      ],
      [
        [0, 0],
        [gain, 0],
      ],
    ],
    delays: [0, delay],
  });
const fragile = delaySystem({ A: [[[-0.25]]], delays: [0], neutral: { H: [[[-0.75]], [[0.5]]], delays: [1, 2] } });

describe('the strong spectral abscissa', () => {
  test("agrees with Newton's method from a grid", () => {
    fc.assert(
      fc.property(seeds, (random) => agreesWithNewton(randomNeutral(random), 12)),
      { numRuns: 8 },
    );
  });

  test.each([1, 1e-6, 1e4])('is the line of the chain, when the roots come up to it from the left, at a delay of %d', (delay) => {
    const result = checked(spectralAbscissa, scalar(-2 / delay, 0.1 / delay, 0.8, delay));
    expectValue(result, Math.log(0.8) / delay, 1e-13);
    expect(result).toMatchObject({
      guarantee: 'global',
      point: { im: Infinity },
      warnings: [expect.stringContaining('Chains of roots')],
    });
  });

  test('is positive for a system that is stable only for its exact delays', () => {
    const { value, ...rest } = checked(spectralAbscissa, fragile);
    expect(0.75 * Math.exp(-value) + 0.5 * Math.exp(-2 * value)).toBeNear(1, 1e-12);
    expect(characteristicRoots(fragile, { region: [-1, 1, -40, 40] })[0].re).toBeLessThan(0);
    expect(
      characteristicRoots({ ...fragile, neutral: { ...fragile.neutral, delays: [0.99, 2] } }, { region: [0, 1, 140, 170] })
        .length,
    ).toBeGreaterThan(0);
    expect(analyze(fragile).verdict[0]).toMatch(/^Not strongly stable.*can look more stable/);
    expect(verify(fragile, { ...rest, value, phases: rest.phases.map((own) => ({ ...own, phase: 0 })) }).ok).toBe(false);
    expect([stabilityRadius(fragile).value, checked(hinfNorm, fragile).value]).toEqual([0, Infinity]);
  });

  test('is the same for a neutral system, its descriptor form and its plant', () => {
    const E = [
      [1, 0],
      [0, 0],
    ];
    const A = [
      [
        [0, -1],
        [-1, 1],
      ],
      [
        [0, -0.6],
        [0, 0.3],
      ],
    ];
    const plant = delayPlant({
      E,
      terms: [
        { delay: 0, A: A[0], B: [[1], [0]], C: [[0, 1]] },
        { delay: 1, A: A[1] },
      ],
    });
    for (const model of [delaySystem({ E, A, delays: [0, 1] }), plant])
      expectValue(checked(spectralAbscissa, model), spectralAbscissa(scalar(-1, -0.6, 0.3)).value, 1e-11);
  });

  test('of a Smith predictor is that of the loop with no delay', () => {
    const [plant, lag] = [tf([1], [1, 1]), deadTime(2)];
    const predictor = feedback(pid(3, 2), series(plant, parallel(1, series(lag, -1))));
    expect(checked(spectralAbscissa, feedback(series(predictor, plant, lag))).value).toBeNear(Math.SQRT2 - 2, 1e-10);
  });

  test('of a multiple root that a similarity hides is found within its rounding errors', () => {
    const S = new Random(4).matrix(4);
    const hidden = (M) => multiply(S, multiply(M, inverse(S)));
    const jordan = Matrix.generate(4, 4, (i, j) => (j === i + 1 ? 1 : -Number(i === j)));
    for (const [lagged, wanted] of [
      [jordan.clone().addToDiagonal(1), -1],
      [Matrix.identity(4).scale(-0.5), spectralAbscissa(scalar(-1, -0.5)).value],
    ]) {
      const { value, lower, upper, stats } = spectralAbscissa(delaySystem({ A: [jordan, lagged].map(hidden), delays: [0, 1] }));
      expect(Math.abs(value - wanted)).toBeLessThan(2e-3);
      expect([lower <= wanted, wanted <= upper, stats.factorizations < 5000]).toEqual([true, true, true]);
    }
  });

  test('is refused for a system of advanced type, and roots are refused beyond a chain', () => {
    expect(() => spectralAbscissa(feedback(series(pid(1, 0, 1), deadTime(1))))).toFailWith('UNSUPPORTED', /advanced type/);
    expect(() => spectralAbscissa(delaySystem({ E: [[0]], A: [[[1]]], delays: [1] }))).toFailWith(
      'SINGULAR_PENCIL',
      /too high an index/,
    );
    expect(() => characteristicRoots(scalar(-2, 0.1, 0.8), { rightOf: -1 })).toFailWith('INVALID_OPTION', /-0.2231435513/);
    expect(() => delaySystem({ A: [[[1]]], delays: [0], neutral: { H: [[[1]]], delays: [0] } })).toFailWith(
      'INVALID_ARGUMENT',
      /neutral.delays\[0\]/,
    );
  });
});

describe('norms and radii with delays anywhere', () => {
  slowTest('the H-infinity norm agrees with a sweep', () => {
    for (let seed = 1; seed <= 8; seed++) {
      const model = randomNeutral(new Random(seed));
      const result = checked(hinfNorm, model);
      if (result.value === Infinity) continue;
      const places = evenly(0, 25, 250);
      expectValue(
        result,
        Math.max(
          sweepMaximum((w) => frequencyResponse(model, [w]).gains[0], places, 2, 35),
          frequencyResponse(model, [result.point.im]).gains[0],
        ),
        1e-8,
      );
      expect(result.guarantee).toBe('global');
    }
  });

  test('the strong norm takes the worst phases, which the given delays never have together', () => {
    const model = series(tf([1, 0], [1, 1]), parallel(1, deadTime(1), series(deadTime(2), -1)));
    expect(Math.max(...frequencyResponse(model, evenly(0, 100, 500)).gains)).toBeLessThan(2.3);
    expect(checked(hinfNorm, model)).toMatchObject({
      value: expect.closeTo(3, 10),
      point: { im: Infinity },
      guarantee: 'global',
    });
  });

  test('a retarded system has the same measures by the general form', () => {
    for (let seed = 1; seed <= 3; seed++) {
      const model = stableDelaySystem(new Random(seed), { n: 2 });
      const general = { ...model, E: Matrix.identity(2) };
      for (const field of ['complex', 'real'])
        expectValue(checked(stabilityRadius, general, { field }), stabilityRadius(model, { field }).value, 1e-7);
      expectValue(
        checked(pseudospectralAbscissa, general, { epsilon: 0.1 }),
        pseudospectralAbscissa(model, { epsilon: 0.1 }).value,
        1e-7,
      );
    }
  });

  test('the pseudospectrum of a neutral system reaches the axis at its radius', () => {
    const model = scalar(-2, 0.1, 0.8);
    const [radius, real] = ['complex', 'real'].map((field) => checked(stabilityRadius, model, { field }));
    expect(real.value).toBeGreaterThanOrEqual(radius.value);
    expectValue(checked(pseudospectralAbscissa, model, { epsilon: radius.value }), 0, 0, 1e-9);
    expect(pseudospectrum(model, { box: [0, 1, radius.point.im, 9], points: [2, 2] }).sigma[0]).toBeNear(radius.value, 1e-9);
  });

  test('a perturbation can bring a chain that the model lacks', () => {
    expectValue(checked(pseudospectralAbscissa, tf([1, 0], [1, 1], { delay: 2 }), { epsilon: 3 }), Math.log(3) / 2, 1e-9);
  });

  test('the H2 norm has its closed forms', async () => {
    const loop = feedback(tf([1], [1, 0]), deadTime(1));
    expectValue(checked(h2Norm, loop), Math.sqrt(Math.cos(1) / (2 - 2 * Math.sin(1))), 1e-10);
    expectValue(
      checked(h2Norm, series(tf([1], [1, 1]), parallel(deadTime(0.3), deadTime(0.9)))),
      Math.sqrt(1 + Math.exp(-0.6)),
      1e-10,
    );
    const apart = checked(h2Norm, series(tf([1], [1, 1]), parallel(deadTime(1), deadTime(Math.SQRT2))));
    const wanted = Math.sqrt(1 + Math.exp(1 - Math.SQRT2));
    expect([apart.guarantee, apart.lower < wanted, wanted < apart.upper, apart.upper - apart.lower < 1e-3]).toEqual([
      'local',
      true,
      true,
      true,
    ]);
    const neutral = checked(h2Norm, scalar(-1, -0.6, 0.3));
    expect([neutral.guarantee, verify(scalar(-1, -0.6, 0.3), { ...neutral, value: 1.02 * neutral.value, upper: 9 }).ok]).toEqual([
      'global',
      false,
    ]);
    expect(checked(h2Norm, deadTime(1)).value).toBe(Infinity);
    expect(await htmlReport(loop)).not.toMatch(/left out|failed/);
  });
});

describe('the ranges of a delay', () => {
  const expectRanges = ({ intervals, guarantee }, wanted, rtol = 1e-9) => {
    expect([guarantee, intervals.length]).toEqual(['global', wanted.length]);
    for (const [k, end] of intervals.flat().entries()) expect(end).toBeNear(wanted.flat()[k], rtol);
  };

  test.each([0, 0.5, 30])('of a scalar system have their closed form, whether or not it is stable at %d', (delay) => {
    expectRanges(checked(delayMargin, scalar(-1, -2, 0, delay)), [[0, (2 * Math.PI) / 3 / Math.sqrt(3)]]);
    expectRanges(checked(delayMargin, scalar(-2, 1, 0, delay)), [[0, Infinity]]);
    expectRanges(checked(delayMargin, scalar(-1, -1, 0, delay)), [[0, Infinity]]);
    expectRanges(checked(delayMargin, scalar(1, -1, 0, delay)), []);
  });

  test('of an undamped oscillator return as often as their closed form says', () => {
    const wanted = [0, 1, 2, 3, 4, 5]
      .map((k) => [(2 * k * Math.PI) / Math.sqrt(0.9), ((2 * k + 1) * Math.PI) / Math.sqrt(1.1)])
      .filter(([low, high]) => low < high);
    expectRanges(checked(delayMargin, oscillator(0, 0.1, 4)), wanted);
    const twice = oscillator(0, 0.1, 1);
    expectRanges(checked(delayMargin, { ...twice, A: twice.A.map((M) => blockDiagonal([M, M])) }), wanted);
    expect(analyze(oscillator(0, 0.1, 4)).verdict.join(' ')).toMatch(/would be stable for delays from 0 to 2.995, from 6.623/);
  });

  test('of a neutral system and of a loop have their closed forms', () => {
    const w = Math.sqrt(3 / 0.75);
    const lag = cx.divide({ re: -1, im: -w }, { re: 2, im: 0.5 * w });
    expectRanges(checked(delayMargin, scalar(-1, -2, 0.5, 0.3)), [[0, -cx.arg(lag) / w]]);
    expectRanges(checked(delayMargin, feedback(tf([5e5], [1, 0], { delay: 1e-6 }))), [[0, Math.PI / 1e6]]);
    expectRanges(checked(delayMargin, scalar(-1, 0, 1.1)), []);
  });

  test('agree with the abscissa between their ends, beside another delay', () => {
    for (let seed = 1; seed <= 5; seed++) {
      const model = stableDelaySystem(new Random(seed), { n: 3, delays: [0, 0.4, 1.1] });
      const stronger = { ...model, A: model.A.with(2, scaled(model.A[2], 2)) };
      const { intervals, guarantee } = checked(delayMargin, stronger);
      expect(guarantee).toBe('global');
      for (const delay of evenly(0.05, 6, 7))
        expect(spectralAbscissa({ ...stronger, delays: [0, 0.4, delay] }).value < 0).toBe(
          intervals.some(([low, high]) => low < delay && delay < high),
        );
    }
  });
});

describe('a stability chart', () => {
  test("of x' = -k x(t - τ) has the boundary k τ = π / 2", () => {
    const axes = { x: { path: 'delays[1]', range: [0.1, 3] }, y: { path: 'A[1]', range: [0.1, 3] }, points: [30, 30] };
    const { x, y, stable, boundary, radius, samples } = stabilityChart(scalar(0, -1), axes);
    expect(stable).toEqual(y.flatMap((k) => x.map((delay) => k * delay < Math.PI / 2)));
    expect(boundary).toHaveLength(1);
    for (const [delay, k] of boundary[0]) expect(k * delay).toBeNear(Math.PI / 2, 0.015);
    expect(samples[3].radius).toBeNear(stabilityRadius(scalar(0, -samples[3].y, 0, samples[3].x)).value, 1e-3);
    expect(radius[8 + 8 * 30]).toBeNear(stabilityRadius(scalar(0, -y[8], 0, x[8])).value, 0.2);
    expect(() => stabilityChart(scalar(0, -1), { ...axes, x: { path: 'delay[1]', range: [0, 1] } })).toFailWith(
      'INVALID_ARGUMENT',
      /did you mean "delays"/,
    );
  });

  test('follows an island, keeps its labels as text, and is drawn from files', async () => {
    const disc = (a, b) => [[a * a + b * b - 1]];
    const axes = { x: { range: [-2, 2], label: '<i>' }, y: { range: [-2, 2] }, points: [21, 21] };
    const [ring] = stabilityChart(disc, axes).boundary;
    expect(ring[0]).toEqual(ring.at(-1));
    expect((await plotStabilityChart(disc, axes)).svg).not.toContain('<i>');
    writeFileSync(scratch('p.json'), '{"kind": "transferFunction", "numerator": [1], "denominator": [1, 1], "delay": 1}');
    writeFileSync(scratch('c.json'), '{"kind": "pid", "kp": 1, "ki": 1}');
    const flags = [
      '--kind',
      'chart',
      '--x',
      'controller.kp=0,3',
      '--y',
      'delay=0.1,2',
      '--points',
      '9',
      '-o',
      scratch('chart.svg'),
    ];
    expect(resolvent(['plot', scratch('p.json'), '--controller', scratch('c.json'), ...flags]).stderr).toBe('');
    expect(readFileSync(scratch('chart.svg'), 'utf8')).toContain('Blue: where it is stable');
  });
});

test('a large sparse delay system has its roots counted', () => {
  const n = 400;
  const model = delaySystem({
    A: [tridiagonal(n, n * n, -2 * n * n, n * n), SparseMatrix.from(Matrix.identity(n).scale(-12))],
    delays: [0, 0.5],
  });
  const modes = [1, 2].map((k) => scalar(-4 * n * n * Math.sin((k * Math.PI) / (2 * n + 2)) ** 2, -12, 0, 0.5));
  const result = checked(spectralAbscissa, model);
  expectValue(result, spectralAbscissa(modes[0]).value, 1e-8);
  expect(result.guarantee).toBe('global');
  expect(characteristicRoots(model, { rightOf: -1 }).length).toBe(
    modes.flatMap((mode) => characteristicRoots(mode, { rightOf: -1 })).length,
  );
});

describe('tune', () => {
  test('finds the PI controller with a triple root for an integrator with dead time', () => {
    const {
      value,
      pid: gains,
      closedLoop,
    } = tune(tf([2], [1, 0], { delay: 0.5 }), { structure: 'pi', objective: 'spectralAbscissa', restarts: 0, maxIterations: 25 });
    expect(value).toBeNear(2 * (Math.SQRT2 - 2), 0.08);
    expect(spectralAbscissa(feedback(series(pid(gains), tf([2], [1, 0], { delay: 0.5 })))).value).toBeNear(
      spectralAbscissa(closedLoop).value,
      1e-4,
    );
  });

  slowTest('stabilises an unstable plant with a PID, and moves a chain of a neutral system no further than it can', () => {
    const plant = tf([1], [1, -1], { delay: 0.3 });
    const tuned = tune(plant, { structure: 'pid', restarts: 0, maxIterations: 8 });
    expect([tuned.stabilized, spectralAbscissa(feedback(series(pid(tuned.pid), plant))).value < 0]).toEqual([true, true]);
    const neutral = tune(scalar(1, 0, 0.5), { objective: 'spectralAbscissa', restarts: 0, maxIterations: 12 });
    expect(neutral.value).toBeGreaterThanOrEqual(Math.log(0.5) - 1e-9);
    expect(neutral.value).toBeLessThan(-0.6);
  });
});
