/** What a measure says of itself. `analyze`, the report, the support table and the job schema follow from this. */

import type * as z from 'zod';
import type { Products } from '../eigen/krylov/products.js';
import type { Time } from '../forms/boundary.js';
import type { Transfer, Views } from '../forms/views.js';
import type { IterationControl } from '../support/control.js';
import type { Fields } from '../support/validation.js';
import type { Answer, Result } from './result.js';
import type { Story } from './story.js';
import type { Subject } from './subject.js';
import type { Claim } from './verify/claim.js';
import type { Check } from './verify/witness.js';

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

/** What a value counts, with the least that it can be. */
export const LEAST_VALUES = {
  /** A real part, per unit of time. */
  rate: -Infinity,
  /** The modulus of an eigenvalue, which is 1 on the edge of stability. */
  modulus: 0,
  /** The norm of a perturbation. */
  size: 0,
  /** Output for each unit of input. */
  gain: 0,
  /** A gain that is left to spare, and is negative where there is too much. */
  spareGain: -Infinity,
  factor: 0,
  degrees: 0,
  time: 0,
};
export type Unit = keyof typeof LEAST_VALUES;

export interface Declaration<Schema extends z.ZodType = z.ZodType> {
  call: string;
  schema: Schema;
  /** The view that it works on. One that needs no `ranges` takes the nominal model, and says so. */
  needs: 'equation' | 'diagram' | 'delays' | 'ranges';
  unit: Unit;
  /** Which way is safer. */
  better: 'higher' | 'lower';
  words: {
    /** By default the words of `call`. */
    name?: string;
    meaning: string;
    /** What a result means for this model, in a paragraph of the verdict. */
    tell?(result: Result, story: Story): string | undefined;
  };
  /** The checks on its witness. No answer leaves before they have run. */
  check(views: Views, claim: Claim): Check[];
  /** The checks on its other figures, which `verify` adds. `ofPart` checks a result of the same measure that lies within it. */
  checkFigures?(views: Views, claim: Claim, ofPart: (part: Fields) => Check[]): Check[];
  /** Whether it has found the model stable, unless its answer has another `status`. */
  requiresStability?: boolean;
  /** Whether it is a measure of the eigenvalues alone. */
  perturbsNothing?: boolean;
  /** Whether its point is a value of x^H A x, which is no root and stands for no motion. */
  hasNoFrequency?: boolean;
  /** What it leaves out of this model, which its result must say. */
  notes?(subject: Subject): string[];
  /** Why it does not apply to a model that has that view; undefined if it does. */
  refusal?(subject: Subject): string | undefined;
  /** Its answer for an operator, and the checks on that, if products are enough for them. */
  byProducts?: {
    compute(A: Products, options: z.output<Schema>, control: IterationControl): Answer;
    check(A: Products, claim: Claim): Check[];
  };
  /** Its answer for a model that has only the transfer view, and the checks on that, if samples are enough for them. */
  fromSamples?: {
    compute(subject: Subject, options: z.output<Schema>): Answer;
    check(transfer: Transfer, claim: Claim, views: Views): Check[];
  };
  /** Roughly how many seconds it takes, on a machine where a dense eigensolve of order 1000 takes one. */
  cost(subject: Subject, options: Record<string, unknown>): number;
  /** The options of each run that `analyze` should make of it at a stage. */
  survey?: Partial<Record<Stage, (known: Findings) => Record<string, unknown>[]>>;
}

/** The seconds of one dense eigensolve. */
export const eigensolve = (order: number): number => 1e-9 * order ** 3;

/** A search by level sets, or by some tens of sparse factorizations. */
export function searchCost(subject: Subject): number {
  if (subject.views.transfer) return 0;
  const { isLocal, equation } = subject;
  return isLocal ? 2e-4 * equation.states : eigensolve(2 * equation.states);
}

export const runsIf = (wanted: unknown, options: Record<string, unknown> = {}): Record<string, unknown>[] =>
  wanted ? [options] : [];

/** A dense method would take hours on a large sparse model, so that must be asked for. */
export const unlessSmall = ({ isLarge }: Subject): string | undefined =>
  isLarge ? 'its method is dense and slow at this order; pass dense matrices to run it all the same' : undefined;
