/**
 * Rules out frequencies whatever the phases of the delays. With those as unknowns the loop is a structured singular
 * value problem: scalings found at one frequency clear, by one level test, every frequency that they suit.
 */

import { add, cx, LU, largestEntry, type Matrix, multiply, norm, normBound, scaled, shifted } from '#lib';
import { AXIS, edgeOf } from '../../../forms/boundary.js';
import { delaysIn } from '../../../forms/diagram/channel.js';
import type { DenseDiagram } from '../../../forms/diagram/diagram.js';
import { inputsOf, outputsOf } from '../../../forms/diagram/diagram.js';
import { unlessZero } from '../../../forms/realization/realization.js';
import type { DeltaBlock, Scalings } from '../../../optimize/scalings.js';
import { scaledBy, scalingNoise, scalingsBelowOne } from '../../../optimize/scalings.js';
import type { Meter } from '../../../support/control.js';
import type { Interval } from '../../../support/intervals.js';
import { interior, subdivide, widthOf } from '../../../support/intervals.js';
import { greatest, maxBy, sum } from '../../../support/lists.js';
import type { NormTest } from '../../../support/room.js';
import { unclearedBy } from '../../../support/room.js';
import { rationalCrossings } from '../../rational/level-pencil.js';
import { recentredDiagram } from './reduce.js';

/** Each test costs an eigensolve. After so many, what is left stays in doubt. */
const MOST_TESTS = 60;
/** So many of them may fail to clear the stretch that runs to infinity. */
const MOST_TAIL_TESTS = 6;
/** The search ends after so many frequencies that cannot be cleared, and more where much is left. */
const MOST_MISSES = 3;
/** The tests of that stretch start this many times beyond the size of the matrices, and move out by this factor. */
const TAIL = { first: 4, growth: 30 };
/** The scalings get `steps` times the root of the width that is left, up to `most`. A tail counts as `tail`, and more each time. */
const EFFORT = { steps: 5, most: 1e4, tail: 100, tailGrowth: 3 };

/** The frequency at which to test a piece next. The second test of a tail is at infinity itself. */
function testFrequency({ low, high }: Interval, tails: number, unit: number, size: number): number {
  const outward = (near: number, far: number): number => {
    if (far < Infinity) return interior({ low: Math.min(Math.max(near, unit), (near + far) / 2), high: far }, 0);
    return tails === 1 ? Infinity : TAIL.first * size * TAIL.growth ** tails;
  };
  return high > -low ? outward(low, high) : -outward(-high, -low);
}

export interface DoubtSettings {
  within: readonly Interval[];
  /** The total width that may be left in doubt, in units of one over the longest delay. */
  affordable: number;
  meter: Meter;
}

/**
 * The parts of the line Re z = x where the loop, closed by a contraction from its outputs to its inputs, may have a root.
 * One of them has no end if the high frequencies could not be cleared.
 */
export function doubtfulIntervals(
  diagram: DenseDiagram,
  x: number,
  { within, affordable, meter }: DoubtSettings,
): readonly Interval[] {
  const { A, B, C, D } = recentredDiagram(diagram, cx.complex(x));
  const delays = delaysIn(diagram);
  const blocks: DeltaBlock[] = [
    ...(inputsOf(diagram) > 0 ? [{ rows: inputsOf(diagram), cols: outputsOf(diagram) }] : []),
    ...[...new Set(delays)].map((delay) => {
      const order = delays.filter((own) => own === delay).length;
      return { rows: order, cols: order, repeated: order > 1 };
    }),
  ];
  const unit = 1 / greatest(delays);
  const at = (t: number): Matrix | undefined => {
    if (!Number.isFinite(t) || A.rows === 0) return D;
    meter.countFactorization();
    const factored = new LU(shifted(scaled(A, -1), cx.complex(0, t)));
    const M = factored.isSingular ? undefined : add(D, multiply(C, factored.solve(B)));
    return M && Number.isFinite(largestEntry(M)) ? M : undefined;
  };
  const size = normBound(A) + normBound(B) * normBound(C) || unit;
  const pruned = (open: readonly Interval[], scalings: Scalings): Interval[] => {
    const scaling = { left: scalings.left, right: scalings.right, paired: false };
    const test: NormTest = {
      at(t) {
        const M = at(t);
        return M ? { value: norm(scaledBy(M, scalings)), noise: scalingNoise(M, scalings) } : { value: Infinity, noise: 0 };
      },
      crossings(level, pieces) {
        meter.countEigensolve();
        return rationalCrossings({ A, B, C, D: unlessZero(D) }, edgeOf(AXIS), { level, scaling, within: pieces });
      },
      inside: (piece) => interior(piece, size),
    };
    return unclearedBy(test, open);
  };

  let open = within;
  const missed: number[] = [];
  let tails = 0;
  for (let tests = 0; tests < MOST_TESTS; tests++) {
    const left = sum(open.map(widthOf)) / unit;
    if (left <= affordable || tails === MOST_TAIL_TESTS || missed.length >= MOST_MISSES + Math.log2(left / affordable)) break;
    const widest = maxBy(subdivide(open, missed), widthOf);
    const isTail = widthOf(widest) === Infinity;
    const t = testFrequency(widest, tails, unit, size);
    const M = at(t);
    // Scalings are optimised only while that costs less than following what is left would.
    const stake = isTail ? EFFORT.tail * EFFORT.tailGrowth ** tails : Math.min(left, EFFORT.most);
    const scalings = M && scalingsBelowOne(M, blocks, EFFORT.steps * Math.sqrt(stake));
    if (scalings && scalings.bound < 1) open = pruned(open, scalings);
    if (isTail && sum(open.map(widthOf)) === Infinity) tails++;
    else if (open.some((piece) => piece.low < t && t < piece.high)) missed.push(t);
  }
  return open;
}
