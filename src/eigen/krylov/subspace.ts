/** A growing subspace, with its images under some linear maps as small coordinates in orthonormal bases. */
import { frobenius, Matrix, multiply, orthonormalize } from '#lib';

export type BlockMap = (X: Matrix) => Matrix;

/** M with rows and columns of zeros added. */
export const padded = (M: Matrix, rows: number, cols = M.cols): Matrix => Matrix.zeros(rows, cols, M.isComplex).assign(M);

export class GrowingBasis {
  size = 0;
  private store: Matrix;

  constructor(rows: number, complex: boolean) {
    this.store = Matrix.zeros(rows, 8, complex);
  }

  columns(): Matrix {
    return this.store.columns(0, this.size);
  }

  /** The coordinates of X, once the basis has taken in each part of it above `negligible` times its column. */
  absorb(X: Matrix, negligible = 1e-15): Matrix {
    const { store } = this;
    if (this.size + X.cols > store.cols) this.store = padded(this.columns(), store.rows, Math.ceil(1.5 * (this.size + X.cols)));
    const coordinates = Matrix.zeros(this.size + X.cols, X.cols, store.isComplex);
    for (let j = 0; j < X.cols; j++) {
      const rest = orthonormalize(this.store.assign(X.columns(j), 0, this.size), this.size, coordinates.columns(j));
      if (this.size < store.rows && rest > negligible * frobenius(X.columns(j))) coordinates.set(this.size++, j, rest);
    }
    return coordinates.block(0, 0, this.size, X.cols);
  }
}

export class Subspace {
  readonly basis: GrowingBasis;
  private parts: Matrix[];

  /** Each map goes with the basis that holds its images. Several may share one. */
  constructor(
    order: number,
    complex: boolean,
    private readonly maps: readonly { map: BlockMap; range: GrowingBasis }[],
  ) {
    this.basis = new GrowingBasis(order, complex);
    this.parts = maps.map(() => Matrix.zeros(0, 0, complex));
  }

  get size(): number {
    return this.basis.size;
  }

  /** Returns how many of the columns were new. */
  extend(X: Matrix, negligible = 1e-12): number {
    const before = this.size;
    this.basis.absorb(X, negligible);
    const fresh = this.basis.columns().columns(before, this.size - before);
    if (fresh.cols === 0) return 0;
    this.parts = this.maps.map(({ map, range }, k) => {
      const added = range.absorb(map(fresh));
      return padded(this.parts[k], range.size, this.size).assign(added, 0, before);
    });
    return fresh.cols;
  }

  /** For each map, the H with map(basis) = range H. */
  images(): Matrix[] {
    return this.parts.map((part, k) => padded(part, this.maps[k].range.size));
  }

  lift(coordinates: Matrix): Matrix {
    return multiply(this.basis.columns(), coordinates);
  }

  /**
   * Expands by all the directions, lets `extract` choose coordinates in the larger space, and keeps only
   * the one new direction that those use (Zwaan and Hochstenbach 2017). Returns whether there was one.
   */
  expandByBest(directions: Matrix, extract: () => Matrix): boolean {
    const size = this.size;
    const parts = this.parts;
    const heights = this.maps.map(({ range }) => range.size);
    const added = this.extend(directions);
    if (added <= 1) return added === 1;
    const best = multiply(this.basis.columns().columns(size, added), extract().block(size, 0, added, 1));
    this.basis.size = size;
    this.parts = parts;
    for (const [k, { range }] of this.maps.entries()) range.size = heights[k];
    return this.extend(best) === 1;
  }
}
