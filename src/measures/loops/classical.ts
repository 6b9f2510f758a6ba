/** The gain, phase and dead-time margins of a loop, each on one channel at a time. */

import type { z } from 'zod';
import type { Complex } from '#lib';
import { cx, Matrix, unlessFailing } from '#lib';
import { WIDENING } from '../../methods/level-set/level-search.js';
import type { Crossing, Crossover, ScalarLoop } from '../../methods/margins/scalar-loop.js';
import { ownTiming } from '../../models/questions.js';
import type { Interval } from '../../support/intervals.js';
import { greatest, minBy, range } from '../../support/lists.js';
import { wrapAngle } from '../../support/numbers.js';
import { record } from '../../support/validation.js';
import { roundingWarning } from '../answers/peak-gain.js';
import type { Declaration, Findings } from '../declaration.js';
import { searchCost } from '../declaration.js';
import type { Measure } from '../measure.js';
import { defineMeasure } from '../measure.js';
import type { Answer, Result } from '../result.js';
import type { Subject } from '../subject.js';
import { eachChannel, loopFields, UnitLoop, unlessLoop } from './unit-loop.js';
import { tellDeadTime, tellGain, tellPhase } from './words.js';

const schema = record(loopFields);
export type MarginOptions = z.input<typeof schema>;

/** With delays, the search for the first negative crossing looks this many times further in at each try. */
const SHRINKING = 1e3;
const FAINTEST = 1e-15;
const MOST_NOISE = 0.25;
const DEGREES = 180 / Math.PI;

