import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { convectionDiffusion2d, grcar } from '../../src/gallery/index.js';
import { pseudospectrum, run, verify } from '../../src/index.js';
import { connectQueue, startWorker } from '../../src/jobs/queue/index.js';
import { COMMAND, jsonLines, resolvent, scratchFolder } from '../support/files.js';
import { slowTest } from '../support/thorough.js';

const file = scratchFolder();
const patiently = { timeout: 60_000, interval: 10 };
let [port, redis, server, admin] = [];

async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  return port;
}

async function started(command, args, stream, sign) {
  const child = spawn(command, args);
  let text = '';
  child[stream].on('data', (chunk) => {
    text += chunk;
  });
  await vi.waitUntil(() => sign.test(text), patiently);
  return child;
}

async function killed(child, signal = 'SIGKILL') {
  if (child.exitCode === null && child.signalCode === null && child.kill(signal)) await once(child, 'exit');
}

const startRedis = () =>
  started(
    'redis-server',
    ['--port', port, '--bind', '127.0.0.1', '--dir', file(), '--appendonly', 'yes', '--appendfsync', 'always'],
    'stdout',
    /Ready to accept/,
  );

async function workerProcess(name) {
  const child = await started(
    process.execPath,
    [COMMAND, 'worker', '--redis', redis, '--queue', name, '--workers', '1', '--lease', '2'],
    'stderr',
    /waiting for jobs/,
  );
  onTestFinished(() => killed(child));
  return child;
}

async function closing(opening) {
  const opened = await opening;
  onTestFinished(() => opened.close());
  return opened;
}

beforeAll(async () => {
  port = await freePort();
  redis = `redis://127.0.0.1:${port}`;
  server = await startRedis();
  admin = new Redis(redis, { maxRetriesPerRequest: null, retryStrategy: () => 50 }).on('error', () => {});
});
afterAll(async () => {
  admin.disconnect();
  await killed(server);
});

test('the operating points of a check are shared out, and give the rows that run gives', async () => {
  await closing(startWorker({ redis, name: 'check', workers: 1 }));
  const queue = await closing(connectQueue({ redis, name: 'check' }));
  const lags = (gain) => ({ kind: 'transferFunction', numerator: [gain], denominator: [1, 3, 3, 1], timeUnit: 'ms' });
  file('hot.json', JSON.stringify(lags(5)));
  file('curve.json', JSON.stringify({ kind: 'pid', kp: 9 }));
  const requirements = [
    { measure: 'gainMargin', atLeast: 2 },
    { measure: 'gain', atMost: 'curve.json' },
  ];
  const job = { id: 7, call: 'check', model: [lags(1), 'hot.json', { name: 'warm', model: lags(3) }], requirements };
  const withoutTimings = (signOff) => JSON.stringify(signOff, (key, value) => (key === 'stats' ? undefined : value));
  const signOff = await queue.run(job, { baseDir: file() });
  expect([signOff.verdict, signOff.timeUnit, signOff.rows[0].operatingPoint]).toEqual(['fail', 'ms', 'hot.json']);
  expect(withoutTimings(signOff)).toBe(withoutTimings(run(job, { baseDir: file() })));
});

test('a sweep gives what run gives, and its model is stored once', async () => {
  await closing(startWorker({ redis, name: 'sweep' }));
  const queue = await closing(connectQueue({ redis, name: 'sweep' }));
  const A = grcar(30);
  const jobs = [0.1, 0.2, -1, 0.3].map((epsilon, id) => ({
    id,
    call: 'pseudospectralAbscissa',
    model: A.clone(),
    options: { epsilon },
  }));
  const outcomes = await queue.map(jobs);
  expect(outcomes[2]).toMatchObject({ id: 2, error: { code: 'INVALID_OPTION' } });
  for (const k of [0, 1, 3]) {
    expect(outcomes[k]).toMatchObject({ id: k, value: run(jobs[k]).value });
    expect(verify(A, outcomes[k]).ok).toBe(true);
  }
  expect(await admin.keys('resolvent:sweep:model:*')).toHaveLength(1);
  expect((await queue.run({ call: 'hinfNorm', model: [[1]] })).value).toBe(Infinity);
  const sparse = { call: 'stabilityRadius', model: convectionDiffusion2d(4), options: { structure: 'sparsity' } };
  expect((await queue.run(sparse)).value).toBe(run(sparse).value);
});

