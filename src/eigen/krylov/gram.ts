/** Solves with a sum of Gram matrices, from factors that never form the squares. */

import {
  type AnyMatrix,
  asDense,
  asSparse,
  forEachEntry,
  Matrix,
  retriangularize,
  SparseMatrix,
  scaled,
  solveTriangular,
  sumFactorizer,
  unlessFailing,
} from '#lib';
import { compactly } from '../../support/inputs.js';
import { sum } from '../../support/lists.js';
import { type Linear, productOf } from './products.js';

/** An operator is written out, at one product for each column, up to this many columns and entries that are not zero. */
const MOST_WRITTEN = { cols: 20_000, entries: 5e6 };
/** Dense factors take seconds at this order, and sparse ones of a grid in the plane at that. */
const MOST_FACTORED = { dense: 3000, sparse: 100_000 };

function entriesOf(M: Linear): AnyMatrix | undefined {
  if (!('apply' in M)) return M;
  if (M.cols > MOST_WRITTEN.cols) return undefined;
  const unit = Matrix.zeros(M.cols, 1);
  let count = 0;
  const written = SparseMatrix.build(M.rows, M.cols, (put) => {
    count = 0;
    for (let j = 0; j < M.cols && count <= MOST_WRITTEN.entries; j++) {
      unit.set(j, 0, 1);
      forEachEntry(productOf(M, unit), (i, _, re, im) => {
        if (re === 0 && im === 0) return;
        put(i, j, re, im);
        count++;
      });
      unit.set(j, 0, 0);
    }
  });
  return count <= MOST_WRITTEN.entries ? written : undefined;
}

/** Above this share of entries that are not zero, sparse storage only slows a factorization. */
const DENSE_SHARE = 0.1;

/** The entries of matrices or operators with the same columns, or undefined if `gramSolver` would take too long on them. */
export function factorable(given: readonly Linear[]): AnyMatrix[] | undefined {
  const [{ cols }] = given;
  if (cols > MOST_FACTORED.sparse) return undefined;
  const stored: AnyMatrix[] = [];
  for (const M of given) {
    const entries = entriesOf(M);
    if (!entries) return undefined;
    const isFull = entries instanceof SparseMatrix && entries.nonzeros > DENSE_SHARE * entries.rows * cols;
    stored.push(isFull ? asDense(entries) : (compactly([entries])[0] ?? entries));
  }
  return cols <= MOST_FACTORED.dense || !stored.some((M) => M instanceof Matrix) ? stored : undefined;
}

export interface GramSolver {
  /** Undefined if the sum is singular. */
  solve(X: Matrix): Matrix | undefined;
  dispose(): void;
}

/** The bordered system is best conditioned when its corner is near the least singular value (Björck 1967), which is often tiny here. */
const CORNER = 1e-8;

/** Solves with sum weight² M^H M, for terms whose largest is of norm near 1. */
export function gramSolver(terms: readonly { M: AnyMatrix; weight: number }[]): GramSolver {
  const n = terms[0].M.cols;
  const complex = terms.some(({ M }) => M.isComplex);
  const finite = (X: Matrix): Matrix | undefined => (X.data.every(Number.isFinite) ? X : undefined);
  if (terms.some(({ M }) => M instanceof Matrix)) {
    const R = Matrix.zeros(n, n, complex);
    for (const { M, weight } of terms) retriangularize(R, scaled(M, weight).clone(complex));
    return {
      solve: (X) =>
        unlessFailing(['SINGULAR', 'NOT_FINITE'], () => finite(solveTriangular(R, solveTriangular(R, X, { op: 'C' })))),
      dispose: () => undefined,
    };
  }
  const m = sum(terms.map(({ M }) => M.rows));
  const bordered = SparseMatrix.build(m + n, m + n, (put) => {
    for (let k = 0; k < m; k++) put(k, k, -CORNER);
    let first = 0;
    for (const { M, weight } of terms) {
      asSparse(M).forEach((i, j, re, im) => {
        put(first + i, m + j, weight * re, weight * im);
        put(m + j, first + i, weight * re, -weight * im);
      });
      first += M.rows;
    }
  });
  const factored = sumFactorizer(m + n, [bordered])([1]);
  return {
    solve(X) {
      if (factored.isSingular) return undefined;
      const solution = factored.solveInPlace(Matrix.zeros(m + n, X.cols, complex || X.isComplex).assign(X, m));
      return finite(scaled(solution.block(m, 0, n, X.cols), 1 / CORNER));
    },
    dispose: () => factored.dispose?.(),
  };
}
