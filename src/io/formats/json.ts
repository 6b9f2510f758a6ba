/** JSON, which may have comments and trailing commas, with the line and column of a syntax error. */

import { FileError } from '#lib';
import { library } from '../../support/library.js';
import { quoted } from '../ledger.js';
import { MOST_NESTING, malformed, type ParsedSize, requireRoomToParse } from '../limits.js';

const jsonc = library<typeof import('jsonc-parser')>('jsonc-parser');

/** Measured in V8: a number is a double in an array, and is copied once. */
const PARSED_JSON: ParsedSize = { letter: 2, cell: 16, row: 100, rowEnd: ']' };

function requireShallow(file: string, text: string): void {
  const marks = /["\\[\]{}]/g;
  let depth = 0;
  let quoted = false;
  while (marks.test(text)) {
    const letter = text[marks.lastIndex - 1];
    if (quoted && letter === '\\') marks.lastIndex++;
    else if (letter === '"') quoted = !quoted;
    else if (!quoted && (letter === ']' || letter === '}')) depth--;
    else if (!quoted && (letter === '[' || letter === '{') && ++depth > MOST_NESTING)
      throw malformed(file, `the JSON is nested more than ${MOST_NESTING} deep`);
  }
}

/** The parser gives a position for most faults. For the rest, it is the end of the longest prefix that is merely unfinished. */
function faultPosition(text: string, message: string): number {
  const stated = /at position (\d+)/.exec(message);
  if (stated || !message.startsWith('Unexpected token')) return stated ? Number(stated[1]) : text.trimEnd().length;
  let good = 0;
  let bad = text.length;
  while (bad - good > 1) {
    const middle = (good + bad) >> 1;
    try {
      JSON.parse(text.slice(0, middle));
      good = middle;
    } catch (error) {
      if (String(error).includes('Unexpected token')) bad = middle;
      else good = middle;
    }
  }
  return good;
}

/** Spaces in place of comments and trailing commas, so that an error keeps its line and column. */
function strictForm(text: string): string {
  if (!/\/[/*]|,\s*[\]}]/.test(text)) return text;
  const scanner = jsonc().createScanner(text);
  const pieces: string[] = [];
  let comma = -1;
  let last = '';
  for (scanner.scan(); scanner.getTokenOffset() < text.length; scanner.scan()) {
    const token = text.slice(scanner.getTokenOffset(), scanner.getPosition());
    const isComment = /^\/\/|^\/\*.*\*\/$/s.test(token);
    if (comma >= 0 && (token === ']' || token === '}')) pieces[comma] = ' ';
    if (!isComment && token.trim() !== '') {
      comma = token === ',' && !'[{,'.includes(last) ? pieces.length : -1;
      last = token;
    }
    pieces.push(isComment ? token.replace(/[^\n]/g, ' ') : token);
  }
  return pieces.join('');
}

/** `JSON.parse` would keep only the last of two values for one key. The text is valid JSON. */
function requireDistinctKeys(file: string, text: string): void {
  if (!text.includes('{')) return;
  const open: Set<string>[] = [];
  for (const { 0: token, 1: key, 2: colon, index } of text.matchAll(/("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}]/g)) {
    if (token === '{') open.push(new Set());
    else if (token === '}') open.pop();
    else if (colon) {
      const keys = open[open.length - 1];
      const name: string = JSON.parse(key);
      if (keys.has(name))
        throw new FileError(
          'FILE_AMBIGUOUS',
          { file, line: text.slice(0, index).split('\n').length },
          `the key ${quoted(name)} is given twice`,
        );
      keys.add(name);
    }
  }
}

export function parseJson(file: string, written: string): unknown {
  requireRoomToParse(file, written, PARSED_JSON);
  const text = strictForm(written);
  requireShallow(file, text);
  const value = parseStrict(file, text);
  requireDistinctKeys(file, text);
  return value;
}

function parseStrict(file: string, text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const message = error instanceof Error ? error.message : '';
    const position = faultPosition(text, message);
    const before = text.slice(0, position).split('\n');
    const place = { file, line: before.length, column: before[before.length - 1].length + 1 };
    if (/^-?(NaN|Infinity)/.test(text.slice(position, position + 9)))
      throw new FileError('NOT_FINITE', place, 'NaN and Infinity are not JSON, and every entry must be finite');
    const cause =
      position >= text.trimEnd().length ? 'it is truncated' : message.replace(/( in JSON)? at position.*|, (\.\.\.)?".*/s, '');
    throw new FileError('FILE_FORMAT', place, `this is not valid JSON: ${cause}`);
  }
}
