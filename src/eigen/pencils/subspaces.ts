/** Orthonormal bases of the subspaces that a matrix defines. */
import { largestEntry, type Matrix, qr, submatrix, svd } from '#lib';
import { range, sortBy } from '../../support/lists.js';

export interface Split {
  range: Matrix;
  /** The orthogonal complement of the range. */
  cokernel: Matrix;
  rowSpace: Matrix;
  kernel: Matrix;
}

export const columnsFrom = (M: Matrix, first: number): Matrix => M.columns(first, M.cols - first);
export const rowsOf = (M: Matrix, first: number, count: number = M.rows - first): Matrix => M.block(first, 0, count, M.cols);

/** Singular values up to `threshold` count as zero. */
export function split(M: Matrix, threshold: number): Split {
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
  const order = sortBy(range(M.rows), (i) => -largestEntry(rowsOf(M, i, 1)));
  const { Q } = qr(submatrix(M, order, range(M.cols)));
  return submatrix(
    Q,
    sortBy(range(M.rows), (k) => order[k]),
    range(Q.cols),
  );
}
