/**
 * Complex Δ = [Δ_0 … Δ_m] in the norm max ‖Δ_i‖. The gain is the greatest sum ‖G_i x‖ over unit x.
 * By Cauchy-Schwarz any shares t_i that sum to 1 give the majorant ‖[G_i / sqrt(t_i)]‖, and the best
 * shares attain the gain when the G_i are multiples of one matrix, or there are three at most.
 */
import { adjointTimes, frobenius, Matrix, multiply, normalized, rescaled, scaled } from '#lib';
import { largestOf } from '../../solvers/response.js';
import { maxBy, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import type { Majorant, PerturbationClass, Reading } from './perturbation-class.js';

const MOST_ROUNDS = 100;
const ASCENTS_EACH_ROUND = 10;
/** Shares are kept above zero, where a block happens to vanish; a level test needs more room. */
const LEAST_SHARE = 1e-14;
const LEAST_TESTABLE_SHARE = 1e-8;

/** `heights` are those of the G_i. A block whose weight is zero is not `active`. */
export function eachPerturbations(inputs: number, heights: readonly number[], active: readonly boolean[]): PerturbationClass {
  const spread = (perBlock: readonly number[]): number[] =>
    heights.flatMap((height, k) => new Array<number>(height).fill(perBlock[k]));
  const lengths = (Y: Matrix): number[] =>
    heights.map((height, k) => frobenius(Y.block(sum(heights.slice(0, k)), 0, height, Y.cols)));
  const sharesOf = (sizes: readonly number[], least: number): number[] => {
    const total = sum(sizes) || 1;
    const floored = sizes.map((size, k) => (active[k] ? Math.max(least, size / total) : 0));
    return floored.map((share) => share / sum(floored));
  };
  const weights = (shares: readonly number[]): number[] => spread(shares.map((share) => (share > 0 ? 1 / Math.sqrt(share) : 0)));

  const readingAt = (G: Matrix, v: Matrix): Reading => {
    const image = multiply(G, v);
    const sizes = lengths(image);
    const u = rescaled(image, spread(sizes.map((size) => (size > 0 ? 1 / size : 0))));
    return { value: sum(sizes), u, v, parameters: sharesOf(sizes, LEAST_SHARE) };
  };
  const read = (G: Matrix): Reading => {
    let best = readingAt(G, largestOf(rescaled(G, weights(sharesOf(lengths(G), LEAST_SHARE)))).v);
    for (let round = 0, before = 0; round < MOST_ROUNDS && best.value > before; round++) {
      before = best.value;
      const bound = largestOf(rescaled(G, weights(best.parameters)));
      if (bound.value <= best.value * (1 + 256 * EPS)) break;
      // The majorant's own vector usually converges at once; the power method never goes down.
      const ascended = [best, readingAt(G, bound.v)].map((start) => {
        let reading = start;
        for (let step = 0; step < ASCENTS_EACH_ROUND; step++) reading = readingAt(G, normalized(adjointTimes(G, reading.u)));
        return reading;
      });
      best = maxBy([best, ...ascended], ({ value }) => value);
    }
    return best;
  };

  const equal = sharesOf(
    heights.map(() => 1),
    0,
  );
  const majorant = (shares: readonly number[]): Majorant => ({
    scaling: {
      left: Matrix.diagonal(weights(shares.length > 0 ? shares : equal)),
      right: Matrix.identity(inputs),
      paired: false,
    },
    index: 0,
  });
  return {
    fidelity: 'entries',
    firstMajorant: majorant(equal),
    majorant,
    testable: (shares) => (shares.length > 0 ? sharesOf(shares, LEAST_TESTABLE_SHARE) : shares),
    read: (response) => read(response.matrix()),
    witness(response) {
      const { value, u, v } = read(response.matrix());
      return { U: scaled(v, 1 / value), V: u, size: 1 / value };
    },
  };
}
