/** Network parameters in Touchstone files, versions 1 and 2, by the specification of the IBIS Open Forum. */

import type { Complex } from '#lib';
import { cx, FileError } from '#lib';
import type { MeasuredUnit } from '../../../models/measured/kind.js';
import { RADIANS_PER_SECOND_IN } from '../../../models/measured/kind.js';
import { range, sum } from '../../../support/lists.js';
import { counted } from '../../../support/numbers.js';
import type { Ledger, Note } from '../../ledger.js';
import { accounted, listed, quoted } from '../../ledger.js';
import { malformed } from '../../limits.js';
import type { Recorded, Variable } from '../../variable.js';
import type { Row } from '../cells.js';
import {
  filledLines,
  frequencyAt,
  fromDecibels,
  measuredVariables,
  numberAt,
  RADIANS_PER_DEGREE,
  unusedLines,
} from './options.js';

interface Format {
  unit: MeasuredUnit;
  parameter: string;
  /** db, ma or ri. */
  pairs: string;
  resistances: number[];
}

const UNITS: Record<string, MeasuredUnit> = { hz: 'Hz', khz: 'kHz', mhz: 'MHz', ghz: 'GHz', thz: 'THz' };
const OPTION_LINE = /^#(?:\s*(?:[kmgt]?hz|[syzgh]|db|ma|ri|r(?:\s+[\d.e+-]+)+)(?=\s|$))*\s*$/i;
const EXTENSION = /\.(?:[syzgh](\d+)p|ts)(?:\.gz)?$/i;
/** The option line comes within so many characters. */
const OPENING_LENGTH = 2 ** 20;
/** A line of noise parameters has a frequency and four numbers. */
const NOISE_WIDTH = 5;
/** Version 1 divides each entry by this power of the reference resistance. The hybrid parameters are given row by row. */
const NORMALISED: Record<string, number[]> = { s: [0], z: [1], y: [-1], h: [1, 0, 0, -1], g: [-1, 0, 0, 1] };

/** A matrix may have a comment such as "# H", so a short option line counts only in a file that is named as Touchstone. */
export function isTouchstone(file: string, text: string): boolean {
  const first = /^[ \t]*([^!\s][^!\n]*)/m.exec(text.slice(0, OPENING_LENGTH))?.[1] ?? '';
  if (/^\[version\]/i.test(first)) return true;
  return EXTENSION.test(file)
    ? first.startsWith('#')
    : OPTION_LINE.test(first) && /hz/i.test(first) && /\s(ma|ri|[syz]|r)\b/i.test(first);
}

function formatOf(file: string, { cells: [text], line }: Row): Format {
  if (!OPTION_LINE.test(text)) throw malformed(file, `${quoted(text)} is no option line, such as "# GHz S MA R 50"`, line);
  const words = text.slice(1).toLowerCase().trim().split(/\s+/);
  const resistances = words.filter((one) => /^[\d.+-]/.test(one)).map((one) => numberAt({ file, line }, one));
  if (resistances.some((resistance) => resistance <= 0)) throw malformed(file, 'the reference resistance must be positive', line);
  return {
    unit: UNITS[words.find((one) => one.endsWith('hz')) ?? 'ghz'],
    parameter: words.find((one) => /^[syzgh]$/.test(one)) ?? 's',
    pairs: words.find((one) => /^(db|ma|ri)$/.test(one)) ?? 'ma',
    resistances: resistances.length > 0 ? resistances : [50],
  };
}

const wordsIn = ({ cells: [text] }: Row): string[] => text.split(/[\s,]+/).filter(Boolean);

/** A record of version 1 begins with an odd count of numbers, and goes on in lines of pairs. It holds 1 + 2 n² in all. */
function portsShownBy(file: string, rows: Row[]): number {
  const next = rows.findIndex((row, k) => k > 0 && wordsIn(row).length % 2 === 1);
  const count = sum(rows.slice(0, next < 0 ? undefined : next).map((row) => wordsIn(row).length));
  const shown = Math.sqrt((count - 1) / 2);
  const named = Number(EXTENSION.exec(file)?.[1]) || undefined;
  if (named && Number.isInteger(shown) && shown > 0 && shown !== named)
    throw malformed(file, `its name says ${counted(named, 'port')}, but its first record has ${shown}`, rows[0].line);
  if (named ?? (Number.isInteger(shown) && shown > 0)) return named ?? shown;
  throw malformed(file, `the first record has ${counted(count, 'number')}, which fits no number of ports`, rows[0].line);
}

/** The places in G, counted row by row, that each pair of a record fills. */
function placesOfPairs(ports: number, triangle: string, isByColumns: boolean): number[][] {
  const all = range(ports).flatMap((i) => range(ports).map((j) => [i, j]));
  if (triangle === 'full') return all.map(([i, j]) => [isByColumns ? j * ports + i : i * ports + j]);
  return all
    .filter(([i, j]) => (triangle === 'lower' ? j <= i : j >= i))
    .map(([i, j]) => [...new Set([i * ports + j, j * ports + i])]);
}

