/** How near a point is to a minimum of a function with kinks, by sampling gradients around it (Goldstein 1977; Burke, Lewis and Overton 2005). */

import type { Evaluation } from './bfgs-sqp.js';
import { isDefined } from './bfgs-sqp.js';
import { shortestInHull } from './quadratic-program.js';
import type { Vector } from './vectors.js';
import { combine, lengthOf } from './vectors.js';

/** The radius of the samples, relative to the size of x. */
const NEARBY = 1e-4;
const MOST_SAMPLES = 40;
/** An active constraint may pull this many times as hard as the objective. */
const MOST_PULL = 30;

/**
 * The shortest vector in the hull of the gradients near x, times the size of x: to first order, the most that the value
 * can fall if x changes by its own size. Each new sample lies along the best direction that the earlier ones leave.
 */
export function stationarity(evaluate: (x: Vector) => Evaluation, x: Vector, enough: number): number {
  const size = lengthOf(x) || 1;
  const hull = [] as Vector[];
  let radius = NEARBY * size;
  let least = Infinity;
  let at = x;
  let shortest = x;
  for (let sample = 0; sample < Math.min(MOST_SAMPLES, 3 * x.length + 6) && least * size > enough; sample++) {
    const { value, gradient, constraints = [] } = evaluate(at);
    if (isDefined({ value, gradient })) {
      const active = constraints.filter((own) => own.value > -radius * lengthOf(own.gradient) && lengthOf(own.gradient) > 0);
      hull.push(
        gradient,
        ...active.map((own) => combine([gradient, own.gradient], [1, (MOST_PULL * lengthOf(gradient)) / lengthOf(own.gradient)])),
      );
      shortest = hull.length > 1 ? shortestInHull(hull) : gradient;
      least = Math.min(least, lengthOf(shortest));
    } else radius /= 10;
    if (hull.length === 0) break;
    at = combine([x, shortest], [1, -radius / lengthOf(shortest)]);
  }
  return least * size;
}
