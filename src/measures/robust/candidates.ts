/** The search for the worst model of a set. Every model that it tries is made by putting values into the user's expressions. */

import { cx, Random, unlessFailing } from '#lib';
import type { Time } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import type { Ranges } from '../../forms/views.js';
import { deviationsOf, widerSide } from '../../forms/views.js';
import { climbInBox } from '../../methods/robust/coordinate-search.js';
import type { Interval } from '../../support/intervals.js';
import { middleOf, widthOf } from '../../support/intervals.js';
import { greatest, least, maxBy, range, sortBy, sum } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';
import type { Answer } from '../result.js';
import { Subject } from '../subject.js';
import { AllPass, coordinatesOf } from './all-pass.js';
import { NO_MODEL_THERE, withRoughDelays } from './search.js';

/** What a figure is for one model. It is the worst there can be if it `fails`. */
export type Reading = Omit<Answer, 'method'> & { fails?: boolean };

/** A model of the set. */
export interface Candidate {
  /** Each parameter's deviation, and then the coordinates of the unmodelled dynamics; without those, they are zero. */
  at: readonly number[];
  /** The frequency to which those coordinates refer. */
  frequency: number;
  /** Undefined where the model is ill-posed, or has no such figure. */
  reading: Reading | undefined;
  /** Higher is worse. */
  badness: number;
}

export interface Pursuit {
  read(model: Subject): Reading | undefined;
  better: 'higher' | 'lower';
  /** A change that is too small to matter, at this value. */
  negligible(value: number): number;
  /** Whether a model with this reading ends the search. */
  isDecisive(reading: Reading): boolean;
  /** The unmodelled dynamics to vary, with the size of each. */
  dynamics: ReadonlyMap<string, number>;
  time: Time;
  /** Whether Padé approximants give nearly the same figure. */
  isApproximable: boolean;
}

type Reader = (at: readonly number[], frequency: number) => Candidate;

const MOST_SWEEPS = 12;
/** Approximants are trusted while they err by no more than so many negligible changes. */
const APPROXIMANT_ERROR = 10;
/** The phases of unmodelled dynamics that are tried at a new frequency. */
const TRIED_PHASES = [-1, -0.5, 0, 0.5].map((share) => (share + 0.01) * Math.PI);

export class Candidates {
  worst: Candidate;
  /** How far each parameter reaches below and above, in units of its wider side. */
  readonly sides: Interval[];
  private readonly ranges: Ranges;
  private readonly known = new Map<string, Candidate>();
  private readonly ofDynamics: Interval[];
  private trustsApproximants: boolean;

  constructor(
    private readonly subject: Subject,
    private readonly pursuit: Pursuit,
    private readonly onWorse: (worst: Candidate) => void,
  ) {
    this.ranges = subject.views.ranges as Ranges;
    this.sides = deviationsOf(this.ranges);
    this.ofDynamics = [...pursuit.dynamics.values()].flatMap(coordinatesOf);
    this.trustsApproximants = pursuit.isApproximable && subject.equation.hasDelays;
    // The nominal model must have a figure, so what is wrong with it is an error.
    const at = this.sides.map(() => 0);
    this.worst = this.candidateOf(at, 0, pursuit.read(this.modelAt(at, 0)));
    this.known.set(String([...at, 0, false]), this.worst);
  }

  get isDecided(): boolean {
    return this.worst.reading !== undefined && this.pursuit.isDecisive(this.worst.reading);
  }

  /**
   * Tries the points, and climbs from the worst few. Dead time makes a reading slow, so approximants lead the way for as long as
   * the exact model bears them out.
   */
  startFrom(points: readonly (readonly number[])[], climbs: number): void {
    const frequency = this.frequencyOf(this.worst);
    const isRough = this.trustsApproximants;
    const read = isRough ? this.estimated : this.tried;
    const worstOf = (some: readonly Candidate[]): Candidate => maxBy(some, ({ badness }) => badness);
    const tried = [...new Set(points.map((reals) => this.withDynamics(reals, frequency, read)))];
    const starts = sortBy(tried, ({ badness }) => -badness).slice(0, climbs);
    const ends = starts.map((start) => this.climb(start, this.sides, 1, read));
    const found = this.climb(
      worstOf([read(this.worst.at, this.worst.frequency), ...tried, ...ends]),
      this.sides,
      MOST_SWEEPS,
      read,
    );
    if (!isRough) return;
    const { badness, reading } = this.tried(found.at, found.frequency);
    const allowed = APPROXIMANT_ERROR * this.pursuit.negligible(reading?.value ?? 0);
    this.trustsApproximants =
      found.reading !== undefined && (badness === found.badness || Math.abs(badness - found.badness) <= allowed);
    if (!this.trustsApproximants) this.startFrom(points, climbs);
  }

