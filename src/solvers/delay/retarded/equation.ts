/** A delay equation as dense matrices, and its approximation by an ordinary one. */

import { accumulate, add, type Complex, cx, kron, Matrix, norm, scaled, stacked } from '#lib';
import type { Realization } from '../../../forms/realization/realization.js';
import { ChebyshevGrid } from '../../../support/chebyshev.js';
import { greatest } from '../../../support/lists.js';
import { balancingUnits } from '../../../support/units/balance.js';
import { systemUnits } from '../../../support/units/system.js';
import { colsIn, inUnits, rowsIn } from '../../../support/units/units.js';

/** The radius of the disc that stands for a window of frequencies, over its width. It is a little over half, so that neighbours overlap. */
export const WINDOW_COVER = 0.525;
/** The exponential of this is far from overflow. */
const MOST_EXPONENT = 300;

/** x'(t) = sum A_i x(t - τ_i) + B u(t), with outputs C_i x(t - τ_i). The weights are in the C_i. */
export interface RetardedEquation {
  A: readonly Matrix[];
  delays: readonly number[];
  B: Matrix;
  C: readonly Matrix[];
}

/** Each term is weighted this much more than the one before, so that terms which cancel in their sum do not hide each other. */
const GENERIC = 0.1371;

/** The equation in states scaled to suit the line Re z = x. */
export function balancedAt(equation: RetardedEquation, x: number): RetardedEquation {
  const { A, delays, B, C } = equation;
  const weights = delays.map((delay) => Math.exp(Math.min(MOST_EXPONENT, -x * delay)));
  // A state with no rate of its own moves at the pace of the longest delay.
  const rate = 1 / greatest(delays);
  const total = A.reduce((sum, M, k) => add(sum, M, weights[k] * (1 + GENERIC * k)), Matrix.zeros(B.rows));
  const units =
    B.cols > 0 ? systemUnits({ A: total, B, C: stacked(C) }, { rate: Number.isFinite(rate) ? rate : 1 }).units : undefined;
  const roughlyBalanced = A.map((M) => inUnits(M, units));
  const finer = balancingUnits(roughlyBalanced, weights);
  return {
    A: roughlyBalanced.map((M) => inUnits(M, finer)),
    delays,
    B: rowsIn(rowsIn(B, units), finer),
    C: C.map((M) => colsIn(colsIn(M, units), finer)),
  };
}

/** The equation in the variable z - centre. It gains a last, undelayed term with no output. */
export function recentred({ A, delays, B, C }: RetardedEquation, centre: Complex): RetardedEquation {
  const n = B.rows;
  const damp = (M: Matrix, k: number): Matrix => scaled(M, cx.exp(cx.scale(centre, -delays[k])));
  return {
    A: [...A.map(damp), scaled(Matrix.identity(n), cx.scale(centre, -1))],
    delays: [...delays, 0],
    B,
    C: [...C.map(damp), Matrix.zeros(0, n)],
  };
}

/** The degree at which collocation matches exp(z t) to `error` for |z| τ up to `radius`. */
export function degreeFor(radius: number, error: number): number {
  let degree = 0;
  for (let bound = radius; bound > error; bound *= radius / (4 * degree)) degree++;
  return degree;
}

/**
 * Replaces the history of x by its polynomial through Chebyshev points (Breda, Maset and Vermiglio 2005).
 * The states are the values at those points, the present first.
 */
export function collocate({ A, delays, B, C }: RetardedEquation, degree: number): Realization {
  const n = B.rows;
  const grid = new ChebyshevGrid(degree, -greatest(delays), 0);
  const interpolation = delays.map((delay) => grid.interpolation(-delay));
  const slopes = grid.differentiation();
  slopes.block(0, 0, 1, degree + 1).fill(0);
  const generator = kron(
    slopes,
    Matrix.identity(
      n,
      A.some((M) => M.isComplex),
    ),
  );
  A.forEach((M, k) => {
    accumulate(generator.block(0, 0, n, generator.cols), kron(interpolation[k], M));
  });
  return {
    A: generator,
    B: stacked([B, Matrix.zeros(n * degree, B.cols)]),
    C: stacked(C.map((M, k) => kron(interpolation[k], M))),
  };
}

/** The spectral norm of each delayed term on the line Re z = x. */
export const delayedNorms = ({ A, delays }: Pick<RetardedEquation, 'A' | 'delays'>, x: number): number[] =>
  A.map((M, k) => (delays[k] === 0 ? 0 : norm(M) && norm(M) * Math.exp(-x * delays[k])));
