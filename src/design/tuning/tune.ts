/** Controllers of fixed structure that optimise a measure, by nonsmooth descent (Burke, Henrion, Lewis and Overton 2006). */

import { frobenius, InputError, type Matrix } from '#lib';
import type { Result } from '../../measures/result.js';
import { serializable } from '../../measures/result.js';
import type { PidGains } from '../../models/connections/library.js';
import type { DelayPlant } from '../../models/delay-plant.js';
import type { DelaySystem } from '../../models/delay-system.js';
import type { ModelLike } from '../../models/model.js';
import { asModel, equationOf, nominalOf, viewsOf } from '../../models/registry.js';
import type { StateSpace } from '../../models/state-space.js';
import type { UncertainSystem } from '../../models/uncertain/kind.js';
import { lengthOf } from '../../optimize/vectors.js';
import type { Stats } from '../../support/control.js';
import { IterationControl } from '../../support/control.js';
import { minBy } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { validateOptions } from '../../support/validation.js';
import type { Design } from '../evidence.js';
import { designOf } from '../evidence.js';
import type { Goal } from './goals.js';
import { isMaximised, type Scorer, scoreOf } from './goals.js';
import type { Tunable } from './interconnection.js';
import type { TuneOptions, TuneSettings } from './options.js';
import { tuneSchema } from './options.js';
import type { LeadLag } from './parameters.js';
import { TuningProblem } from './problem.js';
import type { Outcome } from './search.js';
import { POLL_TOLERANCE, Search } from './search.js';
import type { Robustness } from './worst-cases.js';
import { WorstCases } from './worst-cases.js';

export interface ConstraintOutcome {
  measure: string;
  bound: number;
  /** The value on the worst plant. */
  value: number;
  met: boolean;
}

export interface Tuning<Loop extends Tunable = StateSpace | DelaySystem> extends Design<Loop> {
  /** The controller, from y to -u. */
  controller: StateSpace;
  /** Its [[D, C], [B, A]]; for a static one, the K in A - B K C. */
  gain: Matrix;
  /** With a `structure`: its gains, as `pid` takes them; or its gain and its two times. */
  pid?: PidGains;
  leadLag?: LeadLag;
  /** The objective, on the worst plant. */
  value: number;
  /** False if no stabilising controller was found; the rest is then of the one that came nearest. */
  stabilized: boolean;
  /** Whether it is stable and meets every constraint. */
  feasible: boolean;
  constraints: ConstraintOutcome[];
  /** The measures of the first plant's loop by name, with the starting controller and with the tuned one. */
  before: Record<string, Result>;
  after: Record<string, Result>;
  /** With several plants, the same for each. */
  plants?: { closedLoop: Tunable; after: Record<string, Result> }[];
  /** With parameter ranges. */
  robust?: Robustness;
  /** For a norm: what a controller of the first plant's own order reaches on it, and what none can beat. */
  fullOrder?: { value: number; lower: number };
  guarantee: 'local';
  converged: boolean;
  stopped: Outcome['stopped'];
  /** To first order, the share by which the objective can still improve if the gains change by their own size. */
  stationarity: number;
  stats: Stats;
}

/** Worst cases are added in at most so many rounds. */
const MOST_ROUNDS = 20;
/** The full-order design is left out beyond this order, where it would take longer than the tuning. */
const MOST_FULL_ORDER = 150;

/** The excess of the square of a gain that is nine tenths of its limit. */
const NEAR_LIMIT = 0.9 ** 2 - 1;
/** A gain this many times the plant's natural size, or the start's, is worth a warning. */
const LARGE_GAIN = 1e3;

function warningsOf(
  best: Outcome,
  problem: TuningProblem,
  tuning: Pick<Tuning, 'stabilized' | 'constraints' | 'robust' | 'gain'>,
  maxGain?: number,
): string[] {
  const { stabilized, constraints, robust, gain } = tuning;
  if (!stabilized)
    return [
      'No stabilising controller was found. That does not show that none exists: more restarts or a higher order may find one.',
    ];
  const missed = constraints
    .filter(({ met }) => !met)
    .map(
      ({ measure, bound, value }) =>
        `The design is infeasible: ${measure} is ${formatNumber(value)}, but must be at ${isMaximised(measure) ? 'least' : 'most'} ${formatNumber(bound)}. No controller that was found came nearer.`,
    );
  const notes = [
    best.value === Infinity &&
      'A goal has no finite value for any stabilising controller that was found, so the controller only stabilises.',
    robust &&
      !robust.confirmed &&
      `The design is not confirmed over the parameter ranges, on which its robust margin is ${formatNumber(robust.robustMargin.value)}.`,
    best.stopped === 'max-iterations' &&
      'The best run stopped before it reached a local optimum; a larger maxIterations may improve on it.',
    best.stopped !== 'max-iterations' &&
      best.nearbyGain > POLL_TOLERANCE &&
      'The best run stalled, since a controller close to this one is better; more restarts, or this one as the start, may improve on it.',
    !maxGain &&
      (problem.space.excess(best.x).value > NEAR_LIMIT || lengthOf(best.x) > LARGE_GAIN * (1 + lengthOf(problem.space.origin))) &&
      `The gain, of norm ${formatNumber(frobenius(gain))}, is very large for this plant, or was still growing at the default limit; set maxGain to what the actuators can do.`,
  ];
  return [...missed, ...notes.filter((note) => typeof note === 'string')];
}