  /** Seeded vertices and inner points, so many of each. */
  scattered(count: number): number[][] {
    const random = new Random();
    return range(count).flatMap(() => [
      this.sides.map(({ low, high }) => (random.uniform() < 0.5 ? low : high)),
      this.sides.map((side) => side.low + random.uniform() * widthOf(side)),
    ]);
  }

  /** Looks in a box that a proof could not clear at that frequency. */
  explore(box: readonly Interval[], suspects: readonly number[][], frequency: number | undefined): void {
    const before = this.worst;
    const holdsWorst = box.every(({ low, high }, k) => low <= before.at[k] && before.at[k] <= high);
    const usable = this.usable(frequency) ?? this.frequencyOf(before);
    const tried = [box.map(middleOf), ...suspects].map((reals) => this.withDynamics(reals, usable, this.tried));
    if (!holdsWorst || this.ofDynamics.length > 0)
      this.climb(
        maxBy(tried, ({ badness }) => badness),
        box,
        1,
        this.tried,
      );
    if (this.worst !== before) this.climb(this.worst, this.sides, MOST_SWEEPS, this.tried);
  }

  /** The values of the worst model, and its dynamics at the point that its reading names. */
  witness(): Required<Pick<Answer, 'values'>> & Pick<Answer, 'dynamics'> {
    const { at, frequency, reading } = this.worst;
    const point = reading?.point ?? boundaryOf(this.pursuit.time).point(boundaryOf(this.pursuit.time).edge, frequency);
    const dynamics = [...this.dynamicsAt(at, frequency)].map(([name, system]) => [name, system.at(point)]);
    return {
      values: Object.fromEntries(this.valuesAt(at)),
      ...(dynamics.length > 0 && { dynamics: Object.fromEntries(dynamics) }),
    };
  }

  /** Each one's share in how the figure changes as it alone goes over its range, from the worst model. */
  importance(): Record<string, number> {
    const { at, frequency, reading } = this.worst;
    const spread = (points: readonly (readonly number[])[]): number => {
      const values = [at, ...points].map((point) => this.evaluated(point, frequency).reading?.value ?? reading?.value ?? 0);
      return values.every((value) => value === values[0]) ? 0 : greatest(values) - least(values);
    };
    let first = this.sides.length;
    const ofDynamics = [...this.pursuit.dynamics.values()].map((size) => {
      const own = first;
      first += coordinatesOf(size).length;
      // The opposite phase of every entry of its column gives -Δ.
      return spread([at.map((x, k) => (k >= own && k < own + size ? x + Math.PI : x))]);
    });
    const spreads = [...this.sides.map(({ low, high }, k) => spread([at.with(k, low), at.with(k, high)])), ...ofDynamics];
    const effects = spreads.includes(Infinity) ? spreads.map((effect) => (effect === Infinity ? 1 : 0)) : spreads;
    const names = [...Object.keys(this.ranges.parameters), ...this.pursuit.dynamics.keys()];
    return Object.fromEntries(names.map((name, k) => [name, effects[k] / (sum(effects) || 1)]));
  }

  private climb(start: Candidate, box: readonly Interval[], sweeps: number, read: Reader): Candidate {
    const { pursuit } = this;
    const { at, frequency } = start;
    const climb = {
      height: (point: readonly number[]) => read(point, frequency).badness,
      box: at.length > box.length ? [...box, ...this.ofDynamics] : box,
      negligible: (badness: number) => pursuit.negligible(pursuit.better === 'higher' ? -badness : badness),
      isOver: () => this.isOver,
    };
    return read(climbInBox(climb, at, sweeps), frequency);
  }

