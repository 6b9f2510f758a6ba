/** The goals on every plant as one function of the unknowns, with constraints, for many runs at once. */

import { cx, type Matrix, unlessFailing } from '#lib';
import type { Time } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import { measureNamed } from '../../measures/catalog.js';
import type { Descent, Evaluation } from '../../optimize/bfgs-sqp.js';
import type { Sloped } from '../../optimize/metric.js';
import type { Batch } from '../../optimize/race.js';
import type { Vector } from '../../optimize/vectors.js';
import { combine, inner } from '../../optimize/vectors.js';
import type { Meter } from '../../support/control.js';
import { maxBy, sum } from '../../support/lists.js';
import type { Goal, Score } from './goals.js';
import { isPosition, type Scorer, scoreOf } from './goals.js';
import { traitsOf } from './options.js';
import type { Parameterization } from './parameters.js';
import type { Swept } from './sweeper.js';
import { Sweeper } from './sweeper.js';

/** A pole nearer to the boundary than this share of the rate is pushed back, so that a run slides along the boundary and does not stop at it. */
export const CLEARANCE = 1e-7;
/** The weight of that penalty, on the square of the logarithm of how much too near the pole is. */
const CLEARANCE_WEIGHT = 1e-4;
/** Each constraint is tightened by this much, and so may be missed by as much. */
export const SLACK = 1e-6;
/** The penalty on large gains: `beyond` so many times its natural size, a gain e times larger must lower a norm by this `share`. */
const GAIN_PENALTY = { share: 1e-5, beyond: 100 };
/** Beyond twice the limit on the gain, where the excess of its square is 3, nothing is evaluated. */
const MOST_EXCESS = 3;
/** A measure that has no sweep takes about so many microseconds, and as long again as so many sweeps. This only sets the number of starts. */
const MEASURE_COST = { microseconds: 2000, sweeps: 5 };
/** A bound on a position that is on the boundary itself is judged in units of this share of the rate. */
const UNIT_ON_BOUNDARY = 1e-3;

const isPeak = ({ measure }: Goal): boolean => traitsOf(measure).isPeak === true;
const isSpectral = ({ measure }: Goal): boolean => measureNamed(measure).perturbsNothing === true;
/** Whether a `Sweeper` can score the goal, in place of the measure itself. */
const isSwept = (goal: Goal): boolean => (isPeak(goal) || isSpectral(goal)) && Object.keys(goal.options).length === 0;
/** `a` with a term added, whose gradient is `slope` times `gradient`. */
const plus = (a: Sloped, value: number, gradient: Vector, slope: number): Sloped => ({
  value: a.value + value,
  gradient: combine([a.gradient, gradient], [1, slope]),
});

const undefinedAt = (x: Vector): Evaluation => ({ value: Infinity, gradient: x });

/** A controller that a run has asked about. */
interface Trial {
  x: Vector;
  theta: Matrix;
  /** How far it is beyond the limit on the gain. */
  gainExcess: Sloped;
  /** The sweep of each plant that has one. */
  swept: (Swept | undefined)[];
}

export class Landscape {
  private readonly sweepers: (Sweeper | undefined)[];
  /** The goal that says whether a loop is stable. */
  readonly spectral: Goal;

  constructor(
    readonly scorers: readonly Scorer[],
    readonly goals: readonly Goal[],
    readonly space: Parameterization,
    readonly rate: number,
    private readonly time: Time,
    private readonly meter: Meter,
  ) {
    this.spectral = { measure: time === 'discrete' ? 'spectralRadius' : 'spectralAbscissa', options: {} };
    this.sweepers = scorers.map(({ plant }) => {
      const whole = plant.augmented();
      return whole && new Sweeper(plant, whole, time === 'discrete');
    });
  }

  /** Roughly how many microseconds one evaluation of these goals takes, from the sizes alone. */
  cost(goals: readonly Goal[] = this.goals): number {
    const costOnPlant = (sweeper: Sweeper | undefined): number => {
      const unswept = goals.filter((goal) => !sweeper || !isSwept(goal));
      const each = MEASURE_COST.microseconds + MEASURE_COST.sweeps * (sweeper?.cost ?? MEASURE_COST.microseconds);
      return (sweeper?.cost ?? 0) + unswept.length * each;
    };
    return sum(this.sweepers.map(costOnPlant));
  }

  /** The outermost pole of any plant. */
  readonly stability: Batch = (runs) => this.evaluate(runs, [this.spectral]);
  /** The objective on the worst plant, with every constraint on every plant. */
  readonly merit: Batch = (runs) => this.evaluate(runs, this.goals);

