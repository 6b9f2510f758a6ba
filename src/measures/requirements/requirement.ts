/** A requirement as it is written, and what may be required. */

import * as z from 'zod';
import { InputError } from '#lib';
import type { Time } from '../../forms/boundary.js';
import { someNames } from '../../models/block-diagram.js';
import { nameList } from '../../models/labels.js';
import type { ModelLike } from '../../models/model.js';
import type { FrequencyUnit, TimeUnit } from '../../support/time-units.js';
import { FREQUENCY_UNITS, radiansIn, SECONDS_IN } from '../../support/time-units.js';
import { record } from '../../support/validation.js';

/** What a value counts, which decides the units that its limit may be in, and how a report shows it. */
export type Quantity = 'gain' | 'degrees' | 'time' | 'frequency' | 'rate' | 'fraction' | 'number';
export type Side = 'atLeast' | 'atMost';

interface Traits {
  words: string;
  quantity: Quantity;
  /** The one kind of limit that makes sense; either if there is none. */
  side?: Side;
  /** What it is a figure of. That of a `path` is T, unless the requirement says otherwise. */
  of: 'loop' | 'path' | 'S' | 'T';
  /** The only time in which it says how far the poles are from instability. */
  time?: Time;
}

const TRAITS = {
  gainMargin: { words: 'gain margin', quantity: 'gain', side: 'atLeast', of: 'loop' },
  phaseMargin: { words: 'phase margin', quantity: 'degrees', side: 'atLeast', of: 'loop' },
  deadTimeMargin: { words: 'dead-time margin', quantity: 'time', side: 'atLeast', of: 'loop' },
  diskMargin: { words: 'disk margin', quantity: 'number', side: 'atLeast', of: 'loop' },
  crossover: { words: 'crossover', quantity: 'frequency', of: 'loop' },
  sensitivityPeak: { words: 'peak of S', quantity: 'gain', side: 'atMost', of: 'S' },
  complementaryPeak: { words: 'peak of T', quantity: 'gain', side: 'atMost', of: 'T' },
  hinfNorm: { words: 'peak gain', quantity: 'gain', side: 'atMost', of: 'path' },
  gain: { words: 'gain over its curve', quantity: 'gain', side: 'atMost', of: 'path' },
  bandwidth: { words: 'bandwidth', quantity: 'frequency', of: 'path' },
  leastDamping: { words: 'least damping', quantity: 'number', side: 'atLeast', of: 'path' },
  overshoot: { words: 'overshoot', quantity: 'fraction', side: 'atMost', of: 'path' },
  undershoot: { words: 'undershoot', quantity: 'fraction', side: 'atMost', of: 'path' },
  riseTime: { words: 'rise time', quantity: 'time', side: 'atMost', of: 'path' },
  settlingTime: { words: 'settling time', quantity: 'time', side: 'atMost', of: 'path' },
  steadyError: { words: 'steady error', quantity: 'fraction', side: 'atMost', of: 'path' },
  steadyGain: { words: 'steady gain', quantity: 'gain', side: 'atMost', of: 'path' },
  h2Norm: { words: 'H2 norm', quantity: 'number', side: 'atMost', of: 'path' },
  stabilityRadius: { words: 'stability radius', quantity: 'number', side: 'atLeast', of: 'path' },
  spectralAbscissa: { words: 'spectral abscissa', quantity: 'rate', side: 'atMost', of: 'path', time: 'continuous' },
  spectralRadius: { words: 'spectral radius', quantity: 'number', side: 'atMost', of: 'path', time: 'discrete' },
  pseudospectralAbscissa: { words: 'pseudospectral abscissa', quantity: 'rate', side: 'atMost', of: 'path', time: 'continuous' },
  pseudospectralRadius: { words: 'pseudospectral radius', quantity: 'number', side: 'atMost', of: 'path', time: 'discrete' },
} satisfies Record<string, Traits>;
export type RequiredMeasure = keyof typeof TRAITS;

export const requirementTraits = (measure: RequiredMeasure): Traits => TRAITS[measure];

