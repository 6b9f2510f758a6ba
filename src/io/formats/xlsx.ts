/** Excel workbooks. Each sheet is a table, and a variable of its name. */
import { listed } from '../ledger.js';
import { malformed } from '../limits.js';
import { deferFailure, unusable, type Variable } from '../variable.js';
import { readApart } from './apart.js';
import { type Cells, normalizeMarks, plainCell } from './cells.js';
import { type TableOptions, tableVariable } from './table.js';
import { isNumber } from './table-layout.js';
import type { Sheet } from './xlsx-child.js';

/** The library takes about as long for a byte of XML as that for HDF5 does for this many. */
const SLOWNESS = 20;

/** Cells of text may spell numbers as a CSV file does. The true numbers say nothing about their decimal mark. */
function tableOf(file: string, sheet: (string | number)[][]): Cells {
  const rows = sheet.map((cells, k) => ({
    cells: cells.map((cell) => (typeof cell === 'string' ? plainCell(cell) : '')),
    line: k + 1,
  }));
  const table = { rows, delimiter: '\t', literal: false };
  normalizeMarks(file, table);
  for (const [i, row] of rows.entries())
    row.cells = row.cells.map((text, j) => (typeof sheet[i][j] === 'number' ? String(sheet[i][j]) : text));
  return table;
}

export function readWorkbook(file: string, bytes: Buffer, unpackedBytes: number, options: TableOptions): Variable[] {
  const sheets = readApart<Sheet[]>('xlsx-child', bytes, {}, SLOWNESS * unpackedBytes);
  if (typeof sheets === 'string') throw malformed(file, `the workbook is truncated or damaged: ${sheets}`);
  const isAlone = sheets.filter(({ rows }) => rows?.length).length === 1;
  return sheets.flatMap(({ name: written, rows, commented = [] }) => {
    const name = written.trim();
    if (!rows) return [unusable(file, name, 'is a chart')];
    return deferFailure(name, () => {
      const table = tableOf(`${file}:${name}`, rows);
      // A sheet whose formulas all failed is still meant for a matrix.
      const fault = table.rows.flatMap(({ cells }) => cells.filter((cell) => /^#\S+[!?A]$/.test(cell)))[0];
      if (!table.rows.some(({ cells }) => cells.some(isNumber)))
        return [unusable(file, name, fault ? `holds ${fault}, and no numbers` : 'holds no numbers', fault !== undefined)];
      const square = /^[AE]$/i.test(name) || (isAlone && options.square);
      const variable = tableVariable(`${file}:${name}`, name, table, { ...options, square });
      if (commented.length === 0) return [variable];
      return [
        { ...variable, notes: [...(variable.notes ?? []), `${file}:${name}: the comment on ${listed(commented)} was not used`] },
      ];
    });
  });
}
