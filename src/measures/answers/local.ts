/** The answers of the local methods for large and nonlinear models, with what bounds are known. */

import { ComputationError, cx, normalized, rescaled, scaled } from '#lib';
import { type Eigenpair, supportBound } from '../../eigen/krylov/pencil.js';
import type { Polished } from '../../eigen/nonlinear/polish.js';
import { AXIS, type Boundary } from '../../forms/boundary.js';
import { firstOrderEquation } from '../../forms/equation.js';
import { matrixOf } from '../../forms/views.js';
import { type LocalSettings, outermostLocally, peakLocally } from '../../methods/subspace/local-search.js';
import type { VerticalSearch } from '../../methods/support-function.js';
import { sparseSystem } from '../../solvers/choose.js';
import type { LargeSystem } from '../../solvers/sparse/large-system.js';
import type { IterationControl } from '../../support/control.js';
import { greatest } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { symmetrized } from '../../support/units/symmetrize.js';
import { statesFrom } from '../../support/units/units.js';
import type { Answer } from '../result.js';
import { ENDED_EARLY } from '../time-limit.js';
import { roundingWarning } from './peak-gain.js';
import { checkedOutermost, zeroPerturbation } from './stability.js';

/** What the search for eigenvalues leaves open. */
export function doubtsOf({ region, doubts }: LargeSystem): string[] {
  if (!region) return [...doubts];
  const { left, right, bottom, top } = region;
  return [
    `Only the region [${[left, right, bottom, top].map((x) => formatNumber(x)).join(', ')}] was searched; the model's "region" sets it.`,
    ...doubts,
  ];
}

export function leadingEigenpair(system: LargeSystem, boundary: Boundary): Eigenpair {
  const [pair] = system.eigenpairs(boundary);
  if (pair) return pair;
  throw new ComputationError('NO_CONVERGENCE', ['No eigenvalue was found.', ...doubtsOf(system)].join(' '));
}

/** A position beyond which the field of values, and so the spectrum, of a bare matrix cannot reach. */
export function outerBound({ equation, characteristic }: LargeSystem, boundary: Boundary): number {
  const plant = equation.firstOrder;
  if (!plant || plant.E || !equation.isUnported) return Infinity;
  return boundary === AXIS ? Math.min(supportBound(plant.A, cx.complex(1)), characteristic.norms[1]) : characteristic.norms[1];
}

const isSensitive = ({ value, error }: Polished, { scale }: LargeSystem): boolean =>
  error > 1e-6 * Math.max(cx.abs(value), 1e-6 * scale);

/** A strong convection leaves the eigenvalues of A beyond finding, but not those of its symmetrised form. */
function withoutConvection({ equation, meter }: LargeSystem, boundary: Boundary): Polished | undefined {
  const plant = equation.firstOrder;
  const symmetric = plant && !plant.E ? symmetrized(plant.A) : undefined;
  const system = symmetric && sparseSystem({ equation: firstOrderEquation({ A: symmetric.matrix }) }, meter);
  const found = system && checkedOutermost(system, boundary);
  if (!symmetric || !system || !found || isSensitive(found, system)) return undefined;
  const top = greatest(symmetric.logs);
  return {
    ...found,
    vector: normalized(
      rescaled(
        found.vector,
        symmetric.logs.map((log) => Math.exp(log - top)),
      ),
    ),
  };
}

