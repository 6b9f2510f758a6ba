/** A part of which only samples of its frequency response are known, and its place in a diagram. */

import type { Matrix } from '#lib';

/** One sweep of an instrument. */
export interface Measurement {
  readonly name?: string | undefined;
  /** Rising, in radians per unit of time. */
  readonly frequencies: readonly number[];
  /** A row for each frequency, with the entries of G row by row. */
  readonly responses: Matrix;
}

export interface MeasuredPart {
  /** Several make a set, any of which may be the true one. */
  readonly measurements: readonly Measurement[];
  readonly inputs: number;
  /** Samples cannot show these. */
  readonly unstablePoles: number;
  /** By default, as many as the lowest frequencies show. */
  readonly integrators?: number | undefined;
}

/** What ends the refusal of a question that samples cannot answer. */
export const FIT_FIRST = 'rationalFit makes a model from the samples, of which that can be asked';

export const measuredOutputs = ({ measurements, inputs }: MeasuredPart): number => measurements[0].responses.cols / inputs;

/** A part takes a run of so many channels. It reads the first of them, one for each input, and feeds one for each output. */
export const channelCount = (part: MeasuredPart): number => Math.max(part.inputs, measuredOutputs(part));

/** The index of the last frequency that is not above the given one, or 0. */
export function placeAmong(frequencies: readonly number[], frequency: number): number {
  let low = 0;
  let high = frequencies.length;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (frequencies[middle] <= frequency) low = middle;
    else high = middle;
  }
  return low;
}
