/** A bare matrix. */

import * as z from 'zod';
import { type AnyMatrix, asDense, type MatrixLike } from '#lib';
import { firstOrderLoop } from '../forms/equation.js';
import { MatrixSystem } from '../solvers/rational/matrix-system.js';
import { columnBound } from '../support/inputs.js';
import { fieldName } from '../support/numbers.js';
import { record, validate } from '../support/validation.js';
import { sealed, square } from './checks.js';
import type { Kind } from './kind.js';
import { givenMatrix } from './schemas.js';
import { withAssumedTime } from './state-space.js';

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
  schema: ({ matrix }) => schemaWith(matrix),
  build: (spec) => matrixModel(validate(schema, spec, '').A),
  words: {
    name: 'a matrix',
    change: 'change to the matrix',
    describe: (_, { order, complex, time }) =>
      `a ${fieldName(complex)} ${order} by ${order} matrix, taken as ${time === 'discrete' ? 'x[k+1] = A x[k]' : "x' = A x"} (${time} time)`,
  },
  matrices: ({ A }) => [['A', A]],
  loop: firstOrderLoop,
  dense: ({ A }, meter) => new MatrixSystem(asDense(A).narrowed(), meter),
  linearization: ({ A }) => ({ A }),
  isBare: true,
  naturalSize: ({ A }) => columnBound(A) || 1,
  firstOrder: ({ A }) => withAssumedTime({ A }),
};