test('a large grid is split into strips', async () => {
  await closing(startWorker({ redis, name: 'grid' }));
  const queue = await closing(connectQueue({ redis, name: 'grid' }));
  const options = { points: [301, 203] };
  const [split, whole] = [
    await queue.run({ call: 'pseudospectrum', model: grcar(6), options }),
    pseudospectrum(grcar(6), options),
  ];
  expect([split.x, split.y]).toEqual([whole.x, whole.y]);
  expect(split.sigma.every((value, k) => Math.abs(value - whole.sigma[k]) <= 1e-4 * value)).toBe(true);
  expect((await admin.xrange('bull:grid:events', '-', '+')).filter(([, fields]) => fields[1] === 'completed')).toHaveLength(4);
});

test('a job in the queue can name no file, and one that is nonsense gets an error', async () => {
  await closing(startWorker({ redis, name: 'raw' }));
  const raw = await closing(new Queue('raw', { connection: admin }));
  const named = { job: JSON.stringify({ call: 'spectralRadius', model: file('mine.txt', '7') }) };
  for (const [data, message] of [
    [named, /may name no file/],
    [{ job: '{' }, /cannot be read/],
    [{ job: '{}', modelHash: 'abc' }, /stored model/],
  ]) {
    const { id } = await raw.add('job', data);
    expect(await vi.waitUntil(async () => (await raw.getJob(id)).returnvalue, patiently)).toMatch(message);
  }
});

slowTest('every job ends with exactly one result when a worker is killed and Redis restarts', async () => {
  file('A.json', JSON.stringify(grcar(90)));
  const jobs = Array.from({ length: 40 }, (_, id) => ({
    id,
    call: 'pseudospectralAbscissa',
    model: 'A.json',
    options: { epsilon: (id + 1) / 100 },
  }));
  const first = await workerProcess('hard');
  const client = spawn(process.execPath, [
    COMMAND,
    'run',
    file('jobs.json', JSON.stringify(jobs)),
    '--redis',
    redis,
    '--queue',
    'hard',
  ]);
  onTestFinished(() => killed(client));
  const ended = once(client, 'close');
  let text = '';
  client.stdout.on('data', (chunk) => {
    text += chunk;
  });
  const completions = async () =>
    (await admin.xrange('bull:hard:events', '-', '+'))
      .filter(([, fields]) => fields[1] === 'completed')
      .map(([, fields]) => fields[3]);
  await vi.waitUntil(async () => (await completions()).length >= 2, patiently);
  await killed(first);
  expect(await admin.llen('bull:hard:active')).toBe(1);
  const before = (await completions()).length;
  const second = await workerProcess('hard');
  await vi.waitUntil(async () => (await completions()).length >= before + 2, patiently);
  await killed(server);
  server = await startRedis();

  expect(await ended).toEqual([0, null]);
  const results = jsonLines(text);
  expect(results.map(({ id }) => id)).toEqual(jobs.map(({ id }) => id));
  for (const result of results) expect(verify(grcar(90), result).ok).toBe(true);
  const done = await completions();
  expect([done.length, new Set(done).size]).toEqual([40, 40]);
  await killed(second, 'SIGTERM');
  expect(second.exitCode).toBe(0);
});

test('an abort frees the caller while no worker listens', async () => {
  const queue = await closing(connectQueue({ redis, name: 'idle' }));
  expect(await queue.workerCount()).toBe(0);
  await expect(queue.run({ call: 'spectralRadius', model: [[1]] }, { signal: AbortSignal.timeout(100) })).rejects.toMatchObject({
    code: 'ABORTED',
  });
});

test('a Redis that is not there is an error that keeps the password to itself', async () => {
  const { status, stderr } = resolvent(['worker', '--redis', `redis://:secret@127.0.0.1:${await freePort()}`]);
  expect([status, stderr.includes('secret')]).toEqual([1, false]);
  expect(stderr).toContain('REDIS_UNAVAILABLE');
  await expect(connectQueue({ redis: 'localhost' })).rejects.toMatchObject({ code: 'INVALID_OPTION' });
});

const LARGE = { call: 'spectralRadius', model: grcar(30) };

test('results leave nothing behind in Redis, and what is not claimed expires', async () => {
  const queue = await closing(connectQueue({ redis, name: 'tidy' }));
  await closing(startWorker({ redis, name: 'tidy' }));
  await queue.map(Array(5).fill({ call: 'pseudospectrum', model: [[1]], options: { points: [100, 100] } }));
  await vi.waitUntil(async () => (await admin.keys('resolvent:tidy:result:*')).length === 0, patiently);
  expect(await admin.memory('USAGE', 'bull:tidy:events')).toBeLessThan(20_000);
  const raw = await closing(new Queue('tidy', { connection: admin }));
  const { id } = await raw.add('job', { job: '{}', resultApart: true });
  await vi.waitUntil(async () => (await admin.ttl(`bull:tidy:${id}`)) > 0, patiently);
  expect(await admin.ttl(`resolvent:tidy:result:${id}`)).toBeGreaterThan(0);
});

