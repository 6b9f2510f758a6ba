/** Models from what users write, with every size and entry checked. */

import * as z from 'zod';
import {
  type AnyMatrix,
  asMatrix,
  describeValue,
  InputError,
  isRecord,
  largestEntry,
  Matrix,
  type MatrixLike,
  requireFinite,
  requireSquare,
  SparseMatrix,
  shapeOf,
} from '#lib';
import { suggest, validate } from '../support/validation.js';
import type { Time } from './boundary.js';
import type { NonlinearProblem } from './model.js';
import {
  type DelaySystem,
  type MatrixModel,
  type MatrixPolynomial,
  type Model,
  type ModelLike,
  matricesOf,
  type StateSpace,
  type WeightNorm,
} from './model.js';
import { isOwnFunction, type NamedFunction, namedFunction, type OwnFunction } from './nonlinear/functions.js';
import { modelSchemas } from './schemas.js';

const SCHEMAS = modelSchemas(
  z.custom<MatrixLike | number>((value) => value !== undefined && value !== null),
  z.unknown(),
);
const checkedModels = new WeakSet<object>();
export const isChecked = (given: unknown): given is Model => isRecord(given) && checkedModels.has(given);
const assumedContinuous = new WeakSet<object>();

/** Whether the model says which time it is in, so that an option may not say otherwise. */
export const statesItsTime = (model: Model): model is StateSpace => model.kind === 'stateSpace' && !assumedContinuous.has(model);

export function sealed<M extends Model>(model: M): M {
  checkedModels.add(model);
  return Object.freeze(model);
}

/** A number stands for a 1 by 1 matrix. Complex storage with no imaginary part becomes real. */
function checked(form: MatrixLike | number, name: string): AnyMatrix {
  const M = requireFinite(asMatrix(typeof form === 'number' ? [[form]] : form, name), name);
  return M instanceof Matrix ? M.narrowed() : M;
}

function nonEmpty(M: AnyMatrix, name: string): AnyMatrix {
  if (M.rows === 0 || M.cols === 0) throw new InputError('EMPTY', `${name} is empty (${shapeOf(M)})`);
  return M;
}

const filled = (form: MatrixLike | number, name: string): AnyMatrix => nonEmpty(checked(form, name), name);
export const square = (form: MatrixLike | number, name: string): AnyMatrix => requireSquare(filled(form, name), name);

type Side = 'rows' | 'cols';
const SIDE_NAMES = { rows: 'rows', cols: 'columns' };

