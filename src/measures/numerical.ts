/** The numerical abscissa and radius: the outermost points of the field of values. */

import type * as z from 'zod';
import { type AnyMatrix, asDense, asSparse, cx, Matrix, normBound } from '#lib';
import { supportBound } from '../eigen/krylov/pencil.js';
import { FieldOfValuesProfile } from '../methods/level-set/field-of-values-profile.js';
import { bestPeak, maximize } from '../methods/level-set/maximize.js';
import { requireDenseRoom } from '../models/dense/matrix-system.js';
import { SMALL_ORDER } from '../models/large/large-system.js';
import type { Model } from '../models/model.js';
import type { Subject } from '../models/subject.js';
import { EPS } from '../support/numbers.js';
import { record } from '../support/validation.js';
import { commonOptions, defineMeasure, methodOption, proof, unsupported } from './measure.js';

const schema = record({ method: methodOption('dense', 'level-set', 'krylov'), ...commonOptions });
export type NumericalOptions = z.input<typeof schema>;

/** The A of x' = A x, for the questions that are about the size of the state. */
export function stateMatrix(model: Model, call: string): AnyMatrix {
  if (model.kind !== 'matrix' && model.kind !== 'stateSpace')
    throw unsupported(call, model, 'it is defined for the matrix A of a first-order system');
  if (model.kind === 'stateSpace' && model.E)
    throw unsupported(call, model, 'with E the size of the state has no one meaning; pass the matrix E^-1 A');
  if (model.A.rows === 0) throw unsupported(call, model, 'this one has no states');
  return model.A;
}

/** Sparse where the Krylov method is to be used, and else dense. */
function storedFor(subject: Subject, method: string, call: string): AnyMatrix {
  const A = stateMatrix(subject.model, call);
  if ((method === 'krylov' && A.rows > SMALL_ORDER) || (method === 'auto' && subject.isLarge)) return asSparse(A);
  requireDenseRoom(A.rows, A.isComplex);
  return asDense(A);
}

export const NUMERICAL_ABSCISSA = defineMeasure('numericalAbscissa', schema, (subject, { method }) => {
  const A = storedFor(subject, method, 'numericalAbscissa');
  const { point, vector } = new FieldOfValuesProfile(A, subject.meter).at(0);
  const [value, noise] = [point.re, 4 * EPS * normBound(A)];
  const found = { value, lower: value - noise, point, vector, resolution: 4 * noise };
  if (A instanceof Matrix) return { ...found, upper: value + noise, method: 'dense' };
  return { ...found, upper: Math.max(value, supportBound(A, cx.complex(1))) + noise, guarantee: 'local', method: 'krylov' };
});

export const NUMERICAL_RADIUS = defineMeasure('numericalRadius', schema, (subject, { method }, control) => {
  const A = storedFor(subject, method, 'numericalRadius');
  const profile = new FieldOfValuesProfile(A, subject.meter);
  const dense = A instanceof Matrix;
  const { peak, upper } = dense
    ? maximize(profile, control)
    : { peak: bestPeak(profile, profile.promising(), control.tolerance), upper: normBound(A) };
  const { point, vector } = peak;
  const [value, noise] = [cx.abs(point), 4 * EPS * normBound(A)];
  const found = { value, lower: Math.max(0, value - noise), upper: Math.max(value, upper) + noise, point, vector };
  return dense
    ? { ...found, method: 'level-set', ...proof(upper < Infinity) }
    : { ...found, guarantee: 'local', method: 'krylov' };
});
