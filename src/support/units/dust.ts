/**
 * Entries of rounding size must not choose the units. One that closes a loop gives its states a rate, such as 1e-17, and
 * units that suit that rate hide everything else. No entry is dropped here: the states only get a least rate, that of the
 * rest of the model. So a small entry still counts if it is a state's only link, or if its loop is as fast as the others.
 */

import { largestEntry, type Matrix, magnitudes, multiply } from '#lib';
import { type Links, linksOf } from '../graph.js';
import { range } from '../lists.js';
import { StateGraph } from './balance.js';

/** Dust is below this share of the largest entry. */
export const DUST = 1e-11;
/** Dust does not matter if it stays below this in the balanced units of the other entries. */
export const NEGLIGIBLE = 1e-9;
/** Dust is also this many times below every other entry. The coefficients of a slow plant fall by smaller steps. */
const GAP = 1e7;
/** Two rates within this factor of each other belong to the same motion. */
const SAME_MOTION = 1e4;
/** With no other rate to go by, only the units as given tell dust from slow motion: it is this small, beside links this modest. */
const COARSEST_DUST = 1e-10;
const LARGEST_PLAIN_LINK = 1e5;

/** The largest of the sizes that are dust; 0 if none is. `unit` is a size that has been subtracted from them. */
function dustLevel(sizes: Float64Array, unit = 0): number {
  let largest = unit;
  let smallest = Infinity;
  for (const size of sizes) {
    if (size > largest) largest = size;
    if (size > 0 && size < smallest) smallest = size;
  }
  if (smallest > DUST * largest) return 0;
  const sorted = sizes.slice().sort();
  for (let k = sorted.length - 2; k >= 0; k--)
    if (sorted[k] <= DUST * largest && sorted[k] * GAP <= sorted[k + 1]) return sorted[k];
  return 0;
}

/** The matrix with only its entries above a level. */
function above(M: Matrix, level: number): Matrix {
  const kept = M.clone();
  magnitudes(M).data.forEach((size, k) => {
    if (size <= level) kept.set(k % M.rows, Math.floor(k / M.rows), 0, 0);
  });
  return kept;
}

/** The matrix with zeros for its entries of rounding size; the matrix itself if it has none. `unit` is as above. */
export function withoutDust(M: Matrix, unit = 0): Matrix {
  const level = dustLevel(magnitudes(M).data, unit);
  return level > 0 ? above(M, level) : M;
}

/**
 * The slowest rate at which a short path from an input to an output weighs as much as a long one, for an A with no loops.
 * That is the size of the zeros. Undefined if all paths between the same two ports have one length.
 */
function rateOfPaths(A: Matrix, B: Matrix, C: Matrix): number | undefined {
  const shortest = new Map<number, { length: number; weight: number }>();
  const rates = new Map<number, number>();
  let reached = B;
  for (let length = 0; length < A.rows && largestEntry(reached) > 0 && largestEntry(reached) < 1e150; length++) {
    multiply(C, reached).data.forEach((weight, pair) => {
      const first = shortest.get(pair);
      if (weight > 0 && first) rates.set(pair, (weight / first.weight) ** (1 / (length - first.length)));
      else if (weight > 0) shortest.set(pair, { length, weight });
    });
    reached = multiply(A, reached);
  }
  const slowest = [...rates.values()].reduce((least, rate) => Math.min(least, rate), Infinity);
  return slowest > 0 && slowest < Infinity ? slowest : undefined;
}

export interface Motion {
  /** A, less the identity in discrete time, and its links. */
  A: Matrix;
  links: Links;
  B: Matrix | undefined;
  C: Matrix | undefined;
  discrete: boolean;
}

/** The size of the zeros of chains of integrators, which have no other rate. */
export const rateOfZeros = ({ A, B, C }: Pick<Motion, 'A' | 'B' | 'C'>): number | undefined =>
  B && C && rateOfPaths(magnitudes(A), magnitudes(withoutDust(B)), magnitudes(withoutDust(C)));

/**
 * The rate below which no state is taken to move; 0 if there is no dust. A model in which the dust alone gives a rate cannot
 * be told from a very slow one. It gets the rate that is `asked` of it, or if it `rests` that of its links, or else keeps its own.
 */
export function leastRate({ A, links, B, C, discrete }: Motion, asked: number | undefined, rests: boolean): number {
  const level = dustLevel(links.size.subarray(0, links.start[links.order]), discrete ? 1 : 0);
  if (level === 0) return 0;
  const rest = magnitudes(above(A, level));
  const slowest = Math.min(...new StateGraph(linksOf([rest])).rates(Infinity));
  const ofRest = slowest < Infinity ? slowest : rateOfZeros({ A: rest, B, C });
  // One huge link, such as the gain of a cascade, makes the true rates look small. They are not so beside the other rates.
  if (ofRest) return level <= NEGLIGIBLE * ofRest ? ofRest : 0;
  // Small entries of B and C that give the same rate as those of A are no accident.
  const ofSmallEntries = B && C && rateOfPaths(rest, magnitudes(B), magnitudes(C));
  const fastest = Math.max(...new StateGraph(links).rates());
  if (ofSmallEntries && Math.max(ofSmallEntries / fastest, fastest / ofSmallEntries) < SAME_MOTION) return 0;
  const link = largestEntry(rest);
  return asked ?? (rests && link <= LARGEST_PLAIN_LINK && level <= COARSEST_DUST ? link : 0);
}

/** The moduli of A, with each state moving at that rate at least. */
export function withLeastRate(A: Matrix, rate: number): Matrix {
  const moduli = magnitudes(A);
  for (const k of range(A.rows)) moduli.set(k, k, Math.max(moduli.re(k, k), rate));
  return moduli;
}
