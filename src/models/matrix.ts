/** A bare matrix. */

import * as z from 'zod';
import type { AnyMatrix, MatrixLike } from '#lib';
import { expandedMatrix } from '../forms/diagram/expanded-equations.js';
import { firstOrderEquation } from '../forms/equation.js';
import { fieldName } from '../support/numbers.js';
import { record, validate } from '../support/validation.js';
import { sealed, square } from './checks.js';
import type { Kind } from './kind.js';
import { givenMatrix } from './schemas.js';

/** x' = A x, perturbed as A + Δ. */
export interface MatrixModel {
  readonly kind: 'matrix';
  readonly A: AnyMatrix;
}

const schemaWith = <M extends z.ZodType>(matrix: M) => record({ kind: z.literal('matrix').optional(), A: matrix });
const schema = schemaWith(givenMatrix);

export function matrixModel(A: MatrixLike | number): MatrixModel {
  return sealed({ kind: 'matrix', A: square(A, 'A') });
}

export const MATRIX: Kind<MatrixModel> = {
  name: 'matrix',
  words: {
    name: 'a matrix',
    change: 'change to the matrix',
    describe: (_, { order, complex, time }) =>
      `a ${fieldName(complex)} ${order} by ${order} matrix, taken as ${time === 'discrete' ? 'x[k+1] = A x[k]' : "x' = A x"} (${time} time)`,
  },
  codec: {
    schema: ({ matrix }) => schemaWith(matrix),
    build: (spec) => matrixModel(validate(schema, spec, '').A),
    expand: ({ A }, expander) => expandedMatrix(expander, A),
  },
  views: ({ A }) => ({ equation: firstOrderEquation({ A }) }),
};
