/** The H2 norm: the root of the energy of the impulse response. */
import type * as z from 'zod';
import { adjointTimes, frobenius, largestEntry, multiply, normBound } from '#lib';
import { boundaryOf } from '../../models/boundary.js';
import { timeSchema } from '../../models/schemas.js';
import { EPS } from '../../support/numbers.js';
import { record } from '../../support/validation.js';
import { roundingWarning } from '../answers/peak-gain.js';
import { commonOptions, defineMeasure, methodOption } from '../measure.js';
import { alreadyBroken } from '../stability-radius.js';
import { asPlant, factoredOf, isThin } from './gramians.js';

const schema = record({ time: timeSchema.optional(), method: methodOption(), ...commonOptions });
export type H2Options = z.input<typeof schema>;

export const H2_NORM = defineMeasure('h2Norm', schema, (subject, options) => {
  options.time = subject.time(options.time);
  const [plant, boundary] = [asPlant(subject, 'h2Norm'), boundaryOf(options.time)];
  const thin = isThin(subject, plant);
  const broken = alreadyBroken(subject, boundary, !thin);
  if (broken) return { ...broken, value: Infinity };
  const { A, B, C, D, controllability, observability } = factoredOf(subject, plant, options.time, options.signal);
  // Splitting off infinite eigenvalues can leave a feedthrough of mere rounding.
  const direct =
    D && (plant.D || largestEntry(D) > 1e3 * EPS * ((normBound(B) * normBound(C)) / normBound(A)) || A.rows === 0)
      ? frobenius(D)
      : 0;
  if (options.time === 'continuous' && direct > 0)
    return {
      value: Infinity,
      method: 'gramian',
      warnings: ['The transfer function does not vanish at high frequency, so its impulse response has infinite energy.'],
    };
  const value = Math.hypot(frobenius(multiply(C, controllability())), direct);
  if (thin) return { value, lower: value * (1 - 1e-10), upper: Infinity, guarantee: 'local', method: 'low-rank-gramian' };
  // The other Gramian gives the same number by other arithmetic. A pole near the boundary amplifies the errors of both.
  const dual = Math.hypot(frobenius(adjointTimes(B, observability())), direct);
  const system = subject.system();
  const margin = system
    .spectrum(boundary)
    .values.reduce((least, z) => Math.min(least, boundary.edge - boundary.position(z)), Infinity);
  const noise =
    4 * Math.abs(dual - value) + 8 * EPS * (value * (1 + system.scale / margin) + frobenius(C) * frobenius(controllability()));
  return {
    value,
    lower: Math.max(0, value - noise),
    upper: value + noise,
    method: 'gramian',
    warnings: roundingWarning(value && noise / value),
  };
});
