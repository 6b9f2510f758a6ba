/** Equations with delayed terms as diagrams, and a diagram as an equation. */

import type { AnyMatrix } from '#lib';
import {
  adjointTimes,
  asDense,
  asSparse,
  assembled,
  blocks,
  columnsFrom,
  filledColumns,
  filledRows,
  Matrix,
  multiply,
  rowsOf,
  scaled,
  sideBySide,
  stacked,
  trailing,
} from '#lib';
import { weightedSum } from '../../support/inputs.js';
import { greatest, sum } from '../../support/lists.js';
import { equilibratingUnits } from '../../support/units/equilibrate.js';
import type { Timing } from '../boundary.js';
import type { DelayEquation, FirstOrderEquation } from '../equation.js';
import { Equation } from '../equation.js';
import { delayed, MatrixFunction, monomial } from '../matrix-function.js';
import { unlessZero } from '../realization/realization.js';
import type { Channel } from './channel.js';
import { delayChannel, delaysIn } from './channel.js';
import type { Diagram } from './diagram.js';
import { inputsOf, massOf, outputsOf } from './diagram.js';

/** A missing matrix is zero. */
export interface DelayTerm<M = AnyMatrix> {
  delay: number;
  A?: M | undefined;
  B?: M | undefined;
  C?: M | undefined;
  D?: M | undefined;
}

export const ROLES = ['A', 'B', 'C', 'D'] as const;

/** Each delay gets a channel for every signal that it reads, or for every equation that it enters if those are fewer. */
export function diagramOfTerms(terms: readonly DelayTerm[], E: AnyMatrix | undefined): Diagram {
  const size = (sides: [(typeof ROLES)[number], 'rows' | 'cols'][]): number =>
    greatest([0, ...terms.flatMap((term) => sides.map(([role, side]) => term[role]?.[side] ?? 0))]);
  const n =
    E?.rows ??
    size([
      ['A', 'rows'],
      ['B', 'rows'],
      ['C', 'cols'],
    ]);
  const m = size([
    ['B', 'cols'],
    ['D', 'cols'],
  ]);
  const p = size([
    ['C', 'rows'],
    ['D', 'rows'],
  ]);
  const wholeAt = (delay: number): AnyMatrix =>
    assembled(
      n + p,
      n + m,
      terms.flatMap((term) =>
        ROLES.flatMap((role, k) => {
          const M = term.delay === delay && term[role];
          return M ? [[M, k < 2 ? 0 : n, k % 2 === 0 ? 0 : n] as const] : [];
        }),
      ),
    );
  const channels = [...new Set(terms.map(({ delay }) => delay))]
    .filter((delay) => delay > 0)
    .map((delay) => {
      const M = wholeAt(delay);
      const rows = filledRows(M);
      const cols = filledColumns(M);
      const selector = (order: number, kept: number[]): Matrix =>
        Matrix.generate(order, kept.length, (i, j) => (i === kept[j] ? 1 : 0));
      if (cols.length <= rows.length) {
        const reading = selector(n + m, cols);
        return { delay, enter: multiply(M, reading), leave: reading.transpose() };
      }
      const enter = selector(n + p, rows);
      return { delay, enter, leave: adjointTimes(M, enter).adjoint() };
    });
  const enter = sideBySide([Matrix.zeros(n + p, 0), ...channels.map((channel) => channel.enter)]);
  const leave = stacked([Matrix.zeros(0, n + m), ...channels.map((channel) => channel.leave)]);
  const present = (role: (typeof ROLES)[number], rows: number, cols: number): AnyMatrix =>
    assembled(
      rows,
      cols,
      terms.flatMap((term) => (term.delay === 0 && term[role] ? [[term[role], 0, 0] as const] : [])),
    );
  return {
    A: present('A', n, n),
    E,
    B: sideBySide([asDense(present('B', n, m)), rowsOf(enter, 0, n)]),
    C: stacked([asDense(present('C', p, n)), leave.columns(0, n)]),
    D: blocks([
      [asDense(present('D', p, m)), rowsOf(enter, n)],
      [columnsFrom(leave, n), Matrix.zeros(enter.cols)],
    ]),
    channels: channels.flatMap(({ delay, enter: { cols } }) => new Array<Channel>(cols).fill(delayChannel(delay))),
    timing: { time: 'continuous' },
  };
}

