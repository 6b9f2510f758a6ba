/** Where the roots of a delay equation can be, and whether finding them is affordable. */
import type { Complex } from '#lib';
import { add, formatBytes, hermitianEigenvalues, Matrix, memoryLimit, scaled, TooLargeError } from '#lib';
import type { Rectangle } from '../../../forms/boundary.js';
import { greatest, sum } from '../../../support/lists.js';
import { formatNumber } from '../../../support/numbers.js';
import { delayedNorms, type RetardedEquation } from './equation.js';

/**
 * A root with Re z >= x is within `slack` plus the norms of the delayed terms of the field of values
 * of the undelayed ones. The rectangle holds all such points.
 */
export function enclosure(equation: RetardedEquation, x: number, slack = 0): Rectangle {
  const { A, delays } = equation;
  const undelayed = A.filter((_, k) => delays[k] === 0).reduce((total, M) => add(total, M), Matrix.zeros(A[0].rows));
  // The field of values spans the eigenvalues of the Hermitian part across, and those of the skew part upward.
  const extentAlong = (turn: Complex): ReturnType<typeof hermitianEigenvalues> => {
    const half = scaled(undelayed, turn);
    return hermitianEigenvalues(add(half, half.adjoint()));
  };
  const across = extentAlong({ re: 0.5, im: 0 });
  const up = extentAlong({ re: 0, im: -0.5 });
  const radius = sum(delayedNorms(equation, x)) + slack;
  const right = greatest(across);
  const top = greatest(up);
  // Left of the line lies some of each disc, and the part to its right is no taller than its chord.
  const height = x > right ? Math.sqrt(Math.max(0, (radius - (x - right)) * (radius + (x - right)))) : radius;
  return { left: x, right: right + radius, bottom: (undelayed.isComplex ? up[0] : -top) - height, top: top + height };
}

/** Refuses an equation whose level-set eigenproblem, of order 4 n (N + 1), could not be held over `bandwidth`. */
export function requireRoomFor(equation: RetardedEquation, bandwidth: number): void {
  const longest = greatest(equation.delays);
  const points = Math.ceil(2 + (bandwidth * longest) / 2);
  const order = 4 * equation.B.rows * points;
  if (16 * order ** 2 <= memoryLimit()) return;
  throw new TooLargeError(
    `delays[${equation.delays.indexOf(longest)}] = ${formatNumber(longest)} is too long for this system: its discretisation would need ` +
      `${formatNumber(points)} points, a matrix of order ${formatNumber(order)} and ${formatBytes(16 * order ** 2)} of memory, and ${formatBytes(memoryLimit())} is usable`,
  );
}
