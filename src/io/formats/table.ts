/** A matrix in a table of text. Every cell becomes an entry, or is named in a note, or is the cause of a refusal. */
import { cx, FileError, Matrix, type Scalar } from '#lib';
import { greatest, range } from '../../support/lists.js';
import { listed, quoted } from '../ledger.js';
import { type ParsedSize, requireRoomToParse } from '../limits.js';
import { formatReal, inChunks, parseReal, parseScalar } from '../number-text.js';
import { loaded, type Variable } from '../variable.js';
import { type Cells, normalizeMarks, type Row, splitCells } from './cells.js';
import { areShuffled, isNumber, type Layout, type LayoutOptions, layoutOf, usedWidth } from './table-layout.js';

/** Measured in V8: each cell is a string in two arrays, and each line is several objects and arrays. */
const PARSED_TABLE: ParsedSize = { letter: 4, cell: 72, row: 500, rowEnd: '\n' };
/** A matrix in brackets is copied several times more on its way to cells. */
const PARSED_CODE: ParsedSize = { ...PARSED_TABLE, letter: 8, cell: 100 };
/** A closing bracket is looked for among so many of the last characters, which keeps the search short. */
const TAIL_LENGTH = 100;

/** A note quotes so many cells of a row or a column, and so many rows. */
const MOST_QUOTED = 6;
const quotedCells = (cells: string[]): string => listed(cells.filter((cell) => cell !== '').map(quoted), MOST_QUOTED);

/** Drops the columns before the first that any row of numbers uses, and then the rows that are empty. */
function trimmed(rows: Row[]): { rows: Row[]; margin: number } {
  const filled = rows.filter((row) => usedWidth(row) > 0);
  const margin = -greatest(
    filled.filter(({ cells }) => cells.some(isNumber)).map(({ cells }) => -cells.findIndex((cell) => cell !== '')),
  );
  const end = greatest(filled.map(usedWidth));
  const cut = margin === Infinity ? [] : filled.map(({ cells, line }) => ({ cells: cells.slice(margin, end), line }));
  return { rows: cut.filter((row) => usedWidth(row) > 0), margin };
}

function requireRectangle(file: string, { body, columns }: Layout): void {
  const skipped = columns[0];
  const width = skipped + columns.length;
  const short = body.find(({ cells }) => cells.length < width);
  if (!short) return;
  const full = body.filter((row) => usedWidth(row) >= width);
  const isFullOdd = full.length === 1 && full[0].line > short.line && body.length > 2;
  const odd = isFullOdd ? full[0] : short;
  const usual = isFullOdd ? short : full[0];
  const count = ({ cells }: Row): number => Math.min(width, cells.length) - skipped;
  throw new FileError(
    'RAGGED',
    { file, line: odd.line },
    `the rows are ragged: this one has ${count(odd)} entries, but line ${usual.line} has ${count(usual)}`,
  );
}

/** A spreadsheet writes a cell as it shows it, so 5% is 0.05. */
function percentage(cell: string): number | undefined {
  const digits = /^([+-]?\d*\.?\d+) ?%$/.exec(cell)?.[1];
  return digits === undefined ? undefined : parseReal(`${digits}e-2`);
}

/** The layout is found from where the numbers are, so a table of nothing but percentages has them written out. */
function withNumbers(rows: Row[]): Row[] {
  if (rows.some(({ cells }) => cells.some(isNumber))) return rows;
  return rows.map(({ cells, line }) => ({ cells: cells.map((cell) => String(percentage(cell) ?? cell)), line }));
}

function entryAt(file: string, { cells, line }: Row, column: number, margin: number): Scalar {
  const cell = cells[column];
  const value = parseScalar(cell) ?? percentage(cell);
  if (typeof value === 'number' && Number.isFinite(value)) return value;
  if (value !== undefined && cx.isFiniteComplex(cx.asComplex(value))) return value;
  const place = { file, line, column: margin + column + 1 };
  if (value !== undefined) throw new FileError('NOT_FINITE', place, `the entry is ${cell}; every entry must be finite`);
  throw new FileError(
    'FILE_FORMAT',
    place,
    cell === '' ? 'the cell is empty; write 0 if that is what it means' : `${quoted(cell)} is not a number`,
  );
}

function rowNotes(file: string, left: Row[], firstLine: number): string[] {
  const filled = left.filter((row) => usedWidth(row) > 0);
  const notes = filled.slice(0, MOST_QUOTED).map(({ cells, line }) => {
    const fate = cells.every((cell) => cell === '' || isNumber(cell)) ? 'column labels' : 'a heading';
    return `${file}, line ${line}: ${quotedCells(cells)} ${line < firstLine ? `was taken for ${fate}` : 'was not used'}`;
  });
  const further = filled.slice(MOST_QUOTED).map(({ line }) => String(line));
  return further.length > 0 ? [...notes, `${file}: so were lines ${listed(further)}`] : notes;
}

