/** Climbs to a local maximum within a box by values alone: along each coordinate, and then along the sum of those moves (Powell 1964). */

import type { Interval } from '../../support/intervals.js';
import { widthOf } from '../../support/intervals.js';
import { greatest, least, maxBy, range, sortBy } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';

export interface Climb {
  /** It may jump, and be infinite either way. It is asked again for points that it has had, so it should remember them. */
  height(point: readonly number[]): number;
  box: readonly Interval[];
  /** A rise that is not worth another step, from this height. */
  negligible(height: number): number;
  isOver(): boolean;
}

/** An end of a line is a maximum if the height falls over this share of the line. */
const INWARD = 1e-3;
/** A parabola is believed once its three points lie within this share of the line. */
const TRUSTED = 0.1;
const MOST_STEPS = 14;
const GOLDEN = 0.381966;

interface Sample {
  place: number;
  height: number;
}

/** Where to look next between the neighbours of the highest sample; undefined if nowhere. */
function nextPlace([before, best, after]: readonly Sample[], length: number, negligible: number): number | undefined {
  const left = best.place - before.place;
  const right = after.place - best.place;
  const slope = (best.height - before.height) / left;
  const curvature = ((after.height - best.height) / right - slope) / (left + right);
  const step = -(slope + curvature * left) / (2 * curvature);
  const isSmall = -curvature * step ** 2 <= negligible;
  if (curvature === 0 || (isSmall && left + right < TRUSTED * length)) return undefined;
  const wider = right > left ? right : -left;
  if (isSmall) return best.place + Math.sign(wider) * Math.min(GOLDEN * Math.abs(wider), (TRUSTED * length) / 4);
  return best.place + (Number.isFinite(step) ? step : GOLDEN * wider);
}

function alongLine({ height, box, negligible, isOver }: Climb, start: readonly number[], direction: readonly number[]): number[] {
  const moving = range(box.length).filter((k) => direction[k] !== 0);
  const limits = moving.map((k) => [box[k].low, box[k].high].map((end) => (end - start[k]) / direction[k]));
  const line = { low: greatest(limits.map(least)), high: least(limits.map(greatest)) };
  const length = widthOf(line);
  const pointAt = (place: number): number[] => start.map((x, k) => clamp(x + place * direction[k], box[k].low, box[k].high));
  const sampleAt = (place: number): Sample => ({ place, height: height(pointAt(place)) });
  const highest = (): Sample => maxBy(samples, (sample) => sample.height);
  if (!(length > 0 && length < Infinity)) return [...start];
  const samples = [...new Set([0, line.low + 0, line.high + 0])].map(sampleAt);
  for (let count = 0; count < MOST_STEPS && Number.isFinite(highest().height) && !isOver(); count++) {
    const best = highest();
    const sorted = sortBy(samples, ({ place }) => place);
    const k = sorted.indexOf(best);
    const isInside = k > 0 && k < sorted.length - 1;
    const place = isInside
      ? nextPlace(sorted.slice(k - 1, k + 2), length, negligible(best.height))
      : best.place + (k === 0 ? INWARD : -INWARD) * length;
    if (place === undefined || samples.some((sample) => sample.place === place)) break;
    samples.push(sampleAt(place));
  }
  return pointAt(highest().place);
}

/** The highest point that so many sweeps reach. */
export function climbInBox(climb: Climb, start: readonly number[], sweeps: number): readonly number[] {
  const { height, box, negligible, isOver } = climb;
  let best = start;
  for (let sweep = 0; sweep < sweeps && !isOver(); sweep++) {
    const before = best;
    for (const k of box.keys())
      if (!isOver())
        best = alongLine(
          climb,
          best,
          box.map((_, j) => (j === k ? 1 : 0)),
        );
    if (!(height(best) - height(before) > negligible(height(best)))) break;
    const isFree = (k: number): boolean => box[k].low < best[k] && best[k] < box[k].high;
    const moves = best.map((x, k) => (isFree(k) ? x - before[k] : 0));
    if (sweep > 0 && moves.filter((move) => move !== 0).length > 1) best = alongLine(climb, best, moves);
  }
  return best;
}
