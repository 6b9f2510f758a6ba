/** Changes to a state-space realisation that keep its transfer function exactly. */
import { accumulate, balance, frobenius, largestEntry, Matrix, magnitudes, rescaled } from '#lib';
import type { Equilibration } from '../../eigen/staircase.js';
import { reachable } from '../../support/graph.js';
import { range } from '../../support/lists.js';

/** C (z E - A)^-1 B + D. A missing E is the identity, and a missing D is zero. */
export interface FullRealization {
  A: Matrix;
  E?: Matrix | undefined;
  B: Matrix;
  C: Matrix;
  D?: Matrix | undefined;
}

export const unlessZero = (D: Matrix | undefined): Matrix | undefined => (D && largestEntry(D) > 0 ? D : undefined);

export function withScaledStates({ A, E, B, C, D }: FullRealization, { rowScales, colScales }: Equilibration): FullRealization {
  return {
    A: rescaled(A, rowScales, colScales),
    E: E && rescaled(E, rowScales, colScales),
    B: rescaled(B, rowScales),
    C: rescaled(C, undefined, colScales),
    D,
  };
}

/** Scales the states so that as much flows into each as out of it, inputs and outputs included. */
export function balanced(realization: FullRealization): FullRealization {
  const { A, E, B, C } = realization;
  const n = A.rows;
  const size = frobenius(A) || 1;
  const links = Matrix.zeros(n + 1).assign(magnitudes(A));
  if (E) accumulate(links.block(0, 0, n, n), magnitudes(E), size / (frobenius(E) || 1));
  const [toB, toC] = [B, C].map((M) => size / Math.sqrt(n) / (frobenius(M) || 1));
  for (let k = 0; k < n; k++) {
    let [inflow, outflow] = [0, 0];
    for (let j = 0; j < B.cols; j++) inflow = Math.max(inflow, Math.abs(B.re(k, j)), Math.abs(B.im(k, j)));
    for (let i = 0; i < C.rows; i++) outflow = Math.max(outflow, Math.abs(C.re(i, k)), Math.abs(C.im(i, k)));
    links.set(k, k, 0);
    links.set(k, n, toB * inflow);
    links.set(n, k, toC * outflow);
  }
  const { scales } = balance(links);
  const colScales = scales.subarray(0, n).map((scale) => scale / scales[n]);
  return colScales.every((scale) => scale === 1)
    ? realization
    : withScaledStates(realization, { rowScales: colScales.map((scale) => 1 / scale), colScales });
}

/** The states that lie on a path of nonzero entries from an input to an output. */
export function linkedStates(couplings: readonly Matrix[], B: Matrix, C: Matrix): number[] {
  const n = B.rows;
  const nonzero = (M: Matrix, i: number, j: number): boolean => M.re(i, j) !== 0 || M.im(i, j) !== 0;
  const drives = (from: number, to: number): boolean => couplings.some((M) => nonzero(M, to, from));
  const driven = reachable(n, drives, (k) => range(B.cols).some((j) => nonzero(B, k, j)));
  const seen = reachable(
    n,
    (from, to) => drives(to, from),
    (k) => range(C.rows).some((i) => nonzero(C, i, k)),
  );
  return range(n).filter((k) => driven[k] && seen[k]);
}

/** Drops the states that no chain of nonzero entries links to both an input and an output. */
export function withoutUnlinkedStates(realization: FullRealization): FullRealization {
  const { A, E, B, C, D } = realization;
  const kept = linkedStates(E ? [A, E] : [A], B, C);
  if (kept.length === A.rows) return realization;
  const pick = (M: Matrix, rows: number[], cols: number[]): Matrix =>
    Matrix.generate(rows.length, cols.length, (i, j) => (M.isComplex ? M.get(rows[i], cols[j]) : M.re(rows[i], cols[j])));
  return {
    A: pick(A, kept, kept),
    E: E && pick(E, kept, kept),
    B: pick(B, kept, range(B.cols)),
    C: pick(C, range(C.rows), kept),
    D,
  };
}
