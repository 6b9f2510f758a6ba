import { range } from './lists.js';

/** A stretch of the real line, whose ends may be infinite. */
export interface Interval {
  readonly low: number;
  readonly high: number;
}

export const widthOf = ({ low, high }: Interval): number => high - low;
export const middleOf = ({ low, high }: Interval): number => (low + high) / 2;

/** The pieces into which the cuts divide the intervals, in order. */
export function subdivide(intervals: readonly Interval[], cuts: readonly number[]): Interval[] {
  const sorted = cuts.filter((t) => !Number.isNaN(t)).sort((a, b) => a - b || 0);
  const pieces: Interval[] = [];
  for (const interval of intervals) {
    let { low } = interval;
    for (const t of sorted) {
      if (!(t > interval.low && t < interval.high)) continue;
      pieces.push({ low, high: t });
      low = t;
    }
    pieces.push({ low, high: interval.high });
  }
  return pieces;
}

/** Joins the intervals, given in order, that are no more than `gap` apart. */
export function join(intervals: readonly Interval[], gap = 0): Interval[] {
  const joined: Interval[] = [];
  for (const next of intervals) {
    const last = joined.at(-1);
    if (last && next.low - last.high <= gap) joined[joined.length - 1] = { low: last.low, high: Math.max(last.high, next.high) };
    else joined.push(next);
  }
  return joined;
}

/** The parts of the intervals that lie within `limits`. */
export const clip = (intervals: readonly Interval[], limits: Interval): Interval[] =>
  intervals
    .map(({ low, high }) => ({ low: Math.max(low, limits.low), high: Math.min(high, limits.high) }))
    .filter(({ low, high }) => low < high);

/**
 * A point well inside: the middle, or the geometric middle of one that spans decades.
 * `unit` is the step to take into one that has no end.
 */
export function interior({ low, high }: Interval, unit: number): number {
  if (high === Infinity) return low === -Infinity ? 0 : low + (Math.abs(low) || unit);
  if (low === -Infinity) return high - (Math.abs(high) || unit);
  if (low > 0 && high > 8 * low) return Math.sqrt(low) * Math.sqrt(high);
  if (high < 0 && low < 8 * high) return -Math.sqrt(-low) * Math.sqrt(-high);
  return low + (high - low) / 2;
}

/** Covers the intervals with windows no wider than twice the radius. If `symmetric`, one that begins near zero is centred there. */
export const windowsOver = (intervals: readonly Interval[], radius: number, symmetric: boolean): Interval[] =>
  join(intervals, radius / 4).flatMap(({ low, high }) => {
    if (symmetric && high <= radius && low < high / 2) return [{ low: -high, high }];
    const count = Math.ceil((high - low) / (2 * radius));
    return range(count).map((k) => ({ low: low + ((high - low) * k) / count, high: low + ((high - low) * (k + 1)) / count }));
  });
