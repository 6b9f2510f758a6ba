/** A plant with delays anywhere, from what users write. */

import { z } from 'zod';
import type { AnyMatrix, MatrixLike } from '#lib';
import { InputError, isRecord, type Matrix, requireFinite, shapeOf } from '#lib';
import type { Channel } from '../forms/diagram/channel.js';
import { delayChannel, delaysIn, measuredPartsOf } from '../forms/diagram/channel.js';
import type { Diagram } from '../forms/diagram/diagram.js';
import { inputsOf, outputsOf } from '../forms/diagram/diagram.js';
import { expandedTerms } from '../forms/diagram/expanded-equations.js';
import type { DelayTerm } from '../forms/diagram/terms.js';
import { diagramOfFirstOrder, diagramOfTerms, ROLES } from '../forms/diagram/terms.js';
import type { Delays } from '../forms/views.js';
import { viewsOfDiagram } from '../forms/views.js';
import { range } from '../support/lists.js';
import { counted, fieldName, formatNumber } from '../support/numbers.js';
import { once } from '../support/once.js';
import type { Fields } from '../support/validation.js';
import { record, validate } from '../support/validation.js';
import { filled, requireFit, requireLength, sealed, withPathsRead } from './checks.js';
import type { Kind } from './kind.js';
import type { Labelled, LabelOptions } from './labels.js';
import { labelFields, labelled, nameFields, namesOf } from './labels.js';
import { modelOfMeasured } from './measured/connection.js';
import { givenMatrix } from './schemas.js';
import type { StateSpace, StateSpaceSpec } from './state-space.js';
import { portsText, stateSpace, timingOf, withTiming } from './state-space.js';
import type { Workspace } from './workspace.js';
import { matrixFields, numberRow } from './workspace.js';

/**
 * A state-space model whose last inputs are its last outputs after the `delays`, one each. Every delay
 * differential-algebraic system has this form, and so has every connection of such systems.
 */
export interface DelayPlant extends Labelled {
  readonly kind: 'delayPlant';
  readonly A: AnyMatrix;
  readonly B: Matrix;
  readonly C: Matrix;
  readonly D: Matrix;
  readonly E?: AnyMatrix;
  readonly delays: readonly number[];
  /** Where some delays are equal: for each, the number of the dead time that it belongs to. */
  readonly deadTimes?: readonly number[] | undefined;
}

export interface DelayPlantSpec extends LabelOptions {
  /** It may be singular. */
  E?: MatrixLike | undefined;
  terms: readonly DelayTerm<MatrixLike | number>[];
}

export function delayPlantSchema<M extends z.ZodType>(matrix: M) {
  const matrices = { A: matrix.optional(), B: matrix.optional(), C: matrix.optional(), D: matrix.optional() };
  return record({
    kind: z.literal('delayPlant'),
    E: matrix.optional(),
    terms: z
      .array(record({ delay: z.number().min(0), ...matrices }))
      .min(1)
      .optional(),
    ...matrices,
    delays: z.array(z.number().min(0)).optional(),
    deadTimes: z.array(z.int().min(0)).optional(),
    ...labelFields,
  });
}
const schema = once(() => delayPlantSchema(givenMatrix));

/** The model of a diagram whose channels are all delays. It is a state-space model if there are none. */
export function modelOfDiagram(diagram: Diagram): StateSpace | DelayPlant {
  const { A, E, B, C, D, channels, timing } = diagram;
  const matrices = { A, B, C, D, ...(E && A.rows > 0 && { E }) };
  for (const [name, M] of Object.entries(matrices)) requireFinite(M, `${name} of the result`);
  // A connection is typed as a plant with equations, which it is unless the caller brought a measured part.
  if (measuredPartsOf(diagram).length > 0) return modelOfMeasured(diagram) as never;
  const names = diagram.names && nameFields(diagram.names, inputsOf(diagram), outputsOf(diagram));
  if (channels.length === 0) return withTiming({ ...matrices, ...names }, timing);
  const delays = delaysIn({ channels });
  const deadTimes = channels.map((channel) => channels.indexOf(channel));
  const hasEqualDelays = new Set(delays).size < delays.length;
  const timeUnit = timing?.timeUnit;
  return sealed({
    kind: 'delayPlant',
    ...matrices,
    delays,
    ...(hasEqualDelays && { deadTimes }),
    ...names,
    ...(timeUnit && { timeUnit }),
  });
}

/** The rows and columns of each matrix count the states, the inputs or the outputs. */
const COUNTS = { A: ['states', 'states'], B: ['states', 'inputs'], C: ['outputs', 'states'], D: ['outputs', 'inputs'] };

function fromTerms(given: readonly DelayTerm<MatrixLike | number>[], mass: MatrixLike | number | undefined): Diagram {
  const first = new Map<string, { name: string; M: AnyMatrix; side: 'rows' | 'cols' }>();
  const fitted = (form: MatrixLike | number, name: string, counts: string[]): AnyMatrix => {
    const M = filled(form, name);
    for (const [k, side] of (['rows', 'cols'] as const).entries()) {
      const other = first.get(counts[k]) ?? { name, M, side };
      first.set(counts[k], other);
      requireFit(name, M, side, other.name, other.M, other.side);
    }
    return M;
  };
  const terms = given.map((term, k) => {
    const own: DelayTerm = { delay: term.delay };
    for (const role of ROLES) if (term[role] !== undefined) own[role] = fitted(term[role], `terms[${k}].${role}`, COUNTS[role]);
    return own;
  });
  if (!first.has('inputs') || !first.has('outputs'))
    throw new InputError(
      'INVALID_ARGUMENT',
      `terms must hold a ${first.has('inputs') ? 'C' : 'B'} or a D; delaySystem is for an equation with no inputs or outputs`,
    );
  return diagramOfTerms(terms, mass === undefined ? undefined : fitted(mass, 'E', COUNTS.A));
}

