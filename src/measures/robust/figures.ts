/** The figures whose worst value `worstCase` finds: how each is read off one model, and the claim that a level of it makes. */

import { z } from 'zod';
import { InputError } from '#lib';
import type { Time } from '../../forms/boundary.js';
import { AXIS, boundaryOf, CIRCLE } from '../../forms/boundary.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { inputsOf } from '../../forms/diagram/diagram.js';
import { diagramOf } from '../../forms/views.js';
import { timeSchema } from '../../models/schemas.js';
import { outermost } from '../../solvers/outermost.js';
import type { LoopChange, RobustClaim } from '../../solvers/ranges/cover.js';
import { greatest, least, maxBy, range } from '../../support/lists.js';
import { instability, unstableEigenvalue } from '../answers/stability.js';
import { DEAD_TIME_MARGIN, GAIN_MARGIN, PHASE_MARGIN } from '../loops/classical.js';
import { DISK_MARGIN } from '../loops/disk.js';
import {
  bandwidthOfPath,
  errorPathOf,
  leastDampings,
  outerCrossovers,
  requireDampingLimit,
  steadyNormOf,
} from '../loops/performance.js';
import { UnitLoop } from '../loops/unit-loop.js';
import type { Measure } from '../measure.js';
import { HINF_NORM } from '../norms.js';
import { stepResponse } from '../responses/responses.js';
import type { Result } from '../result.js';
import { SPECTRAL_ABSCISSA, SPECTRAL_RADIUS } from '../spectral.js';
import type { Subject } from '../subject.js';
import type { Reading } from './candidates.js';
import { LEAST_GAIN } from './robust.js';

const place = z.int().min(0).optional();

/** The options that say which figure is meant. */
export const figureFields = {
  measure: z.enum([
    'gainMargin',
    'phaseMargin',
    'deadTimeMargin',
    'diskMargin',
    'spectralAbscissa',
    'spectralRadius',
    'hinfNorm',
    'overshoot',
    'undershoot',
    'riseTime',
    'settlingTime',
    'steadyError',
    'leastDamping',
    'bandwidth',
    'crossover',
  ]),
  /** Of the gain margin: "down" is the greatest factor below 1 that destabilises. */
  direction: z.enum(['up', 'down']).optional(),
  /** Of a figure that is found by a local search: which end is the worst, if not the usual one. */
  worst: z.enum(['highest', 'lowest']).optional(),
  /** Of a margin or the crossover: only this channel, with the others closed. */
  channel: place,
  skew: z.number().optional(),
  /** Of the least damping: only poles up to this frequency count, in radians per unit of time. */
  upTo: z.number().positive().optional(),
  /** Of a step response. */
  input: place,
  output: place,
  time: timeSchema.optional(),
};
export type FigureOptions = z.output<z.ZodObject<typeof figureFields>>;

export interface Figure {
  better: 'higher' | 'lower';
  /** Whether the model is an open loop, whose stability is that under negative unit feedback. */
  isOfLoop: boolean;
  read(model: Subject, time: Time): Reading | undefined;
  /** What a proof needs. Without it the search is local. */
  proof?: {
    /** The measure whose witness a reading has. */
    measure: Measure;
    /** The bound that needs no proof. */
    trivial: number;
    /** The level that is a `gap` on the safe side of a value. */
    levelAt(value: number, gap: number, nominal: Subject): number;
    /** That every model is on the safe side of the level. */
    claim(level: number, nominal: Subject): Omit<RobustClaim, 'size'>;
    /** Whether it has a value for an unstable model too. */
    isPosition?: boolean;
  };
}

/** An unbounded margin is shown to be above this divided by the gap. That is 80 dB of gain by default. */
const FAR = 10;
/** An eigenvalue nearer the boundary than this share of the model's scale gets the gap that it would have there. */
const NEAREST_POSITION = 1e-7;

/** A result that failed its own check tells nothing. */
function readingOf(result: Result): Reading | undefined {
  const { value, lower, upper, status, point, perturbation, phases, vector, channel, disk } = result;
  if (Number.isNaN(value) || (!result.converged && status === 'undecided')) return undefined;
  const own = {
    ...(phases && { phases }),
    ...(vector && { vector }),
    ...(channel !== undefined && { channel }),
    ...(disk && { disk }),
  };
  return { value, lower, upper, ...(status && { status }), point, perturbation, ...own, fails: status !== 'stable' };
}

