/** What a job may ask for: every measure, and the other questions whose input is data. */

import type * as z from 'zod';
import { type DampingResult, dampingJob, dampingJobSchema } from '../design/damping/optimize.js';
import type { Synthesis } from '../design/synthesis/synthesis.js';
import { h2Synthesis, h2SynthesisSchema, hinfSynthesis, hinfSynthesisSchema } from '../design/synthesis/synthesis.js';
import { tuneSchema } from '../design/tuning/options.js';
import { type Tuning, tune } from '../design/tuning/tune.js';
import type { Reader } from '../io/read.js';
import { MEASURES, named } from '../measures/catalog.js';
import { gridSchema, type Pseudospectrum, pseudospectrum } from '../measures/portraits/pseudospectrum.js';
import type { SignOff } from '../measures/requirements/rows.js';
import type { Result } from '../measures/result.js';
import type { RationalFit } from '../measures/sampled/rational-fit.js';
import { fitSchema, rationalFit } from '../measures/sampled/rational-fit.js';
import type { ModelLike } from '../models/model.js';
import type { Fields } from '../support/validation.js';
import { CHECK } from './check-job.js';

interface Outputs {
  check: SignOff;
  pseudospectrum: Pseudospectrum;
  optimizeDamping: DampingResult;
  tune: Tuning;
  rationalFit: RationalFit;
  h2Synthesis: Synthesis;
  hinfSynthesis: Synthesis;
}

/** What a call gives: a `Result`, unless it is known to be one of the others. */
export type Output<Name extends string = string> = (Name extends keyof Outputs ? Outputs[Name] : Result) & { id?: unknown };

interface Call {
  readonly call: string;
  readonly schema: z.ZodType;
  /** For a call whose `model` may be more than one: the job with all its files read. */
  read?(reader: Reader, model: unknown, options: Fields | undefined): { model: unknown; options: Fields };
  of(model: ModelLike, options: never): object;
}

export const CALLS: readonly Call[] = [
  ...MEASURES,
  CHECK,
  { call: 'pseudospectrum', schema: gridSchema, of: pseudospectrum },
  { call: 'optimizeDamping', schema: dampingJobSchema, of: dampingJob },
  { call: 'rationalFit', schema: fitSchema, of: rationalFit },
  { call: 'tune', schema: tuneSchema, of: tune },
  { call: 'h2Synthesis', schema: h2SynthesisSchema, of: h2Synthesis },
  { call: 'hinfSynthesis', schema: hinfSynthesisSchema, of: hinfSynthesis },
];

export const callNamed = (call: unknown): Call => named(CALLS, call);
