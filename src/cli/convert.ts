import type { Command } from 'commander';
import type { AnyMatrix } from '#lib';
import { InputError, ResolventError, unlessFailing } from '#lib';
import type { Reader } from '../io/read.js';
import { outputFormat, writeMatrix, writeModel } from '../io/write.js';
import { Subject } from '../measures/subject.js';
import type { Model } from '../models/model.js';
import { equationOf } from '../models/registry.js';
import { stateSpace } from '../models/state-space.js';
import { type ModelFlags, modelFrom, readerFor, responseOptionsIn, withModelFlags } from './model-input.js';

function inTime(model: Model, time: ModelFlags['time']): Model {
  if (!time) return model;
  new Subject(model).time(time);
  const plant = equationOf(model).firstOrder;
  if (plant) return stateSpace({ ...plant, time });
  throw new InputError('INVALID_OPTION', '--time can be stored with a matrix or a state-space model only');
}

/** A table of samples is converted as the matrix that it is, unless a flag says how to read it as a response. */
function tableOfSamples(input: string, flags: ModelFlags, reader: Reader): AnyMatrix | undefined {
  if (Object.keys(responseOptionsIn(flags)).length > 0 || !reader.holdsSamples(input)) return undefined;
  return unlessFailing(['FILE_FORMAT', 'FILE_AMBIGUOUS', 'RAGGED', 'EMPTY'], () => reader.matrix(input));
}

function convert(first: string, second: string | undefined, flags: ModelFlags): void {
  const [input, output] = second === undefined ? [undefined, first] : [first, second];
  outputFormat(output);
  const reader = readerFor(flags);
  const table = input === undefined ? undefined : tableOfSamples(input, flags, reader);
  if (table) {
    writeMatrix(output, table);
    return;
  }
  try {
    writeModel(output, inTime(modelFrom(input, flags, reader).model, flags.time));
  } catch (error) {
    // A rectangular matrix is no model, but it can be converted.
    const plain =
      input !== undefined && [flags.A, flags.B, flags.C, flags.D, flags.E, flags.time].every((flag) => flag === undefined);
    if (!(plain && error instanceof ResolventError && error.code === 'NOT_SQUARE')) throw error;
    writeMatrix(output, reader.matrix(input));
  }
}

export function addConvert(program: Command): void {
  const command = program
    .command('convert')
    .usage('[options] [input] <output>')
    .summary('write a matrix or a model in another format')
    .description(
      'Write a matrix or a model as .mat, .npz or .json, or one matrix as .npy, .mtx, .csv, .tsv or .txt. Add .gz to compress.',
    )
    .argument('<input>', 'a file, file:variable or gallery name; leave it out when --A is given')
    .argument('[output]', 'the file to write');
  withModelFlags(command)
    .addHelpText(
      'after',
      `
Examples:
  resolvent convert plant.mat:A a.mtx
  resolvent convert --A a.csv --B b.csv --C c.csv plant.mat`,
    )
    .action(convert);
}
