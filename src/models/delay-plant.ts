/** A plant with delays anywhere, from what users write. */

import { z } from 'zod';
import type { AnyMatrix, MatrixLike } from '#lib';
import {
  adjointTimes,
  asDense,
  asSparse,
  assembled,
  blocks,
  columnsFrom,
  filledColumns,
  filledRows,
  InputError,
  isRecord,
  Matrix,
  multiply,
  requireFinite,
  rowsOf,
  shapeOf,
  sideBySide,
  stacked,
  trailing,
} from '#lib';
import { withDelaysReplaced } from '../forms/diagram/connections.js';
import type { Block } from '../forms/diagram/diagram.js';
import { deadTimesOf, inputsOf, massOf, outputsOf } from '../forms/diagram/diagram.js';
import { padeBlock } from '../forms/diagram/elements.js';
import type { Loop } from '../forms/equation.js';
import { delayed, MatrixFunction, monomial } from '../forms/matrix-function.js';
import { unlessZero } from '../forms/realization/realization.js';
import { DelayLoopSystem } from '../solvers/delay/general/loop-system.js';
import { columnBound, weightedSum } from '../support/inputs.js';
import { greatest, range } from '../support/lists.js';
import { counted, fieldName, formatNumber } from '../support/numbers.js';
import { once } from '../support/once.js';
import { equilibratingUnits } from '../support/units/equilibrate.js';
import { record, validate } from '../support/validation.js';
import { filled, requireFit, requireLength, sealed, withPathsRead } from './checks.js';
import type { Kind } from './kind.js';
import { givenMatrix } from './schemas.js';
import type { StateSpace, StateSpaceSpec } from './state-space.js';
import { portsText, STATE_SPACE, stateSpace, withTiming } from './state-space.js';
import type { Workspace } from './workspace.js';
import { matrixFields, namedMatrices, numberRow } from './workspace.js';

/**
 * A state-space model whose last inputs are its last outputs after the `delays`, one each. Every delay
 * differential-algebraic system has this form, and so has every connection of such systems.
 */
export interface DelayPlant {
  readonly kind: 'delayPlant';
  readonly A: AnyMatrix;
  readonly B: Matrix;
  readonly C: Matrix;
  readonly D: Matrix;
  readonly E?: AnyMatrix;
  readonly delays: readonly number[];
  /** Where some delays are equal: for each, the number of the dead time that it belongs to. */
  readonly deadTimes?: readonly number[];
}

/** A missing matrix is zero. */
export interface DelayTerm<M = AnyMatrix> {
  delay: number;
  A?: M | undefined;
  B?: M | undefined;
  C?: M | undefined;
  D?: M | undefined;
}

export interface DelayPlantSpec {
  /** It may be singular. */
  E?: MatrixLike | undefined;
  terms: readonly DelayTerm<MatrixLike | number>[];
}

const ROLES = ['A', 'B', 'C', 'D'] as const;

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
  });
}
const schema = once(() => delayPlantSchema(givenMatrix));

/** It is a state-space model if it has no delay. */
export function modelOfBlock({ A, E, B, C, D, delays, deadTimes, timing }: Block): StateSpace | DelayPlant {
  const matrices = { A, B, C, D, ...(E && A.rows > 0 && { E }) };
  for (const [name, M] of Object.entries(matrices)) requireFinite(M, `${name} of the result`);
  if (delays.length === 0) return withTiming(matrices, timing);
  const hasEqualDelays = new Set(delays).size < delays.length && deadTimes?.length === delays.length;
  return sealed({ kind: 'delayPlant', ...matrices, delays, ...(hasEqualDelays && { deadTimes }) });
}

