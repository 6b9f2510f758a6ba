// Plants by formula, their samples as an analyser would take them, and their margins by a dense sweep of the formula.
import { deadTime, measuredResponse, series, transferFunction } from 'resolvent';

export const hz = (f) => 2 * Math.PI * f;

/** A response is a gain, a delay, and polynomials of degree 2 at most `above` and `below`, with no negative coefficient. */
export const formula = ({ gain = 1, delay = 0, above = [], below = [] }) => ({ gain, delay, above, below });
export const corner = (frequency) => [0, 1 / frequency, 1];
export const mode = (frequency, damping) => [1 / frequency ** 2, (2 * damping) / frequency, 1];
export const INTEGRATOR = [0, 1, 0];

export const product = (a, b) =>
  formula({ gain: a.gain * b.gain, delay: a.delay + b.delay, above: [...a.above, ...b.above], below: [...a.below, ...b.below] });

/** The modulus and the unwrapped phase. */
export function polarAt({ gain, delay, above, below }, w) {
  let modulus = gain;
  let phase = -w * delay;
  for (const [sign, factors] of [
    [1, above],
    [-1, below],
  ]) {
    for (const [a, b, c] of factors) {
      modulus *= Math.sqrt((c - a * w * w) ** 2 + (b * w) ** 2) ** sign;
      phase += sign * Math.atan2(b * w, c - a * w * w);
    }
  }
  return { modulus, phase };
}

export function valueAt(response, w) {
  const { modulus, phase } = polarAt(response, w);
  return { re: modulus * Math.cos(phase), im: modulus * Math.sin(phase) };
}

export function modelOf({ gain, delay, above, below }) {
  const times = (p, q) => Array.from({ length: p.length + 2 }, (_, k) => p.reduce((sum, a, i) => sum + a * (q[k - i] ?? 0), 0));
  const rational = transferFunction(above.reduce(times, [gain]), below.reduce(times, [1]));
  return delay > 0 ? series(deadTime(delay), rational) : rational;
}

export const logSpaced = (low, high, count) => Array.from({ length: count }, (_, k) => low * (high / low) ** (k / (count - 1)));

/** Each part of each sample has Gaussian noise of `noise` times its size. */
export function measure(response, frequencies, { noise = 0, random, ...stated } = {}) {
  const responses = frequencies.map((w) => {
    const { re, im } = valueAt(response, w);
    const size = noise * Math.hypot(re, im);
    return noise ? { re: re + size * random.normal(), im: im + size * random.normal() } : { re, im };
  });
  return measuredResponse({ frequencies, responses, ...stated });
}

/** The margins of a loop with no unstable pole of its own, and whether it is stable, from so many points between two frequencies. */
export function sweptMargins(loop, low, high, count = 20_000) {
  const found = { encirclements: 0, gain: Infinity, downward: 0, phase: Infinity, deadTime: Infinity, disk: Infinity };
  const turnsOf = ({ phase }) => Math.floor((phase + Math.PI) / (2 * Math.PI));
  const refined = (a, b, sideOf) => {
    for (let step = 0; step < 50; step++) {
      const middle = (a + b) / 2;
      if (sideOf(polarAt(loop, middle)) === sideOf(polarAt(loop, a))) a = middle;
      else b = middle;
    }
    return { w: a, ...polarAt(loop, a) };
  };
  const grid = logSpaced(low, high, count);
  let before = polarAt(loop, low);
  found.encirclements -= turnsOf(before);
  for (let k = 1; k < count; k++) {
    const here = polarAt(loop, grid[k]);
    if (turnsOf(here) !== turnsOf(before)) {
      const { modulus } = refined(grid[k - 1], grid[k], turnsOf);
      if (modulus > 1) found.encirclements += turnsOf(before) - turnsOf(here);
      if (modulus > 1) found.downward = Math.max(found.downward, 1 / modulus);
      else found.gain = Math.min(found.gain, 1 / modulus);
    }
    if (here.modulus > 1 !== before.modulus > 1) {
      const { w, phase } = refined(grid[k - 1], grid[k], ({ modulus }) => modulus > 1);
      const lag = phase + Math.PI - 2 * Math.PI * turnsOf({ phase });
      found.phase = Math.min(found.phase, (Math.min(lag, 2 * Math.PI - lag) * 180) / Math.PI);
      found.deadTime = Math.min(found.deadTime, lag / w);
    }
    const [sum, cross] = [1 + here.modulus ** 2, 2 * here.modulus * Math.cos(here.phase)];
    found.disk = Math.min(found.disk, 2 * Math.sqrt((sum + cross) / (sum - cross)));
    before = here;
  }
  return { ...found, isStable: found.encirclements === 0 };
}

/** The controller, scaled so that the loop has a gain of 1 at that frequency. */
const crossingAt = (controller, plant, w) => ({ ...controller, gain: 1 / polarAt(product(controller, plant), w).modulus });

/** A mass with friction and one or two resonances behind a current loop, from current to speed or to position, under a PI or a PID. */
export function servoAxis({ spread, between, next, pick }) {
  const first = hz(spread(60, 600));
  const toPosition = next() < 0.6;
  const resonances = [first, first * spread(2, 5)].slice(0, pick([1, 2]));
  const plant = formula({
    gain: spread(1e-3, 1e5),
    delay: spread(0.02, 0.3) / first,
    above: resonances.flatMap((w) => (next() < 0.7 ? [mode(w / between(1.1, 1.6), spread(0.01, 0.06))] : [])),
    below: [
      [0, 1, first * spread(1e-4, 1e-2)],
      ...(toPosition ? [INTEGRATOR] : []),
      corner(first * spread(4, 12)),
      ...resonances.map((w) => mode(w, spread(0.01, 0.06))),
    ],
  });
  const crossover = first * spread(0.03, 0.5);
  const notch = next() < 0.4 ? { above: [mode(first * between(0.95, 1.05), 0.03)], below: [mode(first, 0.5)] } : {};
  const lead = toPosition ? { above: [corner(crossover / 3)], below: [corner(4 * crossover)] } : {};
  const controller = [notch, lead]
    .map(formula)
    .reduce(product, formula({ above: [corner(crossover / spread(3, 10))], below: [INTEGRATOR] }));
  return { plant, controller: crossingAt(controller, plant, crossover), low: first / 200, high: 30 * first };
}

/** A buck or a boost converter from duty cycle to voltage, with the zero of its capacitor and a sampling delay, under a type 2 or 3 compensator. */
export function converter({ spread, next }) {
  const resonance = hz(spread(1e3, 2e4));
  const crossover = resonance * spread(0.3, 15);
  const rightZero = next() < 0.3 ? [[0, -1 / (resonance * spread(8, 60)), 1]] : [];
  const plant = formula({
    gain: spread(1, 50),
    delay: spread(0.003, 0.08) / resonance,
    above: [corner(resonance * spread(5, 50)), ...rightZero],
    below: [mode(resonance, spread(0.04, 0.5)), ...rightZero.map(() => corner(50 * resonance))],
  });
  const pairs = next() < 0.8 ? 2 : 1;
  const controller = formula({
    above: Array.from({ length: pairs }, () => corner(resonance * spread(0.4, 2))),
    below: [INTEGRATOR, ...Array.from({ length: pairs }, () => corner(resonance * spread(8, 40)))],
  });
  return { plant, controller: crossingAt(controller, plant, crossover), low: resonance / 100, high: 200 * resonance };
}
