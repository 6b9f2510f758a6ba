/** The sparse companion form, scaled to the middle of the eigenvalues. */

import { forEachEntry, normBound, SparseMatrix } from '#lib';
import { eigenvalueScales } from '../../eigen/polynomial/polynomial.js';
import type { PolynomialEquation } from '../../forms/equation.js';
import { greatest } from '../../support/lists.js';
import type { Linearization } from '../sparse/linearization.js';

export function companionPencil({ coefficients }: PolynomialEquation): Linearization {
  const n = coefficients[0].rows;
  const degree = coefficients.length - 1;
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
  return { A, E, feed: scale / divisor };
}