function requireFit(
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

function requireLength<T>(list: readonly T[], name: string, count: number, otherName: string): readonly T[] {
  if (list.length === count) return list;
  const missing = list.length < count ? `${name}[${list.length}] is missing` : `${name}[${count}] has no ${otherName}[${count}]`;
  throw new InputError('SHAPE_MISMATCH', `${name} has length ${list.length} but ${otherName} has length ${count}: ${missing}`);
}

export function matrixModel(A: MatrixLike | number): MatrixModel {
  return sealed({ kind: 'matrix', A: square(A, 'A') });
}

export interface StateSpaceSpec {
  A: MatrixLike;
  B?: MatrixLike | undefined;
  C?: MatrixLike | undefined;
  D?: MatrixLike | number | undefined;
  E?: MatrixLike | undefined;
  time?: Time | undefined;
  sampleTime?: number | undefined;
}

function withStates(
  A: AnyMatrix,
  forms: Partial<Record<'B' | 'C' | 'D' | 'E', MatrixLike | number | undefined>>,
): Omit<StateSpace, 'kind' | 'time'> {
  const B = forms.B === undefined ? undefined : requireFit('B', filled(forms.B, 'B'), 'rows', 'A', A);
  const C = forms.C === undefined ? undefined : requireFit('C', filled(forms.C, 'C'), 'cols', 'A', A);
  // As in MATLAB, an empty D or E is the default one, and a lone 0 is a zero D of any size.
  let [D, E] = (['D', 'E'] as const)
    .map((name) => (forms[name] === undefined ? undefined : checked(forms[name], name)))
    .map((M) => (M && M.rows * M.cols > 0 ? M : undefined));
  if (D instanceof Matrix && D.rows * D.cols === 1 && largestEntry(D) === 0 && (C ?? A).rows * (B ?? A).cols > 1) D = undefined;
  if (D) requireFit('D', requireFit('D', D, 'rows', C ? 'C' : 'A', C ?? A), 'cols', B ? 'B' : 'A', B ?? A);
  if (E) E = requireFit('E', requireFit('E', E, 'rows', 'A', A), 'cols', 'A', A);
  return { A, ...(B && { B }), ...(C && { C }), ...(D && { D }), ...(E && { E }) };
}

function staticGain(
  forms: Partial<Record<'B' | 'C' | 'D' | 'E', MatrixLike | number | undefined>>,
): Omit<StateSpace, 'kind' | 'time'> {
  if (forms.D === undefined) throw new InputError('EMPTY', 'A is empty; a model with no states needs D');
  for (const name of ['B', 'C', 'E'] as const) {
    const M = forms[name] === undefined ? undefined : checked(forms[name], name);
    if (M && M.rows * M.cols > 0) throw new InputError('SHAPE_MISMATCH', `${name} is ${shapeOf(M)} but A is 0 by 0`);
  }
  const D = filled(forms.D, 'D');
  return { A: Matrix.zeros(0), B: Matrix.zeros(0, D.cols), C: Matrix.zeros(D.rows, 0), D };
}

/** E x' = A x + B u, y = C x + D u. B, C and E default to the identity, and D to zero. */
export function stateSpace(spec: StateSpaceSpec): StateSpace {
  const { time, sampleTime, ...forms } = validate(SCHEMAS.stateSpace, spec, '');
  if (sampleTime !== undefined && time === 'continuous')
    throw new InputError('INVALID_ARGUMENT', 'sampleTime is given, but time is "continuous"');
  const A = checked(forms.A, 'A');
  const matrices = A.rows * A.cols === 0 ? staticGain(forms) : withStates(requireSquare(A, 'A'), forms);
  const model = sealed<StateSpace>({
    kind: 'stateSpace',
    ...matrices,
    time: time ?? (sampleTime ? 'discrete' : 'continuous'),
    ...(sampleTime && { sampleTime }),
  });
  if (time === undefined && sampleTime === undefined) assumedContinuous.add(model);
  return model;
}

export interface DelaySpec {
  A: readonly MatrixLike[];
  delays: readonly number[];
  B?: MatrixLike | undefined;
  /** One for each delay, of any heights; or one for all. */
  C?: readonly MatrixLike[] | MatrixLike | undefined;
  weights?: readonly number[] | undefined;
  weightNorm?: WeightNorm | undefined;
}

/** Whether a list holds matrices, rather than the rows of one. */
export function isListOfMatrices(form: unknown): form is readonly MatrixLike[] {
  if (!Array.isArray(form)) return false;
  const first: unknown = form[0];
  return !ArrayBuffer.isView(first) && (!Array.isArray(first) || Array.isArray(first[0]) || ArrayBuffer.isView(first[0]));
}

/** x'(t) = sum A_i x(t - τ_i). The delays may repeat and come in any order. */
export function delaySystem(spec: DelaySpec): DelaySystem {
  const fields = validate(SCHEMAS.delay, spec, '');
  const A = sameOrder(fields.A, (k) => `A[${k}]`);
  const delays = requireLength(fields.delays, 'delays', A.length, 'A');
  const weights = requireLength(fields.weights ?? A.map(() => 1), 'weights', A.length, 'A');
  const B = fields.B === undefined ? undefined : requireFit('B', filled(fields.B, 'B'), 'rows', 'A[0]', A[0]);
  const given = fields.C === undefined || isListOfMatrices(fields.C) ? fields.C : A.map(() => fields.C as MatrixLike);
  const C =
    given &&
    requireLength(given, 'C', A.length, 'A')
      .map((form, k) => requireFit(`C[${k}]`, filled(form, `C[${k}]`), 'cols', 'A[0]', A[0]))
      .map((M, k, all) => (given[k] === given[0] ? all[0] : M));
  return sealed({
    kind: 'delay',
    A,
    delays,
    ...(B && { B }),
    ...(C && { C }),
    weights,
    weightNorm: fields.weightNorm ?? 'joint',
  });
}

export interface PolynomialSpec {
  /** The constant term first. */
  coefficients: readonly MatrixLike[];
  weights?: readonly number[] | undefined;
  weightNorm?: WeightNorm | undefined;
  B?: MatrixLike | undefined;
}

/** sum z^i A_i. A weight of 0 leaves a coefficient exact. */
export function matrixPolynomial(spec: PolynomialSpec): MatrixPolynomial {
  const fields = validate(SCHEMAS.polynomial, spec, '');
  const coefficients = sameOrder(fields.coefficients, (k) => `coefficients[${k}]`);
  const weights = requireLength(fields.weights ?? coefficients.map(() => 1), 'weights', coefficients.length, 'coefficients');
  const B =
    fields.B === undefined ? undefined : requireFit('B', filled(fields.B, 'B'), 'rows', 'coefficients[0]', coefficients[0]);
  return sealed({ kind: 'polynomial', coefficients, weights, weightNorm: fields.weightNorm ?? 'joint', ...(B && { B }) });
}

export interface NonlinearSpec {
  terms: readonly { matrix: MatrixLike; f: NamedFunction | OwnFunction }[];
  weights?: readonly number[] | undefined;
  weightNorm?: WeightNorm | undefined;
  region?: readonly number[] | undefined;
}

/** sum f_i(z) A_i, with named functions or the user's own. */
export function nonlinearProblem(spec: NonlinearSpec): NonlinearProblem {
  const fields = validate(SCHEMAS.nonlinear, spec, '');
  const matrices = sameOrder(
    fields.terms.map(({ matrix }) => matrix),
    (k) => `terms[${k}].matrix`,
  );
  const terms = fields.terms.map(({ f }, k) => ({
    matrix: matrices[k],
    f: isOwnFunction(f) ? f : validate(namedFunction, f, `terms[${k}].f`),
  }));
  const weights = requireLength(fields.weights ?? terms.map(() => 1), 'weights', terms.length, 'terms');
  return sealed({
    kind: 'nonlinear',
    terms,
    weights,
    weightNorm: fields.weightNorm ?? 'joint',
    ...(fields.region && { region: fields.region }),
  });
}

const BUILDERS: Record<Model['kind'], (spec: never) => Model> = {
  matrix: (spec) => matrixModel(validate(SCHEMAS.matrix, spec, '').A),
  stateSpace,
  delay: delaySystem,
  polynomial: matrixPolynomial,
  nonlinear: nonlinearProblem,
};

export function requireKind(kind: unknown, name: string): Model['kind'] {
  if (typeof kind === 'string' && Object.hasOwn(BUILDERS, kind)) return kind as Model['kind'];
  const problem = kind === undefined ? 'is required' : `cannot be ${describeValue(kind)}`;
  throw new InputError(
    'INVALID_ARGUMENT',
    `${name} ${problem}${suggest(typeof kind === 'string' ? kind : '', Object.keys(BUILDERS))}`,
  );
}

/** A checked model. One that was checked before has its entries looked at again, since its owner can change them. */
export function asModel(given: ModelLike): Model {
  if (
    given instanceof Matrix ||
    given instanceof SparseMatrix ||
    typeof given !== 'object' ||
    given === null ||
    Array.isArray(given)
  )
    return matrixModel(given as MatrixLike);
  if (isChecked(given)) {
    for (const [name, M] of matricesOf(given)) requireFinite(M, name);
    return given;
  }
  if (!('kind' in given) && ('re' in given || 'shape' in given)) return matrixModel(given as MatrixLike);
  return BUILDERS[requireKind('kind' in given ? given.kind : undefined, 'model.kind')](given as never);
}
