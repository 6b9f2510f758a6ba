/** The one table of the kinds of model, and a checked model from any form of one. */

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
import type { Diagram } from '../forms/diagram/diagram.js';
import { gainDiagram } from '../forms/diagram/diagram.js';
import type { Equation } from '../forms/equation.js';
import { FIT_FIRST } from '../forms/measurement.js';
import type { AnyModel, Ranges, Views } from '../forms/views.js';
import { diagramOf, matrixOf } from '../forms/views.js';
import { suggest } from '../support/validation.js';
import { BLOCK_DIAGRAM } from './block-diagram.js';
import { filled, isChecked, sealed } from './checks.js';
import { CONNECTION_FORMS } from './connections/forms.js';
import { refuseTemplate } from './connections/templates.js';
import { DELAY_PLANT } from './delay-plant.js';
import { DELAY } from './delay-system.js';
import type { Form, Kind, Words } from './kind.js';
import { MATRIX, matrixModel } from './matrix.js';
import { MEASURED_CONNECTION } from './measured/connection.js';
import { MEASURED, MEASURED_SET } from './measured/kind.js';
import type { Model, ModelLike } from './model.js';
import { NONLINEAR } from './nonlinear/kind.js';
import { POLYNOMIAL } from './polynomial.js';
import { STATE_SPACE } from './state-space.js';
import { sharedParameters, UNCERTAIN, UNMODELLED } from './uncertain/kind.js';
import { reweighted } from './weights.js';
import { namedMatrices } from './workspace.js';

const KINDS = new Map<string, Kind>();
const FORMS = new Map<string, Form>();

/** Adds a kind or another form to the table, and returns a function that takes it out again. */
export function register<M>(form: Form<M> | Kind<M>): () => void {
  FORMS.set(form.name, form as Form);
  if ('views' in form) KINDS.set(form.name, form as unknown as Kind);
  return () => {
    FORMS.delete(form.name);
    KINDS.delete(form.name);
  };
}

for (const form of [
  MATRIX,
  STATE_SPACE,
  DELAY,
  DELAY_PLANT,
  POLYNOMIAL,
  NONLINEAR,
  UNCERTAIN,
  UNMODELLED,
  BLOCK_DIAGRAM,
  MEASURED,
  MEASURED_SET,
  MEASURED_CONNECTION,
  ...CONNECTION_FORMS,
])
  register<unknown>(form);

export const kindOf = (model: AnyModel): Kind => KINDS.get(model.kind) as Kind;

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
  allForms().findLast(({ codec: { distinguishingField } }) => distinguishingField && distinguishingField in fields);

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

/** Checks a model that lies `depth` parts deep in the one that was given. `count` is shared by all of its parts. */
function checkedWithin(given: unknown, depth: number, count: { parts: number }): AnyModel {
  if (isMatrixForm(given)) return matrixModel(given);
  refuseTemplate(given);
  if (isChecked(given)) {
    const nominal = nominalOf(given);
    for (const [name, M] of (kindOf(nominal).codec.matrices ?? namedMatrices)(nominal)) requireFinite(M, name);
    return given;
  }
  if (depth > MOST_DEPTH || ++count.parts > MOST_PARTS)
    throw new InputError('INVALID_ARGUMENT', 'the model has too many parts, or is a part of itself');
  const model = (part: unknown): AnyModel => checkedWithin(part, depth + 1, count);
  const form = formNamed((given as { kind?: unknown }).kind);
  const { codec } = form;
  const uncertain: Ranges[] = [];
  const diagram = (part: unknown, name: string): Diagram => {
    // A gain need not be square, as a matrix must be that is a model of its own.
    const gain = isRecord(part) && part.kind === MATRIX.name ? part.A : part;
    if (isMatrixForm(gain)) return gainDiagram(asDense(filled(gain, name)));
    const checked = model(part);
    const views = viewsOf(checked);
    if (views.ranges) uncertain.push(views.ranges);
    // A form that expands its own parameters works on the matrices of its parts, where a connection only wires them.
    if (views.transfer && (codec.expand || !codec.connect))
      throw new UnsupportedError(`${form.name} needs the equations of ${name}, which holds a measured response; ${FIT_FIRST}`);
    if (views.transfer) return views.transfer.diagram;
    if (views.diagram) return views.diagram();
    const matrix = matrixOf(views);
    const found = matrix ? gainDiagram(asDense(matrix)) : diagramOf(views);
    if (found) return found;
    throw new UnsupportedError(`${name} is ${wordsOf(checked).name}, which has no inputs and outputs to connect`);
  };
  const built = codec.build(given as never, { model, diagram, views: viewsOf, form: formNamed });
  // A connection of uncertain parts is uncertain in all their parameters.
  return uncertain.length > 0 ? model({ kind: UNCERTAIN.name, parameters: sharedParameters(uncertain), model: given }) : built;
}

/** A checked model. One that was checked before has its entries looked at again, since its owner can change them. */
export const asModel = (given: ModelLike | AnyModel): Model =>
  withinMemory('the model', () => checkedWithin(given, 0, { parts: 0 }) as Model);

export const viewsOf = (model: AnyModel): Views => kindOf(model).views(model);

export const equationOf = (model: AnyModel): Equation => viewsOf(model).equation;

export const nominalOf = (model: AnyModel): Model => (viewsOf(model).ranges?.nominal ?? model) as Model;

/** An uncertain model is spoken of as its nominal one is. */
export const wordsOf = (model: AnyModel): Words<AnyModel> => kindOf(nominalOf(model)).words;

/** The model with each perturbation relative to its coefficient. */
export function withRelativeWeights(given: AnyModel): Model {
  const model = nominalOf(given);
  const weights = reweighted(equationOf(model));
  if (!weights) throw new UnsupportedError(`weights "relative" does not apply to ${wordsOf(model).name}: it has no weights`);
  return sealed({ ...model, weights }) as Model;
}
