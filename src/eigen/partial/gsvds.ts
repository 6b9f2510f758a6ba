/** A few generalized singular values of a large pair, by generalized Davidson or multidirectional expansion (Zwaan and Hochstenbach 2017). */

import * as z from 'zod';
import {
  accumulate,
  frobenius,
  InputError,
  LU,
  type Matrix,
  type MatrixLike,
  normalized,
  qr,
  Random,
  scaled,
  selectColumns,
  sideBySide,
  solveTriangular,
  stacked,
  svd,
} from '#lib';
import { IterationControl, type Stats } from '../../support/control.js';
import { range } from '../../support/lists.js';
import { record, validateOptions } from '../../support/validation.js';
import { summed } from '../krylov/decomposition.js';
import { krylovSchur } from '../krylov/krylov-schur.js';
import type { Operator } from '../krylov/operator.js';
import { scoreOf } from '../krylov/outermost.js';
import { linearArgument, magnitudeOf, productOf } from '../krylov/products.js';
import { beyondSpan } from '../krylov/skipped.js';
import { GrowingBasis, padded, Subspace } from '../krylov/subspace.js';
import { krylovOptions } from './eigs.js';

const schema = record({
  which: z.enum(['largest', 'smallest']).default('largest'),
  method: z.enum(['multidirectional', 'davidson']).default('multidirectional'),
  ...krylovOptions,
  tolerance: z.number().positive().lt(1).default(1e-10),
  maxIterations: z.int().min(0).default(10_000),
});
export type GsvdsOptions = z.input<typeof schema>;

export interface GsvdsResult {
  /** c / s, the best first, with A X = U diag(c), B X = V diag(s) and c² + s² = 1. */
  values: number[];
  c: number[];
  s: number[];
  U: Matrix;
  V: Matrix;
  X: Matrix;
  /** The backward error of each in s² A^H A x = c² B^H B x. */
  residuals: number[];
  converged: boolean;
  stats: Stats;
}

/** The search for a skipped value gets about as many products as the first search had, and at least so many restarts. */
const LEAST_RESTARTS = 20;

/** The generalized singular vectors of a small pair, from the least ‖first x‖ / ‖second x‖ up. */
function ascending(first: Matrix, second: Matrix): Matrix {
  const k = first.cols;
  const { Q, R } = qr(stacked([first, second].map((M) => padded(M, Math.max(k, M.rows)))));
  if (new LU(R).reciprocalCondition() < 1e-15) throw new InputError('SINGULAR_PENCIL', 'A and B have a null vector in common');
  return solveTriangular(R, selectColumns(svd(Q.block(0, 0, Math.max(k, first.rows), k)).V, range(k).reverse()));
}

