import {
  deadTime,
  discretize,
  forcedResponse,
  impulseResponse,
  initialResponse,
  parallel,
  series,
  stateSpace,
  stepResponse,
  transferFunction as tf,
  transferMatrix,
} from 'resolvent';
import { describe, expect, test } from 'vitest';

const lag = (delay = 0) => tf([1], [5, 1], { delay });
const unstable = (delay = 0) => tf([1], [5, -4, -1], { delay });
const lagStep = (t) => (t > 0 ? 1 - Math.exp(-t / 5) : 0);
const errorOf = ({ times, outputs }, right, output = 0) =>
  Math.max(...times.map((t, k) => Math.abs(outputs[output][k] - right(t)) / Math.max(1, Math.abs(right(t)))));
const warnsOfRounding = ({ warnings }) => warnings.some((warning) => /amplifies rounding errors/.test(warning));

describe('an unstable mode that is hidden from a channel', () => {
  test.each([
    ['row', 0, () => transferMatrix([[lag(), unstable()]])],
    ['column', 0, () => transferMatrix([[lag()], [unstable()]])],
    ['row with dead times', 2, () => transferMatrix([[lag(2), unstable(0.5)]])],
    ['column with dead times', 2, () => transferMatrix([[lag(2)], [unstable(0.5)]])],
    ['sampled row', 0, () => discretize(transferMatrix([[lag(), unstable()]]), { sampleTime: 0.1 })],
    ['cancellation', 0, () => series(unstable(), tf([1, -1], [1]))],
  ])('stays out of the step response of a %s', (_, delay, build) => {
    for (const duration of [undefined, 100]) {
      const response = stepResponse(build(), { duration });
      expect(errorOf(response, (t) => lagStep(t - delay))).toBeLessThan(1e-6);
      expect(response).toMatchObject({ stable: false, final: expect.closeTo(1, 9), overshoot: 0 });
      expect(warnsOfRounding(response)).toBe(false);
    }
  });

  test('still grows in the output that shows it', () => {
    const response = stepResponse(transferMatrix([[lag()], [unstable()]]), { duration: 100 });
    expect(errorOf(response, (t) => -1 + Math.exp(t) / 6 + (5 / 6) * Math.exp(-t / 5), 1)).toBeLessThan(1e-9);
  });

  test('leaves the channel its figures though another output overflows first', () => {
    const response = stepResponse(transferMatrix([[tf([1], [1000, 1])], [tf([1], [1000, -999, -1])]]));
    expect(response.final).toBeNear(1, 1e-9);
    expect(response.settlingTime).toBeNear(1000 * Math.log(50), 1e-5);
  });

  test('stays out of the other responses', () => {
    const row = transferMatrix([[lag(), unstable()]]);
    expect(errorOf(impulseResponse(row, { duration: 100 }), (t) => Math.exp(-t / 5) / 5)).toBeLessThan(1e-9);
    const inputs = [
      [1, 1, 1],
      [0, 0, 0],
    ];
    expect(errorOf(forcedResponse(row, [0, 10, 100], inputs), lagStep)).toBeLessThan(1e-9);
    const A = [
      [0, 1],
      [0.2, 0.8],
    ];
    const free = initialResponse(stateSpace({ A, B: [[0], [1]], C: [[1, 0]] }), [1, -0.2], { duration: 100 });
    expect(errorOf(free, (t) => Math.exp(-t / 5))).toBeLessThan(1e-9);
  });

  test('is warned of where it is hidden only across a delay, and so cannot be left out', () => {
    // The impulse response is exp(t) until time 1, and zero after that.
    const predictor = series(parallel(1, series(-Math.E, deadTime(1))), tf([1], [1, -1]));
    const response = stepResponse(predictor, { duration: 60 });
    expect(warnsOfRounding(response)).toBe(true);
    expect(response.final).toBeNear(Math.E - 1, 1e-9);
    expect(response.peak).toBeNear(Math.E - 1, 1e-4);
    expect(stepResponse(predictor).final).toBeNear(Math.E - 1, 1e-9);
  });
});

test('an unstable mode that shows only faintly is kept', () => {
  const response = stepResponse(parallel(lag(), tf([1e-13], [1, -1])), { duration: 50 });
  expect(errorOf(response, (t) => lagStep(t) + 1e-13 * Math.expm1(t))).toBeLessThan(1e-6);
});
