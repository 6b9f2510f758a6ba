/** A measure as something to lower: its score, and the score's gradient in the controller, from the measure's own witness. */

import {
  add,
  adjointTimes,
  ComputationError,
  cx,
  dot,
  eigenvalues,
  frobenius,
  InputError,
  type Matrix,
  multiply,
  TooLargeError,
  timesAdjoint,
} from '#lib';
import { lyapunov, stein } from '../../equations/linear.js';
import type { Boundary, Time, Timing } from '../../forms/boundary.js';
import { AXIS, CIRCLE } from '../../forms/boundary.js';
import { measureNamed } from '../../measures/catalog.js';
import type { Result } from '../../measures/result.js';
import { Subject } from '../../measures/subject.js';
import { series } from '../../models/connections/library.js';
import type { StateSpace } from '../../models/state-space.js';
import { stateSpace } from '../../models/state-space.js';
import type { Meter } from '../../support/control.js';
import { underGain } from '../synthesis/generalized-plant.js';
import type { Interconnection } from './interconnection.js';
import { marginSlopes } from './margin-slopes.js';
import type { TuneSettings } from './options.js';
import { traitsOf } from './options.js';
import { controllerParts } from './parameters.js';

export interface Goal {
  measure: string;
  options: Record<string, unknown>;
  /** A constraint has a bound, and the objective has none. */
  bound?: number;
}

/** A score. Its gradient in the entries of Θ is `factor` times `byTheta`, or zero if there is no `byTheta`. */
export interface Score {
  value: number;
  byTheta: ArrayLike<number> | undefined;
  factor: number;
}

/** The score of a controller for which the measure has no finite value. */
export const UNDEFINED: Score = { value: Infinity, byTheta: undefined, factor: 0 };
/** The score of a norm of zero or an infinite margin. It is about the logarithm of the least double. */
const LEAST_SCORE = -700;
/** A difference moves an entry by this share of itself, which balances the errors of truncation and of the norm. */
const DIFFERENCE_STEP = 1e-6;
/** An entry near zero is moved as if it were this share of its natural size. */
const LEAST_ENTRY = 1e-2;

/** A margin is a measure of the loop opened at the controls. */
export const isMargin = (measure: string): boolean => measureNamed(measure).needs === 'diagram';
export const isMaximised = (measure: string): boolean => measureNamed(measure).better === 'higher';
export const isNorm = (measure: string): boolean => measureNamed(measure).unit === 'gain';

/** For a measure of how far out the eigenvalues are, which an unstable loop has too: the boundary that it is counted from. */
function boundaryFor(measure: string): Boundary | undefined {
  const { unit } = measureNamed(measure);
  return unit === 'rate' ? AXIS : unit === 'modulus' ? CIRCLE : undefined;
}

/** Whether the measure is a position in the plane: an abscissa or a radius of the spectrum or of a pseudospectrum. */
export const isPosition = (measure: string): boolean => boundaryFor(measure) !== undefined;

/** The objective first, and then the constraints. */
export function goalsOf({ objective, measureOptions, constraints }: TuneSettings, time: Time): Goal[] {
  const requireTime = (measure: string, name: string): void => {
    if ((boundaryFor(measure)?.time ?? time) !== time)
      throw new InputError('INVALID_OPTION', `${name} cannot be "${measure}" for a model in ${time} time`);
  };
  requireTime(objective, 'options.objective');
  const bounded = constraints.map((constraint, k): Goal => {
    const { measure } = constraint;
    const name = `options.constraints[${k}]`;
    requireTime(measure, `${name}.measure`);
    const side = isMaximised(measure) ? 'atLeast' : 'atMost';
    const other = isMaximised(measure) ? 'atMost' : 'atLeast';
    const bound = constraint[side];
    if (bound === undefined || constraint[other] !== undefined)
      throw new InputError('INVALID_OPTION', `${name} on ${measure} needs ${side}, and cannot have ${other}`);
    if (!isPosition(measure) && bound <= 0) throw new InputError('INVALID_OPTION', `${name}.${side} must be positive`);
    return { measure, options: constraint.measureOptions, bound };
  });
  return [{ measure: objective, options: measureOptions }, ...bounded];
}

/** Lower is better. Positions are counted from the edge in units of the rate, and the others by their logarithms. */
export function scoreOf(measure: string, value: number, rate: number): number {
  const boundary = boundaryFor(measure);
  if (boundary) return (value - boundary.edge) / rate;
  return Math.max(LEAST_SCORE, Math.log(value) * (isMaximised(measure) ? -1 : 1));
}

