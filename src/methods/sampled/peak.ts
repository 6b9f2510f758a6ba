/** The highest value of a function of a sampled response, with bounds that allow for the errors of the samples. */

import { cx } from '#lib';
import type { Sample } from '../../solvers/sampled/sampled-system.js';
import { meanFrequency, SAME_PLACE, type SampledSystem } from '../../solvers/sampled/sampled-system.js';
import { greatest, maxBy, range, sortBy, sum } from '../../support/lists.js';

export interface SampledPeak {
  sample: Sample;
  value: number;
  lower: number;
  upper: number;
}

/** The grid is so fine that it misses no peak by more than this share. */
const MISSED = 0.02;
/** So many of the highest local maxima are climbed, each by so many halvings. */
const CLIMBS = { count: 12, halvings: 12 };
/** Between samples that are too far apart the interpolant can overshoot, so a point there with more error than this share sets no value. */
const MOST_ERROR = 0.05;

/** `gainOf` must change by no more than G does in the spectral norm. */
export function sampledPeak(system: SampledSystem, samples: readonly Sample[], gainOf: (sample: Sample) => number): SampledPeak {
  const read = (sample: Sample): SampledPeak => {
    const value = sample.G.every(cx.isFiniteComplex) ? gainOf(sample) : Infinity;
    const error = lengthOf(sample.errors);
    return { sample, value, lower: value - error || -Infinity, upper: value + error };
  };
  const readings = samples.map(read);
  const climbed = (side: 'value' | 'upper'): SampledPeak[] => {
    const top = greatest(readings.map((one) => one[side]));
    const isSummit = (k: number): boolean =>
      readings[k][side] >=
      Math.max(top - MISSED * Math.abs(top), readings[k - 1]?.[side] ?? -Infinity, readings[k + 1]?.[side] ?? -Infinity);
    const summits = sortBy(range(readings.length).filter(isSummit), (k) => -readings[k][side]).slice(0, CLIMBS.count);
    return summits.map((k) => {
      let bracket = [readings[k - 1] ?? readings[k], readings[k], readings[k + 1] ?? readings[k]];
      for (let step = 0; step < CLIMBS.halvings; step++) {
        const [left, middle, right] = bracket;
        const between = (end: SampledPeak): SampledPeak => read(system.at(meanFrequency(end.sample, middle.sample)));
        const five = [left, between(left), middle, between(right), right];
        const best = maxBy([2, 1, 3], (place) => five[place][side]);
        bracket = five.slice(best - 1, best + 2);
      }
      return bracket[1];
    });
  };
  const found = climbed('value');
  // Entries that are interpolated one by one do not keep what ties them together, such as a network's lack of loss.
  const isSound = ({ sample, value, upper }: SampledPeak): boolean =>
    (system.isScalar || sample.doubt > 0) && upper - value <= MOST_ERROR * lengthOf(sample.G.map(cx.abs));
  const best = maxBy(
    [
      ...readings.filter((one, k) => k === 0 || isSound(one) || system.isMeasured(one.sample.frequency)),
      ...found.filter(isSound),
    ],
    ({ value }) => value,
  );
  const all = [...readings, ...found, ...climbed('upper')];
  // Below the band a slow pole passes for an integrator, so only what was measured proves that a value is reached.
  const measured = all.filter(({ sample }) => sample.frequency >= system.band.low * (1 - SAME_PLACE));
  return {
    ...best,
    lower: Math.min(best.value, greatest(measured.map(({ lower }) => lower))),
    upper: greatest(all.map(({ upper }) => upper)),
  };
}

export const lengthOf = (numbers: readonly number[]): number =>
  numbers.length === 1 ? numbers[0] : Math.sqrt(sum(numbers.map((number) => number * number)));
