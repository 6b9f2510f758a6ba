/** A change of the units of equations and unknowns. The factors are powers of two, so nothing is rounded. */
import { type AnyMatrix, type Factored, frobenius, Matrix, rescaled } from '#lib';
import { range } from '../lists.js';
import { powerOfTwo } from '../numbers.js';

/** A matrix M of the model becomes diag(rows) M diag(cols), and its unknowns x become x / cols. */
export interface Units {
  rows: Float64Array;
  cols: Float64Array;
}

export const reciprocals = (scales: Float64Array): Float64Array => scales.map((scale) => 1 / scale);

/** The units of a similarity, which keeps an identity matrix as it is. */
export const similarity = (cols: Float64Array): Units => ({ rows: reciprocals(cols), cols });

/** The change back. */
export const undone = ({ rows, cols }: Units): Units => ({ rows: reciprocals(rows), cols: reciprocals(cols) });

/** The largest of some positive numbers over the smallest. */
export function spreadOf(scales: ArrayLike<number>): number {
  let least = Infinity;
  let most = 0;
  for (let k = 0; k < scales.length; k++) {
    least = Math.min(least, scales[k]);
    most = Math.max(most, scales[k]);
  }
  return most / least || 1;
}

/** Units within this factor of each other cost under two digits, and are left as the user chose them. */
export const HARMLESS_SPREAD = 64;

/** diag(rows) M diag(cols), in the same storage; a missing list is all ones. */
export function inUnits<M extends AnyMatrix>(M: M, { rows, cols }: Partial<Units> = {}): M {
  if (!rows && !cols) return M;
  if (M instanceof Matrix) return rescaled(M, rows, cols) as M;
  const factors = new Float64Array(M.nonzeros);
  for (let j = 0; j < M.cols; j++)
    for (let k = M.colStart[j]; k < M.colStart[j + 1]; k++) factors[k] = (rows?.[M.rowIndex[k]] ?? 1) * (cols?.[j] ?? 1);
  return M.withValues(rescaled(M.stored, factors)) as M;
}

/** An input matrix, whose rows are the equations. */
export const rowsIn = <M extends AnyMatrix>(M: M, units: Units | undefined): M => inUnits(M, units && { rows: units.rows });

/** An output matrix, whose columns are the unknowns. */
export const colsIn = <M extends AnyMatrix>(M: M, units: Units | undefined): M => inUnits(M, units && { cols: units.cols });

/** Vectors of unknowns, back in the units that were given. */
export const statesFrom = (X: Matrix, units: Units | undefined): Matrix => inUnits(X, units && { rows: units.cols });

/** Solves with a matrix as it was given, from its factors in other units. */
export function inGivenUnits(factored: Factored, { rows, cols }: Units): Factored {
  const scaleRows = (X: Matrix, scales: Float64Array): Matrix => {
    for (let j = 0; j < X.cols; j++) for (let i = 0; i < X.rows; i++) X.set(i, j, X.re(i, j) * scales[i], X.im(i, j) * scales[i]);
    return X;
  };
  return {
    isSingular: factored.isSingular,
    solveInPlace: (X, op = 'N') =>
      scaleRows(factored.solveInPlace(scaleRows(X, op === 'N' ? rows : cols), op), op === 'N' ? cols : rows),
    dispose: () => factored.dispose?.(),
  };
}

/** The factors that bring each column to a length near 1. */
export const columnUnits = (M: Matrix): number[] => range(M.cols).map((j) => 1 / powerOfTwo(frobenius(M.columns(j))));

export const unitColumns = (M: Matrix): Matrix => rescaled(M, undefined, columnUnits(M));