const TIME_UNITS = Object.keys(SECONDS_IN) as TimeUnit[];
const UNITS: Record<Quantity, readonly string[]> = {
  gain: ['dB'],
  degrees: ['degrees'],
  time: TIME_UNITS,
  frequency: FREQUENCY_UNITS,
  rate: [],
  fraction: ['%'],
  number: [],
};

/** Pairs of a frequency and a gain, which are joined by straight lines on logarithmic axes. */
export type CurvePoints = readonly (readonly number[])[];

/** `model` is how a curve is written that is the gain of a model. */
export const requirementSchema = (model: z.ZodType) =>
  record({
    /** What the row is called; by default, what it measures. */
    name: z.string().optional(),
    measure: z.enum(Object.keys(TRAITS) as [RequiredMeasure, ...RequiredMeasure[]]),
    atLeast: z.number().optional(),
    /** For `gain` it is a curve: a model, or pairs of a frequency and a gain. */
    atMost: z.union([z.number(), model as z.ZodType<ModelLike, ModelLike>], { error: 'must be a finite number' }).optional(),
    /** That of the limit, if it is not the model's own: dB, %, or a unit of time or of frequency. */
    unit: z.enum([...new Set(Object.values(UNITS).flat())] as [string, ...string[]]).optional(),
    /** That of the frequencies of a curve's pairs, and of `upTo`. */
    frequencyUnit: z.enum(FREQUENCY_UNITS).optional(),
    /** The options of that measure, such as `channel` or `skew`. */
    measureOptions: z.record(z.string(), z.unknown()).default({}),
    /** Which closed loop a figure of a path is of. */
    of: z.enum(['S', 'T']).optional(),
    /** In a block diagram: the loop `at` some signals, or the path `from` some `to` others; and where else it is cut `open`. */
    at: someNames.optional(),
    from: someNames.optional(),
    to: someNames.optional(),
    open: nameList.optional(),
    /** Whether it is asked of the nominal model alone. */
    nominal: z.boolean().optional(),
  });
export type Requirement = z.input<ReturnType<typeof requirementSchema>>;
type Written = z.output<ReturnType<typeof requirementSchema>>;

/** A requirement whose limit is in the model's own units. A gain is measured against its curve, and so has the limit 1. */
export interface Demand extends Omit<Written, 'atLeast' | 'atMost' | 'unit'> {
  name: string;
  side: Side;
  limit: number;
  curve?: { points: CurvePoints } | { model: ModelLike };
}

/** These options would make a row speak of another figure than its own, or of another time than its stability does. */
const SET_BY_CHECK = ['measure', 'limit', 'direction', 'worst', 'time', 'timeLimit', 'signal', 'onProgress'];

/** These figures have no options, and nor has a gain under a curve of points. */
const WITHOUT_OPTIONS: readonly RequiredMeasure[] = ['bandwidth', 'steadyError', 'steadyGain'];

/** Whether it has a limit or a frequency in a unit that is tied to the second. */
export const isOnTheClock = ({ unit, frequencyUnit }: Pick<Requirement, 'unit' | 'frequencyUnit'>): boolean =>
  [unit, frequencyUnit].some((own) => own && own !== 'rad/timeUnit' && [...UNITS.time, ...UNITS.frequency].includes(own));

const fromDecibels = (decibels: number): number => 10 ** (decibels / 20);

function inOwnUnits(limit: number, { measure, unit }: Written, timeUnit: TimeUnit | undefined): number {
  if (unit === undefined || unit === 'degrees') return limit;
  if (unit === 'dB') return fromDecibels(limit);
  if (unit === '%') return limit / 100;
  if (TRAITS[measure].quantity === 'frequency') return limit * radiansIn(unit as FrequencyUnit, timeUnit);
  return (limit * SECONDS_IN[unit as TimeUnit]) / SECONDS_IN[timeUnit ?? 's'];
}

const pointsSchema = z.array(z.array(z.number()).length(2)).min(2);

