/** The spectral norms of a run of dense matrices, each of which is near the one before. */

import {
  add,
  adjointTimes,
  eigHermitian,
  frobenius,
  Matrix,
  multiply,
  multiplyInto,
  norm,
  orthonormalize,
  Random,
  scaled,
  tridiagonalTop,
} from '#lib';
import { powerOfTwo } from '../../support/numbers.js';

/** Below this order a singular value decomposition is as quick. */
const LEAST_ORDER = 48;
/** So many steps of Lanczos cost about half of what the eigenvalue of the Gram matrix does. */
const MOST_STEPS = 40;
const STEPS_BETWEEN_TESTS = 4;
/** The error of the value is the square of this residual over the gap to the next, and at worst the residual itself. */
const RESIDUAL = 1e-8;
/** Random noise in a warm start, lest it be orthogonal to a singular vector that has since become the first. */
const FRESH_SHARE = 1e-2;
/** The singular values stay clustered for a while, so after a failure Lanczos rests for so many matrices. */
const REST = 8;

export class NormSequence {
  private readonly random = new Random();
  private previous: Matrix | undefined;
  /** For how many more matrices Lanczos is not tried. */
  private resting = 0;

  next(M: Matrix): number {
    if (M.cols < LEAST_ORDER) return norm(M);
    const unit = powerOfTwo(frobenius(M));
    if (!Number.isFinite(1 / unit)) return norm(M);
    if (this.resting > 0) this.resting--;
    else {
      const square = this.byLanczos(M, unit);
      if (square) return unit * Math.sqrt(square);
      this.resting = REST;
    }
    const P = scaled(M, 1 / unit);
    const { values, vectors } = eigHermitian(adjointTimes(P, P), { largest: 1 });
    this.previous = vectors;
    return unit * Math.sqrt(values[0]);
  }

  /** The largest eigenvalue of M^H M / unit²; undefined if it has not converged. */
  private byLanczos(M: Matrix, unit: number): number | undefined {
    const basis = Matrix.zeros(M.cols, MOST_STEPS + 1, M.isComplex);
    const image = Matrix.zeros(M.rows, 1, M.isComplex);
    const diagonal = Matrix.zeros(MOST_STEPS, 1);
    const beside = Matrix.zeros(MOST_STEPS, 1);
    const ritz = Matrix.zeros(MOST_STEPS, 1);
    const fresh = this.random.start(M.cols, 1, M.isComplex);
    basis.assign(this.previous ? add(this.previous, fresh, FRESH_SHARE / frobenius(fresh)) : fresh);
    orthonormalize(basis, 0);
    for (let size = 1; size <= MOST_STEPS; size++) {
      multiplyInto(image, M, basis.columns(size - 1), { alpha: 1 / unit });
      multiplyInto(basis.columns(size), M, image, { opA: 'C', alpha: 1 / unit });
      const rest = orthonormalize(basis, size);
      diagonal.data[size - 1] = frobenius(image) ** 2;
      beside.data[size - 1] = rest;
      if (size % STEPS_BETWEEN_TESTS !== 0 && rest > 0) continue;
      const top = tridiagonalTop(diagonal, beside, ritz, size);
      if (rest * Math.abs(ritz.data[size - 1]) > RESIDUAL * top) continue;
      this.previous = multiply(basis.columns(0, size), ritz.block(0, 0, size, 1));
      return top;
    }
    return undefined;
  }
}
