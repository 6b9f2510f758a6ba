/** A model as a part of a block diagram, and the two steps from which every connection is made. */

import type { AnyMatrix } from '#lib';
import {
  add,
  alongDiagonal,
  asDense,
  assembled,
  balance,
  blockDiagonal,
  cx,
  eigenvalues,
  filledColumns,
  filledRows,
  InputError,
  LU,
  largestEntry,
  Matrix,
  multiply,
  rescaled,
  rowsOf,
  SparseMatrix,
  selectColumns,
  shifted,
  sideBySide,
  stacked,
  submatrix,
} from '#lib';
import { range, sum } from '../../support/lists.js';
import { reciprocals } from '../../support/units/units.js';
import type { Timing } from '../boundary.js';
import type { Realization, RealizationWithD } from '../realization/realization.js';
import type { Channel } from './channel.js';
import type { PortNames } from './names.js';
import { firstNames, namesAt } from './names.js';

/**
 * E x' = A x + B u, y = C x + D u, with its last outputs fed to its last inputs through the `channels`, one each.
 * So dead time and uncertainty stay exact through any connection.
 *
 *            ┌────────────┐
 *   inputs ─▶│  A, B, C,  │─▶ outputs
 *        ┌──▶│    D, E    │──┐
 *        │   └────────────┘  │
 *        └──── channels ◀────┘
 */
export interface Diagram {
  A: AnyMatrix;
  E?: AnyMatrix | undefined;
  B: Matrix;
  C: Matrix;
  D: Matrix;
  channels: readonly Channel[];
  /** Undefined if it is not stated. */
  timing?: Timing | undefined;
  names?: PortNames | undefined;
}

export interface DenseDiagram extends Diagram {
  A: Matrix;
  E?: Matrix | undefined;
}

export const inputsOf = ({ D, channels }: Pick<Diagram, 'D' | 'channels'>): number => D.cols - channels.length;
export const outputsOf = ({ D, channels }: Pick<Diagram, 'D' | 'channels'>): number => D.rows - channels.length;
export const isStatic = ({ A, channels }: Diagram): boolean => A.rows === 0 && channels.every(({ type }) => type !== 'delay');

export const gainDiagram = (D: Matrix): Diagram => ({
  A: Matrix.zeros(0),
  B: Matrix.zeros(0, D.cols),
  C: Matrix.zeros(D.rows, 0),
  D,
  channels: [],
});

export const denseOf = ({ A, E, B, C, D }: Diagram): RealizationWithD => ({
  A: asDense(A),
  E: E && asDense(E),
  B,
  C,
  D,
});

export const withRealization = (
  like: Pick<Diagram, 'channels' | 'timing' | 'names'>,
  { A, E, B, C, D }: Realization,
): Diagram => ({
  A,
  E,
  B,
  C,
  D: D ?? Matrix.zeros(C.rows, B.cols),
  channels: like.channels,
  timing: like.timing,
  names: like.names,
});

/** The diagram with the transposed transfer function. */
export function transposed(diagram: Diagram): Diagram {
  const { A, E, B, C, D } = denseOf(diagram);
  const names = diagram.names && { inputs: diagram.names.outputs, outputs: diagram.names.inputs };
  return { ...diagram, names, A: A.transpose(), E: E?.transpose(), B: C.transpose(), C: B.transpose(), D: D.transpose() };
}

/** E, in the storage of A. */
export const massOf = ({ A, E }: Pick<Diagram, 'A' | 'E'>): AnyMatrix =>
  E ?? (A instanceof Matrix ? Matrix.identity(A.rows) : SparseMatrix.identity(A.rows));

/** Only these inputs and outputs, in this order. Those of the channels count among them. */
export const withPorts = (diagram: Diagram, outputs: readonly number[], inputs: readonly number[]): Diagram => ({
  ...diagram,
  B: selectColumns(diagram.B, inputs),
  C: submatrix(diagram.C, outputs, range(diagram.C.cols)),
  D: submatrix(diagram.D, outputs, inputs),
  names: diagram.names && { inputs: namesAt(diagram.names.inputs, inputs), outputs: namesAt(diagram.names.outputs, outputs) },
});

/** The parts beside each other, unconnected. */
export function beside(parts: readonly Diagram[], timing?: Timing): Diagram {
  const channelsLast = (ownPortsOf: (part: Diagram) => number): number[] => {
    const isOwn = parts.flatMap((part) => range(ownPortsOf(part) + part.channels.length).map((k) => k < ownPortsOf(part)));
    const ports = range(isOwn.length);
    return [...ports.filter((k) => isOwn[k]), ...ports.filter((k) => !isOwn[k])];
  };
  const whole = {
    A: alongDiagonal(parts.map(({ A }) => A)),
    E: parts.some(({ E }) => E) ? alongDiagonal(parts.map(massOf)) : undefined,
    B: asDense(alongDiagonal(parts.map(({ B }) => B))),
    C: asDense(alongDiagonal(parts.map(({ C }) => C))),
    D: asDense(alongDiagonal(parts.map(({ D }) => D))),
    channels: parts.flatMap(({ channels }) => channels),
    timing,
    names: parts.some(({ names }) => names)
      ? {
          inputs: parts.flatMap(({ names, D }) => firstNames(names?.inputs, D.cols)),
          outputs: parts.flatMap(({ names, D }) => firstNames(names?.outputs, D.rows)),
        }
      : undefined,
  };
  return whole.channels.length > 0 ? withPorts(whole, channelsLast(outputsOf), channelsLast(inputsOf)) : whole;
}

