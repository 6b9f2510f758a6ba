/**
 * Where a measured loop may cross a gain of 1 or a phase of 180°. The true log L lies in a tube about the estimate. Each stretch
 * along which the tube holds the level is one passage, however often noise takes the estimate across it.
 */

import type { Complex } from '#lib';
import { cx } from '#lib';
import type { Sample } from '../../solvers/sampled/sampled-system.js';
import { meanFrequency, type SampledSystem } from '../../solvers/sampled/sampled-system.js';
import { LOST_PHASE, modulusOf } from '../../solvers/sampled/trace.js';
import { clamp, wrapAngle } from '../../support/numbers.js';
import type { Crossover } from '../margins/scalar-loop.js';

/** The true log L is within `error` of that of L. */
export interface TubePoint {
  frequency: number;
  L: Complex;
  error: number;
  /** log |L|, or the phase of -L: 0 at a crossover. */
  offset: number;
}

export interface Passage {
  /** From the last point before it to the first after it. */
  points: TubePoint[];
  /** Whether the tube comes out on the other side, so that the true loop must cross. */
  isCertain: boolean;
  /** Where the estimate crosses. */
  crossings: TubePoint[];
}

/** No tube is thinner than this, which bounds the work on exact data; and none thicker, which keeps its bounds finite. */
const TUBE = { thinnest: 1e-5, thickest: 50 };
/** Near the level, points are so close that the offset changes by this share of the error at most. */
const RESOLUTION = 0.25;
const MOST_SPLITS = 30;
const SECANT_STEPS = 2;
/** The gain is steady at the low end if it changes by less than this from the first point to the next. */
const STEADY = 1e-3;

class Tube {
  constructor(
    private readonly system: SampledSystem,
    private readonly kind: Crossover,
  ) {}

  pointOf({ frequency, G: [L], errors }: Sample): TubePoint {
    const size = modulusOf(L);
    const error = clamp(Math.log1p(errors[0] / size) || 0, TUBE.thinnest, TUBE.thickest);
    return { frequency, L, error, offset: this.kind === 'gain' ? Math.log(size) : Math.atan2(-L.im, -L.re) };
  }

  holdsLevel({ offset, error }: TubePoint): boolean {
    return Math.abs(offset) <= (1 + RESOLUTION) * error || (this.kind === 'phase' && error >= LOST_PHASE * (1 - TUBE.thinnest));
  }

  change(a: TubePoint, b: TubePoint): number {
    return Math.abs(this.kind === 'gain' ? b.offset - a.offset : wrapAngle(b.offset - a.offset));
  }

  /** A phase also changes its sign where it wraps, on the far side of the circle. */
  crosses(a: TubePoint, b: TubePoint): boolean {
    return a.offset > 0 !== b.offset > 0 && (this.kind === 'gain' || Math.abs(a.offset - b.offset) < Math.PI);
  }

  /** Appends the points after `a` up to `b`. `bend` is how far the offset may stray from a straight line between them. */
  fill(points: TubePoint[], a: TubePoint, b: TubePoint, bend: number, depth = 0): void {
    const reach = Math.max(this.change(a, b), bend);
    const isNear = Math.min(Math.abs(a.offset), Math.abs(b.offset)) <= Math.max(a.error, b.error) + reach;
    if (!isNear || !(reach > RESOLUTION * Math.max(a.error, b.error)) || reach === Infinity || depth === MOST_SPLITS) {
      points.push(b);
      return;
    }
    const middle = this.pointOf(this.system.at(meanFrequency(a, b)));
    const ownBend = Math.max(bend / 8, Math.abs(middle.offset - (a.offset + b.offset) / 2) / 2);
    this.fill(points, a, middle, ownBend, depth + 1);
    this.fill(points, middle, b, ownBend, depth + 1);
  }

  crossingBetween(first: TubePoint, second: TubePoint): TubePoint {
    let a = first;
    let b = second;
    for (let step = 0; step < SECANT_STEPS; step++) {
      const share = a.offset / (a.offset - b.offset);
      const next = this.pointOf(
        this.system.at(a.frequency * (b.frequency / a.frequency) ** (share >= 0 && share <= 1 ? share : 1 / 2)),
      );
      if (this.crosses(a, next)) b = next;
      else a = next;
    }
    return Math.abs(a.offset) < Math.abs(b.offset) ? a : b;
  }

  passageOf(points: TubePoint[]): Passage {
    const crossings = points.flatMap((point, k) =>
      k > 0 && this.crosses(points[k - 1], point) ? [this.crossingBetween(points[k - 1], point)] : [],
    );
    const first = points[0];
    const last = points[points.length - 1];
    const isLost = this.kind === 'phase' && points.some(({ error }) => error >= Math.PI / 2);
    return {
      points,
      crossings,
      isCertain: crossings.length % 2 === 1 && !isLost && !this.holdsLevel(first) && !this.holdsLevel(last),
    };
  }
}

/** The passages of a loop with one channel, by rising frequency. */
export function passagesOf(system: SampledSystem, kind: Crossover): Passage[] {
  const tube = new Tube(system, kind);
  const grid = (system.isScalar ? system.grid() : system.inBand()).map((sample) => tube.pointOf(sample));
  const changeAt = (k: number): number => (grid[k - 1] && grid[k] ? tube.change(grid[k - 1], grid[k]) : 0);
  const points = [grid[0]];
  for (let k = 1; k < grid.length; k++) tube.fill(points, grid[k - 1], grid[k], Math.max(changeAt(k - 1), changeAt(k + 1)) / 2);
  const passages: Passage[] = [];
  for (let k = 0; k < points.length; k++) {
    const isInside = (at: number): boolean => tube.holdsLevel(points[at]) || (at > 0 && tube.crosses(points[at - 1], points[at]));
    if (!isInside(k)) continue;
    const start = k;
    while (k + 1 < points.length && isInside(k + 1)) k++;
    const passage = tube.passageOf(points.slice(Math.max(0, start - 1), k + 2));
    if (start > 0 || !system.isScalar) passages.push(passage);
    else {
      // A loop that only tends to the level as the frequency falls never crosses it. One with a steady negative gain does, at 0.
      const isSteady = kind === 'phase' && Math.abs(cx.abs(grid[1].L) / cx.abs(grid[0].L) - 1) < STEADY;
      passages.push({ ...passage, isCertain: isSteady, crossings: isSteady ? [{ ...grid[0], frequency: 0 }] : [] });
    }
  }
  return passages;
}
