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

export interface SecantSolution extends Solution {
  converged: boolean;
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
  let [before, now] = [
    options.previous
      ? denseArgument(options.previous, 'options.previous', first.rows, first.rows)
      : shifted(first, 0.1 * (norm(first) || 1)),
    first,
  ].map(at);
  if (!Number.isFinite(frobenius(before.value) + frobenius(now.value)))
    throw new InputError('NOT_FINITE', 'F is not finite at a starting point');
  // The least relative change of X that could explain F(X), from one difference along a fixed direction.
  const direction = normalized(new Random().matrix(first.rows));
  const floor = EPS * Math.min(1, frobenius(first) || 1);
  const residualOf = ({ X, value }: typeof now): number => {
    const size = Math.max(frobenius(X), floor);
    const change = frobenius(subtract(at(add(X, direction, PROBE * size)).value, value)) / PROBE;
    return frobenius(value) && (change < Infinity ? frobenius(value) / change : Infinity);
  };
  const control = new IterationControl(options);
  let [best, residual] = [now, residualOf(now)];
  while (residual > options.tolerance && control.next('a secant step', frobenius(now.value))) {
    const [S, Y] = [subtract(now.X, before.X), subtract(now.value, before.value)];
    const divisor = new LU(options.method === 'inverse' ? Y : S);
    const slope =
      options.method === 'inverse' || divisor.isSingular ? divisor : new LU(divisor.solve(Y.adjoint(), 'C').adjoint());
    if (slope.isSingular) break;
    const X = subtract(now.X, options.method === 'inverse' ? multiply(S, slope.solve(now.value)) : slope.solve(now.value));
    if (!Number.isFinite(frobenius(X))) break;
    [before, now] = [now, at(X)];
    if (!Number.isFinite(frobenius(now.value))) break;
    if (frobenius(now.value) < frobenius(best.value)) [best, residual] = [now, residualOf(now)];
  }
  return { X: best.X, residual, converged: residual <= options.tolerance, iterations: control.stats().iterations };
}

/** The inverse or pseudo-inverse by products alone: the secant-Schulz iteration. Its `residual` is that of A X A = A. */
export function secantInverse(matrix: MatrixLike, given?: z.input<typeof inverseSchema>): SecantSolution {
  const [A, options] = [denseArgument(matrix, 'A'), validateOptions(inverseSchema, given)];
  const [control, size] = [new IterationControl(options), norm(A) || 1];
  const residualOf = (X: Matrix): number => frobenius(subtract(multiply(multiply(A, X), A), A)) / frobenius(A) || 0;
  let X = A.adjoint()
    .scale(1 / size)
    .scale(1 / size);
  let [before, residual] = [scaled(X, 0.5), residualOf(X)];
  while (residual > options.tolerance && control.next('a secant step', residual)) {
    const next = subtract(add(before, X), multiply(multiply(before, A), X));
    const error = residualOf(next);
    if (!(error <= 2 * residual)) break;
    [before, X, residual] = [X, next, error];
  }
  return { X, residual, converged: residual <= options.tolerance, iterations: control.stats().iterations };
}
