/** The linear fractional form of an uncertain model, and that form closed at one point of its set. */

import {
  add,
  blocks,
  eigenvalues,
  InputError,
  largestEntry,
  Matrix,
  multiply,
  norm,
  submatrix,
  trailing,
  UnsupportedError,
  unlessFailing,
} from '#lib';
import type { Time } from '../../forms/boundary.js';
import type { Channel, Delay, Dynamics, Hold, RealGain, UncertainDelay, Wait } from '../../forms/diagram/channel.js';
import { delayChannel, isRealGain, keyOf, MIDDLE_SHARE } from '../../forms/diagram/channel.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { denseOf, fedBack, inputsOf, outputsOf, withPorts } from '../../forms/diagram/diagram.js';
import { holdDeviation } from '../../forms/diagram/uncertain-hold.js';
import type { Expression } from '../../forms/expression.js';
import { numberOf, rangeIn, valueIn } from '../../forms/expression.js';
import { enclosureOf, FUNCTIONS, tangentOf } from '../../forms/functions.js';
import { linkedStates } from '../../forms/realization/realization.js';
import type { Instance, Ranges } from '../../forms/views.js';
import { deviationsOf, nominalInstance, widerSide } from '../../forms/views.js';
import type { Interval } from '../../support/intervals.js';
import { middleOf, widthOf } from '../../support/intervals.js';
import { greatest, least, range, sortBy, sum } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';
import type { Reduced } from '../delay/general/reduce.js';
import { reducedLoop } from '../delay/general/reduce.js';
import { closedExponent } from './hold-bounds.js';

/** Each parameter's distance from its nominal value, in units of its wider side; and the matrix of each unmodelled part. */
export interface Deviation {
  reals: readonly number[];
  dynamics: readonly Matrix[];
}

/** The `count` channels, in a row from the `first`, in which one unknown stands. */
export interface ChannelGroup {
  channel: Exclude<Channel, Delay>;
  first: number;
  count: number;
  /** The place of the unknown in a `Deviation`, among the reals or among the dynamics. */
  index: number;
}

/** A denominator with a double zero gives a pair of eigenvalues that rounding has split by about this share. */
const SPLIT_PAIR = 1e-7;
/** The step of the differences that give the slope of a delay. */
const DIFFERENCE_STEP = 1e-6;

/** Each whole number of samples that a dead time can take needs a proof of its own, with as many more states. */
const MOST_WAIT = 100;

export const ORDER_CHANGES =
  'the order of a sampled model changes with its dead time; use worstCase, or replace an uncertain one by pade before it is sampled';
const IMPROPER_BLOCK = 'the weight of unmodelled dynamics must be proper, and so must what follows it';

const isDelay = ({ type }: Channel): boolean => type === 'delay' || type === 'uncertainDelay';

/** Halvings that place the end of the well-posed models on a ray to the last digit. */
const BISECTIONS = 52;

/**
 * Balancing gives each channel a unit of its own. That leaves a number in them as it is, but would change a matrix, so the
 * channels of a matrix count as ports meanwhile.
 */
function reducedWithBlocksKept(given: Diagram): Pick<Reduced, 'loop' | 'whole'> {
  const isMatrix = (channel: Channel): boolean => channel.type === 'hold' || (channel.type === 'dynamics' && channel.size > 1);
  const order = sortBy([...given.channels.keys()], (k) => (isMatrix(given.channels[k]) ? 0 : 1));
  const inOrder = (own: number): number[] => [...range(own), ...order.map((k) => own + k)];
  const ofMatrices = given.channels.filter(isMatrix);
  const { loop, whole } = reducedLoop({
    ...withPorts(given, inOrder(outputsOf(given)), inOrder(inputsOf(given))),
    channels: given.channels.filter((channel) => !isMatrix(channel)),
  });
  if (whole && ofMatrices.length > 0) throw new UnsupportedError(IMPROPER_BLOCK);
  return { loop: { ...loop, channels: [...ofMatrices, ...loop.channels] }, ...(whole && { whole }) };
}

