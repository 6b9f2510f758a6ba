/**
 * Characteristic roots. The argument principle counts those in a rectangle, and the rectangle is split
 * until a discretisation of low degree about its centre, corrected by Newton's method, finds that many.
 */

import {
  add,
  type Complex,
  ComputationError,
  cx,
  eigenvalues,
  frobenius,
  largestEntry,
  Matrix,
  normBound,
  TooLargeError,
} from '#lib';
import {
  type CountSettings,
  centreOf,
  contains,
  countEigenvalues,
  type Rectangle,
} from '../../eigen/nonlinear/argument-principle.js';
import { clusters, correctCluster } from '../../eigen/nonlinear/block-newton.js';
import type { MatrixFunction, ScalarFunction } from '../../eigen/nonlinear/matrix-function.js';
import type { Meter } from '../../support/control.js';
import { linksOf, strongComponents } from '../../support/graph.js';
import { greatest, sortBy, sum } from '../../support/lists.js';
import { EPS, formatNumber } from '../../support/numbers.js';
import { enclosure, requireRoomFor } from './enclosure.js';
import { balancedAt, characteristicOf, collocate, type DelayEquation, degreeFor, recentred } from './equation.js';

/** Half the diagonal of a rectangle that is discretised whole, times the longest delay. */
const LEAF_RADIUS = 2;
/** The same for the largest rectangle that may be taken for one multiple root. */
const BLURRED_RADIUS = 0.05;
const GUESS_ERROR = 1e-8;
/** Guesses this near, as a share of the rectangle, are corrected together; wider ones are tried if that fails. */
const CLUSTER_GAPS = [1e-6, 1e-3, 3e-2];
/** Where a rectangle is cut; the later shares serve when a root lies on the cut. */
const CUTS = [0.5137, 0.4423, 0.5891, 0.3719, 0.6563];
const MOST_DEPTH = 200;
const MOST_EVALUATIONS = 3e6;
/** A delayed term this weak beside the rest of T cannot turn its determinant around the origin. */
const WEAK = 0.05;
/** exp(-x τ) stays far from overflow. */
const FURTHEST_EXPONENT = 250;

interface Counted {
  box: Rectangle;
  count: number;
}

/** The terms that reach the determinant: equal delays merged, and entries on no feedback loop dropped. */
function essential({ A, delays }: DelayEquation): DelayEquation {
  const n = A[0].rows;
  const distinct = [...new Set([0, ...delays])];
  const merged = distinct.map((delay) =>
    A.filter((_, k) => delays[k] === delay).reduce((total, M) => add(total, M), Matrix.zeros(n)),
  );
  const loop = strongComponents(linksOf(merged));
  for (const M of merged) for (let j = 0; j < n; j++) for (let i = 0; i < n; i++) if (loop[i] !== loop[j]) M.set(i, j, 0);
  const kept = [...merged.keys()].filter((k) => k === 0 || largestEntry(merged[k]) > 0);
  return {
    A: kept.map((k) => merged[k]),
    delays: kept.map((k) => distinct[k]),
    B: Matrix.zeros(n, 0),
    C: kept.map(() => Matrix.zeros(0, n)),
  };
}

const rightmostFirst = (roots: Complex[]): Complex[] =>
  sortBy(
    sortBy(roots, (z) => -z.im),
    (z) => -z.re,
  );

export class RootFinder {
  readonly characteristic: MatrixFunction<ScalarFunction>;
  private readonly equation: DelayEquation;
  private readonly longest: number;
  private readonly scale: number;
  private readonly counting: CountSettings;
  private evaluations = 0;

  constructor(
    given: DelayEquation,
    private readonly meter: Meter,
  ) {
    this.equation = balancedAt(essential(given), 0);
    const { A, delays } = this.equation;
    this.characteristic = characteristicOf(this.equation);
    this.longest = greatest(delays);
    this.scale = sum(A.map(normBound));
    const strengths = A.map(frobenius);
    this.counting = {
      isReal: !A.some((M) => M.isComplex),
      longestStep: (z, inverseNorm) =>
        1 / greatest(delays.map((delay, k) => (strengths[k] * Math.exp(-z.re * delay) * inverseNorm > WEAK ? delay : 0))),
      spend: () => {
        if (++this.evaluations > MOST_EVALUATIONS)
          throw new TooLargeError(`the delay ${formatNumber(this.longest)} gives too many characteristic roots to count`);
      },
      meter,
    };
  }

  /** All roots with Re z >= x, the rightmost first. */
  rightOf(x: number): Complex[] {
    if (this.longest === 0) return this.undelayed().filter((z) => z.re >= x);
    const { top, bottom } = this.region(x);
    requireRoomFor(this.equation, (top - bottom) / 2);
    return this.all(this.countFrom(x)).filter((z) => z.re >= x);
  }

