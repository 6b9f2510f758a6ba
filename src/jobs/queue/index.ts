/** `resolvent/queue`: jobs across machines, through Redis. */
export { connectQueue, type Queue, type QueueOptions, type QueueRunOptions } from './client.js';
export { type QueueWorker, startWorker, type WorkerOptions } from './worker.js';
