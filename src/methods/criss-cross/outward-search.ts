/** The edge of a pseudospectrum along one normal, by root finding in place of an eigensolve (Benner and Mitchell 2019). */
import { findRoot } from '../../optimize/root.js';
import { EPS } from '../../support/numbers.js';
import type { GainProfile, GainSample } from '../level-set/gain-profile.js';

export interface EdgePoint {
  t: number;
  /** The position of the edge. */
  value: number;
  /** d position / dt along the edge. */
  slope: number;
  /** How far rounding may have moved the position. */
  noise: number;
  /** The last evaluation, at or beside the edge. Absent if the set does not reach beyond `base` here. */
  sample?: GainSample | undefined;
}

/** The largest factor, as a logarithm, by which one step changes the distance from the base. */
const LONGEST_STEP = 5;

export class OutwardSearch {
  private near: GainSample | undefined;

  /** The set is where the gain is at least `level`; `base` is the position of the outermost eigenvalue. */
  constructor(
    readonly gain: GainProfile,
    readonly level: number,
    readonly base: number,
  ) {}

  /**
   * Newton's method on log(gain) against log(position - base), which is exact when the gain falls
   * as a power of the distance. A start outside the set and short of `toBeat` gets one step only.
   */
  edge(t: number, from: number, toBeat = -Infinity): EdgePoint {
    const { gain, level, base } = this;
    const unit = from - base;
    const at = (s: number): { t: number; value: number; slope: number; position: number; sample: GainSample } => {
      const position = base + unit * Math.exp(s);
      const sample = gain.moved(position).at(t, this.near);
      this.near = sample;
      return {
        t: s,
        value: Math.log(level) - Math.log(sample.value),
        slope: -sample.outwardSlope * (position - base),
        position,
        sample,
      };
    };
    const nearest = 2 * EPS * Math.abs(base) || EPS ** 2 * unit;
    const { last, found } = findRoot(at, at(0), {
      limits: { low: Math.min(0, Math.log(nearest / unit)), high: 600 - Math.max(0, Math.log(unit)) },
      reach: LONGEST_STEP,
      isClose: (step, { t: s, value }) =>
        (Math.abs(step) < 1e-8 && Math.abs(value) < 1e-7) ||
        Math.abs(step) * unit * Math.exp(s) <= nearest ||
        (value > 0 && Math.abs(step) > 1e-3 && base + unit * Math.exp(s) <= toBeat),
    });
    if (!found) return { t, value: last.value < 0 ? Infinity : base, slope: 0, noise: 0 };
    const { sample } = last;
    const step = last.slope > 0 ? -last.value / last.slope : 0;
    const steepness = Math.abs(sample.outwardSlope);
    return {
      t,
      value: last.position + (last.position - base) * Math.expm1(Math.min(step, 1e-7)),
      slope: steepness > 0 ? sample.slope / steepness : 0,
      noise: (steepness > 0 ? Math.min(sample.noise / steepness, last.position - base) : 0) + nearest,
      sample,
    };
  }
}
