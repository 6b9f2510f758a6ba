/** A set of perturbations, which the two-level method knows only through its projection. Its elements have unit norm. */
import {
  type AnyMatrix,
  accumulate,
  adjointTimes,
  asSparse,
  dot,
  forEachEntry,
  frobenius,
  Matrix,
  multiply,
  placeOf,
  qr,
  rescaled,
  SparseMatrix,
  scaled,
  sideBySide,
  svd,
} from '#lib';
import { range } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import type { LowRank } from '../perturbations/perturbation-class.js';

export type Element = LowRank | { matrix: SparseMatrix };

export interface Structure {
  /** The element E that makes Re u^H E v greatest; undefined if none makes it positive. */
  steepest(u: Matrix, v: Matrix): Element | undefined;
  /** sum weights[k] elements[k], brought back to the set. The last element is the nearest to it. */
  combine(weights: readonly number[], elements: readonly Element[]): Element | undefined;
  /** The orthogonal projection of a whole matrix, where the set is a proper subspace. */
  project?: (M: Matrix) => SparseMatrix;
}

export const applyElement = (E: Element, v: Matrix): Matrix =>
  'matrix' in E ? multiply(E.matrix, v) : multiply(E.U, adjointTimes(E.V, v));

/** Re trace(E^H F), for two elements of one structure. */
export function inner(E: Element, F: Element): number {
  if ('matrix' in E) return 'matrix' in F ? dot(E.matrix.stored, F.matrix.stored).re : Number.NaN;
  return dot(E.U, applyElement(F, E.V)).re;
}

export const scaledElement = (E: Element, size: number): Element =>
  'matrix' in E ? { matrix: E.matrix.withValues(scaled(E.matrix.stored, size)) } : { U: scaled(E.U, size), V: E.V };

/** All matrices, complex or real. An optimal one has rank one or two, so only its factors are carried. */
export function lowRankStructure(real: boolean, norm: 'spectral' | 'frobenius'): Structure {
  const normalize = (left: Matrix, right: Matrix, polar: boolean): Element | undefined => {
    const a = qr(left);
    const b = qr(right);
    const { U, values, V } = svd(multiply(a.R, b.R, { opB: 'C' }));
    const size = norm === 'frobenius' ? Math.hypot(...values) : values[0];
    if (!(size > 0 && size < Infinity)) return undefined;
    const unit = values.map((s) => (polar ? (s > 1e3 * EPS * size ? 1 : 0) : s / size));
    return { U: multiply(a.Q, rescaled(U, undefined, unit)), V: multiply(b.Q, V) };
  };
  const parts = (x: Matrix): Matrix => (real ? sideBySide([x.real(), x.imag()]) : x);
  return {
    // In the spectral norm the optimum is the polar factor of the gradient.
    steepest: (u, v) => normalize(parts(u), parts(v), norm === 'spectral'),
    // The projector-splitting step (Lubich and Oseledets 2014).
    combine(weights, elements) {
      const factors = elements.filter((E) => 'U' in E);
      const times = (X: Matrix, from: 'U' | 'V', to: 'U' | 'V'): Matrix =>
        factors.reduce(
          (total, E, k) => accumulate(total, multiply(E[to], adjointTimes(E[from], X)), weights[k]),
          Matrix.zeros(factors[0][to].rows, X.cols, !real),
        );
      const U = qr(times(factors[factors.length - 1].V, 'V', 'U')).Q;
      return normalize(U, times(U, 'U', 'V'), false);
    },
  };
}

/** Matrices on a pattern, whose values `within` may project further, in place. */
export function patternStructure(
  pattern: SparseMatrix,
  real: boolean,
  within: (values: Matrix) => Matrix = (values) => values,
): Structure {
  const unit = (values: Matrix, floor: number): Element | undefined => {
    const size = frobenius(values);
    return size > floor && size < Infinity ? { matrix: pattern.withValues(values.scale(1 / size)) } : undefined;
  };
  const blank = (): Matrix => Matrix.zeros(pattern.nonzeros, 1, !real);
  const projected = (re: (i: number, j: number) => number, im: typeof re): Matrix => {
    const values = blank();
    let k = 0;
    pattern.forEach((i, j) => {
      values.set(k++, 0, re(i, j), real ? 0 : im(i, j));
    });
    return within(values);
  };
  return {
    steepest(u, v) {
      const values = projected(
        (i, j) => u.re(i, 0) * v.re(j, 0) + u.im(i, 0) * v.im(j, 0),
        (i, j) => u.im(i, 0) * v.re(j, 0) - u.re(i, 0) * v.im(j, 0),
      );
      return unit(values, EPS * EPS * frobenius(u) * frobenius(v));
    },
    project: (M) =>
      pattern.withValues(
        projected(
          (i, j) => M.re(i, j),
          (i, j) => M.im(i, j),
        ),
      ),
    combine: (weights, elements) =>
      unit(
        elements.reduce((total, E, k) => ('matrix' in E ? accumulate(total, E.matrix.stored, weights[k]) : total), blank()),
        0,
      ),
  };
}

/** The places at which any of the matrices is not zero. */
export function patternOf(matrices: readonly AnyMatrix[]): SparseMatrix {
  return SparseMatrix.build(matrices[0].rows, matrices[0].cols, (put) => {
    for (const M of matrices) forEachEntry(M, (i, j, re, im) => (re !== 0 || im !== 0 ? put(i, j, 1) : undefined));
  });
}

export function toeplitzStructure(rows: number, cols: number, real: boolean): Structure {
  const averageDiagonals = (values: Matrix): Matrix => {
    const sums = Matrix.zeros(rows + cols - 1, 1, true);
    const each = (visit: (k: number, diagonal: number) => void): void => {
      for (let k = 0; k < rows * cols; k++) visit(k, (k % rows) - Math.floor(k / rows) + cols - 1);
    };
    const length = (d: number): number => Math.min(d + 1, rows, cols, rows + cols - 1 - d);
    each((k, d) => sums.set(d, 0, sums.re(d, 0) + values.re(k, 0), sums.im(d, 0) + values.im(k, 0)));
    each((k, d) => values.set(k, 0, sums.re(d, 0) / length(d), sums.im(d, 0) / length(d)));
    return values;
  };
  return patternStructure(asSparse(Matrix.zeros(rows, cols).fill(1)), real, averageDiagonals);
}

/** Column k holds the entries of matrix k, in the order of the pattern. */
export function onPattern(pattern: SparseMatrix, matrices: readonly AnyMatrix[]): Matrix {
  const columns = Matrix.zeros(
    pattern.nonzeros,
    matrices.length,
    matrices.some((M) => M.isComplex),
  );
  for (const k of range(matrices.length))
    forEachEntry(matrices[k], (i, j, re, im) =>
      re !== 0 || im !== 0 ? columns.set(placeOf(pattern, i, j), k, re, im) : undefined,
    );
  return columns;
}

/** The span of some matrices, such as the derivatives of a model by its physical parameters. */
export function basisStructure(basis: readonly AnyMatrix[], real: boolean): Structure {
  const pattern = patternOf(basis);
  const columns = onPattern(pattern, basis);
  // Parameters in very different units must not pass for dependent.
  const { U, values } = svd(
    rescaled(
      columns,
      undefined,
      range(columns.cols).map((k) => 1 / (frobenius(columns.columns(k)) || 1)),
    ),
  );
  const Q = U.columns(0, values.filter((s) => s > 1e3 * EPS * values[0]).length);
  return patternStructure(pattern, real, (entries) => multiply(Q, adjointTimes(Q, entries)));
}
