/** The figure that a requirement is about, for one model with no uncertainty. */

import * as z from 'zod';
import type { ControlOptions } from '../../support/control.js';
import { radiansIn } from '../../support/time-units.js';
import { record, validate } from '../../support/validation.js';
import { measureNamed } from '../catalog.js';
import { frequencyAt } from '../frequency.js';
import { GAIN_MARGIN } from '../loops/classical.js';
import {
  bandwidthOfPath,
  errorPathOf,
  leastDampings,
  outerCrossovers,
  requireDampingLimit,
  steadyNormOf,
} from '../loops/performance.js';
import { HINF_NORM } from '../norms.js';
import { SPECTRAL_ABSCISSA, SPECTRAL_RADIUS } from '../spectral.js';
import type { Subject } from '../subject.js';
import { overModel, overPoints } from './curve.js';
import type { Demand } from './requirement.js';
import type { Finding } from './rows.js';
import { findingOf, unknownFinding, within, worstFinding } from './rows.js';
import { sampledFindings } from './samples.js';
import { stepFinding } from './step.js';

export type Watchers = Pick<ControlOptions, 'signal' | 'timeLimit' | 'onProgress'>;

/** A frequency from a root finder, or a gain from one factorization, is taken to be known to this share. */
const POINT_ACCURACY = 1e-8;

const port = z.int().min(0).optional();
const OWN_OPTIONS = {
  channel: record({ channel: port }),
  damping: record({ upTo: z.number().positive().optional() }),
};
const optionsOf = <Schema extends z.ZodType>(schema: Schema, { measureOptions }: Demand): z.output<Schema> =>
  validate(schema, measureOptions, 'measureOptions', 'INVALID_OPTION');

/** How many times the gain may fall, from the finding of the factor below 1 that destabilises. */
export const asFall = (finding: Finding): Finding => ({
  ...finding,
  value: 1 / finding.value,
  lower: 1 / finding.upper,
  upper: 1 / Math.max(0, finding.lower),
});

/** The lesser of the factors by which the gain may rise and fall. One search finds both, so a gap in it leaves both open. */
function gainBothWays(loop: Subject, demand: Demand, watchers: Watchers): Finding {
  const result = GAIN_MARGIN.on(loop, { ...demand.measureOptions, ...watchers });
  const rise = findingOf(result);
  const falls = (result.channels ?? [result]).flatMap(({ downward, downwardWitness: witness, options }) => {
    if (downward === undefined || !witness) return [];
    const frequency = frequencyAt(witness.point, GAIN_MARGIN, options, loop.views.timing);
    return [asFall({ ...rise, value: downward, lower: witness.lower ?? downward, upper: witness.upper ?? downward, frequency })];
  });
  return worstFinding([rise, ...falls], demand);
}

/** The lowest gain crossover for a lower limit, and the highest for an upper one. */
function crossover(loop: Subject, demand: Demand): Finding {
  const { channel } = optionsOf(OWN_OPTIONS.channel, demand);
  const each = outerCrossovers(loop, loop.time(), demand.side === 'atLeast' ? 'lowest' : 'highest', channel).map((found) =>
    typeof found === 'string' ? unknownFinding(found) : within(found, POINT_ACCURACY, found),
  );
  return worstFinding(each, demand);
}

function bandwidth(path: Subject): Finding {
  const frequency = bandwidthOfPath(path, path.time());
  if (frequency === null) return unknownFinding('It has no gain at frequency 0, or where that falls by 3 dB could not be told.');
  return within(frequency, POINT_ACCURACY, frequency);
}

function leastDamping(path: Subject, demand: Demand): Finding {
  const { upTo: given = Infinity } = optionsOf(OWN_OPTIONS.damping, demand);
  const upTo = given * radiansIn(demand.frequencyUnit ?? 'rad/timeUnit', path.views.timing?.timeUnit);
  requireDampingLimit(path, upTo, 'measureOptions.upTo');
  const each = leastDampings(path, path.time(), upTo).map((damping) => ({ ...within(damping.value, 0), ...damping }));
  return worstFinding([within(1, 0), ...each], demand);
}

/** The path whose gain at frequency 0 is the figure. */
export const steadyPath = (path: Subject, { measure }: Demand): Subject => (measure === 'steadyGain' ? path : errorPathOf(path));

const steady = (path: Subject, demand: Demand): Finding =>
  within(steadyNormOf(steadyPath(path, demand), path.time()), POINT_ACCURACY, 0);

/** The figure of an open loop or of a closed path, whichever the requirement is about. The closed one is stable. */
export function certainFinding(subject: Subject, demand: Demand, watchers: Watchers, proves = true): Finding {
  const { measure, measureOptions, curve } = demand;
  subject.meter.signal = watchers.signal;
  const measured = (of: Pick<typeof HINF_NORM, 'call'>, on = subject): Finding =>
    findingOf(measureNamed(of.call).on(on, { ...measureOptions, ...watchers }));
  const sampled = subject.views.transfer && sampledFindings(subject, demand);
  if (sampled) return worstFinding(sampled, demand);
  if (curve)
    return 'points' in curve ? overPoints(subject, curve.points, proves) : measured(HINF_NORM, overModel(subject, curve.model));
  switch (measure) {
    case 'gainMargin':
      return gainBothWays(subject, demand, watchers);
    case 'crossover':
      return crossover(subject, demand);
    case 'sensitivityPeak':
    case 'complementaryPeak':
      return measured(HINF_NORM);
    case 'bandwidth':
      return bandwidth(subject);
    case 'leastDamping':
      return leastDamping(subject, demand);
    case 'overshoot':
    case 'undershoot':
    case 'riseTime':
    case 'settlingTime':
      return stepFinding(subject, demand, watchers.signal);
    case 'steadyError':
    case 'steadyGain':
      return steady(subject, demand);
    default:
      return measured({ call: measure });
  }
}

/** The finding of a spectral radius as a rate of growth, so that sampled and continuous operating points can be compared. */
export function asGrowth(finding: Finding, closed: Subject): Finding {
  if (closed.time() === 'continuous') return finding;
  const rateOf = (radius: number): number => Math.log(Math.max(0, radius)) / (closed.views.timing?.sampleTime ?? 1);
  return { ...finding, value: rateOf(finding.value), lower: rateOf(finding.lower), upper: rateOf(finding.upper) };
}

export const spectralMeasureOf = (closed: Subject): typeof SPECTRAL_RADIUS =>
  closed.time() === 'discrete' ? SPECTRAL_RADIUS : SPECTRAL_ABSCISSA;

/** How fast the least stable motion of a closed loop grows. */
export const growthOf = (closed: Subject, watchers: Watchers): Finding =>
  asGrowth(findingOf(spectralMeasureOf(closed).on(closed, watchers)), closed);
