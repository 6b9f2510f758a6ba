import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { blasThreads, setBlasThreads } from '#lib';
import { convectionDiffusion2d, grcar } from '../../src/gallery/index.js';
import { FileError, InputError, Matrix, run, stateSpace, verify } from '../../src/index.js';
import { createPool } from '../../src/jobs/pool/index.js';
import { COMMAND, jsonLines, ROOT, resolvent, scratchFolder } from '../support/files.js';
import { slowTest } from '../support/thorough.js';

const file = scratchFolder();
const quick = (k) => ({ id: k, call: 'stabilityRadius', model: [[-1 - k]] });
const endless = { call: 'pseudospectrum', model: 'gallery:grcar:20', options: { field: 'real', points: [600, 600] } };
function poolWith(options) {
  const pool = createPool(options);
  onTestFinished(() => pool.close());
  return pool;
}

describe('the pool', () => {
  test("gives what run gives, with real matrices in it, and leaves the caller's own alone", async () => {
    const pool = poolWith();
    const view = Matrix.zeros(9, 9, true).assign(grcar(8).addToDiagonal(-4), 1, 1).block(1, 1, 8, 8);
    const inShared = Matrix.wrap(new Float64Array(new SharedArrayBuffer(32)), 2, 2).addToDiagonal(-2);
    for (const model of [view, inShared, convectionDiffusion2d(4), stateSpace({ A: [[-1]], B: [[0]] })]) {
      const job = { id: { any: 'thing' }, call: 'stabilityRadius', model, mine() {} };
      const [pooled, direct] = [await pool.run(job), run(job)];
      expect(JSON.stringify({ ...JSON.parse(JSON.stringify(pooled)), stats: 0 })).toBe(
        JSON.stringify({ ...JSON.parse(JSON.stringify(direct)), stats: 0 }),
      );
      expect(verify(model, pooled).ok).toBe(true);
    }
    expect(
      (await pool.run({ call: 'stabilityRadius', model: stateSpace({ A: [[0.5]] }), options: { time: 'discrete' } })).perturbation
        .U,
    ).toBeInstanceOf(Matrix);
  });

  test('keeps the class and the code of an error', async () => {
    const pool = poolWith({ workers: 1 });
    const error = await pool.run({ call: 'stabilityRadius', model: 'absent.mat' }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(FileError);
    expect(error).toMatchObject({ code: 'FILE_ACCESS', file: 'absent.mat' });
    await expect(pool.run({ call: 'stabilityRadius', model: [[1, 2]] })).rejects.toBeInstanceOf(InputError);
    await expect(pool.run({ call: 'stabilityRadius', model: 'examples/convoy.mtx' }, { allowFiles: false })).rejects.toThrow(
      /may name no file/,
    );
    await expect(pool.run({ call: 'stabilityRadius', model: { terms: [{ f: { value() {} } }] } })).rejects.toThrow(
      /job.model.terms\[0\].f.value is a function/,
    );
    await expect(pool.run(null)).rejects.toMatchObject({ code: 'INVALID_JOB' });
    await expect(pool.run({ ...quick(0), model: { $packed: 'dense', rows: 1e9, cols: 9 } })).rejects.toBeInstanceOf(InputError);
  });

  test('maps in order, past a failure, over more jobs than may wait', async () => {
    const A = grcar(70);
    const jobs = [
      ...Array.from({ length: 700 }, (_, k) => (k === 3 ? { id: k, call: 'nothing', model: 1 } : quick(k))),
      ...[0, 1].map(() => ({ call: 'spectralRadius', model: A })),
    ];
    const outcomes = await poolWith({ maxQueue: 1 }).map(jobs);
    expect(outcomes[3]).toMatchObject({ id: 3, error: { code: 'INVALID_JOB' } });
    for (const [k, { value }] of outcomes.slice(4, 700).entries()) expect(value).toBeNear(k + 5, 1e-12);
    expect(outcomes.at(-1).value).toBe(run(jobs.at(-1)).value);
  });

  test('reports progress', async () => {
    const stages = [];
    await poolWith().run(
      { call: 'pseudospectralAbscissa', model: grcar(60), options: { epsilon: 0.1 } },
      { onProgress: ({ stage }) => stages.push(stage) },
    );
    expect(stages.length).toBeGreaterThan(0);
  });

  test('a time limit or an abort ends the job and frees its worker', async () => {
    const pool = poolWith({ workers: 1 });
    await expect(pool.run(endless, { timeout: 500 })).rejects.toMatchObject({ code: 'TIME_LIMIT' });
    const stop = new AbortController();
    const [first, waiting] = [pool.run(endless, { signal: stop.signal, onProgress: () => stop.abort() }), pool.run(quick(1))];
    await expect(first).rejects.toMatchObject({ code: 'ABORTED', name: 'AbortError' });
    expect((await waiting).value).toBeNear(2, 1e-12);
    await expect(pool.map([endless, endless, endless], { signal: AbortSignal.timeout(200) })).rejects.toMatchObject({
      code: 'ABORTED',
    });
    expect((await pool.run(quick(2))).value).toBeNear(3, 1e-12);
  });

  test('the queue is bounded, and closing fails what is left', async () => {
    const pool = poolWith({ workers: 1, maxQueue: 1 });
    const codes = [endless, quick(0), quick(1)].map((job) => pool.run(job).catch(({ code }) => code));
    await pool.close();
    expect(await Promise.all(codes)).toEqual(['CLOSED', 'CLOSED', 'QUEUE_FULL']);
    await expect(pool.run(quick(0))).rejects.toMatchObject({ code: 'CLOSED' });
  });

  test('a worker that dies fails only its own job', async () => {
    const greedy = { call: 'pseudospectrum', model: [[{ re: 0, im: 1 }]], options: { points: [2500, 2500] } };
    const outcomes = await poolWith({ workers: 1, heapLimit: 64 }).map([quick(0), greedy, quick(1)]);
    expect(outcomes.map(({ value, error }) => error?.code ?? Math.round(value))).toEqual([1, 'WORKER_DIED', 2]);
  });

  test('workers and BLAS threads share the cores', async () => {
    const before = blasThreads();
    onTestFinished(() => setBlasThreads(before));
    setBlasThreads(2);
    const pool = createPool({ workers: 1000 });
    expect(pool.workers * blasThreads()).toBe(availableParallelism());
    await pool.close();
    expect(blasThreads()).toBe(2);
  });

  test('an idle pool lets the process end, and the main entry loads no plotting, HDF5 or queue code', () => {
    const hooks = file(
      'hooks.mjs',
      'export const resolve = (name, context, next) => { if (/plot$|linkedom|canvas|h5wasm|bullmq|ioredis/.test(name)) throw new Error(name); return next(name, context); };',
    );
    const script = `(await import('node:module')).register(${JSON.stringify(`file://${hooks}`)});
      await import('resolvent');
      console.log((await (await import('resolvent/pool')).createPool().run({ call: 'spectralRadius', model: [[2]] })).value)`;
    expect(
      execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT, encoding: 'utf8', timeout: 60_000 }),
    ).toBe('2\n');
  });
});

describe('resolvent run --out', () => {
  const jobs = Array.from({ length: 60 }, (_, id) => ({
    id,
    call: 'pseudospectralAbscissa',
    model: 'gallery:grcar:80',
    options: { epsilon: (id + 1) / 100 },
  }));

  slowTest('picks up where it stopped after being killed', async () => {
    const args = ['run', file('jobs.json', JSON.stringify(jobs)), '--out', file('out.jsonl')];
    const child = spawn(process.execPath, [COMMAND, ...args]);
    await vi.waitUntil(() => existsSync(args[3]) && readFileSync(args[3], 'utf8').includes('\n'), {
      timeout: 60_000,
      interval: 10,
    });
    child.kill('SIGKILL');
    await once(child, 'close');
    const kept = readFileSync(args[3], 'utf8').replace(/[^\n]+$/, '');
    expect(jsonLines(kept).length).toBeLessThan(60);
    file('out.jsonl', `${kept}{"jobHa`);
    expect(resolvent(args)).toMatchObject({ status: 0, stdout: '' });
    const whole = readFileSync(args[3], 'utf8');
    expect(whole.startsWith(kept)).toBe(true);
    expect(jsonLines(whole).map(({ id }) => id)).toEqual(jobs.map(({ id }) => id));
  });

  test('leaves alone a file that holds something else, and remembers earlier failures', () => {
    const path = file('two.json', JSON.stringify([{ call: 'nothing', model: 1 }, quick(0)]));
    expect(resolvent(['run', path, '--out', file('notes.txt', 'my notes')]).status).toBe(2);
    expect(readFileSync(file('notes.txt'), 'utf8')).toBe('my notes');
    for (const _ of [0, 1]) expect(resolvent(['run', path, '--out', file('two.jsonl')]).status).toBe(2);
    expect(jsonLines(readFileSync(file('two.jsonl'), 'utf8'))).toHaveLength(2);
    appendFileSync(file('two.jsonl'), 'more');
    expect(resolvent(['run', path, '--out', file('two.jsonl')]).stderr).toMatch(/line 3: it is not the result of job 3/);
  });

  slowTest('--timeout fails the slow job alone', () => {
    const { status, stdout } = resolvent(['run', '-', '--timeout', '3', '--workers', '1'], {
      input: JSON.stringify([quick(0), endless, quick(1)]),
    });
    expect([status, ...jsonLines(stdout).map(({ error }) => error?.code)]).toEqual([1, undefined, 'TIME_LIMIT', undefined]);
  });
});

test('doctor names the binary, the kernel and the threads, and its checks pass', () => {
  expect(resolvent(['doctor'])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/binary .*\.node.*kernel .*threads .*All checks pass/s),
  });
});

test('the example service answers on loopback, within its limits', async () => {
  const server = spawn(process.execPath, ['examples/server.js', '0', '3'], { cwd: ROOT });
  onTestFinished(() => server.kill());
  const url = String((await once(server.stdout, 'data'))[0]).trim();
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:/);
  await sleep(300);
  const post = (body) =>
    fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: typeof body === 'string' ? body : JSON.stringify(body),
    });
  expect((await (await post(quick(1))).json()).value).toBeNear(2, 1e-12);
  for (const [body, status] of [
    ['{', 400],
    [{ ...quick(0), model: 'examples/convoy.mtx' }, 400],
    [' '.repeat(2 ** 21), 413],
    [endless, 504],
    [quick(0), 200],
  ])
    expect((await post(body)).status).toBe(status);
});
