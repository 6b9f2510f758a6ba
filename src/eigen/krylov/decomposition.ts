/** A Krylov decomposition A V_k = V_{k+1} H, and the restarts that shrink it (Stewart 2001). */
import {
  add,
  adjointTimes,
  type Complex,
  cx,
  eig,
  frobenius,
  LU,
  Matrix,
  multiply,
  multiplyInto,
  orthonormalize,
  qr,
  Random,
  reorderSchur,
  scaled,
  schur,
  shifted,
  sideBySide,
  solve,
  unlessFailing,
} from '#lib';
import { range, sortBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { notFinite, type Operator } from './operator.js';

export interface RitzPair {
  value: Complex;
  /** The unit vector is V_k times these. */
  coordinates: Matrix;
  /** ‖A x - value x‖ */
  residual: number;
}

export class KrylovDecomposition {
  /** The number of columns of H. */
  size = 0;
  products = 0;
  private V: Matrix;
  private spare: Matrix | undefined;
  private readonly H: Matrix;
  private readonly random = new Random(7);

  /** The columns of `start` are summed. */
  constructor(
    private readonly operator: Operator,
    readonly capacity: number,
    start?: Matrix,
  ) {
    const complex = operator.isComplex ?? false;
    this.V = Matrix.zeros(operator.rows, capacity + 1, complex);
    this.H = Matrix.zeros(capacity + 1, capacity, complex);
    if (start) this.V.assign(summed(start, complex));
    if (!(orthonormalize(this.V, 0) > 0)) this.freshColumn(0);
  }

  /** V_k, or V_{k+1} with `extra` 1. */
  basis(extra = 0): Matrix {
    return this.V.columns(0, this.size + extra);
  }

  /** H, which has one more row than columns. */
  quotient(): Matrix {
    return this.H.block(0, 0, this.size + 1, this.size);
  }

  /** Arnoldi steps until the basis is full. An invariant subspace is left by a random vector. */
  expand(until = this.capacity): void {
    for (let x = this.V.columns(this.size); this.size < until; this.size++, this.products++) {
      const k = this.size;
      const y = this.V.columns(k + 1);
      this.operator.apply(x, y);
      const column = this.H.columns(k).fill(0);
      const rest = orthonormalize(this.V, k + 1, column);
      if (!Number.isFinite(rest)) throw notFinite();
      if (rest > EPS * frobenius(column)) this.H.set(k + 1, k, rest);
      else this.freshColumn(k + 1);
      x = y;
    }
  }

  /** The square part of H plus g b^H, where b^H is the last row. Each way of extracting eigenvalues has its own g. */
  translated(g?: Matrix): Matrix {
    const square = this.H.block(0, 0, this.size, this.size).clone();
    return g ? multiplyInto(square, g, this.lastRow(), { beta: 1 }) : square;
  }

  /** The g of harmonic extraction about a target (Morgan 1991); undefined if the target is a Ritz value. */
  harmonic(target: Complex): Matrix | undefined {
    const factored = new LU(shifted(this.translated(), cx.scale(target, -1)));
    return factored.reciprocalCondition() > EPS ? factored.solve(this.lastRow().adjoint(), 'C') : undefined;
  }

  /** The best first. */
  ritzPairs(score: (value: Complex) => number, g?: Matrix): RitzPair[] {
    const { values, vectors } = eig(this.translated(g));
    const tails = multiply(this.lastRow(), vectors);
    const stretch = g ? Math.hypot(1, frobenius(g)) : 1;
    const pairs = values.map((value, k) => ({
      value,
      coordinates: vectors.columns(k),
      residual: stretch * cx.abs(tails.get(0, k)),
    }));
    return sortBy(pairs, ({ value }) => -score(value));
  }

  vectorsOf(pairs: readonly RitzPair[]): Matrix {
    return multiply(this.basis(), sideBySide([Matrix.zeros(this.size, 0), ...pairs.map(({ coordinates }) => coordinates)]));
  }

  /**
   * Keeps the Schur vectors of the `keep` best eigenvalues. The `lock` best come first, and those of them
   * whose residual is below `negligible` are locked: cut off from the rest, so that they no longer change.
   */
  restart(score: (value: Complex) => number, keep: number, g?: Matrix, lock = 0, negligible = 0): void {
    let form = { ...schur(this.translated(g)), count: 0 };
    for (const count of lock > 0 && !g ? [lock, keep] : [keep]) {
      const best = new Set(sortBy(range(this.size), (k) => -score(form.values[k])).slice(0, count));
      // Eigenvalues too close to be swapped keep their places, and the leading ones are kept as they stand.
      form =
        unlessFailing('NO_CONVERGENCE', () => reorderSchur(form, (_, k) => best.has(k))) ??
        reorderSchur(form, (_, k) => k < count);
    }
    this.contract(form.Q.columns(0, form.count), g);
    for (let k = 0; k < lock && !g; ) {
      const width = k + 1 < this.size && form.T.re(k + 1, k) !== 0 ? 2 : 1;
      if (frobenius(this.H.block(this.size, k, 1, width)) > negligible) break;
      this.H.block(k + width, k, this.size + 1 - k - width, width).fill(0);
      k += width;
    }
  }

  /**
   * Filters the basis by A - shift I, and by its conjugate if the basis is real, at no cost in products.
   * Some g makes the shift an eigenvalue of the translated quotient, which is then dropped (Bujanović 2011).
   */
  filter(shift: Complex): void {
    const y = this.harmonic(shift);
    const paired = shift.im !== 0 && !this.H.isComplex;
    if (!y || frobenius(y) === 0 || this.size <= 2) return;
    const Y = paired ? sideBySide([y.real(), y.imag()]) : y;
    const { Q, R } = qr(Y, { full: true });
    const triangle = R.block(0, 0, Y.cols, Y.cols);
    if (new LU(triangle).reciprocalCondition() < 1e-8) return;
    const g = multiply(Q.columns(0, Y.cols), solve(triangle.adjoint(), Matrix.vector(paired ? [-1, 0] : [-1])));
    this.contract(Q.columns(Y.cols, this.size - Y.cols), g);
  }

  private lastRow(): Matrix {
    return this.H.block(this.size, 0, 1, this.size);
  }

  /** Q spans an invariant subspace of the translated quotient, so that [Q, -g; 0, 1] spans H Q. */
  private contract(Q: Matrix, g: Matrix | undefined): void {
    const W = Matrix.zeros(this.size + 1, Q.cols + 1, this.H.isComplex).assign(Q);
    W.set(this.size, Q.cols, 1);
    if (g) orthonormalize(W.assign(scaled(g, -1), 0, Q.cols), Q.cols);
    const quotient = adjointTimes(W, multiply(this.quotient(), Q));
    const next = this.spare ?? Matrix.zeros(this.V.rows, this.V.cols, this.V.isComplex);
    multiplyInto(next.columns(0, W.cols), this.basis(1), W);
    [this.V, this.spare] = [next, this.V];
    this.H.fill(0).assign(quotient);
    this.size = Q.cols;
  }

  private freshColumn(k: number): void {
    orthonormalize(this.V.assign(this.random.start(this.V.rows, 1, this.V.isComplex), 0, k), k);
  }
}

export function summed(start: Matrix, complex: boolean): Matrix {
  const total = multiply(start, Matrix.zeros(start.cols, 1).fill(1));
  return complex ? total.asComplex() : add(total.real(), total.imag());
}
