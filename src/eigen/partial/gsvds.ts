/** A few generalized singular values of a large pair, by generalized Davidson or multidirectional expansion (Zwaan and Hochstenbach 2017). */

import * as z from 'zod';
import {
  type AnyMatrix,
  accumulate,
  forEachEntry,
  frobenius,
  InputError,
  type Matrix,
  type MatrixLike,
  normalized,
  normBound,
  qr,
  Random,
  scaled,
  sideBySide,
} from '#lib';
import { IterationControl, type Stats } from '../../support/control.js';
import { greatest, range } from '../../support/lists.js';
import { EPS, powerOfTwo } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { atMost, type Condition, holds, solved, type Verdict } from '../../support/solved.js';
import { HARMLESS_SPREAD, inUnits, spreadOf } from '../../support/units/units.js';
import { record, validateOptions } from '../../support/validation.js';
import { summed } from '../krylov/decomposition.js';
import { factorable } from '../krylov/gram.js';
import { krylovSchur } from '../krylov/krylov-schur.js';
import type { Operator } from '../krylov/operator.js';
import { INCOMPLETE_SEARCH, scoreOf } from '../krylov/outermost.js';
import { type Linear, linearArgument, magnitudeOf, productOf } from '../krylov/products.js';
import { beyondSpan } from '../krylov/skipped.js';
import { GrowingBasis, Subspace } from '../krylov/subspace.js';
import { krylovOptions } from './eigs.js';
import { ascending, LeastRatios } from './least-ratios.js';

const schema = record({
  which: z.enum(['largest', 'smallest']).default('largest'),
  method: z.enum(['multidirectional', 'davidson']).default('multidirectional'),
  ...krylovOptions,
  tolerance: z.number().positive().lt(1).default(1e-10),
  /** 10,000 by default. If it is given, the pair is not factored where products fall short. */
  maxIterations: z.int().min(0).optional(),
});
export type GsvdsOptions = z.input<typeof schema>;

export interface GsvdsResult extends Verdict {
  /** c / s, the best first, with A X = U diag(c), B X = V diag(s) and c² + s² = 1. */
  values: number[];
  c: number[];
  s: number[];
  U: Matrix;
  V: Matrix;
  X: Matrix;
  /** The backward error of each in s² A^H A x = c² B^H B x, with the columns in balanced units. */
  residuals: number[];
  stats: Stats;
}

/** The tolerance bounds a backward error, so a value may be uncertain by so many times more. */
const VALUE_SLACK = 1e3;
/** The search for a skipped value gets about as many products as the first search had, and at least so many restarts. */
const LEAST_RESTARTS = 20;

const MOST_STEPS = 10_000;
/** Up to this order, so many steps by products cost more than factoring the pair. */
const WORTH_FACTORING = { order: 3000, steps: 500 };
/** Up to this order a factorization is so cheap that it always gives a second opinion. */
const ALWAYS_FACTORED = 1000;
export const MOST_INVERSE_STEPS = 1000;
/** The residual is one of squares, and may leave the square of a value uncertain by this share at most. */
const RESOLVED = 1e-4;
/** The least backward error that rounding lets products reach. */
const FINEST = 16 * EPS;

type Options = z.output<typeof schema>;

/** Vectors, with the test that their method offers of their being the wanted ones. */
interface Found {
  X: Matrix;
  conditions: Condition[];
}

/** For matrices scaled to norm 1: the lengths c and s of the images of x, and its residual and backward error. */
function examined(pair: readonly Linear[], sizes: readonly number[], x: Matrix) {
  const images = pair.map((M, side) => productOf(M, x).scale(1 / sizes[side]));
  const [c, s] = images.map(frobenius);
  const backs = images.map((image, side) => productOf(pair[side], image, 'C').scale(1 / sizes[side]));
  const residual = accumulate(scaled(backs[0], s * s), backs[1], -c * c);
  return { c, s, backs, residual, error: frobenius(residual) / ((c * c + s * s) * frobenius(x)) };
}

function byProducts(
  pair: readonly Linear[],
  sizes: readonly number[],
  options: Options,
  control: IterationControl,
  start?: Matrix,
): Found {
  const { count, tolerance } = options;
  const n = pair[0].cols;
  const complex = pair.some((M) => M.isComplex);
  const most = Math.max(options.basisSize ?? 2 * count + 28, count + 3);
  const random = new Random();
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
  let space = spanning(n <= most ? random.start(n, n, complex) : (start ?? random.start(n, count, complex)));
  const extract = (): Matrix => {
    const [H, K] = space.images();
    return options.which === 'smallest' ? ascending(H, K) : ascending(K, H);
  };
  const examine = (x: Matrix) => examined(pair, sizes, x);

  /**
   * The steps filter the space, and can filter a wanted vector out of it. If none is missing, s² A^H A - c² B^H B for the
   * last value is definite on the rest. Otherwise Lanczos from a fresh start shows a direction in which it is not.
   */
  const skipped = (X: Matrix): Matrix | undefined => {
    const c = frobenius(forward(0, X.columns(count - 1))) ** 2;
    const s = frobenius(forward(1, X.columns(count - 1))) ** 2;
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
  for (
    let target = 0, steps = 0;
    steps < (options.maxIterations ?? MOST_STEPS) && control.next('expanding the search space');
    steps++
  ) {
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
      space = spanning(sideBySide([space.lift(coordinates.columns(0, count)), better]));
      target = 0;
      continue;
    }
    if (space.size >= most)
      space = spanning(sideBySide([space.lift(coordinates.columns(0, count + ((most - count) >> 2))), previous ?? x]));
    previous = x;
    const directions = options.method === 'davidson' ? residual : sideBySide([residual, backs[0]]);
    if (!space.expandByBest(directions, () => extract().columns(target)) && space.extend(random.start(n, 1, complex)) === 0)
      break;
  }

  const X = space.lift(extract().columns(0, count));
  // Any mix of vectors whose values are all tiny, or all huge, has a small backward error.
  const doubts = range(count).map((k) => {
    const { c, s } = examine(normalized(X.columns(k)));
    return n <= most || Math.min(c, s) <= tolerance ? 0 : (tolerance * (c * c + s * s)) / (c * s) ** 2;
  });
  const allowed = Math.max(RESOLVED, VALUE_SLACK * tolerance);
  return {
    X,
    conditions: [holds(isComplete, INCOMPLETE_SEARCH), atMost('The relative uncertainty of a value', greatest(doubts), allowed)],
  };
}

