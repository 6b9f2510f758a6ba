import { type AnyMatrix, type Complex, cx, Matrix } from '#lib';
import { Pencil } from '../../eigen/krylov/pencil.js';
import type { Curve } from '../../forms/boundary.js';
import type { Interval } from '../../support/intervals.js';
import { greatest, range, sortBy } from '../../support/lists.js';
import { clamp, EPS } from '../../support/numbers.js';
import { type Budget, STATION_COST } from './budget.js';
import { Expansion, NARROW, type Transfer } from './expansion.js';

/**
 * Shows that a gain stays below a level along a line or a circle. Between two samples the norm is at most the higher, plus the
 * bow that the expansions bound. For a resolvent σ² - |z|² is concave too, which needs no expansion and is the better for a normal matrix.
 */

/** A scalar factor on the gain: its value at a modulus of z, and bounds on its first two derivatives up to there. */
export type Weight = (modulus: number) => number[];

interface Sample {
  t: number;
  z: Complex;
  lower: number;
  upper: number;
  source: Expansion;
}

export interface Stretch extends Interval {
  /** The gain is at most this there. */
  bound: number;
}

export class CurveProof {
  private readonly transfer: Transfer;
  private readonly isResolvent: boolean;

  constructor(
    given: Transfer,
    private readonly curve: Curve,
    private readonly weight: Weight | undefined,
    private readonly budget: Budget,
  ) {
    const { pencil, B, C, D } = given;
    // The transpose has the same gain, and fewer inputs.
    const flipped = (M: AnyMatrix): AnyMatrix => {
      const adjoint = M.adjoint();
      return adjoint instanceof Matrix ? adjoint.conj() : adjoint.withValues(adjoint.stored.conj());
    };
    this.transfer =
      C && C.rows <= NARROW && C.rows < (B?.cols ?? Infinity)
        ? {
            pencil: new Pencil(flipped(pencil.A), pencil.B && flipped(pencil.B), pencil.meter),
            B: flipped(C),
            C: B && flipped(B),
            D: D?.transpose(),
          }
        : given;
    this.isResolvent = !B && !C && !D && !weight;
  }

  /** The stretches left open when the budget ends, or a parameter at which the gain is above the level. `peak` is where it is highest. */
  below(level: number, { low, high }: Interval, peak: number): { open: Stretch[]; higher?: number } {
    const ends = sortBy([...new Set([low, clamp(peak, low, high), high])], (t) => t).map((t) => this.visit(t, level, Infinity));
    if (!ends.every((end) => end !== undefined)) return { open: [{ low, high, bound: Infinity }] };
    const pending = ends.slice(1).map((b, k) => [ends[k], b]);
    const open: Stretch[] = [];
    for (const [a, b] of pending) {
      const higher = [a, b].find(({ lower, z }) => lower * this.factor(z) > level);
      if (higher) return { open: [{ low, high, bound: Infinity }], higher: higher.t };
      const bound = this.between(a, b) * (1 + Math.max(a.source.noise, b.source.noise));
      if (bound <= level) continue;
      const t = this.cut(a, b);
      const middle =
        t > a.t && t < b.t && pending.length < 1e6
          ? (this.inferred(t, level, a, b) ?? this.visit(t, level, this.length(a, b) / 2))
          : undefined;
      if (middle) pending.push([a, middle], [middle, b]);
      else open.push({ low: a.t, high: b.t, bound });
    }
    return { open };
  }

  private factor(z: Complex): number {
    return this.weight?.(cx.abs(z))[0] ?? 1;
  }

  private length(a: Sample, b: Sample): number {
    return (b.t - a.t) * cx.abs(this.curve.boundary.tangent(this.curve.position, 0));
  }

  /** The middle, or on a stretch of many decades the geometric middle. */
  private cut(a: Sample, b: Sample): number {
    const [near, far] = Math.abs(a.t) < Math.abs(b.t) ? [a, b] : [b, a];
    const least = Math.max(Math.abs(near.t), near.source.reach, 1e-12 * Math.abs(far.t));
    return Math.abs(far.t) > 16 * least ? Math.sign(far.t) * Math.sqrt(least * Math.abs(far.t)) : (a.t + b.t) / 2;
  }

  private visit(t: number, level: number, span: number): Sample | undefined {
    if (!this.budget.spend(STATION_COST, 'bounding the gain between samples')) return undefined;
    const z = this.curve.boundary.point(this.curve.position, t);
    const isBrief = (upper: number): boolean =>
      this.isResolvent && upper ** -2 - level ** -2 > (span * this.transfer.pencil.sizeOfB) ** 2 / 16;
    const source = new Expansion(this.transfer, z, level / (this.factor(z) || 1), isBrief);
    // A shift that had to be moved was as good as an eigenvalue.
    const isMoved = cx.distance(source.centre, z) > 0;
    return { t, z, lower: isMoved ? Infinity : source.lower, upper: isMoved ? Infinity : source.upper, source };
  }

  /** A sample that costs no factorization, if the series at either end is sure enough there. */
  private inferred(t: number, level: number, a: Sample, b: Sample): Sample | undefined {
    const z = this.curve.boundary.point(this.curve.position, t);
    for (const { source } of [a, b]) {
      const bounds = source.at(z);
      const isSure = bounds && bounds.upper - bounds.lower <= 0.1 * Math.abs(level / this.factor(z) - bounds.upper);
      if (isSure && source.remainder(1.5 * cx.distance(z, source.centre)) < Infinity) return { t, z, ...bounds, source };
    }
    return undefined;
  }

  private between(a: Sample, b: Sample): number {
    const { boundary, position } = this.curve;
    const length = this.length(a, b);
    const isRound = boundary.time === 'discrete';
    // Each end's expansion answers for its share of the stretch.
    const share = a.source.reach / (a.source.reach + b.source.reach) || 0;
    const ofEnds = [a, b].map(({ z, source }, k) =>
      source.derivatives(cx.distance(z, source.centre) + length * (k ? 1 - share : share)),
    );
    const used = ofEnds.filter((_, k) => (k ? share < 1 : share > 0));
    const [value, slope, bend] = range(3).map((k) => greatest(used.map((bounds) => bounds[k])));
    const [w0, w1, w2] = this.weight?.(Math.max(cx.abs(a.z), cx.abs(b.z))) ?? [1, 0, 0];
    const bow =
      (length ** 2 / 8) * (w0 * bend + 2 * w1 * slope + w2 * value + (isRound ? (w0 * slope + w1 * value) / position : 0));
    const byBow = Math.min(w0 * value, Math.max(a.upper * this.factor(a.z), b.upper * this.factor(b.z)) + bow);
    const bound = Number.isNaN(byBow) ? Infinity : byBow;
    if (!this.isResolvent) return bound;
    // Along the curve σ² bends upward by at most 2 ‖E‖², and on a circle by 2 ‖E‖ σ / radius more.
    const { sizeOfB } = this.transfer.pencil;
    const left = a.upper ** -2;
    const right = b.upper ** -2;
    const sag = length ** 2 * sizeOfB * (sizeOfB + (isRound ? Math.sqrt(Math.min(left, right)) / position : 0));
    const where = clamp(0.5 + (left - right) / (2 * sag), 0, 1);
    return Math.min(
      bound,
      1 /
        Math.sqrt(
          Math.max(0, left + where * (right - left) - sag * where * (1 - where) - 8 * EPS * (left + where * (right + sag))),
        ),
    );
  }
}
