/** The measures, as functions for users and by name for jobs. */

import { describeValue, InputError } from '#lib';
import type { Operator } from '../eigen/krylov/operator.js';
import type { ModelLike } from '../models/model.js';
import { suggest } from '../support/validation.js';
import { DELAY_MARGIN, type DelayMarginOptions } from './delay-margin.js';
import { H2_NORM, type H2Options } from './energy/h2-norm.js';
import { KREISS_CONSTANT, type KreissOptions } from './kreiss.js';
import type { MarginOptions } from './loops/classical.js';
import { DEAD_TIME_MARGIN, GAIN_MARGIN, PHASE_MARGIN } from './loops/classical.js';
import type { DiskMarginOptions } from './loops/disk.js';
import { DISK_MARGIN } from './loops/disk.js';
import type { Measure } from './measure.js';
import { NEAREST_STABLE, type NearestStableOptions } from './nearest-stable.js';
import { HINF_NORM, LINF_NORM, type NormOptions } from './norms.js';
import {
  CRAWFORD_NUMBER,
  type CrawfordOptions,
  NUMERICAL_ABSCISSA,
  NUMERICAL_RADIUS,
  type NumericalOptions,
} from './numerical.js';
import { PASSIVITY_MARGIN } from './passivity.js';
import { PSEUDOSPECTRAL_ABSCISSA, PSEUDOSPECTRAL_RADIUS, type PseudospectralOptions } from './pseudospectral.js';
import type {
  DeadTimeMarginResult,
  DelayMarginResult,
  DiskMarginResult,
  GainMarginResult,
  KreissResult,
  MarginResult,
  NormResult,
  NumericalResult,
  Result,
  RobustResult,
  SpectralResult,
  StabilityRadiusResult,
} from './result.js';
import type { RobustOptions } from './robust/robust.js';
import { ROBUST_MARGIN, WORST_CASE_GAIN } from './robust/robust.js';
import type { WorstCaseOptions } from './robust/worst-case.js';
import { WORST_CASE } from './robust/worst-case.js';
import { SPECTRAL_ABSCISSA, SPECTRAL_RADIUS, type SpectralOptions } from './spectral.js';
import { STABILITY_RADIUS, type StabilityRadiusOptions } from './stability-radius.js';
import { Subject } from './subject.js';
import {
  DISTANCE_TO_UNCONTROLLABILITY,
  DISTANCE_TO_UNOBSERVABILITY,
  DISTANCE_TO_UNSTABILIZABILITY,
  type UncontrollabilityOptions,
} from './uncontrollability.js';

/** In the order in which `analyze` runs them within a stage. */
export const MEASURES: readonly Measure[] = [
  SPECTRAL_ABSCISSA,
  SPECTRAL_RADIUS,
  NUMERICAL_ABSCISSA,
  NUMERICAL_RADIUS,
  CRAWFORD_NUMBER,
  PSEUDOSPECTRAL_ABSCISSA,
  PSEUDOSPECTRAL_RADIUS,
  STABILITY_RADIUS,
  HINF_NORM,
  LINF_NORM,
  H2_NORM,
  DELAY_MARGIN,
  ROBUST_MARGIN,
  WORST_CASE_GAIN,
  WORST_CASE,
  GAIN_MARGIN,
  PHASE_MARGIN,
  DEAD_TIME_MARGIN,
  DISK_MARGIN,
  PASSIVITY_MARGIN,
  NEAREST_STABLE,
  KREISS_CONSTANT,
  DISTANCE_TO_UNCONTROLLABILITY,
  DISTANCE_TO_UNOBSERVABILITY,
  DISTANCE_TO_UNSTABILIZABILITY,
];

export function named<T extends { call: string }>(known: readonly T[], call: unknown, name = 'call'): T {
  const found = known.find((entry) => entry.call === call);
  if (found) return found;
  const problem = call === undefined ? 'is required' : `cannot be ${describeValue(call)}`;
  throw new InputError(
    'INVALID_JOB',
    `${name} ${problem}${suggest(
      typeof call === 'string' ? call : '',
      known.map((entry) => entry.call),
    )}`,
  );
}

export const measureNamed = (call: unknown, name?: string): Measure => named(MEASURES, call, name);

/** max Re λ over the eigenvalues. It is negative when a continuous-time model is stable. */
export const spectralAbscissa = (model: ModelLike | Operator, options?: SpectralOptions): SpectralResult =>
  SPECTRAL_ABSCISSA.of(model, options);

/** max |λ| over the eigenvalues. It is below 1 when a discrete-time model is stable. */
export const spectralRadius = (model: ModelLike | Operator, options?: SpectralOptions): SpectralResult =>
  SPECTRAL_RADIUS.of(model, options);

/** max Re x^H A x over unit x: the fastest rate at which ‖x(t)‖ can grow. */
export const numericalAbscissa = (model: ModelLike | Operator, options?: NumericalOptions): NumericalResult =>
  NUMERICAL_ABSCISSA.of(model, options);

/** r = max |x^H A x| over unit x, for which ‖A^k‖ ≤ 2 r^k. */
export const numericalRadius = (model: ModelLike | Operator, options?: NumericalOptions): NumericalResult =>
  NUMERICAL_RADIUS.of(model, options);

