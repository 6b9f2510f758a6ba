/** z E - A reduced once to triangular form, after which each solve costs O(n²) (Laub 1981). */

import {
  adjointTimes,
  type Complex,
  cx,
  frobenius,
  Matrix,
  MOST_FUSED_PORTS,
  multiply,
  normBound,
  qz,
  Random,
  schurFactor,
  screenGains,
  solveShifted,
  triangularGain,
  triangularized,
} from '#lib';
import type { Realization } from '../../forms/realization/realization.js';
import type { Sensitivity } from '../../forms/transfer.js';
import { EPS } from '../../support/numbers.js';
import type { Ports, Solver } from '../response.js';

/** Columns solved at once: enough for full speed in BLAS, few enough to stay in cache. */
const BATCH = 128;

export class TriangularForm {
  private readonly sizeOfA: number;
  private readonly sizeOfE: number;

  private constructor(
    readonly A: Matrix,
    /** The identity if undefined. */
    readonly E: Matrix | undefined,
    readonly values: Complex[],
    /** B and C in the new basis. */
    readonly ports: Ports<Matrix>,
    original: Matrix,
    /** For a matrix, the factor that keeps it real, with a 2 by 2 block for each conjugate pair. */
    readonly schurFactor: Matrix = A,
  ) {
    this.sizeOfA = normBound(original);
    this.sizeOfE = E ? normBound(E) : 1;
  }

  /** For the resolvent alone, whose norm does not need the basis. */
  static ofMatrix(A: Matrix): TriangularForm {
    const form = schurFactor(A);
    return new TriangularForm(triangularized(form), undefined, form.values, {}, A, form.T);
  }

  static ofSystem({ A, E, B, C, D }: Realization): TriangularForm {
    const complexD = D?.asComplex();
    if (E) {
      const { S, T, Q, Z, values } = qz(A, E, { complex: true });
      return new TriangularForm(
        S,
        T,
        values,
        { B: adjointTimes(Q, B).asComplex(), C: multiply(C, Z).asComplex(), D: complexD },
        A,
      );
    }
    // The basis is never formed: each of its reflections and rotations is applied to the thin [C; B^H].
    const rows = Matrix.zeros(C.rows + B.cols, A.rows, A.isComplex || B.isComplex || C.isComplex)
      .assign(C)
      .assign(B.adjoint(), C.rows, 0);
    const form = schurFactor(rows.isComplex ? A.asComplex() : A, rows);
    const thin = rows.asComplex();
    const T = triangularized(form, thin);
    const ports = {
      B: thin.block(C.rows, 0, B.cols, A.rows).adjoint(),
      C: thin.block(0, 0, C.rows, A.rows).clone(),
      D: complexD,
    };
    return new TriangularForm(T, undefined, form.values, ports, A);
  }

  /** The scale of the rounding errors in z E - A. */
  size(z: Complex): number {
    return this.sizeOfA + cx.abs(z) * this.sizeOfE;
  }

  solver(z: Complex): Solver {
    const { A, E } = this;
    const noise = (x: Matrix, y: Matrix): number => EPS * this.size(z) * frobenius(x) * frobenius(y);
    let shifts = Matrix.zeros(0, 1, true);
    const solve = (X: Matrix, op: 'N' | 'C'): Matrix => {
      if (shifts.rows !== X.cols) {
        shifts = Matrix.zeros(X.cols, 1, true);
        for (let k = 0; k < X.cols; k++) shifts.set(k, 0, z.re, z.im);
      }
      return solveShifted(this, shifts, X, op);
    };
    return { order: A.rows, solve, slope: (x) => (E ? multiply(E, x) : x), noise };
  }

  /** ‖C (z E - A)^-1 B + D‖ at each point, from below: three half steps of the power method. */
  screen(points: readonly Complex[], ports: Ports<Matrix> = this.ports): number[] {
    const gains: number[] = [];
    const inputs = ports.B?.cols ?? this.A.rows;
    for (let first = 0; first < points.length; first += BATCH) {
      const batch = Matrix.vector(points.slice(first, first + BATCH));
      for (const gain of screenGains(this, ports, batch, new Random().start(inputs, batch.rows))) gains.push(gain);
    }
    return gains;
  }

  /** See `System.gain`. */
  gain(z: Complex): (Sensitivity & { value: number }) | undefined {
    const { A, E } = this;
    const { B, C, D } = this.ports;
    if (E || !B || !C || A.rows === 0 || Math.max(B.cols, C.rows) > MOST_FUSED_PORTS) return undefined;
    const { value, derivative, exposure } = triangularGain({ A, B, C, D }, z);
    return { value, derivative, noise: EPS * this.size(z) * exposure };
  }

  /** See `Spectrum.blur`. */
  blur(points: readonly Complex[]): number[] {
    return this.screen(points, {}).map((gain, k) => EPS * this.size(points[k]) * gain);
  }
}
