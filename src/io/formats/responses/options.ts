/** What a file of measurements may leave unsaid, and what the readers of such files share. */

import * as z from 'zod';
import type { FilePlace } from '#lib';
import { FileError, Matrix } from '#lib';
import { assumptionFields, frequencyUnitSchema } from '../../../models/measured/kind.js';
import { sum } from '../../../support/lists.js';
import { counted } from '../../../support/numbers.js';
import type { Fields } from '../../../support/validation.js';
import type { Note } from '../../ledger.js';
import { listed, quoted } from '../../ledger.js';
import { parseReal } from '../../number-text.js';
import type { Recorded, Variable } from '../../variable.js';
import { unusable } from '../../variable.js';
import type { Row } from '../cells.js';

export const responseFields = {
  /** The unit of a table's frequencies, where its header has none. */
  frequencyUnit: frequencyUnitSchema.optional(),
  /** Whether a table's magnitudes are in decibels, where its header does not say. */
  gainUnit: z.enum(['dB', 'linear']).optional(),
  phaseUnit: z.enum(['degrees', 'radians']).optional(),
  /** Titles for a table's columns in place of its own, such as `['Hz', 'dB', 'degrees']` or `['rad/s', 'real', 'imaginary']`. */
  columns: z.array(z.string()).min(2).optional(),
  ...assumptionFields,
};
export type ResponseOptions = z.output<z.ZodObject<typeof responseFields>>;

export const RADIANS_PER_DEGREE = Math.PI / 180;
export const fromDecibels = (decibels: number): number => 10 ** (decibels / 20);

/** How a message names an option, in the library and on the command line. */
export const optionText = (name: string): string =>
  `the option ${name} (--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)})`;

/** A variable for each measurement. Several are picked by their number, from 1. */
export function measuredVariables(file: string, recorded: readonly Recorded[], notes: string[]): Variable[] {
  return recorded.map((one, k) => ({
    ...unusable(
      file,
      recorded.length > 1 ? String(k + 1) : '',
      'is a measured response, which is a whole model and not a matrix',
    ),
    notes,
    recorded: () => [one],
  }));
}

/** The job form of the measurements in one file. */
export function measuredForm(file: string, recorded: readonly Recorded[], note: Note): Fields {
  const [{ inputs, entries }] = recorded;
  if (recorded.some((one) => one.inputs !== inputs || one.entries.length !== entries.length))
    throw new FileError(
      'FILE_AMBIGUOUS',
      { file },
      `its measurements differ in their channels; pick one by its name or number, as in ${file}:1`,
    );
  const repeats = sum(recorded.map(({ frequencies }) => frequencies.length - new Set(frequencies).size));
  if (repeats > 0) note(`${file}: a frequency comes again in ${counted(repeats, 'row')}, and the samples there were averaged`);
  if (recorded.length > 1) {
    const names = listed(recorded.map(({ name }, k) => (name ? quoted(name) : String(k + 1))));
    note(`${file}: the measurements ${names} were taken for a set, of which frequencyResponse gives the first`);
  }
  const measurements = recorded.map(({ name, frequencies, entries: columns }) => ({
    ...(name && { name }),
    frequencies,
    responses: Matrix.generate(frequencies.length, columns.length, (k, j) => columns[j][k]),
  }));
  return { kind: 'measured', measurements, inputs };
}

/** A note on the lines that were left out. */
export function unusedLines(file: string, rows: readonly Row[], fate = 'not used'): string[] {
  if (rows.length === 0) return [];
  const lines = listed(
    rows.map(({ line }) => String(line)),
    MOST_NAMED_LINES,
  );
  const texts = listed(rows.slice(0, MOST_QUOTED_LINES).map(({ cells }) => quoted(cells.filter(Boolean).join(' '))));
  return [
    `${file}, line ${lines}: ${texts}${rows.length > MOST_QUOTED_LINES ? ' and so on' : ''} ${rows.length > 1 ? 'were' : 'was'} ${fate}`,
  ];
}

const MOST_NAMED_LINES = 40;
const MOST_QUOTED_LINES = 3;

/** A finite number, or a refusal that says where it is not. */
export function numberAt(place: FilePlace, text: string): number {
  const value = parseReal(text);
  if (value !== undefined && Number.isFinite(value)) return value;
  if (value !== undefined) throw new FileError('NOT_FINITE', place, `the entry is ${text}; every sample must be finite`);
  throw new FileError('FILE_FORMAT', place, text === '' ? 'the cell is empty' : `${quoted(text)} is not a number`);
}

export function frequencyAt(place: FilePlace, text: string): number {
  const frequency = numberAt(place, text);
  if (frequency >= 0) return frequency;
  throw new FileError('FILE_FORMAT', place, `the frequency ${text} is negative`);
}

/** The lines of a text that are not blank, each as one cell. */
export const filledLines = (text: string): Row[] =>
  text.split('\n').flatMap((line, k) => (line.trim() === '' ? [] : [{ cells: [line.trim()], line: k + 1 }]));
