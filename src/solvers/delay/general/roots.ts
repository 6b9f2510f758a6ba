/**
 * The roots of a loop closed through delays. Those right of a line are counted along that line alone: where the loop's gain
 * is below 1 for every phase the determinant cannot wind, so only a stretch of it is followed.
 */

import type { Complex } from '#lib';
import {
  ComputationError,
  cx,
  eigenvalues,
  InputError,
  multiply,
  normBound,
  solve,
  submatrix,
  subtract,
  TooLargeError,
} from '#lib';
import type { CountSettings } from '../../../eigen/nonlinear/argument-principle.js';
import { contains, countEigenvalues, turnAlong } from '../../../eigen/nonlinear/argument-principle.js';
import type { Rectangle } from '../../../forms/boundary.js';
import { AXIS } from '../../../forms/boundary.js';
import { delaysIn } from '../../../forms/diagram/channel.js';
import type { DenseDiagram } from '../../../forms/diagram/diagram.js';
import type { DelayedPower, MatrixFunction } from '../../../forms/matrix-function.js';
import type { Roots, Spectrum } from '../../../forms/transfer.js';
import type { Meter } from '../../../support/control.js';
import { greatest, range, sum } from '../../../support/lists.js';
import { formatNumber, powerOfTwo } from '../../../support/numbers.js';
import { once } from '../../../support/once.js';
import type { Counted } from '../retarded/locate.js';
import { countingOf, FURTHEST_EXPONENT, LINE_NUDGES, RootLocator, rightmostFirst } from '../retarded/locate.js';
import { doubtfulIntervals } from './doubt.js';
import { cyclesOf } from './far-field.js';
import { approximated, balancedDiagram, diagramCharacteristic, innerPart, linksAt, recentredDiagram } from './reduce.js';

/** The error of the Padé approximants that guess the roots, which Newton's method then removes. */
const GUESS_ERROR = 1e-6;
/** A count that is needed is followed up to this frequency, times the longest delay. */
const MOST_NEEDED = 1e5;
/** One that would only come nearer to a chain is followed up to this one, and less far beyond the order `CHEAP_ORDER`. */
const MOST_OPTIONAL = 2000;
const CHEAP_ORDER = 12;
/** How near to a chain, in units of one over the longest delay, a count need come. */
const NEAREST = 1e-11;
/** The roots up to this frequency in those units are found in any case. */
const LOW_FREQUENCIES = 24;
/** Their rectangle is narrowed while it holds more than so many. */
const MOST_LOW_ROOTS = 12;
/** The width of that rectangle in those units, at first and at most. The first is not round, lest a root lie on its side. */
const LOW_WIDTH = { first: 1.0137, most: 30 };
/** The first line is the roots' own unit of length over this left of the axis. It is not round, lest a root lie on it. */
const FIRST_STEP_DIVISOR = 4.137;
/** The shares of that step that are tried, until a line is cheap enough to count on. */
const FIRST_STEP_SHARES = [1, 1e-1, 1e-2, 1e-4, 1e-8];
/** A step to the left, times the longest delay. Over the most, the delayed terms grow about fourfold. */
const STEP = { least: 1e-3, most: 1.5 };
/** The stretch that is followed is higher than the doubtful one by this factor, and by this share of the unit. */
const HEADROOM = { factor: 1.02, share: 0.0513 };
/** Doubtful frequencies of this total width, in units of one over the longest delay, are cheaper to follow than to clear. */
const AFFORDABLE = 12;
/** The rectangle around the counted roots starts with this width in those units, and grows by these factors, so many times. */
const BOX = { width: 1.37, widening: 2.1, heightening: 1.3, tries: 16 };
/** It reaches this factor beyond the poles that the system has with its delays cut open. */
const BEYOND_POLES = 1.1;

interface Line {
  x: number;
  /** The loop's gain is below 1 beyond this frequency. */
  height: number;
  count: number;
}

/** The states and channels that are on a loop through a delay, and the eigenvalues of the other states. */
function essential(inner: DenseDiagram): { core: DenseDiagram; fixed: Complex[] } {
  const n = inner.A.rows;
  const { cyclic, labels, isOnCycle } = cyclesOf(linksAt(inner, 1));
  const channels = range(cyclic.rows).filter((k) => k >= n && isOnCycle[k]);
  const live = new Set(channels.map((k) => labels[k]));
  const states = range(n).filter((k) => live.has(labels[k]));
  const others = range(n).filter((k) => !live.has(labels[k]));
  const A = submatrix(cyclic, states, states);
  const B = submatrix(cyclic, states, channels);
  const C = submatrix(cyclic, channels, states);
  const D = submatrix(cyclic, channels, channels);
  return {
    core: { A, B, C, D, channels: channels.map((k) => inner.channels[k - n]) },
    fixed: eigenvalues(submatrix(cyclic, others, others)),
  };
}

