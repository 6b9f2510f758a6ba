/** A test of a minimum by values alone, which owes nothing to the gradients or the steps of the method that found it (Torczon 1997). */

import { range } from '../support/lists.js';

/** Each move is tried at these multiples of its natural length, so that a wrong guess of that length does no harm. */
export const POLL_LENGTHS = range(13).map((k) => 4 ** (2 - k));

/** The best of the `neighbours`, and the share of `unit` by which it is lower than `value`: zero if none is. */
export function poll<Point>(
  neighbours: Iterable<Point>,
  costOf: (point: Point) => number,
  value: number,
  unit: number,
): { gain: number; better?: Point } {
  let best: { gain: number; better?: Point } = { gain: 0 };
  for (const neighbour of neighbours) {
    const gain = (value - costOf(neighbour)) / unit;
    if (gain > best.gain) best = { gain, better: neighbour };
  }
  return best;
}
