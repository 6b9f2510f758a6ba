/** The answers of the local methods for large and nonlinear models, with what bounds are known. */

import { type Complex, ComputationError, cx, Matrix, normalized, scaled } from '#lib';
import type { Eigenpair } from '../../eigen/krylov/pencil.js';
import { supportBound } from '../../eigen/krylov/pencil.js';
import type { Polished } from '../../eigen/polish.js';
import { followEdge } from '../../methods/criss-cross/criss-cross.js';
import { OutwardSearch } from '../../methods/criss-cross/outward-search.js';
import { GainProfile } from '../../methods/level-set/gain-profile.js';
import { climbProfile } from '../../methods/level-set/profile.js';
import { COMPLEX } from '../../methods/perturbations/complex.js';
import { peakByInterpolation } from '../../methods/subspace/interpolatory.js';
import { type LocalOptimum, outermostBySubspace, peakBySubspace } from '../../methods/subspace/subspace.js';
import { localSearch, type VerticalSearch, verticalSearch } from '../../methods/support-function.js';
import { AXIS, type Boundary, edgeOf } from '../../models/boundary.js';
import type { LargeSystem } from '../../models/large/large-system.js';
import { isUnported } from '../../models/large/loop.js';
import { regionOf } from '../../models/nonlinear/region.js';
import type { IterationControl } from '../../support/control.js';
import { formatNumber } from '../../support/numbers.js';
import { statesFrom } from '../../support/units/units.js';
import type { Answer } from '../result.js';
import { roundingWarning } from './peak-gain.js';
import { checkedOutermost, zeroPerturbation } from './stability.js';

export const NOT_SETTLED = 'The iteration stopped before it settled; a larger maxIterations may improve the value.';
/** Vertical searches cost hundreds of factorizations, so a larger problem gets only probes. */
const VERTICAL_SEARCH_ORDER = 300;

