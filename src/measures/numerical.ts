/** The outermost and innermost points of the field of values: the numerical abscissa and radius, and the Crawford number. */

import type * as z from 'zod';
import { type AnyMatrix, asDense, asSparse, cx, Matrix, normBound } from '#lib';
import type { Operator } from '../eigen/krylov/operator.js';
import { supportBound } from '../eigen/krylov/pencil.js';
import { isOperator, type Linear, operatorArgument, type Products } from '../eigen/krylov/products.js';
import type { Time } from '../forms/boundary.js';
import { boundaryOf, CIRCLE } from '../forms/boundary.js';
import type { FirstOrderEquation } from '../forms/equation.js';
import { FieldOfValuesProfile } from '../methods/level-set/field-of-values-profile.js';
import { bestPeak, maximize } from '../methods/level-set/maximize.js';
import { nearestInField } from '../methods/level-set/nearest-in-field.js';
import type { Model, ModelLike } from '../models/model.js';
import { equationOf } from '../models/registry.js';
import { EPS } from '../support/numbers.js';
import { requireDenseRoom, SMALL_ORDER } from '../support/sizes.js';
import { record } from '../support/validation.js';
import { type Declaration, runsIf, searchCost } from './declaration.js';
import { commonOptions, defineMeasure, methodOption, proof, unsupported } from './measure.js';
import { unitOf } from './spectral.js';
import { Subject } from './subject.js';
import { quotientChecks } from './verify/perturbation.js';

const schema = record({ method: methodOption('dense', 'level-set', 'krylov'), ...commonOptions });
export type NumericalOptions = z.input<typeof schema>;

/** The questions about the size of the state need the A of x' = A x. */
export function unlessStandard({ model }: { model: Model }): string | undefined {
  const plant = equationOf(model).firstOrder;
  if (!plant) return 'it is defined for the matrix A of a first-order system';
  if (plant.E)
    return 'with E the size of the state has no one meaning. If E is a mass matrix and size means energy, factor E = R^H R and pass the matrix R^-H A R^-1';
  return plant.A.rows === 0 ? 'this one has no states' : undefined;
}

export function ignoredPorts({ model }: { model: Model }): string[] {
  const plant = equationOf(model).firstOrder;
  return plant?.B || plant?.C
    ? ['B and C are ignored: this is the growth of the state itself, in the units that it is written in.']
    : [];
}

export function stateMatrix(model: Model, call: string): AnyMatrix {
  const reason = unlessStandard({ model });
  if (reason) throw unsupported(call, model, reason);
  return (equationOf(model).firstOrder as FirstOrderEquation).A;
}

/** The same, or an operator. `time` is that which the option asks for, or else the model's own. */
export function generatorOf(
  model: ModelLike | Operator,
  call: string,
  asked?: Time,
): { A: Linear; isLarge: boolean; time: Time; notes: string[] } {
  const given = isOperator(model) ? operatorArgument(model) : model;
  if (isOperator(given)) return { A: given as Products, isLarge: true, time: asked ?? 'continuous', notes: [] };
  const subject = new Subject(given);
  const time = subject.time(asked);
  return {
    A: stateMatrix(subject.model, call),
    isLarge: subject.isLarge,
    time,
    notes: [...ignoredPorts(subject), ...subject.nominalNotes()],
  };
}

const declared = (call: string, suited: Time, meaning: string): Declaration<typeof schema> => ({
  call,
  hasNoFrequency: true,
  schema,
  needs: 'equation',
  unit: unitOf(boundaryOf(suited)),
  better: 'lower',
  words: { meaning },
  check: ({ equation }, claim) => quotientChecks(equation.firstOrder?.A, claim, boundaryOf(suited)),
  refusal: unlessStandard,
  cost: searchCost,
  survey: { basics: ({ time }) => runsIf(time === suited) },
  byProducts: {
    check: (A, claim) => quotientChecks(A, claim, boundaryOf(suited)),
    compute(A, _options, { meter, tolerance }) {
      const profile = new FieldOfValuesProfile(A, meter);
      const { point, vector } = suited === 'continuous' ? profile.at(0) : bestPeak(profile, profile.promising(), tolerance);
      const value = boundaryOf(suited).position(point);
      return { value, lower: value - 4 * EPS * A.size, upper: Infinity, point, vector, guarantee: 'local', method: 'krylov' };
    },
  },
});
const ABSCISSA = declared('numericalAbscissa', 'continuous', 'the fastest rate at which a disturbance can start to grow');
const RADIUS = declared('numericalRadius', 'discrete', 'a number r such that k steps magnify by at most 2 r^k');

