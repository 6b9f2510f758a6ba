/** The H2 norm: the root of the energy of the impulse response. */

import type * as z from 'zod';
import { add, adjointTimes, dot, frobenius, magnitudes, moduliOf, multiply, scaled, subtract } from '#lib';
import { AXIS, type Boundary, boundaryOf } from '../../forms/boundary.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import type { System } from '../../forms/transfer.js';
import { diagramOf, hasPorts } from '../../forms/views.js';
import { equationOf } from '../../models/registry.js';
import { timeSchema } from '../../models/schemas.js';
import { outermost } from '../../solvers/outermost.js';
import { EPS, powerOfTwo } from '../../support/numbers.js';
import { record } from '../../support/validation.js';
import { infiniteNorm } from '../answers/hidden-modes.js';
import { roundingWarning } from '../answers/peak-gain.js';
import { type Declaration, eigensolve, runsIf, unlessSmall } from '../declaration.js';
import type { Measure } from '../measure.js';
import { commonOptions, defineMeasure, methodOption } from '../measure.js';
import type { Answer } from '../result.js';
import { alreadyBroken } from '../stability-radius.js';
import { isDiscrete } from '../verify/claim.js';
import { energyCheck } from '../verify/energy.js';
import { destabilizingChecks } from '../verify/perturbation.js';
import { delayEnergy } from './delay-energy.js';
import { asPlant, type Factored, factoredOf, isThin, NOT_A_PLANT } from './gramians.js';

const schema = record({ time: timeSchema.optional(), method: methodOption(), ...commonOptions });
export type H2Options = z.input<typeof schema>;

/** Residuals that fix the value to this share of itself are check enough. Otherwise another solver must agree. */
const SOUND = 1e-7;

/**
 * With the Gramians L L^H and M M^H, the error of ‖C L‖² is the residual of the first weighted by the second.
 * `noise` is what rounding each entry of A and E can add, which is also how well the data fix the energy.
 */
function energyError({ A, E, B, controllability, observability }: Factored, discrete: boolean): { error: number; noise: number } {
  const L = controllability();
  const M = observability();
  const a = adjointTimes(M, A ? multiply(A, L) : L);
  const e = adjointTimes(M, E ? multiply(E, L) : L);
  const sizeOfL = magnitudes(L);
  const sizeOfM = magnitudes(M);
  const aBound = adjointTimes(sizeOfM, A ? multiply(moduliOf(A), sizeOfL) : sizeOfL);
  const eBound = adjointTimes(sizeOfM, E ? multiply(moduliOf(E), sizeOfL) : sizeOfL);
  const [withA, withE] = (discrete ? [a, e] : [e, a]).map(magnitudes);
  const linear = discrete ? dot(subtract(a, e), add(a, e)).re : 2 * dot(a, e).re;
  return { error: linear + frobenius(adjointTimes(M, B)) ** 2, noise: 2 * EPS * (dot(aBound, withA).re + dot(eBound, withE).re) };
}

/** How far the reduced realisation is from the model as given, in the units of the norm, where it is most resonant. */
function reductionError(system: System, boundary: Boundary): number {
  const pole = outermost(system, boundary);
  if (!pole) return 0;
  const z = boundary.point(boundary.edge, boundary.parameter(pole) + boundary.edge - boundary.position(pole));
  const quick = system.response(z, 'entries')?.largest().value ?? 0;
  const precise = system.response(z, 'precise')?.largest().value ?? 0;
  return Math.abs(quick - precise) * Math.sqrt(boundary.edge - boundary.position(pole));
}

const DECLARED: Declaration<typeof schema> = {
  call: 'h2Norm',
  schema,
  needs: 'equation',
  unit: 'gain',
  better: 'lower',
  requiresStability: true,
  check: (views, claim) =>
    claim.point ? destabilizingChecks(views, claim, 1 / claim.value) : [energyCheck(views, isDiscrete(claim), claim.value)],
  words: { name: 'H2 norm', meaning: 'the root of the energy of the impulse response' },
  refusal: (subject) =>
    subject.equation.firstOrder
      ? undefined
      : hasPorts(subject.views)
        ? unlessSmall(subject)
        : `${NOT_A_PLANT} and systems with delays`,
  // A lightly damped model can need a low-rank factor of a thousand columns.
  cost: ({ model, isLarge }) => (isLarge ? 4e-3 * equationOf(model).order : 4 * eigensolve(equationOf(model).order)),
  survey: { basics: ({ subject, stable, time }) => runsIf(subject.views.diagram && stable, { time }) },
};

const DIRECT: Answer = {
  value: Infinity,
  method: 'gramian',
  warnings: ['The transfer function does not vanish at high frequency, so its impulse response has infinite energy.'],
};

export const H2_NORM: Measure<typeof schema, 'status'> = defineMeasure<typeof schema, 'status'>(DECLARED, (subject, options) => {
  options.time = subject.time(options.time);
  if (subject.equation.hasDelays) {
    const failure = alreadyBroken(subject, AXIS, true);
    if (failure) return infiniteNorm(failure, subject.system(), AXIS);
    if (subject.system().atInfinity() !== 'zero') return DIRECT;
    return delayEnergy(
      diagramOf(subject.views) as Diagram,
      options.tolerance,
      (model) => H2_NORM.of(model, { signal: options.signal }).value,
    );
  }
  const plant = asPlant(subject, 'h2Norm');
  const boundary = boundaryOf(options.time);
  const thin = isThin(subject, plant);
  const broken = alreadyBroken(subject, boundary, !thin);
  if (broken) return infiniteNorm(broken, thin ? subject.large() : subject.system(options.time), boundary);
  const factored = factoredOf(subject, plant, options.time, options.signal);
  const direct = factored.D ? frobenius(factored.D) : 0;
  if (options.time === 'continuous' && direct > 0) return DIRECT;
  const { C, controllability } = factored;
  const value = Math.hypot(frobenius(multiply(C, controllability())), direct);
  // The low-rank solver has checked its residual on the model's own matrices.
  if (thin)
    return {
      value,
      lower: value * (1 - 1e-10),
      upper: Infinity,
      guarantee: 'local',
      method: 'low-rank-gramian',
      isChecked: true,
    };
  // In units of the states' own spread, so that no square overflows.
  const unit = powerOfTwo(frobenius(C) * frobenius(controllability()));
  const { error, noise } = energyError(
    { ...factored, observability: () => scaled(factored.observability(), 1 / unit) },
    options.time === 'discrete',
  );
  const doubt = 2 * Math.abs(error) + 4 * noise;
  const rounding = 8 * EPS * (unit + value) + (plant.E ? reductionError(subject.system(options.time), boundary) : 0);
  const [lower, upper] = [-1, 1].map((sign) =>
    Math.max(0, unit * Math.sqrt(Math.max(0, (value / unit) ** 2 + sign * doubt)) + sign * rounding),
  );
  return {
    value,
    lower: Math.min(lower, value),
    upper: Math.max(upper, value),
    method: 'gramian',
    resolution: value <= rounding ? Math.sqrt(EPS) * unit : 0,
    isChecked: upper - lower <= SOUND * value,
    warnings: roundingWarning(value && (upper - value) / value),
  };
});
