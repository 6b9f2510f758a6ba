/** The pseudospectral abscissa and radius: how far out a perturbation of size ε can push an eigenvalue. */

import * as z from 'zod';
import { type Complex, cx, InputError, scaled, UnsupportedError } from '#lib';
import { AXIS, type Boundary, CIRCLE, edgeOf } from '../forms/boundary.js';
import { crissCross, type Outermost } from '../methods/criss-cross/criss-cross.js';
import { GainProfile } from '../methods/level-set/gain-profile.js';
import { COMPLEX } from '../methods/perturbations/complex.js';
import { outermost } from '../solvers/outermost.js';
import { constantResponse } from '../solvers/response.js';
import type { IterationControl } from '../support/control.js';
import { EPS, formatNumber } from '../support/numbers.js';
import { record } from '../support/validation.js';
import { chainAnswer } from './answers/chains.js';
import { sizesToTry } from './answers/epsilons.js';
import { localOutermost } from './answers/local.js';
import { roundingWarning } from './answers/peak-gain.js';
import { pseudospectralByProducts, STALLED, spectralByProducts, unlessFactoringPays } from './answers/products.js';
import { proved, unproved } from './answers/proved.js';
import { hasComplexBound, routeOf } from './answers/route.js';
import { describeChains } from './answers/stability.js';
import { structuredOutermost } from './answers/structured.js';
import { type Declaration, searchCost } from './declaration.js';
import { commonOptions, defineMeasure, methodOption, proof, proofOptions, weightsOption } from './measure.js';
import type { Answer } from './result.js';
import { denseSpectral, spectralAnswer, unitOf, unlessBounded } from './spectral.js';
import { describeUnbounded } from './stability-radius.js';
import type { Subject } from './subject.js';
import { perturbationClass, settleNorm, uncertaintyOptions } from './uncertainty.js';
import { toNumber } from './verify/claim.js';
import { witnessFigureChecks } from './verify/figures.js';
import { operatorChecks, outermostChecks } from './verify/perturbation.js';

const schema = record({
  epsilon: z.number().min(0),
  ...uncertaintyOptions,
  weights: weightsOption,
  method: methodOption('criss-cross', 'subspace', 'two-level', 'rank-one', 'support-function'),
  curvature: z.number().positive().optional(),
  ...proofOptions,
  ...commonOptions,
});
export type PseudospectralOptions = z.input<typeof schema>;
type Options = z.output<typeof schema>;

export function requireWellPosed({ equation }: Subject, epsilon: number): void {
  const { feedthrough } = equation;
  if (epsilon * feedthrough < 1) return;
  throw new InputError(
    'INVALID_OPTION',
    `options.epsilon times ‖D‖ is ${formatNumber(epsilon * feedthrough)}, but must be below 1: otherwise some Δ makes I - D Δ singular, ` +
      `and the perturbed system is not defined. Here epsilon must be below ${formatNumber(1 / feedthrough, 6)}`,
  );
}

/** The answer when a perturbation of size ε can send an eigenvalue to infinity. */
function unboundedSet(subject: Subject, gain: GainProfile, epsilon: number): Answer | undefined {
  // Far to the right nothing passes through a delay.
  const right = gain.system.far ? gain.moved(Infinity) : gain;
  const limit = gain.system.atInfinity(right.curve.position);
  const response = limit === 'zero' ? undefined : right.response(Infinity);
  if (limit === 'zero' || (response && right.sample(Infinity, response).value * epsilon < 1)) return undefined;
  const witness = response && gain.perturbations.witness(response);
  const reason = witness
    ? `A perturbation of size ${formatNumber(witness.size)} already sends an eigenvalue to infinity.`
    : describeUnbounded(subject.model);
  const perturbation = witness ? { U: witness.U, V: witness.V } : null;
  return {
    value: Infinity,
    point: cx.complex(Infinity),
    perturbation,
    method: 'criss-cross',
    warnings: [`The pseudospectrum is unbounded. ${reason}`],
  };
}

/** The same for a large model, from its gain far beyond its eigenvalues. */
function unboundedLarge(subject: Subject, epsilon: number): Answer | undefined {
  if (!subject.equation.reachesInfinity) return undefined;
  if (subject.large().farGain() * epsilon < 1) return undefined;
  return {
    value: Infinity,
    point: cx.complex(Infinity),
    method: 'subspace',
    warnings: ['The pseudospectrum is unbounded: a perturbation of this size can send an eigenvalue to infinity.'],
  };
}

function answerAt({ edge, upper }: Outermost, gain: GainProfile, epsilon: number, atEigenvalue: () => Answer): Answer {
  const shown = proof(upper < Infinity);
  const response = edge.sample && gain.moved(edge.value, 'precise').response(edge.t);
  const witness = response && gain.perturbations.witness(response);
  if (!witness || !Number.isFinite(witness.size) || witness.size === 0) {
    // The outermost eigenvalue cannot be moved, or moves by less than rounding.
    const { vector: _vector, ...answer } = atEigenvalue();
    return {
      ...answer,
      ...shown,
      upper: Math.max(upper, answer.upper ?? upper),
      method: 'criss-cross',
      warnings: [...shown.warnings, ...(answer.warnings ?? [])],
    };
  }
  const { value, noise } = edge;
  const perturbation = { U: scaled(witness.U, Math.min(1, epsilon / witness.size)), V: witness.V };
  const warnings = [...shown.warnings, ...roundingWarning(edge.sample && edge.sample.noise > 1e-3 ? edge.sample.noise : 0)];
  const point = gain.curve.boundary.point(value, edge.t);
  return {
    value,
    lower: value - noise - EPS * Math.abs(value),
    upper: upper + noise,
    resolution: 1e-7 * (gain.system.scale + cx.abs(point)),
    point,
    perturbation,
    method: 'criss-cross',
    ...shown,
    warnings,
  };
}

