/**
 * Most operating points of a long list are not the worst. Once the worst of a few is known, one test shows that another is
 * better than that, for a fraction of what its own figure and witness would cost. Where a test does not, the figure is computed.
 */

import { Matrix, norm, scaled, shifted, unlessFailing } from '#lib';
import { boundaryOf, edgeOf } from '../../forms/boundary.js';
import { StateSpaceSystem } from '../../solvers/rational/state-space-system.js';
import { interior, subdivide } from '../../support/intervals.js';
import { greatest } from '../../support/lists.js';
import type { Subject } from '../subject.js';
import type { Finding } from './rows.js';

/** A point is screened only if it is better by this share, so that the worst one and its equals are always computed. */
const STRICTLY = 1e-6;
/** A level stays this share clear of the limit, and of the gain at infinite frequency, which leaves room for rounding. */
const CLEARANCE = 1e-3;
/** Rounding errors must be so many times too small to bring an eigenvalue to the level. */
const ROUNDINGS = 16;

/** All that is known of the figure is that it is below the level. */
const below = (level: number): Finding => ({
  value: -Infinity,
  lower: -Infinity,
  upper: level,
  guarantee: 'global',
  frequency: null,
  status: 'stable',
  warnings: [],
});

function rationalSystem(closed: Subject): StateSpaceSystem | undefined {
  const system = closed.views.diagram && !closed.views.ranges && !closed.equation.hasDelays ? closed.system() : undefined;
  return system instanceof StateSpaceSystem && system.degree === 0 ? system : undefined;
}

/** That every motion dies out faster than at the `worst` rate of growth; or, if that is an unstable one, that it dies out. */
export function screenedGrowth(closed: Subject, worst: number): Finding | undefined {
  const system = rationalSystem(closed);
  if (!system) return undefined;
  const boundary = boundaryOf(closed.time());
  const step = closed.views.timing?.sampleTime ?? 1;
  const spectrum = system.spectrum();
  const outermost = greatest(spectrum.values.map(boundary.position));
  const own = boundary.time === 'discrete' ? Math.log(outermost) / step : outermost;
  const level = worst < 0 ? worst * (1 + STRICTLY) : own / 2;
  if (!(own < level && level < 0)) return undefined;
  const position = boundary.time === 'discrete' ? Math.exp(level * step) : level;
  const nearest = spectrum.values.filter(({ im }) => im >= 0).map((pole) => boundary.point(position, boundary.parameter(pole)));
  return spectrum.blur(nearest).every((blur) => ROUNDINGS * blur < 1) ? below(level) : undefined;
}

/** That the peak gain of a stable path, or of I less the path, is below both the `worst` one and the limit. */
export function screenedPeak(path: Subject, isComplement: boolean, worst: number, limit: number): Finding | undefined {
  const system = rationalSystem(path);
  if (!system) return undefined;
  const level = Math.min(worst * (1 - STRICTLY), limit * (1 - CLEARANCE));
  const gainOf = (G: Matrix): number => norm(isComplement ? shifted(G, -1) : G);
  const direct = system.working.D ?? Matrix.zeros(system.outputs[0], system.inputs);
  if (!(gainOf(direct) < level * (1 - CLEARANCE))) return undefined;
  const identity = Matrix.identity(system.inputs);
  const scaling = isComplement ? { left: scaled(identity, -1), right: identity, offset: identity, paired: false } : undefined;
  const boundary = boundaryOf(path.time());
  const within = [boundary.domain(true)];
  const cuts = unlessFailing('NO_CONVERGENCE', () => system.crossings(edgeOf(boundary), { level, scaling, within }));
  if (!cuts) return undefined;
  const isClear = subdivide(within, cuts.map(Math.abs)).every((piece) => {
    const G = system.response(boundary.point(boundary.edge, interior(piece, system.scale || 1)), 'precise')?.matrix();
    return G !== undefined && gainOf(G) < level;
  });
  return isClear ? below(level) : undefined;
}