/** The least factor on Δ at which I - D Δ is singular. */
function singularAt(direct: Matrix, delta: Matrix): number {
  const values = eigenvalues(multiply(direct, delta));
  return 1 / greatest([0, ...values.filter(({ re, im }) => Math.abs(im) <= SPLIT_PAIR * re).map(({ re }) => re)]);
}

export class UncertainLoop {
  readonly names: string[];
  /** How far each parameter reaches below and above, in its own units of deviation. */
  readonly sides: Interval[];
  readonly groups: ChannelGroup[] = [];
  readonly unmodelled: ChannelGroup[];
  /** The number of uncertain channels, which are the plant's first ports. */
  readonly width: number;
  /** Whether its own transfer function is proper. */
  readonly isProper: boolean;
  /** The channels of this diagram are the delays, whose lengths are set for each point. */
  readonly plant: Diagram;
  readonly delays: Expression[];
  /** The dead times with parameters before a hold. If there is one, no single plant has the model at every point. */
  readonly waits: Wait[];
  private readonly units: number[];

  constructor(
    readonly ranges: Ranges,
    readonly time: Time,
  ) {
    const { loop, whole } = reducedWithBlocksKept(ranges.diagram());
    const parameters = Object.values(ranges.parameters);
    this.isProper = !whole;
    this.names = Object.keys(ranges.parameters);
    this.units = parameters.map(widerSide);
    this.sides = deviationsOf(ranges);

    const { channels } = loop;
    const delays = range(channels.length).filter((k) => isDelay(channels[k]));
    const uncertain: number[] = [];
    for (const key of new Set(channels.filter((channel) => !isDelay(channel)).map(keyOf))) {
      const members = range(channels.length).filter((k) => keyOf(channels[k]) === key);
      const channel = channels[members[0]] as ChannelGroup['channel'];
      const dynamicsBefore = this.groups.filter((group) => group.channel.type === 'dynamics').length;
      const index = channel.type === 'parameter' ? this.names.indexOf(channel.name) : dynamicsBefore;
      this.groups.push({ channel, first: uncertain.length, count: members.length, index });
      uncertain.push(...members);
    }
    this.unmodelled = this.groups.filter(({ channel }) => channel.type === 'dynamics');
    if (this.unmodelled.some(({ channel, count }) => channel.type === 'dynamics' && channel.size !== count))
      throw new UnsupportedError(IMPROPER_BLOCK);
    this.width = uncertain.length;
    this.waits = this.groups.flatMap(({ channel }) => (channel.type === 'wait' ? [channel] : []));
    if (!this.waits.every(({ delay }) => this.delayOver(delay, this.sides).high <= MOST_WAIT))
      throw new UnsupportedError(
        `a dead time with parameters is enclosed up to ${MOST_WAIT} samples; replace a longer one by pade before it is sampled`,
      );

    const inOrder = (own: number): number[] => [...uncertain.map((k) => own + k), ...range(own), ...delays.map((k) => own + k)];
    const delayChannels = delays.map((k) => channels[k] as Delay | UncertainDelay);
    this.plant = {
      ...withPorts(loop, inOrder(outputsOf(loop)), inOrder(inputsOf(loop))),
      channels: delayChannels,
      timing: { time },
    };
    this.delays = delayChannels.map(({ delay }) => (typeof delay === 'number' ? numberOf(delay) : delay));
  }

  get nominal(): Deviation {
    return { reals: this.names.map(() => 0), dynamics: this.unmodelled.map(({ count }) => Matrix.zeros(count)) };
  }

  /** Whether no chain of nonzero entries leads from its own inputs to its own outputs, so that its gain is zero throughout. */
  get hasNoPath(): boolean {
    const { A, B, C, D } = denseOf(this.plant);
    const whole = blocks([
      [A, B],
      [C, D],
    ]);
    const own = (count: number): number[] => range(count).slice(A.rows + this.width, count - this.delays.length);
    const inner = (count: number): number[] => range(count).filter((k) => !own(count).includes(k));
    const links = submatrix(whole, inner(whole.rows), inner(whole.cols));
    const entering = submatrix(whole, inner(whole.rows), own(whole.cols));
    const leaving = submatrix(whole, own(whole.rows), inner(whole.cols));
    const direct = submatrix(whole, own(whole.rows), own(whole.cols));
    return largestEntry(direct) === 0 && linkedStates([links], entering, leaving).length === 0;
  }

