import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { ROOT, scratchFolder } from '../support/files.js';

const scratch = scratchFolder();

test('a server can start child processes while a job uses BLAS threads', () => {
  const server = `
    import { spawnSync } from 'node:child_process';
    import { createPool } from ${JSON.stringify(`${ROOT}dist/src/jobs/pool/index.js`)};
    const pool = createPool({ workers: 1 });
    const timer = setInterval(() => spawnSync('true'), 20);
    const { value } = await pool.run({ call: 'spectralAbscissa', model: 'gallery:random:700' });
    clearInterval(timer);
    await pool.close();
    console.log(value > 0);`;
  const settings = {
    env: { ...process.env, OPENBLAS_NUM_THREADS: '2' },
    encoding: 'utf8',
    timeout: 60_000,
    killSignal: 'SIGKILL',
  };
  expect(spawnSync(process.execPath, [scratch('server.mjs', server)], settings).stdout).toBe('true\n');
});
