/** Whether a design meets its requirements at every operating point, and for every part in tolerance. */

import * as z from 'zod';
import { AbortError, describeValue, InputError, inWorkspace, ResolventError } from '#lib';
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
import { Examination } from './examination.js';
import type { Watchers } from './findings.js';
import type { NamedModel } from './operating-point.js';
import { namedModels, OperatingPoint } from './operating-point.js';
import type { Demand, Requirement } from './requirement.js';
import { demandOf, isOnTheClock, requirementSchema } from './requirement.js';
import type { Finding, RowVerdict, SignOff, SignOffRow } from './rows.js';
import { isUnstable, joinedRows, signOffOf, verdictOn } from './rows.js';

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

/** With a limit in hertz or milliseconds, models that state no unit of time are in seconds. Steps of no stated length cannot be. */
function impliedTimeUnit(points: readonly NamedModel<AnyModel>[], requirements: readonly Requirement[]): TimeUnit | undefined {
  const index = requirements.findIndex(isOnTheClock);
  if (index < 0) return undefined;
  for (const { name, model } of points) {
    const { time, sampleTime } = viewsOf(model).timing ?? {};
    if (time === 'discrete' && sampleTime === undefined)
      throw new InputError(
        'INVALID_ARGUMENT',
        `requirements[${index}] has a unit of time or of frequency, but ${pointText(name) || 'the model'} is discrete and has no sampleTime`,
      );
  }
  return 's';
}

function rowOf(
  head: Pick<SignOffRow, 'name' | 'measure' | 'atLeast' | 'atMost'>,
  verdict: RowVerdict,
  finding: Finding,
  operatingPoint: string | null,
): SignOffRow {
  // A bound that meets its limit has been proved, also if the search stopped there, short of the worst value.
  const guarantee = verdict === 'pass' && finding.guarantee === 'local' ? 'global' : finding.guarantee;
  const counts = { pass: 0, fail: 0, undecided: 0, skipped: 0 };
  counts[verdict] = 1;
  return Object.assign(head, { verdict }, finding, { guarantee, operatingPoint, counts });
}

function stabilityRow(finding: Finding, operatingPoint: string | null): SignOffRow {
  const verdict = isUnstable(finding) ? 'fail' : finding.status === 'stable' ? 'pass' : 'undecided';
  return rowOf({ name: 'stability', measure: 'stability', atMost: 0 }, verdict, finding, operatingPoint);
}

/** The row with one more operating point that was not looked at, of which nothing is known on the safe side. */
const withSkipped = (row: SignOffRow): SignOffRow => ({
  ...row,
  ...(row.atLeast === undefined ? { upper: Infinity } : { lower: Math.min(0, row.lower) }),
  counts: { ...row.counts, skipped: row.counts.skipped + 1 },
});

/** The rows so far, joined with those of one more operating point. `watchersAt` gives the limits of the work on one row. */
function withPoint(
  before: readonly SignOffRow[],
  { name, model }: NamedModel<AnyModel>,
  demands: readonly Demand[],
  watchersAt: (stage: string) => Watchers,
  pilot: readonly SignOffRow[],
): SignOffRow[] {
  const place = (): string => pointText(name);
  const point = located(place, () => new OperatingPoint(new Subject(model)));
  const examination = new Examination(point, (stage) => watchersAt(name === null ? stage : `${name}, ${stage}`), pilot);
  const joined = (row: SignOffRow | undefined, isCostly: boolean, make: () => SignOffRow): SignOffRow => {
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
  const timeUnit = sharedTimeUnit(points, stated) ?? impliedTimeUnit(points, requirements);
  const demands = requirements.map((written, k) => demandOf(written, k, timeUnit));
  const isLong = points.length >= PILOT.from && points.every((point) => !viewsOf(point.model).ranges);
  let pilot: SignOffRow[] = [];
  for (const place of isLong ? linspace(0, points.length - 1, PILOT.points) : [])
    pilot = inWorkspace(() => withPoint(pilot, points[Math.round(place)], demands, watchersAt, []));
  let rows: SignOffRow[] = [];
  for (const [iteration, point] of points.entries()) {
    if (signal?.aborted) throw new AbortError(signal.reason);
    onProgress?.({ iteration, stage: point.name ?? 'checking' });
    rows = inWorkspace(() => withPoint(rows, point, demands, watchersAt, pilot));
  }
  return signOffOf(rows, timeUnit);
}
