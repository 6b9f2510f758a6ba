import {
  type AnyMatrix,
  accumulate,
  add,
  type Complex,
  columnsFrom,
  cx,
  frobenius,
  Matrix,
  multiply,
  norm,
  qr,
  sideBySide,
} from '#lib';
import type { Pencil } from '../../eigen/krylov/pencil.js';
import type { LinearMap } from '../../eigen/partial/largest-singular.js';
import { range } from '../../support/lists.js';
import { EPS, powerOfTwo } from '../../support/numbers.js';
import { derivative, valueAt } from '../../support/polynomials.js';
import { normBounds, sketch } from './random-start.js';

/** What one factorization at z shows of G = C (z E - A)^-1 B + D nearby, whose Taylor coefficients are ± C R (E R)^j B for R = (z E - A)^-1. */

/** A missing B or C is the identity. */
export interface Transfer {
  pencil: Pencil;
  B: AnyMatrix | undefined;
  C: AnyMatrix | undefined;
  D: Matrix | undefined;
}

/** Up to so many inputs the coefficients are formed. With more, only their norms are bounded. */
export const NARROW = 16;
const TERMS = 10;

export class Expansion {
  readonly centre: Complex;
  /** Bounds on ‖G‖ at the centre. */
  readonly lower: number;
  readonly upper: number;
  /** The rounding error of the solves, relative to their results: the distance to the nearest pole counts against the pencil's size. */
  readonly noise: number;
  /** The series are in (z - centre) / unit, which keeps their terms in range. */
  private readonly unit: number;
  private readonly coefficients: Matrix[] | undefined;
  /** Bounds on the norms of the coefficients, with B and without it; and on those of (E R)^TERMS, likewise. */
  private readonly series: { driven: number[]; free: number[]; drivenRest: number; freeRest: number } | undefined;

  /** The bounds at the centre are fine enough to tell `level` by a margin. A `brief` one has no series. */
  constructor({ pencil, B, C, D }: Transfer, z: Complex, level: number, isBrief: (upper: number) => boolean) {
    const { shift, factored } = pencil.factorAt(z);
    const n = pencil.order;
    const E = pencil.B;
    const isNarrow = B !== undefined && B.cols <= NARROW;
    const through = (M: AnyMatrix | undefined, X: Matrix, opA: 'N' | 'C' = 'N'): Matrix =>
      (M ? multiply(M, X, { opA }) : X).clone(true);
    const respond = (x: Matrix, y: Matrix, op: 'N' | 'C'): void => {
      y.assign(through(op === 'N' ? C : B, factored.solveInPlace(through(op === 'N' ? B : C, x, op), op), op));
      if (D) accumulate(y, multiply(D, x, { opA: op }));
    };
    try {
      this.centre = shift;
      const map: LinearMap = {
        rows: C?.rows ?? n,
        apply: (x, y) => respond(x, y, 'N'),
        applyAdjoint: (y, x) => respond(y, x, 'C'),
      };
      const isEnough = (lower: number, upper: number): boolean =>
        lower > level || upper - lower <= Math.max(1e-6 * lower, Math.min(0.2 * lower, 0.2 * (level - lower)));
      const bounds = isNarrow ? undefined : normBounds(map, B?.cols ?? n, level, isEnough);
      this.lower = bounds?.lower ?? 0;
      this.upper = bounds?.upper ?? 0;
      this.unit = 1;
      const size = pencil.sizeOfA / pencil.sizeOfB + cx.abs(shift);
      this.noise = B || C ? 0 : EPS * size * pencil.sizeOfB * this.upper;
      if (bounds && (bounds.lower > level || isBrief(bounds.upper))) return;

      let states = sketch(n);
      const width = states.cols;
      if (B) states = sideBySide([states, through(B, isNarrow ? Matrix.identity(B.cols) : sketch(B.cols))]);
      const parts = (M: Matrix): Matrix[] => [M.columns(0, width), B ? columnsFrom(M, width) : M];
      const outputs: Matrix[][] = [];
      for (let j = 0; j < TERMS; j++) {
        const before = frobenius(parts(states)[0]);
        factored.solveInPlace(states);
        outputs.push(parts(through(C, states)));
        states = E ? through(E, states) : states;
        if (j === 0) this.unit = powerOfTwo(before / frobenius(parts(states)[0]));
        states.scale(-this.unit);
      }
      this.noise = Math.max(this.noise, (EPS * size) / this.unit);
      const [freeRest, drivenRest] = parts(states).map(frobenius);
      const free = outputs.map((pair) => frobenius(pair[0]));
      const driven = outputs.map((pair) => frobenius(pair[1]));
      if (isNarrow) {
        if (D) accumulate(outputs[0][1], D);
        // An orthogonal change of the outputs leaves at most as many as there are columns.
        const { R } = qr(sideBySide(outputs.map((pair) => pair[1])));
        this.coefficients = range(TERMS).map((j) => R.columns(j * B.cols, B.cols));
        this.lower = this.upper = norm(this.coefficients[0]);
      }
      this.series = { driven: driven.with(0, this.upper), free, drivenRest, freeRest };
    } finally {
      factored.dispose?.();
    }
  }

  /** About how far the series can be trusted. */
  get reach(): number {
    return this.series ? this.unit * this.series.freeRest ** (-1 / TERMS) : 0;
  }

  /** A bound on what the series leaves out within a radius: δ^J C R(z) (E R)^J B, with C R(z) bounded by its own series. */
  remainder(radius: number): number {
    if (!this.series) return Infinity;
    const { free, drivenRest, freeRest } = this.series;
    const s = radius / this.unit;
    return s ** TERMS * freeRest < 1 ? (s ** TERMS * drivenRest * valueAt(free, s)) / (1 - s ** TERMS * freeRest) : Infinity;
  }

  /** Bounds within a radius on ‖G‖, ‖G'‖ and ‖G''‖. Those of the remainder follow from Cauchy's estimate on a slightly larger disc. */
  derivatives(radius: number): number[] {
    const rest = this.remainder(1.2 * radius);
    const margin = 0.2 * radius;
    const { driven = [] } = this.series ?? {};
    return [driven, derivative(driven), derivative(derivative(driven))].map(
      (terms, k) => valueAt(terms, radius / this.unit) / this.unit ** k + (Math.max(1, k) * rest) / margin ** k,
    );
  }

  /** Bounds on ‖G(z)‖ from the series alone, where its coefficients were formed. */
  at(z: Complex): { lower: number; upper: number } | undefined {
    const step = cx.scale(cx.minus(z, this.centre), 1 / this.unit);
    const total = this.coefficients?.reduceRight((later, coefficient) => add(coefficient, later, step));
    if (!total || !Number.isFinite(frobenius(total))) return undefined;
    const value = norm(total);
    const rest = this.remainder(cx.distance(z, this.centre));
    return { lower: value - rest, upper: value + rest };
  }
}
