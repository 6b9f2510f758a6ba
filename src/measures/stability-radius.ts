/** The size of the smallest perturbation that makes a model unstable. */

import * as z from 'zod';
import { cx } from '#lib';
import { type Boundary, boundaryOf, edgeOf } from '../forms/boundary.js';
import type { Model } from '../models/model.js';
import { wordsOf } from '../models/registry.js';
import { timeSchema } from '../models/schemas.js';
import { hasDenseSolver } from '../solvers/choose.js';
import type { IterationControl } from '../support/control.js';
import { sum } from '../support/lists.js';
import { record } from '../support/validation.js';
import { needsRelativeWeights } from './answers/epsilons.js';
import { infiniteNorm } from './answers/hidden-modes.js';
import { localPeak } from './answers/local.js';
import { inverted, peakGain } from './answers/peak-gain.js';
import { type ProofOptions, proved, unproved } from './answers/proved.js';
import { tellRadius } from './answers/radius-words.js';
import { hasComplexBound, routeOf, TWO_LEVEL_METHODS } from './answers/route.js';
import { instability, unstableEigenvalue, zeroPerturbation } from './answers/stability.js';
import { structuredRadius } from './answers/structured.js';
import { type Declaration, eigensolve, runsIf, searchCost } from './declaration.js';
import { commonOptions, defineMeasure, methodOption, proofOptions, weightsOption } from './measure.js';
import type { Answer } from './result.js';
import type { Subject } from './subject.js';
import { perturbationClass, settleNorm, uncertaintyOptions } from './uncertainty.js';
import { witnessFigureChecks } from './verify/figures.js';
import { destabilizingChecks } from './verify/perturbation.js';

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

export function describeUnbounded(model: Model): string {
  return wordsOf(model).unbounded ?? 'The transfer function is improper: it grows without bound at high frequency.';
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
  return unstable ? { ...broken, ...instability(subject, unstable, boundary) } : unbounded();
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
  const { rows, widths } = subject.equation.shape;
  if (subject.isLarge) return 100 * searchCost(subject);
  return eigensolve(4 * subject.equation.states) + 3e-7 * rows * sum(widths) * Math.min(rows, sum(widths));
}

const DECLARED: Declaration<typeof schema> = {
  call: 'stabilityRadius',
  schema,
  needs: 'equation',
  unit: 'size',
  better: 'higher',
  requiresStability: true,
  check: (views, claim) => destabilizingChecks(views, claim, claim.value),
  checkFigures: witnessFigureChecks,
  words: { meaning: 'the size (2-norm) of the smallest perturbation that destabilises', tell: tellRadius },
  cost,
  survey: {
    basics: ({ time }) => [{ time }],
    margins: ({ subject, stable, time }) => [
      ...runsIf(stable && !subject.equation.isComplex && hasDenseSolver(subject.views), { time, field: 'real' }),
      ...runsIf(stable && needsRelativeWeights(subject), { time, weights: 'relative' }),
    ],
  },
};

export const STABILITY_RADIUS = defineMeasure<typeof schema, 'status'>(DECLARED, (subject, options, control) => {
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
