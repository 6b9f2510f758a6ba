// What an answer says of the things that it left out, and the figures that `verify` checks beside the value.
import {
  analyze,
  analyzeLoop,
  append,
  deadTime,
  delayMargin,
  delayPlant,
  discretize,
  diskMargin,
  feedback,
  gainMargin,
  h2Norm,
  hinfNorm,
  kreissConstant,
  matrixPolynomial,
  parallel,
  phaseMargin,
  pid,
  robustMargin,
  series,
  spectralAbscissa,
  stabilityChart,
  stateSpace,
  transferFunction as tf,
  transientGrowth,
  uncertainSystem,
  unmodelled,
  verify,
  worstCaseGain,
} from 'resolvent';
import { SparseMatrix } from 'resolvent/linalg';
import { describe, expect, test } from 'vitest';
import { fromText, toText } from '../../src/jobs/packing.js';
import { run } from '../../src/jobs/run.js';
import { formatAnalysis } from '../../src/report/text.js';
import { checked, expectValue } from '../support/checked.js';

const ratio = (parameters, numerator, denominator) =>
  uncertainSystem({ parameters, model: { kind: 'transferFunction', numerator, denominator } });
const lags = () => ratio({ k: { nominal: 1, range: [0.5, 5] } }, ['k'], [1, 3, 3, 1]);

describe('an uncertain model', () => {
  test('whose resonances meet is not called stable over its ranges', () => {
    const swept = ratio({ w: { nominal: 1, percent: 50 } }, ['0.02*w', 0], [1, '0.02*w', 'w^2']);
    const { stable, stableOverRanges, verdict, results } = analyze(
      feedback(series(swept, tf([0.036, 0], [1, 0.024, 1.44])), 1, { sign: 1 }),
    );
    expect([stable, stableOverRanges]).toEqual([true, false]);
    expect(verdict[0]).toMatch(/^Not stable over all the ranges/);
    expectValue(
      results.find(({ call }) => call === 'robustMargin'),
      0.366298026,
      1e-8,
    );
  });

  test("leads a loop's verdict with its ranges", () => {
    // 2 k / (s + 1)³ closes to an unstable loop from k = 4.
    const { verdict, stableOverRanges, robustMargin: margin } = analyzeLoop(lags(), { controller: 2 });
    expect(verdict[0]).toMatch(/^Not stable over all the ranges.*k = 4/);
    expect(stableOverRanges).toBe(false);
    expectValue(margin, 0.75, 1e-9);
    expect(analyzeLoop(lags()).stableOverRanges).toBe(true);
  });

  test('is said to be nominal by each measure that leaves out its ranges', () => {
    for (const measure of [gainMargin, hinfNorm, spectralAbscissa]) expect(measure(lags()).warnings.join()).toMatch(/nominal/);
    expect(robustMargin(feedback(lags())).warnings).toEqual([]);
  });

  test('with a double root of a denominator has the margin that Routh gives', () => {
    const plant = ratio({ a: { nominal: 1, range: [0.9, 1.1] } }, [1], [1, '2/(1+a^2)', 'a^2']);
    expectValue(checked(robustMargin, feedback(series(tf([0.01], [1, 0]), plant))), 9.291118794991664, 1e-9);
  });

  test('has a worst gain where its first trials have none', () => {
    const one = (nominal, range, model) => uncertainSystem({ parameters: { a: { nominal, range } }, model });
    const A = [
      ['-a', 0],
      [0, -1],
    ];
    const none = checked(worstCaseGain, one(1, [0.5, 2], { kind: 'stateSpace', A, B: [[1], [0]], C: [[0, 1]] }));
    expect([none.value, none.upper, none.guarantee]).toEqual([0, 0, 'global']);
    const bump = one(0, [-1, 1], { kind: 'transferFunction', numerator: ['a^2*(1-a^2)^2'], denominator: [1, 1] });
    expectValue(checked(worstCaseGain, bump), 4 / 27, 1e-6);
  });

  test('whose parts start with a number crosses to another thread', () => {
    const model = feedback(series(tf([1], [1, 0]), parallel(1, unmodelled(tf([0.5], [1, 1])))));
    expect(run(fromText(toText({ call: 'robustMargin', model }))).value).toBeNear(2, 1e-3);
  });
});

test('the sampled Wood-Berry column keeps its steady gains, and is stable', () => {
  const numerators = [12.8, -18.9, 6.6, -19.4].map((gain) => [gain]);
  const denominators = [16.7, 21, 10.9, 14.4].map((lag) => [lag, 1]);
  const rows = (list) => [list.slice(0, 2), list.slice(2)];
  const sampled = discretize(tf(rows(numerators), rows(denominators), { delay: rows([1, 3, 7, 3]) }), { sampleTime: 0.5 });
  const square = 12.8 ** 2 + 18.9 ** 2 + 6.6 ** 2 + 19.4 ** 2;
  const determinant = 12.8 * 19.4 - 18.9 * 6.6;
  expectValue(checked(hinfNorm, sampled), Math.sqrt(square / 2 + Math.sqrt(square ** 2 / 4 - determinant ** 2)), 1e-9);
});