test('a model that Redis evicted is sent again', async () => {
  const queue = await closing(connectQueue({ redis, name: 'evict' }));
  const answer = queue.run(LARGE);
  await vi.waitUntil(() => admin.llen('bull:evict:wait'), patiently);
  expect(await admin.del(await admin.keys('resolvent:evict:model:*'))).toBe(1);
  await closing(startWorker({ redis, name: 'evict' }));
  expect((await answer).value).toBe(run(LARGE).value);
});

test('a job fails when its third worker dies', async () => {
  const queue = await closing(connectQueue({ redis, name: 'deadly' }));
  const answer = queue.run(LARGE).catch((error) => error);
  // A worker that takes the job and is never heard of again.
  const doomed = await closing(
    new Worker('deadly', null, { connection: admin, lockDuration: 50, stalledInterval: 20, maxStalledCount: 9 }),
  );
  await doomed.startStalledCheckTimer();
  for (let deaths = 0; deaths < 3; deaths++)
    await vi.waitUntil(() => doomed.getNextJob(`life ${deaths}`, { block: false }), patiently);
  await doomed.close(true);
  await closing(startWorker({ redis, name: 'deadly', lease: 200 }));
  expect(await answer).toMatchObject({ code: 'WORKER_DIED' });
});

test('a frozen Redis is waited for no longer than the patience', async () => {
  const queue = await connectQueue({ redis, name: 'frozen', patience: 300 });
  server.kill('SIGSTOP');
  onTestFinished(() => server.kill('SIGCONT'));
  await expect(queue.run(LARGE)).rejects.toMatchObject({ code: 'REDIS_UNAVAILABLE' });
  await queue.close();
});

test('a password may hold a %, and REDISS in capitals is TLS', async () => {
  for (const [password, written] of [
    ['50%off', '50%off'],
    ['a%ff b', 'a%ff b'],
    ['a@b', 'a%40b'],
  ]) {
    await admin.acl('SETUSER', 'engineer', 'reset', 'on', `>${password}`, '~*', '+@all');
    await (await connectQueue({ redis: redis.replace('//', `//engineer:${written}@`) })).close();
  }
  const firstBytes = [];
  const listener = createServer((socket) =>
    socket.once('data', (bytes) => socket.destroy(void firstBytes.push(bytes[0]))),
  ).listen(0, '127.0.0.1');
  onTestFinished(() => listener.close());
  await once(listener, 'listening');
  await expect(connectQueue({ redis: `REDISS://127.0.0.1:${listener.address().port}` })).rejects.toMatchObject({
    code: 'REDIS_UNAVAILABLE',
  });
  const TLS_HANDSHAKE = 22;
  expect(firstBytes[0]).toBe(TLS_HANDSHAKE);
});

const ENDLESS = { call: 'kreissConstant', model: grcar(400).addToDiagonal(-2), options: { tolerance: 1e-14 } };

test('an aborted job stops on its worker', async () => {
  await closing(startWorker({ redis, name: 'abort', workers: 1 }));
  const queue = await closing(connectQueue({ redis, name: 'abort' }));
  const stop = new AbortController();
  const running = queue.run(ENDLESS, { signal: stop.signal });
  await vi.waitUntil(() => admin.llen('bull:abort:active'), patiently);
  stop.abort();
  await expect(running).rejects.toMatchObject({ code: 'ABORTED' });
  // The one worker is free for the next job only if the first has ended, and it ended without a result.
  expect((await queue.run({ call: 'spectralAbscissa', model: [[-1]] })).value).toBe(-1);
  await vi.waitUntil(async () => (await admin.keys('resolvent:abort:result:*')).length === 0, patiently);
});

test('a closed queue leaves nothing without an expiry, of jobs that were finished, running or waiting', async () => {
  await closing(startWorker({ redis, name: 'tidy', workers: 1 }));
  const queue = await connectQueue({ redis, name: 'tidy' });
  await queue.run({ call: 'spectralAbscissa', model: [[-1]] });
  const unfinished = Promise.allSettled([queue.run(ENDLESS), queue.run(ENDLESS)]);
  await vi.waitUntil(() => admin.llen('bull:tidy:active'), patiently);
  await queue.close();
  expect((await unfinished).map(({ reason }) => reason.code)).toEqual(['CLOSED', 'CLOSED']);
  for (const key of await admin.keys('*:tidy:*')) expect(await admin.ttl(key), key).not.toBe(-1);
});
