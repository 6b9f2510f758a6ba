/** What every answer from samples says: whether the system is stable, what was assumed, and where the data fall short. */

import { describeValue } from '#lib';
import type { Count, Doubt } from '../../methods/sampled/encirclements.js';
import { countOf } from '../../methods/sampled/encirclements.js';
import { hertzText } from '../../models/measured/kind.js';
import { risingApart, SAME_PLACE, type SampledSystem } from '../../solvers/sampled/sampled-system.js';
import { greatest, least, range, sortBy, sum } from '../../support/lists.js';
import { counted, formatNumber } from '../../support/numbers.js';
import type { Answer, Status } from '../result.js';

export type Standing = Required<Pick<Answer, 'status' | 'assumed' | 'warnings' | 'guarantee' | 'method'>>;

/** A loop whose gain at the top of the band is above this, 10 dB down, has not rolled off. */
const ROLLED_OFF = 0.316;
/** A gain that still rises at the top of the band, faster than this slope, is worth a warning from this size on. */
const RISING = { slope: 0.5, gain: 0.03 };
const MOST_NAMED = 4;

function doubtText(doubt: Doubt, { unstablePoles, gainBeyond }: Count): string {
  switch (doubt.cause) {
    case 'notRolledOff':
      return `The band ends at ${hertzText(doubt.frequency)} before the loop has rolled off: its gain there or above may be ${formatNumber(gainBeyond, 3)}. Measure to a higher frequency.`;
    case 'nearCritical':
      return `Near ${hertzText(doubt.frequency)} the loop comes closer to -1 than the noise and the spacing of the samples can resolve.`;
    case 'lowEnd':
      return 'The lowest frequencies have no steady slope with the phase that belongs to it, so they show neither the integrators nor the sign of the gain. Measure from a lower frequency, or state the option integrators.';
    case 'slowPole':
      return 'There is a pole at 0, or below the lowest frequency that was measured.';
    case 'fraction':
      return 'The phase does not come to a whole number of half turns over the band.';
    case 'negative':
      return `The loop circles -1 as only one with ${counted(-unstablePoles, 'more unstable pole')} can. If the plant has them, state the option unstablePoles.`;
  }
}

function dataWarnings(system: SampledSystem, count: Count): string[] {
  const { band, blocks } = system;
  const coarse = risingApart(blocks.flatMap(({ traces }) => traces.flatMap((trace) => trace.coarseFrequencies()))).filter(
    (frequency) => frequency >= band.low && frequency <= band.high,
  );
  const warnings = [];
  if (coarse.length > 0)
    warnings.push(
      `A resonance is too coarsely sampled near ${coarse.slice(0, MOST_NAMED).map(hertzText).join(', ')}${coarse.length > MOST_NAMED ? ' and elsewhere' : ''}, so its peak may lie between the samples. Measure more finely there.`,
    );
  if (system.isScalar && blocks.some(({ traces }) => traces[0].lowEnd().first > 0))
    warnings.push(`The samples below ${hertzText(band.low)} are lost in noise, and were left out.`);
  if (system.sampleTime && blocks.every(({ measurement }) => greatest(measurement.frequencies) > band.high * (1 + SAME_PLACE)))
    warnings.push(`The samples above the Nyquist frequency, ${hertzText(band.high)}, were left out.`);
  if (!count.hasLoop || count.gainBeyond >= 1) return warnings;
  const isRising =
    count.gainAtTop > RISING.gain &&
    blocks.some(({ traces }) => greatest(traces.map((trace) => trace.highSlope())) > RISING.slope);
  if (count.gainBeyond > ROLLED_OFF || isRising)
    warnings.push(
      `The band ends at ${hertzText(band.high)} before the loop has rolled off: its gain there or above may be ${formatNumber(count.gainBeyond, 3)}${isRising ? ', and is rising' : ''}. It is assumed to stay below 1.`,
    );
  return warnings;
}

function assumptionText(system: SampledSystem, { unstablePoles, integrators }: Standing['assumed']): string {
  const amount = (count: number, noun: string): string => (count === 0 ? `no ${noun}s` : counted(count, noun));
  const source = system.blocks.every(({ part }) => part.integrators !== undefined)
    ? 'as was stated'
    : 'as its lowest frequencies show';
  const hold = system.sampleTime ? ', and that the measurement includes the hold and the sampling' : '';
  return `It is assumed that the measured plant has ${amount(unstablePoles, 'unstable pole')}, and ${amount(integrators, 'integrator')} ${source}${hold}.`;
}

/** `subject` is how a sentence names the system. `mayIntegrate` says that a pole at 0 is no fault. */
export function standingOf(system: SampledSystem, subject: string, mayIntegrate = false): Standing {
  const count = countOf(system);
  const doubts = count.doubts.filter(({ cause }) => cause !== 'slowPole' || !(mayIntegrate || count.unstablePoles > 0));
  const status = doubts.length > 0 ? 'undecided' : count.unstablePoles > 0 ? 'unstable' : 'stable';
  const assumed = {
    unstablePoles: sum(system.blocks.map(({ part }) => part.unstablePoles)),
    integrators: count.integrators,
    band: [system.band.low, system.band.high] as [number, number],
  };
  const headlines = {
    stable: [],
    unstable: [
      `${subject} is unstable as it stands: ${count.hasLoop ? 'by the encirclements of -1 ' : ''}it has ${counted(count.unstablePoles, 'unstable pole')}.`,
    ],
    undecided: doubts.map((doubt, k) => `${k === 0 ? 'The samples cannot decide stability. ' : ''}${doubtText(doubt, count)}`),
  };
  const warnings = [...headlines[status], ...dataWarnings(system, count), assumptionText(system, assumed)];
  return { status, assumed, warnings, guarantee: 'sampled', method: 'samples' };
}

const SEVERITY: Status[] = ['stable', 'undecided', 'marginal', 'unstable'];

/** The worst of the answers for the members of a set. Its bounds hold for the worst true value, whichever member has it. */
export function worstOfSet<Own extends Answer>(
  systems: readonly SampledSystem[],
  answers: readonly Own[],
  better: 'higher' | 'lower',
): Own {
  if (answers.length === 1) return answers[0];
  const worst = better === 'higher' ? least : greatest;
  const severity = (k: number): number => SEVERITY.indexOf(answers[k].status ?? 'stable');
  const bySeverity = sortBy(range(answers.length), (k) => -severity(k));
  const value = worst(answers.map((answer) => answer.value));
  const measurement = bySeverity.find((k) => answers[k].value === value) ?? 0;
  const nameOf = (k: number): string => {
    const names = systems[k].blocks.flatMap((block) => block.measurement.name ?? []);
    return `measurement ${k}${names.length > 0 ? ` (${names.map((name) => describeValue(name)).join(', ')})` : ''}`;
  };
  const isShared = (text: string): boolean => answers.every(({ warnings }) => warnings?.includes(text));
  const warnings = bySeverity.flatMap((k) =>
    (answers[k].warnings ?? []).map((text) => (isShared(text) ? text : `In ${nameOf(k)}: ${text}`)),
  );
  return {
    ...answers[measurement],
    lower: worst(answers.map((answer) => answer.lower ?? answer.value)),
    upper: worst(answers.map((answer) => answer.upper ?? answer.value)),
    ...(answers[0].status && { status: answers[bySeverity[0]].status }),
    measurement,
    warnings: [...new Set(warnings), `This is the worst of ${answers.length} measurements, which is ${nameOf(measurement)}.`],
  };
}
