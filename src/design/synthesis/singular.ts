/**
 * A singular H-infinity problem, whose infimum no controller need attain, as the limit of regular ones. Their least
 * levels fall to it like a power of the penalty (Stoorvogel 1992), so three of them give the limit by Aitken's rule.
 */

import { unlessFailing } from '#lib';
import type { IterationControl } from '../../support/control.js';
import { minBy } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';

/** The penalties, as shares of the natural sizes. Their squares enter the equations, so smaller ones are lost to rounding. */
const SHARES = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10];
/** A side that hardly matters is held at this share, at which the poles that it moves off the axis are still clear of it. */
const HELD_SHARE = 1e-4;
/** The search stops this near the estimate, which leaves room for the estimate's own error within `PROMISED`. */
const AIMED = 0.004;
const PROMISED = 0.01;
/** Levels that close in more slowly than this from one share to the next are taken to do so at this rate. */
const SLOWEST_RATIO = 0.8;

interface Regularized {
  /** The least level of the regularised plant. */
  level: number;
  /** The norm that its controller has on the plant as given. */
  norm: { value: number };
}

/** The limit of the last three levels; 0 if there are not so many. */
function limitOf(levels: readonly number[]): number {
  if (levels.length < 3) return 0;
  const [first, second, third] = levels.slice(-3);
  const fall = Math.max(0, second - third);
  const ratio = first > second ? Math.min(SLOWEST_RATIO, fall / (first - second)) : SLOWEST_RATIO;
  return Math.max(0, third - (fall * ratio) / (1 - ratio));
}

/** The sizes of the penalties on the side of the controls, and of the noises on the side of the measurements. */
export interface Shares {
  control: number;
  estimation: number;
}

type Trial<Design> = { design: Design; shares: Shares };

const attempt = <Design>(designAt: (shares: Shares) => Design | undefined, shares: Shares): Design | undefined =>
  unlessFailing(['NO_SOLUTION', 'NO_CONVERGENCE', 'SINGULAR', 'NOT_FINITE'], () => designAt(shares));

/** The designs along a path of shrinking shares, and their limit less `bias`, until one is near that or rounding spoils them. */
function descent<Design extends Regularized>(
  designAt: (shares: Shares) => Design | undefined,
  path: readonly Shares[],
  bias = 0,
): { trials: Trial<Design>[]; limit: number } {
  const trials: Trial<Design>[] = [];
  let limit = 0;
  for (const shares of path) {
    const design = attempt(designAt, shares);
    // A level cannot rise as the penalty falls, so one that does is spoilt by rounding.
    const isSpoilt = !design || design.level > (trials.at(-1)?.design.level ?? Infinity) * (1 + AIMED);
    if (isSpoilt && trials.length > 0) break;
    if (!design) continue;
    trials.push({ design, shares });
    limit = Math.max(0, limitOf(trials.map((trial) => trial.design.level)) - bias);
    if (trials.some((trial) => trial.design.norm.value <= limit * (1 + AIMED))) break;
  }
  return { trials, limit };
}

/** The mildest design that is near the infimum, or else the best; undefined if no penalty gives one. */
export function nearSingularLimit<Design extends Regularized>(
  designAt: (shares: Shares) => Design | undefined,
  cause: string,
  { meter }: IterationControl,
): { design: Design; converged: boolean; warning: string } | undefined {
  let { trials, limit } = descent(
    designAt,
    SHARES.map((share) => ({ control: share, estimation: share })),
  );
  const last = trials.at(-1);
  if (!last) return undefined;
  const within = (gap: number): Trial<Design> | undefined => trials.find(({ design }) => design.norm.value <= limit * (1 + gap));
  // One side may need far less than the other can bear. The other is then held, and what that costs is taken off the limit.
  for (const held of ['estimation', 'control'] as const) {
    if (within(AIMED)) break;
    const path = SHARES.map((share) => ({ control: share, estimation: share, [held]: HELD_SHARE }));
    const turn = SHARES.indexOf(last.shares.control);
    const bias = (attempt(designAt, path[turn])?.level ?? Infinity) - last.design.level;
    if (!(bias < AIMED * last.design.level) || SHARES[turn] >= HELD_SHARE) continue;
    const further = descent(designAt, path.slice(Math.max(0, turn - 1)), Math.max(0, bias));
    if (further.trials.length < 3) continue;
    trials = [...trials, ...further.trials];
    limit = further.limit;
  }
  const { design, shares } = within(AIMED) ?? minBy(trials, (trial) => trial.design.norm.value);
  // A search that was cut short leaves a level that is too high, and so a false limit.
  const converged = !meter.wasCutShort && within(PROMISED) !== undefined;
  const outcome = converged
    ? `Its norm on the plant as given is within 1% of ${formatNumber(limit, 4)}, the limit to which ever smaller ones tend. That is an estimate, and no bound.`
    : `The norm was still falling when ${meter.wasCutShort ? 'the time limit' : 'rounding'} ended the search, so the infimum may be more than 1% lower, or 0.`;
  const sizes = `penalties of ${formatNumber(shares.control, 1)} and noises of ${formatNumber(shares.estimation, 1)}`;
  return {
    design,
    converged,
    warning: `The problem is singular: ${cause}. The controller is the best with ${sizes}. ${outcome}`,
  };
}
