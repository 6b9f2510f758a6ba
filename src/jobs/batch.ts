/** What the pool and the queue share: many jobs, whose outcomes come back in order. */

import * as z from 'zod';
import { AbortError, describeValue, InputError, isRecord, ResolventError } from '#lib';
import type { Fields } from '../support/validation.js';
import { instance } from '../support/validation.js';
import type { Output } from './calls.js';
import { optionsIn } from './check-job.js';
import { checkedEnvelope, failureOf, type Job, type JobFailure } from './run.js';

export const abortSignal = instance<AbortSignal>((value) => value instanceof AbortSignal, 'an AbortSignal').optional();
/** In milliseconds. A timer holds no more than this. */
export const timeoutSchema = z
  .number()
  .positive()
  .max(2 ** 31 - 1)
  .optional();

export interface Runner<Options> {
  /** Rejects with the same typed errors as `run`. */
  run<Name extends string>(job: Job<Name>, options?: Options): Promise<Output<Name>>;
  /** The outcomes in the order of the jobs. A failed job gives `{id, error}`, and the rest go on. */
  map<Name extends string>(jobs: Iterable<Job<Name>>, options?: Options): Promise<(Output<Name> | JobFailure)[]>;
  /** The same, one at a time, so that memory does not grow with the number of jobs. */
  stream<Name extends string>(jobs: Iterable<Job<Name>>, options?: Options): AsyncGenerator<Output<Name> | JobFailure>;
  close(): Promise<void>;
}

/** Finished outcomes that may wait behind a slow job. */
const MOST_WAITING = 512;
/** These are no fault of one job, and end the batch. */
const FATAL = ['ABORTED', 'CLOSED', 'REDIS_UNAVAILABLE'];

/** Keeps `width` jobs running. Leaving the loop early aborts those. */
export async function* inOrder<T>(
  jobs: Iterable<unknown>,
  width: number,
  outer: AbortSignal | undefined,
  start: (job: unknown, signal: AbortSignal) => Promise<T>,
): AsyncGenerator<T | JobFailure> {
  if (typeof jobs?.[Symbol.iterator] !== 'function')
    throw new InputError('INVALID_ARGUMENT', `jobs must be a list, not ${describeValue(jobs)}`);
  const source = jobs[Symbol.iterator]();
  const started: Promise<T | JobFailure>[] = [];
  const running = new Set<AbortController>();
  let ended: { reason: unknown } | undefined;
  const stop = (reason: unknown): void => {
    ended ??= { reason };
    for (const own of running) own.abort(outer?.reason);
  };
  const fill = (): void => {
    while (!ended && running.size < width && started.length < width + MOST_WAITING) {
      const { done, value: job } = source.next();
      if (done) return;
      const own = new AbortController();
      running.add(own);
      const outcome = start(job, own.signal).catch((error: unknown) => {
        if (error instanceof ResolventError && FATAL.includes(error.code)) stop(error);
        return failureOf(job, error);
      });
      started.push(outcome);
      outcome.then(() => running.delete(own) && fill()).catch(stop);
    }
  };
  const onAbort = (): void => stop(new AbortError(outer?.reason));
  outer?.addEventListener('abort', onAbort);
  try {
    if (outer?.aborted) onAbort();
    for (fill(); started.length > 0 && !ended; fill()) {
      const outcome = await started.shift();
      if (!ended && outcome) yield outcome;
    }
    if (ended) throw ended.reason;
  } finally {
    outer?.removeEventListener('abort', onAbort);
    stop(undefined);
  }
}

export async function collected<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** The parts of a job that a worker needs. The id and the user's own keys stay with the caller. */
export function essentials(job: unknown): Fields & Pick<Job, 'options'> {
  const checked = checkedEnvelope(job);
  const { version, call, model } = checked;
  return { version, call, model, options: optionsIn(checked) };
}

export const withId = (job: unknown, output: object): never =>
  (isRecord(job) && job.id !== undefined ? Object.assign(output, { id: job.id }) : output) as never;
