/** Writes MAT-files of version 5, which MATLAB, Octave and SciPy all read. */

import { type AnyMatrix, Matrix, TooLargeError } from '#lib';
import type { NamedMatrices } from '../../models/workspace.js';
import { bytesOf } from '../binary.js';
import { MOST_BYTES } from '../limits.js';
import { CLASS, COMPLEX_FLAG, ELEMENT, HEADER } from './mat5.js';

/** A list becomes a cell array. */

function element(type: number, parts: Uint8Array[]): Uint8Array[] {
  const length = parts.reduce((total, part) => total + part.length, 0);
  if (length > MOST_BYTES) throw new TooLargeError('a MAT-file cannot hold a variable of more than 2 GB; write .npy or .mtx');
  return [bytesOf(Uint32Array.of(type, length)), ...parts, Buffer.alloc(-length & 7)];
}

function array(name: string, flags: number, dims: number[], stored: number, body: Uint8Array[][]): Uint8Array[] {
  const head = [
    element(ELEMENT.uint32, [bytesOf(Uint32Array.of(flags, stored))]),
    element(ELEMENT.int32, [bytesOf(Int32Array.from(dims))]),
    element(ELEMENT.int8, [Buffer.from(name, 'latin1')]),
  ];
  return element(ELEMENT.matrix, [...head, ...body].flat());
}

function variable(name: string, value: AnyMatrix | readonly AnyMatrix[]): Uint8Array[] {
  if (!('rows' in value))
    return array(
      name,
      CLASS.cell,
      [1, value.length],
      0,
      value.map((M) => variable('', M)),
    );
  const numbers = value instanceof Matrix ? value.clone().data : value.values;
  const parts = value.isComplex ? [0, 1].map((part) => numbers.filter((_, k) => k % 2 === part)) : [numbers];
  const body = parts.map((part) => element(ELEMENT.double, [bytesOf(part)]));
  const flag = value.isComplex ? COMPLEX_FLAG : 0;
  if (value instanceof Matrix) return array(name, CLASS.double | flag, [value.rows, value.cols], 0, body);
  const pattern = [value.rowIndex, value.colStart].map((indices) => element(ELEMENT.int32, [bytesOf(indices)]));
  return array(name, CLASS.sparse | flag, [value.rows, value.cols], Math.max(1, value.nonzeros), [...pattern, ...body]);
}

export function writeMat5(variables: NamedMatrices): Uint8Array[] {
  const header = Buffer.from(
    `${'MATLAB 5.0 MAT-file, written by resolvent'.padEnd(HEADER - 12)}${'\0'.repeat(8)}\x00\x01IM`,
    'latin1',
  );
  return [header, ...Object.entries(variables).flatMap(([name, value]) => variable(name, value))];
}
