/** Clears the intervals on which a norm is below 1, with room for the rounding errors of the test itself. */

import type { Interval } from './intervals.js';
import { join, subdivide } from './intervals.js';
import { greatest } from './lists.js';

/** A norm at one point, and how far rounding may have moved it. */
export interface Rounded {
  value: number;
  noise: number;
}

export interface NormTest {
  /** Points that include every crossing of the level within the intervals. */
  crossings(level: number, within: readonly Interval[]): number[];
  /** The point may be an infinite end. */
  at(t: number): Rounded;
  inside(piece: Interval): number;
  /** Where the norm can change fastest, such as beside poles. */
  sensitive?: readonly number[];
}

/** The level is at least this far below 1. That is some thousands of rounding errors, and well within the default tolerance. */
const LEAST_ROOM = 1e-12;
/** The estimates of noise are of first order, so they count this many times. */
const NOISE_FACTOR = 8;
/** A piece that fails its check is tested again with more room, so many times. */
const MOST_TRIES = 3;
/** A test that needs more room than this is too inaccurate to clear anything. */
const MOST_ROOM = 0.01;

/**
 * The parts of the intervals that the test does not clear. The crossings are those of a level a little below 1, and each piece
 * between them is then checked at its ends: one that was misplaced, or lost, shows there as a norm that is not below 1.
 */
export function unclearedBy(test: NormTest, intervals: readonly Interval[]): Interval[] {
  const open: Interval[] = [];
  let pending = intervals;
  let room = LEAST_ROOM;
  for (let tries = 0; tries < MOST_TRIES && pending.length > 0 && room < MOST_ROOM; tries++) {
    const level = 1 - room;
    const failed: Interval[] = [];
    let worst = 0;
    for (const piece of subdivide(pending, test.crossings(level, pending))) {
      const middle = test.at(test.inside(piece));
      if (!(middle.value < level)) {
        open.push(piece);
        continue;
      }
      const within = test.sensitive?.filter((t) => piece.low < t && t < piece.high) ?? [];
      const samples = [middle, ...[piece.low, piece.high, ...within].map((t) => test.at(t))];
      const highest = greatest(samples.map(({ value, noise }) => value + NOISE_FACTOR * noise));
      if (highest < 1) continue;
      const isMendable = highest - level < MOST_ROOM;
      (isMendable ? failed : open).push(piece);
      if (isMendable) worst = Math.max(worst, highest - level);
    }
    pending = failed;
    room = 4 * worst;
  }
  return join([...open, ...pending].sort((a, b) => a.low - b.low));
}
