/**
 * Branch and bound over lines or circles. Let β(x) be the least σ_min on the curve at x, which one level-set test
 * bounds from below. Then β² - x² is concave, as a least eigenvalue of matrices affine in x; and for a resolvent
 * log β is concave too, by Hadamard's three-lines and three-circles theorems. So chords bound what lies between
 * two curves to second order, and some tens of eigenproblems of order 2n prove a Kreiss constant.
 */

import { type Complex, cx } from '#lib';
import type { IterationControl } from '../../support/control.js';
import { minBy, sortBy } from '../../support/lists.js';
import { clamp, EPS } from '../../support/numbers.js';
import { LevelSearch } from '../level-set/level-search.js';
import { bestPeak } from '../level-set/maximize.js';
import { climbProfile } from '../level-set/profile.js';
import type { CurveLevel, Lines } from './line-profile.js';
import type { Candidate, Minimum } from './problem.js';
import { descendOnLines } from './ridge.js';

export interface Curve extends Candidate {
  /** The distance beyond the boundary. */
  x: number;
  /** A lower bound on β. */
  floor: number;
}

const NEAREST_EIGENVALUES = 6;
const MOST_TESTS = 30;
/** A curve well above the best value is bounded only to this share of the difference. */
const LOOSENESS = 0.08;
const ROUGH = 10;
/** From this order two pieces are split at a time. The number does not follow the cores, so that every machine gets the same answer. */
const PAIRED_ORDER = 48;
/** The outermost piece has no end, and is split as if it ended so many times further out than it starts. */
const OUTWARD_STRIDE = 64;

/** The search for the least f on one curve. `hints` are points near which it may be. It pauses before each level test. */
function* searchOn(
  lines: Lines,
  x: number,
  best: number,
  hints: readonly Complex[],
  control: IterationControl,
): Generator<CurveLevel, Curve> {
  const { boundary, isReal, weights } = lines.problem;
  const position = boundary.edge + x;
  const profile = lines.profile(position);
  const upper = lines.eigenvalues.filter(({ im }) => !isReal || im >= 0);
  const near = sortBy(upper, (z) => Math.abs(boundary.position(z) - position)).slice(0, NEAREST_EIGENVALUES);
  const places = new Set([...hints, ...near].map(boundary.parameter).map((t) => (isReal ? Math.abs(t) : t)));
  const search = new LevelSearch(profile, control);
  const weight = weights ? 1 : x;
  let starts = sortBy(
    [...places].map((t) => profile.at(t)),
    ({ value }) => -value,
  );
  for (let test = 0; ; test++) {
    let peak = bestPeak(profile, starts, ROUGH);
    if (best * weight * peak.value > 0.9) peak = climbProfile(profile, peak, control.tolerance);
    const slack = Math.max(
      control.tolerance / 8,
      Math.min(1, peak.noise) * 2 ** test,
      LOOSENESS * (1 - best * weight * peak.value),
    );
    const found = { x, z: boundary.point(position, peak.t), value: 1 / (weight * peak.value) };
    if (peak.value === Infinity || test === MOST_TESTS || control.isOutOfTime()) return { ...found, floor: 0 };
    const level = peak.value * (1 + slack);
    yield { position, level };
    const { higher, bound } = search.above(level, peak);
    if (higher.length === 0) return { ...found, floor: 1 / bound };
    starts = higher;
  }
}

/** Runs searches side by side, so that their level tests share the cores. */
function together(lines: Lines, searches: readonly Generator<CurveLevel, Curve>[]): Curve[] {
  let steps = searches.map((search) => search.next());
  while (steps.some(({ done }) => !done)) {
    lines.prepare(steps.flatMap((step) => (step.done ? [] : [step.value])));
    steps = steps.map((step, k) => (step.done ? step : searches[k].next()));
  }
  return steps.flatMap((step) => (step.done ? [step.value] : []));
}

export const lowestOn = (lines: Lines, x: number, best: number, hints: readonly Complex[], control: IterationControl): Curve =>
  together(lines, [searchOn(lines, x, best, hints, control)])[0];

/** The least that β can be between two curves. */
function distanceBound(a: Curve, b: Curve): number {
  const left = a.floor ** 2;
  const right = b.floor ** 2;
  const sag = (b.x - a.x) ** 2;
  const share = clamp(0.5 + (left - right) / (2 * sag), 0, 1);
  return Math.sqrt(
    Math.max(0, left + share * (right - left) - sag * share * (1 - share) - 8 * EPS * (left + share * (right + sag))),
  );
}

