/**
 * The number of unstable poles of a system with measured parts, by the argument principle (Nyquist 1932). Its characteristic
 * function F has them for roots, and the unstable poles of the measured parts for poles. If F goes as s^m at the low end and as
 * s^n at the high end, and its phase turns by Δ in between, then roots - poles = (n - m) / 2 - Δ / π.
 * Above the band the measured parts are taken out, which changes no count as long as the gain around them stays below 1.
 */

import { cx, Matrix, singularValues } from '#lib';
import { measuredOutputs } from '../../forms/measurement.js';
import type { Block, Sample } from '../../solvers/sampled/sampled-system.js';
import { SAME_PLACE, type SampledSystem } from '../../solvers/sampled/sampled-system.js';
import { LOST_PHASE } from '../../solvers/sampled/trace.js';
import { greatest, sum } from '../../support/lists.js';
import { wrapAngle } from '../../support/numbers.js';

/** Why a count cannot be trusted. */
export type Doubt =
  { cause: 'nearCritical' | 'notRolledOff'; frequency: number } | { cause: 'lowEnd' | 'slowPole' | 'fraction' | 'negative' };

export interface Count {
  unstablePoles: number;
  doubts: Doubt[];
  /** Whether any signal comes back to a measured part. */
  hasLoop: boolean;
  /** The samples on which it rests. */
  samples: Sample[];
  /** The gain around the measured parts at the top of the band, and the most that it may be above. */
  gainAtTop: number;
  gainBeyond: number;
  /** Those of the measured parts. */
  integrators: number;
}

/** The phase is followed to this factor above the fastest known pole, and the gain around the measured parts to the second. */
const REACH = { phase: 1000, gain: 3 };
/** A step of the phase that refining has left above this passes through a root, or too near one to tell the side. */
const UNRESOLVED_STEP = Math.PI / 2;
/** A count must be this near a whole number, and the slope this near that of the integrators. */
const WHOLE = 0.35;
/** The slope at the low end is taken over this factor in frequency at least. */
const SLOPE_BASE = 1.4;
/** The gain beyond the band is allowed this much error at most. A noisier top of the band is a doubt of its own. */
const MOST_TOP_ERROR = 0.2;

const slopeBetween = (a: Sample, b: Sample): number =>
  (b.logCharacteristic.re - a.logCharacteristic.re) / Math.log(b.frequency / a.frequency);

function turnAlong(samples: readonly Sample[], doubts: Doubt[]): number {
  let turn = 0;
  let unresolved: number | undefined;
  for (let k = 1; k < samples.length; k++) {
    const step = wrapAngle(samples[k].logCharacteristic.im - samples[k - 1].logCharacteristic.im);
    if (Math.abs(step) > UNRESOLVED_STEP || !(samples[k].doubt < 1)) unresolved ??= samples[k].frequency;
    turn += step;
  }
  if (unresolved) doubts.push({ cause: 'nearCritical', frequency: unresolved });
  return turn;
}

/** How fast each singular value of a measured part falls at the low end: 1 for an integrator. */
function fallsOf({ part, traces }: Block, low: number, high: number): number[] {
  if (part.integrators !== undefined) return [part.integrators];
  if (traces.length === 1) return [Math.max(0, traces[0].lowEnd().integrators)];
  const [first, second] = [low, high].map((frequency) =>
    singularValues(
      Matrix.generate(measuredOutputs(part), part.inputs, (i, j) => traces[i * part.inputs + j].between(frequency).value),
    ),
  );
  return Array.from(first, (value, k) => Math.max(0, Math.log(value / second[k]) / Math.log(high / low)) || 0);
}

function encircled(system: SampledSystem): Count {
  const { band, blocks, sampleTime, isScalar } = system;
  const hasLoop = system.grid().some(({ doubt }) => doubt > 0);
  const samples = isScalar || !hasLoop ? system.grid() : system.inBand();
  const doubts: Doubt[] = [];
  const fastest = greatest([band.high / REACH.gain, ...system.knownPoles().map(cx.abs)]);
  const beyond = system.beyond(sampleTime ? Math.PI / sampleTime : REACH.phase * fastest);
  const atTop = system.loopGains(band.high);
  const turn =
    turnAlong(samples, doubts) - sum(atTop.map((gain) => cx.arg(cx.minus(cx.complex(1), gain)))) + turnAlong(beyond, doubts);

  const base = samples.find(({ frequency }) => frequency >= SLOPE_BASE * samples[0].frequency) ?? samples[samples.length - 1];
  const lowSlope = slopeBetween(samples[0], base);
  const halfTurns = sampleTime
    ? system.degree()
    : Math.round(slopeBetween(beyond[beyond.length - 2], beyond[beyond.length - 1])) / 2;
  const count = sum(blocks.map(({ part }) => part.unstablePoles)) + halfTurns - lowSlope / 2 - turn / Math.PI;
  if (!(Math.abs(count - Math.round(count)) < WHOLE)) doubts.push({ cause: 'fraction' });
  else if (Math.round(count) < 0) doubts.push({ cause: 'negative' });

  const falls = blocks.map((block) => fallsOf(block, band.low, Math.min(band.high, SLOPE_BASE * band.low)));
  const integrators = sum(falls.flat().map(Math.round));
  const slowPoles = lowSlope + (hasLoop ? sum(falls.flat()) : sum(falls.map(([fall]) => Math.round(fall))));
  if (slowPoles > WHOLE) doubts.push({ cause: 'slowPole' });
  // Where the phase is lost below the band, the cause is the low end and not a near miss of -1.
  const lostAt = samples.find(({ frequency, spread }) => frequency < band.low && spread >= LOST_PHASE);
  const lost = doubts.findIndex((doubt) => lostAt && doubt.cause === 'nearCritical' && doubt.frequency < band.low);
  if (lost >= 0) doubts.splice(lost, 1);
  const isSettled = !(hasLoop && isScalar) || blocks.every(({ traces }) => traces[0].lowEnd().isSettled);
  if (lost >= 0 || !isSettled) doubts.push({ cause: 'lowEnd' });

  const room = Math.exp(Math.min(MOST_TOP_ERROR, samples[samples.length - 1].spread));
  const watched = beyond.filter(({ frequency }) => hasLoop && frequency <= REACH.gain * fastest * (1 + SAME_PLACE));
  const gains = watched.map(({ frequency }) => room * greatest(system.loopGains(frequency).map(cx.abs)));
  const gainBeyond = greatest([0, ...gains]);
  if (gainBeyond >= 1) doubts.unshift({ cause: 'notRolledOff', frequency: band.high });
  return {
    unstablePoles: Math.round(count) || 0,
    doubts,
    hasLoop,
    samples,
    gainAtTop: greatest(atTop.map(cx.abs)),
    gainBeyond,
    integrators,
  };
}

const COUNTS = new WeakMap<SampledSystem, Count>();

export function countOf(system: SampledSystem): Count {
  const count = COUNTS.get(system) ?? encircled(system);
  COUNTS.set(system, count);
  return count;
}
