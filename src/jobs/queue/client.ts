/** The end of a queue that hands in jobs and collects their results. */

import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import * as z from 'zod';
import { AbortError, ComputationError, ResolventError } from '#lib';
import { Reader } from '../../io/read.js';
import { once } from '../../support/once.js';
import { record, validateOptions } from '../../support/validation.js';
import { abortSignal, collected, essentials, inOrder, type Runner, withId } from '../batch.js';
import { callNamed } from '../calls.js';
import { CHECK, inShares, readCheck } from '../check-job.js';
import { fromText, type Outcome, settled, toText } from '../packing.js';
import {
  APART,
  addressOptions,
  connect,
  hashOf,
  KEPT_SECONDS,
  MODEL_LOST,
  modelKey,
  resultKey,
  type Ticket,
  unavailable,
} from './connection.js';
import { inStrips } from './strips.js';
import { letRecordsExpire, withdraw } from './tidying.js';

const schema = record({
  ...addressOptions,
  /** Milliseconds to wait for a Redis that has gone away or does not answer. */
  patience: z
    .int()
    .min(100)
    .max(2 ** 31 - 1)
    .default(120_000),
});
const runSchema = record({
  /** Files are read here, and their matrices are sent. */
  baseDir: z.string().optional(),
  allowFiles: z.boolean().default(true),
  signal: abortSignal,
});
export type QueueOptions = z.input<typeof schema>;
export type QueueRunOptions = z.input<typeof runSchema>;

export interface Queue extends Runner<QueueRunOptions> {
  /** How many workers are listening. With none, jobs wait. */
  workerCount(): Promise<number>;
}

/** A model of more characters than this is stored once, by its hash. */
const INLINE_LENGTH = 2048;
const JOBS_IN_FLIGHT = 256;
/** How often a job is sent before Redis is taken to have no room for it. */
const MOST_SENDINGS = 6;
/** The operating points of a check go out as so many jobs at most. */
const MOST_SHARES = 64;
const EVENTS_KEPT = 1000;
const GOODBYE_MS = 3000;
const LONGEST_POLL_MS = 400;

interface Cargo {
  text: string;
  hash: string;
  stored?: Promise<void> | undefined;
}

function cargoOf(model: unknown): Cargo {
  const text = toText(model);
  return { text, hash: hashOf(text) };
}

