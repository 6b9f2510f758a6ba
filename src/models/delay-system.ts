/** Systems with delayed states. */

import * as z from 'zod';
import type { AnyMatrix, MatrixLike } from '#lib';
import { assembled, isRecord, scaled } from '#lib';
import type { Block } from '../forms/diagram/diagram.js';
import { massOf } from '../forms/diagram/diagram.js';
import { delayed } from '../forms/matrix-function.js';
import { DelayLoopSystem } from '../solvers/delay/general/loop-system.js';
import { characteristicOf } from '../solvers/delay/retarded/equation.js';
import { DelayedSystem, equationOf } from '../solvers/delay/retarded/retarded-system.js';
import { collocatedGenerator } from '../solvers/sparse/generator.js';
import { countRightOf } from '../solvers/sparse/sparse-count.js';
import { columnBound, weightedSum } from '../support/inputs.js';
import { greatest, sum } from '../support/lists.js';
import { counted, fieldName, formatNumber } from '../support/numbers.js';
import { record, validate } from '../support/validation.js';
import { filled, isListOfMatrices, requireFit, requireLength, sameOrder, sealed, square, withPathsRead } from './checks.js';
import type { DelayTerm } from './delay-plant.js';
import { blockOfTerms } from './delay-plant.js';
import type { Kind } from './kind.js';
import { givenMatrix } from './schemas.js';
import { spectralNorm, type WeightNorm, weighting, weightingFields, weightingIn, weightingVariables } from './weights.js';
import { matrixFields, namedMatrices, numberRow, type Workspace } from './workspace.js';

/** E x'(t) + sum H_k x'(t - h_k) = sum A_i x(t - τ_i), perturbed as A_i + w_i B Δ_i C_i. */
export interface DelaySystem {
  readonly kind: 'delay';
  readonly A: readonly AnyMatrix[];
  readonly delays: readonly number[];
  readonly E?: AnyMatrix;
  readonly neutral?: { readonly H: readonly AnyMatrix[]; readonly delays: readonly number[] };
  readonly B?: AnyMatrix;
  readonly C?: readonly AnyMatrix[];
  readonly weights: readonly number[];
  readonly weightNorm: WeightNorm;
}

const schemaWith = <M extends z.ZodType>(matrix: M) =>
  record({
    kind: z.literal('delay').optional(),
    A: z.array(matrix).min(1),
    delays: z.array(z.number().min(0)).min(1),
    E: matrix.optional(),
    neutral: record({ H: z.array(matrix).min(1), delays: z.array(z.number().positive()).min(1) }).optional(),
    B: matrix.optional(),
    C: z.union([z.array(matrix), matrix]).optional(),
    ...weightingFields,
  });
const schema = schemaWith(givenMatrix);

const relativeWeights = ({ A, B, C }: Pick<DelaySystem, 'A' | 'B' | 'C'>): number[] =>
  A.map((M, k) => spectralNorm(M) / (spectralNorm(B) * spectralNorm(C?.[k]) || Infinity));

export interface DelaySpec {
  A: readonly MatrixLike[];
  delays: readonly number[];
  /** It may be singular. Like the H of the neutral terms, it is exact. */
  E?: MatrixLike | undefined;
  neutral?: { H: readonly MatrixLike[]; delays: readonly number[] } | undefined;
  B?: MatrixLike | undefined;
  /** One for each delay, of any heights; or one for all. */
  C?: readonly MatrixLike[] | MatrixLike | undefined;
  weights?: readonly number[] | 'relative' | undefined;
  weightNorm?: WeightNorm | undefined;
}

/** E x'(t) + sum H_k x'(t - h_k) = sum A_i x(t - τ_i). The delays may repeat and come in any order. */
export function delaySystem(spec: DelaySpec): DelaySystem {
  const fields = validate(schema, spec, '');
  const A = sameOrder(fields.A, (k) => `A[${k}]`);
  const delays = requireLength(fields.delays, 'delays', A.length, 'A');
  const B = fields.B === undefined ? undefined : requireFit('B', filled(fields.B, 'B'), 'rows', 'A[0]', A[0]);
  const given = fields.C === undefined || isListOfMatrices(fields.C) ? fields.C : A.map(() => fields.C as MatrixLike);
  const C =
    given &&
    requireLength(given, 'C', A.length, 'A')
      .map((form, k) => requireFit(`C[${k}]`, filled(form, `C[${k}]`), 'cols', 'A[0]', A[0]))
      .map((M, k, all) => (given[k] === given[0] ? all[0] : M));
  const likeA = (form: MatrixLike | number, name: string): AnyMatrix =>
    requireFit(name, square(form, name), 'rows', 'A[0]', A[0]);
  const H = fields.neutral?.H.map((form, k) => likeA(form, `neutral.H[${k}]`));
  return sealed({
    kind: 'delay',
    A,
    delays,
    ...(fields.E !== undefined && { E: likeA(fields.E, 'E') }),
    ...(H && { neutral: { H, delays: requireLength(fields.neutral?.delays ?? [], 'neutral.delays', H.length, 'neutral.H') } }),
    ...(B && { B }),
    ...(C && { C }),
    ...weighting(fields, A.length, 'A', () => relativeWeights({ A, B, C })),
  });
}

