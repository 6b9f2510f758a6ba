/** The one way out: no answer leaves before it has been checked against the model as the user gave it. */
import { ResolventError } from '#lib';
import type { Answer } from './result.js';
import type { Subject } from './subject.js';
import { checksOn } from './verify/claims.js';

/** Bounds further apart than this share of the value, or than the tolerance allows, have not met. */
const MET = 0.05;

/** Why the answer cannot stand; undefined if it can. */
function faultOf(subject: Subject, call: string, options: Record<string, unknown>, answer: Answer): string | undefined {
  if (answer.isChecked) return undefined;
  const { value, lower = value, upper = value } = answer;
  return checksOn(subject.given, { ...answer, call, options, lower, upper }).find(({ ok }) => !ok)?.detail;
}

/** `global` needs two finite bounds that meet, unless the value is infinite. */
function withEarnedGuarantee(answer: Answer, tolerance: number): Answer {
  const { value, lower = value, upper = value, guarantee = 'global', resolution = 0, warnings = [] } = answer;
  if (guarantee === 'local' || (!Number.isFinite(value) && lower === upper)) return answer;
  if (upper - lower <= Math.max(MET, 4 * tolerance) * Math.abs(value) + resolution && upper - lower < Infinity) return answer;
  const reason = 'Rounding errors keep the bounds apart, so they say more than the value does.';
  return { ...answer, guarantee: 'local', warnings: warnings.length > 0 ? warnings : [reason] };
}

/** The value, with no claim but that it was the best found. */
export function unconfirmed(call: string, answer: Answer, fault: string): Answer {
  return {
    ...answer,
    lower: call.endsWith('Abscissa') ? -Infinity : 0,
    upper: Infinity,
    guarantee: 'local',
    converged: false,
    warnings: [...(answer.warnings ?? []), `The answer failed its check against the model, and cannot be relied on: ${fault}.`],
  };
}

/** The answer of `compute` if it holds; else that of a slower and safer try; else the first, marked as unconfirmed. */
export function confirmed(
  subject: Subject,
  call: string,
  options: Record<string, unknown> & { tolerance: number },
  compute: (subject: Subject) => Answer,
): Answer {
  const answer = compute(subject);
  const fault = faultOf(subject, call, options, answer);
  if (fault === undefined) return withEarnedGuarantee(answer, options.tolerance);
  const careful = subject.isCareful ? undefined : subject.careful();
  try {
    const second = careful && compute(careful);
    if (second && faultOf(subject, call, options, second) === undefined) return withEarnedGuarantee(second, options.tolerance);
  } catch (error) {
    if (!(error instanceof ResolventError) || error.code === 'ABORTED') throw error;
  } finally {
    careful?.release();
  }
  return unconfirmed(call, answer, fault);
}
