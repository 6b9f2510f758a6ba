/** The gain, phase and dead-time margins of a loop, each on one channel at a time. */

import type { z } from 'zod';
import type { Complex } from '#lib';
import { cx, isRecord, Matrix, unlessFailing } from '#lib';
import type { Views } from '../../forms/views.js';
import { WIDENING } from '../../methods/level-set/level-search.js';
import type { Crossing, Crossover, ScalarLoop } from '../../methods/margins/scalar-loop.js';
import type { Interval } from '../../support/intervals.js';
import { greatest, minBy, range } from '../../support/lists.js';
import { wrapAngle } from '../../support/numbers.js';
import { record } from '../../support/validation.js';
import { roundingWarning } from '../answers/peak-gain.js';
import type { Declaration } from '../declaration.js';
import type { Measure } from '../measure.js';
import { defineMeasure } from '../measure.js';
import type { Answer, Result } from '../result.js';
import type { Subject } from '../subject.js';
import type { Claim } from '../verify/claim.js';
import { boundaryIn, readClaim } from '../verify/claim.js';
import { channelChecks, DERIVED, downwardChecks, oneCheck } from '../verify/figures.js';
import type { MarginForm } from '../verify/margins.js';
import { marginChecks } from '../verify/margins.js';
import type { Check } from '../verify/witness.js';
import { eachChannel, loopFields, OF_A_LOOP, UnitLoop } from './unit-loop.js';
import { tellDeadTime, tellGain, tellPhase } from './words.js';

const schema = record(loopFields);
export type MarginOptions = z.input<typeof schema>;

/** Until a phase crossover is known, they are sought where |T| is above a floor. It starts here, and shrinks by this factor down to rounding. */
const FLOOR = { first: 0.1, shrinking: 1e3, least: 1e-15 };
/** A value of L whose relative error is above this has no sign that can be trusted. */
const MOST_NOISE = 0.25;
/** Gain crossovers have Re T = 1 / 2, so they lie outside any disc that ends there. This one is so many times as wide as T is at infinity. */
const DISC_WIDTH = 8;
const DEGREES = 180 / Math.PI;

/** A change of the loop that puts a pole on the boundary. */
interface Limit {
  value: number;
  /** How far rounding may have moved it. */
  error: number;
  /** The factor on L that makes the change. */
  factor: Complex;
  crossing: Crossing;
}

/** The limit of one channel, if it has one. It is not `proven` if the delays left frequencies that could not be searched. */
interface Finding {
  limit: Limit | undefined;
  downward?: Limit | undefined;
  proven: boolean;
}

const factorAt = ({ L }: Crossing): Complex => (cx.isFiniteComplex(L) ? cx.divide(cx.complex(-1), L) : cx.complex(0));
/** The closed loop T = L / (1 + L), at a crossing where L is real. */
const closedAt = ({ L }: Crossing): number => 1 / (1 + 1 / L.re);
const nearestLimit = (limits: readonly Limit[]): Limit | undefined =>
  limits.length > 0 ? minBy(limits, ({ value }) => value) : undefined;

/** The crossovers of that kind; undefined if the delays leave too many frequencies to search. */
const allCrossings = (loop: ScalarLoop, kind: Crossover, outside: Interval): Crossing[] | undefined =>
  unlessFailing('NO_CONVERGENCE', () => loop.crossings(kind, outside));

/** The phase crossovers at which L is negative, among which are the nearest to -1 on each side. */
function negativeCrossings(loop: ScalarLoop, tolerance: number): { crossings: Crossing[]; proven: boolean } {
  // At a zero or a pole of L on the boundary its value is all noise. Neither is a crossing at any finite gain.
  const negative = (some: readonly Crossing[]): Crossing[] => some.filter(({ L, noise }) => L.re < 0 && noise < MOST_NOISE);
  const crossings = negative(loop.ends());
  // The further T is left of zero at a crossing, the smaller is the gain margin there.
  const depth = (): number => greatest([0, ...crossings.map((crossing) => -closedAt(crossing))]);
  // With delays the crossings never end, so only those beyond the deepest so far are sought.
  const hasDelays = loop.closed.far !== undefined;
  let proven = false;
  let floor = FLOOR.first;
  let slack = tolerance;
  while (floor >= FLOOR.least && slack <= WIDENING.most) {
    const level = depth() * (1 + slack) || floor;
    const outside = { low: -level, high: greatest([1, ...loop.ends().map((end) => closedAt(end) * (1 + slack))]) };
    if (hasDelays) crossings.push(...negative(loop.someCrossings('phase', outside)));
    if (depth() > level) continue;
    const found = allCrossings(loop, 'phase', outside);
    for (const crossing of negative(found ?? [])) crossings.push(crossing);
    proven = found !== undefined;
    if (!proven) slack *= WIDENING.factor;
    else if (!hasDelays || depth() * (1 + slack) >= level) break;
    else floor /= FLOOR.shrinking;
  }
  return { crossings, proven };
}

