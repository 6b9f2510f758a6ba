/** The eigenvalues of an analytic T(z) in a rectangle, by contour integrals (Beyn 2012) and Newton's method. */
import {
  accumulate,
  adjointTimes,
  blocks,
  type Complex,
  cx,
  dot,
  eigenvalues,
  frobenius,
  Matrix,
  multiply,
  Random,
  rescaled,
  svd,
} from '#lib';
import type { Rectangle } from '../../forms/boundary.js';
import type { MatrixFunction } from '../../forms/matrix-function.js';
import { ChebyshevGrid } from '../../support/chebyshev.js';
import type { Meter } from '../../support/control.js';
import { range, sortBy, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import type { Eigenpair } from '../krylov/pencil.js';
import { centreOf, contains } from './argument-principle.js';

const NODES_EACH_SIDE = 24;
const PROBES = 12;
/** Singular values of the moments below this share of the integrand are the error of the quadrature. */
const RANK_CUTOFF = 1e-9;
/** Rectangles that are examined before the search gives up on completeness. */
const MOST_RECTANGLES = 400;
/** The integrand may be this many times what it is at all but the few nodes that eigenvalues can strike. */
const DROWNING = 1e4;
const MOST_STRUCK = 12;
const INSET = 3.7e-3;
const BACKWARD_ERROR = 1e-12;

/** Two-sided Rayleigh steps; undefined if they stray further than `reach` or do not converge. */
export function newtonEigenpair(T: MatrixFunction, guess: Complex, reach: number, meter: Meter): Eigenpair | undefined {
  let best: (Eigenpair & { error: number }) | undefined;
  for (let step = 0, z = guess; step < 30 && cx.distance(z, guess) <= reach && Number.isFinite(T.size(z)); step++) {
    meter.countFactorization();
    const { right, left } = T.nullVectors(z);
    const residual = T.apply(z, right);
    const error = frobenius(residual) / T.size(z) || 0;
    if (best && best.error <= BACKWARD_ERROR && error > best.error / 2) break;
    best = { value: z, vector: right, error };
    if (error <= 2 * EPS) break;
    z = cx.minus(z, cx.divide(dot(left, residual), dot(left, T.apply(z, right, 'derivative'))));
  }
  return best && best.error <= BACKWARD_ERROR ? best : undefined;
}

/** Approximate eigenvalues in and near the rectangle; undefined if there are too many to tell apart. */
function byMoments(T: MatrixFunction, box: Rectangle, meter: Meter, mayMove = true): Complex[] | undefined {
  const { left, right, bottom, top } = box;
  const centre = centreOf(box);
  const radius = Math.hypot(right - left, top - bottom) / 2;
  const width = Math.min(T.order, PROBES);
  const depth = Math.min(6, Math.ceil((3 * PROBES) / width));
  const random = new Random();
  const V = random.start(T.order, width);
  const W = random.start(T.order, width);
  const moments = range(2 * depth).map(() => Matrix.zeros(width, width, true));
  const grid = new ChebyshevGrid(NODES_EACH_SIDE, 0, 1);
  const weights = grid.quadrature();
  const corners = [cx.complex(right, bottom), cx.complex(right, top), cx.complex(left, top), cx.complex(left, bottom)];
  const sizes: number[] = [];
  for (const [side, from] of corners.entries()) {
    const span = cx.minus(corners[(side + 1) % 4], from);
    for (const [k, share] of grid.nodes.entries()) {
      const z = cx.plus(from, cx.scale(span, share));
      if (!Number.isFinite(T.size(z))) return undefined;
      meter.countFactorization();
      const factored = T.factorNear(z);
      const sample = adjointTimes(W, factored.solveInPlace(V.clone())).scale(cx.scale(span, weights[k]));
      factored.dispose?.();
      sizes.push(frobenius(sample));
      for (const moment of moments) {
        accumulate(moment, sample);
        sample.scale(cx.scale(cx.minus(z, centre), 1 / radius));
      }
    }
  }
  const size = sum(sizes);
  // An eigenvalue on a node drowns the rest, so the contour steps inside it. The quadrature still sees it from there.
  if (mayMove && !(size < DROWNING * sortBy(sizes, (entry) => -entry)[MOST_STRUCK])) {
    const dx = INSET * (right - left);
    const dy = INSET * (top - bottom);
    return byMoments(T, { left: left + dx, right: right - dx, bottom: bottom + dy, top: top - dy }, meter, false);
  }
  if (!Number.isFinite(size)) return undefined;
  const hankel = (offset: number): Matrix => blocks(range(depth).map((i) => range(depth).map((j) => moments[i + j + offset])));
  const { U, values, V: right0 } = svd(hankel(0));
  const kept = values.filter((s) => s > RANK_CUTOFF * size);
  if (kept.length > 0.8 * values.length) return undefined;
  const reduced = adjointTimes(U.columns(0, kept.length), multiply(hankel(1), right0.columns(0, kept.length)));
  return eigenvalues(
    rescaled(
      reduced,
      undefined,
      kept.map((s) => 1 / s),
    ),
  ).map((mu) => cx.plus(centre, cx.scale(mu, radius)));
}

/** A rectangle is split until every guess in it is confirmed by Newton's method. The rightmost ones are searched first. */
export function eigenpairsIn(
  T: MatrixFunction,
  region: Rectangle,
  meter: Meter,
  enough = Infinity,
): { pairs: Eigenpair[]; complete: boolean } {
  const pairs: Eigenpair[] = [];
  const pending = [region];
  for (let count = 0; pending.length > 0; count++) {
    pending.sort((a, b) => a.right - b.right);
    const box = pending.pop() ?? region;
    if (pairs.filter(({ value }) => value.re >= box.right).length >= enough) break;
    if (count === MOST_RECTANGLES) return { pairs, complete: false };
    const width = box.right - box.left;
    const height = box.top - box.bottom;
    const near = 1e-3 * Math.hypot(width, height);
    const guesses = byMoments(T, box, meter)?.filter((z) => contains(box, z, near));
    const corrected = guesses?.map((z) => newtonEigenpair(T, z, near, meter));
    if (corrected?.every((pair) => pair !== undefined)) pairs.push(...corrected.filter(({ value }) => contains(box, value)));
    else if (width >= height)
      pending.push({ ...box, right: box.left + 0.5137 * width }, { ...box, left: box.left + 0.5137 * width });
    else pending.push({ ...box, top: box.bottom + 0.5137 * height }, { ...box, bottom: box.bottom + 0.5137 * height });
  }
  return { pairs, complete: true };
}
