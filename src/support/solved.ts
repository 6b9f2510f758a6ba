/**
 * Decides whether a design, an equation or a regulariser has converged.
 * Small steps show nothing, so an answer is `converged` only if it passes tests of what defines a solution:
 * a residual, a gradient, a second discretisation.
 */
import type { IterationControl } from './control.js';
import { greatest } from './lists.js';
import { formatNumber } from './numbers.js';

/** One thing that holds at a solution. */
export interface Condition {
  /** By how much the answer misses it, and by how much it may. A miss that is not a number fails. */
  miss: number;
  allowed: number;
  /** What the user is told if it fails. */
  warning: string;
}

export interface Verdict {
  /** Whether the answer passed a test of what defines a solution, made apart from the iteration that found it. */
  converged: boolean;
  /** Each test that it failed, in words. */
  warnings: string[];
}

/** A quantity that is zero at a solution. Its `name` begins a sentence. */
export const atMost = (name: string, miss: number, allowed: number): Condition => ({
  miss,
  allowed,
  warning: `${name} is ${formatNumber(miss, 2)}, but a solution allows only ${formatNumber(allowed, 2)}.`,
});

export const holds = (isMet: boolean, warning: string): Condition => ({ miss: isMet ? 0 : Infinity, allowed: 0, warning });

const failed = (conditions: readonly Condition[]): Condition[] => conditions.filter(({ miss, allowed }) => !(miss <= allowed));

/** The verdict on an answer of a method that has already tried all that it can. */
export function verdictOf(conditions: readonly Condition[], control?: IterationControl): Verdict {
  const warnings = [...failed(conditions).map(({ warning }) => warning), ...(control?.timeWarnings() ?? [])];
  return { converged: warnings.length === 0, warnings };
}

export const residualVerdict = (residual: number, tolerance: number, control?: IterationControl): Verdict =>
  verdictOf([atMost('The relative residual', residual, tolerance)], control);

export interface Trial<Answer> {
  test(answer: Answer): Condition[];
  /** The ways to try harder, in order. Each gets the best answer so far, and gives undefined if it does not apply. */
  harder: readonly ((answer: Answer) => Answer | undefined)[];
  /** What the method minimises, by which two answers that both fail are ranked. By default it is their worst miss. */
  cost?(answer: Answer): number;
  control?: IterationControl;
}

/** The first answer that passes the test, or else the best, with what it fails. */
export function solved<Answer>(first: Answer, { test, harder, cost, control }: Trial<Answer>): { answer: Answer } & Verdict {
  const judged = (answer: Answer) => {
    const faults = failed(test(answer));
    return { answer, faults, rank: cost?.(answer) ?? greatest(faults.map(({ miss, allowed }) => miss / allowed)) };
  };
  let best = judged(first);
  for (const retry of harder) {
    if (best.faults.length === 0 || control?.isOutOfTime()) break;
    const answer = retry(best.answer);
    if (answer === undefined) continue;
    const next = judged(answer);
    if (next.faults.length === 0 || !(next.rank > best.rank)) best = next;
  }
  // A retry may have been ended by a limit that it kept on its own meter.
  if (best.faults.length > 0) control?.isOutOfTime();
  return { answer: best.answer, ...verdictOf(best.faults, control) };
}

/** One way to try harder, so many times over. */
export const repeated = <Retry>(times: number, retry: Retry): Retry[] => Array.from({ length: times }, () => retry);
