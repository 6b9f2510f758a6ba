/** 1 / σ_min [A - z I, B] along a line or a circle: O(n²) a point after one Schur form, and its level sets. */

import {
  blockDiagonal,
  blocks,
  type Complex,
  cx,
  dot,
  Matrix,
  multiply,
  multiplyInto,
  norm,
  normBound,
  retriangularize,
  schurFactor,
  selectColumns,
  shifted,
  solveShifted,
  stacked,
  submatrix,
  timesAdjoint,
  triangularized,
  unlessFailing,
} from '#lib';
import { nearlyImaginary, nearlyImaginaryOfEach, nearlyUnimodularAngles } from '../../eigen/hamiltonian/boundary-eigenvalues.js';
import { unitCrossingsOfEach } from '../../eigen/hamiltonian/squared-hamiltonian.js';
import { LargestSingular } from '../../eigen/partial/largest-singular.js';
import { range } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { onTriangular } from '../grid/dense.js';
import type { GainSample } from '../level-set/gain-profile.js';
import type { Profile } from '../level-set/profile.js';
import { PoleBounds } from './pole-bounds.js';
import type { PlanarProblem } from './problem.js';

export type FirstOrder = PlanarProblem & { A: Matrix };

/** A level test on the curve at a position. */
export interface CurveLevel {
  position: number;
  level: number;
}

/** Below this share of ‖B‖, a level is lost in forming B B^H. */
export const SQUARING_LIMIT = 1e-4;

/**
 * K - λ N, whose eigenvalues i t or exp(i t) are the places on the curve where `sigma` is a singular value of
 * [A - z I, B] (Byers 1988; Gu et al. 2006). A missing N is the identity. `extended` keeps B as a border.
 */
export function levelPencil(
  { A, B, boundary }: FirstOrder,
  position: number,
  sigma: number,
  extended = false,
): { K: Matrix; N?: Matrix } {
  const n = A.rows;
  const I = (factor: number, order = n): Matrix => Matrix.identity(order, A.isComplex || B?.isComplex).scale(factor);
  const coupling = B && !extended ? shifted(timesAdjoint(B, B).scale(-1 / sigma), sigma) : I(sigma);
  const [K, N] =
    boundary.time === 'continuous'
      ? [
          blocks([
            [shifted(A, -position), coupling],
            [I(-sigma), shifted(A.adjoint(), -position).scale(-1)],
          ]),
        ]
      : [
          blocks([
            [A, coupling],
            [0, I(position)],
          ]),
          blocks([
            [I(position), 0],
            [I(sigma), A.adjoint()],
          ]),
        ];
  if (!B || !extended) return N ? { K, N } : { K };
  return {
    K: blockDiagonal([K, I(sigma, B.cols)])
      .assign(B, 0, 2 * n)
      .assign(B.adjoint(), 2 * n, n),
    N: blockDiagonal([N ?? I(1, 2 * n), I(0, B.cols)]),
  };
}

export class Lines {
  readonly eigenvalues: Complex[];
  private readonly size: number;
  /** The Schur factor of A, which is real if the problem is. */
  private readonly factor: Matrix;
  /** [A^H; B^H] in a basis that makes A^H upper triangular. */
  private readonly triangle: Matrix;
  private readonly border: Matrix | undefined;
  private readonly spare: Matrix[];
  private readonly lanczos: LargestSingular;
  private prepared: (CurveLevel & { crossings: number[] })[] = [];

  constructor(readonly problem: FirstOrder) {
    const { A, B, meter } = problem;
    meter.countFactorization();
    const rows = B && (A.isComplex || B.isComplex ? B.adjoint().asComplex() : B.adjoint());
    const form = schurFactor(rows?.isComplex ? A.asComplex() : A, rows);
    const border = rows?.asComplex();
    const T = triangularized(form, border);
    const reversed = range(A.rows).reverse();
    this.eigenvalues = form.values;
    this.factor = form.T;
    this.size = normBound(A) + (B ? normBound(B) : 0);
    this.triangle = submatrix(T.adjoint(), reversed, reversed);
    this.border = border && selectColumns(border, reversed);
    this.spare = this.border ? [this.triangle.clone(), this.border.clone()] : [];
    this.lanczos = new LargestSingular(A.rows);
  }

  /** Undefined if the eigenvectors are too near to dependent. */
  poleBounds(): PoleBounds | undefined {
    return this.border && PoleBounds.of(this.triangle, this.border, EPS * this.size);
  }

