/** State-space and descriptor models, from what users write. */

import * as z from 'zod';
import { type AnyMatrix, InputError, largestEntry, Matrix, type MatrixLike, requireSquare, shapeOf } from '#lib';
import type { Time, Timing } from '../forms/boundary.js';
import { CONTINUOUS } from '../forms/boundary.js';
import type { Diagram } from '../forms/diagram/diagram.js';
import { expandedStateSpace } from '../forms/diagram/expanded-equations.js';
import { diagramOfFirstOrder } from '../forms/diagram/terms.js';
import { firstOrderEquation } from '../forms/equation.js';
import { counted, fieldName } from '../support/numbers.js';
import { record, validate } from '../support/validation.js';
import { checked, filled, requireFit, sealed } from './checks.js';
import type { Kind, ModelSummary } from './kind.js';
import type { Labelled, LabelOptions } from './labels.js';
import { labelFields, nameFields, namesFrom, namesOf } from './labels.js';
import { givenMatrix, timingFields, timingFrom } from './schemas.js';
import type { NamedMatrices, Workspace } from './workspace.js';
import { matrixFields, numberRow } from './workspace.js';

/** E x' = A x + B u, y = C x + D u, perturbed as A + B Δ (I - D Δ)^-1 C. */
export interface StateSpace extends Labelled {
  readonly kind: 'stateSpace';
  readonly A: AnyMatrix;
  readonly B?: AnyMatrix;
  readonly C?: AnyMatrix;
  readonly D?: AnyMatrix;
  readonly E?: AnyMatrix;
  readonly time: Time;
  /** The time between steps of a discrete model. */
  readonly sampleTime?: number;
}

export const stateSpaceFields = <M extends z.ZodType>(matrix: M) => ({
  A: matrix,
  B: matrix.optional(),
  C: matrix.optional(),
  D: matrix.optional(),
  E: matrix.optional(),
  ...timingFields,
  ...labelFields,
});
export const stateSpaceSchema = <M extends z.ZodType>(matrix: M) =>
  record({ kind: z.literal('stateSpace').optional(), ...stateSpaceFields(matrix) });
const schema = stateSpaceSchema(givenMatrix);

/** The models that state no time. They are taken as continuous, unless an option says otherwise. */
const assumedContinuous = new WeakSet<object>();

/** The time that the model states, which an option may not contradict. */
export const statedTiming = (model: StateSpace): Timing | undefined =>
  assumedContinuous.has(model) ? undefined : timingOf(model);

export const timingOf = ({ time, sampleTime, timeUnit }: Timing): Timing => ({
  time,
  ...(sampleTime && { sampleTime }),
  ...(timeUnit && { timeUnit }),
});

/** A model that states no time, from matrices that have been checked. */
export function withAssumedTime(matrices: Omit<StateSpace, 'kind' | 'time'>): StateSpace {
  const fields: StateSpace = { kind: 'stateSpace', ...matrices, time: 'continuous' };
  // A plain gain fits a sampled loop too, and must still do so when it has been written out as a part of one.
  if (matrices.A.rows === 0) Object.defineProperty(fields, 'toJSON', { value: () => ({ kind: 'stateSpace', ...matrices }) });
  const model = sealed(fields);
  assumedContinuous.add(model);
  return model;
}

export interface StateSpaceSpec extends LabelOptions {
  A: MatrixLike;
  B?: MatrixLike | undefined;
  C?: MatrixLike | undefined;
  D?: MatrixLike | number | undefined;
  E?: MatrixLike | undefined;
  time?: Time | undefined;
  sampleTime?: number | undefined;
}

function withStates(
  A: AnyMatrix,
  forms: Partial<Record<'B' | 'C' | 'D' | 'E', MatrixLike | number | undefined>>,
): Omit<StateSpace, 'kind' | 'time'> {
  const B = forms.B === undefined ? undefined : requireFit('B', filled(forms.B, 'B'), 'rows', 'A', A);
  const C = forms.C === undefined ? undefined : requireFit('C', filled(forms.C, 'C'), 'cols', 'A', A);
  // As in MATLAB, an empty D or E is the default one, and a lone 0 is a zero D of any size.
  const unlessEmpty = (name: 'D' | 'E'): AnyMatrix | undefined => {
    const M = forms[name] === undefined ? undefined : checked(forms[name], name);
    return M && M.rows * M.cols > 0 ? M : undefined;
  };
  const givenD = unlessEmpty('D');
  const E = unlessEmpty('E');
  const isLoneZero = givenD instanceof Matrix && givenD.rows * givenD.cols === 1 && largestEntry(givenD) === 0;
  const D = isLoneZero && (C ?? A).rows * (B ?? A).cols > 1 ? undefined : givenD;
  if (D) requireFit('D', D, 'rows', C ? 'C' : 'A', C ?? A);
  if (D) requireFit('D', D, 'cols', B ? 'B' : 'A', B ?? A);
  if (E) requireFit('E', E, 'rows', 'A', A);
  if (E) requireFit('E', E, 'cols', 'A', A);
  return { A, ...(B && { B }), ...(C && { C }), ...(D && { D }), ...(E && { E }) };
}

