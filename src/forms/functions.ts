/** The functions that an expression may call, with what it takes to enclose them. */

import type { Interval } from '../support/intervals.js';
import { middleOf, widthOf } from '../support/intervals.js';
import { EPS } from '../support/numbers.js';

interface Elementary {
  value(x: number): number;
  slope(x: number): number;
  /** Intervals that hold every value, and every second derivative. */
  values(over: Interval): Interval;
  curvatures(over: Interval): Interval;
}

/** A wave with crests at `crest` + 2 π k. */
function waveOver({ low, high }: Interval, wave: (x: number) => number, crest: number): Interval {
  const holds = (place: number): boolean => Math.ceil((low - place) / (2 * Math.PI)) <= (high - place) / (2 * Math.PI);
  return {
    low: holds(crest + Math.PI) ? -1 : Math.min(wave(low), wave(high)),
    high: holds(crest) ? 1 : Math.max(wave(low), wave(high)),
  };
}

const opposite = ({ low, high }: Interval): Interval => ({ low: -high, high: -low });
const exponentials = ({ low, high }: Interval): Interval => ({ low: Math.exp(low), high: Math.exp(high) });

export const FUNCTIONS = {
  sqrt: {
    value: Math.sqrt,
    slope: (x) => 0.5 / Math.sqrt(x),
    // A root of a negative number makes no model, so there is nothing to enclose.
    values: ({ low, high }) => ({ low: Math.sqrt(Math.max(0, low)), high: Math.sqrt(high) }),
    curvatures: ({ low }) => ({ low: -0.25 * low ** -1.5, high: 0 }),
  },
  exp: { value: Math.exp, slope: Math.exp, values: exponentials, curvatures: exponentials },
  sin: {
    value: Math.sin,
    slope: Math.cos,
    values: (over) => waveOver(over, Math.sin, Math.PI / 2),
    curvatures: (over) => opposite(waveOver(over, Math.sin, Math.PI / 2)),
  },
  cos: {
    value: Math.cos,
    slope: (x) => -Math.sin(x),
    values: (over) => waveOver(over, Math.cos, 0),
    curvatures: (over) => opposite(waveOver(over, Math.cos, 0)),
  },
} satisfies Record<string, Elementary>;

export type FunctionName = keyof typeof FUNCTIONS;

/** The function is slope · x + remainder at x. The slope is its own, where that is finite. */
export function tangentOf(name: FunctionName, x: number): { slope: number; remainder: number } {
  const own = FUNCTIONS[name].slope(x);
  const slope = Number.isFinite(own) ? own : 0;
  return { slope, remainder: FUNCTIONS[name].value(x) - slope * x };
}

/** The same for every x of an interval, with the narrower remainder of two: that of a tangent, which is of second order, or that of no slope. */
export function enclosureOf(name: FunctionName, over: Interval): { slope: number; remainder: Interval } {
  const { value, values, curvatures } = FUNCTIONS[name];
  const flat = { slope: 0, remainder: values(over) };
  const { slope } = tangentOf(name, middleOf(over));
  const ends = [over.low, over.high].map((x) => value(x) - slope * x);
  const rounding = 4 * EPS * Math.max(...[over.low, over.high].map((x) => Math.abs(value(x)) + Math.abs(slope * x)));
  // A function lies within f'' width² / 8 of its chord.
  const sag = widthOf(over) ** 2 / 8;
  const { low, high } = curvatures(over);
  const remainder = {
    low: Math.min(...ends) - sag * Math.max(0, high) - rounding,
    high: Math.max(...ends) - sag * Math.min(0, low) + rounding,
  };
  return widthOf(remainder) < widthOf(flat.remainder) ? { slope, remainder } : flat;
}
