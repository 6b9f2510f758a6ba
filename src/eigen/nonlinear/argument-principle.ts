/** The number of eigenvalues of T(z) in a rectangle, from the winding of det T around it. */

import { type Complex, cx, dot, frobenius, LU, largestEntry, Matrix } from '#lib';
import type { Rectangle } from '../../forms/boundary.js';
import type { MatrixFunction } from '../../forms/matrix-function.js';
import type { Meter } from '../../support/control.js';
import { greatest } from '../../support/lists.js';
import { EPS, wrapAngle } from '../../support/numbers.js';

export const centreOf = ({ left, right, bottom, top }: Rectangle): Complex => cx.complex((left + right) / 2, (bottom + top) / 2);

export const contains = ({ left, right, bottom, top }: Rectangle, z: Complex, margin = 0): boolean =>
  z.re >= left - margin && z.re < right + margin && z.im >= bottom - margin && z.im < top + margin;

export interface CountSettings {
  /** Whether T(conj z) = conj T(z). */
  isReal: boolean;
  /** The longest step from z that cannot skip a whole oscillation of T, given ‖T(z)^-1‖. */
  longestStep(z: Complex, inverseNorm: number): number;
  /** Called at each evaluation; it may throw to end the count. */
  spend(): void;
  meter: Meter;
  /** log det T where T is too large to invert; its slope is then a difference over this length. Undefined where T is singular. */
  sparse?: { logDeterminant(z: Complex): Complex | undefined; length: number };
}

interface Node {
  z: Complex;
  logDeterminant: Complex;
  /** (log det T)' = trace(T^-1 T') */
  slope: Complex;
  longestStep: number;
}

/** A step is trusted when the slope changes little along it and the trapezoid rule predicts its end. */
const SLOPE_CHANGE = 1;
const PREDICTION_ERROR = 0.15;
/** A step shorter than this, relative to the side and the place, means that an eigenvalue is on the contour. */
const SHORTEST = 1e3 * EPS;

/** How far the angle of det T turns along straight lines through the points. NaN if an eigenvalue is too near them to tell its side. */
export function turnAlong(T: MatrixFunction, points: readonly Complex[], settings: CountSettings): number {
  const node = (z: Complex): Node | undefined => {
    settings.spend();
    settings.meter.checkSignal();
    if (settings.sparse) {
      const { logDeterminant, length } = settings.sparse;
      const [here, beside] = [z, cx.plus(z, cx.complex(length))].map(logDeterminant);
      const slope = here && beside && cx.complex((beside.re - here.re) / length, wrapAngle(beside.im - here.im) / length);
      return here && slope && { z, logDeterminant: here, slope, longestStep: settings.longestStep(z, Infinity) };
    }
    const matrix = T.at(z);
    if (!Number.isFinite(largestEntry(matrix))) return undefined;
    const factored = new LU(matrix);
    if (factored.isSingular) return undefined;
    const inverseAdjoint = factored.solveInPlace(Matrix.identity(T.order, true), 'C');
    const slope = dot(inverseAdjoint, T.derivativeAt(z));
    return {
      z,
      logDeterminant: factored.logDeterminant(),
      slope,
      longestStep: settings.longestStep(z, frobenius(inverseAdjoint)),
    };
  };

  const turn = (a: Node | undefined, b: Node | undefined, side: number): number => {
    if (!a || !b) return Number.NaN;
    const step = cx.minus(b.z, a.z);
    const length = cx.abs(step);
    const predicted = cx.times(cx.plus(a.slope, b.slope), cx.scale(step, 0.5));
    const surprise = cx.minus(cx.minus(b.logDeterminant, a.logDeterminant), predicted);
    const smooth = length <= Math.min(a.longestStep, b.longestStep) && length * cx.distance(a.slope, b.slope) <= SLOPE_CHANGE;
    if (smooth && Math.hypot(surprise.re, wrapAngle(surprise.im)) <= PREDICTION_ERROR)
      return predicted.im + wrapAngle(surprise.im);
    if (length <= SHORTEST * (cx.abs(a.z) + EPS * side)) return Number.NaN;
    // Off centre, lest evenly spaced eigenvalues stay in step with the nodes.
    const middle = node(cx.plus(a.z, cx.scale(step, 0.4871)));
    const first = turn(a, middle, side);
    return Number.isNaN(first) ? first : first + turn(middle, b, side);
  };

  const nodes = points.map(node);
  const side = greatest(points.map((z) => cx.distance(z, points[0])));
  let angle = 0;
  for (let k = 1; k < nodes.length && !Number.isNaN(angle); k++) angle += turn(nodes[k - 1], nodes[k], side);
  return angle;
}

/** Undefined if an eigenvalue is too near the contour to tell its side. */
export function countEigenvalues(T: MatrixFunction, box: Rectangle, settings: CountSettings): number | undefined {
  const { left, right, bottom, top } = box;
  const half = settings.isReal && bottom === -top;
  const corners = half
    ? [
        [right, 0],
        [right, top],
        [left, top],
        [left, 0],
      ]
    : [
        [right, bottom],
        [right, top],
        [left, top],
        [left, bottom],
      ];
  const angle = turnAlong(
    T,
    [...corners, ...(half ? [] : [corners[0]])].map(([re, im]) => ({ re, im })),
    settings,
  );
  const count = Math.round(angle / (half ? Math.PI : 2 * Math.PI));
  return count >= 0 ? count : undefined;
}
