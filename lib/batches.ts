/** Eigenproblems of one order that do not depend on each other. Where they are large enough, they share the threads that BLAS may use. */
import { sideBySide } from './assemble.js';
import type { Complex } from './complex.js';
import { Matrix } from './matrix.js';
import { native } from './native.js';

/** Starting a thread takes a small share of an eigensolve of this order. */
const THREADED_ORDER = 48;
const MOST_THREADS = 64;

const threadsOf = (matrices: readonly Matrix[]): number =>
  matrices[0].rows < THREADED_ORDER ? 1 : Math.min(MOST_THREADS, matrices.length, native.blasThreads());

function solvedSideBySide(all: Matrix, count: number, threads: number): Complex[][] {
  const values = Matrix.zeros(all.rows, count, true);
  native.eigenOfEach(all, values, threads);
  return Array.from({ length: count }, (_, k) => values.columns(k).entries());
}

export const eigenvaluesOfEach = (matrices: readonly Matrix[]): Complex[][] =>
  matrices.length === 0 ? [] : solvedSideBySide(sideBySide(matrices), matrices.length, threadsOf(matrices));

/** For each real A in Hessenberg form, the squares of the eigenvalues of [[A, I], [-I, -A^T]], each pair once. */
export function squaredHamiltonianEigenvalues(matrices: readonly Matrix[]): Complex[][] {
  if (matrices.length === 0) return [];
  const all = matrices.length === 1 ? matrices[0] : sideBySide(matrices);
  const reduced = Matrix.zeros(all.rows, all.cols);
  native.squaredHamiltonians(all, reduced, threadsOf(matrices));
  return solvedSideBySide(reduced, matrices.length, threadsOf(matrices));
}
