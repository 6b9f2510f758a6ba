/** What every measure returns. */

import type { Scalar } from '#lib';
import { type AnyMatrix, asDense, type Complex, isRecord, type Matrix, timesAdjoint } from '#lib';
import type { Phase } from '../forms/transfer.js';
import type { Stats } from '../support/control.js';

/** Δ = U V^H, or Δ itself when it has a structure. With several coefficients, Δ = [Δ_0 … Δ_m]. */
export type Perturbation = { U: Matrix; V: Matrix } | { matrix: AnyMatrix };

/** An entry of a witness, counted from 0, with its share of ‖Δ‖² in the Frobenius norm. */
export interface Influence {
  row: number;
  col: number;
  value: Scalar;
  share: number;
}

/** Whether the model is stable. A `marginal` one has an eigenvalue on the boundary, and for an `undecided` one rounding hides the side. */
export type Status = 'stable' | 'marginal' | 'unstable' | 'undecided';

/** A result that always has these fields. */
export type ResultWith<Own extends keyof Result> = Result & Required<Pick<Result, Own>>;

export interface Result {
  /** What was asked, with the defaults filled in. */
  call: string;
  options: Record<string, unknown>;
  value: number;
  /** What has been shown about the true value, up to rounding. */
  lower: number;
  upper: number;
  /** `global` only if a level-set test or a bound rules out anything better. `sampled` rests on measurements, and its bounds allow for their noise and spacing. */
  guarantee: 'global' | 'local' | 'sampled';
  /** With `sampled`: the unstable poles and integrators that the measured parts were taken to have, and the frequencies that they cover. */
  assumed?: { unstablePoles: number; integrators: number; band: [number, number] };
  /** For a set of measurements: the one that gives the value, counted from 0. */
  measurement?: number;
  /** From a measure that has had to tell whether the model is stable. A margin tells it of the closed loop, and a robust measure of all the ranges. */
  status?: Status;
  /** Where the value is attained; null if nowhere. */
  point: Complex | null;
  /** That of the point, in radians per unit of time, also for a model with a sample time; null if there is none. */
  frequency: number | null;
  /** The witness; null for a measure that perturbs nothing, or when no perturbation will do. */
  perturbation: Perturbation | null;
  /** The witness of a spectral or numerical measure: a unit x with T(point) x = 0, or with x^H A x = point. */
  vector?: Matrix;
  /** From the two-level method: the entries of the witness that matter most. */
  influence?: Influence[];
  /** Under a basis: the coordinates of the witness in it. */
  parameters?: Scalar[];
  /** From `nearestStable`: A + Δ. */
  matrix?: Matrix;
  /** From `kreissConstant`: bounds on the peak of ‖exp(t A)‖ or ‖A^k‖. */
  growth?: { lower: number; upper: number };
  /** With a `point` at infinite frequency: the phase of each delay there, which an arbitrarily small change of it can bring about. */
  phases?: Phase[];
  /**
   * From `gainMargin`: the greatest factor below 1 that destabilises, or 0 if none does. From `deadTimeMargin`: the least cut in the
   * loop's own dead time that destabilises, or Infinity if none does. One that does has its own witness, with its bounds.
   */
  downward?: number;
  downwardWitness?: Pick<Result, 'point' | 'perturbation' | 'phases'> & Partial<Pick<Result, 'lower' | 'upper'>>;
  /** From a margin of a loop with several channels: that of each, with the others closed; and which of them `value` is of. */
  channels?: Result[];
  channel?: number;
  /** From `diskMargin`: the factors of gain, and the rotation in degrees, that the disk allows; and the factor on each channel that destabilises. */
  disk?: { gains: [number, number]; phase: number; factors: Complex[] };
  /** From a robust measure: the parameters and the unmodelled dynamics that attain it, and each one's share in how the value changes over its range there. */
  values?: Record<string, number>;
  dynamics?: Record<string, Matrix>;
  importance?: Record<string, number>;
  /** From `delayMargin`: every range of that delay in which the system is stable. */
  intervals?: [number, number][];
  /** From a proof that did not finish: where a better value may still lie, in real and imaginary part, or in modulus and angle. A real model's is mirrored. */
  open?: { position: [number, number]; parameter: [number, number] }[];
  converged: boolean;
  method: string;
  warnings: string[];
  stats: Stats;
  /** The `id` of the job, if it had one. */
  id?: unknown;
}

/** The part of a result that a method supplies. */
export type Answer = Pick<Result, 'value' | 'method'> &
  Partial<Omit<Result, 'call' | 'options' | 'stats' | 'id'>> & {
    /** Bounds this near each other have met, even about a value of zero. */
    resolution?: number;
    /** Whether the method has made the check on the way out itself, for an answer that has no witness. */
    isChecked?: boolean;
    /** Whether the eigenvalues are so sensitive that rounding moves them noticeably. */
    isSensitive?: boolean;
  };

/** A value as JSON can hold it: matrices in their job form, and non-finite numbers as strings. */
export function toJsonValue(value: unknown): unknown {
  if (typeof value === 'number') return Number.isFinite(value) ? value : String(value);
  if (Array.isArray(value) || value instanceof Float64Array) return Array.from(value, toJsonValue);
  if (!isRecord(value)) return value;
  if (typeof value.toJSON === 'function' && value.toJSON !== jobForm) return value.toJSON();
  return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, toJsonValue(entry)]));
}

function jobForm(this: object): unknown {
  return toJsonValue(this);
}

/** Makes `JSON.stringify` give the job form, where it would otherwise turn an infinity into null. */
export function serializable<T extends object>(value: T): T {
  return Object.defineProperty(value, 'toJSON', { value: jobForm, configurable: true, writable: true });
}

export function finish(call: string, options: Record<string, unknown>, answer: Answer, stats: Stats): Result {
  const {
    value,
    method,
    lower = value,
    upper = value,
    guarantee = 'global',
    point = null,
    frequency = null,
    perturbation = null,
    converged = true,
    warnings = [],
    resolution: _resolution,
    isChecked: _isChecked,
    isSensitive: _isSensitive,
    ...rest
  } = answer;
  const { signal: _signal, onProgress: _onProgress, ...recorded } = options;
  return serializable({
    call,
    options: recorded,
    value,
    lower,
    upper,
    guarantee,
    point,
    frequency,
    perturbation,
    ...rest,
    converged,
    method,
    warnings,
    stats,
  });
}

/** Δ as one dense matrix. */
export const wholeOf = (perturbation: Perturbation): Matrix =>
  'matrix' in perturbation ? asDense(perturbation.matrix) : timesAdjoint(perturbation.U, perturbation.V);

export type SpectralResult = ResultWith<'status'>;
export type NumericalResult = ResultWith<'vector'>;
export type StabilityRadiusResult = ResultWith<'status'>;
export type NormResult = ResultWith<'status'>;
export type DelayMarginResult = ResultWith<'status' | 'intervals'>;
export type KreissResult = ResultWith<'growth'>;
export type GainMarginResult = ResultWith<'status' | 'downward'>;
export type DeadTimeMarginResult = ResultWith<'status' | 'downward'>;
export type MarginResult = ResultWith<'status'>;
export type DiskMarginResult = ResultWith<'status' | 'disk'>;
export type RobustResult = ResultWith<'status'>;
