/** ARPACK's implicitly restarted Arnoldi and Lanczos methods (Lehoucq, Sorensen and Yang 1998). */

import { asDense } from './coerce.js';
import { Matrix } from './matrix.js';
import { native } from './native.js';
import { checked, FLAG, requireFunction } from './options.js';

export interface ArpackProblem {
  /** y = A x, on ARPACK's own buffers. It may throw. */
  apply(x: Matrix, y: Matrix): void;
  /** Its height is the order, and it is complex if the operator is. */
  start: Matrix;
  symmetric: boolean;
  which: 'rightmost' | 'largest';
  count: number;
  basisSize: number;
  tolerance: number;
  restarts: number;
  /** Called while another thread is using ARPACK. It may throw. */
  onWait?: () => void;
}

const FIELDS = {
  apply: null,
  start: null,
  symmetric: FLAG,
  which: ['rightmost', 'largest'],
  count: null,
  basisSize: null,
  tolerance: null,
  restarts: null,
  onWait: null,
};

/**
 * An orthonormal basis of the invariant subspace that converged. Solves in other threads wait their turn.
 * Undefined when called from inside another solve's operator, which ARPACK cannot survive.
 */
export function arpack(problem: ArpackProblem): Matrix | undefined {
  const { apply, symmetric, which, count, basisSize, tolerance, restarts, onWait } = checked(problem, FIELDS);
  requireFunction(apply, 'apply');
  const start = asDense(problem.start, 'start');
  const { rows: n, isComplex } = start;
  const residual = start.clone();
  const basis = Matrix.zeros(n, basisSize, isComplex);
  const exchange = Matrix.zeros(3 * n, 1, isComplex);
  const thirds = [0, 1, 2].map((k) => exchange.block(k * n, 0, n, 1));
  const begin = (): number =>
    native.arpackBegin(
      isComplex ? 'Z' : symmetric ? 'S' : 'N',
      which === 'largest' ? 'M' : 'R',
      n,
      count,
      basisSize,
      restarts,
      tolerance,
    );
  let status = begin();
  for (const pause = new Int32Array(new SharedArrayBuffer(4)); status === 0; status = begin()) {
    onWait?.();
    Atomics.wait(pause, 0, 0, 1);
  }
  if (status < 0) return undefined;
  try {
    for (let ask = native.arpackStep(residual, basis, exchange); ask >= 0; ask = native.arpackStep(residual, basis, exchange)) {
      apply(thirds[Math.floor(ask / 3)], thirds[ask % 3]);
    }
    return basis.columns(0, native.arpackExtract(residual, basis, exchange));
  } finally {
    native.arpackEnd();
  }
}
