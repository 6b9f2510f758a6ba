/** Whether a design meets its requirements at every operating point, and for every part in tolerance. */

import * as z from 'zod';
import { AbortError, ComputationError, describeValue, InputError, inWorkspace, ResolventError } from '#lib';
import type { AnyModel } from '../../forms/views.js';
import { timeUnitSchema } from '../../models/labels.js';
import type { Model, ModelLike } from '../../models/model.js';
import { asModel, viewsOf } from '../../models/registry.js';
import type { Progress } from '../../support/control.js';
import { orWhen, TimeLimitError } from '../../support/control.js';
import { linspace } from '../../support/lists.js';
import { once } from '../../support/once.js';
import type { TimeUnit } from '../../support/time-units.js';
import { SECONDS_IN } from '../../support/time-units.js';
import { record, validate, watchers } from '../../support/validation.js';
import { Subject } from '../subject.js';
import type { Watchers } from './findings.js';
import { certainFinding, growthOf } from './findings.js';
import type { NamedModel } from './operating-point.js';
import { namedModels, OperatingPoint } from './operating-point.js';
import { growthOverRanges, rangesFinding } from './over-ranges.js';
import type { Demand, Requirement } from './requirement.js';
import { demandOf, requirementSchema, requirementTraits } from './requirement.js';
import type { Finding, Row, RowVerdict, SignOff } from './rows.js';
import { isUnstable, joinedRows, signOffOf, unknownFinding, verdictOn } from './rows.js';
import { stabilityOfSamples } from './samples.js';
import { screenedGrowth, screenedPeak } from './screening.js';

const MOST_REQUIREMENTS = 1000;
/** Work that has no best answer so far, such as a simulation, may run so many seconds past the time limit. */
const GRACE = 5;

/** Of a list that is at least so long, so many points are looked at first, and the others are screened against their worst. */
const PILOT = { from: 48, points: 9 };

const present = z.custom<unknown>((value) => value !== undefined && value !== null);

export const checkFields = (model: z.ZodType) => ({
  requirements: z.array(requirementSchema(model)).max(MOST_REQUIREMENTS),
  /** The unit of time of the operating points that state none. */
  timeUnit: timeUnitSchema.optional(),
  ...watchers,
});
const schema = once(() =>
  record({
    model: present,
    ...checkFields(z.custom<unknown>((value) => typeof value === 'object' && value !== null)),
    call: z.literal('check').optional(),
    description: z.string().optional(),
  }),
);

export interface CheckSpec extends Watchers {
  /** An open loop or a block diagram, uncertain or not; or a list of them, each of which may be `{name, model}`. */
  model: ModelLike | readonly (ModelLike | { name: string; model: ModelLike })[];
  requirements: readonly Requirement[];
  /** The unit of time of the operating points that state none. */
  timeUnit?: TimeUnit | undefined;
}

/** Runs the work, and puts the place before the message of a typed error. */
export function located<T>(place: () => string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof ResolventError && error.code !== 'ABORTED' && place() !== '')
      error.message = `${place()}: ${error.message}`;
    throw error;
  }
}

const pointText = (name: string | null): string => (name === null ? '' : `the operating point ${describeValue(name)}`);

/** The operating points, each with the model that `read` makes of it. */
export const modelsAt = (given: unknown, read: (model: unknown) => Model): NamedModel<Model>[] =>
  namedModels(given).map(({ name, model }) => ({
    name,
    model: located(
      () => pointText(name),
      () => read(model),
    ),
  }));

/** One limit holds for all the operating points, so they must count time alike. */
export function sharedTimeUnit(points: readonly NamedModel<AnyModel>[], given: TimeUnit | undefined): TimeUnit | undefined {
  let shared = given;
  for (const { name, model } of points) {
    const own = viewsOf(model).timing?.timeUnit;
    shared ??= own;
    if (own && shared && SECONDS_IN[own] !== SECONDS_IN[shared])
      throw new InputError(
        'INVALID_ARGUMENT',
        `${pointText(name) || 'the model'} has its times in "${own}", but the rest of the check has them in "${shared}"`,
      );
  }
  return shared;
}

