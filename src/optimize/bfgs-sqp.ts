/** BFGS-SQP, for functions that are smooth almost everywhere but often not at their minima (Curtis, Mitchell and Overton 2017). */

import type { IterationControl } from '../support/control.js';
import { sum } from '../support/lists.js';
import { clamp } from '../support/numbers.js';
import type { Sloped } from './metric.js';
import { LimitedMetric, Metric } from './metric.js';
import type { Vector } from './vectors.js';
import { combine, inner, lengthOf } from './vectors.js';

/** The value is infinite where the function is not defined. Each constraint is met where its value is 0 or less. */
export interface Evaluation extends Sloped {
  constraints?: readonly Sloped[];
}

export interface Point {
  x: Vector;
  value: number;
  /** The sum of the constraints' excesses. */
  violation: number;
}

export interface Optimum extends Point {
  /** Whether it ended at a point from which it could find no descent, rather than by running out of iterations. */
  converged: boolean;
}

type Iterate = Required<Evaluation> & Point;

/** `stalled`: many steps in a row gained less than the tolerance. `undefined`: the function has no value at the start. */
export type Stop = 'stationary' | 'no-descent' | 'stalled' | 'goal' | 'undefined';

export interface DescentSettings {
  tolerance: number;
  /** The size of a change in the value that the tolerance is a share of; by default, the value's own. */
  unit?: number;
  /** It stops early at a feasible value below this. */
  goal?: number;
  /** How far the first step may move each unknown; 1 by default. */
  strides?: Vector;
  /** A violation this small counts as none. */
  slack?: number;
}

/** The share of the best possible drop in the violation that a step must promise. */
const STEERING = 0.1;
const WOLFE = { decrease: 1e-4, curvature: 0.5 };
const MOST_DENSE = 60;
const MOST_TRIALS = 32;
const MOST_DOUBLINGS = 12;
/** A step this short, relative to x, may have crossed a kink. */
const NEARBY = 1e-6;

function shortestBetween(a: Vector, b: Vector): Vector {
  const difference = combine([b, a], [1, -1]);
  return combine([a, difference], [1, clamp(-inner(a, difference) / inner(difference, difference) || 0, 0, 1)]);
}

const penaltyOf = ({ value, violation }: Iterate, weight: number): number => weight * value + violation;
const penaltyGradient = ({ gradient, constraints }: Iterate, weight: number): Vector =>
  combine(
    [gradient, ...constraints.map((constraint) => constraint.gradient)],
    [weight, ...constraints.map(({ value }) => (value > 0 ? 1 : 0))],
  );
export const isDefined = ({ value, gradient }: Sloped): boolean => value < Infinity && gradient.every(Number.isFinite);

/** Whether the first is the better: the less infeasible, or else the lower. */
export const isBetter = (a: Omit<Point, 'x'>, b: Omit<Point, 'x'>): boolean =>
  a.violation === b.violation ? a.value < b.value : a.violation < b.violation;

/** One run. It asks for the function at a point and waits, so that several runs can be served together. */
export class Descent {
  best: Point;
  /** The steps that it has begun. */
  iterations = 0;
  stopped: Stop | undefined;
  wanted: Vector;
  private weight = 1;
  private readonly steps: Generator<Vector, Stop, Iterate>;

  constructor(
    start: Vector,
    private readonly settings: DescentSettings,
  ) {
    this.wanted = start;
    this.best = { x: start, value: Infinity, violation: Infinity };
    this.steps = this.run(start);
    this.steps.next();
  }

  /** Takes the function at the point that is `wanted`. */
  tell({ value, gradient, constraints = [] }: Evaluation): void {
    const defined = isDefined({ value, gradient }) && constraints.every(isDefined);
    const violation = defined ? sum(constraints.map((constraint) => Math.max(0, constraint.value))) : Infinity;
    const point = { x: this.wanted, value, violation: violation <= (this.settings.slack ?? 0) ? 0 : violation };
    if (defined && isBetter(point, this.best)) this.best = point;
    const next = this.steps.next({ x: this.wanted, value, gradient, constraints, violation });
    if (next.done) this.stopped = next.value;
    else this.wanted = next.value;
  }