/** Neutral terms make it a differential-algebraic system of twice the order, in ξ = E x + sum H_k x(t - h_k) and x. */
export function diagramOfDelays({ A, delays, E, neutral, B, C, weights }: DelayEquation): Diagram {
  const n = A[0].rows;
  const identity = massOf({ A: A[0] });
  const [order, first] = neutral ? [2 * n, n] : [n, 0];
  const placed = (M: AnyMatrix, row: number, col: number): AnyMatrix => assembled(order, order, [[M, row, col]]);
  const heights = A.map((_, k) => C?.[k].rows ?? n);
  const terms: DelayTerm[] = A.map((M, k) => ({
    delay: delays[k],
    A: placed(M, 0, first),
    C: assembled(sum(heights), order, [[scaled(C?.[k] ?? identity, weights[k]), sum(heights.slice(0, k)), first]]),
  }));
  terms.push({ delay: 0, B: assembled(order, B?.cols ?? n, [[B ?? identity, 0, 0]]) });
  if (!neutral) return diagramOfTerms(terms, E);
  terms.push(
    { delay: 0, A: placed(weightedSum(n, [identity], [-1]), n, 0) },
    { delay: 0, A: placed(E ?? identity, n, n) },
    ...neutral.H.map((H, k) => ({ delay: neutral.delays[k], A: placed(H, n, n) })),
  );
  return diagramOfTerms(terms, placed(identity, 0, 0));
}

/** The unknowns are the states x, the signals v that enter the delays, and the signals w that leave them. */
export function equationOfDelays(diagram: Diagram): Equation {
  const { A, B, C, D } = diagram;
  const delays = delaysIn(diagram);
  const n = A.rows;
  const k = delays.length;
  const m = inputsOf(diagram);
  const p = outputsOf(diagram);
  const order = n + 2 * k;
  const stored = (pieces: (readonly [AnyMatrix, number, number])[]): AnyMatrix => {
    const M = assembled(order, order, pieces);
    return A instanceof Matrix ? M : asSparse(M);
  };
  const present = stored([
    [A, 0, 0],
    [columnsFrom(B, m), 0, n + k],
    [rowsOf(C, p), n, 0],
    [trailing(D, p, m), n, n + k],
    [Matrix.identity(2 * k).scale(-1), n, n],
  ]);
  const mass = stored([[massOf(diagram), 0, 0]]);
  const lags = [...new Set(delays)].map((delay) => ({
    matrix: stored([[Matrix.diagonal(delays.map((own) => (own === delay ? 1 : 0))), n + k, n]]),
    f: delayed(delay, -1),
  }));
  const everything = (): AnyMatrix =>
    weightedSum(order, [present, ...lags.map(({ matrix }) => matrix)], [1, ...lags.map(() => 1)]);
  const terms = [{ matrix: mass, f: monomial(1) }, { matrix: present, f: monomial(0, -1) }, ...lags];
  return new Equation({
    characteristic: new MatrixFunction(order, terms, () => equilibratingUnits([everything(), mass])),
    B: stacked([B.columns(0, m), D.block(p, 0, k, m), Matrix.zeros(k, m)]),
    outputs: [{ C: sideBySide([rowsOf(C, 0, p), Matrix.zeros(p, k), D.block(0, m, p, k)]), g: monomial(0) }],
    D: unlessZero(D.block(0, 0, p, m).clone()),
    order: n,
  });
}

export function diagramOfFirstOrder({ A, E, B, C, D }: FirstOrderEquation, timing: Timing | undefined): Diagram {
  const inputs = B ? asDense(B) : Matrix.identity(A.rows);
  const outputs = C ? asDense(C) : Matrix.identity(A.rows);
  return { A, E, B: inputs, C: outputs, D: D ? asDense(D) : Matrix.zeros(outputs.rows, inputs.cols), channels: [], timing };
}
