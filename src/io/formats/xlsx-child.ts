/** A program that reads a workbook from standard input, and writes the text of each sheet's cells to standard output. */
import { readFileSync } from 'node:fs';
import { serialize } from 'node:v8';
import readWorkbook from 'read-excel-file/node';

export interface Sheet {
  name: string;
  rows: string[][];
}

/** A spreadsheet turns entries such as 1/2 into dates, which must not pass for labels or numbers. */
const textOf = (cell: unknown): string =>
  cell instanceof Date ? '#DATE!' : typeof cell === 'boolean' ? String(Number(cell)) : String(cell ?? '');

try {
  const sheets: Sheet[] = (await readWorkbook(readFileSync(0))).map(({ sheet, data }) => ({
    name: sheet,
    rows: data.map((row) => row.map(textOf)),
  }));
  process.stdout.write(serialize(sheets));
} catch (error) {
  process.stdout.write(serialize(error instanceof Error ? error.message : 'the library gave up'));
}
