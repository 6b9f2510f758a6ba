/** The item with the greatest score, the first among equals. The list may not be empty. */
export function maxBy<T>(items: readonly T[], score: (item: T) => number): T {
  let best = items[0];
  let bestScore = -Infinity;
  for (const item of items) {
    const value = score(item);
    if (value > bestScore) {
      best = item;
      bestScore = value;
    }
  }
  return best;
}

export const minBy = <T>(items: readonly T[], score: (item: T) => number): T => maxBy(items, (item) => -score(item));

/** Up to this length, insertion is quicker than a general sort. */
const SHORT_LIST = 32;

/** A copy in ascending order of score. */
export function sortBy<T>(items: readonly T[], score: (item: T) => number): T[] {
  if (items.length > SHORT_LIST) {
    const scored = items.map((item) => ({ item, value: score(item) }));
    return scored.sort((a, b) => (a.value === b.value ? 0 : a.value - b.value)).map(({ item }) => item);
  }
  const sorted: T[] = [];
  const values: number[] = [];
  for (const item of items) {
    const value = score(item);
    let place = sorted.length;
    for (; place > 0 && values[place - 1] > value; place--) {
      sorted[place] = sorted[place - 1];
      values[place] = values[place - 1];
    }
    sorted[place] = item;
    values[place] = value;
  }
  return sorted;
}

export function sum(values: Iterable<number>): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

/** Unlike a spread into `Math.max`, this takes a list of any length. */
export function greatest(values: Iterable<number>): number {
  let best = -Infinity;
  for (const value of values) best = Math.max(best, value);
  return best;
}

export function least(values: Iterable<number>): number {
  let best = Infinity;
  for (const value of values) best = Math.min(best, value);
  return best;
}

export function range(count: number): number[] {
  const list: number[] = [];
  for (let k = 0; k < count; k++) list.push(k);
  return list;
}

/** `count` numbers evenly spaced from `first` to `last`; the middle if there is only one. */
export const linspace = (first: number, last: number, count: number): number[] =>
  count === 1 ? [(first + last) / 2] : range(count).map((k) => (first * (count - 1 - k) + last * k) / (count - 1));
