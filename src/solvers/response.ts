/** G = C T^-1 B + D at one point, from any way of solving with T. */
import {
  type AnyMatrix,
  accumulate,
  adjointTimes,
  asDense,
  type Complex,
  cx,
  dot,
  frobenius,
  LU,
  largestEntry,
  Matrix,
  multiply,
  multiplyInto,
  scaled,
  stacked,
  svd,
} from '#lib';
import type { LargestSingular, LinearMap } from '../eigen/partial/largest-singular.js';
import type { Equation } from '../forms/equation.js';
import type { MatrixFunction } from '../forms/matrix-function.js';
import type { Response, Sensitivity, SingularTriple, Spectrum } from '../forms/transfer.js';
import { EPS } from '../support/numbers.js';

/** A missing B or C is the identity, and a missing D is zero. */
export interface Ports<M extends AnyMatrix = AnyMatrix> {
  B?: M | undefined;
  C?: M | undefined;
  D?: Matrix | undefined;
  /** C'(z), where C depends on z. */
  outputSlope?: Matrix | undefined;
}

export interface Solver {
  order: number;
  /** Overwrites the complex X with T^-1 X, or with T^-H X. */
  solve(X: Matrix, op: 'N' | 'C'): Matrix;
  /** T'(z) x */
  slope(x: Matrix): Matrix;
  /** The rounding error in y^H T x. */
  noise(x: Matrix, y: Matrix): number;
  /** Improves X = T^-1 B in place. */
  refine?(X: Matrix, B: Matrix): void;
  /** Whether a solve costs far less than a product with a dense matrix of this order. */
  isSparse?: boolean;
}

/** Up to this many inputs and outputs, forming G and its SVD beats Lanczos. */
const SMALL_WIDTH = 16;
/** Beyond this order a stalled Lanczos iteration, whose vector is still a true witness, is not replaced by an SVD. */
const MOST_FORMED = { dense: 2000, sparse: 500 };
/** Lanczos residuals. The error of the value is about their square, and that of a slope about their size. */
const QUICK_RESIDUAL = 1e-9;
const PRECISE_RESIDUAL = 1e-12;

/** The leading right singular vector of a matrix with two columns, from its Gram matrix, which loses nothing at the top. */
function topOfTwo(G: Matrix): Matrix {
  const gram = adjointTimes(G, G);
  const half = (gram.re(0, 0) - gram.re(1, 1)) / 2;
  const off = gram.get(0, 1);
  const lead = Math.abs(half) + Math.hypot(half, off.re, off.im) || 1;
  const v = Matrix.zeros(2, 1, G.isComplex);
  v.set(half >= 0 ? 0 : 1, 0, lead);
  v.set(half >= 0 ? 1 : 0, 0, off.re, half >= 0 ? -off.im : off.im);
  return v.scale(1 / frobenius(v));
}

export function largestOf(G: Matrix): SingularTriple {
  const length = frobenius(G);
  const unit = (rows: number): Matrix => Matrix.zeros(rows, 1, true).addToDiagonal(1);
  if (!Number.isFinite(length) || !Number.isFinite(1 / length))
    return { value: length < 1 ? 0 : Infinity, u: unit(G.rows), v: unit(G.cols) };
  if (G.cols === 1) return { value: length, u: G.clone(true).scale(1 / length), v: unit(1) };
  if (G.rows === 1) return { value: length, u: unit(1), v: G.adjoint().scale(1 / length) };
  if (G.cols === 2) {
    const v = topOfTwo(scaled(G, 1 / length));
    const image = multiply(G, v);
    const value = frobenius(image);
    return { value, u: image.scale(1 / value), v };
  }
  const { U, values, V } = svd(G);
  return { value: values[0], u: U.columns(0), v: V.columns(0) };
}

/** G at the point for which the solver was made. With many ports its largest singular value comes from Lanczos, and G is not formed. */
export class SolverResponse implements Response {
  private states: Matrix | undefined;
  private G: Matrix | undefined;
  private triple: SingularTriple | undefined;

  constructor(
    private readonly solver: Solver,
    private readonly ports: Ports,
    private readonly lanczos?: () => LargestSingular,
    private readonly residual = QUICK_RESIDUAL,
  ) {}

  matrix(): Matrix {
    if (this.G) return this.G;
    const { C, D } = this.ports;
    const B = this.ports.B ? asDense(this.ports.B) : Matrix.identity(this.solver.order, true);
    this.states = this.solver.solve(B.clone(true), 'N');
    if (B.cols <= SMALL_WIDTH) this.solver.refine?.(this.states, B);
    this.G = C ? multiply(C, this.states) : D ? this.states.clone() : this.states;
    return D ? accumulate(this.G, D) : this.G;
  }

  largest(): SingularTriple {
    this.triple ??= this.findLargest();
    return this.triple;
  }

  private findLargest(): SingularTriple {
    if (this.G || !this.lanczos || (this.ports.B?.cols ?? this.solver.order) <= SMALL_WIDTH) return largestOf(this.matrix());
    const triple = this.lanczos().solve(this.asMap(), this.residual);
    const { order, isSparse } = this.solver;
    return triple.converged || order > MOST_FORMED[isSparse ? 'sparse' : 'dense'] ? triple : largestOf(this.matrix());
  }

