/** The end of a queue that does the work. What it takes from Redis is data only: it names no file and runs no code. */
import * as z from 'zod';
import { InputError, isRecord, ResolventError } from '#lib';
import { once } from '../../support/once.js';
import { callback, record, validateOptions } from '../../support/validation.js';
import { timeoutSchema } from '../batch.js';
import { failed, fromText, toText } from '../packing.js';
import { createPool } from '../pool/index.js';
import type { Job } from '../run.js';
import { addressOptions, connect, hashOf, modelKey, type Ticket } from './connection.js';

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
const MOST_STALLS = 3;

export async function startWorker(given: WorkerOptions): Promise<QueueWorker> {
  const { redis: url, name, workers, timeout, lease, onNote } = validateOptions(schema, given);
  const { bull, redis } = await connect(url, Infinity);
  const pool = createPool({ workers, timeout, allowFiles: false });
  let last: { hash: string; model: unknown } | undefined;

  async function storedModel(hash: string): Promise<unknown> {
    if (last?.hash === hash) return last.model;
    const text = await redis.get(modelKey(name, hash));
    if (text === null || hashOf(text) !== hash)
      throw new InputError('INVALID_JOB', 'the stored model has expired or been changed');
    last = { hash, model: fromText(text) };
    return last.model;
  }

  async function work({ data }: { data: Ticket }): Promise<string> {
    try {
      const job = fromText(data.job);
      const whole = isRecord(job) && data.modelHash ? { ...job, model: await storedModel(String(data.modelHash)) } : job;
      return toText({ output: await pool.run(whole as Job) });
    } catch (error) {
      return toText(
        failed(error instanceof ResolventError ? error : new InputError('INVALID_JOB', `the job cannot be read: ${error}`)),
      );
    }
  }

  const worker = new bull.Worker<Ticket, string>(name, work, {
    connection: redis,
    concurrency: pool.workers,
    lockDuration: lease,
    stalledInterval: Math.ceil(lease / 2),
    maxStalledCount: MOST_STALLS,
  });
  let lastNote = '';
  worker.on('error', ({ message }) => {
    if (message !== lastNote) onNote?.(message);
    lastNote = message;
  });
  await worker.waitUntilReady();
  return {
    workers: pool.workers,
    close: once(async () => {
      await worker.close(redis.status !== 'ready');
      redis.disconnect();
      await pool.close();
    }),
  };
}
