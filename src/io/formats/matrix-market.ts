/** The Matrix Market exchange format (Boisvert, Pozo and Remington 1996). */

import { type AnyMatrix, type Entries, FileError, forEachEntry, Matrix, readEntries, SparseMatrix } from '#lib';
import { suggest } from '../../support/validation.js';
import { quoted } from '../ledger.js';
import { malformed, requireSize, requireSparseShape, requireWorkable } from '../limits.js';
import { formatReal, inChunks, parseReal } from '../number-text.js';
import { loaded, type Variable } from '../variable.js';

const NUMBERS_EACH: Record<string, number> = { real: 1, double: 1, integer: 1, 'unsigned-integer': 1, complex: 2, pattern: 0 };
/** What multiplies the real and imaginary parts of an entry to give its mirror image. */
const MIRRORS: Record<string, readonly [number, number] | undefined> = {
  general: undefined,
  symmetric: [1, 1],
  'skew-symmetric': [-1, -1],
  hermitian: [1, -1],
};
const NEWLINE = 10;

interface Header {
  sparse: boolean;
  numbers: number;
  symmetry: string;
  rows: number;
  cols: number;
  count: number;
  /** Where the entries start. */
  offset: number;
}

/** The banner is sought so far into the file, since people put comments above it. */
const BANNER_REACH = 2 ** 16;
/** A banner whose first word is misspelt is known by the next two, or the entries would pass for a table. */
const BANNER =
  /^[ \t]*(?:%{1,2}\s?matrixmarket\s+(?:matrix|vector)\b|%*[ \t]?\S*[ \t]+matrix[ \t]+(?:coordinate|array)\b|%%matrixmarket)/im;

function bannerOffset(bytes: Buffer): number {
  const start = bytes.toString('latin1', 0, BANNER_REACH);
  const found = start.search(BANNER);
  return found >= 0 ? found : start.search(/(?<=^\s{0,1024})%{1,2}\s?matrixmarket/i);
}

export const isMatrixMarket = (bytes: Buffer): boolean => bannerOffset(bytes) >= 0;

function lineAt(bytes: Buffer, offset: number): { text: string; next: number } {
  const end = bytes.indexOf(NEWLINE, offset);
  const next = end < 0 ? bytes.length : end + 1;
  return { text: bytes.toString('latin1', offset, Math.min(next, offset + 1024)).trim(), next };
}

function lineNumber(bytes: Buffer, offset: number): number {
  let line = 1;
  for (let at = bytes.indexOf(NEWLINE); at >= 0 && at < offset; at = bytes.indexOf(NEWLINE, at + 1)) line++;
  return line;
}

/** Where the line is that comes after `skipped` lines of content; the end of the file if there is none. */
function contentLine(bytes: Buffer, from: number, skipped = 0): number {
  for (let offset = from, seen = 0; offset < bytes.length; ) {
    const { text, next } = lineAt(bytes, offset);
    if (text !== '' && !text.startsWith('%') && seen++ === skipped) return offset;
    offset = next;
  }
  return bytes.length;
}

