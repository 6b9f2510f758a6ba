/** Nested rows, as people and job files write them, to column-major storage. */
import { describeValue, InputError } from './errors.js';
import { requireMemory } from './memory.js';

export interface DenseStorage {
  data: Float64Array;
  rows: number;
  cols: number;
  complex: boolean;
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const isRow = (value: unknown): value is ArrayLike<unknown> =>
  Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);

export function finiteNumber(value: unknown, place: () => string): number {
  if (typeof value === 'number' && Number.isFinite(value)) return value;
  if (typeof value === 'number' || value === 'Infinity' || value === '-Infinity' || value === 'NaN') {
    throw new InputError('NOT_FINITE', `${place()} is ${value}; every entry must be finite`);
  }
  throw new InputError('INVALID_ARGUMENT', `${place()} must be a number, not ${describeValue(value)}`);
}

function parseRows(table: unknown, name: string): DenseStorage {
  if (!Array.isArray(table)) {
    throw new InputError('INVALID_ARGUMENT', `${name} must be a matrix or a list of rows, not ${describeValue(table)}`);
  }
  const rows = table.length;
  const cols = isRow(table[0]) ? table[0].length : 0;
  for (let i = 0; i < rows; i++) {
    const row: unknown = table[i];
    if (!isRow(row)) {
      throw new InputError(
        'INVALID_ARGUMENT',
        `${name}[${i}] must be a row of numbers, not ${describeValue(row)}; write a matrix as [[1, 2], [3, 4]]`,
      );
    }
    if (row.length !== cols)
      throw new InputError('RAGGED', `${name} is ragged: ${name}[${i}] has ${row.length} entries but ${name}[0] has ${cols}`);
  }
  requireMemory(16 * rows * cols, () => name);
  const data = new Float64Array(rows * cols);
  return isPlainTable(table, cols, data) ? { data, rows, cols, complex: false } : parseEntries(table, cols, name);
}

/** Copies the rows if all their entries are finite numbers, as nearly always. */
function isPlainTable(table: readonly ArrayLike<unknown>[], cols: number, data: Float64Array): boolean {
  const rows = table.length;
  for (let i = 0; i < rows; i++) {
    const row = table[i];
    for (let j = 0; j < cols; j++) {
      const entry = row[j];
      if (typeof entry !== 'number' || !Number.isFinite(entry)) return false;
      data[i + j * rows] = entry;
    }
  }
  return true;
}

function parseEntries(table: readonly ArrayLike<unknown>[], cols: number, name: string): DenseStorage {
  const rows = table.length;
  const complex = table.some((row) => Array.isArray(row) && row.some(isRecord));
  const width = complex ? 2 : 1;
  const data = new Float64Array(width * rows * cols);
  let i = 0;
  let j = 0;
  const place = (): string => `${name}[${i}][${j}]`;
  for (i = 0; i < rows; i++) {
    for (j = 0; j < cols; j++) {
      const entry: unknown = table[i][j];
      const k = width * (i + j * rows);
      data[k] = finiteNumber(isRecord(entry) ? entry.re : entry, place);
      if (isRecord(entry)) data[k + 1] = finiteNumber(entry.im, place);
    }
  }
  return { data, rows, cols, complex };
}

export function parseDense(form: unknown, name: string): DenseStorage {
  if (!isRecord(form) || !('re' in form)) return parseRows(form, name);
  const re = parseRows(form.re, `${name}.re`);
  const im = parseRows(form.im, `${name}.im`);
  if (re.complex || im.complex) throw new InputError('INVALID_ARGUMENT', `${name}.re and ${name}.im must hold real numbers`);
  if (re.rows !== im.rows || re.cols !== im.cols) {
    throw new InputError('SHAPE_MISMATCH', `${name}.re is ${re.rows} by ${re.cols} but ${name}.im is ${im.rows} by ${im.cols}`);
  }
  const data = new Float64Array(2 * re.data.length);
  for (let k = 0; k < re.data.length; k++) {
    data[2 * k] = re.data[k];
    data[2 * k + 1] = im.data[k];
  }
  return { ...re, data, complex: true };
}
