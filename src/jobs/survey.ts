/** Runs the measures that declare themselves fit for a model, on one set of factorizations. */

import * as z from 'zod';
import { type Complex, cx, ResolventError, unlessFailing } from '#lib';
import { boundaryOf, type Time } from '../forms/boundary.js';
import { inputsOf, outputsOf } from '../forms/diagram/diagram.js';
import { sizesToTry } from '../measures/answers/epsilons.js';
import { MEASURES, measureNamed } from '../measures/catalog.js';
import { type Findings, STAGES, type Stage, searchCost } from '../measures/declaration.js';
import type { Measure } from '../measures/measure.js';
import type { Result } from '../measures/result.js';
import { Story } from '../measures/story.js';
import type { Subject } from '../measures/subject.js';
import type { ModelSummary } from '../models/kind.js';
import type { Model } from '../models/model.js';
import { equationOf, viewsOf } from '../models/registry.js';
import { timeSchema } from '../models/schemas.js';
import type { Progress } from '../support/control.js';
import { OUT_OF_TIME, TimeLimitError } from '../support/control.js';
import { sortBy, sum } from '../support/lists.js';
import { formatNumber } from '../support/numbers.js';
import { record, validateOptions, watchers } from '../support/validation.js';

const listOf = <T extends z.ZodType>(entry: T) =>
  z.preprocess((given) => (Array.isArray(given) ? given : [given]), z.array(entry));
const schema = record({
  time: timeSchema.optional(),
  epsilon: listOf(z.number().min(0)).optional(),
  measures: listOf(z.enum(MEASURES.map(({ call }) => call))).optional(),
  all: z.boolean().optional(),
  prove: z.boolean().optional(),
  ...watchers,
});
export type AnalyzeOptions = Omit<z.input<typeof schema>, 'epsilon' | 'measures'> & {
  epsilon?: number | readonly number[] | undefined;
  /** Measures to run whatever they cost, beside the usual ones. With `all`, none is left out for its cost. */
  measures?: string | readonly string[] | undefined;
};

export interface Survey {
  model: ModelSummary;
  /** The outermost eigenvalues; of a real model, the upper one of each pair. */
  eigenvalues: Complex[];
  results: Result[];
  /** Measures that were left out or that failed, and why. */
  skipped: { call: string; reason: string; failed: boolean }[];
  /** Present if measures that were run unasked used up their share of the time. Their results have the bounds that they reached. */
  cutShort?: string[];
  /** Present if continuous time was only assumed, and the model would be stable in discrete time. */
  stableIfDiscrete?: true;
  /** Present if the model has ranges. All but the robust measures then took the nominal model. */
  isUncertain?: true;
}

const EIGENVALUES_SHOWN = 6;
/** A measure is run unasked if it costs no more than so many seconds, or than twice the stability radius. */
const BUDGET = 4;
/** An estimate of cost can be far out, so the measures of the stage `margins` end by the clock, so many budgets after the start. */
const SHARED_BUDGETS = 1.8;
/** Each of those leaves this share of the budget to every one that is still to come, so that all of them reach some bounds. */
const RESERVED_SHARE = 0.15;

export function summaryOf(model: Model, time: Time): ModelSummary {
  const known = viewsOf(model).transfer?.diagram;
  if (known)
    return { kind: model.kind, time, order: known.A.rows, inputs: inputsOf(known), outputs: outputsOf(known), complex: false };
  const { rows, widths } = equationOf(model).shape;
  return {
    kind: model.kind,
    time,
    order: equationOf(model).order,
    inputs: rows,
    outputs: sum(widths),
    complex: equationOf(model).isComplex,
  };
}

function slowness({ call }: Measure, { field }: Record<string, unknown>, seconds: number): string {
  const wait =
    seconds > 5400 ? 'hours' : seconds > 90 ? `${Math.round(seconds / 60)} minutes` : `${formatNumber(seconds, 1)} seconds`;
  return `${field === 'real' ? 'with real perturbations ' : ''}it could take ${wait}; ask for it with --measure ${call}, or with --all`;
}

const takes = ({ schema }: Measure, option: string): boolean => option in (schema as z.ZodObject).shape;

export class Surveyor {
  readonly results: Result[] = [];
  readonly skipped: Survey['skipped'] = [];
  readonly cutShort: string[] = [];
  readonly time: Time;
  private readonly options: z.output<typeof schema>;
  private readonly started = process.uptime();
  /** When the time for all the measures together ends. */
  private readonly deadline: number;

  constructor(
    private readonly subject: Subject,
    given?: AnalyzeOptions,
  ) {
    this.options = validateOptions(schema, given);
    this.deadline = this.started + (this.options.timeLimit ?? Infinity);
    this.time = subject.time(this.options.time);
  }