/** A plant from its terms, or from the matrices and delays that a model of this kind holds. */
export function buildDelayPlant(spec: unknown): StateSpace | DelayPlant {
  const {
    kind: _kind,
    terms,
    delays,
    deadTimes,
    E,
    inputNames,
    outputNames,
    timeUnit,
    ...matrices
  } = validate(schema(), spec, '');
  const labels = { inputNames, outputNames, timeUnit };
  if (terms && (delays || deadTimes || Object.values(matrices).some((M) => M !== undefined)))
    throw new InputError('INVALID_ARGUMENT', 'terms is given, so A, B, C, D and delays belong inside it');
  if (terms) return modelOfDiagram(labelled(fromTerms(terms, E), labels));
  if (!delays) throw new InputError('INVALID_ARGUMENT', 'terms is required');
  const rational = stateSpace({ ...matrices, E } as StateSpaceSpec);
  const diagram = diagramOfFirstOrder(rational, { time: 'continuous' });
  if (Math.min(diagram.D.rows, diagram.D.cols) <= delays.length)
    throw new InputError(
      'SHAPE_MISMATCH',
      `D is ${shapeOf(diagram.D)}, which leaves no input or no output beside those of the ${counted(delays.length, 'delay')}`,
    );
  if (deadTimes) requireLength(deadTimes, 'deadTimes', delays.length, 'delays');
  const model = modelOfDiagram(labelled({ ...diagram, channels: channelsOf({ delays, deadTimes }) }, labels));
  if (deadTimes || !('deadTimes' in model)) return model;
  // What the user did not say is not recorded as if it had been said.
  const { deadTimes: _assumed, ...stated } = model;
  return sealed(stated);
}

function read(workspace: Workspace): Record<string, unknown> | undefined {
  const delays = workspace.numbers('internalDelays');
  const matrices = delays && ['A', 'B', 'C', 'D', 'E'].map((name) => [name, workspace.find(name)?.load(name)]);
  return matrices && { kind: 'delayPlant', ...Object.fromEntries(matrices), delays, deadTimes: workspace.numbers('deadTimes') };
}

/** The channels that change when this one does: those of its own dead time, or as `together` says, all of equal delay or none. */
function movingWith(model: DelayPlant, index: number, together: boolean | undefined): number[] {
  if (together === false) return [index];
  const channels = channelsOf({ ...model, ...(together && { deadTimes: undefined }) });
  return range(channels.length).filter((k) => channels[k] === channels[index]);
}

function withDelay(model: DelayPlant, index: number, delay: number, together: boolean | undefined): StateSpace | DelayPlant {
  const moving = movingWith(model, index, together);
  const delays = model.delays.map((own, k) => (moving.includes(k) ? delay : own));
  return buildDelayPlant({ ...model, kind: DELAY_PLANT.name, delays });
}

function equalDelayNotes(model: DelayPlant, index: number, together: boolean | undefined): string[] {
  const equal = movingWith(model, index, true);
  if (together !== undefined || equal.length === 1) return [];
  if (movingWith(model, index, together).length < equal.length)
    return [`Another dead time is as long as delays[${index}], and is held as it is; with together: true they grow as one.`];
  if (model.deadTimes) return [];
  return [`The ${equal.length} delays that equal delays[${index}] grow as one; with together: false it grows alone.`];
}

/** The channels of one dead time are one object. Where the model does not say, equal delays are taken for one dead time. */
function channelsOf({ delays, deadTimes }: Pick<DelayPlant, 'delays' | 'deadTimes'>): Channel[] {
  const channels = delays.map(delayChannel);
  return channels.map(
    (_, k) => channels[delays.findIndex((delay, j) => delay === delays[k] && deadTimes?.[j] === deadTimes?.[k])],
  );
}

function ownDiagram(model: DelayPlant): Diagram {
  const { A, E, B, C, D, timeUnit } = model;
  return {
    A,
    E,
    B,
    C,
    D,
    channels: channelsOf(model),
    timing: timingOf({ time: 'continuous', timeUnit }),
    names: namesOf(model),
  };
}

export const DELAY_PLANT: Kind<DelayPlant> = {
  name: 'delayPlant',
  words: {
    name: 'a plant with delays',
    root: 'characteristic root',
    change: 'feedback from the outputs to the inputs',
    describe: ({ delays }, summary) =>
      `a ${fieldName(summary.complex)} plant with ${portsText(summary)}, and delays ${[...new Set(delays)].map((delay) => formatNumber(delay)).join(', ')}`,
  },
  codec: {
    schema: ({ matrix }) => delayPlantSchema(matrix),
    build: buildDelayPlant,
    variables: { leading: ['internalDelays'], read },
    resolved({ terms, ...fields }, paths) {
      const withFiles = (term: unknown): unknown =>
        isRecord(term) ? withPathsRead(term, paths, ['A', 'B', 'C', 'D', 'E']) : term;
      return { ...(withFiles(fields) as object), terms: Array.isArray(terms) ? terms.map(withFiles) : terms };
    },
    written: (model) => ({
      ...matrixFields(model),
      internalDelays: numberRow(model.delays),
      ...(model.deadTimes && { deadTimes: numberRow(model.deadTimes) }),
    }),
    expand: ({ terms, E }, expander) => expandedTerms(expander, terms as Fields[] | undefined, E),
  },
  views(model) {
    const delays: Delays = {
      values: model.delays,
      with: (index, delay, together) => withDelay(model, index, delay, together),
      notes: (index, together) => equalDelayNotes(model, index, together),
    };
    return Object.assign(viewsOfDiagram(ownDiagram(model)), { delays });
  },
};
