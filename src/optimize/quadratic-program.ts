/** Two small quadratic programs, each put as the non-negative least squares that ml-fcnnls solves (Lawson and Hanson 1974). */
import type * as Solver from 'ml-fcnnls';
import { library } from '../support/library.js';
import { greatest, range, sum } from '../support/lists.js';
import { combine, inner, type Vector } from './vectors.js';

const solver = library<typeof Solver>('ml-fcnnls');
/** Keeps the normal equations positive definite when columns repeat. */
const RIDGE = 1e-7;

/** The u ≥ 0 with [columns; last] u nearest to the last unit vector; undefined if the solver gives up. */
function towardLastUnit(columns: readonly Vector[], last: Vector): number[] | undefined {
  const rows = [
    ...range(columns[0].length).map((i) => columns.map((column) => column[i])),
    ...last.map((_, i) => last.map((_, j) => (i === j ? RIDGE : 0))),
    [...last],
  ];
  try {
    const found = solver().fcnnlsVector(
      rows,
      rows.map((_, i) => (i === rows.length - 1 ? 1 : 0)),
      { gradientTolerance: 1e-14, maxIterations: 20 * last.length + 20 },
    );
    const weights = found.K.to1DArray();
    return weights.every(Number.isFinite) ? weights : undefined;
  } catch {
    return undefined;
  }
}

/** The convex weights of the shortest vector in the hull; undefined if the solver gives up. */
export function weightsOfShortest(vectors: readonly Vector[]): number[] | undefined {
  const size = greatest(vectors.map((vector) => Math.hypot(...vector))) || 1;
  const weights = towardLastUnit(
    vectors.map((vector) => vector.map((entry) => entry / size)),
    vectors.map(() => 1),
  );
  return weights && sum(weights) > 0 ? weights.map((weight) => weight / sum(weights)) : undefined;
}

/** The shortest vector in the convex hull. */
export function shortestInHull(vectors: readonly Vector[]): Vector {
  const weights = weightsOfShortest(vectors);
  return weights ? combine(vectors, weights) : vectors[0];
}

/**
 * The y that minimises ‖y - centre‖² / 2 + sum max(0, offsets[i] + normals[i] · y). A slight curvature in
 * each excess makes that a problem of least distance.
 */
export function proximalPoint(centre: Vector, normals: readonly Vector[], offsets: Vector): Vector | undefined {
  const excesses = offsets.map((offset, i) => offset + inner(normals[i], centre));
  if (excesses.every((excess) => excess <= 0)) return centre;
  // Most often one term decides, and the others stay at zero.
  for (const [i, normal] of normals.entries()) {
    if (!(excesses[i] > 0)) continue;
    const point = combine([centre, normal], [1, -Math.min(1, excesses[i] / inner(normal, normal))]);
    if (normals.every((other, j) => j === i || offsets[j] + inner(other, point) <= 0)) return point;
  }
  const roots = excesses.map((excess, i) => 3 * Math.sqrt(Math.max(0, excess) + inner(normals[i], normals[i])) || 1);
  // In t_i = (s_i + root_i²) / root_i the penalty s_i + s_i² / (2 root_i²) is t_i² / 2, up to a constant.
  const unit = (i: number, entry: number): number[] => roots.map((_, j) => (i === j ? entry : 0));
  const constraints = roots.flatMap((root, i) => [
    { normal: [...centre.map(() => 0), ...unit(i, 1)], least: root },
    { normal: [...normals[i].map((entry) => -entry / root), ...unit(i, 1)], least: root + excesses[i] / root },
  ]);
  const size = greatest(roots);
  const columns = constraints.map(({ normal }) => normal);
  const last = constraints.map(({ least }) => least / size);
  const weights = towardLastUnit(columns, last);
  if (!weights) return undefined;
  const shift = combine(columns, weights);
  const factor = size / (1 - inner(last, weights));
  return Number.isFinite(factor) ? centre.map((entry, i) => entry + factor * shift[i]) : undefined;
}
