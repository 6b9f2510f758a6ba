/** The responses of a model in time. */

import { z } from 'zod';
import { cx, InputError, largestEntry, Matrix } from '#lib';
import type { Trace } from '../../methods/simulation/rational.js';
import { requireLength } from '../../models/checks.js';
import type { ModelLike } from '../../models/model.js';
import { timeSchema } from '../../models/schemas.js';
import { Subject } from '../../models/subject.js';
import { greatest, range } from '../../support/lists.js';
import { counted } from '../../support/numbers.js';
import { record, validate, validateOptions, watchers } from '../../support/validation.js';
import { serializable } from '../result.js';
import type { Experiment } from './simulator.js';
import { Simulator } from './simulator.js';
import type { StepFigures } from './step-figures.js';
import { lastUnsettled, stepFigures } from './step-figures.js';

const port = z.int().min(0).default(0);
const numbers = z.preprocess((given) => (given instanceof Float64Array ? [...given] : given), z.array(z.number()));
const common = { time: timeSchema.optional(), signal: watchers.signal };
/** By default long enough to show the response whole. */
const spanned = { duration: z.number().positive().optional(), ...common };
const freeSchema = record(spanned);
const impulseSchema = record({ input: port, ...spanned });
const stepSchema = record({ input: port, output: port, ...spanned });
const forcedSchema = record({ initial: numbers.optional(), ...common });
export type StepOptions = z.input<typeof stepSchema>;

export interface TimeResponse {
  /** Ascending, and closest where the response is fastest. A time comes twice at a jump. */
  times: number[];
  /** For each output, its values at those times. */
  outputs: number[][];
  stable: boolean;
  warnings: string[];
}

export interface StepResponse extends TimeResponse, StepFigures {}

/** A response is over once it stays this near its final value, and is shown so many times longer than that takes. */
const [OVER, SHOWN] = [1e-3, 1.25];
const MOST_RETRIES = 6;

function simulatorOf(
  call: string,
  model: ModelLike,
  { time, signal }: z.output<typeof freeSchema>,
  initial?: readonly number[],
): Simulator {
  const subject = new Subject(model);
  subject.meter.signal = signal;
  return new Simulator(subject, call, time, initial);
}

function requirePort(name: 'input' | 'output', index: number, count: number): void {
  if (index >= count)
    throw new InputError('INVALID_OPTION', `options.${name} is ${index}, but the model's are numbered 0 to ${count - 1}`);
}

function onInput({ inputs }: Simulator, input: number): Matrix {
  requirePort('input', input, inputs);
  return Matrix.generate(inputs, 1, (j) => Number(j === input));
}

function finished({ times, outputs, isCoarse }: Trace, { isStable }: Simulator, end: number, ...notes: string[]): TimeResponse {
  const warnings = [
    ...notes,
    ...(times[times.length - 1] >= end - 1e-6 * Math.abs(end)
      ? []
      : ['The response grows beyond any number, and ends where it does.']),
    ...(isCoarse
      ? ['The fastest oscillation has too few samples over this span to show its peaks; a shorter duration resolves it.']
      : []),
  ];
  return serializable({ times, outputs, stable: isStable, warnings });
}

/** The span grows until the response is over, and is then cut to a little more than that. */
function observed(
  simulator: Simulator,
  experiment: Experiment,
  finals: readonly number[],
  asked: number | undefined,
  ...notes: string[]
): TimeResponse {
  let duration = asked ?? simulator.naturalDuration();
  let trace = simulator.run(experiment, duration);
  if (asked || !simulator.isStable) return finished(trace, simulator, duration, ...notes);
  const overAt = (): number =>
    trace.times[1 + greatest(trace.outputs.map((values, i) => lastUnsettled(values, finals[i], OVER)))] ?? Infinity;
  for (let tries = 0; tries < MOST_RETRIES && overAt() * SHOWN > duration && !trace.isCoarse; tries++) {
    duration *= 2;
    trace = simulator.run(experiment, duration);
  }
  // A slow mode that hardly shows has made the steps longer than the rest deserves.
  const needed = overAt() * SHOWN;
  if (needed > 0 && needed < duration / 1.5) [trace, duration] = [simulator.run(experiment, needed), needed];
  return finished(trace, simulator, duration, ...notes);
}