  /** The least k for which the point is within k times every range. */
  sizeOf({ reals, dynamics }: Deviation): number {
    return greatest([0, ...reals.map((x, k) => x && x / this.sides[k][x < 0 ? 'low' : 'high']), ...dynamics.map((M) => norm(M))]);
  }

  instanceAt({ reals, dynamics }: Deviation): Required<Instance<Matrix>> {
    return {
      values: new Map(this.names.map((name, k) => [name, this.ranges.parameters[name].nominal + reals[k] * this.units[k]])),
      dynamics: new Map(this.unmodelled.map(({ channel }, k) => [(channel as Dynamics).name, dynamics[k]])),
    };
  }

  /** The least factor on the deviation at which a denominator is zero, a root is of a negative number, or an algebraic loop has no solution. */
  illPosedAt({ reals }: Deviation): number {
    const direct = this.plant.D.block(0, 0, this.width, this.width);
    const limitFrom = (share: number): number => {
      const point = { ...this.nominal, reals: reals.map((x) => share * x) };
      const ofHolds = this.groups.flatMap(({ channel }) => (channel.type === 'hold' ? [channel.exponent] : []));
      const inner = ofHolds.map(({ D, channels }) =>
        singularAt(trailing(D, D.rows - channels.length, D.rows - channels.length), this.gainsAt(channels, point, true)),
      );
      return least(inner) <= 1 ? least(inner) : least([...inner, singularAt(direct, this.deltaAt(point, true))]);
    };
    if (!this.groups.some(({ channel }) => channel.type === 'hold' || 'call' in channel)) return limitFrom(1);
    // Δ is not linear in the deviation, so its limit tells only on which side of the true one a point lies.
    const room = (share: number): number => unlessFailing(['NOT_FINITE', 'SINGULAR'], () => limitFrom(share)) ?? 0;
    const atEnd = room(1);
    if (atEnd > 1) return atEnd;
    let posed = 0;
    let illPosed = 1;
    for (let count = 0; count < BISECTIONS; count++) {
      const middle = (posed + illPosed) / 2;
      if (room(middle) > 1) posed = middle;
      else illPosed = middle;
    }
    return posed;
  }

  /** The lengths that a sum of delays takes over a box of deviations. */
  delayOver(terms: readonly Expression[], box: readonly Interval[]): Interval {
    const spans = terms.map((term) => rangeIn(term, this.valuesOver(box)));
    return { low: sum(spans.map(({ low }) => Math.max(0, low))), high: sum(spans.map(({ high }) => Math.max(0, high))) };
  }

  /** How far each parameter alone moves that sum, from the centre of the box. */
  causesOfDelay(terms: readonly Expression[], box: readonly Interval[]): number[] {
    const centre = box.map(middleOf).map((x) => ({ low: x, high: x }));
    return box.map((side, k) => widthOf(this.delayOver(terms, centre.with(k, side))));
  }

  /** The gain in a channel, over the models of a box whose waits have these whole `samples`, by their keys. */
  gainOver(channel: RealGain, box: readonly Interval[], samples?: ReadonlyMap<string, number>): Interval {
    if (channel.type === 'parameter') return box[this.names.indexOf(channel.name)];
    if (channel.type === 'share') {
      const { low, high } = this.delayOver(channel.delay, box);
      const wait = samples?.get(keyOf({ ...channel, type: 'wait' }));
      if (wait === undefined) return { low: -MIDDLE_SHARE, high: 1 - MIDDLE_SHARE };
      return { low: clamp(wait - high, 0, 1) - MIDDLE_SHARE, high: clamp(wait - low, 0, 1) - MIDDLE_SHARE };
    }
    const { name, left } = channel.call;
    const nominal = tangentOf(name, valueIn(left, nominalInstance(this.ranges).values));
    const { slope, remainder } = enclosureOf(name, rangeIn(left, this.valuesOver(box)));
    const { low, high } = channel.type === 'slope' ? { low: slope, high: slope } : remainder;
    return { low: low - nominal[channel.type], high: high - nominal[channel.type] };
  }

