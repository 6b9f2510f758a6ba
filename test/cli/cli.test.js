import { readFileSync } from 'node:fs';
import Ajv from 'ajv/dist/2020.js';
import { describe, expect, test } from 'vitest';
import { jobSchema, readMatrix, readModel, run, stateSpace, verify } from '../../src/index.js';
import { fixture, jsonLines, ROOT, resolvent, scratchFolder } from '../support/files.js';

const scratch = scratchFolder();
const words = (text) => text.replace(/\s+/g, ' ');

describe('analyze', () => {
  test('says how small a change breaks a fragile matrix, and that its eigenvalues mislead', () => {
    const { stdout, stderr, status } = resolvent(['analyze', 'gallery:demmel:5']);
    expect([status, stderr]).toEqual([0, '']);
    expect(words(stdout)).toMatch(/Stable\..*of size 0\.00\d+ makes it unstable.*frequency.*eigenvalues understate the risk/);
  });
  test('says that a matrix is unstable in one kind of time and stable in the other', () => {
    expect(resolvent(['analyze', '-'], { input: '[0.5 0; 0 0.25]' }).stdout).toMatch(/Unstable\./);
    expect(words(resolvent(['analyze', '-', '--time', 'discrete'], { input: '[0.5 0; 0 0.25]' }).stdout)).toMatch(
      /Stable\..*size 0\.5 .*fair picture/,
    );
  });
  test.each([
    ['examples/convoy.mtx', ['numericalAbscissa', 'stabilityRadius', 'pseudospectralAbscissa']],
    ['examples/three-delays.json', ['spectralAbscissa', 'stabilityRadius', 'delayMargin']],
    [fixture('v7.mat'), ['hinfNorm', 'stabilityRadius']],
    [fixture('sampled.mat'), ['spectralRadius', 'linfNorm']],
    [scratch('quadratic.json', '{"coefficients": [[[4]], [[0.3]], [[1]]]}'), ['stabilityRadius']],
  ])('--json on model %# holds results that verify', (file, calls) => {
    const { results, verdict } = JSON.parse(resolvent(['analyze', file, '--json', '--epsilon', '1e-3']).stdout);
    expect(results.map(({ call }) => call)).toEqual(expect.arrayContaining(calls));
    expect(verdict[0]).toMatch(/^(Stable|Unstable)/);
    for (const result of results) expect(verify(readModel(file, { baseDir: ROOT }), result).ok, result.call).toBe(true);
  });
  test('builds a model from separate files, and saves the witness', () => {
    const flags = ['--A', scratch('a.csv', '-1,0\n0,-2'), '--B', scratch('b.txt', '1\n0'), '--C', scratch('c.json', '[[4, 0]]')];
    expect(resolvent(['analyze', ...flags, '--save-witness', scratch('delta.npy')]).stdout).toMatch(/H-infinity norm +4 /);
    expect(readMatrix(scratch('delta.npy')).re(0, 0)).toBeCloseTo(0.25, 14);
  });
  test.each([
    [['analyze', scratch('wide.csv', '5,2,3\n4,5,6')], /wide.csv: A must be square, but it is 2 by 3/],
    [
      ['analyze', scratch('cut.mtx', '%%MatrixMarket matrix array real general\n2 2\n1\n')],
      /cut.mtx, line 3: the file is truncated/,
    ],
    [['analyze', 'absent.mat'], /absent.mat: cannot be read/],
    [['analyze', 'gallery:grcar:5', '--epsilon', '-1'], /--epsilon must not be negative/],
    [['analyze', 'gallery:grcar:5', '--epsilom', '1'], /Did you mean --epsilon/],
    [['analyze', 'gallery:grkar:5'], /did you mean "grcar"/],
    [['analyze', 'gallery:grcar:9999999'], /would need .* of memory/],
    [['analyze'], /name a file/],
    [['run', scratch('bad.json', '{"call": ')], /bad.json, line 1.*truncated/],
  ])('bad input %# exits with 2 and no stack trace', (args, pattern) => {
    const { status, stdout, stderr } = resolvent(args);
    expect([status, stdout]).toEqual([2, '']);
    expect(stderr).toMatch(pattern);
    expect(stderr).not.toMatch(/\n\s+at /);
  });
  test('--help has examples', () => {
    for (const args of [['--help'], ['analyze', '--help']])
      expect(resolvent(args)).toMatchObject({ status: 0, stdout: expect.stringMatching(/Examples:\n {2}resolvent analyze/) });
  });
});

