/** The outermost eigenvalue of A + B Δ (I - D Δ)^-1 C, and how it moves with Δ. */

import {
  type AnyMatrix,
  add,
  adjointTimes,
  type Complex,
  cx,
  dot,
  eig,
  type Factored,
  frobenius,
  LU,
  Matrix,
  multiply,
  multiplyInto,
  type SparseMatrix,
  scaled,
  sumFactorizer,
  timesAdjoint,
} from '#lib';
import { krylovSchur } from '../../eigen/krylov/krylov-schur.js';
import { shiftInverted } from '../../eigen/krylov/operator.js';
import type { Boundary } from '../../forms/boundary.js';
import type { FirstOrderEquation } from '../../forms/equation.js';
import type { LargeSystem } from '../../solvers/sparse/large-system.js';
import { minBy, range, sortBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { SMALL_ORDER } from '../../support/sizes.js';
import type { LowRank } from '../perturbations/perturbation-class.js';
import { applyElement, type Element } from './structure.js';

export interface Triple {
  value: Complex;
  /** The real part or the modulus. It changes with Δ by Re u^H dΔ v. */
  position: number;
  u: Matrix;
  v: Matrix;
  /** The right and left eigenvectors, which warm-start the next solve. */
  x: Matrix;
  y: Matrix;
}

const KRYLOV = { count: 1, basisSize: 20, tolerance: 1e-13, restarts: 40 };
/** Up to this order all the eigenvalues take a second at most. */
const DENSE_RESCUE_ORDER = 400;
const STARTS = { dense: 8, large: 4 };

const through = (M: AnyMatrix | undefined, X: Matrix, opA: 'N' | 'C' = 'N'): Matrix => (M ? multiply(M, X, { opA }) : X);

/** Factors of F - L R^H from those of F (Woodbury 1950). */
function updated(F: Factored, L: Matrix, R: Matrix): Factored {
  const forward = F.solveInPlace(L.clone(true));
  const backward = F.solveInPlace(R.clone(true), 'C');
  const capacitance = new LU(adjointTimes(R, forward).scale(-1).addToDiagonal(1));
  const left = L.asComplex();
  const right = R.asComplex();
  const solveInPlace = (X: Matrix, op: 'N' | 'C' = 'N'): Matrix => {
    const weights = capacitance.solveInPlace(adjointTimes(op === 'N' ? right : left, F.solveInPlace(X, op)), op);
    return multiplyInto(X, op === 'N' ? forward : backward, weights, { beta: 1 });
  };
  return { isSingular: capacitance.isSingular, solveInPlace };
}

export class ClosedLoop {
  private readonly parts: FirstOrderEquation;
  private readonly small: boolean;
  /** The factorizer reads `entries` afresh each time, so its ordering serves every Δ on that pattern. */
  private sparse: { entries: SparseMatrix | undefined; factor: ReturnType<typeof sumFactorizer> } | undefined;

  constructor(
    readonly system: LargeSystem,
    model: FirstOrderEquation,
    readonly boundary: Boundary,
  ) {
    this.parts = model;
    this.small = model.A.rows <= SMALL_ORDER;
  }

  /** The outermost eigenvalues of the unperturbed model. */
  unperturbed(): Triple[] {
    const pairs = this.system.eigenpairs(this.boundary).slice(0, this.small ? STARTS.dense : STARTS.large);
    return pairs.map(({ value }) => {
      this.system.meter.countFactorization();
      const { right, left } = this.system.characteristic.nullVectors(value);
      return this.triple(value, right, left, undefined);
    });
  }

  /**
   * The least complex perturbation that puts an eigenvalue at z, as its size and a triple whose u v^H is its
   * direction. The triple is all but still, so that a move from it looks for its eigenvalue at z.
   */
  forcedAt(z: Complex): { size: number; triple: Triple } | undefined {
    const solver = this.system.solverAt(z);
    const { value, u, v } = this.system.responseFrom(solver, z).largest();
    if (!(value > 0 && value < Infinity)) return undefined;
    const x = solver.solve(through(this.parts.B, v).clone(true), 'N');
    const y = solver.solve(through(this.parts.C, u, 'C').clone(true), 'C');
    const still = EPS ** 2 * value * (this.system.scale || 1);
    return { size: 1 / value, triple: { value: z, position: this.boundary.position(z), u: scaled(v, still), v: u, x, y } };
  }

  /** Of a large model, the eigenvalue that `from` turns into, expected `advance` further out. Undefined if it was not found. */
  outermost(delta: Element, from: Triple, advance: number): Triple | undefined {
    this.system.meter.countEigensolve();
    const feedback = this.feedback(delta);
    if (!feedback) return undefined;
    const { A } = this.parts;
    const dense = (): Matrix => ('matrix' in feedback ? add(A, feedback.matrix) : add(A, timesAdjoint(feedback.U, feedback.V)));
    const followed = this.small ? undefined : this.followed(delta, feedback, dense, from, advance);
    // An eigenvalue that moves far, as those of a far from normal matrix do, is lost to a search beside its old place.
    const isLost = !followed || (advance > 0 && followed.position < from.position);
    return this.small || (isLost && A.rows <= DENSE_RESCUE_ORDER) ? this.amongAll(dense(), delta) : followed;
  }

  private amongAll(closed: Matrix, delta: Element): Triple | undefined {
    const { E } = this.parts;
    const { values, vectors, left } = eig(closed, { ...(E && { B: E }), left: true });
    const finite = range(values.length).filter((k) => !E || cx.abs(values[k]) < 1e6 * this.system.scale);
    const k = minBy(
      sortBy(finite, (j) => -values[j].im),
      (j) => -this.boundary.position(values[j]),
    );
    if (!left || k === undefined) return undefined;
    // The Rayleigh quotient has the errors of single entries, where the eigenvalue has those of the whole matrix.
    const x = vectors.columns(k);
    const y = left.columns(k);
    const overlap = dot(y, through(E, x));
    const quotient = cx.divide(dot(y, multiply(closed, x)), overlap);
    return this.triple(cx.abs(overlap) > 1e-4 * frobenius(through(E, x)) ? quotient : values[k], x, y, delta);
  }

  private followed(delta: Element, feedback: Element, dense: () => Matrix, from: Triple, advance: number): Triple | undefined {
    const { A, E } = this.parts;
    // Just outside the expected place, the nearest eigenvalue is the outermost one thereabouts.
    const lead =
      Math.min(Math.max(0, advance) + 0.2 * Math.abs(advance), 0.1 * this.system.scale) +
      1e-7 * (cx.abs(from.value) || this.system.scale);
    const shift = cx.plus(from.value, cx.scale(this.boundary.normal(this.boundary.parameter(from.value)), lead));
    this.system.meter.countFactorization();
    const base =
      A instanceof Matrix
        ? sumFactorizer(A.rows, [E, dense()])([shift, -1])
        : this.factorSparse(shift, 'matrix' in feedback ? feedback.matrix : undefined);
    try {
      const factored =
        base.isSingular || A instanceof Matrix || 'matrix' in feedback ? base : updated(base, feedback.U, feedback.V);
      if (factored.isSingular) return undefined;
      const side = (
        op: 'N' | 'C',
        start: Matrix,
        score: (theta: Complex) => number,
      ): { theta: Complex; vector: Matrix } | undefined => {
        const outcome = krylovSchur(shiftInverted(factored, E, A.rows, true, op), {
          ...KRYLOV,
          score,
          start,
          meter: this.system.meter,
        });
        return outcome.converged
          ? { theta: outcome.pairs[0].value, vector: outcome.vectorsOf(outcome.pairs.slice(0, 1)) }
          : undefined;
      };
      const right = side('N', from.x, cx.abs);
      const left = right && side('C', from.y, (theta) => -cx.distance(theta, cx.conj(right.theta)));
      return (
        right && left && this.triple(cx.minus(shift, cx.divide(cx.complex(1), right.theta)), right.vector, left.vector, delta)
      );
    } finally {
      base.dispose?.();
    }
  }

  private factorSparse(shift: Complex, delta: SparseMatrix | undefined): Factored {
    const { A, E } = this.parts;
    if (!this.sparse) {
      const entries = delta?.withValues(delta.stored.clone());
      this.sparse = { entries, factor: sumFactorizer(A.rows, entries ? [E, A, entries] : [E, A]) };
    }
    if (delta) this.sparse.entries?.stored.assign(delta.stored);
    return this.sparse.factor(delta ? [shift, -1, -1] : [shift, -1]);
  }

  private factorsOf(delta: Element): LowRank {
    return 'matrix' in delta ? { U: delta.matrix.toDense(), V: Matrix.identity(delta.matrix.cols) } : delta;
  }

  /** What is added to A; undefined if I - D Δ is singular. */
  private feedback(delta: Element): Element | undefined {
    const { B, C, D } = this.parts;
    if (!B && !C && !D) return delta;
    const { U, V } = this.factorsOf(delta);
    const loop = D && new LU(adjointTimes(V, multiply(D, U)).scale(-1).addToDiagonal(1));
    if (loop && loop.reciprocalCondition() < 1e-14) return undefined;
    return { U: through(B, loop ? loop.solve(U.adjoint(), 'C').adjoint() : U), V: through(C, V, 'C') };
  }

  /** dλ = y^H B (I - Δ D)^-1 dΔ (I - D Δ)^-1 C x / (y^H E x) (Guglielmi, Gürbüzbalaban, Mitchell and Overton 2017). */
  private triple(value: Complex, x: Matrix, y: Matrix, delta: Element | undefined): Triple {
    const { B, C, D, E } = this.parts;
    const overlap = dot(y, through(E, x));
    // A defective eigenvalue moves infinitely fast; any large rate serves.
    const pairing = cx.abs(overlap) > 1e-150 ? overlap : cx.complex(1e-150);
    let u = scaled(through(B, y, 'C'), cx.divide(this.boundary.normal(this.boundary.parameter(value)), cx.conj(pairing)));
    let v = through(C, x);
    if (D && delta) {
      const { U, V } = this.factorsOf(delta);
      const DU = multiply(D, U);
      const loop = new LU(adjointTimes(V, DU).scale(-1).addToDiagonal(1));
      u = add(u, adjointTimes(D, multiply(V, loop.solve(adjointTimes(U, u), 'C'))));
      v = add(v, multiply(DU, loop.solve(adjointTimes(V, v))));
    }
    return { value, position: this.boundary.position(value), u, v, x, y };
  }
}

/** d position / d size, along an element. */
export const rateAlong = (E: Element, { u, v }: Triple): number => dot(u, applyElement(E, v)).re;
