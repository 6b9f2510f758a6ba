/** The gain, phase and dead-time margins of a measured loop, from its passages through a gain of 1 and a phase of 180°. */

import type { Complex } from '#lib';
import { cx, Matrix } from '#lib';
import { delaysShownBy } from '../../methods/fitting/fit-samples.js';
import type { Crossover } from '../../methods/margins/scalar-loop.js';
import { countOf } from '../../methods/sampled/encirclements.js';
import type { Passage, TubePoint } from '../../methods/sampled/passages.js';
import { passagesOf } from '../../methods/sampled/passages.js';
import { pointAt, type SampledSystem } from '../../solvers/sampled/sampled-system.js';
import { greatest, least, minBy, range, sum } from '../../support/lists.js';
import { clamp, wrapAngle } from '../../support/numbers.js';
import type { UnitLoop } from '../loops/unit-loop.js';
import type { Answer, Result } from '../result.js';
import { standingOf, worstOfSet } from './standing.js';

/** One way to change the loop until it fails. */
export interface Change {
  kind: Crossover;
  /** The size of the change that takes L to -1, where log L is moved by `shift` in the direction that makes it larger. Undefined if none does. */
  sizeAt(point: TubePoint, shift: number): number | undefined;
}

const logGainAt = ({ L }: TubePoint): number => Math.log(cx.abs(L));
const lagOf = ({ L }: TubePoint): number => Math.PI + cx.arg(L);

/** A turn that the error can take past a full circle can be none at all. */
function delayFor(turn: number, { frequency, error }: TubePoint, shift: number): number {
  return shift < 0 && turn + error > 2 * Math.PI ? 0 : Math.max(0, turn + shift) / frequency;
}

/** The size of a change of gain is the factor by which it rises or falls. */
export const CHANGES = {
  moreGain: {
    kind: 'phase',
    sizeAt: (point, shift) => (logGainAt(point) < point.error ? Math.max(1, Math.exp(shift - logGainAt(point))) : undefined),
  },
  lessGain: {
    kind: 'phase',
    sizeAt: (point, shift) => (logGainAt(point) > -point.error ? Math.max(1, Math.exp(shift + logGainAt(point))) : undefined),
  },
  rotation: {
    kind: 'gain',
    sizeAt: (point, shift) => clamp((Math.abs(wrapAngle(lagOf(point))) + shift) * (180 / Math.PI), 0, 180),
  },
  moreDelay: { kind: 'gain', sizeAt: (point, shift) => delayFor(lagOf(point), point, shift) },
  lessDelay: { kind: 'gain', sizeAt: (point, shift) => delayFor(2 * Math.PI - lagOf(point), point, shift) },
} satisfies Record<string, Change>;

export interface LeastChange {
  value: number;
  lower: number;
  upper: number;
  at: TubePoint | undefined;
}

const PASSAGES = new WeakMap<SampledSystem, Partial<Record<Crossover, Passage[]>>>();

export function knownPassages(system: SampledSystem, kind: Crossover): Passage[] {
  const known = PASSAGES.get(system) ?? {};
  known[kind] ??= passagesOf(system, kind);
  PASSAGES.set(system, known);
  return known[kind];
}

/** Any passage may hold the true crossover, and a certain one must. */
export function leastChange(system: SampledSystem, { kind, sizeAt }: Change): LeastChange {
  const passages = knownPassages(system, kind);
  const sizeOf = (point: TubePoint, side: number): number => sizeAt(point, side * point.error) ?? Infinity;
  const crossings = passages.flatMap((passage) => passage.crossings).filter((point) => sizeOf(point, 0) < Infinity);
  const at = crossings.length > 0 ? minBy(crossings, (point) => sizeOf(point, 0)) : undefined;
  const value = at ? sizeOf(at, 0) : Infinity;
  const certain = passages.filter(({ isCertain }) => isCertain);
  return {
    value,
    lower: least([value, ...passages.map(({ points }) => least(points.map((point) => sizeOf(point, -1))))]),
    upper: Math.max(value, least(certain.map(({ points }) => greatest(points.map((point) => sizeOf(point, 1)))))),
    at,
  };
}

/** What a margin is for one measurement. `closed` is the whole loop, and `open` the channel that changes. */
export type SampledMargin = (open: SampledSystem, closed: SampledSystem) => { upward: LeastChange; downward?: LeastChange };

export const sampledGainMargin: SampledMargin = (open, closed) => {
  const upward = leastChange(open, CHANGES.moreGain);
  const { value, lower, upper, at } = leastChange(open, CHANGES.lessGain);
  // Above the band the phase is not known, so it may be 180° wherever the gain is highest.
  const { G, errors } = open.grid()[open.grid().length - 1];
  const { gainAtTop, gainBeyond } = countOf(closed);
  const ceiling = (cx.abs(G[0]) + errors[0]) * Math.max(1, gainBeyond / gainAtTop || 1);
  return {
    upward: { ...upward, lower: Math.min(upward.lower, Math.max(1, 1 / ceiling)) },
    downward: { value: 1 / value, lower: 1 / upper, upper: 1 / lower, at },
  };
};

