/** The gain, phase and dead-time margins of a loop, each on one channel at a time. */

import type { z } from 'zod';
import type { Complex } from '#lib';
import { cx, Matrix, unlessFailing } from '#lib';
import { ownDeadTime, ownSteps } from '../../forms/diagram/own-dead-time.js';
import type { Views } from '../../forms/views.js';
import { WIDENING } from '../../methods/level-set/level-search.js';
import type { Crossing, Crossover, ScalarLoop } from '../../methods/margins/scalar-loop.js';
import type { Interval } from '../../support/intervals.js';
import { greatest, least, minBy, range } from '../../support/lists.js';
import { wrapAngle } from '../../support/numbers.js';
import { record } from '../../support/validation.js';
import { roundingWarning } from '../answers/peak-gain.js';
import type { Declaration } from '../declaration.js';
import type { Measure } from '../measure.js';
import { defineMeasure } from '../measure.js';
import type { Answer, Result } from '../result.js';
import type { SampledForm } from '../sampled/margins.js';
import { marginOfSamples, sampledDeadTimeMargin, sampledGainMargin, sampledPhaseMargin } from '../sampled/margins.js';
import type { Subject } from '../subject.js';
import type { Claim } from '../verify/claim.js';
import { boundaryIn, readClaim, toNumber } from '../verify/claim.js';
import { channelChecks, DERIVED, downwardChecks, hasPoint, oneCheck, shorterDelayChecks } from '../verify/figures.js';
import type { MarginForm } from '../verify/margins.js';
import { marginChecks, sampledMarginChecks } from '../verify/margins.js';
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
export const DEGREES = 180 / Math.PI;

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

/** At a zero or a pole of L on the boundary its value is all noise. Neither is a crossing at any finite gain. */
export const isNegative = ({ L, noise }: Crossing): boolean => L.re < 0 && noise < MOST_NOISE;

