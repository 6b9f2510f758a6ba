/**
 * The H2 norm of a system with delays. Its delay Lyapunov equation is solved by the Lanczos tau method, which is the
 * Lyapunov equation of the system with Padé approximants for its delays. With one delay, or multiples of one, that
 * converges faster than geometrically (Provoost and Michiels 2024).
 */

import { ComputationError } from '#lib';
import { delaysIn } from '../../forms/diagram/channel.js';
import { inSeries, withDelaysReplaced } from '../../forms/diagram/connections.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { padeDiagram, wholeSamples } from '../../forms/diagram/elements.js';
import { modelOfDiagram } from '../../models/delay-plant.js';
import type { StateSpace } from '../../models/state-space.js';
import { reducedLoop } from '../../solvers/delay/general/reduce.js';
import { range, sum } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import type { Answer } from '../result.js';

const DEGREES = [3, 5, 8, 12, 18, 27, 40, 60, 90, 135, 200];
const MOST_ORDER = 700;
const MOST_MULTIPLE = 6;
/** Approximations that have settled to this share of the value count as a proof. */
const SETTLED = 1e-5;

/** `rational` gives the norm of a model with no delay. */
export function delayEnergy(block: Diagram, tolerance: number, rational: (model: StateSpace) => number): Answer {
  const { loop } = reducedLoop(block);
  const delays = delaysIn(loop);
  const base = range(MOST_MULTIPLE)
    .map((k) => delays[delays.length - 1] / (k + 1))
    .find((h) => delays.every((delay) => (wholeSamples(delay, h) ?? 0) > 0));
  const copies = (delay: number): number => (base ? Math.round(delay / base) : 1);
  const values: number[] = [];
  const change = (back: number): number => Math.abs(values[values.length - back] - values[values.length - back - 1]);
  for (const degree of DEGREES) {
    if (
      values.length > 2 &&
      (loop.A.rows + degree * sum(delays.map(copies)) > MOST_ORDER ||
        Math.max(change(1), change(2) * 1e-3) <= tolerance * values[values.length - 1])
    )
      break;
    const approximate = withDelaysReplaced(loop, (delay) =>
      inSeries(range(copies(delay)).map(() => padeDiagram(base ?? delay, degree))),
    );
    values.push(rational(modelOfDiagram(approximate) as StateSpace));
  }
  const value = values[values.length - 1];
  if (value === Infinity)
    throw new ComputationError('NO_CONVERGENCE', 'the delays are too long for the delay Lyapunov equation to be resolved');
  const error = 2 * (Math.max(change(1), change(2) * 1e-3) || 0) + 1e-12 * value;
  const isSettled = error <= SETTLED * value;
  return {
    value,
    lower: Math.max(0, value - error),
    upper: value + error,
    guarantee: isSettled ? 'global' : 'local',
    method: 'delay-lyapunov',
    warnings: isSettled
      ? []
      : [`The delay Lyapunov equation was resolved only to about ${formatNumber(error / value, 1)} of the value.`],
  };
}
