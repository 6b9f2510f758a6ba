/** The margin and the worst gain of a model over the ranges of its parameters. */

import { z } from 'zod';
import { cx, norm, normalized, Random, scaled } from '#lib';
import type { Trial } from '../../methods/robust/box-flow.js';
import { BoxFlow, boxOf } from '../../methods/robust/box-flow.js';
import type { RobustClaim } from '../../methods/robust/branching.js';
import { cleared } from '../../methods/robust/branching.js';
import { boundaryOf } from '../../models/boundary.js';
import type { ModelLike } from '../../models/model.js';
import { isComplex } from '../../models/questions.js';
import { timeSchema } from '../../models/schemas.js';
import { Subject } from '../../models/subject.js';
import type { UncertainSystem } from '../../models/uncertain/kind.js';
import { substituted } from '../../models/uncertain/kind.js';
import { UncertainLoop } from '../../models/uncertain/uncertain-loop.js';
import type { IterationControl } from '../../support/control.js';
import type { Interval } from '../../support/intervals.js';
import { widthOf } from '../../support/intervals.js';
import { maxBy, range, sum } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { record } from '../../support/validation.js';
import { describeChains } from '../answers/chains.js';
import { projected, unstableEigenvalue } from '../answers/stability.js';
import type { Declaration } from '../declaration.js';
import { runsIf, searchCost, unlessSmall } from '../declaration.js';
import { commonOptions, defineMeasure, methodOption, unsupported } from '../measure.js';
import { HINF_NORM } from '../norms.js';
import type { Answer, Result } from '../result.js';
import { describeInstability } from '../stability-radius.js';
import { tellRobustMargin, tellWorstGain } from './words.js';

const schema = record({
  time: timeSchema.optional(),
  method: methodOption('branch-and-bound'),
  ...commonOptions,
  tolerance: z.number().positive().lt(1).default(1e-4),
});
export type RobustOptions = z.input<typeof schema>;

const method = 'branch-and-bound';
/** Failure is sought up to so many times the ranges. */
const FURTHEST = 128;
/** Each iteration allows so many searches for scalings, and fewer where they have many unknowns. */
const SCALINGS_EACH_ITERATION = 20;
/** If the budget does not reach the tolerance, a share of it is left for these gaps. */
const WIDER_GAPS = [1e-2, 0.1, 0.5];
const RANDOM_STARTS = 6;

class Search {
  readonly loop: UncertainLoop;
  readonly flow: BoxFlow;

  constructor(
    private readonly subject: Subject,
    private readonly options: z.output<typeof schema>,
    private readonly control: IterationControl,
  ) {
    options.time = subject.time(options.time);
    this.loop = new UncertainLoop(subject.given as UncertainSystem, options.time);
    this.flow = new BoxFlow(this.loop, subject.meter);
  }

  /** Flows from the nominal model, and from some vertices. */
  worst(objective: BoxFlow['gain'], size: number, starts = RANDOM_STARTS): Trial {
    const [{ loop, flow }, random] = [this, new Random()];
    const vertices = range(starts).map(() => ({
      reals: boxOf(loop, size).map(({ low, high }) => (random.uniform() < 0.5 ? low : high)),
      dynamics: loop.unmodelled.map(({ count }) => normalized(random.matrix(count, count, true)).scale(size)),
    }));
    return maxBy(
      [loop.nominal, ...vertices].map((at) => flow.ascend(objective, objective(at), size)),
      ({ value }) => value,
    );
  }