function byCrissCross(subject: Subject, boundary: Boundary, options: Options, control: IterationControl): Answer {
  const { epsilon } = options;
  const system = subject.system(boundary.time);
  const gain = new GainProfile(system, perturbationClass(subject, options, edgeOf(boundary)), edgeOf(boundary));
  const unbounded = unboundedSet(subject, gain, epsilon);
  if (unbounded) return unbounded;
  control.report('finding the eigenvalues');
  const eigenvalue = outermost(system, boundary);
  const far = farEdge(subject, gain, epsilon);
  const start = far && !(eigenvalue && eigenvalue.re > far.value) ? cx.complex(far.value, eigenvalue?.im ?? 0) : eigenvalue;
  if (!start) return denseSpectral(subject, boundary);
  const unmoved = (): Answer => (far && start !== eigenvalue ? far : denseSpectral(subject, boundary));
  return answerAt(crissCross(gain, epsilon, start, control), gain, epsilon, unmoved);
}

/** How far right a perturbation can push the chains of roots of a system with delays. */
function farEdge(subject: Subject, gain: GainProfile, epsilon: number): Answer | undefined {
  const { far } = gain.system;
  const value = far?.edge(1 / epsilon);
  if (!far || value === undefined) return far && chainAnswer(subject.system(), -Infinity);
  const { U, V, size } = COMPLEX.witness(constantResponse(far.worst(value).G));
  const perturbation = { U: scaled(U, Math.min(1, epsilon / size)), V };
  const rounding = 1e-12 * (Math.abs(value) + (gain.system.longestReach ?? 0));
  const bounds = { lower: value - rounding, upper: value + rounding, resolution: 1e8 * rounding };
  return {
    value,
    ...bounds,
    point: cx.complex(value, Infinity),
    perturbation,
    method: 'criss-cross',
    warnings: [describeChains(value)],
  };
}

const declared = (call: string, boundary: Boundary): Declaration<typeof schema> => ({
  call,
  schema,
  words: { meaning: `the spectral ${boundary === AXIS ? 'abscissa' : 'radius'} after the worst perturbation of size ε` },
  refusal: unlessBounded(boundary),
  cost: searchCost,
  needs: 'equation',
  unit: unitOf(boundary),
  better: 'lower',
  check: (views, claim) => outermostChecks(views, claim, boundary, toNumber(claim.options.epsilon)),
  checkFigures: witnessFigureChecks,
  byProducts: {
    compute(A, { epsilon, field, structure, weights }, control) {
      if (field === 'real' || structure || weights)
        throw new UnsupportedError('an operator takes only complex perturbations with no structure');
      const found = pseudospectralByProducts(A, boundary, epsilon, control);
      const answer = found ?? spectralByProducts(A, boundary, control);
      return found || epsilon <= 1e4 * EPS * A.size ? answer : { ...answer, converged: false, warnings: [STALLED] };
    },
    check: (A, claim) => operatorChecks(A, claim, boundary, toNumber(claim.options.epsilon)),
  },
  survey: { sweeps: (known) => (known.time === boundary.time ? sizesToTry(known) : []) },
});

const pseudospectral = (call: string, boundary: Boundary) =>
  defineMeasure(declared(call, boundary), (subject, options, control) => {
    requireWellPosed(subject, options.epsilon);
    settleNorm(options);
    const route = routeOf(subject, options, false);
    const { epsilon, curvature } = options;
    if (1 / epsilon === Infinity)
      return proved(subject, boundary, { about: 'spectrum' }, options, control, () => spectralAnswer(subject, boundary));
    if (route === 'level-set') return byCrissCross(subject, boundary, options, control);
    if (route === 'two-level') {
      const complex = hasComplexBound(subject, options)
        ? byCrissCross(subject, boundary, { ...options, field: 'complex' }, control)
        : undefined;
      return unproved(structuredOutermost(subject, boundary, options, complex, control), options);
    }
    const quick = options.method === 'auto' && !options.prove && unlessFactoringPays(subject, boundary, options.epsilon, control);
    if (quick) return quick;
    const search = (start?: Complex): Answer =>
      localOutermost(subject.large(), boundary, epsilon, { plain: route === 'support-function', curvature, start }, control);
    return (
      unboundedLarge(subject, epsilon) ?? proved(subject, boundary, { about: 'spectrum', epsilon }, options, control, search)
    );
  });

export const PSEUDOSPECTRAL_ABSCISSA = pseudospectral('pseudospectralAbscissa', AXIS);
export const PSEUDOSPECTRAL_RADIUS = pseudospectral('pseudospectralRadius', CIRCLE);
