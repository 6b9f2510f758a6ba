/** Views of a matrix, and matrices put together from pieces in either storage. */

import { accumulate } from './blas.js';
import type { AnyMatrix } from './coerce.js';
import { asDense, forEachEntry } from './coerce.js';
import { Matrix } from './matrix.js';
import { SparseMatrix } from './sparse.js';

export const columnsFrom = (M: Matrix, first: number): Matrix => M.columns(first, M.cols - first);

export const rowsOf = (M: Matrix, first: number, count: number = M.rows - first): Matrix => M.block(first, 0, count, M.cols);

export const trailing = (M: Matrix, row: number, col: number): Matrix => M.block(row, col, M.rows - row, M.cols - col);

/** A matrix with each piece added in at its place; sparse if any piece is. */
export function assembled(rows: number, cols: number, pieces: readonly (readonly [AnyMatrix, number, number])[]): AnyMatrix {
  if (pieces.every(([M]) => M instanceof Matrix)) {
    const whole = Matrix.zeros(
      rows,
      cols,
      pieces.some(([M]) => M.isComplex),
    );
    for (const [M, row, col] of pieces) if (M.rows * M.cols > 0) accumulate(whole.block(row, col, M.rows, M.cols), asDense(M));
    return whole;
  }
  return SparseMatrix.build(rows, cols, (put) => {
    for (const [M, row, col] of pieces)
      forEachEntry(M, (i, j, re, im) => (re !== 0 || im !== 0) && put(row + i, col + j, re, im));
  });
}

export function alongDiagonal(parts: readonly AnyMatrix[]): AnyMatrix {
  const pieces: [AnyMatrix, number, number][] = [];
  let rows = 0;
  let cols = 0;
  for (const M of parts) {
    pieces.push([M, rows, cols]);
    rows += M.rows;
    cols += M.cols;
  }
  return assembled(rows, cols, pieces);
}

/** The rows that hold a nonzero entry. */
export const filledRows = (M: AnyMatrix): number[] => filledLines(M, 'rows');
export const filledColumns = (M: AnyMatrix): number[] => filledLines(M, 'cols');

function filledLines(M: AnyMatrix, side: 'rows' | 'cols'): number[] {
  const marks = new Uint8Array(M[side]);
  forEachEntry(M, (i, j, re, im) => {
    if (re !== 0 || im !== 0) marks[side === 'rows' ? i : j] = 1;
  });
  return [...marks.keys()].filter((k) => marks[k] === 1);
}
