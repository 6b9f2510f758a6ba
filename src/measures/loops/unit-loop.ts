/** What the margins share: the loop L closed by negative unit feedback, its stability, and its channels. */

import { z } from 'zod';
import { InputError, Matrix, scaled, unlessFailing } from '#lib';
import type { Time } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import { inFeedback, inParallel, picked } from '../../forms/diagram/connections.js';
import type { Block } from '../../forms/diagram/diagram.js';
import { gainBlock, illPosed, inputsOf, rewired } from '../../forms/diagram/diagram.js';
import { ScalarLoop } from '../../methods/margins/scalar-loop.js';
import { modelOfBlock } from '../../models/delay-plant.js';
import { asBlock, isComplex } from '../../models/questions.js';
import { timeSchema } from '../../models/schemas.js';
import { range } from '../../support/lists.js';
import { unstableEigenvalue } from '../answers/stability.js';
import { unlessSmall } from '../declaration.js';
import type { Measure } from '../measure.js';
import { commonOptions, methodOption } from '../measure.js';
import type { Answer, Result } from '../result.js';
import { describeInstability } from '../stability-radius.js';
import { Subject } from '../subject.js';

export const loopFields = {
  time: timeSchema.optional(),
  /** Only this channel changes, counted from 0, while the others stay closed. */
  channel: z.int().min(0).optional(),
  method: methodOption('level-set'),
  ...commonOptions,
};
export type LoopOptions = z.output<z.ZodObject<typeof loopFields>>;

export function unlessLoop(subject: Subject): string | undefined {
  const { model, kind } = subject;
  if (!kind.isPlant) return 'it needs an open loop with inputs and outputs, such as series(controller, plant)';
  if (isComplex(model)) return 'the loop must be real';
  return unlessSmall(subject);
}

export class UnitLoop {
  private static readonly known = new WeakMap<Subject, UnitLoop>();
  /** T = L (I + L)^-1 */
  readonly closed: Subject;
  readonly width: number;
  private readonly block: Block;
  private readonly scalars = new Map<number, ScalarLoop>();

  private constructor(private readonly open: Subject) {
    this.block = inFeedback(asBlock(open.model) as Block, undefined, -1);
    this.closed = this.subjectOf(this.block);
    this.width = inputsOf(this.block);
  }

  /** Margins of the same subject share it. */
  static of(open: Subject): UnitLoop {
    const loop = UnitLoop.known.get(open) ?? new UnitLoop(open);
    UnitLoop.known.set(open, loop);
    return loop;
  }

  /** The answer of any margin if the loop is not internally stable. `spent` is its value then, and `nominal` the diagonal of its Δ. */
  failure(time: Time, spent: number, nominal: number): Answer | undefined {
    const [system, boundary] = [this.closed.system(time), boundaryOf(time)];
    const point = unstableEigenvalue(system, boundary);
    if (!point && system.atInfinity() === 'unbounded') throw illPosed();
    if (!point) return undefined;
    const reason = describeInstability(this.closed.model, point, boundary)
      .replace('The model is', 'The closed loop is')
      .replace('eigenvalue', 'pole');
    const phases = point.im === Infinity ? system.far?.chains.phases : undefined;
    const perturbation = { matrix: Matrix.identity(this.width).scale(nominal) };
    return {
      value: spent,
      point,
      perturbation,
      ...(phases && { phases }),
      method: 'eigenvalues',
      warnings: [`${reason} So it has no margin left.`],
    };
  }

  /** weight T + offset, on one channel or on all. */
  blend(weight: number, offset: number, channel?: number): Subject {
    const block = channel === undefined ? this.block : picked(this.block, [channel], [channel]);
    const identity = Matrix.identity(inputsOf(block));
    return this.subjectOf(inParallel([rewired(block, scaled(identity, weight), identity), gainBlock(scaled(identity, offset))]));
  }

  scalar(channel: number, time: Time): ScalarLoop {
    const [closed, open] = this.width === 1 ? [this.closed, this.open] : [this.blend(1, 0, channel), this.opened(channel)];
    const loop =
      this.scalars.get(channel) ??
      new ScalarLoop(
        closed.system(time),
        unlessFailing('UNSUPPORTED', () => open?.system(time)),
        boundaryOf(time),
      );
    this.scalars.set(channel, loop);
    return loop;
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
    const others = gainBlock(Matrix.diagonal(range(this.width).map((k) => Number(k !== channel))));
    const block = unlessFailing('SINGULAR', () => inFeedback(asBlock(this.open.model) as Block, others, -1));
    return block && this.subjectOf(picked(block, [channel], [channel]));
  }

  private subjectOf(block: Block): Subject {
    return new Subject(modelOfBlock(block), this.open.meter, this.open.isCareful);
  }
}

/** The result of a margin on each channel alone. */
export const eachChannel = (measure: Measure, subject: Subject, options: LoopOptions): Result[] =>
  range(UnitLoop.of(subject).width).map((channel) => measure.on(subject, { ...options, channel }));
