/** The fields of each kind of model. The library and job files differ only in what a matrix may be. */
import * as z from 'zod';
import { record } from '../support/validation.js';

export const timeSchema = z.enum(['continuous', 'discrete']);

export const boxSchema = z
  .array(z.number())
  .length(4)
  .refine(([x0, x1, y0, y1]) => x0 < x1 && y0 < y1, 'is empty or reversed; it must be [x0, x1, y0, y1] with x0 < x1 and y0 < y1');

export function modelSchemas<M extends z.ZodType, F extends z.ZodType>(matrix: M, f: F) {
  const weighting = { weights: z.array(z.number().min(0)).optional(), weightNorm: z.enum(['joint', 'each']).optional() };
  const optional = matrix.optional();
  return {
    matrix: record({ kind: z.literal('matrix').optional(), A: matrix }),
    stateSpace: record({
      kind: z.literal('stateSpace').optional(),
      A: matrix,
      B: optional,
      C: optional,
      D: optional,
      E: optional,
      time: timeSchema.optional(),
      sampleTime: z.number().positive().optional(),
    }),
    delay: record({
      kind: z.literal('delay').optional(),
      A: z.array(matrix).min(1),
      delays: z.array(z.number().min(0)).min(1),
      B: optional,
      C: z.union([z.array(matrix), matrix]).optional(),
      ...weighting,
    }),
    nonlinear: record({
      kind: z.literal('nonlinear').optional(),
      terms: z.array(record({ matrix, f })).min(1),
      region: boxSchema.optional(),
      ...weighting,
    }),
    polynomial: record({
      kind: z.literal('polynomial').optional(),
      coefficients: z.array(matrix).min(2),
      B: optional,
      ...weighting,
    }),
  };
}
