import {
  balancedTruncation,
  deadTime,
  delaySystem,
  discretize,
  feedback,
  forcedResponse,
  frequencyResponse,
  impulseResponse,
  initialResponse,
  linfNorm,
  parallel,
  pid,
  poles,
  series,
  stateSpace,
  stepResponse,
  transferFunction as tf,
  zpk,
} from 'resolvent';
import { describe, expect, test } from 'vitest';
import { evenly } from '../support/brute-force.js';

const worst = ({ times, outputs }, exact) =>
  Math.max(...times.map((t, k) => (times[k + 1] === t ? 0 : Math.abs(outputs[0][k] - exact(t)))));

describe('the step response', () => {
  test.each([
    [1e-3, 0.5],
    [6e6, 0.1],
    [1, 0.004],
  ])('at frequency %d with damping %d has the overshoot of its formula', (w, zeta) => {
    const { overshoot, peakTime, final, warnings } = stepResponse(tf([-3 * w * w], [1, 2 * zeta * w, w * w]));
    const root = Math.sqrt(1 - zeta ** 2);
    expect(overshoot).toBeNear(Math.exp((-Math.PI * zeta) / root), 1e-5);
    expect(peakTime).toBeNear(Math.PI / w / root, 1e-4);
    expect([final, warnings]).toEqual([expect.closeTo(-3, 12), []]);
  });

  test('of a lag rises in ln 9 and settles in ln 50 time constants, beside a mode a million times faster', () => {
    const { riseTime, settlingTime, overshoot, times } = stepResponse(zpk([], [-0.5, -5e5], 2.5e5));
    expect([riseTime / 2, settlingTime / 2, overshoot]).toEqual([
      expect.closeTo(Math.log(9), 5),
      expect.closeTo(Math.log(50), 5),
      0,
    ]);
    expect(times.length).toBeLessThan(2000);
  });

  test('shows an undershoot, a slow chain of lags whole, and that an unstable model has no final value', () => {
    expect(stepResponse(tf([-1, 1], [1, 2, 1])).undershoot).toBeNear(2 * Math.exp(-0.5) - 1, 1e-8);
    expect(stepResponse(zpk([], new Array(30).fill(-1), 1)).outputs[0].at(-1)).toBeNear(1, 1e-3);
    expect(stepResponse(tf([1], [1, -1]))).toMatchObject({ stable: false, final: null, overshoot: null, settlingTime: null });
    expect(stepResponse(tf([1], [1, -1]), { duration: 1e4 }).warnings[1]).toMatch(/beyond any number/);
    expect(stepResponse(tf([1, 0], [1, 1]))).toMatchObject({ final: 0, overshoot: null, peak: 1 });
  });

  test('of a discrete model that takes a billion samples to settle is thinned, and still exact', () => {
    const { times, outputs, settlingTime } = stepResponse(tf([2 ** -28], [1, 2 ** -28 - 1], { sampleTime: 1 }));
    expect(worst({ times, outputs }, (k) => -Math.expm1(k * Math.log1p(-(2 ** -28))))).toBeLessThan(1e-7);
    expect([times.length < 2000, times.every(Number.isInteger)]).toEqual([true, true]);
    expect(settlingTime).toBeNear(2 ** 28 * Math.log(50), 0.01);
  });

  test('with dead time in the loop follows the method of steps', () => {
    const factorial = (k) => (k ? k * factorial(k - 1) : 1);
    const exact = (t) => [1, 2, 3, 4, 5, 6].reduce((total, k) => total - (t > k ? (k - t) ** k / factorial(k) : 0), 0);
    const response = stepResponse(feedback(tf([1], [1, 0], { delay: 1 })), { duration: 6 });
    expect(worst(response, exact)).toBeLessThan(1e-6);
    expect(response.overshoot).toBeNear(0.5, 1e-5);
  });

  test('of a neutral loop keeps its jumps sharp', () => {
    const response = stepResponse(feedback(series(0.5, deadTime(0.3))));
    expect(worst(response, (t) => (1 - (-0.5) ** Math.floor(t / 0.3 + 1e-9)) / 3)).toBeLessThan(1e-14);
    expect(response.overshoot).toBeNear(0.5, 1e-12);
  });

  test('shows a small and late overshoot, and none that a short dead time does not cause', () => {
    expect(stepResponse(tf([1.067e5, 5.791e4], [10.67, 1.067e5, 5.791e4])).overshoot).toBeNear(5.42217e-5, 1e-4);
    expect(stepResponse(tf([1], [1, 1.94, 1])).overshoot).toBeNear(Math.exp((-Math.PI * 0.97) / Math.sqrt(1 - 0.97 ** 2)), 1e-3);
    expect(stepResponse(tf([90, 1], [100, 1], { delay: 0.001 }))).toMatchObject({ overshoot: 0, undershoot: 0, warnings: [] });
  });

  test('of a moving average settles, though its integrator is hidden only across the delay', () => {
    const average = series(parallel(1, series(-1, deadTime(0.1))), tf([10], [1, 0]));
    expect(stepResponse(average)).toMatchObject({
      stable: false,
      final: expect.closeTo(1, 9),
      settlingTime: expect.closeTo(0.098, 7),
    });
  });

  test('is refused for an improper model, and for a port that is not there', () => {
    expect(() => stepResponse(pid(1, 1, 1))).toFailWith('UNSUPPORTED', /improper/);
    expect(() => stepResponse(tf([1], [1, 1]), { output: 1 })).toFailWith('INVALID_OPTION', /output is 1/);
  });
});

