/** A matrix in a table of text, among whatever titles, headers and row labels came with it. */
import { cx, FileError, Matrix } from '#lib';
import { greatest } from '../../support/lists.js';
import { formatReal, inChunks, parseScalar } from '../number-text.js';
import { type Cells, normalizeMarks, type Row, splitCells } from './cells.js';

export interface TableOptions {
  /** Whether the first row of numbers labels the columns. By default the table itself must show it. */
  header?: boolean | undefined;
  /** Whether the first column labels the rows. */
  index?: boolean | undefined;
  /** Whether only a square matrix would make sense. */
  square?: boolean | undefined;
  /** Hears of numbers that were taken for labels. */
  onNote?: ((note: string) => void) | undefined;
}

const MISSING = /^(#[A-Z/0]+[!?]?|n\/?a|null|none|missing|[-?])$/i;
const INDEX_TITLE = /^(|#|id|idx|index|i|n|no\.?|nr\.?|row|unnamed: 0)$/i;

const isNumber = (cell: string): boolean => parseScalar(cell) !== undefined;
const isLabel = (cell: string): boolean => cell !== '' && !isNumber(cell) && !MISSING.test(cell);
/** 0, 1, 2, … or 1, 2, 3, …, written as whole numbers. */
const isCounting = (cells: string[]): boolean => [0, 1].some((first) => cells.every((cell, k) => cell === String(first + k)));
const firstColumn = (rows: Row[]): string[] => rows.map(({ cells }) => cells[0]);

/** Drops empty rows, and the empty columns around the table. */
function trimmed(rows: Row[]): { rows: Row[]; margin: number } {
  const filled = rows.filter(({ cells }) => cells.some((cell) => cell !== ''));
  const numeric = filled.filter(({ cells }) => cells.some(isNumber));
  const margin = -greatest(numeric.map(({ cells }) => -cells.findIndex((cell) => cell !== '')));
  const end = greatest(filled.map(({ cells }) => cells.findLastIndex((cell) => cell !== ''))) + 1;
  return {
    rows: numeric.length === 0 ? [] : filled.map(({ cells, line }) => ({ cells: cells.slice(margin, end), line })),
    margin,
  };
}

/** How many rows at the top are titles or headers made of words. A row of data with a misprint is not one. */
function countHeadings(rows: Row[], bySpaces: boolean): number {
  const last = rows[rows.length - 1].cells;
  const isHeading = ({ cells }: Row): boolean => {
    const words = cells.filter((cell) => isLabel(cell) && !/^[+-]?[\d.]+\S{0,2}$/.test(cell));
    if (!cells.some(isNumber)) return words.length > 0 || cells.every((cell) => cell === '');
    // A title such as "Run 12" that was split at its delimiters.
    const used = cells.filter((cell) => cell !== '').length;
    return isLabel(cells[0]) && (isLabel(last[0]) ? words.length > 1 : used !== last.length || (bySpaces && words.length > 1));
  };
  const count = rows.findIndex((row) => !isHeading(row));
  return count < 0 ? rows.length : count;
}

/** A row such as `1/s, -, kg m2`. A bare 1 is a unit only beside something that no misprint looks like. */
function isUnits({ cells }: Row): boolean {
  const isUnit = (cell: string): boolean =>
    !isNumber(cell) &&
    /^([[(]|(1|10\^?-?\d+|1e-?\d+) ?\/ ?[\p{L}(]|(10\^?-?\d+|1e-?\d+) \p{L}|[\p{L}%°‰])/u.test(cell) &&
    !MISSING.test(cell);
  const isPlainly = cells.some((cell) => isUnit(cell) && /[/[(%°^]|\p{L}{2}/u.test(cell));
  return cells.every((cell) => isUnit(cell) || cell === '' || cell === '-' || (cell === '1' && isPlainly));
}

/** Whether the first row numbers the columns, as pandas writes it. */
function hasNumberedHeader([top, ...body]: Row[], square: boolean): boolean {
  if (body.length === 0) return false;
  const width = body[0].cells.length;
  const labelled = isCounting(firstColumn(body)) || firstColumn(body).every(isLabel);
  if (top.cells.length === width - 1) return labelled && isCounting(top.cells);
  if (!isNumber(top.cells[0]))
    return (
      labelled &&
      width > 1 &&
      isCounting(top.cells.slice(1)) &&
      (top.cells[0] === '' || INDEX_TITLE.test(top.cells[0]) || isNumber(body[0].cells[0]))
    );
  if (!isCounting(top.cells)) return false;
  return square
    ? body.length === width
    : width > 1 && top.cells[0] === '0' && body.every(({ cells }) => cells.every((cell) => /[.e]/i.test(cell)));
}

function hasIndex(body: Row[], header: string[] | undefined, square: boolean): boolean {
  const [labels, width] = [firstColumn(body), body[0].cells.length];
  if (width < 2) return false;
  if (labels.every((cell) => isLabel(cell) && !/^[+-]?[\d.]/.test(cell)) || (labels.length > 1 && labels.every(isLabel)))
    return true;
  const titled = header && (header.length === width - 1 || (header.length === width && header[0] === '' && header[1] !== ''));
  if (titled && header.at(-1) !== '' && labels.every((cell) => /^\d+$/.test(cell)) && !(square && width === body.length))
    return isCounting(labels) || header[0] === '';
  if (!isCounting(labels) || (square && width !== body.length + 1)) return false;
  return square || (header?.length === width && header[0] !== '' && INDEX_TITLE.test(header[0]));
}

function toMatrix(file: string, body: Row[], skipped: number, margin: number): Matrix {
  const used = ({ cells }: Row): number => cells.findLastIndex((cell) => cell !== '') + 1;
  const width = Math.max(greatest(body.map(used)), skipped);
  const short = body.find(({ cells }) => cells.length < width);
  if (short) {
    const full = body.find((row) => used(row) === width) ?? body[0];
    const [odd, usual] =
      full.line > short.line && body.filter((row) => used(row) === width).length === 1 && body.length > 2
        ? [full, short]
        : [short, full];
    throw new FileError(
      'RAGGED',
      { file, line: odd.line },
      `the rows are ragged: this one has ${odd.cells.length - skipped} entries, but line ${usual.line} has ${usual.cells.length - skipped}`,
    );
  }
  return Matrix.generate(width - skipped, body.length, (j, i) => {
    const cell = body[i].cells[j + skipped];
    const value = parseScalar(cell);
    if (value !== undefined && cx.isFiniteComplex(cx.asComplex(value))) return value;
    const place = { file, line: body[i].line, column: margin + skipped + j + 1 };
    if (value !== undefined) throw new FileError('NOT_FINITE', place, `the entry is ${cell}; every entry must be finite`);
    throw new FileError(
      'FILE_FORMAT',
      place,
      cell === '' ? 'the cell is empty; write 0 if that is what it means' : `"${cell.slice(0, 40)}" is not a number`,
    );
  }).transpose();
}

export function readTable(file: string, text: string, options: TableOptions): Matrix {
  const cells = splitCells(file, text);
  normalizeMarks(file, cells);
  return tableMatrix(file, cells, options);
}

export function tableMatrix(file: string, cells: Cells, options: TableOptions): Matrix {
  const { rows, margin } = trimmed(cells.rows);
  const headings = cells.literal || rows.length === 0 ? 0 : countHeadings(rows, cells.delimiter === ' ');
  let body = rows.slice(headings + Number(headings > 0 && rows.length > headings + 1 && isUnits(rows[headings])));
  if (body.length === 0) throw new FileError('EMPTY', { file }, 'it is empty of numbers, or in no format that can be read');
  if (cells.literal) return toMatrix(file, body, 0, margin);

  const { square = false, onNote } = options;
  let header = rows[headings - 1]?.cells;
  if (options.header === undefined ? hasNumberedHeader(body, square) : options.header && !header && body.length > 1) {
    if (isNumber(body[0].cells[0]))
      onNote?.(`${file}, line ${body[0].line}: the numbers ${body[0].cells.slice(0, 3).join(', ')} were taken for column labels`);
    [header, body] = [body[0].cells, body.slice(1)];
  }
  // A titled last column of words holds remarks.
  const isRemark = ({ cells }: Row): boolean =>
    cells.length === header?.length && cells.length > 1 && /^\p{L}/u.test(cells.at(-1) ?? '') && isLabel(cells.at(-1) ?? '');
  while (header && body.length > 1 && body.every(isRemark)) {
    body = body.map(({ cells, line }) => ({ cells: cells.slice(0, -1), line }));
    header = header.slice(0, -1);
  }
  const indexed = options.index ?? hasIndex(body, header, square);
  if (indexed && header?.[0] !== '' && isNumber(body[0].cells[0])) onNote?.(`${file}: the first column was taken for row labels`);
  return toMatrix(file, body, Number(indexed), margin);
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
