// Loops drawn by formula, and their margins by brute force, for the tests and the long runs in bench/.
import { deadTimeMargin, diskMargin, gainMargin, phaseMargin, verify, zpk } from 'resolvent';

const times = (a, b) => ({ re: a.re * b.re - a.im * b.im, im: a.re * b.im + a.im * b.re });
const over = (a, b) => {
  const size = b.re ** 2 + b.im ** 2;
  return times(a, { re: b.re / size, im: -b.im / size });
};

/** L(i ω) as the product of its factors. */
export function loopAt({ zeros, poles, gain, delay = 0 }, w) {
  let value = { re: gain * Math.cos(w * delay), im: -gain * Math.sin(w * delay) };
  for (const [k, pole] of poles.entries()) {
    value = over(value, { re: -pole.re, im: w - pole.im });
    if (zeros[k]) value = times(value, { re: -zeros[k].re, im: w - zeros[k].im });
  }
  return value;
}

export const modelOf = ({ zeros, poles, gain, delay }) => zpk(zeros, poles, gain, { delay });

/** Numbers as whole multiples of 2^-PLACES, which holds every double used here exactly. */
const PLACES = 200;
const exact = (x) => BigInt(Math.round(x * 2 ** PLACES));
const product = (a, b) =>
  Array.from({ length: a.length + b.length - 1 }, (_, k) => a.reduce((total, entry, j) => total + entry * (b[k - j] ?? 0n), 0n));
const expanded = (roots) =>
  roots
    .filter(({ im }) => im >= 0)
    .map(({ re, im }) => (im === 0 ? [1n, -exact(re)] : [1n, -2n * exact(re), exact(re) ** 2n + exact(im) ** 2n]))
    .reduce(product, [1n]);

/** Whether all poles of the closed loop are stable with a complex factor on it, by Routh's test in exact arithmetic. */
export function isStableWith({ zeros, poles, gain }, factor) {
  const excess = poles.length - zeros.length;
  const [mantissa, exponent] = [gain / 2 ** Math.round(Math.log2(Math.abs(gain))), Math.round(Math.log2(Math.abs(gain)))];
  const shift = exponent + PLACES * (excess - 2);
  const bottom = expanded(poles).map((entry) => entry << BigInt(Math.max(0, -shift)));
  const top = [...new Array(excess).fill(0n), ...expanded(zeros)].map(
    (entry) => (entry * exact(mantissa)) << BigInt(Math.max(0, shift)),
  );
  const [real, imaginary] = [
    bottom.map((entry, k) => entry + exact(factor.re) * top[k]),
    top.map((entry) => exact(factor.im) * entry),
  ];
  const squares = [real, imaginary].map((part) => product(part, part));
  const whole =
    factor.im === 0 ? real.map((entry) => (real[0] < 0n ? -entry : entry)) : squares[0].map((entry, k) => entry + squares[1][k]);
  const rows = [0, 1].map((parity) => whole.filter((_, k) => k % 2 === parity));
  for (let k = 1; k < whole.length; k++) {
    if (!(rows[k][0] > 0n)) return false;
    const [upper, lower] = [rows[k - 1], rows[k]];
    rows.push(
      upper.slice(1).map((entry, j) => (lower[0] * entry - upper[0] * (lower[j + 1] ?? 0n)) / (k > 2 ? rows[k - 2][0] : 1n)),
    );
  }
  return true;
}

/** A loop with poles, zeros and crossovers over so many decades, some resonant, unstable or at the origin, whose closed loop is stable. */
export function randomLoop(random, { order = 2 + Math.floor(9 * random.uniform()), decades = 10 } = {}) {
  for (;;) {
    const centre = 10 ** (8 * random.uniform() - 3);
    const frequency = () => centre * 10 ** (decades * (random.uniform() - 0.5));
    const roots = (count, integrators) => {
      const list = Array.from({ length: Math.min(count, integrators) }, () => ({ re: 0, im: 0 }));
      while (list.length < count) {
        const [w, side, damping] = [frequency(), random.uniform() < 0.08 ? 1 : -1, 10 ** (-2.3 * random.uniform())];
        if (list.length + 2 > count || random.uniform() < 0.6) list.push({ re: side * w, im: 0 });
        else list.push(...[1, -1].map((sign) => ({ re: side * damping * w, im: sign * w * Math.sqrt(1 - damping ** 2) })));
      }
      return list;
    };
    const poles = roots(order, Math.floor(3 * random.uniform() ** 2));
    const zeros = roots(Math.max(0, order - Math.floor(4 * random.uniform())), 0);
    const { re, im } = loopAt({ zeros, poles, gain: 1 }, frequency());
    const loop = { zeros, poles, gain: (random.uniform() < 0.1 ? -1 : 1) / Math.hypot(re, im) };
    const ends = [-1, 1]
      .map((side) => loopAt(loop, centre * 10 ** (side * (decades / 2 + 0.5))))
      .map((L) => Math.hypot(L.re, L.im));
    const crossesWithin =
      (ends[0] > 1 || poles[0].re !== 0) && ends[1] < (zeros.length < order ? 1 : 1e3) && Math.abs(ends[0] - 1) > 1e-3;
    if (crossesWithin && [0.99, 1.01].every((k) => isStableWith(loop, { re: k, im: 0 }))) return loop;
  }
}

