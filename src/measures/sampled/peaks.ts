/** The peak gain of a sampled system, its passivity and its bandwidth. */

import { cx, eigHermitian, hermitianEigenvalues, hermitianPart, type Matrix, norm, singularValues } from '#lib';
import type { Response } from '../../forms/transfer.js';
import { COMPLEX } from '../../methods/perturbations/complex.js';
import type { PerturbationClass } from '../../methods/perturbations/perturbation-class.js';
import { countOf } from '../../methods/sampled/encirclements.js';
import type { SampledPeak } from '../../methods/sampled/peak.js';
import { lengthOf, sampledPeak } from '../../methods/sampled/peak.js';
import { constantResponse } from '../../solvers/response.js';
import type { Sample } from '../../solvers/sampled/sampled-system.js';
import { meanFrequency, pointAt, type SampledSystem } from '../../solvers/sampled/sampled-system.js';
import { least } from '../../support/lists.js';
import type { Answer } from '../result.js';
import type { Subject } from '../subject.js';
import type { Standing } from './standing.js';
import { standingOf, worstOfSet } from './standing.js';

const AT_AN_END = 'The extreme is at an end of the measured band, and may go on beyond it.';

export const spectralGain = (system: SampledSystem, sample: Sample): number =>
  sample.G.length === 1 ? cx.abs(sample.G[0]) : norm(system.matrixOf(sample));

/** Above the band a measured part has any phase. Its share in G at the top is grown as the gain around it can grow it. */
function gainBeyondBand(system: SampledSystem, gainOf: (sample: Sample) => number): number {
  const { samples, gainAtTop, gainBeyond } = countOf(system);
  if (gainBeyond >= 1) return Infinity;
  const top = samples[samples.length - 1];
  const without = system.at(top.frequency, false);
  const share = lengthOf(top.G.map((entry, k) => cx.distance(entry, without.G[k])));
  return gainOf(without) + (share * (gainBeyond / gainAtTop || 1) * (1 + gainAtTop)) / (1 - gainBeyond);
}

/** The peak of one measurement. That of a closed loop allows for the frequencies outside the band, where the loop bounds it. */
function peakOf(system: SampledSystem, gainOf: (sample: Sample) => number): SampledPeak & Pick<Answer, 'point' | 'warnings'> {
  const { hasLoop, samples } = countOf(system);
  const peak = sampledPeak(system, hasLoop ? samples : system.inBand(), gainOf);
  const { frequency } = peak.sample;
  const isAtEnd = !hasLoop && [system.band.low, system.band.high].some((end) => Math.abs(frequency / end - 1) < AT_END);
  return {
    ...peak,
    upper: Math.max(peak.upper, hasLoop ? gainBeyondBand(system, gainOf) : -Infinity),
    point: pointAt(frequency, system.sampleTime),
    warnings: isAtEnd ? [AT_AN_END] : [],
  };
}

/** A peak within this share of an end of the band is at that end. */
const AT_END = 1e-3;

/** The peak of a gain that `perturbations` define, for one measurement, with the least perturbation that it stands for. */
export function peakGainOf(
  system: SampledSystem,
  perturbations: PerturbationClass,
): Answer & Required<Pick<Answer, 'lower' | 'upper'>> {
  const responseOf = (sample: Sample): Response => constantResponse(system.matrixOf(sample).asComplex());
  const gainOf = (sample: Sample): number =>
    perturbations === COMPLEX ? spectralGain(system, sample) : perturbations.read(responseOf(sample)).value;
  const { sample, ...peak } = peakOf(system, gainOf);
  const witness = peak.value > 0 && peak.value < Infinity ? perturbations.witness(responseOf(sample)) : undefined;
  return {
    ...peak,
    lower: Math.max(0, peak.lower),
    perturbation: witness ? { U: witness.U, V: witness.V } : null,
    method: 'samples',
  };
}

const withStanding = (answer: Answer, { warnings, ...standing }: Standing): Answer => ({
  ...answer,
  ...standing,
  warnings: [...warnings, ...(answer.warnings ?? [])],
});