  /** Runs the level test on each peak that was swept. If it finds a higher one, the sweeps learn of it. */
  missesPeak(x: Vector): boolean {
    const theta = this.space.thetaAt(x);
    const goal = this.goals.find((own) => isPeak(own) && isSwept(own));
    const missing = this.sweepers.filter((sweeper, k) => {
      const result = sweeper && goal && unlessFailing('NO_CONVERGENCE', () => this.scorers[k].result(goal, theta));
      if (!result?.point || !cx.isFiniteComplex(result.point)) return false;
      if (scoreOf(result.call, result.value, 1) <= (sweeper?.at([theta], [x], true)[0].peak.value ?? 0) + SLACK) return false;
      sweeper?.remember(Math.abs(boundaryOf(this.time).parameter(result.point)));
      return true;
    });
    return missing.length > 0;
  }

  private evaluate(runs: readonly Descent[], goals: readonly Goal[]): Evaluation[] {
    const { space } = this;
    const excesses = runs.map(({ wanted }) => space.excess(wanted));
    const isInside = excesses.map(({ value }) => value <= MOST_EXCESS);
    const inside = runs.filter((_, k) => isInside[k]);
    const thetas = inside.map(({ wanted }) => space.thetaAt(wanted));
    const withPeak = goals.some((goal) => isPeak(goal) && isSwept(goal));
    const sweeps = this.sweepers.map((sweeper) => (inside.length > 0 ? sweeper?.at(thetas, inside, withPeak) : undefined));
    this.meter.eigensolves += inside.length * sweeps.filter(Boolean).length;
    let evaluated = 0;
    return runs.map(({ wanted: x }, k) => {
      if (!isInside[k]) return undefinedAt(x);
      const place = evaluated++;
      const swept = sweeps.map((ofPlant) => ofPlant?.[place]);
      return this.evaluationAt({ x, theta: thetas[place], gainExcess: excesses[k], swept }, goals);
    });
  }

  private evaluationAt(trial: Trial, goals: readonly Goal[]): Evaluation {
    const { x, gainExcess, swept } = trial;
    const outermost = maxBy(swept, (ofPlant) => ofPlant?.excess.value ?? -Infinity)?.excess;
    const needsStability = !goals.every(({ measure }) => isPosition(measure));
    if (needsStability && outermost && outermost.value >= 0) return undefinedAt(x);
    const scores: Score[][] = [];
    for (const goal of goals) {
      const ofPlants = this.scoresOf(goal, trial);
      if (ofPlants.some(({ value }) => !(value < Infinity))) return undefinedAt(x);
      scores.push(ofPlants);
    }
    const worst = this.inUnknowns(
      x,
      maxBy(scores[0], ({ value }) => value),
    );
    const { value, gradient } = isPosition(goals[0].measure) ? worst : this.penalized(worst, x, outermost);
    const constraints = [{ ...gainExcess, value: gainExcess.value + SLACK }];
    for (const [k, { measure, bound }] of goals.entries()) {
      if (bound === undefined) continue;
      const level = scoreOf(measure, bound, this.rate);
      const unit = isPosition(measure) ? Math.abs(level) || UNIT_ON_BOUNDARY : 1;
      constraints.push(...scores[k].map((score) => this.inUnknowns(x, score, level - 2 * SLACK * unit, unit)));
    }
    return { value, gradient, constraints };
  }

  /** The score of the goal on each plant, from its sweep where that has it. */
  private scoresOf(goal: Goal, { theta, swept }: Trial): Score[] {
    const { scorers, rate } = this;
    return swept.map((sweep, k) => {
      if (!sweep || !isSwept(goal)) return scorers[k].score(goal, theta);
      return isPeak(goal) ? sweep.peak : { ...sweep.excess, value: sweep.excess.value / rate, factor: 1 / rate };
    });
  }

  /** (score - offset) / unit, with its gradient in the unknowns. */
  private inUnknowns(x: Vector, { value, byTheta, factor }: Score, offset = 0, unit = 1): Sloped {
    return {
      value: (value - offset) / unit,
      gradient: byTheta ? this.space.pulledBack(x, byTheta, factor / unit) : x.map(() => 0),
    };
  }

  /** The objective with the penalties on a pole that is too near the boundary, and on a large gain. */
  private penalized(objective: Sloped, x: Vector, outermost: Score | undefined): Sloped {
    let total = objective;
    const depth = outermost ? Math.log((CLEARANCE * this.rate) / -outermost.value) : 0;
    if (outermost && depth > 0) {
      const slope = (-2 * CLEARANCE_WEIGHT * depth) / outermost.value;
      total = plus(total, CLEARANCE_WEIGHT * depth ** 2, this.inUnknowns(x, outermost).gradient, slope);
    }
    const { share, beyond } = GAIN_PENALTY;
    const square = beyond ** 2 + inner(x, x);
    return plus(total, (share / 2) * Math.log(square / beyond ** 2), x, share / square);
  }
}