function staticGain(
  forms: Partial<Record<'B' | 'C' | 'D' | 'E', MatrixLike | number | undefined>>,
): Omit<StateSpace, 'kind' | 'time'> {
  if (forms.D === undefined) throw new InputError('EMPTY', 'A is empty; a model with no states needs D');
  for (const name of ['B', 'C', 'E'] as const) {
    const M = forms[name] === undefined ? undefined : checked(forms[name], name);
    if (M && M.rows * M.cols > 0) throw new InputError('SHAPE_MISMATCH', `${name} is ${shapeOf(M)} but A is 0 by 0`);
  }
  const D = filled(forms.D, 'D');
  return { A: Matrix.zeros(0), B: Matrix.zeros(0, D.cols), C: Matrix.zeros(D.rows, 0), D };
}

/** E x' = A x + B u, y = C x + D u. B, C and E default to the identity, and D to zero. */
export function stateSpace(spec: StateSpaceSpec): StateSpace {
  const { time, sampleTime, timeUnit, inputNames, outputNames, ...forms } = validate(schema, spec, '');
  const timing = timingFrom({ time, sampleTime });
  const A = checked(forms.A, 'A');
  const matrices = A.rows * A.cols === 0 ? staticGain(forms) : withStates(requireSquare(A, 'A'), forms);
  const inputs = (matrices.B ?? matrices.A).cols;
  const outputs = (matrices.C ?? matrices.A).rows;
  const names = nameFields(namesFrom({ inputNames, outputNames }, inputs, outputs), inputs, outputs);
  return withTiming({ ...matrices, ...names }, timeUnit ? { ...(timing ?? CONTINUOUS), timeUnit } : timing);
}

/** A model with this timing, from matrices that have been checked. */
export const withTiming = (matrices: Omit<StateSpace, 'kind' | 'time'>, timing: Timing | undefined): StateSpace =>
  timing ? sealed({ kind: 'stateSpace', ...matrices, ...timingOf(timing) }) : withAssumedTime(matrices);

/** A with any of B, C, D, E and a sample time, in either case. With none of them it is a bare matrix. */
function read(workspace: Workspace): Record<string, unknown> | undefined {
  const A = workspace.find('A', 'a');
  if (!A) return undefined;
  const other = workspace.find('A') && workspace.find('a');
  if (other && other.entries > 1) throw workspace.rivals(A, other);
  const fields = workspace.timing();
  for (const name of ['B', 'C', 'D', 'E']) {
    const variable = A.name.endsWith('A') ? workspace.find(name, name.toLowerCase()) : workspace.find(name.toLowerCase(), name);
    if (variable) fields[name] = variable.load(name);
  }
  return { A: A.load(), ...fields };
}

/** As in MATLAB, 0 means continuous time, and -1 discrete time with an unstated step. */
export const timingVariables = (timing: Timing | undefined): NamedMatrices =>
  timing ? { Ts: numberRow([timing.time === 'continuous' ? 0 : (timing.sampleTime ?? -1)]) } : {};

export const portsText = ({ order, inputs, outputs }: ModelSummary): string =>
  `${counted(order, 'state')}, ${counted(inputs, 'input')} and ${counted(outputs, 'output')}`;

export const STATE_SPACE: Kind<StateSpace> = {
  name: 'stateSpace',
  words: {
    name: 'a state-space model',
    root: 'pole',
    change: 'feedback from the outputs to the inputs',
    describe: ({ E }, summary) =>
      `a ${fieldName(summary.complex)} ${E ? 'descriptor' : 'state-space'} model with ${portsText(summary)}, in ${summary.time} time`,
    notes: (model) =>
      (['B', 'C'] as const)
        .filter((name) => !model[name])
        .map(
          (name) => `The model has no ${name}, so it is the identity: every state is ${name === 'B' ? 'an input' : 'an output'}.`,
        ),
  },
  codec: {
    schema: ({ matrix }) => stateSpaceSchema(matrix),
    build: stateSpace,
    distinguishingField: 'time',
    variables: { leading: ['A', 'a'], read },
    written: (model) => ({ ...matrixFields(model), ...timingVariables(statedTiming(model)) }),
    jobForm: (model) => ({ ...model, time: statedTiming(model)?.time }),
    expand: (fields, expander) => ({ ...expandedStateSpace(expander, fields), timing: timingFrom(fields) }),
  },
  views(model) {
    const timing = statedTiming(model);
    const diagram = (): Diagram => ({ ...diagramOfFirstOrder(model, timing), names: namesOf(model) });
    return { equation: firstOrderEquation(model), diagram, timing };
  },
};
