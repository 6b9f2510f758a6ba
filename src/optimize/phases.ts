/** The greatest value of a function of several angles, from a grid and a climb. */

import type { Complex } from '#lib';
import { cx, dot, eig, Matrix, multiply, Random, scaled } from '#lib';
import { IterationControl } from '../support/control.js';
import { greatest, maxBy, range, sortBy } from '../support/lists.js';
import { EPS } from '../support/numbers.js';
import { minimize } from './bfgs-sqp.js';
import { climb } from './climb.js';
import type { Sloped } from './metric.js';
import type { Vector } from './vectors.js';

/** exp(i angle), exactly real at π so that real data stay real there. */
export const turned = (angle: number, size = 1): Complex =>
  Math.abs(angle) === Math.PI ? cx.complex(-size) : cx.polar(size, angle);

/** Every choice of 0 or π, or as many as this. */
const MOST_CORNERS = 64;
const CLIMBS = 3;

export const corners = (count: number): number[][] =>
  range(Math.min(MOST_CORNERS, 2 ** count)).map((code) => range(count).map((k) => Math.PI * (Math.floor(code / 2 ** k) % 2)));

function spreadOver(count: number): number[][] {
  const side = [1, 16, 8][count];
  const random = new Random();
  if (!side) return [...corners(count), ...range(24 * count).map(() => range(count).map(() => 2 * Math.PI * random.uniform()))];
  return range(side ** count).map((code) =>
    range(count).map((k) => Math.PI * ((2 * (Math.floor(code / side ** k) % side)) / side)),
  );
}

/** `at` gives a logarithm, and its gradient. With `near` alone, the search is local. */
export function bestPhases<P extends Sloped>(
  count: number,
  at: (phases: Vector) => P,
  { near, also = [] }: { near?: Vector | undefined; also?: readonly Vector[] } = {},
): P & { phases: Vector } {
  const sample = (phases: Vector): P & { phases: Vector } => ({ ...at(phases), phases });
  const ascend = (start: P & { phases: Vector }): P & { phases: Vector } => {
    if (!Number.isFinite(start.value) || !(Math.hypot(...start.gradient) > 1e-12)) return start;
    if (count === 1) {
      const along = (point: P & { phases: Vector }) => ({
        t: point.phases[0],
        value: point.value,
        slope: point.gradient[0],
        point,
      });
      const settings = { step: 0.1, resolution: EPS / 16, noise: 4 * EPS, limits: { low: -Infinity, high: Infinity } };
      return climb((t) => along(sample([t])), along(start), settings).top.point;
    }
    const lowered = (phases: Vector): Sloped => {
      const { value, gradient } = at(phases);
      return { value: start.value - value - 1, gradient: gradient.map((slope) => -slope) };
    };
    return sample(minimize(lowered, start.phases, new IterationControl({ tolerance: 1e-9, maxIterations: 60 })).x);
  };
  const starts = sortBy((near ? [near] : [...spreadOver(count), ...also]).map(sample), ({ value }) => -value);
  return maxBy(starts.slice(0, CLIMBS).map(ascend), ({ value }) => value);
}

export interface TurnedRadius extends Sloped {
  /** One for each group, at which the outermost eigenvalue is positive. */
  phases: Vector;
  /** Its vectors, with left^H right = 1; and each group's part of that product. */
  left: Matrix;
  right: Matrix;
  shares: Complex[];
}

/** The logarithm of the greatest spectral radius of diag(exp(i phases)) M, where row k turns with `groups[k]`, counted from 0. */
export function greatestRadius(M: Matrix, groups: readonly number[], near?: Vector): TurnedRadius {
  const count = greatest(groups) + 1;
  // A phase that all share changes no modulus, so the first stays 0.
  const at = (free: Vector): Omit<TurnedRadius, 'phases'> & { angle: number } => {
    const turns = Matrix.diagonal(groups.map((group) => turned(free[group - 1] ?? 0)));
    const { values, vectors, left: leftVectors = vectors } = eig(multiply(turns, M), { left: true });
    const top = maxBy([...values.keys()], (k) => cx.abs(values[k]));
    const right = vectors.columns(top);
    const overlap = dot(right, leftVectors.columns(top));
    const left = scaled(leftVectors.columns(top), cx.abs(overlap) > 0 ? cx.divide(cx.complex(1), overlap) : 1);
    const shares = range(count).map(() => cx.complex(0));
    for (const [k, group] of groups.entries())
      shares[group] = cx.plus(shares[group], cx.times(cx.conj(left.get(k)), right.get(k)));
    return {
      value: Math.log(cx.abs(values[top])),
      gradient: shares.slice(1).map(({ im }) => -im),
      angle: cx.arg(values[top]),
      left,
      right,
      shares,
    };
  };
  const { angle, phases, ...best } = bestPhases(count - 1, at, { near: near?.slice(1).map((phase) => phase - near[0]) });
  return { ...best, phases: [0, ...phases].map((phase) => phase - angle) };
}
