/** Every crossover of a loop with its signed margin, whether or not the closed loop is stable. */

import * as z from 'zod';
import { cx, InputError, unlessFailing } from '#lib';
import { boundaryOf } from '../../forms/boundary.js';
import type { Crossing, Crossover, ScalarLoop } from '../../methods/margins/scalar-loop.js';
import type { TubePoint } from '../../methods/sampled/passages.js';
import type { ModelLike } from '../../models/model.js';
import type { Interval } from '../../support/intervals.js';
import { sortBy } from '../../support/lists.js';
import { wrapAngle } from '../../support/numbers.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import { statusAt } from '../answers/stability.js';
import { unsupported } from '../measure.js';
import type { Status } from '../result.js';
import { serializable } from '../result.js';
import { crossoversOfSamples, seemsUnstable } from '../sampled/margins.js';
import { standingOf, worstOfSet } from '../sampled/standing.js';
import { Subject } from '../subject.js';
import { DEGREES, GAIN_MARGIN, gainCrossovers, isNegative, lagAt } from './classical.js';
import { loopFields, UnitLoop } from './unit-loop.js';

const schema = record({
  time: loopFields.time,
  channel: loopFields.channel,
  /** Phase crossovers with a larger gain margin are left out. By default none is, or with dead time those beyond 100. */
  mostGain: z.number().gt(1).optional(),
  signal: watchers.signal,
});

/** With dead time the phase crossovers never end. Those that are more than 40 dB away decide nothing. */
const MOST_GAIN_WITH_DELAYS = 100;

export interface Crossovers {
  /** That of the closed loop. */
  status: Status;
  /** Where |L| is 1: the lag that takes L to -1, from -180 to 180 degrees, and the delay that gives that lag. */
  gainCrossovers: { frequency: number; phaseMargin: number; deadTimeMargin: number }[];
  /** Where L is negative: the factor that takes it to -1, and the same in decibels. */
  phaseCrossovers: { frequency: number; gainMargin: number; decibels: number }[];
  /** False if dead time makes so many that only some were found. */
  complete: boolean;
  warnings: string[];
}

/** Crossovers are found on the closed loop, so each search leaves out a disc of values of T = L / (1 + L). */
function phaseCrossovers(loop: ScalarLoop, mostGain: number): { crossings: Crossing[]; proven: boolean } {
  const kind: Crossover = 'phase';
  const outside: Interval = { low: -1 / (mostGain - 1), high: 1 };
  const all = unlessFailing('NO_CONVERGENCE', () => loop.crossings(kind, outside));
  const crossings = [...loop.ends(), ...(all ?? loop.someCrossings(kind, outside))]
    .filter(isNegative)
    .map((crossing) => loop.polished(kind, crossing))
    .filter(({ L }) => -L.re * mostGain >= 1 && cx.isFiniteComplex(L));
  return { crossings, proven: all !== undefined };
}

/** Those of all the measurements of a set together. Noise that takes the estimate across many times makes one crossover. */
function sampledCrossovers(loop: UnitLoop, channel: number, mostGain: number): Crossovers {
  const systems = loop.closed.sampled();
  const standings = systems.map((closed) => ({ ...standingOf(closed, 'The closed loop'), value: seemsUnstable(closed) ? 0 : 1 }));
  const { status, warnings } = worstOfSet(systems, standings, 'higher');
  const all = (kind: Crossover): TubePoint[] =>
    sortBy(
      loop.openSamples(channel).flatMap((open) => crossoversOfSamples(open, kind)),
      ({ frequency }) => frequency,
    );
  return {
    status,
    gainCrossovers: all('gain').map(({ frequency, L }) => {
      const lag = wrapAngle(Math.PI + cx.arg(L));
      return { frequency, phaseMargin: DEGREES * lag, deadTimeMargin: lag / frequency };
    }),
    phaseCrossovers: all('phase')
      .map(({ frequency, L }) => ({ frequency, gainMargin: 1 / cx.abs(L), decibels: -20 * Math.log10(cx.abs(L)) }))
      .filter(({ gainMargin }) => gainMargin <= mostGain),
    complete: true,
    warnings,
  };
}

/**
 * Every gain and phase crossover of the open loop L, by rising frequency, with the signed margin at each. The closed loop need not
 * be stable. With several channels, `channel` says which one is open while the others stay closed.
 */
export function crossovers(L: ModelLike, given?: z.input<typeof schema>): Crossovers {
  const options = validateOptions(schema, given);
  const subject = new Subject(L);
  subject.meter.signal = options.signal;
  const reason = GAIN_MARGIN.refusal(subject);
  if (reason) throw unsupported('crossovers', subject.model, reason);
  const time = subject.time(options.time);
  const closed = UnitLoop.of(subject);
  closed.requireChannel(options.channel);
  if (closed.width > 1 && options.channel === undefined)
    throw new InputError('INVALID_OPTION', `options.channel is required, since the loop has ${closed.width} channels`);
  if (subject.views.transfer)
    return serializable(sampledCrossovers(closed, options.channel ?? 0, options.mostGain ?? MOST_GAIN_WITH_DELAYS));
  const root = closed.unstableRoot(time);
  const loop = closed.scalar(options.channel ?? 0, time);
  const ofGain = gainCrossovers(loop);
  const ofPhase = phaseCrossovers(loop, options.mostGain ?? (subject.equation.hasDelays ? MOST_GAIN_WITH_DELAYS : Infinity));
  const frequencyOf = ({ t }: Crossing): number => t / (subject.views.timing?.sampleTime ?? 1);
  const complete = ofGain.proven && ofPhase.proven;
  return serializable({
    status: root ? statusAt(root, boundaryOf(time)) : 'stable',
    gainCrossovers: sortBy(ofGain.crossings, frequencyOf).map((rough) => {
      const crossing = loop.polished('gain', rough);
      const frequency = frequencyOf(crossing);
      const lag = wrapAngle(lagAt(crossing)) === -Math.PI ? Math.PI : wrapAngle(lagAt(crossing));
      return { frequency, phaseMargin: DEGREES * lag, deadTimeMargin: lag && lag / frequency };
    }),
    phaseCrossovers: sortBy(ofPhase.crossings, frequencyOf).map((crossing) => ({
      frequency: frequencyOf(crossing),
      gainMargin: -1 / crossing.L.re,
      decibels: -20 * Math.log10(-crossing.L.re),
    })),
    complete,
    warnings: [
      ...(root ? ['The closed loop is not stable, so these are distances to the point -1, and no margins of stability.'] : []),
      ...(complete ? [] : ['The dead time makes too many crossovers to list, so these are only some of them.']),
      ...subject.nominalNotes(),
    ],
  });
}
