/** The measurements in rows of numbers under known titles: which columns belong together, and what their values are. */

import type { Complex, FilePlace } from '#lib';
import { cx, FileError } from '#lib';
import type { MeasuredUnit } from '../../../models/measured/kind.js';
import { RADIANS_PER_SECOND_IN } from '../../../models/measured/kind.js';
import { greatest, least, range, sortBy } from '../../../support/lists.js';
import type { Ledger, Note } from '../../ledger.js';
import { accounted, listed, notUsed, quoted } from '../../ledger.js';
import { parseScalar } from '../../number-text.js';
import type { Recorded } from '../../variable.js';
import type { Row } from '../cells.js';
import type { ResponseOptions } from './options.js';
import { frequencyAt, fromDecibels, numberAt, optionText, RADIANS_PER_DEGREE } from './options.js';
import type { Title } from './titles.js';
import { unitIn } from './titles.js';

/** Two columns that give one entry of G: a gain and a phase, or a real and an imaginary part. One alone holds complex numbers. */
type Pair = [number, number?];

/** Two pairs are one trace in two forms if they agree to this share, which allows for the digits that a table shows. */
const SAME_TRACE = 2e-3;
/** Where the frequency turns back after so many rows, and as many follow, another sweep begins. */
const SHORTEST_SWEEP = 8;
/** SCPI instruments write 9.9e37 for an overload, and 9.91e37 for a reading that failed. */
const NO_READING = [9.9e37, 9.91e37];
const SETTLED_BY = { frequency: 'frequencyUnit', gain: 'gainUnit', phase: 'phaseUnit' } as const;
const CHOICES = { frequency: 'Hz or rad/s', gain: 'dB or linear', phase: 'degrees or radians' };
const MULTIPLES: Record<string, number> = { k: 1e3, K: 1e3, M: 1e6, G: 1e9, m: 1e-3, u: 1e-6, µ: 1e-6, μ: 1e-6, n: 1e-9 };

