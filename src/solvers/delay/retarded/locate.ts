/**
 * The argument principle counts the roots in a rectangle, and the rectangle is split until a discretisation
 * of low degree about its centre, corrected by Newton's method, finds that many.
 */

import type { Complex } from '#lib';
import { asDense, ComputationError, cx, frobenius, TooLargeError } from '#lib';
import type { CountSettings } from '../../../eigen/nonlinear/argument-principle.js';
import { centreOf, contains, countEigenvalues } from '../../../eigen/nonlinear/argument-principle.js';
import { clusters, correctCluster } from '../../../eigen/nonlinear/block-newton.js';
import type { Rectangle } from '../../../forms/boundary.js';
import type { DelayedPower, MatrixFunction, ScalarFunction } from '../../../forms/matrix-function.js';
import type { Meter } from '../../../support/control.js';
import { greatest, sortBy } from '../../../support/lists.js';
import { EPS, formatNumber } from '../../../support/numbers.js';

/** Half the diagonal of a rectangle that is discretised whole, times the longest delay. */
const LEAF_RADIUS = 2;
/** Guesses this near, as a share of the rectangle, are corrected together; wider ones are tried if that fails. */
const CLUSTER_GAPS = [1e-6, 1e-3, 3e-2];
/** Where a rectangle is cut; the later shares serve when a root lies on the cut. */
const CUTS = [0.5137, 0.4423, 0.5891, 0.3719, 0.6563];
/** A rectangle is cut at most so many times over, by when its sides have reached rounding. */
const MOST_DEPTH = 200;
/** The counts of one system evaluate T at most so many times in all. */
const MOST_EVALUATIONS = 3e6;
/** A delayed term this weak beside the rest of T cannot turn its determinant around the origin. */
const WEAK = 0.05;
/** exp(-x τ) stays far from overflow. */
export const FURTHEST_EXPONENT = 250;
/** If a root lies on a line, the line is moved by these shares of the roots' own unit of length, in turn. */
export const LINE_NUDGES = [0, 1e-9, 1e-6, 1e-4, 1e-2, 0.1];
/** If one lies on a rectangle, that is padded by these shares of its shorter side. */
const PADDINGS = [0, 1e-9, 1e-6, 1e-4, 1e-2];
/** A rectangle that is symmetric about the real axis is cut this much lower, since two cuts are made at once. */
const MIRRORED_CUT = 0.7;

export interface Counted {
  box: Rectangle;
  count: number;
}

export interface RootProblem {
  characteristic: MatrixFunction<ScalarFunction>;
  /** The longest delay, and a typical size of z. */
  longest: number;
  scale: number;
  counting: CountSettings;
  /** Points that include one near each root in the disc. */
  guesses(centre: Complex, radius: number): Complex[];
}

export const rightmostFirst = (roots: readonly Complex[]): Complex[] =>
  sortBy(
    sortBy(roots, (z) => -z.im),
    (z) => -z.re,
  );

/** How to count the roots of a sum of delayed terms. */
export function countingOf({ terms }: MatrixFunction<DelayedPower>, meter: Meter): CountSettings {
  const lags = terms.flatMap(({ matrix, f }) =>
    matrix && f.delay > 0 ? [{ delay: f.delay, strength: frobenius(asDense(matrix)) }] : [],
  );
  let evaluations = 0;
  return {
    isReal: !terms.some(({ matrix }) => matrix?.isComplex),
    longestStep: (z, inverseNorm) =>
      1 /
      greatest([0, ...lags.map(({ delay, strength }) => (strength * Math.exp(-z.re * delay) * inverseNorm > WEAK ? delay : 0))]),
    spend: () => {
      if (++evaluations > MOST_EVALUATIONS)
        throw new TooLargeError(
          `the delay ${formatNumber(greatest(lags.map(({ delay }) => delay)))} gives too many characteristic roots to count`,
        );
    },
    meter,
  };
}

/** The two parts on either side of a cut across the longer side. If `mirrored`, the inner part also leaves out the outer one's mirror image. */
function cutAcross(box: Rectangle, share: number, mirrored: boolean): { outer: Rectangle; inner: Rectangle } {
  const width = box.right - box.left;
  const height = box.top - box.bottom;
  if (height <= width) {
    const cut = box.left + share * width;
    return { outer: { ...box, left: cut }, inner: { ...box, right: cut } };
  }
  const cut = mirrored ? MIRRORED_CUT * share * box.top : box.bottom + share * height;
  return { outer: { ...box, bottom: cut }, inner: { ...box, bottom: mirrored ? -cut : box.bottom, top: cut } };
}

export class RootLocator {
  constructor(private readonly problem: RootProblem) {}

  /** The rightmost first. */
  all(counted: Counted): Complex[] {
    return rightmostFirst(this.locate(counted, 0));
  }

