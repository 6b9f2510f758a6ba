/** What stays the same while plants are added to a tuning: the structure of the controller, and the goals. */

import { blockDiagonal, frobenius, InputError, Matrix, Random, unlessFailing } from '#lib';
import type { Timing } from '../../forms/boundary.js';
import { CONTINUOUS } from '../../forms/boundary.js';
import { hasPorts } from '../../forms/views.js';
import { unsupported } from '../../measures/measure.js';
import { Subject } from '../../measures/subject.js';
import type { ModelLike } from '../../models/model.js';
import type { StateSpace } from '../../models/state-space.js';
import type { Vector } from '../../optimize/vectors.js';
import { combine } from '../../optimize/vectors.js';
import { IterationControl, type Meter } from '../../support/control.js';
import { denseArgument } from '../../support/inputs.js';
import { range, sum } from '../../support/lists.js';
import { counted } from '../../support/numbers.js';
import { requireDenseRoom } from '../../support/sizes.js';
import type { Synthesis } from '../synthesis/synthesis.js';
import { leastH2, leastHinf } from '../synthesis/synthesis.js';
import type { Goal } from './goals.js';
import { goalsOf, isNorm, Scorer } from './goals.js';
import { Interconnection } from './interconnection.js';
import { Landscape } from './landscape.js';
import type { TuneSettings } from './options.js';
import { traitsOf } from './options.js';
import type { GainLimit, Parameterization } from './parameters.js';
import { freeEntries, leadLagEntries, pidEntries } from './parameters.js';
import { ofOrder, regulatorStarts } from './starts.js';

/** With no `maxGain`, the entries stay within this many times their natural sizes. A norm has its own price for a large gain. */
const REACH = { usual: 100, norm: 1e6 };
/** A PID's filter is this many times faster than the loop, unless it is given. */
const FILTER_SPEED = 20;
/** The full-order design is tried as it is, and then regularised, in case the plant has a zero on the boundary. */
const REGULARIZATIONS = [0, 1e-4];
/** It is only a start and a yardstick, so it is found roughly. */
const FULL_ORDER_SEARCH = { tolerance: 1e-2, maxIterations: 40 };
/** A start is moved off a saddle point by this share of the natural sizes. */
const SADDLE_STEP = 0.05;
/** A sampled loop is taken to work at this many radians for each sample. */
const SAMPLED_RATE = 0.1;
/** The number of states of each named structure. */
const STRUCTURE_ORDERS = { pi: 1, pd: 1, pid: 2, leadLag: 1 };

function tunable(given: ModelLike): Subject {
  const subject = new Subject(given);
  const { equation, views, model } = subject;
  if (!equation.firstOrder && !hasPorts(views))
    throw unsupported('tune', model, 'it needs a state-space model or a delay system');
  if (equation.order === 0) throw new InputError('EMPTY', 'the model has no states');
  requireDenseRoom(equation.order, false);
  return subject;
}

export class TuningProblem {
  readonly timing: Timing;
  readonly order: number;
  readonly goals: Goal[];
  readonly scorers: Scorer[] = [];
  readonly space: Parameterization;
  /** The controller that `before` is of. */
  readonly start: Matrix;
  private readonly first: Interconnection;
  private readonly subject: Subject;

  constructor(
    given: ModelLike,
    private readonly settings: TuneSettings,
    private readonly meter: Meter,
  ) {
    const { structure, order } = settings;
    if (structure && (order > 0 || settings.start || settings.free))
      throw new InputError('INVALID_OPTION', 'options.structure cannot go with options.order, options.start or options.free');
    this.subject = tunable(given);
    this.order = structure ? STRUCTURE_ORDERS[structure] : order;
    this.timing = this.subject.views.timing ?? { time: 'continuous' };
    this.goals = goalsOf(settings, this.timing.time);
    this.first = new Interconnection(this.subject, { ...settings, order: this.order });
    this.scorers.push(this.scorerOf(this.first));
    const hasGainPenalty = this.first.augmented() && isNorm(settings.objective) && this.first.hasOwnPorts;
    const limit = { maxGain: settings.maxGain, reach: hasGainPenalty ? REACH.norm : REACH.usual };
    this.space = structure ? this.named(structure, limit) : this.free(limit);
    this.start = this.space.thetaAt(this.space.origin);
  }

  /** The scorer of another plant under the same controller. `name` is what an error calls that plant. */
  scorerFor(given: ModelLike, name: string): Scorer {
    const subject = tunable(given);
    const plant = new Interconnection(subject, { ...this.settings, order: this.order });
    const { time, sampleTime } = subject.views.timing ?? CONTINUOUS;
    if (time !== this.timing.time || sampleTime !== this.timing.sampleTime)
      throw new InputError('INVALID_OPTION', `${name} must have the time and the sample time of the first plant`);
    const { inputs, outputs } = this.first;
    if (plant.inputs !== inputs || plant.outputs !== outputs)
      throw new InputError(
        'SHAPE_MISMATCH',
        `${name} has ${counted(plant.inputs, 'control')} and ${counted(plant.outputs, 'measurement')}, but the first plant has ${inputs} and ${outputs}`,
      );
    return this.scorerOf(plant);
  }

