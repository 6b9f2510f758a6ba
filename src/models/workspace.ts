/** A file's variables, as a kind of model reads and writes them. */

import { type AnyMatrix, isRecord, Matrix } from '#lib';

export type NamedMatrices = Record<string, AnyMatrix | readonly AnyMatrix[]>;

export interface Stored {
  name: string;
  entries: number;
  /** `role` is the name that the matrix will have in the model. */
  load(role?: string): AnyMatrix;
}

export interface Workspace {
  /** The variable with one of these names, in that order of preference. */
  find(...names: string[]): Stored | undefined;
  /** A cell array `name{1}`, `name{2}`, …, or variables `name0`, `name1`, …. */
  list(name: string): AnyMatrix[] | undefined;
  numbers(...names: string[]): number[] | undefined;
  /** The `time` and `sampleTime` that the file states, if any. */
  timing(): Record<string, unknown>;
  /** The error for two variables of which only one can be meant. */
  rivals(first: Stored, second: Stored): Error;
}

export const numberRow = (numbers: readonly number[]): Matrix => Matrix.vector(numbers).transpose();

/** The fields that hold a matrix or a list of them. */
export const matrixFields = (model: object): NamedMatrices =>
  Object.fromEntries(Object.entries(model).filter(([, value]) => isRecord(Array.isArray(value) ? value[0] : value)));

/** The same, one by one. */
export function namedMatrices(model: object): [string, AnyMatrix][] {
  const named: [string, AnyMatrix][] = [];
  for (const [name, value] of Object.entries(model)) {
    if (isRecord(value)) named.push([name, value as unknown as AnyMatrix]);
    else if (Array.isArray(value) && isRecord(value[0])) for (const [k, M] of value.entries()) named.push([`${name}[${k}]`, M]);
  }
  return named;
}
