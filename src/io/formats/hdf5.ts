/** MAT-files of version 7.3, and plain HDF5 files, through a library that is loaded only for them. */

import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { type AnyMatrix, packageRoot } from '#lib';
import { library } from '../../support/library.js';
import { range } from '../../support/lists.js';
import { MOST_BYTES, MOST_COMPRESSION, MOST_NESTING, MOST_VARIABLES, malformed, requireSize } from '../limits.js';
import {
  denseFrom,
  expandStarts,
  opaqueObject,
  planarShape,
  sparseFrom,
  tooManyDimensions,
  unusable,
  type Variable,
} from '../variable.js';
import type { Hdf5Request, Hdf5Variable } from './hdf5-child.js';

const v8 = library<typeof import('node:v8')>('node:v8');

const SIGNATURE = '\x89HDF\r\n\x1a\n';
/** The library gets this long to start, and then a millisecond for each 10 kB. */
const START_MILLISECONDS = 20_000;

/** A user block before it is 512 bytes times a power of two. */
export const isHdf5 = (bytes: Buffer): boolean =>
  [0, ...range(22).map((k) => 512 * 2 ** k)].some((at) => bytes.toString('latin1', at, at + 8) === SIGNATURE);

function ask(file: string, bytes: Buffer, wanted?: Hdf5Variable): Hdf5Variable[] {
  const request: Hdf5Request = { ...(wanted && { only: wanted.name }), mostNesting: MOST_NESTING, mostVariables: MOST_VARIABLES };
  const program = join(packageRoot, 'dist/src/io/formats/hdf5-child.js');
  const timeout = Math.ceil(START_MILLISECONDS + (bytes.length + (wanted?.bytes ?? 0)) / 1e4);
  const { status, stdout, stderr } = spawnSync(process.execPath, [program, JSON.stringify(request)], {
    input: bytes,
    timeout,
    killSignal: 'SIGKILL',
    maxBuffer: MOST_BYTES,
  });
  // The library reports some faults only by printing them, and then returns zeros.
  const answer: Hdf5Variable[] | string =
    status === 0 && !stderr.includes('HDF5-DIAG') ? v8().deserialize(stdout) : 'the library could not read it';
  if (typeof answer === 'string') throw malformed(file, `the HDF5 (MAT 7.3) file is truncated or damaged: ${answer}`);
  return answer;
}

function decode(file: string, bytes: Buffer, variable: Hdf5Variable, shape: [number, number]): AnyMatrix {
  const size = variable.bytes ?? 0;
  if (!variable.numbers && size > 16 * MOST_COMPRESSION * bytes.length)
    throw malformed(file, `${variable.name} is ${shape.join(' by ')}, more than the file could hold`);
  requireSize(file, size / 2, variable.name, MOST_BYTES / 2);
  const numbers = variable.numbers ?? ask(file, bytes, variable).find(({ name }) => name === variable.name)?.numbers;
  if (!numbers) throw malformed(file, `${variable.name} could not be read`);
  const { complex, rowIndex, colStart } = numbers;
  // Copied, because the answer's arrays are views of one buffer.
  const values = numbers.values.slice();
  if (!rowIndex || !colStart) return denseFrom(file, values, shape, complex, variable.rowMajor);
  const cols = expandStarts(file, colStart, shape[1], rowIndex.length);
  return sparseFrom(
    file,
    shape,
    rowIndex.subarray(0, cols.length),
    cols,
    values.subarray(0, cols.length * (complex ? 2 : 1)),
    complex,
  );
}

export function readHdf5(file: string, bytes: Buffer): Variable[] {
  return ask(file, bytes).map((variable) => {
    const { name, className, dims, refusal } = variable;
    if (refusal) return unusable(file, name, refusal);
    if (!dims)
      return ['', 'char', 'cell', 'struct'].includes(className)
        ? unusable(file, name, 'is not numeric')
        : opaqueObject(file, name, className);
    const shape = planarShape(dims);
    return shape
      ? { name, shape, isFlat: dims.length === 1, load: () => decode(file, bytes, variable, shape) }
      : tooManyDimensions(file, name, dims);
  });
}
