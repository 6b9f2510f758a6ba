/** A matrix of transfer functions as one block. */

import { InputError, Matrix } from '#lib';
import { minBy } from '../../support/lists.js';
import { properPart, standardIfSafe } from '../dense/descriptor.js';
import { minimal } from '../dense/minimal.js';
import { SMALL_ORDER } from '../large/linearization.js';
import type { Block } from './block.js';
import { beside, denseOf, inputsOf, outputsOf, rewired, transposed, withRealization } from './block.js';
import { inParallel, sharedTiming } from './connections.js';
import { derivativesBlock } from './elements.js';

/**
 * The block without the states that cannot be reached or seen. A pole that several entries share would otherwise
 * come twice, and no controller could move the copy.
 */
export function withFewestStates(block: Block): Block {
  const { proper, derivatives } = properPart(denseOf(block));
  const standard = standardIfSafe(proper, 0);
  if (standard.E) return block;
  const rational = { delays: [], timing: block.timing };
  const least = withRealization(rational, minimal(standard));
  if (!block.E && least.A.rows === block.A.rows) return block;
  return { ...(derivatives.length > 0 ? inParallel([least, derivativesBlock(derivatives)]) : least), delays: block.delays };
}

/** Each entry has one input and one output. Sparse entries are too large to look for shared poles in. */
export function matrixBlock(rows: readonly (readonly Block[])[]): Block {
  const width = rows[0].length;
  const uneven = rows.findIndex((row) => row.length !== width);
  if (uneven > 0) throw new InputError('RAGGED', `row ${uneven} has ${rows[uneven].length} entries, but row 0 has ${width}`);
  const entries = rows.flat();
  const name = (k: number): string => `entry [${Math.floor(k / width)}][${k % width}]`;
  const wide = entries.findIndex((entry) => inputsOf(entry) !== 1 || outputsOf(entry) !== 1);
  if (wide >= 0) throw new InputError('SHAPE_MISMATCH', `${name(wide)} must have one input and one output`);
  if (entries.length === 1) return entries[0];
  const timing = sharedTiming(entries, name);
  const leave = Matrix.generate(rows.length, entries.length, (i, k) => Number(Math.floor(k / width) === i));
  const enter = Matrix.generate(entries.length, width, (k, j) => Number(k % width === j));
  const whole = rewired(beside(entries, timing), leave, enter);
  if (!(whole.A instanceof Matrix) && whole.A.rows > SMALL_ORDER) return whole;
  if (whole.delays.length === 0) return withFewestStates(whole);
  // Dead times before the entries let a row share its poles, and dead times after them a column.
  const flipped = rewired(beside(entries.map(transposed), timing), leave, enter);
  return minBy([whole, flipped].map(withFewestStates), ({ A }) => A.rows);
}
