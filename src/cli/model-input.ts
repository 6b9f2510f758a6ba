/** The arguments that say which model a command works on. */

import { type Command, Option } from 'commander';
import { InputError } from '#lib';
import type { Time } from '../forms/boundary.js';
import type { ResponseOptions } from '../io/formats/responses/options.js';
import { responseFields } from '../io/formats/responses/options.js';
import { withHeadersAsNames } from '../io/labels.js';
import { parseReal } from '../io/number-text.js';
import { Reader } from '../io/read.js';
import type { Component } from '../models/connections/library.js';
import type { Model, ModelLike } from '../models/model.js';
import { asModel, withMatrices, withRelativeWeights } from '../models/registry.js';
import { record, validateOptions } from '../support/validation.js';
import { say } from './terminal.js';

const PARTS = ['A', 'B', 'C', 'D', 'E'] as const;

export interface ModelFlags extends Partial<Record<(typeof PARTS)[number], string>>, ResponseOptions {
  time?: Time;
  weights?: 'relative';
  header?: boolean;
  index?: boolean;
}

/** What the file of a measured response may leave unsaid. The reader checks their values. */
export const withResponseFlags = (command: Command): Command =>
  command
    .option('--frequency-unit <unit>', "the unit of a measured table's frequencies, such as Hz, kHz or rad/s")
    .option('--gain-unit <unit>', 'that of its magnitudes: dB or linear')
    .option('--phase-unit <unit>', 'that of its phases: degrees or radians')
    .option('--columns <titles>', 'what its columns hold, as in Hz,dB,degrees or rad/s,real,imaginary', (text) => text.split(','))
    .option('--unstable-poles <count>', 'the unstable poles of a measured plant; 0 by default', Number)
    .option('--integrators <count>', 'its poles at 0; by default, what its lowest frequencies show', Number);

export function withModelFlags(command: Command): Command {
  command.addOption(
    new Option('--time <kind>', "continuous: x' = A x (the default); discrete: x[k+1] = A x[k]").choices([
      'continuous',
      'discrete',
    ]),
  );
  command.addOption(new Option('--weights <kind>', 'perturb each coefficient in proportion to its norm').choices(['relative']));
  for (const name of PARTS) command.option(`--${name} <file>`, `take ${name} from its own file, or from file:variable`);
  return withResponseFlags(command)
    .option('--header', 'the first row of a table labels its columns')
    .option('--no-header', 'the first row of numbers is data')
    .option('--index', 'the first column of a table labels its rows')
    .option('--no-index', 'the first column is data');
}

/** The flags on measured responses that were given. */
export function responseOptionsIn(flags: ModelFlags): ResponseOptions {
  const given = Object.entries(flags).filter(([name]) => name in responseFields);
  return validateOptions(record(responseFields), Object.fromEntries(given));
}

export const readerFor = (flags: ModelFlags): Reader =>
  new Reader({ header: flags.header, index: flags.index, ...responseOptionsIn(flags), onNote: say });

/** The model in the file, with any matrices that flags replace or add, and a name for it. */
export function modelFrom(
  file: string | undefined,
  flags: ModelFlags,
  reader = readerFor(flags),
): { name: string; model: Model } {
  const given = PARTS.filter((part) => flags[part] !== undefined);
  const name = file ?? flags.A;
  if (name === undefined) throw new InputError('INVALID_ARGUMENT', 'name a file, or give the state matrix with --A');
  const label = name === '-' ? 'Standard input' : name;
  const weighted = (model: Model): Model => (flags.weights ? withRelativeWeights(model) : model);
  if (given.length === 0) return { name: label, model: weighted(reader.model(name)) };
  const fields = file === undefined ? {} : reader.fields(file).fields;
  const parts = Object.fromEntries(given.map((part) => [part, reader.matrix(flags[part] ?? '', part)]));
  // The file's names are those of the matrices that a flag replaces.
  const stale = { ...('B' in parts && { inputNames: undefined }), ...('C' in parts && { outputNames: undefined }) };
  const whole = withHeadersAsNames(withMatrices(fields, { ...stale, ...parts }));
  return { name: label, model: weighted(asModel(whole as ModelLike)) };
}

export interface LoopFlags extends ModelFlags {
  controller?: string;
}

export const withController = (command: Command): Command =>
  command.option(
    '--controller <file>',
    'close the loop with this controller, by negative feedback; a number or a matrix is a gain',
  );

export function controllerFrom(flags: LoopFlags): Component | undefined {
  const { controller } = flags;
  if (controller === undefined) return undefined;
  return parseReal(controller) ?? readerFor({ header: flags.header, index: flags.index }).part(controller);
}
