/** The size of the smallest perturbation that makes a model unstable. */
import type * as z from 'zod';
import { type Complex, cx } from '#lib';
import { type Boundary, boundaryOf, edgeOf } from '../models/boundary.js';
import type { Model } from '../models/model.js';
import { timeSchema } from '../models/schemas.js';
import { formatComplex } from '../support/numbers.js';
import { record } from '../support/validation.js';
import { commonOptions, defineMeasure, methodOption } from './measure.js';
import { peakGain } from './peak-gain.js';
import { unstableEigenvalue, zeroPerturbation } from './stability.js';
import { perturbationClass, uncertaintyOptions } from './uncertainty.js';

const schema = record({
  time: timeSchema.optional(),
  ...uncertaintyOptions,
  method: methodOption('level-set', 'criss-cross'),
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

export const STABILITY_RADIUS = defineMeasure('stabilityRadius', schema, (subject, options, control) => {
  options.time = subject.time(options.time);
  const boundary = boundaryOf(options.time);
  const system = subject.system();
  const broken = { value: 0, perturbation: zeroPerturbation(system), method: 'eigenvalues' };
  control.report('finding the eigenvalues');
  const unstable = unstableEigenvalue(system, boundary);
  if (unstable) return { ...broken, point: unstable, warnings: [describeInstability(subject.model, unstable, boundary)] };
  if (system.atInfinity() === 'unbounded')
    return { ...broken, point: cx.complex(0, Infinity), warnings: [describeUnbounded(subject.model)] };
  return peakGain(system, perturbationClass(subject, options, edgeOf(boundary)), boundary, control, {
    hints: subject.hints,
    reciprocal: true,
  });
});
