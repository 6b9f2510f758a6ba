/**
 * The frequencies at which a loop L, stable when closed as T = L / (1 + L), fails under a change of gain or of phase.
 * The factor -1 / L puts a pole at the point: it is real where Im T = 0, and a rotation where Re T = 1 / 2. T has no
 * pole on the boundary, so integrators and undamped modes need no care. Eigenvalues of T propose, and values of L decide.
 */

import type { Complex } from '#lib';
import { cx, Matrix } from '#lib';
import type { Boundary } from '../../forms/boundary.js';
import { AXIS, edgeOf } from '../../forms/boundary.js';
import type { Phase, Scaling, System } from '../../forms/transfer.js';
import type { Point } from '../../optimize/climb.js';
import { climb } from '../../optimize/climb.js';
import { findRoot } from '../../optimize/root.js';
import { DelayLoopSystem } from '../../solvers/delay/general/loop-system.js';
import { StateSpaceSystem } from '../../solvers/rational/state-space-system.js';
import type { Interval } from '../../support/intervals.js';
import { interior, subdivide, widthOf } from '../../support/intervals.js';
import { greatest, least, range, sortBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { halfOrderCrossings } from './half-order.js';

/** At a phase crossover L is real, which sets the gain margin. At a gain crossover |L| is 1, which sets the phase margin. */
export type Crossover = 'phase' | 'gain';

export interface Crossing {
  /** The parameter on the boundary. */
  t: number;
  /** Infinite at a pole. */
  L: Complex;
  /** How far rounding may have moved L, relative to it; and t. */
  noise: number;
  spread: number;
  touches?: boolean;
  phases?: Phase[];
}

interface Sample extends Point {
  L: Complex;
  /** |d log L / dt|, and the rounding error of L relative to it. */
  speed: number;
  relativeNoise: number;
  /** That of `value`. */
  noise: number;
}

/** Up to this order an LU factorization at each point costs less than reducing the system first. */
const FACTORED_ORDER = 40;
/** Beyond this spread of the poles the eigenvalues can miss a crossing, so the sign is also read at each pole and decade, and so many decades beyond. */
const STIFF = 1e4;
const BEYOND = 5;
const ROUNDINGS = 8;
const ONE = cx.complex(1);
const POLE = cx.complex(Infinity);

/** Im T, or Re T - 1 / 2, from diag(T, conj T). */
const scalingOf = (kind: Crossover): Scaling => ({
  left: Matrix.from([[1, kind === 'phase' ? -1 : 1]]),
  right: Matrix.vector([1, 1]),
  paired: true,
  offset: kind === 'phase' ? undefined : Matrix.vector([-1]),
});

const openOf = (T: Complex): Complex => (T.re === 1 && T.im === 0 ? POLE : cx.divide(T, cx.minus(ONE, T)));

export class ScalarLoop {
  private readonly unit = Matrix.vector([1]).asComplex();
  private readonly isSmall: boolean;

  /** `open` is missing where opening one channel of several leaves equations with no solution. */
  constructor(
    readonly closed: System,
    private readonly open: System | undefined,
    readonly boundary: Boundary,
  ) {
    this.isSmall = closed.characteristic.order <= FACTORED_ORDER || !(closed instanceof StateSpaceSystem);
  }

  /** Where L is real whatever the loop: at frequency zero, and at the Nyquist frequency or infinity. */
  readonly ends = once((): Crossing[] => {
    const { open, closed, boundary } = this;
    const finite = (boundary.time === 'discrete' ? [0, Math.PI] : [0]).map((t) => {
      const { L, relativeNoise } = this.at('phase', t, true);
      return { t, L: cx.complex(L.re), noise: ROUNDINGS * relativeNoise, spread: 0 };
    });
    if (boundary.time === 'discrete') return finite;
    const isProper = open && (open instanceof DelayLoopSystem ? open.isProper : open.atInfinity() !== 'unbounded');
    const system = isProper ? open : closed;
    const limit = system.far ? undefined : system.atInfinity();
    const far = system.far?.corners() ?? (limit instanceof Matrix ? [{ G: limit, phases: [] }] : []);
    const limitOf = (G: Matrix): Complex =>
      isProper ? G.get(0) : open && cx.distance(G.get(0), ONE) < 1e-9 ? POLE : openOf(G.get(0));
    return [
      ...finite,
      ...far.map(({ G, phases }) => ({
        t: Infinity,
        L: limitOf(G),
        noise: ROUNDINGS * EPS,
        spread: 0,
        ...(phases.length > 0 && { phases }),
      })),
    ];
  });

  /** All between the ends, at least where T is outside the disc with that diameter. */
  crossings(kind: Crossover, outside: Interval, isScouting = false): Crossing[] {
    const { closed, boundary } = this;
    const domain = boundary.domain(true);
    const guesses =
      (closed instanceof StateSpaceSystem && boundary === AXIS && halfOrderCrossings(closed, kind)) ||
      closed.crossings(edgeOf(boundary), { level: 0, scaling: scalingOf(kind), within: [domain], outside, isScouting });
    const inside = (places: readonly number[]): number[] =>
      sortBy(
        [...new Set(places.map(Math.abs))].filter((t) => t > 0 && t < domain.high),
        (t) => t,
      );
    const candidates = inside(guesses).filter((t, k, all) => !(t - all[k - 1] <= 1e-9 * t));
    const between = subdivide([domain], candidates).map((piece) => interior(piece, closed.scale || 1));
    // With delays there are crossings of no interest between those that were sought.
    const reach = (closed.longestReach ?? Infinity) / 8;
    const brackets = candidates.map((t, k) => [Math.max(between[k], t - reach), Math.min(between[k + 1], t + reach)]);
    const marks = inside([...(reach < Infinity ? brackets.flat() : between), ...this.landmarks(reach)]);
    const signs = marks.map((t) => this.signAt(kind, t));
    return marks.slice(1).flatMap((end, k) => {
      const limits = { low: marks[k], high: end };
      const guess = candidates.find((t) => t >= limits.low && t <= limits.high);
      if (guess === undefined && end > reach) return [];
      if (signs[k] !== signs[k + 1]) return this.root(kind, limits, signs[k + 1] || -signs[k], guess);
      return guess === undefined ? [] : this.dip(kind, limits, signs[k], guess);
    });
  }

  /** The same crossing, on the model's own matrices. */
  polished(kind: Crossover, crossing: Crossing): Crossing {
    if (this.isSmall || crossing.spread === 0) return crossing;
    let best = this.at(kind, crossing.t, true);
    for (let step = 0; step < 4 && Math.abs(best.value) > best.noise; step++) {
      const next = this.at(kind, best.t - best.value / best.slope || best.t, true);
      if (!(Math.abs(next.value) < Math.abs(best.value))) break;
      best = next;
    }
    return crossingAt(best, crossing.touches);
  }

  /** With delays, up to the frequency at which those begin to turn the phase. */
  private landmarks(reach: number): number[] {
    const { closed, boundary } = this;
    const sizes = closed.spectrum(boundary).values.map((z) => cx.distance(z, cx.complex(boundary.edge)));
    const low = least(sizes);
    const high = reach < Infinity ? reach : greatest(sizes);
    if (!(high > STIFF * low && low > 0 && high < Infinity)) return [];
    const decades = range(Math.ceil(Math.log10(high / low)) + 2 * BEYOND).map((k) => 1.137 * low * 10 ** (k - BEYOND));
    return [...decades, ...(this.isSmall ? sizes.flatMap((size) => [0.8137 * size, 1.00731 * size]) : [])].filter(
      (t) => t <= reach,
    );
  }

  private signAt(kind: Crossover, t: number): number {
    const L = this.isSmall
      ? this.open?.response(this.boundary.point(this.boundary.edge, t), 'precise')?.matrix().get(0)
      : undefined;
    return Math.sign(L && cx.isFiniteComplex(L) ? (kind === 'phase' ? L.im : cx.abs(L) - 1) : this.at(kind, t).value);
  }

  private at(kind: Crossover, t: number, isPrecise = this.isSmall): Sample {
    const { boundary, unit } = this;
    const system = (isPrecise && this.open) || this.closed;
    const response = system.response(boundary.point(boundary.edge, t), isPrecise ? 'precise' : 'entries');
    const G = response?.matrix().get(0) ?? POLE;
    const L = system === this.open || !response ? G : openOf(G);
    if (!response || !cx.isFiniteComplex(L))
      return { t, value: kind === 'phase' ? 0 : 0.5, slope: 0, L: POLE, speed: 0, relativeNoise: Infinity, noise: EPS };
    const { derivative, noise } = response.sensitivity(unit, unit);
    const S = cx.divide(ONE, cx.plus(ONE, L));
    const T = cx.times(L, S);
    const toT = system === this.open ? cx.times(S, S) : ONE;
    const velocity = cx.times(cx.times(derivative, toT), boundary.tangent(boundary.edge, t));
    // d log L = dT / (T S)
    const size = cx.abs(T) * cx.abs(S);
    const rounding = (noise + EPS * cx.abs(G)) * cx.abs(toT) + EPS * t * cx.abs(velocity);
    // Where L is very small or very large, it is below the rounding errors of the reduced form of T.
    if (!isPrecise && kind === 'phase' && rounding > 1e-4 * size) return this.at(kind, t, true);
    const [value, slope] = kind === 'phase' ? [-S.im, velocity.im] : [T.re - 0.5, velocity.re];
    return { t, value, slope, L, speed: cx.abs(velocity) / size, relativeNoise: rounding / size, noise: rounding };
  }

  /** `sign` is that at the high end, and the opposite of that at the low one. */
  private root(kind: Crossover, limits: Interval, sign: number, guess = interior(limits, 0)): Crossing[] {
    const at = (t: number): Sample => signed(this.at(kind, t), sign);
    const isClose = (step: number, point: Point): boolean =>
      Math.abs(step) <= 2 * EPS * point.t || Math.abs(point.value) <= (point as Sample).noise;
    const { last, found } = findRoot(at, at(guess), { limits, reach: widthOf(limits), isClose });
    return found ? [crossingAt(last)] : [];
  }

  /** A candidate with the same sign on both sides: the curve touches the line, crosses it twice, or passes by. */
  private dip(kind: Crossover, limits: Interval, sign: number, guess: number): Crossing[] {
    const at = (t: number): Sample => signed(this.at(kind, t), -sign);
    const start = at(guess);
    if (start.value < (-1e-3 * start.noise) / start.relativeNoise) return [];
    const { top } = climb(at, start, { step: 1e-6 * guess, resolution: start.noise / 16, noise: start.noise, limits });
    // A curve that only runs toward the line, as at an end of the frequencies, does not turn back from it.
    const turnsBack = (): boolean => [0.9, 1.1].every((factor) => Math.abs(at(factor * top.t).value) > 1e3 * top.noise);
    if (Math.abs(top.value) <= ROUNDINGS * top.noise) return turnsBack() ? [crossingAt(top, true)] : [];
    if (top.value < 0) return [];
    return [
      ...this.root(kind, { low: limits.low, high: top.t }, -sign, top.t),
      ...this.root(kind, { low: top.t, high: limits.high }, sign, top.t),
    ];
  }
}

const signed = (sample: Sample, sign: number): Sample => ({ ...sample, value: sign * sample.value, slope: sign * sample.slope });

/** Where the curve only `touches` the line, the place is known to the root of the error. */
function crossingAt({ t, value, slope, L, speed, relativeNoise, noise }: Sample, touches = false): Crossing {
  const roundings = ROUNDINGS + Math.abs(value) / noise;
  const spread = Math.min(t, (roundings * noise) / Math.abs(slope), touches ? 4 * t * Math.sqrt(roundings * relativeNoise) : t);
  return { t, L, noise: roundings * relativeNoise + spread * speed, spread, touches };
}
