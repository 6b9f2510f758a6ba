/** The one way out: no answer leaves before it has been checked against the model as the user gave it. */

import { ResolventError } from '#lib';
import type { Products } from '../eigen/krylov/products.js';
import type { Views } from '../forms/views.js';
import { viewsOf } from '../models/registry.js';
import type { Fields } from '../support/validation.js';
import type { Declaration } from './declaration.js';
import { LEAST_VALUES } from './declaration.js';
import type { Answer } from './result.js';
import type { Subject } from './subject.js';
import { boundsCheck, readClaim, unlessMalformed } from './verify/claim.js';
import { sampledGuaranteeCheck } from './verify/samples.js';
import type { Check } from './verify/witness.js';

/** Bounds further apart than this share of the value, or than the tolerance allows, have not met. */
const WIDEST_GAP = 0.05;

/** The checks on the bounds and the witness of a result. */
export function checksOn({ call, check, fromSamples }: Declaration, views: Views, result: Fields): Check[] {
  return unlessMalformed(() => {
    const claim = readClaim(result);
    if (!views.transfer) return [boundsCheck(claim), ...check(views, claim)];
    if (!fromSamples) return [{ name: 'model', ok: false, detail: `${call} needs equations, and the model has only samples` }];
    return [boundsCheck(claim), ...sampledGuaranteeCheck(claim), ...fromSamples.check(views.transfer, claim, views)];
  });
}

export function checksOnOperator({ call, byProducts }: Declaration, A: Products, result: Fields): Check[] {
  if (!byProducts) return [{ name: 'model', ok: false, detail: `${call} needs the entries of a matrix` }];
  const claim = readClaim(result);
  return [boundsCheck(claim), ...byProducts.check(A, claim)];
}

/** Why the answer cannot stand; undefined if it can. The views are made afresh, so that the check shares nothing with the solver. */
function faultOf(subject: Subject, declaration: Declaration, options: Fields, answer: Answer): string | undefined {
  if (answer.isChecked) return undefined;
  const { value, lower = value, upper = value } = answer;
  return checksOn(declaration, viewsOf(subject.given), Object.assign({}, answer, { options, lower, upper })).find(({ ok }) => !ok)
    ?.detail;
}

/** `global` needs two finite bounds that meet, unless the value is infinite. */
function withEarnedGuarantee(answer: Answer, tolerance: number): Answer {
  const { value, lower = value, upper = value, guarantee = 'global', resolution = 0, warnings = [] } = answer;
  if (guarantee !== 'global' || (!Number.isFinite(value) && lower === upper)) return answer;
  if (upper - lower <= Math.max(WIDEST_GAP, 4 * tolerance) * Math.abs(value) + resolution && upper - lower < Infinity)
    return answer;
  const reason = 'Rounding errors keep the bounds apart, so they say more than the value does.';
  return { ...answer, guarantee: 'local', warnings: warnings.length > 0 ? warnings : [reason] };
}

/** The value, with no claim but that it was the best found. */
export function unconfirmed({ unit, requiresStability }: Declaration, answer: Answer, fault: string): Answer {
  return {
    ...answer,
    lower: LEAST_VALUES[unit],
    upper: Infinity,
    guarantee: 'local',
    converged: false,
    ...((requiresStability || answer.status) && { status: 'undecided' }),
    warnings: [...(answer.warnings ?? []), `The answer failed its check against the model, and cannot be relied on: ${fault}.`],
  };
}

/** The answer of `compute` if it holds; else that of a slower and safer try; else the first, marked as unconfirmed. */
export function confirmed(
  subject: Subject,
  declaration: Declaration,
  options: Record<string, unknown> & { tolerance: number },
  compute: (subject: Subject) => Answer,
): Answer {
  const answer = compute(subject);
  const fault = faultOf(subject, declaration, options, answer);
  if (fault === undefined) return withEarnedGuarantee(answer, options.tolerance);
  const careful = subject.isCareful ? undefined : subject.careful();
  try {
    const second = careful && compute(careful);
    if (second && faultOf(subject, declaration, options, second) === undefined)
      return withEarnedGuarantee(second, options.tolerance);
  } catch (error) {
    if (!(error instanceof ResolventError) || error.code === 'ABORTED') throw error;
  } finally {
    careful?.release();
  }
  return unconfirmed(declaration, answer, fault);
}
