/** A frequency response in a table of text or in a sheet: where its header and its rows are, among whatever else the instrument wrote. */

import { InputError } from '#lib';
import { greatest, maxBy, range } from '../../../support/lists.js';
import type { Ledger, Note } from '../../ledger.js';
import { accounted, quoted } from '../../ledger.js';
import type { ParsedSize } from '../../limits.js';
import { malformed, requireRoomToParse } from '../../limits.js';
import { parseScalar } from '../../number-text.js';
import type { Recorded } from '../../variable.js';
import type { Row } from '../cells.js';
import { looksNumeric, normalizeMarks, splitLines, withPlainSigns } from '../cells.js';
import { usedWidth } from '../table-layout.js';
import type { Titled } from './columns.js';
import { pairsAmong, recordedIn, withSuffix } from './columns.js';
import type { ResponseOptions } from './options.js';
import { unusedLines } from './options.js';
import type { Title } from './titles.js';
import { mentionsFrequency, titleOf, unitIn } from './titles.js';

/** A header takes so many lines at most: names of traces, quantities and units. It lies among so many before the numbers. */
const HEADER = { lines: 3, reach: 8 };
const COMMENT_MARK = /^\s*(?:[#%!*;']+|\/\/)\s*/;
/** A spreadsheet's #DIV/0! or #N/A is a damaged sample, and no comment. */
const ERROR_CELL = /^#\S+[!?A]$/;
const NUMBER_START = /^\s*"?\s*[-+]?[.,]?\d/;
/** Each cell is a string, and each value an object. */
const PARSED_RESPONSE: ParsedSize = { letter: 4, cell: 120, row: 600, rowEnd: '\n' };
/** The header of a response is looked for among so many of the first characters. */
const PREAMBLE_LENGTH = 2 ** 16;

const isNumeric = (cell: string): boolean => looksNumeric(withSuffix(cell)[0]);

function isDataRow({ cells }: Row): boolean {
  let numbers = 0;
  let words = 0;
  for (const cell of cells) {
    if (isNumeric(cell)) numbers++;
    else if (cell !== '') words++;
  }
  return numbers >= 2 && numbers >= words && (!COMMENT_MARK.test(cells[0]) || ERROR_CELL.test(cells[0]));
}

/** The ways to part a line into titles. Between spaces, a title may have spaces of its own, and the header another delimiter than the numbers. */
function splittingsOf({ cells }: Row): string[][] {
  const bare = [cells[0].replace(COMMENT_MARK, ''), ...cells.slice(1)];
  const line = bare.join(' ').trim();
  const patterns = [/\s*[\t;]\s*/, /\s*,\s*/, /\s{2,}/, /(?<=[)\]])\s+(?![([])/, /(?<!\bin|\/)\s+(?![([/]|in\b)/, /\s+/];
  const quotedTitles = [...line.matchAll(/"([^"]*)"/g)].map(([, title]) => title);
  return [bare, quotedTitles, ...patterns.map((pattern) => line.split(pattern).map((title) => title.replaceAll('"', '')))];
}

function describesResponse(titles: Title[], body: Row[]): boolean {
  const hasComplex = body[0].cells.some((cell) => typeof parseScalar(cell) === 'object');
  return (
    titles.some(({ quantity }) => quantity === 'frequency') && (hasComplex || pairsAmong(titles, range(titles.length)).length > 0)
  );
}

/** The titles that the lines above the numbers give, with as many units as can be had, and the lines that they came from. */
function headerAmong(above: Row[], body: Row[]): { titles: Title[]; rows: Row[] } | undefined {
  const width = greatest(body.slice(0, HEADER.reach).map(usedWidth));
  const fitting = above.slice(-HEADER.reach).flatMap((row) => {
    const splittings = splittingsOf(row);
    const exact = splittings.find((cells) => usedWidth({ cells, line: row.line }) === width);
    const cells = exact ?? (row.cells.length > 1 ? splittings[0] : undefined);
    return cells ? [{ row, cells }] : [];
  });
  const candidates = fitting.flatMap((_, last) =>
    range(Math.min(HEADER.lines, last + 1)).map((more) => {
      const lines = fitting.slice(last - more, last + 1);
      const count = Math.max(width, greatest(lines.map(({ cells }) => cells.length)));
      const texts = range(count).map((j) =>
        lines
          .map(({ cells }) => cells[j] ?? '')
          .join(' ')
          .trim(),
      );
      const titles = texts.map((text, j) => {
        const suffix = withSuffix(body[0].cells[j] ?? '')[1];
        const title = titleOf(text);
        return title.quantity || suffix.length === 0 ? title : { ...titleOf(`${text} ${suffix}`), text };
      });
      return {
        titles,
        rows: lines.map(({ row }) => row),
        isWhole: lines.every(({ cells }) => cells.length >= width) || more === 0,
      };
    }),
  );
  const found = candidates.filter(({ titles, isWhole }) => isWhole && describesResponse(titles, body));
  const worth = ({ titles, rows }: (typeof found)[number]): number =>
    HEADER.lines * titles.filter(({ unit }) => unit).length - rows.length;
  return found.length > 0 ? maxBy(found.reverse(), worth) : undefined;
}

/** A preamble can state a unit that the header leaves out, as in "Phase Unit,Degree". */
function withStatedUnits(titles: Title[], preamble: Row[], ledger: Ledger<Row>): Title[] {
  return titles.map((title) => {
    if (title.unit || !title.quantity) return title;
    for (const row of preamble) {
      const [, subject, value] = /^(.{1,40}?)[ _]?units?\b(.{1,40})$/i.exec(row.cells.join(' ').trim()) ?? [];
      const unit =
        subject && titleOf(subject).quantity === title.quantity && !/awg|source/i.test(subject) && unitIn(value, title.quantity);
      if (unit && !titleOf(value).isLevel) return ledger.take(row) && { ...title, unit };
    }
    return title;
  });
}

/** Each run of rows of numbers, with the other lines above it. */
function runsAmong(rows: Row[]): { above: Row[]; body: Row[] }[] {
  const runs: { above: Row[]; body: Row[] }[] = [{ above: [], body: [] }];
  for (const row of rows) {
    const isData = isDataRow(row);
    if (!isData && runs[runs.length - 1].body.length > 0) runs.push({ above: [], body: [] });
    runs[runs.length - 1][isData ? 'body' : 'above'].push(row);
  }
  return runs.filter(({ body }) => body.length > 0);
}

/** The tables among the rows. Numbers that follow a table with no header of their own go on under its titles. */
function titledAmong(rows: Row[], { columns }: ResponseOptions, ledger: Ledger<Row>): Titled[] {
  const tables: Titled[] = [];
  const runs = runsAmong(rows);
  for (const { above, body } of runs) {
    const before = tables.at(-1);
    const own = columns ? undefined : headerAmong(above, body);
    const isGiven = columns && !before && usedWidth(body[0]) >= columns.length && body.length > 1;
    const titles = own ? withStatedUnits(own.titles, above, ledger) : isGiven ? columns.map(titleOf) : undefined;
    if (titles) {
      for (const row of own?.rows ?? []) ledger.take(row);
      tables.push({ name: undefined, titles, body: [] });
    } else if (!before || (body.length === 1 && usedWidth(body[0]) !== usedWidth(before.body[0]))) continue;
    for (const row of body) tables[tables.length - 1].body.push(ledger.take(row));
  }
  return tables;
}

/** A line among the samples that begins as one does is a damaged sample, and no remark. */
function requireUndamaged(file: string, left: Row[], tables: Titled[]): void {
  const damaged = left.find(
    ({ cells, line }) =>
      isNumeric(cells[0]) && tables.some(({ body }) => body[0].line < line && line <= body[body.length - 1].line + 1),
  );
  if (damaged) throw malformed(file, `${quoted(damaged.cells.join(' '))} is not a whole sample`, damaged.line);
}

/** A function that reads the measurements among the rows; undefined if they hold none. Every row is used or is named in a note. */
export function responseAmong(
  file: string,
  all: Row[],
  delimiter: string,
  options: ResponseOptions,
): ((note: Note) => Recorded[]) | undefined {
  const rows = all.filter((row) => usedWidth(row) > 0);
  let unused: Row[] = [];
  const tables = accounted(
    rows,
    (ledger) => titledAmong(rows, options, ledger),
    (left) => {
      unused = left;
    },
  );
  if (tables.length === 0) return undefined;
  return (note) => {
    requireUndamaged(file, unused, tables);
    for (const text of unusedLines(file, unused)) note(text);
    return tables.flatMap((table) => {
      if (!describesResponse(table.titles, table.body))
        throw new InputError(
          'INVALID_OPTION',
          'options.columns must name a frequency with a gain and a phase, or with a real and an imaginary part, as "Hz", "dB", "degrees" do',
        );
      return recordedIn(file, { ...table, body: withDecimalPoints(file, table.body, delimiter) }, options, note);
    });
  };
}

function withDecimalPoints(file: string, body: Row[], delimiter: string): Row[] {
  if (!body.some(({ cells }) => cells.some((cell) => cell.includes(',')))) return body;
  const rows = body.map(({ cells, line }) => ({ cells: cells.map((cell) => withSuffix(cell)[0]), line }));
  normalizeMarks(file, { rows, delimiter, literal: false });
  return rows.map(({ cells, line }, i) => ({ cells: cells.map((cell, j) => cell + withSuffix(body[i].cells[j])[1]), line }));
}

/** The delimiter of the middle one among the lines that begin with a number, which no preamble reaches. */
function delimiterOf(lines: string[]): string {
  const numeric = lines.filter((line) => NUMBER_START.test(line.replace(/^[,;]+/, '')));
  const line = (numeric[numeric.length >> 1] ?? '').replace(/"[^"]*"/g, '0').trim();
  const marked = [';', '\t', '|'].find((mark) => line.includes(mark) && !(mark === '\t' && /,\t/.test(line)));
  return marked ?? (/[^,\s] +[-+]?\.?\d/.test(line) && !/, /.test(line) ? ' ' : ',');
}

/** The same for a text. */
export function responseInText(file: string, text: string, options: ResponseOptions): ((note: Note) => Recorded[]) | undefined {
  if (!options.columns && !mentionsFrequency(text.slice(0, PREAMBLE_LENGTH))) return undefined;
  requireRoomToParse(file, text, PARSED_RESPONSE);
  const lines = withPlainSigns(text).split('\n');
  const delimiter = delimiterOf(lines);
  const rows = lines.map((line, k): Row => {
    // A line of words keeps its spaces, by which its titles are parted later.
    const isWhole = delimiter === ' ' && !NUMBER_START.test(line);
    const joined = delimiter === ' ' ? line.replace(/(?<=\d) (?=[kmMG]?Hz|dB|deg|rad|°)/g, '') : line;
    return { cells: isWhole ? [line.trim()] : (splitLines([joined], delimiter)[0]?.cells ?? []), line: k + 1 };
  });
  return responseAmong(file, rows, delimiter, options);
}
