/** Takes a sender's jobs out of Redis, and sees that what stays there expires. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import { CANCEL_POLL_MS, cancelKey, KEPT_SECONDS, resultKey } from './connection.js';

/** How often a worker is given time to let go of a job, before it is taken to be dead. */
const MOST_WAITS = 8;
/** BullMQ's records of a queue. It makes each again if it is missing. Its lists of jobs vanish when they are empty. */
const RECORDS = ['meta', 'id', 'events', 'marker', 'completed', 'failed', 'stalled'];

/** Removes a job in any state. BullMQ will not remove one that is running, so its worker is asked to stop first. */
export async function withdraw(queue: Queue, redis: Redis, jobId: string): Promise<void> {
  let isRemoved = await queue.remove(jobId);
  if (!isRemoved) await redis.set(cancelKey(queue.name, jobId), '', 'EX', KEPT_SECONDS);
  for (let waits = 0; !isRemoved && waits < MOST_WAITS; waits++) {
    await sleep(CANCEL_POLL_MS);
    isRemoved = await queue.remove(jobId);
  }
  if (isRemoved) await redis.del(resultKey(queue.name, jobId), cancelKey(queue.name, jobId));
  else {
    await redis.del(`${queue.toKey(jobId)}:lock`);
    await queue.remove(jobId);
  }
}

/** Other senders' waiting jobs are left as they are. */
export async function letRecordsExpire(queue: Pick<Queue, 'toKey'>, redis: Redis): Promise<void> {
  await Promise.all(RECORDS.map((record) => redis.expire(queue.toKey(record), KEPT_SECONDS)));
}
