/** The responses of a model in time. */

import { z } from 'zod';
import { type Complex, cx, InputError, inWorkspace, largestEntry, Matrix, multiply } from '#lib';
import type { Trace } from '../../methods/simulation/trace.js';
import { cutAt, thinnedTo } from '../../methods/simulation/trace.js';
import { requireLength } from '../../models/checks.js';
import type { ModelLike } from '../../models/model.js';
import { timeSchema } from '../../models/schemas.js';
import { greatest, least, range } from '../../support/lists.js';
import { counted, formatNumber } from '../../support/numbers.js';
import { record, validate, validateOptions, watchers } from '../../support/validation.js';
import { serializable } from '../result.js';
import { Subject } from '../subject.js';
import type { Experiment } from './simulator.js';
import { Simulator } from './simulator.js';
import type { StepFigures } from './step-figures.js';
import { lastUnsettled, resolutionOf, stepFigures } from './step-figures.js';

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
const OVER = 1e-3;
const SHOWN = 1.25;
const MOST_RETRIES = 6;
/** A response that is over has settled well before this share of its span. */
const LATEST_SETTLING = 0.95;
/** A drift beyond this reaches the digits of the figures that people read. */
const MOST_DRIFT = 1e-4;
/** A trace with more samples is thinned, once its figures have been read. */
const MOST_SHOWN = 25_000;
/** A trace that is cut to fewer samples is made again. */
const LEAST_SHOWN = 260;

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
  return Matrix.generate(inputs, 1, (j) => (j === input ? 1 : 0));
}

/** A trace, and the time that it was meant to reach. */
interface Observation {
  trace: Trace;
  end: number;
}

const endOf = ({ times }: Trace): number => times[times.length - 1];
const hasOverflowed = ({ trace, end }: Observation): boolean => !(endOf(trace) >= end - 1e-6 * Math.abs(end));

/** The part of a trace in which rounding errors have not outgrown one output. */
const accuratePart = (trace: Trace, output: number): Trace => cutAt(trace, trace.accurateUntil?.[output] ?? Infinity);

function finished(observation: Observation, { isStable, subject }: Simulator, ...notes: string[]): TimeResponse {
  const { trace } = observation;
  const warnings = [...notes, ...subject.nominalNotes()];
  if (hasOverflowed(observation)) warnings.push('The response grows beyond any number, and ends where it does.');
  if (trace.isCoarse)
    warnings.push(
      'The fastest motion has too few samples over this span, so the usual accuracy was not reached; a shorter duration resolves it.',
    );
  if (trace.drift && trace.drift > MOST_DRIFT)
    warnings.push(
      `The poles lie so far apart that rounding may change the slow part of the response by ${formatNumber(trace.drift, 1)} of itself.`,
    );
  const spoiled = least(trace.accurateUntil ?? []);
  if (spoiled <= endOf(trace))
    warnings.push(
      `An unstable mode amplifies rounding errors, so that output ${trace.accurateUntil?.indexOf(spoiled)} may be wrong after the time ${formatNumber(spoiled, 3)}.`,
    );
  const { times, outputs } = trace.pieces ? thinnedTo(trace, MOST_SHOWN) : trace;
  return serializable({ times, outputs, stable: isStable, warnings });
}

/** What a response that settles is known to do. */
interface Settling {
  /** The value that each output settles to; undefined for one that is not waited for. */
  finals: readonly (number | undefined)[];
  /** The output whose overshoot must be shown, however small and late. */
  watched?: number;
  /** The poles that show, if they are not all of the model's. */
  poles?: readonly Complex[];
}

const toRest = ({ isStable, outputs }: Simulator): Settling | undefined =>
  isStable ? { finals: range(outputs).map(() => 0) } : undefined;

/** When all outputs have settled, and the watched one is past its overshoot; Infinity if the trace ends before. */
function overAt(trace: Trace, { finals, watched }: Settling): number {
  const unsettled = finals.map((final, i) => (final === undefined ? -1 : lastUnsettled(trace.outputs[i], final, OVER)));
  const final = watched === undefined ? undefined : finals[watched];
  if (watched !== undefined && final) {
    const values = trace.outputs[watched];
    let peak = 0;
    for (let k = 0; k < values.length; k++) if (values[k] / final > values[peak] / final) peak = k;
    if (values[peak] / final > 1 + resolutionOf(trace)) unsettled.push(Math.min(peak, values.length - 2));
  }
  return trace.times[1 + greatest(unsettled)] ?? Infinity;
}

