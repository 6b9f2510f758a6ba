/** T(z) restricted to a subspace. Its least singular value can only be larger, so its pseudospectrum lies within the true one. */

import {
  accumulate,
  adjointTimes,
  type Complex,
  cx,
  dot,
  frobenius,
  Matrix,
  multiply,
  orthonormalize,
  rescaled,
  svd,
  timesAdjoint,
} from '#lib';
import { type Linear, productOf } from '../../eigen/krylov/products.js';
import type { Analytic } from '../../forms/matrix-function.js';
import type { Gains, Response } from '../../forms/transfer.js';
import { withWeights } from '../../solvers/response.js';
import type { LargeSystem } from '../../solvers/sparse/large-system.js';
import { EPS } from '../../support/numbers.js';
import { once } from '../../support/once.js';

const MOST_VECTORS = 20;
/** At a restart the newest vectors are kept, since they are nearest the optimum (Meerbergen, Mengi, Michiels and Van Beeumen 2017). */
const KEPT = 6;

export class Projection {
  private size = 0;
  private readonly V: Matrix;
  /** A_i V = W R_i, with W orthonormal. */
  private readonly W: Matrix;
  private readonly R: Matrix[];
  private recent: Matrix[] = [];

  /** A missing matrix is the identity. */
  constructor(
    order: number,
    private readonly terms: readonly { matrix?: Linear | undefined; f: Analytic }[],
  ) {
    this.V = Matrix.zeros(order, MOST_VECTORS, true);
    this.W = Matrix.zeros(order, MOST_VECTORS * terms.length, true);
    this.R = terms.map(() => Matrix.zeros(this.W.cols, MOST_VECTORS, true));
  }

  /** Returns false if the vector adds nothing. */
  add(vector: Matrix): boolean {
    if (this.size === MOST_VECTORS) {
      this.size = 0;
      for (const kept of this.recent) this.append(kept);
    }
    this.recent = [...this.recent, vector].slice(-KEPT);
    return this.append(vector);
  }

  /** The restricted model, for any local method. */
  reduced(system: LargeSystem): Gains {
    const { meter, isReal, scale, inputs, outputs, characteristic, equation } = system;
    const response = (z: Complex): Response | undefined =>
      Number.isFinite(characteristic.size(z)) ? withWeights(this.pseudoInverseAt(z), equation, z) : undefined;
    return {
      meter,
      isReal,
      scale,
      inputs,
      outputs,
      response,
      spectrum: (boundary) => system.spectrum(boundary),
      atInfinity: () => 'zero',
    };
  }

  /** The unit vector of the subspace that T(z) shrinks most. */
  leastAt(z: Complex): Matrix {
    return multiply(this.V.columns(0, this.size), this.pseudoInverseAt(z).largest().u);
  }

  private append(vector: Matrix): boolean {
    const { V, W, size } = this;
    if (!(orthonormalize(V.assign(vector, 0, size), size) > 1e-13 * frobenius(vector))) return false;
    const v = V.columns(size);
    this.terms.forEach(({ matrix }, term) => {
      const column = size * this.R.length + term;
      const coefficients = this.R[term].columns(size).fill(0);
      coefficients.set(column, 0, orthonormalize(W.assign(matrix ? productOf(matrix, v) : v, 0, column), column, coefficients));
    });
    this.size++;
    return true;
  }

  pseudoInverseAt(z: Complex): Response {
    const { terms } = this;
    const height = this.size * terms.length;
    const sum = (part: 'value' | 'derivative'): Matrix =>
      terms.reduce(
        (total, { f }, k) => accumulate(total, this.R[k].block(0, 0, height, this.size), f[part](z)),
        Matrix.zeros(height, this.size, true),
      );
    const { U, values, V } = svd(sum('value'));
    const last = this.size - 1;
    const matrix = once(() =>
      timesAdjoint(
        rescaled(
          V,
          undefined,
          values.map((s) => 1 / s),
        ),
        U,
      ),
    );
    return {
      matrix,
      largest: () => ({ value: 1 / values[last], u: V.columns(last), v: U.columns(last) }),
      sensitivity(u, v) {
        const x = multiply(matrix(), v);
        const y = adjointTimes(matrix(), u);
        return {
          derivative: cx.scale(dot(y, multiply(sum('derivative'), x)), -1),
          noise: EPS * values[0] * frobenius(x) * frobenius(y),
        };
      },
    };
  }
}
