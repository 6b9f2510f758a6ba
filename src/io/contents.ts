/** Bytes to what they hold. The content decides the format, never the name. */

import { FileError } from '#lib';
import { zlib } from '../support/library.js';
import { systemCode } from './disk.js';
import { isHdf5, readHdf5 } from './formats/hdf5.js';
import { parseJson } from './formats/json.js';
import { isMat4, readMat4 } from './formats/mat4.js';
import { isMat5, readMat5 } from './formats/mat5.js';
import { isMatrixMarket, readMatrixMarket } from './formats/matrix-market.js';
import { isNpy, npyVariable, PICKLE_REFUSAL } from './formats/npy.js';
import { isZip, readNpz, workbookSize } from './formats/npz.js';
import { isOctaveText, readOctaveText } from './formats/octave-text.js';
import { isLtspice, readLtspice } from './formats/responses/ltspice.js';
import type { ResponseOptions } from './formats/responses/options.js';
import { measuredVariables } from './formats/responses/options.js';
import { responseInText } from './formats/responses/table.js';
import { isTouchstone, readTouchstone } from './formats/responses/touchstone.js';
import { isUff, readUff } from './formats/responses/uff.js';
import { readTable } from './formats/table.js';
import type { LayoutOptions } from './formats/table-layout.js';
import { readWorkbook } from './formats/xlsx.js';
import { MOST_BYTES, MOST_TEXT_BYTES, malformed, requireSize } from './limits.js';
import type { Variable } from './variable.js';
import { deferFailure } from './variable.js';

export type Contents = { variables: Variable[] } | { json: unknown };

/** A longer table with the header of a response is not also tried as a square matrix. */
const MOST_SQUARE_LINES = 2000;

const KNOWN_BUT_UNREAD: [RegExp, string][] = [
  [/^Octave-1-[LB]/, "it is in Octave's own binary format; save it with -v7 or -text"],
  [/^\x80[\x02-\x05]/, `it ${PICKLE_REFUSAL}`],
  [/^\xd0\xcf\x11\xe0/, 'it is a spreadsheet workbook; save it as .xlsx, or the sheet as CSV'],
  [/^MATLAB \d\.\d MAT-file/, 'the MAT-file is truncated or damaged: its header is incomplete'],
];

function decompressed(file: string, bytes: Buffer): Buffer {
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) return bytes;
  try {
    return zlib().gunzipSync(bytes, { maxOutputLength: MOST_BYTES, chunkSize: 2 ** 20 });
  } catch (error) {
    if (systemCode(error) === 'ERR_BUFFER_TOO_LARGE')
      throw new FileError('TOO_LARGE', { file }, 'it decompresses to more than the limit of 2 GB');
    throw malformed(file, `the gzip data is truncated or damaged (${error instanceof Error ? error.message : error})`);
  }
}

/** Text as UTF-8 with no byte-order mark. UTF-16 without one shows itself by its zero bytes. */
function asUtf8(file: string, bytes: Buffer): Buffer {
  const [first, second] = bytes;
  if (first === 0xef && second === 0xbb && bytes[2] === 0xbf) return bytes.subarray(3);
  const little = (first === 0xff && second === 0xfe) || (first > 0 && second === 0 && bytes[3] === 0);
  const big = (first === 0xfe && second === 0xff) || (first === 0 && second > 0 && bytes[2] === 0);
  if (!little && !big) return bytes;
  requireSize(file, bytes.length / 2, 'the text', MOST_TEXT_BYTES);
  const pairs = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  return Buffer.from((big ? pairs.swap16() : pairs).toString('utf16le').replace(/^\ufeff/, ''));
}

