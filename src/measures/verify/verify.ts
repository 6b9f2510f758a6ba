/** `verify`, for users. Every measure has run the same checks before it returned. */

import { describeValue, InputError, isRecord } from '#lib';
import type { Operator } from '../../eigen/krylov/operator.js';
import { isOperator, operatorArgument, type Products } from '../../eigen/krylov/products.js';
import type { Views } from '../../forms/views.js';
import type { Model, ModelLike } from '../../models/model.js';
import { asModel, viewsOf, withRelativeWeights } from '../../models/registry.js';
import type { Fields } from '../../support/validation.js';
import { measureNamed } from '../catalog.js';
import { frequencyAt } from '../frequency.js';
import type { Measure } from '../measure.js';
import { checksOn, checksOnOperator } from '../way-out.js';
import type { Claim } from './claim.js';
import { readClaim, toNumber, unlessMalformed } from './claim.js';
import { DERIVED, oneCheck } from './figures.js';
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
  const measure = measureNamed(result.call, 'result.call');
  const checks = unlessMalformed(() =>
    'apply' in checked ? checksOnOperator(measure, checked, result) : allChecks(measure, checked, result),
  );
  return { ok: checks.every((check) => check.ok), checks: checks.map(({ name, ok, detail }) => ({ name, ok, detail })) };
}

function allChecks(measure: Measure, model: Model, result: Fields): Check[] {
  const isWeighted = isRecord(result.options) && result.options.weights;
  const views = viewsOf(isWeighted ? withRelativeWeights(model) : model);
  const ofPart = (part: Fields): Check[] => {
    const figures = unlessMalformed(() => measure.checkFigures?.(views, readClaim(part), ofPart) ?? []);
    return [
      ...checksOn(measure, views, part),
      ...figures,
      ...unlessMalformed(() => frequencyChecks(measure, views, readClaim(part))),
    ];
  };
  return ofPart(result);
}

/** A result that was stored before results had a frequency claims none. */
function frequencyChecks(measure: Measure, { timing }: Views, { point, options, fields }: Claim): Check[] {
  if (fields.frequency === undefined) return [];
  const right = frequencyAt(point, measure, options, timing);
  const stated = fields.frequency === null ? null : toNumber(fields.frequency);
  const ok = stated === right || (stated !== null && right !== null && Math.abs(stated / right - 1) <= DERIVED);
  return ok ? [] : oneCheck('frequency', false, `the frequency should be ${right}, which is that of the point`);
}