  get rate(): number {
    return this.first.rate;
  }

  landscape(): Landscape {
    return new Landscape([...this.scorers], this.goals, this.space, this.first.rate, this.timing.time, this.meter);
  }

  /** The best controller of any order for the first plant, if the objective is a norm between its own ports. */
  fullOrder(): Pick<Synthesis, 'controller' | 'value' | 'lower'> | undefined {
    const { first, settings } = this;
    const { model } = this.subject;
    const { objective, signal } = settings;
    if (!isNorm(objective) || !first.augmented() || !first.hasOwnPorts || settings.actuators || settings.sensors)
      return undefined;
    for (const regularization of REGULARIZATIONS) {
      const ports = { controls: first.inputs, measurements: first.outputs, regularization };
      const found = unlessFailing(['NO_SOLUTION', 'NO_CONVERGENCE', 'SINGULAR', 'NOT_FINITE'], () =>
        traitsOf(objective).isEnergy
          ? leastH2(model, ports)
          : leastHinf(model, ports, new IterationControl({ ...FULL_ORDER_SEARCH, signal }, this.meter)),
      );
      if (found) return { controller: found.controller, value: found.norm.value, lower: found.lower };
    }
    return undefined;
  }

  /** The given start, then the full-order controller cut down, then regulators. */
  *starts(full: StateSpace | undefined): Generator<Vector> {
    const { space, order, settings, start } = this;
    // A controller whose states nothing drives or reads is a saddle point, so even the first run steps off it.
    const stepped = (x: Vector, random: Random): Vector =>
      order > 0 ? combine([x, space.drawn(random, SADDLE_STEP), space.origin], [1, 1, -1]) : x;
    const random = new Random(settings.seed + 1);
    yield settings.start ? space.origin : stepped(space.origin, random);
    if (!space.nearest) return;
    const reduced = full && ofOrder(full, order, start);
    if (reduced) yield space.nearest(reduced);
    const whole = order > 0 ? new Interconnection(this.subject, { ...settings, order: 0 }).augmented() : this.first.augmented();
    for (const gain of whole ? regulatorStarts(whole, this.timing.time === 'discrete') : [])
      yield stepped(space.nearest(start.clone().assign(gain)), random);
  }

  private scorerOf(plant: Interconnection): Scorer {
    return new Scorer(plant, this.order, this.timing, this.first.rate, this.meter);
  }

  private free(limit: GainLimit): Parameterization {
    const { first, settings, timing } = this;
    const { scales, inputs, outputs, rate } = first;
    const shapedLikeTheta = (name: 'start' | 'free'): Matrix | undefined =>
      settings[name] && denseArgument(settings[name], `options.${name}`, scales.rows, scales.cols);
    const initial = shapedLikeTheta('start');
    const mask = shapedLikeTheta('free');
    if (initial?.isComplex) throw new InputError('INVALID_OPTION', 'options.start must be real');
    if (mask && frobenius(mask) === 0) throw new InputError('INVALID_OPTION', 'options.free leaves no entry to change');
    // By default the controller has no gain, and its states decay at the plant's own rate.
    const restingPoles = Matrix.diagonal(range(this.order).map(() => (timing.time === 'discrete' ? 0 : -rate)));
    const start = initial?.clone() ?? blockDiagonal([Matrix.zeros(inputs, outputs), restingPoles]);
    const needsProper = timing.time === 'continuous' && this.goals.some(({ measure }) => traitsOf(measure).isEnergy);
    const space = freeEntries(start, (i, j) => mask?.re(i, j) !== 0 && !(needsProper && first.isDirect(i, j)), scales, limit);
    if (space.origin.length === 0)
      throw new InputError(
        'INVALID_OPTION',
        'each free entry would pass noise straight to z, which makes the H2 norm infinite; options.order must be 1 or more',
      );
    return space;
  }

  private named(structure: NonNullable<TuneSettings['structure']>, limit: GainLimit): Parameterization {
    const { first, settings, timing } = this;
    if (first.inputs > 1 || first.outputs > 1)
      throw new InputError('INVALID_OPTION', 'options.structure is for one control and one measurement');
    const sampleTime = timing.time === 'discrete' ? (timing.sampleTime ?? 1) : undefined;
    const totalDelay = sum(new Set(this.subject.views.delays?.values ?? [])) + settings.delay;
    const continuousRate = totalDelay > 0 ? 1 / totalDelay : first.rate;
    const rate = sampleTime ? SAMPLED_RATE / sampleTime : continuousRate;
    const natural = { gain: first.naturalGain(rate * (sampleTime ?? 1)), rate, sampleTime };
    if (structure === 'leadLag') return leadLagEntries(natural, limit);
    return pidEntries(structure, settings.filterTime ?? 1 / (FILTER_SPEED * rate), natural, limit);
  }
}
