/** Guesses which cells of a table are its matrix. A wrong guess is never silent, since `table.ts` names every cell that is left out. */
import { greatest, range } from '../../support/lists.js';
import { parseScalar } from '../number-text.js';
import type { Cells, Row } from './cells.js';

export interface LayoutOptions {
  /** Whether the first row of numbers labels the columns. By default the table itself must show it. */
  header?: boolean | undefined;
  /** Whether the first column labels the rows. */
  index?: boolean | undefined;
  /** Whether only a square matrix would make sense. */
  square?: boolean | undefined;
}

export interface Layout {
  body: Row[];
  /** The places in each row of the matrix's columns. */
  columns: number[];
  labels: Labels;
}

export interface Labels {
  rows?: string[] | undefined;
  columns?: string[] | undefined;
}

/** What stands in for a number that is not known: a spreadsheet's error in any language, or a person's placeholder. */
const MISSING = /^(#[\p{Lu}\d/¡¿_.]+[!?]?|#{2,}|Err:\d+|n\/?a|null|none|missing|tb[acd]|todo|\?+|-+)$/iu;
/** The start of a quantity, such as 5%, 1/2, $3 or (4), which is never a label unless the table says so. */
const QUANTITY = /^[^\p{L}\d#]{0,3}\d/u;
const DATE_OR_ORDINAL = /^(\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}\b|\d\d?:\d\d|\d+(st|nd|rd|th)\b)/i;
/** A node and a direction, as modal tests name them (12X, 3RZ-), or a row as R prints it. */
const COORDINATE = /^(\d+R?[XYZ][+-]?|\[\d+,\])$/;
const INDEX_TITLE = /^(|#|id|idx|index|i|n|no\.?|nr\.?|row|unnamed: 0)$/i;
const REMARK_TITLE = /^(notes?|comments?|remarks?|descriptions?|sources?|units?|status)$/i;
/** The line under a header in plain text or Markdown. */
const RULE = /^[:+]?[-=]{2}[-=+:|]*$/;
const TOTAL = /^((grand )?totals?|sum(me)?|gesamt):?$/i;
const UNIT = /^([[(]|(1|10\^?-?\d+|1e-?\d+) ?\/ ?[\p{L}(]|(10\^?-?\d+|1e-?\d+) \p{L}|[\p{L}%°‰])/u;
/** A unit that no misprint of a number looks like. */
const PLAIN_UNIT = /[/[(%°^]|^[pnuµμmckMG]?(g|Hz|Pa|Nm|Ohm|ohm|rad|deg|dB|rpm|sec|min|mol|bar)$|^[pnuµμmckMG][msAVWFHNJΩ]$/;

export const isNumber = (cell: string): boolean => parseScalar(cell) !== undefined;
const isText = (cell: string): boolean => cell !== '' && !isNumber(cell) && !MISSING.test(cell);
const isWord = (cell: string): boolean =>
  isText(cell) && (!QUANTITY.test(cell) || DATE_OR_ORDINAL.test(cell) || COORDINATE.test(cell));
/** Unlike a word, a name may start with a number, as 10 Hz and 2B do. */
const isName = (cell: string): boolean => isWord(cell) || (isText(cell) && /\p{L}/u.test(cell));
/** Whether it is a number with a unit, as 10 Hz is, and as 10k, 10 % and 1/2 are not. */
const hasUnit = (cell: string): boolean => PLAIN_UNIT.test(/^[\d.]+ ?(\p{L}.*)$/u.exec(cell)?.[1] ?? '');
/** 0, 1, 2, … or 1, 2, 3, …, written as whole numbers. */
const isCounting = (cells: string[]): boolean => [0, 1].some((first) => cells.every((cell, k) => cell === String(first + k)));
const columnOf = (rows: Row[], place: number): string[] => rows.map(({ cells }) => cells[place] ?? '');
export const usedWidth = ({ cells }: Row): number => cells.findLastIndex((cell) => cell !== '') + 1;

/** Where the numbers of a row start and end. */
interface Span {
  start: number;
  end: number;
}

/** Whether a row at the top is a title or a header. A row of data with a misprint, a gap or a remark is not one. */
function isHeading(row: Row, numbers: Span, bySpaces: boolean): boolean {
  const { cells } = row;
  const words = cells.filter((cell) => isText(cell) && !/^[+-]?[\d.]+\S{0,2}$/.test(cell));
  // One such cell may be a misprint, but a row of nothing else is a header.
  if (cells.filter(isWord).length > 1 && cells.every((cell) => cell === '' || isWord(cell))) return true;
  const above = cells.slice(numbers.start, numbers.end);
  const isFull = usedWidth(row) >= numbers.end;
  if (!cells.some(isNumber)) {
    if (cells.every((cell) => cell === '' || RULE.test(cell))) return true;
    const standsForNumbers = above.some((cell) => cell !== '') && !above.some((cell) => isName(cell) && words.includes(cell));
    return words.length > 0 && !(isFull && standsForNumbers);
  }
  // What is left is a title such as "Run 12" that was split at its delimiters.
  if (!isWord(cells[0])) return false;
  const fits = isFull && !cells.slice(numbers.end).some(isNumber);
  if (numbers.start > 0) return words.length > 1 && (!fits || (bySpaces && above.filter(isWord).length > 1));
  return !fits || (bySpaces && words.length > 1);
}

/** A row such as `1/s, -, kg m2`. A bare 1 is a unit only beside another unit that stands above numbers. */
function isUnits({ cells }: Row, numbers: Span): boolean {
  const isUnit = (cell: string): boolean => isText(cell) && UNIT.test(cell);
  const above = cells.slice(numbers.start, numbers.end);
  const isPlainly = above.some((cell) => isUnit(cell) && PLAIN_UNIT.test(cell));
  const isDimensionless =
    above.every((cell) => cell === '-') && cells.slice(0, numbers.start).every((cell) => /^(units?)?$/i.test(cell));
  return (
    (above.some(isUnit) || isDimensionless) &&
    cells.every((cell) => isUnit(cell) || cell === '' || cell === '-' || (cell === '1' && isPlainly))
  );
}

/** Whether the first row numbers the columns, as pandas writes it. */
function hasNumberedHeader([top, ...body]: Row[], above: string[] | undefined, square: boolean): boolean {
  if (body.length === 0) return false;
  const width = body[0].cells.length;
  const labelled = isCounting(columnOf(body, 0)) || columnOf(body, 0).every(isText);
  if (top.cells.length === width - 1) return labelled && isCounting(top.cells);
  const areNamed = above?.filter((cell) => cell !== '').length === width;
  if (!isNumber(top.cells[0]))
    return (
      labelled &&
      width > 1 &&
      isCounting(top.cells.slice(1)) &&
      (top.cells[0] === '' || (INDEX_TITLE.test(top.cells[0]) && !above) || isNumber(body[0].cells[0]))
    );
  if (!isCounting(top.cells) || areNamed) return false;
  return square
    ? body.length === width
    : width > 1 && top.cells[0] === '0' && body.every(({ cells }) => cells.every((cell) => /[.e]/i.test(cell)));
}

/** `width` does not count the columns of remarks. */
function hasIndex(body: Row[], header: string[] | undefined, width: number, square: boolean): boolean {
  const labels = columnOf(body, 0);
  if (width < 2) return false;
  if (labels.every(isName) && labels.some(isWord)) return true;
  // Distinct settings such as 10 Hz and 20 Hz name the rows, unless the matrix is square only with them.
  const areSettings = body.length > 1 && labels.every(hasUnit) && new Set(labels).size === labels.length;
  if (areSettings && width !== body.length) return true;
  const hasCorner = header?.length === width && header[0] === '' && header[1] !== '';
  if (hasCorner && labels.every(isText)) return true;
  const titled = header && (header.length === width - 1 || hasCorner);
  if (titled && header.at(-1) !== '' && labels.every((cell) => /^\d+$/.test(cell)) && !(square && width === body.length))
    return isCounting(labels) || header[0] === '';
  if (!isCounting(labels) || (square && width !== body.length + 1)) return false;
  return square || (header?.length === width && header[0] !== '' && INDEX_TITLE.test(header[0]));
}

/** Whether a column holds remarks. In a single row a word may as well be a misprint, unless its title says what it is. */
function holdsRemarks(body: Row[], place: number, title = ''): boolean {
  const cell = ({ cells }: Row): string => cells[place] ?? '';
  if (body.every((row) => cell(row) === '')) return true;
  if (REMARK_TITLE.test(title)) return !body.every((row) => isNumber(cell(row)));
  return body.length > 1 && !body.some((row) => isNumber(cell(row))) && body.some((row) => isWord(cell(row)));
}

function bodyAndHeader(rows: Row[], bySpaces: boolean, options: LayoutOptions): { body: Row[]; header: string[] | undefined } {
  const last = rows.findLast(({ cells }) => cells.some(isNumber))?.cells ?? [];
  const numbers = { start: last.findIndex((cell) => cell !== '' && !isWord(cell)), end: last.findLastIndex(isNumber) + 1 };
  const headings = rows.findIndex((row) => !isHeading(row, numbers, bySpaces));
  if (headings < 0) return { body: [], header: undefined };
  const hasUnits = headings > 0 && rows.length > headings + 1 && isUnits(rows[headings], numbers);
  const body = rows.slice(hasUnits ? headings + 1 : headings);
  // Of the headings that are as wide as the numbers, the last names them, unless it gives their units.
  const wide = rows.slice(0, headings).filter((row) => usedWidth(row) >= numbers.end - numbers.start);
  const isNames = ({ cells }: Row): boolean =>
    !cells.slice(numbers.start, numbers.end).some((cell) => PLAIN_UNIT.test(cell) || RULE.test(cell));
  const header = (wide.findLast(isNames) ?? wide[0] ?? rows[headings - 1])?.cells;
  const isNumbered =
    options.header === undefined
      ? hasNumberedHeader(body, header, options.square ?? false)
      : options.header && !header && body.length > 1;
  return isNumbered ? { body: body.slice(1), header: body[0].cells } : { body, header };
}

/** The rows have no empty one among them, and no empty column before them. */
export function layoutOf({ rows, delimiter, literal }: Cells, options: LayoutOptions): Layout {
  if (literal) return { body: rows, columns: range(Math.max(0, widthOf(rows))), labels: {} };
  const { body: all, header } = bodyAndHeader(rows, delimiter === ' ', options);
  const body = all.length > 1 && TOTAL.test(all[all.length - 1].cells[0]) ? all.slice(0, -1) : all;
  if (body.length === 0) return { body, columns: [], labels: {} };
  const full = widthOf(body);
  let width = full;
  while (width > 1 && holdsRemarks(body, width - 1, header?.[width - 1])) width--;
  // Between spaces, a word after a number may be its unit or its prefix, so a remark needs a title.
  if (delimiter === ' ' && header?.[width] === undefined) width = full;
  const titles = width < full ? header?.slice(0, width) : header;
  const isIndexed =
    options.index ?? hasIndex(body, titles, width === full ? body[0].cells.length : width, options.square ?? false);
  let first = isIndexed ? 1 : 0;
  // Columns of units or descriptions beside the names are labels too.
  while (isIndexed && first < width - 1 && body.length > 1 && body.every(({ cells }) => isWord(cells[first] ?? ''))) first++;
  const columns = range(Math.max(0, width - first)).map((k) => first + k);
  const namesOnRight = width < full && !REMARK_TITLE.test(header?.[width] ?? '') ? columnOf(body, width) : undefined;
  // R leaves the corner out of its header.
  const shift = isIndexed && header?.length === width - 1 ? 1 : 0;
  return {
    body,
    columns,
    labels: {
      rows: isIndexed ? columnOf(body, 0) : namesOnRight,
      columns: header && columns.map((k) => header[k - shift] ?? ''),
    },
  };
}

const widthOf = (rows: Row[]): number => greatest(rows.map(usedWidth));

/** A label without its unit, and without the marks of a derivative or of a next value. */
const stemOf = (label: string): string =>
  label
    .normalize('NFD')
    .replace(/\s*[([].*[)\]]$/, '')
    .replace(/^d\s*(.+?)\s*\/\s*dt$|^d\/dt\s*(.+)$/, '$1$2')
    .replace(/[_ ]?(dot|next)|['′+]|\u0307/g, '')
    .trim();

/** Whether two lists name the same things, each once, in different orders. */
export function areShuffled(first: string[] | undefined, second: string[] | undefined): boolean {
  if (!first || first.length !== second?.length) return false;
  const undotted = (label: string): string => stemOf(label).replace(/^d/, '');
  return [(label: string) => label, stemOf, undotted, (label: string) => stemOf(label).toLowerCase()].some((spelling) => {
    const left = first.map(spelling);
    const right = second.map(spelling);
    const known = new Set(left);
    const areSame = known.size === left.length && new Set(right).size === left.length && right.every((name) => known.has(name));
    return areSame && left.some((name, k) => name !== right[k]);
  });
}
