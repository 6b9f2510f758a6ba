/** A job: one question about one model, as data. */

import * as z from 'zod';
import { describeValue, type ErrorCode, InputError, isRecord, ResolventError, withinMemory } from '#lib';
import { Reader } from '../io/read.js';
import type { ModelLike } from '../models/model.js';
import type { Fields } from '../support/validation.js';
import { record, suggest, validate, validateOptions, watchers } from '../support/validation.js';
import { callNamed, type Output } from './calls.js';
import { optionsIn } from './check-job.js';

export const JOB_VERSION = 1;

export interface Job<Name extends string = string> {
  version?: 1;
  call: Name;
  /** A model, its job form, or the path of a file that holds one. */
  model: unknown;
  options?: Record<string, unknown>;
  /** Copied to the result. */
  id?: unknown;
  [own: string]: unknown;
}

export const envelopeFields = {
  version: z
    .literal(JOB_VERSION, { error: (issue) => `is ${describeValue(issue.input)}, but this release reads version ${JOB_VERSION}` })
    .optional(),
  id: z.unknown().optional(),
};
const envelope = z.looseObject({ ...envelopeFields, options: z.record(z.string(), z.unknown()).optional() });

const settingsSchema = record({
  /** The folder that relative paths in the job start from; the working folder by default. */
  baseDir: z.string().optional(),
  /** False refuses a job that names a file, as a server should for its clients' jobs. */
  allowFiles: z.boolean().default(true),
  ...watchers,
});
export type RunSettings = z.input<typeof settingsSchema>;

/** Other top-level keys are the user's own, so a near miss of one that is absent can only be pointed out. */
function missing(job: Record<string, unknown>, key: string): InputError {
  const near = Object.keys(job).find((own) => own !== key && suggest(own, [key]).includes('did you mean'));
  return new InputError('INVALID_JOB', `${key} is required${near ? `; is "${near}" a misspelling of it?` : ''}`);
}

export function checkedEnvelope(job: unknown): Record<string, unknown> & Pick<Job, 'options'> {
  if (!isRecord(job))
    throw new InputError('INVALID_JOB', `a job must be an object with call and model, not ${describeValue(job)}`);
  validate(envelope, job, '', 'INVALID_JOB');
  for (const key of ['call', 'model']) if (job[key] === undefined || job[key] === null) throw missing(job, key);
  return job;
}

function readPlainly(reader: Reader, model: unknown, options: Fields | undefined): { model: unknown; options: Fields } {
  const more = Array.isArray(options?.plants) && { plants: options.plants.map((plant) => reader.jobModel(plant)) };
  return { model: reader.jobModel(model), options: { ...options, ...more } };
}

export function runWith(reader: Reader, job: unknown, extra: Record<string, unknown> = {}): object {
  const checked = checkedEnvelope(job);
  const { id } = checked;
  const output = withinMemory('the job', () => {
    const call = callNamed(checked.call);
    const { model, options } = (call.read ?? readPlainly)(reader, checked.model, optionsIn(checked));
    return call.of(model as ModelLike, { ...options, ...extra } as never);
  });
  return id === undefined ? output : Object.assign(output, { id });
}

/** Runs one job and returns its result. */
export function run<Name extends string>(job: Job<Name>, settings?: RunSettings): Output<Name> {
  const { baseDir, allowFiles, ...extra } = validateOptions(settingsSchema, settings);
  return runWith(new Reader({ baseDir }, allowFiles), job, extra) as Output<Name>;
}

export interface JobFailure {
  id: unknown;
  error: { code: ErrorCode; message: string };
}

export function failureOf(job: unknown, error: unknown): JobFailure {
  const message = error instanceof Error ? error.message : String(error);
  return {
    id: isRecord(job) ? (job.id ?? null) : null,
    error: { code: error instanceof ResolventError ? error.code : 'INTERNAL', message },
  };
}
