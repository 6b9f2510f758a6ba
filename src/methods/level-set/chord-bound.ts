/** An upper bound on a gain over a short interval, from a scaling that varies along it. */
import { add, cx, dot, frobenius, type Matrix, multiply, normalized, scaled, subtract, timesAdjoint } from '#lib';
import { leadingTriples } from '../../eigen/partial/leading-triples.js';
import { type Majorant, majorizing } from '../perturbations/perturbation-class.js';

interface End {
  G?: Matrix | undefined;
  parameters: readonly number[];
}

/** The places along the interval at which the path is sampled. */
export const SHARES = [0, 0.25, 0.5, 1];

/** A cubic leaves the parabola furthest near the quarter point; this factor allows for the higher terms. */
const SAFETY = 2;

/** The norm is convex, and a parabola lies in the triangle of its ends and the point where their tangents meet. What the path adds to that is added. */
function beyondEnds([start, quarter, middle, end]: readonly Matrix[], atEnds: number): number {
  const apex = add(scaled(middle, 2), add(start, end), -0.5);
  const rest = add(add(add(quarter, start, -0.375), middle, -0.75), end, 0.125);
  return Math.max(atEnds, leadingTriples(apex).values[0]) + SAFETY * frobenius(rest);
}

/** The second singular value is at most the norm of F with any one direction projected out. */
function alongPath(path: Matrix[], index: number): number {
  const ends = [path[0], path[3]].map(leadingTriples);
  const atEnds = (k: number): number => Math.max(...ends.map(({ values }) => values[k] ?? 0));
  if (index === 0) return beyondEnds(path, atEnds(0));
  const [first, last] = ends.map(({ V }) => V.columns(0));
  const overlap = dot(last, first);
  const deflated = SHARES.map((share, k) => {
    const v = normalized(add(scaled(first, 1 - share), last, cx.scale(overlap, share / cx.abs(overlap) || 0)));
    return subtract(path[k], timesAdjoint(multiply(path[k], v), v));
  });
  const isClose = ends.some(({ values }) => values[0] < 1.001 * values[1]);
  return Math.min(
    isClose ? beyondEnds(path, atEnds(0)) : Infinity,
    cx.abs(overlap) > 0 ? beyondEnds(deflated, atEnds(1)) : Infinity,
  );
}

/** `inner` holds G at the two inner shares. */
export function chordBound(
  majorantOf: (parameters: readonly number[]) => Majorant,
  a: End,
  b: End,
  inner: readonly (Matrix | undefined)[],
): number {
  const matrices = [a.G, ...inner, b.G];
  if (!matrices.every((G) => G !== undefined)) return Infinity;
  // Where G is real no scaling is better than another, and an end has no parameters.
  const [from, to] = [a, b].map(({ parameters }, k) => (parameters.length > 0 ? parameters : [b, a][k].parameters));
  const majorants = SHARES.map((share) => majorantOf(from.map((x, k) => x + share * (to[k] - x))));
  // An end at γ = 1 has a majorant of another form than the rest.
  const alike = majorants.map((majorant) => (majorants[2].gamma && !majorant.gamma ? { gamma: 1, index: 1 as const } : majorant));
  return alongPath(
    alike.map((majorant, k) => majorizing(matrices[k], majorant)),
    majorants[2].index,
  );
}
