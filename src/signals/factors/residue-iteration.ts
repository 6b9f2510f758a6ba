import { adjointTimes, dot, frobenius, Matrix, magnitudes, multiplyInto, type Random, subtract, sweepResidues } from '#lib';
import type { IterationControl } from '../../support/control.js';
import { sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { constrain, type Shape } from './shapes.js';

/**
 * The rank-one residue iteration (Ho, Van Dooren and Blondel 2011): each column of each factor in turn becomes the best nonnegative one,
 * given all the others. Between sweeps the factors are extrapolated for as long as that lowers the error (Ang and Gillis 2019).
 */

/** An array of two or more dimensions, of unit Frobenius norm. */
export interface Data {
  sizes: readonly number[];
  /** Column t of `product` becomes the array summed against column t of every factor but one. */
  contract(mode: number, factors: readonly Matrix[], product: Matrix): Matrix;
  /** A cheap likeness, on which so many of the first iterations run. */
  likeness?: (Data & { iterations: number }) | undefined;
}

/** A column that has become zero restarts at this size, which is too small to change the error. */
const RESTART_SIZE = 1e-12;
const MOMENTUM = { first: 0.5, growth: 1.05, ceilingGrowth: 1.01, cut: 1.5 };
/** The stopping rule costs as much as an iteration, so it is tested this seldom. */
const TEST_EVERY = 4;
/** A sweep is cheap beside the product that precedes it, so it is repeated so many times. */
const SWEEPS = 4;

/** Each column has the same length in every factor. `along` are scaled alike. */
function equalise(factors: readonly Matrix[], ...along: (readonly Matrix[])[]): void {
  for (let t = 0; t < factors[0].cols; t++) {
    const lengths = factors.map((F) => frobenius(F.columns(t)));
    const mean = Math.exp(sum(lengths.map(Math.log)) / lengths.length);
    if (mean > 0)
      for (const list of [factors, ...along]) for (const [k, F] of list.entries()) F.columns(t).scale(mean / lengths[k]);
  }
}

/** The entrywise product of the Gram matrices of all the factors but one. */
function gramWithout(factors: readonly Matrix[], mode: number): Matrix {
  const total = Matrix.zeros(factors[0].cols).fill(1);
  for (const [k, F] of factors.entries()) {
    if (k === mode) continue;
    const { data } = adjointTimes(F, F);
    for (let at = 0; at < data.length; at++) total.data[at] *= data[at];
  }
  return total;
}

function sweepInShape(F: Matrix, product: Matrix, gram: Matrix, shape: Shape, spare: Matrix): void {
  const { data, rows } = F;
  const best = spare.data;
  const target = product.data;
  for (let t = 0; t < F.cols; t++) {
    const weight = gram.re(t, t);
    const first = t * rows;
    if (!(weight > 0)) continue;
    multiplyInto(spare, F, gram.columns(t));
    for (let i = 0; i < rows; i++) best[i] = data[first + i] + (target[first + i] - best[i]) / weight;
    constrain(best, data.subarray(first, first + rows), shape);
    for (let i = 0; i < rows; i++) data[first + i] = Math.max(0, best[i]);
  }
}

/** `old` becomes `next`, and `next` goes on by a share of their difference, whose sum of squares is returned. */
function extrapolate(next: Float64Array, old: Float64Array, momentum: number): number {
  let change = 0;
  for (let at = 0; at < next.length; at++) {
    const step = next[at] - old[at];
    const ahead = next[at] + momentum * step;
    change += step * step;
    old[at] = next[at];
    next[at] = (ahead + Math.abs(ahead)) / 2;
  }
  return change;
}

export interface Decomposition {
  factors: Matrix[];
  /** The projected gradient over the first gradient; with a shape, how far each factor is from the best one given the others. */
  stationarity: number;
}

/** It stops once `isDone`. */
export function residueIteration(
  data: Data,
  rank: number,
  shapes: readonly (Shape | undefined)[],
  random: Random,
  control: IterationControl,
  isDone: (stationarity: number, iterations: number) => boolean,
): Decomposition {
  const { sizes } = data;
  const fresh = (): Matrix[] => sizes.map((size) => Matrix.zeros(size, rank));
  const ahead = fresh();
  const settled = fresh();
  const products = fresh();
  const last = sizes.length - 1;
  const isPlain = shapes.every((shape) => !shape);
  const gradientAt = (of: Data, factors: readonly Matrix[], isProjected: boolean): number => {
    let total = 0;
    for (const [mode, F] of factors.entries()) {
      const slope = multiplyInto(of.contract(mode, factors, products[mode]), F, gramWithout(factors, mode), { beta: -1 }).data;
      for (let at = 0; at < slope.length; at++)
        if (!isProjected || F.data[at] > 0 || slope[at] < 0) total += slope[at] * slope[at];
    }
    return Math.sqrt(total);
  };
  /** With a shape there is no gradient. A solution is then what no factor would leave, given the others. */
  const distanceFromBest = (factors: readonly Matrix[]): number => {
    const gaps = factors.map((F, mode) => {
      const best = F.clone();
      sweepInShape(
        best,
        data.contract(mode, factors, products[mode]),
        gramWithout(factors, mode),
        shapes[mode] ?? {},
        Matrix.zeros(F.rows, 1),
      );
      return frobenius(subtract(best, F));
    });
    return Math.hypot(...gaps) / Math.hypot(...factors.map(frobenius)) || 0;
  };
  const overlaps = (F: Matrix, gram: Matrix): [number, number] => [dot(F, products[last]).re, dot(adjointTimes(F, F), gram).re];

  // The start is the multiple of random factors that fits best.
  for (const F of ahead) for (let at = 0; at < F.data.length; at++) F.data[at] = random.uniform();
  let current: Data = data.likeness ?? data;
  current.contract(last, ahead, products[last]);
  const [along, square] = overlaps(ahead[last], gramWithout(ahead, last));
  ahead[last].scale(along / square);
  equalise(ahead);
  for (const [k, F] of ahead.entries()) settled[k].assign(F);
  const initial = gradientAt(current, ahead, false);
  const columns = sizes.map((size) => Matrix.zeros(size, 1));

  let momentum = isPlain ? MOMENTUM.first : 0;
  let ceiling = 1;
  let error = Infinity;
  let stationarity = 1;
  let revivals = 10 * rank;
  let tested = 0;
  const result = (): Matrix[] => [...ahead.slice(0, last), settled[last]];
  for (
    let iteration = 1;
    initial > 0 && control.next('a sweep of rank-one residues', Math.sqrt(Math.max(0, error)));
    iteration++
  ) {
    let change = 0;
    let now = 0;
    for (const [mode, F] of ahead.entries()) {
      const product = current.contract(mode, ahead, products[mode]);
      const gram = gramWithout(ahead, mode);
      const shape = shapes[mode];
      if (shape) sweepInShape(F, product, gram, shape, columns[mode]);
      else sweepResidues(F, product, gram, SWEEPS);
      // No update moves a column of zeros, so it restarts at random.
      for (let t = 0; t < rank && revivals > 0; t++)
        if (frobenius(F.columns(t)) === 0 && revivals-- > 0) {
          const fresh = magnitudes(random.matrix(F.rows, 1)).scale(RESTART_SIZE);
          if (shape?.binary || shape?.fixedSparsity !== undefined) constrain(fresh.data, fresh.data.slice(), shape);
          F.columns(t).assign(fresh);
        }
      if (mode === last) {
        const [fit, size] = overlaps(F, gram);
        now = 1 - 2 * fit + size;
      }
      change += extrapolate(F.data, settled[mode].data, momentum);
    }
    if (now > error + 8 * EPS) {
      for (const [k, F] of ahead.entries()) F.assign(settled[k]);
      ceiling = momentum;
      momentum = momentum / MOMENTUM.cut;
    } else {
      momentum = Math.min(ceiling, MOMENTUM.growth * momentum);
      ceiling = Math.min(1, MOMENTUM.ceilingGrowth * ceiling);
    }
    error = now;
    if (!isPlain || iteration % TEST_EVERY === 0) equalise(ahead, settled);
    if (isPlain && iteration % TEST_EVERY !== 0) continue;
    const moved = Math.sqrt(change) / Math.hypot(...settled.map(frobenius));
    if (isPlain) stationarity = gradientAt(current, result(), true) / initial;
    else stationarity = current === data && isDone(moved, iteration) ? Math.max(moved, distanceFromBest(result())) : moved;
    tested = current === data ? iteration : 0;
    if (current === data && isDone(stationarity, iteration)) break;
    if (current !== data && (iteration >= (data.likeness?.iterations ?? 0) || isDone(2 * stationarity, iteration))) {
      current = data;
      error = Infinity;
    }
  }
  const factors = result();
  equalise(factors);
  if (!isPlain) return { factors, stationarity: distanceFromBest(factors) };
  return {
    factors,
    stationarity: tested === control.stats().iterations ? stationarity : gradientAt(data, factors, true) / initial || 0,
  };
}
