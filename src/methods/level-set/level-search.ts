/** Finds points at which a profile is above a level, or shows that there are none. */
import { unlessFailing } from '#lib';
import type { IterationControl } from '../../support/control.js';
import { type Interval, interior, join, subdivide, widthOf } from '../../support/intervals.js';
import { maxBy, sortBy, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import type { Profile, Sample } from './profile.js';

export interface Finding<S> {
  /** The highest first. */
  higher: S[];
  /** When nothing higher was found: a value that the profile has been shown not to exceed. */
  bound: number;
  /** Whether the level lay too near the profile, over too long a stretch, to be tested. A higher one may do. */
  isUndecided?: boolean;
}

/** After an undecided test the margin grows by this factor, up to this share of the value. */
export const WIDENING = { factor: 30, most: 1e-2 };
/** Majorants are given up for bounds between samples once so many have failed to halve what is open. */
const POOR_STEPS = 5;
/** What stays open within this share of the reach from the peak shows that its majorant cleared only a sliver. */
const BESIDE = 1e-3;
const MOST_SAMPLES = 40_000;
/** Bounds between samples assume a function that is nearly quadratic, as it is over this share of its reach. */
const SHORT = 0.25;

/** Levels must not fall from one call to the next: what one has ruled out stays ruled out. */
export class LevelSearch<S extends Sample> {
  private open: Interval[] | undefined;

  constructor(
    private readonly profile: Profile<S>,
    private readonly control: IterationControl,
  ) {}

  /** `anchor` is the best sample so far, whose majorant rules out the most around it. */
  above(level: number, anchor: S): Finding<S> {
    return (
      unlessFailing('NO_CONVERGENCE', () => this.tested(level, anchor)) ?? { higher: [], bound: Infinity, isUndecided: true }
    );
  }

  private tested(level: number, anchor: S): Finding<S> {
    const { profile } = this;
    if (!profile.envelope) {
      const quick = profile.pointsAbove?.(level, this.control.tolerance);
      const found =
        quick &&
        this.finding(
          level,
          quick.map((t) => profile.at(t)),
        );
      if (found && (quick.length === 0 || found.higher.length > 0)) return found;
      return this.finding(
        level,
        this.probes(this.prune([profile.domain], level)).map((t) => profile.at(t)),
      );
    }

    if (!this.open) {
      const open = this.prune([profile.domain], level);
      const spikes = open.length > 0 ? profile.envelope.spikes(open) : [];
      this.open = profile.envelope.onlySpikes ? [] : open;
      const found = this.finding(level, [
        ...spikes,
        ...this.open.map((interval) => profile.at(this.inside(interval), anchor, level)),
      ]);
      if (found.higher.length > 0) return found;
    }
    return this.crissCross(level, anchor);
  }

  /**
   * Algorithm 1 of Borgioli, Michiels, Lu and Vandereycken (2020). When no open interval has a higher
   * middle, a breakdown, the level stays and the majorant becomes the one of the widest interval.
   */
  private crissCross(level: number, anchor: S): Finding<S> {
    const { profile } = this;
    let open = this.open ?? [];
    // At a symmetric end G is real, and says nothing about the scaling that suits the points beside it.
    let touching =
      anchor.parameters.length > 0 && anchor.t !== profile.domain.low && anchor.t !== profile.domain.high ? anchor : undefined;
    for (
      let poor = 0;
      open.length > 0 && (poor < POOR_STEPS || !open.every((interval) => Number.isFinite(widthOf(interval))));
    ) {
      if (touching) {
        if (!this.control.next('testing a level set')) return { higher: [], bound: Infinity };
        const before = sum(open.map(widthOf));
        open = (poor > 1 && this.drift(open, level, touching)) || this.prune(open, level, touching);
        // Only a majorant that touches at the peak can clear what is left right beside it.
        const isBeside = (end: number): boolean => Math.abs(end - anchor.t) < BESIDE * profile.reach(anchor.t);
        if (touching === anchor && open.some(({ low, high }) => isBeside(low) || isBeside(high)))
          open = this.drift(open, level, anchor) ?? open;
        this.open = open;
        if (!(sum(open.map(widthOf)) < before / 2)) poor++;
        if (open.length === 0) break;
      }
      const middles = open.map((interval) => ({ interval, sample: profile.at(this.inside(interval), touching, level) }));
      const found = this.finding(
        level,
        middles.map(({ sample }) => sample),
      );
      if (found.higher.length > 0) return found;
      touching = maxBy(middles, ({ interval }) => widthOf(interval)).sample;
    }
    return this.bisect(level, open);
  }

  /**
   * Where two singular values meet at the best scaling, each majorant rules out only a sliver.
   * Bounds between samples, which follow the scaling as it changes, then close what is left.
   */
  private bisect(level: number, open: Interval[]): Finding<S> {
    const { profile } = this;
    const pending = open.map(({ low, high }) => [profile.at(low), profile.at(high)]);
    let shown = level;
    for (let count = 0, pair = pending.pop(); pair; pair = pending.pop()) {
      const [a, b] = pair;
      const t = interior({ low: a.t, high: b.t }, 0);
      const reach = profile.reach(t);
      if (b.t - a.t <= 16 * EPS * (Math.abs(t) + reach)) continue;
      const noise = Math.max(a.noise, b.noise);
      const between = b.t - a.t <= SHORT * reach ? (profile.envelope?.boundBetween(a, b) ?? Infinity) : Infinity;
      // No bound can come nearer to the level than its own rounding errors, so those go into what is shown.
      if (between <= level * (1 + noise)) {
        shown = Math.max(shown, between * (1 + noise));
        continue;
      }
      if (++count > MOST_SAMPLES) return { higher: [], bound: Infinity };
      const middle = profile.at(t, a, level);
      if (middle.value > level) {
        this.open = join(
          sortBy(
            [...pending, pair].map(([from, to]) => ({ low: from.t, high: to.t })),
            ({ low }) => low,
          ),
        );
        return { higher: [middle], bound: Infinity };
      }
      pending.push([a, middle], [middle, b]);
    }
    this.open = [];
    return { higher: [], bound: shown };
  }

  /** The parts of the intervals on which a majorant is above the level. */
  private prune(intervals: Interval[], level: number, touching?: S): Interval[] {
    const majorant = this.profile.majorant(touching);
    const pieces = subdivide(intervals, majorant.crossings(level, intervals));
    const above = pieces.filter((piece) => majorant.at(this.inside(piece)) > level);
    return this.profile.envelope ? join(above) : above;
  }

  /** The same by a majorant that drifts, where there is one. */
  private drift(intervals: Interval[], level: number, touching: S): Interval[] | undefined {
    const majorant = this.profile.drifting?.(touching, level);
    return majorant && join(subdivide(intervals, majorant.cuts).filter((piece) => majorant.at(this.inside(piece)) > level));
  }

  /** A point in each piece, or in evenly spread ones when a flat function has been cut into very many. */
  private probes(pieces: Interval[]): number[] {
    const stride = Math.ceil(pieces.length / 64);
    return pieces.filter((_, k) => k % stride === 0).map((piece) => this.inside(piece));
  }

  private inside(interval: Interval): number {
    const end = [interval.low, interval.high].find(Number.isFinite) ?? 0;
    return interior(interval, Number.isFinite(widthOf(interval)) ? 0 : this.profile.reach(end));
  }

  private finding(level: number, samples: S[]): Finding<S> {
    const higher = sortBy(
      samples.filter(({ value }) => value > level),
      ({ value }) => -value,
    );
    return { higher, bound: higher.length > 0 ? Infinity : level };
  }
}
