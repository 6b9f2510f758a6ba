/** The nearest column of a given shape (Ho, Van Dooren and Blondel 2011). */

import { greatest, range, sortBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';

/** What is asked of each column of one factor. */
export interface Shape {
  sparsity?: number | undefined;
  smoothness?: number | undefined;
  nonzeros?: number | undefined;
  binary?: boolean | undefined;
  fixedSparsity?: number | undefined;
}

const descending = (y: Float64Array): number[] => sortBy(range(y.length), (k) => -y[k]);

/** The nearest multiple of a column of zeros and at most so many ones: the k largest entries become their mean, for the k with the greatest sum over √k. */
function makeBinary(y: Float64Array, most: number): void {
  const order = descending(y).slice(0, most);
  let best = { count: 0, total: 0, score: 0 };
  let total = 0;
  for (const [k, i] of order.entries()) {
    total += y[i];
    if (total / Math.sqrt(k + 1) > best.score) best = { count: k + 1, total, score: total / Math.sqrt(k + 1) };
  }
  y.fill(0);
  for (const i of order.slice(0, best.count)) y[i] = best.total / best.count;
}

/** Equal entries are told apart by a ramp of this relative height. */
const TIE_BREAK = 1e-10;

/**
 * The nearest nonnegative column with Hoyer's (2004) sparsity. Its direction is the part of y above some level, so on the k largest
 * entries it is a constant plus a multiple of their deviations from their mean; k is the most for which none is negative.
 */
function fixSparsity(y: Float64Array, sparsity: number): void {
  const n = y.length;
  const ratio = Math.sqrt(n) - sparsity * (Math.sqrt(n) - 1);
  const order = descending(y);
  const size = greatest(y.map(Math.abs));
  if (size === 0) return;
  const sorted = order.map((i, k) => (y[i] - y[order[0]]) / size - (TIE_BREAK * k) / n);
  let best = { count: 1, mean: 0, slope: 0 };
  for (let count = 1, mean = 0, squares = 0; count <= n; count++) {
    const last = sorted[count - 1];
    squares += ((last - mean) ** 2 * (count - 1)) / count;
    mean += (last - mean) / count;
    const spare = 1 - ratio ** 2 / count;
    const slope = squares > 0 ? Math.sqrt(Math.max(0, spare) / squares) : 0;
    if (spare >= -4 * EPS && ratio / count + slope * (last - mean) >= 0) best = { count, mean, slope };
  }
  const direction = sorted.slice(0, best.count).map((entry) => ratio / best.count + best.slope * (entry - best.mean));
  const length = direction.reduce((total, entry, k) => total + entry * y[order[k]], 0);
  y.fill(0);
  for (const [k, entry] of direction.entries()) y[order[k]] = Math.max(0, length) * entry;
}

/** `best` holds the best column with no constraint, and `old` the one that it replaces. */
export function constrain(best: Float64Array, old: Float64Array, shape: Shape): void {
  const { sparsity = 0, smoothness = 0, nonzeros = Infinity } = shape;
  const n = best.length;
  const cut = sparsity * Math.max(0, greatest(best));
  for (let i = 0; i < n; i++) {
    const neighbours = ((old[i - 1] ?? old[i + 1] ?? old[i]) + (old[i + 1] ?? old[i - 1] ?? old[i])) / 2;
    best[i] = (best[i] - cut + smoothness * neighbours) / (1 + smoothness);
  }
  if (shape.binary) makeBinary(best, nonzeros);
  else if (shape.fixedSparsity !== undefined) fixSparsity(best, shape.fixedSparsity);
  else if (nonzeros < n) for (const i of descending(best).slice(nonzeros)) best[i] = 0;
}
