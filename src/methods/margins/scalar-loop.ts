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
import { GeneralDelaySystem } from '../../solvers/delay/general/loop-system.js';
import { StateSpaceSystem } from '../../solvers/rational/state-space-system.js';
import type { Interval } from '../../support/intervals.js';
import { interior, subdivide, widthOf } from '../../support/intervals.js';
import { greatest, least, range, sortBy } from '../../support/lists.js';
import { EPS, OFF_ROUND } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { halfOrderCrossings } from './half-order.js';

/** At a phase crossover L is real, which sets the gain margin. At a gain crossover |L| is 1, which sets the phase margin. */
export type Crossover = 'phase' | 'gain';

export interface Crossing {
  /** The parameter on the boundary. */
  t: number;
  /** The value of the loop, which is infinite at a pole. */
  L: Complex;
  /** How far rounding may have moved L, relative to it. */
  noise: number;
  /** How far rounding may have moved t. */
  spread: number;
  /** Whether the curve turns back here without crossing. */
  touches?: boolean;
  phases?: Phase[];
}

/** Its `value` is zero at a crossover: Im T for a phase crossover, and Re T - 1 / 2 for a gain crossover. */
interface Sample extends Point {
  L: Complex;
  /** |d log L / dt| */
  speed: number;
  /** The rounding error of L, relative to it. */
  relativeNoise: number;
  /** The rounding error of `value`. */
  noise: number;
}

/** Up to this order an LU factorization at each point costs less than reducing the system first. */
const FACTORED_ORDER = 40;
/** Beyond this spread of the poles the eigenvalues can miss a crossing, so the sign is also read at each pole and each decade. */
const STIFF_SPREAD = 1e4;
/** Those decades go on this far beyond the slowest and the fastest pole. */
const EXTRA_DECADES = 5;
const BESIDE_POLE = [0.8137, 1.00731];
/** The error of a value is taken to be so many times its estimate. */
const ROUNDINGS = 8;
/** Candidates that agree to this share are one. */
const SAME_FREQUENCY = 1e-9;
/** Where L is improper, T tends to 1 at infinity. A limit this near to 1 is taken for that. */
const NEAR_ONE = 1e-9;
/** With delays a candidate is bracketed within this many radians of the longest, which keeps the neighbouring crossings out. */
const BRACKET_RADIANS = 1 / 8;
/** Newton's method converges quadratically from a crossing of the reduced form, so these steps are enough. */
const POLISHING_STEPS = 4;
/** A quick value of L with a larger relative error than this is computed again from the model's own matrices. */
const MOST_QUICK_NOISE = 1e-4;
const DIP = {
  /** A candidate at which L misses the crossover by more than this share of itself is no near miss. */
  mostGap: 1e-3,
  /** The climb from it starts with this share of its frequency, and resolves this share of the noise. */
  firstStep: 1e-6,
  resolution: 1 / 16,
  /** A curve has turned back if, at these multiples of the frequency, it is so many times the noise away again. */
  sides: [0.9, 1.1],
  clearance: 1e3,
};
const ONE = cx.complex(1);
const POLE = cx.complex(Infinity);

/** The scaling that makes a multiple of Im T, or of Re T - 1 / 2, out of diag(T, conj T). */
const scalingOf = (kind: Crossover): Scaling => ({
  left: Matrix.from([[1, kind === 'phase' ? -1 : 1]]),
  right: Matrix.vector([1, 1]),
  paired: true,
  offset: kind === 'phase' ? undefined : Matrix.vector([-1]),
});

/** L = T / (1 - T) */
const openOf = (T: Complex): Complex => (T.re === 1 && T.im === 0 ? POLE : cx.divide(T, cx.minus(ONE, T)));

export class ScalarLoop {
  private readonly unit = Matrix.vector([1]).asComplex();
  /** Whether every value comes from the model's own matrices, and none from a reduced form. */
  private readonly isAlwaysPrecise: boolean;

  /** `open` is missing where opening one channel of several leaves equations with no solution. */
  constructor(
    readonly closed: System,
    private readonly open: System | undefined,
    readonly boundary: Boundary,
  ) {
    this.isAlwaysPrecise = closed.characteristic.order <= FACTORED_ORDER || !(closed instanceof StateSpaceSystem);
  }