function readHeader(file: string, bytes: Buffer, notes: string[]): Header {
  const start = bannerOffset(bytes);
  const banner = lineAt(bytes, start);
  const words = banner.text
    .toLowerCase()
    .replace(/^%+\s?matrixmarket\s*/, '')
    .split(/\s+/);
  const choices = [['matrix'], ['coordinate', 'array'], Object.keys(NUMBERS_EACH), Object.keys(MIRRORS)];
  choices.forEach((known, k) => {
    if (known.includes(words[k])) return;
    const problem = words[k] ? `has the unknown word "${words[k].slice(0, 40)}"` : 'ends early';
    throw malformed(file, `the Matrix Market banner ${problem}${suggest(words[k] ?? '', known)}`, lineNumber(bytes, start));
  });
  if (words.length > choices.length && !words[choices.length].startsWith('%'))
    notes.push(`${file}: ${quoted(words.slice(choices.length).join(' '))} at the end of the banner was not used`);
  const above = bytes.toString('latin1', 0, start).trim();
  if (above !== '') notes.push(`${file}: ${quoted(above)} above the banner was taken for a comment`);
  const sparse = words[1] === 'coordinate';
  const numbers = NUMBERS_EACH[words[2]];
  const symmetry = words[3];
  if (!sparse && numbers === 0) throw malformed(file, 'an array cannot be a pattern', lineNumber(bytes, start));

  const at = contentLine(bytes, banner.next);
  const fail = (cause: string): FileError => malformed(file, cause, lineNumber(bytes, Math.min(at, bytes.length - 1)));
  const { text, next } = lineAt(bytes, at);
  if (at === bytes.length) throw fail('the file is truncated: it ends before the line with the size');
  if (!(sparse ? /^\d+\s+\d+\s+\d+$/ : /^\d+\s+\d+$/).test(text))
    throw fail(`the size should be "rows columns${sparse ? ' entries' : ''}", not "${text.slice(0, 60)}"`);
  const [rows, cols, stated] = text.split(/\s+/).map(Number);
  if (symmetry !== 'general' && rows !== cols)
    throw fail(`a ${symmetry} matrix must be square, but this one is ${rows} by ${cols}`);
  const triangle = (rows * (rows + (symmetry === 'skew-symmetric' ? -1 : 1))) / 2;
  return {
    sparse,
    numbers,
    symmetry,
    rows,
    cols,
    count: sparse ? stated : symmetry === 'general' ? rows * cols : triangle,
    offset: next,
  };
}

function explainFault(file: string, bytes: Buffer, offset: number, { sparse, numbers }: Header): FileError {
  const { text, next } = lineAt(bytes, offset);
  const words = text.split(/\s+/);
  const place = { file, line: lineNumber(bytes, offset) };
  const indices = sparse ? 2 : 0;
  const fields = [...(sparse ? ['row', 'column'] : []), ...[[], ['value'], ['real part', 'imaginary part']][numbers]];
  if (words.length !== fields.length) {
    const cut = words.length < fields.length && next === bytes.length ? 'the file is truncated: ' : '';
    return new FileError('FILE_FORMAT', place, `${cut}an entry should be "${fields.join(', ')}", not "${text.slice(0, 60)}"`);
  }
  const index = words.slice(0, indices).find((word) => !/^0*[1-9]\d{0,8}$/.test(word));
  if (index !== undefined)
    return new FileError(
      'FILE_FORMAT',
      place,
      `"${index.slice(0, 40)}" is not a row or column; they are whole numbers counted from 1`,
    );
  const word = words.slice(indices).find((candidate) => !Number.isFinite(parseReal(candidate) ?? Number.NaN)) ?? text;
  if (parseReal(word) === undefined) return new FileError('FILE_FORMAT', place, `"${word.slice(0, 40)}" is not a number`);
  return new FileError('NOT_FINITE', place, `the entry is ${word.slice(0, 40)}; every entry must be finite`);
}

function readBody(file: string, bytes: Buffer, header: Header): Entries {
  const { sparse, numbers, count, offset } = header;
  const body = bytes.subarray(offset);
  // Room for no more entries than the text could hold, whatever the header promises.
  const fitting = Math.min(count, Math.ceil((body.length + 1) / (2 * (numbers + (sparse ? 2 : 0)))));
  requireSize(file, 48 * fitting, 'the matrix');
  const entries = readEntries(body, fitting, sparse, numbers);
  if (entries.fault !== undefined) throw explainFault(file, bytes, offset + entries.fault, header);
  if (entries.found < count)
    throw malformed(
      file,
      `the file is truncated: it ends after ${entries.found} of the ${count} entries that its header promises`,
      lineNumber(bytes, bytes.length - 1),
    );
  if (entries.found > count)
    throw malformed(
      file,
      `there are more entries than the ${count} that the header promises`,
      lineNumber(bytes, contentLine(bytes, offset, count)),
    );
  return entries;
}

