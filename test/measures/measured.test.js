import fc from 'fast-check';
import * as R from 'resolvent';
import { describe, expect, test } from 'vitest';
import { cx, Random } from '#lib';
import { Subject } from '../../src/measures/subject.js';
import { draws } from '../families/family.js';
import {
  corner,
  formula,
  hz,
  INTEGRATOR,
  logSpaced,
  measure,
  mode,
  modelOf,
  product,
  servoAxis,
  sweptMargins,
  valueAt,
} from '../support/measured.js';
import { slowTest } from '../support/thorough.js';

const { series, feedback, transferFunction: tf, gainMargin, phaseMargin, deadTimeMargin, diskMargin, rationalFit } = R;
const w = hz(300);
const BAND = logSpaced(w / 300, 30 * w, 500);
const LAGS = formula({ gain: 2, delay: 1e-4, below: [corner(w), corner(w), corner(w)] });
const PI = R.pid({ kp: 1, ki: w / 10 });
const MARGINS = [gainMargin, phaseMargin, deadTimeMargin, diskMargin];
const sampled = (model, frequencies = BAND, stated = {}) =>
  R.measuredResponse({ frequencies, responses: R.frequencyResponse(model, frequencies).responses, ...stated });
const noisy = (response, frequencies = BAND, noise = 0.01) => measure(response, frequencies, { noise, random: new Random(1) });

/** With noise of 0.3% and of a fixed size beside it. */
function overFloor(response, frequencies) {
  const random = new Random(1);
  const noise = () => cx.complex(0.003 * random.normal(), 0.003 * random.normal());
  const responses = frequencies.map((one) => cx.plus(cx.times(valueAt(response, one), cx.plus(cx.complex(1), noise())), noise()));
  return R.measuredResponse({ frequencies, responses });
}

/** The measure of the samples is that of the model, holds it in its bounds, and can be verified from its JSON. */
function expectSame(call, measured, exact, share = 1e-3) {
  const result = call(measured);
  const right = call(exact);
  expect([result.guarantee, result.status, result.converged]).toEqual(['sampled', right.status, true]);
  expect(result.value).toBeNear(right.value, share);
  expect(result.lower <= right.upper && right.lower <= result.upper).toBe(true);
  expect(
    R.verify(JSON.parse(JSON.stringify(measured)), JSON.parse(JSON.stringify(result))).checks.filter(({ ok }) => !ok),
  ).toEqual([]);
  return result;
}