/** Each delay gets a channel for every signal that it reads, or for every equation that it enters if those are fewer. */
export function blockOfTerms(terms: readonly DelayTerm[], E: AnyMatrix | undefined): Block {
  const size = (sides: [(typeof ROLES)[number], 'rows' | 'cols'][]): number =>
    greatest([0, ...terms.flatMap((term) => sides.map(([role, side]) => term[role]?.[side] ?? 0))]);
  const n =
    E?.rows ??
    size([
      ['A', 'rows'],
      ['B', 'rows'],
      ['C', 'cols'],
    ]);
  const [m, p] = [
    size([
      ['B', 'cols'],
      ['D', 'cols'],
    ]),
    size([
      ['C', 'rows'],
      ['D', 'rows'],
    ]),
  ];
  const wholeAt = (delay: number): AnyMatrix =>
    assembled(
      n + p,
      n + m,
      terms.flatMap((term) =>
        ROLES.flatMap((role, k) => {
          const M = term.delay === delay && term[role];
          return M ? [[M, k < 2 ? 0 : n, k % 2 === 0 ? 0 : n] as const] : [];
        }),
      ),
    );
  const channels = [...new Set(terms.map(({ delay }) => delay))]
    .filter((delay) => delay > 0)
    .map((delay) => {
      const M = wholeAt(delay);
      const [rows, cols] = [filledRows(M), filledColumns(M)];
      const selector = (order: number, kept: number[]): Matrix =>
        Matrix.generate(order, kept.length, (i, j) => Number(i === kept[j]));
      if (cols.length <= rows.length) {
        const reading = selector(n + m, cols);
        return { delay, enter: multiply(M, reading), leave: reading.transpose() };
      }
      const enter = selector(n + p, rows);
      return { delay, enter, leave: adjointTimes(M, enter).adjoint() };
    });
  const enter = sideBySide([Matrix.zeros(n + p, 0), ...channels.map((channel) => channel.enter)]);
  const leave = stacked([Matrix.zeros(0, n + m), ...channels.map((channel) => channel.leave)]);
  const present = (role: (typeof ROLES)[number], rows: number, cols: number): AnyMatrix =>
    assembled(
      rows,
      cols,
      terms.flatMap((term) => (term.delay === 0 && term[role] ? [[term[role], 0, 0] as const] : [])),
    );
  return {
    A: present('A', n, n),
    E,
    B: sideBySide([asDense(present('B', n, m)), rowsOf(enter, 0, n)]),
    C: stacked([asDense(present('C', p, n)), leave.columns(0, n)]),
    D: blocks([
      [asDense(present('D', p, m)), rowsOf(enter, n)],
      [columnsFrom(leave, n), Matrix.zeros(enter.cols)],
    ]),
    delays: channels.flatMap(({ delay, enter: { cols } }) => range(cols).map(() => delay)),
    deadTimes: channels.flatMap(({ enter: { cols } }, k) => range(cols).map(() => k)),
    timing: { time: 'continuous' },
  };
}

/** The rows and columns of each matrix count the states, the inputs or the outputs. */
const COUNTS = { A: ['states', 'states'], B: ['states', 'inputs'], C: ['outputs', 'states'], D: ['outputs', 'inputs'] };

function fromTerms(given: readonly DelayTerm<MatrixLike | number>[], mass: MatrixLike | number | undefined): Block {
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
  return blockOfTerms(terms, mass === undefined ? undefined : fitted(mass, 'E', COUNTS.A));
}

/** From its terms, or from the matrices and delays that a model of this kind holds. */
export function buildDelayPlant(spec: unknown): StateSpace | DelayPlant {
  const { kind: _kind, terms, delays, deadTimes, E, ...matrices } = validate(schema(), spec, '');
  if (terms && (delays || deadTimes || Object.values(matrices).some((M) => M !== undefined)))
    throw new InputError('INVALID_ARGUMENT', 'terms is given, so A, B, C, D and delays belong inside it');
  if (terms) return modelOfBlock(fromTerms(terms, E));
  if (!delays) throw new InputError('INVALID_ARGUMENT', 'terms is required');
  const block = STATE_SPACE.block?.(stateSpace({ ...matrices, E, time: 'continuous' } as StateSpaceSpec)) as Block;
  if (Math.min(block.D.rows, block.D.cols) <= delays.length)
    throw new InputError(
      'SHAPE_MISMATCH',
      `D is ${shapeOf(block.D)}, which leaves no input or no output beside those of the ${counted(delays.length, 'delay')}`,
    );
  if (deadTimes) requireLength(deadTimes, 'deadTimes', delays.length, 'delays');
  return modelOfBlock({ ...block, delays, deadTimes });
}

/** The degree of the approximants from which a large model's roots are first guessed. */
const LARGE_PADE_ORDER = 10;

const blockOf = ({ kind: _kind, ...block }: DelayPlant): Block => ({ ...block, timing: { time: 'continuous' } });