/** Its inputs become `enter` u, and its outputs `leave` y. */
export function rewired(diagram: Diagram, leave: Matrix, enter: Matrix): Diagram {
  const k = diagram.channels.length;
  const left = k > 0 ? blockDiagonal([leave, Matrix.identity(k)]) : leave;
  const right = k > 0 ? blockDiagonal([enter, Matrix.identity(k)]) : enter;
  return {
    ...diagram,
    B: multiply(diagram.B, right),
    C: multiply(left, diagram.C),
    D: multiply(left, multiply(diagram.D, right)),
    names: undefined,
  };
}

/** An eigenvalue of the direct loop gain this near 1 leaves the loop with no solution. */
const ILL_POSED = 1e-13;
/** A sparse A takes on no more entries than this, or than it has; beyond that the loop's signals stay as unknowns. */
const MOST_FILL = 20_000;

/** (I - K D)^-1 K; undefined if there is none. Where no direct path closes on itself, zeros stay exact. */
export function resolvedGain(K: Matrix, D: Matrix): Matrix | undefined {
  const around = multiply(K, D);
  const once = multiply(around, K);
  if (largestEntry(once) === 0) return K;
  if (largestEntry(multiply(around, once)) === 0) return add(K, once);
  if (eigenvalues(around).some((z) => cx.distance(z, cx.complex(1)) <= ILL_POSED)) return undefined;
  const { balanced, scales } = balance(around);
  const factored = new LU(balanced.scale(-1).addToDiagonal(1));
  return factored.isSingular ? undefined : rescaled(factored.solve(rescaled(K, reciprocals(scales))), scales);
}

/** A + left right, in the storage of A; undefined if that would fill a sparse one. */
function updated(A: AnyMatrix, left: Matrix, right: Matrix): AnyMatrix | undefined {
  if (A instanceof Matrix) return add(A, multiply(left, right));
  const inner = range(left.cols).map((k) => [filledRows(left.columns(k)), filledColumns(rowsOf(right, k, 1))]);
  if (sum(inner.map(([rows, cols]) => rows.length * cols.length)) > Math.max(MOST_FILL, A.nonzeros)) return undefined;
  return SparseMatrix.build(A.rows, A.cols, (put) => {
    A.forEach(put);
    for (const [k, [rows, cols]] of inner.entries()) {
      for (const j of cols) {
        for (const i of rows) {
          const { re, im } = cx.times(left.get(i, k), right.get(k, j));
          put(i, j, re, im);
        }
      }
    }
  });
}

/** The same loop with its outputs as unknowns, tied by 0 = C x + D u - y. */
export function withSignalsKept(diagram: Diagram, K: Matrix): Diagram {
  const { A, B, C, D } = diagram;
  const n = diagram.A.rows;
  const p = K.cols;
  const intoStates = multiply(B.columns(0, K.rows), K);
  const intoOutputs = multiply(D.columns(0, K.rows), K);
  return {
    ...diagram,
    A: assembled(n + p, n + p, [
      [A, 0, 0],
      [intoStates, 0, n],
      [rowsOf(C, 0, p), n, 0],
      [shifted(rowsOf(intoOutputs, 0, p), -1), n, n],
    ]),
    E: alongDiagonal([massOf(diagram), Matrix.zeros(p)]),
    B: stacked([B, rowsOf(D, 0, p)]),
    C: sideBySide([C, intoOutputs]),
  };
}

export const illPosed = (): InputError =>
  new InputError(
    'SINGULAR',
    'the loop is ill-posed: its gain at infinite frequency cancels the signal that enters it, so that its equations have no solution',
  );

/** The diagram with K y added to its first inputs, for its first outputs y. All its ports remain. */
export function fedBack(diagram: Diagram, K: Matrix): Diagram {
  const { B, C, D } = diagram;
  const gain = resolvedGain(K, D.block(0, 0, K.cols, K.rows));
  // The algebraic equations of a descriptor model can pass a signal straight through too, so D does not decide.
  if (!gain && !diagram.E) throw illPosed();
  if (!gain) return withSignalsKept(diagram, K);
  const intoStates = multiply(B.columns(0, K.rows), gain);
  const intoOutputs = multiply(D.columns(0, K.rows), gain);
  const fromStates = rowsOf(C, 0, K.cols);
  const fromInputs = rowsOf(D, 0, K.cols);
  const A = updated(diagram.A, intoStates, fromStates);
  if (!A) return withSignalsKept(diagram, K);
  return {
    ...diagram,
    A,
    B: add(B, multiply(intoStates, fromInputs)),
    C: add(C, multiply(intoOutputs, fromStates)),
    D: add(D, multiply(intoOutputs, fromInputs)),
  };
}