/** The least that β / x can be from one curve to the next, or on to infinity, where the slope of β² - x² is -2 `growth`. */
function kreissBound(a: Curve, b: Curve | undefined, growth: number): number {
  const excess = ({ floor, x }: Curve): number => (floor - x) * (floor + x);
  const slope = b ? (excess(b) - excess(a)) / (b.x - a.x) : -2 * growth;
  const offset = excess(a) - slope * a.x;
  const end = b?.x ?? Infinity;
  const squareAt = (x: number): number => (x === 0 ? (offset > 0 ? Infinity : 0) : 1 + (offset / x + slope) / x);
  const bySquares =
    Math.min(...[a.x, end, clamp((-2 * offset) / slope || a.x, a.x, end)].map(squareAt)) - 16 * EPS * (b ? end / (end - a.x) : 1);
  if (!b || a.floor === 0 || b.floor === 0) return Math.sqrt(Math.max(0, bySquares));
  const rate = Math.log(b.floor / a.floor) / (b.x - a.x);
  const x = rate > 0 ? clamp(1 / rate, a.x, b.x) : b.x;
  return Math.max(Math.sqrt(Math.max(0, bySquares)), (a.floor * Math.exp(rate * (x - a.x))) / x);
}

export interface Span {
  /** The distances beyond the boundary between which the minimum lies. */
  low: number;
  high: number;
  /** For the Kreiss constant: how far the field of values reaches beyond the boundary. */
  growth?: number;
  mostCurves: number;
  /** A piece needs no bound higher than this. */
  enough?: number;
}

export function branchAndBound(
  lines: Lines,
  start: Candidate,
  span: Span,
  control: IterationControl,
  report: (best: number) => boolean,
): Minimum {
  const { problem } = lines;
  const { low, high, growth, mostCurves, enough = Infinity } = span;
  let best = start;
  const curves: Curve[] = [];
  const add = (places: readonly number[]): void => {
    const searches = places.map((x) => {
      const hints = [curves.findLast((curve) => curve.x < x), curves.find((curve) => curve.x >= x)].flatMap((curve) =>
        curve ? [curve.z] : [],
      );
      return searchOn(lines, x, Math.min(best.value, enough), hints.length > 0 ? hints : [best.z], control);
    });
    for (const curve of together(lines, searches)) {
      curves.splice(curves.findLastIndex(({ x }) => x <= curve.x) + 1, 0, curve);
      if (curve.value < best.value * (1 - control.tolerance / 4))
        best = minBy([best, descendOnLines(lines, curve.z, control.tolerance)], ({ value }) => value);
    }
  };
  const atOnce = problem.A.rows < PAIRED_ORDER ? 1 : 2;
  const first = clamp(problem.boundary.position(start.z) - problem.boundary.edge, low, high);
  const ends = [...new Set([low, first, high])].filter((x) => x < Infinity);
  for (let k = 0; k < ends.length && !control.isOutOfTime(); k += atOnce) add(ends.slice(k, k + atOnce));
  if (control.isOutOfTime()) return { ...best, lower: 0, proven: false };
  let lowerBefore = 0;
  for (;;) {
    const pieces = curves.map((a, k) => {
      const b: Curve | undefined = curves[k + 1];
      const bound = growth === undefined ? (b ? distanceBound(a, b) : a.floor) : kreissBound(a, b, growth);
      // A piece whose chord is as good as its ends gains nothing from another curve.
      const atEnds = Math.min(...[a, b ?? a].map(({ floor, x }) => (growth === undefined ? floor : floor / x)));
      const narrow = b !== undefined && b.x - a.x <= 8 * EPS * (Math.abs(b.x) + problem.boundary.edge + EPS * cx.abs(best.z));
      return {
        k,
        bound,
        open: !narrow && bound < Math.min(atEnds * (1 - control.tolerance / 4), best.value * (1 - control.tolerance), enough),
      };
    });
    const lower = Math.min(best.value, minBy(pieces, ({ bound }) => bound).bound);
    const worst = sortBy(
      pieces.filter(({ open }) => open),
      ({ bound }) => bound,
    ).slice(0, atOnce);
    // A curve that the time limit left with no bound closes the pieces beside it, but proves nothing.
    if (control.meter.wasCutShort) return { ...best, lower: Math.min(best.value, Math.max(lower, lowerBefore)), proven: false };
    lowerBefore = lower;
    if (worst.length === 0 || curves.length >= mostCurves || !report(best.value))
      return { ...best, lower, proven: worst.length === 0 };
    add(
      worst.map(({ k }) => {
        const a = curves[k].x;
        const b = curves[k + 1]?.x ?? OUTWARD_STRIDE * a;
        return growth === undefined ? (a + b) / 2 : a === 0 ? b / 8 : Math.sqrt(a) * Math.sqrt(b);
      }),
    );
  }
}