/** The phase crossovers at which L is negative, among which are the nearest to -1 on each side. */
function negativeCrossings(loop: ScalarLoop, tolerance: number): { crossings: Crossing[]; proven: boolean } {
  const negative = (some: readonly Crossing[]): Crossing[] => some.filter(isNegative);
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

/** The gain crossovers. They are not `proven` to be all if the delays left frequencies that could not be searched. */
export function gainCrossovers(loop: ScalarLoop): { crossings: Crossing[]; proven: boolean } {
  const atInfinity = greatest([0, ...loop.ends().map((end) => (end.t === Infinity ? Math.abs(closedAt(end)) : 0))]);
  const outside = { low: -DISC_WIDTH * (1 + atInfinity), high: 1 / 2 };
  const found = allCrossings(loop, 'gain', outside);
  const touching = loop.ends().filter(({ L, noise }) => Math.abs(L.re - 1) <= noise && noise < MOST_NOISE);
  return { crossings: [...touching, ...(found ?? loop.someCrossings('gain', outside))], proven: found !== undefined };
}

/** The lag in (0, 2π] that turns L to -1 at a gain crossover. */
export const lagAt = ({ L }: Crossing): number => Math.PI + cx.arg(L);

/** Of the turns that take L to -1 at these gain crossovers, the one whose `size` is least. */
function leastTurn(
  loop: ScalarLoop,
  crossings: readonly Crossing[],
  size: (lag: number, crossing: Crossing) => { value: number; error: number },
): Limit | undefined {
  const limitAt = (crossing: Crossing): Limit => ({
    ...size(lagAt(crossing), crossing),
    factor: cx.polar(1, -lagAt(crossing)),
    crossing,
  });
  const best = nearestLimit(crossings.map(limitAt).filter(({ value }) => Number.isFinite(value)));
  return best && limitAt(loop.polished('gain', best.crossing));
}

function phaseLimits(loop: ScalarLoop): Finding {
  const { crossings, proven } = gainCrossovers(loop);
  const limit = leastTurn(loop, crossings, (lag, { noise }) => ({
    value: DEGREES * Math.abs(wrapAngle(lag)),
    error: DEGREES * noise,
  }));
  return { limit, proven };
}

/** Whether the loop on that channel has so much dead time that this much can be taken out of it. */
function hasDeadTime(subject: Subject, channel: number, { boundary }: ScalarLoop, { value, crossing }: Limit): boolean {
  if (boundary.time === 'continuous' && !subject.equation.hasDelays) return false;
  const closed = UnitLoop.of(subject);
  const diagram = (closed.width === 1 ? subject : closed.opened(channel))?.views.diagram?.();
  if (!diagram) return true;
  if (boundary.time === 'continuous') return value <= ownDeadTime(diagram, crossing.t);
  const steps = value / (subject.views.timing?.sampleTime ?? 1);
  return steps <= diagram.A.rows && steps <= ownSteps(diagram, Math.ceil(steps));
}

function deadTimeLimits(loop: ScalarLoop, subject: Subject, channel: number): Finding {
  const far = loop.ends().find(({ t, L, noise }) => t === Infinity && Math.abs(L.re) >= 1 - noise);
  if (far) return { limit: { value: 0, error: 0, factor: factorAt(far), crossing: far }, proven: true };
  const delayOf = (turn: number, crossing: Crossing): { value: number; error: number } => {
    const value = crossing.t < Infinity ? (turn * (subject.views.timing?.sampleTime ?? 1)) / crossing.t : Infinity;
    return { value, error: value * (crossing.noise / turn + crossing.spread / crossing.t) };
  };
  const { crossings, proven } = gainCrossovers(loop);
  const shorter = leastTurn(loop, crossings, (lag, crossing) => delayOf(2 * Math.PI - lag, crossing));
  const downward = shorter && hasDeadTime(subject, channel, loop, shorter) ? shorter : undefined;
  return { limit: leastTurn(loop, crossings, delayOf), downward, proven };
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
interface Margin extends Pick<Declaration, 'call' | 'unit' | 'words'>, SampledForm {
  find(loop: ScalarLoop, subject: Subject, options: { channel: number; tolerance: number }): Finding;
  /** The factor on the loop that the value states. `given` is that of the witness. */
  factorOf(claim: Claim, given: Complex, views: Views): Complex;
  /** A margin is the least change of its kind, so its value lies in this range. */
  checkRange(views: Views, claim: Claim): Check[];
  /** For a margin that has a downward side too. */
  downward?: {
    /** Its value if no change that way destabilises. */
    whenSafe: number;
    /** The least safe of those of several channels. */
    weakest(values: number[]): number;
    /** The value that would state the same change upward. */
    asUpward(value: number): number;
  };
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
    ...(margin.downward && { downward: downward?.value ?? margin.downward.whenSafe }),
    ...(downward && {
      downwardWitness: {
        ...witnessOf(downward, loop, channel, width),
        lower: downward.value - downward.error,
        upper: downward.value + downward.error,
      },
    }),
    method: 'level-set',
    warnings: [...(proven ? [] : [UNSEARCHED]), ...(value === 0 ? [NO_LAG_ALLOWED] : []), ...roundingWarning(error / value || 0)],
  };
}

/** The claim, and that of its downward side if that has a witness. */
function sidesOf(claim: Claim, margin: Margin): Claim[] {
  const { downward, downwardWitness } = claim.fields;
  if (!hasPoint(downwardWitness) || !margin.downward) return [claim];
  const value = margin.downward.asUpward(toNumber(downward));
  return [claim, readClaim({ ...claim.fields, phases: undefined, ...downwardWitness, value })];
}

function defineMargin(margin: Margin): Measure<typeof schema, 'status'> {
  const { call, unit, words, valueWhenUnstable } = margin;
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
    check: (views, claim) => sidesOf(claim, margin).flatMap((side) => marginChecks(views, side, form)),
    fromSamples: {
      compute(subject, options): Answer {
        options.time = subject.time(options.time);
        const closed = UnitLoop.of(subject);
        closed.requireChannel(options.channel);
        if (closed.width > 1 && options.channel === undefined) return weakest(eachChannel(measure, subject, options), margin);
        return marginOfSamples(closed, options.channel ?? 0, margin);
      },
      check: (transfer, claim, views) =>
        sidesOf(claim, margin).flatMap((side) => sampledMarginChecks(transfer, side, views, form)),
    },
    checkFigures: (views, claim, ofPart) => [...margin.checkRange(views, claim), ...channelChecks(views, claim, ofPart, false)],
  };
  const measure: Measure<typeof schema, 'status'> = defineMeasure<typeof schema, 'status'>(
    declaration,
    (subject, options): Answer => {
      options.time = subject.time(options.time);
      const closed = UnitLoop.of(subject);
      closed.requireChannel(options.channel);
      const failure = closed.failure(options.time, form);
      if (failure) return { ...failure, ...(margin.downward && { downward: valueWhenUnstable }) };
      if (closed.width > 1 && options.channel === undefined) return weakest(eachChannel(measure, subject, options), margin);
      const channel = options.channel ?? 0;
      const loop = closed.scalar(channel, options.time);
      return answerOn(loop, channel, closed.width, margin.find(loop, subject, { channel, tolerance: options.tolerance }), margin);
    },
  );
  return measure;
}