/** The downward margin is the greatest of any channel. */
function downwardOf(result: Result): Reading | undefined {
  if (result.status !== 'stable') return readingOf(result);
  const { downward: value = 0, downwardWitness, options } = maxBy(result.channels ?? [result], ({ downward = 0 }) => downward);
  return { value, status: 'stable', ...downwardWitness, ...(result.channels && { channel: options.channel as number }) };
}

function margin(measure: Measure, type: LoopChange['type'], { channel, skew, direction }: FigureOptions): Figure {
  const changesOf = (change: Omit<LoopChange, 'channels'>, { views }: Subject): Omit<RobustClaim, 'size'> => {
    const channels = channel === undefined ? range(inputsOf(diagramOf(views) as Diagram)) : [channel];
    return { changes: type === 'disk' ? [{ ...change, channels }] : channels.map((one) => ({ ...change, channels: [one] })) };
  };
  const resultOf = (model: Subject, time: Time): Result =>
    measure.on(model, { time, channel, signal: model.meter.signal, ...(skew !== undefined && { skew }) });
  if (direction === 'down') {
    // Only a loop that is stable by itself can have no gain at all.
    const nearZero = (gap: number, nominal: Subject): number =>
      unstableEigenvalue(nominal.system(), boundaryOf(nominal.time())) ? gap / FAR : 0;
    return {
      better: 'lower',
      isOfLoop: true,
      read: (model, time) => downwardOf(resultOf(model, time)),
      proof: {
        measure,
        trivial: 1,
        levelAt: (value, gap, nominal) => (value > 0 ? Math.min(1, value * (1 + gap)) : nearZero(gap, nominal)),
        claim: (level, nominal) => changesOf({ type, amount: Math.min(1, level) }, nominal),
      },
    };
  }
  const trivial = type === 'gain' ? 1 : 0;
  const isUnbounded = type === 'gain' || type === 'disk';
  const changeAt = (level: number, { views }: Subject): Omit<LoopChange, 'channels'> => {
    // A loop that no rotation destabilises has no crossover, so no delay does either.
    if (type === 'phase' || level === Infinity) return { type: 'phase', amount: (Math.min(180, level) * Math.PI) / 180 };
    return type === 'delay'
      ? { type, amount: level / (views.timing?.sampleTime ?? 1) }
      : { type, amount: level, skew: skew ?? 0 };
  };
  return {
    better: 'higher',
    isOfLoop: true,
    read: (model, time) => readingOf(resultOf(model, time)),
    proof: {
      measure,
      trivial,
      levelAt: (value, gap) => (value === Infinity && isUnbounded ? FAR / gap : Math.max(trivial, value * (1 - gap))),
      claim: (level, nominal) => changesOf(changeAt(Math.max(trivial, level), nominal), nominal),
    },
  };
}

/** The gap is a share of the distance from the boundary, so that the bounds tell on which side the worst root is. */
function position(measure: Measure, time: Time): Figure {
  const { edge } = boundaryOf(time);
  const distance = (value: number, nominal: Subject): number =>
    time === 'discrete'
      ? Math.max(Math.min(value, Math.abs(value - edge)), NEAREST_POSITION)
      : Math.max(Math.abs(value), NEAREST_POSITION * (nominal.system().scale || 1));
  return {
    better: 'lower',
    isOfLoop: false,
    read(model) {
      const reading = readingOf(measure.on(model, { signal: model.meter.signal }));
      return reading && { ...reading, fails: false };
    },
    proof: {
      measure,
      trivial: Infinity,
      isPosition: true,
      levelAt: (value, gap, nominal) => (Number.isFinite(value) ? value + gap * distance(value, nominal) : edge),
      claim: (level) => ({ position: level }),
    },
  };
}

const PEAK_GAIN: Figure = {
  better: 'lower',
  isOfLoop: false,
  read: (model, time) => readingOf(HINF_NORM.on(model, { time, signal: model.meter.signal })),
  proof: {
    measure: HINF_NORM,
    trivial: Infinity,
    levelAt: (value, gap) => value * (1 + gap) || LEAST_GAIN,
    claim: (level) => ({ gain: level || LEAST_GAIN }),
  },
};

/** The model, or for an open loop the closed one. */
export const closedOf = (model: Subject, isOfLoop: boolean): Subject => (isOfLoop ? UnitLoop.of(model).closed : model);

/** The reading of a model that is not stable; undefined if it is. */
function failureOf(closed: Subject, time: Time, value: number): Reading | undefined {
  const boundary = boundaryOf(time);
  const root = unstableEigenvalue(closed.system(time), boundary);
  if (!root) return undefined;
  const { status, point } = instability(closed, root, boundary);
  return { value, status, point, fails: true };
}

