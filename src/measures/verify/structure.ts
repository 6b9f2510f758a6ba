/** Whether a witness has the structure that was asked for, from the definition of each structure. */

import {
  type AnyMatrix,
  asDense,
  asSparse,
  forEachEntry,
  frobenius,
  Matrix,
  multiply,
  placeOf,
  pseudoInverse,
  SparseMatrix,
  subtract,
} from '#lib';
import type { Views } from '../../forms/views.js';
import { validate } from '../../support/validation.js';
import { matricesOfStructure, structureSchema } from '../uncertainty.js';

/** The share of Δ that may lie outside the structure. */
const LEAKAGE = 1e-10;

function isToeplitz(delta: Matrix): boolean {
  const rows = delta.rows - 1;
  const cols = delta.cols - 1;
  return frobenius(subtract(delta.block(0, 0, rows, cols), delta.block(1, 1, rows, cols))) <= LEAKAGE * frobenius(delta);
}

function isInSpan(delta: AnyMatrix, basis: AnyMatrix[]): boolean {
  const all = [...basis, delta].map(asSparse);
  const places = SparseMatrix.build(delta.rows, delta.cols, (put) => {
    for (const M of all) forEachEntry(M, (i, j) => put(i, j, 1));
  });
  const columns = Matrix.zeros(places.nonzeros, all.length, true);
  for (const [k, M] of all.entries()) {
    const size = frobenius(M.stored) || 1;
    forEachEntry(M, (i, j, re, im) => columns.set(placeOf(places, i, j), k, re / size, im / size));
  }
  const span = columns.columns(0, basis.length);
  const target = columns.columns(basis.length);
  return frobenius(subtract(target, multiply(span, multiply(pseudoInverse(span), target)))) <= LEAKAGE;
}

export function hasStructure(views: Views, given: unknown, delta: AnyMatrix): boolean {
  const structure = validate(structureSchema, given, 'options.structure');
  if (structure === 'toeplitz') return isToeplitz(asDense(delta));
  const matrices = matricesOfStructure(views.equation, structure);
  if (typeof structure === 'object' && 'basis' in structure) return isInSpan(delta, matrices);
  const mask = asSparse(matrices[0]);
  let inside = true;
  forEachEntry(delta, (i, j, re, im) => {
    const place = re === 0 && im === 0 ? undefined : placeOf(mask, i, j);
    inside &&= place === undefined || (place >= 0 && (mask.stored.re(place, 0) !== 0 || mask.stored.im(place, 0) !== 0));
  });
  return inside;
}
