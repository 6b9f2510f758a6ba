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
import { range, sortBy, sum } from '../../support/lists.js';
import { reciprocals } from '../../support/units/units.js';
import type { Timing } from '../boundary.js';
import type { FullRealization } from '../realization/realization.js';

/**
 * E x' = A x + B u, y = C x + D u. The last inputs are the last outputs after the `delays`, one each,
 * so that dead time stays exact through any connection. A negative entry is no delay, but the tag of something uncertain.
 */
export interface Block {
  A: AnyMatrix;
  E?: AnyMatrix | undefined;
  B: Matrix;
  C: Matrix;
  D: Matrix;
  delays: readonly number[];
  /** For each delay, the number of the dead time that it belongs to. If that is not known, equal delays are taken for one. */
  deadTimes?: readonly number[] | undefined;
  /** Undefined if it is not stated. */
  timing?: Timing | undefined;
}

export const inputsOf = ({ D, delays }: Pick<Block, 'D' | 'delays'>): number => D.cols - delays.length;
export const outputsOf = ({ D, delays }: Pick<Block, 'D' | 'delays'>): number => D.rows - delays.length;
export const isStatic = ({ A, delays }: Block): boolean => A.rows === 0 && delays.every((delay) => delay < 0);

export const gainBlock = (D: Matrix): Block => ({
  A: Matrix.zeros(0),
  B: Matrix.zeros(0, D.cols),
  C: Matrix.zeros(D.rows, 0),
  D,
  delays: [],
});

export const denseOf = ({ A, E, B, C, D }: Block): FullRealization & { D: Matrix } => ({
  A: asDense(A),
  E: E && asDense(E),
  B,
  C,
  D,
});

export const withRealization = (like: Pick<Block, 'delays' | 'timing'>, { A, E, B, C, D }: FullRealization): Block => ({
  A,
  E,
  B,
  C,
  D: D ?? Matrix.zeros(C.rows, B.cols),
  delays: like.delays,
  timing: like.timing,
});

/** The block with the transposed transfer function. */
export function transposed(block: Block): Block {
  const { A, E, B, C, D } = denseOf(block);
  return { ...block, A: A.transpose(), E: E?.transpose(), B: C.transpose(), C: B.transpose(), D: D.transpose() };
}

/** E, in the storage of A. */
export const massOf = ({ A, E }: Pick<Block, 'A' | 'E'>): AnyMatrix =>
  E ?? (A instanceof Matrix ? Matrix.identity(A.rows) : SparseMatrix.identity(A.rows));

/** Only these inputs and outputs, in this order. Those of the delays count among them. */
export const withPorts = (block: Block, outputs: readonly number[], inputs: readonly number[]): Block => ({
  ...block,
  B: selectColumns(block.B, inputs),
  C: submatrix(block.C, outputs, range(block.C.cols)),
  D: submatrix(block.D, outputs, inputs),
});

export const deadTimesOf = ({ delays, deadTimes }: Pick<Block, 'delays' | 'deadTimes'>): readonly number[] =>
  deadTimes?.length === delays.length ? deadTimes : delays.map((delay) => delays.indexOf(delay));

/** The parts beside each other, unconnected. */
export function beside(parts: readonly Block[], timing?: Timing): Block {
  const lagsLast = (own: (part: Block) => number): number[] => {
    const isLag = parts.flatMap((part) => range(own(part) + part.delays.length).map((k) => k >= own(part)));
    return sortBy([...isLag.keys()], (k) => Number(isLag[k]));
  };
  const [B, C, D] = (['B', 'C', 'D'] as const).map((name) => asDense(alongDiagonal(parts.map((part) => part[name]))));
  const whole = {
    A: alongDiagonal(parts.map(({ A }) => A)),
    E: parts.some(({ E }) => E) ? alongDiagonal(parts.map(massOf)) : undefined,
    B,
    C,
    D,
    delays: parts.flatMap(({ delays }) => delays),
    deadTimes: parts.flatMap((part, k) =>
      deadTimesOf(part).map(
        (label) => deadTimesOf(part).indexOf(label) + sum(parts.slice(0, k).map(({ delays }) => delays.length)),
      ),
    ),
    timing,
  };
  return whole.delays.length > 0 ? withPorts(whole, lagsLast(outputsOf), lagsLast(inputsOf)) : whole;
}

/** Its inputs become `enter` u, and its outputs `leave` y. */
export function rewired(block: Block, leave: Matrix, enter: Matrix): Block {
  const k = block.delays.length;
  const [left, right] = [leave, enter].map((M) => (k > 0 ? blockDiagonal([M, Matrix.identity(k)]) : M));
  return { ...block, B: multiply(block.B, right), C: multiply(left, block.C), D: multiply(left, multiply(block.D, right)) };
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
function withSignalsKept(block: Block, K: Matrix): Block {
  const [{ A, B, C, D }, n, p] = [block, block.A.rows, K.cols];
  const [intoStates, intoOutputs] = [B, D].map((M) => multiply(M.columns(0, K.rows), K));
  return {
    ...block,
    A: assembled(n + p, n + p, [
      [A, 0, 0],
      [intoStates, 0, n],
      [rowsOf(C, 0, p), n, 0],
      [shifted(rowsOf(intoOutputs, 0, p), -1), n, n],
    ]),
    E: alongDiagonal([massOf(block), Matrix.zeros(p)]),
    B: stacked([B, rowsOf(D, 0, p)]),
    C: sideBySide([C, intoOutputs]),
  };
}

export const illPosed = (): InputError =>
  new InputError(
    'SINGULAR',
    'the loop is ill-posed: its gain at infinite frequency cancels the signal that enters it, so that its equations have no solution',
  );

/** The block with K y added to its first inputs, for its first outputs y. All its ports remain. */
export function fedBack(block: Block, K: Matrix): Block {
  const { B, C, D } = block;
  const gain = resolvedGain(K, D.block(0, 0, K.cols, K.rows));
  // The algebraic equations of a descriptor model can pass a signal straight through too, so D does not decide.
  if (!gain && !block.E) throw illPosed();
  if (!gain) return withSignalsKept(block, K);
  const [intoStates, intoOutputs] = [B, D].map((M) => multiply(M.columns(0, K.rows), gain));
  const [fromStates, fromInputs] = [C, D].map((M) => rowsOf(M, 0, K.cols));
  const A = updated(block.A, intoStates, fromStates);
  if (!A) return withSignalsKept(block, K);
  return {
    ...block,
    A,
    B: add(B, multiply(intoStates, fromInputs)),
    C: add(C, multiply(intoOutputs, fromStates)),
    D: add(D, multiply(intoOutputs, fromInputs)),
  };
}