export class GeneralRoots implements Roots {
  /** The roots that no delay moves. */
  readonly fixed: Complex[];
  private readonly core: DenseDiagram;
  private readonly longest: number;
  /** A length over which the roots change much. */
  private readonly unit: number;
  private readonly characteristic: MatrixFunction<DelayedPower>;
  private readonly counting: CountSettings;
  private readonly locator: RootLocator;
  private readonly openPoles = once(() => eigenvalues(this.core.A));

  /** `chain` is the abscissa of the chains. */
  constructor(
    diagram: DenseDiagram,
    private readonly chain: number,
    private readonly meter: Meter,
  ) {
    const { core, fixed } = essential(innerPart(diagram));
    this.fixed = fixed;
    this.longest = greatest([0, ...delaysIn(core)]);
    const rough = balancedDiagram(core, 1 / powerOfTwo(this.longest));
    const scale = normBound(rough.A) + normBound(rough.B) * normBound(rough.C) || 1 / (this.longest || 1);
    this.unit = Math.min(1 / this.longest, scale);
    this.core = balancedDiagram(rough, powerOfTwo(this.unit));
    this.characteristic = diagramCharacteristic(this.core, powerOfTwo(this.unit));
    this.counting = countingOf(this.characteristic, meter);
    const guesses = (centre: Complex, radius: number): Complex[] => {
      meter.countEigensolve();
      return eigenvalues(approximated(this.core, centre, radius, GUESS_ERROR).A).map((z) => cx.plus(z, centre));
    };
    this.locator = new RootLocator({
      characteristic: this.characteristic,
      longest: this.longest,
      scale,
      counting: this.counting,
      guesses,
    });
  }

  rightOf(x: number): Complex[] {
    return rightmostFirst([...this.fixed, ...(this.longest > 0 ? this.located(this.needed(x)) : [])]).filter((z) => z.re >= x);
  }

  count(x: number): number {
    return this.fixedRightOf(x) + (this.longest > 0 ? this.needed(x).count : 0);
  }

  inside(box: Rectangle): Complex[] {
    return rightmostFirst([...this.fixed.filter((z) => contains(box, z)), ...(this.longest > 0 ? this.locator.inside(box) : [])]);
  }

  bandwidth(): number {
    return this.longest > 0 ? this.heightAt(0) : 0;
  }

  rightmost(wanted: number): Complex[] {
    if (this.longest === 0) return rightmostFirst(this.fixed);
    const line = this.lineWith(wanted, true);
    return rightmostFirst([...this.fixed.filter((z) => z.re >= line.x), ...this.located(line)]);
  }

  /** The outermost roots, and the line from which they are counted if no root was right of it. */
  outermost(wanted: number): Pick<Spectrum, 'values' | 'countedFrom'> {
    if (this.longest === 0) return { values: this.fixed };
    const line = this.lineWith(wanted, false);
    if (line.count + this.fixedRightOf(line.x) > 0) return { values: [...this.fixed, ...this.located(line)] };
    return { values: [...this.fixed, ...this.lowRoots(line)], countedFrom: line.x };
  }

  private fixedRightOf(x: number): number {
    return this.fixed.filter((z) => z.re >= x).length;
  }

  /** Moves left until enough roots are passed. Unless it is to `persist`, one root is enough once the counts grow long. */
  private lineWith(wanted: number, persist: boolean): Line {
    const { chain, longest, unit } = this;
    const total = ({ x, count }: Line): number => count + this.fixedRightOf(x);
    const optional = MOST_OPTIONAL / (1 + (this.characteristic.order / CHEAP_ORDER) ** 2);
    let step = unit / FIRST_STEP_DIVISOR;
    // Where the loop's gain stays just below 1 over many periods, only a line near the axis is cheap to count on.
    const starts = FIRST_STEP_SHARES.map((share) => Math.max(-step * share, chain + step * (chain < 0 ? share : 1)));
    let line =
      starts.reduce<Line | undefined>((found, x) => found ?? this.lineAt(x, optional), undefined) ??
      this.needed(starts[starts.length - 1]);
    let tooFew = Infinity;
    while (total(line) < wanted && (line.x - chain) * longest > NEAREST && -line.x * longest < FURTHEST_EXPONENT) {
      step = Math.min(2 * step, STEP.most / longest);
      const nearer = chain + (line.x - chain) * Math.min(1 / 4, Math.max(1 / 64, Math.sqrt((line.x - chain) * longest)));
      const isNear = nearer > line.x - step;
      const budget = persist ? 10 * optional : total(line) > 0 ? 20 + 2 * line.height * longest : optional;
      const next = this.lineAt(isNear ? nearer : line.x - step, budget);
      if (next) {
        tooFew = line.x;
        line = next;
        continue;
      }
      // The count would have been too long. A shorter step is tried only while roots are still needed.
      const needsMore = total(line) < (persist ? wanted : 1);
      if (isNear || !needsMore || !(step * longest > STEP.least)) break;
      step /= 8;
    }
    // A line that has passed far more roots than are wanted is moved back, since each of them must be located.
    for (let halvings = 0; line.count > 2 * wanted + 4 && halvings < 12; halvings++) {
      const middle = this.needed(tooFew < Infinity ? (line.x + tooFew) / 2 : line.x + unit * 2 ** halvings);
      if (total(middle) >= wanted) line = middle;
      else tooFew = middle.x;
    }
    return line;
  }

