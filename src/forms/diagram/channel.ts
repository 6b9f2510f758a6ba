/** What can stand between an output of a diagram and the input that it feeds. */

import type { Matrix } from '#lib';
import type { Call, Expression } from '../expression.js';
import type { MeasuredPart } from '../measurement.js';
import { channelCount } from '../measurement.js';

export type Channel = Delay | Parameter | Dynamics | UncertainDelay | Tangent | Hold | Wait | Share | Measured;

/** Channels that are one and the same object belong to one dead time, and change together. */
export interface Delay {
  readonly type: 'delay';
  readonly delay: number;
}

/** A real parameter's distance from its nominal value, in units of the wider side of its range. */
export interface Parameter {
  readonly type: 'parameter';
  readonly name: string;
}

/** One of the `size` channels of a stable system of which only a bound on the gain is known. */
export interface Dynamics {
  readonly type: 'dynamics';
  readonly name: string;
  readonly size: number;
}

/** A delay that depends on parameters takes two channels: the delay in use, and its error beside any other in its range. */
export interface UncertainDelay {
  readonly type: 'uncertainDelay' | 'delayError';
  readonly delay: Expression;
}

/** A function f(g) is slope · g + remainder, and each of the two has a channel for its change from the nominal value. */
export interface Tangent {
  readonly type: 'slope' | 'remainder';
  readonly call: Call;
}

/** One of the channels of a matrix of a zero-order hold, which carry its change from the `nominal` one. */
export interface Hold {
  readonly type: 'hold';
  readonly name: string;
  /** A times the sample time, as a gain whose last outputs come back through channels. */
  readonly exponent: { D: Matrix; channels: readonly Channel[] };
  /** How far into the step the output is read, if this is the matrix for that. */
  readonly share: number | undefined;
  /** The exponent times this is added to the matrix, which makes it nearly constant. */
  readonly tilt: Matrix;
  readonly nominal: Matrix;
  /** The nominal B and C, which tell how much each state matters. */
  readonly ports: { B: Matrix; C: Matrix };
}

/** The whole samples for which a dead time with parameters makes an output wait. It is a sum of terms in samples, none below zero. */
export interface Wait {
  readonly type: 'wait';
  readonly delay: readonly Expression[];
}

/** How far into the step that output is read, less `MIDDLE_SHARE`. It is what the wait has beyond the dead time. */
export interface Share {
  readonly type: 'share';
  readonly delay: Wait['delay'];
}

export const MIDDLE_SHARE = 0.5;

export type RealGain = Parameter | Tangent | Share;

/** Whether it is a real number that the parameters set. */
export const isRealGain = (channel: Channel): channel is RealGain =>
  channel.type === 'parameter' || channel.type === 'share' || 'call' in channel;

/** One of the run of channels that a measured part takes. */
export interface Measured {
  readonly type: 'measured';
  readonly name: string;
  readonly part: MeasuredPart;
}

export const measuredChannel = (part: MeasuredPart): Measured => ({ type: 'measured', name: 'response', part });

/** The different measured parts among the channels. */
export const measuredPartsOf = ({ channels }: { channels: readonly Channel[] }): MeasuredPart[] => [
  ...new Set(channels.flatMap((channel) => (channel.type === 'measured' ? [channel.part] : []))),
];

/** Where each delay and each measured part begins among the channels. */
export function runsOf(channels: readonly Channel[]): { channel: Channel; first: number }[] {
  const runs = [];
  for (let first = 0; first < channels.length; ) {
    const channel = channels[first];
    runs.push({ channel, first });
    first += channel.type === 'measured' ? channelCount(channel.part) : 1;
  }
  return runs;
}

export const delayChannel = (delay: number): Delay => ({ type: 'delay', delay });

/** The delay of each channel; zero for one that is no fixed delay. */
export const delaysIn = ({ channels }: { channels: readonly Channel[] }): number[] =>
  channels.map((channel) => (channel.type === 'delay' ? channel.delay : 0));

/** Channels have the same key just if the same unknown stands in them. */
export const keyOf = (channel: Channel): string =>
  `${channel.type} ${'name' in channel ? channel.name : JSON.stringify('call' in channel ? channel.call : channel.delay)}`;
