/** The exact step of x' = A x + B u over a given time (Van Loan 1978). */

import { expm, Matrix, rescaled, scaled } from '#lib';
import { columnUnits } from '../../support/units/units.js';

export interface Step {
  /** exp(A h) */
  motion: Matrix;
  /** What an input adds if it is held, and what its rise over the step adds to that. */
  held: Matrix;
  rising: Matrix;
}

/** The states should be in balanced units. */
export function exactStep(A: Matrix, B: Matrix, h: number): Step {
  const n = A.rows;
  const m = B.cols;
  // Small columns do not add to the squarings that the exponential needs.
  const sizes = columnUnits(B);
  const whole = Matrix.zeros(n + 2 * m, n + 2 * m, A.isComplex || B.isComplex)
    .assign(scaled(A, h))
    .assign(rescaled(B, undefined, sizes), 0, n)
    .assign(Matrix.identity(m), n, n + m);
  const moved = expm(whole);
  const part = (first: number): Matrix =>
    rescaled(
      moved.block(0, first, n, m),
      undefined,
      sizes.map((size) => h / size),
    );
  return { motion: moved.block(0, 0, n, n).clone(), held: part(n), rising: part(n + m) };
}
