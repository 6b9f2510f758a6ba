/** Jobs, results and errors in a form that crosses to another thread, or as text to another machine. */

import {
  AbortError,
  ComputationError,
  type ErrorCode,
  FileError,
  InputError,
  isRecord,
  Matrix,
  ResolventError,
  SparseMatrix,
  TooLargeError,
  UnsupportedError,
} from '#lib';
import { serializable } from '../measures/result.js';
import { isChecked } from '../models/checks.js';
import { viewsOf } from '../models/registry.js';

const TAG = '$packed';
const MOST_DEPTH = 64;
/** Below this many numbers a copy costs less than shared memory does. */
const WORTH_SHARING = 4096;

export class Packer {
  /** Buffers that belong to the packed value alone, and may be transferred. */
  readonly transferable: ArrayBuffer[] = [];

  /** With `shared`, a large matrix is copied once into shared memory, however many jobs hold it. */
  constructor(private readonly shared?: WeakMap<object, unknown>) {}

  pack(value: unknown, path = 'job', depth = 0): unknown {
    if (typeof value === 'function' || typeof value === 'symbol' || typeof value === 'bigint')
      throw new InputError('INVALID_JOB', `${path} is a ${typeof value}, and a job that leaves this thread is data only`);
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return value;
    if (depth > MOST_DEPTH) throw new InputError('INVALID_JOB', `${path.slice(0, 40)}… is nested too deeply`);
    if (value instanceof Matrix || value instanceof SparseMatrix) return this.shared?.get(value) ?? this.matrix(value, path);
    if (Array.isArray(value))
      return value.map((entry, k) => (typeof entry === 'number' ? entry : this.pack(entry, `${path}[${k}]`, depth + 1)));
    const assumesTime = isChecked(value) && !viewsOf(value).timing;
    const fields = Object.entries(value).filter(([key]) => !(assumesTime && key === 'time'));
    return Object.fromEntries(fields.map(([key, entry]) => [key, this.pack(entry, `${path}.${key}`, depth + 1)]));
  }

  private matrix(M: Matrix | SparseMatrix, path: string): unknown {
    const dense = M instanceof Matrix ? M : M.stored;
    dense.requireStorage(path);
    const sharing = this.shared !== undefined && dense.rows * dense.cols >= WORTH_SHARING;
    const allocate = (bytes: number): ArrayBufferLike =>
      sharing ? new SharedArrayBuffer(bytes) : this.transferable[this.transferable.push(new ArrayBuffer(bytes)) - 1];
    const complex = M.isComplex;
    const copy = (): Matrix =>
      Matrix.wrap(new Float64Array(allocate(dense.rows * dense.cols * (complex ? 16 : 8))), dense.rows, dense.cols, {
        complex,
      }).assign(dense);
    const { data, stride } = dense.data.buffer instanceof SharedArrayBuffer ? dense : copy();
    const packed: Record<string, unknown> = { [TAG]: 'dense', rows: M.rows, cols: M.cols, complex, data, stride };
    if (M instanceof SparseMatrix) {
      const [rowIndex, colIndex] = [0, 1].map(() => new Int32Array(allocate(4 * M.nonzeros)));
      rowIndex.set(M.rowIndex);
      for (let j = 0; j < M.cols; j++) colIndex.fill(j, M.colStart[j], M.colStart[j + 1]);
      Object.assign(packed, { [TAG]: 'sparse', rowIndex, colIndex });
    }
    if (sharing) this.shared?.set(M, packed);
    return packed;
  }
}

/** The matrices' own constructors check what they are given, so the packed value need not be trusted. */
export function unpack(value: unknown): unknown {
  if (Array.isArray(value)) return value.every((entry) => typeof entry === 'number') ? value : value.map(unpack);
  if (!isRecord(value) || ArrayBuffer.isView(value)) return value;
  if (!(TAG in value)) return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, unpack(entry)]));
  const { data, rowIndex, colIndex } = value;
  const rows = Number(value.rows);
  const cols = Number(value.cols);
  const complex = value.complex === true;
  if (value[TAG] === 'dense') return Matrix.wrap(data as Float64Array, rows, cols, { complex, stride: Number(value.stride) });
  if (data instanceof Float64Array && rowIndex instanceof Int32Array && colIndex instanceof Int32Array)
    return SparseMatrix.fromTriplets({
      rows,
      cols,
      rowIndex,
      colIndex,
      values: data.subarray(0, rowIndex.length * (complex ? 2 : 1)),
      complex,
    });
  throw new InputError('INVALID_JOB', `the key ${TAG} is reserved`);
}

/** JSON that keeps typed arrays, as their bytes, and non-finite numbers. */
export const toText = (value: unknown): string =>
  JSON.stringify(new Packer().pack(value), (_, entry: unknown) => {
    if (typeof entry === 'number' && !Number.isFinite(entry)) return { [TAG]: 'number', text: String(entry) };
    if (!(entry instanceof Float64Array || entry instanceof Int32Array)) return entry;
    return {
      [TAG]: entry.constructor.name,
      text: Buffer.from(entry.buffer, entry.byteOffset, entry.byteLength).toString('base64'),
    };
  });

export const fromText = (text: string): unknown =>
  unpack(
    JSON.parse(text, (_, entry: unknown) => {
      if (!isRecord(entry) || !(TAG in entry) || typeof entry.text !== 'string') return entry;
      if (entry[TAG] === 'number') return Number(entry.text);
      const { buffer } = new Uint8Array(Buffer.from(entry.text, 'base64'));
      return entry[TAG] === 'Int32Array' ? new Int32Array(buffer) : new Float64Array(buffer);
    }),
  );

interface PackedError {
  name: string;
  code: ErrorCode;
  message: string;
  file?: string;
  line?: number | undefined;
}

/** How a job ended. */
export type Outcome = { output: unknown } | { error: PackedError };

export function failed(error: unknown): Outcome {
  if (!(error instanceof ResolventError))
    return { error: { name: 'ComputationError', code: 'INTERNAL', message: String(error) } };
  const { name, code, message } = error;
  return { error: { name, code, message, ...(error instanceof FileError && { file: error.file, line: error.line }) } };
}

const CLASSES = [InputError, FileError, UnsupportedError, TooLargeError, ComputationError, AbortError];

/** The output, or else the error thrown again with its own class. */
export function settled(outcome: Outcome): object {
  if ('output' in outcome) return serializable(outcome.output as object);
  const { name, code, message, ...place } = outcome.error;
  const kind = CLASSES.find((known) => known.name === name) ?? ComputationError;
  throw Object.assign(Reflect.construct(ResolventError, [code, message], kind), place);
}
