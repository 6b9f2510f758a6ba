/** The characteristic roots of a retarded equation, which all lie in a rectangle that its norms give. */

import {
  add,
  adjointTimes,
  type Complex,
  ComputationError,
  cx,
  eigenvalues,
  largestEntry,
  Matrix,
  multiply,
  normalized,
  normBound,
  sideBySide,
} from '#lib';
import { type CountSettings, contains, countEigenvalues } from '../../../eigen/nonlinear/argument-principle.js';
import type { Rectangle } from '../../../forms/boundary.js';
import { characteristicOf } from '../../../forms/equation.js';
import type { DelayedPower, MatrixFunction } from '../../../forms/matrix-function.js';
import type { Roots } from '../../../forms/transfer.js';
import type { Meter } from '../../../support/control.js';
import { linksOf, strongComponents } from '../../../support/graph.js';
import { greatest, sum } from '../../../support/lists.js';
import { EPS, formatNumber } from '../../../support/numbers.js';
import { reachable } from '../../rational/minimal.js';
import { enclosure, requireRoomFor } from './enclosure.js';
import { balancedAt, collocate, degreeFor, type RetardedEquation, recentred } from './equation.js';
import type { Counted } from './locate.js';
import { countingOf, FURTHEST_EXPONENT, LINE_NUDGES, RootLocator, rightmostFirst } from './locate.js';

/** The error of the collocation that guesses the roots, which Newton's method then removes. */
const GUESS_ERROR = 1e-8;
/** A step of the line to the left, times the longest delay. Over the longest, the delayed terms grow about fourfold. */
const STEP = { first: 0.5, most: 1.5 };
/** Once it has a root, the line stops where the enclosure grows this much taller than the model's own scale, times the longest delay. */
const MOST_EXTRA_HEIGHT = 1e4;
/** The enclosure is padded by these shares of the roots' own unit of length, and of its height. */
const PADDING = { ofUnit: 0.05, ofHeight: 0.01 };

/** The terms that reach the determinant: equal delays merged, and entries on no feedback loop dropped. */
function essential({ A, delays }: RetardedEquation): RetardedEquation {
  const n = A[0].rows;
  const distinct = [...new Set([0, ...delays])];
  const merged = distinct.map((delay) =>
    A.filter((_, k) => delays[k] === delay).reduce((total, M) => add(total, M), Matrix.zeros(n)),
  );
  const components = strongComponents(linksOf(merged));
  for (const M of merged)
    for (let j = 0; j < n; j++) for (let i = 0; i < n; i++) if (components[i] !== components[j]) M.set(i, j, 0);
  const kept = [...merged.keys()].filter((k) => k === 0 || largestEntry(merged[k]) > 0);
  return {
    A: kept.map((k) => merged[k]),
    delays: kept.map((k) => distinct[k]),
    B: Matrix.zeros(n, 0),
    C: kept.map(() => Matrix.zeros(0, n)),
  };
}

/**
 * The equation without its delayed terms, if they drop out of the determinant in some other basis: the subspace
 * that they feed, closed under the undelayed term, then shrinks to nothing as they are applied again and again.
 */
function withoutNilpotentDelays(equation: RetardedEquation): RetardedEquation {
  let [present, ...lagged] = equation.A;
  const tolerance = 200 * present.rows * EPS;
  lagged = lagged.map(normalized);
  while (lagged.length > 0 && present.rows > 0) {
    const { Q, order } = reachable(present, sideBySide(lagged), tolerance, 1);
    if (order === present.rows) return equation;
    const basis = Q.columns(0, order);
    [present, ...lagged] = [present, ...lagged].map((M) => adjointTimes(basis, multiply(M, basis)));
  }
  return { ...equation, A: equation.A.slice(0, 1), delays: [0], C: equation.C.slice(0, 1) };
}

export class RetardedRoots implements Roots {
  readonly characteristic: MatrixFunction<DelayedPower>;
  private readonly equation: RetardedEquation;
  private readonly longest: number;
  private readonly scale: number;
  private readonly counting: CountSettings;

  constructor(
    given: RetardedEquation,
    private readonly meter: Meter,
  ) {
    const balanced = balancedAt(essential(given), 0);
    this.equation = withoutNilpotentDelays(balanced);
    const { A, delays } = this.equation;
    this.characteristic = characteristicOf(balanced);
    this.longest = greatest(delays);
    this.scale = sum(A.map(normBound));
    this.counting = countingOf(this.characteristic, meter);
  }

  inside(box: Rectangle): Complex[] {
    return this.longest === 0 ? this.undelayed().filter((z) => contains(box, z)) : this.locator().inside(box);
  }

  bandwidth(): number {
    const { top, bottom } = this.region(0);
    return Math.max(top, -bottom);
  }

  count(x: number): number {
    return this.longest === 0 ? this.rightOf(x).length : this.countFrom(x).count;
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
    let step = Math.min(STEP.first / this.longest, this.scale / 8);
    let tooFew = this.region(0).right;
    let enough = this.countFrom(-step);
    while (enough.count < wanted && -enough.box.left * this.longest < FURTHEST_EXPONENT) {
      tooFew = enough.box.left;
      step = Math.min(2 * step, STEP.most / this.longest);
      // Where roots are this sparse and this far out, more of them say nothing about stability.
      if (enough.count > 0 && this.region(tooFew - step).top * this.longest > MOST_EXTRA_HEIGHT + this.scale * this.longest)
        break;
      enough = this.countFrom(tooFew - step);
    }
    // A line that has passed far more roots than are wanted is moved back, since each of them must be located.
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
    return this.locator().all(counted);
  }

  private locator(): RootLocator {
    const { characteristic, longest, scale, counting } = this;
    const guesses = (centre: Complex, radius: number): Complex[] => {
      this.meter.countEigensolve();
      const { A } = collocate(recentred(this.equation, centre), degreeFor(radius * longest, GUESS_ERROR));
      return eigenvalues(A).map((z) => cx.plus(z, centre));
    };
    return new RootLocator({ characteristic, longest, scale, counting, guesses });
  }

  /** The enclosure, padded so that no root is on its far sides. */
  private region(x: number): Rectangle {
    const { right, bottom, top } = enclosure(balancedAt(this.equation, x), x);
    const pad = PADDING.ofUnit * Math.min(1 / this.longest, this.scale) + PADDING.ofHeight * (top - bottom);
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
    for (const nudge of LINE_NUDGES) {
      const box = this.region(x - nudge * unit);
      const count = countEigenvalues(this.characteristic, box, this.counting);
      if (count !== undefined) return { box, count };
    }
    throw new ComputationError('NO_CONVERGENCE', `the characteristic roots right of ${formatNumber(x)} could not be counted`);
  }
}
