/** LTspice's export of an AC analysis. Frequencies are in hertz, each trace is an output, and each step is a measurement. */

import type { Complex, FilePlace } from '#lib';
import { cx, FileError } from '#lib';
import { RADIANS_PER_SECOND_IN } from '../../../models/measured/kind.js';
import { counted } from '../../../support/numbers.js';
import { listed, quoted } from '../../ledger.js';
import type { Recorded, Variable } from '../../variable.js';
import { filledLines, frequencyAt, fromDecibels, measuredVariables, numberAt, RADIANS_PER_DEGREE } from './options.js';

const POLAR = /^\(([^,]+)dB,([^,]+?)[^\d,]{1,3}\)$/;
const CARTESIAN = /^\(?([^,]+),([^,)]+)\)?$/;
/** The header and a first step come within so many characters. */
const OPENING_LENGTH = 4096;

/** Its header has one title for each trace, where a table with decimal commas would have two. */
export const isLtspice = (text: string): boolean =>
  /^\s*Freq\.\t[^\n]*\n(?:Step Information[^\n]*\n)?\d\.\d+e[-+]\d+\t\(?[-+]?\d\.\d+e[-+]\d+(?:dB)?,/.test(
    text.slice(0, OPENING_LENGTH),
  );

function valueAt(place: FilePlace, cell: string): Complex {
  const polar = POLAR.exec(cell);
  if (polar) return cx.polar(fromDecibels(numberAt(place, polar[1])), RADIANS_PER_DEGREE * numberAt(place, polar[2]));
  const parts = CARTESIAN.exec(cell);
  if (parts) return cx.complex(numberAt(place, parts[1]), numberAt(place, parts[2]));
  throw new FileError('FILE_FORMAT', place, `${quoted(cell)} is neither (gain dB,phase°) nor real,imaginary`);
}

/** Every line is the header, a step or a sample, or is the cause of a refusal. */
export function readLtspice(file: string, text: string): Variable[] {
  const [header, ...rows] = filledLines(text);
  const traces = header.cells[0].split('\t').slice(1);
  const steps: Recorded[] = [];
  for (const {
    cells: [written],
    line,
  } of rows) {
    const step = /^Step Information:\s*(.*?)\s*(?:\((?:Step|Run): \d+\/\d+\))?$/.exec(written);
    if (step || steps.length === 0) steps.push({ name: step?.[1], frequencies: [], entries: traces.map(() => []), inputs: 1 });
    if (step) continue;
    const [frequency, ...cells] = written.split('\t');
    if (cells.length !== traces.length)
      throw new FileError(
        'RAGGED',
        { file, line },
        `this row has ${counted(cells.length, 'value')}, but the header has ${counted(traces.length, 'trace')}`,
      );
    const { frequencies, entries } = steps[steps.length - 1];
    frequencies.push(RADIANS_PER_SECOND_IN.Hz * frequencyAt({ file, line, column: 1 }, frequency));
    for (const [k, cell] of cells.entries()) entries[k].push(valueAt({ file, line, column: k + 2 }, cell));
  }
  return measuredVariables(file, steps, traces.length > 1 ? [`${file}: the outputs are ${listed(traces.map(quoted))}`] : []);
}
