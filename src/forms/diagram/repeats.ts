/** Removes the channels of a parameter that only repeat others. */

import {
  blockDiagonal,
  blocks,
  cancellingSum,
  filledColumns,
  largestEntry,
  Matrix,
  rowsOf,
  scaled,
  selectColumns,
  sideBySide,
  submatrix,
  trailing,
} from '#lib';
import { maxBy, range, sum } from '../../support/lists.js';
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

/** A system whose states are channels, each with the unknown that stands in it. */
interface OfChannels extends Realization {
  channels: readonly Channel[];
}

/**
 * The part that the inputs reach, where the signals of different unknowns never mix (D'Andrea and Khatri 1997). It is found
 * by elimination: its basis is the identity in the rows of the pivots, so zeros stay exact.
 */
function reached(system: OfChannels): OfChannels {
  const { A, B, C, channels } = system;
  const keys = channels.map(keyOf);
  const unknowns = [...new Set(keys)].map((key) => ({
    members: range(keys.length).filter((k) => keys[k] === key),
    pivots: [] as number[],
    basis: Matrix.zeros(keys.filter((other) => other === key).length, 0),
  }));
  const pending = filledColumns(B).map((j) => B.columns(j));
  for (let next = pending.shift(); next; next = pending.shift()) {
    for (const unknown of unknowns) {
      const { members, pivots, basis } = unknown;
      if (pivots.length === members.length) continue;
      const own = submatrix(next, members, [0]);
      const rest = cleanSum(own, basis, submatrix(own, pivots, [0]).scale(-1));
      if (largestEntry(rest) === 0) continue;
      const pivot = maxBy(range(rest.rows), (i) => Math.abs(rest.re(i, 0)));
      const column = Matrix.generate(rest.rows, 1, (i) => rest.re(i, 0) / rest.re(pivot, 0));
      unknown.basis = sideBySide([cleanSum(basis, column, scaled(rowsOf(basis, pivot, 1), -1)), column]);
      pivots.push(pivot);
      pending.push(cleanProduct(selectColumns(A, members), column));
    }
  }
  const kept = unknowns.flatMap(({ members, pivots }) => pivots.map((pivot) => members[pivot]));
  if (kept.length === A.rows) return system;
  const grouped = unknowns.flatMap(({ members }) => members);
  const basis = blockDiagonal(unknowns.map((unknown) => unknown.basis));
  return {
    A: cleanProduct(submatrix(A, kept, grouped), basis),
    B: submatrix(B, kept, range(B.cols)),
    C: cleanProduct(selectColumns(C, grouped), basis),
    channels: kept.map((k) => channels[k]),
  };
}

const mirrored = (system: OfChannels): OfChannels => ({ ...dual(system), channels: system.channels });

/** The channels of the parameters are like the states of a system, so a minimal realisation removes those that repeat others. */
export function withFewestChannels(diagram: Diagram): Diagram {
  const { channels } = diagram;
  const own = channels.filter(isRealGain);
  if (new Set(own.map(keyOf)).size === own.length) return diagram;
  const { A, B, C, D } = denseOf(diagram);
  const whole = blocks([
    [A, B],
    [C, D],
  ]);
  const isOwn = channels.map(isRealGain);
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
    channels: own,
  };
  const least = mirrored(reached(mirrored(reached(asSystem))));
  if (least.A.rows === own.length) return diagram;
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
    channels: [...channels.filter((channel) => !isRealGain(channel)), ...least.channels],
  };
}

/** How many ordered pairs of channels hold the same unknown. The scalings of a proof have an entry for each. */
export function repeatsIn({ channels }: Diagram): number {
  const keys = channels.map(keyOf);
  return sum(keys.map((key) => keys.filter((other) => other === key).length - 1));
}
