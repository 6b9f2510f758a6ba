/** What all measures share: the common options, and the path from a call to a `Result`. */

import * as z from 'zod';
import { UnsupportedError } from '#lib';
import type { Operator } from '../eigen/krylov/operator.js';
import { isOperator, operatorArgument } from '../eigen/krylov/products.js';
import type { Model, ModelLike } from '../models/model.js';
import { kindOf } from '../models/registry.js';
import { type ControlOptions, IterationControl } from '../support/control.js';
import { validateOptions, watchers } from '../support/validation.js';
import { withPhases } from './answers/chains.js';
import type { Declaration } from './declaration.js';
import { type Answer, finish, type Result } from './result.js';
import { Subject } from './subject.js';
import { checksOnOperator } from './verify/claims.js';
import { confirmed, unconfirmed } from './way-out.js';
import { typedIfExhausted, UnsupportedError } from '#lib';
import { type ControlOptions, type IterationControl, Meter } from '../support/control.js';
import { inTime } from './time-limit.js';

export const DEFAULT_TOLERANCE = 1e-10;

export const commonOptions = {
  tolerance: z.number().positive().lt(1).default(DEFAULT_TOLERANCE),
  maxIterations: z.int().min(0).default(100),
  ...watchers,
};

export const methodOption = <const Names extends readonly string[]>(
  ...names: Names
): z.ZodDefault<z.ZodEnum<{ [Name in 'auto' | Names[number]]: Name }>> =>
  z.enum(['auto', ...names] as ['auto', ...Names[number][]]).default('auto' as never) as never;

/** For a large sparse model: whether to seek a global answer, and how many sparse factorizations that may take. */
export const proofOptions = { prove: z.boolean().optional(), proofBudget: z.int().min(0).optional() };

/** For the measures whose perturbations have weights. */
export const weightsOption = z.literal('relative').optional();

export interface Measure<Schema extends z.ZodType = z.ZodType> extends Declaration<Schema> {
  /** The measure of a model whose reductions other measures may share. */
  on(subject: Subject, options?: unknown): Result;
  of(model: ModelLike | Operator, options?: unknown): Result;
}

/** `compute` may fill in defaults that depend on the model by writing to the options. */
export function defineMeasure<Schema extends z.ZodType<ControlOptions & Record<string, unknown>>>(
  declaration: Declaration<Schema>,
  compute: (subject: Subject, options: z.output<Schema>, control: IterationControl) => Answer,
): Measure<Schema> {
  const { call, schema, refusal, byProducts } = declaration;
  const on = (asked: Subject, given?: unknown): Result => {
    const options = validateOptions(schema, given);
    const subject = options.weights ? asked.relative() : asked;
    try {
      const reason = refusal?.(subject);
      if (reason) throw unsupported(call, subject.model, reason);
      const { answer, control } = inTime(call, options, subject.meter, (own) =>
        confirmed(subject, call, options, (tried) => {
          own.renew();
          return withPhases(tried, compute(tried, options, own));
        }),
      );
      const notes = [...(declaration.notes?.(asked) ?? []), ...(declaration.coversRanges ? [] : asked.nominalNotes())];
      return finish(call, options, withNotes(answer, notes), control.stats());
    } catch (error) {
      throw typedIfExhausted(error, call);
    } finally {
      subject.release();
    }
  };
  const ofOperator = (operator: Operator, given?: unknown): Result => {
    if (!byProducts)
      throw new UnsupportedError(
        `${call} needs the entries of a matrix; of an operator there are the spectral, numerical and pseudospectral measures`,
      );
    const options = validateOptions(schema, given);
    const A = operatorArgument(operator);
    if (!('apply' in A)) return on(new Subject(A), given);
    const { answer: found, control } = inTime(call, options, new Meter(), (own) => byProducts(A, options, own));
    if (Number.isNaN(found.value)) return finish(call, options, found, control.stats());
    const answer = options.prove
      ? { ...found, warnings: [...(found.warnings ?? []), 'A proof needs the entries of a matrix.'] }
      : found;
    const fault = checksOnOperator(A, { lower: answer.value, ...answer, call, options }).find(({ ok }) => !ok)?.detail;
    return finish(call, options, fault === undefined ? answer : unconfirmed(call, answer, fault), control.stats());
  };
  return {
    ...declaration,
    on,
    of: (model, options) => (isOperator(model) ? ofOperator(model, options) : on(new Subject(model), options)),
  };
}

const withNotes = (answer: Answer, notes: readonly string[]): Answer =>
  notes.length > 0 ? { ...answer, warnings: [...new Set([...(answer.warnings ?? []), ...notes])] } : answer;

export function unsupported(what: string, model: Model, reason: string): UnsupportedError {
  return new UnsupportedError(`${what} does not apply to ${kindOf(model).words.name}: ${reason}`);
}

/** The fields of an answer whose search may have ended before it proved anything. */
export function proof(proven: boolean): Pick<Result, 'guarantee' | 'converged' | 'warnings'> {
  const warnings = proven
    ? []
    : ['The search stopped before a better value was ruled out; a larger maxIterations or tolerance may let it finish.'];
  return { guarantee: proven ? 'global' : 'local', converged: proven, warnings };
}
