/**
 * G(z) = D + sum R_k / (z - λ_k). With few inputs and outputs it costs O(n) to evaluate and to bound
 * its curvature, so branch and bound can settle a level test with no eigenproblem of order 2n.
 */

import {
  addProduct,
  type Complex,
  cx,
  frobenius,
  Matrix,
  multiply,
  norm,
  normalizeColumns,
  normalized,
  Random,
  solveTriangular,
  subtract,
  triangularEigenvectors,
} from '#lib';
import type { Curve } from '../../forms/boundary.js';
import { type Interval, interior } from '../../support/intervals.js';
import { greatest, range } from '../../support/lists.js';
import { clamp, EPS, wrapAngle } from '../../support/numbers.js';
import { SolverResponse } from '../response.js';
import type { TriangularForm } from './triangular-form.js';

/** Below this order the eigenproblem is as quick. */
const LEAST_ORDER = 24;
/** With more entries in G than this, its residues cost too much to sum. */
const MOST_ENTRIES = 64;
/** Evaluations allowed, which together cost a fraction of the eigenproblem. */
const BUDGET_EACH_STATE = 12;
const LEAST_BUDGET = 600;
/** The eigenvectors must be this far from dependent for the residues to be trusted. */
const MOST_CONDITION = 1e7;
/** Distances are squared, so the size of A must be within so many decades of 1. */
const MOST_DECADES = 100;

export class ModalForm {
  private readonly G: Matrix;
  private readonly weights: Matrix;
  /** The entries of G, as one column over the same storage. */
  private readonly entries: Matrix;
  private readonly direct: number;

  private constructor(
    private readonly poles: readonly Complex[],
    /** Column k holds the entries of R_k. */
    private readonly residues: Matrix,
    private readonly sizes: readonly number[],
    private readonly D: Matrix,
    private readonly exact: (z: Complex) => Matrix,
  ) {
    this.G = D.clone();
    this.weights = Matrix.zeros(poles.length, 1, true);
    this.entries = Matrix.wrap(this.G.data, D.rows * D.cols, 1, { complex: true });
    this.direct = frobenius(D);
  }

  /** Undefined where it would not pay, or would not be accurate. */
  static of(form: TriangularForm): ModalForm | undefined {
    const { A, E } = form;
    const { B, C, D } = form.ports;
    const inRange = Math.abs(Math.log10(form.size(cx.complex(0)))) < MOST_DECADES;
    if (!inRange || !B || !C || A.rows < LEAST_ORDER || B.cols * C.rows > MOST_ENTRIES) return undefined;
    const values = range(A.rows).map((k) => (E ? cx.divide(A.get(k, k), E.get(k, k)) : A.get(k, k)));
    if (!values.every(cx.isFiniteComplex)) return undefined;
    const vectors = triangularEigenvectors(form, Matrix.vector(values), Matrix.identity(A.rows, true));
    normalizeColumns(vectors, Matrix.zeros(A.rows, 1));
    if (!values.every((_, k) => vectors.re(k, k) > 1 / MOST_CONDITION)) return undefined;
    if (!(frobenius(solveTriangular(vectors, normalized(new Random().start(A.rows)))) < MOST_CONDITION)) return undefined;
    const left = multiply(C, vectors);
    const right = solveTriangular(vectors, E ? solveTriangular(E, B) : B);
    const residues = Matrix.zeros(C.rows * B.cols, A.rows, true);
    const sizes = range(A.rows).map((k) => {
      for (let j = 0; j < B.cols; j++) {
        for (let i = 0; i < C.rows; i++) {
          const re = left.re(i, k) * right.re(k, j) - left.im(i, k) * right.im(k, j);
          residues.set(i + j * C.rows, k, re, left.re(i, k) * right.im(k, j) + left.im(i, k) * right.re(k, j));
        }
      }
      return frobenius(residues.columns(k));
    });
    const exact = (z: Complex): Matrix => new SolverResponse(form.solver(z), form.ports).matrix();
    return new ModalForm(values, residues, sizes, D?.clone(true) ?? Matrix.zeros(C.rows, B.cols, true), exact);
  }

