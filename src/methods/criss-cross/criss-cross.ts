/**
 * The outermost point of a pseudospectrum: the abscissa for lines (Burke, Lewis and Overton 2003),
 * the radius for circles (Mengi and Overton 2005). Every part of the set holds an eigenvalue, so a
 * curve beyond all of them that does not meet the set has all of it on one side.
 */

import type { Complex } from '#lib';
import { climb } from '../../optimize/climb.js';
import type { IterationControl } from '../../support/control.js';
import { maxBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import type { GainProfile, GainSample } from '../level-set/gain-profile.js';
import { LevelSearch, WIDENING } from '../level-set/level-search.js';
import { ascendPastEnds, CLIMB_FINENESS, FIRST_STEP } from '../level-set/profile.js';
import { type EdgePoint, OutwardSearch } from './outward-search.js';

export interface Outermost {
  edge: EdgePoint;
  /** No part of the set lies beyond this position; infinite if that has not been shown. */
  upper: number;
}

/** Outward searches in each round; the highest points inside the set tend to lead furthest. */
const MOST_SEARCHES = 3;

/** Follows the edge to where it is locally outermost. */
export function followEdge(search: OutwardSearch, start: EdgePoint, tolerance: number): EdgePoint {
  if (!start.sample) return start;
  const profile = search.gain.moved(start.value);
  let best = start;
  const at = (t: number): EdgePoint => {
    const point = search.edge(t, best.value, best.value);
    if (point.value > best.value) best = point;
    return point;
  };
  const resolution = CLIMB_FINENESS * tolerance * (start.value - search.base);
  const limits = profile.symmetric ? profile.domain : { low: -Infinity, high: Infinity };
  const ascend = (from: EdgePoint): EdgePoint =>
    climb(at, from, { step: FIRST_STEP * profile.reach(from.t), resolution, noise: from.noise, limits }).top;
  const top = ascendPastEnds(profile, start, at, ascend);
  return top.sample && top.value >= best.value - best.noise ? top : best;
}

/** `gain` may be on any curve of its boundary; `eigenvalue` is the outermost one. */
export function crissCross(gain: GainProfile, epsilon: number, eigenvalue: Complex, control: IterationControl): Outermost {
  const { boundary } = gain.curve;
  const { tolerance } = control;
  const level = 1 / epsilon;
  const base = boundary.position(eigenvalue);
  const search = new OutwardSearch(gain, level, base);
  const furthest = (inside: GainSample[], from: number): EdgePoint => {
    const edges = inside.slice(0, MOST_SEARCHES).map(({ t }) => search.edge(t, from));
    return followEdge(
      search,
      maxBy(edges, ({ value }) => value),
      tolerance,
    );
  };

  const unit = gain.system.scale || epsilon;
  const first = gain.symmetric ? Math.abs(boundary.parameter(eigenvalue)) : boundary.parameter(eigenvalue);
  let edge = followEdge(
    search,
    search.edge(first, base + Math.max(Math.min(epsilon, unit), 1e-8 * Math.max(unit, Math.abs(base)))),
    tolerance,
  );
  let slack = 0;
  while (edge.value < Infinity && control.next('testing a level set', edge.value)) {
    // Testing just beyond the edge avoids a tangent line, and the singular pencil of a circular edge.
    const extent = edge.sample ? edge.value - base : unit;
    const position =
      edge.value +
      Math.max(tolerance * Math.min(extent, Math.abs(edge.value) + 1e-3 * extent), 8 * EPS * Math.abs(edge.value), slack);
    const profile = gain.moved(position);
    const likely = profile.promising().filter(({ t }) => Number.isFinite(t));
    let inside = likely.filter(({ value }) => value > level);
    if (inside.length === 0) {
      const { higher, bound, isUndecided } = new LevelSearch(profile, control).above(level, edge.sample ?? likely[0]);
      if (isUndecided && position - edge.value < WIDENING.most * unit) {
        slack = WIDENING.factor * (position - edge.value);
        continue;
      }
      // A bound that rounding has put just above the level holds a little further out, where the gain has fallen by as much.
      const beyond = bound <= level ? 0 : (bound / level - 1) / Math.abs(edge.sample?.outwardSlope ?? 0);
      if (higher.length === 0) return { edge, upper: position + 2 * beyond };
      inside = higher;
    }
    const next = furthest(inside, position);
    // An advance that rounding can explain would be followed by others without end.
    if (next.value - next.noise <= position) slack = Math.max(2 * (position - edge.value), next.noise);
    if (next.value > edge.value) edge = next;
  }
  return { edge, upper: Infinity };
}