  stage(stage: Stage): void {
    const { subject, options } = this;
    const budget = Math.max(BUDGET, 2 * searchCost(subject));
    const planned: { measure: Measure; run: object; isAsked: boolean }[] = [];
    const end = this.started + SHARED_BUDGETS * budget;
    for (const measure of MEASURES) {
      const runs = measure.survey?.[stage]?.(this.findings()) ?? [];
      if (runs.length === 0 || measure.refusal(subject)) continue;
      const isAsked = !!(options.all || options.measures?.includes(measure.call));
      for (const run of runs) {
        const seconds = measure.cost(subject, run);
        if (seconds > budget && !isAsked)
          this.skipped.push({ call: measure.call, reason: slowness(measure, run, seconds), failed: false });
        else if (stage === 'margins') planned.push({ measure, run, isAsked });
        else this.attempt(measure, run);
      }
    }
    const reserve = RESERVED_SHARE * budget;
    for (const [k, { measure, run, isAsked }] of planned.entries()) {
      const share = Math.max(reserve, end - process.uptime() - reserve * (planned.length - 1 - k));
      // The verdict rests on the measures over ranges, so those always finish.
      this.attempt(measure, run, isAsked || measure.needs === 'ranges' || options.prove ? Infinity : share);
    }
  }

  /** The measures that the user named and no stage has run. */
  named(): void {
    for (const call of new Set(this.options.measures)) {
      if ([...this.results, ...this.skipped].some((entry) => entry.call === call)) continue;
      const measure = measureNamed(call);
      for (const run of takes(measure, 'epsilon')
        ? sizesToTry(this.findings())
        : [takes(measure, 'time') ? { time: this.time } : {}])
        this.attempt(measure, run);
    }
  }

  private findings(): Findings {
    const story = new Story(this.subject.model, this.time, this.results);
    const [radius, relativeRadius] = [undefined, 'relative'].map((weights) => story.find('stabilityRadius', { weights }));
    return {
      subject: this.subject,
      time: this.time,
      epsilon: this.options.epsilon,
      radius,
      relativeRadius,
      stable: !!radius?.value,
    };
  }

  /** A share of the time is no option of the user's, so a result does not record it, and says instead how to go on. */
  private noteShare(result: Result, isUsedUp: boolean): void {
    const { timeLimit: _share, ...options } = result.options;
    result.options = options;
    if (result.converged || !isUsedUp) return;
    this.cutShort.push(result.call);
    const advice = `This used up its share of the time, so it shows the bounds that it reached; --measure ${result.call} or --all lets it finish.`;
    result.warnings = [advice, ...result.warnings.filter((warning) => warning !== OUT_OF_TIME)];
  }

  /** One measure that cannot be had must not cost the user the others. Without the first there is nothing to say. */
  private attempt(measure: Measure, options: object, share = Infinity): void {
    const { call } = measure;
    const { signal, onProgress, prove } = this.options;
    const proving = prove !== undefined && takes(measure, 'prove') && { prove };
    const watch = onProgress && ((progress: Progress): void => onProgress({ ...progress, stage: `${call}: ${progress.stage}` }));
    // The others need the first measure, so it is never cut short.
    const left = this.results.length === 0 ? Infinity : this.deadline - process.uptime();
    const timeLimit = Math.min(left, share);
    const started = process.uptime();
    try {
      if (left <= 0) throw new TimeLimitError();
      watch?.({ iteration: 0, stage: 'starting' });
      const result = measure.on(this.subject, {
        ...options,
        ...proving,
        ...(timeLimit < Infinity && { timeLimit }),
        signal,
        onProgress: watch,
      });
      if (Number.isNaN(result.value) && timeLimit < Infinity) throw new TimeLimitError();
      if (share < left) this.noteShare(result, process.uptime() - started >= share);
      this.results.push(result);
    } catch (error) {
      if (!(error instanceof ResolventError) || ['ABORTED', 'INVALID_OPTION'].includes(error.code) || this.results.length === 0)
        throw error;
      if (this.skipped.some((entry) => error.code === 'TIME_LIMIT' && entry.call === call)) return;
      this.skipped.push({
        call,
        reason: error.message,
        failed: !['UNSUPPORTED', 'TOO_LARGE', 'TIME_LIMIT'].includes(error.code),
      });
    }
  }
}

function isStableIfDiscrete(subject: Subject, eigenvalues: readonly Complex[], signal: AnalyzeOptions['signal']): boolean {
  if (subject.views.timing || subject.equation.hasDelays) return false;
  if (!(eigenvalues[0]?.re >= 0) || eigenvalues.some((z) => cx.abs(z) >= 1)) return false;
  return (unlessFailing('NO_CONVERGENCE', () => measureNamed('spectralRadius').on(subject, { signal }).value) ?? 1) < 1;
}

export function survey(subject: Subject, given?: AnalyzeOptions): Survey {
  const surveyor = new Surveyor(subject, given);
  for (const stage of STAGES) surveyor.stage(stage);
  surveyor.named();
  const { results, skipped, cutShort, time } = surveyor;
  const model = summaryOf(subject.model, time);
  const boundary = boundaryOf(time);
  const values = subject
    .usual(time)
    .spectrum(boundary)
    .values.filter((z) => model.complex || z.im >= 0);
  const eigenvalues = sortBy(values, (z) => -boundary.position(z)).slice(0, EIGENVALUES_SHOWN);
  const hint = !given?.time && isStableIfDiscrete(subject, eigenvalues, given?.signal);
  return {
    model,
    eigenvalues,
    results,
    skipped,
    ...(cutShort.length > 0 && { cutShort }),
    ...(hint && { stableIfDiscrete: true }),
    ...(subject.views.ranges && { isUncertain: true }),
  };
}