function curveOf(written: Written, timeUnit: TimeUnit | undefined, wrong: (text: string) => Error): Demand['curve'] {
  const { atMost, unit, frequencyUnit = 'rad/timeUnit' } = written;
  if (!Array.isArray(atMost)) {
    if (unit ?? written.frequencyUnit) throw wrong('atMost is a model, whose gain and frequencies take no unit');
    return { model: atMost as ModelLike };
  }
  const pairs = pointsSchema.safeParse(atMost).data;
  if (!pairs) throw wrong('atMost must be a model, or two or more pairs of a frequency and a gain');
  const points = pairs.map(([frequency, gain]) => [
    frequency * radiansIn(frequencyUnit, timeUnit),
    unit ? fromDecibels(gain) : gain,
  ]);
  const bad = points.findIndex((point, k) => !point.every((x) => x > 0 && x < Infinity) || point[0] < points[k - 1]?.[0]);
  if (bad >= 0)
    throw wrong(`atMost[${bad}] must have a positive gain, and a positive frequency that is not below the one before`);
  const frequencyOf = (k: number): number | undefined => points[k]?.[0];
  const alone = points.findIndex(([own], k) => [k - 1, k + 1].every((next) => (frequencyOf(next) ?? own) === own));
  if (alone >= 0)
    throw wrong(`atMost[${alone}] bounds no stretch of frequencies, since no point next to it has another frequency`);
  return { points };
}

function defaultName({ measure, of, at, from, to, open, nominal, measureOptions: { channel } }: Written): string {
  const list = (names: string | string[]): string => [names].flat().join(', ');
  return [
    TRAITS[measure].words,
    of && `(${of})`,
    at && `at ${list(at)}`,
    from && to && `from ${list(from)} to ${list(to)}`,
    channel !== undefined && `on channel ${channel}`,
    open?.length && `with ${list(open)} open`,
    nominal && '(nominal)',
  ]
    .filter(Boolean)
    .join(' ');
}

/** The requirement with that number, once its fields have been seen to fit together. */
export function demandOf(written: Written, index: number, timeUnit: TimeUnit | undefined): Demand {
  const wrong = (text: string): Error => new InputError('INVALID_ARGUMENT', `requirements[${index}].${text}`);
  const { atLeast, atMost, unit, ...rest } = written;
  const { measure, of, at, from, to, frequencyUnit } = written;
  const traits: Traits = TRAITS[measure];
  if (atLeast === undefined && atMost === undefined) throw wrong(`${traits.side ?? 'atLeast or atMost'} is required`);
  if (atLeast !== undefined && atMost !== undefined) throw wrong('atMost cannot go with atLeast; write two requirements');
  const side = atLeast === undefined ? 'atMost' : 'atLeast';
  if (side !== (traits.side ?? side)) throw wrong(`${side} does not apply to ${measure}, which takes ${traits.side}`);
  if (unit && !UNITS[traits.quantity].includes(unit)) throw wrong(`unit cannot be "${unit}" for ${measure}`);
  if (frequencyUnit && measure !== 'gain' && measure !== 'leastDamping')
    throw wrong('frequencyUnit is for a curve and for upTo; that of a limit is its unit');
  if ((from === undefined) !== (to === undefined))
    throw wrong(`${from ? 'to' : 'from'} is required beside ${from ? 'from' : 'to'}`);
  if (traits.of !== 'path' && (from ?? of))
    throw wrong(`${from ? 'from' : 'of'} does not apply to ${measure}, which is a figure of a loop`);
  if (from && (at ?? of)) throw wrong(`${at ? 'at' : 'of'} names a loop, so it cannot go with from and to`);
  const reserved = SET_BY_CHECK.find((option) => option in written.measureOptions);
  if (reserved) throw wrong(`measureOptions.${reserved} cannot be set in a requirement`);
  const [option] = Object.keys(written.measureOptions);
  if (option !== undefined && (WITHOUT_OPTIONS.includes(measure) || Array.isArray(atMost)))
    throw wrong(`measureOptions.${option} does not apply to ${measure}, which is a figure of the whole path`);
  const limit = atLeast ?? atMost;
  const demand = { ...rest, name: written.name ?? defaultName(written), side } as const;
  if (typeof limit === 'number' && measure === 'gain')
    throw wrong('atMost must be a curve; for one level the measure is hinfNorm');
  if (typeof limit === 'number') return { ...demand, limit: inOwnUnits(limit, written, timeUnit) };
  if (measure !== 'gain') throw wrong('atMost must be a finite number; a curve is for the measure gain');
  return { ...demand, limit: 1, curve: curveOf(written, timeUnit, wrong) };
}
