/** How far one delay can grow before stability is lost, and every range of it in which the system is stable. */

import * as z from 'zod';
import { type Complex, ComputationError, cx, InputError, unlessFailing } from '#lib';
import { AXIS } from '../forms/boundary.js';
import type { DelayedPower, MatrixFunction } from '../forms/matrix-function.js';
import type { Delays, Views } from '../forms/views.js';
import { DelayCrossings } from '../methods/delay-crossings.js';
import { stableIntervals } from '../methods/delay-intervals.js';
import { viewsOf } from '../models/registry.js';
import { outermost } from '../solvers/outermost.js';
import { maxBy } from '../support/lists.js';
import { formatNumber } from '../support/numbers.js';
import { durationText } from '../support/time-units.js';
import { record } from '../support/validation.js';
import { instability, marginalEigenvalues, unstableEigenvalue, zeroPerturbation } from './answers/stability.js';
import { type Declaration, runsIf, searchCost, unlessSmall } from './declaration.js';
import { commonOptions, defineMeasure, methodOption } from './measure.js';
import type { Result } from './result.js';
import { brief, type Story } from './story.js';
import { Subject } from './subject.js';
import type { Claim } from './verify/claim.js';
import { toNumber } from './verify/claim.js';
import { eigenvalueCheck } from './verify/eigenvalue.js';
import { intervalChecks } from './verify/figures.js';
import { withWitness } from './verify/perturbation.js';
import type { Check } from './verify/witness.js';
import { placeCheck } from './verify/witness.js';

const schema = record({
  index: z.int().min(0).optional(),
  /** Whether every delay of the same length grows with it, or none. By default those do that are the same dead time. */
  together: z.boolean().optional(),
  method: methodOption('frequency-sweep'),
  ...commonOptions,
});
export type DelayMarginOptions = z.input<typeof schema>;

/** At a root that only touches the axis, the frequency is known to the square root of the rounding error. */
const ACCURACY = 1e-7;
const GENERIC = 0.3719;

const SHOWN_INTERVALS = 4;

function tell({ value, point, options, intervals = [], guarantee }: Result, story: Story): string {
  const delay = story.views.delays?.values[Number(options.index)] ?? 0;
  const timeUnit = story.views.timing?.timeUnit;
  const lasting = (time: number): string => (timeUnit ? durationText(time, timeUnit) : brief(time));
  const listed = intervals.slice(0, SHOWN_INTERVALS).map(([low, high]) => `from ${lasting(low)} to ${lasting(high)}`);
  const ranges = `stable for delays ${listed.join(', ')}${intervals.length > SHOWN_INTERVALS ? ', and in further ranges' : ''}`;
  const hedge = guarantee === 'global' ? '' : ' That is as far as the search could tell.';
  if (value === 0)
    return intervals.length > 0
      ? `In place of the delay ${lasting(delay)}, it would be ${ranges}.`
      : `No other value of the delay ${lasting(delay)} was found to make it stable.`;
  if (!point) return `It is stable for every value of the delay ${lasting(delay)}.${hedge}`;
  const returns = intervals.length > 1 || intervals[0]?.[0] > 0 ? ` It is ${ranges}.` : '';
  return `Stability is lost when the delay ${lasting(delay)} grows to ${lasting(delay + value)}, at ${story.frequency(point)}.${returns}${hedge}`;
}

/** The crossings do not depend on the delay that they are found at, so that is a short one, at which counting is cheap. */
function intervalsOf(
  withValue: (delay: number) => Subject,
  delays: readonly number[],
  index: number,
  scale: number,
): ReturnType<typeof stableIntervals> & { isExhaustive: boolean } {
  const never = { intervals: [], complete: true, consistent: true, isExhaustive: true };
  const nearby = 1.0137 * delays[index] || GENERIC / scale;
  const rough = withValue(nearby).system();
  if (rough.far && rough.far.chains.abscissa >= 0) return never;
  const highest = rough.roots?.().bandwidth() ?? 0;
  const reference = Math.min(nearby, GENERIC / (highest < Infinity ? highest : scale));
  const subject = withValue(reference);
  const system = subject.system();
  // A root on the axis at so special a delay is there for all of them.
  if (!marginalEigenvalues(system, AXIS).next().done) return never;
  const { T } = (subject.equation.characteristic as MatrixFunction<DelayedPower>).balanced();
  const { crossings, complete } = new DelayCrossings(T, reference, subject.meter).all(
    system.isReal,
    highest < Infinity ? highest : 100 * scale,
  );
  return {
    ...stableIntervals(crossings, reference, system.roots?.().count(0) ?? 0, system.isReal ? 2 : 1),
    isExhaustive: complete && highest < Infinity,
  };
}

/** Where a stable range is tried by counting its roots: as shares of a finite one, and as multiples of the start of an endless one. */
const AUDITED = { shares: [0.2831, 0.7193], multiples: [1.4137, 3.3719] };
const BISECTIONS = 50;
const CONTRADICTED = 'A count of the roots found a failure that the sweep had missed, so a nearer one is not ruled out.';

