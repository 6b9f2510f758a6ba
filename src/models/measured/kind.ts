/** A measured frequency response, or a set of them: samples, and no equation. */

import * as z from 'zod';
import type { AnyMatrix, Complex, MatrixLike, Scalar } from '#lib';
import { asDense, cx, describeValue, InputError, isRecord, Matrix, UnsupportedError } from '#lib';
import { CONTINUOUS } from '../../forms/boundary.js';
import { measuredChannel } from '../../forms/diagram/channel.js';
import { sizeText } from '../../forms/diagram/connections.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { gainDiagram } from '../../forms/diagram/diagram.js';
import type { MeasuredPart, Measurement } from '../../forms/measurement.js';
import { channelCount, FIT_FIRST, measuredOutputs } from '../../forms/measurement.js';
import type { Transfer, Views } from '../../forms/views.js';
import { greatest, least, range } from '../../support/lists.js';
import { counted } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { frequencyText } from '../../support/time-units.js';
import { instance, record, validate } from '../../support/validation.js';
import { filled, isListOfMatrices, requireFit, sealed } from '../checks.js';
import type { Form, Kind } from '../kind.js';
import type { Labelled } from '../labels.js';
import { labelFields, nameFields, namesFrom, namesOf } from '../labels.js';
import { givenMatrix } from '../schemas.js';

export interface MeasuredResponse extends MeasuredPart, Omit<Labelled, 'timeUnit'> {
  readonly kind: 'measured';
}

/** The radians per second in each unit of frequency. */
export const RADIANS_PER_SECOND_IN = {
  'rad/s': 1,
  mHz: 2e-3 * Math.PI,
  Hz: 2 * Math.PI,
  kHz: 2e3 * Math.PI,
  MHz: 2e6 * Math.PI,
  GHz: 2e9 * Math.PI,
  THz: 2e12 * Math.PI,
  rpm: Math.PI / 30,
};
export type MeasuredUnit = keyof typeof RADIANS_PER_SECOND_IN;
export const frequencyUnitSchema = z.enum(Object.keys(RADIANS_PER_SECOND_IN) as [MeasuredUnit, ...MeasuredUnit[]]);

/** No plant that can be measured in a loop has more unstable poles or integrators than this. */
const MOST_ASSUMED = 1000;
/** Frequencies that agree to this share are one. */
const SAME_FREQUENCY = 1e-12;

/** What samples cannot show. */
export const assumptionFields = {
  /** The number of its poles in the right half-plane; 0 by default. */
  unstablePoles: z.int().min(0).max(MOST_ASSUMED).optional(),
  /** The number of its poles at 0; by default, what its lowest frequencies show. */
  integrators: z.int().min(0).max(MOST_ASSUMED).optional(),
};

function schemaWith<List extends z.ZodType, Values extends z.ZodType>(list: List, values: Values) {
  const sweep = { name: z.string().optional(), frequencies: list, responses: values };
  return record({
    kind: z.literal('measured'),
    name: sweep.name,
    frequencies: list.optional(),
    responses: values.optional(),
    measurements: z.array(record(sweep)).min(1).optional(),
    frequencyUnit: frequencyUnitSchema.optional(),
    inputs: z.int().min(1).optional(),
    ...assumptionFields,
    ...labelFields,
    timeUnit: z.enum(['s', 'seconds']).optional(),
  });
}
const givenList = instance<ArrayLike<unknown>>((value) => Array.isArray(value) || value instanceof Float64Array, 'a list');
const schema = once(() => schemaWith(givenList, givenMatrix));

const isScalar = (value: unknown): value is Scalar =>
  typeof value === 'number' || (isRecord(value) && typeof value.re === 'number');

