/** Redis and BullMQ, which are optional and load only here, and what the two ends of a queue agree on. */
import { createHash } from 'node:crypto';
import type * as Bull from 'bullmq';
import type { Redis } from 'ioredis';
import * as z from 'zod';
import { ComputationError, InputError } from '#lib';

export const addressOptions = {
  redis: z.string(),
  /** Several queues can share one Redis. */
  name: z
    .string()
    .regex(/^[\w.-]+$/, 'may hold only letters, digits, dots, hyphens and underscores')
    .default('resolvent'),
};

/** A job as it waits in Redis. Its model is in `job`, or is stored under `modelHash`. */
export interface Ticket {
  job: string;
  modelHash?: string;
  /** Asks for the result under `resultKey`. BullMQ copies what a job returns into its stream of events, which never expires. */
  resultApart?: boolean;
}

/** What a job returns when its result is stored apart. */
export const APART = 'apart';
export const MODEL_LOST = 'the stored model has expired or been changed';

export const hashOf = (text: string): string => createHash('sha256').update(text).digest('hex');
export const modelKey = (queue: string, hash: string): string => `resolvent:${queue}:model:${hash}`;
export const resultKey = (queue: string, job: string): string => `resolvent:${queue}:result:${job}`;
/** A sender sets this key when it no longer wants a job. */
export const cancelKey = (queue: string, job: string): string => `resolvent:${queue}:cancel:${job}`;
/** A worker looks for the cancellation of its job at this interval, which is short enough for an abort to seem immediate. */
export const CANCEL_POLL_MS = 150;
/** Models and unclaimed results are dropped after a week. */
export const KEPT_SECONDS = 7 * 24 * 3600;

const RETRY_MS = 200;
const FIRST_CONTACT_MS = 5000;

/** The host and port alone, since the rest may hold a password. */
function hostOf(url: string): string {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (parsed?.host && /^rediss?:$/.test(parsed.protocol)) return parsed.host;
  throw new InputError('INVALID_OPTION', 'options.redis must be a URL such as redis://127.0.0.1:6379');
}

/** The client knows its schemes only in lower case, and throws on a % that starts no escape. */
function normalized(url: string): string {
  const parsed = new URL(url);
  for (const part of ['username', 'password'] as const) {
    try {
      decodeURIComponent(parsed[part]);
    } catch {
      parsed[part] = (/^[^/]*\/\/([^:@]*):?(.*)@/.exec(url)?.[part === 'username' ? 1 : 2] ?? '').replaceAll('%', '%25');
    }
  }
  return parsed.href;
}

export const unavailable = (url: string, cause: unknown): ComputationError =>
  new ComputationError(
    'REDIS_UNAVAILABLE',
    `Redis at ${hostOf(url)} cannot be used: ${cause instanceof Error ? cause.message : cause}`,
  );

/** The first contact must succeed. After it, a command waits out an outage for `patience` milliseconds. */
export async function connect(url: string, patience: number): Promise<{ bull: typeof Bull; redis: Redis }> {
  hostOf(url);
  const [bull, { Redis: Client }] = await Promise.all([import('bullmq'), import('ioredis')]).catch((cause: unknown) => {
    throw new ComputationError('REDIS_UNAVAILABLE', 'the queue needs two optional packages: npm install bullmq ioredis', {
      cause,
    });
  });
  const maxRetriesPerRequest = patience === Infinity ? null : Math.ceil(patience / RETRY_MS);
  const redis = new Client(normalized(url), {
    retryStrategy: () => RETRY_MS,
    maxRetriesPerRequest,
    // A frozen server keeps its connection open, so that nothing is ever retried.
    ...(patience < Infinity && { commandTimeout: patience }),
  });
  let timer: NodeJS.Timeout | undefined;
  try {
    await new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new Error('it does not answer')), FIRST_CONTACT_MS);
      redis.once('ready', resolve).on('error', reject);
    });
  } catch (cause) {
    redis.disconnect();
    throw unavailable(url, cause);
  } finally {
    clearTimeout(timer);
  }
  return { bull, redis };
}