describe('a measured loop', () => {
  const plant = modelOf(LAGS);
  const coupled = R.transferMatrix([
    [plant, tf([0.4], [1 / w, 1])],
    [tf([-0.2], [2 / w, 1]), tf([3], [1 / w ** 2, 2 / w, 1])],
  ]);
  const LOOPS = {
    'under a PI': [plant, (P) => series(PI, P)],
    'under an ideal PID and a dead time': [plant, (P) => series(R.pid(1, w / 10, 0.2 / w), R.deadTime(1e-4), P)],
    'around an inner loop': [plant, (P) => series(tf([w / 8], [1, 0]), feedback(P, 0.5))],
    'with two integrators': [tf([w ** 2 / 50], [1 / (8 * w), 1, 0, 0]), (P) => series(tf([20 / w, 1], [1 / w, 1]), PI, P)],
    'with a negative gain': [series(-0.2, plant), (P) => P],
    'with an unstable pole': [tf([3 * w], [1, -w], { delay: 5e-5 }), (P) => P, { unstablePoles: 1 }],
    'of two channels': [coupled, (P) => series(R.append(PI, PI), P)],
  };
  test.for(Object.keys(LOOPS))('%s has the margins of its model', (name) => {
    const [model, loopOf, stated] = LOOPS[name];
    const measured = loopOf(sampled(model, logSpaced(w / 300, 60 * w, 400), stated));
    const exact = loopOf(model);
    for (const call of name.includes('channels') ? [phaseMargin] : MARGINS) expectSame(call, measured, exact);
    expect(gainMargin(measured).downward).toBeNear(gainMargin(exact).downward, 1e-3);
  });

  slowTest('of two channels has their joint disk margin', () => {
    const loopOf = LOOPS['of two channels'][1];
    expectSame(diskMargin, loopOf(sampled(coupled)), loopOf(coupled), 1e-2);
  });

  test('under a sampled controller has the margins of the sampled model', () => {
    const sampleTime = 1e-4;
    const held = R.discretize(plant, { sampleTime });
    const frequencies = logSpaced(10, Math.PI / sampleTime, 400);
    const measured = R.measuredResponse({
      frequencies,
      responses: R.frequencyResponse(
        held,
        frequencies.map((one) => one * sampleTime),
      ).responses,
    });
    const controller = R.discretize(PI, { sampleTime, method: 'tustin' });
    for (const call of MARGINS) expectSame(call, series(controller, measured), series(controller, held));
    expect(gainMargin(series(5, controller, measured)).status).toBe('unstable');
  });

  test('has the peaks, the bandwidth and the crossovers of its model', () => {
    const measured = R.analyzeLoop(sampled(plant), { controller: PI });
    const exact = R.analyzeLoop(plant, { controller: PI });
    expect(measured.stable).toBe(true);
    expect(measured.bandwidth).toBeNear(exact.bandwidth, 1e-4);
    for (const peak of ['sensitivity', 'complementary'])
      expect(measured.places[0][peak].value).toBeNear(exact.places[0][peak].value, 1e-4);
    const dense = R.crossovers(series(PI, noisy(LAGS, logSpaced(w / 300, 10 * w, 5000), 0.05)));
    expect([dense.gainCrossovers.length, dense.phaseCrossovers.length]).toEqual([1, 1]);
  });

  test('is never called stable when it is not, whatever the gain and the spacing', () => {
    const cases = fc.record({
      gain: fc.double({ min: -2, max: 1.5, noNaN: true }),
      count: fc.integer({ min: 30, max: 200 }),
      damping: fc.constantFrom(0.002, 0.01, 0.05),
    });
    fc.assert(
      fc.property(cases, ({ gain, count, damping }) => {
        const loop = formula({ gain: (10 ** gain * w) / 10, delay: 1e-4, below: [INTEGRATOR, mode(w, damping)] });
        const { status } = phaseMargin(noisy(loop, logSpaced(w / 100, 20 * w, count)));
        return status !== (sweptMargins(loop, 1e-3, 100 * w, 2000).isStable ? 'unstable' : 'stable');
      }),
      { seed: 1, numRuns: 40 },
    );
  });

  test('says what it assumed, and where the data fall short', () => {
    expect(phaseMargin(series(PI, sampled(plant)))).toMatchObject({
      assumed: { unstablePoles: 0, integrators: 0 },
      warnings: [expect.stringMatching(/no unstable poles, and no integrators/)],
    });
    const sharp = product(LAGS, formula({ below: [mode(7.3 * w, 0.002)] }));
    expect(gainMargin(measure(sharp, logSpaced(w / 100, 30 * w, 60))).warnings.join()).toMatch(
      /too coarsely sampled near 2.\d+ kHz/,
    );
    expect(gainMargin(sampled(plant, logSpaced(w / 100, 1.2 * w, 99))).warnings.join()).toMatch(/before the loop has rolled off/);
    expect(gainMargin(sampled(plant, logSpaced(w / 100, w / 2, 99)))).toMatchObject({
      status: 'undecided',
      lower: 1,
      upper: Infinity,
    });
    expect(gainMargin(sampled(LOOPS['with an unstable pole'][0])).warnings[0]).toMatch(/the option unstablePoles/);
  });

  test('is decided though its samples sink into a noise floor above the crossover', () => {
    const result = phaseMargin(overFloor(LAGS, logSpaced(w / 50, 80 * w, 100)));
    const right = phaseMargin(plant).value;
    expect([result.status, result.lower < right, right < result.upper]).toEqual(['stable', true, true]);
  });

  test('is decided by stated integrators where slow poles steepen its low end', () => {
    const slow = [corner(w / 300), corner(w / 400)];
    const loop = formula({ gain: 2e4 * w, above: [corner(w / 3), corner(w / 3)], below: [INTEGRATOR, ...slow, corner(9 * w)] });
    const result = phaseMargin(measure(loop, logSpaced(w / 50, 99 * w, 200), { integrators: 1 }));
    expect(result.status).toBe('stable');
    expect(result.value).toBeNear(phaseMargin(modelOf(loop)).value, 1e-3);
  });

  test('claims no peak from below the band, where a slow pole passes for an integrator', () => {
    const loop = formula({ gain: 10, below: [corner(w / 10)] });
    expect(R.hinfNorm(feedback(measure(loop, logSpaced(w / 3, 50 * w, 99)))).lower).toBeLessThan(10 / 11);
  });

  test('spends no samples on a sensitivity that is lost in rounding', () => {
    const loop = formula({
      gain: w ** 3 / 9,
      above: [corner(w / 3), corner(w / 3)],
      below: [INTEGRATOR, INTEGRATOR, INTEGRATOR],
    });
    const [system] = new Subject(feedback(1, measure(loop, BAND))).sampled();
    expect(system.grid().length).toBeLessThan(2000);
  });

  test('is unstable if its controller hides an unstable pole', () => {
    expect(phaseMargin(series(tf([1, -w], [1, w]), tf([1, w], [1, -w]), sampled(plant))).status).toBe('unstable');
  });

  test('refuses a forged margin, and what needs equations', () => {
    const L = series(PI, sampled(plant));
    const result = gainMargin(L);
    expect(R.verify(L, { ...result, point: cx.scale(result.point, 1.2), frequency: 1.2 * result.frequency }).ok).toBe(false);
    const calls = [
      R.poles,
      R.stepResponse,
      R.h2Norm,
      R.stabilityRadius,
      R.analyze,
      R.robustMargin,
      (model) => R.discretize(model, { sampleTime: 1 }),
      (model) => R.frequencyResponse(model, [1e9]),
    ];
    for (const call of calls) expect(() => call(L)).toThrow(/rationalFit/);
  });

  test('of a set has the worst margin, and passes a check only if every member does', () => {
    const members = [1, 1.5, 1.2].map((gain) => sampled(series(gain, plant)));
    const L = series(PI, R.measuredSet(members));
    expect(expectSame(gainMargin, L, series(PI, 1.5, plant)).measurement).toBe(1);
    const requirements = [
      { measure: 'gainMargin', atLeast: 1.5 },
      { measure: 'gainMargin', atLeast: 2.5 },
      { measure: 'sensitivityPeak', atMost: 9 },
      { measure: 'bandwidth', atLeast: w / 2 },
      { measure: 'crossover', atMost: w },
    ];
    const { rows } = R.check({ model: L, requirements });
    expect(rows.map(({ verdict }) => verdict)).toEqual(['pass', 'fail', 'pass', 'pass', 'fail', 'pass']);
    expect(new Set(rows.map(({ guarantee }) => guarantee))).toEqual(new Set(['sampled']));
    expect(R.check({ model: series(2, L), requirements: [] }).verdict).toBe('fail');
  });

  test('is wired by name, and checked as a diagram', () => {
    const wired = (gain) =>
      R.connect(
        [tf([gain], [1], { inputNames: 'e', outputNames: 'u' }), sampled(plant, BAND, { inputNames: 'u', outputNames: 'y' })],
        { sums: ['e = r - y'], inputs: 'r' },
      );
    expect(gainMargin(R.openLoop(wired(1), { at: 'u' })).value).toBeNear(gainMargin(plant).value, 1e-4);
    expect([2, 4].map((gain) => R.check({ model: wired(gain), requirements: [] }).verdict)).toEqual(['pass', 'fail']);
  });

  slowTest('has a page with its pictures', async () => {
    const page = await R.loopReport(R.measuredSet([noisy(LAGS), sampled(plant)]), { controller: PI });
    expect(page).toMatch(/as far as the samples show.*Nyquist.*phase \(degrees\)/s);
    expect(page).not.toContain('left out');
  });
});

