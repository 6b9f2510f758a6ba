/** The past of the signals that enter the delays, as one polynomial for each step. Before time 0 they are zero. */

import { range } from '../../support/lists.js';
import { DEGREE, lastUpTo } from './trace.js';

/** The samples of a signal in one step. They are evenly spaced, and include both ends. */
export const NODES = DEGREE + 1;

const binomial = (n: number, k: number): number => (k === 0 ? 1 : (binomial(n, k - 1) * (n - k + 1)) / k);
const SIGNED_BINOMIALS = Float64Array.from(range(NODES), (i) => (-1) ** i * binomial(DEGREE, i));

/** The weight of each node in the polynomial's value at `place`, which runs from 0 to `DEGREE`, by the barycentric formula. */
export function nodeWeights(place: number, into: Float64Array): Float64Array {
  if (Number.isInteger(place) && place >= 0 && place <= DEGREE) {
    into.fill(0)[place] = 1;
    return into;
  }
  let total = 0;
  for (let i = 0; i < NODES; i++) {
    into[i] = SIGNED_BINOMIALS[i] / (place - i);
    total += into[i];
  }
  for (let i = 0; i < NODES; i++) into[i] /= total;
  return into;
}

const weights = new Float64Array(NODES);

/** The polynomial through the values at `first`, `first + stride`, … It gives a constant back with no rounding. */
export function polynomialAt(values: ArrayLike<number>, first: number, stride: number, place: number): number {
  nodeWeights(place, weights);
  let change = 0;
  for (let i = 1; i < NODES; i++) change += weights[i] * (values[first + i * stride] - values[first]);
  return values[first] + change;
}

/** The highest difference of those values, which is how far the first lies off the polynomial through the others. */
export function roughness(values: ArrayLike<number>, first: number, stride: number): number {
  let difference = 0;
  for (let i = 1; i < NODES; i++) difference += SIGNED_BINOMIALS[i] * (values[first + i * stride] - values[first]);
  return Math.abs(difference);
}

export class History {
  /** Where each step begins, and then where the last one ends. */
  private readonly knots = [0];
  /** The times at which a signal may jump or have a corner. */
  readonly breaks: number[] = [];
  private readonly values: number[][];

  constructor(channels: number) {
    this.values = range(channels).map(() => []);
  }

  /** Channel j has its value at node i in `values[first + j + i * stride]`. */
  append(end: number, values: Float64Array, first: number, stride: number): void {
    this.knots.push(end);
    for (let j = 0; j < this.values.length; j++)
      for (let i = 0; i < NODES; i++) this.values[j].push(values[first + j + i * stride]);
  }

  /** The value at a time, from the step that holds `time + lean`. So the sign of `lean` picks the side of a jump. */
  at(channel: number, time: number, lean: number): number {
    const { knots } = this;
    const step = Math.min(lastUpTo(knots, time + lean), knots.length - 2);
    if (step < 0) return 0;
    const share = (time - knots[step]) / (knots[step + 1] - knots[step]);
    return polynomialAt(this.values[channel], step * NODES, 1, DEGREE * Math.min(1, Math.max(0, share)));
  }

  /**
   * How far the samples that lie over `margin` inside a window are off the polynomial that stands for the window.
   * It is what shows a pulse between that polynomial's nodes. The search stops once it has found `enough`.
   */
  misfit(channel: number, window: Window, margin: number, enough: number): number {
    const { knots } = this;
    const { start, length, values, first, stride } = window;
    const end = start + length - margin;
    let worst = 0;
    for (
      let step = Math.max(0, lastUpTo(knots, start));
      step < knots.length - 1 && knots[step] < end && worst <= enough;
      step++
    ) {
      const spacing = (knots[step + 1] - knots[step]) / DEGREE;
      for (let i = 0; i < NODES; i++) {
        const time = knots[step] + i * spacing;
        if (time <= start + margin || time >= end) continue;
        const fitted = polynomialAt(values, first, stride, (DEGREE * (time - start)) / length);
        worst = Math.max(worst, Math.abs(fitted - this.values[channel][step * NODES + i]));
      }
    }
    return worst;
  }
}

/** A stretch of time, and a polynomial on it whose values at the nodes are at `first`, `first + stride`, … */
export interface Window {
  start: number;
  length: number;
  values: Float64Array;
  first: number;
  stride: number;
}
