/** Eigenvalues near a target from search spaces of the two small orders (Hochstenbach, Košir and Plestenjak 2005; Hochstenbach and Plestenjak 2008). */
import { add, type Complex, cx, dot, type Matrix, multiply, normalized, qr, Random, sideBySide } from '#lib';
import type { IterationControl } from '../../support/control.js';
import { sortBy } from '../../support/lists.js';
import { byDeterminants, type Pair, projected, type TwoParameterProblem, type Value } from './problem.js';

const MOST_VECTORS = 9;
const KEPT_VECTORS = 4;
/** Below this residual, relative to the distance from the target, Rayleigh quotient iteration takes over. */
const HAND_OVER = 0.05;

export function byJacobiDavidson(
  problem: TwoParameterProblem,
  target: Value,
  count: number,
  distance: (value: Value) => number,
  control: IterationControl,
): Pair[] {
  const random = new Random();
  const fresh = (k: number): Matrix => problem.solve(k, target, random.start(problem.equations[k].A.rows, 1, true));
  const found: (Pair & { lefts: Matrix[][]; own: number })[] = [];
  // y^H Δ_0 x, which is zero between the left and right vectors of different eigenvalues.
  const overlap = (lefts: Matrix[][], vectors: readonly Matrix[]): number => {
    const [[b1, c1], [b2, c2]] = lefts.map((parts, k) => parts.map((part): Complex => dot(part, vectors[k])));
    return cx.abs(cx.minus(cx.times(b1, c2), cx.times(c1, b2)));
  };
  const isNew = ({ vectors }: Pair): boolean => found.every(({ lefts, own }) => overlap(lefts, vectors) < 0.3 * own);
  let bases = [0, 1].map((k) => qr(sideBySide([fresh(k), fresh(k)])).Q);
  let last: Pair | undefined;
  while (found.length < count && control.next('expanding the search spaces')) {
    const tests = bases.map((V, k) => {
      const [A, B, C] = problem.images(k, V);
      return qr(add(add(A, B, cx.scale(target.lambda, -1)), C, cx.scale(target.mu, -1))).Q;
    });
    const ritz = byDeterminants(projected(problem, bases, tests)) ?? [];
    const candidates = ritz
      .map((parts) => problem.pairOf(parts.map((part, k) => multiply(bases[k], part))))
      .filter(({ residual }) => residual < Infinity);
    // A rough pair may be nearer by chance, so its error counts against it.
    const reach = (pair: Pair): number =>
      pair.residual *
      Math.max(...problem.sizes.map(([a, b, c]) => (a + cx.abs(pair.lambda) * b + cx.abs(pair.mu) * c) / (b + c)));
    const ranked = sortBy(candidates.filter(isNew), (pair) => distance(pair) + reach(pair));
    const [best] = ranked;
    if (best && (reach(best) <= HAND_OVER * distance(best) || best.residual < 1e-8)) {
      const pair = problem.polished(best, 1e-15);
      if (pair.residual <= 1e-11 && isNew(pair)) {
        const lefts = pair.vectors.map((x, k) => {
          const y = normalized(problem.solve(k, pair, x, 'C'));
          return [problem.equations[k].B, problem.equations[k].C].map((M) => multiply(M, y, { opA: 'C' }));
        });
        found.push({ ...pair, lefts, own: overlap(lefts, pair.vectors) });
        continue;
      }
    }
    // The target is the shift while the pair is still moving, and then the pair's own value is.
    const steady = best && last && cx.distance(best.mu, last.mu) + cx.distance(best.lambda, last.lambda) < 0.2 * distance(best);
    const directions = best ? problem.corrected(best, steady ? best : target) : [0, 1].map(fresh);
    last = best;
    bases = bases.map((V, k) => {
      const kept =
        V.cols >= MOST_VECTORS ? sideBySide([fresh(k), ...ranked.slice(0, KEPT_VECTORS).map(({ vectors }) => vectors[k])]) : V;
      const direction = normalized(directions[k]);
      return qr(sideBySide([kept, Number.isFinite(dot(direction, direction).re) ? direction : fresh(k)])).Q;
    });
  }
  return found;
}
