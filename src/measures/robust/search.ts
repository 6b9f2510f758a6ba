/** What the robust measures share: the search for the worst model, the proof that none is worse, and an audit of that proof. */

import { z } from 'zod';
import type { Complex, Matrix } from '#lib';
import { asDense, cx, eigenvalues, norm, normalized, Random, scaled, unlessFailing } from '#lib';
import type { Boundary } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import { withDelaysReplaced } from '../../forms/diagram/connections.js';
import { padeDiagram, padeOrder } from '../../forms/diagram/elements.js';
import { polesOf } from '../../forms/diagram/poles.js';
import type { System } from '../../forms/transfer.js';
import type { Ranges } from '../../forms/views.js';
import { diagramOf } from '../../forms/views.js';
import type { Trial } from '../../methods/robust/box-flow.js';
import { BoxFlow, boxOf, stretched } from '../../methods/robust/box-flow.js';
import type { Branching } from '../../methods/robust/branching.js';
import { cleared, regionsOf } from '../../methods/robust/branching.js';
import type { Visit } from '../../methods/robust/counterexample.js';
import { visitsIn } from '../../methods/robust/counterexample.js';
import { modelOfDiagram } from '../../models/delay-plant.js';
import { timeSchema } from '../../models/schemas.js';
import type { Region, RobustClaim } from '../../solvers/ranges/cover.js';
import type { Deviation } from '../../solvers/ranges/uncertain-loop.js';
import { UncertainLoop } from '../../solvers/ranges/uncertain-loop.js';
import type { IterationControl, Progress } from '../../support/control.js';
import { middleOf, widthOf } from '../../support/intervals.js';
import { greatest, maxBy, range, sum } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';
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
/** Where someone waits, the proof pauses after this share of its budget, or of its time, to show a wider gap first. */
const PAUSE = { budget: 0.05, time: 0.25, gaps: [0.5, 0.1] };
const RANDOM_STARTS = 6;
/** The lines that an audit follows. With delays each point costs a count of the roots, so they are fewer. */
const AUDIT_LINES = { rational: 12, delayed: 2 };
/** A search that only proposes models follows a delay over so many radians, to this error. */
const ROUGH = { least: 4, most: 30, error: 1e-4 };
/** Halvings that place a failure on its ray to the last digit. */
const BISECTIONS = 52;

export const AUDITING = 'looking for a counterexample';

export const NO_MODEL_THERE = [
  'NOT_FINITE',
  'SINGULAR',
  'SINGULAR_PENCIL',
  'INVALID_ARGUMENT',
  'UNSUPPORTED',
  'NO_CONVERGENCE',
  'TOO_LARGE',
] as const;

export interface Proof {
  /** Undefined once there is nothing left to show. A wider gap gives a weaker claim. */
  claimAt(gap: number): RobustClaim | undefined;
  explore(claim: RobustClaim, ...where: Parameters<Branching['explore']>): void;
  /** Where the worst model so far has its root, or its peak. */
  point(): Complex | null | undefined;
  /** The value so far, and its bounds once that gap has been shown. */
  standing(gap: number | undefined): Required<Pick<Progress, 'value' | 'lower' | 'upper'>>;
}