  /** See `System.screen`: the Frobenius norm over the root of the greatest rank. */
  screen(points: readonly Complex[]): number[] {
    const root = Math.sqrt(Math.min(this.D.rows, this.D.cols));
    return points.map((z) => frobenius(this.at(z)) / root).map((gain) => (Number.isNaN(gain) ? Infinity : gain));
  }

  /** See `System.pointsAbove`. */
  pointsAbove(curve: Curve, level: number, tolerance: number, symmetric: boolean): number[] | undefined {
    const { boundary, position } = curve;
    const gain = (t: number): number => (Number.isFinite(t) ? this.gain(boundary.point(position, t), level) : norm(this.D));
    const unit = greatest(this.poles.map((pole) => Math.hypot(pole.re - position, pole.im)));
    const { low, high } = boundary.domain(symmetric);
    const pending = [{ low, high, atLow: gain(low), atHigh: gain(high) }];
    let highest = { t: 0, value: -Infinity };
    let budget = Math.max(LEAST_BUDGET, BUDGET_EACH_STATE * this.poles.length);
    for (let piece = pending.pop(); piece; piece = pending.pop()) {
      const { bound, terms } = this.boundOn(curve, piece, Math.max(piece.atLow, piece.atHigh));
      if (bound + 2 * EPS * terms <= level) continue;
      const t = interior(piece, unit);
      if (budget-- === 0 || t === piece.low || t === piece.high) return undefined;
      const value = gain(t);
      if (value > level) return [t];
      if (value > highest.value) highest = { t, value };
      pending.push(
        { low: piece.low, high: t, atLow: piece.atLow, atHigh: value },
        { low: t, high: piece.high, atLow: value, atHigh: piece.atHigh },
      );
    }
    // The proof is about the modal form, so it must agree with the system where the margin is least.
    const z = boundary.point(position, highest.t);
    return frobenius(subtract(this.at(z), this.exact(z))) <= tolerance * level ? [] : undefined;
  }

  /** ‖G(z)‖, or a cheaper value above it where that is well below the level. */
  private gain(z: Complex, level: number): number {
    const rough = frobenius(this.at(z));
    return rough < level / 2 || !Number.isFinite(rough) ? rough : norm(this.G);
  }

  private at(z: Complex): Matrix {
    const { poles, G } = this;
    const { data } = this.weights;
    for (let k = 0; k < poles.length; k++) {
      const x = z.re - poles[k].re;
      const y = z.im - poles[k].im;
      const scale = 1 / (x * x + y * y);
      data[2 * k] = x * scale;
      data[2 * k + 1] = -y * scale;
    }
    G.data.set(this.D.data);
    addProduct(this.entries, this.residues, this.weights);
    return G;
  }

  /** The lesser of two bounds: the sum of the terms' sizes, and the higher end plus width² ‖G''‖ / 8. */
  private boundOn({ boundary, position }: Curve, { low, high }: Interval, atEnds: number): { bound: number; terms: number } {
    const { poles, sizes } = this;
    const isCircle = boundary.time === 'discrete';
    const width = (high - low) * (isCircle ? position : 1);
    let terms = this.direct;
    let curvature = 0;
    for (let k = 0; k < poles.length; k++) {
      const pole = poles[k];
      let distance: number;
      if (isCircle) {
        const apart = Math.max(0, Math.abs(wrapAngle(cx.arg(pole) - (low + high) / 2)) - (high - low) / 2);
        distance = Math.sqrt((cx.abs(pole) - position) ** 2 + 4 * position * cx.abs(pole) * Math.sin(apart / 2) ** 2);
      } else distance = cx.hypotenuse(pole.re - position, pole.im - clamp(pole.im, low, high));
      const nearness = 1 / distance;
      const term = sizes[k] * nearness;
      const relative = width * nearness;
      terms += term;
      curvature += term * relative * (2 * relative + (isCircle ? high - low : 0));
    }
    return { bound: curvature < Infinity ? Math.min(terms, atEnds + curvature / 8) : terms, terms };
  }
}
