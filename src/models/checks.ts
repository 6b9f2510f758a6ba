/** The checks on sizes and entries that every kind of model makes. */

import {
  type AnyMatrix,
  asMatrix,
  InputError,
  isRecord,
  Matrix,
  type MatrixLike,
  requireFinite,
  requireSquare,
  shapeOf,
} from '#lib';
import type { AnyModel } from '../forms/views.js';
import type { Paths } from './kind.js';

const checkedModels = new WeakSet<object>();
export const isChecked = (given: unknown): given is AnyModel => isRecord(given) && checkedModels.has(given);

/** Freezes a model and marks it as checked, so that it is not built again. */
export function sealed<M extends AnyModel>(model: M): M {
  checkedModels.add(model);
  return Object.freeze(model);
}

/** A number stands for a 1 by 1 matrix. Complex storage with no imaginary part becomes real. */
export function checked(form: MatrixLike | number, name: string): AnyMatrix {
  const M = requireFinite(asMatrix(typeof form === 'number' ? [[form]] : form, name), name);
  return M instanceof Matrix ? M.narrowed() : M;
}

function nonEmpty(M: AnyMatrix, name: string): AnyMatrix {
  if (M.rows === 0 || M.cols === 0) throw new InputError('EMPTY', `${name} is empty (${shapeOf(M)})`);
  return M;
}

/** A checked matrix that is not empty. */
export const filled = (form: MatrixLike | number, name: string): AnyMatrix => nonEmpty(checked(form, name), name);
export const square = (form: MatrixLike | number, name: string): AnyMatrix => requireSquare(filled(form, name), name);

type Side = 'rows' | 'cols';
const SIDE_NAMES = { rows: 'rows', cols: 'columns' };

/** Returns M if it has as many rows or columns as the other matrix, and else throws an error that names both. */
export function requireFit(
  name: string,
  M: AnyMatrix,
  side: Side,
  otherName: string,
  other: AnyMatrix,
  otherSide: Side = side,
): AnyMatrix {
  if (M[side] === other[otherSide]) return M;
  const rule = `${name} needs as many ${SIDE_NAMES[side]} as ${otherName}${side === otherSide ? '' : ` has ${SIDE_NAMES[otherSide]}`}`;
  throw new InputError('SHAPE_MISMATCH', `${name} is ${shapeOf(M)} but ${otherName} is ${shapeOf(other)}: ${rule}`);
}

export function sameOrder(forms: readonly (MatrixLike | number)[], nameOf: (k: number) => string): AnyMatrix[] {
  const all = forms.map((form, k) => square(form, nameOf(k)));
  return all.map((M, k) => requireFit(nameOf(k), M, 'rows', nameOf(0), all[0]));
}

export function requireLength<T>(list: readonly T[], name: string, count: number, otherName: string): readonly T[] {
  if (list.length === count) return list;
  const missing = list.length < count ? `${name}[${list.length}] is missing` : `${name}[${count}] has no ${otherName}[${count}]`;
  throw new InputError('SHAPE_MISMATCH', `${name} has length ${list.length} but ${otherName} has length ${count}: ${missing}`);
}

/** Whether a list holds matrices, rather than the rows of one. */
export function isListOfMatrices(form: unknown): form is readonly MatrixLike[] {
  if (!Array.isArray(form)) return false;
  const first: unknown = form[0];
  return !ArrayBuffer.isView(first) && (!Array.isArray(first) || Array.isArray(first[0]) || ArrayBuffer.isView(first[0]));
}

/** The fields, with those of these names read where they are paths or lists of paths. */
export function withPathsRead(fields: Record<string, unknown>, paths: Paths, roles: readonly string[]): Record<string, unknown> {
  const read = (value: unknown, role: string): unknown =>
    isListOfMatrices(value) ? value.map((entry) => paths.matrix(entry, role)) : paths.matrix(value, role);
  return Object.fromEntries(
    Object.entries(fields).map(([name, value]) => [name, roles.includes(name) ? read(value, name) : value]),
  );
}
