/** Runs every measure that fits a model, on one set of factorizations. */
import * as z from 'zod';
import { type Complex, ResolventError } from '#lib';
import { measureNamed } from '../measures/catalog.js';
import type { Result } from '../measures/result.js';
import { boundaryOf, type Time } from '../models/boundary.js';
import { type Model, matricesOf, orderOf, perturbationShape } from '../models/model.js';
import { timeSchema } from '../models/schemas.js';
import type { Subject } from '../models/subject.js';
import type { Progress } from '../support/control.js';
import { sortBy, sum } from '../support/lists.js';
import { record, validateOptions, watchers } from '../support/validation.js';
import { defaultEpsilons } from './epsilons.js';

const epsilonSchema = z.number().min(0);
const schema = record({
  time: timeSchema.optional(),
  epsilon: z.preprocess((given) => (Array.isArray(given) ? given : [given]), z.array(epsilonSchema)).optional(),
  ...watchers,
});
export type AnalyzeOptions = Omit<z.input<typeof schema>, 'epsilon'> & { epsilon?: number | readonly number[] | undefined };

export interface ModelSummary {
  kind: Model['kind'];
  time: Time;
  order: number;
  /** The height and width of Δ. */
  inputs: number;
  outputs: number;
  complex: boolean;
}

export interface Survey {
  model: ModelSummary;
  /** The outermost eigenvalues; of a real model, the upper one of each pair. */
  eigenvalues: Complex[];
  results: Result[];
  /** Measures that were left out or that failed, and why. */
  skipped: { call: string; reason: string; failed: boolean }[];
}

const EIGENVALUES_SHOWN = 6;
const H2_ORDER = 1000;
/** The real radius takes some tens of eigensolves of order 4n and SVDs of twice the size of Δ. */
const REAL_RADIUS_LIMITS = { order: 150, width: 60 };

/** The orders up to which a search over the plane takes a second or two. */
const PLANAR_LIMITS = { kreiss: 120, distance: 30, polynomial: 16 };

export function survey(subject: Subject, given?: AnalyzeOptions): Survey {
  const { time: asked, epsilon, signal, onProgress } = validateOptions(schema, given);
  const { model } = subject;
  const time = subject.time(asked);
  const boundary = boundaryOf(time);
  const { rows, widths } = perturbationShape(model);
  const summary = {
    kind: model.kind,
    time,
    order: orderOf(model),
    inputs: rows,
    outputs: sum(widths),
    complex: matricesOf(model).some(([, M]) => M.isComplex),
  };
  const found: Survey = { model: summary, eigenvalues: [], results: [], skipped: [] };

  const measure = (call: string, options: object = {}): Result => {
    const watch = onProgress && ((progress: Progress): void => onProgress({ ...progress, stage: `${call}: ${progress.stage}` }));
    watch?.({ iteration: 0, stage: 'starting' });
    const result = measureNamed(call).on(subject, { ...options, signal, onProgress: watch });
    found.results.push(result);
    return result;
  };
  // One measure that cannot be had must not cost the user the others.
  const attempt = (call: string, options: object = {}): Result | undefined => {
    try {
      return measure(call, options);
    } catch (error) {
      if (!(error instanceof ResolventError) || error.code === 'ABORTED' || error.code === 'INVALID_OPTION') throw error;
      found.skipped.push({ call, reason: error.message, failed: error.code !== 'UNSUPPORTED' && error.code !== 'TOO_LARGE' });
      return undefined;
    }
  };

  const leaveOut = (call: string, reason: string): void => void found.skipped.push({ call, reason, failed: false });
  const attemptUpTo = (order: number, call: string): void => {
    if (summary.order <= order) attempt(call, { time });
    else
      leaveOut(call, `it is slow at this size; ask for it with "resolvent run" and the job {"call": "${call}", "model": FILE}`);
  };

  const suffix = time === 'continuous' ? 'Abscissa' : 'Radius';
  measure(`spectral${suffix}`);
  const local = subject.isLarge || model.kind === 'nonlinear';
  const values = (local ? subject.large() : subject.system(time))
    .spectrum(boundary)
    .values.filter((z) => summary.complex || z.im >= 0);
  found.eigenvalues = sortBy(values, (z) => -boundary.position(z)).slice(0, EIGENVALUES_SHOWN);
  const standard = model.kind === 'matrix' || (model.kind === 'stateSpace' && !model.E && summary.order > 0);
  if (standard) attempt(`numerical${suffix}`);

  const radius = attempt('stabilityRadius', { time });
  const stable = radius !== undefined && radius.value > 0;
  if (model.kind === 'stateSpace') attempt('hinfNorm', { time });
  if (model.kind === 'stateSpace' && stable) attemptUpTo(H2_ORDER, 'h2Norm');
  if (model.kind === 'stateSpace' && !stable) attempt('linfNorm', { time });
  if (stable && !summary.complex && model.kind !== 'nonlinear') {
    const affordable =
      summary.order <= REAL_RADIUS_LIMITS.order && Math.min(summary.inputs, summary.outputs) <= REAL_RADIUS_LIMITS.width;
    if (affordable) attempt('stabilityRadius', { time, field: 'real' });
    else
      leaveOut(
        'stabilityRadius',
        'with real perturbations it is slow at this size; ask for it with the option {"field": "real"}',
      );
  }
  if (stable && !local && model.kind === 'delay' && model.delays.some((delay) => delay > 0)) attempt('delayMargin');
  if (stable && standard) attemptUpTo(PLANAR_LIMITS.kreiss, 'kreissConstant');
  if (standard && model.kind === 'stateSpace' && model.B) attemptUpTo(PLANAR_LIMITS.distance, 'distanceToUncontrollability');
  if (standard && model.kind === 'stateSpace' && model.C) attemptUpTo(PLANAR_LIMITS.distance, 'distanceToUnobservability');
  if (!stable && standard && model.kind === 'stateSpace' && model.B)
    attemptUpTo(PLANAR_LIMITS.distance, 'distanceToUnstabilizability');
  if (model.kind === 'polynomial' && model.B)
    attemptUpTo(PLANAR_LIMITS.polynomial / (model.coefficients.length - 1), 'distanceToUncontrollability');
  const improper = radius?.value === 0 && radius.point?.im === Infinity;
  for (const size of epsilon ?? (improper ? [] : defaultEpsilons(subject, radius?.value ?? 0)))
    attempt(`pseudospectral${suffix}`, { epsilon: size });
  return found;
}
