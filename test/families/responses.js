// Responses in time, against partial fractions, the method of steps and plain recurrences.
import assert from 'node:assert';
import {
  deadTime,
  feedback,
  forcedResponse,
  impulseResponse,
  parallel,
  series,
  stepResponse,
  transferFunction as tf,
  transferMatrix,
} from 'resolvent';
import { list } from '../support/plain-algebra.js';
import { assertNear, family } from './family.js';

const UNITS = [1e-5, 1, 6e9];
const total = (numbers) => numbers.reduce((a, b) => a + b, 0);

/** A sum of lags over five decades and perhaps a mode, with its step response and a grid that resolves it. */
function drawModes({ whole, spread, between, pick }, unit) {
  const lags = list(whole(1, 3), (k) => ({
    rate: k === 0 ? 1 : spread(2, 1e5),
    weight: k === 0 ? 1 : pick([1, -1]) * spread(1e-3, 0.4),
  }));
  const ringing = pick([0, between(0.1, 1)]);
  const damping = spread(0.02, 0.7);
  const speed = spread(1, 1e3) / damping;
  const turning = speed * Math.sqrt(1 - damping ** 2);
  const parts = lags.map(({ rate, weight }) => tf([weight * rate * unit], [1, rate * unit]));
  if (ringing) parts.push(tf([ringing * (speed * unit) ** 2], [1, 2 * damping * speed * unit, (speed * unit) ** 2]));
  const ofMode = (t) =>
    1 - Math.exp(-damping * speed * t) * (Math.cos(turning * t) + ((damping * speed) / turning) * Math.sin(turning * t));
  return {
    model: parts.length > 1 ? parallel(...parts) : parts[0],
    final: ringing + total(lags.map(({ weight }) => weight)),
    exact: (t) => (t < 0 ? 0 : ringing * ofMode(t) - total(lags.map(({ rate, weight }) => weight * Math.expm1(-rate * t)))),
  };
}

const GRID = list(40_000, (k) => 1e-8 * 10 ** (k / 4200));

function figuresOf(exact, final) {
  const values = GRID.map((t) => exact(t) / final);
  return {
    overshoot: values.reduce((most, value) => Math.max(most, value - 1), 0),
    undershoot: values.reduce((most, value) => Math.max(most, -value), 0),
    settlingTime: GRID[values.findLastIndex((value) => Math.abs(value - 1) > 0.02)],
  };
}

function assertFollows({ times, outputs, warnings }, exact, tolerance) {
  assert.deepEqual(warnings, []);
  for (const [k, t] of times.entries())
    if (times[k + 1] !== t) assertNear(outputs[0][k], exact(t), 0, `the value at ${t}`, tolerance);
}

/** y' = -a y + k (1 - y(t - first) / 2 - y(t - second) / 2) on a grid that divides both delays, by the trapezoidal rule. */
function loopByTrapezoids(a, k, lags, h, count) {
  const y = [0];
  const drive = (i) => k * (1 - total(lags.map((lag) => y[i - lag] ?? 0)) / 2);
  for (let i = 0; i < count; i++) y.push((y[i] * (1 - (a * h) / 2) + (h * (drive(i) + drive(i + 1))) / 2) / (1 + (a * h) / 2));
  return y;
}

