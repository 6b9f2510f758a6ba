/** The figures of a measured loop that are no measure of their own. Each measurement and channel gives one finding. */

import * as z from 'zod';
import { norm } from '#lib';
import { lengthOf } from '../../methods/sampled/peak.js';
import { series } from '../../models/connections/library.js';
import { pointAt, SAME_PLACE, type SampledSystem } from '../../solvers/sampled/sampled-system.js';
import { greatest, least, maxBy, range } from '../../support/lists.js';
import { record, validate } from '../../support/validation.js';
import { UnitLoop } from '../loops/unit-loop.js';
import { evaluatorOf } from '../portraits/frequency-response.js';
import { crossoversOfSamples, knownPassages, seemsUnstable } from '../sampled/margins.js';
import { sampledBandwidth, spectralGain } from '../sampled/peaks.js';
import { standingOf, worstOfSet } from '../sampled/standing.js';
import { Subject } from '../subject.js';
import { stretchesOf } from './curve.js';
import type { Demand, Side } from './requirement.js';
import type { Finding } from './rows.js';

/** The grid of a sampled system misses no peak by more than this share. */
const BETWEEN_POINTS = 0.01;
const OUTSIDE_BAND = 'The curve reaches beyond the measured band, where nothing is known.';
const WITHIN_BAND = 'The gain was held against the curve within the measured band only.';

const finding = (value: number, lower: number, upper: number, frequency: number | null, ...warnings: string[]): Finding => ({
  value,
  lower,
  upper,
  frequency,
  guarantee: 'sampled',
  warnings,
});

/** Whether a closed loop or a block diagram is stable, by its encirclements. Samples give no rate of growth. */
export function stabilityOfSamples(closed: Subject): Finding {
  const systems = closed.sampled();
  const standings = systems.map((system) => ({ ...standingOf(system, 'The closed loop'), value: seemsUnstable(system) ? 0 : 1 }));
  const { status, warnings } = worstOfSet(systems, standings, 'higher');
  const isNominalOnly = status === 'stable' && closed.views.ranges !== undefined;
  return {
    ...finding(Number.NaN, -Infinity, Infinity, null, ...closed.nominalNotes(), ...warnings),
    status: isNominalOnly ? 'undecided' : status,
  };
}

/** The lowest gain crossover for a lower limit, and the highest for an upper one. */
function crossoverOf(open: SampledSystem, side: Side): Finding {
  const rising = knownPassages(open, 'gain');
  const passages = side === 'atLeast' ? rising : rising.toReversed();
  const frequency = crossoversOfSamples(open, 'gain').at(side === 'atLeast' ? 0 : -1)?.frequency;
  if (frequency === undefined) return finding(Number.NaN, 0, Infinity, null, 'The gain of the loop never crosses 1.');
  const certain = passages.find(({ isCertain }) => isCertain);
  const ends = [...passages[0].points, ...(certain?.points ?? [])].map((point) => point.frequency);
  const unbounded = certain ? [] : [side === 'atLeast' ? Infinity : 0];
  return finding(frequency, least([...ends, ...unbounded]), greatest([...ends, ...unbounded]), frequency);
}

function bandwidthFinding(system: SampledSystem): Finding {
  const { value, lower, upper } = sampledBandwidth(system);
  if (value < Infinity) return finding(value, lower, upper, value);
  return finding(
    Number.NaN,
    lower,
    upper,
    null,
    'It has no gain at low frequency, or that does not fall by 3 dB within the band.',
  );
}

/** The height of a curve at a frequency; undefined where it has none. At a step the lower side counts. */
function heightOf(curve: NonNullable<Demand['curve']>): (frequency: number) => number | undefined {
  if ('model' in curve) {
    const subject = new Subject(series(curve.model));
    const time = subject.time();
    const at = evaluatorOf(subject, time);
    return (frequency) => {
      const W = at(pointAt(frequency, time === 'discrete' ? (subject.views.timing?.sampleTime ?? 1) : undefined));
      return W ? norm(W) : Infinity;
    };
  }
  const stretches = stretchesOf(curve.points);
  return (frequency) => {
    const heights = stretches
      .filter(({ low, high }) => low <= frequency && frequency <= high)
      .map(({ heightAt }) => heightAt(frequency));
    return heights.length > 0 ? least(heights) : undefined;
  };
}

function curveFinding(system: SampledSystem, curve: NonNullable<Demand['curve']>): Finding {
  const { low, high } = system.band;
  const corners = 'points' in curve ? curve.points.map(([frequency]) => frequency) : [];
  const isInside = (frequency: number): boolean => frequency >= low * (1 - SAME_PLACE) && frequency <= high * (1 + SAME_PLACE);
  const heightAt = heightOf(curve);
  const ratios = [...system.inBand(), ...corners.filter(isInside).map((frequency) => system.at(frequency))].flatMap((sample) => {
    const height = heightAt(sample.frequency);
    return height === undefined
      ? []
      : [{ sample, ratio: spectralGain(system, sample) / height, error: lengthOf(sample.errors) / height }];
  });
  if (ratios.length === 0) return finding(Number.NaN, 0, Infinity, null, OUTSIDE_BAND);
  const worst = maxBy(ratios, ({ ratio }) => ratio);
  const lower = greatest([0, ...ratios.map(({ ratio, error }) => ratio - error)]);
  if (!corners.every(isInside)) return finding(worst.ratio, lower, Infinity, worst.sample.frequency, OUTSIDE_BAND);
  const upper = (1 + BETWEEN_POINTS) * greatest(ratios.map(({ ratio, error }) => ratio + error));
  return finding(worst.ratio, lower, upper, worst.sample.frequency, ...('model' in curve ? [WITHIN_BAND] : []));
}

/** Undefined for a figure that a measure gives, or that samples cannot. */
export function sampledFindings(subject: Subject, { measure, measureOptions, curve, side }: Demand): Finding[] | undefined {
  if (curve) return subject.sampled().map((system) => curveFinding(system, curve));
  if (measure === 'bandwidth') return subject.sampled().map(bandwidthFinding);
  if (measure !== 'crossover') return undefined;
  const { channel } = validate(
    record({ channel: z.int().min(0).optional() }),
    measureOptions,
    'measureOptions',
    'INVALID_OPTION',
  );
  const loop = UnitLoop.of(subject);
  loop.requireChannel(channel);
  const channels = channel === undefined ? range(loop.width) : [channel];
  return channels.flatMap((own) => loop.openSamples(own).map((open) => crossoverOf(open, side)));
}
