/** A positive function along a curve, with what the level-set method needs to maximise it. */
import { climb } from '../../optimize/climb.js';
import type { Interval } from '../../support/intervals.js';
import { EPS } from '../../support/numbers.js';

export interface Sample {
  t: number;
  value: number;
  /** d log(value) / dt */
  slope: number;
  /** The rounding error in `value`, relative to it. */
  noise: number;
  /** They pick the majorant that touches the function here. */
  parameters: readonly number[];
}

/** For a function that is known only as the lower envelope of others. */
export interface Envelope<S extends Sample> {
  /** An upper bound on the function between two samples no further apart than a fraction of `reach`. */
  boundBetween(a: S, b: S): number;
  /** Samples at the places within the intervals where the function jumps. */
  spikes(within: readonly Interval[]): S[];
  /** Whether it is zero everywhere else. */
  onlySpikes: boolean;
}

export interface Profile<S extends Sample = Sample> {
  readonly domain: Interval;
  /** Whether the function is even about each finite end of the domain. */
  readonly symmetric: boolean;
  readonly envelope?: Envelope<S> | undefined;
  /** A value well below `ceiling` may be left rough. */
  at(t: number, near?: S, ceiling?: number): S;
  /** Places where the function may be high, the best first. */
  promising(): S[];
  /** See `System.pointsAbove`. */
  pointsAbove?(level: number, tolerance: number): number[] | undefined;
  /** A length over which the function changes much. */
  reach(t: number): number;
  /** A majorant that keeps closer around a sample, at more cost, with its crossings of the level. */
  drifting?(touching: S, level: number): { at(t: number): number; cuts: number[] } | undefined;
  /** The majorant that touches at a sample, or the one for no sample; or else the function itself. */
  majorant(touching?: S): { at(t: number): number; crossings(level: number, within: readonly Interval[]): number[] };
}

/** A climb settles the value this much more finely than the tolerance asks, which settles the place too. */
export const CLIMB_FINENESS = 1e-4;
/** The share of `reach` that a first step takes. */
export const FIRST_STEP = 0.3;

/**
 * Runs `ascend` from a start. At a symmetric end the slope is zero whether it is a peak or a dip,
 * so a point just inside decides.
 */
export function ascendPastEnds<P extends { t: number; value: number }>(
  profile: Pick<Profile, 'domain' | 'symmetric' | 'reach'>,
  start: P,
  at: (t: number) => P,
  ascend: (from: P) => P,
): P {
  const { low, high } = profile.domain;
  const atEnd = ({ t }: P): boolean => profile.symmetric && (t === low || t === high);
  const top = atEnd(start) ? start : ascend(start);
  if (!atEnd(top)) return top;
  const inside = at(top.t + (top.t === low ? 0.05 : -0.05) * Math.min(profile.reach(top.t), high - low));
  return inside.value > top.value ? ascend(inside) : top;
}

/** Climbs on -1 / value², which is a parabola around a lone resonance. */
export function climbProfile<S extends Sample>(profile: Profile<S>, start: S, tolerance: number): S {
  if (!Number.isFinite(start.t) || !(start.value > 0) || start.value === Infinity || profile.envelope?.onlySpikes) return start;
  type Lifted = { t: number; value: number; slope: number; sample: S };
  const lift = (sample: S): Lifted => {
    const depth = sample.value > 0 ? (start.value / sample.value) ** 2 : Infinity;
    return { t: sample.t, value: -depth, slope: Number.isFinite(depth * sample.slope) ? 2 * depth * sample.slope : 0, sample };
  };
  let latest = start;
  const at = (t: number): Lifted => {
    latest = profile.at(t, latest);
    return lift(latest);
  };
  const limits = profile.symmetric ? profile.domain : { low: -Infinity, high: Infinity };
  const ascend = (from: Lifted): Lifted => {
    let top = from;
    // The resolution is relative to the start, so a climb that rises far is run again from where it ends.
    for (let depth = Infinity; -top.value < depth / 100 && top.value < 0; ) {
      depth = -top.value;
      const noise = depth * (4 * EPS + Math.min(top.sample.noise, 1e-3));
      top = climb(at, top, {
        step: FIRST_STEP * profile.reach(top.t),
        resolution: depth * CLIMB_FINENESS * tolerance,
        noise,
        limits,
      }).top;
    }
    return top;
  };
  const top = ascendPastEnds(profile, lift(start), at, ascend).sample;
  return top.value >= start.value * (1 - 4 * EPS) ? top : start;
}
