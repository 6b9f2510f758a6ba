import {
  add,
  balance,
  blocks,
  frobenius,
  hermitianEigenvalues,
  hermitianPart,
  Matrix,
  magnitudes,
  multiply,
  rescaled,
  sideBySide,
  stacked,
  subtract,
  TooLargeError,
} from '#lib';
import { type Entry, hermitianPair, type Inequality, maximizeOverInequalities } from '../../optimize/lmi.js';
import { lengthOf } from '../../optimize/vectors.js';
import type { IterationControl } from '../../support/control.js';
import { greatest, range } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { columnUnits, reciprocals } from '../../support/units/units.js';

/**
 * Poly-quadratic stability of a repetitive process (Daafouz and Bernussou 2001; Cichy, Gałkowski, Rogers and Kummert 2011):
 * [G + G^T - S, *; A G + B N, S+] is positive definite, with S = diag(S1, S2), so that [x; y]^T S^-1 [x; y] falls.
 *
 * The next x and the next y lie at different points, so the two blocks of S+ take their vertices independently.
 * Where both the plant and the law vary, their products are covered by the sums over pairs of vertices.
 */

export interface Certificate {
  /** For each vertex: the block-diagonal S, the slack G, and N = K G. */
  S: Matrix[];
  G: Matrix[];
  N: Matrix[];
  /** The least eigenvalue of any of the inequalities, in balanced units, by an eigensolve apart from the solver. It proves if it is positive. */
  margin: number;
}

/** `vertex` is their Corollary 1.8: G and S are diagonal, each vertex stands alone, and the traces of the G have the greatest sum. */
export type Law = 'none' | 'constant' | 'scheduled' | 'vertex';

/** G and N are kept this far from infinity; S is below the identity. */
const BOUND = 100;
/** The trace is maximised to this share of itself. */
const TRACE_GAP = 1e-8;
/** About a minute's work. */
const MOST_WORK = 3e8;

/** That the unknowns after the first, times their weights, make a vector shorter than 1. */
const withinBall = (weights: readonly number[]): Inequality => ({
  constant: Matrix.identity(weights.length),
  entries: weights.flatMap((weight, k) => (k === 0 ? [] : hermitianPair(k, k, 0, weight))),
});