/** The span grows until the response is over, and is then cut to a little more than that. */
function observed(simulator: Simulator, experiment: Experiment, settling: Settling | undefined, asked?: number): Observation {
  let end = asked ?? simulator.naturalDuration(settling?.poles);
  if (asked || !settling) return { trace: simulator.run(experiment, end), end };
  const hasTail = settling.watched !== undefined;
  const attempt = (): Trace => accuratePart(simulator.run(experiment, end, hasTail), settling.watched ?? 0);
  let trace = attempt();
  let needed = overAt(trace, settling) * SHOWN;
  for (let tries = 0; tries < MOST_RETRIES && needed > endOf(trace) && !trace.isCoarse; tries++) {
    if (hasOverflowed({ trace, end })) break;
    end *= 2;
    trace = attempt();
    needed = overAt(trace, settling) * SHOWN;
  }
  if (!(needed < endOf(trace))) return { trace, end: Math.min(end, trace.accurateUntil?.[settling.watched ?? 0] ?? end) };
  if (needed > 0) end = needed;
  const shown = cutAt(trace, end);
  // A slow mode that hardly shows has made the steps longer than the rest deserves.
  const hasEverySample = shown.times.length > endOf(shown) / (simulator.sampleTime ?? 0);
  const isTooSparse = (shown.times.length < LEAST_SHOWN && !hasEverySample) || (trace.isCoarse && end < endOf(trace) / 1.5);
  return { trace: isTooSparse ? simulator.run(experiment, end) : shown, end };
}

/** The steady gains from one input. One that is within its rounding error is 0. */
function steadyGains({ system, sampleTime, outputs }: Simulator, step: Matrix): number[] | undefined {
  const steady = system.response(cx.complex(sampleTime ? 1 : 0), 'precise');
  if (!steady) return undefined;
  const identity = Matrix.identity(outputs);
  return Array.from(multiply(steady.matrix(), step).real().data, (value, i) =>
    Math.abs(value) > 16 * steady.sensitivity(identity.columns(i), step).noise ? value : 0,
  );
}

function settlingOf(
  simulator: Simulator,
  step: Matrix,
  { input, output }: { input: number; output: number },
): Settling | undefined {
  if (simulator.isStable) {
    const finals = steadyGains(simulator, step);
    return finals && { finals, watched: output };
  }
  const channel = simulator.settlingChannel(output, input);
  const finals = range(simulator.outputs).map((i) => (i === output ? channel?.final : undefined));
  return channel && { finals, watched: output, poles: channel.poles };
}

/** The response of every output to a unit step on one `input`, with the figures of one `output`. Both are 0 by default. */
export function stepResponse(model: ModelLike, given?: StepOptions): StepResponse {
  return inWorkspace(() => responseToStep(model, given));
}

function responseToStep(model: ModelLike, given?: StepOptions): StepResponse {
  const options = validateOptions(stepSchema, given);
  const simulator = simulatorOf('stepResponse', model, options);
  requirePort('output', options.output, simulator.outputs);
  const step = onInput(simulator, options.input);
  const { output, duration } = options;
  const settling = settlingOf(simulator, step, options);
  const observation = observed(simulator, { step }, settling, duration);
  // Another output can overflow before this one has settled.
  const isCutShort = settling?.poles && hasOverflowed(observation);
  const watched = isCutShort ? observed(simulator, { step, only: output }, settling, duration) : observation;
  const instability = settling
    ? 'The model is not stable, but its unstable modes are hidden from this input and output, whose response settles.'
    : 'The model is not stable, so the response has no final value.';
  const accurate = accuratePart(watched.trace, output);
  const figures = stepFigures(accurate, output, settling?.finals[output] ?? null, simulator.sampleTime);
  // A response that is still swinging can be within the band by chance when the span ends.
  const isUnsettled = !duration && (figures.settlingTime ?? 0) > LATEST_SETTLING * endOf(accurate);
  const notes = [
    ...(simulator.isStable ? [] : [instability]),
    ...(isUnsettled ? ['The response was not seen to settle; a longer duration may show when it does.'] : []),
  ];
  return serializable({
    ...figures,
    ...(isUnsettled && { settlingTime: null }),
    ...finished(observation, simulator, ...notes),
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
  return finished(observed(simulator, { impulse }, toRest(simulator), options.duration), simulator, ...notes);
}

/** The free motion from an initial state. A model with delays was at rest before it. */
export function initialResponse(model: ModelLike, initial: ArrayLike<number>, given?: z.input<typeof freeSchema>): TimeResponse {
  const options = validateOptions(freeSchema, given);
  const simulator = simulatorOf('initialResponse', model, options, validate(numbers, initial, 'initial'));
  return finished(observed(simulator, {}, toRest(simulator), options.duration), simulator);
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
  return finished({ trace: simulator.driven(instants, lists), end: instants[instants.length - 1] }, simulator);
}
