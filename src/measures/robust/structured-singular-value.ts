/** The structured singular value of one matrix (Doyle 1982). */

import { z } from 'zod';
import type { MatrixLike } from '#lib';
import { adjointTimes, InputError, inverse, type Matrix, multiply, shapeOf } from '#lib';
import type { DeltaBlock } from '../../optimize/scalings.js';
import { leastBound, scaledBy } from '../../optimize/scalings.js';
import { greatestWitness } from '../../optimize/structured-lower.js';
import { denseArgument } from '../../support/inputs.js';
import { sum } from '../../support/lists.js';
import { record, validate, validateOptions } from '../../support/validation.js';
import { serializable } from '../result.js';

const size = z.int().min(1);
const blockSchema = record({
  type: z.enum(['real', 'complex', 'full']),
  size: size.optional(),
  rows: size.optional(),
  cols: size.optional(),
});
/** A `real` or `complex` block is a number times the identity of that `size`. A `full` one is any complex matrix, of that `size` or with those `rows` and `cols`. */
export type StructureBlock = z.input<typeof blockSchema>;
const optionsSchema = record({ tolerance: z.number().positive().lt(1).default(1e-4), lower: z.boolean().default(true) });

export interface StructuredSingularValue {
  lower: number;
  upper: number;
  /** The Δ of norm 1 / lower that makes I - Δ M singular; null if none was found. */
  perturbation: Matrix | null;
  /** M^H left M + i (G M - M^H G^H) ≤ upper² right. `left` and `right` are the same D, unless a full block is not square. */
  D: { left: Matrix; right: Matrix };
  G: Matrix;
}

/** 1 / min ‖Δ‖ over the block-diagonal Δ that make I - Δ M singular, between two bounds. `lower: false` skips the search for Δ. */
export function structuredSingularValue(
  matrix: MatrixLike,
  structure: readonly StructureBlock[],
  options?: z.input<typeof optionsSchema>,
): StructuredSingularValue {
  const M = denseArgument(matrix, 'M');
  const { tolerance, lower } = validateOptions(optionsSchema, options);
  const blocks = validate(z.array(blockSchema).min(1), structure, 'blocks').map(
    ({ type, size: order = 1, rows = order, cols = order }, k): DeltaBlock => {
      if (type !== 'full' && rows !== cols)
        throw new InputError('INVALID_ARGUMENT', `blocks[${k}] is a number times the identity, so it must be square`);
      return { rows, cols, repeated: type !== 'full', real: type === 'real' };
    },
  );
  const rows = sum(blocks.map((block) => block.rows));
  const cols = sum(blocks.map((block) => block.cols));
  if (rows !== M.cols || cols !== M.rows)
    throw new InputError(
      'SHAPE_MISMATCH',
      `M is ${shapeOf(M)}, so Δ must be ${M.cols} by ${M.rows}, but the blocks make it ${rows} by ${cols}`,
    );
  const scalings = leastBound(M, blocks, { tolerance });
  const { bound, left, G } = scalings;
  const right = inverse(scalings.right);
  // Δ commutes with the scalings, so it is sought where M is even.
  const witness =
    lower && bound > 0
      ? greatestWitness(scaledBy(M, leastBound(M, blocks, { mostUnknowns: 0 })), blocks, bound * (1 - 10 * tolerance))
      : undefined;
  return serializable({
    lower: witness?.value ?? 0,
    upper: Math.max(bound, witness?.value ?? 0),
    perturbation: witness?.delta.narrowed() ?? null,
    D: { left: adjointTimes(left, left), right: adjointTimes(right, right) },
    G: adjointTimes(right, multiply(G, left)),
  });
}
