/** A model with named parameters that lie in ranges, and with unmodelled dynamics. */

import { z } from 'zod';
import { describeValue, InputError, isRecord, Matrix, SparseMatrix, TooLargeError, UnsupportedError } from '#lib';
import { inSeries } from '../../forms/diagram/connections.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { beside } from '../../forms/diagram/diagram.js';
import { Expander, throughChannel } from '../../forms/diagram/expressions.js';
import { withFewestChannels } from '../../forms/diagram/repeats.js';
import { parseExpression, valueIn } from '../../forms/expression.js';
import type { AnyModel, Instance, ParameterRange, Ranges } from '../../forms/views.js';
import { nominalInstance } from '../../forms/views.js';
import { requireFewUncertainParts } from '../../support/limits.js';
import { range } from '../../support/lists.js';
import type { Fields } from '../../support/validation.js';
import { record, validate } from '../../support/validation.js';
import { isChecked, sealed } from '../checks.js';
import type { Form, Kind, Parts } from '../kind.js';
import type { LabelOptions } from '../labels.js';
import { labelled, NAME_FIELDS } from '../labels.js';
import { MATRIX } from '../matrix.js';

export interface UncertainSystem {
  readonly kind: 'uncertain';
  readonly parameters: Readonly<Record<string, ParameterRange>>;
  /** A job form, in which any number may be an expression. */
  readonly model: unknown;
}

export interface UncertainSpec {
  /** Each has a `range`, or lies within so many `percent` of its nominal value. */
  parameters?: Record<string, { nominal: number; range?: readonly number[]; percent?: number }>;
  model: unknown;
}

/** These limits bound the work of expanding a model, and end one that is a part of itself. */
const MOST_PARAMETERS = 100;
const MOST_NESTING = 200;
/** The fields that hold words, not expressions. */
const WORDS = new Set(['kind', 'time', 'method', 'weightNorm', 'weights', 'name', 'type', 'description', ...NAME_FIELDS]);

const parameterName = z
  .string()
  .regex(
    /^(?!true$|false$|null$|this$|__proto__$)[\p{L}_][\p{L}\d_]*$/u,
    'must be letters, digits and underscores, and begin with no digit',
  );
const parameterSchema = record({
  nominal: z.number(),
  range: z.array(z.number()).length(2).optional(),
  percent: z.number().min(0).optional(),
});
const schema = record({
  kind: z.literal('uncertain'),
  parameters: z.record(z.string(), parameterSchema).default({}),
  model: z.custom<unknown>((value) => value !== undefined && value !== null),
});

function parameterOf(name: string, { nominal, range: ends, percent }: z.output<typeof parameterSchema>): ParameterRange {
  validate(parameterName, name, `the parameter name ${describeValue(name)}`);
  if ((ends === undefined) === (percent === undefined))
    throw new InputError('INVALID_ARGUMENT', `parameters.${name} must have either a range or a percent`);
  const [low, high] = ends ?? [-1, 1].map((side) => nominal + (side * Math.abs(nominal) * (percent ?? 0)) / 100);
  if (low <= nominal && nominal <= high) return { nominal, range: [low, high] };
  throw new InputError(
    'INVALID_ARGUMENT',
    `parameters.${name}.nominal is ${nominal}, which is outside its range [${low}, ${high}]`,
  );
}

export const isPlainForm = (value: unknown): value is Record<string, unknown> =>
  isRecord(value) && !(value instanceof Matrix || value instanceof SparseMatrix || ArrayBuffer.isView(value));

/** Whether the job form holds an expression or unmodelled dynamics anywhere. */
export function isUncertain(form: unknown): boolean {
  if (Array.isArray(form)) return form.some(isUncertain);
  if (!isPlainForm(form)) return typeof form === 'string';
  return form.kind === 'unmodelled' || Object.entries(form).some(([key, value]) => !WORDS.has(key) && isUncertain(value));
}

