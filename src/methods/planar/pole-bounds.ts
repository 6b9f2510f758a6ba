import { type Complex, Matrix, normalizeColumns, solveTriangular, triangularEigenvectors } from '#lib';
import type { Cell } from '../../support/cells.js';
import { greatest, range, sum } from '../../support/lists.js';

/** A bound on the resolvent over a rectangle of the plane, from the poles and their condition numbers, in O(n). */

/** Beyond this the condition numbers themselves are in doubt. */
const MOST_CONDITION = 1e9;

/** The norm of the projector onto each eigenvector of a triangular matrix; undefined if any is near to defective. */
export function conditionNumbers(T: Matrix): number[] | undefined {
  const V = triangularEigenvectors({ A: T }, Matrix.vector(range(T.rows).map((k) => T.get(k, k))), Matrix.identity(T.rows, true));
  normalizeColumns(V, Matrix.zeros(T.rows, 1));
  if (!range(T.rows).every((k) => V.re(k, k) > 1 / MOST_CONDITION)) return undefined;
  const [left, lengths] = [solveTriangular(V, Matrix.identity(T.rows), { op: 'C' }), Matrix.zeros(T.rows, 1)];
  normalizeColumns(left, lengths);
  return lengths.data.every((length) => length < MOST_CONDITION) ? [...lengths.data] : undefined;
}

export class PoleBounds {
  /** The sum and the greatest of the condition numbers. */
  readonly total: number;
  readonly worst: number;

  constructor(
    private readonly poles: readonly Complex[],
    private readonly conditions: readonly number[],
    /** How far rounding may have moved a pole, for each unit of its condition number. */
    private readonly blur: number,
  ) {
    [this.total, this.worst] = [sum(conditions), greatest(conditions)];
  }

  /** An upper bound on the norm of the resolvent, and the least distance to a pole. */
  over({ across, along }: Cell): { gain: number; nearest: number } {
    let [gain, nearest] = [0, Infinity];
    for (let k = 0; k < this.poles.length; k++) {
      const { re, im } = this.poles[k];
      const x = Math.max(0, across.low - re, re - across.high);
      const y = Math.max(0, along.low - im, im - along.high);
      const distance = Math.max(0, Math.sqrt(x * x + y * y) - this.blur * this.conditions[k]);
      gain += this.conditions[k] / distance;
      nearest = Math.min(nearest, distance);
    }
    return { gain, nearest };
  }
}
