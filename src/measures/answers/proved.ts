import { type Complex, cx, unlessFailing } from '#lib';
import { INCOMPLETE_SEARCH } from '../../eigen/krylov/outermost.js';
import type { Boundary } from '../../forms/boundary.js';
import { Budget } from '../../methods/proofs/budget.js';
import { canProve, type Outcome, Prover, WORTH_SAMPLING } from '../../methods/proofs/prover.js';
import { enclosing } from '../../support/cells.js';
import type { IterationControl } from '../../support/control.js';
import { clamp, EPS } from '../../support/numbers.js';
import type { Answer } from '../result.js';
import type { Subject } from '../subject.js';
import { ENDED_EARLY } from '../time-limit.js';

/** A local answer for a large model, made global where a proof can be had. A proof that finds a better point starts the search again there. */

export interface ProofOptions {
  prove?: boolean | undefined;
  proofBudget?: number | undefined;
}

/**
 * - `spectrum`: the value is the outermost position of an eigenvalue, or with `epsilon` of the pseudospectrum.
 * - `peak`: it is the greatest gain on the boundary, of a model that must be stable if `stable`.
 */
export type Question = { about: 'spectrum'; epsilon?: number } | { about: 'peak'; stable: boolean };

const GAP = 5e-4;
/** The default budget is this over the order, within these limits. */
const DEFAULT_BUDGET = { work: 2e7, least: 1000, most: 20_000 };
/** No bound is sought nearer than this share of the model's scale, which an energy could not tell from rounding. */
const FINEST = 1024 * EPS;
/** An eigensolve by products costs about so many factorizations. */
const EIGENSOLVE_COST = 4;
const MOST_MOVES = 30;
const MOST_CELLS_SHOWN = 8;
/** So many factorizations are kept back, to narrow the bound by energy if the proof fails. */
const RESERVE = 10;

/** The least position, of a few tried, that passes a test which a greater one passes too. */
function narrowed(test: (position: number) => boolean | undefined, low: number, high: number, edge: number): number {
  let failed = low;
  let passed = high;
  for (let step = 0; step < RESERVE; step++) {
    const position = failed < edge && edge < passed ? edge : (failed + passed) / 2;
    const holds = Number.isFinite(position) ? test(position) : undefined;
    if (holds === undefined) break;
    if (holds) passed = position;
    else failed = position;
  }
  return passed;
}

/** `search` gives a gain for a peak. An infinite value, or one that is `global` already, is left as it is. */
export function proved(
  subject: Subject,
  boundary: Boundary,
  question: Question,
  { prove, proofBudget: given }: ProofOptions,
  control: IterationControl,
  search: (start?: Complex) => Answer,
): Answer {
  let answer = search();
  const isSettled = (): boolean => answer.guarantee !== 'local' || !Number.isFinite(answer.value) || !answer.point;
  const noted = (warning: string): Answer => (prove ? { ...answer, warnings: [...(answer.warnings ?? []), warning] } : answer);
  if (isSettled() || prove === false) return answer;
  if (!canProve(subject.equation)) return noted('There is no proof for this kind of model.');
  const { factorizations, eigensolves } = control.stats();
  const { work, least, most } = DEFAULT_BUDGET;
  const proofBudget = given ?? Math.round(clamp(work / subject.equation.order, least, most));
  const reserve = prove ? Math.min(RESERVE, proofBudget >> 1) : 0;
  const budget = new Budget(prove ? proofBudget - reserve : factorizations + EIGENSOLVE_COST * eigensolves, control);
  const system = subject.large();
  const { edge } = boundary;
  const prover = new Prover(subject.equation, system, boundary, budget);
  const isPeak = question.about === 'peak';
  const epsilon = isPeak ? 0 : (question.epsilon ?? 0);

  /** The gap keeps a stable value's bound on the stable side. Where the value itself is in doubt, only that side is worth proving. */
  const claimOf = ({ value, lower = value }: Answer): number => {
    const gap = GAP * Math.abs(value);
    const room = Math.abs(value - edge) / 2;
    return value + (isPeak ? gap : Math.max(value - lower > gap ? room : Math.min(gap, room), FINEST * system.scale));
  };
  const attempt = (claim: number): Outcome => {
    if ((answer.upper ?? Infinity) <= claim) return { open: [] };
    const [level, position] = isPeak ? [claim, edge] : [1 / epsilon, claim];
    if (level < Infinity && prover.dissipates()?.(position - 1 / level)) return { open: [] };
    const inside = isPeak && !question.stable ? { open: [] } : prover.noEigenvalueBeyond(position);
    if (level === Infinity || inside.open.length > 0) return inside;
    return prover.noGainAbove(level, position, boundary.parameter(answer.point ?? cx.complex(0)));
  };

  let outcome: Outcome = { open: [] };
  for (let moves = 0; ; moves++) {
    const claim = claimOf(answer);
    const tried = unlessFailing(['NOT_FINITE', 'NO_CONVERGENCE'], () => attempt(claim));
    if (!tried) return noted('The proof failed: the resolvent is too large to work with.');
    outcome = tried;
    if (outcome.open.length === 0) {
      const warnings = (answer.warnings ?? []).filter(
        (warning) => warning !== INCOMPLETE_SEARCH && warning !== ENDED_EARLY.unsettled,
      );
      const upper = Math.min(claim, answer.upper ?? claim);
      const resolution = isPeak ? 0 : 2 * FINEST * system.scale;
      // The attained side is in doubt where an eigenvalue is very sensitive.
      const hasMet = upper - (answer.lower ?? answer.value) <= 2 * GAP * Math.abs(answer.value) + resolution;
      return hasMet ? { ...answer, upper, guarantee: 'global', converged: true, resolution, warnings } : { ...answer, upper };
    }
    if (!(outcome.eigenvalue ?? outcome.higher) || moves === MOST_MOVES) break;
    if (outcome.eigenvalue) system.adopt(boundary, outcome.eigenvalue);
    control.renew();
    const next = search(outcome.higher);
    if (!(next.value > answer.value)) break;
    answer = next;
    if (isSettled()) return answer;
  }

  const reason =
    budget.left < WORTH_SAMPLING
      ? `The proof did not finish within options.proofBudget, ${proofBudget} factorizations`
      : 'Rounding errors stopped the proof';
  budget.left += reserve;
  let { upper = Infinity } = answer;
  if (isPeak) upper = Math.min(upper, outcome.higher ? Infinity : (outcome.bound ?? Infinity));
  else if (epsilon === 0) upper = narrowed((x) => prover.byEnergy(x), answer.value, Math.min(upper, prover.cleared), edge);
  else if (prove) upper = narrowed((x) => prover.dissipates()?.(x - epsilon), answer.value, upper, edge);
  if (!prove) return { ...answer, upper };
  const open = enclosing(outcome.open, MOST_CELLS_SHOWN).map(({ across, along }): NonNullable<Answer['open']>[number] => ({
    position: [across.low, isPeak ? across.high : Math.max(across.low, epsilon > 0 ? upper : Math.min(upper, across.high))],
    parameter: [along.low, along.high],
  }));
  return {
    ...noted(`${reason}; "open" is the part of the plane that is left.`),
    upper,
    open,
  };
}

/** For a method that has no proof. */
export const unproved = (answer: Answer, { prove }: ProofOptions): Answer =>
  prove && answer.guarantee === 'local'
    ? {
        ...answer,
        warnings: [
          ...(answer.warnings ?? []),
          'A proof needs complex perturbations with no structure, and the method "auto" or "subspace".',
        ],
      }
    : answer;
