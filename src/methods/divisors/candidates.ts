import {
  adjointTimes,
  type Complex,
  columnsFrom,
  cx,
  eigenvalues,
  Matrix,
  requireMemory,
  retriangularize,
  rowsOf,
  sideBySide,
  svd,
} from '#lib';
import { lengthOf } from '../../optimize/vectors.js';
import { greatest, maxBy, range, sortBy, sum } from '../../support/lists.js';
import { once } from '../../support/once.js';
import { type Polynomial, plus, rootsOf, withRoots } from '../../support/polynomials.js';

/**
 * First guesses at a common divisor of a given degree (Christou, Karcanias, Mitrouli and Triantafyllou 2011).
 * The polynomials come scaled, with the one of the highest degree first.
 */

export type Guess = (degree: number) => Polynomial;

/** The triangular factor of the generalized Sylvester matrix, whose columns run from the highest power down. */
export function resultantFactor(polynomials: readonly Polynomial[]): Matrix {
  const order = polynomials[0].length + polynomials[1].length - 2;
  requireMemory(48 * order ** 2, () => `the resultant of order ${order}`);
  const R = Matrix.zeros(order);
  for (const p of polynomials) {
    const shifts = Matrix.zeros(order - p.length + 1, order);
    for (let row = 0; row < shifts.rows; row++) for (let k = 0; k < p.length; k++) shifts.set(row, row + k, p[p.length - 1 - k]);
    retriangularize(R, shifts);
  }
  return R;
}

/** The last row of the triangular resultant that does not vanish. */
export const byResultant =
  (R: Matrix): Guess =>
  (degree) =>
    range(degree + 1).map((k) => R.re(R.rows - 1 - degree, R.cols - 1 - k));

/** The kernel of the resultant holds the powers of each common root, so a shift by one row multiplies it by the root. */
export function byPencil(R: Matrix): Guess {
  const kernels = once(() => svd(R).V);
  return (degree) => {
    const M = columnsFrom(kernels(), R.cols - degree);
    const upper = rowsOf(M, 0, M.rows - 1);
    const lower = rowsOf(M, 1);
    const left = svd(sideBySide([upper, lower])).U.columns(0, degree);
    return withRoots(eigenvalues(adjointTimes(left, upper), adjointTimes(left, lower)));
  };
}

/** A leading coefficient below this share of the largest entry is what an elimination left of a zero. */
const VANISHED = 1e-8;

/** Extended row equivalence and shifting: each round lowers the degree by one, and what is left at the end has rank one. */
export const byElimination =
  (polynomials: readonly Polynomial[]): Guess =>
  (degree) => {
    let rows = polynomials.map((p) => plus(p, polynomials[0], 0));
    const leader = (among: readonly number[][], k: number): number[] => maxBy(among, (row) => Math.abs(row[k]));
    for (let k = polynomials[0].length - 1; k > degree; k--) {
      const pivot = leader(rows, k);
      const others = rows.filter((row) => row !== pivot).map((row) => plus(row, pivot, -row[k] / pivot[k] || 0));
      const size = greatest(others.flat().map(Math.abs));
      const next = range(k).findLast((j) => Math.abs(leader(others, j)[j]) > VANISHED * size);
      if (next === undefined) return [];
      const moved = [...range(k - next).fill(0), ...leader(others, next)];
      rows = [plus(pivot, moved, -pivot[k] / moved[k]), ...others].map((row) => row.slice(0, k));
      rows = rows.map((row, i) => plus([], row, 1 / (i === 0 ? lengthOf(row) || 1 : size)));
    }
    return rows.flat().every(Number.isFinite) ? [...svd(rows).V.columns(0).clone().data] : [];
  };

/** The roots of the last polynomial at which the others come nearest to vanishing. Unlike the above it suits roots that span many decades. */
export function byRoots(polynomials: readonly Polynomial[]): Guess {
  const misfit = (p: Polynomial, z: Complex): number => {
    const [at, terms] = cx.abs(z) > 1 ? [cx.divide(cx.complex(1), z), p] : [z, p.toReversed()];
    const value = terms.reduce((total, entry) => cx.plus(cx.times(total, at), cx.complex(entry)), cx.complex(0));
    return cx.abs(value) / terms.reduce((total, entry) => total * cx.abs(at) + Math.abs(entry), 0);
  };
  const ranked = once(() =>
    sortBy(
      rootsOf(polynomials[polynomials.length - 1]).filter(({ im }) => im >= 0),
      (z) => sum(polynomials.map((p) => misfit(p, z))),
    ),
  );
  return (degree) => {
    let left = degree;
    const taken = ranked().flatMap((z) => {
      const count = Math.min(left, z.im ? 2 : 1);
      left -= count;
      return count === 2 ? [z] : count === 1 ? [cx.complex(z.re)] : [];
    });
    return withRoots(taken);
  };
}
