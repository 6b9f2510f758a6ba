/** `resolvent/pool`: jobs on worker threads, off the event loop. */

import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { Piscina } from 'piscina';
import * as z from 'zod';
import { AbortError, ComputationError, isRecord, packageRoot } from '#lib';
import { Reader } from '../../io/read.js';
import { namedModels } from '../../measures/requirements/operating-point.js';
import { once } from '../../support/once.js';
import { callback, record, validateOptions, watchers } from '../../support/validation.js';
import { abortSignal, collected, essentials, inOrder, type Runner, timeoutSchema, withId } from '../batch.js';
import { CHECK, inShares, readCheck } from '../check-job.js';
import { type Outcome, Packer, settled, unpack } from '../packing.js';
import { reserveCores } from './threads.js';
import type { Ending, Notice, Task } from './worker.js';

const forEachJob = {
  /** Milliseconds from when a job is handed in. */
  timeout: timeoutSchema,
  baseDir: z.string().optional(),
  /** False refuses a job that names a file, as a server should for its clients' jobs. */
  allowFiles: z.boolean().optional(),
};
const poolSchema = record({
  /** One for each core by default, and never more. */
  workers: z.int().min(1).optional(),
  /** How many jobs may wait for a worker before `run` refuses more. */
  maxQueue: z.int().min(0).default(1024),
  /** Megabytes of JavaScript heap for each worker. Matrices are outside it. */
  heapLimit: z.number().min(32).optional(),
  ...forEachJob,
});
const runSchema = record({
  ...forEachJob,
  signal: abortSignal,
  onProgress: watchers.onProgress,
  /** Hears of whatever a file holds that did not become a part of the model. */
  onNote: callback<(note: string) => void>().optional(),
});
export type PoolOptions = z.input<typeof poolSchema>;
export type PoolRunOptions = z.input<typeof runSchema>;
type RunOptions = z.output<typeof runSchema>;

export interface Pool extends Runner<PoolRunOptions> {
  readonly workers: number;
}

/** Operating points differ in cost, so a worker that is done early takes another share. */
const SHARES_EACH_WORKER = 4;

export function createPool(given?: PoolOptions): Pool {
  const { workers: asked = Infinity, maxQueue, heapLimit, ...defaults } = validateOptions(poolSchema, given);
  const workers = Math.min(asked, availableParallelism());
  const release = reserveCores(workers);
  const threads = new Piscina<Task, Ending>({
    filename: join(packageRoot, 'dist/src/jobs/pool/worker.js'),
    minThreads: workers,
    maxThreads: workers,
    execArgv: [],
    recordTiming: false,
    stricterFIFO: true,
    ...(heapLimit && { resourceLimits: { maxOldGenerationSizeMb: heapLimit } }),
  });
  const open = new Map<number, { options: RunOptions; heard: number; stop(reason: unknown): void }>();
  let tickets = 0;
  let closed = false;
  // An idle worker that dies costs no job, and is replaced.
  threads.on('error', () => {});
  threads.on('message', hear);

  function hear({ ticket, progress, note }: Notice): void {
    const job = open.get(ticket);
    if (!job) return;
    job.heard++;
    try {
      if (progress) job.options.onProgress?.(progress);
      if (note) job.options.onNote?.(note);
    } catch (error) {
      job.stop(error);
    }
  }

  async function submit(job: unknown, options: RunOptions, shared?: WeakMap<object, unknown>): Promise<never> {
    const { signal, timeout = defaults.timeout, baseDir = defaults.baseDir, allowFiles = defaults.allowFiles ?? true } = options;
    if (closed) throw new ComputationError('CLOSED', 'the pool is closed');
    if (signal?.aborted) throw new AbortError(signal.reason);
    const packer = new Packer(shared);
    const task = {
      ticket: tickets++,
      job: packer.pack(essentials(job)),
      baseDir,
      allowFiles,
      watched: options.onProgress !== undefined,
    };
    // Aborting ends the job's thread, which stops as soon as its library call returns, and a new one takes its place.
    const own = new AbortController();
    const onAbort = (): void => own.abort(new AbortError(signal?.reason));
    const timer =
      timeout &&
      setTimeout(() => own.abort(new ComputationError('TIME_LIMIT', `the job did not finish within ${timeout} ms`)), timeout);
    signal?.addEventListener('abort', onAbort);
    open.set(task.ticket, { options, heard: 0, stop: (reason) => own.abort(reason) });
    let outcome: Outcome;
    try {
      const { notices, ...rest } = await threads.run(task, { signal: own.signal, transferList: packer.transferable as never });
      for (const notice of notices.slice(open.get(task.ticket)?.heard)) hear(notice);
      own.signal.throwIfAborted();
      outcome = rest;
    } catch (cause) {
      if (own.signal.aborted) throw own.signal.reason;
      throw new ComputationError('WORKER_DIED', `the worker died: ${cause instanceof Error ? cause.message : cause}`, { cause });
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', onAbort);
      open.delete(task.ticket);
    }
    return withId(job, settled(unpack(outcome) as Outcome));
  }

  /** The operating points of a check run on every worker. With a time limit no share may wait for another. */
  async function submitInShares(job: unknown, options: RunOptions): Promise<never> {
    const { baseDir = defaults.baseDir, allowFiles = defaults.allowFiles ?? true, onNote, signal } = options;
    const own = essentials(job);
    if (namedModels(own.model).length === 1) return submit(job, options);
    const read = readCheck(new Reader({ baseDir, onNote }, allowFiles), own.model, own.options);
    const most = read.options.timeLimit === undefined ? SHARES_EACH_WORKER * workers : workers;
    return withId(
      job,
      await inShares(read, most, signal, (share, stop) => submit({ ...own, ...share }, { ...options, signal: stop })),
    );
  }

  const stream: Pool['stream'] = async function* (jobs, settings) {
    const options = validateOptions(runSchema, settings);
    const shared = new WeakMap<object, unknown>();
    // A spare job for each worker hides the hand-over, but its wait would count against a time limit.
    const width = (options.timeout ?? defaults.timeout) ? workers : 2 * workers;
    yield* inOrder(jobs, width, options.signal, (job, signal) => submit(job, { ...options, signal }, shared));
  };
  return {
    workers,
    async run(job, settings) {
      const options = validateOptions(runSchema, settings);
      if (open.size >= workers + maxQueue)
        throw new ComputationError('QUEUE_FULL', `${maxQueue} jobs are already waiting, which is maxQueue`);
      return isRecord(job) && job.call === CHECK.call ? submitInShares(job, options) : submit(job, options);
    },
    stream,
    map: (jobs, settings) => collected(stream(jobs, settings)),
    close: once(async () => {
      closed = true;
      for (const job of [...open.values()].reverse())
        job.stop(new ComputationError('CLOSED', 'the pool was closed before the job finished'));
      await threads.destroy();
      release();
    }),
  };
}