export async function connectQueue(given: QueueOptions): Promise<Queue> {
  const { redis: url, name, patience } = validateOptions(schema, given);
  const { bull, redis } = await connect(url, patience);
  const queue = new bull.Queue<Ticket, string>(name, { connection: redis, streams: { events: { maxLen: EVENTS_KEPT } } });
  queue.on('error', () => {});
  let closed = false;
  /** For each job that may be in Redis: settles when it has been taken out. */
  const outstanding = new Set<Promise<unknown>>();

  async function store({ text, hash }: Cargo): Promise<void> {
    const key = modelKey(name, hash);
    if (!(await redis.expire(key, KEPT_SECONDS))) await redis.set(key, text, 'EX', KEPT_SECONDS);
  }

  /**
   * The job's outcome, unless Redis lost that. The id makes adding a job twice harmless, and BullMQ's lock lets only one
   * worker finish it. Polling survives a restart of Redis, as events do not.
   */
  async function awaited(
    jobId: string,
    ticket: Ticket,
    cargo: Cargo,
    signal: AbortSignal | undefined,
  ): Promise<Outcome | undefined> {
    const kept = { age: KEPT_SECONDS };
    try {
      for (let polls = 0; ; polls++) {
        if (signal?.aborted) throw new AbortError(signal.reason);
        if (closed) throw new ComputationError('CLOSED', 'the queue is closed');
        const found = polls === 0 ? undefined : await queue.getJob(jobId);
        if (found?.finishedOn && !found.returnvalue)
          throw new ComputationError('WORKER_DIED', `no worker finished the job: ${found.failedReason}`);
        if (found?.finishedOn) {
          const text = found.returnvalue === APART ? await redis.get(resultKey(name, jobId)) : found.returnvalue;
          return text === null ? undefined : (fromText(text) as Outcome);
        }
        if (!found) {
          if (ticket.modelHash && (polls > 0 || !cargo.stored)) cargo.stored = store(cargo);
          await cargo.stored;
          await queue.add('job', ticket, { jobId, removeOnComplete: kept, removeOnFail: kept });
        }
        await sleep(Math.min(LONGEST_POLL_MS, 4 * 1.5 ** polls));
      }
    } catch (error) {
      if (error instanceof ResolventError) throw error;
      throw closed ? new ComputationError('CLOSED', 'the queue is closed') : unavailable(url, error);
    }
  }

  /** However the wait ends, the job is withdrawn, which stops it if it is still running. */
  function send(ticket: Ticket, cargo: Cargo, signal: AbortSignal | undefined): Promise<Outcome | undefined> {
    const jobId = randomUUID();
    const outcome = awaited(jobId, ticket, cargo, signal);
    const tidied: Promise<unknown> = outcome
      .catch(() => {})
      .then(() => withdraw(queue, redis, jobId))
      .catch(() => {})
      .finally(() => outstanding.delete(tidied));
    outstanding.add(tidied);
    return outcome;
  }

  async function leave(): Promise<void> {
    if (redis.status !== 'ready') return queue.close();
    await Promise.all(outstanding);
    await queue.close();
    await letRecordsExpire(queue, redis);
    await redis.quit();
  }

  async function exchange(job: object, cargo: Cargo, signal: AbortSignal | undefined): Promise<object> {
    for (let sent = 0; sent < MOST_SENDINGS; sent++) {
      // A model that Redis keeps losing travels with its job.
      const shared = cargo.text.length > INLINE_LENGTH && sent < 2;
      const ticket = shared
        ? { job: toText(job), modelHash: cargo.hash }
        : { job: toText({ ...job, model: fromText(cargo.text) }) };
      const outcome = await send({ ...ticket, resultApart: true }, cargo, signal);
      if (outcome && !('error' in outcome && outcome.error.message === MODEL_LOST)) return settled(outcome);
      if (shared) cargo.stored = undefined;
    }
    throw unavailable(url, 'it keeps losing the result; is its maxmemory too small?');
  }

  /** Jobs that name the same model read and pack it once. */
  function submitter({
    baseDir,
    allowFiles,
  }: z.output<typeof runSchema>): (job: unknown, signal: AbortSignal | undefined) => Promise<never> {
    let last: { model: unknown; cargo: Cargo } | undefined;
    return async (whole, signal) => {
      const { model, ...job } = essentials(whole);
      const { call } = callNamed(job.call);
      if (call === CHECK.call) {
        const read = readCheck(new Reader({ baseDir }, allowFiles), model, job.options);
        const shares = inShares(read, MOST_SHARES, signal, (share, stop) =>
          exchange({ ...job, options: share.options }, cargoOf(share.model), stop),
        );
        return withId(whole, await untilAborted(shares, signal));
      }
      if (!last || last.model !== model) last = { model, cargo: cargoOf(new Reader({ baseDir }, allowFiles).jobModel(model)) };
      const { cargo } = last;
      const run = (options: unknown): Promise<object> => exchange({ ...job, options }, cargo, signal);
      return withId(whole, await untilAborted(call === 'pseudospectrum' ? inStrips(job.options, run) : run(job.options), signal));
    };
  }

  const stream: Queue['stream'] = async function* (jobs, settings) {
    const options = validateOptions(runSchema, settings);
    yield* inOrder(jobs, JOBS_IN_FLIGHT, options.signal, submitter(options));
  };
  return {
    async run(job, settings) {
      const options = validateOptions(runSchema, settings);
      return submitter(options)(job, options.signal);
    },
    stream,
    map: (jobs, settings) => collected(stream(jobs, settings)),
    workerCount: () => queue.getWorkersCount(),
    close: once(async () => {
      closed = true;
      await Promise.race([leave().catch(() => {}), sleep(GOODBYE_MS, undefined, { ref: false })]);
      redis.disconnect();
    }),
  };
}

/** The caller is freed at once, even while Redis is not answering. */
function untilAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  return new Promise((resolve, reject) => {
    const onAbort = (): void => reject(new AbortError(signal?.reason));
    signal?.addEventListener('abort', onAbort);
    work.then(resolve, reject).finally(() => signal?.removeEventListener('abort', onAbort));
  });
}