/** A computation that fails leaves its row undecided, and must not cost the user the others. Bad input is an error. */
function unlessFailed(find: () => Finding): Finding {
  try {
    return find();
  } catch (error) {
    if (!(error instanceof ComputationError) || error.code === 'ABORTED') throw error;
    return unknownFinding(`It could not be computed: ${error.message}.`);
  }
}

/** The findings at one operating point. */
class Examination {
  private readonly stabilities = new Map<Subject, Finding>();

  constructor(
    private readonly point: OperatingPoint,
    private readonly watchersAt: (stage: string) => Watchers,
    /** The rows of a few operating points, against which this one may be screened. */
    private readonly pilot: readonly Row[],
  ) {}

  stability(point = this.point): Finding {
    const closed = point.closed();
    const worst = this.pilot.at(-1)?.value ?? Number.NaN;
    if (Number.isNaN(worst) || closed.views.transfer) return this.stabilityOf(closed);
    return this.remembered(closed, (subject, limits) => screenedGrowth(subject, worst) ?? growthOf(subject, limits));
  }

  /** No requirement holds of a loop that is not stable. */
  finding(demand: Demand, index: number): Finding {
    const screened = this.screened(demand, this.pilot[index]?.value ?? Number.NaN);
    if (screened) return screened;
    const point = demand.nominal ? this.point.nominal() : this.point;
    const subject = requirementTraits(demand.measure).of === 'loop' ? point.loop(demand) : point.path(demand);
    const stabilities = [this.stability(point), ...(demand.open ? [this.stabilityOf(point.path(demand))] : [])];
    const broken = stabilities.find(isUnstable);
    if (broken) {
      const { result: _ofStability, ...witness } = broken;
      const value = demand.side === 'atMost' ? Infinity : demand.measure === 'gainMargin' ? 1 : 0;
      return { ...witness, value, lower: value, upper: value, warnings: [] };
    }
    const found = unlessFailed(() =>
      (point.isUncertain ? rangesFinding : certainFinding)(subject, demand, this.watchers(demand.name)),
    );
    const isShownStable = stabilities.every(({ status }) => status === 'stable');
    return { ...found, status: found.status ?? (isShownStable ? 'stable' : 'undecided') };
  }

  private screened(demand: Demand, worst: number): Finding | undefined {
    const { measure, measureOptions, open, limit } = demand;
    const isPeak = measure === 'hinfNorm' || measure === 'sensitivityPeak' || measure === 'complementaryPeak';
    if (this.point.subject.views.transfer || !isPeak || Number.isNaN(worst) || open || Object.keys(measureOptions).length > 0)
      return undefined;
    if (this.stability().status !== 'stable') return undefined;
    const isComplement = measure === 'sensitivityPeak' || demand.of === 'S';
    return screenedPeak(this.point.path({ ...demand, of: 'T' }), isComplement, worst, limit);
  }

  /** Only a search over ranges lasts long enough for its progress to be of interest. */
  private watchers(stage: string): Watchers {
    const { onProgress, ...limits } = this.watchersAt(stage);
    this.point.subject.meter.signal = limits.signal;
    return onProgress && this.point.isUncertain ? { ...limits, onProgress } : limits;
  }

  private stabilityOf(closed: Subject): Finding {
    if (closed.views.transfer) return this.remembered(closed, stabilityOfSamples);
    return this.remembered(closed, closed.views.ranges ? growthOverRanges : growthOf);
  }

  private remembered(subject: Subject, find: (subject: Subject, watchers: Watchers) => Finding): Finding {
    const finding = this.stabilities.get(subject) ?? unlessFailed(() => find(subject, this.watchers('stability')));
    this.stabilities.set(subject, finding);
    return finding;
  }
}

function rowOf(
  head: Pick<Row, 'name' | 'measure' | 'atLeast' | 'atMost'>,
  verdict: RowVerdict,
  finding: Finding,
  operatingPoint: string | null,
): Row {
  // A bound that meets its limit has been proved, also if the search stopped there, short of the worst value.
  const guarantee = verdict === 'pass' && finding.guarantee === 'local' ? 'global' : finding.guarantee;
  const counts = { pass: 0, fail: 0, undecided: 0, skipped: 0 };
  counts[verdict] = 1;
  return Object.assign(head, { verdict }, finding, { guarantee, operatingPoint, counts });
}