/** A cell as its number and what follows that, such as "kHz" or "°". */
export function withSuffix(cell: string): [string, string] {
  if (cell.charCodeAt(cell.length - 1) <= '9'.charCodeAt(0)) return [cell, ''];
  const parts = /^([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*([kKMGmuµμn]|[kmMG]?Hz|rad(?:\/s)?|dB|deg|[°º])$/i.exec(cell);
  return parts ? [parts[1], parts[2]] : [cell, ''];
}

/** Each phase goes with the gain of its own trace, or else with the nearest ratio; each imaginary part likewise with a real one. */
export function pairsAmong(titles: readonly Title[], places: readonly number[]): Pair[] {
  const free = new Set(places);
  return places.flatMap((second): Pair[] => {
    const { quantity, trace } = titles[second];
    const wanted = quantity === 'phase' ? 'gain' : quantity === 'imaginary' ? 'real' : undefined;
    const candidates = [...free].filter((place) => wanted && titles[place].quantity === wanted);
    if (candidates.length === 0) return [];
    const rank = (place: number): number[] => {
      const title = titles[place];
      const flaws = [title.trace !== trace, title.isLevel, title.unit === undefined, place > second];
      return [...flaws.map((flaw) => (flaw ? 1 : 0)), title.trace === trace ? place : Math.abs(second - place)];
    };
    const first = candidates.reduce((best, place) => {
      const gap =
        rank(place)
          .map((value, k) => value - rank(best)[k])
          .find((difference) => difference !== 0) ?? 0;
      return gap < 0 ? place : best;
    });
    free.delete(first);
    return [[first, second]];
  });
}

/** Rows of numbers, with the titles of their columns. */
export interface Titled {
  name: string | undefined;
  titles: Title[];
  body: Row[];
}

class Columns {
  constructor(
    private readonly file: string,
    private readonly table: Titled,
    private readonly options: ResponseOptions,
    private readonly ledger: Ledger<number>,
  ) {}

  /** The sweep whose frequencies are in the first of these columns. Side by side with a longer one, it ends early. */
  recorded(frequency: number, others: number[]): Recorded | undefined {
    const { titles, body } = this.table;
    const isComplex = (place: number): boolean => body.some(({ cells }) => typeof parseScalar(cells[place] ?? '') === 'object');
    const paired = pairsAmong(titles, others);
    const pairs = paired.length > 0 ? paired : others.filter(isComplex).map((place): Pair => [place]);
    if (pairs.length === 0) return undefined;
    const used = [frequency, ...pairs.flat()] as number[];
    const rows = body.slice(0, body.findLastIndex(({ cells }) => used.some((place) => cells[place])) + 1);
    const traces: { pair: Pair; values: Complex[] }[] = [];
    for (const pair of pairs) {
      const values = this.entry(rows, pair);
      const isSame = (other: Complex[]): boolean => other.every((z, k) => cx.distance(z, values[k]) <= SAME_TRACE * cx.abs(z));
      const isOtherForm = (other: Pair): boolean =>
        titles[other[0]].quantity !== titles[pair[0]].quantity || !portsIn(titles[pair[0]]);
      if (!traces.some((trace) => isOtherForm(trace.pair) && isSame(trace.values))) traces.push({ pair, values });
    }
    for (const place of [frequency, ...traces.flatMap(({ pair }) => pair)]) this.ledger.take(place as number);
    const { order, inputs } = layoutOfTraces(traces.map(({ pair }) => titles[pair[0]]));
    return {
      name: this.table.name,
      frequencies: this.frequencies(rows, frequency),
      entries: order.map((k) => traces[k].values),
      inputs,
    };
  }

  private placeOf({ line }: Row, column: number): FilePlace {
    return { file: this.file, line, column: column + 1 };
  }

  /** The numbers of a column, each through `convert` with its unit: that in its cell, in its title, or in the options. */
  private values<T>(rows: Row[], column: number, convert: (value: number, unit: string | undefined) => T): T[] {
    const { quantity, unit: titled, text, factor, isLogarithm, hasOpenSign } = this.table.titles[column];
    if (hasOpenSign)
      throw new FileError(
        'FILE_AMBIGUOUS',
        { file: this.file },
        `the column ${quoted(text)} may hold the ${quantity} or its negative; ${optionText('columns')} settles that, as in Hz,dB,degrees or Hz,-dB,-degrees`,
      );
    const kind = quantity === 'frequency' || quantity === 'gain' || quantity === 'phase' ? quantity : undefined;
    const asked = kind && this.options[SETTLED_BY[kind]];
    return rows.map((row) => {
      const place = this.placeOf(row, column);
      const [digits, suffix] = withSuffix(row.cells[column] ?? '');
      const multiple = suffix === '' ? 1 : MULTIPLES[suffix];
      const own = multiple ? undefined : unitIn(suffix, quantity);
      if (!multiple && !own)
        throw new FileError('FILE_FORMAT', place, `${quoted(row.cells[column])} has a unit that does not suit ${quoted(text)}`);
      const unit = own ?? titled ?? asked;
      if (kind && !unit)
        throw new FileError(
          'FILE_AMBIGUOUS',
          { file: this.file },
          `the column ${quoted(text)} does not say whether it is in ${CHOICES[kind]}; ${optionText(SETTLED_BY[kind])} settles that`,
        );
      if (kind && asked && asked !== unit && !own)
        throw new FileError(
          'FILE_AMBIGUOUS',
          { file: this.file },
          `the column ${quoted(text)} is in ${unit}, but ${SETTLED_BY[kind]} is ${asked}; ${optionText('columns')} overrules a header`,
        );
      const written = (kind === 'frequency' && !isLogarithm ? frequencyAt : numberAt)(place, digits);
      if (NO_READING.includes(Math.abs(written)))
        throw new FileError('FILE_FORMAT', place, `${digits} is an instrument's mark for an overload or a failed reading`);
      const value = (isLogarithm ? 10 ** written : written) * (multiple ?? 1) * factor;
      if (unit === 'linear' && value < 0)
        throw new FileError('FILE_FORMAT', place, `the magnitude ${digits} is negative, so it cannot be linear`);
      return convert(value, unit);
    });
  }

  private frequencies(rows: Row[], column: number): number[] {
    return this.values(rows, column, (value, unit) => value * RADIANS_PER_SECOND_IN[unit as MeasuredUnit]);
  }

  private entry(rows: Row[], [first, second]: Pair): Complex[] {
    if (second === undefined)
      return rows.map((row) =>
        cx.asComplex(parseScalar(row.cells[first] ?? '') ?? numberAt(this.placeOf(row, first), row.cells[first] ?? '')),
      );
    const firsts = this.values(rows, first, (value, unit) => (unit === 'dB' ? fromDecibels(value) : value));
    const seconds = this.values(rows, second, (value, unit) => (unit === 'degrees' ? value * RADIANS_PER_DEGREE : value));
    const join = this.table.titles[first].quantity === 'gain' ? cx.polar : cx.complex;
    return firsts.map((value, k) => join(value, seconds[k]));
  }
}

/** The output and the input, from 1, in a name such as S21. */
const portsIn = ({ trace }: Title): number[] | undefined =>
  /(?<!\p{L})[szyhg] ?([1-9]) ?([1-9])(?!\d)/u.exec(trace)?.slice(1).map(Number);

/** Traces that are named as all the entries of a matrix make that matrix. Any others are the outputs for one input. */
function layoutOfTraces(titles: Title[]): { order: number[]; inputs: number } {
  const ports = titles.map((title) => portsIn(title) ?? [Infinity, Infinity]);
  const outputs = greatest(ports.map(([output]) => output));
  const inputs = greatest(ports.map(([, input]) => input));
  const places = ports.map(([output, input]) => (output - 1) * inputs + input - 1);
  const isMatrix = outputs * inputs === titles.length && new Set(places).size === titles.length;
  return isMatrix
    ? { order: sortBy(range(titles.length), (k) => places[k]), inputs }
    : { order: range(titles.length), inputs: 1 };
}

/** Sweeps that follow each other with nothing between them. Stretches that do not overlap are one sweep in another order. */
export function partedAtRestarts(whole: Recorded): Recorded[] {
  const { frequencies } = whole;
  const starts = [0];
  let direction = 0;
  for (let k = 1; k < frequencies.length; k++) {
    const step = Math.sign(frequencies[k] - frequencies[k - 1]);
    const isTurn = step * direction < 0;
    if (isTurn) starts.push(k);
    direction = isTurn ? 0 : step || direction;
  }
  const runs = starts.map((start, k) => frequencies.slice(start, starts[k + 1]));
  if (runs.length === 1 || runs.some((run) => run.length < SHORTEST_SWEEP)) return [whole];
  const shared = { low: greatest(runs.map(least)), high: least(runs.map(greatest)) };
  const isMostlyShared = (run: number[]): boolean =>
    2 * run.filter((one) => one >= shared.low && one <= shared.high).length > run.length;
  if (!runs.every(isMostlyShared)) return [whole];
  return runs.map((run, k) => ({
    ...whole,
    frequencies: run,
    entries: whole.entries.map((entry) => entry.slice(starts[k], starts[k + 1])),
  }));
}

/** The sweeps of a table, side by side or one after another. Each column is used or is named in a note. */
export function recordedIn(file: string, table: Titled, options: ResponseOptions, note: Note): Recorded[] {
  const { titles, body } = table;
  const places = range(Math.max(titles.length, greatest(body.map(({ cells }) => cells.length))));
  const named = (place: number): string => (titles[place]?.text ? quoted(titles[place].text) : `column ${place + 1}`);
  const isFrequency = (place: number): boolean => titles[place]?.quantity === 'frequency';
  const hasUnit = places.some((place) => isFrequency(place) && titles[place].unit);
  const leaders = places.filter((place) => isFrequency(place) && (titles[place].unit || !hasUnit));
  const read = (ledger: Ledger<number>): Recorded[] => {
    const columns = new Columns(file, table, options, ledger);
    const others = range(titles.length).filter((place) => !isFrequency(place));
    const groups = leaders.map((leader, k) => others.filter((place) => place > leader && place < (leaders[k + 1] ?? Infinity)));
    const beside = leaders.length > 1 ? leaders.flatMap((leader, k) => columns.recorded(leader, groups[k]) ?? []) : [];
    return beside.length > 0 ? beside : [columns.recorded(leaders[0], others) ?? []].flat();
  };
  return accounted(places, read, (left, taken) => {
    const filled = left.filter((place) => titles[place]?.text || body.some(({ cells }) => cells[place]));
    if (filled.length > 0) note(`${file}: ${notUsed(filled.map(named))}`);
    if (taken.length > 3 || filled.length > 0) note(`${file}: the response was read from ${listed(taken.map(named))}`);
  }).flatMap(partedAtRestarts);
}
