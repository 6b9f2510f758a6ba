/** Sparse LU factors, of one matrix or of many weighted sums of the same matrices. */

import { accumulate } from './blas.js';
import { type AnyMatrix, asDense, asMatrix, type MatrixLike, requireSquare } from './coerce.js';
import type { Complex } from './complex.js';
import { asComplex, type Scalar } from './complex.js';
import { InputError } from './errors.js';
import { LU } from './factorizations.js';
import { Matrix } from './matrix.js';
import { requireMemory, withinMemory } from './memory.js';
import { native } from './native.js';
import { SparseMatrix } from './sparse.js';

export interface Factored {
  readonly isSingular: boolean;
  /** Overwrites X with A^-1 X, or with A^-H X. */
  solveInPlace(X: Matrix, op?: 'N' | 'C'): Matrix;
  /** Frees the factors at once. They cannot be used afterwards. */
  dispose?(): void;
}

/** The mode of `sparseLu` that keeps to the diagonal, which for a Hermitian matrix is Cholesky's method. */
const UNPIVOTED = 2;

/** What SuperLU fills even if the factors have no more entries than the matrix. A cgroup ends the process rather than refuse it. */
const LEAST_BYTES = { eachColumn: 200, eachEntry: 24 };

const forgotten = new FinalizationRegistry<number>((handle) => void native.sparseFree(handle));

/** How many sparse factorizations this thread holds. */
export const liveSparseFactors = (): number => native.sparseFree(0);

export class SparseLU implements Factored {
  readonly isSingular: boolean;
  private readonly handle: number;
  private readonly isComplex: boolean;

  constructor(A: SparseMatrix, order: Int32Array, symmetric: boolean) {
    requireMemory(
      LEAST_BYTES.eachColumn * A.cols + LEAST_BYTES.eachEntry * A.nonzeros,
      () => `a sparse factorization of order ${A.rows}`,
    );
    this.handle = native.sparseLu(A.rows, A.stored, A.rowIndex, A.colStart, order, symmetric ? 1 : 0);
    this.isSingular = this.handle === 0;
    this.isComplex = A.isComplex;
    forgotten.register(this, this.handle, this);
  }

  solve(B: MatrixLike, op: 'N' | 'C' = 'N'): Matrix {
    return this.solveInPlace(asDense(B, 'B').clone(this.isComplex), op);
  }

  solveInPlace(X: Matrix, op: 'N' | 'C' = 'N'): Matrix {
    if (this.isSingular) throw new InputError('SINGULAR', 'A is singular, so the system has no unique solution');
    native.sparseSolve(this.handle, op, X);
    return X;
  }

  /** Its imaginary part is known only up to whole turns. */
  logDeterminant(): Complex {
    const result = Matrix.zeros(2, 1);
    native.sparseLogDeterminant(this.handle, result);
    return { re: result.data[0], im: result.data[1] };
  }

  dispose(): void {
    forgotten.unregister(this);
    native.sparseFree(this.handle);
  }
}

export const asSparse = (M: AnyMatrix): SparseMatrix => (M instanceof SparseMatrix ? M : SparseMatrix.from(M));

/** Where in the pattern entry (i, j) is stored; -1 if it is not. */
export function placeOf({ colStart, rowIndex }: SparseMatrix, i: number, j: number): number {
  let low = colStart[j];
  let high = colStart[j + 1];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (rowIndex[middle] < i) low = middle + 1;
    else high = middle;
  }
  return low < colStart[j + 1] && rowIndex[low] === i ? low : -1;
}

/** sum w_i A_i for any weights, on one pattern whose fill-reducing order is found once. A missing matrix is the identity. */
export class SparseSum {
  private readonly pattern: SparseMatrix;
  private readonly parts: { values: Matrix; places: Int32Array }[];
  private ordering: { order: Int32Array; symmetric: boolean } | undefined;

  constructor(
    readonly order: number,
    matrices: readonly (AnyMatrix | undefined)[],
  ) {
    const identity = SparseMatrix.identity(order);
    const terms = matrices.map((M) => (M ? asSparse(M) : identity));
    this.pattern = SparseMatrix.build(order, order, (put) => {
      for (const M of new Set([identity, ...terms])) {
        for (let j = 0; j < order; j++) for (let k = M.colStart[j]; k < M.colStart[j + 1]; k++) put(M.rowIndex[k], j, 1);
      }
    });
    this.parts = terms.map((M) => {
      const places = new Int32Array(M.nonzeros);
      for (let j = 0; j < order; j++)
        for (let k = M.colStart[j]; k < M.colStart[j + 1]; k++) places[k] = placeOf(this.pattern, M.rowIndex[k], j);
      return { values: M.stored, places };
    });
  }

  /** It is real if the weights and the matrices are. */
  at(weights: readonly Scalar[]): SparseMatrix {
    const factors = weights.map(asComplex);
    const complex = factors.some(({ im }, k) => im !== 0 || this.parts[k].values.isComplex);
    const total = Matrix.zeros(this.pattern.nonzeros, 1, complex);
    const { data } = total;
    this.parts.forEach(({ values, places }, part) => {
      const { re, im } = factors[part];
      for (let k = 0; k < places.length; k++) {
        const a = values.re(k, 0);
        const b = values.im(k, 0);
        data[complex ? 2 * places[k] : places[k]] += re * a - im * b;
        if (complex) data[2 * places[k] + 1] += re * b + im * a;
      }
    });
    return this.pattern.withValues(total);
  }

