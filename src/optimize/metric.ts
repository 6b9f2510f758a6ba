/** What a quasi-Newton method has learnt of the curvature, and the step that follows from it. */

import { Matrix, multiplyInto } from '#lib';
import { proximalPoint } from './quadratic-program.js';
import type { Vector } from './vectors.js';
import { combine, inner, lengthOf } from './vectors.js';

export interface Sloped {
  value: number;
  gradient: Vector;
}

/** The inverse Hessian as R^T R, which keeps it positive definite through any rounding. */
export class Metric {
  private readonly R: Matrix;
  private readonly given: Matrix;
  private readonly image: Matrix;
  /** The last step is R^T times this. */
  private latest: Vector = [];
  private fresh = true;

  /** It starts as the square of this diagonal. */
  constructor(sizes: Vector) {
    const size = sizes.length;
    this.R = Matrix.diagonal(sizes);
    this.given = Matrix.zeros(size, 1);
    this.image = Matrix.zeros(size, 1);
  }

  private times(vector: Vector, alpha = 1, opA: 'N' | 'T' = 'N'): number[] {
    this.given.data.set(vector);
    const { data } = multiplyInto(this.image, this.R, this.given, { alpha, opA });
    return vector.map((_, k) => data[k]);
  }

  /** The step that minimises the model of the penalty function. */
  step({ gradient, constraints }: Sloped & { constraints: readonly Sloped[] }, weight: number): Vector {
    const centre = this.times(gradient, -weight);
    const normals = constraints.map((own) => this.times(own.gradient));
    const values = constraints.map(({ value }) => value);
    this.latest =
      proximalPoint(centre, normals, values) ??
      combine([centre, ...normals], [1, ...values.map((value) => (value > 0 ? -1 : 0))]);
    return this.times(this.latest, 1, 'T');
  }

  /** For a step s along the last one, R^T u, the BFGS update is of rank one in R (Brodlie, Gourlay and Greenstadt 1973). */
  update(step: Vector, change: Vector): void {
    const curvature = inner(step, change);
    if (!(curvature > 0)) return;
    const first = this.fresh ? Math.sqrt(curvature) / lengthOf(this.times(change)) : 1;
    if (this.fresh && first > 0 && first < Infinity) this.R.scale(first);
    this.fresh = false;
    const column = combine(
      [this.times(change), this.latest],
      [-1 / curvature, 1 / (Math.sqrt(curvature) * lengthOf(this.latest))],
    );
    if (!(lengthOf(column) * lengthOf(step) < Infinity)) return;
    this.image.data.set(column);
    this.given.data.set(step);
    multiplyInto(this.R, this.image, this.given, { opB: 'T', beta: 1 });
  }
}

/** The last few steps alone, for many unknowns and no constraint (Nocedal 1980). */
export class LimitedMetric {
  private pairs: { step: Vector; change: Vector; curvature: number }[] = [];

  step(here: Sloped, weight: number): Vector {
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
