/** The mixed-type Lyapunov equation X = A^H X B + B^H X A + Q, with its condition and backward error (Cheng and Xu 2011). */

import type * as z from 'zod';
import {
  add,
  adjointTimes,
  type Complex,
  cx,
  dot,
  eigenvalues,
  frobenius,
  InputError,
  Matrix,
  type MatrixLike,
  multiply,
  norm,
  scaled,
  subtract,
  timesAdjoint,
} from '#lib';
import { gmres } from '../eigen/krylov/gmres.js';
import { krylovSchur } from '../eigen/krylov/krylov-schur.js';
import type { Bounds } from '../eigen/partial/ritz-bounds.js';
import { Meter } from '../support/control.js';
import { denseArgument, matrixSchema, squareArgument } from '../support/inputs.js';
import { minBy } from '../support/lists.js';
import { EPS, formatComplex } from '../support/numbers.js';
import { atMost, repeated, residualVerdict, solved, type Verdict } from '../support/solved.js';
import { record, validateOptions } from '../support/validation.js';
import type { Solution } from './linear.js';
import { applyTerms, kroneckerForm, type Terms, termsInverse } from './terms.js';

const schema = record({
  /** An approximate solution to judge, in place of computing one. */
  X: matrixSchema.optional(),
});

/** The relative residual of a solution: a few digits above rounding, for the iteration that solves large equations. */
const SOLVED = 1e-11;
const MOST_REFINEMENTS = 3;

export interface MixedSolution extends Solution, Verdict {
  /** The relative condition number in the Frobenius norm. */
  condition: number;
  /** Bounds on the least relative change of A, B and Q that makes X exact. */
  backwardError: Bounds;
}

const MOST_DIRECT = 2500;

/** A^H X B + B^H X A is half the difference of the congruences by A + B and A - B, so the first two terms are a Stein operator. */
function termsOf(A: Matrix, B: Matrix): Terms {
  const I = Matrix.identity(A.rows);
  const plus = add(A, B);
  const minus = subtract(A, B);
  return [
    { A: I, B: I },
    { A: plus.adjoint().scale(-0.5), B: plus },
    { A: minus.adjoint().scale(0.5), B: minus },
  ];
}

/** A complex matrix as a real one of twice the height. The first-order change of the equation is linear over the reals only. */
const realView = (M: Matrix, rows = 2 * M.rows): Matrix => Matrix.wrap(M.clone(true).data, rows, (2 * M.rows * M.cols) / rows);
const complexView = (M: Matrix, n: number): Matrix => Matrix.wrap(M.data, n, n, { complex: true });

function singular(terms: Terms): InputError {
  const n = terms[0].A.rows;
  const nearest: Complex | undefined = n <= 30 ? minBy(eigenvalues(kroneckerForm(terms)), cx.abs) : undefined;
  const value = nearest ? formatComplex(cx.minus(cx.complex(1), nearest), 6) : '1';
  return new InputError(
    'SINGULAR',
    `the equation has no unique solution, to within rounding: X -> A^H X B + B^H X A has the eigenvalue ${value}, which collides with 1`,
  );
}

export function mixedLyapunov(
  first: MatrixLike,
  second: MatrixLike,
  constant: MatrixLike,
  options?: z.input<typeof schema>,
): MixedSolution {
  const A = squareArgument(first, 'A');
  const n = A.rows;
  const B = denseArgument(second, 'B', n, n);
  const Q = denseArgument(constant, 'Q', n, n);
  const given = validateOptions(schema, options).X;
  const balance = Math.sqrt(frobenius(B) / frobenius(A)) || 1;
  const [a, b] = Number.isFinite(balance) ? [scaled(A, balance), scaled(B, 1 / balance)] : [A, B];
  const terms = termsOf(a, b);
  const solve = termsInverse(terms, MOST_DIRECT);
  const solveAdjoint = termsInverse(termsOf(a.adjoint(), b.adjoint()), MOST_DIRECT);
  const alpha = frobenius(A);
  const beta = frobenius(B);
  const rho = frobenius(Q);
  const examined = (X: Matrix): { X: Matrix; rest: Matrix; residual: number } => {
    const size = (1 + 2 * alpha * beta) * frobenius(X);
    if (!(4 * EPS * size <= rho) && !given) throw singular(terms);
    const rest = subtract(Q, applyTerms(terms, X));
    return { X, rest, residual: frobenius(rest) / (size + rho) || 0 };
  };
  const { answer, ...verdict } = solved(examined(given ? denseArgument(given, 'X', n, n) : solve(Q)), {
    test: ({ residual }) => [atMost('The relative residual', residual, SOLVED)],
    // An X that was given is judged as it is.
    harder: repeated(given ? 0 : MOST_REFINEMENTS, ({ X, rest }) => examined(add(X, solve(rest)))),
  });
  const { X, rest, residual } = answer;
  if (rho === 0)
    return {
      X,
      residual,
      condition: 0,
      backwardError: { lower: 0, upper: residual && Infinity },
      ...residualVerdict(residual, 0),
    };

  // G G^T, where G takes the relative changes of A, B and Q to the change of the equation.
  const gram = (Y: Matrix): Matrix =>
    [[B, alpha] as const, [A, beta] as const].reduce(
      (total, [M, weight]) => {
        const XM = multiply(X, M);
        const change = add(timesAdjoint(XM, Y), adjointTimes(X, multiply(M, Y))).scale(weight * weight);
        return add(total, add(adjointTimes(change, XM), adjointTimes(M, multiply(X, change))));
      },
      scaled(Y, rho * rho),
    );
  const apply = (x: Matrix, y: Matrix): void => {
    const image = solveAdjoint(complexView(x, n));
    if (!Number.isFinite(frobenius(image))) throw singular(terms);
    y.assign(realView(solve(gram(image)), y.rows));
  };
  const settings = {
    score: cx.abs,
    count: 1,
    basisSize: Math.min(2 * n * n, 20),
    tolerance: 1e-8,
    restarts: 20,
    meter: new Meter(),
  };
  const [top] = krylovSchur({ rows: 2 * n * n, apply }, settings).pairs;

  const gamma = Math.sqrt(
    Math.max(
      0,
      dot(
        realView(rest),
        gmres((Y) => realView(gram(complexView(Y, n))), realView(rest), 1e-12),
      ).re,
    ),
  );
  // The least singular value of G is ρ or more.
  const bend = (alpha * beta * norm(X)) / rho;
  const upper = 4 * bend * gamma <= 1 ? (2 * gamma) / (1 + Math.sqrt(1 - 4 * bend * gamma)) : frobenius(rest) / rho;
  const backwardError = { lower: Math.max(0, gamma - bend * upper * upper), upper };
  return {
    X,
    residual,
    condition: Math.sqrt(cx.abs(top.value)) / frobenius(X),
    backwardError,
    ...verdict,
  };
}
