/** Modes that the inputs cannot move or the outputs cannot see. */
import {
  add,
  adjointTimes,
  type Complex,
  frobenius,
  type Matrix,
  multiply,
  reorderSchur,
  scaled,
  schur,
  solve,
  trailing,
  triangularSylvester,
} from '#lib';
import type { Realization } from '../../forms/realization/realization.js';
import { EPS } from '../../support/numbers.js';

/** A Markov parameter within this many rounding errors of zero is zero. */
const HIDDEN_SLACK = 1e3;

/** The sum of two realisations, the first with the selected modes. `coupling` is how much the split magnifies errors. */
export function splitModes(
  realization: Realization,
  select: (eigenvalue: Complex) => boolean,
): { selected: Realization; rest: Realization; T: Matrix; coupling: number } {
  const A = realization.E ? solve(realization.E, realization.A) : realization.A;
  const inputs = realization.E ? solve(realization.E, realization.B) : realization.B;
  const { T, Q, count } = reorderSchur(schur(A), select);
  const B = adjointTimes(Q, inputs);
  const C = multiply(realization.C, Q);
  const T11 = T.block(0, 0, count, count).clone();
  const T22 = trailing(T, count, count).clone();
  // T11 X - X T22 = -T12 uncouples the selected modes from the rest.
  const X = triangularSylvester(T11, T22, scaled(T.block(0, count, count, T22.cols), -1));
  const B2 = trailing(B, count, 0).clone();
  const C1 = C.columns(0, count).clone();
  return {
    selected: { A: T11, B: add(B.block(0, 0, count, B.cols), multiply(X, B2), -1), C: C1 },
    rest: { A: T22, B: B2, C: add(trailing(C, 0, count), multiply(C1, X)), D: realization.D },
    T,
    coupling: frobenius(B) * frobenius(C) * (1 + frobenius(X)) ** 2,
  };
}

/** The realisation without the selected modes, or undefined if they show in its transfer function. */
export function withoutHiddenModes(realization: Realization, select: (eigenvalue: Complex) => boolean): Realization | undefined {
  const { selected, rest, T, coupling } = splitModes(realization, select);
  const { A: T11, C: C1 } = selected;
  const step = scaled(T11, 1 / Math.max(frobenius(T11), frobenius(T) / HIDDEN_SLACK, Number.MIN_VALUE / EPS));
  for (let k = 0, reached = selected.B; k < T11.rows; k++, reached = multiply(step, reached)) {
    if (!(frobenius(multiply(C1, reached)) <= HIDDEN_SLACK * EPS * coupling)) return undefined;
  }
  return rest;
}
