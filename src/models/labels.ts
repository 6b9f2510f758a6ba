/** What a model may say of itself beside its numbers: the names of its inputs and outputs, and its unit of time. */

import * as z from 'zod';
import { describeValue, InputError } from '#lib';
import { CONTINUOUS } from '../forms/boundary.js';
import type { Diagram } from '../forms/diagram/diagram.js';
import { inputsOf, outputsOf } from '../forms/diagram/diagram.js';
import type { PortNames } from '../forms/diagram/names.js';
import { firstNames } from '../forms/diagram/names.js';
import { counted } from '../support/numbers.js';
import type { TimeUnit } from '../support/time-units.js';
import { SECONDS_IN } from '../support/time-units.js';
import { suggest } from '../support/validation.js';

export const nameList = z.union([z.string(), z.array(z.string())], { error: 'must be a name, or a list of names' });
export const timeUnitSchema = z.enum(Object.keys(SECONDS_IN) as [TimeUnit, ...TimeUnit[]]);

export const labelFields = {
  inputNames: nameList.optional(),
  outputNames: nameList.optional(),
  timeUnit: timeUnitSchema.optional(),
};
export type LabelOptions = z.input<z.ZodObject<typeof labelFields>>;

/** The same as a checked model holds them. */
export interface Labelled {
  /** One for each input, and for each output. The empty name is none. */
  readonly inputNames?: readonly string[];
  readonly outputNames?: readonly string[];
  readonly timeUnit?: TimeUnit;
}

/** The fields of a job form that hold names, which are neither paths nor expressions. */
export const NAME_FIELDS = [...Object.keys(labelFields), 'inputs', 'outputs', 'sums', 'open', 'at', 'from', 'to'];

function checkedNames(given: LabelOptions['inputNames'], noun: 'input' | 'output', count: number): string[] | undefined {
  const names = typeof given === 'string' ? [given] : given;
  if (!names || names.length === count) return names;
  throw new InputError(
    'SHAPE_MISMATCH',
    `${noun}Names has ${counted(names.length, 'name')}, but the model has ${counted(count, noun)}`,
  );
}

/** The names of so many inputs and outputs: those that are given, or else those that they had. */
export function namesFrom(given: LabelOptions, inputs: number, outputs: number, before?: PortNames): PortNames | undefined {
  if (given.inputNames === undefined && given.outputNames === undefined) return before;
  return {
    inputs: checkedNames(given.inputNames, 'input', inputs) ?? firstNames(before?.inputs, inputs),
    outputs: checkedNames(given.outputNames, 'output', outputs) ?? firstNames(before?.outputs, outputs),
  };
}

/** The fields of a model with these names. A side with no names has no field. */
export function nameFields(names: PortNames | undefined, inputs: number, outputs: number): Labelled {
  const inputNames = firstNames(names?.inputs, inputs);
  const outputNames = firstNames(names?.outputs, outputs);
  return { ...(inputNames.some(Boolean) && { inputNames }), ...(outputNames.some(Boolean) && { outputNames }) };
}

export const namesOf = ({ inputNames, outputNames }: Labelled): PortNames | undefined =>
  inputNames || outputNames ? { inputs: inputNames ?? [], outputs: outputNames ?? [] } : undefined;

/** The diagram with the labels that its job form gives it. A unit is stated, and never changed: no number is converted. */
export function labelled(diagram: Diagram, given: LabelOptions): Diagram {
  const { timeUnit } = given;
  const own = diagram.timing?.timeUnit;
  if (timeUnit && own && SECONDS_IN[timeUnit] !== SECONDS_IN[own])
    throw new InputError('INVALID_ARGUMENT', `timeUnit is "${timeUnit}", but the model already has its times in "${own}"`);
  return {
    ...diagram,
    names: namesFrom(given, inputsOf(diagram), outputsOf(diagram), diagram.names),
    timing: timeUnit ? { ...(diagram.timing ?? CONTINUOUS), timeUnit } : diagram.timing,
  };
}

/** The number of the port that is given by its number or by its name. */
export function portNumber(port: number | string, side: keyof PortNames, { names }: Pick<Diagram, 'names'>): number {
  if (typeof port === 'number') return port;
  const known = names?.[side] ?? [];
  const place = port === '' ? -1 : known.indexOf(port);
  if (place >= 0 && known.lastIndexOf(port) === place) return place;
  const problem = place >= 0 ? 'several' : 'none';
  const hint = known.some(Boolean) ? suggest(port, known.filter(Boolean)) : '; they have no names';
  throw new InputError(
    'INVALID_ARGUMENT',
    `${describeValue(port)} is the name of ${problem} of the model's ${side}${place >= 0 ? '' : hint}`,
  );
}