function stabilityRow(finding: Finding, operatingPoint: string | null): Row {
  const verdict = isUnstable(finding) ? 'fail' : finding.status === 'stable' ? 'pass' : 'undecided';
  return rowOf({ name: 'stability', measure: 'stability', atMost: 0 }, verdict, finding, operatingPoint);
}

/** The row with one more operating point that was not looked at, of which nothing is known on the safe side. */
const withSkipped = (row: Row): Row => ({
  ...row,
  ...(row.atLeast === undefined ? { upper: Infinity } : { lower: Math.min(0, row.lower) }),
  counts: { ...row.counts, skipped: row.counts.skipped + 1 },
});

/** The rows so far, joined with those of one more operating point. `watchersAt` gives the limits of the work on one row. */
function withPoint(
  before: readonly Row[],
  { name, model }: NamedModel<AnyModel>,
  demands: readonly Demand[],
  watchersAt: (stage: string) => Watchers,
  pilot: readonly Row[],
): Row[] {
  const place = (): string => pointText(name);
  const point = located(place, () => new OperatingPoint(new Subject(model)));
  const examination = new Examination(point, (stage) => watchersAt(name === null ? stage : `${name}, ${stage}`), pilot);
  const joined = (row: Row | undefined, isCostly: boolean, make: () => Row): Row => {
    if (!row) return make();
    return isCostly && row.verdict === 'fail' ? withSkipped(row) : joinedRows(row, make());
  };
  const stability = joined(before.at(-1), point.isUncertain, () =>
    located(place, () => stabilityRow(examination.stability(), name)),
  );
  const rows = demands.map((demand, k) =>
    joined(before[k], point.isUncertain && !demand.nominal, () => {
      const where = (): string => `requirements[${k}]${name === null ? '' : `, at ${place()}`}`;
      const finding = located(where, () => examination.finding(demand, k));
      const head = { name: demand.name, measure: demand.measure, [demand.side]: demand.limit };
      return rowOf(head, verdictOn(finding, demand.side, demand.limit), finding, name);
    }),
  );
  return [...rows, stability];
}

/**
 * Whether each requirement holds at every operating point, over all the ranges. A row passes only if its safe bound meets the
 * limit, and fails only with a witness. Stability is always required.
 */
export function check(spec: CheckSpec): SignOff {
  const { model, requirements, timeUnit: stated, timeLimit = Infinity, signal, onProgress } = validate(schema(), spec, '');
  const deadline = process.uptime() + timeLimit;
  const ending = timeLimit < Infinity ? orWhen(signal, () => process.uptime() > deadline + GRACE) : signal;
  const watchersAt = (stage: string): Watchers => {
    const left = deadline - process.uptime();
    if (left <= 0) throw new TimeLimitError();
    const relayed = (progress: Progress): void => onProgress?.({ ...progress, stage: `${stage}: ${progress.stage}` });
    return { signal: ending, ...(left < Infinity && { timeLimit: left }), ...(onProgress && { onProgress: relayed }) };
  };
  const points = modelsAt(model, (given) => asModel(given as ModelLike));
  const timeUnit = sharedTimeUnit(points, stated);
  const demands = requirements.map((written, k) => demandOf(written, k, timeUnit));
  const isLong = points.length >= PILOT.from && points.every((point) => !viewsOf(point.model).ranges);
  let pilot: Row[] = [];
  for (const place of isLong ? linspace(0, points.length - 1, PILOT.points) : [])
    pilot = inWorkspace(() => withPoint(pilot, points[Math.round(place)], demands, watchersAt, []));
  let rows: Row[] = [];
  for (const [iteration, point] of points.entries()) {
    if (signal?.aborted) throw new AbortError(signal.reason);
    onProgress?.({ iteration, stage: point.name ?? 'checking' });
    rows = inWorkspace(() => withPoint(rows, point, demands, watchersAt, pilot));
  }
  return signOffOf(rows, timeUnit);
}
