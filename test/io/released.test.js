import { readFileSync } from 'node:fs';
import { readMatrix, readModel, run, verify } from 'resolvent';
import { expect, test } from 'vitest';
import { norm } from '#lib';
import { fromText } from '../../src/jobs/packing.js';
import { fixture } from '../support/files.js';

const stored = (name) => fixture(`released-1/${name}`);
const [jobs, results] = ['jobs.json', 'results.json'].map((name) => JSON.parse(readFileSync(stored(name))));

test.each(jobs.map((job, k) => [job.id, job, results[k]]))(
  '%s of format 1 opens, and its result still holds',
  (name, job, result) => {
    expect(run(job, { baseDir: stored('.') }).value).toBeNear(result.value, 1e-8);
    expect(verify(readModel(stored(name)), result).ok).toBe(true);
  },
);

test('a witness and a queued job of format 1 open', () => {
  expect(norm(readMatrix(`${stored('witness.mat')}:Delta`))).toBeNear(results[0].value, 1e-12);
  const queued = fromText(readFileSync(stored('queued.txt'), 'utf8'));
  expect(run(queued).value).toBeNear(results.find(({ id }) => id === 'plant.json').value, 1e-8);
});