/** The H-infinity norm if `mustBeStable`, and else the L-infinity norm. */
export function normOfSamples(subject: Subject, mustBeStable: boolean): Answer {
  const answers = subject.sampled().map((system): Answer => {
    const standing = standingOf(system, 'The model', !mustBeStable);
    const { status, ...stated } = standing;
    if (mustBeStable && status === 'unstable') return { value: Infinity, ...standing };
    const peak = withStanding(peakGainOf(system, COMPLEX), standing);
    const mayBeInfinite = countOf(system).doubts.some(({ cause }) => mustBeStable || cause === 'slowPole');
    const { status: _status, ...bounded } = { ...peak, ...(mayBeInfinite && { upper: Infinity }) };
    return mustBeStable ? { ...bounded, status } : { ...stated, ...bounded };
  });
  return worstOfSet(subject.sampled(), answers, 'lower');
}

function immittanceOf(system: SampledSystem): Answer {
  const hermitianAt = (sample: Sample): Matrix => hermitianPart(system.matrixOf(sample));
  const deficit = (sample: Sample): number =>
    sample.G.length === 1 ? -sample.G[0].re : -hermitianEigenvalues(hermitianAt(sample))[0];
  const { sample, value, lower, upper, ...rest } = peakOf(system, deficit);
  const vector = Number.isFinite(value) ? eigHermitian(hermitianAt(sample)).vectors.columns(0).clone(true) : undefined;
  return { ...rest, value: 0 - value, lower: -upper, upper: -lower, ...(vector && { vector }), method: 'samples' };
}

function scatteringOf(system: SampledSystem): Answer {
  const { value, lower, upper, ...peak } = peakGainOf(system, COMPLEX);
  return { ...peak, value: 1 - value, lower: 1 - upper, upper: 1 - lower };
}

/** A capacitor integrates and is passive, so a pole at 0 is no fault here. */
export function passivityOfSamples(subject: Subject, form: 'scattering' | 'immittance'): Answer {
  const answers = subject
    .sampled()
    .map((system) =>
      withStanding((form === 'scattering' ? scatteringOf : immittanceOf)(system), standingOf(system, 'The model', true)),
    );
  return worstOfSet(subject.sampled(), answers, 'higher');
}

/** A closed loop whose gain at the low end is below this starts from nothing. */
const NO_GAIN = 1e-6;
const BISECTIONS = 30;

/** Where the least gain first falls 3 dB below that at the low end. It is infinite if it starts from nothing, or does not fall so far within the band. */
export function sampledBandwidth(system: SampledSystem): { value: number; lower: number; upper: number } {
  const { samples } = countOf(system);
  const gainOf = (sample: Sample, side: number): number =>
    (sample.G.length === 1 ? cx.abs(sample.G[0]) : least(singularValues(system.matrixOf(sample)))) +
    (side && side * lengthOf(sample.errors));
  if (!(gainOf(samples[0], 0) > NO_GAIN)) return { value: Infinity, lower: 0, upper: Infinity };
  const fallFor = (side: number): number => {
    const level = gainOf(samples[0], -side) * Math.SQRT1_2;
    const firstBelow = samples.findIndex((sample) => gainOf(sample, side) < level);
    if (firstBelow <= 0) return firstBelow < 0 ? Infinity : 0;
    let above = samples[firstBelow - 1];
    let below = samples[firstBelow];
    for (let step = 0; step < BISECTIONS; step++) {
      const middle = system.at(meanFrequency(above, below));
      if (gainOf(middle, side) < level) below = middle;
      else above = middle;
    }
    return below.frequency;
  };
  return { value: fallFor(0), lower: Math.min(fallFor(-1), system.band.high), upper: fallFor(1) };
}

/** The least of any measurement, in radians per unit of time; null if none has one. */
export function bandwidthOfSamples(closed: Subject): number | null {
  const width = least(closed.sampled().map((system) => sampledBandwidth(system).value));
  return width < Infinity ? width : null;
}
