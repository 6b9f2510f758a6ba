/** The words that the terminal and the page share. */

import { cx } from '#lib';
import type { Survey } from '../jobs/survey.js';
import { MEASURES, measureNamed } from '../measures/catalog.js';
import type { Result } from '../measures/result.js';
import { knownDigits, withoutNoise } from '../measures/story.js';
import { NOMINAL_ONLY } from '../measures/subject.js';
import type { Model } from '../models/model.js';
import { viewsOf, wordsOf } from '../models/registry.js';
import { digitsBesideOne, formatNumber, formatRoot } from '../support/numbers.js';
import type { TimeUnit } from '../support/time-units.js';
import { decibelText, durationText, frequencyText, readableTimeUnit } from '../support/time-units.js';
import type { Analysis } from './analysis.js';

export const measureName = (call: string): string =>
  MEASURES.find((measure) => measure.call === call)?.words.name ?? call.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);

export function resultLabel({ call, options }: Result): string {
  const detail =
    options.epsilon !== undefined ? `, ε = ${formatNumber(Number(options.epsilon))}` : options.field === 'real' ? ', real' : '';
  return measureName(call) + detail + (options.weights ? ', relative' : '');
}

/** The bounds as a margin when they are tight, or else as a range. */
export function boundsText({ value, lower, upper }: Result): string {
  if (lower === upper) return 'exact';
  const margin = Math.max(upper - value, value - lower);
  if (margin <= 1e-3 * Math.abs(value) && Number.isFinite(value)) return `± ${margin.toExponential(0).replace('e+', 'e')}`;
  return `${formatNumber(lower, 3)} to ${formatNumber(upper, 3)}`;
}

export const TABLE_HEAD = ['measure', 'value', 'bounds', 'guarantee', 'at'];

const isModulus = ({ call }: Result): boolean => measureNamed(call).unit === 'modulus';

/** The unit in which a report gives the model's times. A discrete model with no sample time counts steps, whatever it states. */
export function timeUnitOf(model: Model): TimeUnit | undefined {
  const { time, sampleTime, timeUnit } = viewsOf(model).timing ?? {};
  return time === 'discrete' && !sampleTime ? undefined : timeUnit;
}

/** With a unit of time, a time has its unit, a gain has its decibels, and the place is a frequency in hertz. */
export function resultCells(result: Result, timeUnit?: TimeUnit): string[] {
  const [label, plain, bounds, guarantee, place] = plainCells(result);
  if (!timeUnit) return [label, plain, bounds, guarantee, place];
  const { call, value, lower, upper, frequency } = result;
  const { unit } = measureNamed(call);
  const at = frequency === null ? place : frequencyText(frequency, timeUnit, 5);
  if (unit === 'time' && Number.isFinite(value)) {
    const { name, size } = readableTimeUnit(value, timeUnit);
    const margin = boundsText({ ...result, value: value / size, lower: lower / size, upper: upper / size });
    return [
      label,
      durationText(value, timeUnit, knownDigits(result, 8)),
      lower === upper ? margin : `${margin} ${name}`,
      guarantee,
      at,
    ];
  }
  const isGain = (unit === 'gain' || call === 'gainMargin') && value > 0 && value < Infinity;
  return [label, isGain ? `${plain} (${decibelText(value)})` : plain, bounds, guarantee, at];
}

const plainCells = (result: Result): string[] => [
  resultLabel(result),
  formatNumber(result.value, isModulus(result) ? digitsBesideOne(result.value, knownDigits(result, 8)) : knownDigits(result, 8)),
  boundsText(result),
  result.converged ? result.guarantee : 'not converged',
  !result.point
    ? ''
    : cx.isFiniteComplex(result.point)
      ? formatRoot(withoutNoise(result.point, measureNamed(result.call).unit === 'rate'), isModulus(result), 5)
      : 'infinity',
];

export const glossary = ({ results }: Pick<Survey, 'results'>): [string, string][] => [
  ...[...new Set(results.map(({ call }) => call))].map((call): [string, string] => [
    measureName(call),
    measureNamed(call).words.meaning,
  ]),
  ...results
    .filter(({ options }) => options.weights)
    .slice(0, 1)
    .map((): [string, string] => ['relative', 'each coefficient changes by that share of its own norm']),
  ['global, local', 'proved to be the extreme case; or only the most extreme one found'],
  ...results
    .filter(({ guarantee }) => guarantee === 'sampled')
    .slice(0, 1)
    .map((): [string, string] => ['sampled', 'rests on measurements; the bounds allow for their noise and their spacing']),
];

export function describeModel(model: Model, { model: summary }: Pick<Survey, 'model'>): string {
  const { name, describe } = wordsOf(model);
  return describe?.(model, summary) ?? `${name} of order ${summary.order}, in ${summary.time} time`;
}

/** The first warning of a measure that found the model unstable says only that. */
const repeatsHeadline = ({ call, status }: Result): boolean =>
  (status === 'unstable' || status === 'marginal') && !measureNamed(call).perturbsNothing;

/** Warnings, assumptions and what was left out, each once. */
export function notesOf(model: Model, { results, skipped, stable, verdict }: Analysis): string[] {
  const warnings = results.flatMap((result) =>
    (repeatsHeadline(result) && !stable ? result.warnings.slice(1) : result.warnings).map((text) => [resultLabel(result), text]),
  );
  const distinct = warnings.filter(
    ([, text], k) =>
      warnings.findIndex((other) => other[1] === text) === k && !verdict[0].includes(text) && text !== NOMINAL_ONLY,
  );
  return [
    ...(wordsOf(model).notes?.(model) ?? []),
    ...distinct.map(([label, text]) => `${label}: ${text}`),
    ...skippedNotes(skipped),
  ];
}

export const skippedNotes = (skipped: Survey['skipped']): string[] =>
  skipped.map(({ call, reason, failed }) => `${measureName(call)} ${failed ? 'failed' : 'was left out'}: ${reason}.`);

/** What a report shows beside its verdict. */
export interface ReportContents {
  /** As in "plant.mat is …". */
  subject: string;
  rows: string[][];
  notes: string[];
  terms: [string, string][];
}

export const reportContents = (model: Model, analysis: Analysis): ReportContents => ({
  subject: describeModel(model, analysis),
  rows: analysis.results.map((result) => resultCells(result, timeUnitOf(model))),
  notes: notesOf(model, analysis),
  terms: glossary(analysis),
});