/** The figure of an unstable model is the worst there is. */
export const valueWhenUnstable = (better: Figure['better']): number => (better === 'higher' ? 0 : Infinity);

/** A figure of a stable model, which is null where it has no meaning. */
export function localFigure(
  figure: (model: Subject, time: Time) => number | null,
  better: Figure['better'],
  isOfLoop = false,
): Figure {
  const read = (model: Subject, time: Time): Reading | undefined => {
    const failure = failureOf(closedOf(model, isOfLoop), time, valueWhenUnstable(better));
    if (failure) return failure;
    const value = figure(model, time);
    return value === null || Number.isNaN(value) ? undefined : { value, status: 'stable' };
  };
  return { better, isOfLoop, read };
}

/** How far the outermost root is beyond the boundary, which leads a search to an unstable model if there is one. */
export function excessOf(model: Subject, { isOfLoop, better }: Figure, time: Time): Reading {
  const closed = closedOf(model, isOfLoop);
  const boundary = boundaryOf(time);
  const failure = failureOf(closed, time, valueWhenUnstable(better));
  if (failure) return failure;
  const point = outermost(closed.system(time), boundary);
  return { value: point ? boundary.position(point) - boundary.edge : -Infinity, status: 'stable', point: point ?? null };
}

function leastDamping(model: Subject, time: Time, upTo = Infinity): number {
  requireDampingLimit(model, upTo, 'options.upTo');
  return least([1, ...leastDampings(model, time, upTo).map(({ value }) => value)]);
}

/** The lowest gain crossover of any channel, or the highest if that is the worst. */
function crossover(model: Subject, time: Time, { channel, worst = 'lowest' }: FigureOptions): number | null {
  const frequencies = outerCrossovers(model, time, worst, channel).filter((found) => typeof found === 'number');
  if (frequencies.length === 0) return null;
  return worst === 'lowest' ? least(frequencies) : greatest(frequencies);
}

function figureFor(options: FigureOptions): { figure: Figure; takes: (keyof FigureOptions)[] } {
  const { measure, worst, upTo, input, output } = options;
  const better = (usual: Figure['better']): Figure['better'] => (worst ? (worst === 'lowest' ? 'higher' : 'lower') : usual);
  switch (measure) {
    case 'gainMargin':
      return { figure: margin(GAIN_MARGIN, 'gain', options), takes: ['channel', 'direction'] };
    case 'phaseMargin':
      return { figure: margin(PHASE_MARGIN, 'phase', options), takes: ['channel'] };
    case 'deadTimeMargin':
      return { figure: margin(DEAD_TIME_MARGIN, 'delay', options), takes: ['channel'] };
    case 'diskMargin':
      return { figure: margin(DISK_MARGIN, 'disk', options), takes: ['channel', 'skew'] };
    case 'spectralAbscissa':
      return { figure: position(SPECTRAL_ABSCISSA, AXIS.time), takes: [] };
    case 'spectralRadius':
      return { figure: position(SPECTRAL_RADIUS, CIRCLE.time), takes: [] };
    case 'hinfNorm':
      return { figure: PEAK_GAIN, takes: [] };
    case 'steadyError':
      return { figure: localFigure((model, time) => steadyNormOf(errorPathOf(model), time), better('lower')), takes: ['worst'] };
    case 'leastDamping':
      return {
        figure: localFigure((model, time) => leastDamping(model, time, upTo), better('higher')),
        takes: ['worst', 'upTo'],
      };
    case 'crossover':
      return {
        figure: localFigure((model, time) => crossover(model, time, options), better('higher'), true),
        takes: ['worst', 'channel'],
      };
    case 'bandwidth':
      return { figure: localFigure(bandwidthOfPath, better('higher')), takes: ['worst'] };
    default: {
      const ofStep = ({ model, meter }: Subject, time: Time): number | null =>
        stepResponse(model, { time, input, output, signal: meter.signal })[measure];
      return { figure: localFigure(ofStep, better('lower')), takes: ['worst', 'input', 'output'] };
    }
  }
}

/** The figure that the options name. An option that it does not take is an error. */
export function figureOf(options: FigureOptions): Figure {
  const { figure, takes } = figureFor(options);
  const own = ['direction', 'worst', 'channel', 'skew', 'upTo', 'input', 'output'] as const;
  const stray = own.find((name) => options[name] !== undefined && !takes.includes(name));
  if (stray) throw new InputError('INVALID_OPTION', `options.${stray} does not apply to the measure "${options.measure}"`);
  return figure;
}
