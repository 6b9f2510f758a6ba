/** Excel workbooks. Each sheet is a table, and a variable of its name. */
import { malformed } from '../limits.js';
import { parseScalar } from '../number-text.js';
import { deferFailure, loaded, unusable, type Variable } from '../variable.js';
import { readApart } from './apart.js';
import { type TableOptions, tableMatrix } from './table.js';
import type { Sheet } from './xlsx-child.js';

/** The library takes about as long for a byte of XML as that for HDF5 does for this many. */
const SLOWNESS = 20;

export function readWorkbook(file: string, bytes: Buffer, unpackedBytes: number, options: TableOptions): Variable[] {
  const sheets = readApart<Sheet[]>('xlsx-child', bytes, {}, SLOWNESS * unpackedBytes);
  if (typeof sheets === 'string') throw malformed(file, `the workbook is truncated or damaged: ${sheets}`);
  return sheets.flatMap(({ name, rows }) => {
    if (!rows.some((cells) => cells.some((cell) => parseScalar(cell) !== undefined)))
      return [unusable(file, name, 'holds no numbers')];
    const table = { rows: rows.map((cells, k) => ({ cells, line: k + 1 })), delimiter: '\t', literal: false };
    const square = /^[AE]$/i.test(name) || (sheets.length === 1 && options.square);
    return deferFailure(name, () => [loaded(name, tableMatrix(`${file}:${name}`, table, { ...options, square }))]);
  });
}