describe('the other responses', () => {
  test('to an impulse are those of the formulas, after a dead time and in discrete time', () => {
    expect(worst(impulseResponse(tf([1], [1, 2, 2])), (t) => Math.exp(-t) * Math.sin(t))).toBeLessThan(1e-12);
    for (const model of [tf([1], [1, 1], { delay: 0.7 }), series(deadTime(0.7), tf([1], [1, 1]))])
      expect(worst(impulseResponse(model), (t) => (t < 0.7 - 1e-9 ? 0 : Math.exp(0.7 - t)))).toBeLessThan(1e-6);
    expect(impulseResponse(tf([1, 0], [1, -0.5], { sampleTime: 2 }), { duration: 4 })).toMatchObject({
      times: [0, 2, 4],
      outputs: [[1, 0.5, 0.25]],
    });
    expect(impulseResponse(tf([1, 0], [1, 1])).warnings[0]).toMatch(/straight through/);
  });

  test('from an initial state serve a matrix, a descriptor model and a neutral system', () => {
    expect(
      worst(
        initialResponse(
          [
            [-1, 100],
            [0, -2],
          ],
          [0, 1],
        ),
        (t) => 100 * (Math.exp(-t) - Math.exp(-2 * t)),
      ),
    ).toBeLessThan(1e-10);
    const circuit = stateSpace({
      E: [
        [1e-9, 0],
        [0, 0],
      ],
      A: [
        [0, -1],
        [1, -1e3],
      ],
      B: [[0], [1]],
      C: [[0, 1]],
    });
    expect(worst(initialResponse(circuit, [5, 5e-3]), (t) => 5e-3 * Math.exp(-1e6 * t))).toBeLessThan(1e-14);
    const neutral = delaySystem({ A: [[[-1]]], delays: [0], neutral: { H: [[[0.5]]], delays: [1] } });
    expect(worst(initialResponse(neutral, [2], { duration: 0.9 }), (t) => 2 * Math.exp(-t))).toBeLessThan(1e-9);
    expect(() => initialResponse(circuit, [1])).toFailWith('SHAPE_MISMATCH', /1 number.*2 states/);
  });

  test('to a ramp are exact at uneven times, and close after a dead time', () => {
    const times = evenly(0, 2, 40).map((t) => t * t);
    expect(worst(forcedResponse(tf([1], [1, 1]), times, times, { initial: [2] }), (t) => t - 1 + 3 * Math.exp(-t))).toBeLessThan(
      1e-13,
    );
    expect(
      worst(forcedResponse(tf([1], [1, 1], { delay: 1 }), times, [times]), (t) => (t < 1 ? 0 : t - 2 + Math.exp(1 - t))),
    ).toBeLessThan(1e-6);
    expect(() => forcedResponse(tf([1], [1, 1]), [0, 1, 1], [0, 0, 0])).toFailWith('INVALID_ARGUMENT', /times\[2\]/);
  });
});

describe('balanced truncation', () => {
  const stable = zpk([-3, -40], [-1, -2, -30, -50, -200, -900], 1e5);

  test('keeps the unstable and integrating modes, and its bound', () => {
    const model = parallel(stable, tf([1], [1, -2, 0, 0]));
    const reduced = balancedTruncation(model, { order: 5 });
    expect([reduced.model.A.rows, poles(reduced.model)[0].re, reduced.hankelSingularValues[2]]).toEqual([
      5,
      expect.closeTo(2, 9),
      Infinity,
    ]);
    const errors = frequencyResponse(parallel(model, series(reduced.model, -1)), [0.1, 1, 10, 100]).gains;
    expect(Math.max(...errors)).toBeLessThanOrEqual(reduced.errorBound);
    expect(() => balancedTruncation(model, { order: 2 })).toFailWith('INVALID_OPTION', /3 unstable or integrating modes/);
  });

  test.each([stable, discretize(stable, { sampleTime: 0.01 })])(
    'can match the steady-state gain, within the same bound',
    (model) => {
      const { model: reduced, errorBound, error } = balancedTruncation(model, { order: 2, matchSteadyState: true });
      expect(frequencyResponse(reduced, [0]).gains[0]).toBeNear(frequencyResponse(model, [0]).gains[0], 1e-9);
      expect(linfNorm(parallel(model, series(reduced, -1))).value).toBeNear(error.value, 1e-5);
      expect(error.value).toBeLessThanOrEqual(errorBound);
    },
  );
});
