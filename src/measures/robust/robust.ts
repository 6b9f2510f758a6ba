/** The margin and the worst gain of a model over the ranges of its parameters. */

import { UnsupportedError, unlessFailing } from '#lib';
import type { Trial } from '../../methods/robust/box-flow.js';
import type { Deviation } from '../../solvers/ranges/uncertain-loop.js';
import { ORDER_CHANGES } from '../../solvers/ranges/uncertain-loop.js';
import type { ControlOptions } from '../../support/control.js';
import { sortBy } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { describeChains } from '../answers/stability.js';
import type { Findings } from '../declaration.js';
import { runsIf, searchCost, unlessSmall } from '../declaration.js';
import { defineMeasure, unsupported } from '../measure.js';
import { HINF_NORM } from '../norms.js';
import type { Answer, Result } from '../result.js';
import type { Subject } from '../subject.js';
import { boundaryIn } from '../verify/claim.js';
import { importanceChecks } from '../verify/figures.js';
import { failureChecks, valuesChecks } from '../verify/robust.js';
import { Search, robustSchema as schema } from './search.js';
import { tellRobustMargin, tellWorstGain } from './words.js';

export type { RobustOptions } from './search.js';

const method = 'branch-and-bound';
/** Failure is sought up to so many times the ranges. */
const FURTHEST = 128;
/** A claim stops this share of its gap short of the value, which leaves the rest for rounding. */
export const GAP_USED = 0.99;
/** Each counterexample shrinks the box, which is then audited again, so many times at most. */
const MOST_AUDITS = 8;
/** So many points of an audit have their gain computed, beside those where two modes cross. */
const AUDITED_GAINS = 8;

/** Where every gain that was found is zero, the proof is sought for this one, whose square is still a double. */
export const LEAST_GAIN = 1e-100;

const CONTRADICTED =
  'The model with these values put in fails, though its linear fractional form does not, so nothing is proved of the rest of the ranges.';
const ILL_POSED =
  'At these values a denominator reaches zero, a square root ends, or an algebraic loop has no solution, and that sets the limit.';
const limitNotes = ({ value, point }: Trial): string[] =>
  point.im !== Infinity ? [] : value === Infinity ? [ILL_POSED] : [describeChains(0)];

export const OVER_RANGES = {
  schema,
  needs: 'ranges',
  requiresStability: true,
  checkFigures: importanceChecks,
  refusal: (subject: Subject) => (subject.equation.isComplex ? 'an uncertain model must be real' : unlessSmall(subject)),
  cost: searchCost,
  survey: { margins: ({ stable, time }: Findings) => runsIf(stable, { time }) },
} as const;

/** These searches follow the gradient of one plant, which must then have every model. */
function ofOneOrder(search: Search): Search {
  if (search.loop.waits.length > 0) throw new UnsupportedError(ORDER_CHANGES);
  return search;
}

function robustMargin(search: Search): Answer {
  const { loop, flow } = search;
  let failure: Trial | undefined;
  let isContradicted = false;
  const size = (): number => (failure ? loop.sizeOf(failure.at) : FURTHEST);
  const claimed = (gap: number): number => size() * (1 - (failure ? GAP_USED : 1) * gap);
  const found = (trial: Trial): void => {
    const edge = trial.value >= 0 ? flow.nearestFailure(trial) : undefined;
    if (edge && (!failure || loop.sizeOf(edge.at) < size())) failure = edge;
  };
  let audited = Number.NaN;
  /** Whether a counterexample was found within what the proof is to clear, or has cleared. */
  const isRefuted = (): boolean => {
    const inside = claimed(search.tolerance);
    if (inside === audited) return false;
    audited = inside;
    const unstable = search.audit(inside, failure).filter(({ excess }) => excess >= 0);
    for (const { deviation } of sortBy(unstable, (visit) => loop.sizeOf(visit.deviation))) {
      found(flow.excess(deviation));
      if (size() <= inside) return true;
      const edge = search.failureToward(deviation);
      if (!edge) continue;
      failure = edge;
      isContradicted = true;
      return true;
    }
    return false;
  };
  for (let reach = 1; reach <= FURTHEST && !failure; reach *= 2) found(search.worst(flow.excess, reach, 2));
  found(search.worst(flow.excess, size() * (1 - 1e-6)));

  // An audit before the proof saves proving a claim that is false. Only if the proof finds a nearer failure is another needed.
  let gap: number | undefined;
  for (let audits = 0; audits < MOST_AUDITS && gap === undefined; audits++) {
    if (isRefuted() || isContradicted) continue;
    gap = search.provedGap({
      claimAt: (share) => ({ size: claimed(share) }),
      ...search.byFlow(flow.excess, found, () => failure),
      standing: (share) => {
        const value = failure ? size() : Infinity;
        return { value, lower: share === undefined ? 0 : claimed(share), upper: value };
      },
    });
    if (isRefuted()) gap = undefined;
    else break;
  }
  const lower = gap === undefined ? 0 : claimed(gap);
  if (!failure) {
    const shown = gap === undefined ? '' : ` It is stable within ${formatNumber(lower, 3)} times them.`;
    const warnings = [`No failure was found within ${FURTHEST} times the ranges.${shown}`];
    const isCertain = loop.width === 0;
    const status = isCertain || lower > 1 ? 'stable' : 'undecided';
    return {
      value: Infinity,
      status,
      lower: isCertain ? Infinity : lower,
      guarantee: isCertain ? 'global' : 'local',
      method,
      warnings,
    };
  }
  const { guarantee, warnings = [] } = search.standing(gap);
  return {
    value: size(),
    lower,
    upper: size() * (1 + 1e-9),
    guarantee,
    status: size() <= 1 ? 'unstable' : lower > 1 ? 'stable' : 'undecided',
    ...search.witness(failure),
    method,
    warnings: [...limitNotes(failure), ...(isContradicted ? [CONTRADICTED] : warnings)],
  };
}

