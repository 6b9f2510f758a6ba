/** The figures that engineers read off a step response. */

import { greatest, maxBy, range, sum } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';

export interface StepFigures {
  /** The value that it settles to; null if it does not. */
  final: number | null;
  /** The value furthest in the direction of the final one, and when. */
  peak: number;
  peakTime: number;
  /** Beyond the final value, and the wrong way from zero, as fractions of the final value. Null if that is 0 or missing. */
  overshoot: number | null;
  undershoot: number | null;
  /** From 10% to 90% of the final value. */
  riseTime: number | null;
  /** After it the response stays within 2% of the final value, or of its peak if the final value is 0. */
  settlingTime: number | null;
}

export const SETTLED = 0.02;

/** Between its samples a response is a polynomial through so many of them; 1 holds each value until the next. */
export type Smoothness = 1 | 2 | 6;

class Curve {
  constructor(
    private readonly times: readonly number[],
    private readonly values: readonly number[],
    private readonly points: Smoothness,
  ) {}

  /** When it passes the level between sample k and the next. */
  passing(k: number, level: number): number {
    let [low, high] = [this.times[k], this.times[k + 1]];
    for (let step = 0; this.points > 1 && step < 50; step++) {
      const middle = (low + high) / 2;
      if (this.at(middle, k) < level === this.values[k] < level) low = middle;
      else high = middle;
    }
    return high;
  }

  firstReaching(level: number): number | null {
    const k = this.values.findIndex((value) => value >= level);
    return k < 0 ? null : k === 0 ? this.times[0] : this.passing(k - 1, level);
  }

  /** The greatest value of `sign` times it. */
  extreme(sign: number): { value: number; time: number } {
    const { times, values } = this;
    const k = maxBy(range(values.length), (index) => sign * values[index]);
    if (this.points <= 2 || k === 0 || k === values.length - 1) return { value: values[k], time: times[k] };
    let [low, high] = [times[k - 1], times[k + 1]];
    for (let step = 0; step < 60; step++) {
      const [left, right] = [low + (high - low) / 3, high - (high - low) / 3];
      if (sign * this.at(left, k) < sign * this.at(right, k)) low = left;
      else high = right;
    }
    return { value: this.at(low, k), time: low };
  }

  private at(t: number, k: number): number {
    const { times, values, points } = this;
    const near = range(Math.min(points, times.length)).map(
      (j) => j + clamp(k + 1 - points / 2, 0, Math.max(0, times.length - points)),
    );
    if (times[k + 1] === times[k]) return values[k + 1];
    return sum(
      near.map((i) => near.reduce((term, j) => (i === j ? term : (term * (t - times[j])) / (times[i] - times[j])), values[i])),
    );
  }
}

/** The last sample further from the final value than that share of the response's size; -1 if none is. */
export function lastUnsettled(values: readonly number[], final: number, share: number): number {
  const size = Math.abs(final) || greatest(values.map(Math.abs));
  return values.findLastIndex((value) => Math.abs(value - final) > share * size);
}

export function stepFigures(
  times: readonly number[],
  values: readonly number[],
  final: number | null,
  points: Smoothness,
): StepFigures {
  const unit = final || maxBy(values, Math.abs) || 1;
  const curve = new Curve(
    times,
    values.map((value) => value / unit),
    points,
  );
  const [top, bottom] = [curve.extreme(1), curve.extreme(-1)];
  const [from, to] = [0.1, 0.9].map((level) => curve.firstReaching(level));
  const last = final === null ? values.length - 1 : lastUnsettled(values, final, SETTLED);
  const goal = (final ?? 0) / unit;
  const excess = (share: number): number | null => (final ? (share > 1e-12 ? share : 0) : null);
  return {
    final,
    peak: top.value * unit,
    peakTime: top.time,
    overshoot: excess(top.value - 1),
    undershoot: excess(-bottom.value),
    riseTime: final && from !== null && to !== null ? to - from : null,
    settlingTime:
      last < 0
        ? 0
        : last === values.length - 1
          ? null
          : curve.passing(last, goal + SETTLED * Math.sign(values[last] / unit - goal)),
  };
}
