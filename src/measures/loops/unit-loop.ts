/** What the margins share: the loop L closed by negative unit feedback, its stability, and its channels. */

import { z } from 'zod';
import type { Complex } from '#lib';
import { InputError, Matrix, scaled, unlessFailing } from '#lib';
import type { Time } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import { inFeedback, inParallel, picked } from '../../forms/diagram/connections.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { gainDiagram, illPosed, inputsOf, rewired } from '../../forms/diagram/diagram.js';
import { connectableOf } from '../../forms/views.js';
import { ScalarLoop } from '../../methods/margins/scalar-loop.js';
import { modelOfDiagram } from '../../models/delay-plant.js';
import { timeSchema } from '../../models/schemas.js';
import type { SampledSystem } from '../../solvers/sampled/sampled-system.js';
import { range } from '../../support/lists.js';
import { instability, unstableEigenvalue } from '../answers/stability.js';
import type { Findings } from '../declaration.js';
import { searchCost, unlessSmall } from '../declaration.js';
import type { Measure } from '../measure.js';
import { commonOptions, methodOption } from '../measure.js';
import type { Answer, Result } from '../result.js';
import { Subject } from '../subject.js';
import type { MarginForm } from '../verify/margins.js';

export const loopFields = {
  time: timeSchema.optional(),
  /** Only this channel changes, counted from 0, while the others stay closed. */
  channel: z.int().min(0).optional(),
  method: methodOption('level-set'),
  ...commonOptions,
};
export type LoopOptions = z.output<z.ZodObject<typeof loopFields>>;

/** What the four margins declare alike. */
export const OF_A_LOOP = {
  needs: 'diagram',
  better: 'higher',
  requiresStability: true,
  refusal: (subject: Subject) => (subject.equation.isComplex ? 'the loop must be real' : unlessSmall(subject)),
  cost: searchCost,
  survey: { loop: ({ time }: Findings) => [{ time }] },
} as const;

/** An open loop L under negative unit feedback. */
export class UnitLoop {
  private static readonly known = new WeakMap<Subject, UnitLoop>();
  /** The complementary sensitivity T = L (I + L)^-1. */
  readonly closed: Subject;
  /** The number of channels. */
  readonly width: number;
  private readonly diagram: Diagram;
  private readonly scalars = new Map<number, ScalarLoop>();
  private readonly sampledChannels = new Map<number, Subject>();

  private constructor(private readonly open: Subject) {
    this.diagram = inFeedback(connectableOf(open.views) as Diagram, undefined, -1);
    this.closed = this.subjectOf(this.diagram);
    this.width = inputsOf(this.diagram);
  }

  /** The margins of one subject share one closed loop. */
  static of(open: Subject): UnitLoop {
    const loop = UnitLoop.known.get(open) ?? new UnitLoop(open);
    UnitLoop.known.set(open, loop);
    return loop;
  }

  /** The root that makes the closed loop unstable; undefined if it is internally stable. */
  unstableRoot(time: Time): Complex | undefined {
    const system = this.closed.system(time);
    const root = unstableEigenvalue(system, boundaryOf(time));
    if (!root && system.atInfinity() === 'unbounded') throw illPosed();
    return root;
  }

  /** The answer of a margin if the loop is not internally stable. */
  failure(time: Time, { valueWhenUnstable, unchanged }: MarginForm): Answer | undefined {
    const root = this.unstableRoot(time);
    if (!root) return undefined;
    const broken = instability(this.closed, root, boundaryOf(time), { subject: 'The closed loop', root: 'pole' });
    const phases = root.im === Infinity ? this.closed.system(time).far?.chains.phases : undefined;
    return {
      ...broken,
      value: valueWhenUnstable,
      perturbation: { matrix: Matrix.identity(this.width).scale(unchanged) },
      ...(phases && { phases }),
      warnings: [`${broken.warnings[0]} So it has no margin left.`],
    };
  }

  /** The system weight · T + offset · I, on one channel or on all. */
  blend(weight: number, offset: number, channel?: number): Subject {
    const diagram = channel === undefined ? this.diagram : picked(this.diagram, [channel], [channel]);
    const identity = Matrix.identity(inputsOf(diagram));
    return this.subjectOf(
      inParallel([rewired(diagram, scaled(identity, weight), identity), gainDiagram(scaled(identity, offset))]),
    );
  }

  /** The loop that one channel sees while the others stay closed. */
  scalar(channel: number, time: Time): ScalarLoop {
    const known = this.scalars.get(channel);
    if (known) return known;
    const closed = this.width === 1 ? this.closed : this.blend(1, 0, channel);
    const open = this.width === 1 ? this.open : this.opened(channel);
    const loop = new ScalarLoop(
      closed.system(time),
      unlessFailing('UNSUPPORTED', () => open?.system(time)),
      boundaryOf(time),
    );
    this.scalars.set(channel, loop);
    return loop;
  }

  /** The same for a measured loop: one for each measurement. */
  openSamples(channel: number): SampledSystem[] {
    const open = this.width === 1 ? this.open : (this.sampledChannels.get(channel) ?? this.opened(channel));
    if (!open) throw illPosed();
    this.sampledChannels.set(channel, open);
    return open.sampled();
  }

  requireChannel(channel: number | undefined): void {
    if (channel !== undefined && channel >= this.width)
      throw new InputError(
        'INVALID_OPTION',
        `options.channel is ${channel}, but the loop's channels are numbered 0 to ${this.width - 1}`,
      );
  }

  /** One channel of L, with the others closed. */
  opened(channel: number): Subject | undefined {
    const others = gainDiagram(Matrix.diagonal(range(this.width).map((k) => (k !== channel ? 1 : 0))));
    const diagram = unlessFailing('SINGULAR', () => inFeedback(connectableOf(this.open.views) as Diagram, others, -1));
    return diagram && this.subjectOf(picked(diagram, [channel], [channel]));
  }

  private subjectOf(diagram: Diagram): Subject {
    return new Subject(modelOfDiagram(diagram), this.open.meter, this.open.isCareful);
  }
}

/** The result of a margin on each channel alone. */
export const eachChannel = (measure: Measure, subject: Subject, options: LoopOptions): Result[] =>
  range(UnitLoop.of(subject).width).map((channel) => measure.on(subject, { ...options, channel }));
