/** The weights on the eigenvalues of a normal matrix that give Arnoldi's method chosen Ritz values (Bujanović 2011). */

import {
  add,
  adjointTimes,
  dot,
  frobenius,
  Matrix,
  multiply,
  pseudoInverse,
  rescaled,
  shifted,
  solve,
  submatrix,
  subtract,
  svd,
  unlessFailing,
} from '#lib';
import { maximizeLinear } from '../../optimize/linear-program.js';
import { shortestInHull } from '../../optimize/quadratic-program.js';
import { greatest, range, sortBy, sum } from '../../support/lists.js';
import { clamp, EPS } from '../../support/numbers.js';
import { columnUnits } from '../../support/units/units.js';

/** Numbers from their logarithms, scaled so that the largest is 1. */
export function fromLogarithms(logs: readonly number[]): number[] {
  const top = greatest(logs);
  return logs.map((log) => Math.exp(log - top));
}

/**
 * On a line, k values are attainable exactly when they interlace some k + 1 eigenvalues, and the weights on those have a closed
 * form (de Boor and Golub 1978). The sum of many such choices weighs every eigenvalue, which keeps the method stable.
 * A value within `same` of an eigenvalue has converged to it. The result is the moduli of a start, or undefined if there is none.
 */
export function interlacingStart(spectrum: readonly number[], values: readonly number[], same: number): number[] | undefined {
  const wanted = sortBy(values, (value) => value);
  const ascending = sortBy(range(spectrum.length), (i) => spectrum[i]);
  const chosen: number[] = [];
  for (const gap of range(wanted.length + 1)) {
    const low = wanted[gap - 1] ?? -Infinity;
    const high = wanted[gap] ?? Infinity;
    const free = ascending.map((i) => spectrum[i]).filter((at) => at > (chosen[gap - 1] ?? -Infinity) + same);
    const inside = free.find((at) => at > low + same && at < high - same);
    const next = inside ?? free.find((at) => at >= low - same && at <= high + same);
    if (next === undefined) return undefined;
    chosen.push(next);
  }
  const nodes = wanted.map((value, j) => clamp(value, chosen[j] + same / 2, chosen[j + 1] - same / 2));
  const gaps = chosen.map((_, j) =>
    ascending.filter(
      (i) => spectrum[i] > (nodes[j - 1] ?? -Infinity) + same / 4 && spectrum[i] < (nodes[j] ?? Infinity) - same / 4,
    ),
  );
  const rounds = greatest(gaps.map((members) => members.length));
  const weights = spectrum.map(() => 0);
  for (const round of range(rounds)) {
    const picked = gaps.map((members) => members[Math.floor((round * members.length) / rounds)]);
    const shares = fromLogarithms(
      picked.map((i) => {
        const others = [...nodes, ...picked.filter((other) => other !== i).map((other) => spectrum[other])];
        return -sum(others.map((at) => Math.log(Math.abs(spectrum[i] - at))));
      }),
    );
    for (const [j, i] of picked.entries()) weights[i] += shares[j];
  }
  return weights.map(Math.sqrt);
}

/** For values on a line that do not interlace: coefficients u for which sum u_j / (λ - values[j]) is positive on the spectrum. */
export function emptyGapCertificate(spectrum: readonly number[], values: readonly number[]): number[] | undefined {
  const order = sortBy(range(values.length), (j) => values[j]);
  const empty = range(values.length + 1).find(
    (gap) => !spectrum.some((at) => at > (values[order[gap - 1]] ?? -Infinity) && at < (values[order[gap]] ?? Infinity)),
  );
  if (empty === undefined) return undefined;
  return values.map((_, j) => (j === order[empty] ? 1 : j === order[empty - 1] ? -1 : 0));
}

/** Weights w ≥ 0, not all zero, with C w = 0; or else by Gordan's theorem a u with C^T u > 0. */
export interface Alternative {
  weights?: number[];
  normal?: Matrix;
}

/** Orthonormal columns V that span the rows of C, once its columns are in balanced `units`, and the way back to a u. */
function rowSpaceOf(C: Matrix, cutoff: number): { units: number[]; V: Matrix; normalOf(y: ArrayLike<number>): Matrix } {
  const units = columnUnits(C);
  const { U, values, V } = svd(rescaled(C, undefined, units));
  const rank = values.filter((value) => value > cutoff * values[0]).length;
  const normalOf = (y: ArrayLike<number>): Matrix =>
    multiply(U.columns(0, rank), Matrix.vector(range(rank).map((k) => y[k] / values[k])));
  return { units, V: V.columns(0, rank), normalOf };
}

/** Weights on as few eigenvalues as can be. */
export function bySimplex(C: Matrix, cutoff: number): Alternative {
  const { units, V, normalOf } = rowSpaceOf(C, cutoff);
  const rows = V.transpose().toJSON() as number[][];
  const weights = maximizeLinear(
    units.map(() => 0),
    [{ coefficients: units.map(() => 1), min: 1, max: 1 }, ...rows.map((coefficients) => ({ coefficients, min: 0, max: 0 }))],
  );
  if (!weights) return { normal: normalOf(shortestInHull(range(C.cols).map((k) => rows.map((row) => row[k])))) };
  // The simplex method is good to a few digits only, and a projection on its support restores the rest.
  const support = range(C.cols).filter((k) => weights[k] > LEAST_WEIGHT);
  const M = submatrix(V, support, range(V.cols)).transpose();
  const rough = Matrix.vector(support.map((k) => weights[k]));
  const fine = subtract(rough, multiply(pseudoInverse(M, RANK_TOLERANCE), multiply(M, rough))).data;
  return { weights: units.map((unit, k) => unit * Math.max(0, fine[support.indexOf(k)] ?? 0)) };
}

/** A smaller weight is a rounding error of the simplex method. */
const LEAST_WEIGHT = 1e-13;
/** Constraints that are dependent to within this share count once in the projection. */
const RANK_TOLERANCE = 1e-10;
const MOST_NEWTON_STEPS = 200;

/** Weights on every eigenvalue: those of greatest entropy are exp(-V y), where Newton's method on y minimises their sum. */
export function byEntropy(C: Matrix, cutoff: number): Alternative {
  const { units, V, normalOf } = rowSpaceOf(C, cutoff);
  const at = (y: Matrix) => {
    const weights = multiply(V, y).data.map((height) => Math.exp(-height));
    return { y, weights, total: sum(weights), pull: adjointTimes(V, Matrix.vector(weights)) };
  };
  let here = at(Matrix.zeros(V.cols, 1));
  for (let count = 0; count < MOST_NEWTON_STEPS && frobenius(here.pull) > EPS * here.total; count++) {
    if (here.total < 1) return { normal: normalOf(here.y.data) };
    const { y, weights, total, pull } = here;
    const step = unlessFailing('SINGULAR', () => solve(shifted(adjointTimes(V, rescaled(V, weights)), EPS * total), pull));
    if (!step) break;
    const gain = dot(step, pull).re;
    for (let length = 1; length > EPS && here.y === y; length /= 2) {
      const trial = at(add(y, step, length));
      if (trial.total <= total * (1 + 8 * EPS) - (length * gain) / 4) here = trial;
    }
    if (here.y === y || gain <= EPS ** 2 * total) break;
  }
  return { weights: units.map((unit, k) => unit * here.weights[k]) };
}
