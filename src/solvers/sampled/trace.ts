/** One entry of a measured response as a function of frequency, with a bound on its error. It is a cubic in log G over log ω. */

import type { Complex } from '#lib';
import { cx } from '#lib';
import { greatest, least, range } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import type { Knots } from './smoothing.js';

/** The true log G is within `error` of that of `value`. */
export interface Estimate {
  value: Complex;
  error: number;
}

/** What the lowest frequencies show of G ≈ k / s^n. */
export interface LowEnd {
  /** The first knot that is not lost in noise. */
  first: number;
  /** n, which is negative for a differentiator. */
  integrators: number;
  /** The phase of k / s^n. */
  phase: number;
  /** How far the slope and the phase are from those of k / s^n. */
  mismatch: number;
  /** Whether they are near enough to show n and the sign of k. */
  isSettled: boolean;
}

/** Between two knots, log G = chord + (x - x₀) (x - x₁) (second + third (x - outer)). */
interface Span {
  second: Complex;
  third: Complex;
  outer: number;
  error: number;
  isCoarse: boolean;
}

/** An error above this leaves the phase unknown, a quarter turn either way. Noise and interpolation give no more. */
export const LOST_PHASE = 1.6;
/** A knot with a smaller error than this tells the phase well enough to start from. */
const TRUSTED = 0.5;
/** The cubic strays no further from the chord, however the knots beside it jump. */
const MOST_BULGE = 0.5;
/** The error of the cubic is taken as |third| h³ times this, which is twice its distance from the parabola at the middle. */
const CUBIC_ERROR = 0.75;
/** A knot that helps to shape a span lies at least this share of its width away, so that noise is not magnified. */
const LEAST_REACH = 1 / 3;
/** A step of the phase is coarse above the first of these, and may have gone either way above the second. */
const PHASE_STEP = { coarse: Math.PI / 3, ambiguous: (5 * Math.PI) / 6 };
/** A mode is sought where G bends by this share of itself, beyond so many times its noise. */
const BEND = { least: 0.02, noises: 2 };
/** Noise is this many times larger in a difference of two second differences, in units of 1 / h²: √20 / 2, and a fifth to spare. */
const THIRD_DIFFERENCE = 2.7;
/** The damping of a mode is known to this share of the span, and is never taken to be less than `least`. */
const DAMPING = { known: 0.05, least: 1e-4, coarse: 0.6 };
/** A slope is taken over so much of log ω at least, and over so many times the noise: fewer at the low end, where the next corner may be near. */
const BASELINE = { least: 0.25, noises: 8, noisesBelow: 4 };
/** Stated integrators fix the turns of the phase below the band, so the error there stays short of losing it. */
const STATED_ERROR = 0.99 * LOST_PHASE;
/** At a settled low end the slope changes by less than this from one baseline to the next, and the phase is this near its own. */
const SETTLED = { slope: 0.6, phase: Math.PI / 3 };

/** Several times quicker than `cx.abs`, for numbers whose squares cannot overflow. */
export const modulusOf = ({ re, im }: Complex): number => Math.sqrt(re * re + im * im);

const dividedDifference = (a: Complex, b: Complex, width: number): Complex => cx.scale(cx.minus(b, a), 1 / width);

export class Trace {
  private readonly spans: (Span | undefined)[] = [];
  private last = 0;

  /** `integrators` is their number, if the user has stated it. */
  constructor(
    readonly knots: Knots,
    private readonly integrators?: number,
  ) {}

  /** Below the band it goes on as its low end shows. */
  at(frequency: number): Estimate {
    const x = Math.log(frequency);
    const { first, integrators, phase, mismatch } = this.lowEnd();
    const { knots } = this;
    const below = knots.x[first] - x;
    if (below <= 0) return this.between(frequency);
    const mostError = this.integrators === undefined ? LOST_PHASE : STATED_ERROR;
    return {
      value: cx.polar(Math.exp(knots.gain[first] + integrators * below), phase + (knots.phase[first] - phase) * Math.exp(-below)),
      error: Math.min(mostError, knots.noise[first] + mismatch * Math.min(1, below)),
    };
  }