/** The file's keywords with what follows each, and the lines of the network. Version 1 has nothing but the latter. */
function sectionsOf(
  file: string,
  rows: Row[],
  ledger: Ledger<Row>,
): { format: Format; keywords: Map<string, Row>; network: Row[] } {
  const keywords = new Map<string, Row>();
  const network: Row[] = [];
  let format: Format | undefined;
  let section = 'network data';
  for (const row of rows) {
    const [, name, value] = /^\[([^\]]*)\]\s*(.*)$/.exec(row.cells[0]) ?? [];
    const keyword = name?.toLowerCase().replace(/[\s_]+/g, ' ');
    if (section === 'end' || (section === 'begin information' && keyword !== 'end information')) continue;
    if (keyword) {
      if (keywords.has(keyword)) throw malformed(file, `[${name}] comes twice`, row.line);
      section = keyword;
      keywords.set(keyword, { cells: [value], line: row.line });
      if (USED_KEYWORDS.includes(keyword)) ledger.take(row);
    } else if (row.cells[0].startsWith('#')) format ??= formatOf(file, ledger.take(row));
    else if (section === 'network data') network.push(row);
  }
  if (!format) throw malformed(file, 'it has no option line, such as "# GHz S MA R 50"');
  if (network.length === 0) throw new FileError('EMPTY', { file }, 'it has no network data');
  return { format, keywords, network };
}

const USED_KEYWORDS = [
  'version',
  'number of ports',
  'two-port data order',
  'number of frequencies',
  'matrix format',
  'network data',
  'end',
];

function recordedOf(file: string, rows: Row[], ledger: Ledger<Row>, note: Note): Recorded {
  const { format, keywords, network } = sectionsOf(file, rows, ledger);
  const stated = (keyword: string, pattern: RegExp): string | undefined => {
    const row = keywords.get(keyword);
    if (!row || pattern.test(row.cells[0])) return row?.cells[0].toLowerCase();
    throw malformed(file, `[${keyword}] cannot be ${quoted(row.cells[0])}`, row.line);
  };
  const isFirstVersion = !stated('version', /^2\.\d$/);
  const ports = isFirstVersion ? portsShownBy(file, network) : Number(stated('number of ports', /^[1-9]\d*$/));
  if (!ports) throw malformed(file, 'it has no [Number of Ports]');
  if (ports ** 2 > sum(network.map(({ cells }) => cells[0].length))) throw malformed(file, `it is too short for ${ports} ports`);
  const triangle = stated('matrix format', /^(full|lower|upper)$/i) ?? 'full';
  const order = isFirstVersion ? '21_12' : stated('two-port data order', /^(12_21|21_12)$/);
  if (ports === 2 && !order && triangle === 'full') throw malformed(file, 'it has two ports, but no [Two-Port Data Order]');
  if (/[hg]/.test(format.parameter) && ports !== 2) throw malformed(file, 'hybrid parameters are for two ports only');
  const places = placesOfPairs(ports, triangle, ports === 2 && order === '21_12');
  const powers = NORMALISED[isFirstVersion ? format.parameter : 's'];
  if (powers !== NORMALISED.s && new Set(format.resistances).size > 1)
    throw malformed(file, 'it has normalised parameters with several reference resistances; save it as version 2');
  const recorded: Recorded = { frequencies: [], entries: range(ports ** 2).map(() => []), inputs: ports };
  let record: number[] = [];
  for (const row of network) {
    const place = { file, line: row.line };
    const words = wordsIn(row);
    const frequency = record.length === 0 ? RADIANS_PER_SECOND_IN[format.unit] * frequencyAt(place, words[0] ?? '') : undefined;
    const fallsBack = frequency !== undefined && frequency <= (recorded.frequencies.at(-1) ?? -1);
    if (isFirstVersion && ports === 2 && fallsBack && words.length === NOISE_WIDTH) break;
    ledger.take(row);
    if (frequency !== undefined) recorded.frequencies.push(frequency);
    for (const text of words) record.push(numberAt(place, text));
    if (record.length > 1 + 2 * places.length)
      throw malformed(file, `a record of ${counted(ports, 'port')} should end within this line`, row.line);
    if (record.length < 1 + 2 * places.length) continue;
    for (const [k, filledPlaces] of places.entries()) {
      const value = complexOf(format.pairs, record[1 + 2 * k], record[2 + 2 * k]);
      for (const at of filledPlaces)
        recorded.entries[at].push(cx.scale(value, format.resistances[0] ** powers[at % powers.length]));
    }
    record = [];
  }
  if (record.length > 0) throw malformed(file, 'the last record is cut short', network[network.length - 1].line);
  const count = stated('number of frequencies', /^\d+$/);
  if (count && Number(count) !== recorded.frequencies.length)
    throw malformed(file, `it says that it has ${count} frequencies, but it has ${recorded.frequencies.length}`);
  const references = keywords.has('reference') ? 'its [Reference]' : `${listed(format.resistances.map(String))} ohms`;
  const meaning = format.parameter === 's' ? `referred to ${references}` : 'in ohms and siemens';
  note(`${file}: these are ${format.parameter.toUpperCase()} parameters, ${meaning}`);
  return recorded;
}

function complexOf(pairs: string, first: number, second: number): Complex {
  if (pairs === 'ri') return cx.complex(first, second);
  return cx.polar(pairs === 'db' ? fromDecibels(first) : first, RADIANS_PER_DEGREE * second);
}

export function readTouchstone(file: string, text: string): Variable[] {
  const lines = filledLines(text);
  const comments = lines
    .filter(({ cells }) => cells[0].includes('!'))
    .map(({ cells, line }) => ({ cells: [cells[0].slice(cells[0].indexOf('!'))], line }));
  const rows = lines
    .map(({ cells, line }) => ({ cells: [cells[0].replace(/\s*!.*/, '')], line }))
    .filter(({ cells }) => cells[0] !== '');
  const notes = unusedLines(file, comments, 'taken for a comment');
  const recorded = accounted(
    rows,
    (ledger) => recordedOf(file, rows, ledger, (one) => notes.push(one)),
    (left) => notes.push(...unusedLines(file, left)),
  );
  return measuredVariables(file, [recorded], notes);
}
