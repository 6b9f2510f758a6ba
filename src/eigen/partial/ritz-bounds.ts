/** From Ritz vectors U to a lower bound on the least eigenvalue of a Hermitian matrix (Sirković and Kressner 2016). */
import { hermitianEigenvalues, type Matrix, multiply, rescaled } from '#lib';

export interface Bounds {
  lower: number;
  upper: number;
}

/** `least` is the least Ritz value, `rest` a lower bound on the complement of U, and `coupling` the residual (Li and Li 2005). */
export function boundFromRitz(least: number, rest: number, coupling: number): number {
  const gap = Math.abs(rest - least);
  return Math.min(least, rest) - (coupling && (2 * coupling * coupling) / (gap + Math.hypot(gap, 2 * coupling)));
}

/** A lower bound on the complement of U for a sampled matrix, from its least eigenvalues and V^H U for the vectors of all but the last. */
export function boundOnComplement(values: readonly number[], overlap: Matrix): number {
  const next = values[values.length - 1];
  const shortfalls = values.slice(0, -1).map((value) => Math.sqrt(Math.max(0, next - value)));
  const covered = rescaled(overlap, shortfalls);
  const uncovered = multiply(covered, covered, { opB: 'C', alpha: -1 });
  for (const [k, shortfall] of shortfalls.entries()) uncovered.set(k, k, uncovered.re(k, k) + shortfall ** 2);
  return next - Math.max(0, hermitianEigenvalues(uncovered)[shortfalls.length - 1]);
}
