/** Many descents side by side, of which only the best go on (successive halving; Jamieson and Talwalkar 2016). */

import type { IterationControl } from '../support/control.js';
import { sum } from '../support/lists.js';
import type { Evaluation } from './bfgs-sqp.js';
import { type Descent, isBetter } from './bfgs-sqp.js';

/** The function at the point that each run wants. */
export type Batch = (runs: readonly Descent[]) => Evaluation[];

/** The iterations of the first round, and the factor by which each round is longer and has fewer runs. */
const FIRST_ROUND = 25;
const THINNING = 2;

export const ranked = (runs: readonly Descent[]): Descent[] =>
  [...runs].sort((a, b) => (isBetter(a.best, b.best) ? -1 : isBetter(b.best, a.best) ? 1 : 0));

/** Takes each run on until it stops or has made so many steps. No run's path depends on the others. Returns the evaluations made. */
export function advance(runs: readonly Descent[], limit: number, batch: Batch, control: IterationControl, stage: string): number {
  let evaluations = 0;
  for (let going = runs; ; ) {
    going = going.filter((run) => !run.stopped && run.iterations <= limit);
    if (going.length === 0) return evaluations;
    const before = sum(going.map((run) => run.iterations));
    for (const [k, evaluation] of batch(going).entries()) going[k].tell(evaluation);
    evaluations += going.length;
    control.count(sum(going.map((run) => Math.min(limit, run.iterations))) - before, stage);
    if (control.isOutOfTime()) return evaluations;
  }
}

/** At least `finalists` runs may make all `limit` steps. */
export function race(
  runs: readonly Descent[],
  limit: number,
  finalists: number,
  batch: Batch,
  control: IterationControl,
  stage: string,
): number {
  let evaluations = 0;
  for (let length = FIRST_ROUND, field = runs.length; ; length *= THINNING) {
    const isFinal = field <= finalists || length >= limit;
    evaluations += advance(ranked(runs).slice(0, field), isFinal ? limit : length, batch, control, stage);
    if (isFinal || control.isOutOfTime()) return evaluations;
    field = Math.max(finalists, Math.ceil(field / THINNING));
  }
}
