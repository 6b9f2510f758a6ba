/**
 * The test of Gu (2000): a level set that encloses a much lower point has two points a given distance apart, and
 * their positions are the real eigenvalues of a problem of order n². Gu, Mengi, Overton, Xia and Zhu (2006) apply
 * its shifted inverse by a Sylvester equation; Mitchell (2020) carries it over to the Kreiss constant.
 */

import {
  accumulate,
  type Complex,
  cx,
  eigenvaluesInPlace,
  Matrix,
  multiply,
  requireMemory,
  schur,
  sideBySide,
  subtract,
} from '#lib';
import { reshaped } from '../../eigen/krylov/gmres.js';
import { krylovSchur } from '../../eigen/krylov/krylov-schur.js';
import { applyToColumns, type Operator } from '../../eigen/krylov/operator.js';
import { exchanged, pencilForm, sylvesterInverse, twoTermInverse } from '../../equations/operators.js';
import type { Interval } from '../../support/intervals.js';
import { type FirstOrder, levelPencil } from './line-profile.js';

/** The partner of the curve at x beyond the boundary is at stretch x + shift. */
export interface Pairing {
  level: number;
  stretch: number;
  shift: number;
}

/** Rounding moves a real eigenvalue off the axis, by much where the two curves are close. */
const NEARLY_REAL = 1e-3;
const EACH_SHIFT = 6;

/** How many n by n blocks the eigenvector has. Equal slopes leave only the off-diagonal two of a Hamiltonian pair. */
const blocksOf = ({ boundary, weights }: FirstOrder): number => (boundary.time === 'discrete' ? 8 : weights ? 2 : 4);

export function requireRoomForPairs(problem: FirstOrder): void {
  const order = blocksOf(problem) * problem.A.rows ** 2;
  requireMemory(24 * order ** 2 * (problem.isReal ? 1 : 2), () => `the dense test, an eigenproblem of order ${order},`);
}

/** Its eigenvalues are 1 / (x - centre), for the x at which the two level pencils share an eigenvalue. */
function shiftInverted(problem: FirstOrder, { level, stretch, shift }: Pairing, centre: number): Operator {
  const { A, boundary, weights, isReal } = problem;
  const n = A.rows;
  const at = (x: number): ReturnType<typeof levelPencil> => levelPencil(problem, boundary.edge + x, weights ? level : level * x);
  const [one, two] = [
    [centre, 1],
    [stretch * centre + shift, stretch],
  ].map(([x, rate]) => {
    const here = at(x);
    const next = at(x + rate);
    const I = Matrix.identity(2 * n);
    return { K: here.K, N: here.N ?? I, dK: subtract(next.K, here.K), dN: subtract(next.N ?? I, here.N ?? I) };
  });
  const sized = { rows: blocksOf(problem) * n * n, isComplex: !isReal };
  if (boundary.time === 'continuous') {
    const solve = sylvesterInverse(schur(one.K), schur(two.K), -1);
    const image = (X: Matrix): Matrix => solve(subtract(multiply(X, two.dK), multiply(one.dK, X)));
    if (!weights) return { ...sized, apply: (x, y) => void reshaped(y, 2 * n, 2 * n).assign(image(reshaped(x, 2 * n, 2 * n))) };
    const apply = (x: Matrix, y: Matrix): void => {
      const halves = reshaped(x, n, 2 * n);
      const Y = image(
        Matrix.zeros(2 * n, 2 * n, !isReal)
          .assign(halves.columns(0, n), n, 0)
          .assign(halves.columns(n, n), 0, n),
      );
      reshaped(y, n, 2 * n).assign(sideBySide([Y.block(n, 0, n, n), Y.block(0, n, n, n)]));
    };
    return { ...sized, apply };
  }
  // N X K' - K X N' is quadratic in x, and this is its companion form.
  const solve = twoTermInverse(pencilForm(one.K, one.N), exchanged(pencilForm(two.K, two.N), -1), isReal);
  const term = (K: Matrix, N: Matrix, X: Matrix, otherK: Matrix, otherN: Matrix): Matrix =>
    subtract(multiply(multiply(K, X), otherN), multiply(multiply(N, X), otherK));
  const apply = (x: Matrix, y: Matrix): void => {
    const [X, Y] = [0, 1].map((k) => reshaped(x, 2 * n, 4 * n).columns(2 * n * k, 2 * n));
    const first = accumulate(term(one.dK, one.dN, X, two.K, two.N), term(one.K, one.N, X, two.dK, two.dN));
    reshaped(y, 2 * n, 4 * n).assign(sideBySide([solve(accumulate(first, term(one.dK, one.dN, Y, two.dK, two.dN))), X]));
  };
  return { ...sized, apply };
}

function realOnes(inverted: readonly Complex[], centre: number, { low, high }: Interval): number[] {
  const values = inverted.map((value) => cx.plus(cx.complex(centre), cx.divide(cx.complex(1), value)));
  return values
    .filter(({ re, im }) => re >= low && re <= high && Math.abs(im) <= NEARLY_REAL * (low < 0 ? high - low : re))
    .map(({ re }) => re);
}

/** All the positions at once, in O(n⁶). `near` is a position of the size that matters. */
export function pairsByEigenvalues(problem: FirstOrder, pairing: Pairing, within: Interval, near: number): number[] {
  const operator = shiftInverted(problem, pairing, near);
  problem.meter.countEigensolve();
  return realOnes(eigenvaluesInPlace(applyToColumns(operator, Matrix.identity(operator.rows, operator.isComplex))), near, within);
}

/** The eigenvalues nearest the middle of an interval clear a part of it, and the two ends are searched alike: O(n⁴) on average. Undefined if that fails. */
export function pairsByDivision(problem: FirstOrder, pairing: Pairing, within: Interval): number[] | undefined {
  const order = blocksOf(problem) * problem.A.rows ** 2;
  if (order <= 6 * EACH_SHIFT)
    return pairsByEigenvalues(problem, pairing, within, within.low + 0.0137 * (within.high - within.low));
  const found: number[] = [];
  const pending = [within];
  const finest = 1e-9 * (within.high - within.low);
  for (let count = 0, piece = pending.pop(); piece; piece = pending.pop()) {
    if (++count > 2 * order + 100) return undefined;
    const centre = piece.low + 0.4871 * (piece.high - piece.low);
    problem.meter.countEigensolve();
    const settings = {
      score: cx.abs,
      count: EACH_SHIFT,
      basisSize: 5 * EACH_SHIFT,
      tolerance: 1e-7,
      restarts: 6,
      meter: problem.meter,
    };
    const pairs = krylovSchur(shiftInverted(problem, pairing, centre), settings).pairs;
    const unsettled = pairs.findIndex(({ value, residual }) => residual > 1e-5 * cx.abs(value));
    const settled = pairs.slice(0, unsettled < 0 ? undefined : unsettled).map(({ value }) => value);
    found.push(...realOnes(settled, centre, within));
    // Far from a cluster no single eigenvalue settles, but the largest Ritz value tells its distance well.
    const clear = Math.max(
      1 / cx.abs(settled.at(-1) ?? cx.complex(Infinity)),
      0.7 / (cx.abs(pairs[0].value) + pairs[0].residual),
      finest,
    );
    if (centre - clear > piece.low) pending.push({ low: piece.low, high: centre - clear });
    if (centre + clear < piece.high) pending.push({ low: centre + clear, high: piece.high });
  }
  return found;
}
