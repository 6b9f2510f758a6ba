/** A sparse pencil with the eigenvalues of a large model, whose eigenvectors begin with the model's own. */
import { type AnyMatrix, cx, forEachEntry, normBound, SparseMatrix } from '#lib';
import { supportBound } from '../../eigen/krylov/pencil.js';
import { eigenvalueScales } from '../../eigen/polynomial.js';
import { ChebyshevGrid } from '../../support/chebyshev.js';
import { greatest, sum } from '../../support/lists.js';
import { degreeFor } from '../delay/equation.js';
import type { DelaySystem, MatrixPolynomial } from '../model.js';

export interface Linearization {
  A: AnyMatrix;
  E?: AnyMatrix | undefined;
  /** Whether its eigenvalues are only near the model's. */
  approximate?: boolean;
  /** Whether the discretisation is too coarse for the highest frequencies that could matter. */
  truncated?: boolean;
}

const MOST_DEGREE = 40;

export function companionPencil({ coefficients }: MatrixPolynomial): Linearization {
  const [n, degree] = [coefficients[0].rows, coefficients.length - 1];
  const scales = eigenvalueScales(coefficients);
  const scale = Math.sqrt(scales[0] * greatest(scales));
  const divisor = greatest(coefficients.map((M, k) => normBound(M) * scale ** k));
  const last = n * (degree - 1);
  const A = SparseMatrix.build(n * degree, n * degree, (put) => {
    for (let k = 0; k < last; k++) put(k, k + n, scale);
    for (let k = 0; k < degree; k++) {
      const factor = -(scale ** (k + 1)) / divisor;
      forEachEntry(coefficients[k], (i, j, re, im) => put(last + i, k * n + j, factor * re, factor * im));
    }
  });
  const E = SparseMatrix.build(n * degree, n * degree, (put) => {
    for (let k = 0; k < last; k++) put(k, k, 1);
    const factor = scale ** degree / divisor;
    forEachEntry(coefficients[degree], (i, j, re, im) => put(last + i, last + j, factor * re, factor * im));
  });
  return { A, E };
}

/** Chebyshev collocation, of a degree that resolves every frequency at which a root can be on the line Re z = centre. */
export function collocatedGenerator({ A, delays }: DelaySystem, centre = 0): Linearization {
  const weights = delays.map((delay) => Math.exp(-centre * delay));
  const [n, longest] = [A[0].rows, greatest(delays)];
  const height = (M: AnyMatrix): number => Math.max(supportBound(M, cx.complex(0, 1)), supportBound(M, cx.complex(0, -1)));
  const bandwidth = sum(A.map((M, k) => (delays[k] === 0 ? height(M) : weights[k] * normBound(M))));
  const wanted = longest === 0 ? 0 : degreeFor(Math.min(2 * MOST_DEGREE, 2 + bandwidth * longest), 1e-5);
  const degree = Math.min(MOST_DEGREE, wanted);
  const grid = new ChebyshevGrid(degree, -longest, 0);
  const slopes = grid.differentiation();
  const generator = SparseMatrix.build(n * (degree + 1), n * (degree + 1), (put) => {
    for (const [term, M] of A.entries()) {
      for (const [node, { re: share }] of grid.interpolation(-delays[term]).scale(weights[term]).entries().entries()) {
        if (share !== 0) forEachEntry(M, (i, j, re, im) => put(i, node * n + j, share * re, share * im));
      }
    }
    forEachEntry(slopes, (row, node, slope) => {
      for (let k = 0; row > 0 && k < n; k++) put(row * n + k, node * n + k, row === node ? slope + centre : slope);
    });
  });
  return { A: generator, approximate: degree > 0, truncated: degree < wanted };
}
