/** Splits the text of a table into rows of cells: which delimiter it has, and which decimal mark. */

import type Papa from 'papaparse';
import { FileError } from '#lib';
import { library } from '../../support/library.js';
import { maxBy, sum } from '../../support/lists.js';
import { once } from '../../support/once.js';
import { quoted } from '../ledger.js';
import { malformed } from '../limits.js';
import { parseScalar } from '../number-text.js';

export interface Row {
  cells: string[];
  /** Lines are counted from 1. */
  line: number;
}

export interface Cells {
  rows: Row[];
  delimiter: string;
  /** Whether it was written as code, in which there are no headers. */
  literal: boolean;
  /** The lines that are comments, each as one cell. */
  comments?: Row[];
}

const SPACES = ' ';
const DELIMITERS = ['\t', ';', ',', '|', SPACES];
/** The delimiter is chosen on so many of the last lines, where no header is. */
const SAMPLE_LINES = 40;
const csvLibrary = library<typeof Papa>('papaparse');

/** "1 + 2i" is one entry, as MATLAB prints it, but "1 +2i" is two. */
const bySpaces = (line: string): string[] =>
  line
    .replace(/(?<=[\d.]) +([+-]) +(?=[\d.])/g, '$1')
    .match(/"[^"]*"|\S+/g)
    ?.map((cell) => cell.replace(/^"(.*)"$/, '$1')) ?? [];

/** Thousands parted by spaces, as the SI has them, or by apostrophes, as the Swiss do. */
const ungrouped = (cell: string): string =>
  /^[+-]?[1-9]\d{0,2}([ '’]\d{3})+([.,]\d*)?$/.test(cell) ? cell.replace(/[ '’]/g, '') : cell;

/** Spaces that do not break part thousands if that is all they ever do here, and else are spaces. */
function withPlainSpaces(text: string): string {
  if (!/[\u00a0\u202f\u2009]/.test(text)) return text;
  const joined = text.replace(
    /(?<=(?<![\d.,])\d{1,3}|[\u00a0\u202f\u2009]\d{3}|[,;]\d{1,3})[\u00a0\u202f\u2009](?=\d{3}(?!\d))/g,
    '',
  );
  return /\d[\u00a0\u202f\u2009]+[-+\d]/.test(joined)
    ? text.replace(/[\u00a0\u202f\u2009]/g, ' ')
    : joined.replace(/[\u00a0\u202f\u2009]/g, ' ');
}

export const withPlainSigns = (text: string): string => withPlainSpaces(text).replace(/[\u2010-\u2015\u2212\ufe63\uff0d]/g, '-');

/** A cell that a workbook holds as text, in the spellings that a table of text may have. */
export const plainCell = (text: string): string => ungrouped(withPlainSigns(text).trim());

