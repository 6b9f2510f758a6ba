/** The steps of FastICA also vanish at a saddle, where two outputs are the sum and the difference of two sources (Tichavský, Koldovský and Oja 2006). */

import { Matrix, timesAdjoint } from '#lib';
import { range, sortBy } from '../../support/lists.js';

/** The excess kurtosis of Gaussian samples scatters by √(24 / samples). A turn must gain so many times that, and that multiple of what there was. */
const CLEARLY = { scatters: 8, times: 1.5 };

/** The pairs of rows, none of them twice, that are clearly further from Gaussian once they are turned by 45 degrees. */
export function mixedPairs(outputs: Matrix): { first: number; second: number }[] {
  const { rows, cols, data } = outputs;
  const [squares, cubes] = [2, 3].map((power) =>
    Matrix.wrap(
      data.map((y) => (power === 2 ? y * y : y * y * y)),
      rows,
      cols,
    ),
  );
  const covariance = timesAdjoint(outputs, outputs).scale(1 / cols);
  const even = timesAdjoint(squares, squares).scale(1 / cols);
  const odd = timesAdjoint(cubes, outputs).scale(1 / cols);
  const ownKurtosis = (i: number): number => Math.abs(even.re(i, i) / covariance.re(i, i) ** 2 - 3);
  const turnedKurtosis = (i: number, j: number, sign: number): number => {
    const fourth = even.re(i, i) + even.re(j, j) + 6 * even.re(i, j) + 4 * sign * (odd.re(i, j) + odd.re(j, i));
    return Math.abs(fourth / (covariance.re(i, i) + covariance.re(j, j) + 2 * sign * covariance.re(i, j)) ** 2 - 3);
  };
  const pairs = range(rows).flatMap((first) =>
    range(first).map((second) => {
      const turned = turnedKurtosis(first, second, 1) + turnedKurtosis(first, second, -1);
      return { first, second, gain: turned - CLEARLY.times * (ownKurtosis(first) + ownKurtosis(second)) };
    }),
  );
  const taken = new Set<number>();
  return sortBy(pairs, ({ gain }) => -gain).filter(({ first, second, gain }) => {
    if (!(gain > CLEARLY.scatters * Math.sqrt(24 / cols)) || taken.has(first) || taken.has(second)) return false;
    taken.add(first).add(second);
    return true;
  });
}

/** The rotation of `order` rows that turns each of these pairs by 45 degrees. */
export function turnOf(pairs: ReturnType<typeof mixedPairs>, order: number): Matrix {
  const turn = Matrix.identity(order);
  for (const { first, second } of pairs) {
    turn.set(first, first, Math.SQRT1_2);
    turn.set(first, second, Math.SQRT1_2);
    turn.set(second, first, -Math.SQRT1_2);
    turn.set(second, second, Math.SQRT1_2);
  }
  return turn;
}