/** All four margins from a fine sweep of the factors, with each crossing bisected. */
export function sweptMargins(loop, perDecade = 1500) {
  const sizes = [...loop.poles, ...loop.zeros].map(({ re, im }) => Math.hypot(re, im)).filter(Boolean);
  const top = loop.delay
    ? Math.min(Math.max(60 / loop.delay, 3 * Math.max(...sizes)), 2000 / loop.delay)
    : 1e8 * Math.max(...sizes, Math.abs(loop.gain) ** (1 / (loop.poles.length - loop.zeros.length || Infinity)));
  const bottom = 1e-12 * Math.min(...sizes, top);
  const found = { gain: Infinity, downward: 0, phase: Infinity, deadTime: Infinity, disk: Infinity };
  const bisected = (f, a, b) => {
    let [low, high] = [a, b];
    for (let step = 0; step < 60; step++) {
      const middle = (low + high) / 2;
      if (f(middle) * f(low) > 0) low = middle;
      else high = middle;
    }
    return low;
  };
  const real = (value) => {
    if (value < 0 && value > -1) found.gain = Math.min(found.gain, -1 / value);
    if (value < -1) found.downward = Math.max(found.downward, -1 / value);
  };
  const excess = ({ re, im }) => Math.hypot(re, im) - 1;
  let [before, last] = [bottom, loopAt(loop, bottom)];
  for (let w = bottom; w < top; w = Math.min(w * 10 ** (1 / perDecade), w + 0.1 / (loop.delay ?? 0))) {
    const L = loopAt(loop, w);
    found.disk = Math.min(found.disk, (2 * Math.hypot(1 + L.re, L.im)) / Math.hypot(1 - L.re, L.im));
    if (L.im * last.im < 0)
      real(
        loopAt(
          loop,
          bisected((t) => loopAt(loop, t).im, before, w),
        ).re,
      );
    if (excess(L) * excess(last) < 0) {
      const t = bisected((x) => excess(loopAt(loop, x)), before, w);
      const lag = Math.PI + Math.atan2(loopAt(loop, t).im, loopAt(loop, t).re);
      found.phase = Math.min(found.phase, (Math.min(lag, 2 * Math.PI - lag) * 180) / Math.PI);
      found.deadTime = Math.min(found.deadTime, lag / t);
    }
    [before, last] = [w, L];
  }
  if (loop.poles.every(({ re, im }) => re !== 0 || im !== 0)) real(loopAt(loop, 0).re);
  if (loop.zeros.length === loop.poles.length) {
    real(loop.delay ? -Math.abs(loop.gain) : loop.gain);
    if (Math.abs(loop.gain) >= 1) found.deadTime = 0;
  }
  return found;
}

/** The ways in which the margins disagree with the sweep, with their own check, or with the poles on each side of them. */
export function agreesWithBruteForce(loop) {
  const [L, swept] = [modelOf(loop), sweptMargins(loop)];
  const [gain, phase, deadTime, disk] = [gainMargin, phaseMargin, deadTimeMargin, diskMargin].map((margin) => margin(L));
  const holds = ({ value, lower, upper }, wanted) =>
    value === wanted || (lower <= wanted * (1 + 1e-7) && wanted * (1 - 1e-7) <= upper);
  const shares = [0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.9999];
  const turned = (degrees) => ({ re: Math.cos((degrees * Math.PI) / 180), im: Math.sin((degrees * Math.PI) / 180) });
  const failsAt = (limit, factorAt) =>
    shares.every((share) => isStableWith(loop, factorAt(share))) && (!limit || !isStableWith(loop, factorAt(1.0001)));
  const byGain = (factor, fallback) =>
    failsAt(factor > 0 && factor < Infinity, (share) => ({
      re: (factor > 0 && factor < Infinity ? factor : fallback) ** share,
      im: 0,
    }));
  return Object.entries({
    gain: holds(gain, swept.gain) && Math.abs(gain.downward - swept.downward) <= 1e-6 * swept.downward,
    phase: holds(phase, swept.phase),
    deadTime: holds(deadTime, swept.deadTime),
    disk: disk.lower <= swept.disk * (1 + 1e-9),
    witnesses: [gain, phase, deadTime, disk].every((result) => result.converged && verify(L, result).ok),
    poles:
      loop.delay > 0 ||
      (byGain(gain.value, 1e8) &&
        byGain(gain.downward, 1e-8) &&
        failsAt(phase.value < 179, (share) => turned(share * Math.min(179, phase.value)))),
  }).flatMap(([name, agrees]) => (agrees ? [] : [name]));
}
