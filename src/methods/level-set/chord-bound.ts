/** An upper bound on a gain over a short interval, from a scaling that varies along it. */
import { add, cx, dot, type Matrix, multiply, normalized, subtract, timesAdjoint } from '#lib';
import { leadingTriples } from '../../eigen/partial/leading-triples.js';
import { type Majorant, majorizing } from '../perturbations/perturbation-class.js';

interface End {
  G?: Matrix | undefined;
  parameters: readonly number[];
}

/** A quadratic leaves its chord furthest in the middle; this factor allows for the higher terms. */
const SAFETY = 2;

/**
 * The norm is convex, so along a chord it is largest at an end. The bow of the curve is added.
 * The second singular value is at most the norm of F with any one direction projected out.
 */
function alongChord(path: Matrix[], index: number): number {
  const ends = [path[0], path[2]].map(leadingTriples);
  const bounded = ([start, middle, end]: Matrix[], at: number): number =>
    Math.max(...ends.map(({ values }) => values[at] ?? 0)) +
    SAFETY * leadingTriples(add(middle, add(start, end), -0.5)).values[0];
  if (index === 0) return bounded(path, 0);
  const [first, last] = ends.map(({ V }) => V.columns(0));
  const overlap = dot(last, first);
  const between = normalized(add(first, last, cx.scale(overlap, 1 / (cx.abs(overlap) || 1))));
  const deflated = [first, between, last].map((v, k) => subtract(path[k], timesAdjoint(multiply(path[k], v), v)));
  const isClose = ends.some(({ values }) => values[0] < 1.001 * values[1]);
  return Math.min(isClose ? bounded(path, 0) : Infinity, bounded(deflated, 1));
}

export function chordBound(
  majorantOf: (parameters: readonly number[]) => Majorant,
  a: End,
  b: End,
  middle: Matrix | undefined,
): number {
  if (!a.G || !b.G || !middle) return Infinity;
  const matrices = [a.G, middle, b.G];
  const along = (from: readonly number[], to: readonly number[]): number => {
    const majorants = [from, from.map((x, k) => (x + to[k]) / 2), to].map(majorantOf);
    const path = majorants.map((majorant, k) => majorizing(matrices[k], majorant));
    return alongChord(path, majorants[1].index);
  };
  // Where G is real no scaling is better than another, and an end has no parameters.
  if (a.parameters.length > 0 && b.parameters.length > 0) return along(a.parameters, b.parameters);
  const known = a.parameters.length > 0 ? a.parameters : b.parameters;
  return along(known, known);
}
