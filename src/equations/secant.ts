/** Secant methods for nonlinear matrix equations, whose slope is one matrix of order n (Monsalve and Raydan 2011). */

import * as z from 'zod';
import {
  add,
  asDense,
  frobenius,
  InputError,
  LU,
  type Matrix,
  type MatrixLike,
  multiply,
  norm,
  normalized,
  Random,
  scaled,
  shapeOf,
  shifted,
  subtract,
} from '#lib';
import { IterationControl } from '../support/control.js';
import { denseArgument, matrixSchema, squareArgument } from '../support/inputs.js';
import { EPS } from '../support/numbers.js';
import { atMost, solved, type Verdict } from '../support/solved.js';
import { equilibratedPeaks } from '../support/units/equilibrate.js';
import { columnUnits, inUnits, type Units, undone } from '../support/units/units.js';
import { record, validateOptions, watchers } from '../support/validation.js';
import type { Solution } from './linear.js';

const limits = { tolerance: z.number().positive().default(1e-12), maxIterations: z.int().min(0).default(200), ...watchers };
const inverseSchema = record(limits);
const schema = record({
  /** The other starting point; by default the first one, a little shifted. */
  previous: matrixSchema.optional(),
  method: z.enum(['inverse', 'direct']).default('inverse'),
  ...limits,
});

/** The relative step of the difference that measures how F changes. */
const PROBE = 1e-4;
/** The default second start is the first, shifted by this share of its norm. */
const FIRST_SHIFT = 0.1;

export interface SecantSolution extends Solution, Verdict {
  iterations: number;
}

/** A zero of F near the start. Its `residual` is ‖F(X)‖ over how much F changes with X there, wherever the search began. */
export function matrixSecant(F: (X: Matrix) => MatrixLike, start: MatrixLike, given?: z.input<typeof schema>): SecantSolution {
  if (typeof F !== 'function') throw new InputError('INVALID_ARGUMENT', 'F must be a function from a matrix to a matrix');
  const options = validateOptions(schema, given);
  const first = squareArgument(start, 'start');
  const at = (X: Matrix): { X: Matrix; value: Matrix } => {
    const value = asDense(F(X.clone()), 'F(X)');
    if (value.rows !== X.rows || value.cols !== X.cols)
      throw new InputError('SHAPE_MISMATCH', `F(X) is ${shapeOf(value)}, but X is ${shapeOf(X)}`);
    return { X, value };
  };
  const beside = (X: Matrix, share: number): Matrix => shifted(X, share * (norm(X) || 1));
  const starts = [
    options.previous ? denseArgument(options.previous, 'options.previous', first.rows, first.rows) : beside(first, FIRST_SHIFT),
    first,
  ].map(at);
  if (!Number.isFinite(frobenius(starts[0].value) + frobenius(starts[1].value)))
    throw new InputError('NOT_FINITE', 'F is not finite at a starting point');
  type Point = ReturnType<typeof at>;
  // The least relative change of X that could explain F(X), from one difference along a fixed direction.
  const direction = normalized(new Random().matrix(first.rows));
  const floor = EPS * Math.min(1, frobenius(first) || 1);
  const residualOf = ({ X, value }: Point): number => {
    const size = Math.max(frobenius(X), floor);
    const change = frobenius(subtract(at(add(X, direction, PROBE * size)).value, value)) / PROBE;
    return frobenius(value) && (change < Infinity ? frobenius(value) / change : Infinity);
  };
  const control = new IterationControl(options);
  const run = ([before, now]: Point[]): Point & { residual: number } => {
    let best = now;
    let residual = residualOf(now);
    while (residual > options.tolerance && control.next('a secant step', frobenius(now.value))) {
      const S = subtract(now.X, before.X);
      const Y = subtract(now.value, before.value);
      const divisor = new LU(options.method === 'inverse' ? Y : S);
      const slope =
        options.method === 'inverse' || divisor.isSingular ? divisor : new LU(divisor.solve(Y.adjoint(), 'C').adjoint());
      if (slope.isSingular) break;
      const X = subtract(now.X, options.method === 'inverse' ? multiply(S, slope.solve(now.value)) : slope.solve(now.value));
      if (!Number.isFinite(frobenius(X))) break;
      before = now;
      now = at(X);
      if (!Number.isFinite(frobenius(now.value))) break;
      if (frobenius(now.value) < frobenius(best.value)) [best, residual] = [now, residualOf(now)];
    }
    return { ...best, residual };
  };
  const { answer, ...verdict } = solved(run(starts), {
    test: ({ residual }) => [atMost('The relative residual', residual, options.tolerance)],
    // A slope that has become singular is forgotten, and the search goes on from the best point.
    harder: [
      (best) => {
        const other = at(beside(best.X, PROBE));
        return Number.isFinite(frobenius(other.value)) ? run([other, best]) : undefined;
      },
    ],
    control,
  });
  return { X: answer.X, residual: answer.residual, ...verdict, iterations: control.stats().iterations };
}

