/** A large pencil A - z B: its scaling, bounds on its spectrum, and its eigenvalues near a shift. */

import {
  type AnyMatrix,
  accumulate,
  asSparse,
  type Complex,
  cx,
  dot,
  type Factored,
  forEachEntry,
  frobenius,
  InputError,
  type Matrix,
  multiply,
  normalized,
  normBound,
  Random,
  SparseSum,
  sumFactorizer,
} from '#lib';
import type { Meter } from '../../support/control.js';
import { greatest } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { pencilUnits } from '../../support/units/equilibrate.js';
import { inUnits, type Units } from '../../support/units/units.js';
import { type Operator, shiftInverted } from './operator.js';

export interface Eigenpair {
  value: Complex;
  vector: Matrix;
}

/** Shifts that are eigenvalues, or so deep in a pseudospectrum that solves overflow, are moved by these shares of the scale, in turn. */
const MOVES = [0, 1e-10, 1e-7, 1e-4, 1e-1, 1, 1e2, 1e4];

/** Gershgorin's bound on the largest eigenvalue of the Hermitian part of exp(-i angle) A. */
export function supportBound(A: AnyMatrix, turn: Complex): number {
  const sparse = asSparse(A);
  const part = new SparseSum(A.rows, [sparse, sparse.adjoint()]).at([cx.scale(cx.conj(turn), 0.5), cx.scale(turn, 0.5)]);
  const sums = new Float64Array(A.rows);
  part.forEach((i, j, re, im) => {
    sums[j] += i === j ? re : Math.hypot(re, im);
  });
  return greatest(sums);
}

export class Pencil {
  readonly order: number;
  readonly isReal: boolean;
  readonly sizeOfA: number;
  readonly sizeOfB: number;
  private readonly factorizer = once(() => sumFactorizer(this.order, [this.B, this.A]));

  constructor(
    readonly A: AnyMatrix,
    readonly B: AnyMatrix | undefined,
    readonly meter: Meter,
  ) {
    this.order = A.rows;
    this.isReal = !A.isComplex && !B?.isComplex;
    this.sizeOfA = normBound(A);
    this.sizeOfB = B ? normBound(B) : 1;
  }

  /** The same eigenvalues in balanced units; undefined if it is in those already. */
  balanced(): { pencil: Pencil; units: Units } | undefined {
    const units = pencilUnits(this.A, this.B);
    return units && { pencil: new Pencil(inUnits(this.A, units), this.B && inUnits(this.B, units), this.meter), units };
  }

  /** How far out the finite eigenvalues can be: a bound without B, and with it an estimate from its weakest column. */
  reach(): number {
    if (!this.B) return this.sizeOfA;
    const sums = new Float64Array(this.order);
    forEachEntry(this.B, (_i, j, re, im) => {
      sums[j] += Math.hypot(re, im);
    });
    return this.sizeOfA * greatest(sums.map((size) => (size > 0 ? 1 / size : 0)));
  }

  /** Factors of shift B - A. A shift that is an eigenvalue is moved. */
  factorAt(wanted: Complex): { shift: Complex; factored: Factored; operator(op?: 'N' | 'C'): Operator } {
    for (const move of MOVES) {
      const shift = cx.complex(wanted.re + move * (cx.abs(wanted) || this.sizeOfA / this.sizeOfB || 1), wanted.im);
      this.meter.countFactorization();
      const factored = this.factorizer()([shift, -1]);
      const trial = new Random().start(this.order, 1, !this.isReal || shift.im !== 0).scale(this.sizeOfA || 1);
      if (!factored.isSingular && frobenius(factored.solveInPlace(trial)) < 1e150)
        return {
          shift,
          factored,
          operator: (op) => shiftInverted(factored, this.B, this.order, !this.isReal || shift.im !== 0, op),
        };
      factored.dispose?.();
    }
    throw new InputError('SINGULAR_PENCIL', 'the pencil is singular: its determinant is zero at every shift');
  }

  /** ‖A x - λ B x‖ for a unit x, relative to the size of the pencil there. */
  backwardError({ value, vector }: Eigenpair): number {
    const residual = accumulate(
      multiply(this.A, vector).asComplex(),
      this.B ? multiply(this.B, vector) : vector,
      cx.scale(value, -1),
    );
    return frobenius(residual) / (this.sizeOfA + cx.abs(value) * this.sizeOfB) || 0;
  }

  /** Inverse iteration from a rough pair, with a new shift each time. */
  polished(rough: Eigenpair): Eigenpair {
    let pair = rough;
    for (let step = 0; step < 3 && this.backwardError(pair) > 16 * EPS; step++) {
      const { shift, factored } = this.factorAt(pair.value);
      try {
        for (let inner = 0; inner < 2; inner++) {
          const image = factored.solveInPlace((this.B ? multiply(this.B, pair.vector) : pair.vector).clone(true));
          const value = cx.minus(shift, cx.divide(cx.complex(1), dot(pair.vector, image)));
          if (!cx.isFiniteComplex(value)) return pair;
          pair = { value: this.isReal && rough.value.im === 0 ? cx.complex(value.re) : value, vector: normalized(image) };
        }
      } finally {
        factored.dispose?.();
      }
    }
    return pair;
  }
}
