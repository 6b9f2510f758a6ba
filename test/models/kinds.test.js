import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { analyze, htmlReport, jobSchema, pseudospectrum, run, stabilityRadius, verify } from 'resolvent';
import { expect, test } from 'vitest';
import * as z from 'zod';
import { asDense } from '#lib';
import { perturbedTermwise } from '../../src/forms/equation.js';
import { MatrixFunction, monomial } from '../../src/forms/matrix-function.js';
import { allForms, register } from '../../src/models/registry.js';
import { ROOT } from '../support/files.js';

/** x'' + c x' + K x = 0, with only K in doubt. */
const OSCILLATOR = {
  name: 'oscillator',
  schema: ({ matrix }) => z.object({ kind: z.literal('oscillator'), K: matrix, c: z.number() }),
  build: ({ K, c }) => ({ kind: 'oscillator', K: asDense(K), c }),
  words: { name: 'an oscillator', root: 'mode' },
  matrices: ({ K }) => [['K', K]],
  loop: ({ K, c }) =>
    perturbedTermwise(new MatrixFunction(K.rows, [{ matrix: K, f: monomial(0) }, { f: monomial(1, c) }, { f: monomial(2) }]), {
      weights: [1, 0, 0],
      weightNorm: 'joint',
    }),
  region: () => ({ left: -3, right: 3, bottom: -5, top: 5.1 }),
};

test('a kind registered from one file gets its radius, pseudospectrum, check, job and report', async ({ onTestFinished }) => {
  onTestFinished(register(OSCILLATOR));
  const model = {
    kind: 'oscillator',
    K: [
      [4, 0],
      [0, 9],
    ],
    c: 0.2,
  };
  const radius = stabilityRadius(model);
  expect(radius.value).toBeNear(0.2 * Math.sqrt(4 - 0.01), 1e-8);
  expect([verify(model, radius).ok, verify(model, { ...radius, point: { re: 0, im: 1 } }).ok]).toEqual([true, false]);
  expect(pseudospectrum(model, { box: [0, 1, 0, 1], points: [2, 2] }).sigma[0]).toBeNear(4, 1e-8);
  expect(run({ call: 'spectralAbscissa', model }).value).toBeNear(-0.1, 1e-9);
  expect(JSON.stringify(jobSchema())).toContain('oscillator');
  expect(analyze(model).verdict[0]).toMatch(/^Stable.*rightmost mode is -0.1 /);
  const page = await htmlReport(model);
  expect(page).toMatch(/This is an oscillator of order 2.*<svg.*<svg/s);
  expect(page).not.toContain('left out');
});

test('at most 8 files outside src/models name a kind of model', () => {
  const names = `'(${allForms()
    .map(({ name }) => name)
    .join('|')})'`;
  const naming = new RegExp(`\\bkind\\b.*${names}|case ${names}|[=!]== ${names}`);
  const files = readdirSync(join(ROOT, 'src'), { recursive: true }).filter(
    (file) => file.endsWith('.ts') && !file.startsWith('models') && naming.test(readFileSync(join(ROOT, 'src', file), 'utf8')),
  );
  expect(files.length, files.join(', ')).toBeLessThanOrEqual(8);
});
