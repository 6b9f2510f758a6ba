/** Orthonormal bases of the subspaces that a matrix defines. */
import { type Matrix, qr, svd } from '#lib';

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