/** What the search for eigenvalues leaves open. */
export function doubtsOf({ model, doubts }: LargeSystem): string[] {
  if (model.kind !== 'nonlinear') return [...doubts];
  const { left, right, bottom, top } = regionOf(model);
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
export function outerBound({ model, loop, characteristic }: LargeSystem, boundary: Boundary): number {
  if (!(model.kind === 'matrix' || (model.kind === 'stateSpace' && !model.E && isUnported(loop)))) return Infinity;
  return boundary === AXIS ? Math.min(supportBound(model.A, cx.complex(1)), characteristic.norms[1]) : characteristic.norms[1];
}

export function largeSpectral(system: LargeSystem, boundary: Boundary): Answer {
  leadingEigenpair(system, boundary);
  const { value: point, vector, error } = checkedOutermost(system, boundary) as Polished;
  const value = boundary.position(point);
  const sensitive = error > 1e-6 * Math.max(cx.abs(point), 1e-6 * system.scale);
  return {
    value,
    lower: Math.max(value - error, boundary === AXIS ? -Infinity : 0),
    upper: Math.max(value, outerBound(system, boundary)) + error,
    guarantee: 'local',
    point,
    perturbation: zeroPerturbation(system),
    vector: system.units ? normalized(statesFrom(vector, system.units)) : vector,
    method: system.model.kind === 'nonlinear' ? 'contour-newton' : 'krylov',
    warnings: [
      ...doubtsOf(system),
      ...(sensitive ? [`The eigenvalue is so sensitive that rounding alone can move it by ${formatNumber(error, 2)}.`] : []),
    ],
  };
}

function optimumAt(gain: GainProfile, t: number, converged: boolean): LocalOptimum | undefined {
  const response = gain.response(t);
  return response && { point: gain.point(t), sample: gain.sample(t, response), witness: COMPLEX.witness(response), converged };
}

function searchAlong(
  system: LargeSystem,
  gain: GainProfile,
  level: number,
  curvature: number | undefined,
): VerticalSearch | undefined {
  const { model } = system;
  if (model.kind !== 'nonlinear' || system.characteristic.order > VERTICAL_SEARCH_ORDER) return undefined;
  const { boundary } = gain.curve;
  const { bottom, top } = regionOf(model);
  const span =
    boundary === AXIS
      ? { low: gain.symmetric && bottom < 0 ? 0 : bottom, high: gain.symmetric ? Math.max(top, -bottom) : top }
      : gain.domain;
  return verticalSearch(
    gain,
    level,
    span,
    system.eigenpairs(boundary).map(({ value }) => boundary.parameter(value)),
    curvature,
  );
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

export interface LocalSettings {
  /** Whether to search by support functions on the model itself, with no subspace. */
  plain: boolean;
  curvature?: number | undefined;
}

export function localOutermost(
  system: LargeSystem,
  boundary: Boundary,
  epsilon: number,
  { plain, curvature }: LocalSettings,
  control: IterationControl,
): Answer {
  const { value: eigenvalue } = leadingEigenpair(system, boundary);
  control.report('searching from the outermost eigenvalue');
  const base = boundary.position(eigenvalue);
  const gain = new GainProfile(system, COMPLEX, edgeOf(boundary));
  const search = new OutwardSearch(gain, 1 / epsilon, base);
  const from = (start: Complex): LocalOptimum | undefined => {
    const { point } = boundary === AXIS ? localSearch(gain, epsilon, start, control) : { point: start };
    const edge = followEdge(
      search,
      search.edge(boundary.parameter(point), Math.max(boundary.position(point), base + 1e-9 * system.scale)),
      control.tolerance,
    );
    return edge.sample && optimumAt(gain.moved(edge.value), edge.t, true);
  };
  const nudged = cx.plus(eigenvalue, cx.scale(boundary.normal(boundary.parameter(eigenvalue)), 1e-9 * system.scale));
  let best = plain ? from(nudged) : outermostBySubspace(system, boundary, epsilon, control);
  let vertical: VerticalSearch | undefined;
  let tested = Infinity;
  while (best && system.model.kind === 'nonlinear' && control.next('searching along the line', boundary.position(best.point))) {
    tested = boundary.position(best.point) + Math.max(1e-8, control.tolerance) * (boundary.position(best.point) - base);
    vertical = searchAlong(system, gain.moved(tested), 1 / epsilon, curvature);
    const further = vertical?.inside && from(boundary.point(tested, vertical.inside.t));
    if (!further || boundary.position(further.point) < tested) break;
    best = further;
  }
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
    warnings: [...(converged ? [] : [NOT_SETTLED]), ...doubtsOf(system), ...notes],
  };
}

/** The highest gain found on the boundary, as a gain: its lower bound is the attained side. */
export function localPeak(
  system: LargeSystem,
  boundary: Boundary,
  curvature: number | undefined,
  control: IterationControl,
): Answer & { lower: number; upper: number } {
  const { model } = system;
  const gain = new GainProfile(system, COMPLEX, edgeOf(boundary));
  const interpolate = model.kind === 'stateSpace' && (model.E || !isUnported(system.loop));
  let best = interpolate ? peakByInterpolation(system, model, boundary, control) : peakBySubspace(system, boundary, control);
  let vertical: VerticalSearch | undefined;
  const level = (): number => best.sample.value * (1 + Math.max(1e-8, control.tolerance));
  while (model.kind === 'nonlinear' && control.next('searching along the boundary')) {
    vertical = searchAlong(system, gain, level(), curvature);
    if (!vertical?.inside) break;
    best = optimumAt(gain, climbProfile(gain, vertical.inside, control.tolerance).t, true) ?? best;
  }
  const limit = boundary === AXIS && system.atInfinity() instanceof Matrix ? optimumAt(gain, Infinity, true) : undefined;
  const { point, sample, witness, converged } = limit && limit.sample.value > best.sample.value ? limit : best;
  const { proven, notes } = standing(vertical, curvature);
  const upper = proven ? level() : Math.max(sample.value, 1 / Math.max(0, boundary.edge - outerBound(system, boundary)));
  const warnings = [...(converged ? [] : [NOT_SETTLED]), ...doubtsOf(system), ...notes, ...roundingWarning(sample.noise)];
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
