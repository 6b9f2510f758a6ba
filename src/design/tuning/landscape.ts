/** The goals on every plant as one function of the unknowns, with constraints, for many runs at once. */

import { cx, unlessFailing } from '#lib';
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
import { isPosition, type Judge, scoreOf } from './goals.js';
import type { Parameterization } from './parameters.js';
import { Sweeper } from './sweeper.js';

/** A pole nearer to the boundary than this share of the rate is pushed back, so that a run slides along the boundary and does not stop at it. */
export const CLEARANCE = 1e-7;
const PUSH = 1e-4;
/** Each constraint is tightened by this much, and so may be missed by as much. */
export const SLACK = 1e-6;
/** A norm must fall by this share of itself to be worth e times the gain, beyond so many times its natural size. */
const THRIFT = { share: 1e-5, beyond: 100 };
/** Beyond twice the limit on the gain, where the excess of its square is 3, nothing is evaluated. */
const MOST_EXCESS = 3;
/** Microseconds, for a measure that has no sweep. */
const EXACT_COST = 2000;

const isPeak = ({ measure }: Goal): boolean => measure === 'hinfNorm' || measure === 'stabilityRadius';
const isSpectral = ({ measure }: Goal): boolean => measureNamed(measure).perturbsNothing === true;
const isSwept = (goal: Goal): boolean => (isPeak(goal) || isSpectral(goal)) && Object.keys(goal.options).length === 0;
const plus = (a: Sloped, value: number, gradient: Vector, slope: number): Sloped => ({
  value: a.value + value,
  gradient: combine([a.gradient, gradient], [1, slope]),
});

export class Landscape {
  private readonly sweepers: (Sweeper | undefined)[];
  readonly spectral: Goal;

  constructor(
    readonly judges: readonly Judge[],
    readonly goals: readonly Goal[],
    readonly space: Parameterization,
    readonly rate: number,
    private readonly time: Time,
    private readonly meter: Meter,
  ) {
    this.spectral = { measure: time === 'discrete' ? 'spectralRadius' : 'spectralAbscissa', options: {} };
    this.sweepers = judges.map(({ plant }) => {
      const whole = plant.augmented();
      return whole && new Sweeper(plant, whole, time === 'discrete');
    });
  }

  /** About the microseconds of one evaluation of these goals, from the sizes alone. */
  cost(goals: readonly Goal[] = this.goals): number {
    return sum(
      this.sweepers.map(
        (own) =>
          (own?.cost ?? 0) + goals.filter((goal) => !own || !isSwept(goal)).length * (EXACT_COST + 5 * (own?.cost ?? EXACT_COST)),
      ),
    );
  }

  /** The outermost pole of any plant. */
  readonly stability: Batch = (runs) => this.evaluate(runs, [this.spectral]);
  readonly merit: Batch = (runs) => this.evaluate(runs, this.goals);

  /** Runs the level test on each peak that was swept. If it finds a higher one, the sweeps learn of it. */
  missesPeak(x: Vector): boolean {
    const theta = this.space.thetaAt(x);
    const goal = this.goals.find((own) => isPeak(own) && isSwept(own));
    const missing = this.sweepers.filter((sweeper, k) => {
      const result = sweeper && goal && unlessFailing('NO_CONVERGENCE', () => this.judges[k].result(goal, theta));
      if (!result?.point || !cx.isFiniteComplex(result.point)) return false;
      if (scoreOf(result.call, result.value, 1) <= (sweeper?.at([theta], [x], true)[0].peak.value ?? 0) + SLACK) return false;
      sweeper?.remember(Math.abs(boundaryOf(this.time).parameter(result.point)));
      return true;
    });
    return missing.length > 0;
  }

  private evaluate(runs: readonly Descent[], goals: readonly Goal[]): Evaluation[] {
    const { space, judges, rate } = this;
    const limits = runs.map(({ wanted }) => space.excess(wanted));
    const inside = runs.filter((_, k) => limits[k].value <= MOST_EXCESS);
    const thetas = inside.map(({ wanted }) => space.thetaAt(wanted));
    const withPeak = goals.some((goal) => isPeak(goal) && isSwept(goal));
    const sweeps = this.sweepers.map((sweeper) => (inside.length > 0 ? sweeper?.at(thetas, inside, withPeak) : undefined));
    this.meter.eigensolves += inside.length * sweeps.filter(Boolean).length;
    const needsStability = !goals.every(({ measure }) => isPosition(measure));
    let place = -1;
    return runs.map(({ wanted: x }, run): Evaluation => {
      const undefinedHere = { value: Infinity, gradient: x };
      if (!(limits[run].value <= MOST_EXCESS)) return undefinedHere;
      const theta = thetas[++place];
      const swept = sweeps.map((all) => all?.[place]);
      const sloped = ({ value, byTheta, factor }: Score, offset = 0, unit = 1): Sloped => ({
        value: (value - offset) / unit,
        gradient: byTheta ? space.pulledBack(x, byTheta, factor / unit) : x.map(() => 0),
      });
      const outermost = maxBy(swept, (own) => own?.excess.value ?? -Infinity)?.excess;
      if (needsStability && outermost && outermost.value >= 0) return undefinedHere;
      const scores: Score[][] = [];
      for (const goal of goals) {
        const row = swept.map((own, k) => {
          if (!own || !isSwept(goal)) return judges[k].score(goal, theta);
          return isPeak(goal) ? own.peak : { ...own.excess, value: own.excess.value / rate, factor: 1 / rate };
        });
        if (row.some(({ value }) => !(value < Infinity))) return undefinedHere;
        scores.push(row);
      }
      let objective = sloped(maxBy(scores[0], ({ value }) => value));
      if (!isPosition(goals[0].measure)) {
        const depth = outermost ? Math.log((CLEARANCE * rate) / -outermost.value) : 0;
        if (outermost && depth > 0)
          objective = plus(objective, PUSH * depth ** 2, sloped(outermost).gradient, (-2 * PUSH * depth) / outermost.value);
        const square = THRIFT.beyond ** 2 + inner(x, x);
        objective = plus(objective, (THRIFT.share / 2) * Math.log(square / THRIFT.beyond ** 2), x, THRIFT.share / square);
      }
      const constraints = [{ ...limits[run], value: limits[run].value + SLACK }];
      for (const [k, { measure, bound }] of goals.entries()) {
        if (bound === undefined) continue;
        const level = scoreOf(measure, bound, rate);
        const unit = isPosition(measure) ? Math.abs(level) || 1e-3 : 1;
        constraints.push(...scores[k].map((score) => sloped(score, level - 2 * SLACK * unit, unit)));
      }
      return { value: objective.value, gradient: objective.gradient, constraints };
    });
  }
}
