/** The numerical abscissa and radius: the outermost points of the field of values. */
import type * as z from 'zod';
import { type AnyMatrix, asDense, cx, type Matrix, normBound } from '#lib';
import { FieldOfValuesProfile } from '../methods/level-set/field-of-values-profile.js';
import { maximize } from '../methods/level-set/maximize.js';
import { requireDenseRoom } from '../models/matrix-system.js';
import type { Model } from '../models/model.js';
import { EPS } from '../support/numbers.js';
import { record } from '../support/validation.js';
import { commonOptions, defineMeasure, methodOption, proof, unsupported } from './measure.js';

const schema = record({ method: methodOption('dense', 'level-set'), ...commonOptions });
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

function denseStateMatrix(model: Model, call: string): Matrix {
  const A = stateMatrix(model, call);
  requireDenseRoom(A.rows, A.isComplex);
  return asDense(A);
}

export const NUMERICAL_ABSCISSA = defineMeasure('numericalAbscissa', schema, ({ model, meter }) => {
  const A = denseStateMatrix(model, 'numericalAbscissa');
  const { value, point, vector } = new FieldOfValuesProfile(A, meter).at(0);
  const noise = 4 * EPS * normBound(A);
  return { value, lower: value - noise, upper: value + noise, point: cx.complex(value, point.im), vector, method: 'dense' };
});

export const NUMERICAL_RADIUS = defineMeasure('numericalRadius', schema, ({ model, meter }, _options, control) => {
  const A = denseStateMatrix(model, 'numericalRadius');
  const { peak, upper } = maximize(new FieldOfValuesProfile(A, meter), control);
  const { point, vector } = peak;
  const value = cx.abs(point);
  const noise = 4 * EPS * normBound(A);
  return {
    value,
    lower: Math.max(0, value - noise),
    upper: Math.max(value, upper) + noise,
    point,
    vector,
    method: 'level-set',
    ...proof(upper < Infinity),
  };
});
