/** The job forms of the data in MATLAB's linear models, with all times in seconds. */

import { type AnyMatrix, asDense, cx, scaled } from '#lib';
import { range } from '../../../support/lists.js';
import type { Fields } from '../../../support/validation.js';
import type { Properties } from './properties.js';
import type { MatValue } from './store.js';

/** A model's job form, and how many outputs and inputs it has. */
export interface Sized {
  form: Fields;
  size: [number, number];
}

/** `unit` is the number of seconds in the object's unit of time. */
export type DataReader = (data: Properties, unit: number) => Sized;

interface Clock {
  timing: { time: 'continuous' | 'discrete'; sampleTime?: number };
  isDiscrete: boolean;
  /** The seconds in a delay of 1. Discrete delays count samples. */
  tick: number;
  /** What s is multiplied by in the stored model; 1 in discrete time. */
  stretch: number;
}

function clockOf(data: Properties, unit: number): Clock {
  const step = data.number('Ts');
  if (step === 0) return { timing: { time: 'continuous' }, isDiscrete: false, tick: unit, stretch: unit };
  if (step === -1) return { timing: { time: 'discrete' }, isDiscrete: true, tick: 1, stretch: 1 };
  if (!(step > 0)) throw data.reading.refuse(`has the sample time ${step}`);
  return { timing: { time: 'discrete', sampleTime: step * unit }, isDiscrete: true, tick: step * unit, stretch: 1 };
}

const inSeconds = (delays: number[], { tick }: Clock): number[] => delays.map((delay) => delay * tick);

function stateSpaceForm(data: Properties, unit: number, matrixNamed: (name: string) => AnyMatrix, E?: AnyMatrix): Sized {
  const clock = clockOf(data, unit);
  const { timing, stretch } = clock;
  const perSecond = (M: AnyMatrix): AnyMatrix => (stretch === 1 ? M : scaled(asDense(M), 1 / stretch));
  const A = matrixNamed('a');
  const B = matrixNamed('b');
  const C = matrixNamed('c');
  const D = matrixNamed('d');
  const matrices = { A: perSecond(A), B: perSecond(B), C, D, E };
  return data.struct('Delay', (delays) => {
    // The internal delays close the last outputs onto the last inputs.
    const internal = inSeconds(delays.reals('Internal'), clock);
    const size: Sized['size'] = [D.rows - internal.length, D.cols - internal.length];
    if (Math.min(...size) < 1) throw data.reading.refuse('has no inputs or no outputs');
    const wait = (delay: number[]): Fields => ({ kind: 'deadTime', delay, ...timing });
    let core: Fields = { kind: 'stateSpace', ...matrices, ...timing };
    if (internal.length > 0)
      core = clock.isDiscrete
        ? { kind: 'lft', plant: core, controller: wait(internal) }
        : { kind: 'delayPlant', ...matrices, delays: internal };
    const [before, after] = [delays.reals('Input', size[1]), delays.reals('Output', size[0])].map((list) =>
      list.some((delay) => delay !== 0) ? [wait(inSeconds(list, clock))] : [],
    );
    const parts = [...before, core, ...after];
    return { form: parts.length > 1 ? { kind: 'series', parts } : core, size };
  });
}

export const readStateSpace: DataReader = (data, unit) =>
  stateSpaceForm(data, unit, (name) => data.matrixIn(data.required(name), name), data.matrix('e'));

/** The value of one of an identified model's parameters. */
const estimate = (owner: Properties, ...names: string[]): MatValue =>
  owner.within(names, (parameter) => {
    parameter.optional('Size');
    return parameter.required('Value');
  });

/** The noise model, K and its variance, is left out, as MATLAB's own `ss` leaves it. */
export const readIdentifiedStateSpace: DataReader = (data, unit) =>
  data.within(['Structure'], (structure) =>
    stateSpaceForm(data, unit, (name) => structure.matrixIn(estimate(structure, name), name)),
  );

/** The forms of the entries come column by column, each with its own delay in the object's units. */
function transferMatrixForm(data: Properties, clock: Clock, dims: number[], entries: Fields[], own?: number[]): Sized {
  const [rows, cols] = dims;
  if (entries.length !== rows * cols || entries.length === 0) throw data.reading.refuse('is empty or damaged');
  return data.struct('Delay', (delays) => {
    const input = delays.reals('Input', cols);
    const output = delays.reals('Output', rows);
    const each = own ?? delays.reals('IO', rows * cols);
    const entry = (i: number, j: number): Fields => ({
      ...entries[i + j * rows],
      delay: (input[j] + output[i] + each[i + j * rows]) * clock.tick,
      ...clock.timing,
    });
    const table = range(rows).map((i) => range(cols).map((j) => entry(i, j)));
    return { form: entries.length === 1 ? table[0][0] : { kind: 'transferMatrix', entries: table }, size: [rows, cols] };
  });
}

/** With `isInDelays`, the coefficients are of 1, 1/z, 1/z² and so on; else of falling powers. */
function ratioForm(top: number[], bottom: number[], { stretch }: Clock, isInDelays: boolean): Fields {
  const length = Math.max(top.length, bottom.length);
  const [numerator, denominator] = [top, bottom].map((list) =>
    isInDelays && list.length > 0
      ? range(length).map((k) => list[k] ?? 0)
      : list.map((coefficient, k) => coefficient * stretch ** (list.length - 1 - k)),
  );
  return { kind: 'transferFunction', numerator, denominator };
}

