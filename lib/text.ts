import { Matrix } from './matrix.js';
import { native, threadsFor } from './native.js';

export interface Entries {
  /** From 0; empty if the lines have no subscripts. */
  rowIndex: Int32Array;
  colIndex: Int32Array;
  values: Float64Array;
  /** How many entries the text holds, which may not be as many as were expected. */
  found: number;
  /** The offset of the first line that is not an entry, if there is one. */
  fault?: number;
}

/** Text shorter than this is not worth another thread. */
const BYTES_EACH_THREAD = 2 ** 21;

/** Reads lines of two optional subscripts and `numbers` finite values. Blank lines and % comments are skipped. */
export function readEntries(text: Uint8Array, expected: number, indexed: boolean, numbers: number): Entries {
  const values = Matrix.zeros(numbers, expected);
  const [rowIndex, colIndex] = [0, 1].map(() => new Int32Array(indexed ? expected : 0));
  const threads = threadsFor(text.length, BYTES_EACH_THREAD);
  const found = native.readEntries(text, indexed ? 1 : 0, numbers, values, rowIndex, colIndex, threads);
  return { rowIndex, colIndex, values: values.data, found, ...(found < 0 && { fault: -1 - found }) };
}

/** A buffer that is about to be filled whole, in large pages where the system has them. @internal */
export function bufferToFill(length: number): Buffer {
  const buffer = Buffer.allocUnsafeSlow(length);
  native.expectToFill(buffer);
  return buffer;
}
