/** What the robust measures share: the search for the worst model, the proof that none is worse, and an audit of that proof. */

import { z } from 'zod';
import type { Complex, Matrix } from '#lib';
import { asDense, cx, eigenvalues, norm, normalized, Random, scaled, unlessFailing } from '#lib';
import type { Boundary } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import type { System } from '../../forms/transfer.js';
import type { Ranges } from '../../forms/views.js';
import type { Trial } from '../../methods/robust/box-flow.js';
import { BoxFlow, boxOf, stretched } from '../../methods/robust/box-flow.js';
import type { RobustClaim } from '../../methods/robust/branching.js';
import { cleared } from '../../methods/robust/branching.js';
import type { Visit } from '../../methods/robust/counterexample.js';
import { visitsIn } from '../../methods/robust/counterexample.js';
import { timeSchema } from '../../models/schemas.js';
import type { Deviation } from '../../solvers/ranges/uncertain-loop.js';
import { UncertainLoop } from '../../solvers/ranges/uncertain-loop.js';
import type { IterationControl } from '../../support/control.js';
import type { Interval } from '../../support/intervals.js';
import { widthOf } from '../../support/intervals.js';
import { maxBy, range, sum } from '../../support/lists.js';
import { record } from '../../support/validation.js';
import { instability, projected, unstableEigenvalue } from '../answers/stability.js';
import { commonOptions, methodOption } from '../measure.js';
import type { Answer } from '../result.js';
import { Subject } from '../subject.js';
import { ENDED_EARLY } from '../time-limit.js';

export const robustSchema = record({
  time: timeSchema.optional(),
  method: methodOption('branch-and-bound'),
  ...commonOptions,
  tolerance: z.number().positive().lt(1).default(1e-4),
});
export type RobustOptions = z.input<typeof robustSchema>;

/** Each iteration allows so many searches for scalings, and fewer where they have many unknowns. */
const SCALINGS_EACH_ITERATION = 20;
/** If the budget does not reach the tolerance, a share of it is left for these gaps. */
const WIDER_GAPS = [1e-2, 0.1, 0.5];
const RANDOM_STARTS = 6;
/** The lines that an audit follows. With delays each point costs a count of the roots, so they are fewer. */
const AUDIT_LINES = { rational: 12, delayed: 2 };
/** Halvings that place a failure on its ray to the last digit. */
const BISECTIONS = 52;

const NO_MODEL_THERE = [
  'NOT_FINITE',
  'SINGULAR',
  'SINGULAR_PENCIL',
  'INVALID_ARGUMENT',
  'UNSUPPORTED',
  'NO_CONVERGENCE',
  'TOO_LARGE',
] as const;

export interface Proof {
  claimAt(gap: number): RobustClaim;
  objective: BoxFlow['gain'];
  /** Hears of each model that the proof comes upon. */
  found(trial: Trial): void;
  /** The worst model so far. */
  critical(): Trial | undefined;
}

export class Search {
  readonly loop: UncertainLoop;
  readonly flow: BoxFlow;
  private readonly boundary: Boundary;

  constructor(
    private readonly subject: Subject,
    private readonly options: z.output<typeof robustSchema>,
    private readonly control: IterationControl,
  ) {
    options.time = subject.time(options.time);
    this.loop = new UncertainLoop(subject.views.ranges as Ranges, options.time);
    this.flow = new BoxFlow(this.loop, subject.meter);
    this.boundary = boundaryOf(options.time);
  }

  get tolerance(): number {
    return this.options.tolerance;
  }

