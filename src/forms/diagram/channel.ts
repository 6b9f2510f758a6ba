/** What can stand between an output of a diagram and the input that it feeds. */

import type { Expression } from '../expression.js';

export type Channel = Delay | Parameter | Dynamics | UncertainDelay;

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

export const delayChannel = (delay: number): Delay => ({ type: 'delay', delay });

/** The delay of each channel; zero for one that is no fixed delay. */
export const delaysIn = ({ channels }: { channels: readonly Channel[] }): number[] =>
  channels.map((channel) => (channel.type === 'delay' ? channel.delay : 0));

/** Channels have the same key just if the same unknown stands in them. */
export const keyOf = (channel: Channel): string =>
  `${channel.type} ${'name' in channel ? channel.name : JSON.stringify(channel.delay)}`;