/** The job form of one model of the set. A delay does not go below zero. */
export function substituted({ model }: Pick<UncertainSystem, 'model'>, { values, dynamics }: Instance): unknown {
  const names = [...values.keys()];
  const changed = (form: unknown, entry: string, depth: number): unknown => {
    if (depth > MOST_NESTING) throw new InputError('INVALID_ARGUMENT', 'the model is nested too deeply, or is a part of itself');
    if (typeof form === 'string') {
      const value = valueIn(parseExpression(form, names, entry), values);
      if (Number.isFinite(value)) return /\.delays?(\[\d+\])*$/.test(entry) ? Math.max(0, value) : value;
      throw new InputError('NOT_FINITE', `${entry}, ${describeValue(form)}, has no finite value`);
    }
    if (Array.isArray(form))
      return form.map((part, k) => (typeof part === 'number' ? part : changed(part, `${entry}[${k}]`, depth + 1)));
    if (!isPlainForm(form) || (isChecked(form) && !isNested(form))) return form;
    if (isNested(form)) return changed(form.model, entry, depth + 1);
    const own = Object.fromEntries(
      Object.entries(form).map(([key, value]) => [key, WORDS.has(key) ? value : changed(value, `${entry}.${key}`, depth + 1)]),
    );
    if (own.kind !== 'unmodelled') return own;
    const { name, weight, size } = validate(unmodelledSchema, own, entry);
    return { kind: 'series', parts: [dynamics?.get(name) ?? Matrix.zeros(size), weightOnEach(weight, size)] };
  };
  return changed(model, 'model', 0);
}

export const unmodelledSchema = record({
  kind: z.literal('unmodelled'),
  name: parameterName.default('dynamics'),
  weight: z.custom<unknown>((value) => value !== undefined && value !== null),
  size: z.int().min(1).max(20).default(1),
});

/** The name and size of each unmodelled part. */
function dynamicsIn(form: unknown): [string, number][] {
  if (Array.isArray(form)) return form.flatMap(dynamicsIn);
  if (!isPlainForm(form)) return [];
  if (form.kind !== 'unmodelled') return Object.values(form).flatMap(dynamicsIn);
  const { name, size, weight } = validate(unmodelledSchema, form, '');
  return [[name, size], ...dynamicsIn(weight)];
}

/** The weight on each of so many channels. */
const weightOnEach = (weight: unknown, size: number): unknown => ({ kind: 'append', parts: range(size).map(() => weight) });

/** The parameters of several parts together. Those with the same name are one, and must agree. */
export function sharedParameters(models: readonly Pick<Ranges, 'parameters'>[]): UncertainSystem['parameters'] {
  const all = new Map<string, ParameterRange>();
  for (const [name, own] of models.flatMap(({ parameters }) => Object.entries(parameters))) {
    if (JSON.stringify(all.get(name) ?? own) !== JSON.stringify(own))
      throw new InputError('INVALID_ARGUMENT', `two parts have a parameter ${name}, with different values or ranges`);
    all.set(name, own);
  }
  return Object.fromEntries(all);
}

interface Built {
  parts: Parts;
  nominal: AnyModel;
}

/** What each checked model keeps, by its own table of parameters: how to check its parts, and its nominal model. */
const built = new WeakMap<UncertainSystem['parameters'], Built>();

/** Whether the job form is that of a whole uncertain model, inside which its own form lies. */
const isNested = (form: Fields): boolean => 'parameters' in form && 'model' in form;

/** The model as one diagram. Each form expands its own expressions, and connections join the results as they join any parts. */
function linearFractionalForm({ parameters, model }: UncertainSystem, checking: Parts): Diagram {
  const expander = new Expander(parameters);
  const expanded = (given: unknown, isWhole: boolean): Diagram => {
    const form = isPlainForm(given) && 'kind' in given ? given : { kind: MATRIX.name, A: given };
    if (isNested(form)) return expanded(form.model, isWhole);
    if (form.kind === MATRIX.name && !isWhole) return expander.gains(expander.table(form.A));
    if (!isWhole && !isUncertain(form)) return checking.diagram(form, 'a part');
    const { expand, connect } = checking.form(form.kind).codec;
    if (expand) return labelled(expand(form, expander, parts), form as LabelOptions);
    if (connect) return connect(form, parts);
    if (!isUncertain(form)) return checking.diagram(form, 'the model');
    throw new UnsupportedError(
      `a model of kind ${describeValue(form.kind)} is not rational in its parameters, so it cannot hold any`,
    );
  };
  const parts = { ...checking, diagram: (part: unknown) => expanded(part, false) };
  const whole = withFewestChannels(expanded(model, true));
  const dynamics = [...new Set(whole.channels)].filter((channel) => channel.type === 'dynamics');
  const twice = dynamics.find(({ name }, k) => dynamics.findIndex((other) => other.name === name) < k);
  if (!twice) return whole;
  throw new InputError(
    'INVALID_ARGUMENT',
    `two parts are unmodelled dynamics with the name ${twice.name}; give each a name of its own`,
  );
}

