/**
 * The interpolation-based globality certificate (Mitchell 2021). The real eigenvalues of one problem of order 2n
 * are where a ray from the origin meets the level set. The least squared angle between an eigenvalue and the
 * ray is continuous in its direction, and is interpolated until it is seen to be positive or a zero turns up.
 */
import {
  blocks,
  type Complex,
  cx,
  eigenvalues,
  eigenvaluesInPlace,
  LU,
  Matrix,
  normBound,
  scaled,
  shifted,
  timesAdjoint,
} from '#lib';
import { companion, eigenvalueScales } from '../../eigen/polynomial/polynomial.js';
import { ChebyshevGrid } from '../../support/chebyshev.js';
import { subdivide } from '../../support/intervals.js';
import { greatest, linspace, minBy, range, sortBy, sum } from '../../support/lists.js';
import { SQUARING_LIMIT } from './line-profile.js';
import { allowed, type Candidate, candidateAt, type PlanarProblem } from './problem.js';

const DEGREE = 8;
const NARROWEST = 1e-8;
/** An eigenvalue at a smaller angle from the ray may be a crossing, and f decides. */
const NEARLY_REAL = 1e-3;
const MOST_RAYS = 40_000;
/** Row k gives the interpolant through every other node, at the k-th of the nodes between. */
const COARSE = range(DEGREE / 2).map(
  (k) => new ChebyshevGrid(DEGREE / 2).interpolation(new ChebyshevGrid(DEGREE).nodes[2 * k + 1]).data,
);

/** The coefficients of a polynomial q with |q(r)| = w(r) on the ray, the constant one first. */
function weightFactor({ weights, boundary }: PlanarProblem, angle: number): Complex[] {
  if (!weights) return [cx.complex(-boundary.edge), cx.complex(boundary.time === 'discrete' ? 1 : Math.cos(angle))];
  const first = weights.findIndex((weight) => weight > 0);
  const last = weights.findLastIndex((weight) => weight > 0);
  const squares = weights.slice(first, last + 1).map((weight) => Matrix.from([[weight ** 2]]));
  const pencil = last > first ? companion(squares, 1) : undefined;
  const roots = (pencil ? eigenvalues(pencil.A, pencil.E) : []).map((square) =>
    cx.times(cx.sqrt(cx.scale(square, -1)), cx.complex(0, 1)),
  );
  let q = [...range(first).map(() => cx.complex(0)), cx.complex(weights[last])];
  for (const root of roots)
    q = [...q, cx.complex(0)].map((c, j, old) => cx.minus(old[j - 1] ?? cx.complex(0), cx.times(root, c)));
  return q;
}

function rayEigenvalues(problem: PlanarProblem, angle: number, level: number): Complex[] {
  const { B, coefficients, meter } = problem;
  meter.countEigensolve();
  const q = weightFactor(problem, angle);
  const I = Matrix.identity(coefficients[0].rows);
  const extended = B && level < SQUARING_LIMIT * normBound(B);
  const corner = B && !extended ? shifted(timesAdjoint(B, B).scale(1 / level), -level) : scaled(I, -level);
  const parts = coefficients.map((K, j) => {
    const T = scaled(K, cx.polar(1, j * angle));
    const c = q[j] ?? cx.complex(0);
    const rows = [
      [scaled(corner, c), T],
      [T.adjoint(), scaled(I, cx.scale(cx.conj(c), -level))],
    ];
    if (!extended) return blocks(rows);
    return blocks([
      [...rows[0], scaled(B, c)],
      [...rows[1], 0],
      [scaled(B.adjoint(), c), 0, scaled(Matrix.identity(B.cols), cx.scale(c, -level))],
    ]);
  });
  const leading = parts.length === 2 ? new LU(parts[1]) : undefined;
  if (leading && leading.reciprocalCondition() > 1e-4) return eigenvaluesInPlace(leading.solve(parts[0]).scale(-1));
  const scales = eigenvalueScales(coefficients);
  const scale = scales[scales.length >> 1];
  const { A, E } = companion(parts, scale);
  return eigenvalues(A, E)
    .filter((r) => cx.abs(r) < 1e7)
    .map((r) => cx.scale(r, scale));
}

/** A point where f is below `level`; or else whether there is none. `known` is the best point so far, just above the level. */
export function sweepRays(problem: PlanarProblem, level: number, known: Complex): Candidate | boolean {
  const { boundary, restricted, isReal } = problem;
  const start = restricted ? boundary.edge : 0;
  const widest = restricted && boundary.time === 'continuous' ? Math.PI / 2 : Math.PI;
  const seen = new Map<number, number>();
  let below: Candidate | undefined;
  const depthAt = (angle: number): number => {
    const values = rayEigenvalues(problem, angle, level)
      .map((r) => cx.complex(r.re - start, r.im))
      .filter((r) => cx.abs(r) > 0);
    const ends = sortBy(
      values.filter((r) => Math.abs(cx.arg(r)) < NEARLY_REAL).map(({ re }) => re),
      (r) => r,
    );
    const middles = ends.map((r, k) => (r + (ends[k - 1] ?? 0)) / 2).concat(ends.slice(-1).map((r) => 2 * r));
    const lowest = minBy(
      middles.map((r) => candidateAt(problem, allowed(problem, cx.polar(start + r, angle)))),
      ({ value }) => value,
    );
    if (lowest && lowest.value < level) below = lowest;
    return Math.min(Math.PI, ...values.map((r) => Math.abs(cx.arg(r)))) ** 2;
  };
  const depth = (angle: number): number => {
    if (!seen.has(angle) && !below && !problem.meter.isOutOfTime()) seen.set(angle, depthAt(angle));
    return seen.get(angle) ?? 0;
  };
  const touching = isReal ? Math.abs(cx.arg(known)) : cx.arg(known);
  const pending = subdivide([{ low: isReal ? 0 : -widest, high: widest }], [touching, ...linspace(-widest, widest, 9)]);
  // Breadth first, so that a wide dip is met early.
  for (const { low, high } of pending) {
    if (seen.size > MOST_RAYS) return false;
    const nodes = new ChebyshevGrid(DEGREE, low, high).nodes.with(DEGREE, low);
    const depths = nodes.map(depth);
    if (below) return below;
    if (problem.meter.isOutOfTime()) return false;
    const error = greatest(
      COARSE.map((row, k) => Math.abs(sum(row.map((share, j) => share * depths[2 * j])) - depths[2 * k + 1])),
    );
    const least = Math.min(...depths.filter((_, k) => nodes[k] !== touching));
    const dips = depths.some(
      (value, k) =>
        k > 0 &&
        k < DEGREE &&
        value <= Math.min(depths[k - 1], depths[k + 1]) &&
        2 * value < Math.max(depths[k - 1], depths[k + 1]),
    );
    if ((error > least / 4 || dips) && high - low > NARROWEST)
      pending.push({ low, high: nodes[DEGREE / 2] }, { low: nodes[DEGREE / 2], high });
  }
  return true;
}
