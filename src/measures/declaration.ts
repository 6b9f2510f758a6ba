/** What a measure says of itself. `analyze`, the report, the support table and the job schema follow from this. */

import type * as z from 'zod';
import type { Products } from '../eigen/krylov/products.js';
import type { Time } from '../forms/boundary.js';
import { statesOf } from '../models/questions.js';
import type { IterationControl } from '../support/control.js';
import type { Answer, Result } from './result.js';
import type { Story } from './story.js';
import type { Subject } from './subject.js';

/** `analyze` runs its stages in this order, and within each the measures in the order of the catalog. */
export const STAGES = ['basics', 'margins', 'sweeps'] as const;
export type Stage = (typeof STAGES)[number] | 'loop';

/** What `analyze` knows so far. */
export interface Findings {
  subject: Subject;
  time: Time;
  /** The complex stability radius, and whether it is positive. */
  radius: Result | undefined;
  stable: boolean;
  /** The same under relative weights, where the model's own suit it badly. */
  relativeRadius: Result | undefined;
  /** The sizes of perturbation that the user asked about. */
  epsilon: readonly number[] | undefined;
}

export interface Declaration<Schema extends z.ZodType = z.ZodType> {
  call: string;
  schema: Schema;
  words: {
    /** By default the words of `call`. */
    name?: string;
    meaning: string;
    /** What a result means for this model, in a paragraph of the verdict. */
    tell?(result: Result, story: Story): string | undefined;
  };
  /** Whether it answers for all the ranges of an uncertain model. Any other measure takes the nominal one, and says so. */
  coversRanges?: boolean;
  /** What it leaves out of this model, which its result must say. */
  notes?(subject: Subject): string[];
  /** Why it does not apply to the model; undefined if it does. */
  refusal?(subject: Subject): string | undefined;
  /** Its answer for an operator, if products are enough for one. */
  byProducts?(A: Products, options: z.output<Schema>, control: IterationControl): Answer;
  /** Roughly how many seconds it takes, on a machine where E(1000) is one. */
  cost(subject: Subject, options: Record<string, unknown>): number;
  /** The options of each run that `analyze` should make of it at a stage. */
  survey?: Partial<Record<Stage, (known: Findings) => Record<string, unknown>[]>>;
}

/** The seconds of one dense eigensolve. */
export const eigensolve = (order: number): number => 1e-9 * order ** 3;

/** A search by level sets, or by some tens of sparse factorizations. */
export const searchCost = ({ isLocal, model }: Subject): number =>
  isLocal ? 2e-4 * statesOf(model) : eigensolve(2 * statesOf(model));

export const runsIf = (wanted: unknown, options: Record<string, unknown> = {}): Record<string, unknown>[] =>
  wanted ? [options] : [];

/** A dense method would take hours on a large sparse model, so that must be asked for. */
export const unlessSmall = ({ isLarge }: Subject): string | undefined =>
  isLarge ? 'its method is dense and slow at this order; pass dense matrices to run it all the same' : undefined;