  /** σ_min(A - z I) at many points at once. */
  sigmas(points: readonly Complex[], tolerance: number): Float64Array {
    return onTriangular(this.factor, points, tolerance, this.problem.meter);
  }

  /** [A - z I, B]^H, in another basis. */
  adjointAt(z: Complex): Matrix {
    return stacked([shifted(this.triangle, cx.complex(-z.re, z.im)), ...(this.border ? [this.border] : [])]);
  }

  /** Of a complex matrix of the problem's order. */
  normOf(M: Matrix): number {
    const { value, converged } = this.lanczos.solve(
      {
        rows: M.rows,
        apply: (x, y) => void multiplyInto(y, M, x),
        applyAdjoint: (y, x) => void multiplyInto(x, M, y, { opA: 'C' }),
      },
      1e-8,
    );
    return converged ? value : norm(M);
  }

  sample(position: number, t: number): GainSample {
    const { boundary, meter } = this.problem;
    meter.checkSignal();
    const z = boundary.point(position, t);
    const { triangle, border, spare } = this;
    const factor = border
      ? retriangularize(spare[0].assign(triangle).addToDiagonal(cx.complex(-z.re, z.im)), spare[1].assign(border))
      : triangle;
    const shift = Matrix.vector([border ? cx.complex(0) : cx.conj(z)]);
    const solver =
      (op: 'N' | 'C') =>
      (x: Matrix, y: Matrix): void =>
        void solveShifted({ A: factor }, shift, y.assign(x), op);
    const { value, u } = this.lanczos.solve({ rows: factor.rows, apply: solver('N'), applyAdjoint: solver('C') }, 1e-8);
    // dσ² = -2 Re(dz u^H (A - z I)^H u)
    const pull = cx.scale(cx.minus(dot(u, multiply(triangle, u)), cx.conj(z)), value);
    const slopeAlong = (direction: Complex): number => {
      const slope = cx.times(direction, pull).re * value;
      return Number.isFinite(slope) ? slope : 0;
    };
    return {
      t,
      value,
      slope: slopeAlong(boundary.tangent(position, t)),
      outwardSlope: slopeAlong(boundary.normal(t)),
      noise: 4 * EPS * (this.size + cx.abs(z)) * value,
      parameters: [],
    };
  }

  /** Solves the eigenproblems of these tests together, for the profiles that are about to ask for them. */
  prepare(tests: readonly CurveLevel[]): void {
    const found = unlessFailing('NO_CONVERGENCE', () => this.crossingsOfEach(tests)) ?? [];
    this.prepared = found.map((crossings, k) => ({ ...tests[k], crossings }));
  }

  private crossingsOfEach(tests: readonly CurveLevel[]): number[][] {
    const { boundary, B, meter } = this.problem;
    const isPlain = !B && boundary.time === 'continuous';
    const halved = isPlain
      ? unitCrossingsOfEach(tests.map(({ position, level }) => shifted(this.factor, -position).scale(level)))
      : [];
    const pencils = tests.map(({ position, level }, k) => {
      meter.countEigensolve();
      return halved[k]
        ? undefined
        : levelPencil(this.problem, position, 1 / level, B && 1 / level < SQUARING_LIMIT * normBound(B));
    });
    const standard = nearlyImaginaryOfEach(pencils.flatMap((pencil) => (pencil && !pencil.N ? [pencil.K] : [])));
    return pencils.map((pencil, k) => {
      if (!pencil) return (halved[k] ?? []).map((t) => t / tests[k].level);
      const { K, N } = pencil;
      if (N && boundary.time === 'discrete') return nearlyUnimodularAngles(K, N);
      return (N ? nearlyImaginary(K, N, 0) : (standard.shift() ?? [])).map(({ im }) => im);
    });
  }

  profile(position: number): Profile<GainSample> {
    const { boundary, isReal, B } = this.problem;
    const at = (t: number): GainSample => this.sample(position, t);
    const crossings = (level: number): number[] => {
      const ready = this.prepared.find((test) => test.position === position && test.level === level);
      return ready?.crossings ?? this.crossingsOfEach([{ position, level }])[0];
    };
    const reach = (t: number): number => {
      const z = boundary.point(position, t);
      const nearest = this.eigenvalues.reduce((least, value) => Math.min(least, cx.distance(value, z)), Infinity);
      return Math.max(nearest, (B ? 1e-3 : EPS) * this.size) / cx.abs(boundary.tangent(position, t));
    };
    return {
      domain: boundary.domain(isReal),
      symmetric: isReal,
      at,
      promising: () => [],
      reach,
      majorant: () => ({ at: (t) => at(t).value, crossings }),
    };
  }
}