export default [
  family(
    'a step response has the figures of its partial fractions, with any dead time',
    { quick: 4, full: 2000, regressions: [230, 316] },
    (draw) => {
      const unit = draw.pick(UNITS);
      const { model, final, exact } = drawModes(draw, unit);
      const delay = draw.pick([0, draw.spread(1e-6, 30)]);
      const lag = deadTime(delay / unit);
      const response = stepResponse(delay ? draw.pick([series(lag, model), series(model, lag)]) : model);
      assertFollows(response, (t) => exact(t * unit - delay), 2e-6);
      const right = figuresOf(exact, final);
      assertNear(response.overshoot, right.overshoot, 1e-3, 'the overshoot', 2e-7);
      assertNear(response.undershoot, right.undershoot, 1e-3, 'the undershoot', right.undershoot && 2e-7);
      assertNear(response.settlingTime * unit - delay, right.settlingTime, 1e-3, 'the settling time');
    },
  ),

  family('a mode with little damping has its overshoot, or a warning and its overshoot', { quick: 2, full: 60 }, (draw) => {
    const w = draw.pick(UNITS);
    const damping = draw.seed > 2 ? draw.spread(1e-4, 0.02) : 0.02;
    const delay = draw.pick([0, 0.3 / w]);
    const { overshoot, settlingTime, warnings } = stepResponse(tf([w * w], [1, 2 * damping * w, w * w], { delay }));
    assertNear(overshoot, Math.exp((-Math.PI * damping) / Math.sqrt(1 - damping ** 2)), 1e-5, 'the overshoot');
    if (warnings.length === 0) assertNear((settlingTime - delay) * w, Math.log(50) / damping, 0, 'the settling time', 3.3);
  }),

  family('a loop through two delays, equal or not, follows the method of steps', { quick: 3, full: 1000 }, (draw) => {
    const unit = draw.pick(UNITS);
    const h = 2e-4;
    const first = Math.round(draw.spread(1, 5000));
    const lags = [first, draw.pick([first, Math.round(draw.spread(1, 5000))])];
    const a = draw.pick([0, 1, -0.2]);
    const k = draw.between(0.4, 1.2);
    const back = parallel(...lags.map((lag) => series(0.5, deadTime((lag * h) / unit))));
    const y = loopByTrapezoids(a, k, lags, h, 50_002);
    const exact = (t) => {
      const place = (t * unit) / h;
      const i = Math.floor(place);
      return y[i] + (place - i) * (y[i + 1] - y[i]);
    };
    assertFollows(stepResponse(feedback(tf([k * unit], [1, a * unit]), back), { duration: 10 / unit }), exact, 2e-6);
  }),

  family('an impulse goes round a neutral loop', { quick: 3, full: 500 }, (draw) => {
    const unit = draw.pick(UNITS);
    const delay = draw.spread(1e-3, 2);
    const gain = draw.pick([1, -1]) * draw.between(0.2, 0.9);
    const rate = draw.spread(0.5, 1e4);
    const model = series(feedback(1, series(gain, deadTime(delay / unit))), tf([1], [1, rate * unit]));
    const exact = (t) =>
      total(
        list(
          Math.min(400, Math.floor((t * unit) / delay + 1e-9) + 1),
          (k) => (-gain) ** k * Math.exp(-rate * (t * unit - k * delay)),
        ),
      );
    assertFollows(impulseResponse(model, { duration: (delay * 20.5) / unit }), exact, 2e-6);
  }),

  family('a short pulse passes through a dead time', { quick: 4, full: 2000 }, (draw) => {
    const unit = draw.pick(UNITS);
    const rate = draw.spread(0.1, 1e4);
    const delay = draw.spread(1e-5, 3);
    const width = draw.spread(1e-5, 0.1);
    const start = draw.between(0.1, 1);
    const times = [0, start, start + width, start + 2 * width];
    times.push(times[3] + delay + 0.5 / rate, times[3] + delay + 2 / rate, 100);
    const inputs = times.map((_, k) => (k === 2 ? 1 : 0));
    // The pulse is three ramps. Past it their linear parts cancel, and are left out.
    const ramps = [1, -2, 1].map((slope, k) => ({ slope: slope / width, from: times[k + 1] + delay }));
    const exact = (t) =>
      t > ramps[2].from
        ? (Math.exp(-rate * (t - ramps[2].from)) * Math.expm1(-rate * width) ** 2) / (rate * width)
        : total(ramps.map(({ slope, from }) => (t > from ? slope * (t - from + Math.expm1(-rate * (t - from)) / rate) : 0)));
    const parts = [deadTime(delay / unit), tf([rate * unit], [1, rate * unit])];
    const model = series(...(draw.next() < 0.5 ? parts : parts.reverse()));
    const response = forcedResponse(
      model,
      times.map((t) => t / unit),
      inputs,
    );
    assertFollows(response, (t) => exact(t * unit), 2e-6 * Math.min(1, rate * width));
  }),

  family('a long discrete response has the figures of its recurrence', { quick: 2, full: 500 }, (draw) => {
    const z = { sampleTime: draw.pick([1e-9, 1, 86400]) };
    const slow = draw.spread(2e-5, 1e-3);
    const turn = slow * draw.pick([0, 1, 4]);
    const late = draw.whole(1, 40);
    const pulse = draw.pick([0, 5, -2]);
    const denominator = [1, -2 * (1 - slow), (1 - slow) ** 2 + turn ** 2];
    const gain = total(denominator);
    const model = parallel(tf([gain], denominator, z), tf([pulse, -pulse], [1, ...list(late, () => 0)], z));
    const values = [];
    for (let k = 0, y = 0, rise = 0; k < 16 / slow; k++) {
      values.push(y + (k === late - 1 ? pulse : 0));
      y += rise;
      rise = denominator[2] * rise + gain * (1 - y);
    }
    const { overshoot, undershoot, settlingTime } = stepResponse(model);
    assertNear(
      overshoot,
      values.reduce((most, y) => Math.max(most, y - 1), 0),
      1e-5,
      'the overshoot',
      2e-6,
    );
    assertNear(
      undershoot,
      values.reduce((most, y) => Math.max(most, -y), 0),
      1e-5,
      'the undershoot',
    );
    assertNear(
      settlingTime / z.sampleTime,
      values.findLastIndex((y) => Math.abs(y - 1) > 0.02) + 1,
      1e-5,
      'the settling time',
      1.01,
    );
  }),

  family('a channel has its figures though an integrator is hidden from it', { quick: 4, full: 1000 }, (draw) => {
    const unit = draw.pick(UNITS);
    const { model, final, exact } = drawModes(draw, unit);
    const delay = draw.pick([0, 0.7]);
    const late = series(model, deadTime(delay / unit));
    const integrator = tf([unit], [1, 0]);
    const way = draw.whole(0, 2);
    const hidden = [
      () =>
        transferMatrix([
          [late, integrator],
          [integrator, 0],
        ]),
      () => series(tf([1, 0], [1, unit]), late, tf([1, unit], [1, 0])),
      () => series(tf([1, unit], [1, 0]), late, tf([1, 0], [1, unit])),
    ][way]();
    const response = stepResponse(hidden);
    assertNear(response.final, final, 1e-7, `in way ${way} the final value`);
    assertNear(response.settlingTime * unit - delay, figuresOf(exact, final).settlingTime, 1e-3, 'the settling time');
    assert.equal(stepResponse(series(late, integrator)).final, null);
  }),
];
