/** Matrix polynomials, such as the K + z C + z² M of a structure. */

import * as z from 'zod';
import type { AnyMatrix, MatrixLike } from '#lib';
import type { WeightNorm } from '../forms/equation.js';
import { termwiseEquation } from '../forms/equation.js';
import { polynomialOf } from '../forms/matrix-function.js';
import { fieldName } from '../support/numbers.js';
import { record, validate } from '../support/validation.js';
import { filled, requireFit, sameOrder, sealed, withPathsRead } from './checks.js';
import type { Kind } from './kind.js';
import { givenMatrix } from './schemas.js';
import { relativeWeights, weighting, weightingFields, weightingIn, weightingVariables } from './weights.js';
import { matrixFields, type Workspace } from './workspace.js';

/** sum z^i A_i, perturbed as A_i + w_i Δ_i. B is the input matrix, for questions of controllability. */
export interface MatrixPolynomial {
  readonly kind: 'polynomial';
  readonly coefficients: readonly AnyMatrix[];
  readonly weights: readonly number[];
  readonly weightNorm: WeightNorm;
  readonly B?: AnyMatrix;
}

const schemaWith = <M extends z.ZodType>(matrix: M) =>
  record({
    kind: z.literal('polynomial').optional(),
    coefficients: z.array(matrix).min(2),
    B: matrix.optional(),
    ...weightingFields,
  });
const schema = schemaWith(givenMatrix);

export interface PolynomialSpec {
  /** The constant term first. */
  coefficients: readonly MatrixLike[];
  weights?: readonly number[] | 'relative' | undefined;
  weightNorm?: WeightNorm | undefined;
  B?: MatrixLike | undefined;
}

/** sum z^i A_i. A weight of 0 leaves a coefficient exact. */
export function matrixPolynomial(spec: PolynomialSpec): MatrixPolynomial {
  const fields = validate(schema, spec, '');
  const coefficients = sameOrder(fields.coefficients, (k) => `coefficients[${k}]`);
  const weights = weighting(fields, coefficients.length, 'coefficients', () => relativeWeights(coefficients));
  const B =
    fields.B === undefined ? undefined : requireFit('B', filled(fields.B, 'B'), 'rows', 'coefficients[0]', coefficients[0]);
  return sealed({ kind: 'polynomial', coefficients, ...weights, ...(B && { B }) });
}

function read(workspace: Workspace): Record<string, unknown> | undefined {
  const coefficients = workspace.list('coefficients');
  return coefficients && { coefficients, ...weightingIn(workspace) };
}

export const POLYNOMIAL: Kind<MatrixPolynomial> = {
  name: 'polynomial',
  words: {
    name: 'a matrix polynomial',
    unbounded:
      'The leading coefficient is singular, so the least perturbation can bring an eigenvalue in from infinity on either side.',
    describe: ({ coefficients }, { order, complex, time }) =>
      `a ${fieldName(complex)} matrix polynomial of order ${order} and degree ${coefficients.length - 1}, in ${time} time`,
  },
  codec: {
    schema: ({ matrix }) => schemaWith(matrix),
    build: matrixPolynomial,
    distinguishingField: 'coefficients',
    variables: { leading: ['coefficients{1}', 'coefficients0'], read },
    resolved: (fields, paths) => withPathsRead(fields, paths, ['coefficients', 'B']),
    written: (model) => ({ ...matrixFields(model), ...weightingVariables(model) }),
    expand: ({ coefficients }, expander) =>
      expander.powers(
        (coefficients as unknown[]).map((M) => expander.table(M)),
        [],
      ),
  },
  views: (model) => ({ equation: termwiseEquation(polynomialOf(model.coefficients), model, { controls: model.B }) }),
};