  /** The narrowest gap for which the claim could be shown; undefined if none could. */
  provedGap(
    claimAt: (gap: number) => RobustClaim,
    objective: BoxFlow['gain'],
    found: (trial: Trial) => void,
    critical: () => Trial | undefined,
  ): number | undefined {
    const { loop, flow, options, control } = this;
    const boundary = boundaryOf(loop.time);
    return [options.tolerance, ...WIDER_GAPS.filter((gap) => gap > options.tolerance)].find((gap, stage) => {
      let budget = (options.maxIterations * SCALINGS_EACH_ITERATION) / (stage === 0 ? 1 : 3);
      const branching = {
        claim: () => claimAt(gap),
        explore(box: readonly Interval[]): void {
          const { size } = claimAt(gap);
          const dynamics = (critical()?.at.dynamics ?? loop.nominal.dynamics).map((M) => scaled(M, Math.min(1, size / norm(M))));
          const starts = [box.map(({ low, high }) => (low + high) / 2), box.map(({ low, high }) => (-low > high ? low : high))];
          const start = maxBy(
            starts.map((reals) => objective({ reals, dynamics })),
            ({ value }) => value,
          );
          found(flow.ascend(objective, start, size));
        },
        spend(unknowns: number): boolean {
          control.report('clearing frequencies');
          budget -= unknowns > 0 ? 1 + (unknowns / 50) ** 2 : 0.1;
          return budget > 0;
        },
      };
      const point = critical()?.point;
      return cleared(
        loop,
        branching,
        point && cx.isFiniteComplex(point) ? Math.abs(boundary.parameter(point)) : undefined,
        this.subject.meter,
      );
    });
  }

  witness({ at, gradient, point, value }: Trial): Pick<Answer, 'values' | 'dynamics' | 'importance' | 'point'> {
    const { loop } = this;
    const { values, dynamics } = loop.instanceAt(at);
    // Where a denominator is zero there is no root to follow, and the parameters in it are what matters.
    const limit = (k: number): number => 1 / loop.illPosedAt({ ...at, reals: at.reals.with(k, at.reals[k] * (1 + 1e-6)) }) - 1;
    const effects = [
      ...loop.sides.map((side, k) =>
        Math.abs(value === Infinity && point.im === Infinity ? limit(k) : (gradient.reals[k] * widthOf(side)) / 2),
      ),
      ...gradient.dynamics.map((M) => norm(M)),
    ];
    return {
      point: cx.isFiniteComplex(point) ? projected(point, boundaryOf(loop.time)) : cx.complex(0, Infinity),
      values: Object.fromEntries(values),
      ...(dynamics.size > 0 && { dynamics: Object.fromEntries(dynamics) }),
      importance: Object.fromEntries(
        [...values.keys(), ...dynamics.keys()].map((name, k) => [name, effects[k] / (sum(effects) || 1)]),
      ),
    };
  }

  /** The answer if the nominal model is not stable. */
  nominalFailure(value: number): Answer | undefined {
    const boundary = boundaryOf(this.loop.time);
    const point = unstableEigenvalue(this.subject.system(boundary.time), boundary);
    const values = Object.fromEntries(this.loop.instanceAt(this.loop.nominal).values);
    return (
      point && {
        value,
        point,
        values,
        method: 'eigenvalues',
        warnings: [describeInstability(this.subject.model, point, boundary)],
      }
    );
  }

  standing(gap: number | undefined): Pick<Answer, 'guarantee' | 'warnings'> {
    if (gap === this.options.tolerance) return { guarantee: 'global', warnings: [] };
    return {
      guarantee: 'local',
      warnings: ['The budget ended before the bounds met; a larger maxIterations may bring them together.'],
    };
  }
}

const ILL_POSED = 'At these values a denominator reaches zero, or an algebraic loop has no solution, and that sets the limit.';
const limitNotes = ({ value, point }: Trial): string[] =>
  point.im !== Infinity ? [] : value === Infinity ? [ILL_POSED] : [describeChains(0)];

const declared = (call: string, words: Declaration['words'], needsPorts: boolean): Declaration<typeof schema> => ({
  call,
  schema,
  words,
  refusal(subject: Subject): string | undefined {
    if (subject.given === subject.model) return 'it has no uncertain parameters; uncertainSystem gives it some';
    if (isComplex(subject.model)) return 'an uncertain model must be real';
    return needsPorts && !subject.kind.isPlant ? 'it needs inputs and outputs' : unlessSmall(subject);
  },
  cost: searchCost,
  survey: { margins: ({ stable, time }) => runsIf(stable, { time }) },
});

