/** The X of unit Frobenius norm that comes nearest to X A = B X, or to X = B X A^H: a last singular vector (Cason, Absil and Van Dooren 2011). */

import {
  frobenius,
  kron,
  Matrix,
  multiply,
  normalized,
  scaled,
  schur,
  shifted,
  subtract,
  svd,
  timesAdjoint,
  triangularTwoTerms,
  unlessFailing,
} from '#lib';
import { eigs } from '../../eigen/partial/eigs.js';
import { maxBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';

/** The Kronecker form of the difference is factored up to this order. */
export const MOST_KRONECKER = 600;

export const kroneckerForm = (A: Matrix, B: Matrix, isStein: boolean): Matrix =>
  isStein
    ? kron(A.conj(), B).addToDiagonal(-1)
    : subtract(kron(A.transpose(), Matrix.identity(B.rows)), kron(Matrix.identity(A.rows), B));

const folded = (x: Matrix, rows: number): Matrix => Matrix.wrap(x.clone().data, rows, x.rows / rows, { complex: x.isComplex });

/** Lanczos's method on the inverse, in Schur coordinates, where each solve is triangular. */
function byInverse(A: Matrix, B: Matrix, isStein: boolean, size: number): Matrix | undefined {
  const right = schur(isStein ? A.adjoint() : A, { complex: true });
  const left = schur(B, { complex: true });
  const I = Matrix.identity(B.rows, true);
  const J = Matrix.identity(A.rows, true);
  // The equation may be singular, and a shift by a rounding error leaves its last singular vector alone.
  const nudge = { re: 0, im: 4 * EPS * size };
  const terms = isStein
    ? [shifted(I, nudge), J, scaled(left.T, -1), right.T]
    : [I, shifted(right.T, nudge), scaled(left.T, -1), J];
  const apply = (x: Matrix, y: Matrix): void => {
    const back = triangularTwoTerms(terms[1], terms[0], terms[3], terms[2], folded(x, B.rows).adjoint()).adjoint();
    y.data.set(triangularTwoTerms(terms[0], terms[1], terms[2], terms[3], back).data);
  };
  const found = unlessFailing(['NOT_FINITE', 'SINGULAR'], () =>
    eigs({ rows: A.rows * B.rows, isComplex: true, apply }, { hermitian: true, tolerance: 1e-10 }),
  );
  return found?.converged ? timesAdjoint(multiply(left.Q, folded(found.vectors, B.rows)), right.Q) : undefined;
}

/** Undefined if the equation is too nearly singular for its solves. `size` bounds the norm of the difference as a map of X. */
export function nearestIntertwiner(A: Matrix, B: Matrix, isStein: boolean, size: number): Matrix | undefined {
  const order = A.rows * B.rows;
  if (order <= MOST_KRONECKER) return folded(svd(kroneckerForm(A, B, isStein)).V.columns(order - 1), B.rows);
  const X = byInverse(A, B, isStein, size);
  // For real matrices the real and imaginary parts of a minimiser are minimisers too.
  return X && normalized(A.isComplex || B.isComplex ? X : maxBy([X.real(), X.imag()], frobenius));
}
