/** Units for the states of x' = A x, from the sizes of the entries alone. */

import type { AnyMatrix } from '#lib';
import { doubles } from '#lib';
import { type Links, linksOf, reversed, strongComponents } from '../graph.js';
import { range, sortBy } from '../lists.js';
import { powerOfTwo } from '../numbers.js';
import { inUnits, similarity, type Units } from './units.js';

/** A state moves while its row and column differ by more than these ratios. */
const ROUGH = 2;
const FINE = 1.02;
const MOST_SWEEPS = 300;
/** Balancing can harm a matrix whose norm it hardly lowers (Watkins 2006), so it must gain this factor. */
const WORTH_BALANCING = 4;

/** The states as a graph, balanced within each group of them that feed back on each other (Osborne 1960). */
export class StateGraph {
  readonly scales: Float64Array;
  readonly labels: number[];
  /** The same edges, turned round. */
  readonly into: Links;

  constructor(private readonly out: Links) {
    this.into = reversed(out);
    this.labels = strongComponents(out);
    this.scales = new Float64Array(out.order).fill(1);
    this.balance(ROUGH);
  }

  /** The diagonal counts on both sides, which stops a state once its couplings are no larger than its own rate. */
  balance(ratio: number): void {
    const { out, into, labels, scales } = this;
    for (let sweep = 0, settled = false; sweep < MOST_SWEEPS && !settled; sweep++) {
      settled = true;
      for (let node = 0; node < out.order; node++) {
        const own = scales[node];
        const label = labels[node];
        let leaving = 0;
        let entering = 0;
        for (let k = out.start[node]; k < out.start[node + 1]; k++)
          if (labels[out.target[k]] === label) leaving += out.size[k] * (own / scales[out.target[k]]);
        for (let k = into.start[node]; k < into.start[node + 1]; k++)
          if (labels[into.target[k]] === label) entering += into.size[k] * (scales[into.target[k]] / own);
        const factor = Math.sqrt(entering) / Math.sqrt(leaving);
        if (!(factor > 0 && factor < Infinity) || Math.max(factor, 1 / factor) ** 2 <= ratio) continue;
        scales[node] *= factor;
        settled = false;
      }
    }
  }

  /** How fast each state moves: its largest entry on a loop. One on no loop gets the slowest rate, or else `otherwise`. */
  rates(otherwise = 1): Float64Array {
    const { out, labels, scales } = this;
    const rates = new Float64Array(out.order);
    for (let j = 0; j < out.order; j++) {
      for (let k = out.start[j]; k < out.start[j + 1]; k++) {
        const i = out.target[k];
        const size = labels[i] === labels[j] ? out.size[k] * (scales[j] / scales[i]) : 0;
        if (size > rates[i]) rates[i] = size;
        if (size > rates[j]) rates[j] = size;
      }
    }
    const slowest = rates.reduce((least, rate) => (rate > 0 ? Math.min(least, rate) : least), Infinity);
    return rates.map((rate) => rate || (slowest < Infinity ? slowest : otherwise));
  }

  /**
   * Raises `levels`, in place, until each state has at least what its strongest neighbour passes on, an entry
   * counting as its share of the rates at its two ends. Backwards, the levels pass against the edges.
   */
  spread(levels: Float64Array, rates: Float64Array, backwards = false): Float64Array {
    const { start, target, size, order } = backwards ? this.into : this.out;
    const damping = rates.map((rate) => 1 / Math.sqrt(rate));
    const queue = sortBy(
      range(order).filter((node) => levels[node] > 0),
      (node) => (backwards ? 1 : -1) * this.labels[node],
    );
    const waiting = Array.from(levels, (level) => level > 0);
    for (let head = 0; head < queue.length && head < MOST_SWEEPS * order; head++) {
      const node = queue[head];
      const passed = levels[node] * damping[node];
      waiting[node] = false;
      for (let k = start[node]; k < start[node + 1]; k++) {
        const next = target[k];
        const level = passed * (size[k] * damping[next]);
        // Less than half a power of two would be lost in the rounding.
        if (!(level > 1.4 * levels[next] && level < Infinity)) continue;
        levels[next] = level;
        if (!waiting[next]) queue.push(next);
        waiting[next] = true;
      }
    }
    return levels;
  }

  /** The sum of the moduli of the entries, in these units or as given. */
  mass(scales?: Float64Array): number {
    const { start, target, size, order } = this.out;
    let total = 0;
    for (let j = 0; j < order; j++)
      for (let k = start[j]; k < start[j + 1]; k++) total += scales ? size[k] * (scales[j] / scales[target[k]]) : size[k];
    return total;
  }

  /** The balanced units, with no coupling from one group to another left stronger than their rates. */
  tamed(rounded: (scale: number) => number = powerOfTwo): Float64Array {
    const isWhole = this.labels.every((label) => label === 0);
    return (isWhole ? this.scales : this.spread(this.scales.slice(), this.rates())).map((scale) => rounded(scale));
  }
}

/** Whether each state's row and column already agree, so that the graph need not be built. */
function isBalanced({ order, start, target, size }: Links): boolean {
  const entering = doubles(order);
  const leaving = doubles(order);
  for (let j = 0; j < order; j++) {
    for (let k = start[j]; k < start[j + 1]; k++) {
      entering[target[k]] += size[k];
      leaving[j] += size[k];
    }
  }
  return entering.every((total, k) => total <= ROUGH * leaving[k] && leaving[k] <= ROUGH * total);
}

/** A similarity that lowers the norms of the matrices, each counted with its weight; undefined if little is gained. */
export function balancingUnits(matrices: readonly AnyMatrix[], weights?: readonly number[]): Units | undefined {
  const links = linksOf(matrices, weights);
  if (isBalanced(links)) return undefined;
  const graph = new StateGraph(links);
  if (!(graph.mass() > WORTH_BALANCING * graph.mass(graph.tamed()))) return undefined;
  graph.balance(FINE);
  return similarity(graph.tamed());
}

/** The best balance, not rounded to powers of two: for a picture of the field of values, which a factor of √2 would swell. */
export function finelyBalanced<M extends AnyMatrix>(A: M): M {
  const graph = new StateGraph(linksOf([A]));
  graph.balance(FINE);
  return inUnits(A, similarity(graph.tamed((scale) => scale)));
}
