/** The words that the terminal and the page share. */
import { cx } from '#lib';
import type { Result } from '../measures/result.js';
import type { Model } from '../models/model.js';
import { formatComplex, formatNumber } from '../support/numbers.js';
import type { Analysis } from './analysis.js';

const NAMES: Record<string, string> = {
  hinfNorm: 'H-infinity norm',
  linfNorm: 'L-infinity norm',
  h2Norm: 'H2 norm',
  kreissConstant: 'Kreiss constant',
};

const MEANINGS: Record<string, string> = {
  spectralAbscissa: 'the largest real part of an eigenvalue; below 0 is stable',
  spectralRadius: 'the largest modulus of an eigenvalue; below 1 is stable',
  numericalAbscissa: 'the fastest rate at which a disturbance can start to grow',
  numericalRadius: 'a number r such that k steps magnify by at most 2 r^k',
  stabilityRadius: 'the size (2-norm) of the smallest perturbation that destabilises',
  hinfNorm: 'the largest gain over all frequencies; infinite if unstable',
  linfNorm: 'the largest gain over all frequencies, stable or not',
  h2Norm: 'the root of the energy of the impulse response',
  delayMargin: 'how much longer the delay can get',
  pseudospectralAbscissa: 'the spectral abscissa after the worst perturbation of size ε',
  pseudospectralRadius: 'the spectral radius after the worst perturbation of size ε',
  kreissConstant: 'a disturbance can grow at least this many times before it decays',
  distanceToUncontrollability: 'the smallest change to A and B that puts a mode out of reach',
  distanceToUnobservability: 'the smallest change to A and C that hides a mode',
  distanceToUnstabilizability: 'the smallest change after which no feedback can stabilise',
};

export const measureName = (call: string): string =>
  NAMES[call] ?? call.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

export function resultLabel({ call, options }: Result): string {
  const detail =
    options.epsilon !== undefined ? `, ε = ${formatNumber(Number(options.epsilon))}` : options.field === 'real' ? ', real' : '';
  return measureName(call) + detail;
}

/** The bounds as a margin when they are tight, or else as a range. */
export function boundsText({ value, lower, upper }: Result): string {
  if (lower === upper) return 'exact';
  const margin = Math.max(upper - value, value - lower);
  if (margin <= 1e-3 * Math.abs(value) && Number.isFinite(value)) return `± ${margin.toExponential(0).replace('e+', 'e')}`;
  return `${formatNumber(lower, 3)} to ${formatNumber(upper, 3)}`;
}

export const TABLE_HEAD = ['measure', 'value', 'bounds', 'guarantee', 'at'];

export const resultCells = (result: Result): string[] => [
  resultLabel(result),
  formatNumber(result.value, 8),
  boundsText(result),
  result.converged ? result.guarantee : 'not converged',
  !result.point ? '' : cx.isFiniteComplex(result.point) ? formatComplex(result.point, 5) : 'infinity',
];

export const glossary = ({ results }: Analysis): [string, string][] => [
  ...[...new Set(results.map(({ call }) => call))]
    .filter((call) => call in MEANINGS)
    .map((call): [string, string] => [measureName(call), MEANINGS[call]]),
  ['global, local', 'proved to be the extreme case; or only the most extreme one found'],
];

export function describeModel(model: Model, { model: summary }: Analysis): string {
  const { order, inputs, outputs, time } = summary;
  const field = summary.complex ? 'complex' : 'real';
  switch (model.kind) {
    case 'matrix':
      return `a ${field} ${order} by ${order} matrix, taken as ${time === 'discrete' ? 'x[k+1] = A x[k]' : "x' = A x"} (${time} time)`;
    case 'stateSpace':
      return `a ${field} ${model.E ? 'descriptor' : 'state-space'} model with ${counted(order, 'state')}, ${counted(inputs, 'input')} and ${counted(outputs, 'output')}, in ${time} time`;
    case 'delay':
      return `a ${field} delay system with ${counted(order, 'state')} and delays ${model.delays.map((delay) => formatNumber(delay)).join(', ')}`;
    case 'nonlinear':
      return `a nonlinear eigenvalue problem of order ${order} with ${counted(model.terms.length, 'term')}, in ${time} time`;
    case 'polynomial':
      return `a ${field} matrix polynomial of order ${order} and degree ${model.coefficients.length - 1}, in ${time} time`;
  }
}

/** Warnings, assumptions and what was left out, each once. */
export function notesOf(model: Model, { results, skipped, stable, verdict }: Analysis): string[] {
  const warnings = results.flatMap((result) =>
    (result.method === 'eigenvalues' && !stable ? result.warnings.slice(1) : result.warnings).map((text) => [
      resultLabel(result),
      text,
    ]),
  );
  const distinct = warnings.filter(
    ([, text], k) => warnings.findIndex((other) => other[1] === text) === k && !verdict[0].includes(text),
  );
  const defaults = model.kind === 'stateSpace' ? (['B', 'C'] as const).filter((name) => !model[name]) : [];
  return [
    ...defaults.map(
      (name) => `The model has no ${name}, so it is the identity: every state is ${name === 'B' ? 'an input' : 'an output'}.`,
    ),
    ...distinct.map(([label, text]) => `${label}: ${text}`),
    ...skipped.map(({ call, reason, failed }) => `${measureName(call)} ${failed ? 'failed' : 'was left out'}: ${reason}.`),
  ];
}
