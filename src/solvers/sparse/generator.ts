/** The sparse generator of a delay system's solutions, whose eigenvalues are near its roots. */

import { type AnyMatrix, alongDiagonal, cx, forEachEntry, multiply, normBound, SparseMatrix, shifted } from '#lib';
import { supportBound } from '../../eigen/krylov/pencil.js';
import type { DelayEquation } from '../../forms/equation.js';
import { ChebyshevGrid } from '../../support/chebyshev.js';
import { greatest, sum } from '../../support/lists.js';
import { degreeFor } from '../delay/retarded/equation.js';
import type { Linearization } from './linearization.js';

/** Each degree adds a copy of the states, so the collocation stops here, and says if that was too coarse. */
const MOST_DEGREE = 40;
/** Roots are not sought where exp(-z τ) exceeds the exponential of this. */
const FURTHEST_EXPONENT = 30;
/** The error of the collocation, which Newton's method then removes. */
const COLLOCATION_ERROR = 1e-5;

/** Chebyshev collocation, of a degree that resolves every frequency at which a root can be on the line Re z = centre. */
export function collocatedGenerator({ A, delays, E, neutral }: DelayEquation, centre = 0): Linearization {
  const weights = delays.map((delay) => Math.exp(-centre * delay));
  const n = A[0].rows;
  const longest = greatest([...delays, ...(neutral?.delays ?? [])]);
  const height = (M: AnyMatrix): number => Math.max(supportBound(M, cx.complex(0, 1)), supportBound(M, cx.complex(0, -1)));
  const bandwidth = sum(A.map((M, k) => (delays[k] === 0 ? height(M) : weights[k] * normBound(M))));
  const wanted = longest === 0 ? 0 : degreeFor(Math.min(2 * MOST_DEGREE, 2 + bandwidth * longest), COLLOCATION_ERROR);
  const degree = Math.min(MOST_DEGREE, wanted);
  const grid = new ChebyshevGrid(degree, -longest, 0);
  const slopes = grid.differentiation();
  const generator = SparseMatrix.build(n * (degree + 1), n * (degree + 1), (put) => {
    for (const [term, M] of A.entries()) {
      for (const [node, { re: share }] of grid.interpolation(-delays[term]).scale(weights[term]).entries().entries()) {
        if (share !== 0) forEachEntry(M, (i, j, re, im) => put(i, node * n + j, share * re, share * im));
      }
    }
    for (const [term, H] of neutral?.H.entries() ?? []) {
      const delay = neutral?.delays[term] ?? 0;
      const rates = multiply(grid.interpolation(-delay), shifted(slopes, centre), { alpha: -Math.exp(-centre * delay) });
      for (const [node, { re: share }] of rates.entries().entries())
        forEachEntry(H, (i, j, re, im) => put(i, node * n + j, share * re, share * im));
    }
    forEachEntry(slopes, (row, node, slope) => {
      for (let k = 0; row > 0 && k < n; k++) put(row * n + k, node * n + k, row === node ? slope + centre : slope);
    });
  });
  return {
    A: generator,
    E: E && alongDiagonal([E, SparseMatrix.identity(n * degree)]),
    approximate: degree > 0,
    truncated: degree < wanted || (degree > 0 && !!(E || neutral)),
    leftmost: -FURTHEST_EXPONENT / longest,
  };
}
