import { expect, test } from 'vitest';
import { grcar } from '../../src/gallery/index.js';
import { pseudospectralAbscissa, run } from '../../src/index.js';

test('a measure whose time is up returns bounds that hold, as local and with a warning', () => {
  const full = pseudospectralAbscissa(grcar(20), { epsilon: 0.01 });
  const cut = pseudospectralAbscissa(grcar(20), { epsilon: 0.01, timeLimit: 0 });
  expect(cut).toMatchObject({ guarantee: 'local', converged: false, warnings: [expect.stringMatching(/time limit/)] });
  expect(cut.lower).toBeLessThanOrEqual(full.upper);
  expect(cut.upper).toBeGreaterThanOrEqual(full.lower);
});

test('a time limit that is not reached changes nothing, and a job may carry one', () => {
  const result = run({ call: 'pseudospectralAbscissa', model: grcar(20), options: { epsilon: 0.01, timeLimit: 600 } });
  expect(result).toMatchObject({ guarantee: 'global', converged: true, warnings: [] });
});
