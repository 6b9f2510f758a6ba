/** The worst value of a figure over the ranges: a search finds the model that attains it, and the robust stability test shows that none is worse. */

import { z } from 'zod';
import { UnsupportedError } from '#lib';
import type { Time } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import type { Ranges } from '../../forms/views.js';
import { feedback } from '../../models/connections/library.js';
import type { Model, ModelLike } from '../../models/model.js';
import type { RobustClaim } from '../../solvers/ranges/cover.js';
import type { IterationControl } from '../../support/control.js';
import { formatNumber } from '../../support/numbers.js';
import { record, validate } from '../../support/validation.js';
import type { Measure } from '../measure.js';
import { commonOptions, defineMeasure, methodOption, unsupported } from '../measure.js';
import type { Answer, RobustResult } from '../result.js';
import { Subject } from '../subject.js';
import { ENDED_EARLY } from '../time-limit.js';
import { worstCaseChecks } from '../verify/worst-case.js';
import type { Pursuit, Reading } from './candidates.js';
import { Candidates } from './candidates.js';
import type { Figure } from './figures.js';
import { excessOf, figureFields, figureOf, localFigure } from './figures.js';
import { GAP_USED, OVER_RANGES } from './robust.js';
import { AUDITING, Search } from './search.js';
import { settings } from './words.js';

const searchFields = {
  time: figureFields.time,
  /** The search ends as soon as the safe bound meets this, or a model is found beyond it. */
  limit: z.number().optional(),
  method: methodOption('branch-and-bound'),
  ...commonOptions,
  tolerance: z.number().positive().lt(1).default(1e-3),
};
const searchSchema = record(searchFields);
const schema = record({ ...figureFields, ...searchFields });
export type WorstCaseOptions = z.input<typeof schema>;
type Settings = z.output<typeof searchSchema>;

/** So many seeded vertices and inner points are tried first, and so many of the worst are climbed from. A proof finds what those miss. */
const STARTS = { proved: { points: 2, climbs: 1 }, local: { points: 12, climbs: 4 } };
/** So many points of the audit have their figure computed, beside the least stable and those where two modes cross. */
const AUDITED = 6;
/** The search goes on for gains down to this share of the tolerance. */
const SEARCH_ACCURACY = 0.01;

/** The claim that is shown is stronger by this share than the bound that is given, for the rounding errors in building a cover. */
const COVER_ROUNDING = 1e-7;

const LOCAL = 'This is the worst value that a local search found; a worse one is not ruled out.';
const NOT_SHOWN_STABLE = 'No unstable model was found within the ranges, but stability there could not be proved.';

class WorstCase {
  private readonly time: Time;
  /** The robust stability test of the model, or of its closed loop; or why there is none. */
  private readonly search: Search | string;
  /** The search for the worst figure, and the one that serves the proof. They are the same unless only stability is proved. */
  private readonly candidates: Candidates;
  private readonly suspects: Candidates;
  private readonly notes: string[] = [];
  /** The weakest level that has been claimed for each gap, which is the one that a proof shows. */
  private readonly levels = new Map<number, number>();

  constructor(
    private readonly subject: Subject,
    private readonly figure: Figure,
    private readonly options: Settings,
    private readonly control: IterationControl,
  ) {
    const { proof, better } = figure;
    const isPosition = proof?.isPosition === true;
    const ownTime = proof?.measure.call === 'spectralRadius' ? 'discrete' : 'continuous';
    this.time = subject.time(isPosition ? ownTime : options.time);
    options.time = this.time;
    this.search = this.searchOver();
    const dynamics = (subject.views.ranges as Ranges).dynamics();
    if (dynamics.size > 0 && isPosition)
      throw unsupported('worstCase', subject.model, 'unmodelled dynamics can have a pole anywhere in the stable region');
    if (dynamics.size > 0 && !proof) this.notes.push('The unmodelled dynamics count for stability, but are zero in this figure.');
    const edge = isPosition ? boundaryOf(this.time).edge : 0;
    const pursuit: Pursuit = {
      read: (model: Subject) => figure.read(model, this.time),
      better,
      negligible: (value: number) => SEARCH_ACCURACY * options.tolerance * Math.abs(value - edge),
      isDecisive: (reading: Reading) => reading.fails === true || this.breaksLimit(reading),
      dynamics: proof ? dynamics : new Map(),
      time: this.time,
      isApproximable: proof !== undefined,
    };
    const report = (): void => this.report('searching the ranges');
    this.candidates = new Candidates(subject, pursuit, report);
    const ofStability: Pursuit = {
      ...pursuit,
      read: (model) => excessOf(model, figure, this.time),
      better: 'lower',
      isDecisive: ({ fails }) => fails === true,
      dynamics,
      isApproximable: true,
    };
    this.suspects = proof ? this.candidates : new Candidates(subject, ofStability, report);
  }

