/**
 * Removes the copies of a pole that come from putting diagrams beside each other. Structure decides first: states with the very same
 * equations are one. What is left of a shared pole goes by elimination, one pole at a time, and each step is checked.
 */

import type { Complex } from '#lib';
import {
  accumulate,
  add,
  asDense,
  balance,
  cancellingSum,
  cx,
  echelonForm,
  Matrix,
  magnitudes,
  multiply,
  nullspaceOf,
  rescaled,
  rowsOf,
  scaled,
  selectColumns,
  sideBySide,
  stacked,
  submatrix,
} from '#lib';
import { range } from '../../support/lists.js';
import { reciprocals } from '../../support/units/units.js';
import { isSameSystem } from './agreement.js';
import type { Diagram } from './diagram.js';
import { denseOf, transposed } from './diagram.js';
import { stateGroups } from './poles.js';

/** Terms that cancel to this share of themselves are zero. Coefficients that another program has expanded are no more exact. */
const CANCELLED = 1e-10;
/** A pole whose powers fall below this along the chains of delay is left as it is. It is stable, so a copy does no harm. */
const FAINTEST_POWER = 1e-8;
/** Above this order elimination would take minutes, so only twins are merged. */
const MOST_ELIMINATED_ORDER = 1500;
/** Up to so many samples of delay in all, every pole is followed, and so is the pole at zero that they share. */
const SHORT_CHAINS = 12;

/** Groups of states that have the same equations, driven by the same signals, move as one. No number is rounded but in sums. */
function withoutDrivenTwins(diagram: Diagram, isMergeable: (A: Matrix, states: readonly number[]) => boolean): Diagram {
  const { A, E, B, C } = denseOf(diagram);
  const twins = range(A.rows);
  const known = new Map<string, number[]>();
  for (const states of stateGroups(diagram).filter((group) => isMergeable(A, group))) {
    const entriesOf = (M: Matrix, row: number, name: (col: number) => string): string[] => {
      const entries: string[] = [];
      for (let col = 0; col < M.cols; col++)
        if (M.re(row, col) !== 0 || M.im(row, col) !== 0) entries.push(`${name(col)} ${M.re(row, col)} ${M.im(row, col)}`);
      return entries.sort();
    };
    const stateName = (col: number): string => (states.includes(col) ? `own ${states.indexOf(col)}` : `${twins[col]}`);
    const equations = states.map((row) => [
      entriesOf(A, row, stateName),
      E && entriesOf(E, row, stateName),
      entriesOf(B, row, String),
    ]);
    const key = JSON.stringify(equations);
    const first = known.get(key) ?? states;
    known.set(key, first);
    for (const [k, state] of states.entries()) twins[state] = first[k];
  }
  const kept = range(A.rows).filter((state) => twins[state] === state);
  if (kept.length === A.rows) return diagram;
  const merged = (M: Matrix, rows: readonly number[]): Matrix => {
    const all = submatrix(M, rows, range(M.cols));
    for (const [state, twin] of twins.entries()) if (twin !== state) accumulate(all.columns(twin), all.columns(state).clone());
    return selectColumns(all, kept);
  };
  return {
    ...diagram,
    A: merged(A, kept),
    E: E && merged(E, kept),
    B: submatrix(B, kept, range(B.cols)),
    C: merged(C, range(C.rows)),
  };
}

/** The diagram with twins merged: those that the inputs drive alike, and those that the outputs see alike. */
export function withoutTwins(
  diagram: Diagram,
  isMergeable: (A: Matrix, states: readonly number[]) => boolean = () => true,
): Diagram {
  return transposed(withoutDrivenTwins(transposed(withoutDrivenTwins(diagram, isMergeable)), isMergeable));
}

/** Whether the group is one sample of a delay. */
export const isShiftState = (A: Matrix, [state, ...others]: readonly number[]): boolean =>
  others.length === 0 && cx.abs(A.get(state, state)) === 0;

