import { readFileSync } from 'node:fs';
import { readMatrix, readModel, run, verify } from 'resolvent';
import { describe, expect, test } from 'vitest';
import { norm } from '#lib';
import { fromText } from '../../src/jobs/packing.js';
import { fixture } from '../support/files.js';

describe.each([
  { folder: 'released-1', queuedId: 'plant.json' },
  {
    folder: 'released-1-loops',
    queuedId: 'gainMargin of deadTime.json',
  },
])('the files in $folder', ({ folder, queuedId }) => {
  const stored = (name) => fixture(`${folder}/${name}`);
  const jobs = JSON.parse(readFileSync(stored('jobs.json')));
  const results = JSON.parse(readFileSync(stored('results.json')));

  test.each(jobs.map((job, k) => [job.id, job, results[k]]))('%s opens, and its result still holds', (_name, job, result) => {
    expect(run(job, { baseDir: stored('.') }).value).toBeNear(result.value, 1e-8);
    expect(verify(readModel(stored(job.model)), result).ok).toBe(true);
  });

  test('a witness and a queued job open', () => {
    expect(norm(readMatrix(`${stored('witness.mat')}:Delta`))).toBeNear(results[0].value, 1e-12);
    const queued = fromText(readFileSync(stored('queued.txt'), 'utf8'));
    expect(run(queued).value).toBeNear(results.find(({ id }) => id === queuedId).value, 1e-8);
  });
});
