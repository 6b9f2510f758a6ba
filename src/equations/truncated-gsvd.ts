/** Regularisation by the truncated generalized SVD, from its leading vectors alone (Hansen 1989; Zwaan and Hochstenbach 2017). */

import * as z from 'zod';
import {
  adjointTimes,
  frobenius,
  InputError,
  type Matrix,
  type MatrixLike,
  multiply,
  qr,
  SparseMatrix,
  solveTriangular,
  subtract,
} from '#lib';
import type { Operator } from '../eigen/krylov/operator.js';
import { linearArgument, linearSchema, productOf } from '../eigen/krylov/products.js';
import { gsvds } from '../eigen/partial/gsvds.js';
import { rowsOf } from '../eigen/pencils/subspaces.js';
import { denseArgument } from '../support/inputs.js';
import { range } from '../support/lists.js';
import { record, validateOptions, watchers } from '../support/validation.js';

const schema = record({
  /** The operator L; the identity by default. */
  penalty: linearSchema.optional(),
  /** A bound on the norm of the error in b. The fewest terms are kept that bring the residual within `safety` times it. */
  noise: z.number().positive().optional(),
  safety: z.number().min(1).default(1.01),
  /** With `noise`, the most terms; without it, their number. */
  count: z.int().min(1).optional(),
  signal: watchers.signal,
});

export interface TruncatedSolution {
  x: Matrix;
  /** The generalized singular values of the terms that were kept. */
  values: number[];
  /** ‖A x - b‖ */
  residual: number;
  /** Whether the vectors converged, and the residual reached the noise. */
  converged: boolean;
}

const FIRST_COUNT = 6;
const MOST_TERMS = 100;

/** x = sum x_i (u_i^H b) / c_i over the largest generalized singular values of A and the penalty. */
export function truncatedGsvd(matrix: MatrixLike | Operator, rhs: MatrixLike, given: z.input<typeof schema>): TruncatedSolution {
  const { penalty, noise, safety, count, signal } = validateOptions(schema, given);
  if (noise === undefined && count === undefined)
    throw new InputError('INVALID_OPTION', 'options.noise or options.count is required');
  const A = linearArgument(matrix, 'A');
  const L = linearArgument(penalty ?? SparseMatrix.identity(A.cols), 'options.penalty', A.cols);
  const b = denseArgument(rhs, 'b', A.rows, 1);
  const [most, goal] = [Math.min(count ?? MOST_TERMS, A.rows, A.cols), safety * (noise ?? 0)];
  for (let wanted = noise ? Math.min(FIRST_COUNT, most) : most; ; wanted = Math.min(2 * wanted, most)) {
    const { values, X, converged } = gsvds(A, L, { count: wanted, signal });
    // The images are orthogonal only as far as the vectors have converged, so each sum is fitted by least squares.
    const { Q, R } = qr(productOf(A, X));
    const coordinates = adjointTimes(Q, b);
    const restWith = (terms: number): number =>
      frobenius(subtract(b, multiply(Q.columns(0, terms), rowsOf(coordinates, 0, terms))));
    const enough = noise ? range(wanted + 1).find((terms) => restWith(terms) <= goal) : wanted;
    if (enough === undefined && wanted < most) continue;
    const terms = enough ?? wanted;
    const x = multiply(X.columns(0, terms), solveTriangular(R.block(0, 0, terms, terms), rowsOf(coordinates, 0, terms)));
    return {
      x,
      values: values.slice(0, terms),
      residual: frobenius(subtract(productOf(A, x), b)),
      converged: converged && enough !== undefined,
    };
  }
}