/** Sparse where the Krylov method is to be used, and else dense. */
function storedFor(subject: Subject, method: string, call: string): AnyMatrix {
  const A = stateMatrix(subject.model, call);
  if ((method === 'krylov' && A.rows > SMALL_ORDER) || (method === 'auto' && subject.isLarge)) return asSparse(A);
  requireDenseRoom(A.rows, A.isComplex);
  return asDense(A);
}

export const NUMERICAL_ABSCISSA = defineMeasure<typeof schema, 'vector'>(ABSCISSA, (subject, { method }) => {
  const A = storedFor(subject, method, 'numericalAbscissa');
  const { point, vector } = new FieldOfValuesProfile(A, subject.meter).at(0);
  const value = point.re;
  const noise = 4 * EPS * normBound(A);
  const found = { value, lower: value - noise, point, vector, resolution: 4 * noise };
  if (A instanceof Matrix) return { ...found, upper: value + noise, method: 'dense' };
  return { ...found, upper: Math.max(value, supportBound(A, cx.complex(1))) + noise, guarantee: 'local', method: 'krylov' };
});

export const NUMERICAL_RADIUS = defineMeasure<typeof schema, 'vector'>(RADIUS, (subject, { method }, control) => {
  const A = storedFor(subject, method, 'numericalRadius');
  const profile = new FieldOfValuesProfile(A, subject.meter);
  const dense = A instanceof Matrix;
  const { peak, upper } = dense
    ? maximize(profile, control)
    : { peak: bestPeak(profile, profile.promising(), control.tolerance), upper: normBound(A) };
  const { point, vector } = peak;
  const value = cx.abs(point);
  const noise = 4 * EPS * normBound(A);
  const found = { value, lower: Math.max(0, value - noise), upper: Math.max(value, upper) + noise, point, vector };
  return dense
    ? { ...found, method: 'level-set', ...proof(upper < Infinity) }
    : { ...found, guarantee: 'local', method: 'krylov' };
});

const crawfordSchema = record({ method: methodOption('dense', 'krylov'), ...commonOptions });
export type CrawfordOptions = z.input<typeof crawfordSchema>;

export const CRAWFORD_NUMBER = defineMeasure<typeof crawfordSchema, 'vector'>(
  {
    call: 'crawfordNumber',
    hasNoFrequency: true,
    schema: crawfordSchema,
    needs: 'equation',
    unit: 'size',
    better: 'higher',
    check: ({ equation }, claim) => quotientChecks(equation.firstOrder?.A, claim, CIRCLE),
    words: { name: 'Crawford number', meaning: 'the distance from the field of values to the origin' },
    refusal: unlessStandard,
    cost: searchCost,
  },
  (subject, { method }, control) => {
    const A = storedFor(subject, method, 'crawfordNumber');
    const { point, vectors, lower, noise, converged } = nearestInField([A], control);
    const value = cx.abs(point) > noise ? cx.abs(point) : 0;
    const found = { value, upper: cx.abs(point) + noise, point: value ? point : cx.complex(0), vector: vectors[0] };
    // A Krylov method may miss the outermost eigenvalue, on which the lower bound rests.
    return A instanceof Matrix || value === 0
      ? { ...found, lower: Math.min(lower, value), resolution: 4 * noise, method: 'support-points', ...proof(converged) }
      : { ...found, lower: 0, guarantee: 'local', converged, method: 'krylov' };
  },
);
