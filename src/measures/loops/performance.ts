/** Crossover, bandwidth, damping and steady error of one model, as both `check` and `worstCase` mean them. */

import type { Complex } from '#lib';
import { cx, InputError, Matrix, norm } from '#lib';
import { polishedEigenvalue } from '../../eigen/nonlinear/polish.js';
import type { Time } from '../../forms/boundary.js';
import { boundaryOf, rectangleOf } from '../../forms/boundary.js';
import { parallel } from '../../models/connections/library.js';
import { range, sortBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { steadyGainsOf } from '../steady-gain.js';
import { Subject } from '../subject.js';
import { bandwidthOf } from './bandwidth.js';
import { crossovers } from './crossovers.js';

/** So many of the least damped poles are corrected on the model's own matrices. */
const CORRECTED_POLES = 4;
/** The error of a corrected pole is an estimate, so the bounds on its damping allow for this many times as much. */
const ERROR_ROOM = 4;
/** Phase crossovers are not wanted here, and a low limit on their gain margin keeps the search for them short. */
const FEW_PHASE_CROSSOVERS = { mostGain: 2 };

const sampleTimeOf = ({ views }: Subject): number => views.timing?.sampleTime ?? 1;

/**
 * The gain crossover at one `end`, for that channel or for each, with the others closed. In place of a frequency
 * there may be the reason why there is none.
 */
export function outerCrossovers(loop: Subject, time: Time, end: 'lowest' | 'highest', only?: number): (number | string)[] {
  const { signal } = loop.meter;
  return (only === undefined ? range(loop.equation.shape.rows) : [only]).map((channel) => {
    const { gainCrossovers, complete } = crossovers(loop.model, { time, channel, signal, ...FEW_PHASE_CROSSOVERS });
    if (!complete) return 'The dead time makes too many crossovers to find them all.';
    return gainCrossovers.at(end === 'lowest' ? 0 : -1)?.frequency ?? 'The gain of the loop never crosses 1.';
  });
}

/** In radians per unit of time, also for a sampled path. */
export function bandwidthOfPath(path: Subject, time: Time): number | null {
  const width = bandwidthOf(path.system(time), boundaryOf(time));
  return width === null ? null : width / sampleTimeOf(path);
}

/** With dead time a least damping ratio exists only up to some frequency. `option` is how the caller gives that. */
export function requireDampingLimit(path: Subject, upTo: number, option: string): void {
  if (path.equation.hasDelays && upTo === Infinity)
    throw new InputError(
      'INVALID_OPTION',
      `with dead time the damping of ever faster roots falls to 0, so ${option} must say up to which frequency they count`,
    );
}

/**
 * The damping ratios of the least damped poles of a stable path, among those up to a natural frequency. Poles that do not
 * ring are left out. A sampled pole counts as the continuous one that gives it.
 */
export function leastDampings(
  path: Subject,
  time: Time,
  upTo: number,
): { value: number; lower: number; upper: number; frequency: number }[] {
  const sampleTime = sampleTimeOf(path);
  const system = path.system(time);
  const rateOf = (pole: Complex): Complex =>
    time === 'discrete' ? cx.scale(cx.complex(Math.log(cx.abs(pole)), cx.arg(pole)), 1 / sampleTime) : pole;
  const dampingOf = (pole: Complex): number => -Math.cos(cx.arg(rateOf(pole)));
  const all = system.roots?.().inside(rectangleOf([-upTo, 0, -upTo, upTo])) ?? system.spectrum(boundaryOf(time)).values;
  const poles = all.filter((pole) => pole.im >= 0 && cx.abs(rateOf(pole)) <= upTo && dampingOf(pole) < 1);
  return sortBy(poles, dampingOf)
    .slice(0, CORRECTED_POLES)
    .map((rough) => {
      const { value: pole, error } = polishedEigenvalue(system.characteristic, rough, true);
      const rate = rateOf(pole);
      const value = dampingOf(pole);
      // An error turns the pole by its share of the pole's size, and the damping is the cosine of that angle.
      const share = time === 'discrete' ? error / (cx.abs(pole) * cx.abs(rate) * sampleTime) : error / cx.abs(pole);
      const doubt = ERROR_ROOM * (share + EPS) * Math.sqrt(1 - value ** 2 + share);
      return { value, lower: Math.max(0, value - doubt), upper: Math.min(1, value + doubt), frequency: Math.abs(rate.im) };
    });
}

/** G - I, for a path G from references to outputs. */
export function errorPathOf(path: Subject): Subject {
  const { rows, widths } = path.equation.shape;
  if (rows !== widths[0]) throw new InputError('SHAPE_MISMATCH', 'a steady error needs as many references as outputs');
  return new Subject(parallel(path.given, Matrix.identity(rows).scale(-1)), path.meter);
}

/** ‖G‖ at frequency 0, for a stable path G. */
export const steadyNormOf = (path: Subject, time: Time): number => norm(Matrix.from(steadyGainsOf(path, boundaryOf(time))));
