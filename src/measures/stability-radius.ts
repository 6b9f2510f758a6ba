/** The size of the smallest perturbation that makes a model unstable. */

import * as z from 'zod';
import { type Complex, cx } from '#lib';
import { type Boundary, boundaryOf, edgeOf } from '../models/boundary.js';
import type { Model } from '../models/model.js';
import { timeSchema } from '../models/schemas.js';
import type { Subject } from '../models/subject.js';
import { formatComplex } from '../support/numbers.js';
import { record } from '../support/validation.js';
import { localPeak } from './answers/local.js';
import { inverted, peakGain } from './answers/peak-gain.js';
import { hasComplexBound, routeOf, TWO_LEVEL_METHODS } from './answers/route.js';
import { unstableEigenvalue, zeroPerturbation } from './answers/stability.js';
import { structuredRadius } from './answers/structured.js';
import { commonOptions, defineMeasure, methodOption } from './measure.js';
import type { Answer } from './result.js';
import { perturbationClass, settleNorm, uncertaintyOptions } from './uncertainty.js';

const schema = record({
  time: timeSchema.optional(),
  ...uncertaintyOptions,
  method: methodOption('level-set', 'criss-cross', 'subspace', ...TWO_LEVEL_METHODS),
  curvature: z.number().positive().optional(),
  ...commonOptions,
});
export type StabilityRadiusOptions = z.input<typeof schema>;

export function describeInstability(model: Model, eigenvalue: Complex, boundary: Boundary): string {
  const beyond = boundary.position(eigenvalue) > boundary.edge * (1 + Number.EPSILON);
  const place =
    boundary.time === 'continuous'
      ? `${beyond ? 'to the right of' : 'on'} the imaginary axis`
      : `${beyond ? 'outside' : 'on'} the unit circle`;
  const noun = model.kind === 'delay' ? 'characteristic root' : 'eigenvalue';
  return `The model is unstable as it stands: the ${noun} ${formatComplex(eigenvalue, 6)} is ${place}.`;
}

export function describeUnbounded(model: Model): string {
  return model.kind === 'polynomial'
    ? 'The leading coefficient is singular, so the least perturbation can bring an eigenvalue in from infinity on either side.'
    : 'The transfer function is improper: it grows without bound at high frequency.';
}

/** The answer for a model that is not stable to begin with, from the eigenvalues that the route uses. */
export function alreadyBroken(subject: Subject, boundary: Boundary, dense: boolean): Answer | undefined {
  const system = dense ? subject.system(boundary.time) : subject.large();
  const broken = { value: 0, perturbation: zeroPerturbation(system), method: 'eigenvalues' };
  const unbounded = (): Answer | undefined =>
    system.atInfinity() === 'unbounded'
      ? { ...broken, point: cx.complex(0, Infinity), warnings: [describeUnbounded(subject.model)] }
      : undefined;
  // Of a large model, two solves show improperness, and the eigenvalues take far more.
  const early = dense ? undefined : unbounded();
  if (early) return early;
  const unstable = unstableEigenvalue(system, boundary);
  return unstable
    ? { ...broken, point: unstable, warnings: [describeInstability(subject.model, unstable, boundary)] }
    : unbounded();
}

export const STABILITY_RADIUS = defineMeasure('stabilityRadius', schema, (subject, options, control) => {
  options.time = subject.time(options.time);
  settleNorm(options);
  const boundary = boundaryOf(options.time);
  const route = routeOf(subject, options, true);
  const dense = route === 'level-set' || (route === 'two-level' && hasComplexBound(subject, options));
  control.report('finding the eigenvalues');
  const broken = alreadyBroken(subject, boundary, dense);
  if (broken) return broken;
  const globally = (field: 'complex' | 'real'): Answer =>
    peakGain(subject.system(boundary.time), perturbationClass(subject, { field }, edgeOf(boundary)), boundary, control, {
      hints: subject.hints,
      reciprocal: true,
    });
  if (route === 'level-set') return globally(options.field);
  if (route === 'two-level')
    return structuredRadius(subject, boundary, options, dense ? globally('complex') : undefined, control);
  return inverted(localPeak(subject.large(), boundary, options.curvature, control));
});
