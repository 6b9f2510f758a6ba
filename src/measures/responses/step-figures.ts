/** The figures that engineers read off a step response. */

import { DEGREE, lastUpTo, type Trace } from '../../methods/simulation/trace.js';
import { maxBy, sortBy } from '../../support/lists.js';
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

/** The rise time is that between these shares of the final value. */
export const RISE = { from: 0.1, to: 0.9 };
export const SETTLED = 0.02;
/** An excursion below this share of the final value can be an error: of rounding where each step is exact, or of a step with delays. */
const EXACT_RESOLUTION = 1e-9;
const DELAYED_RESOLUTION = 1e-7;
/** Between its samples a smooth response is the polynomial through so many of them. */
const STENCIL = 6;
/** Of the crests that the samples show, so many of the highest are looked at closely. */
const CRESTS = 3;
const SEARCH_STEPS = 48;

export const resolutionOf = ({ pieces, drift = 0 }: Trace): number =>
  Math.max(4 * drift, pieces ? DELAYED_RESOLUTION : EXACT_RESOLUTION);

interface Point {
  value: number;
  time: number;
}

/** One output between its samples. A discrete one has values at whole samples only, though the trace may skip some. */
class Curve {
  private readonly times: readonly number[];
  private readonly pieces: readonly number[] | undefined;
  private readonly resolved: number;

  constructor(
    { times, pieces, resolved = Infinity }: Trace,
    private readonly values: readonly number[],
    private readonly sampleTime: number | undefined,
  ) {
    this.times = times;
    this.pieces = pieces;
    this.resolved = resolved;
  }

  /** When it passes the level, between a time before and a time after. */
  passing(level: number, before: Point, after: number): number {
    let low = before.time;
    let high = after;
    for (let step = 0; step < SEARCH_STEPS; step++) {
      const middle = this.onGrid((low + high) / 2);
      if (middle <= low + (this.sampleTime ?? 0) / 2 || middle >= high - (this.sampleTime ?? 0) / 2) break;
      if (this.at(middle) < level === before.value < level) low = middle;
      else high = middle;
    }
    return high;
  }

  firstReaching(level: number): number | null {
    const k = this.values.findIndex((value) => value >= level);
    return k < 0 ? null : k === 0 ? this.times[0] : this.passing(level, this.sample(k - 1), this.times[k]);
  }

  /** Where `sign` times it is greatest, from a sample on. A crest that stays well below `least` is not looked at closely. */
  extreme(sign: number, from = 0, least = -Infinity): Point {
    const { values } = this;
    let best = from;
    for (let k = from; k < values.length; k++) if (sign * values[k] > sign * values[best]) best = k;
    const crests = this.crests(sign, from, Math.max(least, sign * values[best]));
    const highest = sortBy(crests, ({ estimate }) => -estimate).slice(0, CRESTS);
    const found = [this.sample(best), ...highest.map(({ k }) => this.crestNear(k, sign))];
    // A response can leave its rest the wrong way, and turn back before the next sample.
    const moved = best === 0 ? values.findIndex((value) => value !== values[0]) : -1;
    if (moved > 0) found.push(this.crestNear(moved - 1, sign, moved - 1));
    return maxBy(found, ({ value }) => sign * value);
  }

  /** When it last comes within `band` of `goal`; null if it ends outside. */
  settling(goal: number, band: number): number | null {
    const { values, times } = this;
    const last = values.findLastIndex((value) => Math.abs(value - goal) > band);
    if (last === values.length - 1) return null;
    // A later crest can leave the band between two samples.
    const later = [1, -1].flatMap((sign) => this.crests(sign, last + 1, sign * goal + band).map(({ k }) => ({ k, sign })));
    let outside = last < 0 ? undefined : this.sample(last);
    let inside = times[last + 1];
    for (const { k, sign } of sortBy(later, (crest) => -crest.k)) {
      const crest = this.crestNear(k, sign);
      if (Math.abs(crest.value - goal) <= band) continue;
      outside = crest;
      inside = times[k + 1];
      break;
    }
    return outside ? this.passing(goal + band * Math.sign(outside.value - goal), outside, inside) : 0;
  }

  /** The samples above their neighbours beside which `sign` times it may exceed the level, with the top of a parabola there. */
  private crests(sign: number, from: number, level: number): { k: number; estimate: number }[] {
    const { values } = this;
    const found = [];
    for (let k = Math.max(1, from); k < values.length - 1; k++) {
      const rise = sign * (values[k] - values[k - 1]);
      const fall = sign * (values[k] - values[k + 1]);
      if (rise < 0 || fall < 0 || rise + fall === 0 || sign * values[k] + rise + fall < level) continue;
      found.push({ k, estimate: sign * values[k] + (rise - fall) ** 2 / (8 * (rise + fall)) });
    }
    return found;
  }

  private crestNear(k: number, sign: number, before = k - 1): Point {
    let low = this.times[before];
    let high = this.times[k + 1];
    if (k + STENCIL > this.resolved) return this.sample(k);
    if (this.sampleTime && high - low < 2.5 * this.sampleTime) return this.sample(k);
    for (let step = 0; step < SEARCH_STEPS; step++) {
      const third = (high - low) / 3;
      if (sign * this.at(low + third) < sign * this.at(high - third)) low += third;
      else high -= third;
    }
    const time = this.onGrid(low);
    return maxBy([this.sample(k), { value: this.at(time), time }], ({ value }) => sign * value);
  }

  private sample(k: number): Point {
    return { value: this.values[k], time: this.times[k] };
  }

  private onGrid(time: number): number {
    return this.sampleTime ? this.sampleTime * Math.round(time / this.sampleTime) : time;
  }

  private at(t: number): number {
    const { times, values, pieces } = this;
    const k = clamp(lastUpTo(times, t), 0, times.length - 2);
    const first = pieces ? pieces[lastUpTo(pieces, k)] : clamp(k + 1 - STENCIL / 2, 0, Math.max(0, times.length - STENCIL));
    const end = Math.min(times.length, first + (pieces ? DEGREE + 1 : STENCIL));
    let total = values[k];
    for (let i = first; i < end; i++) {
      let term = values[i] - values[k];
      for (let j = first; j < end; j++) if (j !== i) term *= (t - times[j]) / (times[i] - times[j]);
      total += term;
    }
    // The nodes of a piece that is as short as a rounding error coincide.
    return Number.isFinite(total) ? total : values[k];
  }
}

/** The last sample further from the final value than that share of the response's size; -1 if none is. */
export function lastUnsettled(values: readonly number[], final: number, share: number): number {
  const size = Math.abs(final || maxBy(values, Math.abs));
  return values.findLastIndex((value) => Math.abs(value - final) > share * size);
}

export function stepFigures(trace: Trace, output: number, final: number | null, sampleTime: number | undefined): StepFigures {
  const values = trace.outputs[output];
  const unit = final || maxBy(values, Math.abs) || 1;
  const curve = new Curve(
    trace,
    values.map((value) => value / unit),
    sampleTime,
  );
  const top = curve.extreme(1);
  const bottom = curve.extreme(-1, 0, 0);
  const from = curve.firstReaching(RISE.from);
  const to = curve.firstReaching(RISE.to);
  const excess = (share: number): number | null => (final ? (share > resolutionOf(trace) ? share : 0) : null);
  return {
    final,
    peak: top.value * unit,
    peakTime: top.time,
    overshoot: excess(top.value - 1),
    undershoot: excess(-bottom.value),
    riseTime: final && from !== null && to !== null ? to - from : null,
    settlingTime: final === null ? null : curve.settling(final / unit, SETTLED * (final ? 1 : top.value)),
  };
}