  /** Flows from the nominal model, and from some vertices. */
  worst(objective: BoxFlow['gain'], size: number, starts = RANDOM_STARTS): Trial {
    const { loop, flow } = this;
    const random = new Random();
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
  provedGap({ claimAt, objective, found, critical }: Proof): number | undefined {
    const { loop, flow, options, control, boundary } = this;
    return [options.tolerance, ...WIDER_GAPS.filter((gap) => gap > options.tolerance)].find((gap, stage) => {
      let budget = (options.maxIterations * SCALINGS_EACH_ITERATION) / (stage === 0 ? 1 : 3);
      const explore = (box: readonly Interval[], suspects: readonly number[][]): void => {
        const { size } = claimAt(gap);
        const dynamics = this.dynamicsLike(critical(), size);
        const centre = box.map(({ low, high }) => (low + high) / 2);
        const furthest = box.map(({ low, high }) => (-low > high ? low : high));
        const starts = [centre, furthest, ...suspects].map((reals) => objective({ reals, dynamics }));
        const start = maxBy(starts, ({ value }) => value);
        found(flow.ascend(objective, start, size));
      };
      const spend = (unknowns: number): boolean => {
        control.report('clearing frequencies');
        budget -= unknowns > 0 ? 1 + (unknowns / 50) ** 2 : 0.1;
        return budget > 0 && !control.isOutOfTime();
      };
      const point = critical()?.point;
      const hint = point && cx.isFiniteComplex(point) ? Math.abs(boundary.parameter(point)) : undefined;
      return cleared(loop, { claim: () => claimAt(gap), explore, spend }, hint, this.subject.meter);
    });
  }

  /** The model at a point, made by putting its values into the expressions as the user wrote them. */
  substitutedAt(point: Deviation): Subject {
    return new Subject(this.loop.ranges.at(this.loop.instanceAt(point)), this.subject.meter);
  }

  /** The points within `size` times the ranges that a search by roots alone has tried, the least stable first. */
  audit(size: number, critical: Trial | undefined): (Visit & { deviation: Deviation })[] {
    const { loop, boundary } = this;
    this.control.report('looking for a counterexample');
    const dynamics = this.dynamicsLike(critical, size);
    const rootsAt = (reals: number[]): readonly Complex[] | undefined =>
      this.control.isOutOfTime() ? undefined : this.rootsAt({ reals, dynamics });
    const lines = AUDIT_LINES[this.subject.equation.hasDelays ? 'delayed' : 'rational'];
    return visitsIn({ box: boxOf(loop, size), boundary, rootsAt, lines }).map((visit) => ({
      ...visit,
      deviation: { reals: visit.at, dynamics },
    }));
  }

  /** Where the ray to a point leaves stability, by the substituted models alone; undefined if that point is stable. */
  failureToward(point: Deviation): Trial | undefined {
    const rootAt = (share: number): Complex | undefined =>
      this.ofSystemAt(stretched(point, share), (system) => unstableEigenvalue(system, this.boundary));
    let root = rootAt(1);
    if (!root) return undefined;
    let stable = 0;
    let unstable = 1;
    for (let count = 0; count < BISECTIONS; count++) {
      const middle = (stable + unstable) / 2;
      const found = rootAt(middle);
      if (found) unstable = middle;
      else stable = middle;
      root = found ?? root;
    }
    return { at: stretched(point, unstable), value: 0, gradient: this.loop.nominal, point: root };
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
      point: cx.isFiniteComplex(point) ? projected(point, this.boundary) : cx.complex(0, Infinity),
      values: Object.fromEntries(values),
      ...(dynamics.size > 0 && { dynamics: Object.fromEntries(dynamics) }),
      importance: Object.fromEntries(
        [...values.keys(), ...dynamics.keys()].map((name, k) => [name, effects[k] / (sum(effects) || 1)]),
      ),
    };
  }

  /** The answer if the nominal model is not stable. */
  nominalFailure(value: number): Answer | undefined {
    const { boundary } = this;
    const point = unstableEigenvalue(this.subject.system(boundary.time), boundary);
    const values = Object.fromEntries(this.loop.instanceAt(this.loop.nominal).values);
    return point && { value, values, ...instability(this.subject, point, boundary) };
  }

  standing(gap: number | undefined): Pick<Answer, 'guarantee' | 'warnings'> {
    if (gap === this.options.tolerance) return { guarantee: 'global', warnings: [] };
    return {
      guarantee: 'local',
      warnings: [ENDED_EARLY.apart],
    };
  }

  /** The unmodelled dynamics of a trial, made no larger than `size`. */
  private dynamicsLike(trial: Trial | undefined, size: number): Matrix[] {
    return (trial?.at.dynamics ?? this.loop.nominal.dynamics).map((M) => scaled(M, Math.min(1, size / norm(M))));
  }

  /** The roots of the substituted model. Those of a plain matrix need no solver, which would also find their vectors. */
  private rootsAt(point: Deviation): readonly Complex[] | undefined {
    return unlessFailing(NO_MODEL_THERE, () => {
      const subject = this.substitutedAt(point);
      const { firstOrder } = subject.equation;
      if (!firstOrder || firstOrder.E) return subject.system(this.loop.time).spectrum(this.boundary).values;
      subject.meter.eigensolves++;
      return eigenvalues(asDense(firstOrder.A));
    });
  }

  /** Undefined where the model is ill-posed, or its roots are beyond counting. */
  private ofSystemAt<T>(point: Deviation, ask: (system: System) => T): T | undefined {
    return unlessFailing(NO_MODEL_THERE, () => ask(this.substitutedAt(point).system(this.loop.time)));
  }
}
