import { type Complex, cx } from '#lib';
import { minBy, range } from '../support/lists.js';

/** For each wanted value in turn, the index of the nearest of `values` that is not yet taken. */
export function matched(wanted: readonly Complex[], values: readonly Complex[]): number[] {
  const free = new Set(range(values.length));
  return wanted.map((z) => {
    const nearest = minBy([...free], (k) => cx.distance(values[k], z));
    free.delete(nearest);
    return nearest;
  });
}
