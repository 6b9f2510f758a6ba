import { Matrix, normalized, Random, tridiagonalTop } from '#lib';
import { KrylovDecomposition } from '../../eigen/krylov/decomposition.js';
import type { LinearMap } from '../../eigen/partial/largest-singular.js';
import { range } from '../../support/lists.js';

/**
 * Krylov methods see nothing that is orthogonal to their start. A random start is nearly orthogonal to one given vector
 * only by a chance that is known, which turns their estimates into bounds (Kuczyński and Woźniakowski 1992; Hochstenbach 2013).
 */

/** The chance that one bound fails. */
const CHANCE = 1e-9;

export const randomStart = (order: number): Matrix => normalized(new Random(977).matrix(order, 1, true));

/** The least overlap of that start with a given unit vector. */
export const leastOverlap = (order: number): number => Math.sqrt(CHANCE / order);

const SKETCH_WIDTH = 4;

/** Columns Ω for which ‖M Ω‖, in the Frobenius norm, is at least ‖M‖: the sum of 2 p squared normal numbers is below 2 s by a chance of s^p / p!. */
export const sketch = (order: number): Matrix =>
  new Random(978).matrix(order, SKETCH_WIDTH, true).scale(1 / Math.sqrt(2 * (24 * CHANCE) ** (1 / SKETCH_WIDTH)));

const MOST_STEPS = 80;

/** Bounds on a norm, by Lanczos on G^H G / unit² until `isEnough`. The upper is where the squares of its polynomials exceed what the overlap allows. */
export function normBounds(
  map: LinearMap,
  cols: number,
  unit: number,
  isEnough: (lower: number, upper: number) => boolean,
): { lower: number; upper: number } {
  const image = Matrix.zeros(map.rows, 1, true);
  const apply = (x: Matrix, y: Matrix): void => {
    map.apply(x, image);
    map.applyAdjoint(image.scale(1 / unit), y);
    y.scale(1 / unit);
  };
  const krylov = new KrylovDecomposition({ rows: cols, isComplex: true, apply }, Math.min(MOST_STEPS, cols), randomStart(cols));
  const most = leastOverlap(cols) ** -2;
  for (;;) {
    krylov.expand(Math.min(krylov.capacity, krylov.size + 3));
    const H = krylov.quotient();
    const steps = range(krylov.size);
    const [diagonal, beside] = [0, 1].map((offset) => Matrix.vector(steps.map((k) => H.re(k + offset, k))));
    const top = tridiagonalTop(diagonal, beside, Matrix.zeros(krylov.size, 1), krylov.size);
    const isBeyond = (square: number): boolean => {
      let before = 0;
      let here = 1;
      let total = 1;
      for (const k of steps) {
        const next = ((square - diagonal.data[k]) * here - (beside.data[k - 1] ?? 0) * before) / beside.data[k];
        before = here;
        here = next;
        total += here * here;
        if (!(total < most)) return true;
      }
      return false;
    };
    let excess = 1e-9;
    while (top > 0 && !isBeyond(top * (1 + excess))) excess *= 1.2;
    const lower = unit * Math.sqrt(Math.max(0, top));
    const upper = unit * Math.sqrt(Math.max(0, top * (1 + excess)));
    if (isEnough(lower, upper) || krylov.size === krylov.capacity) return { lower, upper };
  }
}
