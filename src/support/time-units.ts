/** The units of time that a model may state, and times and frequencies in the words of engineers. */

import { formatNumber } from './numbers.js';

const DAY = 86_400;
/** As in MATLAB, a year is the Julian one, and a month is a twelfth of it. */
const YEAR = 365.25 * DAY;

/** How many seconds each unit is. The long names are MATLAB's. */
export const SECONDS_IN = {
  ns: 1e-9,
  us: 1e-6,
  µs: 1e-6,
  ms: 1e-3,
  s: 1,
  min: 60,
  h: 3600,
  d: DAY,
  nanoseconds: 1e-9,
  microseconds: 1e-6,
  milliseconds: 1e-3,
  seconds: 1,
  minutes: 60,
  hours: 3600,
  days: DAY,
  weeks: 7 * DAY,
  months: YEAR / 12,
  years: YEAR,
};
export type TimeUnit = keyof typeof SECONDS_IN;

/** Units with their sizes, ascending. */
type Scale = readonly (readonly [name: string, size: number])[];

const TIMES: Scale = [
  ['ps', 1e-12],
  ['ns', 1e-9],
  ['µs', 1e-6],
  ['ms', 1e-3],
  ['s', 1],
  ['min', 60],
  ['h', 3600],
  ['d', DAY],
];
const FREQUENCIES: Scale = [
  ['µHz', 1e-6],
  ['mHz', 1e-3],
  ['Hz', 1],
  ['kHz', 1e3],
  ['MHz', 1e6],
  ['GHz', 1e9],
];

/** The largest unit of which the value is one or more. Zero and infinity take the unit of size 1. */
function fittingUnit(scale: Scale, value: number): Scale[number] {
  const size = value === 0 || !Number.isFinite(value) ? 1 : Math.abs(value);
  return scale.findLast(([, own]) => own <= size * (1 + 1e-9)) ?? scale[0];
}

function inFittingUnit(scale: Scale, value: number, digits: number): string {
  const [name, size] = fittingUnit(scale, value);
  return Number.isFinite(value) ? `${formatNumber(value / size, digits)} ${name}` : formatNumber(value);
}

/** A frequency in radians per unit of time, in hertz. */
export const inHertz = (frequency: number, unit: TimeUnit): number => frequency / (2 * Math.PI * SECONDS_IN[unit]);

/** The unit in which a span of time reads best, and how many of the model's units it is. */
export function readableTimeUnit(span: number, unit: TimeUnit): { name: string; size: number } {
  const [name, seconds] = fittingUnit(TIMES, span * SECONDS_IN[unit]);
  return { name, size: seconds / SECONDS_IN[unit] };
}

/** As "1.5 ms", or "0.0015 time units" if the model states no unit. */
export const durationText = (time: number, unit: TimeUnit | undefined, digits = 4): string =>
  unit ? inFittingUnit(TIMES, time * SECONDS_IN[unit], digits) : `${formatNumber(time, digits)} time units`;

/** A frequency in radians per unit of time, as "2.5 kHz", or "15710 rad per time unit" if the model states no unit. */
export const frequencyText = (frequency: number, unit: TimeUnit | undefined, digits = 4): string =>
  unit ? inFittingUnit(FREQUENCIES, inHertz(frequency, unit), digits) : `${formatNumber(frequency, digits)} rad per time unit`;

export const decibelText = (gain: number, digits = 3): string => `${formatNumber(20 * Math.log10(gain), digits)} dB`;

/** How many radians per second each unit of frequency is. */
const RADIANS_PER_SECOND_IN = {
  'rad/s': 1,
  Hz: 2 * Math.PI,
  kHz: 2e3 * Math.PI,
  MHz: 2e6 * Math.PI,
  GHz: 2e9 * Math.PI,
};
export type FrequencyUnit = keyof typeof RADIANS_PER_SECOND_IN | 'rad/timeUnit';
export const FREQUENCY_UNITS = ['rad/timeUnit', ...Object.keys(RADIANS_PER_SECOND_IN)] as [FrequencyUnit, ...FrequencyUnit[]];

/** How many radians per unit of the model's time one of these is. A model that states no unit is taken to be in seconds. */
export const radiansIn = (unit: FrequencyUnit, timeUnit: TimeUnit = 's'): number =>
  unit === 'rad/timeUnit' ? 1 : RADIANS_PER_SECOND_IN[unit] * SECONDS_IN[timeUnit];
