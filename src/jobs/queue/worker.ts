/** The end of a queue that does the work. What it takes from Redis is data only: it names no file and runs no code. */
import * as z from 'zod';
import { InputError, isRecord, ResolventError } from '#lib';
import { once } from '../../support/once.js';
import { callback, record, validateOptions } from '../../support/validation.js';
import { timeoutSchema } from '../batch.js';
import { failed, fromText, toText } from '../packing.js';
import { createPool } from '../pool/index.js';
import type { Job } from '../run.js';
import {
  APART,
  addressOptions,
  CANCEL_POLL_MS,
  cancelKey,
  connect,
  hashOf,
  KEPT_SECONDS,
  MODEL_LOST,
  modelKey,
  resultKey,
  type Ticket,
} from './connection.js';
import { letRecordsExpire } from './tidying.js';

const schema = record({
  ...addressOptions,
  workers: z.int().min(1).optional(),
  timeout: timeoutSchema,
  /** Milliseconds without a sign of life after which a job goes to another worker. */
  lease: z
    .int()
    .min(200)
    .max(2 ** 31 - 1)
    .default(10_000),
  onNote: callback<(note: string) => void>().optional(),
});
export type WorkerOptions = z.input<typeof schema>;

export interface QueueWorker {
  readonly workers: number;
  /** Finishes the jobs in hand, and takes no more. */
  close(): Promise<void>;
}

/** A job that has outlived this many workers is taken to be what kills them. */
const MOST_DEATHS = 3;

export async function startWorker(given: WorkerOptions): Promise<QueueWorker> {
  const { redis: url, name, workers, timeout, lease, onNote } = validateOptions(schema, given);
  const { bull, redis } = await connect(url, Infinity);
  const pool = createPool({ workers, timeout, allowFiles: false });
  let last: { hash: string; model: unknown } | undefined;

  async function storedModel(hash: string): Promise<unknown> {
    if (last?.hash === hash) return last.model;
    const text = await redis.get(modelKey(name, hash));
    if (text === null || hashOf(text) !== hash) throw new InputError('INVALID_JOB', MODEL_LOST);
    last = { hash, model: fromText(text) };
    return last.model;
  }

  async function outcomeOf(data: Ticket, signal: AbortSignal): Promise<string> {
    try {
      const job = fromText(data.job);
      const whole = isRecord(job) && data.modelHash ? { ...job, model: await storedModel(String(data.modelHash)) } : job;
      return toText({ output: await pool.run(whole as Job, { signal }) });
    } catch (error) {
      return toText(
        failed(error instanceof ResolventError ? error : new InputError('INVALID_JOB', `the job cannot be read: ${error}`)),
      );
    }
  }

  async function work({ id, data }: { id?: string; data: Ticket }): Promise<string> {
    const unwanted = new AbortController();
    const look = async (): Promise<void> => {
      if (redis.status === 'ready' && (await redis.exists(cancelKey(name, String(id))))) unwanted.abort();
    };
    const watch = setInterval(() => look().catch(() => {}), CANCEL_POLL_MS);
    const text = await outcomeOf(data, unwanted.signal).finally(() => clearInterval(watch));
    if (unwanted.signal.aborted) return APART;
    if (!data?.resultApart) return text;
    // If Redis has no room, the sender finds nothing and sends the job again.
    await redis.set(resultKey(name, String(id)), text, 'EX', KEPT_SECONDS).catch(({ message }) => onNote?.(message));
    return APART;
  }

  const worker = new bull.Worker<Ticket, string>(name, work, {
    connection: redis,
    concurrency: pool.workers,
    lockDuration: lease,
    stalledInterval: Math.ceil(lease / 2),
    maxStalledCount: MOST_DEATHS - 1,
  });
  let lastNote = '';
  worker.on('error', ({ message }) => {
    if (message !== lastNote) onNote?.(message);
    lastNote = message;
  });
  // BullMQ itself drops an old job only when another one ends.
  const letExpire = (job: { id?: string } | undefined): void =>
    void redis.expire(worker.toKey(String(job?.id)), KEPT_SECONDS).catch(() => {});
  worker.on('completed', letExpire).on('failed', letExpire);
  await worker.waitUntilReady();
  return {
    workers: pool.workers,
    close: once(async () => {
      await worker.close(redis.status !== 'ready');
      if (redis.status === 'ready') await letRecordsExpire(worker, redis).catch(() => {});
      redis.disconnect();
      await pool.close();
    }),
  };
}