function toSparse(
  header: Header,
  { rowIndex, colIndex, values }: Entries,
  fail: (entry: number, cause: string) => FileError,
): SparseMatrix {
  const { rows, cols, count, numbers, symmetry } = header;
  for (let k = 0; k < count; k++) {
    if (rowIndex[k] >= rows || colIndex[k] >= cols)
      throw fail(k, `the entry (${rowIndex[k] + 1}, ${colIndex[k] + 1}) is outside the ${rows} by ${cols} matrix`);
  }
  const mirror = MIRRORS[symmetry];
  const stored = numbers === 0 ? new Float64Array(count).fill(1) : values;
  if (!mirror)
    return SparseMatrix.fromTriplets({ rows, cols, rowIndex, colIndex, values: stored, complex: numbers === 2 }, { reuse: true });
  const [below, above] = [1, -1].map((side) => rowIndex.findIndex((i, k) => Math.sign(i - colIndex[k]) === side));
  const M = SparseMatrix.build(rows, cols, (put) => {
    for (let k = 0; k < count; k++) {
      const [re, im] = numbers === 2 ? [stored[2 * k], stored[2 * k + 1]] : [stored[k], 0];
      put(rowIndex[k], colIndex[k], re, im);
      if (rowIndex[k] !== colIndex[k]) put(colIndex[k], rowIndex[k], mirror[0] * re, mirror[1] * im);
      else if (re !== mirror[0] * re || im !== mirror[1] * im)
        throw fail(k, `a ${symmetry} matrix cannot have this entry on its diagonal`);
    }
  });
  if (below >= 0 && above >= 0) {
    // Either triangle will do, but an entry given in both would be counted twice.
    const given = SparseMatrix.fromTriplets({ rows, cols, rowIndex, colIndex, values: new Float64Array(count), complex: false });
    let offDiagonal = 0;
    given.forEach((i, j) => {
      if (i !== j) offDiagonal++;
    });
    if (M.nonzeros !== given.nonzeros + offDiagonal)
      throw fail(
        Math.max(below, above),
        `a ${symmetry} file lists one triangle, but this one has entries in both; is it "general"?`,
      );
  }
  return M;
}

function toDense({ rows, cols, numbers, symmetry }: Header, { values }: Entries): Matrix {
  const mirror = MIRRORS[symmetry];
  if (!mirror) return Matrix.wrap(values, rows, cols, { complex: numbers === 2 });
  const M = Matrix.zeros(rows, cols, numbers === 2);
  for (let j = 0, k = 0; j < cols; j++) {
    for (let i = symmetry === 'skew-symmetric' ? j + 1 : j; i < rows; i++, k += numbers) {
      const im = numbers === 2 ? values[k + 1] : 0;
      M.set(j, i, mirror[0] * values[k], mirror[1] * im);
      M.set(i, j, values[k], im);
    }
  }
  return M;
}

export function readMatrixMarket(file: string, bytes: Buffer, isModel = false): Variable {
  const notes: string[] = [];
  const header = readHeader(file, bytes, notes);
  requireSparseShape(file, header.rows, header.cols);
  if (isModel) requireWorkable(file, header.rows);
  const entries = readBody(file, bytes, header);
  const fail = (entry: number, cause: string): FileError =>
    malformed(file, cause, lineNumber(bytes, contentLine(bytes, header.offset, entry)));
  return { ...loaded('', header.sparse ? toSparse(header, entries, fail) : toDense(header, entries)), notes };
}

/** Every digit is kept, so that reading it back gives the same doubles. */
export function writeMatrixMarket(M: AnyMatrix): Buffer[] {
  const sparse = M instanceof SparseMatrix;
  return inChunks((line) => {
    line(`%%MatrixMarket matrix ${sparse ? 'coordinate' : 'array'} ${M.isComplex ? 'complex' : 'real'} general`);
    line(`${M.rows} ${M.cols}${sparse ? ` ${M.nonzeros}` : ''}`);
    forEachEntry(M, (i, j, re, im) =>
      line(`${sparse ? `${i + 1} ${j + 1} ` : ''}${formatReal(re)}${M.isComplex ? ` ${formatReal(im)}` : ''}`),
    );
  });
}
