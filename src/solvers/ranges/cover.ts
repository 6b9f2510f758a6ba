/**
 * One rational system that a structured Δ of norm 1 at most turns into any model of a box, on a band of frequencies. Each place
 * where something unknown or irrational acts gets a small diagram, whose channels are blocks of that Δ.
 */

import { blocks, cx, frobenius, largestEntry, Matrix, scaled, shifted, unlessFailing } from '#lib';
import type { Channel, Hold } from '../../forms/diagram/channel.js';
import { isRealGain, keyOf } from '../../forms/diagram/channel.js';
import { closedAround, inParallel, inSeries } from '../../forms/diagram/connections.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { beside, gainDiagram, inputsOf, outputsOf, rewired, withPorts } from '../../forms/diagram/diagram.js';
import { scalarGain, shiftDiagram } from '../../forms/diagram/elements.js';
import { throughChannel } from '../../forms/diagram/expressions.js';
import { holdDeviation } from '../../forms/diagram/uncertain-hold.js';
import type { Expression } from '../../forms/expression.js';
import { rangeIn } from '../../forms/expression.js';
import type { DeltaBlock } from '../../optimize/scalings.js';
import type { Interval } from '../../support/intervals.js';
import { middleOf, widthOf } from '../../support/intervals.js';
import { range } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';
import { bilinearFactor, delaysUpTo, delayUpTo, rotationsUpTo, SAMPLED_TOP, WIDEST_ARC } from './arcs.js';
import { blockAround, holdWithin } from './hold-bounds.js';
import type { ChannelGroup, UncertainLoop } from './uncertain-loop.js';

/** A factor on some channels of an open loop, each by itself, where the model is that loop closed by negative unit feedback. */
export interface LoopChange {
  type: 'gain' | 'phase' | 'delay' | 'disk';
  /** It ranges from no change to this: a factor, radians either way, a time that is in samples if discrete, or the size of the disk. */
  amount: number;
  channels: readonly number[];
  skew?: number;
}

/** That no model of a box has a root on the boundary. It may weaken as a search goes on. */
export interface RobustClaim {
  /** The box is so many times the ranges. */
  size: number;
  /** Nor does a gain reach this. */
  gain?: number;
  /** The roots keep off the line or circle at this position instead. */
  position?: number;
  /** It holds under each of these changes, one at a time. */
  changes?: readonly LoopChange[];
}

/** A part of a claim: some of its models, at some frequencies. */
export interface Region {
  box: readonly Interval[];
  open: readonly Interval[];
  /** Which of the claim's changes it is about. */
  change: number;
  /** A delay is followed up to a lag of so many radians. At higher frequencies it is any number in a disc. */
  reach: number;
  /** It has only the models that wait for these whole samples, by the key of each wait. */
  samples?: ReadonlyMap<string, number>;
}

export interface Unknown extends DeltaBlock {
  /** The parameter that it is, if it is one. */
  parameter?: number;
  /** How much of its size is due to the range of each parameter, in any unit. Missing if a narrower box leaves it as it is. */
  causes?(): number[];
  /** Whether it is a disc that a longer reach would replace. */
  isBeyondReach?: boolean;
  /** Whether it is too large in proportion to the width of the band. */
  growsWithBand?: boolean;
}

export interface Cover {
  diagram: Diagram;
  blocks: Unknown[];
}

export const FIRST_REACH = 2 * Math.PI;
/** So many sections sweep more than the whole circle. */
const MOST_SECTIONS = 3;

const REAL = { repeated: true, real: true };
const COMPLEX = { repeated: true, real: false };

/** The frequencies beyond which a delay is a disc: for its length, and for the width of its range. */
const edgesOf = (span: Interval, reach: number): [number, number] => [reach / span.high, WIDEST_ARC / widthOf(span)];
const addedEdge = (delay: number, reach: number): number => (Math.min(MOST_SECTIONS, reach / FIRST_REACH) * WIDEST_ARC) / delay;

/** The frequencies at which the cover of a region changes its form. */
export function bandEdges(loop: UncertainLoop, { box, reach, change }: Region, { changes }: RobustClaim): number[] {
  const own = loop.delays.map((delay) => Math.min(...edgesOf(loop.delayOver([delay], box), reach)));
  const added = changes?.[change];
  if (added?.type !== 'delay') return own;
  return [...own, addedEdge(added.amount, reach), ...(loop.time === 'discrete' ? [SAMPLED_TOP] : [])];
}

class Coverer {
  private readonly unknowns = new Map<Channel, Omit<Unknown, 'rows' | 'cols'>>();
  private readonly band: Interval;