  /** A step that meets the weak Wolfe conditions, or else the longest that gave a decrease (Lewis and Overton 2013). */
  private *lineSearch(here: Iterate, direction: Vector, slope: number): Generator<Vector, Iterate | undefined, Iterate> {
    const { weight } = this;
    let low = 0;
    let high = Infinity;
    let length = 1;
    let best: Iterate | undefined;
    for (let trial = 0; trial < MOST_TRIALS && length <= 2 ** MOST_DOUBLINGS; trial++) {
      const x = combine([here.x, direction], [1, length]);
      if (!x.every(Number.isFinite)) break;
      const next = yield x;
      if (penaltyOf(next, weight) < penaltyOf(here, weight) + WOLFE.decrease * length * slope) {
        best = next;
        low = length;
        if (inner(penaltyGradient(next, weight), direction) >= WOLFE.curvature * slope) break;
      } else high = length;
      length = high < Infinity ? (low + high) / 2 : 2 * length;
      if (high - low < 1e-4 * low) break;
    }
    return best;
  }

  /** Lowers the weight of the objective until the step promises its share of what can be done for feasibility. */
  private steered(metric: Metric | LimitedMetric, here: Iterate): { direction: Vector; slope: number } {
    const gain = (direction: Vector): number =>
      here.violation - sum(here.constraints.map(({ value, gradient }) => Math.max(0, value + inner(gradient, direction))));
    let direction = metric.step(here, this.weight);
    if (gain(direction) < STEERING * here.violation - 1e-9) {
      const wanted = STEERING * gain(metric.step(here, 0)) - 1e-9;
      direction = metric.step(here, this.weight);
      for (let cut = 0; cut < 10 && gain(direction) < wanted; cut++) {
        this.weight /= 2;
        direction = metric.step(here, this.weight);
      }
    }
    return { direction, slope: Math.min(0, this.weight * inner(here.gradient, direction) - gain(direction)) };
  }

  private *run(start: Vector): Generator<Vector, Stop, Iterate> {
    const { tolerance, unit, goal = -Infinity, strides = start.map(() => 1) } = this.settings;
    let here = yield start;
    if (here.violation === Infinity) return 'undefined';
    this.weight = 1 / (lengthOf(here.gradient.map((slope, k) => slope * strides[k])) || 1);
    const isLimited = start.length > MOST_DENSE && here.constraints.length === 0;
    let metric = isLimited ? new LimitedMetric() : new Metric(strides);
    for (let failures = 0, calm = 0; ; ) {
      if (this.best.violation === 0 && this.best.value < goal) return 'goal';
      this.iterations++;
      const { direction, slope } = this.steered(metric, here);
      const next = slope < 0 ? yield* this.lineSearch(here, direction, slope) : undefined;
      const { weight } = this;
      if (!next) {
        if (here.violation <= 1e-7 || ++failures > 3) return 'no-descent';
        this.weight = weight / 10;
        metric = new Metric(strides);
        continue;
      }
      const gradients = [next, here].map((iterate) => penaltyGradient(iterate, weight));
      metric.update(combine([next.x, here.x], [1, -1]), combine(gradients, [1, -1]));
      const enough = tolerance * (unit ?? Math.abs(next.value));
      calm = penaltyOf(here, weight) - penaltyOf(next, weight) <= weight * enough ? calm + 1 : 0;
      const before = here;
      const size = 1 + lengthOf(next.x);
      here = next;
      if (here.violation > 1e-7) continue;
      // Across a kink the gradients on its two sides count as one's own.
      const isAcross = lengthOf(combine([here.x, before.x], [1, -1])) <= NEARBY * lengthOf(here.x);
      if (lengthOf(isAcross ? shortestBetween(gradients[0], gradients[1]) : gradients[0]) * size <= weight * enough)
        return 'stationary';
      if (calm > Math.min(start.length, MOST_DENSE) + 4) return 'stalled';
    }
  }
}

/** The best point met on the way to a local minimum. */
export function minimize(
  evaluate: (x: Vector) => Evaluation,
  start: Vector,
  control: IterationControl,
  settings?: Partial<DescentSettings>,
): Optimum {
  const descent = new Descent(start, { tolerance: control.tolerance, ...settings });
  for (let allowed = 0; !descent.stopped; ) {
    if (descent.best.value < Infinity && control.isOutOfTime()) break;
    if (descent.iterations > allowed && !control.next('a BFGS-SQP step', descent.best.value)) break;
    allowed = descent.iterations;
    control.meter.checkSignal();
    descent.tell(evaluate(descent.wanted));
  }
  return { ...descent.best, converged: descent.stopped !== undefined && descent.stopped !== 'undefined' };
}
