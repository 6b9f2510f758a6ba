/** BFGS-SQP, for functions that are smooth almost everywhere but often not at their minima (Curtis, Mitchell and Overton 2017). */

import { adjointTimes, frobenius, Matrix, multiply, multiplyInto, qr, stacked } from '#lib';
import type { IterationControl } from '../support/control.js';
import { sum } from '../support/lists.js';
import { proximalPoint, shortestInHull } from './quadratic-program.js';
import { combine, inner, type Vector } from './vectors.js';

export interface Sloped {
  value: number;
  gradient: Vector;
}

/** The value is infinite where the function is not defined. Each constraint is met where its value is 0 or less. */
export interface Evaluation extends Sloped {
  constraints?: readonly Sloped[];
}

export interface Optimum {
  x: Vector;
  value: number;
  /** The sum of the constraints' excesses. */
  violation: number;
  /** Whether it ended at a point from which it could find no descent, rather than by running out of iterations. */
  converged: boolean;
}

interface Iterate extends Required<Evaluation> {
  x: Vector;
  violation: number;
}

/** The share of the best possible drop in the violation that a step must promise. */
const STEERING = 0.1;
const WOLFE = { decrease: 1e-4, curvature: 0.5 };
const MOST_DENSE = 60;
const MOST_TRIALS = 32;
const MOST_DOUBLINGS = 12;
/** Gradients at points this near, relative to the size of x, count as gradients at the iterate. */
const NEARBY = 1e-5;

const penaltyOf = ({ value, violation }: Iterate, weight: number): number => weight * value + violation;
const penaltyGradient = ({ gradient, constraints }: Iterate, weight: number): Vector =>
  combine(
    [gradient, ...constraints.map((constraint) => constraint.gradient)],
    [weight, ...constraints.map(({ value }) => Number(value > 0))],
  );

/** The inverse Hessian as R^T R, which keeps it positive definite through any rounding. */
class Metric {
  private R: Matrix;
  private fresh = true;

  constructor(size: number) {
    this.R = Matrix.identity(size);
  }

  /** The step that minimises the model of the penalty function. */
  step(here: Iterate, weight: number): Vector {
    const inward = (gradient: Vector, alpha = 1): Vector => [...multiply(this.R, Matrix.vector(gradient), { alpha }).data];
    const { constraints } = here;
    const y = proximalPoint(
      inward(here.gradient, -weight),
      constraints.map(({ gradient }) => inward(gradient)),
      constraints.map(({ value }) => value),
    );
    return [...adjointTimes(this.R, Matrix.vector(y ?? inward(penaltyGradient(here, weight), -1))).data];
  }

  /** R (I - y s^T / y·s) with the row s^T / √(y·s) below it is a factor of the BFGS update. */
  update(step: Vector, change: Vector): void {
    const curvature = inner(step, change);
    if (!(curvature > 0)) return;
    if (this.fresh) this.R.scale(Math.sqrt(curvature / inner(change, change)));
    this.fresh = false;
    const row = Matrix.vector(step).transpose();
    const projected = multiplyInto(this.R.clone(), multiply(this.R, Matrix.vector(change)), row, {
      alpha: -1 / curvature,
      beta: 1,
    });
    const factor = stacked([projected, row.scale(1 / Math.sqrt(curvature))]);
    if (Number.isFinite(frobenius(factor))) this.R = qr(factor).R;
  }
}

/** The last few steps alone, for many unknowns and no constraint (Nocedal 1980). */
class LimitedMetric {
  private pairs: { step: Vector; change: Vector; curvature: number }[] = [];

  step(here: Iterate, weight: number): Vector {
    const direction = here.gradient.map((entry) => -weight * entry);
    const move = (along: Vector, length: number): number => {
      for (let k = 0; k < along.length; k++) direction[k] += length * along[k];
      return length;
    };
    const lengths = this.pairs.map(({ step, change, curvature }) => move(change, -inner(step, direction) / curvature));
    const [latest] = this.pairs;
    if (latest) move(direction, latest.curvature / inner(latest.change, latest.change) - 1);
    for (let k = lengths.length - 1; k >= 0; k--) {
      const { step, change, curvature } = this.pairs[k];
      move(step, -lengths[k] - inner(change, direction) / curvature);
    }
    return direction;
  }

  update(step: Vector, change: Vector): void {
    const curvature = inner(step, change);
    if (curvature > 0) this.pairs = [{ step, change, curvature }, ...this.pairs.slice(0, 11)];
  }
}

