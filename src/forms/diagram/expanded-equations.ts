/** State-space and delay equations whose entries are expressions, as diagrams. */

import { asDense, blockDiagonal, blocks, Matrix, scaled, UnsupportedError } from '#lib';
import { greatest, range } from '../../support/lists.js';
import type { Fields } from '../../support/validation.js';
import { appended, inParallel, inSeries } from './connections.js';
import type { Diagram } from './diagram.js';
import { beside, gainDiagram, inputsOf, outputsOf, rewired } from './diagram.js';
import { scalarGain } from './elements.js';
import type { Table } from './expressions.js';
import { type Expander, hasExpressions, integrated } from './expressions.js';

interface Sizes {
  states: number;
  inputs: number;
  outputs: number;
}

/** [[A, B], [C, D]]. A missing B or C has `diagonal` on its diagonal, and any other missing matrix is zero. */
function systemTable(expander: Expander, fields: Fields, { states, inputs, outputs }: Sizes, diagonal: number): Table {
  const part = (name: string, rows: number, cols: number, fill = 0): Table => {
    const own = fields[name] === undefined ? [] : expander.table(fields[name]);
    return own.length === rows && own[0]?.length === cols
      ? own
      : range(rows).map((i) => range(cols).map((j) => (i === j ? fill : 0)));
  };
  const A = part('A', states, states);
  const B = part('B', states, inputs, diagonal);
  const C = part('C', outputs, states, diagonal);
  const D = part('D', outputs, inputs);
  return [...A.map((row, i) => [...row, ...B[i]]), ...C.map((row, i) => [...row, ...D[i]])];
}

/** `rates` takes x and u to E x' and y. An uncertain E is moved to the other side: v = x' are further unknowns, with 0 = rates - E v. */
function withMass(expander: Expander, rates: Diagram, n: number, mass: unknown): Diagram {
  if (!hasExpressions(mass)) {
    const E = mass === undefined ? undefined : asDense(expander.table(mass) as number[][]);
    return integrated(rates, n, E && E.rows > 0 ? E : undefined);
  }
  const I = Matrix.identity(n);
  const inputs = Matrix.identity(inputsOf(rates) - n);
  const outputs = Matrix.identity(outputsOf(rates) - n);
  const all = beside([gainDiagram(I), rates, expander.gains(expander.table(mass))]);
  // From x, v and u to the inputs of the three parts.
  const enter = blocks([
    [0, I, 0],
    [I, 0, 0],
    [0, 0, inputs],
    [0, I, 0],
  ]);
  // From their outputs to x', the constraint and y.
  const leave = blocks([
    [I, 0, 0, 0],
    [0, I, 0, scaled(I, -1)],
    [0, 0, outputs, 0],
  ]);
  return integrated(rewired(all, leave, enter), 2 * n, blockDiagonal([I, Matrix.zeros(n)]));
}

/** One input and one output that touch nothing stand in for the ports of a model that has none. */
export function expandedMatrix(expander: Expander, A: unknown): Diagram {
  const states = expander.table(A).length;
  return integrated(expander.gains(systemTable(expander, { A }, { states, inputs: 1, outputs: 1 }, 0)), states);
}

export function expandedStateSpace(expander: Expander, fields: Fields): Diagram {
  const tableOf = (name: string): Table | undefined => (fields[name] === undefined ? undefined : expander.table(fields[name]));
  const states = tableOf('A')?.length ?? 0;
  const inputs = states > 0 ? (tableOf('B')?.[0].length ?? states) : (tableOf('D')?.[0].length ?? 1);
  const outputs = states > 0 ? (tableOf('C')?.length ?? states) : (tableOf('D')?.length ?? 1);
  return withMass(expander, expander.gains(systemTable(expander, fields, { states, inputs, outputs }, 1)), states, fields.E);
}

export function expandedTerms(expander: Expander, terms: readonly Fields[] | undefined, mass: unknown): Diagram {
  if (!terms)
    throw new UnsupportedError(
      'give a neutral system or a plant with parameters by the terms of a delayPlant, with a singular E if need be',
    );
  const tablesOf = (...names: string[]): Table[] =>
    terms.flatMap((term) => names.filter((name) => term[name] !== undefined).map((name) => expander.table(term[name])));
  const states = greatest([0, ...tablesOf('A', 'B').map((table) => table.length)]);
  const inputs = greatest([1, ...tablesOf('B', 'D').map((table) => table[0].length)]);
  const outputs = greatest([1, ...tablesOf('C', 'D').map((table) => table.length)]);
  const rates = terms.map((term) => {
    const table = systemTable(expander, term, { states, inputs, outputs }, 0);
    const isRead = (j: number): boolean => table.some((row) => row[j] !== 0);
    const lags = range(states + inputs).map((j) => (isRead(j) ? expander.delay(term.delay, undefined) : scalarGain(0)));
    return inSeries([appended(lags), expander.gains(table)]);
  });
  return { ...withMass(expander, inParallel(rates), states, mass), timing: { time: 'continuous' } };
}