/** A spreadsheet's #N/A or ###, in any language, is a cell and not a comment. */
const ERROR_CELL = String.raw`#(?:[\p{Lu}\d/¡¿_]+[!?]|N[/.]?[ADV](?![\p{L}\d])|#*[,;\t])`;
const COMMENT_LINE = new RegExp(String.raw`^\s*(?:%|//|(?!${ERROR_CELL})#)`, 'u');
const COMMENT_IN_CODE = new RegExp(`(?:%|(?!${ERROR_CELL})#).*`, 'u');
/** A row of numbers without the comment that follows it. */
function withoutRemark(line: string): string {
  if (!line.includes('#') && !line.includes('%')) return line;
  return /^[-+\d.,;eE \t]+(?=[ \t](#[ \t]|%[ \t]+\p{L}))/u.exec(line)?.[0] ?? line;
}

/** What may stand before the brackets: an assignment, and a function that leaves the entries as they are. */
const PLAIN_OPENING = /^([\w.]+\s*=\s*)?((\w+\.)*(array|asarray|matrix|mat|tensor|double|sparse|full)\(\s*)?$/i;

const unquoted = (cell: string): string => (cell.startsWith('"') ? cell.replace(/^"(.*)"$/, '$1') : cell);

export function splitLines(lines: string[], delimiter: string): Row[] {
  if (delimiter === SPACES) return lines.map((text, k) => ({ cells: bySpaces(text), line: k + 1 }));
  if (!lines.some((text) => text.includes('"'))) {
    const isBare = (text: string): boolean => !/[^\S\t]|['’]/.test(text) && (delimiter === '\t' || !text.includes('\t'));
    return lines.map((text, k) => {
      const cells = text.split(delimiter);
      return { cells: isBare(text) ? cells : cells.map((cell) => ungrouped(cell.trim())), line: k + 1 };
    });
  }
  let line = 1;
  return csvLibrary()
    .parse<string[]>(lines.join('\n'), { delimiter, newline: '\n' })
    .data.map((cells) => {
      const row = { cells: cells.map((cell) => ungrouped(unquoted(cell.trim()))), line };
      line += 1 + sum(cells.map((cell) => (cell.includes('\n') ? cell.split('\n').length - 1 : 0)));
      return row;
    });
}

const isClosed = (text: string, delimiter: string): boolean =>
  !csvLibrary()
    .parse(text, { delimiter, newline: '\n' })
    .errors.some(({ type }) => type === 'Quotes');

export const looksNumeric = (cell: string): boolean =>
  parseScalar(cell) !== undefined ||
  /^[+-]?\d+([.,]\d+)? ?%$/.test(cell) ||
  parseScalar(cell.replaceAll('.', '').replaceAll(',', '.')) !== undefined ||
  parseScalar(cell.replaceAll(',', '')) !== undefined;

/** Between tabs or semicolons, the 4 of "mode 4" or "4 Hz" is no entry, though it would be one between spaces. */
const withoutPhrases = (line: string): string =>
  /[\t;]/.test(line) ? line.replace(/(?<=^|[\t;])(\p{L}[^\d\t;]* \d+|[\d.]+ \p{L})[^\d\t;]*(?=$|[\t;])/gu, 'text') : line;

/** The lines from the first that is not a title such as "Test 3", which has none of the delimiters that the last line has. */
function belowTitles(lines: string[]): string[] {
  const marks = DELIMITERS.filter((delimiter) => delimiter !== SPACES && lines.at(-1)?.includes(delimiter));
  const isTitle = (line: string): boolean => /^\p{L}/u.test(line) && !marks.some((mark) => line.includes(mark));
  return marks.length === 0 ? lines : lines.slice(lines.findIndex((line) => !isTitle(line)));
}

/** The delimiter that leaves the largest share of the text in numeric cells; the earlier one among equals. */
function chooseDelimiter(lines: string[]): string {
  const numeric = belowTitles(lines.filter((line) => /\d/.test(line)));
  // The digits of a header such as "10 Hz,20 Hz" must not decide.
  const isHeaded = numeric.length > 1 && /\p{L}{2}.*[,;\t|]/u.test(numeric[0]) && !/\p{L}{2}/u.test(numeric[1]);
  const sample = numeric
    .slice(isHeaded ? 1 : 0)
    .slice(-SAMPLE_LINES)
    .map(withoutPhrases);
  const present = DELIMITERS.filter((delimiter) => delimiter === SPACES || sample.some((line) => line.includes(delimiter)));
  return maxBy(present, (delimiter) =>
    sum(
      splitLines(sample, delimiter).flatMap(({ cells }) =>
        cells.map((cell) => (looksNumeric(cell) ? cell.replace(/\D/g, '').length : 0)),
      ),
    ),
  );
}

/** What was cut from the end of each line. */
const commentsIn = (lines: string[], kept: string[]): Row[] =>
  lines.flatMap((line, k) => (line === kept[k] ? [] : [{ cells: [line.slice(kept[k].length).trim()], line: k + 1 }]));

/** Rows as MATLAB or Python code writes them: `[1 2; 3 4]`, `[[1 2] [3 4]]` or `array([[1, 2], [3, 4]])`. */
function splitLiteral(file: string, lines: string[], earlier: Row[]): Cells {
  // Without brackets it is not code, and a % may be a percentage.
  const isCode = lines.some((line) => line.includes('['));
  const code = lines.map((line) => (isCode || !/\d%/.test(line) ? line.replace(COMMENT_IN_CODE, '') : line));
  const comments = [...earlier, ...commentsIn(lines, code)].sort((first, second) => first.line - second.line);
  const text = code.join('\n');
  const start = text.indexOf('[');
  const end = text.lastIndexOf(']');
  const lineOf = (offset: number): number => text.slice(0, offset).split('\n').length;
  if (start >= 0 && text.split('[').length !== text.split(']').length)
    throw malformed(file, 'the brackets do not match; is the text cut short?', lineOf(text.trimEnd().length));
  const before = text.slice(0, Math.max(start, 0)).trim();
  if (!PLAIN_OPENING.test(before))
    throw malformed(file, `${quoted(before)} precedes the matrix, and only a plain matrix can be read`, lineOf(start));
  const after = start < 0 ? '' : text.slice(end + 1).trim();
  if (!/^(,\s*dtype=[\w.]+)?\)?\s*;?$/.test(after))
    throw malformed(file, `"${after.slice(0, 40)}" follows the matrix, and only a plain matrix can be read`, lineOf(end));
  const inside = start < 0 ? text : text.slice(start + 1, end);
  const nested = /^\s*\[/.test(inside);
  if (!nested && inside.includes('['))
    throw malformed(file, 'there is more than one matrix here; keep one to a file', lineOf(start + 1 + inside.indexOf('[')));
  if (nested && inside.includes('...'))
    throw malformed(
      file,
      'the printout leaves entries out with "..."; save the array with np.save',
      lineOf(start + 1 + inside.indexOf('...')),
    );
  let line = lineOf(Math.max(start, 0));
  const rows = inside
    .replace(/\.\.\.[ \t]*\n/g, '\v')
    .split(nested ? /(?<=\])/ : /(?<=[;\n])/)
    .map((piece) => {
      const body = piece
        .replace(/^[\s,;]*\[|[\];]$/g, ' ')
        .replace(/\s/g, ' ')
        .trim()
        .replace(/,$/, '');
      const first = line + (/^[\s,]*/.exec(piece)?.[0].match(/[\n\v]/g)?.length ?? 0);
      line += piece.match(/[\n\v]/g)?.length ?? 0;
      return {
        cells: body === '' ? [] : body.split(',').flatMap((part) => (part.trim() === '' ? [''] : bySpaces(part))),
        line: first,
      };
    });
  return { rows, delimiter: SPACES, literal: true, comments };
}

export function splitCells(file: string, text: string): Cells {
  const lines = withPlainSigns(text).split('\n');
  const stated = /^"?sep=(.)"?\s*$/i.exec(lines[0])?.[1];
  if (stated) lines[0] = '';
  const scaledDisplay = lines.findIndex((line) => /^\s*([\d.]+e[+-]\d+ \*|Columns? \d+( (through|and) \d+)?:?)\s*$/.test(line));
  if (scaledDisplay >= 0)
    throw malformed(
      file,
      'this is a rounded screen display, scaled or split into column groups; paste the output of mat2str, or save the matrix',
      scaledDisplay + 1,
    );
  const content = lines.map((line) => (COMMENT_LINE.test(line) ? '' : withoutRemark(line)));
  const comments = commentsIn(lines, content);
  const joined = content.join('\n');
  if (/^\s*([\w.]+\s*=\s*)?([\w.]+\()?\[\s*[-+\d.[\]NnIi(]/.test(joined)) return splitLiteral(file, content, comments);

  const filled = content.filter((line) => line.trim() !== '');
  const semicolonsEndRows = joined.includes(';') && (filled.length === 1 || filled.every((line) => /^[^;]*;?\s*$/.test(line)));
  if (semicolonsEndRows && /\d,\d/.test(joined) && !/[.\s]\d|,\d+,/.test(filled.join(''))) {
    throw new FileError(
      'FILE_AMBIGUOUS',
      { file, line: content.indexOf(filled[0]) + 1 },
      'the commas may be decimal marks or may part the entries; put the matrix in brackets, or use decimal points',
    );
  }
  if (semicolonsEndRows && /[\d.ij][ ,]+[-+\d.]/.test(joined)) return splitLiteral(file, content, comments);
  const delimiter = stated ?? chooseDelimiter(content);
  const rows = splitLines(content, delimiter);
  if (!joined.includes('"')) return { rows, delimiter, literal: false, comments };
  // A quote that is never closed makes its line, or all that follows, into one cell, which would pass for a heading.
  const closed = once(() => isClosed(joined, delimiter));
  const unclosed = rows.find(({ cells }) =>
    cells.some((cell) => (cell.includes('\n') && !closed()) || /^"[-+.\d][^"]*$/.test(cell)),
  );
  if (unclosed) throw malformed(file, 'a quote opens here and is not closed where its cell ends', unclosed.line);
  return { rows, delimiter, literal: false, comments };
}

const GROUPED = { ',': /^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/, '.': /^[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$/ };

/** Rewrites decimal commas and thousands marks, in place, if the table as a whole shows which they are. */
export function normalizeMarks(file: string, { rows, delimiter }: Cells): void {
  const marked = rows.flatMap((row) =>
    row.cells.some((cell) => cell.includes(','))
      ? row.cells.flatMap((cell, k) => (cell.includes(',') && looksNumeric(cell) ? [{ row, k, cell }] : []))
      : [],
  );
  if (marked.length === 0) return;
  const ambiguous = (row: Row, k: number, cause: string): FileError =>
    new FileError('FILE_AMBIGUOUS', { file, line: row.line, column: k + 1 }, `"${row.cells[k]}" ${cause}`);
  const decimal = marked.find(({ cell }) => !GROUPED[','].test(cell));
  const hasPoint = (cell: string): boolean => cell.includes('.') && looksNumeric(cell);
  if (!decimal && (delimiter !== ';' || marked.some(({ cell }) => /,.*[,.]/.test(cell)))) {
    const shown =
      marked.some(({ cell }) => /,.*,/.test(cell)) ||
      rows.some(({ cells }) => cells.some((cell) => hasPoint(cell) && !GROUPED['.'].test(cell)));
    if (!shown)
      throw ambiguous(
        marked[0].row,
        marked[0].k,
        'may have a decimal comma or a thousands mark; save the table with decimal points and no grouping',
      );
    for (const { row, k, cell } of marked) row.cells[k] = cell.replaceAll(',', '');
    return;
  }
  const groupsWithPoints = marked.some(({ cell }) => cell.includes('.'));
  for (const row of rows) {
    row.cells = row.cells.map((cell, k) => {
      if (hasPoint(cell) && !(groupsWithPoints && GROUPED['.'].test(cell)))
        throw ambiguous(
          row,
          k,
          `has a point, but "${(decimal ?? marked[0]).cell}" has a decimal comma; use one decimal mark throughout`,
        );
      return looksNumeric(cell) ? cell.replaceAll('.', '').replaceAll(',', '.') : cell;
    });
  }
}
