/** Sizes of perturbation worth asking about, from the model's own scale. */
import { type AnyMatrix, forEachEntry, norm } from '#lib';
import { type Model, orderOf } from '../models/model.js';
import type { Subject } from '../models/subject.js';
import { greatest } from '../support/lists.js';

/** Beyond this order each ε costs seconds, so there is one fewer. */
const LARGE_ORDER = 300;

/** The largest of 1, 2 or 5 times a power of ten that is not above x. */
function roundDown(x: number, digits: readonly number[]): number {
  const exponent = Math.floor(Math.log10(x) + 1e-12);
  return digits.map((digit) => Number(`${digit}e${exponent}`)).findLast((candidate) => candidate <= x * (1 + 1e-11)) ?? x;
}

/** The greatest column sum: within a modest factor of the norm, for a matrix of any size. */
function sizeOf(M: AnyMatrix | undefined): number {
  if (!M) return 1;
  const sums = new Float64Array(M.cols);
  forEachEntry(M, (_i, j, re, im) => {
    sums[j] += Math.hypot(re, im);
  });
  return Math.max(0, greatest(sums));
}

/** The size of Δ that would change the model by as much as it is. */
function naturalSize(model: Model): number {
  if (model.kind === 'matrix') return sizeOf(model.A) || 1;
  if (model.kind === 'stateSpace')
    return Math.min(
      (sizeOf(model.A) || 1) / (sizeOf(model.B) * sizeOf(model.C)),
      model.D ? 1 / (sizeOf(model.D) * model.D.cols) : Infinity,
    );
  if (model.kind === 'nonlinear')
    return Math.min(...model.terms.map(({ matrix }, k) => (sizeOf(matrix) || Infinity) / model.weights[k]));
  if (model.kind === 'polynomial')
    return Math.min(...model.coefficients.map((M, k) => (sizeOf(M) || Infinity) / model.weights[k]));
  return (
    (greatest(model.A.map(sizeOf)) || 1) /
    (sizeOf(model.B) * greatest(model.weights.map((weight, k) => weight * sizeOf(model.C?.[k]))))
  );
}

export function defaultEpsilons({ model, isLarge }: Subject, radius: number): number[] {
  // The norm of a large, stiff matrix says little about what matters near its boundary.
  if ((model.kind !== 'matrix' || isLarge) && radius > 0) {
    // The algebraic part of a descriptor system can cancel D, and so leave the radius beyond 1 / ‖D‖.
    const most = Math.min(radius, model.kind === 'stateSpace' && model.D ? 1 / norm(model.D) : Infinity);
    return Number.isFinite(most) ? [0.1, 0.5].map((share) => roundDown(share * most, [1, 2, 5])) : [];
  }
  const size = naturalSize(model);
  const shares = orderOf(model) > LARGE_ORDER || model.kind !== 'matrix' ? [1e-5, 1e-3] : [1e-6, 1e-4, 1e-2];
  return Number.isFinite(size) ? shares.map((share) => roundDown(share * size, [1])) : [];
}
