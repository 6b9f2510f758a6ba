/** A local maximum of a function of one variable, from its values and slopes. It may lie at a kink. */
import type { Interval } from '../support/intervals.js';
import { clamp, EPS } from '../support/numbers.js';

export interface Point {
  t: number;
  value: number;
  slope: number;
}

export interface ClimbSettings {
  /** The length of the first step. */
  step: number;
  /** A rise smaller than this is not worth another step. */
  resolution: number;
  /** Values closer than this cannot be told apart, so their slopes decide. */
  noise: number;
  limits: Interval;
}

export interface Summit<P> {
  top: P;
  /** The nearest point known on the far side of the maximum. */
  across?: P;
}

const MOST_STRIDES = 24;
const MOST_REFINEMENTS = 60;
const STRIDE_GROWTH = 4;

/** Where, as a share of the way from a to b, the cubic through their values and slopes peaks. */
function cubicPeak(a: Point, b: Point, noise: number): number {
  const width = b.t - a.t;
  const start = a.slope * width;
  const end = (b.slope * width) / start;
  if (end < 0 && Math.abs(start * (1 - end)) < 1e4 * noise) return 1 / (1 - end);
  const rise = (b.value - a.value) / start;
  const quadratic = 3 * rise - 2 - end;
  const cubic = 1 + end - 2 * rise;
  return 1 / (Math.sqrt(quadratic * quadratic - 3 * cubic) - quadratic);
}

/** Where, as a share of the way from a to b, their tangents meet. */
function tangentsMeet(a: Point, b: Point): number {
  const width = b.t - a.t;
  return (b.value - a.value - b.slope * width) / ((a.slope - b.slope) * width);
}

/** Narrows a bracket in which `a` is the higher end and rises toward `b`. */
function refine<P extends Point>(at: (t: number) => P, first: P, second: P, { resolution, noise }: ClimbSettings): Summit<P> {
  let a = first;
  let b = second;
  let kinked = false;
  // How many steps in a row have moved the left end (negative) or the right end (positive).
  let streak = 0;
  for (let step = 0; step < MOST_REFINEMENTS && a.slope !== 0; step++) {
    const width = b.t - a.t;
    let share = kinked && a.slope * b.slope < 0 ? tangentsMeet(a, b) : cubicPeak(a, b, noise);
    if (!(share > 0 && share < 1)) share = kinked && share <= 0 ? 0 : kinked && share >= 1 ? 1 : 0.5;
    // A far end much lower than the near one says little about the shape near the top.
    if (step === 0 && a.value - b.value > 4 * Math.abs(a.slope * width)) share = Math.max(share, 0.01);
    // Tangents close in from one side only, so at a kink a step aims past it, further each time it falls short.
    if (kinked) {
      const margin = Math.min(0.5, 1e-4 * 30 ** (Math.abs(streak) - 1));
      const overshot = streak * width < 0 ? 2 * share : 2 * share - 1;
      share = clamp(Math.abs(streak) > 1 && Math.abs(overshot - share) < 0.25 ? overshot : share, margin, 1 - margin);
    }
    const length = Math.abs(width) * (kinked ? 1 : share);
    if (Math.abs(a.slope) * length <= resolution || length <= 2 * EPS * Math.abs(a.t)) break;
    const c = at(a.t + share * width);
    const onward = c.slope * width > 0;
    kinked = Math.abs(c.slope) > 0.5 * Math.abs(onward ? a.slope : b.slope);
    const higher = c.value >= a.value - noise;
    const side = Math.sign(higher && onward ? -width : width);
    streak = Math.sign(streak) === side ? streak + side : side;
    if (!higher) b = c;
    else if (onward) a = c;
    else [a, b] = [c, a];
  }
  return { top: a, across: b };
}

/** Strides uphill until the maximum is bracketed, then interpolates (after Moré and Thuente 1994). */
export function climb<P extends Point>(at: (t: number) => P, start: P, settings: ClimbSettings): Summit<P> {
  const { resolution, noise, limits } = settings;
  let here = start;
  let step = settings.step;
  for (
    let stride = 0;
    stride < MOST_STRIDES && Math.abs(here.slope) * step > resolution && Number.isFinite(here.value);
    stride++
  ) {
    const t = clamp(here.t + Math.sign(here.slope) * step, limits.low, limits.high);
    if (t === here.t) break;
    const next = at(t);
    if (!(next.value >= here.value - noise)) return refine(at, here, next, settings);
    if (next.slope * here.slope < 0) return refine(at, next, here, settings);
    const remaining = Math.abs(next.slope) / (Math.abs(here.slope) - Math.abs(next.slope));
    // Slightly past the secant's zero of the slope, so that the next point brackets it.
    step *= remaining >= 0 ? Math.min(STRIDE_GROWTH, (stride < 2 ? 1.2 : 2) * remaining) : STRIDE_GROWTH;
    here = next;
  }
  return { top: here };
}