  sensitivity(u: Matrix, v: Matrix): Sensitivity {
    const { solver } = this;
    const { B, C, outputSlope } = this.ports;
    const x = this.states ? multiply(this.states, v) : solver.solve(B ? multiply(B, v).asComplex() : v.clone(true), 'N');
    const y = solver.solve(C ? adjointTimes(C, u).asComplex() : u.clone(true), 'C');
    const direct = outputSlope ? dot(u, multiply(outputSlope, x)) : cx.complex(0);
    return { derivative: cx.minus(direct, dot(y, solver.slope(x))), noise: solver.noise(x, y) };
  }

  private asMap(): LinearMap {
    const { solver } = this;
    const B = this.ports.B instanceof Matrix ? this.ports.B.asComplex() : this.ports.B;
    const C = this.ports.C instanceof Matrix ? this.ports.C.asComplex() : this.ports.C;
    const D = this.ports.D instanceof Matrix ? this.ports.D.asComplex() : this.ports.D;
    const state = Matrix.zeros(solver.order, 1, true);
    const through = (x: Matrix, y: Matrix, enter: AnyMatrix | undefined, leave: AnyMatrix | undefined, opA: 'N' | 'C'): void => {
      const middle = leave ? state : y;
      solver.solve(enter ? multiplyInto(middle, enter, x, { opA }) : middle.assign(x), opA);
      if (leave) multiplyInto(y, leave, middle, { opA });
      if (D) multiplyInto(y, D, x, { opA, beta: 1 });
    };
    return {
      rows: C?.rows ?? solver.order,
      apply: (x, y) => through(x, y, B, C, 'N'),
      applyAdjoint: (y, x) => through(y, x, C, B, 'C'),
    };
  }
}

/** A response that does not depend on z, such as the limit at infinity. */
export function constantResponse(G: Matrix): Response {
  return { matrix: () => G, largest: () => largestOf(G), sensitivity: () => ({ derivative: cx.complex(0), noise: 0 }) };
}

/**
 * The response from an LU factorization of T(z) itself. With a step of iterative refinement its
 * errors are those of rounding each entry (Skeel 1980), which the `entrywise` noise reflects.
 */
export function factoredResponse(
  characteristic: MatrixFunction,
  z: Complex,
  ports: Ports,
  lanczos: () => LargestSingular,
  errors: 'entrywise' | 'normwise',
): Response | undefined {
  const T = characteristic.at(z);
  if (!Number.isFinite(largestEntry(T))) return undefined;
  const factored = new LU(T);
  if (factored.isSingular) return undefined;
  const solver: Solver = {
    order: T.rows,
    solve: (X, op) => factored.solveInPlace(X, op),
    slope: (x) => characteristic.apply(z, x, 'derivative'),
    noise: (x, y) =>
      EPS *
      (errors === 'entrywise' ? characteristic.entrywiseSize(z, x, y) : characteristic.size(z) * frobenius(x) * frobenius(y)),
  };
  if (errors === 'entrywise') {
    solver.refine = (X, B) =>
      void accumulate(X, factored.solveInPlace(multiplyInto(B.clone(true), T, X, { alpha: -1, beta: 1 })));
  }
  return new SolverResponse(solver, ports, lanczos, PRECISE_RESIDUAL);
}

/** A spectrum whose blur takes a factorization of T at each point. */
export function spectrumByFactoring(characteristic: MatrixFunction, values: Complex[]): Spectrum {
  const blurAt = (z: Complex): number => {
    const { T } = characteristic.balanced();
    const size = T.size(z);
    if (!Number.isFinite(size)) return 0;
    const residual = frobenius(T.apply(z, T.nullVectors(z).right));
    return residual > 0 ? (EPS * size) / residual : Infinity;
  };
  return { values, blur: (points) => points.map(blurAt), costly: true };
}

/** The response [g_i(z) H] from that of H. Its `largest` is the gain in whichever norm the equation measures Δ in. */
export function withWeights(inner: Response, { outputs, each }: Equation, z: Complex): Response {
  const values = outputs.map(({ g }) => g.value(z));
  const slopes = outputs.map(({ g }) => g.derivative(z));
  if (values.length === 1 && values[0].re === 1 && values[0].im === 0 && cx.abs(slopes[0]) === 0) return inner;
  const sizes = values.map(cx.abs);
  const total = each ? sizes.reduce((a, b) => a + b) : Math.hypot(...sizes);
  const gathered = (u: Matrix, factors: Complex[]): Matrix => {
    const height = u.rows / factors.length;
    return factors.reduce(
      (sum, factor, k) => accumulate(sum, u.block(k * height, 0, height, u.cols), cx.conj(factor)),
      Matrix.zeros(height, u.cols, true),
    );
  };
  return {
    matrix: () => stacked(values.map((value) => scaled(inner.matrix(), value))),
    largest() {
      const { value, u, v } = inner.largest();
      return {
        value: total && value * total,
        v,
        u: stacked(values.map((g, k) => scaled(u, cx.scale(g, sizes[k] && 1 / (each ? sizes[k] : total))))),
      };
    },
    sensitivity(u, v) {
      const { derivative, noise } = inner.sensitivity(gathered(u, values), v);
      // v is the vector of `largest`, whose image is known.
      const top = inner.largest();
      return { derivative: cx.plus(derivative, cx.scale(dot(gathered(u, slopes), top.u), top.value)), noise };
    },
  };
}
