/** How a measure keeps to its `timeLimit`. Its loops end by themselves; work that cannot is given a little longer, and then dropped. */

import { ComputationError } from '#lib';
import { type ControlOptions, IterationControl, type Meter, orWhen, TimeLimitError } from '../support/control.js';
import type { Declaration } from './declaration.js';
import { LEAST_VALUES } from './declaration.js';
import type { Answer } from './result.js';

/** The seconds beyond the limit in which a method may reach its first bounds. */
const TO_START = 2;
/** Once a search has ended, its witness is worth so many seconds more, and as long again as the limit. */
const TO_FINISH = 2;

/** What a result says when its iterations ran out. A time limit has words of its own, which take the place of these. */
export const ENDED_EARLY = {
  unproved: 'The search stopped before a better value was ruled out; a larger maxIterations or tolerance may let it finish.',
  unsettled: 'The iteration stopped before it settled; a larger maxIterations may improve the value.',
  apart: 'The budget ended before the bounds met; a larger maxIterations may bring them together.',
};

const nothingYet = ({ unit, requiresStability }: Declaration): Answer => ({
  value: Number.NaN,
  lower: LEAST_VALUES[unit],
  upper: Infinity,
  guarantee: 'local',
  converged: false,
  method: 'none',
  ...(requiresStability && { status: 'undecided' }),
  warnings: ['The time limit passed before any value was found; a larger timeLimit may let it finish.'],
});

/** An answer that was proved all the same stays as it is. */
function withTimeWarning(answer: Answer, control: IterationControl): Answer {
  const late = control.timeWarnings();
  if (late.length === 0 || ((answer.guarantee ?? 'global') === 'global' && answer.converged !== false)) return answer;
  const others = (answer.warnings ?? []).filter(
    (warning) => !Object.values(ENDED_EARLY).includes(warning) && !late.includes(warning),
  );
  return { ...answer, guarantee: 'local', converged: false, warnings: [...late, ...others] };
}

/**
 * The answer of `compute`, which says so if the time cut it short. The signal in the options is replaced by one that also fires
 * when the extra time is over, so that it reaches the calls that the measure makes.
 */
export function inTime(
  declaration: Declaration,
  options: ControlOptions,
  meter: Meter,
  compute: (control: IterationControl) => Answer,
): { answer: Answer; control: IterationControl } {
  const { timeLimit, signal } = options;
  const before = { deadline: meter.deadline, wasCutShort: meter.wasCutShort, signal: meter.signal };
  // A measure that another calls on the same meter, as for each channel, works within the other's limit.
  const setsLimit = timeLimit !== undefined && meter.deadline === Infinity;
  if (setsLimit) {
    const isOver = (): boolean => process.uptime() > meter.deadline + TO_START + (meter.wasCutShort ? TO_FINISH + timeLimit : 0);
    options.signal = orWhen(signal, isOver);
  }
  const control = new IterationControl(options, meter);
  try {
    return { answer: withTimeWarning(compute(control), control), control };
  } catch (error) {
    // A search that was cut short may fail for want of the iterations that it was denied.
    const isStarved = meter.wasCutShort && error instanceof ComputationError && error.code === 'NO_CONVERGENCE';
    if (setsLimit && !signal?.aborted && (error instanceof TimeLimitError || isStarved))
      return { answer: nothingYet(declaration), control };
    throw error;
  } finally {
    // The meter goes on to serve other measures, and a limit ends with the call that set it.
    if (setsLimit) Object.assign(meter, before);
  }
}
