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
  rowsOf,
  SparseMatrix,
  solveTriangular,
  subtract,
} from '#lib';
import { factorable } from '../eigen/krylov/gram.js';
import type { Operator } from '../eigen/krylov/operator.js';
import { linearArgument, linearSchema, productOf } from '../eigen/krylov/products.js';
import { byInversion, gsvds, MOST_INVERSE_STEPS } from '../eigen/partial/gsvds.js';
import { LeastRatios } from '../eigen/partial/least-ratios.js';
import { expiring, IterationControl } from '../support/control.js';
import { denseArgument } from '../support/inputs.js';
import { range } from '../support/lists.js';
import { counted } from '../support/numbers.js';
import { type Condition, holds, type Verdict, verdictOf } from '../support/solved.js';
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
  timeLimit: watchers.timeLimit,
});

/** It has `converged` if the vectors have, and the residual has reached the noise. */
export interface TruncatedSolution extends Verdict {
  x: Matrix;
  /** The generalized singular values of the terms that were kept. */
  values: number[];
  /** ‖A x - b‖ */
  residual: number;
}

const FIRST_COUNT = 6;
const MOST_TERMS = 100;
/** On the backward error of each vector. */
const TOLERANCE = 1e-10;
/** With no penalty products converge quickly, and beyond this order they beat a factorization. */
const MOST_FACTORED_PLAIN = 1000;

/** x = sum x_i (u_i^H b) / c_i over the largest generalized singular values of A and the penalty. */
export function truncatedGsvd(matrix: MatrixLike | Operator, rhs: MatrixLike, given: z.input<typeof schema>): TruncatedSolution {
  const { penalty, noise, safety, count, ...limits } = validateOptions(schema, given);
  // Vectors that have not converged give no useful x, so the time limit ends the call.
  const signal = expiring(limits);
  if (noise === undefined && count === undefined)
    throw new InputError('INVALID_OPTION', 'options.noise or options.count is required');
  const A = linearArgument(matrix, 'A');
  const L = linearArgument(penalty ?? SparseMatrix.identity(A.cols), 'options.penalty', A.cols);
  const b = denseArgument(rhs, 'b', A.rows, 1);
  const most = Math.min(count ?? MOST_TERMS, A.rows, A.cols);
  const goal = safety * (noise ?? 0);
  // The leading vectors are those that the penalty nearly annihilates, which products find only after thousands of steps.
  const stored = penalty || A.cols <= MOST_FACTORED_PLAIN ? factorable([L, A]) : undefined;
  const ratios = stored && new LeastRatios(stored);
  const control = new IterationControl({ tolerance: TOLERANCE, maxIterations: MOST_INVERSE_STEPS, signal });
  const leading = (wanted: number, known?: Matrix): { X: Matrix; conditions: Condition[] } => {
    if (ratios) return byInversion(ratios, wanted, known, control);
    const { X, warnings } = gsvds(A, L, { count: wanted, tolerance: TOLERANCE, signal });
    return { X, conditions: warnings.map((warning) => holds(false, warning)) };
  };
  const withAtMost = (wanted: number, known?: Matrix): TruncatedSolution => {
    const { X, conditions } = leading(wanted, known);
    // The images are orthogonal only as far as the vectors have converged, so each sum is fitted by least squares.
    const { Q, R } = qr(productOf(A, X));
    const coordinates = adjointTimes(Q, b);
    const restWith = (terms: number): number =>
      frobenius(subtract(b, multiply(Q.columns(0, terms), rowsOf(coordinates, 0, terms))));
    const enough = noise ? range(wanted + 1).find((terms) => restWith(terms) <= goal) : wanted;
    if (enough === undefined && wanted < most) return withAtMost(Math.min(2 * wanted, most), X);
    const terms = enough ?? wanted;
    const x = multiply(X.columns(0, terms), solveTriangular(R.block(0, 0, terms, terms), rowsOf(coordinates, 0, terms)));
    return {
      x,
      values: range(terms).map((k) => frobenius(productOf(A, X.columns(k))) / frobenius(productOf(L, X.columns(k)))),
      residual: frobenius(subtract(productOf(A, x), b)),
      ...verdictOf([
        ...conditions,
        holds(enough !== undefined, `The residual is still above the noise with ${counted(terms, 'term')}.`),
      ]),
    };
  };
  try {
    return withAtMost(noise ? Math.min(FIRST_COUNT, most) : most);
  } finally {
    ratios?.dispose();
  }
}