  /** Every root to the right of some line, the rightmost first: `wanted` or more, if there are so many within reach. */
  rightmost(wanted: number): Complex[] {
    if (this.longest === 0) return this.undelayed();
    let step = Math.min(0.5 / this.longest, this.scale / 8);
    let tooFew = this.region(0).right;
    let enough = this.countFrom(-step);
    while (enough.count < wanted && -enough.box.left * this.longest < FURTHEST_EXPONENT) {
      tooFew = enough.box.left;
      step = Math.min(2 * step, 1.5 / this.longest);
      // Where roots are this sparse and this far out, more of them say nothing about stability.
      if (enough.count > 0 && this.region(tooFew - step).top * this.longest > 1e4 + this.scale * this.longest) break;
      enough = this.countFrom(tooFew - step);
    }
    for (let halvings = 0; enough.count > 2 * wanted + 16 && halvings < 40 && tooFew > enough.box.left; halvings++) {
      const middle = this.countFrom((enough.box.left + tooFew) / 2);
      if (middle.count >= wanted) enough = middle;
      else tooFew = middle.box.left;
    }
    if (enough.count === 0)
      throw new ComputationError(
        'NO_CONVERGENCE',
        `no characteristic root was found to the right of ${formatNumber(enough.box.left)}`,
      );
    return this.all(enough);
  }

  private undelayed(): Complex[] {
    this.meter.countEigensolve();
    return rightmostFirst(eigenvalues(this.equation.A[0]));
  }

  private all(counted: Counted): Complex[] {
    return rightmostFirst(this.locate(counted, 0));
  }

  /** The enclosure, padded so that no root is on its far sides. */
  private region(x: number): Rectangle {
    const { right, bottom, top } = enclosure(balancedAt(this.equation, x), x);
    const pad = 0.05 * Math.min(1 / this.longest, this.scale) + 0.01 * (top - bottom);
    const height = Math.max(top, -bottom) + pad;
    const { isReal } = this.counting;
    return {
      left: x,
      right: Math.max(x, right) + pad,
      bottom: isReal ? -height : bottom - pad,
      top: isReal ? height : top + pad,
    };
  }

  /** The count to the right of x, or of a line just left of it if a root is in the way. */
  private countFrom(x: number): Counted {
    const unit = Math.min(1 / this.longest, this.scale);
    for (const nudge of [0, 1e-9, 1e-6, 1e-4, 1e-2, 0.1]) {
      const box = this.region(x - nudge * unit);
      const count = countEigenvalues(this.characteristic, box, this.counting);
      if (count !== undefined) return { box, count };
    }
    throw new ComputationError('NO_CONVERGENCE', `the characteristic roots right of ${formatNumber(x)} could not be counted`);
  }

  private isSymmetric(box: Rectangle): boolean {
    return this.counting.isReal && box.bottom === -box.top;
  }

  private locate({ box, count }: Counted, depth: number): Complex[] {
    if (count === 0) return [];
    const [width, height] = [box.right - box.left, box.top - box.bottom];
    const radius = Math.hypot(width, height) / 2;
    if (radius * this.longest <= LEAF_RADIUS) {
      const roots = this.discretise({ box, count }, radius);
      if (roots) return roots;
    }
    for (const share of depth < MOST_DEPTH ? CUTS : []) {
      const mirrored = this.isSymmetric(box) && height > width;
      const cut = height <= width ? box.left + share * width : mirrored ? 0.7 * share * box.top : box.bottom + share * height;
      const outer = height <= width ? { ...box, left: cut } : { ...box, bottom: cut };
      const inner = height <= width ? { ...box, right: cut } : { ...box, bottom: mirrored ? -cut : box.bottom, top: cut };
      const outside = countEigenvalues(this.characteristic, outer, this.counting);
      if (outside === undefined || outside * (mirrored ? 2 : 1) > count) continue;
      const far = this.locate({ box: outer, count: outside }, depth + 1);
      const both = mirrored ? [...far, ...far.map(cx.conj)] : far;
      return [...both, ...this.locate({ box: inner, count: count - both.length }, depth + 1)];
    }
    // Rounding blurs a multiple root, so that no cut can be made and Newton's method has nothing to settle on.
    const centre = centreOf(box);
    const guesses = radius * this.longest <= BLURRED_RADIUS ? this.guesses(box, radius) : [];
    const nearest = sortBy(guesses, (z) => cx.distance(z, centre)).slice(0, count);
    if (nearest.length === count && nearest.every((z) => contains(box, z, 2 * radius)))
      return this.isSymmetric(box) ? conjugateClosed(nearest) : nearest;
    throw new ComputationError(
      'NO_CONVERGENCE',
      `${count} characteristic roots near ${formatNumber(box.left)} + ${formatNumber(box.top)}i were counted but not found`,
    );
  }

  private guesses(box: Rectangle, radius: number): Complex[] {
    const centre = centreOf(box);
    this.meter.countEigensolve();
    const { A } = collocate(recentred(this.equation, centre), degreeFor(radius * this.longest, GUESS_ERROR));
    return eigenvalues(A).map((z) => cx.plus(z, centre));
  }

  /** The roots in a small rectangle, if as many turn up as were counted. */
  private discretise({ box, count }: Counted, radius: number): Complex[] | undefined {
    const unit = Math.min(1 / this.longest, Math.max(this.scale, cx.abs(centreOf(box))));
    const guesses = this.guesses(box, radius).filter((z) => contains(box, z, radius / 20));
    const symmetric = this.isSymmetric(box);
    const correct = (group: Complex[], level: number): Complex[] | undefined => {
      const onAxis = group.some((z) => z.im <= 0) && group.some((z) => z.im >= 0);
      if (symmetric && !onAxis && group[0].im < 0) return [];
      const roots = correctCluster(
        this.characteristic,
        group,
        unit,
        Math.max(CLUSTER_GAPS[level] * radius, 1e3 * EPS * this.scale) / 2,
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