/** Tunes, and with parameter ranges tunes again after each worst case that is added. */
function searched(
  problem: TuningProblem,
  ranges: WorstCases[],
  full: StateSpace | undefined,
  settings: TuneSettings,
  control: IterationControl,
): { best: Outcome; robust: Robustness | undefined } {
  let best = new Search(problem.landscape(), settings, control).run(problem.starts(full));
  for (let round = 1; ranges.length > 0; round++) {
    const mayAdd = round < MOST_ROUNDS && !control.isOutOfTime() && best.stable && best.violation === 0;
    const found = ranges.map((own) => own.examine(problem.space.thetaAt(best.x), mayAdd));
    if (found.every((own) => own !== undefined))
      return { best, robust: minBy(found, (own) => (own.confirmed ? own.robustMargin.value : -1)) };
    best = new Search(problem.landscape(), settings, control).run([best.x, problem.space.origin]);
  }
  return { best, robust: undefined };
}

/** The closed loop of a plant with dead time, or of a neutral or descriptor delay system, is a `DelayPlant`. */
export function tune(given: DelayPlant, options?: TuneOptions): Tuning<Tunable>;
export function tune(given: ModelLike, options?: TuneOptions): Tuning;
export function tune(given: ModelLike, options?: TuneOptions): Tuning<Tunable> {
  const settings = validateOptions(tuneSchema, options);
  const control = new IterationControl({ ...settings, maxIterations: 0 });
  const models = [given, ...settings.plants].map((model) => asModel(model));
  const problem = new TuningProblem(models[0], settings, control.meter);
  const { scorers, goals, space } = problem;
  for (const [k, model] of models.slice(1).entries()) scorers.push(problem.scorerFor(model, `options.plants[${k}]`));
  const ranges = models.flatMap((model) =>
    viewsOf(model).ranges ? [new WorstCases(model as UncertainSystem, problem, settings)] : [],
  );
  const { spectral } = problem.landscape();
  const measured = (scorer: Scorer, goal: Goal, theta: Matrix): Result => {
    const result = scorer.result(goal, theta);
    if (!result) throw new InputError('INVALID_OPTION', 'options.start closes an algebraic loop through D that has no solution');
    return result;
  };
  // Of two goals on one measure the objective is shown.
  const shown = new Map(
    [spectral, { measure: 'stabilityRadius', options: {} }, ...goals.slice(1), goals[0]].map((goal) => [goal.measure, goal]),
  );
  const measuresOf = (scorer: Scorer, theta: Matrix): Record<string, Result> =>
    Object.fromEntries([...shown].map(([name, goal]) => [name, measured(scorer, goal, theta)]));
  const before = measuresOf(scorers[0], problem.start);

  const full = equationOf(nominalOf(models[0])).order <= MOST_FULL_ORDER ? problem.fullOrder() : undefined;
  const { best, robust } = searched(problem, ranges, full?.controller, settings, control);

  const gain = space.thetaAt(best.x);
  const plants = scorers.map((scorer) => ({ closedLoop: scorer.plant.closed(gain) as Tunable, after: measuresOf(scorer, gain) }));
  const worstOf = (goal: Goal): number => {
    const values = scorers.map(
      (scorer, k) => (shown.get(goal.measure) === goal ? plants[k].after[goal.measure] : measured(scorer, goal, gain)).value,
    );
    return isMaximised(goal.measure) ? Math.min(...values) : Math.max(...values);
  };
  const stabilized = best.stable && plants.every(({ after }) => scoreOf(spectral.measure, after[spectral.measure].value, 1) < 0);
  const constraints = goals.slice(1).map((goal): ConstraintOutcome => {
    const { measure, bound = 0 } = goal;
    const value = worstOf(goal);
    return { measure, bound, value, met: isMaximised(measure) ? value >= bound : value <= bound };
  });
  const feasible = stabilized && constraints.every(({ met }) => met) && (robust?.robustMargin.value ?? Infinity) > 1;
  const outcome = { gain, stabilized, feasible, constraints, ...(robust && { robust }) };
  return serializable({
    value: worstOf(goals[0]),
    controller: scorers[0].controller(gain),
    ...space.named?.(best.x),
    ...outcome,
    before,
    after: plants[0].after,
    ...(plants.length > 1 && { plants }),
    ...(full && { fullOrder: { value: full.value, lower: full.lower } }),
    ...designOf(plants[0].closedLoop, [...control.timeWarnings(), ...warningsOf(best, problem, outcome, settings.maxGain)]),
    guarantee: 'local',
    converged:
      !control.meter.wasCutShort &&
      feasible &&
      best.value < Infinity &&
      best.stopped !== 'max-iterations' &&
      best.nearbyGain <= POLL_TOLERANCE &&
      robust?.confirmed !== false,
    stopped: best.stopped,
    stationarity: best.stationarity,
    stats: control.stats(),
  });
}