export function certify(
  given: readonly { A: Matrix; B: Matrix }[],
  states: number,
  law: Law,
  control: IterationControl,
): Certificate {
  const { scales } = balance(given.map(({ A }) => magnitudes(A)).reduce((a, b) => add(a, b)));
  const inverses = reciprocals(scales);
  const inputs = columnUnits(stacked(given.map(({ B }) => rescaled(B, inverses))));
  const plants = given.map(({ A, B }) => ({ A: rescaled(A, inverses, scales), B: rescaled(B, inverses, inputs) }));
  const { rows: n, cols: r } = plants[0].B;
  const vertices = range(plants.length);
  const pairs = vertices.flatMap((i) => (law === 'scheduled' ? range(i + 1).map((j) => [i, j]) : [[i, i]]));
  if (pairs.length * vertices.length ** 2 * (2000 + 30 * n ** 4) + (vertices.length * n * n) ** 3 / 100 > MOST_WORK)
    throw new TooLargeError(`the inequalities for ${vertices.length} vertices of order ${n} are too many`);

  // A table holds the number of the unknown at each place of a matrix, or -1. Unknown 0 is the margin.
  let count = 1;
  const table = (rows: number, isFree: (i: number, j: number) => boolean): number[][] =>
    range(rows).map((i) => range(n).map((j) => (isFree(i, j) ? count++ : -1)));
  const perVertex = (make: () => number[][]): number[][][] => vertices.map(law === 'constant' ? once(make) : make);
  const isDiagonal = law === 'vertex';
  const S = vertices.map(() => table(n, (i, j) => (isDiagonal ? i === j : i <= j && i < states === j < states)));
  const G = perVertex(() => table(n, (i, j) => !isDiagonal || i === j));
  const N = perVertex(() => table(r, () => law !== 'none'));
  const put = (of: readonly number[][], row: number, col: number, weight: number): Entry[] =>
    of.flatMap((line, i) => line.flatMap((unknown, j) => (unknown < 0 ? [] : hermitianPair(unknown, row + i, col + j, weight))));
  const twice = (entry: Entry): Entry[] => (entry.row === entry.col ? [entry, entry] : [entry]);
  const successors = vertices.flatMap((first) =>
    (isDiagonal ? [first] : vertices).map((second) => [...S[first].slice(0, states), ...S[second].slice(states)]),
  );

  const falling = pairs.flatMap(([i, j]): Inequality[] => {
    const sides =
      i === j
        ? [[i, i]]
        : [
            [i, j],
            [j, i],
          ];
    const below = sideBySide(sides.flatMap(([plant]) => [plants[plant].A, plants[plant].B]));
    const frame = sideBySide([Matrix.identity(2 * n), Matrix.zeros(2 * n, below.cols).assign(below, n)]);
    const share = 1 / sides.length;
    const own = sides.flatMap(([, k], side) => [
      ...put(G[k], 0, 0, share).flatMap(twice),
      ...put(S[k], 0, 0, -share),
      ...put([...G[k], ...N[k]], 2 * n + side * (n + r), 0, share),
    ]);
    const margin = range(2 * n).flatMap((k) => hermitianPair(0, k, k, -1));
    return successors.map((next) => ({
      constant: Matrix.zeros(2 * n),
      frame,
      entries: [...own, ...margin, ...put(next, n, n, 1)],
    }));
  });
  const bounded = vertices.flatMap((k): Inequality[] => [
    { constant: Matrix.identity(n), entries: put(S[k], 0, 0, -1) },
    { constant: Matrix.identity(2 * n + r), entries: put([...G[k], ...N[k]], n, 0, 1 / BOUND) },
  ]);
  const widest = maximizeOverInequalities(
    range(count).map((k) => (k === 0 ? 1 : 0)),
    [...falling, ...bounded],
    range(count).map((k) => (k === 0 ? -1 : 0)),
    (value, gap) => !control.next('an interior-point step', value) || gap < Math.max(0.05 * value, 1e-13),
  );
  /** The inequalities are homogeneous, so the unknowns are kept in a ball, in the units that were given. That yields the published gains. */
  const greatestTrace = (): readonly number[] => {
    const units = range(count).fill(0);
    for (const [tables, ofRows] of [
      [S, scales],
      [G, scales],
      [N, inputs],
    ] as const)
      for (const [i, line] of tables.flatMap((of) => [...of.entries()]))
        for (const [j, unknown] of line.entries()) if (unknown > 0) units[unknown] = ofRows[i] * scales[j];
    const radius = 2 * lengthOf(widest.map((entry, k) => entry * units[k]));
    const weights = units.map((unit) => unit / radius);
    const onDiagonal = new Set(G.flat(2));
    return maximizeOverInequalities(
      weights.map((weight, k) => (onDiagonal.has(k) ? weight : 0)),
      [...falling.map((own) => ({ ...own, entries: own.entries.filter(({ unknown }) => unknown > 0) })), withinBall(weights)],
      widest,
      (value, gap) => !control.next('an interior-point step', value) || gap < TRACE_GAP * value,
    );
  };
  const y = isDiagonal && widest[0] > 0 ? greatestTrace() : widest;

  const read = (of: readonly number[][], isSymmetric = false): Matrix =>
    Matrix.generate(of.length, n, (i, j) => y[isSymmetric && i > j ? of[j][i] : of[i][j]] ?? 0);
  const slacks = G.map((of) => read(of));
  const numerators = N.map((of) => read(of));
  const term = (plant: number, k: number, later: Matrix): Matrix => {
    const moved = add(multiply(plants[plant].A, slacks[k]), multiply(plants[plant].B, numerators[k]));
    return blocks([
      [subtract(hermitianPart(slacks[k]).scale(2), read(S[k], true)), moved.transpose()],
      [moved, later],
    ]);
  };
  const leastOf = (M: Matrix): number => hermitianEigenvalues(M)[0] - 16 * EPS * frobenius(M);
  const least = pairs.flatMap(([i, j]) =>
    successors.map((next) => {
      const later = read(next, true);
      return leastOf(add(term(i, j, later), term(j, i, later)).scale(0.5));
    }),
  );
  return {
    S: S.map((of) => rescaled(read(of, true), scales, scales)),
    G: slacks.map((M) => rescaled(M, scales, scales)),
    N: numerators.map((M) => rescaled(M, inputs, scales)),
    margin: -greatest(least.map((value) => -value)),
  };
}
