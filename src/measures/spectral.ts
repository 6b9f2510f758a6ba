/** The spectral abscissa and radius: where the outermost eigenvalue is. */

import type * as z from 'zod';
import { cx, forEachEntry } from '#lib';
import type { Polished } from '../eigen/nonlinear/polish.js';
import { AXIS, type Boundary, CIRCLE } from '../forms/boundary.js';
import type { System } from '../forms/transfer.js';
import { hasDenseSolver } from '../solvers/choose.js';
import { outermost } from '../solvers/outermost.js';
import { spectrumByFactoring } from '../solvers/response.js';
import { formatNumber } from '../support/numbers.js';
import { record } from '../support/validation.js';
import { chainAnswer } from './answers/chains.js';
import { largeSpectral } from './answers/local.js';
import { spectralByProducts } from './answers/products.js';
import { proved } from './answers/proved.js';
import { checkedOutermost, spectralUncertainty, zeroPerturbation } from './answers/stability.js';
import type { Declaration, Unit } from './declaration.js';
import { runsIf, searchCost } from './declaration.js';
import type { Measure } from './measure.js';
import { commonOptions, defineMeasure, methodOption, proofOptions } from './measure.js';
import type { Answer } from './result.js';
import type { Subject } from './subject.js';
import { vectorChecks } from './verify/figures.js';
import { operatorChecks, outermostChecks } from './verify/perturbation.js';

const schema = record({ method: methodOption('dense', 'krylov'), ...proofOptions, ...commonOptions });
export type SpectralOptions = z.input<typeof schema>;

/** An uncertainty above this share of the eigenvalue and of the model's scale is worth a warning. */
const NOTABLE = 1e-7;
/** An error below this share of the eigenvalue shows that it is simple. */
const SIMPLE_ERROR = 1e-10;
/** Rounding scatters a root of a higher multiplicity so far that the computed ones are apart anyway. */
const MOST_MULTIPLICITY = 16;

export const unlessBounded =
  (boundary: Boundary) =>
  ({ equation }: Subject): string | undefined =>
    boundary === CIRCLE && equation.hasDelays ? 'its roots have no largest modulus' : undefined;

/**
 * The spectrum of a descriptor model is that of a computed E^-1 A, and does not know the errors of that. A root of multiplicity k
 * moves about k times as far as the first-order error on the model's own matrices says, and no further than their norms allow.
 */
function inversionUncertainty({ equation }: Subject, system: System, boundary: Boundary, { value, error }: Polished): number {
  const { E } = equation.firstOrder ?? {};
  let isDiagonal = true;
  if (E)
    forEachEntry(E, (i, j, re, im) => {
      isDiagonal &&= i === j || (re === 0 && im === 0);
    });
  if (isDiagonal) return 0;
  const estimate = Math.min(equation.order, MOST_MULTIPLICITY) * error;
  if (estimate <= SIMPLE_ERROR * cx.abs(value)) return estimate;
  const byNorms = spectrumByFactoring(system.characteristic, system.spectrum(boundary).values);
  return Math.min(
    estimate,
    spectralUncertainty({ isReal: system.isReal, scale: system.scale, spectrum: () => byNorms }, boundary, value),
  );
}

export function denseSpectral(subject: Subject, boundary: Boundary): Answer {
  const system = subject.system(boundary.time);
  const method = system.far ? 'pade-newton' : subject.equation.hasDelays ? 'chebyshev-newton' : 'dense';
  const pair = checkedOutermost(system, boundary);
  const chain = chainAnswer(system, pair?.value.re ?? -Infinity);
  if (chain) return chain;
  const { countedFrom = -Infinity } = system.spectrum(boundary);
  if (!pair) return { value: boundary === AXIS ? -Infinity : 0, method, warnings: ['The model has no finite eigenvalues.'] };
  const { value: point, vector } = pair;
  const value = boundary.position(point);
  const ofSpectrum = spectralUncertainty(system, boundary, outermost(system, boundary) ?? point) + pair.moved;
  const uncertainty = Math.max(ofSpectrum, inversionUncertainty(subject, system, boundary, pair));
  const notable = uncertainty > NOTABLE * Math.max(cx.abs(point), 1e-3 * system.scale);
  const warnings = notable
    ? [`The eigenvalues are so sensitive that rounding alone can move them by ${formatNumber(uncertainty, 2)}.`]
    : [];
  const lower = Math.max(value - uncertainty, boundary === AXIS ? -Infinity : 0);
  const resolution = NOTABLE * system.scale;
  return {
    value,
    lower,
    upper: Math.max(value + uncertainty, countedFrom),
    point,
    perturbation: zeroPerturbation(system),
    vector,
    method,
    warnings,
    resolution,
    isSensitive: notable,
  };
}

export function spectralAnswer(subject: Subject, boundary: Boundary, method = 'auto'): Answer {
  const local = !hasDenseSolver(subject.views) || method === 'krylov' || (method === 'auto' && subject.isLarge);
  return local ? largeSpectral(subject.large(), boundary) : denseSpectral(subject, boundary);
}

/** The answer with the side of the boundary on which its bounds put the model. */
function withStatus(answer: Answer, { edge }: Boundary): Answer {
  const { value, lower = value, upper = value, guarantee, point, isSensitive } = answer;
  if (point?.im === Infinity) return { ...answer, status: value < edge ? 'stable' : value > edge ? 'unstable' : 'marginal' };
  // A local search leaves the upper bound open, so only its attained side says how near the boundary it is.
  const reach = guarantee === 'local' ? Math.min(upper, 2 * value - lower) : upper;
  if (lower > edge) return { ...answer, status: 'unstable' };
  if (reach < edge) return { ...answer, status: 'stable' };
  return { ...answer, status: isSensitive ? 'undecided' : 'marginal' };
}

export const unitOf = (boundary: Boundary): Unit => (boundary === AXIS ? 'rate' : 'modulus');

function spectral(call: string, boundary: Boundary, meaning: string): Measure<typeof schema, 'status'> {
  const declaration: Declaration<typeof schema> = {
    call,
    schema,
    needs: 'equation',
    unit: unitOf(boundary),
    better: 'lower',
    perturbsNothing: true,
    words: { meaning },
    check: (views, claim) => outermostChecks(views, claim, boundary, 0),
    checkFigures: vectorChecks,
    refusal: unlessBounded(boundary),
    cost: (subject) => searchCost(subject) / 4,
    byProducts: {
      compute: (A, _options, control) => withStatus(spectralByProducts(A, boundary, control), boundary),
      check: (A, claim) => operatorChecks(A, claim, boundary, 0),
    },
    survey: { basics: ({ time }) => runsIf(time === boundary.time) },
  };
  return defineMeasure<typeof schema, 'status'>(declaration, (subject, options, control) => {
    const search = (): Answer => spectralAnswer(subject, boundary, options.method);
    const answer = proved(subject, boundary, { about: 'spectrum' }, options, control, search);
    const isOwnBoundary = (subject.views.timing?.time ?? boundary.time) === boundary.time;
    return isOwnBoundary ? withStatus(answer, boundary) : { ...answer, status: 'undecided' };
  });
}

export const SPECTRAL_ABSCISSA = spectral('spectralAbscissa', AXIS, 'the largest real part of an eigenvalue; below 0 is stable');
export const SPECTRAL_RADIUS = spectral('spectralRadius', CIRCLE, 'the largest modulus of an eigenvalue; below 1 is stable');