function worstCaseGain(search: Search, signal: ControlOptions['signal']): Answer {
  const { loop, flow } = search;
  const normAt = (at: Deviation): Result => HINF_NORM.on(search.substitutedAt(at), { time: loop.time, signal });
  let worst = search.worst(flow.gain, 1);
  let peak = worst.value < Infinity ? normAt(worst.at) : undefined;
  const highest = (): number => peak?.value ?? Infinity;
  const found = (trial: Trial): void => {
    if (!(trial.value > Math.log(highest()) + 1e-9)) return;
    worst = trial;
    peak = trial.value < Infinity ? normAt(trial.at) : undefined;
  };

  const visits = highest() < Infinity ? search.audit(1, worst) : [];
  const stride = Math.ceil(visits.length / AUDITED_GAINS);
  for (const { deviation } of visits.filter(({ isCrossing }, k) => isCrossing || k % stride === 0)) {
    const there = highest() < Infinity ? unlessFailing(['NOT_FINITE', 'SINGULAR'], () => normAt(deviation)) : undefined;
    if (!there || !(there.lower > highest())) continue;
    worst = flow.gain(deviation);
    peak = there;
    found(flow.ascend(flow.gain, worst, 1));
  }

  const level = (gap: number): number => highest() * (1 + GAP_USED * gap);
  const isZero = highest() === 0 && loop.hasNoPath;
  const gap = search.provedGap({
    claimAt: (share) => (highest() < Infinity ? { size: 1, gain: isZero ? 1 : level(share) || LEAST_GAIN } : undefined),
    ...search.byFlow(flow.gain, found, () => worst),
    standing: (share) => ({ value: highest(), lower: highest(), upper: share === undefined ? Infinity : level(share) }),
  });
  if (!peak || peak.value === Infinity) {
    const edge = worst.value === Infinity ? flow.nearestFailure(worst) : (search.failureToward(worst.at) ?? worst);
    return {
      value: Infinity,
      status: 'unstable',
      ...search.witness(edge),
      method,
      warnings: ['Some models within the ranges are unstable.', ...limitNotes(edge)],
    };
  }
  const { value, lower, point, perturbation, phases } = peak;
  return {
    value,
    lower,
    upper: gap === undefined ? Infinity : isZero ? 0 : Math.max(peak.upper, level(gap) || LEAST_GAIN),
    resolution: LEAST_GAIN,
    status: gap === undefined ? 'undecided' : 'stable',
    ...search.witness(worst),
    point,
    perturbation,
    ...(phases && { phases }),
    method,
    ...search.standing(gap),
  };
}

export const ROBUST_MARGIN = defineMeasure<typeof schema, 'status'>(
  {
    ...OVER_RANGES,
    call: 'robustMargin',
    unit: 'factor',
    better: 'higher',
    words: { meaning: 'how many times their ranges the parameters can move; above 1 is safe', tell: tellRobustMargin },
    check: (views, claim) =>
      valuesChecks(views, claim, claim.value, true, (ray, point) => failureChecks(ray, point, boundaryIn(claim))),
  },
  (subject, options, control) => {
    const search = ofOneOrder(new Search(subject, options, control));
    return search.nominalFailure(0) ?? robustMargin(search);
  },
);

export const WORST_CASE_GAIN = defineMeasure<typeof schema, 'status'>(
  {
    ...OVER_RANGES,
    call: 'worstCaseGain',
    unit: 'gain',
    better: 'lower',
    words: { name: 'worst-case gain', meaning: 'the largest H-infinity norm over the ranges', tell: tellWorstGain },
    refusal: (subject) => (subject.views.diagram ? OVER_RANGES.refusal(subject) : 'it needs inputs and outputs'),
    check: (views, claim) =>
      valuesChecks(views, claim, 1, false, (ray, point) =>
        claim.value < Infinity ? HINF_NORM.check(ray.at(1).views, claim) : failureChecks(ray, point, boundaryIn(claim)),
      ),
  },
  (subject, options, control) => {
    const search = ofOneOrder(new Search(subject, options, control));
    const broken = search.nominalFailure(Infinity);
    if (broken) return broken;
    if (!search.loop.isProper) throw unsupported('worstCaseGain', subject.model, 'it is improper');
    return worstCaseGain(search, options.signal);
  },
);
