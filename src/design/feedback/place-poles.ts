/** Robust pole assignment, whole or partial (Li, Chu and Lin 2011; Elhay 2011). */

import * as z from 'zod';
import {
  adjointTimes,
  type Complex,
  ComputationError,
  columnsFrom,
  cx,
  frobenius,
  InputError,
  Matrix,
  multiply,
  norm,
  reorderSchur,
  type Scalar,
  schur,
  splitByRank,
  timesAdjoint,
  unlessFailing,
} from '#lib';
import { matched } from '../../eigen/matching.js';
import { boundaryOf, type Time } from '../../forms/boundary.js';
import { serializable } from '../../measures/result.js';
import type { ModelLike } from '../../models/model.js';
import type { MatrixPolynomial } from '../../models/polynomial.js';
import type { StateSpace } from '../../models/state-space.js';
import { reachable } from '../../solvers/rational/minimal.js';
import { IterationControl, type Stats } from '../../support/control.js';
import { poleList, scalarSchema } from '../../support/inputs.js';
import { greatest } from '../../support/lists.js';
import { EPS, formatComplex, formatNumber } from '../../support/numbers.js';
import { type Condition, holds, verdictOf } from '../../support/solved.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import { type Design, designOf } from '../evidence.js';
import {
  balancedFinitePart,
  balancedPart,
  balancedWithDerivatives,
  closedBy,
  finitePart,
  type Part,
  type Plant,
  plantOf,
  seenBy,
  stuckMode,
  withoutE,
} from '../plant.js';
import { DerivativeFeedback } from './derivative.js';
import { type Assignment, assignPoles, costOf, poleError } from './schur-assignment.js';

const weight = z.number().min(0);
export const placementFields = {
  /** The weights of ‖K‖ and of the departure from normality. The first is by default a tenth of ‖B‖. */
  gainWeight: weight.optional(),
  normalityWeight: weight.optional(),
  /** How much the poles' condition numbers count beside that cost: 4 by default, or 0 if another weight is given. */
  conditionWeight: weight.optional(),
  tolerance: z.number().positive().default(1e-6),
  maxIterations: z.int().min(0).default(100),
  ...watchers,
};
const schema = record({
  /** The poles to move, to a few digits. The others stay exactly where they are. */
  replace: z.array(scalarSchema).optional(),
  /** Feed back x' too, to make a singular E regular. */
  derivative: z.boolean().default(false),
  ...placementFields,
});
export type PlacementOptions = z.input<typeof schema>;

export interface Feedback extends Design<StateSpace | MatrixPolynomial> {
  /** u = -K x. For a polynomial, K acts on x stacked over its derivatives. */
  gain: Matrix;
  /** Whether the closed loop's poles, computed afresh, are as asked. */
  converged: boolean;
  stats: Stats;
}

export interface Placement extends Feedback {
  /** The L in u = -K x - L x', if it was asked for. */
  derivativeGain?: Matrix;
  /** The root of the weighted sum of squares, a local minimum at best. */
  cost: number;
  /** The greatest distance between a pole and its place. */
  error: number;
  guarantee: 'local';
}

/** However often a pole repeats, it has been missed if it is off by this share of the largest. */
const FURTHEST = 0.05;

/** The part with just these poles, from a part with no E. */
export function partWith(part: Part, wanted: readonly Complex[], name: string): Part {
  const form = schur(part.A);
  if (wanted.length > form.values.length)
    throw new InputError('INVALID_OPTION', `${name} has ${wanted.length} poles, but the model has ${form.values.length}`);
  const picked = matched(wanted, form.values);
  const far = wanted.findIndex(
    (pole, j) => cx.distance(pole, form.values[picked[j]]) > 0.02 * cx.abs(pole) + 1e-6 * frobenius(part.A),
  );
  if (far >= 0)
    throw new InputError(
      'INVALID_OPTION',
      `${name} has ${formatComplex(wanted[far], 6)}, but the nearest pole of the model is ${formatComplex(form.values[picked[far]], 6)}`,
    );
  const { Q, count } = reorderSchur(form, (_, k) => !picked.includes(k));
  if (count + wanted.length !== part.A.rows)
    throw new InputError('INVALID_OPTION', `${name} takes one pole of a conjugate pair without the other`);
  return seenBy(part, columnsFrom(Q, count));
}

