/** The values of one delay for which no root is unstable, from its crossings and one count (Olgac and Sipahi 2002). */

import { minBy } from '../support/lists.js';
import type { DelayCrossing } from './delay-crossings.js';

const MOST_INTERVALS = 1000;
const MOST_EVENTS = 200_000;

export interface StableInterval {
  low: number;
  high: number;
  /** Of the root that reaches the axis at `high`. */
  frequency: number | undefined;
}

/**
 * `unstable` roots are right of the axis at the delay `reference`, and each crossing stands for `weight` roots.
 * The list is not `complete` if it was cut short, and not `consistent` if the counts contradict each other.
 */
export function stableIntervals(
  crossings: readonly DelayCrossing[],
  reference: number,
  unstable: number,
  weight: number,
): { intervals: StableInterval[]; complete: boolean; consistent: boolean } {
  let count = unstable;
  const events = crossings.map(({ frequency, growth, direction }) => {
    const period = (2 * Math.PI) / Math.abs(frequency);
    // A root that is on the axis with no delay has already crossed.
    const earlier = Math.floor((reference + growth) / period - 1e-11);
    count -= earlier * weight * direction;
    return { frequency, direction, period, next: reference + growth - earlier * period };
  });
  const intervals: StableInterval[] = [];
  let low = 0;
  let consistent = true;
  // The crossings to the right are the more frequent, so a count above this never comes down again.
  const hopeless = 2 * weight * crossings.length;
  for (let passed = 0; events.length > 0 && count <= hopeless; passed++) {
    if (passed === MOST_EVENTS || intervals.length === MOST_INTERVALS) return { intervals, complete: false, consistent };
    const event = minBy(events, ({ next }) => next);
    const isApart = event.next > low * (1 + 1e-12);
    if (isApart && count === 0) intervals.push({ low, high: event.next, frequency: event.frequency });
    consistent &&= !isApart || count >= 0;
    low = event.next;
    count += weight * event.direction;
    event.next += event.period;
  }
  if (events.length === 0 && count === 0) intervals.push({ low: 0, high: Infinity, frequency: undefined });
  return { intervals, complete: true, consistent };
}