  answer(): Answer {
    const { candidates, suspects, search } = this;
    const explore = (among: Candidates, { points, climbs }: typeof STARTS.local, more: readonly number[][] = []): void =>
      among.startFrom([among.sides.map(() => 0), ...among.scattered(points), ...more], climbs);
    this.report('searching the ranges');
    explore(suspects, search instanceof Search ? STARTS.proved : STARTS.local);
    const proposed = search instanceof Search && !this.isDecided ? this.proposals(search) : [];
    suspects.startFrom(proposed, 0);
    if (suspects !== candidates && !suspects.isDecided) explore(candidates, STARTS.local, proposed);
    if (!(search instanceof Search) || !suspects.worst.reading) return this.finished(undefined);
    const gap = search.provedGap({
      claimAt: (share) => this.claimAt(share),
      explore: (_claim, ...where) => suspects.explore(...where),
      point: () => suspects.worst.reading?.point,
      standing: (share) => this.standing(share),
    });
    return this.finished(this.isDecided ? undefined : gap);
  }

  /** Whether some model is unstable, or beyond the limit. */
  private get isDecided(): boolean {
    return this.candidates.isDecided || this.suspects.isDecided;
  }

  private get leader(): Candidates {
    return this.suspects.isDecided ? this.suspects : this.candidates;
  }

  private searchOver(): Search | string {
    const { subject, figure, options, control } = this;
    try {
      const closed = figure.isOfLoop ? new Subject(feedback(subject.given), subject.meter) : subject;
      const search = new Search(closed, options, control);
      const needsPorts = figure.proof && !figure.proof.isPosition;
      return needsPorts && !search.loop.isProper ? 'it is improper' : search;
    } catch (error) {
      if (!(error instanceof UnsupportedError) || (subject.views.ranges as Ranges).dynamics().size > 0) throw error;
      return error.message;
    }
  }

  /** A search by roots alone proposes the models in which a narrow resonance or instability may hide. */
  private proposals(search: Search): number[][] {
    this.report(AUDITING);
    const visits = search.audit(1, undefined, true);
    const stride = Math.ceil(visits.length / AUDITED);
    return visits.filter(({ isCrossing }, k) => isCrossing || k % stride === 0).map(({ at }) => at);
  }

  private isSafer(value: number, than: number): boolean {
    return this.figure.better === 'higher' ? value > than : value < than;
  }

  /** The end of a reading's own bounds that is certainly attained. */
  private attained({ value, lower = value, upper = value }: Reading): number {
    const bound = this.figure.better === 'higher' ? upper : lower;
    return Number.isFinite(bound) ? bound : value;
  }

  private breaksLimit(reading: Reading): boolean {
    const { limit } = this.options;
    return limit !== undefined && this.isSafer(limit, this.attained(reading));
  }

  private claimAt(gap: number): RobustClaim | undefined {
    const { candidates, options, levels, subject } = this;
    const { proof } = this.figure;
    if (this.isDecided) return undefined;
    if (!proof) return { size: 1 };
    const narrowest = levels.get(options.tolerance);
    const { value } = candidates.worst.reading as Reading;
    const own =
      gap === options.tolerance && options.limit !== undefined ? options.limit : proof.levelAt(value, GAP_USED * gap, subject);
    const weakest = [levels.get(gap) ?? own, narrowest ?? own].reduce((a, b) => (this.isSafer(a, b) ? b : a), own);
    levels.set(gap, weakest);
    const room = Math.min(COVER_ROUNDING * Math.abs(weakest), Math.abs(value - weakest) / 2) || 0;
    return { size: 1, ...proof.claim(weakest + (this.figure.better === 'higher' ? room : -room), subject) };
  }

  private standing(gap: number | undefined): { value: number; lower: number; upper: number } {
    const { proof, better } = this.figure;
    const { reading } = this.leader.worst;
    const trivial = proof?.trivial ?? (better === 'higher' ? 0 : Infinity);
    if (!reading) return { value: Number.NaN, lower: 0, upper: Infinity };
    const { value } = reading;
    const shown = (gap === undefined ? undefined : this.levels.get(gap)) ?? trivial;
    const tighter = this.isSafer(shown, trivial) ? shown : trivial;
    const safe = this.isSafer(tighter, value) ? value : tighter;
    const attained = this.attained(reading);
    return better === 'higher' ? { value, lower: safe, upper: attained } : { value, lower: attained, upper: safe };
  }

  private report(stage: string): void {
    const { value, ...bounds } = this.standing(undefined);
    this.control.report(stage, value, bounds);
  }

