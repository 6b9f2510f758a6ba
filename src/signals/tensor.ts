/** Arrays of two or more dimensions. */

import * as z from 'zod';
import { InputError, isRecord, Matrix, requireFinite } from '#lib';
import { instance, record, validate } from '../support/validation.js';

/** The first index runs fastest. */
export interface Tensor {
  sizes: readonly number[];
  values: ArrayLike<number>;
}

const schema = record({
  sizes: z.array(z.int().min(1)).min(2),
  values: instance<ArrayLike<number>>((values) => Array.isArray(values) || ArrayBuffer.isView(values), 'a list of numbers'),
});

export const isTensor = (given: unknown): given is Tensor => isRecord(given) && 'sizes' in given;

/** Its sizes, and a copy of its values as one column. */
export function tensorArgument(given: unknown, name: string): { sizes: number[]; flat: Matrix } {
  const { sizes, values } = validate(schema, given, name);
  const count = sizes.reduce((a, b) => a * b);
  if (values.length !== count)
    throw new InputError('SHAPE_MISMATCH', `${name}.values has ${values.length} entries, but its sizes make ${count}`);
  const numbers = Float64Array.from(values, (value) => (typeof value === 'number' ? value : Number.NaN));
  return { sizes, flat: requireFinite(Matrix.wrap(numbers, count, 1), `${name}.values`) };
}
