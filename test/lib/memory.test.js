import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cgroupLimit, withinMemory } from '../../lib/memory.js';
import { ROOT } from '../support/files.js';

const GIGABYTE = 2 ** 30;

/** What a script prints under a limit on data. It has the linear algebra as `la`. */
function printedWithin(bytes, script) {
  const opening = `const la = await import(${JSON.stringify(join(ROOT, 'dist/lib/internal.js'))});`;
  const args = [`--data=${bytes}`, process.execPath, '--input-type=module', '-e', opening + script];
  const env = { ...process.env, OPENBLAS_NUM_THREADS: '1' };
  const { stdout, stderr } = spawnSync('prlimit', args, { encoding: 'utf8', env, timeout: 60_000 });
  return stdout + stderr;
}

const tridiagonalFactors = (n) => `
  try {
    const A = la.SparseMatrix.build(${n}, ${n}, (put) => {
      for (let j = 0; j < ${n}; j++) for (let i = Math.max(0, j - 1); i <= Math.min(${n} - 1, j + 1); i++) put(i, j, i === j ? 4 : -1);
    });
    console.log(la.sparseLu(A).isSingular);
  } catch (error) { console.log(error.code); }`;

test.runIf(process.platform === 'linux')('sparse factors whose first reservation would fill the memory are still found', () =>
  expect(printedWithin(3 * GIGABYTE, tridiagonalFactors(1_425_000))).toBe('false\n'),
);

test.runIf(process.platform === 'linux')('a limit on data counts, and arrays that do not fit together are refused', () => {
  const script = `console.log(la.memoryLimit());
    try { Array.from({ length: 9 }, () => la.Matrix.zeros(6000)); } catch (error) { console.log(error.code); }`;
  expect(printedWithin(GIGABYTE, script)).toBe(`${0.75 * GIGABYTE}\nTOO_LARGE\n`);
});

test.each([
  { '/proc/self/cgroup': '0::/a/b\n', '/sys/fs/cgroup/a/b/memory.max': 'max\n', '/sys/fs/cgroup/a/memory.max': '5000\n' },
  { '/proc/self/cgroup': '3:cpu:/a\n4:memory:/a\n', '/sys/fs/cgroup/memory/memory.limit_in_bytes': '5000\n' },
])('the limit of a cgroup above the process counts', (files) => expect(cgroupLimit((path) => files[path] ?? '')).toBe(5000));

test('an array that is too long is a typed error, and any other error stays as it is', () => {
  expect(() => withinMemory('it', () => new Float64Array(2 ** 40))).toFailWith('TOO_LARGE');
  expect(() => withinMemory('it', () => (1).toFixed(200))).toThrow(RangeError);
});

test.runIf(process.platform === 'linux')('an empty matrix can be the first in the workspace', () =>
  expect(printedWithin(3 * GIGABYTE, 'console.log(la.inWorkspace(() => la.Matrix.zeros(0)).rows)')).toBe('0\n'),
);