export const ROBUST_MARGIN = defineMeasure(
  declared(
    'robustMargin',
    { meaning: 'how many times their ranges the parameters can move; above 1 is safe', tell: tellRobustMargin },
    false,
  ),
  (subject, options, control) => {
    const search = new Search(subject, options, control);
    const { loop, flow } = search;
    const broken = search.nominalFailure(0);
    if (broken) return broken;
    let failure: Trial | undefined;
    const size = (): number => (failure ? loop.sizeOf(failure.at) : FURTHEST);
    const found = (trial: Trial): void => {
      const edge = trial.value >= 0 ? flow.nearestFailure(trial) : undefined;
      if (edge && (!failure || loop.sizeOf(edge.at) < size())) failure = edge;
    };
    for (let reach = 1; reach <= FURTHEST && !failure; reach *= 2) found(search.worst(flow.excess, reach, 2));
    found(search.worst(flow.excess, size() * (1 - 1e-6)));
    const gap = search.provedGap(
      (share) => ({ size: size() * (failure ? 1 - 0.99 * share : 1 - share) }),
      flow.excess,
      found,
      () => failure,
    );
    const lower = gap === undefined ? 0 : size() * (1 - 0.99 * gap);
    if (!failure) {
      const shown = gap === undefined ? '' : ` It is stable within ${formatNumber(size() * (1 - gap), 3)} times them.`;
      const warnings = [`No failure was found within ${FURTHEST} times the ranges.${shown}`];
      return {
        value: Infinity,
        lower: loop.width === 0 ? Infinity : gap === undefined ? 0 : size() * (1 - gap),
        guarantee: loop.width === 0 ? 'global' : 'local',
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
      ...search.witness(failure),
      method,
      warnings: [...limitNotes(failure), ...warnings],
    };
  },
);

export const WORST_CASE_GAIN = defineMeasure(
  declared(
    'worstCaseGain',
    { name: 'worst-case gain', meaning: 'the largest H-infinity norm over the ranges', tell: tellWorstGain },
    true,
  ),
  (subject, options, control) => {
    const search = new Search(subject, options, control);
    const { loop, flow } = search;
    const broken = search.nominalFailure(Infinity);
    if (broken) return broken;
    if (!loop.isProper) throw unsupported('worstCaseGain', subject.model, 'it is improper');
    const normAt = ({ at }: Trial): Result =>
      HINF_NORM.on(new Subject(substituted(loop.model, loop.instanceAt(at)) as ModelLike, subject.meter), {
        time: loop.time,
        signal: options.signal,
      });
    let worst = search.worst(flow.gain, 1);
    let peak = worst.value < Infinity ? normAt(worst) : undefined;
    const found = (trial: Trial): void => {
      if (trial.value > Math.log(peak?.value ?? Infinity) + 1e-9)
        [worst, peak] = [trial, trial.value < Infinity ? normAt(trial) : undefined];
    };
    const level = (share: number): number => (peak?.value ?? Infinity) * (1 + 0.99 * share) || Number.MIN_VALUE;
    const gap = search.provedGap(
      (share) => ({ size: 1, gain: level(share) }),
      flow.gain,
      found,
      () => worst,
    );
    if (!peak || peak.value === Infinity) {
      const edge = flow.nearestFailure(worst);
      return {
        value: Infinity,
        ...search.witness(edge),
        method,
        warnings: ['Some models within the ranges are unstable.', ...limitNotes(edge)],
      };
    }
    const { value, lower, point, perturbation, phases } = peak;
    return {
      value,
      lower,
      upper: gap === undefined ? Infinity : level(gap),
      ...search.witness(worst),
      point,
      perturbation,
      ...(phases && { phases }),
      method,
      ...search.standing(gap),
    };
  },
);
