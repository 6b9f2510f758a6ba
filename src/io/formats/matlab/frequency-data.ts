/** MATLAB's `frd` objects. */

import { cx, Matrix } from '#lib';
import { RADIANS_PER_SECOND_IN } from '../../../models/measured/kind.js';
import type { Sized } from './linear.js';
import type { Properties } from './properties.js';

/** The radians in one of each unit, and whether it is per unit of the object's time and not per second. */
const UNITS: Record<string, { radians: number; isPerTimeUnit?: true }> = {
  'rad/TimeUnit': { radians: 1, isPerTimeUnit: true },
  'cycles/TimeUnit': { radians: 2 * Math.PI, isPerTimeUnit: true },
  ...Object.fromEntries(Object.entries(RADIANS_PER_SECOND_IN).map(([name, radians]) => [name, { radians }])),
};

/** Its delays are multiplied into the samples. Releases before 2011 keep the unit of frequency with the data. */
export function readFrequencyData(data: Properties, unit: number, _variable: string, outer: Properties): Sized {
  const { refuse } = data.reading;
  const older = data.text('FreqUnits');
  const unitName = outer.text('FrequencyUnit') || older || 'rad/TimeUnit';
  if (!Object.hasOwn(UNITS, unitName)) throw refuse(`has its frequencies in ${JSON.stringify(unitName)}`);
  const { radians, isPerTimeUnit } = UNITS[unitName];
  const frequencies = data
    .realsIn(data.required('Frequency'), 'Frequency')
    .map((one) => (one * radians) / (isPerTimeUnit ? unit : 1));
  const response = data.required('Response');
  const [outputs, inputs] = response.dims;
  const values = response.entries();
  if (!values || values.rows !== outputs * inputs * frequencies.length || values.rows === 0)
    throw refuse('does not have one response for each frequency');
  const step = data.number('Ts');
  // The samples are what they are, whatever sample time gave them. It only sets the unit of the delays.
  if (step !== 0) data.reading.unused.add('Ts');
  const tick = unit * (Math.abs(step) || 1);
  const responses = data.struct('Delay', (delays) => {
    const input = delays.reals('Input', inputs);
    const output = delays.reals('Output', outputs);
    const each = delays.reals('IO', outputs * inputs);
    return Matrix.generate(frequencies.length, outputs * inputs, (k, place) => {
      const i = Math.floor(place / inputs);
      const j = place % inputs;
      const delay = tick * (input[j] + output[i] + each[i + j * outputs]);
      return cx.times(values.get(i + outputs * (j + inputs * k)), cx.polar(1, -frequencies[k] * delay));
    });
  });
  return { form: { kind: 'measured', frequencies, responses, inputs }, size: [outputs, inputs] };
}
