/** ‖exp(t A)‖ or ‖A^k‖ over time, with its peak and the bounds that the pseudospectra give. */

import * as z from 'zod';
import {
  asDense,
  type Complex,
  cx,
  dot,
  eig,
  eigenvalues,
  expm,
  frobenius,
  Matrix,
  multiply,
  multiplyInto,
  norm,
  normBound,
  scaled,
  schur,
  singularValues,
} from '#lib';
import type { Operator } from '../../eigen/krylov/operator.js';
import { leadingTriples } from '../../eigen/partial/leading-triples.js';
import { NormSequence } from '../../eigen/partial/norm-sequence.js';
import { boundaryOf, type Time } from '../../forms/boundary.js';
import type { SingularTriple } from '../../forms/transfer.js';
import type { ModelLike } from '../../models/model.js';
import { timeSchema } from '../../models/schemas.js';
import { climb } from '../../optimize/climb.js';
import { splitModes } from '../../solvers/rational/hidden-modes.js';
import { largestOf } from '../../solvers/response.js';
import { Meter } from '../../support/control.js';
import { greatest, maxBy, sortBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { requireDenseRoom, SMALL_ORDER } from '../../support/sizes.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import { marginalEigenvalues } from '../answers/stability.js';
import { KREISS_CONSTANT } from '../kreiss.js';
import { generatorOf } from '../numerical.js';
import { serializable } from '../result.js';
import { STABILITY_RADIUS } from '../stability-radius.js';
import { Subject } from '../subject.js';
import type { TransientGrowth } from './large-growth.js';
import { largeGrowth } from './large-growth.js';

const schema = record({
  time: timeSchema.optional(),
  method: z.enum(['auto', 'dense', 'krylov']).default('auto'),
  /** For the Krylov method: the most products or solves with A. */
  maxProducts: z.int().min(0).default(200_000),
  signal: watchers.signal,
});
export type TransientGrowthOptions = z.input<typeof schema>;

const STEPS_EACH_DOUBLING = 24;
const LEAST_DOUBLINGS = 12;
const MOST_DOUBLINGS = 70;
/** Once the norm is below 1 nothing later can be higher; the rest is for the picture. */
const DECAYED = 0.1;
const BLOWN_UP = 1e6;
/** A peak may pass its upper bound by this share, which rounding explains. */
const BOUND_SLACK = 1e-6;
/** From this order the leading singular vectors cost much less than all of them. */
const ITERATED_ORDER = 20;

/** Two computations of an eigenvalue on the boundary agree to this share of the norm. */
const SAME_MODE = 1e-12;
/** After so many time constants a decaying mode is below the rounding errors. */
const TIME_CONSTANTS = 40;

/** Bounds on the peak, and the time after which nothing new happens: zero if A is unstable, and infinite if the norm will show it. */
interface Outlook {
  lower: number;
  upper: number;
  horizon: number;
}

function sampled(A: Matrix, discrete: boolean, horizon: Outlook['horizon'], meter: Meter): { t: number; value: number }[] {
  let interval = discrete ? 1 : 0.02 / (normBound(A) || 1);
  let step = discrete ? A : expm(scaled(A, interval));
  let state = Matrix.identity(A.rows, A.isComplex);
  let spare = Matrix.zeros(A.rows, A.rows, A.isComplex);
  let t = 0;
  const samples = [{ t, value: 1 }];
  const norms = new NormSequence();
  for (
    let stage = 0;
    stage < LEAST_DOUBLINGS || (stage < MOST_DOUBLINGS && t < horizon);
    stage++, interval *= 2, step = multiply(step, step)
  ) {
    for (let k = stage === 0 ? -STEPS_EACH_DOUBLING : 0; k < STEPS_EACH_DOUBLING; k++) {
      meter.checkSignal();
      const next = multiplyInto(spare, step, state);
      spare = state;
      state = next;
      t = t + interval;
      if (!Number.isFinite(frobenius(state))) return samples;
      const value = norms.next(state);
      samples.push({ t, value });
      if (value < DECAYED || (horizon === 0 && value > BLOWN_UP)) return samples;
    }
  }
  return samples;
}

function largestTriple(M: Matrix): SingularTriple {
  const size = frobenius(M);
  if (M.rows < ITERATED_ORDER || size === 0 || !Number.isFinite(size)) return largestOf(M);
  const { U, values, V } = leadingTriples(M);
  return { value: values[0], u: U.columns(0), v: V.columns(0) };
}

function power(A: Matrix, exponent: number): Matrix {
  if (exponent === 0) return Matrix.identity(A.rows);
  const half = power(A, Math.floor(exponent / 2));
  return exponent % 2 === 1 ? multiply(A, multiply(half, half)) : multiply(half, half);
}

/** The Kreiss matrix theorem, or Cauchy's integral around the pseudospectrum where that is lower (Trefethen and Embree 2005). */
function outlookOf(A: Matrix, time: Time, signal: TransientGrowthOptions['signal']): Outlook {
  const subject = new Subject(A);
  const radius = STABILITY_RADIUS.on(subject, { time, signal });
  const { growth = { lower: 1, upper: Infinity } } = KREISS_CONSTANT.on(subject, { time, signal, tolerance: 1e-3 });
  if (growth.lower === Infinity) return { lower: Infinity, upper: Infinity, horizon: 0 };
  if (radius.value === 0) {
    const { upper, horizon } = marginalOutlook(subject, A, time, signal);
    return { lower: growth.lower, upper: Math.min(upper, growth.upper), horizon };
  }
  const byContour = Math.max(1, (time === 'discrete' ? 1 : (3 * (normBound(A) + radius.value)) / Math.PI) / radius.lower);
  return { lower: growth.lower, upper: Math.min(growth.upper, byContour), horizon: Infinity };
}

/**
 * For eigenvalues on the boundary, as in a Markov chain. Their part of the motion is bounded by the condition number of their
 * eigenvectors, and the rest decays as a stable matrix does.
 */
function marginalOutlook(
  subject: Subject,
  A: Matrix,
  time: Time,
  signal: TransientGrowthOptions['signal'],
): Omit<Outlook, 'lower'> {
  const boundary = boundaryOf(time);
  const marginal = [...marginalEigenvalues(subject.system(time), boundary)];
  const isMarginal = (z: Complex): boolean => marginal.some((mode) => cx.distance(z, mode) <= SAME_MODE * normBound(A));
  const identity = Matrix.identity(A.rows);
  const { selected, rest } = splitModes({ A, B: identity, C: identity }, isMarginal);
  const slowest = greatest(eigenvalues(rest.A).map(boundary.position));
  if (selected.A.rows === 0 || slowest >= boundary.edge) return { upper: Infinity, horizon: 0 };
  const spread = singularValues(eig(selected.A).vectors);
  const lasting = (norm(selected.B) * spread[0]) / spread[spread.length - 1];
  if (rest.A.rows === 0) return { upper: lasting * (1 + SAME_MODE), horizon: 0 };
  const decay = outlookOf(rest.A, time, signal);
  const rate = time === 'discrete' ? -Math.log(slowest) : -slowest;
  return { upper: lasting + norm(rest.C) * decay.upper, horizon: (time === 'discrete' ? A.rows : 0) + TIME_CONSTANTS / rate };
}

/** The norms over time, and their peak. */
function followed(
  A: Matrix,
  time: Time,
  horizon: number,
  meter: Meter,
): { samples: ReturnType<typeof sampled>; peak: TransientGrowth['peak'] } {
  const samples = sampled(A, time === 'discrete', horizon, meter);

  const at = (t: number): { t: number; value: number; slope: number; state: Matrix } => {
    const { value, u, v } = largestTriple(time === 'discrete' ? power(A, t) : expm(scaled(A, t)));
    return { t, value, slope: value * dot(u, multiply(A, u)).re, state: v.clone() };
  };
  const refine = (k: number): ReturnType<typeof at> => {
    const limits = { low: samples[k - 1]?.t ?? 0, high: (samples[k + 1] ?? samples[k]).t };
    let best = at(samples[k].t);
    if (time === 'continuous')
      return climb(at, best, {
        step: (limits.high - limits.low) / 4,
        resolution: 1e-13 * best.value,
        noise: 64 * EPS * best.value,
        limits,
      }).top;
    for (let stride = Math.ceil((limits.high - limits.low) / 4); stride >= 1; stride = stride > 1 ? Math.ceil(stride / 2) : 0) {
      best = maxBy([best, ...[best.t - stride, best.t + stride].filter((t) => t >= 0).map(at)], ({ value }) => value);
    }
    return best;
  };
  const humps = [...samples.keys()].filter(
    (k) => !(samples[k - 1]?.value > samples[k].value || samples[k + 1]?.value > samples[k].value),
  );
  const best = maxBy(
    sortBy(humps, (k) => -samples[k].value)
      .slice(0, 3)
      .map(refine),
    ({ value }) => value,
  );
  const peak = { value: best.value, time: best.t, state: best.state.narrowed() };
  return { samples, peak };
}

/** Far from a normal matrix, the rounding errors of a power can make it unstable. Those of a triangular one keep its eigenvalues. */
function inSchurBasis(A: Matrix, time: Time, horizon: number, meter: Meter): ReturnType<typeof followed> {
  const { T, Q } = schur(A);
  const { samples, peak } = followed(T, time, horizon, meter);
  return { samples, peak: { ...peak, state: multiply(Q, peak.state) } };
}

export function transientGrowth(model: ModelLike | Operator, options?: TransientGrowthOptions): TransientGrowth {
  const { time: asked, method, maxProducts, signal } = validateOptions(schema, options);
  const meter = Object.assign(new Meter(), { signal });
  const { A: stored, isLarge, time, notes: warnings } = generatorOf(model, 'transientGrowth', asked);
  if ('apply' in stored || (stored.rows > SMALL_ORDER && (method === 'krylov' || (method === 'auto' && isLarge))))
    return Object.assign(largeGrowth(stored, time, maxProducts, meter), { warnings });
  requireDenseRoom(stored.rows, stored.isComplex);
  const A = asDense(stored);
  const { horizon, ...bounds } = outlookOf(A, time, signal);
  const plain = followed(A, time, horizon, meter);
  const isSound = ({ peak }: typeof plain): boolean => peak.value <= bounds.upper * (1 + BOUND_SLACK);
  const { samples, peak } = isSound(plain) ? plain : inSchurBasis(A, time, horizon, meter);
  const converged = isSound({ samples, peak });
  if (!converged) warnings.push('Rounding errors have outgrown the motion, so only the bounds on the peak mean anything.');
  return serializable({
    times: samples.map(({ t }) => t),
    norms: samples.map(({ value }) => value),
    peak,
    ...bounds,
    converged,
    warnings,
  });
}

export type { TransientGrowth };
