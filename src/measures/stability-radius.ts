/** The size of the smallest perturbation that makes a model unstable. */

import * as z from 'zod';
import { type Complex, cx } from '#lib';
import { type Boundary, boundaryOf, edgeOf } from '../forms/boundary.js';
import type { Model } from '../models/model.js';
import { isComplex, perturbationShape, rootName, statesOf } from '../models/questions.js';
import { kindOf } from '../models/registry.js';
import { timeSchema } from '../models/schemas.js';
import type { IterationControl } from '../support/control.js';
import { sum } from '../support/lists.js';
import { formatRoot } from '../support/numbers.js';
import { record } from '../support/validation.js';
import { describeChains } from './answers/chains.js';
import { needsRelativeWeights } from './answers/epsilons.js';
import { infiniteNorm } from './answers/hidden-modes.js';
import { localPeak } from './answers/local.js';
import { inverted, peakGain } from './answers/peak-gain.js';
import { type ProofOptions, proved, unproved } from './answers/proved.js';
import { tellRadius } from './answers/radius-words.js';
import { hasComplexBound, routeOf, TWO_LEVEL_METHODS } from './answers/route.js';
import { unstableEigenvalue, zeroPerturbation } from './answers/stability.js';
import { structuredRadius } from './answers/structured.js';
import { type Declaration, eigensolve, runsIf, searchCost } from './declaration.js';
import { commonOptions, defineMeasure, methodOption, proofOptions, weightsOption } from './measure.js';
import type { Answer } from './result.js';
import type { Subject } from './subject.js';
import { perturbationClass, settleNorm, uncertaintyOptions } from './uncertainty.js';

const schema = record({
  time: timeSchema.optional(),
  ...uncertaintyOptions,
  weights: weightsOption,
  method: methodOption('level-set', 'criss-cross', 'subspace', ...TWO_LEVEL_METHODS),
  curvature: z.number().positive().optional(),
  ...proofOptions,
  ...commonOptions,
});
export type StabilityRadiusOptions = z.input<typeof schema>;

export function describeInstability(model: Model, eigenvalue: Complex, boundary: Boundary): string {
  if (eigenvalue.im === Infinity) return `The model is not strongly stable. ${describeChains(eigenvalue.re)}`;
  const beyond = boundary.position(eigenvalue) > boundary.edge * (1 + Number.EPSILON);
  const place =
    boundary.time === 'continuous'
      ? `${beyond ? 'to the right of' : 'on'} the imaginary axis`
      : `${beyond ? 'outside' : 'on'} the unit circle`;
  const noun = kindOf(model).hasRootChains ? rootName(model) : 'eigenvalue';
  return `The model is unstable as it stands: the ${noun} ${formatRoot(eigenvalue, boundary.time === 'discrete', 6)} is ${place}.`;
}

export function describeUnbounded(model: Model): string {
  return kindOf(model).words.unbounded ?? 'The transfer function is improper: it grows without bound at high frequency.';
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

/** The greatest gain of a large or nonlinear model. If it must be `stable` and is not, that is infinite. */
export function provedPeak(
  subject: Subject,
  boundary: Boundary,
  stable: boolean,
  options: ProofOptions & { curvature?: number | undefined },
  control: IterationControl,
): Answer {
  let isFirst = true;
  return proved(subject, boundary, { about: 'peak', stable }, options, control, (start) => {
    // The caller has judged the eigenvalues that were known at first.
    const broken = isFirst || start ? undefined : alreadyBroken(subject, boundary, false);
    isFirst = false;
    return broken
      ? infiniteNorm(broken, subject.large(), boundary)
      : localPeak(subject.large(), boundary, { curvature: options.curvature, start }, control);
  });
}

/** The real radius takes a few eigensolves of order 4n, and at worst hundreds of partial SVDs of twice the size of Δ. */
function cost(subject: Subject, { field }: Record<string, unknown>): number {
  if (field !== 'real') return searchCost(subject);
  const { rows, widths } = perturbationShape(subject.model);
  if (subject.isLarge) return 100 * searchCost(subject);
  return eigensolve(4 * statesOf(subject.model)) + 3e-7 * rows * sum(widths) * Math.min(rows, sum(widths));
}

const DECLARED: Declaration<typeof schema> = {
  call: 'stabilityRadius',
  schema,
  words: { meaning: 'the size (2-norm) of the smallest perturbation that destabilises', tell: tellRadius },
  cost,
  survey: {
    basics: ({ time }) => [{ time }],
    margins: ({ subject, stable, time }) => [
      ...runsIf(stable && !isComplex(subject.model) && subject.kind.dense, { time, field: 'real' }),
      ...runsIf(stable && needsRelativeWeights(subject), { time, weights: 'relative' }),
    ],
  },
};

export const STABILITY_RADIUS = defineMeasure(DECLARED, (subject, options, control) => {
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
    return unproved(structuredRadius(subject, boundary, options, dense ? globally('complex') : undefined, control), options);
  const { value, lower = value, upper = value, ...gain } = provedPeak(subject, boundary, true, options, control);
  return inverted({ ...gain, value, lower, upper });
});
