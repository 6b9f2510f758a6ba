/** The rectangle in which the eigenvalues of a nonlinear problem are sought. */

import type { AnyMatrix } from '#lib';
import { normBound } from '#lib';
import type { Rectangle } from '../../forms/boundary.js';
import { rectangleOf } from '../../forms/boundary.js';
import { greatest } from '../../support/lists.js';
import type { NamedFunction, OwnFunction } from './functions.js';

/** A decaying exponential may grow this many e-foldings across the default region. */
const MOST_GROWTH = 4;
/** The default region is this many times the size at which the leading power outweighs the other terms. */
const ROOM = 3.17;
/** The region reaches this much further down than up, so that its cuts miss the real axis. */
const ASYMMETRY = 1.013;
/** It stays this share of its size clear of a branch point. */
const BRANCH_CLEARANCE = 1e-3;

/** The power of z at which the function grows, leaving exponentials aside. */
function degreeOf(f: NamedFunction | OwnFunction): number {
  if (!('type' in f)) return 0;
  if (f.type === 'power') return f.degree;
  return f.type === 'sqrt' ? 0.5 : 0;
}

/** Where eigenvalues are sought: the model's own region, or one from the sizes of its terms, clear of branch cuts. */
export function regionOf(
  terms: readonly { matrix: AnyMatrix; f: NamedFunction | OwnFunction }[],
  region: readonly number[] | undefined,
): Rectangle {
  if (region) return rectangleOf(region);
  const powers = terms.map(({ matrix, f }) => {
    const size = normBound(matrix) * Math.abs('type' in f ? (f.factor ?? 1) : 1);
    return { size, degree: degreeOf(f) };
  });
  const leading = powers.reduce((a, b) => (b.degree > a.degree ? b : a));
  const ratios = powers
    .filter(({ degree }) => degree < leading.degree)
    .map(({ size, degree }) => (size / leading.size) ** (1 / (leading.degree - degree)));
  const reach = ROOM * (Math.max(0, greatest(ratios.filter(Number.isFinite))) || 1);
  const box = { left: -reach, right: reach, bottom: -ASYMMETRY * reach, top: reach };
  for (const { f } of terms) {
    if (!('type' in f)) continue;
    if (f.type === 'exp' && f.rate < 0) box.left = Math.max(box.left, MOST_GROWTH / f.rate);
    if (f.type === 'exp' && f.rate > 0) box.right = Math.min(box.right, MOST_GROWTH / f.rate);
    if (f.type === 'sqrt') box.left = Math.max(box.left, (f.shift ?? 0) + BRANCH_CLEARANCE * reach);
  }
  return box.right > box.left ? box : { ...box, right: box.left + reach };
}
