import * as z from 'zod';
import { InputError, Matrix } from '#lib';
import { record, validate, validateOptions } from '../../support/validation.js';
import type { Time } from '../boundary.js';
import { timingFields } from '../schemas.js';
import { type StateSpace, stateSpace } from './state-space.js';

const coefficientsSchema = z.array(z.number()).min(1);
const optionsSchema = record(timingFields);

/** Lowest power first, without leading zeros. */
function ascending(coefficients: readonly number[], name: string): number[] {
  const checked = validate(coefficientsSchema, coefficients, name);
  const first = checked.findIndex((c) => c !== 0);
  return first < 0 ? [] : checked.slice(first).reverse();
}

/**
 * numerator(z) / denominator(z), highest power first as in MATLAB, in controller form.
 * An improper one becomes a descriptor model. Common factors are not cancelled.
 */
export function transferFunction(
  numerator: readonly number[],
  denominator: readonly number[],
  options: { time?: Time; sampleTime?: number } = {},
): StateSpace {
  const timing = validateOptions(optionsSchema, options);
  const top = ascending(numerator, 'numerator');
  const bottom = ascending(denominator, 'denominator');
  if (bottom.length === 0) throw new InputError('INVALID_ARGUMENT', 'denominator is zero');
  const degree = bottom.length - 1;
  const leading = bottom[degree];
  const improper = top.length > bottom.length;
  // State k is z^k / denominator. An improper function needs states beyond the degree, tied by an algebraic equation.
  const n = improper ? top.length : degree;
  const direct = improper ? 0 : (top[degree] ?? 0) / leading;
  const A = Matrix.generate(n, n, (i, j) => (i === n - 1 ? -(bottom[j] ?? 0) / leading : Number(j === i + 1)));
  const B = Matrix.generate(n, 1, (i) => Number(i === n - 1));
  const C = Matrix.generate(1, n, (_, j) => ((top[j] ?? 0) - direct * (bottom[j] ?? 0)) / leading);
  const E = improper ? Matrix.generate(n, n, (i, j) => Number(i === j && i < n - 1)) : undefined;
  return stateSpace({ A, B, C, D: direct, E, ...timing });
}