  /** Within the band. */
  between(frequency: number): Estimate {
    const x = Math.log(frequency);
    const { x: places, gain, phase } = this.knots;
    const k = this.spanAt(x);
    const { second, third, outer, error } = this.span(k);
    const share = (x - places[k]) / (places[k + 1] - places[k]);
    const product = (x - places[k]) * (x - places[k + 1]);
    const logGain = gain[k] + share * (gain[k + 1] - gain[k]);
    const angle = phase[k] + share * (phase[k + 1] - phase[k]);
    const gainBulge = clamp(product * (second.re + third.re * (x - outer)), -MOST_BULGE, MOST_BULGE);
    const phaseBulge = clamp(product * (second.im + third.im * (x - outer)), -MOST_BULGE, MOST_BULGE);
    return { value: cx.polar(Math.exp(logGain + gainBulge), angle + phaseBulge), error };
  }

  /** The frequencies at which a resonance falls between the samples. */
  readonly coarseFrequencies = once((): number[] => {
    const { x } = this.knots;
    const coarse = range(x.length - 1).filter((k) => this.span(k).isCoarse);
    return coarse.filter((k, place) => coarse[place - 1] !== k - 1).map((k) => Math.exp((x[k] + x[k + 1]) / 2));
  });

  /** The slope of the gain on logarithmic axes at the top of the band. */
  highSlope(): number {
    return this.slopeFrom(this.knots.x.length - 1, -1).slope;
  }

  /** By Bode's relation the phase is that of k less a quarter turn for each unit by which the gain falls. That gives the sign of k. */
  readonly lowEnd = once((): LowEnd => {
    const { x, noise, phase } = this.knots;
    const trusted = noise.findIndex((error) => error < TRUSTED);
    const first = trusted >= 0 && trusted < x.length - 2 ? trusted : 0;
    const { slope, end } = this.slopeFrom(first, 1);
    const next = end < x.length - 1 ? this.slopeFrom(end, 1).slope : slope;
    const isSteady = Math.abs(next - slope) < SETTLED.slope;
    const integrators = this.integrators ?? 0 - Math.round(slope);
    const fall = isSteady ? -slope : integrators;
    const ofFactor = phase[first] + (fall * Math.PI) / 2;
    const sign = Math.PI * Math.round(ofFactor / Math.PI);
    const limit = sign - (integrators * Math.PI) / 2;
    return {
      first,
      integrators,
      phase: limit,
      mismatch: Math.abs(phase[first] - limit) + Math.abs(slope + integrators),
      isSettled: (isSteady || this.integrators !== undefined) && Math.abs(ofFactor - sign) < SETTLED.phase,
    };
  });

  private slopeFrom(start: number, step: 1 | -1): { slope: number; end: number } {
    const { x, gain, noise } = this.knots;
    const baseline = Math.max(
      BASELINE.least,
      (step > 0 ? BASELINE.noisesBelow : BASELINE.noises) * Math.min(noise[start], TRUSTED),
    );
    let end = start + step;
    while (Math.abs(x[end] - x[start]) < baseline && x[end + step] !== undefined) end += step;
    return { slope: (gain[end] - gain[start]) / (x[end] - x[start]), end };
  }