/** The factor nearest to 1 that takes L to -1 at one of these crossings. */
function nearestGainLimit(loop: ScalarLoop, crossings: readonly Crossing[]): Limit | undefined {
  if (crossings.length === 0) return undefined;
  const nearest = minBy(crossings, ({ L }) => Math.abs(Math.log(-L.re)));
  const crossing = loop.polished('phase', nearest);
  const value = -1 / crossing.L.re;
  return { value, error: value * crossing.noise, factor: cx.complex(value), crossing };
}

function gainLimits(loop: ScalarLoop, tolerance: number): Finding {
  const { crossings, proven } = negativeCrossings(loop, tolerance);
  const needingMore = crossings.filter(({ L }) => L.re > -1);
  const needingLess = crossings.filter(({ L }) => L.re <= -1);
  return { limit: nearestGainLimit(loop, needingMore), downward: nearestGainLimit(loop, needingLess), proven };
}

/** At each gain crossover a lag in (0, 2π] turns L to -1. This finds the one whose `size` is least. */
function leastLag(loop: ScalarLoop, size: (lag: number, crossing: Crossing) => { value: number; error: number }): Finding {
  const atInfinity = greatest([0, ...loop.ends().map((end) => (end.t === Infinity ? Math.abs(closedAt(end)) : 0))]);
  const outside = { low: -DISC_WIDTH * (1 + atInfinity), high: 1 / 2 };
  const found = allCrossings(loop, 'gain', outside);
  const touching = loop.ends().filter(({ L, noise }) => Math.abs(L.re - 1) <= noise && noise < MOST_NOISE);
  const limitAt = (crossing: Crossing): Limit => {
    const lag = Math.PI + cx.arg(crossing.L);
    return { ...size(lag, crossing), factor: cx.polar(1, -lag), crossing };
  };
  const limits = [...touching, ...(found ?? loop.someCrossings('gain', outside))].map(limitAt);
  const best = nearestLimit(limits.filter(({ value }) => Number.isFinite(value)));
  return { limit: best && limitAt(loop.polished('gain', best.crossing)), proven: found !== undefined };
}

const phaseLimits = (loop: ScalarLoop): Finding =>
  leastLag(loop, (lag, crossing) => ({ value: DEGREES * Math.abs(wrapAngle(lag)), error: DEGREES * crossing.noise }));

function deadTimeLimits(loop: ScalarLoop, sampleTime: number): Finding {
  const far = loop.ends().find(({ t, L, noise }) => t === Infinity && Math.abs(L.re) >= 1 - noise);
  if (far) return { limit: { value: 0, error: 0, factor: factorAt(far), crossing: far }, proven: true };
  return leastLag(loop, (lag, crossing) => {
    const value = crossing.t < Infinity ? (lag * sampleTime) / crossing.t : Infinity;
    return { value, error: value * (crossing.noise / lag + crossing.spread / crossing.t) };
  });
}

/** Δ closes the loop as u = Δ y, so it is minus the factor on the channel, and -1 on the others. */
function witnessOf(
  { factor, crossing }: Limit,
  loop: ScalarLoop,
  channel: number,
  width: number,
): Pick<Result, 'point' | 'perturbation' | 'phases'> {
  const { t, phases } = crossing;
  return {
    point: t === Infinity ? cx.complex(0, Infinity) : loop.boundary.point(loop.boundary.edge, t),
    perturbation: { matrix: Matrix.diagonal(range(width).map((k) => (k === channel ? cx.scale(factor, -1) : -1))).narrowed() },
    ...(phases && { phases }),
  };
}

const NO_LAG_ALLOWED =
  'The loop gain does not fall below 1 at high frequency, so any added delay, however short, makes it unstable.';
const UNSEARCHED =
  'The loop stays near its limit over too many periods of its delays, so the higher frequencies were not searched.';

/** What tells one margin of a single channel from the others. */
interface Margin extends Pick<Declaration, 'call' | 'unit' | 'words'> {
  valueWhenUnstable: number;
  find(loop: ScalarLoop, subject: Subject, tolerance: number): Finding;
  /** The factor on the loop that the value states. `given` is that of the witness. */
  factorOf(claim: Claim, given: Complex, views: Views): Complex;
  /** A margin is the least change of its kind, so its value lies in this range. */
  checkRange(views: Views, claim: Claim): Check[];
  /** Whether the margin has a downward side too. */
  isTwoSided?: boolean;
}

function answerOn(
  loop: ScalarLoop,
  channel: number,
  width: number,
  { limit, downward, proven }: Finding,
  margin: Margin,
): Answer {
  const { value = Infinity, error = 0 } = limit ?? {};
  return {
    value,
    lower: proven ? Math.max(margin.valueWhenUnstable, value - error) : margin.valueWhenUnstable,
    upper: value + error,
    guarantee: proven ? 'global' : 'local',
    ...(limit && witnessOf(limit, loop, channel, width)),
    ...(margin.isTwoSided && { downward: downward?.value ?? 0 }),
    ...(downward && { downwardWitness: witnessOf(downward, loop, channel, width) }),
    method: 'level-set',
    warnings: [...(proven ? [] : [UNSEARCHED]), ...(value === 0 ? [NO_LAG_ALLOWED] : []), ...roundingWarning(error / value || 0)],
  };
}

