import type { Command } from 'commander';
import { InputError, ResolventError } from '#lib';
import { outputFormat, writeMatrix, writeModel } from '../io/write.js';
import { Subject } from '../measures/subject.js';
import type { Model } from '../models/model.js';
import { equationOf } from '../models/registry.js';
import { stateSpace } from '../models/state-space.js';
import { type ModelFlags, modelFrom, readerFor, withModelFlags } from './model-input.js';

function inTime(model: Model, time: ModelFlags['time']): Model {
  if (!time) return model;
  new Subject(model).time(time);
  const plant = equationOf(model).firstOrder;
  if (plant) return stateSpace({ ...plant, time });
  throw new InputError('INVALID_OPTION', '--time can be stored with a matrix or a state-space model only');
}

function convert(first: string, second: string | undefined, flags: ModelFlags): void {
  const [input, output] = second === undefined ? [undefined, first] : [first, second];
  outputFormat(output);
  const reader = readerFor(flags);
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
