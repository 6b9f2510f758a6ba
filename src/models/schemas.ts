/** The fields that several kinds of model have. */

import * as z from 'zod';
import type { MatrixLike } from '#lib';
import { InputError } from '#lib';
import type { Timing } from '../forms/boundary.js';

export const timeSchema = z.enum(['continuous', 'discrete']);
export const timingFields = { time: timeSchema.optional(), sampleTime: z.number().positive().optional() };

export const boxSchema = z
  .array(z.number())
  .length(4)
  .refine(([x0, x1, y0, y1]) => x0 < x1 && y0 < y1, 'is empty or reversed; it must be [x0, x1, y0, y1] with x0 < x1 and y0 < y1');

/** A matrix as the library takes it. Its entries are checked apart, with better words. */
export const givenMatrix = z.custom<MatrixLike | number>((value) => value !== undefined && value !== null);

/** The time that those fields state, if any. A sample time makes it discrete. */
export function timingFrom({ time, sampleTime }: z.output<z.ZodObject<typeof timingFields>>): Timing | undefined {
  if (sampleTime !== undefined && time === 'continuous')
    throw new InputError('INVALID_ARGUMENT', 'sampleTime is given, but time is "continuous"');
  return sampleTime ? { time: 'discrete', sampleTime } : time && { time };
}
