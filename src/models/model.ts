/** The kinds of model, as plain data. `JSON.stringify` of a model gives its job form. */

import type { AnyMatrix, MatrixLike } from '#lib';
import type { Time } from './boundary.js';
import type { NamedFunction, OwnFunction } from './nonlinear/functions.js';

/** `joint` measures ‖[Δ_0 … Δ_m]‖, and `each` measures max ‖Δ_i‖. */
export type WeightNorm = 'joint' | 'each';

/** x' = A x, perturbed as A + Δ. */
export interface MatrixModel {
  readonly kind: 'matrix';
  readonly A: AnyMatrix;
}

/** E x' = A x + B u, y = C x + D u, perturbed as A + B Δ (I - D Δ)^-1 C. */
export interface StateSpace {
  readonly kind: 'stateSpace';
  readonly A: AnyMatrix;
  readonly B?: AnyMatrix;
  readonly C?: AnyMatrix;
  readonly D?: AnyMatrix;
  readonly E?: AnyMatrix;
  readonly time: Time;
  /** The time between steps of a discrete model. It only sets the unit of frequency in reports. */
  readonly sampleTime?: number;
}

/** x'(t) = sum A_i x(t - τ_i), perturbed as A_i + w_i B Δ_i C_i. */
export interface DelaySystem {
  readonly kind: 'delay';
  readonly A: readonly AnyMatrix[];
  readonly delays: readonly number[];
  readonly B?: AnyMatrix;
  readonly C?: readonly AnyMatrix[];
  readonly weights: readonly number[];
  readonly weightNorm: WeightNorm;
}

/** sum z^i A_i, perturbed as A_i + w_i Δ_i. B is the input matrix, for questions of controllability. */
export interface MatrixPolynomial {
  readonly kind: 'polynomial';
  readonly coefficients: readonly AnyMatrix[];
  readonly weights: readonly number[];
  readonly weightNorm: WeightNorm;
  readonly B?: AnyMatrix;
}

/** sum f_i(z) A_i, perturbed as A_i + w_i Δ_i. */
export interface NonlinearProblem {
  readonly kind: 'nonlinear';
  readonly terms: readonly { readonly matrix: AnyMatrix; readonly f: NamedFunction | OwnFunction }[];
  readonly weights: readonly number[];
  readonly weightNorm: WeightNorm;
  /** [x0, x1, y0, y1]: where eigenvalues are sought. No branch cut may cross it. */
  readonly region?: readonly number[];
}

export type Model = MatrixModel | StateSpace | DelaySystem | MatrixPolynomial | NonlinearProblem;

/** A model, its job form, or a square matrix. */
export type ModelLike = Model | MatrixLike | { readonly kind: Model['kind']; readonly [field: string]: unknown };

/** The number of states, or the order of the coefficients. */
export function orderOf(model: Model): number {
  if (model.kind === 'nonlinear') return model.terms[0].matrix.rows;
  if (model.kind === 'polynomial') return model.coefficients[0].rows;
  return model.kind === 'delay' ? model.A[0].rows : model.A.rows;
}

/** Every matrix of the model, with its name. */
export function matricesOf(model: Model): [string, AnyMatrix][] {
  if (model.kind === 'nonlinear') return model.terms.map(({ matrix }, k) => [`terms[${k}].matrix`, matrix]);
  const isMatrix = (value: unknown): value is AnyMatrix => typeof value === 'object' && value !== null && 'rows' in value;
  return Object.entries(model).flatMap(([name, value]: [string, unknown]): [string, AnyMatrix][] => {
    if (Array.isArray(value)) return value.filter(isMatrix).map((M, k) => [`${name}[${k}]`, M]);
    return isMatrix(value) ? [[name, value]] : [];
  });
}

export const KIND_NAMES: Record<Model['kind'], string> = {
  matrix: 'a matrix',
  stateSpace: 'a state-space model',
  delay: 'a delay system',
  polynomial: 'a matrix polynomial',
  nonlinear: 'a nonlinear problem',
};

/** The height of Δ and the width of each of its blocks. */
export function perturbationShape(model: Model): { rows: number; widths: number[] } {
  const n = orderOf(model);
  if (model.kind === 'stateSpace') return { rows: model.B?.cols ?? n, widths: [model.C?.rows ?? n] };
  if (model.kind === 'delay') return { rows: model.B?.cols ?? n, widths: model.A.map((_, k) => model.C?.[k].rows ?? n) };
  return { rows: n, widths: model.kind === 'matrix' ? [n] : model.weights.map(() => n) };
}
