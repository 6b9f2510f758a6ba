/** A block diagram: parts that are wired by name. It keeps them, so that it can be opened or read at any signal later. */

import * as z from 'zod';
import { InputError, isRecord } from '#lib';
import type { Diagram } from '../forms/diagram/diagram.js';
import { sumDiagram, Wiring } from '../forms/diagram/signals.js';
import type { AnyModel, Views } from '../forms/views.js';
import { stateTally } from '../support/limits.js';
import { counted } from '../support/numbers.js';
import { once } from '../support/once.js';
import type { Fields } from '../support/validation.js';
import { record, validate } from '../support/validation.js';
import { sealed } from './checks.js';
import { modelOfDiagram } from './delay-plant.js';
import type { Kind, Parts } from './kind.js';
import type { LabelOptions } from './labels.js';
import { labelFields, labelled, nameList } from './labels.js';
import { portsText } from './state-space.js';
import { namedMatrices } from './workspace.js';

export interface BlockDiagram {
  readonly kind: 'connect';
  readonly parts: readonly unknown[];
  readonly sums?: readonly string[] | undefined;
  readonly inputs: string | readonly string[];
  readonly outputs?: string | readonly string[] | undefined;
  readonly timeUnit?: LabelOptions['timeUnit'];
}

/** The wiring is a dense matrix of the signals, and is closed one signal at a time. */
const MOST_PARTS = 200;
const LONGEST_SUM = 1000;

export const someNames = nameList.refine((names) => names.length > 0, 'must not be empty');

export const wiringFields = {
  /** Such as "e = r - y". */
  sums: z.array(z.string().max(LONGEST_SUM)).max(MOST_PARTS).optional(),
  /** The signals that come from outside. */
  inputs: someNames,
  /** By default every signal that a part drives. */
  outputs: someNames.optional(),
  timeUnit: labelFields.timeUnit,
};

/** With any of these the result is one loop or path of the diagram, as a plain model. */
const viewFields = { at: someNames.optional(), from: someNames.optional(), to: someNames.optional(), open: nameList.optional() };
export type SignalChoice = z.input<z.ZodObject<typeof viewFields>>;

const schemaWith = (part: z.ZodType) =>
  record({ kind: z.literal('connect'), parts: z.array(part).min(1).max(MOST_PARTS), ...wiringFields, ...viewFields });
const schema = once(() => schemaWith(z.custom<unknown>((value) => value !== undefined && value !== null)));

const listOf = (names: string | readonly string[]): readonly string[] => (typeof names === 'string' ? [names] : names);

function connect(spec: unknown, { diagram }: Parts): Diagram {
  const { parts, sums = [], inputs, outputs, at, from, to, open = [], timeUnit } = validate(schema(), spec, '');
  if (at && (from || to)) throw new InputError('INVALID_ARGUMENT', 'at asks for an open loop, so it cannot go with from or to');
  const nameOf = (k: number): string => (k < parts.length ? `parts[${k}]` : `sums[${k - parts.length}]`);
  const tallied = stateTally('the block diagram');
  const blocks = [
    ...parts.map((part, k) => tallied(diagram(part, nameOf(k)))),
    ...sums.map((text, k) => sumDiagram(text, nameOf(parts.length + k))),
  ];
  const wiring = new Wiring(blocks, nameOf, listOf(inputs), outputs === undefined ? undefined : listOf(outputs));
  const shown = to ?? outputs ?? wiring.signals.slice(listOf(inputs).length);
  const whole = at ? wiring.loop(listOf(at), listOf(open)) : wiring.path(listOf(from ?? inputs), listOf(shown), listOf(open));
  return labelled(whole, { timeUnit });
}

/** What each checked diagram amounts to from its inputs to its outputs, by its own list of parts. */
const plants = new WeakMap<BlockDiagram['parts'], { plant: AnyModel; views(): Views }>();
const plantOf = (model: BlockDiagram) => plants.get(model.parts) as { plant: AnyModel; views(): Views };

export const BLOCK_DIAGRAM: Kind<BlockDiagram> = {
  name: 'connect',
  words: {
    name: 'a block diagram',
    root: 'pole',
    change: 'feedback from the outputs to the inputs',
    describe: ({ parts }, summary) =>
      `a block diagram of ${counted(parts.length, 'part')} with ${portsText(summary)}, in ${summary.time} time`,
  },
  codec: {
    schema: ({ model }) => schemaWith(model),
    connect,
    build(spec: BlockDiagram & SignalChoice, parts) {
      const plant = modelOfDiagram(connect(spec, parts));
      if ((spec.at ?? spec.from ?? spec.to ?? spec.open) !== undefined) return plant;
      const model = sealed({ ...spec, parts: [...spec.parts] });
      plants.set(model.parts, { plant, views: () => parts.views(plant) });
      return model;
    },
    resolved: (fields, paths) => ({
      ...fields,
      parts: Array.isArray(fields.parts) ? fields.parts.map((part) => paths.model(part)) : fields.parts,
    }),
    matrices: (model) => (plantOf(model).views().transfer ? [] : namedMatrices(plantOf(model).plant)),
  },
  views: (model) => plantOf(model).views(),
};

/** The job form of a loop or a path of a block diagram, which may be uncertain; undefined if the model is no block diagram. */
export function withSignalChoice(model: object, choice: SignalChoice): Fields | undefined {
  const form = model as Fields;
  if (form.kind === BLOCK_DIAGRAM.name)
    return (form.at ?? form.from ?? form.to ?? form.open) ? undefined : { ...form, ...choice };
  const inner = 'parameters' in form && isRecord(form.model) ? withSignalChoice(form.model, choice) : undefined;
  return inner && { ...form, model: inner };
}