  /** The outermost roots of low frequency, left of a line that the count could not pass. */
  private lowRoots({ x }: Line): Complex[] {
    const top = LOW_FREQUENCIES / this.longest;
    const within = (width: number): Counted => this.locator.counted({ left: x - width, right: x + width / 3, bottom: -top, top });
    let width = LOW_WIDTH.first / this.longest;
    let counted = within(width);
    while (counted.count === 0 && width * this.longest < LOW_WIDTH.most) {
      width *= 2;
      counted = within(width);
    }
    while (counted.count > MOST_LOW_ROOTS && width * this.longest > NEAREST) {
      width /= 3;
      const narrower = within(width);
      if (narrower.count === 0) break;
      counted = narrower;
    }
    return this.locator.all(counted);
  }

  /** A frequency on the line Re z = x beyond which the gain around the delays is below 1. */
  private heightAt(x: number): number {
    const within = [AXIS.domain(this.counting.isReal)];
    const doubtful = doubtfulIntervals(this.core, x, { within, affordable: AFFORDABLE, meter: this.meter });
    return HEADROOM.factor * greatest([0, ...doubtful.flatMap(({ low, high }) => [-low, high])]) + HEADROOM.share * this.unit;
  }

  /** The count on a line that cannot be done without. It throws where `lineAt` would give up. */
  private needed(x: number): Line {
    if (x <= this.chain)
      throw new InputError(
        'INVALID_OPTION',
        `chains of infinitely many roots reach the real part ${formatNumber(this.chain, 10)}, so the roots right of ${formatNumber(x, 10)} cannot be listed; ask for a line right of that limit, or for a region`,
      );
    const line = this.lineAt(x, MOST_NEEDED);
    if (line) return line;
    throw new TooLargeError(
      `with the delay ${formatNumber(this.longest)} there may be too many characteristic roots right of ${formatNumber(x)} to count`,
    );
  }

  /** The count on that line, or just left of it if a root is in the way. Undefined if it would go beyond the budget. */
  private lineAt(wanted: number, budget: number): Line | undefined {
    const { isReal } = this.counting;
    for (const nudge of LINE_NUDGES) {
      const x = wanted - nudge * Math.min(this.unit, wanted - this.chain);
      const height = this.heightAt(x);
      if (!(height * this.longest <= budget)) return undefined;
      const top = cx.complex(x, height);
      const bottom = cx.complex(x, -height);
      const down = (isReal ? 2 : 1) * turnAlong(this.characteristic, [top, isReal ? cx.complex(x) : bottom], this.counting);
      const count = Math.round((down + this.angleAt(top) - this.angleAt(bottom)) / (2 * Math.PI));
      const beyond = this.openPoles().filter((z) => z.re > x && Math.abs(z.im) >= height).length;
      if (count + beyond >= 0) return { x, height, count: count + beyond };
    }
    throw new ComputationError(
      'NO_CONVERGENCE',
      `the characteristic roots right of ${formatNumber(wanted)} could not be counted`,
    );
  }

  /** The angle of det(z - A) det(I - Λ G), as a sum of angles that each stay off their cut on the way round through infinity. */
  private angleAt(z: Complex): number {
    const { A, B, C, D } = recentredDiagram(this.core, z);
    const gain = A.rows > 0 ? subtract(D, multiply(C, solve(A, B))) : D;
    return sum([
      ...this.openPoles().map((pole) => cx.arg(cx.minus(z, pole))),
      ...eigenvalues(gain).map((value) => cx.arg(cx.minus(cx.complex(1), value))),
    ]);
  }

  /** A rectangle grows until it holds as many as were counted. */
  private located({ x, height, count }: Line): Complex[] {
    if (count === 0) return [];
    const poles = this.openPoles().filter((z) => z.re > x);
    let top = Math.max(height, ...poles.map((z) => BEYOND_POLES * Math.abs(z.im)));
    let width = Math.max(0, ...poles.map((z) => BEYOND_POLES * (z.re - x))) + Math.min(2 * top, BOX.width / this.longest);
    for (let tries = 0; tries < BOX.tries; tries++) {
      const box = { left: x, right: x + width, bottom: -top, top };
      if (countEigenvalues(this.characteristic, box, this.counting) === count) return this.locator.all({ box, count });
      width *= BOX.widening;
      top *= BOX.heightening;
    }
    throw new ComputationError(
      'NO_CONVERGENCE',
      `${count} characteristic roots right of ${formatNumber(x)} were counted but not found`,
    );
  }
}