/** A step that meets the weak Wolfe conditions, or else the longest that gave a decrease (Lewis and Overton 2013). */
function lineSearch(
  at: (x: Vector) => Iterate,
  here: Iterate,
  direction: Vector,
  weight: number,
  slope: number,
): Iterate | undefined {
  let [low, high, length] = [0, Infinity, 1];
  let best: Iterate | undefined;
  for (let trial = 0; trial < MOST_TRIALS && length <= 2 ** MOST_DOUBLINGS; trial++) {
    const next = at(combine([here.x, direction], [1, length]));
    if (penaltyOf(next, weight) < penaltyOf(here, weight) + WOLFE.decrease * length * slope) {
      [best, low] = [next, length];
      if (inner(penaltyGradient(next, weight), direction) >= WOLFE.curvature * slope) break;
    } else high = length;
    length = high < Infinity ? (low + high) / 2 : 2 * length;
    if (high - low < 1e-4 * low) break;
  }
  return best;
}

/** Whether the first is the better: the less infeasible, or else the lower. */
export const isBetter = (a: Pick<Optimum, 'value' | 'violation'>, b: Pick<Optimum, 'value' | 'violation'>): boolean =>
  a.violation === b.violation ? a.value < b.value : a.violation < b.violation;

/** The best point met on the way to a local minimum. It stops early at a feasible value below `goal`. */
export function minimize(
  evaluate: (x: Vector) => Evaluation,
  start: Vector,
  control: IterationControl,
  goal = -Infinity,
): Optimum {
  let best = { x: start, value: Infinity, violation: Infinity };
  const at = (x: Vector): Iterate => {
    control.meter.checkSignal();
    const { value, gradient, constraints = [] } = x.every(Number.isFinite) ? evaluate(x) : { value: Infinity, gradient: x };
    const defined = [{ value, gradient }, ...constraints].every(
      (part) => part.value < Infinity && part.gradient.every(Number.isFinite),
    );
    const iterate = {
      x,
      value,
      gradient,
      constraints,
      violation: defined ? sum(constraints.map((constraint) => Math.max(0, constraint.value))) : Infinity,
    };
    if (defined && isBetter(iterate, best)) best = { x, value, violation: iterate.violation };
    return iterate;
  };
  let here = at(start);
  if (here.violation === Infinity) return { ...best, converged: false };
  // The first step has length 1.
  let weight = 1 / (Math.hypot(...here.gradient) || 1);
  const isLimited = start.length > MOST_DENSE && here.constraints.length === 0;
  let metric = isLimited ? new LimitedMetric() : new Metric(start.length);
  let recent: Iterate[] = [];
  for (let [failures, calm] = [0, 0]; control.next('a BFGS-SQP step', here.value); ) {
    if (best.violation === 0 && best.value < goal) return { ...best, converged: true };
    const gain = (direction: Vector): number =>
      here.violation - sum(here.constraints.map(({ value, gradient }) => Math.max(0, value + inner(gradient, direction))));
    let direction = metric.step(here, weight);
    if (gain(direction) < STEERING * here.violation - 1e-9) {
      const wanted = STEERING * gain(metric.step(here, 0)) - 1e-9;
      for (let cut = 0; cut < 10 && gain(direction) < wanted; cut++) {
        weight /= 2;
        direction = metric.step(here, weight);
      }
    }
    const slope = Math.min(0, weight * inner(here.gradient, direction) - gain(direction));
    const next = slope < 0 ? lineSearch(at, here, direction, weight, slope) : undefined;
    if (!next) {
      if (here.violation <= 1e-7 || ++failures > 3) return { ...best, converged: true };
      [weight, metric] = [weight / 10, new Metric(start.length)];
      continue;
    }
    const gradients = [next, here].map((iterate) => penaltyGradient(iterate, weight));
    metric.update(combine([next.x, here.x], [1, -1]), combine(gradients, [1, -1]));
    calm = penaltyOf(here, weight) - penaltyOf(next, weight) <= control.tolerance * Math.abs(weight * next.value) ? calm + 1 : 0;
    here = next;
    const radius = NEARBY * (1 + Math.hypot(...here.x));
    recent = [here, ...recent.filter(({ x }) => Math.hypot(...combine([x, here.x], [1, -1])) <= radius)].slice(
      0,
      isLimited ? 1 : 2 * start.length + 4,
    );
    const stationarity =
      Math.hypot(...shortestInHull(recent.map((iterate) => penaltyGradient(iterate, weight)))) * (1 + Math.hypot(...here.x));
    if (
      here.violation <= 1e-7 &&
      (stationarity <= control.tolerance * Math.abs(weight * here.value) || calm > Math.min(start.length, MOST_DENSE) + 4)
    )
      return { ...best, converged: true };
  }
  return { ...best, converged: false };
}