/** A basis of the same space that is the identity in the rows of its `pivots`; and its other rows. */
function inEchelonBasis(V: Matrix, order: readonly number[]): { pivots: number[]; others: number[]; rest: Matrix } {
  const ordered = selectColumns(V.transpose(), order);
  const echelon = echelonForm(ordered, magnitudes(ordered), CANCELLED);
  const pivots = echelon.pivots.map((k) => order[k]);
  const others = range(V.rows).filter((k) => !pivots.includes(k));
  const places = others.map((k) => order.indexOf(k));
  return { pivots, others, rest: selectColumns(echelon.rows, places).transpose() };
}

/** The rows of V in the order of complete pivoting, in these units. Small pivots would cost the other poles their digits. */
function largestFirst(V: Matrix, scales: Float64Array): number[] {
  let rest = rescaled(V, reciprocals(scales));
  const pivots: number[] = [];
  for (let left = V.cols; left > 0; left--) {
    const sizes = magnitudes(rest).data;
    const at = sizes.indexOf(sizes.reduce((largest, size) => Math.max(largest, size), 0));
    const row = at % V.rows;
    const col = Math.floor(at / V.rows);
    if (!(sizes[at] > 0) || pivots.includes(row)) break;
    pivots.push(row);
    rest = add(rest, multiply(rest.columns(col), rowsOf(rest, row, 1)), cx.divide(cx.complex(-1), rest.get(row, col)));
  }
  return [...pivots, ...range(V.rows).filter((row) => !pivots.includes(row))];
}

/** The diagram without the eigenvectors of this pole that no output shows; the diagram itself if there are none. */
function withoutUnseen(diagram: Diagram, pole: Complex): Diagram {
  const { A, E, B, C } = denseOf(diagram);
  const mass = E ?? Matrix.identity(A.rows);
  const pencil = stacked([add(A, mass, cx.scale(pole, -1)), C]);
  const terms = stacked([add(magnitudes(A), magnitudes(mass), cx.abs(pole)), magnitudes(C)]);
  const unseen = nullspaceOf(echelonForm(pencil, terms, CANCELLED));
  if (unseen.cols === 0) return diagram;
  const isPair = unseen.isComplex && ![A, mass, C].some((M) => M.isComplex);
  const V = isPair ? sideBySide([unseen.real(), unseen.imag()]) : unseen;
  const order = largestFirst(V, balance(A).scales);
  const states = inEchelonBasis(V, order);
  const equations = E ? inEchelonBasis(cancellingSum(Matrix.zeros(V.rows, V.cols), E, V, CANCELLED), order) : states;
  if (states.pivots.length < V.cols || equations.pivots.length < V.cols) return diagram;
  // Subtracting the pivots' equations from the others leaves no trace of the unseen states in them.
  const eliminated = (M: Matrix, cols: readonly number[]): Matrix =>
    cancellingSum(
      submatrix(M, equations.others, cols),
      scaled(equations.rest, -1),
      submatrix(M, equations.pivots, cols),
      CANCELLED,
    );
  return {
    ...diagram,
    A: eliminated(A, states.others),
    E: E && eliminated(E, states.others),
    B: eliminated(B, range(B.cols)),
    C: selectColumns(C, states.others),
  };
}

/** The diagram with no more of this pole than its transfer function shows, as far as that can be confirmed at the points. */
export function withoutHidden(given: Diagram, pole: Complex, points: readonly Complex[]): Diagram {
  const steps = [
    (diagram: Diagram) => withoutUnseen(diagram, pole),
    (diagram: Diagram) => transposed(withoutUnseen(transposed(diagram), pole)),
  ];
  let diagram = given;
  for (const step of steps) {
    // Each round takes one link from every Jordan chain.
    for (let next = step(diagram); next.A.rows < diagram.A.rows && isSameSystem(next, given, points); next = step(diagram))
      diagram = next;
  }
  return diagram;
}

/** The shared poles that elimination can follow through the diagram's chains of delay. */
export function followable(poles: readonly Complex[], diagram: Diagram, discrete: boolean): Complex[] {
  if (diagram.A.rows > MOST_ELIMINATED_ORDER) return [];
  const A = asDense(diagram.A);
  const samples = discrete ? stateGroups(diagram).filter((states) => isShiftState(A, states)).length : 0;
  return poles.filter((pole) => samples <= SHORT_CHAINS || cx.abs(pole) ** samples > FAINTEST_POWER);
}
