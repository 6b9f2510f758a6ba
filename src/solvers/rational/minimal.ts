/** The controllability staircase, on the controller Hessenberg form, and minimal realisations (Van Dooren 1981). */

import type { Complex } from '#lib';
import {
  adjointTimes,
  columnsFrom,
  controllerHessenberg,
  eigenvalues,
  frobenius,
  Matrix,
  magnitudes,
  multiply,
  rescaled,
  rowsOf,
  significantPivots,
  singularValues,
  solve,
  submatrix,
  svd,
  trailing,
} from '#lib';
import type { Realization } from '../../forms/realization/realization.js';
import { dual, inBalancedUnits, withoutUnlinkedStates } from '../../forms/realization/realization.js';
import { range, sortBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { columnUnits } from '../../support/units/units.js';

/** By default a step of the staircase reaches no state if it is within so many rounding errors, for each state, of zero. */
const STAIRCASE_ROUNDINGS = 50;
/** A minimal realisation allows more, since it makes two staircases and changes basis between them. */
const MINIMAL_ROUNDINGS = 1000;

export interface ControllabilityStaircase {
  /** Q^H A Q and Q^H B. The first `order` states are the controllable ones. */
  A: Matrix;
  B: Matrix;
  Q: Matrix;
  order: number;
  /** How many new states each step reaches. */
  steps: number[];
  uncontrollable: Complex[];
}

/** The staircase form of the pair. `unit` is the size that the columns of B are judged against, if they are not the model's own. */
export function reachable(
  state: Matrix,
  input: Matrix,
  tolerance = STAIRCASE_ROUNDINGS * state.rows * EPS,
  unit?: number,
): ControllabilityStaircase {
  const n = state.rows;
  const complex = state.isComplex || input.isComplex;
  const A = state.clone(complex);
  const Q = Matrix.identity(n, complex);
  const size = frobenius(state) || 1;
  const steps: number[] = [];
  let feeding = rescaled(
    input,
    undefined,
    range(input.cols).map((j) => size / (unit ?? (frobenius(input.columns(j)) || 1))),
  );
  let order = 0;
  // The reduction is made afresh, with fewer columns, wherever a step is less tall than the one before.
  while (order < n && feeding.cols > 0) {
    const { U, values } = svd(feeding);
    const width = values.filter((value) => value > tolerance * size).length;
    if (width === 0) break;
    const form = controllerHessenberg(trailing(A, order, order), U.columns(0, width));
    const before = A.block(order, 0, n - order, order);
    before.assign(adjointTimes(form.Q, before));
    rowsOf(before, width).fill(0);
    A.assign(multiply(A.block(0, order, order, n - order), form.Q), 0, order).assign(form.A, order, order);
    Q.assign(multiply(columnsFrom(Q, order), form.Q), 0, order);
    do {
      steps.push(width);
      order += width;
      feeding = A.block(order, order - width, n - order, width);
    } while (n - order >= width && singularValues(rowsOf(feeding, 0, width))[width - 1] > tolerance * size);
  }
  A.block(order, 0, n - order, order).fill(0);
  const B = adjointTimes(Q, input);
  rowsOf(B, steps[0] ?? 0).fill(0);
  return { A, B, Q, order, steps, uncontrollable: eigenvalues(trailing(A, order, order)) };
}

/** The matrix, in place, with zeros for the entries that are no larger than their limits. */
function cleared(M: Matrix, limitAt: (i: number, j: number) => number): Matrix {
  for (let j = 0; j < M.cols; j++)
    for (let i = 0; i < M.rows; i++) if (Math.abs(M.re(i, j)) + Math.abs(M.im(i, j)) <= limitAt(i, j)) M.set(i, j, 0, 0);
  return M;
}

/** A product in which what has cancelled down to that share of its terms is zero. */
function cleanProduct(left: Matrix, right: Matrix, rounding: number): Matrix {
  const terms = multiply(magnitudes(left), magnitudes(right));
  return cleared(multiply(left, right), (i, j) => rounding * terms.re(i, j));
}

/** The basis of the same space as the orthonormal U whose rows `kept` are the identity. */
function echelonBasis(U: Matrix, rounding: number): { kept: number[]; basis: Matrix } {
  if (U.cols === 0) return { kept: [], basis: U };
  const pivots = significantPivots(
    range(4).map(() => U.clone()),
    0,
  );
  const kept = sortBy(pivots.rows, (row) => row);
  const basis = solve(submatrix(U, kept, range(U.cols)).transpose(), U.transpose()).transpose();
  for (const [j, row] of kept.entries()) rowsOf(basis, row, 1).fill(0).set(0, j, 1, 0);
  return { kept, basis: cleared(basis, () => rounding) };
}

/** The controllable and observable part of a realisation with no E. */
export function minimal(system: Realization, tolerance?: number, discrete = false): Realization {
  if (system.A.rows === 0) return system;
  const start = inBalancedUnits(withoutUnlinkedStates(system), { ownPorts: true, discrete });
  const rounding = MINIMAL_ROUNDINGS * start.A.rows * EPS;
  const negligible = tolerance ?? rounding;
  const units = columnUnits(start.C.transpose());
  // The outputs are judged by their size before the first cut, which may leave nothing of one but rounding.
  const cut = ({ A, B, C, D }: Realization, judged: Matrix, unit?: number): Realization => {
    const { Q, order } = reachable(A, judged, negligible, unit);
    if (order === A.rows) return { A, B, C, D };
    // Some of the states stand for the rest. Unlike a rotation, that keeps the zeros of a cascade or of a channel exact.
    const { kept, basis } = echelonBasis(Q.columns(0, order), rounding);
    const left = cleanProduct(C, basis, rounding);
    // Such an output becomes exactly zero, lest a later scaling make much of it.
    for (const i of range(C.rows))
      if (frobenius(rowsOf(left, i, 1)) <= negligible * frobenius(rowsOf(C, i, 1))) rowsOf(left, i, 1).fill(0);
    const state = cleanProduct(submatrix(A, kept, range(A.cols)), basis, rounding);
    return { A: state, B: submatrix(B, kept, range(B.cols)), C: left, D };
  };
  const seen = dual(cut(start, start.B));
  return dual(cut(seen, rescaled(seen.B, undefined, units), 1));
}