/** The response of every output to a unit step on one `input`, with the figures of one `output`. Both are 0 by default. */
export function stepResponse(model: ModelLike, given?: StepOptions): StepResponse {
  const options = validateOptions(stepSchema, given);
  const simulator = simulatorOf('stepResponse', model, options);
  const { system, sampleTime, isStable, loop } = simulator;
  requirePort('output', options.output, simulator.outputs);
  const step = onInput(simulator, options.input);
  const steady = isStable ? system.response(cx.complex(sampleTime ? 1 : 0), 'precise') : undefined;
  const finals = range(simulator.outputs).map((i) => {
    const noise =
      steady?.sensitivity(
        Matrix.generate(simulator.outputs, 1, (row) => Number(row === i)),
        step,
      ).noise ?? 0;
    const value = steady?.matrix().re(i, options.input) ?? 0;
    return Math.abs(value) > 16 * noise ? value : 0;
  });
  const response = observed(
    simulator,
    { step },
    finals,
    options.duration,
    ...(isStable ? [] : ['The model is not stable, so the response has no final value.']),
  );
  const smoothness = sampleTime ? 1 : loop.delays.length > 0 ? 2 : 6;
  return serializable({
    ...stepFigures(response.times, response.outputs[options.output], steady ? finals[options.output] : null, smoothness),
    ...response,
  });
}

/** The response to a unit impulse on one `input`; in discrete time, to a 1 in the first sample. */
export function impulseResponse(model: ModelLike, given?: z.input<typeof impulseSchema>): TimeResponse {
  const options = validateOptions(impulseSchema, given);
  const simulator = simulatorOf('impulseResponse', model, options);
  const limit = simulator.sampleTime ? 'zero' : simulator.system.atInfinity();
  const impulse = onInput(simulator, options.input);
  const passes = limit instanceof Matrix && largestEntry(limit.columns(options.input)) > 0;
  const notes = passes ? ['Part of the impulse passes straight through to the outputs, and is left out.'] : [];
  return observed(
    simulator,
    { impulse },
    range(simulator.outputs).map(() => 0),
    options.duration,
    ...notes,
  );
}

/** The free motion from an initial state. A model with delays was at rest before it. */
export function initialResponse(model: ModelLike, initial: ArrayLike<number>, given?: z.input<typeof freeSchema>): TimeResponse {
  const options = validateOptions(freeSchema, given);
  const simulator = simulatorOf('initialResponse', model, options, validate(numbers, initial, 'initial'));
  return observed(
    simulator,
    {},
    range(simulator.outputs).map(() => 0),
    options.duration,
  );
}

/** The response to `inputs`, a list of values at the `times` for each input, or one list. They are linear in between; in discrete time there is one for each sample. */
export function forcedResponse(
  model: ModelLike,
  times: ArrayLike<number>,
  inputs: ArrayLike<number> | readonly ArrayLike<number>[],
  given?: z.input<typeof forcedSchema>,
): TimeResponse {
  const options = validateOptions(forcedSchema, given);
  const simulator = simulatorOf('forcedResponse', model, options, options.initial);
  const { sampleTime } = simulator;
  const instants = validate(numbers, times, 'times');
  const lists =
    Array.isArray(inputs) && typeof inputs[0] !== 'number'
      ? validate(z.array(numbers), inputs, 'inputs')
      : [validate(numbers, inputs, 'inputs')];
  if (instants.length < 2) throw new InputError('INVALID_ARGUMENT', 'times must have at least 2 entries');
  const wrong = instants.findIndex(
    (t, k) => k > 0 && (sampleTime ? Math.abs((t - instants[k - 1]) / sampleTime - 1) > 1e-6 : t <= instants[k - 1]),
  );
  if (wrong > 0)
    throw new InputError(
      'INVALID_ARGUMENT',
      `times[${wrong}] must be ${sampleTime ? `one sample time, ${sampleTime}, ` : ''}after times[${wrong - 1}]`,
    );
  if (lists.length !== simulator.inputs)
    throw new InputError(
      'SHAPE_MISMATCH',
      `inputs has ${counted(lists.length, 'list')}, but the model has ${counted(simulator.inputs, 'input')}`,
    );
  for (const [j, values] of lists.entries()) requireLength(values, `inputs[${j}]`, instants.length, 'times');
  return finished(simulator.driven(instants, lists), simulator, instants[instants.length - 1]);
}
