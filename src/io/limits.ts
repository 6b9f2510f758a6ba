/** How much a file may hold. Each limit is far above real use, and is checked before anything is allocated. */
import { FileError, formatBytes, memoryLimit } from '#lib';
import { library } from '../support/library.js';

/** A file, or anything in it once decompressed. */
export const MOST_BYTES = 2 ** 31 - 1;
/** Text other than Matrix Market, which is read as one string. */
export const MOST_TEXT_BYTES = 2 ** 29 - 32;
/** Structs within cells within structs, and JSON. */
export const MOST_NESTING = 64;
export const MOST_VARIABLES = 100_000;
/** Rows or columns of a sparse matrix, which cost memory even when it has no entries. */
export const MOST_ORDER = 100_000_000;
/** Deflate cannot shrink data further than this. */
export const MOST_COMPRESSION = 1032;

export const malformed = (file: string, cause: string, line?: number): FileError =>
  new FileError('FILE_FORMAT', { file, ...(line && { line }) }, cause);

export function requireSize(file: string, bytes: number, what: string, limit = memoryLimit()): void {
  if (!(bytes <= limit))
    throw new FileError(
      'TOO_LARGE',
      { file },
      `${what} would take ${formatBytes(bytes)}, and the limit is ${formatBytes(limit)}`,
    );
}

/** The bytes that a parser holds for each part of a text. */
export interface ParsedSize {
  letter: number;
  cell: number;
  row: number;
  rowEnd: string;
}

/** No text shorter than this is worth counting. */
const SHORT_TEXT = 2 ** 18;
const engine = library<typeof import('node:v8')>('node:v8');

/** When its heap is full, V8 ends the process with no error to catch, so text is counted before it is parsed. */
export function requireRoomToParse(file: string, text: string, size: ParsedSize): void {
  if (text.length < SHORT_TEXT) return;
  const limit = Math.min(memoryLimit(), engine().getHeapStatistics().heap_size_limit);
  let rows = 1;
  for (let at = text.indexOf(size.rowEnd); at >= 0; at = text.indexOf(size.rowEnd, at + 1)) rows++;
  const withCells = (cells: number): number => size.letter * text.length + size.row * rows + size.cell * cells;
  // A cell takes at least a digit and a delimiter.
  if (withCells(text.length / 2) <= limit) return;
  const cell = /[^\s,;|]+/g;
  let cells = 0;
  while (cell.test(text)) cells++;
  requireSize(file, withCells(cells), 'reading it as text, rather than as .npy or .mat,', limit);
}

export function requireSparseShape(file: string, rows: number, cols: number): void {
  if (!Number.isInteger(rows) || !Number.isInteger(cols) || rows < 0 || cols < 0)
    throw malformed(file, `${rows} by ${cols} is not the size of a matrix`);
  if (Math.max(rows, cols) > MOST_ORDER)
    throw new FileError(
      'TOO_LARGE',
      { file },
      `the matrix is ${rows} by ${cols}, and the limit is ${MOST_ORDER} rows or columns`,
    );
}

/** The least that a measure of a sparse model holds is a Krylov basis of so many vectors, which may be complex. */
const LEAST_BASIS = 25;

/** Refuses a model on which nothing could be computed, before it is built. */
export function requireWorkable(file: string, order: number): void {
  const most = Math.floor(Math.min(MOST_BYTES, memoryLimit() / 16) / LEAST_BASIS);
  if (order > most)
    throw new FileError(
      'TOO_LARGE',
      { file },
      `the model is of order ${order}, and this machine has room to work on ${most} at most`,
    );
}
