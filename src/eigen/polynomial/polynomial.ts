/** Eigenvalues of a matrix polynomial with small backward errors, however its coefficients are scaled. */

import {
  type AnyMatrix,
  type Complex,
  cx,
  dot,
  eig,
  frobenius,
  InputError,
  LU,
  Matrix,
  multiply,
  normalized,
  normBound,
  scaled,
  unlessFailing,
} from '#lib';
import { type MatrixFunction, polynomialOf } from '../../forms/matrix-function.js';
import { deflated } from '../../forms/realization/deflation.js';
import { greatest, least, minBy, range, sortBy } from '../../support/lists.js';
import { EPS, powerOfTwo } from '../../support/numbers.js';
import { equilibratedPeaks } from '../../support/units/equilibrate.js';
import { inUnits } from '../../support/units/units.js';

export interface PolynomialEigenpair {
  value: Complex;
  /** A unit x with P(value) x = 0. */
  vector: Matrix;
  /** The least relative change of the coefficients that makes the pair exact (Tisseur 2000). */
  backwardError: number;
}

/** One scaling serves eigenvalues whose sizes differ by this factor. */
export const SPREAD_SERVED = 1e3;
const MOST_SCALES = 24;
/** A backward error above this many rounding errors for each row calls for Newton's method. */
const GOOD_ENOUGH = 8;

/** The sizes about which the eigenvalues gather, ascending: the tropical roots (Gaubert and Sharify 2009), near ones merged. */
export function eigenvalueScales(coefficients: readonly AnyMatrix[]): number[] {
  const heights = coefficients.map((M) => Math.log(normBound(M)));
  const present = range(heights.length).filter((k) => heights[k] > -Infinity);
  const root = (from: number, to: number): number => Math.exp((heights[from] - heights[to]) / (to - from));
  const corners = present.slice(0, 1);
  for (let from = present[0]; from < (present.at(-1) ?? 0); from = corners[corners.length - 1]) {
    corners.push(
      minBy(
        present.filter((k) => k > from),
        (to) => root(from, to),
      ),
    );
  }
  const scales: number[] = [];
  for (let first = 0, last = 1; last < corners.length; first = last++) {
    while (
      last + 1 < corners.length &&
      root(corners[last], corners[last + 1]) <= SPREAD_SERVED * root(corners[first], corners[first + 1])
    )
      last++;
    scales.push(powerOfTwo(root(corners[first], corners[last])));
  }
  return scales.length > 0 ? scales : [1];
}

export interface Companion {
  A: Matrix;
  E: Matrix;
  /** P(scale μ) / divisor has coefficients of norm 1 at most. */
  divisor: number;
}

/** The pencil A - μ E with eigenvectors [x; μ x; …] for P(scale μ) x = 0. */
export function companion(coefficients: readonly Matrix[], scale: number): Companion {
  const n = coefficients[0].rows;
  const degree = coefficients.length - 1;
  const divisor = powerOfTwo(greatest(coefficients.map((M, k) => normBound(M) * scale ** k)));
  const complex = coefficients.some((M) => M.isComplex);
  const A = Matrix.zeros(n * degree, n * degree, complex);
  const E = Matrix.identity(n * degree, complex);
  const last = n * (degree - 1);
  for (let k = 0; k < last; k++) A.set(k, k + n, 1);
  for (let k = 0; k < degree; k++) A.assign(scaled(coefficients[k], -(scale ** k) / divisor), last, n * k);
  return { A, E: E.assign(scaled(coefficients[degree], scale ** degree / divisor), last, last), divisor };
}

/** The number of infinite eigenvalues, of coefficients in balanced units. It throws if every z is an eigenvalue. */
export function infiniteCount(coefficients: readonly Matrix[]): number {
  const leading = coefficients[coefficients.length - 1];
  if (new LU(inUnits(leading, equilibratedPeaks(leading))).reciprocalCondition() > 1e-9) return 0;
  const { A, E } = companion(coefficients, greatest(eigenvalueScales(coefficients)));
  const finite = unlessFailing('SINGULAR_PENCIL', () => deflated(A, E));
  if (finite) return A.rows - finite.A.rows;
  throw new InputError('SINGULAR_PENCIL', 'the matrix polynomial is singular: its determinant is zero for every z');
}

