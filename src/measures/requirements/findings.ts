/** The figure that a requirement is about, for one model with no uncertainty. */

import * as z from 'zod';
import type { Complex } from '#lib';
import { cx, InputError, Matrix, norm } from '#lib';
import { polishedEigenvalue } from '../../eigen/nonlinear/polish.js';
import { boundaryOf, rectangleOf } from '../../forms/boundary.js';
import { parallel } from '../../models/connections/library.js';
import type { ControlOptions } from '../../support/control.js';
import { range, sortBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { radiansIn } from '../../support/time-units.js';
import { record, validate } from '../../support/validation.js';
import { measureNamed } from '../catalog.js';
import { frequencyAt } from '../frequency.js';
import { bandwidthOf } from '../loops/bandwidth.js';
import { GAIN_MARGIN } from '../loops/classical.js';
import { crossovers } from '../loops/crossovers.js';
import { HINF_NORM } from '../norms.js';
import { SPECTRAL_ABSCISSA, SPECTRAL_RADIUS } from '../spectral.js';
import { steadyGainsOf } from '../steady-gain.js';
import { Subject } from '../subject.js';
import { overModel, overPoints } from './curve.js';
import type { Demand } from './requirement.js';
import type { Finding } from './rows.js';
import { findingOf, unknownFinding, within, worstFinding } from './rows.js';
import { sampledFindings } from './samples.js';
import { stepFinding } from './step.js';

export type Watchers = Pick<ControlOptions, 'signal' | 'timeLimit' | 'onProgress'>;

/** A frequency from a root finder, or a gain from one factorization, is taken to be known to this share. */
const POINT_ACCURACY = 1e-8;
/** So many of the least damped poles are corrected on the model's own matrices. */
const CORRECTED_POLES = 4;

const port = z.int().min(0).optional();
const OWN_OPTIONS = {
  none: record({}),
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
function crossover(loop: Subject, demand: Demand, { signal }: Watchers): Finding {
  const { channel: only } = optionsOf(OWN_OPTIONS.channel, demand);
  const each = (only === undefined ? range(loop.equation.shape.rows) : [only]).map((channel) => {
    const { gainCrossovers, complete, warnings } = crossovers(loop.model, { channel, mostGain: 2, signal });
    const frequency = gainCrossovers.at(demand.side === 'atLeast' ? 0 : -1)?.frequency;
    if (!complete) return unknownFinding(...warnings);
    return frequency === undefined
      ? unknownFinding('The gain of the loop never crosses 1.')
      : within(frequency, POINT_ACCURACY, frequency);
  });
  return worstFinding(each, demand);
}

function bandwidth(path: Subject, demand: Demand): Finding {
  optionsOf(OWN_OPTIONS.none, demand);
  const width = bandwidthOf(path.system(), boundaryOf(path.time()));
  if (width === null) return unknownFinding('It has no gain at frequency 0, or where that falls by 3 dB could not be told.');
  const frequency = width / (path.views.timing?.sampleTime ?? 1);
  return within(frequency, POINT_ACCURACY, frequency);
}

/** A sampled pole counts as the continuous one that gives it. */
function leastDamping(path: Subject, demand: Demand): Finding {
  const { upTo: given = Infinity } = optionsOf(OWN_OPTIONS.damping, demand);
  const { sampleTime = 1, timeUnit } = path.views.timing ?? {};
  const upTo = given * radiansIn(demand.frequencyUnit ?? 'rad/timeUnit', timeUnit);
  if (path.equation.hasDelays && upTo === Infinity)
    throw new InputError(
      'INVALID_OPTION',
      'with dead time the damping of ever faster roots falls to 0, so measureOptions.upTo must say up to which frequency they count',
    );
  const time = path.time();
  const system = path.system();
  const rateOf = (pole: Complex): Complex =>
    time === 'discrete' ? cx.scale(cx.complex(Math.log(cx.abs(pole)), cx.arg(pole)), 1 / sampleTime) : pole;
  const dampingOf = (pole: Complex): number => -Math.cos(cx.arg(rateOf(pole)));
  const all = system.roots?.().inside(rectangleOf([-upTo, 0, -upTo, upTo])) ?? system.spectrum(boundaryOf(time)).values;
  const poles = all.filter((pole) => pole.im >= 0 && cx.abs(rateOf(pole)) <= upTo && dampingOf(pole) < 1);
  const each = sortBy(poles, dampingOf)
    .slice(0, CORRECTED_POLES)
    .map((rough) => {
      const { value: pole, error } = polishedEigenvalue(system.characteristic, rough, true);
      const rate = rateOf(pole);
      const value = dampingOf(pole);
      // An error turns the pole by its share of the pole's size, and the damping is the cosine of that angle.
      const share = time === 'discrete' ? error / (cx.abs(pole) * cx.abs(rate) * sampleTime) : error / cx.abs(pole);
      const doubt = 4 * (share + EPS) * Math.sqrt(1 - value ** 2 + share);
      return { ...within(value, 0, Math.abs(rate.im)), lower: Math.max(0, value - doubt), upper: Math.min(1, value + doubt) };
    });
  return worstFinding([within(1, 0), ...each], demand);
}

/** The path whose gain at frequency 0 is the figure. The error of a path G from references to outputs is I - G. */
export function steadyPath(path: Subject, demand: Demand): Subject {
  optionsOf(OWN_OPTIONS.none, demand);
  if (demand.measure === 'steadyGain') return path;
  const { rows, widths } = path.equation.shape;
  if (rows !== widths[0]) throw new InputError('SHAPE_MISMATCH', 'a steady error needs as many references as outputs');
  return new Subject(parallel(path.given, Matrix.identity(rows).scale(-1)), path.meter);
}

const steady = (path: Subject, demand: Demand): Finding =>
  within(norm(Matrix.from(steadyGainsOf(steadyPath(path, demand), boundaryOf(path.time())))), POINT_ACCURACY, 0);

/** The figure of an open loop or of a closed path, whichever the requirement is about. The closed one is stable. */
export function certainFinding(subject: Subject, demand: Demand, watchers: Watchers, proves = true): Finding {
  const { measure, measureOptions, curve } = demand;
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
      return crossover(subject, demand, watchers);
    case 'sensitivityPeak':
    case 'complementaryPeak':
      return measured(HINF_NORM);
    case 'bandwidth':
      return bandwidth(subject, demand);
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
