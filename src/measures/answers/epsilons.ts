/** Sizes of perturbation worth asking about, from the model's own scale. */

import { Matrix, norm } from '#lib';
import type { Time } from '../../forms/boundary.js';
import type { Views } from '../../forms/views.js';
import { exposures, perturbedCoefficients } from '../../models/weights.js';
import { columnBound } from '../../support/inputs.js';
import { greatest } from '../../support/lists.js';
import { spreadOf } from '../../support/units/units.js';
import type { Findings } from '../declaration.js';
import type { Subject } from '../subject.js';

/** Beyond this order each ε costs seconds, so there is one fewer. */
const LARGE_ORDER = 300;

/** The largest of 1, 2 or 5 times a power of ten that is not above x. */
function roundDown(x: number, digits: readonly number[]): number {
  const exponent = Math.floor(Math.log10(x) + 1e-12);
  return digits.map((digit) => Number(`${digit}e${exponent}`)).findLast((candidate) => candidate <= x * (1 + 1e-11)) ?? x;
}

/** Beyond this spread in what one perturbation does to the coefficients, only the most exposed one would count. */
const UNEVEN_EXPOSURE = 100;

/** Whether the model has the default weights, and coefficients in units for which those make no sense. */
export function needsRelativeWeights({ equation }: Subject): boolean {
  if (!equation.weighting?.weights.every((weight) => weight === 1)) return false;
  return spreadOf(exposures(equation).filter(Number.isFinite)) > UNEVEN_EXPOSURE;
}

/** The size of Δ that would change the model by as much as it is. */
function naturalSize({ equation, diagram }: Views): number {
  const { delayed, firstOrder, weighting } = equation;
  if (delayed) {
    const { A, B, C, weights } = delayed;
    return (
      (greatest(A.map(columnBound)) || 1) / (columnBound(B) * greatest(weights.map((weight, k) => weight * columnBound(C?.[k]))))
    );
  }
  if (weighting)
    return Math.min(...perturbedCoefficients(equation).map((M, k) => (columnBound(M) || Infinity) / weighting.weights[k]));
  const plant = firstOrder ?? diagram?.();
  if (!plant) return Infinity;
  const { A, B, C, D } = plant;
  return Math.min((columnBound(A) || 1) / (columnBound(B) * columnBound(C)), D ? 1 / (columnBound(D) * D.cols) : Infinity);
}

/** The size at which an eigenvalue can go to infinity, as when a mass matrix turns singular. Beyond it every answer is infinite. */
function escapeSize(subject: Subject, time: Time): number {
  if (!subject.equation.reachesInfinity) return Infinity;
  if (subject.isLocal) return 1 / subject.large().farGain();
  const limit = subject.system(time).atInfinity();
  return limit instanceof Matrix ? 1 / norm(limit) : Infinity;
}

function defaultEpsilons(subject: Subject, time: Time, radius: number): number[] {
  const { equation, matrix, isLarge } = subject;
  // The norm of a large, stiff matrix says little about what matters near its boundary.
  if ((!matrix || isLarge) && radius > 0) {
    // The algebraic part of a descriptor system can cancel D, and so leave the radius beyond 1 / ‖D‖.
    const most = Math.min(radius, 1 / equation.feedthrough);
    return Number.isFinite(most) ? [0.1, 0.5].map((share) => roundDown(share * most, [1, 2, 5])) : [];
  }
  const size = Math.min(naturalSize(subject.views), 100 * (escapeSize(subject, time) || Infinity));
  const shares = equation.order > LARGE_ORDER || !matrix ? [1e-5, 1e-3] : [1e-6, 1e-4, 1e-2];
  return Number.isFinite(size) ? shares.map((share) => roundDown(share * size, [1])) : [];
}

/** The options of each pseudospectral run that `analyze` makes. */
export function sizesToTry({ subject, time, radius, relativeRadius, epsilon }: Findings): Record<string, unknown>[] {
  if (epsilon) return epsilon.map((size) => ({ epsilon: size }));
  if (radius?.value === 0 && radius.point?.im === Infinity) return [];
  if (!needsRelativeWeights(subject))
    return defaultEpsilons(subject, time, radius?.value ?? 0).map((size) => ({ epsilon: size }));
  return defaultEpsilons(subject.relative(), time, relativeRadius?.value ?? 0).map((size) => ({
    epsilon: size,
    weights: 'relative',
  }));
}
