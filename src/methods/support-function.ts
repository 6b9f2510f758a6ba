/** The method of Meerbergen, Mengi, Michiels and Van Beeumen (2017) for the pseudospectral abscissa of a nonlinear problem. */
import { type Complex, cx } from '#lib';
import type { IterationControl } from '../support/control.js';
import type { Interval } from '../support/intervals.js';
import { linspace, maxBy } from '../support/lists.js';
import type { GainProfile, GainSample } from './level-set/gain-profile.js';

/** h = 1 / gain² - ε² is negative within the pseudospectrum, and smooth at an eigenvalue. */
const depthOf = ({ value }: GainSample, epsilon: number): number => 1 / value ** 2 - epsilon ** 2;

const MOST_STEPS = 5000;

/**
 * The local search. A quadratic of curvature γ that touches h from above is negative on a disc within
 * the set, and each step goes to the rightmost point of that disc. γ is raised whenever a step shows it too low.
 */
export function localSearch(
  gain: GainProfile,
  epsilon: number,
  start: Complex,
  control: IterationControl,
): { point: Complex; converged: boolean } {
  let point = start;
  let sample = gain.moved(start.re).at(start.im);
  let curvature = (2 * (sample.outwardSlope ** 2 + sample.slope ** 2)) / sample.value ** 2;
  for (let step = 0; step < MOST_STEPS && curvature > 0; step++) {
    const dx = (-2 * sample.outwardSlope) / sample.value ** 2;
    const dy = (-2 * sample.slope) / sample.value ** 2;
    const advance = (Math.sqrt(Math.max(0, dx * dx + dy * dy - 2 * curvature * depthOf(sample, epsilon))) - dx) / curvature;
    if (!(advance > control.tolerance * (point.re - start.re))) return { point, converged: true };
    const next = cx.complex(point.re + advance, point.im - dy / curvature);
    const trial = gain.moved(next.re).at(next.im);
    if (trial.value * epsilon >= 1 - trial.noise) {
      point = next;
      sample = trial;
    } else curvature *= 2;
  }
  return { point, converged: !(curvature > 0) };
}

const FIRST_SAMPLES = 33;
const MOST_SAMPLES = 1500;
/** The assumed curvature is this many times the greatest that the samples show. */
const CURVATURE_SAFETY = 2;

export interface VerticalSearch {
  /** A sample above the level, if one was found. */
  inside?: GainSample;
  /** The bound on the second derivative of 1 / gain² on which the absence of one rests; undefined if the samples ran out. */
  curvature?: number;
}

/** The vertical search: branch and bound with quadratics that lie below 1 / gain² (Mengi, Yildirim and Kilic 2014). */
export function verticalSearch(
  gain: GainProfile,
  level: number,
  { low, high }: Interval,
  hints: readonly number[],
  given?: number,
): VerticalSearch {
  const places = [...new Set([...linspace(low, high, FIRST_SAMPLES), ...hints.filter((t) => t > low && t < high)])].sort(
    (a, b) => a - b,
  );
  const samples = places.map((t) => gain.at(t));
  const slopeOf = (sample: GainSample): number => (-2 * sample.slope) / sample.value ** 2;
  for (let fresh = samples; samples.length < MOST_SAMPLES; ) {
    const highest = maxBy(fresh, ({ value }) => value);
    if (highest.value > level) return { inside: highest };
    const shown = samples.map((sample, k) => {
      const gap = k === 0 ? 0 : sample.t - samples[k - 1].t;
      const bend = gap > 1e-9 * (high - low) ? (slopeOf(sample) - slopeOf(samples[k - 1])) / gap : 0;
      return Math.max(bend, (2 * (sample.slope ** 2 + sample.outwardSlope ** 2)) / sample.value ** 2);
    });
    const curvature = given ?? CURVATURE_SAFETY * Math.max(...shown.filter(Number.isFinite));
    fresh = samples.slice(1).flatMap((b, k) => {
      const a = samples[k];
      const atA = depthOf(a, 1 / level);
      const atB = depthOf(b, 1 / level);
      const bow = (curvature * (b.t - a.t) ** 2) / 2;
      const share = 0.5 + (atA - atB) / (2 * bow);
      const doubtful =
        share > 0 && share < 1 && atA + share * (atB - atA) - bow * share * (1 - share) < (a.noise + b.noise) / level ** 2;
      return doubtful ? [gain.at(a.t + Math.min(0.8, Math.max(0.2, share)) * (b.t - a.t))] : [];
    });
    if (fresh.length === 0) return { curvature };
    samples.push(...fresh);
    samples.sort((a, b) => a.t - b.t);
  }
  return {};
}
