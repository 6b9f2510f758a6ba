/** A delay equation as dense matrices, and its approximation by an ordinary one. */

import { type AnyMatrix, accumulate, add, type Complex, cx, kron, Matrix, moduliOf, norm, scaled, stacked } from '#lib';
import type { DelayedPower } from '../../../forms/matrix-function.js';
import { delayed, delayedRate, MatrixFunction, monomial } from '../../../forms/matrix-function.js';
import type { FullRealization } from '../../../forms/realization/realization.js';
import type { DelaySystem } from '../../../models/delay-system.js';
import { ChebyshevGrid } from '../../../support/chebyshev.js';
import { weightedSum } from '../../../support/inputs.js';
import { greatest } from '../../../support/lists.js';
import { balancingUnits } from '../../../support/units/balance.js';
import { equilibratingUnits } from '../../../support/units/equilibrate.js';
import { systemUnits } from '../../../support/units/system.js';
import { colsIn, inUnits, rowsIn } from '../../../support/units/units.js';

/** x'(t) = sum A_i x(t - τ_i) + B u(t), with outputs C_i x(t - τ_i). The weights are in the C_i. */
export interface DelayEquation {
  A: readonly Matrix[];
  delays: readonly number[];
  B: Matrix;
  C: readonly Matrix[];
}

export function characteristicOf({
  A,
  delays,
  E,
  neutral,
}: Pick<DelaySystem, 'A' | 'delays' | 'E' | 'neutral'>): MatrixFunction<DelayedPower> {
  const H = neutral?.H ?? [];
  const terms = [
    { matrix: E, f: monomial(1) },
    ...A.map((matrix, k) => ({ matrix, f: delayed(delays[k], -1) })),
    ...H.map((matrix, k) => ({ matrix, f: delayedRate(neutral?.delays[k] ?? 0) })),
  ];
  const blend = (all: readonly AnyMatrix[]): AnyMatrix =>
    weightedSum(
      A[0].rows,
      all.map(moduliOf),
      all.map(() => 1),
    );
  return new MatrixFunction(A[0].rows, terms, () =>
    E
      ? equilibratingUnits([blend(A), blend([E, ...H])])
      : balancingUnits([...A, ...H], [...A.map(() => 1), ...(neutral?.delays ?? []).map((delay) => 1 / delay)]),
  );
}

/** Keeps terms that cancel in their sum from hiding each other. */
const GENERIC = 0.1371;

/** The equation in states scaled to suit the line Re z = x. */
export function balancedAt(equation: DelayEquation, x: number): DelayEquation {
  const { A, delays, B, C } = equation;
  const weights = delays.map((delay) => Math.exp(Math.min(300, -x * delay)));
  // A state with no rate of its own moves at the pace of the longest delay.
  const rate = 1 / greatest(delays);
  const total = A.reduce((sum, M, k) => add(sum, M, weights[k] * (1 + GENERIC * k)), Matrix.zeros(B.rows));
  const units =
    B.cols > 0 ? systemUnits({ A: total, B, C: stacked(C) }, { rate: Number.isFinite(rate) ? rate : 1 }).units : undefined;
  const even = A.map((M) => inUnits(M, units));
  const finer = balancingUnits(even, weights);
  return {
    A: even.map((M) => inUnits(M, finer)),
    delays,
    B: rowsIn(rowsIn(B, units), finer),
    C: C.map((M) => colsIn(colsIn(M, units), finer)),
  };
}

/** The equation in the variable z - centre. It gains a last, undelayed term with no output. */
export function recentred({ A, delays, B, C }: DelayEquation, centre: Complex): DelayEquation {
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
export function collocate({ A, delays, B, C }: DelayEquation, degree: number): FullRealization {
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
export const delayedNorms = ({ A, delays }: Pick<DelayEquation, 'A' | 'delays'>, x: number): number[] =>
  A.map((M, k) => (delays[k] === 0 ? 0 : norm(M) && norm(M) * Math.exp(-x * delays[k])));