/** A counterexample to a stable range, by a method that the sweep does not use: the edge of stability before an unstable delay. */
function failureWithin(
  withValue: (delay: number) => Subject,
  low: number,
  high: number,
  unit: number,
): { delay: number; root: Complex } | undefined {
  const isUnstable = (delay: number): boolean =>
    unlessFailing(['TOO_LARGE', 'NO_CONVERGENCE'], () => (withValue(delay).system().roots?.().count(0) ?? 0) > 0) ?? false;
  const tried =
    high < Infinity
      ? AUDITED.shares.map((share) => low + share * (high - low))
      : AUDITED.multiples.map((factor) => factor * (low || unit));
  let unstable = high - low > ACCURACY * low ? tried.find(isUnstable) : undefined;
  if (unstable === undefined) return undefined;
  for (let count = 0, stable = low; count < BISECTIONS; count++) {
    const middle: number = (stable + unstable) / 2;
    if (isUnstable(middle)) unstable = middle;
    else stable = middle;
  }
  const root = outermost(withValue(unstable).system(), AXIS);
  return root && { delay: unstable, root };
}

/** A root that only touches the axis as its delay grows is placed this many times less exactly than others. */
const TOUCHING_ROOT = 1e5;

function check({ delays }: Views, claim: Claim): Check[] {
  const { options, value, phases } = claim;
  if (!delays) return [{ name: 'model', ok: false, detail: 'the model has no delay' }];
  return withWitness(claim, value === Infinity, (point) => {
    const index = toNumber(options.index);
    const grown = viewsOf(delays.with(index, delays.values[index] + value, options.together as boolean | undefined));
    return [placeCheck(point, AXIS, 0, value === 0), eigenvalueCheck(grown, undefined, point, { laxity: TOUCHING_ROOT, phases })];
  });
}

const DECLARED: Declaration<typeof schema> = {
  call: 'delayMargin',
  schema,
  needs: 'delays',
  unit: 'time',
  better: 'higher',
  requiresStability: true,
  check,
  checkFigures: intervalChecks,
  words: { meaning: 'how much longer the delay can get', tell },
  refusal: unlessSmall,
  cost: searchCost,
  survey: { margins: ({ subject }) => runsIf(subject.views.delays?.values.some((delay) => delay > 0)) },
};

export const DELAY_MARGIN = defineMeasure<typeof schema, 'status' | 'intervals'>(DECLARED, (subject, options) => {
  const system = subject.system();
  const changeable = subject.views.delays as Delays;
  const delays = changeable.values;
  options.index ??= maxBy([...delays.keys()].reverse(), (k) => delays[k]);
  if (options.index >= delays.length)
    throw new InputError(
      'INVALID_OPTION',
      `options.index is ${options.index}, but the delays are numbered 0 to ${delays.length - 1}`,
    );
  const { index, together } = options;
  const withValue = (value: number): Subject => new Subject(changeable.with(index, value, together), subject.meter);
  const delay = delays[index];
  const perturbation = zeroPerturbation(system);
  const unstable = unstableEigenvalue(system, AXIS);
  const { intervals: found, complete, consistent, isExhaustive } = intervalsOf(withValue, delays, index, system.scale || 1);
  const own = found.find(({ low, high }) => low <= delay * (1 + ACCURACY) && delay < high);
  const isProved = isExhaustive && consistent;
  const intervals = found.map(({ low, high }): [number, number] => [low, high]);
  const warnings = [
    ...(isProved ? [] : ['Not every frequency could be cleared, so the ranges of the delay are only those that were found.']),
    ...(complete
      ? []
      : [`Stability returns more often than is listed: the ranges end at ${formatNumber(intervals.at(-1)?.[1] ?? 0)}.`]),
    ...(changeable.notes?.(index, together) ?? []),
  ];
  if (unstable) {
    const broken = instability(subject, unstable, AXIS);
    return { ...broken, value: 0, perturbation, intervals, warnings: [...broken.warnings, ...warnings] };
  }
  const method = 'frequency-sweep';
  if (!own && delay === 0 && found.length === 0) {
    const { far } = withValue(1 / system.scale).system();
    const reason = 'Any delay, however short, brings chains of unstable roots.';
    if (far && far.chains.abscissa >= 0) return { value: 0, intervals, method, warnings: [reason], isChecked: true };
  }
  if (!own) throw new ComputationError('NO_CONVERGENCE', `the crossings of delays[${index}] contradict the count of the roots`);
  const failure = isProved ? failureWithin(withValue, delay, own.high, 1 / (system.scale || 1)) : undefined;
  if (failure) {
    const shortened = intervals.map(([low, high]): [number, number] => [low, high === own.high ? failure.delay : high]);
    const growth = failure.delay - delay;
    const attained = { value: growth, lower: 0, upper: growth, point: cx.complex(0, failure.root.im), perturbation };
    return { ...attained, guarantee: 'local', intervals: shortened, method, warnings: [CONTRADICTED, ...warnings] };
  }
  const value = own.high - delay;
  return {
    value,
    lower: isProved ? Math.max(0, own.frequency === undefined ? value : value - ACCURACY * own.high) : 0,
    upper: value + ACCURACY * own.high,
    resolution: 2 * ACCURACY * own.high,
    guarantee: isProved ? 'global' : 'local',
    ...(own.frequency !== undefined && { point: cx.complex(0, own.frequency), perturbation }),
    intervals,
    method,
    warnings,
  };
});