/** min |x^H A x| over unit x. It is positive when a rotation of A has a definite Hermitian part. */
export const crawfordNumber = (model: ModelLike, options?: CrawfordOptions): NumericalResult =>
  CRAWFORD_NUMBER.of(model, options);

/** max Re λ over the eigenvalues of all perturbed models with ‖Δ‖ ≤ epsilon. */
export const pseudospectralAbscissa = (model: ModelLike | Operator, options: PseudospectralOptions): Result =>
  PSEUDOSPECTRAL_ABSCISSA.of(model, options);

/** max |λ| over the eigenvalues of all perturbed models with ‖Δ‖ ≤ epsilon. */
export const pseudospectralRadius = (model: ModelLike | Operator, options: PseudospectralOptions): Result =>
  PSEUDOSPECTRAL_RADIUS.of(model, options);

/** min ‖Δ‖ over the perturbations that make the model unstable; 0 if it already is. */
export const stabilityRadius = (model: ModelLike, options?: StabilityRadiusOptions): StabilityRadiusResult =>
  STABILITY_RADIUS.of(model, options);

/** sup ‖G(z)‖ on the stability boundary; infinite if the model is unstable. The peak is at `point`. */
export const hinfNorm = (model: ModelLike, options?: NormOptions): NormResult => HINF_NORM.of(model, options);

/** sup ‖G(z)‖ on the stability boundary, whether or not the model is stable. */
export const linfNorm = (model: ModelLike, options?: NormOptions): Result => LINF_NORM.of(model, options);

/** How much `delays[index]`, the longest by default, can grow before a root reaches the imaginary axis. */
export const delayMargin = (model: ModelLike, options?: DelayMarginOptions): DelayMarginResult => DELAY_MARGIN.of(model, options);

/** The closest matrix, in the Frobenius norm and within a structure, whose eigenvalues are `margin` inside the boundary. */
export const nearestStable = (A: ModelLike, options?: NearestStableOptions): Result => NEAREST_STABLE.of(A, options);

/** K, for which the peak of ‖exp(t A)‖ or ‖A^k‖ lies between K and e n K; infinite if A is unstable. */
export const kreissConstant = (model: ModelLike, options?: KreissOptions): KreissResult => KREISS_CONSTANT.of(model, options);

/** min ‖[ΔA ΔB]‖ over the perturbations that leave a mode, at `point`, that no input can reach. */
export const distanceToUncontrollability = (model: ModelLike, options?: UncontrollabilityOptions): Result =>
  DISTANCE_TO_UNCONTROLLABILITY.of(model, options);

/** min ‖[ΔA; ΔC]‖ over the perturbations that leave a mode that no output shows. */
export const distanceToUnobservability = (model: ModelLike, options?: UncontrollabilityOptions): Result =>
  DISTANCE_TO_UNOBSERVABILITY.of(model, options);

/** min ‖[ΔA ΔB]‖ over the perturbations that leave an unstable mode that no input can reach. */
export const distanceToUnstabilizability = (model: ModelLike, options?: UncontrollabilityOptions): Result =>
  DISTANCE_TO_UNSTABILIZABILITY.of(model, options);

/** The root of the energy of the impulse response; infinite if the model is unstable. */
export const h2Norm = (model: ModelLike, options?: H2Options): NormResult => H2_NORM.of(model, options);

/** The least factor above 1 on the open loop L that destabilises it under negative unit feedback. `downward` is the greatest below 1, or 0. */
export const gainMargin = (L: ModelLike, options?: MarginOptions): GainMarginResult => GAIN_MARGIN.of(L, options);

/** The least rotation of L, either way, that destabilises, in degrees. */
export const phaseMargin = (L: ModelLike, options?: MarginOptions): MarginResult => PHASE_MARGIN.of(L, options);

/** The least delay added to L that destabilises, in the model's unit of time. `downward` is the least cut in its own dead time that does. */
export const deadTimeMargin = (L: ModelLike, options?: MarginOptions): DeadTimeMarginResult => DEAD_TIME_MARGIN.of(L, options);

/** The size of the least joint change of gain and phase that destabilises. With several channels, all change at once and independently. */
export const diskMargin = (L: ModelLike, options?: DiskMarginOptions): DiskMarginResult => DISK_MARGIN.of(L, options);

/** The gain and the phase margin together, for less than they cost apart. */
export function margins(L: ModelLike, options?: MarginOptions): { gain: GainMarginResult; phase: MarginResult } {
  const subject = new Subject(L);
  return { gain: GAIN_MARGIN.on(subject, options), phase: PHASE_MARGIN.on(subject, options) };
}

/** The greatest k for which the model is stable whenever each parameter is within k times its range. Above 1 is safe. `values` is where it fails. */
export const robustMargin = (uncertain: ModelLike, options?: RobustOptions): RobustResult => ROBUST_MARGIN.of(uncertain, options);

/** The greatest H-infinity norm over the ranges of the parameters, which is attained at `values`. */
export const worstCaseGain = (uncertain: ModelLike, options?: RobustOptions): RobustResult =>
  WORST_CASE_GAIN.of(uncertain, options);

/** The worst value of a `measure` over the ranges of the parameters, which is attained at `values`. A margin takes the open loop. */
export const worstCase = (uncertain: ModelLike, options: WorstCaseOptions): RobustResult => WORST_CASE.of(uncertain, options);
