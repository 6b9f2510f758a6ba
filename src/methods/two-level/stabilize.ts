/**
 * The reverse problem: the least perturbation that makes a matrix stable (Guglielmi and Lubich 2017).
 * At each size the inner level descends on F = ½ sum max(excess of λ_i, 0)²; the outer level is Newton's method on √F.
 */
import { add, cx, dot, eig, frobenius, Matrix, multiply, normBound, scaled } from '#lib';
import type { Boundary } from '../../forms/boundary.js';
import type { IterationControl } from '../../support/control.js';
import { greatest } from '../../support/lists.js';

/** The orthogonal projection on the structure. */
export type Projector = (M: Matrix) => Matrix;

const MOST_DESCENTS = 60;
/** F aims this share of the first excess beyond the margin, so that the margin is passed after finitely many steps. */
const OVERSHOOT = 1e-3;

interface Level {
  delta: Matrix;
  /** How far the outermost eigenvalue is beyond the goal. */
  excess: number;
  F: number;
  gradient: Matrix;
}

export function stabilize(
  A: Matrix,
  project: Projector,
  boundary: Boundary,
  goal: number,
  control: IterationControl,
): { delta: Matrix; found: boolean } {
  let aim = goal;
  const at = (delta: Matrix): Level => {
    control.meter.countEigensolve();
    const { values, vectors, left = vectors } = eig(add(A, delta), { left: true });
    const excesses = values.map((z) => Math.max(0, boundary.position(z) - aim));
    const weights = values.map((z, k) => {
      const overlap = cx.conj(dot(left.columns(k), vectors.columns(k)));
      return cx.divide(
        cx.scale(boundary.normal(boundary.parameter(z)), excesses[k]),
        cx.abs(overlap) > 1e-100 ? overlap : cx.complex(1e-100),
      );
    });
    const gradient = project(multiply(multiply(left, Matrix.diagonal(weights)), vectors, { opB: 'C' }));
    return { delta, excess: greatest(values.map(boundary.position)) - goal, F: Math.hypot(...excesses) ** 2 / 2, gradient };
  };
  const zero = project(Matrix.zeros(A.rows));
  const { excess } = at(zero);
  if (excess <= 0) return { delta: zero, found: true };
  aim = goal - Math.min(OVERSHOOT * excess, boundary.edge === 0 ? Infinity : goal / 2);

  const descend = (start: Level): Level => {
    const size = frobenius(start.delta);
    let here = start;
    for (let step = 0, h = 0.5; step < MOST_DESCENTS && here.excess > 0 && h > 1e-9; step++) {
      const tangent = add(here.gradient, here.delta, -dot(here.delta, here.gradient).re / size ** 2);
      if (frobenius(tangent) <= 1e-5 * frobenius(here.gradient)) break;
      const trial = add(here.delta, tangent, (-h * size) / frobenius(here.gradient));
      const next = at(trial.scale(size / frobenius(trial)));
      h = next.F < here.F ? Math.min(1, 1.5 * h) : h / 3;
      if (next.F < here.F) here = next;
    }
    return here;
  };

  let here = at(zero);
  const ceiling = 1e3 * (normBound(A) + Math.abs(goal));
  for (let round = 0; here.excess > 0; round++) {
    const size = frobenius(here.delta);
    const slope = frobenius(here.gradient);
    if (slope === 0 || size > ceiling || !control.next('stabilising', size)) return { delta: here.delta, found: false };
    // Where eigenvalues have met, the gradient is huge and Newton's step is useless, so the size grows regardless.
    const growth = Math.max((2 * here.F) / slope, round > 6 ? 1e-4 * 1.3 ** round * size : 0, size === 0 ? 1e-3 * excess : 0);
    const stepped = add(here.delta, here.gradient, -Math.min(growth, size + excess) / slope);
    const options = [
      stepped.scale(Math.max(1, (size + growth / 2) / frobenius(stepped))),
      scaled(here.delta, 1 + growth / (size || 1)),
    ].map(at);
    here = descend(size > 0 && options[1].F < options[0].F ? options[1] : options[0]);
  }
  // Back along the ray, to where the margin is only just held.
  let low = 0;
  let high = 1;
  while (high - low > 1e-12) {
    if (at(scaled(here.delta, (low + high) / 2)).excess <= 0) high = (low + high) / 2;
    else low = (low + high) / 2;
  }
  return { delta: scaled(here.delta, high), found: true };
}