describe('equal delays', () => {
  const lag = tf([5.6], [40.2, 1]);
  const late = deadTime(93.9);
  const controller = feedback(pid({ kp: 0.574, ki: 0.574 / 40.2 }), series(lag, parallel(1, series(late, -1))));
  const smith = feedback(series(controller, lag, late));

  test('of a Smith predictor move apart, unless they are asked to stay together', () => {
    const alone = checked(delayMargin, smith, { index: 1 });
    expect(alone.value).toBeNear(19.17, 1e-3);
    expect(alone.warnings.join()).toMatch(/is held/);
    expect(delayMargin(JSON.parse(JSON.stringify(smith)), { index: 1 }).value).toBe(alone.value);
    expect(checked(delayMargin, smith, { together: true }).value).toBe(Infinity);
  });

  test('move as one where they are one term, or where the model does not say', () => {
    const minus = [
      [-1, 0],
      [0, -2],
    ];
    const plant = delayPlant({
      terms: [
        { delay: 0, B: [[1], [1]], C: [[1, 1]] },
        { delay: 0.1, A: minus },
      ],
    });
    const own = checked(delayMargin, plant, { index: 0 });
    expectValue(own, Math.PI / 4 - 0.1, 1e-7);
    expect(own.warnings).toEqual([]);
    expect(delayMargin({ ...plant, deadTimes: undefined }, { index: 0 }).warnings.join()).toMatch(/grow as one/);
    expectValue(checked(delayMargin, plant, { index: 0, together: false }), Math.PI / 2 - 0.1, 1e-7);
  });
});

test.each([
  ['dense', 3],
  ['sparse', 3000],
])('an infinite norm of a %s model says when its unstable mode is hidden', (_, n) => {
  const A = SparseMatrix.build(n, n, (put) => {
    for (let k = 0; k < n; k++) put(k, k, k === 0 ? 0.5 : -k);
  });
  const column = (first) => Array.from({ length: n }, (_, k) => [k === 0 ? first : 1 / k]);
  for (const measure of [hinfNorm, h2Norm]) {
    const [hidden, shown] = [0, 1].map((first) => measure(stateSpace({ A, B: column(first), C: [column(1).flat()] })));
    expect([hidden.value, shown.value]).toEqual([Infinity, Infinity]);
    expect(hidden.warnings.join()).toMatch(/does not show it/);
    expect(shown.warnings.join()).not.toMatch(/does not show it/);
  }
});

test('the growth of a state says that it ignores the ports, and is not advised to drop E', () => {
  for (const measure of [transientGrowth, kreissConstant]) {
    expect(measure(tf([1], [1, 1, 5])).warnings.join()).toMatch(/B and C are ignored/);
    expect(() => measure(stateSpace({ A: [[-1]], E: [[2]] }))).toFailWith('UNSUPPORTED', /R\^-H A R\^-1/);
  }
});

describe('verify rejects a figure that has been changed', () => {
  const conditional = tf([10, 20, 10], [0.01, 1, 0, 0, 0]);
  const pair = append(tf([2], [1, 3, 3, 1]), conditional);
  const changes = [
    [gainMargin, tf([1], [1, 0], { delay: 0.5 }), () => ({ downward: 0.9 })],
    [gainMargin, conditional, ({ downward }) => ({ downward: downward / 2 })],
    [gainMargin, pair, () => ({ downward: 0 })],
    [gainMargin, pair, ({ channels }) => ({ channels: channels.with(1, { ...channels[1], value: 1e3, upper: 1e3 }) })],
    [phaseMargin, conditional, ({ value }) => ({ value: value + 360, upper: 1e3 })],
    [diskMargin, conditional, ({ disk }) => ({ disk: { ...disk, phase: disk.phase + 1 } })],
    [diskMargin, pair, ({ disk }) => ({ disk: { ...disk, gains: [disk.gains[0], 1.1 * disk.gains[1]] } })],
    [diskMargin, pair, ({ disk }) => ({ disk: { ...disk, factors: disk.factors.map(({ re, im }) => ({ re: 2 * re, im })) } })],
    [kreissConstant, tf([1], [1, 1, 50]), ({ growth }) => ({ growth: { ...growth, upper: growth.lower } })],
    [delayMargin, feedback(tf([1], [1, 0], { delay: 0.5 })), () => ({ intervals: [[0, 2]] })],
  ];
  test.each(changes.map((row, k) => [k, row[0].name, ...row]))('%i, of %s', (_k, _name, measure, model, change) => {
    const result = checked(measure, model);
    expect(verify(model, { ...result, ...change(result) }).ok).toBe(false);
  });
});

test('a pole just inside the unit circle is not printed as 1', () => {
  const model = tf([1e-7], [1, -0.9999999], { time: 'discrete' });
  expect(formatAnalysis('it', model, analyze(model))).not.toMatch(/(pole is|eigenvalues:|spectral radius) +1\b/);
  expect(analyzeLoop(tf([1e-5], [1, -1], { time: 'discrete' })).verdict[0]).toMatch(/pole is 0\.99999\./);
});

test('every method that an error advises is accepted', () => {
  const model = matrixPolynomial({ coefficients: [[[2]], [[1]], [[1]]] });
  for (const [call, options] of [['hinfNorm'], ['stabilityRadius'], ['pseudospectralAbscissa', { epsilon: 0.1 }]]) {
    const ask = (method) => run({ call, model, options: { ...options, method } });
    let advice = '';
    try {
      ask('two-level');
    } catch (error) {
      advice = error.message.split('choices are')[1];
    }
    const advised = advice.match(/[a-z-]+(?=")/g);
    expect(advised.length).toBeGreaterThan(1);
    for (const method of advised) expect(ask(method).converged).toBe(true);
  }
});

test('a stability chart goes on past a point at which its loop is ill-posed', () => {
  // The loop has the pole -(1 + k a) / (1 + k), and no solution at k = -1.
  const chart = stabilityChart((k, a) => feedback(tf([k, k * a], [1, 1])), {
    x: { range: [-2, 2] },
    y: { range: [0.1, 0.4] },
    points: [9, 5],
  });
  expect(chart.stable.slice(0, 9)).toEqual(chart.x.map((k) => k > -1));
  expect(chart.warnings.join()).toMatch(/ill-posed/);
});
