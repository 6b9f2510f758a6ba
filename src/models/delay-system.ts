/** Systems with delayed states. */

import * as z from 'zod';
import type { AnyMatrix, MatrixLike } from '#lib';
import { isRecord } from '#lib';
import { expandedTerms } from '../forms/diagram/expanded-equations.js';
import type { WeightNorm } from '../forms/equation.js';
import { delayEquation } from '../forms/equation.js';
import { counted, fieldName, formatNumber } from '../support/numbers.js';
import { record, validate } from '../support/validation.js';
import { filled, isListOfMatrices, requireFit, requireLength, sameOrder, sealed, square, withPathsRead } from './checks.js';
import type { Kind } from './kind.js';
import { givenMatrix } from './schemas.js';
import { relativeWeights, weighting, weightingFields, weightingIn, weightingVariables } from './weights.js';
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
    ...weighting(fields, A.length, 'A', () => relativeWeights(A, B, C)),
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

/** The model with one delay changed. A neutral term with the same delay moves with it, unless `together` is false. */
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
  words: {
    name: 'a delay system',
    root: 'characteristic root',
    describe: ({ delays, neutral, E }, { order, complex }) =>
      `a ${fieldName(complex)} ${neutral ? 'neutral ' : E ? 'descriptor ' : ''}delay system with ${counted(order, 'state')} and delays ${delays.map((delay) => formatNumber(delay)).join(', ')}`,
  },
  codec: {
    schema: ({ matrix }) => schemaWith(matrix),
    build: delaySystem,
    distinguishingField: 'delays',
    variables: { leading: ['A{1}', 'A0'], read },
    resolved({ neutral, ...fields }, paths) {
      const read = withPathsRead(fields, paths, ['A', 'B', 'C', 'E']);
      return { ...read, neutral: isRecord(neutral) ? withPathsRead(neutral, paths, ['H']) : neutral };
    },
    matrices: (model) => namedMatrices(storedFields(model)),
    written: (model) => ({
      ...matrixFields(storedFields(model)),
      delays: numberRow(model.delays),
      ...(model.neutral && { neutralDelays: numberRow(model.neutral.delays) }),
      ...weightingVariables(model),
    }),
    expand({ A, delays, neutral, E }, expander) {
      const terms = (A as unknown[]).map((M, k) => ({ A: M, delay: (delays as unknown[])[k] }));
      return expandedTerms(expander, neutral ? undefined : terms, E);
    },
  },
  views: (model) => ({
    equation: delayEquation(model),
    delays: { values: model.delays, with: (index, delay, together) => withDelay(model, index, delay, together) },
  }),
};
