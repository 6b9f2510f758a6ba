/** The support function of the field of values, whose maximum is the numerical radius (Mengi and Overton 2005). */

import {
  type AnyMatrix,
  accumulate,
  add,
  blocks,
  type Complex,
  ComputationError,
  cx,
  dot,
  eigHermitian,
  Matrix,
  SparseSum,
  scaled,
} from '#lib';
import { nearlyUnimodularAngles } from '../../eigen/hamiltonian/boundary-eigenvalues.js';
import { outermostEigenpairs } from '../../eigen/krylov/outermost.js';
import { Pencil } from '../../eigen/krylov/pencil.js';
import { type Linear, magnitudeOf, type Products, productOf } from '../../eigen/krylov/products.js';
import { AXIS, CIRCLE } from '../../forms/boundary.js';
import type { Meter } from '../../support/control.js';
import type { Interval } from '../../support/intervals.js';
import { linspace, sortBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { outermostOf } from '../products/outermost.js';
import type { Profile, Sample } from './profile.js';

export interface Support extends Sample {
  /** The unit x whose x^H A x is the `point` of the field of values furthest in direction t. */
  vector: Matrix;
  point: Complex;
}

export class FieldOfValuesProfile implements Profile<Support> {
  readonly domain: Interval;
  readonly symmetric: boolean;
  private readonly adjoint = once(() => (this.A as AnyMatrix).adjoint());
  private readonly size: number;

  constructor(
    /** A sparse one is never made dense, except by the level-set test. */
    private readonly A: Linear,
    private readonly meter: Meter,
  ) {
    this.symmetric = !A.isComplex;
    this.domain = CIRCLE.domain(this.symmetric);
    this.size = magnitudeOf(A);
  }

  /** The largest eigenvalue of the Hermitian part of exp(-i t) A (Johnson 1978). */
  at(t: number): Support {
    this.meter.countEigensolve();
    const turn = cx.scale(CIRCLE.normal(t), 0.5);
    const { value, vectors } = this.topPair([cx.conj(turn), turn]);
    const point = dot(vectors, productOf(this.A, vectors));
    const slope = (2 * cx.times(point, cx.conj(turn)).im) / value;
    return { t, value, slope, noise: 4 * EPS * Math.abs(this.size / value), parameters: [], vector: vectors, point };
  }

  private topPair(weights: Complex[]): { value: number; vectors: Matrix } {
    const { A } = this;
    if ('apply' in A) return this.topByProducts(A, weights);
    const adjoint = this.adjoint();
    if (A instanceof Matrix) {
      const { values, vectors } = eigHermitian(add(scaled(A, weights[0]), adjoint, weights[1]), { largest: 1 });
      return { value: values[0], vectors };
    }
    const pencil = new Pencil(new SparseSum(A.rows, [A, adjoint]).at(weights), undefined, this.meter);
    const [pair] = outermostEigenpairs(pencil, 'rightmost', { count: 1, tolerance: 1e-10 }).pairs;
    if (!pair) throw new ComputationError('NO_CONVERGENCE', 'the largest eigenvalue of the Hermitian part was not found');
    return { value: pair.value.re, vectors: pair.vector };
  }

  private topByProducts(A: Products, weights: Complex[]): { value: number; vectors: Matrix } {
    const isComplex = A.isComplex || weights[0].im !== 0;
    const apply = (x: Matrix, y: Matrix): void =>
      void accumulate(y.assign(productOf(A, x)).scale(weights[0]), productOf(A, x, 'C'), weights[1]);
    const part = { rows: A.rows, cols: A.rows, isComplex, size: A.size, apply };
    const { value, vector, converged } = outermostOf(part, AXIS, { meter: this.meter, restarts: 1000 }, 1e-10);
    if (!converged) throw new ComputationError('NO_CONVERGENCE', 'the largest eigenvalue of the Hermitian part was not found');
    return { value: value.re, vectors: vector };
  }

  promising(): Support[] {
    const angles = this.symmetric ? linspace(0, Math.PI, 5) : linspace(-Math.PI, Math.PI, 9).slice(1);
    return sortBy(
      angles.map((t) => this.at(t)),
      ({ value }) => -value,
    );
  }

  reach(): number {
    return 1;
  }

  majorant(): ReturnType<Profile['majorant']> {
    const crossings = (level: number): number[] => {
      this.meter.countEigensolve();
      const A = this.A as AnyMatrix;
      const I = Matrix.identity(this.A.rows, this.A.isComplex);
      // z² A^H - 2 level z I + A is singular at z = exp(i t).
      const M = blocks([
        [scaled(I, 2), scaled(A, -1 / level)],
        [I, 0],
      ]);
      return nearlyUnimodularAngles(
        M,
        blocks([
          [scaled(this.adjoint(), 1 / level), 0],
          [0, I],
        ]),
      );
    };
    return { at: (t) => this.at(t).value, crossings };
  }
}
