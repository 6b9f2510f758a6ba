import {
  asDense,
  describeValue,
  InputError,
  isRecord,
  Matrix,
  type MatrixLike,
  requireFinite,
  SparseMatrix,
  UnsupportedError,
} from '#lib';
import type { Block } from '../forms/diagram/diagram.js';
import { gainBlock } from '../forms/diagram/diagram.js';
import { suggest } from '../support/validation.js';
import { filled, isChecked } from './checks.js';
import { BLOCK_FORMS } from './connections/forms.js';
import { DELAY_PLANT } from './delay-plant.js';
import { DELAY } from './delay-system.js';
import type { Form, Kind } from './kind.js';
import { MATRIX, matrixModel } from './matrix.js';
import type { Model, ModelLike } from './model.js';
import { NONLINEAR } from './nonlinear/kind.js';
import { POLYNOMIAL } from './polynomial.js';
import { STATE_SPACE } from './state-space.js';
import type { UncertainSystem } from './uncertain/kind.js';
import { sharedParameters, UNCERTAIN, UNMODELLED } from './uncertain/kind.js';
import {
  asDense,
  describeValue,
  InputError,
  isRecord,
  Matrix,
  type MatrixLike,
  requireFinite,
  SparseMatrix,
  UnsupportedError,
  withinMemory,
} from '#lib';

/** The one table of the kinds of model, and a checked model from any form of one. */

const KINDS = new Map<string, Kind>();
const FORMS = new Map<string, Form>();

/** A form that is not a kind builds a model of some other kind. Returns the way to take it out again. */
export function register<M>(form: Form<M> | Kind<M>): () => void {
  FORMS.set(form.name, form as Form);
  if ('loop' in form) KINDS.set(form.name, form as unknown as Kind);
  return () => void [FORMS, KINDS].map((table) => table.delete(form.name));
}

for (const form of [MATRIX, STATE_SPACE, DELAY, DELAY_PLANT, POLYNOMIAL, NONLINEAR, UNCERTAIN, UNMODELLED, ...BLOCK_FORMS])
  register<unknown>(form);

export const kindOf = (model: Model): Kind => KINDS.get(model.kind) as Kind;

export const allForms = (): Form[] => [...FORMS.values()];

export function formNamed(kind: unknown): Form {
  const form = typeof kind === 'string' && FORMS.get(kind);
  if (form) return form;
  const problem = kind === undefined ? 'is required' : `cannot be ${describeValue(kind)}`;
  throw new InputError(
    'INVALID_ARGUMENT',
    `model.kind ${problem}${suggest(typeof kind === 'string' ? kind : '', [...FORMS.keys()])}`,
  );
}

/** The form that some field shows, if any does. */
export const formByFields = (fields: object): Form | undefined =>
  allForms().findLast(({ distinguishingField }) => distinguishingField && distinguishingField in fields);

/** The fields with their `kind`, which need not be stated. A with anything beside it is a state-space model. A `description` is for people. */
export function withKind(fields: Record<string, unknown>): Record<string, unknown> {
  const { kind, description: _description, ...own } = fields;
  const implied = formByFields(own) ?? ('A' in own ? (Object.keys(own).length > 1 ? STATE_SPACE : MATRIX) : undefined);
  return { ...own, kind: formNamed(kind ?? implied?.name).name };
}

/** The fields with some matrices replaced or added, which can make a bare matrix a state-space model. */
export const withMatrices = ({ kind, ...fields }: Record<string, unknown>, added: object): Record<string, unknown> =>
  withKind({ ...fields, ...added, ...(kind !== MATRIX.name && { kind }) });

/** Parts within parts, counted through every level; this also ends a model that holds itself. */
export const MOST_PARTS = 10_000;
const MOST_DEPTH = 64;

const isMatrixForm = (given: unknown): given is MatrixLike =>
  given instanceof Matrix ||
  given instanceof SparseMatrix ||
  !isRecord(given) ||
  (!('kind' in given) && ('re' in given || 'shape' in given));

function checkedWithin(given: unknown, depth: number, count: { parts: number }): Model {
  if (isMatrixForm(given)) return matrixModel(given);
  if (isChecked(given)) {
    for (const [name, M] of kindOf(given).matrices(given)) requireFinite(M, name);
    return given;
  }
  if (depth > MOST_DEPTH || ++count.parts > MOST_PARTS)
    throw new InputError('INVALID_ARGUMENT', 'the model has too many parts, or is a part of itself');
  const model = (part: unknown): Model => checkedWithin(part, depth + 1, count);
  const uncertain: UncertainSystem[] = [];
  const block = (part: unknown, name: string): Block => {
    const gain = isRecord(part) && part.kind === MATRIX.name ? part.A : part;
    if (isMatrixForm(gain)) return gainBlock(asDense(filled(gain, name)));
    const whole = model(part);
    if (whole.kind === 'uncertain') uncertain.push(whole);
    const plain = nominalOf(whole);
    const kind = kindOf(plain);
    if (kind.block) return kind.block(plain);
    if (plain.kind === 'matrix') return gainBlock(asDense(plain.A));
    throw new UnsupportedError(`${name} is ${kind.words.name}, which has no inputs and outputs to connect`);
  };
  const built = formNamed((given as { kind?: unknown }).kind).build(given as never, {
    model,
    block,
    form: formNamed,
    kind: kindOf,
  });
  // A connection of uncertain parts is uncertain in all their parameters.
  return uncertain.length > 0 && built.kind !== 'uncertain'
    ? model({ kind: 'uncertain', parameters: sharedParameters(uncertain), model: given })
    : built;
}

export const nominalOf = (model: Model): Model => kindOf(model).nominal?.(model) ?? model;

/** A checked model. One that was checked before has its entries looked at again, since its owner can change them. */
export const asModel = (given: ModelLike): Model => withinMemory('the model', () => checkedWithin(given, 0, { parts: 0 }));
