/** Changes to a state-space realisation that keep its transfer function exactly. */

import {
  asDense,
  blockDiagonal,
  forEachEntry,
  frobenius,
  largestEntry,
  Matrix,
  normBound,
  rescaled,
  rowsOf,
  selectColumns,
  sideBySide,
  stacked,
  submatrix,
} from '#lib';
import { linksOf, reachable, reversed } from '../../support/graph.js';
import { range, sortBy } from '../../support/lists.js';
import { powerOfTwo } from '../../support/numbers.js';
import { systemUnits, type UnitSettings, unitsOf } from '../../support/units/system.js';
import { colsIn, columnUnits, inUnits, rowsIn, type Units } from '../../support/units/units.js';
import type { FirstOrderEquation } from '../equation.js';

/** C (z E - A)^-1 B + D. A missing E is the identity, and a missing D is zero. */
export interface Realization {
  A: Matrix;
  E?: Matrix | undefined;
  B: Matrix;
  C: Matrix;
  D?: Matrix | undefined;
}

/** The same, where a D of zeros is written out. */
export type RealizationWithD = Realization & { D: Matrix };

export const unlessZero = (D: Matrix | undefined): Matrix | undefined => (D && largestEntry(D) > 0 ? D : undefined);

export function withUnits(realization: Realization, units: Units | undefined): Realization {
  if (!units) return realization;
  const { A, E, B, C, D } = realization;
  return { A: inUnits(A, units), E: E && inUnits(E, units), B: rowsIn(B, units), C: colsIn(C, units), D };
}

function withStates({ A, E, B, C, D }: Realization, kept: readonly number[]): Realization {
  if (kept.length === A.rows && kept.every((state, k) => state === k)) return { A, E, B, C, D };
  return {
    A: submatrix(A, kept, kept),
    E: E && submatrix(E, kept, kept),
    B: submatrix(B, kept, range(B.cols)),
    C: selectColumns(C, kept),
    D,
  };
}

/**
 * The one way in for dense methods: the states in balanced units, and a cascade in block triangular order, which
 * orthogonal reductions keep exactly. `stiffness` is its fastest rate over its slowest.
 */
export function inBalancedUnits(realization: Realization, settings?: UnitSettings): Realization & { stiffness: number } {
  if (realization.E) return { ...withUnits(realization, unitsOf(realization, settings)), stiffness: Infinity };
  const { units, labels, stiffness } = systemUnits(realization, settings);
  const order = sortBy(range(labels.length), (state) => labels[state]);
  const { A, B, C, D } = withStates(withUnits(realization, units), order);
  return { A, E: undefined, B, C, D, stiffness };
}

/** The states that lie on a path of nonzero entries from an input to an output. */
export function linkedStates(couplings: readonly Matrix[], B: Matrix, C: Matrix): number[] {
  const [entered, left] = [B, C].map((M, side) => {
    const marks = new Array<boolean>(B.rows).fill(false);
    forEachEntry(M, (i, j, re, im) => {
      if (re !== 0 || im !== 0) marks[side === 0 ? i : j] = true;
    });
    return marks;
  });
  if (entered.every(Boolean) && left.every(Boolean)) return range(B.rows);
  const links = linksOf(couplings);
  const driven = reachable(links, (k) => entered[k]);
  const seen = reachable(reversed(links), (k) => left[k]);
  return range(B.rows).filter((k) => driven[k] && seen[k]);
}

/** Drops the states that no chain of nonzero entries links to both an input and an output. */
export function withoutUnlinkedStates(realization: Realization): Realization {
  const { A, E, B, C } = realization;
  return withStates(realization, linkedStates(E ? [A, E] : [A], B, C));
}

/** A system whose inputs and outputs have been multiplied by these factors. */
export interface Unitless extends Realization {
  D: Matrix;
  inputs: number[];
  outputs: number[];
}

/** For questions of rank, to which no unit matters: the states even, each input as strong as A, and each output of size 1. */
export function unitless(realization: Realization, discrete = false): Unitless {
  const { A, E, B, C, D = Matrix.zeros(C.rows, B.cols) } = inBalancedUnits(realization, { discrete, ownPorts: true });
  const size = normBound(A) || 1;
  const inputs = range(B.cols).map((j) => powerOfTwo(size / frobenius(B.columns(j))));
  const outputs = columnUnits(C.transpose());
  // A port that only D joins to the rest takes its unit from there.
  const direct = (): Matrix => rescaled(D, outputs, inputs);
  for (const j of range(B.cols)) if (frobenius(B.columns(j)) === 0) inputs[j] /= powerOfTwo(frobenius(direct().columns(j)));
  const lower = sideBySide([rescaled(C, outputs), direct()]);
  for (const i of range(C.rows)) outputs[i] /= powerOfTwo(frobenius(rowsOf(lower, i, 1)));
  return { A, E, B: rescaled(B, undefined, inputs), C: rescaled(C, outputs), D: direct(), inputs, outputs };
}

/** [[A - z E, B], [C, D]] with no units, as `pencil` - z `mass`. */
export function systemPencil(realization: Realization, discrete = false): { pencil: Matrix; mass: Matrix; inputs: number[] } {
  const { A, E = Matrix.identity(A.rows), B, C, D, inputs } = unitless(realization, discrete);
  return {
    pencil: stacked([sideBySide([A, B]), sideBySide([C, D]).scale(powerOfTwo(normBound(A)))]),
    mass: blockDiagonal([E, Matrix.zeros(C.rows, B.cols)]),
    inputs,
  };
}

export const dual = ({ A, B, C, D }: Realization): Realization => ({
  A: A.transpose(),
  B: C.transpose(),
  C: B.transpose(),
  D: D?.transpose(),
});

export function realizationOf({ A, B, C, D, E }: FirstOrderEquation): Realization {
  const orIdentity = (M: typeof B): Matrix => (M ? asDense(M) : Matrix.identity(A.rows));
  return { A: asDense(A), E: E && asDense(E), B: orIdentity(B), C: orIdentity(C), D: unlessZero(D && asDense(D)) };
}