/** The model with Padé approximants that follow its delays up to its own fastest motion, where that takes few states. */
export function withRoughDelays(subject: Subject): Subject {
  const diagram = subject.equation.hasDelays && diagramOf(subject.views);
  if (!diagram) return subject;
  const fastest = greatest([0, ...polesOf(diagram).map(cx.abs)]);
  const orderFor = (delay: number): number => padeOrder(clamp(fastest * delay, ROUGH.least, ROUGH.most), ROUGH.error);
  return new Subject(modelOfDiagram(withDelaysReplaced(diagram, (delay) => padeDiagram(delay, orderFor(delay)))), subject.meter);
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

  /** The part of a proof that follows a flow from where the proof is stuck. `found` hears of each model that it comes upon. */
  byFlow(
    objective: BoxFlow['gain'],
    found: (trial: Trial) => void,
    critical: () => Trial | undefined,
  ): Pick<Proof, 'explore' | 'point'> {
    return {
      point: () => critical()?.point,
      explore: ({ size }, box, suspects) => {
        const dynamics = this.dynamicsLike(critical(), size);
        const furthest = box.map(({ low, high }) => (-low > high ? low : high));
        const starts = [box.map(middleOf), furthest, ...suspects].map((reals) => objective({ reals, dynamics }));
        const start = maxBy(starts, ({ value }) => value);
        found(this.flow.ascend(objective, start, size));
      },
    };
  }

  /** The narrowest gap for which the claim could be shown; undefined if none could. */
  provedGap(proof: Proof): number | undefined {
    const { loop, control, boundary } = this;
    const { tolerance, maxIterations, timeLimit, onProgress } = this.options;
    const { meter } = this.subject;
    const whole = proof.claimAt(tolerance);
    if (!whole) return tolerance;
    let shown: number | undefined;
    const report = (stage: string): void => {
      const { value, ...bounds } = proof.standing(shown);
      control.report(stage, value, bounds);
    };
    const hint = (): number | undefined => {
      const point = proof.point();
      return point && cx.isFiniteComplex(point) ? Math.abs(boundary.parameter(point)) : undefined;
    };
    const attempt = (regions: Region[], gap: number, share: number, timeKept = 0): boolean => {
      let budget = share * maxIterations * SCALINGS_EACH_ITERATION;
      const spend = (unknowns: number): boolean => {
        report('clearing frequencies');
        budget -= unknowns > 0 ? 1 + (unknowns / 50) ** 2 : 0.1;
        return budget > 0 && !control.isOutOfTime() && (meter.timeLeft() ?? Infinity) >= timeKept;
      };
      const claim = (): RobustClaim | undefined => proof.claimAt(gap);
      const explore: Branching['explore'] = (...where) => proof.explore(claim() ?? whole, ...where);
      if (!cleared(loop, regions, { claim, explore, spend, hint }, meter)) return false;
      shown = gap;
      report('narrowing the bounds');
      return true;
    };
    // What is cleared for a narrow gap is so for a wider one, which therefore starts from the regions that are left.
    const pending = regionsOf(loop, whole);
    const isNarrower = (gap: number): boolean => gap > tolerance && gap < (shown ?? Infinity);
    if (timeLimit !== undefined || onProgress) {
      if (attempt(pending, tolerance, PAUSE.budget, (1 - PAUSE.time) * (meter.timeLeft() ?? 0))) return shown;
      // Against a time limit, some bound is worth more than a chance of the narrowest.
      PAUSE.gaps.filter(isNarrower).every((gap) => attempt([...pending], gap, timeLimit === undefined ? PAUSE.budget : 1 / 3));
    }
    if (!attempt(pending, tolerance, 1)) WIDER_GAPS.filter(isNarrower).some((gap) => attempt([...pending], gap, 1 / 3));
    return shown;
  }

  /** The model at a point, made by putting its values into the expressions as the user wrote them. */
  substitutedAt(point: Deviation): Subject {
    return new Subject(this.loop.ranges.at(this.loop.instanceAt(point)), this.subject.meter);
  }

  /** The points within `size` times the ranges that a search by roots alone has tried, the least stable first. An audit that `isRough` approximates delays, and leaves its report to the caller. */
  audit(size: number, critical: Trial | undefined, isRough = false): (Visit & { deviation: Deviation })[] {
    const { loop, boundary } = this;
    if (!isRough) this.control.report(AUDITING);
    const dynamics = this.dynamicsLike(critical, size);
    const rootsAt = (reals: number[]): readonly Complex[] | undefined =>
      this.control.isOutOfTime() ? undefined : this.rootsAt({ reals, dynamics }, isRough);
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
  private rootsAt(point: Deviation, isRough: boolean): readonly Complex[] | undefined {
    return unlessFailing(NO_MODEL_THERE, () => {
      const exact = this.substitutedAt(point);
      const subject = isRough ? withRoughDelays(exact) : exact;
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
