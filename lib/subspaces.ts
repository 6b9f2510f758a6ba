/** Orthonormal bases of the subspaces that a matrix defines. */

import { selectRows } from './assemble.js';
import { largestEntry } from './blas.js';
import { qr, svd } from './factorizations.js';
import type { Matrix } from './matrix.js';
import { columnsFrom, rowsOf } from './parts.js';

export interface Split {
  range: Matrix;
  /** The orthogonal complement of the range. */
  cokernel: Matrix;
  rowSpace: Matrix;
  kernel: Matrix;
}

/** Singular values up to `threshold` count as zero. */
export function splitByRank(M: Matrix, threshold: number): Split {
  const { U, V, values } = svd(M, { full: true });
  const rank = values.filter((value) => value > threshold).length;
  return {
    range: U.columns(0, rank),
    cokernel: columnsFrom(U, rank),
    rowSpace: V.columns(0, rank),
    kernel: columnsFrom(V, rank),
  };
}

/** What is orthogonal to independent columns. */
export const complement = (M: Matrix): Matrix => columnsFrom(qr(M, { full: true }).Q, M.cols);

/** The `count` directions that M shrinks most. */
export const nearKernel = (M: Matrix, count = 1): Matrix => columnsFrom(svd(M, { full: true }).V, M.cols - count);

/** An orthonormal basis with the same leading subspaces. Taking the largest rows first keeps the small ones accurate (Cox and Higham 1998). */
export function gradedBasis(M: Matrix): Matrix {
  const sizes = Array.from({ length: M.rows }, (_, i) => largestEntry(rowsOf(M, i, 1)));
  const order = [...sizes.keys()].sort((a, b) => sizes[b] - sizes[a]);
  const { Q } = qr(selectRows(M, order));
  const back = [...order.keys()].sort((a, b) => order[a] - order[b]);
  return selectRows(Q, back);
}
