/**
 * The eigenproblem with positive and negative delays whose imaginary eigenvalues are the crossings of
 * a level (Borgioli, Michiels, Lu and Vandereycken 2020, Theorem 1), for any scaling.
 */

import { accumulate, adjointTimes, blockDiagonal, frobenius, Matrix, multiply, scaled, timesAdjoint } from '#lib';
import { delayed, MatrixFunction, monomial, type ScalarFunction } from '../../../forms/matrix-function.js';
import type { Scaling } from '../../../forms/transfer.js';
import { range, sum } from '../../../support/lists.js';
import { powerOfTwo } from '../../../support/numbers.js';
import type { RetardedEquation } from './equation.js';

export function levelProblem(
  { A, delays, B, C }: RetardedEquation,
  level: number,
  scaling: Scaling | undefined,
): MatrixFunction<ScalarFunction> {
  const n = B.rows;
  // On the axis conj G(z) has the conjugate matrices and the opposite delays.
  const signs = scaling?.paired ? [1, -1] : [1];
  const copy = (M: Matrix, sign: number): Matrix => (sign > 0 ? M : M.conj());
  const states = n * signs.length;
  const terms = new Map<number, Matrix>();
  const put = (delay: number, M: Matrix, row: number, col: number): void => {
    const term = terms.get(delay + 0) ?? Matrix.zeros(2 * states, 2 * states, true);
    terms.set(delay + 0, term);
    accumulate(term.block(row, col, M.rows, M.cols), M);
  };

  const inputs = blockDiagonal(signs.map((sign) => copy(B, sign)));
  const enter = scaling ? multiply(inputs, scaling.right) : inputs;
  const height = sum(C.map((M) => M.rows));
  const shift = powerOfTwo(Math.hypot(...C.map(frobenius)) / frobenius(B));
  put(0, scaled(timesAdjoint(enter, enter), shift / level), 0, states);
  A.forEach((M, k) => {
    const top = sum(C.slice(0, k).map(({ rows }) => rows));
    const leave = signs.map((sign, half) =>
      scaling ? multiply(scaling.left.columns(half * height + top, C[k].rows), copy(C[k], sign)) : C[k],
    );
    signs.forEach((sign, half) => {
      put(sign * delays[k], copy(M, sign), half * n, half * n);
      put(-sign * delays[k], copy(M, sign).adjoint(), states + half * n, states + half * n);
      signs.forEach((otherSign, other) => {
        put(
          (otherSign - sign) * delays[k],
          scaled(adjointTimes(leave[half], leave[other]), 1 / shift / level),
          states + half * n,
          other * n,
        );
      });
    });
  });
  const direction = Matrix.diagonal(range(2 * states).map((row) => (row < n || row >= states + n ? 1 : -1)));
  const rest = [...terms].map(([delay, matrix]) => ({ matrix, f: delayed(delay, -1) }));
  return new MatrixFunction(2 * states, [{ matrix: direction, f: monomial(1) }, ...rest]);
}
