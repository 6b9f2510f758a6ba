/** What a job may ask for: every measure, and the other questions whose input is data. */

import type * as z from 'zod';
import { type DampingResult, dampingJob, dampingJobSchema } from '../design/damping/optimize.js';
import { type Tuning, tune, tuneSchema } from '../design/tuning/tune.js';
import { MEASURES, named } from '../measures/catalog.js';
import { gridSchema, type Pseudospectrum, pseudospectrum } from '../measures/portraits/pseudospectrum.js';
import type { Result } from '../measures/result.js';
import type { ModelLike } from '../models/model.js';

interface Outputs {
  pseudospectrum: Pseudospectrum;
  optimizeDamping: DampingResult;
  tune: Tuning;
}

/** What a call gives: a `Result`, unless it is known to be one of the others. */
export type Output<Name extends string = string> = (Name extends keyof Outputs ? Outputs[Name] : Result) & { id?: unknown };

interface Call {
  readonly call: string;
  readonly schema: z.ZodType;
  of(model: ModelLike, options: never): object;
}

export const CALLS: readonly Call[] = [
  ...MEASURES,
  { call: 'pseudospectrum', schema: gridSchema, of: pseudospectrum },
  { call: 'optimizeDamping', schema: dampingJobSchema, of: dampingJob },
  { call: 'tune', schema: tuneSchema, of: tune },
];

export const callNamed = (call: unknown): Call => named(CALLS, call);
