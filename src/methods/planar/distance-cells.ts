import { add, type Complex, cx, frobenius, Matrix, multiply, qr, rowsOf, solveTriangular, unlessFailing } from '#lib';
import { type Cell, cornersOf, halved } from '../../support/cells.js';
import type { IterationControl } from '../../support/control.js';
import { widthOf } from '../../support/intervals.js';
import { greatest, minBy, sum } from '../../support/lists.js';
import { clamp, EPS } from '../../support/numbers.js';
import type { Lines } from './line-profile.js';
import { descend } from './newton.js';
import { type Candidate, type Minimum, noiseAt } from './problem.js';

/**
 * The distance to uncontrollability by rectangles of the plane. Three bounds on f = σ_min [A - z I, B] are tried, the cheapest first:
 * the poles', in O(n); that from the corners, since f² - |z|² is concave, in O(n²); and that of a right inverse, in O(n³).
 */

/** The least, over a rectangle, of what is concave but for |z|² and has these squares at the corners. */
function concaveBound([a, b, c, d]: readonly number[], width: number, height: number): number {
  // On the higher pair of triangles the plane through the corners is the least of two, each with a sag in x and in y.
  const dip = (rise: number, length: number): number => {
    const share = clamp(0.5 - rise / (2 * length ** 2) || 0, 0, 1);
    return share * rise - length ** 2 * share * (1 - share);
  };
  const plane = (corner: number, across: number, along: number): number =>
    corner + dip(across - corner, width) + dip(along - corner, height);
  return a + d >= b + c ? Math.min(plane(b, d, a), plane(c, a, d)) : Math.min(plane(a, c, b), plane(d, b, c));
}

const MOST_TERMS = 16;

/**
 * With M(z) X0 = I at the centre and X1 the top of X0, M(z + δ) X0 (I + δ X1 + … + δ^(p-1) X1^(p-1)) = I - δ^p X1^p. That bounds
 * 1 / f to second order over about the distance to the nearest pole, however small f is. Says whether f is nowhere below the level.
 */
function isAboveByInverse(lines: Lines, centre: Complex, width: number, height: number, level: number): boolean {
  const { Q, R } = qr(lines.adjointAt(centre));
  lines.problem.meter.countFactorization();
  const radius = Math.hypot(width, height) / 2;
  const S = solveTriangular(R, Matrix.identity(R.rows), { op: 'C' }).scale(level);
  const step = multiply(rowsOf(Q, 0, R.rows), S).scale(radius / level);
  const slope = multiply(S, step);
  let highest = frobenius(S) + frobenius(slope);
  if (highest > 0.5)
    highest = greatest(
      [1, -1].flatMap((x) =>
        [1, -1].map((y) => lines.normOf(add(S, slope, cx.complex((x * width) / 2 / radius, (y * height) / 2 / radius)))),
      ),
    );
  let power = multiply(step, step);
  let term = slope;
  for (let terms = 2; highest < 1; terms *= 2, power = multiply(power, power)) {
    if (highest + frobenius(power) <= 1 - R.rows * EPS) return true;
    if (terms === MOST_TERMS) break;
    for (let k = 0; k < terms && highest < 1; k++) {
      term = multiply(term, step);
      highest += frobenius(term);
    }
  }
  return false;
}

/** The right inverse is tried where f varies by less than this factor over the corners. */
const SMOOTH = 3;

/** For z anywhere in `region`. Not `proven` once the work exceeds that of `budget` corners. */
export function distanceByCells(
  lines: Lines,
  start: Candidate,
  region: Cell,
  budget: number,
  control: IterationControl,
): Minimum {
  const { problem } = lines;
  const bounds = lines.poleBounds();
  const inverseCost = 2 + problem.A.rows / 16;
  let best = start;
  let inverses = 0;
  const levelOf = (): number => best.value * (1 - control.tolerance) - noiseAt(problem, best.z);
  let level = levelOf();
  const known = new Map<string, number>();
  const valueAt = (corner: [number, number]): number => {
    const value = known.get(String(corner)) ?? 1 / lines.sample(...corner).value;
    if (!known.has(String(corner)) && value < level) {
      best = minBy([best, descend(problem, cx.complex(...corner))], (found) => found.value);
      level = Math.min(value, levelOf());
    }
    known.set(String(corner), value);
    return value;
  };
  const cells = [region];
  for (const cell of cells) {
    if (level <= 0) break;
    if (known.size + inverses > budget || cells.length > 50 * budget || control.isOutOfTime())
      return { ...best, lower: 0, proven: false };
    if (bounds && bounds.over(cell) * level <= 1) continue;
    const width = widthOf(cell.across);
    const height = widthOf(cell.along);
    const radius = Math.hypot(width, height) / 2;
    // A cell much larger than what the poles leave open is split unseen.
    if (!bounds || radius < 8 * level * bounds.total) {
      const squares = cornersOf(cell).map((corner) => valueAt(corner) ** 2);
      const rounding = 8 * EPS * (greatest(squares) + radius ** 2);
      if (concaveBound(squares, width, height) - rounding >= level ** 2) continue;
      const parts = radius ** 2 / Math.max(0, sum(squares) / 4 - level ** 2);
      const centre = cx.complex(cell.across.low + width / 2, cell.along.low + height / 2);
      if (parts > 2 * inverseCost && Math.max(...squares) < SMOOTH ** 2 * Math.min(...squares)) {
        inverses += inverseCost;
        if (unlessFailing(['SINGULAR', 'NOT_FINITE'], () => isAboveByInverse(lines, centre, width, height, level))) continue;
      }
    }
    if (cells.length % 64 < 2) control.report('bounding over cells');
    cells.push(...halved(cell, width > height ? 'across' : 'along'));
  }
  return { ...best, lower: Math.max(0, level), proven: true };
}