interface Limit {
  value: number;
  /** How far rounding may have moved it. */
  error: number;
  /** On L. */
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
/** T at a real L. */
const closedAt = ({ L }: Crossing): number => 1 / (1 + 1 / L.re);
const least = (limits: readonly Limit[]): Limit | undefined =>
  limits.length > 0 ? minBy(limits, ({ value }) => value) : undefined;

/** Undefined if the delays leave too many frequencies to search. */
const searched = (loop: ScalarLoop, kind: Crossover, outside: Interval): Crossing[] | undefined =>
  unlessFailing('NO_CONVERGENCE', () => loop.crossings(kind, outside));

function gainLimits(loop: ScalarLoop, tolerance: number): Finding {
  // At a zero or a pole of L on the boundary it is all noise. Neither is a crossing at any finite gain.
  const negative = (some: readonly Crossing[]): Crossing[] => some.filter(({ L, noise }) => L.re < 0 && noise < MOST_NOISE);
  let [all, proven] = [negative(loop.ends()), false];
  const depth = (): number => greatest([0, ...all.map((crossing) => -closedAt(crossing))]);
  // With delays the crossings never end, so only those beyond the deepest so far are sought.
  const hasDelays = loop.closed.far !== undefined;
  for (let [floor, margin] = [0.1, tolerance]; floor >= FAINTEST && margin <= WIDENING.most; ) {
    const level = depth() * (1 + margin) || floor;
    const outside = { low: -level, high: greatest([1, ...loop.ends().map((end) => closedAt(end) * (1 + margin))]) };
    if (hasDelays) all = [...all, ...negative(loop.crossings('gain', outside, true))];
    if (depth() > level) continue;
    const found = searched(loop, 'gain', outside);
    [all, proven] = [[...all, ...negative(found ?? [])], !!found];
    if (!found) margin *= WIDENING.factor;
    else if (!hasDelays || depth() * (1 + margin) >= level) break;
    else floor /= SHRINKING;
  }
  const [limit, downward] = [true, false].map((isUpward): Limit | undefined => {
    const side = all.filter(({ L }) => L.re > -1 === isUpward);
    if (side.length === 0) return undefined;
    const crossing = loop.polished(
      'gain',
      minBy(side, ({ L }) => Math.abs(Math.log(-L.re))),
    );
    const value = -1 / crossing.L.re;
    return { value, error: value * crossing.noise, factor: cx.complex(value), crossing };
  });
  return { limit, downward, proven };
}

/** Where |L| = 1, with the lag in (0, 2π] that turns it to -1 there. */
function lags(loop: ScalarLoop, size: (lag: number, crossing: Crossing) => { value: number; error: number }): Finding {
  const reach = greatest([0, ...loop.ends().map((end) => (end.t === Infinity ? Math.abs(closedAt(end)) : 0))]);
  const outside = { low: -8 * (1 + reach), high: 0.5 };
  const found = searched(loop, 'phase', outside);
  const touching = loop.ends().filter(({ L, noise }) => Math.abs(L.re - 1) <= noise && noise < MOST_NOISE);
  const limitAt = (crossing: Crossing): Limit => {
    const lag = Math.PI + cx.arg(crossing.L);
    return { ...size(lag, crossing), factor: cx.polar(1, -lag), crossing };
  };
  const limits = [...touching, ...(found ?? loop.crossings('phase', outside, true))].map(limitAt);
  const best = least(limits.filter(({ value }) => Number.isFinite(value)));
  return { limit: best && limitAt(loop.polished('phase', best.crossing)), proven: !!found };
}

const phaseLimits = (loop: ScalarLoop): Finding =>
  lags(loop, (lag, crossing) => ({ value: DEGREES * Math.abs(wrapAngle(lag)), error: DEGREES * crossing.noise }));

function deadTimeLimits(loop: ScalarLoop, sampleTime: number): Finding {
  const far = loop.ends().find(({ t, L, noise }) => t === Infinity && Math.abs(L.re) >= 1 - noise);
  if (far) return { limit: { value: 0, error: 0, factor: factorAt(far), crossing: far }, proven: true };
  return lags(loop, (lag, crossing) => {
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

function margin(
  call: string,
  words: Declaration['words'],
  find: (loop: ScalarLoop, subject: Subject, tolerance: number) => Finding,
): Measure {
  const spent = Number(call === 'gainMargin');
  const declared = {
    call,
    schema,
    words,
    refusal: unlessLoop,
    cost: searchCost,
    survey: { loop: ({ time }: Findings) => [{ time }] },
  };
  const measure: Measure = defineMeasure(declared, (subject, options) => {
    options.time = subject.time(options.time);
    const closed = UnitLoop.of(subject);
    closed.requireChannel(options.channel);
    const failure = closed.failure(options.time, spent, -1);
    if (failure) return { ...failure, ...(spent && { downward: 1 }) };
    if (closed.width > 1 && options.channel === undefined) return weakest(eachChannel(measure, subject, options));
    const channel = options.channel ?? 0;
    const loop = closed.scalar(channel, options.time);
    const { limit, downward, proven } = find(loop, subject, options.tolerance);
    const { value = Infinity, error = 0 } = limit ?? {};
    return {
      value,
      lower: proven ? Math.max(spent, value - error) : spent,
      upper: value + error,
      guarantee: proven ? 'global' : 'local',
      ...(limit && witnessOf(limit, loop, channel, closed.width)),
      ...(spent && { downward: downward?.value ?? 0 }),
      ...(downward && { downwardWitness: witnessOf(downward, loop, channel, closed.width) }),
      method: 'level-set',
      warnings: [
        ...(proven ? [] : [UNSEARCHED]),
        ...(value === 0 ? [NO_LAG_ALLOWED] : []),
        ...roundingWarning(error / value || 0),
      ],
    };
  });
  return measure;
}

/** The least margin of any channel. `downward` is the greatest, which may be that of another. */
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

export const GAIN_MARGIN = margin(
  'gainMargin',
  { meaning: 'the least factor above 1 on the loop gain that destabilises', tell: tellGain },
  (loop, _, tolerance) => gainLimits(loop, tolerance),
);
export const PHASE_MARGIN = margin(
  'phaseMargin',
  { meaning: 'the least rotation of the loop, in degrees, that destabilises', tell: tellPhase },
  phaseLimits,
);
export const DEAD_TIME_MARGIN = margin(
  'deadTimeMargin',
  { name: 'dead-time margin', meaning: 'the least delay added to the loop that destabilises', tell: tellDeadTime },
  (loop, { model }) => deadTimeLimits(loop, ownTiming(model)?.sampleTime ?? 1),
);