/** The responses as a table, from a table, a list of numbers or a list of matrices. Only the last shows the number of inputs. */
function tableOf(given: unknown, name: string): { table: Matrix; inputs?: number } {
  const list = given instanceof Float64Array ? [...given] : given;
  if (Array.isArray(list) && list.every(isScalar)) return { table: asDense(filled(Matrix.vector(list), name)) };
  if (!isListOfMatrices(list) || (Array.isArray(list[0]) && isScalar(list[0][0])))
    return { table: asDense(filled(list as MatrixLike, name)) };
  const all = list.map((G, k) => asDense(filled(G, `${name}[${k}]`)));
  for (const [k, G] of all.entries())
    for (const side of ['rows', 'cols'] as const) requireFit(`${name}[${k}]`, G, side, `${name}[0]`, all[0]);
  const { rows, cols } = all[0];
  return {
    table: Matrix.generate(all.length, rows * cols, (k, at) => all[k].get(Math.floor(at / cols), at % cols)),
    inputs: cols,
  };
}

/** The samples in rising order, with the mean of those that share a frequency. */
function inOrder(frequencies: number[], table: Matrix): Measurement {
  const isNew = (frequency: number, before: number): boolean => frequency > before * (1 + SAME_FREQUENCY);
  if (frequencies.every((frequency, k) => k === 0 || isNew(frequency, frequencies[k - 1])))
    return { frequencies, responses: table.clone(true) };
  const groups: number[][] = [];
  for (const k of range(frequencies.length).sort((a, b) => frequencies[a] - frequencies[b])) {
    const last = groups.at(-1);
    if (last && !isNew(frequencies[k], frequencies[last[0]])) last.push(k);
    else groups.push([k]);
  }
  const mean = (row: number, col: number): Complex =>
    cx.scale(groups[row].map((k) => table.get(k, col)).reduce(cx.plus), 1 / groups[row].length);
  return {
    frequencies: groups.map(([k]) => frequencies[k]),
    responses: Matrix.generate(groups.length, table.cols, mean).asComplex(),
  };
}

function checkedFrequencies(given: ArrayLike<unknown>, unit: number, name: string): number[] {
  return Array.from(given, (frequency, k) => {
    if (typeof frequency === 'number' && frequency >= 0 && frequency * unit < Infinity) return frequency * unit;
    throw new InputError('INVALID_ARGUMENT', `${name}[${k}] is ${describeValue(frequency)}, but must be finite and not negative`);
  });
}

function build(spec: unknown): MeasuredResponse {
  const { measurements, name, frequencies, responses, frequencyUnit = 'rad/s', ...stated } = validate(schema(), spec, '');
  if (measurements && (frequencies ?? responses ?? name) !== undefined)
    throw new InputError('INVALID_ARGUMENT', 'measurements is given, so name, frequencies and responses belong inside it');
  const sweeps = measurements ?? (frequencies && responses !== undefined ? [{ name, frequencies, responses }] : undefined);
  if (!sweeps) throw new InputError('INVALID_ARGUMENT', `${frequencies ? 'responses' : 'frequencies'} is required`);
  let inputs = stated.inputs;
  const checkedSweeps = sweeps.map((sweep, k): Measurement => {
    const place = measurements ? `measurements[${k}].` : '';
    const list = checkedFrequencies(sweep.frequencies, RADIANS_PER_SECOND_IN[frequencyUnit], `${place}frequencies`);
    const { table, inputs: shown } = tableOf(sweep.responses, `${place}responses`);
    inputs ??= shown;
    if (table.rows !== list.length)
      throw new InputError('SHAPE_MISMATCH', `${place}responses has ${table.rows} samples, but frequencies has ${list.length}`);
    if ((shown ?? inputs) !== inputs || table.cols % (inputs ?? 1) !== 0)
      throw new InputError('SHAPE_MISMATCH', `${place}responses does not fit a response with ${counted(inputs ?? 1, 'input')}`);
    const ordered = inOrder(list, table);
    if (!((ordered.frequencies.at(-2) ?? 0) > 0))
      throw new InputError('EMPTY', `${place}frequencies must hold at least two different ones above 0`);
    return { ...(sweep.name !== undefined && { name: sweep.name }), ...ordered };
  });
  const counts = checkedSweeps.map((sweep) => sweep.responses.cols);
  const odd = counts.findIndex((count) => count !== counts[0]);
  if (odd > 0)
    throw new InputError(
      'SHAPE_MISMATCH',
      `measurements[${odd}] has ${counted(counts[odd], 'channel')}, but the first has ${counts[0]}`,
    );
  const width = inputs ?? 1;
  const outputs = counts[0] / width;
  return sealed({
    kind: 'measured',
    ...nameFields(namesFrom(stated, width, outputs), width, outputs),
    measurements: checkedSweeps,
    inputs: width,
    unstablePoles: stated.unstablePoles ?? 0,
    ...(stated.integrators !== undefined && { integrators: stated.integrators }),
  });
}