/** The least margin of any channel. The downward margin may be that of another channel. */
function weakest(channels: Result[], margin: Margin): Answer {
  const channel = minBy([...channels.keys()], (k) => channels[k].value);
  const { call: _call, options: _options, stats: _stats, downwardWitness: _own, ...worst } = channels[channel];
  return {
    ...worst,
    lower: Math.min(...channels.map(({ lower }) => lower)),
    guarantee: channels.every(({ guarantee }) => guarantee === worst.guarantee) ? worst.guarantee : 'local',
    converged: channels.every(({ converged }) => converged),
    ...(margin.downward && { downward: margin.downward.weakest(channels.flatMap((one) => one.downward ?? [])) }),
    channel,
    channels,
  };
}

export const GAIN_MARGIN = defineMargin({
  call: 'gainMargin',
  unit: 'factor',
  words: { meaning: 'the least factor above 1 on the loop gain that destabilises', tell: tellGain },
  valueWhenUnstable: 1,
  downward: { whenSafe: 0, weakest: greatest, asUpward: (factor) => factor },
  find: (loop, _subject, { tolerance }) => gainLimits(loop, tolerance),
  fromSamples: sampledGainMargin,
  factorAt: (factor) => cx.complex(factor),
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
  fromSamples: sampledPhaseMargin,
  factorAt: (degrees, { L }) => cx.polar(1, ((L.im > 0 ? 1 : -1) * degrees) / DEGREES),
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
  downward: { whenSafe: Infinity, weakest: least, asUpward: (cut) => -cut },
  find: (loop, subject, { channel }) => deadTimeLimits(loop, subject, channel),
  fromSamples: sampledDeadTimeMargin,
  factorAt: (delay, { frequency }, isDownward) => cx.polar(1, (isDownward ? 1 : -1) * delay * frequency),
  factorOf(claim, given, views) {
    const frequency = frequencyIn(views, claim);
    if (Number.isFinite(frequency)) return cx.polar(1, -frequency * claim.value);
    // At infinite frequency the least delay turns the loop to any angle, and a gain of 1 or more then gives unstable chains.
    return cx.scale(given, claim.value === 0 ? 1 / Math.max(1, cx.abs(given)) : Number.NaN);
  },
  checkRange(views, claim) {
    const lag = claim.value * Math.abs(frequencyIn(views, claim)) || 0;
    return [
      ...oneCheck(
        'range',
        claim.value >= 0 && lag <= 2 * Math.PI * (1 + DERIVED),
        'the added delay should turn the loop by one full turn at most',
      ),
      ...shorterDelayChecks(claim),
    ];
  },
}) as Measure<typeof schema, 'status' | 'downward'>;