export function measured(P: MatrixFunction, value: Complex, vector: Matrix): PolynomialEigenpair {
  const residual = frobenius(P.apply(value, vector));
  return { value, vector, backwardError: residual && residual / P.size(value) };
}

/** All pairs from one scaling, the smallest first. */
function solveAt(P: MatrixFunction, coefficients: readonly Matrix[], scale: number): PolynomialEigenpair[] {
  const { A, E } = companion(coefficients, scale);
  const { values, vectors } = eig(A, { B: E });
  const pairs = values.map((mu, k) => {
    if (!cx.isFiniteComplex(mu))
      return { value: cx.complex(Infinity), vector: Matrix.zeros(P.order, 1), backwardError: Infinity };
    return measured(P, cx.scale(mu, scale), normalized(vectors.block(cx.abs(mu) > 1 ? A.rows - P.order : 0, k, P.order, 1)));
  });
  return sortBy(pairs, ({ value }) => cx.abs(value));
}

/** The small eigenvalues of `lower` with the large ones of `upper`, parted at a gap that both agree on. */
function spliced(lower: PolynomialEigenpair[], upper: PolynomialEigenpair[]): PolynomialEigenpair[] {
  const size = (pairs: PolynomialEigenpair[], k: number): number => cx.abs(pairs[k].value);
  const isGap = (k: number): boolean =>
    k === 0 ||
    k === lower.length ||
    [lower, upper].every((before) =>
      [lower, upper].some((after) => size(before, k - 1) * 1.001 < size(after, k) && after !== before),
    );
  const join = (k: number): PolynomialEigenpair[] => [...lower.slice(0, k), ...upper.slice(k)];
  const badness = (k: number): number => join(k).reduce((total, { backwardError }) => total + Math.min(1, backwardError || 0), 0);
  return join(minBy(range(lower.length + 1).filter(isGap), badness));
}

/** Two-sided Rayleigh steps, kept only while they lower the backward error and stay clear of the neighbours. */
function polished(P: MatrixFunction, start: PolynomialEigenpair, clearance: number): PolynomialEigenpair {
  let best = start;
  for (let step = 0, z = start.value; step < 6 && best.backwardError > GOOD_ENOUGH * EPS * Math.sqrt(P.order); step++) {
    const { right, left } = P.nullVectors(z);
    const pair = measured(P, z, right);
    if (pair.backwardError < best.backwardError) best = pair;
    const next = cx.minus(z, cx.divide(dot(left, P.apply(z, right)), dot(left, multiply(P.derivativeAt(z), right))));
    if (!(cx.distance(next, start.value) < clearance / 3)) break;
    z = start.value.im === 0 && !P.terms.some(({ matrix }) => matrix?.isComplex) ? cx.complex(next.re) : next;
  }
  return best;
}

/** The finite eigenpairs, the smallest first. */
export function polynomialEigenpairs(
  coefficients: readonly Matrix[],
  infinite = infiniteCount(coefficients),
): PolynomialEigenpair[] {
  const P = polynomialOf(coefficients);
  const scales = eigenvalueScales(coefficients);
  const solveAll = (list: number[]): PolynomialEigenpair[] =>
    list.map((scale) => solveAt(P, coefficients, scale)).reduce(spliced);
  let all = solveAll(scales);
  // An ill-conditioned coefficient leaves eigenvalues between the tropical roots, where neither scaling serves.
  const isPoor = ({ backwardError }: PolynomialEigenpair): boolean => !(backwardError <= SPREAD_SERVED * EPS);
  if (scales.length > 1 && all.slice(0, all.length - infinite).some(isPoor)) {
    const least = scales[0];
    const span = Math.log(scales[scales.length - 1] / scales[0]);
    const steps = Math.min(MOST_SCALES, Math.ceil(span / Math.log(SPREAD_SERVED)));
    all = solveAll(range(steps + 1).map((k) => powerOfTwo(least * Math.exp((span * k) / steps))));
  }
  const finite = all.slice(0, all.length - infinite).filter(({ value }) => cx.isFiniteComplex(value));
  const clearance = (pair: PolynomialEigenpair): number =>
    least(finite.map((other) => (other === pair ? Infinity : cx.distance(other.value, pair.value))));
  return finite.map((pair) => polished(P, pair, clearance(pair)));
}
