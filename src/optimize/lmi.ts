/**
 * Linear matrix inequalities, by a primal-dual interior-point method (Helmberg, Rendl, Vanderbei and Wolkowicz 1996;
 * Mehrotra 1992). Each unknown enters through a few columns of a frame, as the entries of a Lyapunov matrix or of a
 * scaling do, so the Newton equations are formed from two small products and not from a matrix for each unknown.
 */

import {
  accumulate,
  add,
  adjointTimes,
  cholesky,
  dot,
  hermitianEigenvalues,
  hermitianPart,
  Matrix,
  multiply,
  multiplyInto,
  scaled,
  solveTriangular,
  timesAdjoint,
  unlessFailing,
} from '#lib';
import { greatest, sortBy, sum } from '../support/lists.js';
import { clamp } from '../support/numbers.js';
import { inner } from './vectors.js';

/** Adds (re + i im) y[unknown] w_row w_col^H, for columns w of the frame. The entries of an unknown sum to a Hermitian matrix. */
export interface Entry {
  unknown: number;
  row: number;
  col: number;
  re: number;
  im: number;
}

/** `constant` plus the entries is to be positive definite. A missing frame is the identity. */
export interface Inequality {
  constant: Matrix;
  frame?: Matrix | undefined;
  entries: readonly Entry[];
}

/** The entry and its mirror image; on the diagonal, the entry alone. */
export const hermitianPair = (unknown: number, row: number, col: number, re: number, im = 0): Entry[] => [
  { unknown, row, col, re, im },
  ...(row === col ? [] : [{ unknown, row: col, col: row, re, im: -im }]),
];

const MOST_STEPS = 60;
/** The share of the way to the edge of the cone that a step may go. */
const BOLDNESS = 0.95;

function linearPart({ constant, frame, entries }: Inequality, y: ArrayLike<number>): Matrix {
  const order = frame?.cols ?? constant.rows;
  const inner = Matrix.zeros(order, order, true);
  for (const { unknown, row, col, re, im } of entries) {
    inner.data[2 * (row + order * col)] += re * y[unknown];
    inner.data[2 * (row + order * col) + 1] += im * y[unknown];
  }
  return frame ? timesAdjoint(multiply(frame, inner), frame) : inner;
}

const inFrame = ({ frame }: Inequality, M: Matrix): Matrix => (frame ? adjointTimes(frame, multiply(M, frame)) : M);

/** Adds Re trace(F_i M) to each total[i]. */
function addTraces(total: Float64Array, inequality: Inequality, M: Matrix): void {
  const { data, stride } = inFrame(inequality, M);
  for (const { unknown, row, col, re, im } of inequality.entries)
    total[unknown] += re * data[2 * (col + stride * row)] - im * data[2 * (col + stride * row) + 1];
}

/** Entries in order of their unknowns, as flat arrays: the innermost loop reads nothing else. */
interface Packed {
  unknowns: Int32Array;
  rows: Int32Array;
  cols: Int32Array;
  res: Float64Array;
  ims: Float64Array;
}
const packings = new WeakMap<readonly Entry[], Packed>();

function packed(entries: readonly Entry[]): Packed {
  const known = packings.get(entries);
  if (known) return known;
  const sorted = sortBy(entries, ({ unknown }) => unknown);
  const unknowns = Int32Array.from(sorted, (entry) => entry.unknown);
  const rows = Int32Array.from(sorted, (entry) => entry.row);
  const cols = Int32Array.from(sorted, (entry) => entry.col);
  const res = Float64Array.from(sorted, (entry) => entry.re);
  const ims = Float64Array.from(sorted, (entry) => entry.im);
  packings.set(entries, { unknowns, rows, cols, res, ims });
  return { unknowns, rows, cols, res, ims };
}