export function largeSpectral(system: LargeSystem, boundary: Boundary): Answer {
  const isMatrix = matrixOf({ equation: system.equation }) !== undefined;
  leadingEigenpair(system, boundary);
  const isCounted = !!system.confirmedRoots(1);
  const plain = checkedOutermost(system, boundary) as Polished;
  const found = (isSensitive(plain, system) && withoutConvection(system, boundary)) || plain;
  const { value: point, vector, error } = found;
  const value = boundary.position(point);
  const sensitive = isSensitive(found, system);
  // An estimate to first order says nothing once it is large: the point may only lie in a pseudospectrum of rounding errors.
  const isUnfounded = isSensitive({ ...found, error: error / 100 }, system) && isMatrix;
  return {
    value,
    lower: Math.max(isUnfounded ? -Infinity : value - error, boundary === AXIS ? -Infinity : 0),
    upper: Math.max(value, isCounted ? value : outerBound(system, boundary)) + error,
    guarantee: isCounted ? 'global' : 'local',
    resolution: 4 * error,
    isSensitive: sensitive,
    point,
    perturbation: zeroPerturbation(system),
    vector: system.units ? normalized(statesFrom(vector, system.units)) : vector,
    method: system.region ? 'contour-newton' : 'krylov',
    warnings: [
      ...(isCounted ? [] : doubtsOf(system)),
      ...(sensitive ? [`The eigenvalue is so sensitive that rounding alone can move it by ${formatNumber(error, 2)}.`] : []),
    ],
  };
}

/** With the user's own bound on the curvature the search is a proof. With an estimated one it is evidence. */
function standing(search: VerticalSearch | undefined, given: number | undefined): { proven: boolean; notes: string[] } {
  if (search?.curvature === undefined) return { proven: false, notes: [] };
  const source =
    given === undefined
      ? 'That bound was estimated from samples; options.curvature sets it.'
      : 'That is the bound that was given.';
  return {
    proven: given !== undefined,
    notes: [
      `No better value exists in the region if the curvature of the squared singular value is at most ${formatNumber(search.curvature, 3)}, as was assumed. ${source}`,
    ],
  };
}

export function localOutermost(
  system: LargeSystem,
  boundary: Boundary,
  epsilon: number,
  settings: LocalSettings,
  control: IterationControl,
): Answer {
  leadingEigenpair(system, boundary);
  const { plain, curvature } = settings;
  const { best, vertical, tested } = outermostLocally(system, boundary, epsilon, settings, control);
  const method = plain ? 'support-function' : 'subspace';
  const upper = outerBound(system, boundary) + epsilon;
  if (!best || !(best.witness.size <= epsilon * (1 + 1e-6 + best.sample.noise))) {
    const { vector: _vector, ...answer } = largeSpectral(system, boundary);
    return { ...answer, upper: Math.max(upper, answer.value), method };
  }
  const { point, sample, witness, converged } = best;
  const value = boundary.position(point);
  const { proven, notes } = standing(vertical, curvature);
  return {
    value,
    lower: value - (sample.noise / Math.abs(sample.outwardSlope) || 0),
    upper: proven ? tested : Math.max(value, upper),
    guarantee: proven ? 'global' : 'local',
    point,
    perturbation: { U: scaled(witness.U, Math.min(1, epsilon / witness.size)), V: witness.V },
    converged,
    method,
    warnings: [...(converged ? [] : [ENDED_EARLY.unsettled]), ...doubtsOf(system), ...notes],
  };
}

/** The highest gain found on the boundary, as a gain: its lower bound is the attained side. */
export function localPeak(
  system: LargeSystem,
  boundary: Boundary,
  settings: Omit<LocalSettings, 'plain'>,
  control: IterationControl,
): Answer & { lower: number; upper: number } {
  const { best, vertical, tested } = peakLocally(system, boundary, settings, control);
  const { point, sample, witness, converged } = best;
  const { proven, notes } = standing(vertical, settings.curvature);
  const upper = proven ? tested : Math.max(sample.value, 1 / Math.max(0, boundary.edge - outerBound(system, boundary)));
  const warnings = [
    ...(converged ? [] : [ENDED_EARLY.unsettled]),
    ...doubtsOf(system),
    ...notes,
    ...roundingWarning(sample.noise),
  ];
  const attained = sample.value > 0 ? { point, perturbation: { U: witness.U, V: witness.V } } : {};
  return {
    value: sample.value,
    lower: sample.value / (1 + sample.noise),
    upper,
    guarantee: proven ? 'global' : 'local',
    ...attained,
    converged,
    method: 'subspace',
    warnings,
  };
}
