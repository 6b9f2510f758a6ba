/** The largest singular value of an operator, by Lanczos on G^H G with full reorthogonalisation. */

import { accumulate, frobenius, Matrix, multiply, normalizeColumns, orthonormalize, Random, tridiagonalTop } from '#lib';
import type { SingularTriple } from '../../forms/transfer.js';

export interface LinearMap {
  rows: number;
  /** y = G x */
  apply(x: Matrix, y: Matrix): void;
  /** x = G^H y */
  applyAdjoint(y: Matrix, x: Matrix): void;
}

const MOST_VECTORS = 160;
const MOST_RESTARTS = 8;
/** Random noise in a warm start, lest it be orthogonal to a singular vector that has since become the first. */
const FRESH_SHARE = 1e-2;

/** Holds its basis, and starts each solve from the last one's vector. */
export class LargestSingular {
  private readonly basis: Matrix;
  private readonly vectors: Matrix[] = [];
  private readonly coefficients: Matrix;
  private readonly diagonal: Matrix;
  private readonly offDiagonal: Matrix;
  private readonly ritz: Matrix;
  private readonly length = Matrix.zeros(1, 1);
  private readonly fresh: Matrix;
  private previous: Matrix | undefined;

  constructor(cols: number, mostVectors = MOST_VECTORS) {
    const capacity = Math.min(cols, mostVectors);
    this.basis = Matrix.zeros(cols, capacity + 1, true);
    this.coefficients = Matrix.zeros(capacity, 1, true);
    [this.diagonal, this.offDiagonal, this.ritz] = [0, 1, 2].map(() => Matrix.zeros(capacity, 1));
    this.fresh = new Random().start(cols);
    normalizeColumns(this.fresh, this.length);
  }

  /** `residual` is relative. The value is infinite if the map overflows, and never above the true one. */
  solve(map: LinearMap, residual: number): SingularTriple & { converged: boolean } {
    const u = Matrix.zeros(map.rows, 1, true);
    let v = this.previous ? accumulate(this.previous.clone(), this.fresh, FRESH_SHARE) : this.fresh;
    let converged = false;
    for (let restart = 0; restart < MOST_RESTARTS && !converged; restart++) ({ v, converged } = this.sweep(map, v, u, residual));
    map.apply(v, u);
    normalizeColumns(u, this.length);
    const value = Number.isNaN(this.length.data[0]) ? Infinity : this.length.data[0];
    if (Number.isFinite(value)) this.previous = v;
    return { value, u, v, converged };
  }

  private column(k: number): Matrix {
    this.vectors[k] ??= this.basis.columns(k);
    return this.vectors[k];
  }

  private sweep(map: LinearMap, start: Matrix, image: Matrix, residual: number): { v: Matrix; converged: boolean } {
    const { basis, coefficients, diagonal, offDiagonal, ritz } = this;
    normalizeColumns(this.column(0).assign(start), this.length);
    // The tridiagonal matrix is that of G^H G / unit², which keeps the squares in range.
    let unit = 0;
    let size = 0;
    let converged = false;
    while (size < ritz.rows && !converged) {
      map.apply(this.column(size), image);
      normalizeColumns(image, this.length);
      const stretch = this.length.data[0];
      unit ||= stretch;
      map.applyAdjoint(image, this.column(size + 1));
      const rest = orthonormalize(basis, size + 1, coefficients);
      const share = stretch / unit;
      if (!Number.isFinite(share * (share + rest / unit))) return { v: this.column(size).clone(), converged: true };
      diagonal.data[size] = share * share;
      offDiagonal.data[size] = share * (rest / unit);
      size++;
      if (size > 12 && size % 4 !== 0 && size < ritz.rows && rest > 0) continue;
      const top = tridiagonalTop(diagonal, offDiagonal, ritz, size);
      converged = offDiagonal.data[size - 1] * Math.abs(ritz.data[size - 1]) <= residual * top || size === basis.rows;
    }
    const v = multiply(basis.columns(0, size), ritz.block(0, 0, size, 1));
    return { v: v.scale(1 / frobenius(v)), converged };
  }
}