  /** Where L is real whatever the loop: at frequency zero, and at the Nyquist frequency or infinity. */
  readonly ends = once((): Crossing[] => {
    const { open, closed, boundary } = this;
    const finite = (boundary.time === 'discrete' ? [0, Math.PI] : [0]).map((t) => {
      const { L, relativeNoise } = this.at('phase', t, true);
      return { t, L: cx.complex(L.re), noise: ROUNDINGS * relativeNoise, spread: 0 };
    });
    if (boundary.time === 'discrete') return finite;
    const isProper = open && (open instanceof GeneralDelaySystem ? open.isProper : open.atInfinity() !== 'unbounded');
    const system = isProper ? open : closed;
    const limit = system.far ? undefined : system.atInfinity();
    const far = system.far?.corners() ?? (limit instanceof Matrix ? [{ G: limit, phases: [] }] : []);
    const limitOf = (G: Matrix): Complex => {
      if (isProper) return G.get(0);
      return open && cx.distance(G.get(0), ONE) < NEAR_ONE ? POLE : openOf(G.get(0));
    };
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

  /** All crossovers between the ends, at least where T is outside the disc with that real diameter. */
  crossings(kind: Crossover, outside: Interval): Crossing[] {
    return this.search(kind, outside, false);
  }

  /** Where delays make them very many, some from all over their range. */
  someCrossings(kind: Crossover, outside: Interval): Crossing[] {
    return this.search(kind, outside, true);
  }

  /** Eigenvalues give the candidates. The signs at marks between them then show which are crossings, and any that they missed. */
  private search(kind: Crossover, outside: Interval, isScouting: boolean): Crossing[] {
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
    const candidates = inside(guesses).filter((t, k, all) => !(t - all[k - 1] <= SAME_FREQUENCY * t));
    const between = subdivide([domain], candidates).map((piece) => interior(piece, closed.scale || 1));
    // With delays there are crossings of no interest between those that were sought.
    const reach = BRACKET_RADIANS * (closed.longestReach ?? Infinity);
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
    if (this.isAlwaysPrecise || crossing.spread === 0) return crossing;
    let best = this.at(kind, crossing.t, true);
    for (let step = 0; step < POLISHING_STEPS && Math.abs(best.value) > best.noise; step++) {
      const next = this.at(kind, best.t - best.value / best.slope || best.t, true);
      if (!(Math.abs(next.value) < Math.abs(best.value))) break;
      best = next;
    }
    return crossingAt(best, crossing.touches);
  }

  /** More places to read the sign in a stiff loop. With delays they end at `reach`, where those begin to turn the phase. */
  private landmarks(reach: number): number[] {
    const { closed, boundary } = this;
    const sizes = closed.spectrum(boundary).values.map((z) => cx.distance(z, cx.complex(boundary.edge)));
    const low = least(sizes);
    const high = reach < Infinity ? reach : greatest(sizes);
    if (!(high > STIFF_SPREAD * low && low > 0 && high < Infinity)) return [];
    const decades = range(Math.ceil(Math.log10(high / low)) + 2 * EXTRA_DECADES).map(
      (k) => OFF_ROUND * low * 10 ** (k - EXTRA_DECADES),
    );
    const besidePoles = this.isAlwaysPrecise ? sizes.flatMap((size) => BESIDE_POLE.map((factor) => factor * size)) : [];
    return [...decades, ...besidePoles].filter((t) => t <= reach);
  }

  private signAt(kind: Crossover, t: number): number {
    const L = this.isAlwaysPrecise
      ? this.open?.response(this.boundary.point(this.boundary.edge, t), 'precise')?.matrix().get(0)
      : undefined;
    if (!L || !cx.isFiniteComplex(L)) return Math.sign(this.at(kind, t).value);
    return Math.sign(kind === 'phase' ? L.im : cx.abs(L) - 1);
  }

  private at(kind: Crossover, t: number, isPrecise = this.isAlwaysPrecise): Sample {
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
    // The response is that of L or of T, and dT = S² dL.
    const toT = system === this.open ? cx.times(S, S) : ONE;
    const velocity = cx.times(cx.times(derivative, toT), boundary.tangent(boundary.edge, t));
    // d log L = dT / (T S)
    const size = cx.abs(T) * cx.abs(S);
    const rounding = (noise + EPS * cx.abs(G)) * cx.abs(toT) + EPS * t * cx.abs(velocity);
    // Where L is very small or very large, it is below the rounding errors of the reduced form of T.
    if (!isPrecise && kind === 'phase' && rounding > MOST_QUICK_NOISE * size) return this.at(kind, t, true);
    const value = kind === 'phase' ? -S.im : T.re - 0.5;
    const slope = kind === 'phase' ? velocity.im : velocity.re;
    return { t, value, slope, L, speed: cx.abs(velocity) / size, relativeNoise: rounding / size, noise: rounding };
  }

  /** The crossing within the limits, where the value has this `sign` at the high end and the opposite one at the low end. */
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
    if (start.value < (-DIP.mostGap * start.noise) / start.relativeNoise) return [];
    const { top } = climb(at, start, {
      step: DIP.firstStep * guess,
      resolution: DIP.resolution * start.noise,
      noise: start.noise,
      limits,
    });
    // A curve that only runs toward the line, as at an end of the frequencies, does not turn back from it.
    const turnsBack = (): boolean => DIP.sides.every((factor) => Math.abs(at(factor * top.t).value) > DIP.clearance * top.noise);
    if (Math.abs(top.value) <= ROUNDINGS * top.noise) return turnsBack() ? [crossingAt(top, true)] : [];
    if (top.value < 0) return [];
    return [
      ...this.root(kind, { low: limits.low, high: top.t }, -sign, top.t),
      ...this.root(kind, { low: top.t, high: limits.high }, sign, top.t),
    ];
  }
}

const signed = (sample: Sample, sign: number): Sample => ({ ...sample, value: sign * sample.value, slope: sign * sample.slope });

/** Where the curve only `touches` the line, the place is known only to the square root of the error. */
function crossingAt({ t, value, slope, L, speed, relativeNoise, noise }: Sample, touches = false): Crossing {
  const roundings = ROUNDINGS + Math.abs(value) / noise;
  const spread = Math.min(t, (roundings * noise) / Math.abs(slope), touches ? 4 * t * Math.sqrt(roundings * relativeNoise) : t);
  return { t, L, noise: roundings * relativeNoise + spread * speed, spread, touches };
}
