/** GMRES (Saad and Schultz 1986) for a linear map on matrices of one shape. */
import { accumulate, frobenius, Matrix, multiply, qr, solveTriangular, subtract } from '#lib';
import { KrylovDecomposition } from './decomposition.js';
import type { BlockMap } from './subspace.js';

export const asColumn = (M: Matrix): Matrix => Matrix.wrap(M.clone().data, M.rows * M.cols, 1, { complex: M.isComplex });
export const reshaped = (x: Matrix, rows: number, cols: number): Matrix =>
  Matrix.wrap(x.data, rows, cols, { complex: x.isComplex });

const STEPS_EACH_CHECK = 8;

/** X with map(X) near C, in at most `cycles` times `steps` products. */
export function gmres(map: BlockMap, C: Matrix, tolerance: number, steps = 80, cycles = 6): Matrix {
  const X = Matrix.zeros(C.rows, C.cols, C.isComplex);
  const order = C.rows * C.cols;
  const apply = (x: Matrix, y: Matrix): void => void reshaped(y, C.rows, C.cols).assign(map(reshaped(x, C.rows, C.cols)));
  const goal = tolerance * frobenius(C);
  for (let cycle = 0, before = Infinity; cycle < cycles; cycle++) {
    const residual = cycle === 0 ? C : subtract(C, map(X));
    const length = frobenius(residual);
    if (length <= goal || length > 0.9 * before) break;
    before = length;
    const krylov = new KrylovDecomposition(
      { rows: order, isComplex: C.isComplex, apply },
      Math.min(steps, order),
      asColumn(residual),
    );
    for (let left = length; left > goal; ) {
      krylov.expand(Math.min(krylov.capacity, krylov.size + STEPS_EACH_CHECK));
      const k = krylov.size;
      const { Q, R } = qr(krylov.quotient(), { full: true });
      const rotated = Q.block(0, 0, 1, k + 1)
        .adjoint()
        .scale(length);
      left = k === krylov.capacity ? 0 : frobenius(rotated.block(k, 0, 1, 1));
      if (left <= goal)
        accumulate(
          X,
          reshaped(multiply(krylov.basis(), solveTriangular(R.block(0, 0, k, k), rotated.block(0, 0, k, 1))), C.rows, C.cols),
        );
    }
  }
  return X;
}
