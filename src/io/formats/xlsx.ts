/** Excel workbooks. Each sheet is a table, and a variable of its name. */

import type { Note } from '../ledger.js';
import { listed } from '../ledger.js';
import { malformed } from '../limits.js';
import type { Recorded } from '../variable.js';
import { deferFailure, unusable, type Variable } from '../variable.js';
import { readApart } from './apart.js';
import { type Cells, normalizeMarks, plainCell } from './cells.js';
import type { ResponseOptions } from './responses/options.js';
import { responseAmong } from './responses/table.js';
import { mentionsFrequency } from './responses/titles.js';
import { tableVariable } from './table.js';
import type { LayoutOptions } from './table-layout.js';
import { isNumber } from './table-layout.js';
import type { Cell, Sheet } from './xlsx-child.js';

/** A byte of a workbook's XML takes about as long to read as this many bytes of HDF5. */
const SLOWNESS = 20;

function digitsOf(cell: Cell): string {
  if (typeof cell === 'boolean') return cell ? '1' : '0';
  return String(cell);
}

/** A logical cell may be a switch or a failed check as well as an entry, so the user hears of each. */
function logicalNotes(file: string, sheet: Cell[][]): string[] {
  const places = sheet.flatMap((cells, i) =>
    cells.flatMap((cell, j) => (typeof cell === 'boolean' ? [`row ${i + 1} of column ${j + 1}`] : [])),
  );
  return places.length > 0 ? [`${file}: TRUE was read as 1 and FALSE as 0, in ${listed(places)}`] : [];
}

const commentNotes = (file: string, commented: string[]): string[] =>
  commented.length > 0 ? [`${file}: the comment on ${listed(commented)} was not used`] : [];

/** Cells of text may spell numbers as a CSV file does. The true numbers say nothing about their decimal mark. */
function tableOf(file: string, sheet: Cell[][]): Cells {
  const rows = sheet.map((cells, k) => ({
    cells: cells.map((cell) => (typeof cell === 'string' ? plainCell(cell) : '')),
    line: k + 1,
  }));
  const table = { rows, delimiter: '\t', literal: false };
  normalizeMarks(file, table);
  for (const [i, row] of rows.entries())
    row.cells = row.cells.map((text, j) => (typeof sheet[i][j] === 'string' ? text : digitsOf(sheet[i][j])));
  return table;
}

function responseInSheet(file: string, sheet: Cell[][], options: ResponseOptions): ((note: Note) => Recorded[]) | undefined {
  const isTitled = sheet.some((cells) => cells.some((cell) => typeof cell === 'string' && mentionsFrequency(cell)));
  if (!isTitled && !options.columns) return undefined;
  const rows = sheet.map((cells, k) => ({ cells: cells.map((cell) => plainCell(String(cell))), line: k + 1 }));
  return responseAmong(file, rows, '\t', options);
}

export function readWorkbook(
  file: string,
  bytes: Buffer,
  unpackedBytes: number,
  options: LayoutOptions & ResponseOptions,
): Variable[] {
  const sheets = readApart<Sheet[]>('xlsx-child', bytes, {}, SLOWNESS * unpackedBytes);
  if (typeof sheets === 'string') throw malformed(file, `the workbook is truncated or damaged: ${sheets}`);
  const isAlone = sheets.filter(({ rows }) => rows?.length).length === 1;
  return sheets.flatMap(({ name: written, rows, commented = [] }) => {
    const name = written.trim();
    if (!rows) return [unusable(file, name, 'is a chart')];
    const place = `${file}:${name}`;
    const variables = deferFailure(name, () => {
      const table = tableOf(place, rows);
      // A sheet whose formulas all failed is still meant for a matrix.
      const fault = table.rows.flatMap(({ cells }) => cells.filter((cell) => /^#\S+[!?A]$/.test(cell)))[0];
      if (!table.rows.some(({ cells }) => cells.some(isNumber)))
        return [unusable(file, name, fault ? `holds ${fault}, and no numbers` : 'holds no numbers', fault !== undefined)];
      const square = /^[AE]$/i.test(name) || (isAlone && options.square);
      const variable = tableVariable(place, name, table, { ...options, square });
      const notes = [...(variable.notes ?? []), ...logicalNotes(place, rows), ...commentNotes(place, commented)];
      return [{ ...variable, notes }];
    });
    const read = responseInSheet(place, rows, options);
    const recorded = (note: Note): Recorded[] => {
      for (const text of commentNotes(place, commented)) note(text);
      return (read?.(note) ?? []).map((one) => ({ ...one, name }));
    };
    return read ? variables.map((variable) => ({ ...variable, recorded })) : variables;
  });
}
