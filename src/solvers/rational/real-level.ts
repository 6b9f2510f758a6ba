/**
 * Where a singular value of [[X, -γ Y], [Y / γ, X]] crosses a level, for X + i Y = C (i ω I - A)^-1 B with real data.
 * With Γ = B B^T / level and Θ = C^T C / level, the states x, ξ of that matrix and p, q of its transpose meet
 *
 *   ω ξ = -A x - Γ p      ω x = A ξ + γ² Γ q
 *   ω q = Θ x + A^T p     ω p = -Θ ξ / γ² - A^T q
 */

import {
  adjointTimes,
  balance,
  blocks,
  type Complex,
  cx,
  eigenvaluesInPlace,
  frobenius,
  Matrix,
  magnitudes,
  multiply,
  normBound,
  rescaled,
  rowsOf,
  scaled,
  timesAdjoint,
} from '#lib';
import type { Curve } from '../../forms/boundary.js';
import type { RealLevel } from '../../forms/transfer.js';
import { EPS } from '../../support/numbers.js';
import { reciprocals } from '../../support/units/units.js';
import { type LevelFunction, unitPorts } from './level-pencil.js';

/** A pair of crossings that rounding has merged comes out this near the real axis. */
const NEAR = 1e-4;
/** Squaring may move the level by this share, which is below the default tolerance. */
const MOST_BLUR = 5e-11;
/** A crossing near zero may be off the real axis by so many rounding errors of the whole matrix. */
const ROUNDINGS = 1e4;

/** Frequencies that include every crossing; undefined where the general test of order 4n must serve. */
export function realCrossings(
  { A, E, B, C, D }: LevelFunction,
  poles: readonly Complex[],
  { boundary, position }: Curve,
  { level, square, rate }: RealLevel,
): number[] | undefined {
  if (E || D || boundary.time === 'discrete' || position !== 0 || [A, B, C].some((M) => M?.isComplex)) return undefined;
  const n = A.rows;
  const [inputs, outputs] = unitPorts({ A, B, C }, level);
  const gamma = timesAdjoint(inputs, inputs);
  const theta = adjointTimes(outputs, outputs);
  const forth = blocks([
    [scaled(A, -1), scaled(gamma, -1)],
    [theta, A.transpose()],
  ]);
  const back = blocks([
    [A, scaled(gamma, square)],
    [scaled(theta, -1 / square), scaled(A.transpose(), -1)],
  ]);
  const realOnes = (M: Matrix, sizes: number): number[] =>
    eigenvaluesInPlace(M).flatMap(({ re, im }) =>
      Math.abs(im) <= NEAR * Math.abs(re) + ROUNDINGS * EPS * sizes ? [Math.abs(re)] : [],
    );
  if (rate === 0) {
    // ω² is an eigenvalue of a product of order 2n. A peak beside a pole λ spans about |λ| |Re λ| of it.
    const sizes = multiply(magnitudes(back), magnitudes(forth));
    const { scales } = balance(sizes);
    const inBalance = (M: Matrix): Matrix => rescaled(M, reciprocals(scales), scales);
    const size = frobenius(inBalance(sizes)) / Math.sqrt(n);
    if (!poles.every((pole) => EPS * size <= MOST_BLUR * cx.abs(pole) * Math.abs(pole.re))) return undefined;
    return realOnes(inBalance(multiply(back, forth)), size).map(Math.sqrt);
  }
  // The unknowns are x, p, ξ, q and ξ / γ². The rate of γ² adds a multiple of ω Γ q to the first row, and the fourth row gives ω q.
  const I = Matrix.identity(n);
  const minusA = scaled(A, -1);
  const drift = multiply(gamma, rowsOf(forth, n)).scale(rate);
  const M = blocks([
    [drift.columns(0, n), drift.columns(n, n), A, scaled(gamma, square), 0],
    [0, 0, 0, minusA.transpose(), scaled(theta, -1)],
    [minusA, scaled(gamma, -1), 0, 0, 0],
    [theta, A.transpose(), 0, 0, 0],
    [0, 0, scaled(I, 1 / rate), 0, scaled(I, -square / rate)],
  ]);
  const { balanced } = balance(M);
  return realOnes(balanced, normBound(balanced));
}