function read(workspace: Workspace): Record<string, unknown> | undefined {
  const A = workspace.find('delays', 'tau') && workspace.list('A');
  if (!A) return undefined;
  const H = workspace.find('neutralDelays') && workspace.list('H');
  return {
    A,
    delays: workspace.numbers('delays', 'tau'),
    C: workspace.list('C') ?? workspace.find('C')?.load(),
    E: workspace.find('E')?.load(),
    neutral: H && { H, delays: workspace.numbers('neutralDelays') },
    ...weightingIn(workspace),
  };
}

const storedFields = ({ neutral, ...rest }: DelaySystem): object => ({ ...rest, ...(neutral && { H: neutral.H }) });

/** Neutral terms make it a differential-algebraic system of twice the order, in ξ = E x + sum H_k x(t - h_k) and x. */
function blockOf({ A, delays, E, neutral, B, C, weights }: DelaySystem): Block {
  const n = A[0].rows;
  const identity = massOf({ A: A[0] });
  const [order, first] = neutral ? [2 * n, n] : [n, 0];
  const placed = (M: AnyMatrix, row: number, col: number): AnyMatrix => assembled(order, order, [[M, row, col]]);
  const heights = A.map((_, k) => C?.[k].rows ?? n);
  const terms: DelayTerm[] = A.map((M, k) => ({
    delay: delays[k],
    A: placed(M, 0, first),
    C: assembled(sum(heights), order, [[scaled(C?.[k] ?? identity, weights[k]), sum(heights.slice(0, k)), first]]),
  }));
  terms.push({ delay: 0, B: assembled(order, B?.cols ?? n, [[B ?? identity, 0, 0]]) });
  if (!neutral) return blockOfTerms(terms, E);
  terms.push(
    { delay: 0, A: placed(weightedSum(n, [identity], [-1]), n, 0) },
    { delay: 0, A: placed(E ?? identity, n, n) },
    ...neutral.H.map((H, k) => ({ delay: neutral.delays[k], A: placed(H, n, n) })),
  );
  return blockOfTerms(terms, placed(identity, 0, 0));
}

/** A neutral term with the same delay moves with it. */
function withDelay(model: DelaySystem, index: number, delay: number, together?: boolean): DelaySystem {
  const { neutral, delays } = model;
  return sealed({
    ...model,
    delays: delays.map((own, k) => (k === index || (together && own === delays[index]) ? delay : own)),
    ...(neutral &&
      together !== false && {
        neutral: { ...neutral, delays: neutral.delays.map((own) => (own === delays[index] ? delay : own)) },
      }),
  });
}

export const DELAY: Kind<DelaySystem> = {
  name: 'delay',
  schema: ({ matrix }) => schemaWith(matrix),
  build: delaySystem,
  distinguishingField: 'delays',
  variables: { leading: ['A{1}', 'A0'], read },
  words: {
    name: 'a delay system',
    root: 'characteristic root',
    describe: ({ delays, neutral, E }, { order, complex }) =>
      `a ${fieldName(complex)} ${neutral ? 'neutral ' : E ? 'descriptor ' : ''}delay system with ${counted(order, 'state')} and delays ${delays.map((delay) => formatNumber(delay)).join(', ')}`,
  },
  resolved({ neutral, ...fields }, paths) {
    const read = withPathsRead(fields, paths, ['A', 'B', 'C', 'E']);
    return { ...read, neutral: isRecord(neutral) ? withPathsRead(neutral, paths, ['H']) : neutral };
  },
  matrices: (model) => namedMatrices(storedFields(model)),
  loop: (model) => ({
    characteristic: characteristicOf(model),
    B: model.B,
    outputs: model.delays.map((delay, k) => ({ C: model.C?.[k], g: delayed(delay, model.weights[k]) })),
    D: undefined,
    each: model.weightNorm === 'each',
  }),
  dense: (model, meter) =>
    model.E || model.neutral
      ? new DelayLoopSystem(blockOf(model), DELAY.loop(model), meter)
      : new DelayedSystem(equationOf(model), meter),
  linearization: collocatedGenerator,
  countRightOf,
  hasRootChains: true,
  naturalSize: ({ A, B, C, weights }) =>
    (greatest(A.map(columnBound)) || 1) / (columnBound(B) * greatest(weights.map((weight, k) => weight * columnBound(C?.[k])))),
  relativeWeights,
  block: blockOf,
  delays: { of: ({ delays }) => delays, with: withDelay },
  written: (model) => ({
    ...matrixFields(storedFields(model)),
    delays: numberRow(model.delays),
    ...(model.neutral && { neutralDelays: numberRow(model.neutral.delays) }),
    ...weightingVariables(model),
  }),
};
