/** The H-infinity and L-infinity norms: the peak of ‖G‖ on the stability boundary. */

import type * as z from 'zod';
import { type Complex, cx, UnsupportedError } from '#lib';
import { type Boundary, boundaryOf } from '../forms/boundary.js';
import type { System } from '../forms/transfer.js';
import { COMPLEX } from '../methods/perturbations/complex.js';
import { timeSchema } from '../models/schemas.js';
import type { IterationControl } from '../support/control.js';
import { formatComplex } from '../support/numbers.js';
import { record } from '../support/validation.js';
import { infiniteNorm, withoutModes } from './answers/hidden-modes.js';
import { inverted, peakGain } from './answers/peak-gain.js';
import { unproved } from './answers/proved.js';
import { routeOf, TWO_LEVEL_METHODS } from './answers/route.js';
import { instability, marginalEigenvalues, projected, unstableEigenvalue, zeroPerturbation } from './answers/stability.js';
import { structuredRadius } from './answers/structured.js';
import { type Declaration, runsIf, searchCost } from './declaration.js';
import { commonOptions, defineMeasure, methodOption, proofOptions, unsupported } from './measure.js';
import type { Answer, Result } from './result.js';
import { normOfSamples } from './sampled/peaks.js';
import { alreadyBroken, describeUnbounded, provedPeak } from './stability-radius.js';
import { brief, type Story } from './story.js';
import type { Subject } from './subject.js';
import { destabilizingChecks } from './verify/perturbation.js';
import { sampledGainChecks } from './verify/samples.js';

const schema = record({
  time: timeSchema.optional(),
  method: methodOption('level-set', 'subspace', ...TWO_LEVEL_METHODS),
  ...proofOptions,
  ...commonOptions,
});
export type NormOptions = z.input<typeof schema>;

const infinite = (system: System, point: Complex, ...warnings: string[]): Answer => ({
  value: Infinity,
  point,
  perturbation: zeroPerturbation(system),
  method: 'eigenvalues',
  warnings,
});

function hinf(subject: Subject, boundary: Boundary, control: IterationControl): Answer {
  const system = subject.system(boundary.time);
  const unstable = unstableEigenvalue(system, boundary);
  if (unstable) {
    return infiniteNorm(
      { value: Infinity, perturbation: zeroPerturbation(system), ...instability(subject, unstable, boundary) },
      system,
      boundary,
    );
  }
  if (system.atInfinity() === 'unbounded') return infinite(system, cx.complex(0, Infinity), describeUnbounded(subject.model));
  return peakGain(system, COMPLEX, boundary, control, { hints: subject.hints });
}

function linf(subject: Subject, boundary: Boundary, control: IterationControl): Answer {
  const system = subject.system(boundary.time);
  if (system.far && system.far.chains.abscissa >= 0)
    throw unsupported(
      'linfNorm',
      subject.model,
      'its chains of roots reach the axis or lie beyond it, so its gain there is not robustly defined',
    );
  const unbounded = system.atInfinity() === 'unbounded' && (boundary.time === 'continuous' || !subject.views.diagram);
  if (unbounded) return infinite(system, cx.complex(0, Infinity), describeUnbounded(subject.model));
  const marginal = [...marginalEigenvalues(system, boundary)];
  if (marginal.length === 0) return peakGain(system, COMPLEX, boundary, control, { hints: subject.hints });
  const rest = withoutModes(system, marginal);
  if (!rest) {
    const pole = projected(marginal.find((z) => !withoutModes(system, [z])) ?? marginal[0], boundary);
    return infinite(system, pole, `The transfer function has a pole on the boundary, at ${formatComplex(pole, 6)}.`);
  }
  const answer = peakGain(rest, COMPLEX, boundary, control);
  const note = `The mode at ${formatComplex(marginal[0], 6)} is on the boundary but uncontrollable or unobservable, and is left out.`;
  return { ...answer, warnings: [...(answer.warnings ?? []), note] };
}

function locally(
  subject: Subject,
  boundary: Boundary,
  options: z.output<typeof schema>,
  mustBeStable: boolean,
  control: IterationControl,
): Answer {
  const twoLevel = routeOf(subject, options, false, 'level-set') === 'two-level';
  const system = subject.large();
  const broken =
    mustBeStable || twoLevel || (boundary.time === 'continuous' && system.atInfinity() === 'unbounded')
      ? alreadyBroken(subject, boundary, false)
      : undefined;
  if (broken && !mustBeStable && Number.isFinite(broken.point?.im))
    throw new UnsupportedError(
      `method "${options.method}" needs a stable model. The choices are "auto", "level-set", "subspace"`,
    );
  if (broken) return infiniteNorm(broken, system, boundary);
  if (!twoLevel) return provedPeak(subject, boundary, mustBeStable, options, control);
  return unproved(inverted(structuredRadius(subject, boundary, { ...options, field: 'complex' }, undefined, control)), options);
}

function tell({ call, value, point, guarantee }: Result, story: Story): string | undefined {
  if (!point || !Number.isFinite(value) || (call === 'hinfNorm' && story.find('linfNorm'))) return undefined;
  const name = call === 'hinfNorm' ? 'H-infinity' : 'L-infinity';
  return `The largest gain ${guarantee === 'local' ? 'found ' : ''}from inputs to outputs (the ${name} norm) is ${brief(value)}, at ${story.frequency(point)}.`;
}

const declared = (call: string, name: string, meaning: string, ifStable: boolean): Declaration<typeof schema> => ({
  call,
  schema,
  needs: 'equation',
  unit: 'gain',
  better: 'lower',
  requiresStability: ifStable,
  words: { name, meaning, tell },
  check: (views, claim) => destabilizingChecks(views, claim, 1 / claim.value, ifStable),
  fromSamples: {
    compute(subject, options) {
      options.time = subject.time(options.time);
      return normOfSamples(subject, ifStable);
    },
    check: (transfer, claim) => sampledGainChecks(transfer, claim, claim.value),
  },
  cost: searchCost,
  survey: { basics: ({ subject, stable, time }) => runsIf(subject.views.diagram && (ifStable || !stable), { time }) },
});

const routed =
  (overAllFrequencies: typeof hinf) =>
  (subject: Subject, options: z.output<typeof schema>, control: IterationControl): Answer => {
    options.time = subject.time(options.time);
    const boundary = boundaryOf(options.time);
    return routeOf(subject, options, false, 'level-set') === 'level-set'
      ? overAllFrequencies(subject, boundary, control)
      : locally(subject, boundary, options, overAllFrequencies === hinf, control);
  };

export const HINF_NORM = defineMeasure<typeof schema, 'status'>(
  declared('hinfNorm', 'H-infinity norm', 'the largest gain over all frequencies; infinite if unstable', true),
  routed(hinf),
);
export const LINF_NORM = defineMeasure(
  declared('linfNorm', 'L-infinity norm', 'the largest gain over all frequencies, stable or not', false),
  routed(linf),
);
