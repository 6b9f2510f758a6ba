/** Systems with delayed states. */

import * as z from 'zod';
import type { AnyMatrix, MatrixLike } from '#lib';
import { delayed } from '../../eigen/nonlinear/matrix-function.js';
import { columnBound } from '../../support/inputs.js';
import { greatest } from '../../support/lists.js';
import { counted, fieldName, formatNumber } from '../../support/numbers.js';
import { record, validate } from '../../support/validation.js';
import { filled, isListOfMatrices, requireFit, requireLength, sameOrder, sealed } from '../checks.js';
import type { Kind } from '../kind.js';
import { givenMatrix } from '../schemas.js';
import { matrixFields, namedMatrices, numberRow, type Shelf } from '../shelf.js';
import { spectralNorm, type WeightNorm, weighting, weightingFields, weightingIn, weightingVariables } from '../weights.js';
import { DelayedSystem, equationOf } from './delay-system.js';
import { characteristicOf } from './equation.js';
import { collocatedGenerator } from './generator.js';

/** x'(t) = sum A_i x(t - τ_i), perturbed as A_i + w_i B Δ_i C_i. */
export interface DelaySystem {
  readonly kind: 'delay';
  readonly A: readonly AnyMatrix[];
  readonly delays: readonly number[];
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
  B?: MatrixLike | undefined;
  /** One for each delay, of any heights; or one for all. */
  C?: readonly MatrixLike[] | MatrixLike | undefined;
  weights?: readonly number[] | 'relative' | undefined;
  weightNorm?: WeightNorm | undefined;
}

/** x'(t) = sum A_i x(t - τ_i). The delays may repeat and come in any order. */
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
  return sealed({
    kind: 'delay',
    A,
    delays,
    ...(B && { B }),
    ...(C && { C }),
    ...weighting(fields, A.length, 'A', () => relativeWeights({ A, B, C })),
  });
}

function read(shelf: Shelf): Record<string, unknown> | undefined {
  const A = shelf.find('delays', 'tau') && shelf.list('A');
  return A && { A, delays: shelf.numbers('delays', 'tau'), C: shelf.list('C') ?? shelf.find('C')?.load(), ...weightingIn(shelf) };
}

export const DELAY: Kind<DelaySystem> = {
  name: 'delay',
  schema: ({ matrix }) => schemaWith(matrix),
  build: delaySystem,
  telltale: 'delays',
  variables: { leading: ['A{1}', 'A0'], read },
  words: {
    name: 'a delay system',
    root: 'characteristic root',
    describe: ({ delays }, { order, complex }) =>
      `a ${fieldName(complex)} delay system with ${counted(order, 'state')} and delays ${delays.map((delay) => formatNumber(delay)).join(', ')}`,
  },
  matrices: namedMatrices,
  loop: (model) => ({
    characteristic: characteristicOf(model),
    B: model.B,
    outputs: model.delays.map((delay, k) => ({ C: model.C?.[k], g: delayed(delay, model.weights[k]) })),
    D: undefined,
    each: model.weightNorm === 'each',
  }),
  dense: (model, meter) => new DelayedSystem(equationOf(model), meter),
  linearization: collocatedGenerator,
  hasRootChains: true,
  naturalSize: ({ A, B, C, weights }) =>
    (greatest(A.map(columnBound)) || 1) / (columnBound(B) * greatest(weights.map((weight, k) => weight * columnBound(C?.[k])))),
  relativeWeights,
  delayed: (model) => model,
  written: (model) => ({ ...matrixFields(model), delays: numberRow(model.delays), ...weightingVariables(model) }),
};