  /** The worst of a few models with these parameters. */
  private withDynamics(reals: readonly number[], frequency: number, read: Reader): Candidate {
    if (this.ofDynamics.length === 0) return read(reals, 0);
    const coordinatesAt = (phase: number): number[] =>
      [...this.pursuit.dynamics.values()].flatMap((size) =>
        coordinatesOf(size).map((side, k) => (k < size ? phase : middleOf(side))),
      );
    return maxBy(
      TRIED_PHASES.map((phase) => read([...reals, ...coordinatesAt(phase)], frequency)),
      ({ badness }) => badness,
    );
  }

  private get isOver(): boolean {
    return this.isDecided || this.subject.meter.isOutOfTime();
  }

  /** The exact reading, which counts toward the worst. */
  private readonly tried: Reader = (at, frequency) => {
    if (this.isOver) return this.candidateOf(at, frequency, undefined);
    const candidate = this.evaluated(at, frequency);
    if (candidate.badness > this.worst.badness || (candidate.reading && !this.worst.reading)) {
      this.worst = candidate;
      this.onWorse(candidate);
    }
    return candidate;
  };

  /** The reading with approximants for the delays. One that would end the search is checked at once. */
  private readonly estimated: Reader = (at, frequency) => {
    if (this.isOver) return this.candidateOf(at, frequency, undefined);
    const candidate = this.evaluated(at, frequency, true);
    return candidate.reading && this.pursuit.isDecisive(candidate.reading) ? this.tried(at, frequency) : candidate;
  };

  private evaluated(at: readonly number[], frequency: number, isRough = false): Candidate {
    const key = String([...at, frequency, isRough]);
    const read = (): Reading | undefined => {
      const exact = this.modelAt(at, frequency);
      return this.pursuit.read(isRough ? withRoughDelays(exact) : exact);
    };
    const candidate = this.known.get(key) ?? this.candidateOf(at, frequency, unlessFailing(NO_MODEL_THERE, read));
    this.known.set(key, candidate);
    return candidate;
  }

  private candidateOf(at: readonly number[], frequency: number, reading: Reading | undefined): Candidate {
    if (!reading || reading.fails) return { at, frequency, reading, badness: reading ? Infinity : -Infinity };
    const badness = this.pursuit.better === 'higher' ? -reading.value : reading.value;
    return { at, frequency, reading, badness: Math.min(badness, Number.MAX_VALUE) };
  }

  private modelAt(at: readonly number[], frequency: number): Subject {
    const { views, meter } = this.subject;
    const dynamics = new Map([...this.dynamicsAt(at, frequency)].map(([name, system]) => [name, system.form(views.timing)]));
    return new Subject(this.ranges.at({ values: this.valuesAt(at), dynamics }), meter);
  }

  /** The end of a range is given as the user wrote it, and not as rounding leaves it. */
  private valuesAt(at: readonly number[]): Map<string, number> {
    const entries = Object.entries(this.ranges.parameters).map(([name, parameter], k): [string, number] => {
      const [low, high] = parameter.range;
      if (at[k] === this.sides[k].low || at[k] === this.sides[k].high) return [name, at[k] === this.sides[k].low ? low : high];
      return [name, clamp(parameter.nominal + at[k] * widerSide(parameter), low, high)];
    });
    return new Map(entries);
  }

  private dynamicsAt(at: readonly number[], frequency: number): Map<string, AllPass> {
    const rest = at.slice(this.sides.length);
    const parts = rest.length > 0 ? [...this.pursuit.dynamics] : [];
    return new Map(
      parts.map(([name, size]) => [name, new AllPass(rest.splice(0, coordinatesOf(size).length), frequency, this.pursuit.time)]),
    );
  }

  /** At the ends of the boundary a real system has no phase to choose. */
  private usable(frequency: number | undefined): number | undefined {
    const { high } = boundaryOf(this.pursuit.time).domain(true);
    return frequency !== undefined && frequency > 0 && frequency < high ? frequency : undefined;
  }

  private frequencyOf({ reading }: Candidate): number {
    const { time } = this.pursuit;
    if (this.ofDynamics.length === 0) return 0;
    const own =
      reading?.point && cx.isFiniteComplex(reading.point) ? Math.abs(boundaryOf(time).parameter(reading.point)) : undefined;
    return this.usable(own) ?? (time === 'discrete' ? 1 : this.subject.system(time).scale || 1);
  }
}