/** The unknowns are the states x, the signals v that enter the delays, and the signals w that leave them. */
function loopOf(model: DelayPlant): Loop {
  const { A, B, C, D, delays } = model;
  const [n, k, m, p] = [A.rows, delays.length, inputsOf(model), outputsOf(model)];
  const order = n + 2 * k;
  const stored = (pieces: (readonly [AnyMatrix, number, number])[]): AnyMatrix => {
    const M = assembled(order, order, pieces);
    return A instanceof Matrix ? M : asSparse(M);
  };
  const present = stored([
    [A, 0, 0],
    [columnsFrom(B, m), 0, n + k],
    [rowsOf(C, p), n, 0],
    [trailing(D, p, m), n, n + k],
    [Matrix.identity(2 * k).scale(-1), n, n],
  ]);
  const mass = stored([[massOf(model), 0, 0]]);
  const lags = [...new Set(delays)].map((delay) => ({
    matrix: stored([[Matrix.diagonal(delays.map((own) => Number(own === delay))), n + k, n]]),
    f: delayed(delay, -1),
  }));
  const everything = (): AnyMatrix =>
    weightedSum(order, [present, ...lags.map(({ matrix }) => matrix)], [1, ...lags.map(() => 1)]);
  const terms = [{ matrix: mass, f: monomial(1) }, { matrix: present, f: monomial(0, -1) }, ...lags];
  return {
    characteristic: new MatrixFunction(order, terms, () => equilibratingUnits([everything(), mass])),
    B: stacked([B.columns(0, m), D.block(p, 0, k, m), Matrix.zeros(k, m)]),
    outputs: [{ C: sideBySide([rowsOf(C, 0, p), Matrix.zeros(p, k), D.block(0, m, p, k)]), g: monomial(0) }],
    D: unlessZero(D.block(0, 0, p, m).clone()),
    each: false,
  };
}

function read(workspace: Workspace): Record<string, unknown> | undefined {
  const delays = workspace.numbers('internalDelays');
  const matrices = delays && ['A', 'B', 'C', 'D', 'E'].map((name) => [name, workspace.find(name)?.load(name)]);
  return matrices && { kind: 'delayPlant', ...Object.fromEntries(matrices), delays, deadTimes: workspace.numbers('deadTimes') };
}

/** The channels that change when this one does: those of its own dead time, or as `together` says, all of equal delay or none. */
function movingWith(model: DelayPlant, index: number, together: boolean | undefined): number[] {
  if (together === false) return [index];
  const labels = together ? model.delays : deadTimesOf(model);
  return [...labels.keys()].filter((k) => labels[k] === labels[index] && model.delays[k] === model.delays[index]);
}

export const DELAY_PLANT: Kind<DelayPlant> = {
  name: 'delayPlant',
  schema: ({ matrix }) => delayPlantSchema(matrix),
  build: buildDelayPlant,
  resolved({ terms, ...fields }, paths) {
    const withFiles = (term: unknown): unknown => (isRecord(term) ? withPathsRead(term, paths, ['A', 'B', 'C', 'D', 'E']) : term);
    return { ...(withFiles(fields) as object), terms: Array.isArray(terms) ? terms.map(withFiles) : terms };
  },
  variables: { leading: ['internalDelays'], read },
  words: {
    name: 'a plant with delays',
    root: 'characteristic root',
    change: 'feedback from the outputs to the inputs',
    describe: ({ delays }, summary) =>
      `a ${fieldName(summary.complex)} plant with ${portsText(summary)}, and delays ${[...new Set(delays)].map((delay) => formatNumber(delay)).join(', ')}`,
  },
  matrices: namedMatrices,
  loop: loopOf,
  dense: (model, meter) => new DelayLoopSystem(blockOf(model), loopOf(model), meter),
  linearization(model) {
    const { A, E } = withDelaysReplaced(blockOf(model), (delay) => padeBlock(delay, LARGE_PADE_ORDER));
    return { A, E, approximate: true, truncated: true };
  },
  hasRootChains: true,
  timing: () => ({ time: 'continuous' }),
  isPlant: true,
  naturalSize: ({ A, B, C, D }) =>
    Math.min((columnBound(A) || 1) / (columnBound(B) * columnBound(C)), 1 / (columnBound(D) * D.cols)),
  block: blockOf,
  delays: {
    of: ({ delays }) => delays,
    with(model, index, delay, together) {
      const moving = movingWith(model, index, together);
      return { ...model, delays: model.delays.map((own, k) => (moving.includes(k) ? delay : own)) };
    },
    notes(model, index, together) {
      const equal = movingWith(model, index, true);
      const moving = movingWith(model, index, together);
      if (together !== undefined || equal.length === 1) return [];
      if (moving.length < equal.length)
        return [`Another dead time is as long as delays[${index}], and is held as it is; with together: true they grow as one.`];
      return model.deadTimes
        ? []
        : [`The ${equal.length} delays that equal delays[${index}] grow as one; with together: false it grows alone.`];
    },
  },
  written: (model) => ({
    ...matrixFields(model),
    internalDelays: numberRow(model.delays),
    ...(model.deadTimes && { deadTimes: numberRow(model.deadTimes) }),
  }),
};
