/** Matrices from other matrices: blocks, selections and diagonal scalings. */

import { type AnyMatrix, asDense, type MatrixLike, shapeOf } from './coerce.js';
import { hypotenuse } from './complex.js';
import { InputError } from './errors.js';
import { Matrix } from './matrix.js';
import { doubles } from './workspace.js';

/** A block matrix. A `0` is a zero block, whose size the others in its row and column fix. */
export function blocks(given: readonly (readonly (MatrixLike | 0)[])[]): Matrix {
  if (!Array.isArray(given) || !given.every(Array.isArray))
    throw new InputError('INVALID_ARGUMENT', 'the blocks must be a list of rows, each a list of matrices');
  const grid = given.map((row, i) =>
    row.map((M: MatrixLike | 0, j) => (M === 0 || M instanceof Matrix ? M : asDense(M, `block (${i}, ${j})`))),
  );
  const heights = grid.map((row) => row.find((M) => M !== 0)?.rows ?? 0);
  const widths = (grid[0] ?? []).map((_, j) => grid.map((row) => row[j]).find((M) => M !== 0)?.cols ?? 0);
  const sum = (sizes: number[]): number => sizes.reduce((a, b) => a + b, 0);
  const whole = Matrix.zeros(
    sum(heights),
    sum(widths),
    grid.some((row) => row.some((M) => M !== 0 && M.isComplex)),
  );
  let top = 0;
  grid.forEach((row, i) => {
    if (row.length !== widths.length)
      throw new InputError('RAGGED', `block row ${i} has ${row.length} blocks but row 0 has ${widths.length}`);
    let left = 0;
    row.forEach((M, j) => {
      if (M !== 0 && (M.rows !== heights[i] || M.cols !== widths[j])) {
        throw new InputError('SHAPE_MISMATCH', `block (${i}, ${j}) is ${shapeOf(M)} but must be ${heights[i]} by ${widths[j]}`);
      }
      if (M !== 0) whole.assign(M, top, left);
      left += widths[j];
    });
    top += heights[i];
  });
  return whole;
}

export const sideBySide = (parts: readonly Matrix[]): Matrix => blocks([parts]);
export const stacked = (parts: readonly Matrix[]): Matrix =>
  parts.length === 1 ? parts[0].clone() : blocks(parts.map((M) => [M]));
export const blockDiagonal = (parts: readonly Matrix[]): Matrix =>
  blocks(parts.map((M, i) => parts.map((_, j) => (i === j ? M : 0))));

export function selectColumns(M: Matrix, columns: readonly number[]): Matrix {
  const picked = Matrix.zeros(M.rows, columns.length, M.isComplex);
  M.requireStorage();
  const width = M.isComplex ? 2 : 1;
  const height = width * M.rows;
  columns.forEach((j, k) => {
    if (!Number.isInteger(j) || j < 0 || j >= M.cols)
      throw new InputError('SHAPE_MISMATCH', `there is no column ${j} in a ${shapeOf(M)} matrix`);
    for (let i = 0, from = width * j * M.stride, to = k * height; i < height; i++) picked.data[to + i] = M.data[from + i];
  });
  return picked;
}

/** diag(rowScales) M diag(colScales); a missing list is all ones. */
export function rescaled(M: Matrix, rowScales?: ArrayLike<number>, colScales?: ArrayLike<number>): Matrix {
  const S = M.clone();
  const { data, rows, isComplex } = S;
  // One kind of list, whatever was given, keeps the inner loop quick.
  const down = doubles(rows);
  for (let i = 0; i < rows; i++) down[i] = rowScales?.[i] ?? 1;
  for (let j = 0, at = 0; j < S.cols; j++) {
    const across = colScales?.[j] ?? 1;
    for (let i = 0; i < rows; i++) {
      const factor = down[i] * across;
      data[at++] *= factor;
      if (isComplex) data[at++] *= factor;
    }
  }
  return S;
}

/** The moduli of the entries. */
export function magnitudes(M: Matrix): Matrix {
  M.requireStorage();
  const moduli = Matrix.zeros(M.rows, M.cols);
  const { data } = moduli;
  for (let j = 0, k = 0; j < M.cols; j++)
    for (let i = 0; i < M.rows; i++) data[k++] = M.isComplex ? hypotenuse(M.re(i, j), M.im(i, j)) : Math.abs(M.re(i, j));
  return moduli;
}

/** The Kronecker product. */
export function kron(left: MatrixLike, right: MatrixLike): Matrix {
  const A = asDense(left, 'A');
  const B = asDense(right, 'B');
  const K = Matrix.zeros(A.rows * B.rows, A.cols * B.cols, A.isComplex || B.isComplex);
  for (let j = 0; j < A.cols; j++) {
    for (let i = 0; i < A.rows; i++) {
      if (A.re(i, j) !== 0 || A.im(i, j) !== 0)
        K.block(i * B.rows, j * B.cols, B.rows, B.cols)
          .assign(B)
          .scale(A.get(i, j));
    }
  }
  return K;
}

/** The moduli of the entries, in the same storage. */
export const moduliOf = (M: AnyMatrix): AnyMatrix => (M instanceof Matrix ? magnitudes(M) : M.withValues(magnitudes(M.stored)));

/** The entries in these rows and columns. */
export function submatrix(M: Matrix, rows: readonly number[], cols: readonly number[]): Matrix {
  const picked = Matrix.zeros(rows.length, cols.length, M.isComplex);
  const { data } = picked;
  const from = M.data;
  for (let j = 0, at = 0; j < cols.length; j++) {
    const start = cols[j] * M.stride;
    if (!M.isComplex) for (let i = 0; i < rows.length; i++) data[at++] = from[start + rows[i]];
    else {
      for (let i = 0; i < rows.length; i++) {
        data[at++] = from[2 * (start + rows[i])];
        data[at++] = from[2 * (start + rows[i]) + 1];
      }
    }
  }
  return picked;
}

export const selectRows = (M: Matrix, rows: readonly number[]): Matrix =>
  submatrix(
    M,
    rows,
    Array.from({ length: M.cols }, (_, j) => j),
  );
