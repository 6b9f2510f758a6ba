/** The frequency of a result, which is that of the motion that a root at its point stands for. */

import type { Complex } from '#lib';
import type { Time, Timing } from '../forms/boundary.js';
import { boundaryOf } from '../forms/boundary.js';
import type { Fields } from '../support/validation.js';
import type { Declaration } from './declaration.js';

/** In radians per unit of time, which is one step in discrete time with no sample time. Null if there is no point, or it is no root. */
export function frequencyAt(
  point: Complex | null | undefined,
  { unit, hasNoFrequency }: Declaration,
  options: Fields,
  timing: Timing | undefined,
): number | null {
  if (!point || hasNoFrequency) return null;
  const time = timing?.time ?? (options.time as Time | undefined) ?? (unit === 'modulus' ? 'discrete' : 'continuous');
  if (Math.abs(point.im) === Infinity) return time === 'discrete' ? null : Infinity;
  const frequency = Math.abs(boundaryOf(time).parameter(point)) / (timing?.sampleTime ?? 1);
  return Number.isNaN(frequency) ? null : frequency;
}
