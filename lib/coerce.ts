/** Whatever a caller gave as a matrix, to the form that a routine needs. */

import { InputError } from './errors.js';
import { type ComplexRows, Matrix, type Rows } from './matrix.js';
import { native } from './native.js';
import { isRecord } from './rows.js';
import { plainFrobenius, SMALL_WORK } from './small.js';
import { type SparseJson, SparseMatrix } from './sparse.js';

export type AnyMatrix = Matrix | SparseMatrix;
export type MatrixLike = AnyMatrix | Rows | ComplexRows | SparseJson;

export const shapeOf = (M: { rows: number; cols: number }): string => `${M.rows} by ${M.cols}`;

/** A matrix object is returned as it is; any other form is checked and copied. */
export function asMatrix(form: MatrixLike, name = 'the matrix'): AnyMatrix {
  if (form instanceof Matrix || form instanceof SparseMatrix) return form;
  return isRecord(form) && 'shape' in form ? SparseMatrix.from(form as SparseJson, name) : Matrix.from(form as Rows, name);
}

export function asDense(form: MatrixLike, name = 'the matrix'): Matrix {
  const M = asMatrix(form, name);
  return M instanceof Matrix ? M : M.toDense();
}

export function requireSquare<M extends AnyMatrix>(M: M, name: string): M {
  if (M.rows !== M.cols) throw new InputError('NOT_SQUARE', `${name} must be square, but it is ${shapeOf(M)}`);
  return M;
}

export const asSquare = (form: MatrixLike, name: string): Matrix => requireSquare(asDense(form, name), name);

/** Visits every entry of a dense matrix, or the stored entries of a sparse one. */
export function forEachEntry(M: AnyMatrix, visit: (i: number, j: number, re: number, im: number) => void): void {
  if (M instanceof SparseMatrix) M.forEach(visit);
  else for (let j = 0; j < M.cols; j++) for (let i = 0; i < M.rows; i++) visit(i, j, M.re(i, j), M.im(i, j));
}

export function requireFinite<M extends AnyMatrix>(M: M, name: string): M {
  if (M instanceof Matrix) M.requireStorage(name);
  else if (M.colStart.length !== M.cols + 1 || M.values.length < M.colStart[M.cols] || M.nonzeros < M.colStart[M.cols]) {
    throw new InputError('INVALID_ARGUMENT', `${name} has a short or detached buffer`);
  }
  const entries = M instanceof Matrix ? M : M.stored;
  if (entries.rows * entries.cols <= SMALL_WORK && plainFrobenius(entries)) return M;
  if (Number.isFinite(native.norm('F', entries))) return M;
  forEachEntry(M, (i, j, re, im) => {
    if (Number.isFinite(re) && Number.isFinite(im)) return;
    throw new InputError('NOT_FINITE', `${name}[${i}][${j}] is ${Number.isFinite(re) ? im : re}; every entry must be finite`);
  });
  return M;
}
