/**
 * MATLAB's ss, tf, zpk and pid objects. A file keeps the insides of all its objects in one cell array. The first cell
 * is a table of names, classes, objects and properties, and a property that is an array is in the cell two after its number.
 */

import type { AnyMatrix } from '#lib';
import { asDense, Matrix } from '#lib';
import { range } from '../../support/lists.js';
import { viewOf } from '../binary.js';
import { malformed } from '../limits.js';
import { exportAdvice, unusable, type Variable } from '../variable.js';

export interface MatValue {
  dims: number[];
  /** Undefined if it is not a numeric matrix. */
  matrix(): AnyMatrix | undefined;
  /** Of a cell array, or of a struct field by field. */
  members(): MatValue[];
  fields: string[];
}

const REFERENCE = 0xdd000000;
const [NAMES_START, IN_A_CELL] = [40, 1];

export const LINEAR_MODELS: readonly string[] = ['ss', 'tf', 'zpk', 'pid'];

const numbersIn = (value: MatValue | undefined): number[] => {
  const M = value?.matrix();
  return M
    ? asDense(M)
        .entries()
        .map(({ re }) => re)
    : [];
};

export class ObjectStore {
  private readonly table: Buffer;
  private readonly names: string[];

  constructor(
    readonly file: string,
    private readonly cells: readonly MatValue[],
    private readonly little: boolean,
  ) {
    this.table = Buffer.from(numbersIn(cells[0]));
    this.names = ['', ...this.table.toString('latin1', NAMES_START, this.word(8)).split('\0')];
  }

  /** The properties that are arrays, of the one object that a value refers to. Undefined if it refers to none, or to several. */
  properties(reference: MatValue | undefined): Map<string, MatValue> | undefined {
    const [mark, dimensions, rows, cols, object] = numbersIn(reference);
    if (mark !== REFERENCE || dimensions !== 2 || rows * cols !== 1) return undefined;
    let at = this.word(20);
    // Each list is a count and so many triples, padded to eight bytes.
    for (let list = this.word(this.word(16) + 24 * object + 16); list > 0; list--)
      at += 8 * Math.ceil((4 + 12 * this.word(at)) / 8);
    const found = new Map<string, MatValue>();
    for (let k = 0; k < this.word(at); k++) {
      const [name, type, value] = [4, 8, 12].map((offset) => this.word(at + 12 * k + offset));
      if (type === IN_A_CELL && this.cells[value + 2]) found.set(this.names[name], this.cells[value + 2]);
    }
    return found;
  }

  private word(at: number): number {
    if (!(Number.isInteger(at) && at >= 0 && at + 4 <= this.table.length))
      throw malformed(this.file, 'the table of its objects is damaged');
    return viewOf(this.table).getUint32(at, this.little);
  }
}

export const modelVariable = (
  file: string,
  name: string,
  className: string,
  reference: MatValue,
  store: () => ObjectStore,
): Variable => ({
  ...unusable(file, name, `is a ${className} object, which is a whole model and not a matrix`),
  model: () => linearModel(store(), name, className, reference),
});

/** The job form of the model in an object. */
function linearModel(store: ObjectStore, name: string, className: string, reference: MatValue): Record<string, unknown> {
  const refuse = (cause: string): Error =>
    malformed(store.file, `the ${className} object ${name} ${cause}; ${exportAdvice(name)}`);
  const data = store.properties(store.properties(reference)?.get('Data_'));
  if (!data) throw refuse('is an array of models, or is stored in a way that is not known');
  const property = (key: string): MatValue => {
    const value = data.get(key);
    if (value) return value;
    throw refuse(`has no ${key}`);
  };
  const real = (value: MatValue | undefined): number[] => {
    if (value?.matrix()?.isComplex) throw refuse('has complex coefficients');
    return numbersIn(value);
  };
  const [step] = real(property('Ts'));
  const timing = step === 0 ? { time: 'continuous' } : { time: 'discrete', ...(step > 0 && { sampleTime: step }) };
  if (className === 'pid') {
    if (step !== 0) throw refuse('is in discrete time, whose formulas are not read');
    const [kp, ki, kd, filterTime] = ['Kp', 'Ki', 'Kd', 'Tf'].map((key) => real(property(key))[0]);
    return { kind: 'pid', kp, ki, kd, filterTime };
  }
  // Discrete delays count samples.
  const { fields, members } = property('Delay');
  const [input, output, each, internal] = ['Input', 'Output', 'IO', 'Internal'].map((key) =>
    real(members()[fields.indexOf(key)]).map((delay) => delay * (step > 0 ? step : 1)),
  );
  if (className === 'ss') {
    if (internal.length > 0 && step !== 0) throw refuse('has internal delays in discrete time');
    const [A, B, C, D, E] = ['a', 'b', 'c', 'd', 'e'].map((key) => (key === 'e' ? data.get(key) : property(key))?.matrix());
    const core =
      internal.length > 0
        ? { kind: 'delayPlant', A, B, C, D, E, delays: internal }
        : { kind: 'stateSpace', A, B, C, D, E, ...timing };
    const wait = (delay: number[]): object[] => (delay.some(Boolean) ? [{ kind: 'deadTime', delay, ...timing }] : []);
    return [...input, ...output].some(Boolean) ? { kind: 'series', parts: [...wait(input), core, ...wait(output)] } : core;
  }
  const [tops, bottoms] = (className === 'tf' ? ['num', 'den'] : ['z', 'p']).map(property);
  const [rows, cols] = tops.dims;
  if (tops.members().length !== rows * cols || bottoms.members().length !== rows * cols || rows * cols === 0)
    throw refuse('is empty or damaged');
  const gains = className === 'zpk' ? real(property('k')) : [];
  const entry = (i: number, j: number): Record<string, unknown> => {
    const [top, bottom] = [tops, bottoms].map((list) => list.members()[i + j * rows]);
    const common = { delay: (input[j] ?? 0) + (output[i] ?? 0) + (each[i + j * rows] ?? 0), ...timing };
    if (className === 'tf') return { kind: 'transferFunction', numerator: real(top), denominator: real(bottom), ...common };
    const [zeros, poles] = [top, bottom].map((list) => asDense(list.matrix() ?? Matrix.vector([Number.NaN])).entries());
    return { kind: 'zpk', zeros, poles, gain: gains[i + j * rows], ...common };
  };
  return rows * cols === 1
    ? entry(0, 0)
    : { kind: 'transferMatrix', entries: range(rows).map((i) => range(cols).map((j) => entry(i, j))) };
}
