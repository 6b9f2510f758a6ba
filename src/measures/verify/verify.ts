/** `verify`, for users. Every measure has run the same checks before it returned. */

import { describeValue, InputError, isRecord } from '#lib';
import type { Operator } from '../../eigen/krylov/operator.js';
import { isOperator, operatorArgument, type Products } from '../../eigen/krylov/products.js';
import type { ModelLike } from '../../models/model.js';
import { withRelativeWeights } from '../../models/questions.js';
import { asModel, nominalOf } from '../../models/registry.js';
import { measureNamed } from '../catalog.js';
import { checksOn, checksOnOperator, unlessMalformed } from './claims.js';
import { figureChecks } from './figures.js';
import type { Check } from './witness.js';

export interface Verification {
  ok: boolean;
  checks: Check[];
}

/**
 * Confirms the witness of a result: its size, its structure, and the eigenvalue that it puts at `point`.
 * The other figures of the result must follow from those. That proves the attained side of the answer. It cannot show that nothing better exists.
 */
export function verify(model: ModelLike | Operator, result: object): Verification {
  const given = isOperator(model) ? operatorArgument(model) : model;
  const checked = isOperator(given) ? (given as Products) : asModel(given);
  if (!isRecord(result))
    throw new InputError('INVALID_ARGUMENT', `result must be the result of a measure, not ${describeValue(result)}`);
  measureNamed(result.call, 'result.call');
  const verdict = (checks: Check[]): Verification => ({ ok: checks.every((check) => check.ok), checks });
  if ('apply' in checked) return verdict(checksOnOperator(checked, result));
  const weighted = isRecord(result.options) && result.options.weights ? withRelativeWeights(nominalOf(checked)) : checked;
  return verdict([...checksOn(weighted, result), ...unlessMalformed(() => figureChecks(weighted, result))]);
}