/** The uncertain models that were made before, and are parts of this one. They bring their parameters. */
function checkedPartsOf(form: unknown, depth: number): UncertainSystem[] {
  if (depth > MOST_NESTING || !(isPlainForm(form) || (Array.isArray(form) && typeof form[0] !== 'number'))) return [];
  if (isPlainForm(form) && isChecked(form)) return isNested(form) ? [form as unknown as UncertainSystem] : [];
  return Object.values(form).flatMap((part) => checkedPartsOf(part, depth + 1));
}

function build(spec: unknown, parts: Parts): UncertainSystem {
  const given = validate(schema, spec, '');
  requireFewUncertainParts(given.model, given.kind);
  const entries = Object.entries(given.parameters);
  if (entries.length > MOST_PARAMETERS)
    throw new TooLargeError(`there are ${entries.length} parameters; the limit is ${MOST_PARAMETERS}`);
  const own = Object.fromEntries(entries.map(([name, spec]) => [name, parameterOf(name, spec)]));
  const inherited = checkedPartsOf(given.model, 0).map((part) => ({
    parameters: Object.fromEntries(Object.entries(part.parameters).filter(([name]) => !Object.hasOwn(own, name))),
  }));
  const parameters = { ...own, ...sharedParameters(inherited) };
  const model = sealed<UncertainSystem>({ kind: 'uncertain', parameters, model: given.model });
  built.set(parameters, { parts, nominal: parts.model(substituted(model, nominalInstance(model))) });
  return model;
}

/** A path ends in an extension, which no expression does. */
const isExpression = (text: string): boolean => !/^gallery:|\.[A-Za-z]{3,}(\.gz)?(:[^:]+)?$|\.h5(:|$)/.test(text);

export const UNCERTAIN: Kind<UncertainSystem> = {
  name: 'uncertain',
  words: { name: 'an uncertain model' },
  codec: {
    schema: () => schema.extend({ model: z.unknown() }),
    build,
    distinguishingField: 'parameters',
    resolved: (fields, paths) => ({ ...fields, model: paths.model(fields.model, isExpression) }),
  },
  views(model) {
    const { parts, nominal } = built.get(model.parameters) as Built;
    const ranges: Ranges = {
      parameters: model.parameters,
      nominal,
      at: (instance) => parts.model(substituted(model, instance)),
      dynamics: () => new Map(dynamicsIn(model.model)),
      diagram: () => linearFractionalForm(model, parts),
    };
    return Object.assign(parts.views(nominal), { ranges });
  },
};

/** weight · Δ, for any stable Δ of norm 1 at most. On its own it is an uncertain model with no parameters. */
export const UNMODELLED: Form = {
  name: 'unmodelled',
  codec: {
    schema: ({ model }) => unmodelledSchema.extend({ weight: model }),
    build: (spec, parts) => parts.model({ kind: 'uncertain', model: spec }),
    resolved: (fields, paths) => ({ ...fields, weight: paths.model(fields.weight) }),
    expand(fields, _expander, parts) {
      const { name, weight, size } = validate(unmodelledSchema, fields, '');
      const dynamics = throughChannel({ type: 'dynamics', name, size }, 0);
      return inSeries([beside(range(size).map(() => dynamics)), parts.diagram(weightOnEach(weight, size), 'the weight')]);
    },
  },
};
