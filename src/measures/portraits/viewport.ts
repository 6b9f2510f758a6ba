/** Which part of the plane, and which levels, make a good picture. */

import { type Complex, cx } from '#lib';
import type { Boundary } from '../../forms/boundary.js';
import { greatest, least, range, sortBy } from '../../support/lists.js';

export type Box = [number, number, number, number];

const PADDING = 0.3;
/** The height over the width stays between this and its reciprocal. */
const FLATTEST = 0.7;

/** A box around the eigenvalues that matter, the nearest part of the boundary, and any `marks`. `unit` is the size of a lone point's box.
 * Eigenvalues `zoom` times further out than the critical ones would shrink those to a dot, and are left out. */
export function defaultBox(
  values: readonly Complex[],
  marks: readonly Complex[],
  boundary: Boundary,
  symmetric: boolean,
  unit: number,
  zoom = 25,
): Box {
  const outer = sortBy(values, (z) => -boundary.position(z));
  const critical = greatest([...outer.slice(0, 4), ...marks].map(cx.abs));
  const near = boundary.time === 'discrete' || critical <= 0 ? outer : outer.filter((z) => cx.abs(z) <= zoom * critical);
  const edge =
    boundary.time === 'discrete'
      ? [cx.complex(1, 1), cx.complex(-1, -1)].map((z) => cx.scale(z, 0.85))
      : [cx.complex(0, outer[0]?.im ?? 0)];
  const shown = [...near, ...marks, ...edge].flatMap((z) => (symmetric ? [z, cx.conj(z)] : [z]));
  const [x0, x1, y0, y1] = (['re', 'im'] as const).flatMap((part) => [
    least(shown.map((z) => z[part])),
    greatest(shown.map((z) => z[part])),
  ]);
  const extent = Math.max(x1 - x0, y1 - y0) || unit || 1;
  const width = x1 - x0 + 2 * PADDING * extent;
  const height = y1 - y0 + 2 * PADDING * extent;
  const across = Math.max(width, FLATTEST * height) / 2;
  const up = Math.max(height, FLATTEST * width) / 2;
  return [(x0 + x1) / 2 - across, (x0 + x1) / 2 + across, (y0 + y1) / 2 - up, (y0 + y1) / 2 + up];
}

/** A critical contour narrower than this share of a picture cannot be seen in it. */
const VISIBLE = 0.04;

/**
 * The box for a lightly damped model, in whose default one the critical contour would be a dot: a few times the
 * damping wide, and tall enough for the modes beside it. Undefined if the default one will do.
 */
export function closeUp(
  [x0, x1, y0, y1]: Box,
  values: readonly Complex[],
  critical: Complex,
  boundary: Boundary,
): Box | undefined {
  const distances = sortBy(
    values.map((z) => cx.distance(z, critical)),
    (distance) => distance,
  );
  const [gap] = distances;
  if (!(gap > 0 && gap < VISIBLE * Math.max(x1 - x0, y1 - y0))) return undefined;
  const { re, im } = critical;
  if (boundary.time === 'discrete') return [re - 5 * gap, re + 5 * gap, im - 5 * gap, im + 5 * gap];
  const height = 1.3 * greatest([4 * gap, ...distances.slice(0, 6).filter((distance) => distance < 15 * gap)]);
  return [-5 * gap, 3 * gap, im - height, im + height];
}

/** Round levels on both sides of the stability radius, unless these already are. */
export function levelsAround(radius: number, levels: readonly number[]): number[] {
  if (levels[0] <= radius && radius <= levels[levels.length - 1]) return [...levels];
  const exponent = Math.floor(Math.log10(radius));
  const round = [-1, 0, 1].flatMap((k) => [1, 2, 5].map((digit) => Number(`${digit}e${exponent + k}`)));
  return round.filter((level) => level > radius / 5 && level < 12 * radius);
}

const MOST_LEVELS = 8;

/** Round values, ascending, that part the grid into visible bands above rounding level. */
export function defaultLevels(sigma: ArrayLike<number>): number[] {
  const sorted = Float64Array.from(sigma)
    .filter((value) => value > 0 && value < Infinity)
    .sort();
  if (sorted.length === 0) return [];
  const high = sorted[Math.floor(0.75 * (sorted.length - 1))];
  const low = Math.max(sorted[Math.floor(0.004 * (sorted.length - 1))], 1e-13 * high);
  const first = Math.floor(Math.log10(low));
  const last = Math.floor(Math.log10(high));
  const digits = last - first >= 4 ? [1] : last - first >= 3 ? [1, 3] : [1, 2, 5];
  const all = range(last - first + 1)
    .flatMap((k) => digits.map((digit) => Number(`${digit}e${first + k}`)))
    .filter((level) => level >= low && level <= high);
  const stride = Math.ceil(all.length / MOST_LEVELS);
  return all.length > 0 ? all.filter((_, k) => (all.length - 1 - k) % stride === 0) : [Number(high.toPrecision(2))];
}
