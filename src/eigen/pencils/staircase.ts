/** The staircase reduction of a pencil A - z E, which splits off what is infinite or singular (Van Dooren 1979). */
import { adjointTimes, type Complex, eigenvalues, frobenius, Matrix, multiply, sideBySide, svd, trailing } from '#lib';
import { EPS } from '../../support/numbers.js';

/**
 * Q^H (A - z E) Z is block upper triangular. Its leading `rows` by `cols` block holds the infinite
 * eigenvalues and the right null space; in the trailing block, E has full column rank.
 */
export interface Staircase {
  A: Matrix;
  E: Matrix;
  Q: Matrix;
  Z: Matrix;
  rows: number;
  cols: number;
  /** The height and width of each step. There are as many as the index of a regular pencil. */
  steps: { rows: number; cols: number }[];
}

/** Rank decisions allow this many rounding errors for each row, since each step adds to those before. */
const RANK_SLACK = 8;

/** The norms that rank decisions refer to, when the pencil is part of a larger one. */
type Sizes = { A: number; E: number };

/** `tolerance` replaces the estimate of the rounding errors, for data known less well than that. */
export function staircase(pencilA: Matrix, pencilE: Matrix, tolerance?: number, sizes?: Sizes): Staircase {
  const complex = pencilA.isComplex || pencilE.isComplex;
  const A = pencilA.clone(complex);
  const E = pencilE.clone(complex);
  const Q = Matrix.identity(A.rows, complex);
  const Z = Matrix.identity(A.cols, complex);
  const unit = RANK_SLACK * EPS * Math.max(A.rows, A.cols);
  const sizeOfA = sizes?.A ?? frobenius(A);
  const sizeOfE = sizes?.E ?? frobenius(E);
  const steps: Staircase['steps'] = [];
  let rows = 0;
  let cols = 0;
  // A subspace found from a small singular value is inaccurate in proportion, and later steps inherit that.
  let amplification = 1;
  const rankOf = (values: Float64Array, size: number): number =>
    values.filter((s) => s > Math.max(tolerance ?? 0, unit * amplification) * size).length;
  while (cols < A.cols) {
    const ofE = svd(trailing(E, rows, cols), { full: true });
    const rank = rankOf(ofE.values, sizeOfE);
    const width = A.cols - cols - rank;
    if (width === 0) break;
    const nullFirst = sideBySide([ofE.V.columns(rank, width), ofE.V.columns(0, rank)]);
    for (const M of [A, E, Z]) M.assign(multiply(trailing(M, 0, cols), nullFirst), 0, cols);

    const ofA = svd(A.block(rows, cols, A.rows - rows, width), { full: true });
    const height = rankOf(ofA.values, sizeOfA);
    for (const M of [A, E]) M.assign(adjointTimes(ofA.U, trailing(M, rows, 0)), rows, 0);
    Q.assign(multiply(trailing(Q, 0, rows), ofA.U), 0, rows);
    E.block(rows, cols, E.rows - rows, width).fill(0);
    A.block(rows + height, cols, A.rows - rows - height, width).fill(0);
    if (height > 0) amplification = Math.min(1e4, Math.max(amplification, sizeOfA / ofA.values[height - 1]));
    steps.push({ rows: height, cols: width });
    rows += height;
    cols += width;
  }
  return { A, E, Q, Z, rows, cols, steps };
}

/** The finite points where a pencil of any shape loses rank. */
export function finiteZeros(A: Matrix, E: Matrix, tolerance?: number, sizes?: Sizes): Complex[] {
  let pencil = [A, E];
  // Once for the right null space and once, transposed, for the left; rank decisions may call for more.
  for (let pass = 0; pass < 2 || pencil[0].rows !== pencil[0].cols; pass++) {
    const form = staircase(pencil[0], pencil[1], tolerance, sizes);
    pencil = [form.A, form.E].map((M) => trailing(M, form.rows, form.cols).transpose());
    if (pencil[0].rows === 0 || pencil[0].cols === 0) return [];
  }
  return eigenvalues(pencil[0], pencil[1]);
}

/** The part of a pencil that holds its right null space and nothing else, and the orthonormal columns Z that it acts on. */
export function rightSingularPart(
  A: Matrix,
  E: Matrix,
  tolerance?: number,
  sizes: Sizes = { A: frobenius(A), E: frobenius(E) },
): Pick<Staircase, 'A' | 'E' | 'Z'> {
  const leading = (form: Staircase, M: Matrix): Matrix => M.block(0, 0, form.rows, form.cols);
  const first = staircase(A, E, tolerance, sizes);
  // With the roles swapped, the infinite eigenvalues are finite, and stay behind.
  const second = staircase(leading(first, first.E), leading(first, first.A), tolerance, { A: sizes.E, E: sizes.A });
  return {
    A: leading(second, second.E),
    E: leading(second, second.A),
    Z: multiply(first.Z.columns(0, first.cols), second.Z.columns(0, second.cols)),
  };
}