/** The inputs lead straight into the part's channels, and those to the outputs. It states no time, and so fits a sampled controller too. */
function ownDiagram(part: MeasuredResponse): Diagram {
  const outputs = measuredOutputs(part);
  const count = channelCount(part);
  const D = Matrix.zeros(outputs + count, part.inputs + count)
    .assign(Matrix.identity(outputs), 0, part.inputs)
    .assign(Matrix.identity(part.inputs), outputs, 0);
  return { ...gainDiagram(D), channels: new Array(count).fill(measuredChannel(part)), names: namesOf(part) };
}

/** Whatever reaches for the equation of such a model is refused, with the way to one. */
export const viewsOfSamples = (transfer: Transfer): Views => ({
  get equation(): never {
    throw new UnsupportedError(`a measured response has no equation, which this needs; ${FIT_FIRST}`);
  },
  transfer,
  timing: { ...(transfer.diagram.timing ?? CONTINUOUS), timeUnit: 's' },
});

export const sampleMatrices = ({ measurements }: MeasuredPart): [string, AnyMatrix][] =>
  measurements.map(({ responses }, k) => [`measurements[${k}].responses`, responses]);

/** A frequency in radians per second, for a sentence. Instruments show hertz. */
export const hertzText = (frequency: number): string => frequencyText(frequency, 's');

export function samplesText({ measurements }: MeasuredPart): string {
  const low = least(measurements.map(({ frequencies }) => frequencies[0]));
  const high = greatest(measurements.map(({ frequencies }) => frequencies[frequencies.length - 1]));
  const amount =
    measurements.length > 1 ? `${measurements.length} measurements` : `${measurements[0].frequencies.length} samples`;
  return `${amount} from ${hertzText(low)} to ${hertzText(high)}`;
}

export const MEASURED: Kind<MeasuredResponse> = {
  name: 'measured',
  words: {
    name: 'a measured response',
    describe: (model) => `a measured response with ${sizeText(ownDiagram(model))}: ${samplesText(model)}`,
  },
  codec: {
    schema: ({ matrix }) => schemaWith(z.array(z.number().min(0)), z.union([matrix, z.array(z.unknown())])),
    build,
    matrices: sampleMatrices,
    resolved: (fields) => fields,
  },
  views: (model) => viewsOfSamples({ diagram: ownDiagram(model), alone: model }),
};

const setSchemaWith = (model: z.ZodType) => record({ kind: z.literal('measuredSet'), of: z.array(model).min(1) });

/** Several measurements of one plant. */
export const MEASURED_SET: Form = {
  name: 'measuredSet',
  codec: {
    schema: ({ model }) => setSchemaWith(model),
    resolved: (fields, paths) => ({
      ...fields,
      of: Array.isArray(fields.of) ? fields.of.map((one) => paths.model(one)) : fields.of,
    }),
    build(spec, parts) {
      const members = validate(setSchemaWith(z.unknown()), spec, '').of.map((given, k) => {
        const alone = parts.views(parts.model(given)).transfer?.alone;
        if (alone) return alone;
        throw new InputError('INVALID_ARGUMENT', `of[${k}] is no measurement; make the set first, and connect other parts to it`);
      });
      for (const field of ['inputs', 'unstablePoles', 'integrators'] as const) {
        const odd = members.findIndex((member) => member[field] !== members[0][field]);
        if (odd > 0) throw new InputError('INVALID_ARGUMENT', `of[${odd}] and of[0] differ in their number of ${field}`);
      }
      return build({ ...members[0], measurements: members.flatMap(({ measurements }) => measurements) });
    },
  },
};