/** Two cell arrays with a member for each entry. */
function pairs(data: Properties, first: string, second: string): { dims: number[]; members: [MatValue, MatValue][] } {
  const left = data.required(first);
  const right = data.required(second);
  if (left.members().length !== right.members().length) throw data.reading.refuse('is empty or damaged');
  return { dims: left.dims, members: left.members().map((member, k) => [member, right.members()[k]]) };
}

/** MATLAB pads the two lists of a `tf` to one length, so they mean the same in z as in 1/z. */
export function readTransferFunction(data: Properties, unit: number, variable: string): Sized {
  const clock = clockOf(data, unit);
  const { dims, members } = pairs(data, 'num', 'den');
  const isInDelays = clock.isDiscrete && variable.endsWith('^-1');
  const entries = members.map(([top, bottom]) =>
    ratioForm(data.coefficientsIn(top, 'num'), data.coefficientsIn(bottom, 'den'), clock, isInDelays),
  );
  return transferMatrixForm(data, clock, dims, entries);
}

/** A discrete `idtf` is always in powers of 1/z. */
export const readIdentifiedTransferFunction: DataReader = (data, unit) => {
  const clock = clockOf(data, unit);
  const { dims, results } = data.each(['Structure'], (entry) => {
    const top = entry.coefficientsIn(estimate(entry, 'Numerator', 'num'), 'Numerator');
    const bottom = entry.coefficientsIn(estimate(entry, 'Denominator', 'den'), 'Denominator');
    const delay = entry.realsIn(estimate(entry, 'IODelay'), 'IODelay');
    if (delay.length !== 1) throw data.reading.refuse('does not have one number for IODelay');
    return { form: ratioForm(top, bottom, clock, clock.isDiscrete), delay: delay[0] };
  });
  return transferMatrixForm(
    data,
    clock,
    dims,
    results.map(({ form }) => form),
    results.map(({ delay }) => delay),
  );
};

export const readZerosAndPoles: DataReader = (data, unit) => {
  const clock = clockOf(data, unit);
  const { dims, members } = pairs(data, 'z', 'p');
  const gains = data.realsIn(data.required('k'), 'k');
  if (gains.length !== members.length) throw data.reading.refuse('does not have one gain for each entry');
  const entries = members.map((lists, k) => {
    const [zeros, poles] = lists.map((list) =>
      asDense(data.matrixIn(list, 'its zeros or poles'))
        .entries()
        .map(({ re, im }) => cx.complex(re / clock.stretch, im / clock.stretch)),
    );
    return { kind: 'zpk', zeros, poles, gain: gains[k] * clock.stretch ** (zeros.length - poles.length) };
  });
  return transferMatrixForm(data, clock, dims, entries);
};

/** A discrete integrator is step · (a z + b) / (z − 1), with these a and b. */
const INTEGRATORS: Record<string, [number, number] | undefined> = {
  F: [0, 1],
  B: [1, 0],
  T: [0.5, 0.5],
  ForwardEuler: [0, 1],
  BackwardEuler: [1, 0],
  Trapezoidal: [0.5, 0.5],
};

/** kp + ki I + kd / (filterTime + J), where the integrators I and J are 1 / s or have the object's formulas. */
function pidForm(data: Properties, unit: number, [kp, perUnit, timesUnit, filterUnits]: number[]): Sized {
  const { timing, isDiscrete } = clockOf(data, unit);
  const ki = perUnit / unit;
  const kd = timesUnit * unit;
  const filterTime = filterUnits * unit;
  const [integral, derivative] = ['IFormula', 'DFormula'].map((name) => {
    const formula = data.text(name) || 'F';
    const weights = Object.hasOwn(INTEGRATORS, formula) && INTEGRATORS[formula];
    if (weights) return weights;
    throw data.reading.refuse(`has the unknown ${name} ${JSON.stringify(formula)}`);
  });
  if (!isDiscrete) return { form: { kind: 'pid', kp, ki, kd, filterTime }, size: [1, 1] };
  const step = timing.sampleTime;
  if (step === undefined) throw data.reading.refuse('has no sample time for its integrators');
  const term = (numerator: number[], denominator: number[]): Fields => ({
    kind: 'transferFunction',
    numerator,
    denominator,
    ...timing,
  });
  const parts = [term([kp], [1])];
  if (ki !== 0)
    parts.push(
      term(
        integral.map((weight) => ki * step * weight),
        [1, -1],
      ),
    );
  if (kd !== 0) parts.push(term([kd, -kd], [step * derivative[0] + filterTime, step * derivative[1] - filterTime]));
  return { form: { kind: 'parallel', parts }, size: [1, 1] };
}

export const readPid: DataReader = (data, unit) =>
  pidForm(
    data,
    unit,
    ['Kp', 'Ki', 'Kd', 'Tf'].map((name) => data.number(name)),
  );

export const readStandardPid: DataReader = (data, unit) => {
  const kp = data.number('Kp');
  const integralTime = data.number('Ti');
  const derivativeTime = data.number('Td');
  const divisor = data.number('N');
  return pidForm(data, unit, [kp, kp / integralTime, kp * derivativeTime, derivativeTime / divisor]);
};