  /** The count in the rectangle, or in one just around it if a root is in the way. */
  counted({ left, right, bottom, top }: Rectangle): Counted {
    const { characteristic, counting, longest } = this.problem;
    if (-left * longest > FURTHEST_EXPONENT)
      throw new TooLargeError(
        `roots cannot be counted left of ${formatNumber(-FURTHEST_EXPONENT / longest)}, where the delayed terms overflow`,
      );
    for (const share of PADDINGS) {
      const pad = share * Math.min(right - left, top - bottom);
      const box = { left: left - pad, right: right + pad, bottom: bottom - pad, top: top + pad };
      const count = countEigenvalues(characteristic, box, counting);
      if (count !== undefined) return { box, count };
    }
    throw new ComputationError('NO_CONVERGENCE', `the characteristic roots right of ${formatNumber(left)} could not be counted`);
  }

  inside(box: Rectangle): Complex[] {
    return this.all(this.counted(box)).filter((z) => contains(box, z, 4 * EPS * cx.abs(z)));
  }

  private isSymmetric(box: Rectangle): boolean {
    return this.problem.counting.isReal && box.bottom === -box.top;
  }

  private locate({ box, count }: Counted, depth: number): Complex[] {
    if (count === 0) return [];
    const width = box.right - box.left;
    const height = box.top - box.bottom;
    const radius = Math.hypot(width, height) / 2;
    if (radius * this.problem.longest <= LEAF_RADIUS) {
      const roots = this.discretise({ box, count }, radius);
      if (roots) return roots;
    }
    for (const share of depth < MOST_DEPTH ? CUTS : []) {
      const mirrored = this.isSymmetric(box) && height > width;
      const { outer, inner } = cutAcross(box, share, mirrored);
      const outside = countEigenvalues(this.problem.characteristic, outer, this.problem.counting);
      if (outside === undefined || outside * (mirrored ? 2 : 1) > count) continue;
      const far = this.locate({ box: outer, count: outside }, depth + 1);
      const both = mirrored ? [...far, ...far.map(cx.conj)] : far;
      return [...both, ...this.locate({ box: inner, count: count - both.length }, depth + 1)];
    }
    // Rounding blurs a multiple root, so that no cut can be made and Newton's method has nothing to settle on.
    const centre = centreOf(box);
    const guesses = radius * this.problem.longest <= LEAF_RADIUS ? this.problem.guesses(centreOf(box), radius) : [];
    const nearest = sortBy(guesses, (z) => cx.distance(z, centre)).slice(0, count);
    if (nearest.length === count && nearest.every((z) => contains(box, z, 2 * radius)))
      return this.isSymmetric(box) ? conjugateClosed(nearest) : nearest;
    throw new ComputationError(
      'NO_CONVERGENCE',
      `${count} characteristic roots near ${formatNumber(box.left)} + ${formatNumber(box.top)}i were counted but not found`,
    );
  }

  /** The roots in a small rectangle, if as many turn up as were counted. */
  private discretise({ box, count }: Counted, radius: number): Complex[] | undefined {
    const unit = Math.min(1 / this.problem.longest, Math.max(this.problem.scale, cx.abs(centreOf(box))));
    const guesses = this.problem.guesses(centreOf(box), radius).filter((z) => contains(box, z, radius / 20));
    const symmetric = this.isSymmetric(box);
    const correct = (group: Complex[], level: number): Complex[] | undefined => {
      const onAxis = group.some((z) => z.im <= 0) && group.some((z) => z.im >= 0);
      if (symmetric && !onAxis && group[0].im < 0) return [];
      const roots = correctCluster(
        this.problem.characteristic,
        group,
        unit,
        Math.max(CLUSTER_GAPS[level] * radius, 1e3 * EPS * this.problem.scale) / 2,
      );
      if (!roots || !symmetric) return roots;
      return onAxis ? conjugateClosed(roots) : [...roots, ...roots.map(cx.conj)];
    };
    for (let level = 0; level < CLUSTER_GAPS.length; level++) {
      const corrected = clusters(guesses, CLUSTER_GAPS[level] * radius).map((group) => correct(group, level));
      const roots = corrected.flatMap((group) => group ?? []).filter((z) => contains(box, z));
      if (roots.length === count) return roots;
    }
    return undefined;
  }
}

/** Restores the symmetry that complex arithmetic blurs: a root is real unless another one mirrors it. */
function conjugateClosed(roots: Complex[]): Complex[] {
  const closed: Complex[] = [];
  const rest = sortBy(roots, (z) => Math.abs(z.im));
  for (let z = rest.pop(); z; z = rest.pop()) {
    const mirror = cx.conj(z);
    const partner = rest.findIndex((w) => cx.distance(w, mirror) < Math.abs(mirror.im) / 2);
    if (partner >= 0) rest.splice(partner, 1);
    closed.push(...(partner >= 0 ? [z, mirror] : [cx.complex(z.re)]));
  }
  return closed;
}