function columnNotes(file: string, left: number[], body: Row[], firstColumn: number, margin: number): string[] {
  const cellsAt = (place: number): string[] => body.map((row) => row.cells[place] ?? '');
  const filled = new Set(left.filter((place) => cellsAt(place).some((cell) => cell !== '')));
  // In a single row, an empty cell at either end may be a coefficient that is missing.
  const empty = body.length === 1 ? left.filter((place) => !filled.has(place)).map((place) => String(place + 1)) : [];
  const notes = [...filled].map((place) => {
    const column = place === margin ? 'the first column' : `column ${place + 1}`;
    return `${file}: ${column} was taken for ${place < firstColumn ? 'row labels' : 'remarks'}: ${quotedCells(cellsAt(place))}`;
  });
  return empty.length > 0 ? [...notes, `${file}: the empty column ${listed(empty, MOST_QUOTED)} was left out`] : notes;
}

/** An empty line may be a missing entry, or may part two matrices; not so if every line is followed by one. */
function gapNotes(file: string, body: Row[], all: Row[], comments: Row[]): string[] {
  const commented = new Set(comments.map(({ line }) => line));
  const inside = all.filter(
    (row) => usedWidth(row) === 0 && !commented.has(row.line) && row.line > body[0].line && row.line < body[body.length - 1].line,
  );
  const isDoubleSpaced = body.length > 2 && body.every(({ line }, k) => line === body[0].line + 2 * k);
  if (inside.length === 0 || isDoubleSpaced) return [];
  return [
    `${file}: the rows were joined across the empty line ${listed(
      inside.map(({ line }) => String(line)),
      MOST_QUOTED,
    )}`,
  ];
}

function commentNotes(file: string, comments: Row[]): string[] {
  if (comments.length === 0) return [];
  const lines = listed(
    comments.map(({ line }) => String(line)),
    MOST_QUOTED,
  );
  return [`${file}, line ${lines}: ${quotedCells(comments.map(({ cells }) => cells[0]))} was taken for a comment`];
}

/** Names all that the file holds outside the layout, whatever the guesses that led to it. Code has nothing outside. */
function notesOnTheRest(file: string, table: Cells, { body, columns }: Layout, margin: number): string[] {
  const comments = commentNotes(file, table.comments ?? []);
  if (table.literal && margin === 0) return comments;
  const lines = new Set(body.map(({ line }) => line));
  const taken = new Set(columns.map((column) => margin + column));
  const rowsTaken = table.rows.filter(({ line }) => lines.has(line));
  const rowsLeft = table.rows.filter(({ line }) => !lines.has(line));
  const columnsLeft = range(greatest(rowsTaken.map(({ cells }) => cells.length))).filter((place) => !taken.has(place));
  const isBlank = (place: number): boolean => rowsTaken.every(({ cells }) => !cells[place]);
  const header = rowsLeft.findLast((row) => row.line < body[0].line && usedWidth(row) > 0)?.cells ?? [];
  const titledBlanks = columnsLeft.filter((place) => header[place] && isBlank(place));
  return [
    ...comments,
    ...rowNotes(file, rowsLeft, body[0].line),
    ...gapNotes(file, body, rowsLeft, table.comments ?? []),
    ...(titledBlanks.length > 0
      ? [`${file}: column ${listed(titledBlanks.map((place) => String(place + 1)))} has a title but no entries`]
      : []),
    ...columnNotes(file, columnsLeft, rowsTaken, margin + columns[0], margin),
  ];
}

/** The table as a variable of that name. `file` is what messages call it. */
export function tableVariable(file: string, name: string, table: Cells, options: LayoutOptions): Variable {
  const { rows, margin } = trimmed(withNumbers(table.rows));
  const layout = layoutOf({ ...table, rows }, options);
  const { body, columns, labels } = layout;
  if (body.length === 0 || columns.length === 0)
    throw new FileError('EMPTY', { file }, 'it is empty of numbers, or in no format that can be read');
  requireRectangle(file, layout);

  const M = Matrix.generate(columns.length, body.length, (j, i) => entryAt(file, body[i], columns[j], margin)).transpose();
  const notes = notesOnTheRest(file, table, layout, margin);
  if (areShuffled(labels.rows, labels.columns))
    throw new FileError(
      'FILE_AMBIGUOUS',
      { file },
      `the rows are ${quotedCells(labels.rows ?? [])}, but the columns are ${quotedCells(labels.columns ?? [])}; put both in the same order`,
    );
  return { ...loaded(name, M), notes, labels };
}

export function readTable(file: string, text: string, options: LayoutOptions): Variable {
  requireRoomToParse(file, text, /\][);\s]*$/.test(text.slice(-TAIL_LENGTH)) ? PARSED_CODE : PARSED_TABLE);
  const cells = splitCells(file, text);
  normalizeMarks(file, cells);
  return tableVariable(file, '', cells, options);
}

export function writeTable(M: Matrix, delimiter: string): Buffer[] {
  const cell = (i: number, j: number): string => {
    const im = formatReal(M.im(i, j));
    return M.isComplex ? `${formatReal(M.re(i, j))}${im.startsWith('-') ? '' : '+'}${im}j` : formatReal(M.re(i, j));
  };
  return inChunks((line) => {
    for (let i = 0; i < M.rows; i++) line(Array.from({ length: M.cols }, (_, j) => cell(i, j)).join(delimiter));
  });
}