  constructor(
    private readonly loop: UncertainLoop,
    private readonly region: Region,
    private readonly claim: RobustClaim,
    private readonly hint: number | undefined,
  ) {
    this.band = { low: region.open[0].low, high: region.open[region.open.length - 1].high };
  }

  cover(): Cover | undefined {
    const { loop, claim } = this;
    const { plant, width, delays } = loop;
    const change = claim.changes?.[this.region.change];
    const groups = loop.groups.filter(({ channel }) => channel.type !== 'delayError');
    const ofDelay = new Map(delays.map((delay) => [JSON.stringify(delay), this.delay(delay)]));
    const parts = [
      ...groups.map((group) => this.group(group)),
      ...delays.map((delay) => ofDelay.get(JSON.stringify(delay))),
      // A factor f on the open loop adds (1 - f) y to the reference.
      ...(change?.channels ?? []).map(() =>
        inParallel([scalarGain(1), inSeries([this.factor(change as LoopChange), scalarGain(-1)])]),
      ),
    ];
    if (!parts.every((part) => part !== undefined)) return undefined;

    const inOrder = (ports: number): number[] => [
      ...(claim.gain ? range(ports).slice(width) : []),
      ...groups.flatMap(({ first, count }) => range(count).map((k) => first + k)),
      ...delays.map((_, k) => ports + k),
      ...(change?.channels ?? []).map((k) => width + k),
    ];
    const opened = { ...withPorts(this.moved(plant), inOrder(outputsOf(plant)), inOrder(inputsOf(plant))), channels: [] };
    return this.withUnknownsAsPorts(closedAround(opened, beside([gainDiagram(Matrix.zeros(0)), ...parts]), plant.timing));
  }

  /** With a gain, a last block closes the model's own ports, so that it has no root just if its gain stays below that. */
  private withUnknownsAsPorts(closed: Diagram): Cover {
    const { gain } = this.claim;
    const inputs = inputsOf(closed);
    const outputs = outputsOf(closed);
    const used = [...new Set(closed.channels)];
    const members = used.map((unknown) => range(closed.channels.length).filter((k) => closed.channels[k] === unknown));
    const structure = used.map((unknown, k) => ({
      ...this.unknowns.get(unknown),
      rows: members[k].length,
      cols: members[k].length,
    }));
    const weighted = gain ? rewired(closed, Matrix.identity(outputs).scale(1 / gain), Matrix.identity(inputs)) : closed;
    const inOrder = (own: number): number[] => [...members.flat().map((k) => own + k), ...range(own)];
    return {
      diagram: { ...withPorts(weighted, inOrder(outputs), inOrder(inputs)), channels: [] },
      blocks: gain ? [...structure, { rows: inputs, cols: outputs }] : structure,
    };
  }

  /** The plant in the variable for which the claim's line or circle is the boundary. */
  private moved(plant: Diagram): Diagram {
    const { position } = this.claim;
    if (position === undefined) return plant;
    if (this.loop.time === 'continuous') return { ...plant, A: shifted(plant.A as Matrix, -position) };
    return { ...plant, A: scaled(plant.A, 1 / position), B: scaled(plant.B, 1 / position) };
  }

  private unknown(traits: Omit<Unknown, 'rows' | 'cols'>): Channel {
    const channel: Channel = { type: 'parameter', name: String(this.unknowns.size) };
    this.unknowns.set(channel, traits);
    return channel;
  }

  /** Any real gain in the interval. */
  private between(gains: Interval, traits: Pick<Unknown, 'parameter' | 'causes'>): Diagram | undefined {
    if (!Number.isFinite(widthOf(gains))) return undefined;
    if (widthOf(gains) === 0) return scalarGain(gains.low);
    return throughChannel(this.unknown({ ...REAL, ...traits }), middleOf(gains), widthOf(gains) / 2);
  }

  private causesOf(expression: Expression): () => number[] {
    const { loop, region } = this;
    return () => region.box.map((side, k) => widthOf(rangeIn(expression, loop.valuesOver(this.centre().with(k, side)))));
  }

  private group({ channel, count, index }: ChannelGroup): Diagram | undefined {
    const { box, samples } = this.region;
    const each = (one: Diagram | undefined): Diagram | undefined => one && beside(range(count).map(() => one));
    if (channel.type === 'dynamics') return each(throughChannel(this.unknown({ repeated: false }), 0, this.claim.size));
    if (channel.type === 'hold') return this.hold(channel);
    if (channel.type === 'wait') return each(this.moved(shiftDiagram(samples?.get(keyOf(channel)) as number)));
    if (channel.type === 'share') {
      const causes = (): number[] => this.loop.causesOfDelay(channel.delay, box);
      return each(this.between(this.loop.gainOver(channel, box, samples), { causes }));
    }
    if ('call' in channel)
      return each(this.between(this.loop.gainOver(channel, box), { causes: this.causesOf(channel.call.left) }));
    return each(this.between(box[index], { parameter: index, causes: () => box.map((_, k) => (k === index ? 1 : 0)) }));
  }