  /** The change of a hold's matrix from the nominal one. */
  holdAt(hold: Hold, point: Deviation): Matrix {
    const closed = closedExponent(hold, this.gainsAt(hold.exponent.channels, point, false));
    return holdDeviation(hold, closed.Z);
  }

  /** The model at a point, with the uncertain channels still among its ports. Undefined if it is ill-posed. */
  closedAt(point: Deviation): Diagram | undefined {
    const { values } = this.instanceAt(point);
    return this.closedWith(
      point,
      this.delays.map((delay) => Math.max(0, valueIn(delay, values))),
    );
  }

  /** The range of each parameter over a box of deviations. */
  valuesOver(box: readonly Interval[]): Map<string, Interval> {
    const valueAt = (k: number, x: number): number => this.ranges.parameters[this.names[k]].nominal + x * this.units[k];
    return new Map(this.names.map((name, k) => [name, { low: valueAt(k, box[k].low), high: valueAt(k, box[k].high) }]));
  }

  /** The slope of a hold's matrix in each parameter's deviation. */
  holdSlopes(hold: Hold, point: Deviation): Matrix[] {
    const at = (k: number, step: number): Matrix =>
      this.holdAt(hold, { ...point, reals: point.reals.with(k, point.reals[k] + step) });
    const slopeIn = (k: number): Matrix => add(at(k, DIFFERENCE_STEP), at(k, -DIFFERENCE_STEP), -1).scale(0.5 / DIFFERENCE_STEP);
    return this.names.map(
      (_, k) => unlessFailing(['SINGULAR', 'NOT_FINITE'], () => slopeIn(k)) ?? Matrix.zeros(hold.nominal.rows),
    );
  }

  /** The slope of a delay in each parameter's deviation. */
  delaySlopes(delay: Expression, point: Deviation): number[] {
    const at = (k: number, step: number): number =>
      Math.max(0, valueIn(delay, this.instanceAt({ ...point, reals: point.reals.with(k, point.reals[k] + step) }).values));
    return this.names.map((_, k) => (at(k, DIFFERENCE_STEP) - at(k, -DIFFERENCE_STEP)) / (2 * DIFFERENCE_STEP));
  }

  private closedWith(point: Deviation, delays: readonly number[]): Diagram | undefined {
    return unlessFailing(['SINGULAR', 'NOT_FINITE'], () =>
      fedBack({ ...this.plant, channels: delays.map(delayChannel) }, this.deltaAt(point)),
    );
  }

  /** With `keepsSlopes` the remainder of a function carries all its change, so that each factor on Δ gives a value between two of its own. */
  private gainsAt(channels: readonly Channel[], point: Deviation, keepsSlopes: boolean): Matrix {
    const gainIn = (channel: RealGain): number => {
      if (channel.type === 'parameter') return point.reals[this.names.indexOf(channel.name)];
      if (channel.type === 'share') throw new UnsupportedError(ORDER_CHANGES);
      const { name, left } = channel.call;
      const argument = valueIn(left, this.instanceAt(point).values);
      const nominal = tangentOf(name, valueIn(left, nominalInstance(this.ranges).values));
      const { slope } = keepsSlopes ? nominal : tangentOf(name, argument);
      const remainder = FUNCTIONS[name].value(argument) - slope * argument;
      if (!Number.isFinite(remainder)) throw new InputError('NOT_FINITE', `${name} has no finite value at ${argument}`);
      return channel.type === 'slope' ? slope - nominal.slope : remainder - nominal.remainder;
    };
    return Matrix.diagonal(channels.filter(isRealGain).map(gainIn));
  }

  private deltaAt(point: Deviation, keepsSlopes = false): Matrix {
    const { dynamics } = point;
    const isComplex = dynamics.some((M) => M.isComplex);
    const delta = Matrix.zeros(this.width, this.width, isComplex);
    for (const { channel, first, count, index } of this.groups) {
      if (isRealGain(channel))
        delta.block(first, first, count, count).addToDiagonal(this.gainsAt([channel], point, keepsSlopes).re(0, 0));
      if (channel.type === 'hold') delta.assign(this.holdAt(channel, point), first, first);
      if (channel.type === 'dynamics') delta.assign(dynamics[index], first, first);
    }
    return delta;
  }
}