  private spanAt(place: number): number {
    const { x } = this.knots;
    if (x[this.last] <= place && place < x[this.last + 1]) return this.last;
    let low = 0;
    let high = x.length - 1;
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (x[middle] <= place) low = middle;
      else high = middle;
    }
    this.last = low;
    return low;
  }

  /** Two more knots that shape the span: one on each side, or at an end of the band both on one. */
  private neighboursOf(k: number): number[] {
    const { x } = this.knots;
    const reach = LEAST_REACH * (x[k + 1] - x[k]);
    const beyond = (start: number, step: number): number => {
      let next = start + step;
      while (Math.abs(x[next] - x[start]) < reach) next += step;
      return next;
    };
    const left = beyond(k, -1);
    const right = beyond(k + 1, 1);
    if (left >= 0 && right < x.length) return [left, right];
    const found = left >= 0 ? [left, beyond(left, -1)] : [right, beyond(right, 1)];
    return found.filter((index) => index >= 0 && index < x.length);
  }

  private span(k: number): Span {
    this.spans[k] ??= this.shapedSpan(k);
    return this.spans[k];
  }

  private shapedSpan(k: number): Span {
    const { x, gain, phase, noise, sample } = this.knots;
    const width = x[k + 1] - x[k];
    const others = this.neighboursOf(k);
    const logAt = (index: number): Complex => cx.complex(gain[index], phase[index]);
    const seconds = this.secondDifferences(k, others, logAt);
    const second = seconds[0] ?? cx.complex(0);
    const third = seconds[1] ? dividedDifference(second, seconds[1], x[others[1]] - x[others[0]]) : cx.complex(0);
    const ofCubic = seconds[1] ? CUBIC_ERROR * modulusOf(third) * width ** 3 : cx.distance(logAt(k), logAt(k + 1)) / 4;
    const ofNoise = Math.max(noise[k], noise[k + 1]);
    const step = Math.abs(phase[k + 1] - phase[k]);
    const error = step > PHASE_STEP.ambiguous ? LOST_PHASE : Math.min(LOST_PHASE, ofNoise + ofCubic);
    // Nothing hides between knots that stand for a smooth run of samples.
    const isClear = ofNoise < TRUSTED && seconds.length === 2 && sample[k + 1] === sample[k] + 1;
    const bend = isClear ? Math.max(modulusOf(seconds[0]), modulusOf(seconds[1])) * width ** 2 : 0;
    const isBent = bend > BEND.least + BEND.noises * ofNoise;
    const mode = isBent ? this.modeWithin(k, others, ofNoise) : undefined;
    return {
      second,
      third,
      outer: x[others[0] ?? k],
      error: error + (mode?.error ?? 0),
      isCoarse: isBent && (step > PHASE_STEP.coarse || mode?.isCoarse === true),
    };
  }

  /** f[x₀, x₁, y] for the ends of the span and each other knot y. */
  private secondDifferences(k: number, others: number[], f: (index: number) => Complex): Complex[] {
    const { x } = this.knots;
    const chord = dividedDifference(f(k), f(k + 1), x[k + 1] - x[k]);
    return others.map((y) => dividedDifference(chord, dividedDifference(f(k + 1), f(y), x[y] - x[k + 1]), x[y] - x[k]));
  }

  /**
   * A lightly damped mode draws a circle that the samples may miss. Four of them fix G = a + b x + r / (x - p), whose second
   * differences are r / ∏(xᵢ - p). The damping is |Im p|, and the circle has the diameter |r / Im p|.
   */
  private modeWithin(k: number, others: number[], noise: number): { error: number; isCoarse: boolean } | undefined {
    const { x, gain, phase } = this.knots;
    const width = x[k + 1] - x[k];
    const level = (gain[k] + gain[k + 1]) / 2;
    const [a, b] = this.secondDifferences(k, others, (index) => cx.polar(Math.exp(gain[index] - level), phase[index]));
    const pole = cx.divide(cx.minus(cx.scale(a, x[others[0]]), cx.scale(b, x[others[1]])), cx.minus(a, b));
    const reach = least([width, ...others.map((y) => Math.min(Math.abs(x[y] - x[k]), Math.abs(x[y] - x[k + 1])))]);
    const largest = Math.exp(greatest([k, k + 1, ...others].map((index) => gain[index])) - level);
    const noiseShare = (THIRD_DIFFERENCE * noise * largest) / (width * reach * cx.distance(a, b));
    if (!(noiseShare < 1)) return undefined;
    const blur = width * (DAMPING.known + noiseShare / 2);
    const isWithin = pole.re > x[k] - blur && pole.re < x[k + 1] + blur && Math.abs(pole.im) < width;
    if (!isWithin) return undefined;
    const distanceTo = (index: number): number => cx.distance(pole, cx.complex(x[index]));
    const residue = cx.abs(a) * distanceTo(k) * distanceTo(k + 1) * distanceTo(others[0]);
    const damping = Math.max(Math.abs(pole.im) - blur, Math.min(DAMPING.least, DAMPING.known * width));
    // This is the share of the circle that lies between the two samples, which the cubic has not already drawn.
    const missed = width ** 2 / (width ** 2 + 4 * damping ** 2);
    return { error: Math.log1p((missed ** 2 * residue) / damping), isCoarse: Math.abs(pole.im) < DAMPING.coarse * width };
  }
}