  private finished(gap: number | undefined): Answer {
    const { leader: candidates, figure, search, options } = this;
    if (!candidates.worst.reading) throw unsupported('worstCase', this.subject.model, 'no model that was tried has that figure');
    const { fails, ...reading } = candidates.worst.reading;
    const witness = candidates.witness();
    const found = {
      ...reading,
      ...witness,
      importance: candidates.importance(),
      method: figure.proof && search instanceof Search ? 'branch-and-bound' : 'coordinate-search',
    };
    const what = figure.isOfLoop ? 'closed loop' : 'model';
    const unstable =
      reading.status === 'stable' ? [] : [`The ${what} is not stable over all the ranges: it fails at ${settings(witness)}.`];
    if (fails) return { ...found, lower: reading.value, upper: reading.value, warnings: unstable };

    const bounds = this.standing(gap);
    const safe = figure.better === 'higher' ? bounds.lower : bounds.upper;
    const isShownStable = figure.proof?.isPosition ? safe <= boundaryOf(this.time).edge : gap !== undefined;
    const status = unstable.length > 0 ? reading.status : isShownStable ? 'stable' : 'undecided';
    const needed = figure.proof?.levelAt(bounds.value, options.tolerance, this.subject);
    const hasMet = needed !== undefined && gap !== undefined && !this.isSafer(needed, safe) && !this.isFar(bounds.value, safe);
    const reason = hasMet ? [] : [this.whyLocal(gap, bounds.value, safe)];
    const doubt = status === 'undecided' && !candidates.isDecided ? [NOT_SHOWN_STABLE] : [];
    return {
      ...found,
      ...bounds,
      ...(status && { status }),
      guarantee: hasMet ? 'global' : 'local',
      ...(hasMet && { resolution: 2 * Math.abs(needed - bounds.value) || 0 }),
      warnings: [...unstable, ...reason, ...doubt, ...this.notes],
    };
  }

  /** Whether the figure is a margin that no model limits, of which only a finite level was shown. */
  private isFar(value: number, safe: number): boolean {
    return this.figure.isOfLoop && (value === Infinity || value === 0) && safe !== value;
  }

  private whyLocal(gap: number | undefined, value: number, safe: number): string {
    const { search, figure, options, candidates } = this;
    if (!(search instanceof Search)) return `${LOCAL} There is no proof for this model: ${search}.`;
    if (candidates.isDecided) return 'The search ended at the first model beyond the limit, so a worse one is not ruled out.';
    if (!figure.proof) return LOCAL;
    if (gap === options.tolerance && options.limit !== undefined) return 'The proof ended once its bound met the limit.';
    if (gap !== undefined && this.isFar(value, safe))
      return `No model was found that limits this margin, and it was shown up to ${formatNumber(safe, 3)}.`;
    const limit = this.control.isOutOfTime() || search.loop.waits.length > 0 ? undefined : search.worst(search.flow.excess, 1);
    if (limit?.value !== Infinity) return ENDED_EARLY.apart;
    const values = Object.fromEntries(search.loop.instanceAt(search.flow.nearestFailure(limit).at).values);
    return `${LOCAL} There is no proof, since a denominator reaches zero or an algebraic loop has no solution at ${settings({ values })}.`;
  }
}

function defineWorstCase<Schema extends z.ZodType<Settings>>(
  own: Schema,
  figureIn: (options: unknown) => Figure,
): Measure<Schema, 'status'> {
  const { survey: _survey, ...declared } = OVER_RANGES;
  return defineMeasure<Schema, 'status'>(
    {
      ...declared,
      call: 'worstCase',
      schema: own,
      unit: 'rate',
      better: 'lower',
      words: { meaning: 'the worst value of a measure over the ranges' },
      check: (views, claim) => worstCaseChecks(views, claim, figureIn(claim.options)),
    },
    (subject, options, control) => new WorstCase(subject, figureIn(options), options, control).answer(),
  );
}

export const WORST_CASE = defineWorstCase(schema, (options) => figureOf(validate(z.object(figureFields), options, 'options')));

/**
 * The worst of any figure of a stable model, by a local search; the stability over the ranges is proved. The figure is null
 * where it has no meaning. If it `isOfLoop`, the model is an open loop, and its closed loop must be stable.
 */
export function worstOfFigure(
  uncertain: ModelLike,
  { figure, better, isOfLoop }: { figure(model: Model): number | null; better: Figure['better']; isOfLoop?: boolean },
  options?: z.input<typeof searchSchema>,
): RobustResult {
  const local = localFigure(({ model }) => figure(model), better, isOfLoop);
  return defineWorstCase(searchSchema, () => local).of(uncertain, options);
}