/** By how much A X A misses A, as a share of it. */
const missOf = (A: Matrix, X: Matrix): number => frobenius(subtract(multiply(multiply(A, X), A), A)) / frobenius(A) || 0;

function secantSchulz(A: Matrix, control: IterationControl): Matrix {
  const { tolerance } = control;
  const size = norm(A) || 1;
  let X = A.adjoint()
    .scale(1 / size)
    .scale(1 / size);
  let before = scaled(X, 0.5);
  let residual = missOf(A, X);
  // A X A = A hardly feels the small singular values, whose reciprocals are most of X. X A X = X does.
  while ((residual > tolerance || missOf(X, A) > Math.sqrt(tolerance)) && control.next('a secant step', residual)) {
    const next = subtract(add(before, X), multiply(multiply(before, A), X));
    const error = missOf(A, next);
    if (!(error <= Math.max(2 * residual, tolerance))) break;
    before = X;
    X = next;
    residual = error;
  }
  return X;
}

/** Balanced units on the sides where they leave the pseudo-inverse of a matrix of full rank as it is. */
function harmlessUnits(A: Matrix): Units {
  if (A.rows === A.cols) return equilibratedPeaks(A);
  const ones = (length: number): Float64Array => new Float64Array(length).fill(1);
  return A.rows > A.cols
    ? { rows: ones(A.rows), cols: Float64Array.from(columnUnits(A)) }
    : { rows: Float64Array.from(columnUnits(A.transpose())), cols: ones(A.cols) };
}

/** The inverse or pseudo-inverse by products alone: the secant-Schulz iteration. Its `residual` is that of A X A = A. */
export function secantInverse(matrix: MatrixLike, given?: z.input<typeof inverseSchema>): SecantSolution {
  const A = denseArgument(matrix, 'A');
  const options = validateOptions(inverseSchema, given);
  const control = new IterationControl(options);
  const allowed = Math.sqrt(options.tolerance);
  const units = harmlessUnits(A);
  const balanced = inUnits(A, units);
  const ofInverse = { rows: units.cols, cols: units.rows };
  const rebalanced = (): Matrix | undefined => {
    control.renew();
    const Y = secantSchulz(balanced, control);
    const identity = A.rows >= A.cols ? multiply(Y, balanced) : multiply(balanced, Y);
    return frobenius(shifted(identity, -1)) <= allowed ? inUnits(Y, ofInverse) : undefined;
  };
  const { answer: X, ...verdict } = solved(secantSchulz(A, control), {
    test: (X) => [
      atMost('The relative residual', missOf(A, X), options.tolerance),
      atMost('The relative residual of X A X = X', missOf(X, A), allowed),
      // A row or a column in a small unit would pass for rounding in both of those.
      atMost('The relative residual in balanced units', missOf(balanced, inUnits(X, undone(ofInverse))), allowed),
    ],
    harder: [rebalanced],
    control,
  });
  return { X, residual: missOf(A, X), ...verdict, iterations: control.stats().iterations };
}
