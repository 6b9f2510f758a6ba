/** A call of the library with expressions among its numbers builds nothing yet. It gives its job form, for `uncertainSystem`. */

import { InputError, isRecord } from '#lib';
import { parseExpression } from '../../forms/expression.js';

const templates = new WeakSet<object>();
/** Rows of lists of coefficients are the deepest that numbers lie. */
const DEEPEST = 4;
/** The fields in which a call takes numbers, or parts. */
const NUMERIC = new Set([
  ...['numerator', 'denominator', 'zeros', 'poles', 'gain', 'delay', 'kp', 'ki', 'kd', 'filterTime', 're', 'im'],
  ...['A', 'B', 'C', 'D', 'E', 'terms', 'delays', 'coefficients'],
  ...['parts', 'entries', 'forward', 'back', 'plant', 'controller', 'of'],
]);

function holdsExpression(value: unknown, place: string, depth: number): boolean {
  // A plain number in quotes is more likely a slip than an expression, and is left to be refused.
  if (typeof value === 'string') {
    parseExpression(value, undefined, place);
    return Number.isNaN(Number(value));
  }
  if (typeof value !== 'object' || value === null || depth > DEEPEST) return false;
  if (Array.isArray(value))
    return value.some((entry, k) => typeof entry !== 'number' && holdsExpression(entry, `${place}[${k}]`, depth + 1));
  if (templates.has(value)) return true;
  const isFields =
    isRecord(value) && Object.getPrototypeOf(value) === Object.prototype && !('kind' in value || 'parameters' in value);
  return (
    isFields &&
    Object.keys(value).some((key) => NUMERIC.has(key) && holdsExpression(value[key], place ? `${place}.${key}` : key, depth + 1))
  );
}

/** What `build` gives, unless the fields hold an expression. */
export function builtOrTemplate<Built>(kind: string, fields: object, build: () => Built): Built {
  // A `kind` among the fields of a call is no part's.
  if (!isRecord(fields) || !holdsExpression(Object.fromEntries(Object.entries(fields).filter(([key]) => key !== 'kind')), '', 0))
    return build();
  const template = Object.fromEntries(Object.entries({ ...fields, kind }).filter(([, value]) => value !== undefined));
  templates.add(template);
  return template as Built;
}

export function refuseTemplate(model: unknown): void {
  if (templates.has(model as object))
    throw new InputError(
      'INVALID_ARGUMENT',
      'the model holds expressions, so it needs ranges: give it to uncertainSystem({parameters, model})',
    );
}
