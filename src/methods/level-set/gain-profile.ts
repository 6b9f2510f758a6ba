/** The gain of a system under a class of perturbations, along a line or a circle. */

import { type Complex, cx, largestEntry, Matrix, scaled, singularValues, UnsupportedError } from '#lib';
import { leadingTriples } from '../../eigen/partial/leading-triples.js';
import type { Curve } from '../../forms/boundary.js';
import type { Fidelity, Gains, LevelTest, RealLevel, Response, Scaling, Sensitivity } from '../../forms/transfer.js';
import { constantResponse } from '../../solvers/response.js';
import type { Interval } from '../../support/intervals.js';
import { sortBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { COMPLEX } from '../perturbations/complex.js';
import { type Majorant, majorizing, type PerturbationClass } from '../perturbations/perturbation-class.js';
import { chordBound, SHARES } from './chord-bound.js';
import type { Envelope, Profile, Sample } from './profile.js';
import { snappedToReal, spikeNear } from './spikes.js';

export interface GainSample extends Sample {
  /** d log(value) / dposition */
  outwardSlope: number;
  /** G here, kept only where bounds between samples need it. */
  G?: Matrix | undefined;
}

/** How many of the screened points get a true evaluation. */
const SHORTLIST = 4;
/** The screen errs low, by less than this factor as a rule. */
const SCREEN_SLACK = 1.1;
/** Without a screen, so many eigenvalues nearest the curve are tried. */
const UNSCREENED = 12;
/** Multiples of a natural frequency at which no example is likely to have a zero. */
const GENERIC = [0.3719, 1.1393];

/** The drift of γ is measured over this share of the reach, and followed until γ² or its reciprocal is this small. */
const DRIFT_STEP = 1e-3;
const LEAST_SQUARE = 1e-6;

export class GainProfile implements Profile<GainSample> {
  readonly domain: Interval;
  readonly symmetric: boolean;
  readonly envelope: Envelope<GainSample> | undefined;

  constructor(
    readonly system: Gains,
    readonly perturbations: PerturbationClass,
    readonly curve: Curve,
    private readonly fidelity: Fidelity = perturbations.fidelity,
  ) {
    this.symmetric = system.isReal;
    this.domain = curve.boundary.domain(system.isReal);
    const { majorant, spikes, onlySpikes = false } = perturbations;
    this.envelope = majorant && {
      boundBetween: (a, b) =>
        chordBound(
          majorant,
          a,
          b,
          SHARES.slice(1, 3).map((share) => this.response(a.t + share * (b.t - a.t))?.matrix()),
        ),
      spikes: (within) => (spikes ? this.spikes(spikes, within) : []),
      onlySpikes,
    };
  }

  /** The same gain on another curve, or with another fidelity. */
  moved(position: number, fidelity: Fidelity = this.fidelity): GainProfile {
    return new GainProfile(this.system, this.perturbations, { ...this.curve, position }, fidelity);
  }

  point(t: number): Complex {
    return this.curve.boundary.point(this.curve.position, t);
  }

  response(t: number, fidelity: Fidelity = this.fidelity): Response | undefined {
    this.system.meter.checkSignal();
    const limit = Number.isFinite(t) ? undefined : this.system.atInfinity(this.curve.position);
    const response = limit
      ? limit instanceof Matrix
        ? constantResponse(limit)
        : undefined
      : this.system.response(this.point(t), fidelity);
    if (!response || !this.perturbations.isReal || fidelity === 'norm') return response;
    return snappedToReal(response, this.symmetric && this.point(t).im === 0 ? Infinity : 0);
  }

  at(t: number, near?: GainSample, ceiling?: number): GainSample {
    return this.quickSample(t) ?? this.sample(t, this.response(t), near, ceiling);
  }

  /** The sample of a plain norm, where the system can give that without forming a response. */
  private quickSample(t: number): GainSample | undefined {
    if (this.perturbations !== COMPLEX || this.fidelity !== 'norm' || !Number.isFinite(t)) return undefined;
    this.system.meter.checkSignal();
    const gain = this.system.gain?.(this.point(t));
    return gain && gain.value > 0 && gain.value < Infinity ? this.sloped(t, gain.value, gain, [], undefined) : undefined;
  }

  sample(t: number, response: Response | undefined, near?: GainSample, ceiling?: number): GainSample {
    const flat = { t, slope: 0, outwardSlope: 0, noise: 0, parameters: [] };
    const G = this.envelope && response?.matrix();
    if (!response || (G && !Number.isFinite(largestEntry(G)))) return { ...flat, value: Infinity };
    const { value, u, v, parameters } = this.perturbations.read(response, near?.parameters, ceiling);
    if (!Number.isFinite(value) || !Number.isFinite(1 / value)) return { ...flat, value, parameters, G };
    return this.sloped(t, value, response.sensitivity(scaled(u, 1 / value), v), parameters, G);
  }

  private sloped(
    t: number,
    value: number,
    { derivative, noise }: Sensitivity,
    parameters: readonly number[],
    G: Matrix | undefined,
  ): GainSample {
    const { boundary, position } = this.curve;
    const slope = cx.times(derivative, boundary.tangent(position, t)).re;
    return { t, value, slope, outwardSlope: cx.times(derivative, boundary.normal(t)).re, noise: noise + 4 * EPS, parameters, G };
  }

  /** The response at a sample that another fidelity found. A jump is so narrow that it must be found again. */
  revisit(sample: GainSample): { t: number; response: Response | undefined } {
    const { spikes } = this.perturbations;
    const isJump = spikes && sample.parameters.length === 0 && Number.isFinite(sample.t);
    return (isJump && spikeNear(this, spikes, sample.t)) || { t: sample.t, response: this.response(sample.t) };
  }

  reach(t: number): number {
    const { boundary, position } = this.curve;
    const z = this.point(t);
    let nearest = Infinity;
    for (const pole of this.system.spectrum(boundary).values) nearest = Math.min(nearest, cx.distance(z, pole));
    if (boundary.time === 'discrete') return Math.max(4 * EPS, Math.min(1, nearest / position));
    const longest = this.system.longestReach ?? Infinity;
    return Math.max(4 * EPS * Math.abs(t), Math.min(longest, nearest === Infinity ? this.system.scale : nearest));
  }

  /** The ends of the domain, and the places beside eigenvalues where a rough look finds the gain highest.
   * A caller that has a good start of its own asks for a `brief` list. */
  promising(brief = false): GainSample[] {
    const { system, symmetric, domain } = this;
    const ends = symmetric ? [domain.low, domain.high].filter(Number.isFinite) : [];
    if (domain.high === Infinity && system.atInfinity(this.curve.position) instanceof Matrix) ends.push(Infinity);
    const { poles, generic } = this.placesToTry();
    let shortlist = [...poles.slice(0, brief ? 1 : UNSCREENED), ...generic];
    const ceilings = new Map<number, number>();
    if (system.screen) {
      const places = [...ends.filter(Number.isFinite), ...poles, ...generic];
      const gains = system.screen(places.map((t) => this.point(t)));
      if (this.envelope) for (const [k, t] of places.entries()) ceilings.set(t, SCREEN_SLACK * gains[k]);
      const ranked = sortBy([...places.keys()], (k) => -gains[k]);
      const lowest = this.envelope ? 0 : gains[ranked[0]] / 2;
      shortlist = [];
      for (const k of ranked) {
        if (shortlist.length >= (brief ? 1 : this.envelope ? UNSCREENED : SHORTLIST) || gains[k] < lowest) break;
        const reach = this.reach(places[k]);
        if (shortlist.every((t) => Math.abs(t - places[k]) > reach / 2)) shortlist.push(places[k]);
      }
      if (!this.envelope) ends.splice(0, ends.length, ...ends.filter((t) => t === Infinity));
    }
    // No class of perturbations has a gain above ‖G‖, so a place that the screen finds low need not be read.
    const samples: GainSample[] = [];
    for (const t of new Set([...ends, ...shortlist]))
      if (samples.every(({ value }) => !(value > (ceilings.get(t) ?? Infinity)))) samples.push(this.at(t));
    return sortBy(samples, (sample) => -sample.value);
  }

  pointsAbove(level: number, tolerance: number): number[] | undefined {
    return this.system.pointsAbove?.(this.curve, level, tolerance);
  }

  majorant(touching?: GainSample): ReturnType<Profile['majorant']> {
    const { perturbations } = this;
    const majorant: Majorant =
      (touching && perturbations.majorant?.(perturbations.testable?.(touching.parameters) ?? touching.parameters)) ??
      perturbations.firstMajorant;
    const { gamma } = majorant;
    const crossings = (level: number, within: readonly Interval[]): number[] =>
      (gamma && this.realCrossings({ level, square: gamma ** 2, rate: 0 })) ||
      this.crossings({ level, scaling: majorant.scaling, within });
    return { at: (t) => this.majorantAt(t, majorant), crossings };
  }

  /** A majorant whose γ follows the best one to first order. One that stands still clears only a sliver where γ is near 1, or at a kink. */
  drifting(touching: GainSample, level: number): { at(t: number): number; cuts: number[] } | undefined {
    const squareOf = ({ parameters }: GainSample): number => (this.perturbations.majorant?.(parameters).gamma ?? Number.NaN) ** 2;
    if (!this.system.realCrossings || !(squareOf(touching) > LEAST_SQUARE)) return undefined;
    const step = DRIFT_STEP * Math.min(touching.t, this.reach(touching.t));
    const before = squareOf(this.at(touching.t + -step, touching));
    const after = squareOf(this.at(touching.t + step, touching));
    const rate = (after - before) / (2 * step);
    // So slow a drift gains nothing, and would put huge eigenvalues in the test.
    if (!(Math.abs(rate) * (touching.t + this.reach(touching.t)) > 1e-3 * squareOf(touching))) return undefined;
    const square = (before + after) / 2 - rate * touching.t;
    const found = this.realCrossings({ level, square, rate });
    const at = (t: number): number =>
      square + rate * t > LEAST_SQUARE && square + rate * t < 1 / LEAST_SQUARE
        ? this.majorantAt(t, { gamma: Math.sqrt(square + rate * t), index: 1 })
        : Infinity;
    return found && { at, cuts: [...found, ...[LEAST_SQUARE, 1 / LEAST_SQUARE].map((limit) => (limit - square) / rate)] };
  }

  private majorantAt(t: number, majorant: Majorant): number {
    const isScaled = majorant.gamma !== undefined || majorant.scaling !== undefined;
    const quick = isScaled ? undefined : this.quickSample(t);
    if (quick) return quick.value;
    const response = this.response(t, isScaled || this.fidelity === 'precise' ? this.fidelity : 'norm');
    if (!response || !isScaled) return response?.largest().value ?? Infinity;
    const F = majorizing(response.matrix(), majorant);
    if (!Number.isFinite(largestEntry(F))) return Infinity;
    return (majorant.gamma ? leadingTriples(F).values : singularValues(F))[majorant.index];
  }

  private realCrossings(test: RealLevel): number[] | undefined {
    const found = this.system.realCrossings?.(this.curve, test);
    if (found) this.system.meter.countEigensolve();
    return found;
  }

  /** The parameters beside the eigenvalues, those nearest the curve first, and some of no special kind. */
  private placesToTry(): { poles: number[]; generic: number[] } {
    const { boundary, position } = this.curve;
    const onLine = boundary.time === 'continuous';
    const values = this.system.spectrum(boundary).values.filter((z) => !this.symmetric || z.im >= 0);
    const nearestFirst = sortBy(values, (z) => Math.abs(position - boundary.position(z)));
    // A real eigenvalue bends the gain at its distance from the line.
    const places = nearestFirst.map((z) => (onLine && z.im === 0 ? Math.abs(position - z.re) : boundary.parameter(z)));
    const poles = [...new Set(this.symmetric ? places.map(Math.abs) : [...places, 0])];
    const unit = onLine ? Math.abs(poles[0]) || this.system.scale || 1 : 2;
    return { poles, generic: GENERIC.map((factor) => factor * unit) };
  }

  private crossings(test: LevelTest): number[] {
    if (!this.system.crossings) throw new UnsupportedError('this model has no level-set test');
    return this.system.crossings(this.curve, test);
  }

  private spikes(scaling: Scaling, within: readonly Interval[]): GainSample[] {
    const candidates = this.crossings({ level: 0, scaling, within });
    const wanted = candidates.filter((t) => within.some(({ low, high }) => t >= low && t <= high));
    return wanted.flatMap((t) => spikeNear(this, scaling, t) ?? []).map(({ t, response }) => this.sample(t, response));
  }
}