/** The generalized singular vectors by inverse iteration, with the test that a further step leaves their values alone. */
export function byInversion(ratios: LeastRatios, count: number, start: Matrix | undefined, control: IterationControl): Found {
  control.renew();
  const { X, change } = ratios.find(count, start, control);
  return { X, conditions: [holds(change <= 1, 'The values were still moving when the iteration ended.')] };
}

/** Units that balance the columns of a pair, which leave its values alone; undefined if they are balanced. Products overlook a faint column. */
function balancedColumns(pair: readonly AnyMatrix[]): Float64Array | undefined {
  const squares = new Float64Array(pair[0].cols);
  for (const M of pair) {
    const size = normBound(M) || 1;
    forEachEntry(M, (_, j, re, im) => {
      squares[j] += (re / size) ** 2 + (im / size) ** 2;
    });
  }
  const units = squares.map((square) => 1 / powerOfTwo(Math.sqrt(square)));
  return spreadOf(units) > HARMLESS_SPREAD ? units : undefined;
}

export function gsvds(first: MatrixLike | Operator, second: MatrixLike | Operator, given?: GsvdsOptions): GsvdsResult {
  const options = validateOptions(schema, given);
  const { count, tolerance, maxIterations } = options;
  const A = linearArgument(first, 'A');
  const asGiven = [A, linearArgument(second, 'B', A.cols)];
  if (count > A.cols)
    throw new InputError('INVALID_OPTION', `options.count is ${count}, but the pair has only ${A.cols} columns`);
  const mayFactor = maxIterations === undefined;
  const cheap = mayFactor && A.cols <= WORTH_FACTORING.order ? factorable(asGiven) : undefined;
  const entries = cheap ?? asGiven.filter((M): M is AnyMatrix => !('apply' in M));
  const units = entries.length === 2 ? balancedColumns(entries) : undefined;
  const pair = units ? entries.map((M) => inUnits(M, { cols: units })) : (cheap ?? asGiven);
  const sizes = pair.map((M) => magnitudeOf(M) || 1);
  const control = new IterationControl({ ...options, maxIterations: Infinity });
  const stored = once(() => (mayFactor ? factorable(pair) : undefined));
  const errorsOf = (X: Matrix): number[] => range(count).map((k) => examined(pair, sizes, X.columns(k)).error);
  const harder = ({ X }: Found): Found | undefined => {
    const matrices = stored();
    if (!matrices) return tolerance > FINEST ? byProducts(pair, sizes, { ...options, tolerance: FINEST }, control, X) : undefined;
    const ratios = new LeastRatios(options.which === 'smallest' ? matrices : matrices.toReversed());
    const inner = new IterationControl({ ...options, maxIterations: MOST_INVERSE_STEPS }, control.meter);
    try {
      return byInversion(ratios, count, X, inner);
    } finally {
      ratios.dispose();
      control.count(inner.stats().iterations, 'inverse iteration');
    }
  };
  const firstTry = byProducts(pair, sizes, cheap ? { ...options, maxIterations: WORTH_FACTORING.steps } : options, control);
  const isConfirmed = cheap && A.cols <= ALWAYS_FACTORED;
  const { answer, ...verdict } = solved((isConfirmed && harder(firstTry)) || firstTry, {
    test: ({ X, conditions }) => [...conditions, atMost('The backward error', greatest(errorsOf(X)), tolerance)],
    harder: isConfirmed ? [] : [harder],
    control,
  });
  const found = answer.X;
  const X = sideBySide(
    range(count).map((k) =>
      scaled(found.columns(k), 1 / Math.hypot(...pair.map((M) => frobenius(productOf(M, found.columns(k)))))),
    ),
  );
  const [[c, U], [s, V]] = pair.map((M): [number[], Matrix] => {
    const images = range(count).map((k) => productOf(M, X.columns(k)));
    return [images.map(frobenius), sideBySide(images.map(normalized))];
  });
  const residuals = errorsOf(X);
  return {
    values: c.map((value, k) => value / s[k]),
    c,
    s,
    U,
    V,
    X: inUnits(X, units && { rows: units }),
    residuals,
    ...verdict,
    stats: control.stats(),
  };
}
