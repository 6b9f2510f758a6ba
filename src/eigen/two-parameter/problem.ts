/** A_i x_i = λ B_i x_i + μ C_i x_i for i = 1, 2, and what all its methods share (Gheorghiu, Hochstenbach, Plestenjak and Rommes 2012). */
import {
  type AnyMatrix,
  accumulate,
  add,
  adjointTimes,
  type Complex,
  cx,
  dot,
  eig,
  frobenius,
  kron,
  LU,
  type Matrix,
  multiply,
  normalized,
  normBound,
  scaled,
  sideBySide,
  subtract,
  sumFactorizer,
  svd,
} from '#lib';
import { EPS } from '../../support/numbers.js';
import { reshaped } from '../krylov/gmres.js';

export interface Equation<M extends AnyMatrix = Matrix> {
  A: M;
  B: M;
  C: M;
}

export interface Value {
  lambda: Complex;
  mu: Complex;
}

export interface Pair extends Value {
  /** The two unit vectors. */
  vectors: Matrix[];
  /** The larger of their two backward errors. */
  residual: number;
}

const cross = (p: readonly Complex[], q: readonly Complex[]): Complex => cx.minus(cx.times(p[0], q[1]), cx.times(q[0], p[1]));

export class TwoParameterProblem<M extends AnyMatrix = AnyMatrix> {
  readonly sizes: number[][];
  private readonly factorizers: ReturnType<typeof sumFactorizer>[] = [];

  constructor(readonly equations: readonly Equation<M>[]) {
    this.sizes = equations.map(({ A, B, C }) => [A, B, C].map(normBound));
  }

  /** A x, B x and C x. */
  images(k: number, x: Matrix): Matrix[] {
    const { A, B, C } = this.equations[k];
    return [A, B, C].map((part) => multiply(part, x));
  }

  /** The vectors with their tensor Rayleigh quotient. */
  pairOf(given: readonly Matrix[]): Pair {
    const vectors = given.map(normalized);
    const images = vectors.map((x, k) => this.images(k, x));
    const a = vectors.map((x, k) => dot(x, images[k][0]));
    const b = vectors.map((x, k) => dot(x, images[k][1]));
    const c = vectors.map((x, k) => dot(x, images[k][2]));
    const lambda = cx.divide(cross(a, c), cross(b, c));
    const mu = cx.divide(cross(b, a), cross(b, c));
    const errors = images.map(
      ([A, B, C], k) => frobenius(add(add(A, B, cx.scale(lambda, -1)), C, cx.scale(mu, -1))) / this.sizeAt(k, { lambda, mu }),
    );
    return { lambda, mu, vectors, residual: errors.some(Number.isNaN) ? Infinity : Math.max(...errors) };
  }

  /** (A - λ B - μ C)^-1 X, or with its adjoint. A singular matrix is nudged. */
  solve(k: number, value: Value, X: Matrix, op: 'N' | 'C' = 'N'): Matrix {
    const { A, B, C } = this.equations[k];
    this.factorizers[k] ??= sumFactorizer(A.rows, [A, B, C]);
    for (let nudge = 0; ; nudge = 1e3 * nudge || EPS * this.sizeAt(k, value)) {
      const factored = this.factorizers[k]([1, cx.scale(value.lambda, -1), cx.scale(value.mu, -1)], nudge);
      const complex = [A, B, C].some((part) => part.isComplex) || value.lambda.im !== 0 || value.mu.im !== 0;
      const solved = factored.isSingular ? undefined : factored.solveInPlace(X.clone(complex), op);
      factored.dispose?.();
      if (solved) return solved;
    }
  }

  /** Newton's directions from a pair, with the solves at `shift`. */
  corrected({ vectors }: Pair, shift: Value): Matrix[] {
    const solved = vectors.map((x, k) => this.solve(k, shift, sideBySide(this.images(k, x).slice(1))));
    const b = vectors.map((x, k) => dot(x, solved[k].columns(0)));
    const c = vectors.map((x, k) => dot(x, solved[k].columns(1)));
    const ones = [cx.complex(1), cx.complex(1)];
    return solved.map((both) => add(scaled(both.columns(0), cross(ones, c)), both.columns(1), cross(b, ones)));
  }

  /** Tensor Rayleigh quotient iteration (Plestenjak 2000). */
  polished(start: Pair, tolerance: number): Pair {
    let pair = start;
    let best = start;
    for (let step = 0; step < 8 && best.residual > tolerance && Number.isFinite(pair.residual); step++) {
      pair = this.pairOf(this.corrected(pair, pair));
      if (pair.residual < best.residual) best = pair;
      else if (best.residual < 1e-13) break;
    }
    return best;
  }

  private sizeAt(k: number, { lambda, mu }: Value): number {
    const [a, b, c] = this.sizes[k];
    return a + cx.abs(lambda) * b + cx.abs(mu) * c || 1;
  }
}

/** The factors of a matrix x y^T. */
export function factorsOf(X: Matrix): Matrix[] {
  const { U, V } = svd(X);
  return [U.columns(0), V.columns(0).conj()];
}

/** All the eigenvectors, from the operator determinants of order n_1 n_2; undefined if the first of those is singular. */
export function byDeterminants([one, two]: readonly Equation[]): Matrix[][] | undefined {
  const determinant = (p: keyof Equation, q: keyof Equation): Matrix => subtract(kron(two[q], one[p]), kron(two[p], one[q]));
  const forLambda = determinant('A', 'C');
  const forMu = determinant('B', 'A');
  const common = new LU(determinant('B', 'C'));
  if (common.reciprocalCondition() < EPS) return undefined;
  // A generic combination parts the eigenvalues that agree in one of the two.
  const complex = forLambda.isComplex || forMu.isComplex;
  const { vectors } = eig(
    common.solve(accumulate(forMu.clone(complex), forLambda, (0.3719 * (frobenius(forMu) || 1)) / (frobenius(forLambda) || 1))),
  );
  return Array.from({ length: vectors.cols }, (_, k) =>
    factorsOf(reshaped(vectors.columns(k), one.A.rows, two.A.rows).narrowed()),
  );
}

/** The equations restricted to a subspace each, and tested against others. */
export const projected = (problem: TwoParameterProblem, bases: readonly Matrix[], tests: readonly Matrix[] = bases): Equation[] =>
  bases.map((V, k) => {
    const [A, B, C] = problem.images(k, V).map((image) => adjointTimes(tests[k], image));
    return { A, B, C };
  });
