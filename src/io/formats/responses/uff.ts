/** Frequency response functions in a Universal File: datasets 58, and 58b with binary values. */

import type { Complex } from '#lib';
import { cx, FileError } from '#lib';
import { RADIANS_PER_SECOND_IN } from '../../../models/measured/kind.js';
import { range, sortBy } from '../../../support/lists.js';
import { viewOf } from '../../binary.js';
import type { Note } from '../../ledger.js';
import { accounted, listed, notUsed, quoted } from '../../ledger.js';
import { malformed } from '../../limits.js';
import type { Recorded, Variable } from '../../variable.js';
import { unusable } from '../../variable.js';
import type { Row } from '../cells.js';
import type { ResponseOptions } from './options.js';
import { numberAt, optionText } from './options.js';
import { frequencyUnitIn } from './titles.js';

/** A dataset's number, the records of a 58 that describe it, and its values as text or as bytes. */
interface Dataset {
  type: string;
  line: number;
  records: string[];
  values(): number[];
}

interface Channel58 extends Pick<Recorded, 'frequencies'> {
  response: string;
  reference: string;
  values: Complex[];
}

const HEADER_RECORDS = 11;
const FUNCTION_TYPES = [
  'a function of no stated type',
  'a time response',
  'an auto spectrum',
  'a cross spectrum',
  'a frequency response function',
  'a transmissibility',
  'a coherence',
  'an auto correlation',
  'a cross correlation',
  'a power spectral density',
  'an energy spectral density',
  'a probability density',
  'a spectrum',
];
const RESPONSE_TYPES = [4, 5];
const ORDINATE = { complexSingle: 5, complexDouble: 6, double: [4, 6] };
/** The code for an abscissa that is a frequency, which the format has in hertz. */
const FREQUENCY_AXIS = 18;
const IEEE = 2;
/** Fields of fixed width can touch, as in "1.0E+00-2.0E+00". */
const NUMBER = /[-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|\S+/gi;

export const isUff = (bytes: Buffer): boolean =>
  /^\s*? {4}-1 *\r?\n +\d{2,4}(?:b .*| *)\r?\n.*[A-Za-z]/s.test(bytes.toString('latin1', 0, 512));

function binaryValues(file: string, bytes: Buffer, opening: string[], records: string[]): number[] {
  if (Number(opening[2]) !== IEEE) throw malformed(file, 'its binary values are not in IEEE format');
  const size = ORDINATE.double.includes(Number.parseInt(records[6], 10)) ? 8 : 4;
  const view = viewOf(bytes);
  const isLittle = opening[1] === '1';
  return range(Math.floor(bytes.length / size)).map((k) =>
    size === 8 ? view.getFloat64(8 * k, isLittle) : view.getFloat32(4 * k, isLittle),
  );
}

function datasetsIn(file: string, bytes: Buffer): Dataset[] {
  const datasets: Dataset[] = [];
  let at = 0;
  let line = 0;
  const nextLine = (): string => {
    if (at >= bytes.length) throw malformed(file, 'the last dataset is cut short', line);
    const end = bytes.indexOf('\n', at);
    const text = bytes.toString('latin1', at, end < 0 ? bytes.length : end).trimEnd();
    at = end < 0 ? bytes.length : end + 1;
    line++;
    return text;
  };
  while (at < bytes.length) {
    const mark = nextLine().trim();
    if (mark === '') continue;
    if (mark !== '-1') throw malformed(file, `${quoted(mark)} lies outside any dataset`, line);
    const opening = nextLine().trim().split(/\s+/);
    const [type] = opening;
    const first = line;
    const records = type === '58' || type === '58b' ? range(HEADER_RECORDS).map(nextLine) : [];
    const length = type === '58b' ? Number(opening[4]) : 0;
    if (!(Number.isInteger(length) && length >= 0 && at + length <= bytes.length))
      throw malformed(file, 'the binary values are cut short', first);
    const binary = bytes.subarray(at, at + length);
    at += length;
    const rows: Row[] = [];
    for (let text = nextLine(); !/^ {0,4}-1$/.test(text); text = nextLine()) rows.push({ cells: [text], line });
    const written = (): number[] =>
      rows.flatMap((row) => (row.cells[0].match(NUMBER) ?? []).map((text) => numberAt({ file, line: row.line }, text)));
    datasets.push({
      type,
      line: first,
      records,
      values: type === '58b' ? () => binaryValues(file, binary, opening, records) : written,
    });
  }
  return datasets;
}

const functionTypeOf = ({ records }: Dataset): number => Number.parseInt(records[5] ?? '', 10);
const described = (dataset: Dataset): string =>
  dataset.records.length > 0
    ? (FUNCTION_TYPES[functionTypeOf(dataset)] ?? `a function of type ${functionTypeOf(dataset)}`)
    : `a dataset ${dataset.type}`;

function channelOf(file: string, dataset: Dataset, options: ResponseOptions): Channel58 {
  const { records, line } = dataset;
  const [ordinate, count, spacing, start, step] = (records[6].match(NUMBER) ?? []).map((text) =>
    numberAt({ file, line: line + 7 }, text),
  );
  if (ordinate !== ORDINATE.complexSingle && ordinate !== ORDINATE.complexDouble)
    throw malformed(file, 'the response has real values only, and so no phase', line);
  const isFrequency = Number.parseInt(records[7], 10) === FREQUENCY_AXIS;
  const unit = frequencyUnitIn(records[7].slice(25)) ?? options.frequencyUnit ?? (isFrequency ? 'Hz' : undefined);
  if (!unit)
    throw new FileError(
      'FILE_AMBIGUOUS',
      { file, line: line + 8 },
      `the abscissa has no unit of frequency; ${optionText('frequencyUnit')} settles that`,
    );
  const width = spacing === 1 ? 2 : 3;
  const numbers = dataset.values();
  // Some programs fill the last line with zeros.
  if (!(count >= 0 && numbers.length >= width * count) || numbers.slice(width * count).some((value) => value !== 0))
    throw malformed(file, `the dataset says that it has ${count} samples, but it has ${numbers.length / width}`, line);
  const places = range(count);
  const nodeAt = (first: number): string =>
    records[5]
      .slice(first, first + 24)
      .trim()
      .replace(/\s+/g, ' ');
  return {
    response: nodeAt(31),
    reference: nodeAt(56),
    frequencies: places.map((k) => RADIANS_PER_SECOND_IN[unit] * (width === 2 ? start + k * step : numbers[3 * k])),
    values: places.map((k) => cx.complex(numbers[width * (k + 1) - 2], numbers[width * (k + 1) - 1])),
  };
}

/** Functions between different points make one matrix if they fill it. Those between the same points make a set. */
function arranged(file: string, channels: Channel58[], note: Note): Recorded[] {
  const responses = [...new Set(channels.map(({ response }) => response))];
  const references = [...new Set(channels.map(({ reference }) => reference))];
  if (responses.length * references.length === 1)
    return channels.map(({ frequencies, values }) => ({ frequencies, entries: [values], inputs: 1 }));
  const [{ frequencies }] = channels;
  const placeOf = ({ response, reference }: Channel58): number =>
    responses.indexOf(response) * references.length + references.indexOf(reference);
  const isFull =
    channels.length === responses.length * references.length && new Set(channels.map(placeOf)).size === channels.length;
  if (!isFull || channels.some((one) => one.frequencies.join() !== frequencies.join()))
    throw new FileError(
      'FILE_AMBIGUOUS',
      { file },
      `its ${channels.length} responses do not fill one matrix at the same frequencies. Pick one, as in ${file}:1`,
    );
  note(`${file}: the outputs are ${listed(responses.map(quoted))}, and the inputs ${listed(references.map(quoted))}`);
  return [{ frequencies, entries: sortBy(channels, placeOf).map(({ values }) => values), inputs: references.length }];
}

/** The whole file, and each of several responses by its number, from 1. */
export function readUff(file: string, bytes: Buffer, options: ResponseOptions): Variable[] {
  const datasets = datasetsIn(file, bytes);
  const isResponse = (dataset: Dataset): boolean => RESPONSE_TYPES.includes(functionTypeOf(dataset));
  const responses = datasets.filter(isResponse);
  if (responses.length === 0)
    throw malformed(
      file,
      `it holds ${listed([...new Set(datasets.map(described))])}, but no frequency response function, which relates an output to an input`,
    );
  const variable = (name: string, chosen: Dataset[]): Variable => ({
    ...unusable(file, name, 'is a measured response, which is a whole model and not a matrix'),
    recorded: (note) =>
      accounted(
        datasets,
        (ledger) =>
          arranged(
            file,
            chosen.map((dataset) => channelOf(file, ledger.take(dataset), options)),
            note,
          ),
        (left, taken) => {
          const others = left
            .filter((dataset) => !isResponse(dataset))
            .map((dataset) => `${described(dataset)} at line ${dataset.line}`);
          const labels = new Set(
            taken.flatMap(({ records }) => [...records.slice(0, 5), ...records.slice(8).map((text) => text.slice(25))]),
          );
          const texts = [...labels]
            .map((text) =>
              text
                .replace(/\bNONE\b/g, '')
                .trim()
                .replace(/\s+/g, ' '),
            )
            .filter(Boolean);
          if (others.length + texts.length > 0) note(`${file}: ${notUsed([...others, ...texts.map(quoted)])}`);
        },
      ),
  });
  const each =
    responses.length > 1 ? responses.map((dataset, k) => ({ ...variable(String(k + 1), [dataset]), isPart: true })) : [];
  return [variable('', responses), ...each];
}
