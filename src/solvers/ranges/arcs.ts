/** Rational factors that sweep an arc of the unit circle as one real unknown goes from -1 to 1. So a range of delays needs no disc. */

import { cx, Matrix } from '#lib';
import type { Time } from '../../forms/boundary.js';
import type { Channel } from '../../forms/diagram/channel.js';
import { closedAround, inSeries } from '../../forms/diagram/connections.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { gainDiagram } from '../../forms/diagram/diagram.js';
import { tustin } from '../../forms/diagram/discretize.js';
import { padeDiagram, padeOrder, rationalDiagram } from '../../forms/diagram/elements.js';
import { range } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';

/** One section sweeps this many radians at most. At π its unknown would have to be infinite. */
export const WIDEST_ARC = 0.8 * Math.PI;
/** Up to this angle a sampled all-pass filter follows a fraction of a sample to five digits. */
export const SAMPLED_TOP = 1;
/** Within its band an approximant matches the delay to rounding, for which every level test leaves room. */
const APPROXIMANT_ERROR = 1e-14;
/** At this order a sampled all-pass filter of more samples than that lags by less than `SAMPLED_SHORTFALL` too little, over one section. */
const MOST_SAMPLED_ORDER = 8;
/** A higher order than this, for a short delay, would lose more to rounding than it gains. It is even. */
const USUAL_SAMPLED_ORDER = 6;
const SAMPLED_SHORTFALL = 1e-9;

/** exp(-delay s) for frequencies up to `top`. */
export const delayUpTo = (delay: number, top: number): Diagram => padeDiagram(delay, padeOrder(top * delay, APPROXIMANT_ERROR));

/**
 * An all-pass filter that lags by at least so many samples, which need not be whole (Thiran 1971). It is a convergent of the
 * continued fraction of tanh(samples · artanh v), for v = (z - 1) / (z + 1). Its error keeps one sign, and that is a lag too
 * many if the order exceeds the samples, rounded up, by an even number.
 */
function sampledLag(given: number): Diagram {
  const samples = given * (1 + SAMPLED_SHORTFALL);
  const whole = Math.ceil(samples);
  const order = clamp(whole, USUAL_SAMPLED_ORDER - (whole % 2), MOST_SAMPLED_ORDER);
  const unit = Math.max(1, samples);
  // The denominators, in rising powers of unit · v.
  let before = [1];
  let present = [1, samples / unit];
  for (let k = 1; k < order; k++) {
    const weight = (samples ** 2 - k ** 2) / (unit ** 2 * (4 * k ** 2 - 1));
    const next = range(k + 2).map((power) => (present[power] ?? 0) + weight * (before[power - 2] ?? 0));
    before = present;
    present = next;
  }
  const mirrored = present.map((coefficient, power) => (power % 2 === 0 ? coefficient : -coefficient));
  return tustin(rationalDiagram(mirrored.toReversed(), present.toReversed()), 2 / unit, 0);
}

/**
 * (1 - δ W) / (1 + δ W) for δ from 0 to 1, with W = (1 - P) / (1 + P). It runs along the circle from 1 to the all-pass P,
 * wherever that lags by less than π (after Rekasius 1980). The unknown is 2 δ - 1.
 */
function sweptUpTo(allPass: Diagram, unknown: Channel): Diagram {
  // From the input, what leaves P and what leaves the unknown, to the output and what enters those two.
  const wiring = Matrix.from([
    [1, -1, -1],
    [-8, -1, -4],
    [4, -1, -1],
  ]).scale(1 / 3);
  return closedAround({ ...gainDiagram(wiring), channels: [unknown] }, allPass, undefined);
}

/** Every delay from 0 to `longest`, at frequencies up to `top`. In discrete time it is in samples. */
export function delaysUpTo(longest: number, top: number, time: Time, unknown: Channel): Diagram {
  // The band may end just where a section is full, which rounding must not take for more.
  const sections = Math.max(1, Math.ceil((top * longest) / WIDEST_ARC - 1e-9));
  const allPass = time === 'discrete' ? sampledLag(longest / sections) : delayUpTo(longest / sections, top);
  return inSeries(range(sections).map(() => sweptUpTo(allPass, unknown)));
}

/** (1 + δ W) / (1 - δ W), for δ from -1 to 1. */
export const bilinearFactor = (W: { re: number; im: number }, unknown: Channel): Diagram => ({
  ...gainDiagram(Matrix.generate(2, 2, (i, j) => (j === 0 ? cx.complex(1 + i) : W)).narrowed()),
  channels: [unknown],
});

/** Every rotation by up to so many radians, either way. */
export function rotationsUpTo(angle: number, unknown: Channel): Diagram {
  const sections = Math.ceil(angle / WIDEST_ARC);
  return inSeries(range(sections).map(() => bilinearFactor(cx.complex(0, Math.tan(angle / sections / 2)), unknown)));
}
