/** Removes the channels of a parameter that only repeat others. */

import {
  cancellingSum,
  filledColumns,
  largestEntry,
  Matrix,
  rowsOf,
  scaled,
  sideBySide,
  stacked,
  submatrix,
  trailing,
} from '#lib';
import { maxBy, range } from '../../support/lists.js';
import type { Expression } from '../expression.js';
import type { FullRealization } from '../realization/realization.js';
import { dual } from '../realization/realization.js';
import type { Block } from './diagram.js';
import { denseOf } from './diagram.js';

/** What a channel with the tag -1 - index stands for. A `lag` is the factor by which its uncertain `delay` differs from the one in use. */
export type Factor =
  | { type: 'parameter'; name: string; width: number }
  | { type: 'dynamics'; name: string; size: number }
  | { type: 'delay' | 'lag'; delay: Expression };

/** A sum that cancels to this share of its terms is zero. */
const CANCELLED = 1e-12;

const cleanSum = (first: Matrix, left: Matrix, right: Matrix): Matrix => cancellingSum(first, left, right, CANCELLED);
const cleanProduct = (left: Matrix, right: Matrix): Matrix => cleanSum(Matrix.zeros(left.rows, right.cols), left, right);

/** The part that the inputs reach, by elimination: its basis is the identity in the rows of the pivots, so zeros stay exact. */
function reached({ A, B, C }: FullRealization): FullRealization {
  const pivots: number[] = [];
  let basis = Matrix.zeros(A.rows, 0);
  const pending = filledColumns(B).map((j) => B.columns(j));
  for (let next = pending.shift(); next && pivots.length < A.rows; next = pending.shift()) {
    const rest = cleanSum(next, basis, submatrix(next, pivots, [0]).scale(-1));
    if (largestEntry(rest) === 0) continue;
    const pivot = maxBy(range(A.rows), (i) => Math.abs(rest.re(i, 0)));
    const column = Matrix.generate(A.rows, 1, (i) => rest.re(i, 0) / rest.re(pivot, 0));
    basis = sideBySide([cleanSum(basis, column, scaled(rowsOf(basis, pivot, 1), -1)), column]);
    pivots.push(pivot);
    pending.push(cleanProduct(A, column));
  }
  if (pivots.length === A.rows) return { A, B, C };
  return {
    A: cleanProduct(submatrix(A, pivots, range(A.cols)), basis),
    B: submatrix(B, pivots, range(B.cols)),
    C: cleanProduct(C, basis),
  };
}

/** The channels of one parameter are like the states of a system, so a minimal realisation removes those that repeat others. */
export function withFewestChannels(given: Block, factors: readonly Factor[]): Block {
  let block = given;
  for (let before = Infinity; block.delays.length < before; ) {
    before = block.delays.length;
    for (const [index, { type }] of factors.entries()) {
      const { A, B, C, D } = denseOf(block);
      const [n, tag, { delays }] = [A.rows, -1 - index, block];
      if (type !== 'parameter' || delays.filter((other) => other === tag).length < 2) continue;
      const whole = stacked([sideBySide([A, B]), sideBySide([C, D])]);
      const [[ownRows, rows], [ownCols, cols]] = [whole.rows, whole.cols].map((count) =>
        [true, false].map((isOwn) => range(count).filter((k) => (delays[k - count + delays.length] === tag) === isOwn)),
      );
      const least = dual(
        reached(
          dual(
            reached({
              A: submatrix(whole, ownRows, ownCols),
              B: submatrix(whole, ownRows, cols),
              C: submatrix(whole, rows, ownCols),
            }),
          ),
        ),
      );
      if (least.A.rows === ownRows.length) continue;
      const next = stacked([sideBySide([submatrix(whole, rows, cols), least.C]), sideBySide([least.B, least.A])]);
      block = {
        ...block,
        B: next.block(0, n, n, next.cols - n).clone(),
        C: next.block(n, 0, next.rows - n, n).clone(),
        D: trailing(next, n, n).clone(),
        delays: [...delays.filter((other) => other !== tag), ...range(least.A.rows).map(() => tag)],
      };
    }
  }
  return block;
}
