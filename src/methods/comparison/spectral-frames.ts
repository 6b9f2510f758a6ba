/** Frames that make two matrices alike, built from eigenvectors. They need no descent, so a stiff matrix does them no harm. */

import {
  adjointTimes,
  type Complex,
  cx,
  eigHermitian,
  frobenius,
  hermitianPart,
  Matrix,
  multiply,
  scaled,
  schur,
  selectColumns,
  subtract,
} from '#lib';
import { cheapestPairs } from '../../optimize/assignment.js';
import { lengthOf } from '../../optimize/vectors.js';
import { range, sum } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';

/** Columns W with W^T diag(outer) W = diag(inner), for ascending values that interlace, one fewer inside (Gu and Eisenstat 1994). */
function oneFewer(outer: readonly number[], inner: readonly number[]): Matrix {
  const W = Matrix.zeros(outer.length, inner.length);
  const poles = new Set(range(outer.length));
  const between: number[] = [];
  for (const [j, value] of inner.entries()) {
    const equal = [...poles].find((i) => outer[i] === value);
    if (equal === undefined) between.push(j);
    else {
      W.set(equal, j, 1);
      poles.delete(equal);
    }
  }
  const live = [...poles];
  const logDistance = (at: number, points: number[]): number => sum(points.map((point) => Math.log(Math.abs(at - point))));
  for (const i of live) {
    const zeros = between.map((j) => inner[j]);
    const otherPoles = live.filter((other) => other !== i).map((other) => outer[other]);
    const weight = Math.exp((logDistance(outer[i], zeros) - logDistance(outer[i], otherPoles)) / 2);
    for (const j of between) W.set(i, j, weight / (outer[i] - inner[j]));
  }
  for (const j of between) W.columns(j).scale(1 / frobenius(W.columns(j)));
  return W;
}

/** The frame on which a Hermitian matrix has the `wanted` eigenvalues, a dimension at a time (Fan and Pall 1957). */
function frameWith(spectrum: ReturnType<typeof eigHermitian>, wanted: readonly number[]): Matrix {
  let values = [...spectrum.values];
  let W = Matrix.identity(values.length);
  while (values.length > wanted.length) {
    const spare = values.length - 1 - wanted.length;
    const inner = values.slice(0, -1).map((value, i) => Math.max(value, wanted[i - spare] ?? -Infinity));
    W = multiply(W, oneFewer(values, inner));
    values = inner;
  }
  return multiply(spectrum.vectors, W);
}

/** V with each column turned, so that the projection of B on it is as near as its phases can bring it to that of A on U. */
function inPhase(A: Matrix, B: Matrix, U: Matrix, V: Matrix): Matrix {
  const ofA = adjointTimes(U, multiply(A, U));
  const ofB = adjointTimes(V, multiply(B, V));
  const phases: Complex[] = [];
  for (const j of range(V.cols)) {
    const pull = phases.reduce((total, phase, i) => {
      const above = cx.times(ofA.get(i, j), cx.conj(ofB.get(i, j)));
      const below = cx.times(cx.conj(ofA.get(j, i)), ofB.get(j, i));
      return cx.plus(total, cx.times(phase, cx.plus(above, below)));
    }, cx.complex(0));
    phases.push(cx.abs(pull) > 0 ? cx.scale(pull, 1 / cx.abs(pull)) : cx.complex(1));
  }
  return multiply(V, Matrix.diagonal(phases)).narrowed();
}

/**
 * The eigenvalues of a projection interlace those of the whole. These are the k columns that make the Hermitian parts of
 * `turn` A and `turn` B most alike, and the `distance` that is left between those parts.
 */
export function interlacingFrames(A: Matrix, B: Matrix, k: number, turn: Complex): { frames: Matrix[]; distance: number } {
  const first = eigHermitian(hermitianPart(scaled(A, turn)).narrowed());
  const second = eigHermitian(hermitianPart(scaled(B, turn)).narrowed());
  const within = ({ values }: typeof first, i: number, at: number): number => clamp(at, values[i], values[i + values.length - k]);
  const ofFirst = range(k).map((i) => within(first, i, second.values[i]));
  const ofSecond = range(k).map((i) => within(second, i, ofFirst[i]));
  const U = frameWith(first, ofFirst);
  return {
    frames: [U, inPhase(A, B, U, frameWith(second, ofSecond))],
    distance: lengthOf(ofFirst.map((value, i) => value - ofSecond[i])),
  };
}

/**
 * Schur vectors of the k pairs of eigenvalues with the least `gap`. If both matrices are normal no X = V U^H does better in the
 * forms that are linear in X, since the squares of its entries are a mix of pairings; `departures` says how far each is from normal.
 */
export function pairedFrames(
  A: Matrix,
  B: Matrix,
  k: number,
  gap: (a: Complex, b: Complex) => number,
): { frames: Matrix[]; distance: number; departures: number[] } {
  const first = schur(A, { complex: true });
  const second = schur(B, { complex: true });
  const pairs = cheapestPairs(
    first.values.map((a) => second.values.map((b) => gap(a, b) ** 2)),
    k,
  );
  const U = selectColumns(
    first.Q,
    pairs.map(({ row }) => row),
  );
  const V = selectColumns(
    second.Q,
    pairs.map(({ col }) => col),
  );
  return {
    frames: [U.narrowed(), inPhase(A, B, U, V)],
    distance: lengthOf(pairs.map(({ row, col }) => gap(first.values[row], second.values[col]))),
    departures: [first, second].map(({ T, values }) => frobenius(subtract(T, Matrix.diagonal(values)))),
  };
}
