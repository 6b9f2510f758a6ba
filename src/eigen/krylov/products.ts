/** A user's operator, guarded, and what lets a method take it or a matrix alike. */

import * as z from 'zod';
import {
  AbortError,
  type AnyMatrix,
  add,
  type Complex,
  cx,
  describeValue,
  dot,
  frobenius,
  InputError,
  isRecord,
  Matrix,
  type MatrixLike,
  multiply,
  normalized,
  normBound,
  Random,
  requireMemory,
  shapeOf,
  subtract,
} from '#lib';
import { matrixSchema, storedArgument } from '../../support/inputs.js';
import { EPS } from '../../support/numbers.js';
import { callback, validate } from '../../support/validation.js';
import { adjointOf, applyToColumns, type Operator, operatorOf } from './operator.js';

/** `size` is an estimate of its norm. */
export type Products = Operator & { cols: number; isComplex: boolean; size: number };
export type Linear = AnyMatrix | Products;

export const isOperator = (given: unknown): given is Operator => isRecord(given) && 'apply' in given;

const schema = z.object({
  rows: z.int().min(1),
  cols: z.int().min(1).optional(),
  isComplex: z.boolean().optional(),
  apply: callback(),
  applyAdjoint: callback().optional(),
  solve: callback().optional(),
});

/** Products that should agree may differ by this share, which allows for an inner iteration in the user's code. */
const CONSISTENT = 1e-6;

/** Every call is checked as it returns. The adjoint and the solve are tested once against `apply`. */
export function guarded(given: Operator, name: string): Products {
  const { rows, cols = rows, isComplex = false } = validate(schema, given, name);
  requireMemory(256 * Math.max(rows, cols), () => `an operator of order ${Math.max(rows, cols)}`);
  const run = (method: string, y: Matrix, call: () => void): void => {
    try {
      call();
    } catch (cause) {
      if (cause instanceof AbortError) throw cause;
      throw new InputError(
        'INVALID_ARGUMENT',
        `${name}.${method} threw: ${cause instanceof Error ? cause.message : describeValue(cause)}`,
        { cause },
      );
    }
    if (!Number.isFinite(frobenius(y))) throw new InputError('NOT_FINITE', `${name}.${method} returned NaN or an infinity`);
  };
  const operator: Operator = {
    rows,
    cols,
    isComplex,
    apply: (x, y) => run('apply', y, () => given.apply(x, y.fill(0))),
    applyAdjoint: given.applyAdjoint && ((x, y) => run('applyAdjoint', y, () => given.applyAdjoint?.(x, y.fill(0)))),
    solve: given.solve && ((shift, x, y, op) => run('solve', y, () => given.solve?.(shift, x, y.fill(0), op))),
  };
  const random = new Random(11);
  const x = normalized(random.matrix(cols, 1, isComplex));
  const y = normalized(random.matrix(rows, 1, isComplex));
  const image = applyToColumns(operator, x);
  if (operator.applyAdjoint) {
    const back = applyToColumns(adjointOf(operator), y);
    if (
      cx.distance(dot(y, image), dot(back, x)) >
      (CONSISTENT * (frobenius(image) + frobenius(back))) / Math.sqrt(Math.max(rows, cols))
    )
      throw new InputError(
        'INVALID_ARGUMENT',
        `${name}.applyAdjoint is not the adjoint of ${name}.apply: y^H (A x) and (A^H y)^H x differ`,
      );
  }
  let size = frobenius(image);
  let probe = image;
  for (let step = 0; step < 6 && (operator.applyAdjoint || rows === cols); step++) {
    probe = applyToColumns(operator.applyAdjoint && step % 2 === 0 ? adjointOf(operator) : operator, normalized(probe));
    size = Math.max(size, frobenius(probe));
  }
  return { ...operator, cols, isComplex, size };
}

/** That `solve` undoes A - shift I, at the first shift at which it is used. */
export function requireInverse(operator: Products, shift: Complex): void {
  const x = normalized(new Random(12).start(operator.rows));
  const y = Matrix.zeros(operator.rows, 1, true);
  for (const op of operator.applyAdjoint ? (['N', 'C'] as const) : (['N'] as const)) {
    operator.solve?.(shift, x, y, op);
    const rest = subtract(add(productOf(operator, y, op), y, cx.scale(op === 'N' ? shift : cx.conj(shift), -1)), x);
    if (frobenius(rest) > CONSISTENT + 1e3 * EPS * operator.size * frobenius(y))
      throw new InputError(
        'INVALID_ARGUMENT',
        `A.solve does not give ${op === 'N' ? '' : "for 'C' the adjoint of "}(A - shift I)^-1 x`,
      );
  }
}

export const linearSchema = matrixSchema as z.ZodType<MatrixLike | Operator, MatrixLike | Operator>;

/** A matrix, or an operator that has its adjoint. */
export function linearArgument(given: MatrixLike | Operator, name: string, cols?: number): Linear {
  if (!isOperator(given)) return storedArgument(given, name, undefined, cols);
  const operator = guarded(given, name);
  if (!operator.applyAdjoint) throw new InputError('INVALID_ARGUMENT', `${name}.applyAdjoint is required for this method`);
  if ((cols ?? operator.cols) === operator.cols) return operator;
  throw new InputError('SHAPE_MISMATCH', `${name} is ${shapeOf(operator)}, but must have ${cols} columns`);
}

export const productOf = (M: Linear, X: Matrix, opA: 'N' | 'C' = 'N'): Matrix =>
  'apply' in M ? applyToColumns(opA === 'N' ? M : adjointOf(M), X) : multiply(M, X, { opA });

export const magnitudeOf = (M: Linear): number => ('apply' in M ? M.size : normBound(M));

export const asProducts = (M: Linear): Products =>
  'apply' in M ? M : { ...operatorOf(M), cols: M.cols, isComplex: M.isComplex, takesComplex: true, size: normBound(M) };

/** Up to this order an operator is written out, a product for each column, and gets the global methods. */
const WRITTEN_OUT = 200;

export function operatorArgument(given: Operator): Linear {
  const operator = guarded(given, 'A');
  if (operator.cols !== operator.rows) throw new InputError('NOT_SQUARE', `A must be square, but it is ${shapeOf(operator)}`);
  return operator.rows <= WRITTEN_OUT ? applyToColumns(operator, Matrix.identity(operator.cols)) : operator;
}

export const adjointProducts = (A: Products): Products => ({ ...A, ...adjointOf(A), cols: A.rows, isComplex: A.isComplex });