describe('jobs', () => {
  const good = { version: 1, id: 'a', note: 'my own', call: 'stabilityRadius', model: { kind: 'matrix', A: 'a.mtx' } };
  scratch('a.mtx', '%%MatrixMarket matrix array real general\n1 1\n-2\n');
  test('run prints a line for each, in order, and goes on after a failure', () => {
    const jobs = [good, { ...good, id: 7, options: { feild: 'real' } }, null, { call: 'hinfNorm', model: [[1]] }];
    const { stdout, status } = resolvent(['run', scratch('jobs.json', `\ufeff${JSON.stringify(jobs)}`)]);
    expect(jsonLines(stdout)).toMatchObject([
      { id: 'a', value: 2 },
      { id: 7, error: { code: 'UNKNOWN_OPTION' } },
      { error: { code: 'INVALID_JOB' } },
      { value: 'Infinity' },
    ]);
    expect(status).toBe(2);
  });
  test('a model is its own job form', () => {
    const model = stateSpace({ A: { shape: [1, 1], entries: [[0, 0, -1, 2]] }, B: [[2]], time: 'continuous' });
    for (const form of [model, JSON.parse(JSON.stringify(model))])
      expect(run({ call: 'hinfNorm', model: form }).value).toBeCloseTo(2, 12);
  });
  test.each([
    [{ call: 'stabiltyRadius' }, 'INVALID_JOB', /did you mean "stabilityRadius"/],
    [{ version: 2 }, 'INVALID_JOB', /version is 2, but this release reads version 1/],
    [{ model: undefined, modle: 1 }, 'INVALID_JOB', /model is required; is "modle"/],
    [
      { model: { kind: 'delay', A: [[[1]]], delay: [0] } },
      'INVALID_ARGUMENT',
      /model\.delay is not known; did you mean "delays"/,
    ],
    [
      { model: { kind: 'delay', A: [[[1]], [[null]]], delays: [0, 1] } },
      'INVALID_ARGUMENT',
      /model\.A\[1\]\[0\]\[0\] must be a number/,
    ],
    [{ model: scratch('loop.json', '{"model": "loop.json"}') }, 'FILE_FORMAT', /leads back/],
  ])('error %# gives the path of the field', (change, code, pattern) =>
    expect(() => run({ ...good, ...change }, { baseDir: scratch() })).toFailWith(code, pattern),
  );
  test('one that may name no file is refused if it does', () =>
    expect(() => run(good, { baseDir: scratch(), allowFiles: false })).toFailWith('INVALID_JOB', /no file/));
  test('the published schema is the generated one, and tells good jobs from bad', () => {
    expect(JSON.parse(readFileSync(`${ROOT}/docs/job.schema.json`, 'utf8'))).toEqual(jobSchema());
    const isValid = new Ajv({ strict: false }).compile(jobSchema());
    expect(
      [good, [good], { ...good, model: JSON.parse(JSON.stringify(readModel(`${ROOT}/examples/three-delays.json`))) }].map((job) =>
        isValid(job),
      ),
    ).toEqual([true, true, true]);
    expect(
      [{ call: 'x' }, { options: { feild: 1 } }, { call: 'pseudospectralRadius' }].map((change) =>
        isValid({ ...good, ...change }),
      ),
    ).toEqual([false, false, false]);
  });
});

test('convert goes between formats, for models and for rectangular matrices', () => {
  expect(resolvent(['convert', fixture('sampled.mat'), scratch('plant.json')]).status).toBe(0);
  expect(JSON.stringify(readModel(scratch('plant.json')))).toBe(JSON.stringify(readModel(fixture('sampled.mat'))));
  expect(resolvent(['convert', '-', scratch('wide.mtx')], { input: '5 2 3\n4 5 6' }).status).toBe(0);
  expect(readMatrix(scratch('wide.mtx')).toJSON()).toEqual([
    [5, 2, 3],
    [4, 5, 6],
  ]);
});
