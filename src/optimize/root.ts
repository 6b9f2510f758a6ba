/** A zero of a rising function, by Newton's method inside a bisection bracket. */
import type { Interval } from '../support/intervals.js';
import { clamp } from '../support/numbers.js';
import type { Point } from './climb.js';

export interface RootSettings {
  /** The zero is sought here. An end is evaluated only if the steps run into it. */
  limits: Interval;
  /** The longest step while there is no bracket. */
  reach: number;
  /** Whether the point is near enough, given the Newton step from it. */
  isClose: (step: number, point: Point) => boolean;
  mostSteps?: number;
}

export interface Root<P> {
  last: P;
  /** The nearest points known with a negative value and with one that is not. */
  below: P | undefined;
  above: P | undefined;
  /** False if the function keeps its sign up to the limit, or the steps ran out. */
  found: boolean;
}

export function findRoot<P extends Point>(at: (t: number) => P, start: P, settings: RootSettings): Root<P> {
  const { limits, reach, isClose, mostSteps = 100 } = settings;
  let below: P | undefined;
  let above: P | undefined;
  let last = start;
  let lengths = [Infinity, Infinity];
  for (let count = 0; ; count++) {
    if (last.value < 0) below = last;
    else above = last;
    const newton = last.slope > 0 ? -last.value / last.slope : Number.NaN;
    if (last.value === 0 || (Number.isFinite(newton) && isClose(newton, last))) return { last, below, above, found: true };
    let t: number;
    if (below && above) {
      if (isClose(above.t - below.t, last)) return { last, below, above, found: true };
      t = last.t + newton;
      if (!(t > below.t && t < above.t) || Math.abs(newton) > lengths[0] / 2) t = (below.t + above.t) / 2;
      if (t === below.t || t === above.t) return { last, below, above, found: true };
    } else {
      const step = Number.isFinite(newton) ? clamp(newton, -reach, reach) : below ? reach : -reach;
      t = clamp(last.t + step, limits.low, limits.high);
    }
    if (t === last.t || count === mostSteps) return { last, below, above, found: false };
    lengths = [lengths[1], Math.abs(t - last.t)];
    last = at(t);
  }
}
