/** The names of a diagram's inputs and outputs. They follow the ports through every connection. */

import { range } from '../../support/lists.js';

/** By port. One with no name has the empty one, or lies beyond the end of its list. */
export interface PortNames {
  readonly inputs: readonly string[];
  readonly outputs: readonly string[];
}

export const namesAt = (names: readonly string[] | undefined, ports: readonly number[]): string[] =>
  ports.map((port) => names?.[port] ?? '');

export const firstNames = (names: readonly string[] | undefined, count: number): string[] => namesAt(names, range(count));

/** The name of each port that all the lists which name it agree on. */
export const agreedNames = (lists: readonly (readonly string[] | undefined)[], count: number): string[] =>
  range(count).map((port) => {
    const given = new Set(lists.flatMap((names) => names?.[port] || []));
    return given.size === 1 ? [...given][0] : '';
  });
