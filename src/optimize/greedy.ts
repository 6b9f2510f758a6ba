/** Greedy sampling: the training point with the worst error is sampled, until none is above the tolerance. */
import { maxBy, range } from '../support/lists.js';

/**
 * Returns the worst error left. Errors seldom rise with more samples, so one is computed afresh only while
 * its last value is the worst; a full pass confirms the end. `sample` returns false when it can take no more.
 */
export function sampleGreedily(
  count: number,
  errorAt: (k: number) => number,
  sample: (k: number) => boolean,
  tolerance: number,
): number {
  const points = range(count);
  let errors = points.map(() => Infinity);
  for (let going = sample(0); ; ) {
    const fresh = new Set<number>();
    let worst = maxBy(points, (k) => errors[k]);
    for (; going && !fresh.has(worst); worst = maxBy(points, (k) => errors[k])) {
      errors[worst] = errorAt(worst);
      fresh.add(worst);
    }
    if (!going || errors[worst] <= tolerance) {
      errors = points.map((k) => (fresh.has(k) ? errors[k] : errorAt(k)));
      worst = maxBy(points, (k) => errors[k]);
      if (!going || errors[worst] <= tolerance) return errors[worst];
    }
    going = sample(worst);
  }
}