/** Text that is not UTF-8 is taken for Windows-1252. Where that differs from Latin-1, only its dashes and apostrophe can be in a number. */
function textOf(file: string, bytes: Buffer): string {
  requireSize(file, bytes.length, 'the text', MOST_TEXT_BYTES);
  if (bytes.includes(0)) throw malformed(file, 'it is neither text nor a MAT, NumPy or HDF5 file');
  const text = bytes.toString('utf8');
  const decoded = text.includes('\ufffd')
    ? bytes
        .toString('latin1')
        .replace(/[\x96\x97]/g, '-')
        .replaceAll('\x92', "'")
    : text;
  // Searching for one letter is many times quicker than for a pattern.
  const lines = decoded.includes('\r') ? decoded.replace(/\r\n?/g, '\n') : decoded;
  return lines.includes('\x1a') ? lines.replace(/\x1a\s*$/, '') : lines;
}

export const readJson = (file: string, bytes: Buffer): unknown =>
  parseJson(file, textOf(file, asUtf8(file, decompressed(file, bytes))));

/** A table is a measured response if its header says so, unless it is a square matrix. */
function tableAsModel(file: string, text: string, options: LayoutOptions & ResponseOptions): Variable[] {
  const read = responseInText(file, text, options);
  if (!read) return [readTable(file, text, options)];
  const maySquare = !options.columns && text.split('\n', MOST_SQUARE_LINES).length < MOST_SQUARE_LINES;
  const table = maySquare ? deferFailure('', () => [readTable(file, text, options)])[0] : undefined;
  if (table?.shape && table.shape[0] === table.shape[1]) return [table];
  const notes: string[] = [];
  const variables = deferFailure('', () =>
    measuredVariables(
      file,
      read((note) => notes.push(note)),
      notes,
    ),
  );
  // A table that cannot be read as a response is still one, and says why when it is asked for.
  return variables.map((variable) => ({ recorded: () => variable.load() as never, ...variable }));
}

function textContents(file: string, bytes: Buffer, options: LayoutOptions & ResponseOptions): Contents {
  const only = (variable: Variable): Contents => ({ variables: [variable] });
  if (isMatrixMarket(bytes))
    return only(readMatrixMarket(file, bytes.includes('\n') ? bytes : Buffer.from(textOf(file, bytes)), options.square));
  const written = textOf(file, bytes);
  const text = written.includes('```') ? written.replace(/^```\w*$/gm, '') : written;
  if (text.trim() === '') throw new FileError('EMPTY', { file }, 'the file is empty');
  if (options.square && isTouchstone(file, text)) return { variables: readTouchstone(file, text) };
  if (options.square && isLtspice(text)) return { variables: readLtspice(file, text) };
  if (isOctaveText(text)) return { variables: readOctaveText(file, text) };
  if (/^\s*(\{|\[\s*\{)/.test(text.slice(0, 4096).replace(/\/\*.*?\*\/|^\s*(\/\/|#)[^\n]*/gms, '')))
    return { json: parseJson(file, text) };
  if (/^\s*\[\s*[[\]]/.test(text)) {
    // Nested rows are JSON, unless they are a printout from NumPy.
    try {
      return { json: parseJson(file, text) };
    } catch (error) {
      if (!/[\d.j] +[-+\d]|\]\s*\[|\d\.[ ,\]]|\dj|;/.test(text)) throw error;
    }
  }
  return { variables: options.square ? tableAsModel(file, text, options) : [readTable(file, text, options)] };
}

export function contentsOf(file: string, stored: Buffer, options: LayoutOptions & ResponseOptions = {}): Contents {
  const bytes = decompressed(file, stored);
  if (isNpy(bytes)) return { variables: [npyVariable(file, '', bytes)] };
  if (isZip(bytes)) {
    const size = workbookSize(file, bytes);
    return { variables: size > 0 ? readWorkbook(file, bytes, size, options) : readNpz(file, bytes) };
  }
  if (isHdf5(bytes)) return { variables: readHdf5(file, bytes) };
  if (isMat5(bytes)) return { variables: readMat5(file, bytes) };
  if (isMat4(bytes)) return { variables: readMat4(file, bytes) };
  if (isUff(bytes)) return { variables: readUff(file, bytes, options) };
  const start = bytes.toString('latin1', 0, 32);
  for (const [pattern, reason] of KNOWN_BUT_UNREAD) if (pattern.test(start)) throw malformed(file, reason);
  return textContents(file, asUtf8(file, bytes), options);
}
