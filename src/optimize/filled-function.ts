import { minBy, range } from '../support/lists.js';

/** A minimum over sequences of choices, by local search and a discrete filled function (Gu and Wu 2006; Wu, Teo and Rehbock 2011). */

type Sequence = readonly number[];

/** The filled function's two parameters start here, and fall by tens to the last. */
const SHARPNESS = { r: 0.1, q: 0.01, least: 1e-5 };

/** `cost` is asked for the same sequence many times. A neighbour differs in one place. */
export function searchSequences(
  cost: (sequence: Sequence) => number,
  start: Sequence,
  choices: number,
  isOutOfTime: () => boolean,
): Sequence {
  const neighbours = (of: Sequence): Sequence[] =>
    of.flatMap((own, place) => range(choices).flatMap((choice) => (choice === own ? [] : [of.with(place, choice)])));
  const descend = (score: (sequence: Sequence) => number, from: Sequence): Sequence => {
    const next = minBy([from, ...neighbours(from)], score);
    return next === from ? from : descend(score, next);
  };
  /** The filled function peaks at the best sequence, falls away from it, and is zero wherever the cost is clearly lower. */
  const leave = (best: Sequence): Sequence | undefined => {
    const level = cost(best);
    for (let { r, q } = SHARPNESS; r >= SHARPNESS.least; [r, q] = [r / 10, q / 10]) {
      const filled = (sequence: Sequence): number => {
        const distance = Math.sqrt(2 * sequence.filter((choice, k) => choice !== best[k]).length);
        return Math.exp(-q / Math.max((cost(sequence) - level) / level + r, 0)) / (q + distance);
      };
      for (const first of neighbours(best)) {
        if (isOutOfTime()) return undefined;
        const found = descend(cost, descend(filled, first));
        if (cost(found) < level * (1 - SHARPNESS.least)) return found;
      }
    }
    return undefined;
  };
  let best = descend(cost, start);
  for (let better: Sequence | undefined = best; better; better = cost(best) > 0 ? leave(best) : undefined) best = better;
  return best;
}
