import * as z from 'zod';
import { asDense, type Complex, cx } from '#lib';
import type { Operator } from '../../eigen/krylov/operator.js';
import { arnoldiProjection } from '../../methods/grid/krylov.js';
import { FieldOfValuesProfile } from '../../methods/level-set/field-of-values-profile.js';
import type { ModelLike } from '../../models/model.js';
import { Meter } from '../../support/control.js';
import { range } from '../../support/lists.js';
import { requireDenseRoom } from '../../support/sizes.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import { generatorOf } from '../numerical.js';

const schema = record({
  points: z.int().min(3).max(100_000).default(128),
  method: z.enum(['auto', 'dense', 'krylov']).default('auto'),
  balance: z.boolean().default(true),
  signal: watchers.signal,
});
export type FieldOfValuesOptions = z.input<typeof schema>;

/**
 * Points on the boundary of {x^H A x : ‖x‖ = 1}, anticlockwise from the rightmost. For a large sparse matrix or an operator
 * they are those of a Krylov projection, and `approximate` is set: balanced, it is an estimate of a region
 * that holds the eigenvalues; with `balance: false`, it lies within the true field of values.
 */
export function fieldOfValues(
  model: ModelLike | Operator,
  options?: FieldOfValuesOptions,
): Complex[] & { readonly approximate: boolean } {
  const { points, method, balance, signal } = validateOptions(schema, options);
  const meter = Object.assign(new Meter(), { signal });
  const { A, isLarge } = generatorOf(model, 'fieldOfValues');
  const approximate = 'apply' in A || (A.rows > 2 && (method === 'krylov' || (method === 'auto' && isLarge)));
  if (!approximate) requireDenseRoom(A.rows, true);
  const profile = new FieldOfValuesProfile(approximate ? arnoldiProjection(A, balance) : asDense(A), meter);
  const boundary: Complex[] = [];
  for (const k of range(points))
    boundary.push(
      profile.symmetric && 2 * k > points ? cx.conj(boundary[points - k]) : profile.at((2 * Math.PI * k) / points).point,
    );
  return Object.defineProperty(boundary, 'approximate', { value: approximate }) as Complex[] & { approximate: boolean };
}