export const sampledPhaseMargin: SampledMargin = (open) => ({ upward: leastChange(open, CHANGES.rotation) });

/** No more dead time can be cut than the loop has. That of a measured part is at most its group delay at the top of the band. */
export const sampledDeadTimeMargin: SampledMargin = (open) => {
  const own = open.knownDelay() + sum(open.blocks.map(({ measurement }) => greatest([0, ...delaysShownBy(measurement)])));
  const cut = leastChange(open, CHANGES.lessDelay);
  const none = { value: Infinity, lower: Infinity, upper: Infinity, at: undefined };
  return { upward: leastChange(open, CHANGES.moreDelay), downward: cut.lower <= own ? { ...cut, upper: Infinity } : none };
};

/** What the four margins read from a declaration of one. */
export interface SampledForm {
  valueWhenUnstable: number;
  fromSamples: SampledMargin;
  /** The factor on L that a change of this size makes, at a crossover. */
  factorAt(size: number, crossover: TubePoint, isDownward: boolean): Complex;
  downward?: { weakest(values: number[]): number } | undefined;
}

const BELOW_BAND = 'This lies below the lowest frequency that was measured, where the plant is taken to go on as it does there.';

/** Whether the best estimate of the loop is unstable, however sure that is. */
export const seemsUnstable = (closed: SampledSystem): boolean => countOf(closed).unstablePoles !== 0;

/** The margin of one channel, or the worst of those of a set. */
export function marginOfSamples(loop: UnitLoop, channel: number, form: SampledForm): Answer {
  const { valueWhenUnstable: none, downward: twoSided } = form;
  const opens = loop.openSamples(channel);
  const answers = loop.closed.sampled().map((closed, k): Answer => {
    const standing = standingOf(closed, 'The closed loop');
    const failed = { ...standing, value: none, ...(twoSided && { downward: none }) };
    if (standing.status === 'unstable') return failed;
    const { upward, downward } = form.fromSamples(opens[k], closed);
    const isSure = standing.status === 'stable';
    if (seemsUnstable(closed)) return { ...failed, upper: Infinity };
    const witnessOf = ({ value, at }: LeastChange, isDownward: boolean): Pick<Result, 'point' | 'perturbation'> => {
      if (!at) return { point: null, perturbation: null };
      const factor = form.factorAt(value, at, isDownward);
      const changes = range(loop.width).map((own) => (own === channel ? cx.scale(factor, -1) : -1));
      return { point: pointAt(at.frequency, closed.sampleTime), perturbation: { matrix: Matrix.diagonal(changes).narrowed() } };
    };
    const isBelow = upward.at !== undefined && upward.at.frequency > 0 && upward.at.frequency < closed.band.low;
    const downwardBounds = downward && (isSure ? [downward.lower, downward.upper] : [downward.lower, downward.upper, none]);
    return {
      ...standing,
      value: upward.value,
      lower: isSure ? upward.lower : none,
      upper: isSure || countOf(closed).doubts.every(({ cause }) => cause === 'nearCritical') ? upward.upper : Infinity,
      ...witnessOf(upward, false),
      ...(downward && { downward: downward.value }),
      ...(downwardBounds &&
        (downward.at || least(downwardBounds) < greatest(downwardBounds)) && {
          downwardWitness: { ...witnessOf(downward, true), lower: least(downwardBounds), upper: greatest(downwardBounds) },
        }),
      warnings: [...standing.warnings, ...(isBelow ? [BELOW_BAND] : [])],
    };
  });
  const { downwardWitness: _own, ...worst } = worstOfSet(opens, answers, 'higher');
  if (!twoSided) return worst;
  const downward = twoSided.weakest(answers.flatMap((one) => one.downward ?? []));
  const boundOf = (side: 'lower' | 'upper'): number =>
    twoSided.weakest(answers.flatMap((one) => one.downwardWitness?.[side] ?? one.downward ?? []));
  const { point = null, perturbation = null } = answers.find((one) => one.downward === downward)?.downwardWitness ?? {};
  const downwardWitness = { point, perturbation, lower: boundOf('lower'), upper: boundOf('upper') };
  return { ...worst, downward, ...((point || downwardWitness.lower < downwardWitness.upper) && { downwardWitness }) };
}

/** One crossover for each passage, or the first and the last where the estimate goes across and comes back. */
export function crossoversOfSamples(system: SampledSystem, kind: Crossover): TubePoint[] {
  return knownPassages(system, kind).flatMap(({ crossings }) => {
    if (crossings.length % 2 === 1) return [crossings[crossings.length >> 1]];
    return crossings.length > 0 ? [crossings[0], crossings[crossings.length - 1]] : [];
  });
}
