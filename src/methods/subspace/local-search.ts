import { type Complex, cx, Matrix } from '#lib';
import { AXIS, type Boundary, edgeOf } from '../../forms/boundary.js';
import type { LargeSystem } from '../../solvers/sparse/large-system.js';
import type { IterationControl } from '../../support/control.js';
import { followEdge } from '../criss-cross/criss-cross.js';
import { OutwardSearch } from '../criss-cross/outward-search.js';
import { GainProfile } from '../level-set/gain-profile.js';
import { climbProfile } from '../level-set/profile.js';
import { COMPLEX } from '../perturbations/complex.js';
import { localSearch, type VerticalSearch, verticalSearch } from '../support-function.js';
import { peakByInterpolation } from './interpolatory.js';
import { type LocalOptimum, outermostBySubspace, peakBySubspace } from './subspace.js';

/** The local searches on large and nonlinear models: a subspace method, and within a region, searches along the line after it. */

/** Vertical searches cost hundreds of factorizations, so a larger problem gets only probes. */
const VERTICAL_SEARCH_ORDER = 300;

export interface Searched<Best> {
  best: Best;
  /** The last search for anything better, and the position or level at which it was made. */
  vertical: VerticalSearch | undefined;
  tested: number;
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
  if (!system.region || system.characteristic.order > VERTICAL_SEARCH_ORDER) return undefined;
  const { boundary } = gain.curve;
  const { bottom, top } = system.region;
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

export interface LocalSettings {
  /** Whether to search by support functions on the model itself, with no subspace. */
  plain: boolean;
  curvature?: number | undefined;
  /** A point that is known to be better than what the search would find. */
  start?: Complex | undefined;
}

/** For a system with an eigenvalue to start from. */
export function outermostLocally(
  system: LargeSystem,
  boundary: Boundary,
  epsilon: number,
  { plain, curvature, start: known }: LocalSettings,
  control: IterationControl,
): Searched<LocalOptimum | undefined> {
  const [{ value: eigenvalue }] = system.eigenpairs(boundary);
  control.report('searching from the outermost eigenvalue');
  const base = boundary.position(eigenvalue);
  const gain = new GainProfile(system, COMPLEX, edgeOf(boundary));
  const search = new OutwardSearch(gain, 1 / epsilon, base);
  const from = (start: Complex): LocalOptimum | undefined => {
    const { point } = boundary === AXIS && !known ? localSearch(gain, epsilon, start, control) : { point: start };
    const edge = followEdge(
      search,
      search.edge(boundary.parameter(point), Math.max(boundary.position(point), base + 1e-9 * system.scale)),
      control.tolerance,
    );
    return edge.sample && optimumAt(gain.moved(edge.value), edge.t, true);
  };
  const nudged = cx.plus(eigenvalue, cx.scale(boundary.normal(boundary.parameter(eigenvalue)), 1e-9 * system.scale));
  let best = known ? from(known) : plain ? from(nudged) : outermostBySubspace(system, boundary, epsilon, control);
  let vertical: VerticalSearch | undefined;
  let tested = Infinity;
  while (best && system.region && control.next('searching along the line', boundary.position(best.point))) {
    tested = boundary.position(best.point) + Math.max(1e-8, control.tolerance) * (boundary.position(best.point) - base);
    vertical = searchAlong(system, gain.moved(tested), 1 / epsilon, curvature);
    const further = vertical?.inside && from(boundary.point(tested, vertical.inside.t));
    if (!further || boundary.position(further.point) < tested) break;
    best = further;
  }
  return { best, vertical, tested };
}

export function peakLocally(
  system: LargeSystem,
  boundary: Boundary,
  { curvature, start }: Omit<LocalSettings, 'plain'>,
  control: IterationControl,
): Searched<LocalOptimum> {
  const plant = system.equation.firstOrder;
  const gain = new GainProfile(system, COMPLEX, edgeOf(boundary));
  const interpolate = plant && (plant.E || !system.equation.isUnported);
  const climbed = start && optimumAt(gain, climbProfile(gain, gain.at(boundary.parameter(start)), control.tolerance).t, true);
  let best =
    climbed ?? (interpolate ? peakByInterpolation(system, plant, boundary, control) : peakBySubspace(system, boundary, control));
  let vertical: VerticalSearch | undefined;
  const level = (): number => best.sample.value * (1 + Math.max(1e-8, control.tolerance));
  while (system.region && control.next('searching along the boundary')) {
    vertical = searchAlong(system, gain, level(), curvature);
    if (!vertical?.inside) break;
    best = optimumAt(gain, climbProfile(gain, vertical.inside, control.tolerance).t, true) ?? best;
  }
  const limit = boundary === AXIS && system.atInfinity() instanceof Matrix ? optimumAt(gain, Infinity, true) : undefined;
  return { best: limit && limit.sample.value > best.sample.value ? limit : best, vertical, tested: level() };
}