test('a measured impedance has the passivity of its model', () => {
  const impedance = R.parallel(1, tf([-1.2 * w, 0], [1, w, w ** 2]));
  for (const form of ['immittance', 'scattering'])
    expectSame(
      (model) => R.passivityMargin(model, { form }),
      sampled(form === 'immittance' ? impedance : modelOf(LAGS), logSpaced(w / 1e4, 30 * w, 500)),
      form === 'immittance' ? impedance : modelOf(LAGS),
    );
});

describe('a fit', () => {
  const frequencies = logSpaced(w / 100, 20 * w, 150);

  test('of exact samples has their order and their dead time', () => {
    const { order, delay, error, model } = rationalFit(measure(LAGS, frequencies));
    expect([order, error < 1e-7]).toEqual([3, true]);
    // A far zero stands in for a change of the delay to first order, so the delay has about half the digits of the fit.
    expect(delay).toBeNear(LAGS.delay, 1e-4);
    expect(gainMargin(model).value).toBeNear(gainMargin(modelOf(LAGS)).value, 1e-6);
  });

  slowTest('is not drawn away by a noise floor that most of the samples lie in', () => {
    const random = new Random(1);
    const even = Array.from({ length: 4000 }, (_, k) => (k * w) / 20);
    const plant = formula({ gain: w, below: [[0, 1, w / 20], mode(w, 0.05)] });
    const responses = even.map((one) => cx.plus(valueAt(plant, one), cx.complex(1e-3 * random.normal(), 1e-3 * random.normal())));
    const { order, model } = rationalFit(R.measuredResponse({ frequencies: even, responses }));
    expect(order).toBe(3);
    expect(R.hinfNorm(model).value).toBeNear(20, 1e-2);
  });

  test('spends no poles on a noise floor at the top of a short sweep', () => {
    expect(rationalFit(overFloor({ ...LAGS, delay: 0 }, logSpaced(w / 30, 30 * w, 60)), { delay: 0 }).order).toBe(3);
  });

  test('takes no coarse resonance at the top of the band for a noise floor', () => {
    const plant = formula({ gain: w, below: [INTEGRATOR, mode(7 * w, 0.02)] });
    const { model } = rationalFit(noisy(plant, logSpaced(w / 100, 14 * w, 50), 0.002), { delay: 0 });
    const [G] = R.frequencyResponse(model, [14 * w]).responses;
    expect(cx.distance(G.get(0, 0), valueAt(plant, 14 * w))).toBeLessThan(0.005 * cx.abs(G.get(0, 0)));
  });

  test('keeps its poles stable unless asked', () => {
    const measured = sampled(tf([w], [1, -w]), frequencies);
    const stable = rationalFit(measured, { order: 1 });
    expect([stable.poles[0].re < 0, stable.warnings[0]]).toEqual([true, expect.stringContaining('stable: false')]);
    expect(rationalFit(measured, { stable: false }).poles.map(({ re }) => Math.round(re))).toEqual([Math.round(w)]);
  });

  test('shares its poles between channels, and passes over a sample with no weight', () => {
    const below = [1 / w ** 2, 0.1 / w, 1];
    const { responses } = R.frequencyResponse(
      tf(
        [
          [[1], [2 / w, 0], [1, 0, 0].map((c) => c / w ** 2)],
          [[3], [1 / w, 1], [-1]],
        ],
        below,
      ),
      frequencies,
    );
    const right = responses[40].get(1, 2);
    responses[40].scale(5);
    const weights = frequencies.map((_, k) => (k === 40 ? 0 : 1));
    const { order, model } = rationalFit(R.measuredResponse({ frequencies, responses }), { weights });
    expect(order).toBe(2);
    expect(cx.distance(R.frequencyResponse(model, [frequencies[40]]).responses[0].get(1, 2), right)).toBeLessThan(1e-7);
  });

  test.each([14, 20])('of exact data far down a roll-off covers the rounding errors of its model, for the axis %d', (seed) => {
    const { plant, low, high } = servoAxis(draws(seed));
    const band = logSpaced(low, 100 * high, 300);
    const { model, weight } = rationalFit(measure(plant, band, { random: new Random(1) }));
    const { gains } = R.frequencyResponse(weight, band);
    const shares = R.frequencyResponse(model, band).responses.map(
      (G, k) => cx.distance(valueAt(plant, band[k]), G.get(0)) / cx.abs(G.get(0)) / gains[k],
    );
    expect(Math.max(...shares)).toBeLessThanOrEqual(1);
  });

  test('of a set covers every sample, and leads to a proof', () => {
    const members = [0.9, 1, 1.1].map((shift) =>
      noisy(formula({ gain: w / 20, below: [INTEGRATOR, mode(shift * w, 0.1)] }), frequencies),
    );
    const { model, weight, uncertain, order } = rationalFit(R.measuredSet(members));
    const fitted = R.frequencyResponse(model, frequencies).responses.map((G) => G.get(0, 0));
    const { gains } = R.frequencyResponse(weight, frequencies);
    const shares = members.flatMap(({ measurements: [{ responses }] }) =>
      fitted.map((G, k) => cx.distance(responses.get(k, 0), G) / cx.abs(G) / gains[k]),
    );
    expect([order, Math.max(...shares) <= 1, gains[0] < 0.1]).toEqual([3, true, true]);
    const { lower, guarantee } = R.robustMargin(feedback(uncertain));
    expect([lower > 1, guarantee]).toEqual([true, 'global']);
  });
});
