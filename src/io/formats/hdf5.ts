/** MAT-files of version 7.3, and plain HDF5 files, through a library that is loaded only for them. */

import type { AnyMatrix } from '#lib';
import { range, sum } from '../../support/lists.js';
import { once } from '../../support/once.js';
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
import { readApart } from './apart.js';
import type { Hdf5Request, Hdf5Tree, Hdf5Variable } from './hdf5-child.js';
import { LINEAR_MODELS, modelVariable } from './matlab/models.js';
import { LONGEST_TEXT, type MatValue, ObjectStore } from './matlab/store.js';

const SIGNATURE = '\x89HDF\r\n\x1a\n';

/** A user block before it is 512 bytes times a power of two. */
export const isHdf5 = (bytes: Buffer): boolean =>
  [0, ...range(22).map((k) => 512 * 2 ** k)].some((at) => bytes.toString('latin1', at, at + 8) === SIGNATURE);

function ask(file: string, bytes: Buffer, wanted?: Hdf5Variable[]): Hdf5Variable[] {
  const request: Hdf5Request = {
    ...(wanted && { only: wanted.map(({ name }) => name) }),
    classes: LINEAR_MODELS,
    mostNesting: MOST_NESTING,
    mostVariables: MOST_VARIABLES,
  };
  const answer = readApart<Hdf5Variable[]>('hdf5-child', bytes, request, sum(wanted?.map(sizeOf) ?? []));
  if (typeof answer === 'string') throw malformed(file, `the HDF5 (MAT 7.3) file is truncated or damaged: ${answer}`);
  return answer;
}

const sizeOf = ({ bytes }: Hdf5Variable): number => bytes ?? 0;
const isPlausible = (variable: Hdf5Variable, bytes: Buffer): boolean => sizeOf(variable) <= 16 * MOST_COMPRESSION * bytes.length;
/** So many large variables are decoded together at most, since their names go on a command line. */
const MOST_TOGETHER = 200;

/** The small variables came with the listing. When a large one is wanted, the other large ones that fit are decoded with it. */
function decodeLarge(file: string, bytes: Buffer, wanted: Hdf5Variable, all: Hdf5Variable[]): void {
  let room = MOST_BYTES / 2 - sizeOf(wanted);
  const batch = [wanted];
  for (const other of all) {
    if (other === wanted || !other.dims || other.numbers || !isPlausible(other, bytes) || sizeOf(other) > room) continue;
    room -= sizeOf(other);
    if (batch.push(other) === MOST_TOGETHER) break;
  }
  for (const [k, { numbers }] of ask(file, bytes, batch).entries()) if (numbers) all[k].numbers ??= numbers;
}

function asValue(file: string, { dims, fields, members, numbers }: Hdf5Tree): MatValue {
  const shape = planarShape(dims);
  return {
    dims,
    fields,
    members: once(() => members.map((member) => asValue(file, member))),
    text: () => (numbers && numbers.values.length <= LONGEST_TEXT ? String.fromCharCode(...numbers.values) : undefined),
    entries: () => numbers && denseFrom(file, numbers.values.slice(), [dims.reduce((a, b) => a * b, 1), 1], numbers.complex),
    matrix: () => numbers && shape && denseFrom(file, numbers.values.slice(), shape, numbers.complex),
  };
}

function decode(file: string, bytes: Buffer, variable: Hdf5Variable, shape: [number, number], all: Hdf5Variable[]): AnyMatrix {
  if (!variable.numbers && !isPlausible(variable, bytes))
    throw malformed(file, `${variable.name} is ${shape.join(' by ')}, more than the file could hold`);
  requireSize(file, sizeOf(variable) / 2, variable.name, MOST_BYTES / 2);
  if (!variable.numbers) decodeLarge(file, bytes, variable, all);
  const { numbers } = variable;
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
  return ask(file, bytes).map((variable, _, all) => {
    const { name, className, dims, refusal, object } = variable;
    if (object)
      return modelVariable(
        file,
        name,
        className,
        asValue(file, object.reference),
        () => new ObjectStore(file, asValue(file, object.cells).members(), true),
      );
    if (refusal) return unusable(file, name, refusal);
    if (!dims)
      return ['', 'char', 'cell', 'struct'].includes(className)
        ? unusable(file, name, 'is not numeric')
        : opaqueObject(file, name, className);
    const shape = planarShape(dims);
    return shape
      ? { name, shape, isFlat: dims.length === 1, load: () => decode(file, bytes, variable, shape, all) }
      : tooManyDimensions(file, name, dims);
  });
}