/** Adds Re trace(F_i X F_j Y) to the upper triangle of H. */
function addCurvature(H: Matrix, inequality: Inequality, X: Matrix, Y: Matrix): void {
  const { data: p, stride } = inFrame(inequality, X);
  const { data: q } = inFrame(inequality, Y);
  const { unknowns, rows, cols, res, ims } = packed(inequality.entries);
  const { data } = H;
  for (let start = 0, end = 0; start < unknowns.length; start = end) {
    while (end < unknowns.length && unknowns[end] === unknowns[start]) end++;
    const column = H.rows * unknowns[start];
    for (let t = start; t < end; t++) {
      const ofP = 2 * stride * rows[t];
      const ofQ = 2 * stride * cols[t];
      const c = res[t];
      const d = ims[t];
      for (let s = 0; s < end; s++) {
        // Y is Hermitian, so its row is read as a conjugate column.
        const a = ofP + 2 * cols[s];
        const b = ofQ + 2 * rows[s];
        const re = p[a] * q[b] + p[a + 1] * q[b + 1];
        const im = p[a + 1] * q[b] - p[a] * q[b + 1];
        data[column + unknowns[s]] += re * (res[s] * c - ims[s] * d) - im * (res[s] * d + ims[s] * c);
      }
    }
  }
}

/** R^-1, for M = R^H R. */
const inverseRoot = (M: Matrix): Matrix => solveTriangular(cholesky(M), Matrix.identity(M.rows, true));

/** How far along the changes every matrix stays positive definite. */
const room = (roots: readonly Matrix[], changes: readonly Matrix[]): number =>
  1 / greatest([0, ...roots.map((root, k) => -hermitianEigenvalues(adjointTimes(root, multiply(changes[k], root)))[0])]);

/**
 * Maximises objective · y from a start at which every inequality holds, as they do at the result. It ends once
 * `isDone`, which is told the value and about how far that is below the greatest, or when rounding stops it.
 */
export function maximizeOverInequalities(
  objective: readonly number[],
  inequalities: readonly Inequality[],
  start: readonly number[],
  isDone: (value: number, gap: number) => boolean,
): readonly number[] {
  const order = sum(inequalities.map(({ constant }) => constant.rows));
  let y = start;
  let held = start;
  let infeasible = 1;
  let X: Matrix[] | undefined;
  const step = (): boolean => {
    const Z = inequalities.map((inequality) => accumulate(linearPart(inequality, y), inequality.constant));
    const ofZ = Z.map(inverseRoot);
    held = y;
    const Y = ofZ.map((root) => timesAdjoint(root, root));
    const primal = X ?? Y.map((M) => scaled(M, (1 + Math.abs(inner(objective, y))) / order));
    const gap = sum(primal.map((M, k) => dot(M, Z[k]).re));
    const value = inner(objective, y);
    if (isDone(value, Math.max(gap, infeasible * (1 + Math.abs(value))))) return false;
    const H = Matrix.zeros(y.length);
    for (const [k, inequality] of inequalities.entries()) addCurvature(H, inequality, primal[k], Y[k]);
    for (let k = 0; k < H.rows; k++) H.set(k, k, H.re(k, k) * (1 + 1e-13) || 1);
    const R = cholesky(H);
    const ofX = primal.map(inverseRoot);
    const direction = (aims?: Matrix[]): { dy: Float64Array; dZ: Matrix[]; dX: Matrix[]; dual: number; own: number } => {
      const right = Matrix.vector(objective);
      for (const [k, aim] of aims?.entries() ?? []) addTraces(right.data, inequalities[k], aim);
      const dy = solveTriangular(R, solveTriangular(R, right, { op: 'C' })).data;
      const dZ = inequalities.map((inequality) => linearPart(inequality, dy));
      const dX = primal.map((M, k) => {
        const change = multiplyInto(M.clone(), multiply(M, dZ[k]), Y[k], { alpha: -1, beta: -1 });
        return hermitianPart(aims ? accumulate(change, aims[k]) : change);
      });
      const dual = Math.min(1, BOLDNESS * room(ofZ, dZ));
      // The first direction only sets the centring, for which one length will do.
      const own = aims ? Math.min(1, BOLDNESS * room(ofX, dX)) : dual;
      return { dy, dZ, dX, dual, own };
    };
    const first = direction();
    const centre = (clamp(1 - first.dual, 0.03, 1) ** 2 * gap) / order;
    const { dy, dX, dual, own } = direction(
      Y.map((M, k) => multiplyInto(M.clone(), multiply(first.dX[k], first.dZ[k]), M, { alpha: -1, beta: centre })),
    );
    y = y.map((entry, k) => entry + dual * dy[k]);
    X = primal.map((M, k) => add(M, dX[k], own));
    infeasible *= 1 - own;
    return true;
  };
  for (let count = 0; count < MOST_STEPS && unlessFailing(['NOT_POSITIVE_DEFINITE', 'NOT_FINITE', 'SINGULAR'], step); ) count++;
  return held;
}