export function gsvds(first: MatrixLike | Operator, second: MatrixLike | Operator, given?: GsvdsOptions): GsvdsResult {
  const options = validateOptions(schema, given);
  const { count, tolerance } = options;
  const A = linearArgument(first, 'A');
  const pair = [A, linearArgument(second, 'B', A.cols)];
  const [n, complex] = [A.cols, pair.some((M) => M.isComplex)];
  if (count > n) throw new InputError('INVALID_OPTION', `options.count is ${count}, but the pair has only ${n} columns`);
  const sizes = pair.map((M) => magnitudeOf(M) || 1);
  const [most, random, control] = [
    Math.max(options.basisSize ?? 2 * count + 28, count + 3),
    new Random(),
    new IterationControl(options),
  ];
  const forward = (side: number, X: Matrix): Matrix => productOf(pair[side], X).scale(1 / sizes[side]);
  const spanning = (X: Matrix): Subspace => {
    const fresh = new Subspace(
      n,
      complex,
      [0, 1].map((side) => ({ map: (Y: Matrix) => forward(side, Y), range: new GrowingBasis(pair[side].rows, complex) })),
    );
    fresh.extend(X);
    return fresh;
  };
  let space = spanning(random.start(n, n <= most ? n : count, complex));
  const extract = (): Matrix => {
    const [H, K] = space.images();
    return options.which === 'smallest' ? ascending(H, K) : ascending(K, H);
  };
  const examine = (x: Matrix): { backs: Matrix[]; residual: Matrix; error: number } => {
    const images = [0, 1].map((side) => forward(side, x));
    const [c, s] = images.map(frobenius);
    const backs = images.map((image, side) => productOf(pair[side], image, 'C').scale(1 / sizes[side]));
    const residual = accumulate(scaled(backs[0], s * s), backs[1], -c * c);
    return { backs, residual, error: frobenius(residual) / ((c * c + s * s) * frobenius(x)) };
  };

  /**
   * The steps filter the space, and can filter a wanted vector out of it. If none is missing, s² A^H A - c² B^H B for the
   * last value is definite on the rest. Otherwise Lanczos from a fresh start shows a direction in which it is not.
   */
  const skipped = (X: Matrix): Matrix | undefined => {
    const [c, s] = [0, 1].map((side) => frobenius(forward(side, X.columns(count - 1))) ** 2);
    const grams = (x: Matrix, onA: number, onB: number): Matrix =>
      accumulate(
        productOf(pair[0], forward(0, x), 'C').scale(onA / sizes[0]),
        productOf(pair[1], forward(1, x), 'C'),
        onB / sizes[1],
      );
    const sign = (options.which === 'largest' ? 1 : -1) / (c + s);
    const apply = (x: Matrix, y: Matrix): void => void y.assign(grams(x, sign * s, -sign * c));
    const rest = beyondSpan({ rows: n, isComplex: complex, apply }, qr(grams(X, 1, 1)).Q, -1);
    const restarts = Math.max(LEAST_RESTARTS, control.stats().iterations >> 3);
    const settings = {
      score: scoreOf('rightmost'),
      count: 1,
      basisSize: Math.min(30, n - 1),
      tolerance: 0.05,
      restarts,
      meter: control.meter,
    };
    const outcome = krylovSchur(rest, { ...settings, start: random.start(n, 1, complex) });
    return outcome.pairs[0].value.re > 100 * tolerance
      ? summed(outcome.vectorsOf(outcome.pairs.slice(0, 1)), complex)
      : undefined;
  };
  let previous: Matrix | undefined;
  let isComplete = n <= most;
  // Those that have converged stay in the space, and are looked at again at the end.
  for (let target = 0; control.next('expanding the search space'); ) {
    const coordinates = extract();
    const x = space.lift(coordinates.columns(target));
    const { backs, residual, error } = examine(x);
    if (error <= tolerance) {
      target =
        target + 1 < count
          ? target + 1
          : range(count).findIndex((k) => examine(space.lift(coordinates.columns(k))).error > tolerance);
      if (target >= 0) continue;
      const better = isComplete ? undefined : skipped(space.lift(coordinates.columns(0, count)));
      isComplete = !better;
      if (!better) break;
      [space, target] = [spanning(sideBySide([space.lift(coordinates.columns(0, count)), better])), 0];
      continue;
    }
    if (space.size >= most)
      space = spanning(sideBySide([space.lift(coordinates.columns(0, count + ((most - count) >> 2))), previous ?? x]));
    previous = x;
    const directions = options.method === 'davidson' ? residual : sideBySide([residual, backs[0]]);
    if (!space.expandByBest(directions, () => extract().columns(target)) && space.extend(random.start(n, 1, complex)) === 0)
      break;
  }

  const found = space.lift(extract().columns(0, count));
  const X = sideBySide(
    range(count).map((k) =>
      scaled(found.columns(k), 1 / Math.hypot(...pair.map((M) => frobenius(productOf(M, found.columns(k)))))),
    ),
  );
  const [[c, U], [s, V]] = pair.map((M): [number[], Matrix] => {
    const images = range(count).map((k) => productOf(M, X.columns(k)));
    return [images.map(frobenius), sideBySide(images.map(normalized))];
  });
  const residuals = range(count).map((k) => examine(X.columns(k)).error);
  return {
    values: c.map((value, k) => value / s[k]),
    c,
    s,
    U,
    V,
    X,
    residuals,
    converged: isComplete && residuals.every((error) => error <= tolerance),
    stats: control.stats(),
  };
}