function defineMargin(margin: Margin): Measure<typeof schema, 'status'> {
  const { call, unit, words, valueWhenUnstable, isTwoSided } = margin;
  const form: MarginForm = {
    valueWhenUnstable,
    unchanged: -1,
    stated: (claim, given, views) => cx.scale(margin.factorOf(claim, cx.scale(given, -1), views), -1),
  };
  const declaration: Declaration<typeof schema> = {
    ...OF_A_LOOP,
    call,
    schema,
    unit,
    words,
    check(views, claim) {
      const { downward, downwardWitness } = claim.fields;
      const lowered = isRecord(downwardWitness)
        ? [readClaim({ ...claim.fields, phases: undefined, ...downwardWitness, value: downward })]
        : [];
      return [claim, ...lowered].flatMap((side) => marginChecks(views, side, form));
    },
    checkFigures: (views, claim, ofPart) => [...margin.checkRange(views, claim), ...channelChecks(views, claim, ofPart, false)],
  };
  const measure = defineMeasure<typeof schema, 'status'>(declaration, (subject, options): Answer => {
    options.time = subject.time(options.time);
    const closed = UnitLoop.of(subject);
    closed.requireChannel(options.channel);
    const failure = closed.failure(options.time, form);
    if (failure) return { ...failure, ...(isTwoSided && { downward: valueWhenUnstable }) };
    if (closed.width > 1 && options.channel === undefined) return weakest(eachChannel(measure, subject, options));
    const channel = options.channel ?? 0;
    const loop = closed.scalar(channel, options.time);
    return answerOn(loop, channel, closed.width, margin.find(loop, subject, options.tolerance), margin);
  });
  return measure;
}

/** The least margin of any channel. The downward margin is the greatest of theirs, which may be that of another channel. */
function weakest(channels: Result[]): Answer {
  const channel = minBy([...channels.keys()], (k) => channels[k].value);
  const { call: _call, options: _options, stats: _stats, downward, downwardWitness: _own, ...worst } = channels[channel];
  return {
    ...worst,
    lower: Math.min(...channels.map(({ lower }) => lower)),
    guarantee: channels.every(({ guarantee }) => guarantee === 'global') ? 'global' : 'local',
    converged: channels.every(({ converged }) => converged),
    ...(downward !== undefined && { downward: greatest(channels.map((one) => one.downward ?? 0)) }),
    channel,
    channels,
  };
}

export const GAIN_MARGIN = defineMargin({
  call: 'gainMargin',
  unit: 'factor',
  words: { meaning: 'the least factor above 1 on the loop gain that destabilises', tell: tellGain },
  valueWhenUnstable: 1,
  isTwoSided: true,
  find: (loop, _subject, tolerance) => gainLimits(loop, tolerance),
  factorOf: ({ value }) => cx.complex(value),
  checkRange: (_views, claim) => [
    ...oneCheck('range', claim.value >= 1, 'an upward gain margin is 1 at least'),
    ...downwardChecks(claim),
  ],
}) as Measure<typeof schema, 'status' | 'downward'>;

export const PHASE_MARGIN = defineMargin({
  call: 'phaseMargin',
  unit: 'degrees',
  words: { meaning: 'the least rotation of the loop, in degrees, that destabilises', tell: tellPhase },
  valueWhenUnstable: 0,
  find: phaseLimits,
  factorOf: ({ value }, given) => cx.polar(1, ((given.im > 0 ? 1 : -1) * value) / DEGREES),
  checkRange: (_views, { value }) =>
    oneCheck('range', value === Infinity || (value >= 0 && value <= 180), 'a phase margin lies between 0 and 180 degrees'),
});

/** The frequency of the claim's point, in radians per unit of time. */
const frequencyIn = ({ timing }: Views, claim: Claim): number =>
  claim.point ? boundaryIn(claim).parameter(claim.point) / (timing?.sampleTime ?? 1) : 0;

export const DEAD_TIME_MARGIN = defineMargin({
  call: 'deadTimeMargin',
  unit: 'time',
  words: { name: 'dead-time margin', meaning: 'the least delay added to the loop that destabilises', tell: tellDeadTime },
  valueWhenUnstable: 0,
  find: (loop, { views }) => deadTimeLimits(loop, views.timing?.sampleTime ?? 1),
  factorOf(claim, given, views) {
    const frequency = frequencyIn(views, claim);
    if (Number.isFinite(frequency)) return cx.polar(1, -frequency * claim.value);
    // At infinite frequency the least delay turns the loop to any angle, and a gain of 1 or more then gives unstable chains.
    return cx.scale(given, claim.value === 0 ? 1 / Math.max(1, cx.abs(given)) : Number.NaN);
  },
  checkRange(views, claim) {
    const lag = claim.value * Math.abs(frequencyIn(views, claim)) || 0;
    return oneCheck(
      'range',
      claim.value >= 0 && lag <= 2 * Math.PI * (1 + DERIVED),
      'the added delay should turn the loop by one full turn at most',
    );
  },
});