  /** `nudge` is added to the diagonal. */
  factor(weights: readonly Scalar[], nudge = 0): SparseLU {
    const A = this.at(weights);
    for (let k = 0; nudge !== 0 && k < this.order; k++) A.values[placeOf(A, k, k) * (A.isComplex ? 2 : 1)] += nudge;
    this.ordering ??= this.chooseOrdering();
    return new SparseLU(A, this.ordering.order, this.ordering.symmetric);
  }

  /** About how many multiplications a factorization takes: the squares of the column counts of the symmetrised pattern (Liu 1990). */
  factorWork(): number {
    this.ordering ??= this.chooseOrdering();
    const { order } = this.ordering;
    const earlier = SparseMatrix.build(this.order, this.order, (put) =>
      this.pattern.forEach((i, j) => void put(Math.min(order[i], order[j]), Math.max(order[i], order[j]), 1)),
    );
    const parent = new Int32Array(this.order).fill(-1);
    const seen = new Int32Array(this.order).fill(-1);
    const counts = new Int32Array(this.order).fill(1);
    for (let j = 0; j < this.order; j++) {
      seen[j] = j;
      for (let k = earlier.colStart[j]; k < earlier.colStart[j + 1]; k++)
        for (let i = earlier.rowIndex[k]; seen[i] !== j; i = parent[i]) {
          if (parent[i] < 0) parent[i] = j;
          seen[i] = j;
          counts[i]++;
        }
    }
    return counts.reduce((total, count) => total + count * count, 0);
  }

  /** Whether a Hermitian sum is positive definite, with each diagonal entry first changed by the share `margin` of itself. Rows of zeros are left out. */
  isDefinite(weights: readonly Scalar[], margin: number): boolean {
    const A = this.at(weights);
    const width = A.isComplex ? 2 : 1;
    for (let k = 0; k < this.order; k++) {
      const place = width * placeOf(A, k, k);
      const isIdle =
        margin > 0 && A.values.subarray(width * A.colStart[k], width * A.colStart[k + 1]).every((entry) => entry === 0);
      A.values[place] = isIdle ? 1 : A.values[place] * (1 + margin);
      if (!(A.values[place] > 0)) return false;
    }
    this.ordering ??= this.chooseOrdering(true);
    const handle = native.sparseLu(A.rows, A.stored, A.rowIndex, A.colStart, this.ordering.order, UNPIVOTED);
    const isDefinite = handle !== 0 && native.sparseIsDefinite(handle) === 1;
    native.sparseFree(handle);
    return isDefinite;
  }

  /** Minimum degree with diagonal pivots gives the least fill, but only on a mostly symmetric pattern with a true diagonal. */
  private chooseOrdering(isHermitian = false): { order: Int32Array; symmetric: boolean } {
    const { pattern, order: n } = this;
    const generic = this.at(this.parts.map((_, k) => 1 + k / Math.PI));
    let mirrored = 0;
    let diagonal = 0;
    generic.forEach((i, j, re, im) => {
      if (i === j && (re !== 0 || im !== 0)) diagonal++;
      else if (placeOf(pattern, j, i) >= 0) mirrored++;
    });
    const symmetric = isHermitian || (diagonal >= 0.9 * n && mirrored >= 0.5 * (pattern.nonzeros - n));
    const order = new Int32Array(n);
    native.sparseOrdering(order, symmetric ? 1 : 0, pattern.stored, pattern.rowIndex, pattern.colStart);
    return { order, symmetric };
  }
}

/** Factors of weighted sums of square matrices: sparse if all of them are, and else dense. */
export function sumFactorizer(
  order: number,
  matrices: readonly (AnyMatrix | undefined)[],
): (weights: readonly Scalar[], nudge?: number) => Factored {
  if (order > 0 && !matrices.some((M) => M instanceof Matrix)) {
    const sum = new SparseSum(order, matrices);
    return (weights, nudge) => sum.factor(weights, nudge);
  }
  const dense = matrices.map((M) => M && asDense(M));
  return (weights, nudge = 0) => {
    const T = Matrix.zeros(
      order,
      order,
      weights.some((weight, k) => asComplex(weight).im !== 0 || dense[k]?.isComplex),
    );
    for (const [k, M] of dense.entries()) {
      if (M) accumulate(T, M, weights[k]);
      else T.addToDiagonal(weights[k]);
    }
    return new LU(T.addToDiagonal(nudge));
  };
}

/** The LU factors of a sparse matrix, by SuperLU. Call `dispose` to free them promptly. */
export function sparseLu(matrix: MatrixLike): SparseLU {
  const A = requireSquare(asMatrix(matrix, 'A'), 'A');
  return withinMemory('the sparse factorization', () => new SparseSum(A.rows, [A]).factor([1]));
}
