/** The objective ‖A x - b‖² + sum μ_i ‖L_i x‖² at given parameters: the way down from a point, and how much there is to gain. */

import { type AnyMatrix, add, dot, frobenius, type Matrix, qr, Random, SparseMatrix, scaled, subtract } from '#lib';
import { factorable, type GramSolver, gramSolver } from '../eigen/krylov/gram.js';
import { type Linear, magnitudeOf, productOf } from '../eigen/krylov/products.js';
import { greatest, sum } from '../support/lists.js';

/** The preconditioner is the penalties' part of the normal equations, with this share of ‖A‖ in place of A; and at least that share of themselves. */
const STAND_IN = { ofA: 1e-3, ofPenalties: 1e-13 };
/** It is factored again when a parameter has changed by this factor. */
const STALE = 30;
/** Conjugate gradients end once a step gains this share of what the test allows, so many times in a row. */
const SPENT = { share: 1e-6, steps: 5 };
/** A derivative of order four or less annihilates at most so many vectors. Parameters this many times larger leave nothing else. */
const SMOOTHEST = { count: 4, factor: 1e40 };
const MOST_STEPS = { preconditioned: 300, plain: 3000 };

export class Penalised {
  /** The penalties' entries, if those can be factored. */
  private readonly stored: AnyMatrix[] | undefined;
  private factored: { solver: GramSolver; parameters: readonly number[] } | undefined;

  /** With `isPlain` the penalty is the identity, which needs no preconditioner. */
  constructor(
    private readonly A: Linear,
    private readonly b: Matrix,
    private readonly penalties: readonly Linear[],
    isPlain: boolean,
  ) {
    this.stored = isPlain ? undefined : factorable(penalties);
  }

  dispose(): void {
    this.factored?.solver.dispose();
    this.factored = undefined;
  }

  valueAt(x: Matrix, parameters: readonly number[], b = this.b): number {
    const penalty = sum(this.penalties.map((L, k) => parameters[k] * frobenius(productOf(L, x)) ** 2));
    return frobenius(subtract(productOf(this.A, x), b)) ** 2 + penalty;
  }

  /** The residual of the normal equations. */
  private downhill(x: Matrix, parameters: readonly number[]): Matrix {
    const fit = productOf(this.A, subtract(this.b, productOf(this.A, x)), 'C');
    return this.penalties.reduce<Matrix>((total, L, k) => add(total, productOf(L, productOf(L, x), 'C'), -parameters[k]), fit);
  }

  /** A derivative makes the normal equations so ill conditioned that their residual alone points nowhere. */
  private preconditioned(residual: Matrix, parameters: readonly number[]): Matrix | undefined {
    if (!this.stored) return undefined;
    const known = this.factored?.parameters;
    if (!known || parameters.some((mu, k) => mu > STALE * known[k] || known[k] > STALE * mu)) {
      this.dispose();
      const ofPenalties = greatest(this.stored.map((L, k) => Math.sqrt(parameters[k]) * magnitudeOf(L)));
      const standIn = Math.max(STAND_IN.ofA * magnitudeOf(this.A), STAND_IN.ofPenalties * ofPenalties);
      const size = Math.max(ofPenalties, standIn);
      const terms = this.stored.map((M, k) => ({ M, weight: Math.sqrt(parameters[k]) / size }));
      this.factored = {
        solver: gramSolver([...terms, { M: SparseMatrix.identity(this.A.cols), weight: standIn / size }]),
        parameters,
      };
    }
    return this.factored?.solver.solve(residual);
  }

  /** The preconditioned way down from x, if there is a preconditioner. */
  direction(x: Matrix, parameters: readonly number[]): Matrix | undefined {
    return this.stored && this.preconditioned(this.downhill(x, parameters), parameters);
  }

  /** The vectors that the penalties come nearest to annihilating, by two steps of inverse iteration. */
  smoothest(parameters: readonly number[]): Matrix | undefined {
    const huge = parameters.map((mu) => mu * SMOOTHEST.factor);
    const rough = this.preconditioned(new Random().start(this.A.cols, Math.min(SMOOTHEST.count, this.A.cols), false), huge);
    return rough && this.preconditioned(qr(rough).Q, huge);
  }

  /** The share of the objective that conjugate gradients from x remove, and the point that they reach. A share below `enough` is of no interest. */
  excess(start: Matrix, parameters: readonly number[], enough: number, checkSignal: () => void): { share: number; x: Matrix } {
    const value = this.valueAt(start, parameters);
    const zero = scaled(this.b, 0);
    let x = start;
    let direction = scaled(start, 0);
    let lastPull = Infinity;
    for (let step = 0, calm = 0; calm < SPENT.steps && step < MOST_STEPS[this.stored ? 'preconditioned' : 'plain']; step++) {
      checkSignal();
      const residual = this.downhill(x, parameters);
      const turned = this.preconditioned(residual, parameters) ?? residual;
      const pull = dot(residual, turned).re;
      direction = add(turned, direction, pull / lastPull);
      const slope = dot(residual, direction).re;
      const length = slope / this.valueAt(direction, parameters, zero);
      if (!(pull > 0 && Number.isFinite(length))) break;
      x = add(x, direction, length);
      calm = slope * length <= SPENT.share * enough * value ? calm + 1 : 0;
      lastPull = pull;
    }
    return { share: Math.max(0, 1 - this.valueAt(x, parameters) / value), x };
  }
}
