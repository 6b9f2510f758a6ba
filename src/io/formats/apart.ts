/** Runs a reader in a process of its own: its library starts asynchronously, and may crash or spin on a damaged file. */
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { packageRoot } from '#lib';
import { library } from '../../support/library.js';
import { MOST_BYTES } from '../limits.js';

const v8 = library<typeof import('node:v8')>('node:v8');
/** The answer has a pipe of its own, since a module that NODE_OPTIONS preloads may print to standard output. */
const ANSWER_DESCRIPTOR = 3;
/** The library gets this long to start, and then a millisecond for each 10 kB. */
const START_MILLISECONDS = 20_000;

/** The program's answer, or why there is none. `decodedBytes` earns it more time. */
export function readApart<Answer>(program: string, bytes: Buffer, request: object, decodedBytes = 0): Answer | string {
  const { status, output, stderr } = spawnSync(
    process.execPath,
    [join(packageRoot, `dist/src/io/formats/${program}.js`), JSON.stringify(request)],
    {
      input: bytes,
      stdio: ['pipe', 'ignore', 'pipe', 'pipe'],
      timeout: Math.ceil(START_MILLISECONDS + (bytes.length + decodedBytes) / 1e4),
      killSignal: 'SIGKILL',
      maxBuffer: MOST_BYTES,
    },
  );
  // HDF5 reports some faults only by printing them, and then returns zeros.
  const answer = output?.[ANSWER_DESCRIPTOR];
  return status === 0 && answer?.length && !stderr.includes('HDF5-DIAG')
    ? v8().deserialize(answer)
    : 'the library could not read it';
}