  private hold(hold: Hold): Diagram | undefined {
    const { box, samples } = this.region;
    const over = (sides: readonly Interval[]): ReturnType<typeof holdWithin> =>
      holdWithin(
        hold,
        hold.exponent.channels.filter(isRealGain).map((channel) => this.loop.gainOver(channel, sides, samples)),
      );
    const { centre, change } = over(box);
    if (!change) return undefined;
    const direct = holdDeviation(hold, centre);
    if (largestEntry(change) === 0) return gainDiagram(direct);
    const { left, right } = blockAround(
      change,
      centre,
      hold,
      clamp(this.hint ?? middleOf(this.band), this.band.low, this.band.high),
    );
    const causes = (): number[] => box.map((side, k) => frobenius(over(this.centre().with(k, side)).change ?? change));
    const unknown = this.unknown({ repeated: false, causes });
    const wiring = blocks([
      [direct, left],
      [right, 0],
    ]);
    return { ...gainDiagram(wiring), channels: range(direct.rows).map(() => unknown) };
  }

  private centre(): Interval[] {
    return this.region.box.map(middleOf).map((x) => ({ low: x, high: x }));
  }

  private delay(delay: Expression): Diagram | undefined {
    const { band, region } = this;
    const span = this.loop.delayOver([delay], region.box);
    const causes = widthOf(span) > 0 ? { causes: this.causesOf(delay) } : {};
    // Off the axis a delay has a gain too.
    const gains = [span.low, span.high].map((end) => Math.exp(-(this.claim.position ?? 0) * end));
    const greatestGain = Math.max(...gains);
    if (!Number.isFinite(span.high + greatestGain)) return undefined;
    if (span.high === 0) return scalarGain(1);
    const [ofLength, ofWidth] = edgesOf(span, region.reach);
    if (band.high > Math.min(ofLength, ofWidth))
      return throughChannel(this.unknown({ ...COMPLEX, ...causes, isBeyondReach: ofLength < ofWidth }), 0, greatestGain);
    const gain = this.between({ low: Math.min(...gains), high: greatestGain }, causes) as Diagram;
    const swept =
      widthOf(span) > 0 ? [delaysUpTo(widthOf(span), band.high, 'continuous', this.unknown({ ...REAL, ...causes }))] : [];
    return inSeries([gain, delayUpTo(span.low, band.high), ...swept]);
  }

  private factor({ type, amount, skew = 0 }: LoopChange): Diagram {
    if (amount === (type === 'gain' ? 1 : 0)) return scalarGain(1);
    if (type === 'phase') return rotationsUpTo(amount, this.unknown(REAL));
    if (type === 'disk') {
      const wiring = Matrix.from([
        [1, amount],
        [1, (amount * (1 + skew)) / 2],
      ]);
      return { ...gainDiagram(wiring), channels: [this.unknown(COMPLEX)] };
    }
    if (type === 'delay') {
      const { reach } = this.region;
      const lag = this.band.high * amount;
      // At the Nyquist frequency every real all-pass filter lags by a multiple of π, so a band toward it takes the lags of its top.
      if (this.loop.time === 'discrete' && this.band.high > SAMPLED_TOP && lag < 2 * Math.PI)
        return inSeries([
          gainDiagram(Matrix.diagonal([cx.polar(1, -lag / 2)])),
          rotationsUpTo(lag / 2, this.unknown({ ...REAL, growsWithBand: true })),
        ]);
      if (this.band.high <= addedEdge(amount, reach))
        return delaysUpTo(amount, this.band.high, this.loop.time, this.unknown(REAL));
      return throughChannel(this.unknown({ ...COMPLEX, isBeyondReach: reach < MOST_SECTIONS * FIRST_REACH }), 0);
    }
    if (amount === 0) return throughChannel(this.unknown(REAL), 0.5, 0.5);
    // About the geometric middle, both ends of a wide range are equally well resolved.
    const middle = Math.sqrt(amount);
    return inSeries([scalarGain(middle), bilinearFactor(cx.complex((middle - 1) / (middle + 1)), this.unknown(REAL))]);
  }
}

/** The region must lie between two of its `bandEdges`. The cover is tightest near the frequency `hint`. Undefined if the box is too wide to enclose, or its centre is ill-posed. */
export const coverOf = (loop: UncertainLoop, region: Region, claim: RobustClaim, hint: number | undefined): Cover | undefined =>
  unlessFailing(['SINGULAR', 'NOT_FINITE'], () => new Coverer(loop, region, claim, hint).cover());
