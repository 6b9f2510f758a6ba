/** An upper bound on a gain over a short interval, from a scaling that varies along it. */
import { add, dot, type Matrix, multiply, norm, normalized, subtract, svd, timesAdjoint } from '#lib';
import { type Majorant, scaledMatrix } from '../perturbations/perturbation-class.js';

interface End {
  G?: Matrix | undefined;
  parameters: readonly number[];
}

/** A quadratic leaves its chord furthest in the middle; this factor allows for the higher terms. */
const SAFETY = 2;

/** The norm is convex, so along a chord it is largest at an end. The bow of the curve is added. */
function alongChord([start, middle, end]: Matrix[]): number {
  return Math.max(norm(start), norm(end)) + SAFETY * norm(add(middle, add(start, end), -0.5));
}

/** The second singular value is at most the norm of F with any one direction projected out. */
function withoutLeadingDirection(path: Matrix[]): Matrix[] {
  const [first, last] = [path[0], path[2]].map((F) => svd(F).V.columns(0));
  const overlap = dot(last, first);
  const size = Math.hypot(overlap.re, overlap.im) || 1;
  const between = normalized(add(first, last, { re: overlap.re / size, im: overlap.im / size }));
  return [first, between, last].map((v, k) => subtract(path[k], timesAdjoint(multiply(path[k], v), v)));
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
    const path = majorants.map(({ scaling }, k) => scaledMatrix(matrices[k], scaling));
    return Math.min(alongChord(path), majorants[1].index === 1 ? alongChord(withoutLeadingDirection(path)) : Infinity);
  };
  // Where G is real no scaling is better than another, and an end has no parameters.
  if (a.parameters.length > 0 && b.parameters.length > 0) return along(a.parameters, b.parameters);
  const known = a.parameters.length > 0 ? a.parameters : b.parameters;
  return along(known, known);
}
