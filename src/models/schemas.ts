/** The fields that several kinds of model have. */

import * as z from 'zod';
import type { MatrixLike } from '#lib';

export const timeSchema = z.enum(['continuous', 'discrete']);
export const timingFields = { time: timeSchema.optional(), sampleTime: z.number().positive().optional() };

export const boxSchema = z
  .array(z.number())
  .length(4)
  .refine(([x0, x1, y0, y1]) => x0 < x1 && y0 < y1, 'is empty or reversed; it must be [x0, x1, y0, y1] with x0 < x1 and y0 < y1');

/** A matrix as the library takes it. Its entries are checked apart, with better words. */
export const givenMatrix = z.custom<MatrixLike | number>((value) => value !== undefined && value !== null);