/** The gain on the states of the plant that gives a part with no E these poles. `unit` is the size of the plant's B. */
export function placed(
  part: Part,
  poles: readonly Complex[],
  isReal: boolean,
  { gainWeight, normalityWeight, conditionWeight }: Pick<PlacementOptions, 'gainWeight' | 'normalityWeight' | 'conditionWeight'>,
  control: IterationControl,
  unit?: number,
  effort?: Assignment['effort'],
): { gain: Matrix; cost: number } {
  if (gainWeight === 0 && normalityWeight === 0)
    throw new InputError('INVALID_OPTION', 'options.gainWeight and options.normalityWeight are both 0');
  const { Q, order, steps, uncontrollable } = reachable(part.A, part.B, undefined, unit);
  const kept = matched(uncontrollable, poles);
  const stuck = uncontrollable.find(
    (mode, j) => cx.distance(mode, poles[kept[j]]) > 1e-6 * (cx.abs(mode) + 0.01 * frobenius(part.A)),
  );
  if (stuck) throw stuckMode(stuck);
  if (order === 0) return { gain: Matrix.zeros(part.B.cols, part.coordinates.cols), cost: 0 };
  const { A, B, coordinates } = order === part.A.rows ? part : seenBy(part, Q.columns(0, order));
  const inputs = steps[0] === B.cols ? Matrix.identity(B.cols) : splitByRank(B, 0).rowSpace.columns(0, steps[0]);
  const problem = {
    A,
    B: multiply(B, inputs),
    poles: poleList(
      poles.filter((_, k) => !kept.includes(k)),
      'the poles that can move',
      isReal,
    ),
    isReal,
    effort:
      effort &&
      ((K: Matrix) => {
        const { value, slope } = effort(multiply(inputs, multiply(K, coordinates)));
        return { value, slope: adjointTimes(inputs, timesAdjoint(slope, coordinates)) };
      }),
    weights: {
      gain: gainWeight ?? 0.1 * norm(B),
      normality: normalityWeight ?? 1,
      condition: conditionWeight ?? ((gainWeight ?? normalityWeight) === undefined ? 4 : 0),
    },
  };
  const K = assignPoles(problem, control);
  if (!Number.isFinite(frobenius(K)))
    throw new ComputationError('NO_CONVERGENCE', 'the gain that these poles need is too large to represent');
  return { gain: multiply(inputs, multiply(K, coordinates)), cost: Math.sqrt(costOf(problem, K).value) };
}

/** The test of whether the poles are the wanted ones. `size` stands in where they are all zero. */
export function missedPoles(
  wanted: readonly Complex[],
  found: readonly Complex[],
  size: number,
  time: Time,
): { error: number; condition: Condition } {
  const error = poleError(wanted, found);
  // A pole of multiplicity k is computed only to the k-th root of the rounding errors.
  const repeats = greatest([1, ...wanted.map((pole) => wanted.filter((other) => cx.distance(pole, other) === 0).length)]);
  // The poles of a plant that is sampled fast crowd at 1, and their distance from there is their scale.
  const { edge, position } = boundaryOf(time);
  const reachFrom = (centre: number): number =>
    greatest([0, ...wanted.map((pole) => cx.distance(pole, cx.complex(centre)))]) || size;
  const isStable = (poles: readonly Complex[]): boolean => poles.every((pole) => position(pole) < edge);
  const reach = Math.min(reachFrom(0), reachFrom(edge));
  const crowding = reachFrom(0) / reach;
  const share = Math.min(FURTHEST, Math.max(1e-6 * Math.sqrt(crowding), 10 * (1e3 * EPS * crowding) ** (1 / repeats)));
  const isMet = error <= share * reach && (isStable(found) || !isStable(wanted));
  const warning = `The closed loop is so sensitive that rounding moves its poles by up to ${formatNumber(error, 2)}. More inputs, or poles nearer the model's own, would help.`;
  return { error, condition: holds(isMet, warning) };
}

