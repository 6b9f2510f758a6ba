/** What all measures share: the common options, and the path from a call to a `Result`. */

import * as z from 'zod';
import { inWorkspace, typedIfExhausted, UnsupportedError } from '#lib';
import type { Operator } from '../eigen/krylov/operator.js';
import { isOperator, operatorArgument } from '../eigen/krylov/products.js';
import type { Timing } from '../forms/boundary.js';
import { FIT_FIRST } from '../forms/measurement.js';
import type { Model, ModelLike } from '../models/model.js';
import { wordsOf } from '../models/registry.js';
import { type ControlOptions, type IterationControl, Meter } from '../support/control.js';
import type { Fields } from '../support/validation.js';
import { validateOptions, watchers } from '../support/validation.js';
import { withPhases } from './answers/chains.js';
import type { Declaration } from './declaration.js';
import { frequencyAt } from './frequency.js';
import type { ResultWith } from './result.js';
import { type Answer, finish, type Result } from './result.js';
import { Subject } from './subject.js';
import { ENDED_EARLY, inTime } from './time-limit.js';
import { checksOnOperator, confirmed, unconfirmed } from './way-out.js';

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

/** `Own` names the fields that each of its results has, beyond those of every result. */
export interface Measure<Schema extends z.ZodType = z.ZodType, Own extends keyof Result = never> extends Declaration<Schema> {
  /** Why it does not apply to the model; undefined if it does. */
  refusal(subject: Subject): string | undefined;
  /** The measure of a model whose reductions other measures may share. */
  on(subject: Subject, options?: unknown): ResultWith<Own>;
  of(model: ModelLike | Operator, options?: unknown): ResultWith<Own>;
}

/** Why a measure does not apply to a model that lacks the view that it needs. */
const MISSING_VIEW = {
  diagram: 'it needs inputs and outputs, such as those of an open loop series(controller, plant)',
  delays: 'it has no delay',
  ranges: 'it has no uncertain parameters; uncertainSystem gives it some',
};

/** `compute` may fill in defaults that depend on the model by writing to the options. */
export function defineMeasure<Schema extends z.ZodType<ControlOptions & Fields>, Own extends keyof Result & keyof Answer = never>(
  declaration: Declaration<Schema>,
  compute: (
    subject: Subject,
    options: z.output<Schema>,
    control: IterationControl,
  ) => Answer & Required<Pick<Answer, Exclude<Own, 'status'>>>,
): Measure<Schema, Own> {
  const { call, schema, needs, byProducts, fromSamples } = declaration;
  const refusal = (subject: Subject): string | undefined => {
    if (subject.views.transfer) return fromSamples ? undefined : `it needs equations; ${FIT_FIRST}`;
    return needs === 'equation' || subject.views[needs] ? declaration.refusal?.(subject) : MISSING_VIEW[needs];
  };
  const resultOf = (answer: Answer, options: Fields, control: IterationControl, timing?: Timing): Result =>
    finish(call, options, { ...answer, frequency: frequencyAt(answer.point, declaration, options, timing) }, control.stats());
  const on = (asked: Subject, given?: unknown): Result => {
    const options = validateOptions(schema, given);
    const subject = options.weights ? asked.relative() : asked;
    try {
      const reason = refusal(subject);
      if (reason) throw unsupported(call, subject.model, reason);
      const { answer, control } = inTime(declaration, options, subject.meter, (own) =>
        confirmed(subject, declaration, options, (tried) => {
          own.renew();
          if (tried.views.transfer && fromSamples) return fromSamples.compute(tried, options);
          const found = withPhases(tried, compute(tried, options, own));
          return declaration.requiresStability && !found.status ? { ...found, status: 'stable' } : found;
        }),
      );
      const notes = [...(declaration.notes?.(asked) ?? []), ...(needs === 'ranges' ? [] : asked.nominalNotes())];
      return resultOf(withNotes(answer, notes), options, control, subject.views.timing);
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
    const { answer: found, control } = inTime(declaration, options, new Meter(), (own) => byProducts.compute(A, options, own));
    if (Number.isNaN(found.value)) return resultOf(found, options, control);
    const answer = options.prove
      ? { ...found, warnings: [...(found.warnings ?? []), 'A proof needs the entries of a matrix.'] }
      : found;
    const fault = checksOnOperator(declaration, A, { lower: answer.value, ...answer, options }).find(({ ok }) => !ok)?.detail;
    return resultOf(fault === undefined ? answer : unconfirmed(declaration, answer, fault), options, control);
  };
  return {
    ...declaration,
    refusal,
    on: (subject, options) => inWorkspace(() => on(subject, options)) as ResultWith<Own>,
    of: (model, options) =>
      (isOperator(model) ? ofOperator(model, options) : inWorkspace(() => on(new Subject(model), options))) as ResultWith<Own>,
  };
}

const withNotes = (answer: Answer, notes: readonly string[]): Answer =>
  notes.length > 0 ? { ...answer, warnings: [...new Set([...(answer.warnings ?? []), ...notes])] } : answer;

export function unsupported(what: string, model: Model, reason: string): UnsupportedError {
  return new UnsupportedError(`${what} does not apply to ${wordsOf(model).name}: ${reason}`);
}

/** The fields of an answer whose search may have ended before it proved anything. */
export function proof(proven: boolean): Pick<Result, 'guarantee' | 'converged' | 'warnings'> {
  const warnings = proven ? [] : [ENDED_EARLY.unproved];
  return { guarantee: proven ? 'global' : 'local', converged: proven, warnings };
}
