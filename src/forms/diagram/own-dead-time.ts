/** How long a signal takes to get through a diagram with one input and one output. */

import { cx, type Matrix, magnitudes, multiply } from '#lib';
import { minBy, range } from '../../support/lists.js';
import { EPS, OFF_ROUND } from '../../support/numbers.js';
import { properPart } from '../realization/descriptor.js';
import { openResponseAt } from './agreement.js';
import { delaysIn } from './channel.js';
import type { Diagram } from './diagram.js';
import { denseOf } from './diagram.js';

/** A value counts as a path if it is so many times its rounding error. */
const ROUNDINGS = 64;

/** The least sum of delays on a path from the input to the output, by Dijkstra's method. The paths are read near that frequency. */
export function ownDeadTime(diagram: Diagram, frequency: number): number {
  if (diagram.channels.length === 0) return 0;
  const open = openResponseAt(diagram, cx.complex(frequency, OFF_ROUND * frequency));
  const leads = (from: number, to: number): boolean =>
    !open || cx.abs(open.G.get(to, from)) > ROUNDINGS * open.noise.re(to, from);
  // Port 0 is the diagram's own, and the others are those of its delays.
  const delays = [0, ...delaysIn(diagram)];
  const arrivals = delays.map((_, port) => (port === 0 ? 0 : Infinity));
  const waiting = new Set(range(delays.length));
  while (waiting.size > 0) {
    const first = minBy([...waiting], (port) => arrivals[port]);
    if (leads(first, 0)) return arrivals[first];
    waiting.delete(first);
    for (const port of waiting) if (leads(first, port)) arrivals[port] = Math.min(arrivals[port], arrivals[first] + delays[port]);
  }
  return Infinity;
}

/** In discrete time: the number of the first Markov parameter D, C B, C A B, … that is not zero, or `most` if that is less. */
export function ownSteps(diagram: Diagram, most: number): number {
  const { proper, degree } = properPart(denseOf(diagram));
  const { A, E, B, C, D } = proper;
  if (degree > 0 || (D && cx.abs(D.get(0)) > 0)) return 0;
  if (E) return 1;
  const sizeOfC = magnitudes(C);
  let state: Matrix = B;
  for (let step = 1; step < Math.min(most, A.rows); step++) {
    if (cx.abs(multiply(C, state).get(0)) > ROUNDINGS * EPS * multiply(sizeOfC, magnitudes(state)).re(0, 0)) return step;
    state = multiply(A, state);
  }
  return Math.min(most, A.rows);
}
