import { type AnyMatrix, asSparse, frobenius, placeOf, type SparseMatrix } from '#lib';
import { EPS } from '../numbers.js';

/**
 * D^-1 A D, with D chosen along a spanning tree so that the entries (i, j) and (j, i) have one modulus. It undoes a steady convection.
 * D can lie beyond the range of doubles, so its `logs` are given. Undefined if it does not lower the norm.
 */
export function symmetrized(given: AnyMatrix): { matrix: SparseMatrix; logs: Float64Array } | undefined {
  const A = asSparse(given);
  const { colStart, rowIndex, stored } = A;
  const size = (place: number): number => (place < 0 ? 0 : Math.hypot(stored.re(place, 0), stored.im(place, 0)));
  const logs = new Float64Array(A.rows).fill(Number.NaN);
  for (let root = 0; root < A.rows; root++) {
    if (!Number.isNaN(logs[root])) continue;
    logs[root] = 0;
    for (const queue = [root]; queue.length > 0; )
      for (const j of queue.splice(0))
        for (let k = colStart[j]; k < colStart[j + 1]; k++) {
          const i = rowIndex[k];
          const ratio = Number.isNaN(logs[i]) ? size(k) / size(placeOf(A, j, i)) : 0;
          if (!(ratio > 0 && ratio < Infinity)) continue;
          logs[i] = logs[j] + Math.log(ratio) / 2;
          queue.push(i);
        }
  }
  const values = stored.clone();
  for (let j = 0; j < A.rows; j++)
    for (let k = colStart[j]; k < colStart[j + 1]; k++) {
      const factor = Math.exp(logs[j] - logs[rowIndex[k]]);
      values.set(k, 0, factor * stored.re(k, 0), factor * stored.im(k, 0));
    }
  return frobenius(values) < (1 - 16 * EPS) * frobenius(stored) ? { matrix: A.withValues(values), logs } : undefined;
}
