/** The functions that name a model's signals, wire parts by those names, and open the result. */

import type * as z from 'zod';
import { InputError } from '#lib';
import { record, validateOptions } from '../../support/validation.js';
import type { BlockDiagram, SignalChoice } from '../block-diagram.js';
import { BLOCK_DIAGRAM, someNames, wiringFields, withSignalChoice } from '../block-diagram.js';
import type { LabelOptions } from '../labels.js';
import { labelFields, nameList } from '../labels.js';
import type { ModelLike } from '../model.js';
import { asModel, wordsOf } from '../registry.js';
import type { Component, Plant } from './library.js';
import { built } from './library.js';

const labelSchema = record(labelFields);
const wiringSchema = record(wiringFields);
const loopSchema = record({ at: someNames, open: nameList.optional() });
const pathSchema = record({ from: someNames, to: someNames, open: nameList.optional() });

/** The same model or gain with names for its inputs and outputs, or with its unit of time stated. */
export const named = (model: Component, labels: LabelOptions): Plant =>
  built('series', { parts: [model], ...validateOptions(labelSchema, labels) });

/** The parts, with each input fed by the signal of its name: an output of a part, one of the `sums`, or one of the `inputs`. */
export const connect = (parts: readonly Component[], options: z.input<typeof wiringSchema>): BlockDiagram =>
  built<BlockDiagram>(BLOCK_DIAGRAM.name, { parts, ...validateOptions(wiringSchema, options) });

function chosen(system: ModelLike, choice: SignalChoice): Plant {
  const model = asModel(system);
  const form = withSignalChoice(model, choice);
  if (form) return asModel(form as ModelLike) as Plant;
  throw new InputError(
    'INVALID_ARGUMENT',
    `the model is ${wordsOf(model).name}, which has no inner signals; connect makes one that has`,
  );
}

/** The open loop L of a block diagram `at` some signals, as the margins take it. Other loops stay closed, unless they are cut at `open`. */
export const openLoop = (system: ModelLike, options: z.input<typeof loopSchema>): Plant =>
  chosen(system, validateOptions(loopSchema, options));

/** The response of the signals `to` of a block diagram to what is added to the signals `from`, with the loops closed. */
export const closedPath = (system: ModelLike, options: z.input<typeof pathSchema>): Plant =>
  chosen(system, validateOptions(pathSchema, options));