/** Measures one plant under any controller of its structure. */
export class Scorer {
  constructor(
    readonly plant: Interconnection,
    private readonly order: number,
    private readonly timing: Timing,
    /** The same for every plant, so that their scores compare. */
    private readonly rate: number,
    private readonly meter: Meter,
  ) {}

  controller(theta: Matrix): StateSpace {
    return stateSpace({ ...controllerParts(theta, this.order), ...this.timing });
  }

  /** Undefined if the loop has no solution. A margin is that of the loop opened at the controls. */
  result({ measure, options }: Goal, theta: Matrix): Result | undefined {
    const closed = this.plant.closed(theta);
    const model = closed && isMargin(measure) ? series(this.plant.controlPath(), this.controller(theta)) : closed;
    return model && measureNamed(measure).on(new Subject(model, this.meter), { ...options, signal: this.meter.signal });
  }

  score(goal: Goal, theta: Matrix): Score {
    try {
      return this.scored(goal, theta);
    } catch (error) {
      if (error instanceof ComputationError || error instanceof TooLargeError) return UNDEFINED;
      // A trial step may reach a loop that is all but singular.
      if (error instanceof InputError && ['SINGULAR', 'SINGULAR_PENCIL', 'NOT_FINITE'].includes(error.code)) return UNDEFINED;
      throw error;
    }
  }

  private scored(goal: Goal, theta: Matrix): Score {
    const { plant, rate } = this;
    const { measure } = goal;
    const { isEnergy, change } = traitsOf(measure);
    if (isEnergy && plant.augmented()) return energyScore(plant, theta, this.timing.time === 'discrete');
    const result = this.result(goal, theta);
    const value = result ? scoreOf(measure, result.value, rate) : Infinity;
    if (!result || value === Infinity || (isMargin(measure) && result.status !== 'stable')) return UNDEFINED;
    if (value === LEAST_SCORE) return { value, byTheta: undefined, factor: 0 };
    if (isEnergy) return { value, byTheta: this.differenced(goal, theta, result.value), factor: 1 };
    if (change) {
      const path = new Subject(plant.controlPath(), this.meter).system(this.timing.time);
      return {
        value,
        byTheta: marginSlopes(change, result, path, controllerParts(theta, this.order), this.timing.time)?.data,
        factor: -1,
      };
    }
    // For a logarithm, the witness shrinks just as fast as the pole advances.
    const slopes = plant.slopes(theta, result);
    return { value, byTheta: slopes?.byTheta.data, factor: 1 / (isPosition(measure) ? rate : (slopes?.byWitness ?? 1)) };
  }

  /** The gradient of the H2 norm's logarithm by differences, since with delays it has neither a witness nor Gramians of finite order. */
  private differenced(goal: Goal, theta: Matrix, value: number): Float64Array {
    const { scales } = this.plant;
    return theta.data.map((entry, k) => {
      if (this.plant.isDirect(k % theta.rows, Math.floor(k / theta.rows))) return 0;
      const moved = theta.clone();
      const step = DIFFERENCE_STEP * (Math.abs(entry) + LEAST_ENTRY * scales.data[k]);
      moved.data[k] += step;
      return Math.log((this.result(goal, moved)?.value ?? value) / value) / step;
    });
  }
}

/** The logarithm of the H2 norm, with its gradient from both Gramians (Levine and Athans 1970). */
function energyScore(plant: Interconnection, theta: Matrix, discrete: boolean): Score {
  const whole = plant.augmented();
  const resolved = plant.resolved(theta);
  if (!whole || !resolved) return UNDEFINED;
  const { A, B, C, D } = underGain(whole, resolved.gain);
  if ((!discrete && frobenius(D) > 0) || eigenvalues(A).some((pole) => (discrete ? cx.abs(pole) >= 1 : pole.re >= 0)))
    return UNDEFINED;
  const gramian = (M: Matrix, F: Matrix): Matrix => (discrete ? stein : lyapunov)(M, timesAdjoint(F, F)).X;
  const P = gramian(A, B);
  const Q = gramian(A.transpose(), C.transpose());
  const energy = dot(C, multiply(C, P)).re + frobenius(D) ** 2;
  if (!(energy > 0)) return energy === 0 ? { ...UNDEFINED, value: LEAST_SCORE } : UNDEFINED;
  const BQ = adjointTimes(whole.B2, Q);
  const onStates = add(discrete ? multiply(BQ, A) : BQ, adjointTimes(whole.D12, C));
  const onInputs = add(multiply(BQ, B), adjointTimes(whole.D12, D));
  const byGain = add(timesAdjoint(multiply(onStates, P), whole.C2), timesAdjoint(onInputs, whole.D21));
  return { value: Math.log(energy) / 2, byTheta: resolved.pulledBack(byGain.data), factor: 1 / energy };
}