export const rateOf = (poles: readonly Complex[]): number | undefined => Math.max(0, greatest(poles.map(cx.abs))) || undefined;

/** The design in the units of `start`, which are those in which its cost is measured. */
function placedFrom(
  plant: Plant,
  start: Part,
  wanted: Complex[],
  settings: z.output<typeof schema>,
  control: IterationControl,
): Placement {
  const own = { ...start, coordinates: Matrix.identity(start.A.rows) };
  const derivative = settings.derivative ? new DerivativeFeedback(own) : undefined;
  const isFreeOfUnits = !derivative && (settings.gainWeight ?? settings.normalityWeight) === undefined;
  const whole = withoutE(
    isFreeOfUnits ? balancedFinitePart(own, plant.time, rateOf(wanted)) : finitePart({ ...own, E: derivative?.mass ?? own.E }),
  );
  const part = settings.replace ? partWith(whole, settings.replace, 'options.replace') : whole;
  if (wanted.length !== part.A.rows) {
    const hint =
      wanted.length < part.A.rows
        ? '; options.replace moves only some'
        : wanted.length <= plant.A.rows
          ? '; options.derivative makes the infinite ones finite'
          : '';
    throw new InputError(
      'SHAPE_MISMATCH',
      `poles has length ${wanted.length}, but ${settings.replace ? `options.replace has length ${part.A.rows}` : `the model has ${part.A.rows} finite poles${hint}`}`,
    );
  }
  const unit = part.A.rows < plant.A.rows ? frobenius(whole.B) || 1 : undefined;
  const { gain: found, cost } = placed(part, wanted, plant.isReal, settings, control, unit, derivative?.effort.bind(derivative));
  const { K, L } = derivative?.gains(found) ?? { K: found };
  const gain = multiply(K, start.coordinates);
  const derivativeGain = L && multiply(L, start.coordinates);
  const design = designOf(closedBy(plant, gain, derivativeGain));
  const { error, condition } = missedPoles(wanted, design.evidence.poles, frobenius(whole.A), plant.time);
  return serializable({
    gain,
    ...(derivativeGain && { derivativeGain }),
    ...design,
    cost,
    error,
    guarantee: 'local',
    ...verdictOf([condition], control),
    stats: control.stats(),
  });
}

/** The gain K for which A - B K has these poles, and is as near to normal as a small gain allows. */
export function placePoles(model: ModelLike, poles: readonly Scalar[], options?: PlacementOptions): Placement {
  const settings = validateOptions(schema, options);
  const plant = plantOf('placePoles', model);
  const control = new IterationControl(settings);
  if (settings.derivative && !plant.equation.firstOrder)
    throw new InputError('INVALID_OPTION', 'options.derivative is for state-space models');
  const wanted = poleList(poles, 'poles', plant.isReal);
  const balanced = settings.derivative
    ? balancedWithDerivatives(plant, rateOf(wanted))
    : balancedPart(plant, plant.time, rateOf(wanted));
  const sound = placedFrom(plant, balanced, wanted, settings, control);
  if (!balanced.units || (settings.gainWeight ?? settings.normalityWeight) === undefined) return sound;
  // The user's weights are in the model's own units, so the design is made in those if it can be made accurately.
  control.renew();
  const given = { ...plant, coordinates: Matrix.identity(plant.A.rows) };
  const own = unlessFailing(['UNCONTROLLABLE', 'SHAPE_MISMATCH', 'SINGULAR', 'SINGULAR_PENCIL', 'NO_CONVERGENCE'], () =>
    placedFrom(plant, given, wanted, settings, control),
  );
  return own?.converged ? own : sound;
}
