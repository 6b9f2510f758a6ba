import { run } from 'resolvent';
import { expect, test } from 'vitest';
import { createPool } from '../../src/jobs/pool/index.js';
import { scratchFolder } from '../support/files.js';

const scratch = scratchFolder();

test('every note and every report of progress comes once, before the result', async ({ onTestFinished }) => {
  const pool = createPool();
  onTestFinished(() => pool.close());
  const job = { call: 'stabilityRadius', model: scratch('labelled.csv', '0,1\n-1.5,2.5\n0.5,-3.5\n') };
  const [alone, pooled] = [0, 1].map(() => ({ notes: 0, steps: 0 }));
  const counting = (counts) => ({ onNote: () => counts.notes++, onProgress: () => counts.steps++ });
  run(job, { onProgress: counting(alone).onProgress });
  await pool.map(Array(500).fill(job), counting(pooled));
  expect(pooled).toEqual({ notes: 500, steps: 500 * alone.steps });
});
