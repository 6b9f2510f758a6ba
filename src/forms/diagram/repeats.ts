/** Removes the channels of a parameter that only repeat others. */

import {
  blocks,
  cancellingSum,
  filledColumns,
  largestEntry,
  Matrix,
  rowsOf,
  scaled,
  sideBySide,
  submatrix,
  trailing,
} from '#lib';
import { maxBy, range } from '../../support/lists.js';
import type { Realization } from '../realization/realization.js';
import { dual } from '../realization/realization.js';
import type { Channel } from './channel.js';
import { isRealGain, keyOf } from './channel.js';
import type { Diagram } from './diagram.js';
import { denseOf } from './diagram.js';

/** A sum that cancels to this share of its terms is zero. */
const CANCELLED = 1e-12;

const cleanSum = (first: Matrix, left: Matrix, right: Matrix): Matrix => cancellingSum(first, left, right, CANCELLED);
const cleanProduct = (left: Matrix, right: Matrix): Matrix => cleanSum(Matrix.zeros(left.rows, right.cols), left, right);

/** The part that the inputs reach, by elimination: its basis is the identity in the rows of the pivots, so zeros stay exact. */
function reached({ A, B, C }: Realization): Realization {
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
function withFewestOf(diagram: Diagram, parameter: Channel): Diagram {
  const { A, B, C, D } = denseOf(diagram);
  const { channels } = diagram;
  const isOwn = channels.map((channel) => keyOf(channel) === keyOf(parameter));
  const count = isOwn.filter(Boolean).length;
  if (count < 2) return diagram;
  const whole = blocks([
    [A, B],
    [C, D],
  ]);
  const placesAmong = (all: number, wanted: boolean): number[] =>
    range(all).filter((k) => (isOwn[k - all + channels.length] ?? false) === wanted);
  const ownRows = placesAmong(whole.rows, true);
  const ownCols = placesAmong(whole.cols, true);
  const rows = placesAmong(whole.rows, false);
  const cols = placesAmong(whole.cols, false);
  const asSystem = {
    A: submatrix(whole, ownRows, ownCols),
    B: submatrix(whole, ownRows, cols),
    C: submatrix(whole, rows, ownCols),
  };
  const least = dual(reached(dual(reached(asSystem))));
  if (least.A.rows === count) return diagram;
  const next = blocks([
    [submatrix(whole, rows, cols), least.C],
    [least.B, least.A],
  ]);
  const n = A.rows;
  return {
    ...diagram,
    B: next.block(0, n, n, next.cols - n).clone(),
    C: next.block(n, 0, next.rows - n, n).clone(),
    D: trailing(next, n, n).clone(),
    channels: [...channels.filter((_, k) => !isOwn[k]), ...range(least.A.rows).map(() => parameter)],
  };
}

export function withFewestChannels(given: Diagram): Diagram {
  const parameters = new Map(given.channels.filter(isRealGain).map((channel) => [keyOf(channel), channel]));
  let diagram = given;
  for (let before = Infinity; diagram.channels.length < before; ) {
    before = diagram.channels.length;
    diagram = [...parameters.values()].reduce(withFewestOf, diagram);
  }
  return diagram;
}
