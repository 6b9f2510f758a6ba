/** A model made ready for responses in time, with a span that shows them whole. */

import type { Complex } from '#lib';
import { add, cx, InputError, Matrix, multiply, sideBySide, stacked } from '#lib';
import { rowsOf } from '../../eigen/pencils/subspaces.js';
import type { Forcing } from '../../methods/simulation/delayed.js';
import { simulateDelayed } from '../../methods/simulation/delayed.js';
import type { Trace } from '../../methods/simulation/rational.js';
import { LIFETIME, underConstant, underSamples } from '../../methods/simulation/rational.js';
import type { Block } from '../../models/blocks/block.js';
import { denseOf, inputsOf, massOf, outputsOf } from '../../models/blocks/block.js';
import { picked } from '../../models/blocks/connections.js';
import type { Time } from '../../models/boundary.js';
import { boundaryOf } from '../../models/boundary.js';
import type { DelayLoop } from '../../models/delay-plant/reduce.js';
import { reducedLoop } from '../../models/delay-plant/reduce.js';
import { asBlock, asFirstOrder, isComplex, orderOf, ownTiming } from '../../models/questions.js';
import type { Subject } from '../../models/subject.js';
import type { System } from '../../models/system.js';
import { greatest, range, sum } from '../../support/lists.js';
import { counted } from '../../support/numbers.js';
import { unstableEigenvalue } from '../answers/stability.js';
import { unlessSmall } from '../declaration.js';
import { unsupported } from '../measure.js';

/** Of a response that does not settle, so many doublings or cycles are shown. */
const [GROWTH, CYCLES] = [5, 8];

export interface Experiment {
  /** A constant on each input from time 0, or the weights of an impulse. */
  step?: Matrix | undefined;
  impulse?: Matrix | undefined;
}

export class Simulator {
  readonly inputs: number;
  readonly outputs: number;
  /** Undefined in continuous time. */
  readonly sampleTime: number | undefined;
  readonly isStable: boolean;
  readonly system: System;
  readonly loop: DelayLoop;
  /** In continuous time, whatever the model's. */
  private readonly poles: Complex[];
  private readonly initial: Matrix;

  /** An initial state is taken in as one more input, which an impulse then drives: that is right for a singular E too. */
  constructor(
    private readonly subject: Subject,
    call: string,
    time: Time | undefined,
    initial?: readonly number[],
  ) {
    const { model, kind } = subject;
    const reason = isComplex(model) ? 'the model must be real' : unlessSmall(subject);
    const given = reason ? undefined : asBlock(kind.isBare ? (asFirstOrder(model) ?? model) : model);
    if (!given) throw unsupported(call, model, reason ?? 'it needs a state-space model or a system with delays');
    const boundary = boundaryOf(subject.time(time));
    [this.inputs, this.outputs] = [inputsOf(given), outputsOf(given)];
    this.sampleTime = boundary.time === 'discrete' ? (ownTiming(model)?.sampleTime ?? 1) : undefined;
    const { loop, whole } = reducedLoop(withStart(given, initial, orderOf(model)));
    if (whole)
      throw unsupported(
        call,
        model,
        this.sampleTime ? 'it is not causal' : 'it is improper, so its response holds impulses; filter its derivatives',
      );
    this.initial = loop.B.columns(0).clone();
    this.loop = {
      ...denseOf(
        picked(
          loop,
          range(this.outputs),
          range(this.inputs).map((j) => j + 1),
        ),
      ),
      delays: loop.delays,
    };
    this.system = subject.asStateSpace().system(boundary.time);
    this.isStable = !unstableEigenvalue(this.system, boundary);
    const { values } = this.system.spectrum(boundary);
    const step = this.sampleTime;
    this.poles = step ? values.map((z) => cx.complex(Math.log(Math.max(cx.abs(z), 1e-3)) / step, cx.arg(z) / step)) : values;
  }

  /** Long enough for the slowest mode. */
  naturalDuration(): number {
    const chain = this.system.far?.chains.abscissa ?? -Infinity;
    const rightmost = greatest([chain, ...this.poles.map(({ re }) => re)]);
    const waiting =
      sum(new Set(this.loop.delays)) +
      (this.sampleTime ?? 0) * this.poles.filter(({ re }) => re * (this.sampleTime ?? 0) < -3).length;
    const noise = 1e-7 * greatest([0, ...this.poles.map(cx.abs)]);
    const spans = this.poles.map(({ re, im }) =>
      Math.abs(re) > noise ? LIFETIME / Math.abs(re) : Math.abs(im) > noise ? (2 * Math.PI * CYCLES) / Math.abs(im) : 0,
    );
    const span = this.isStable ? LIFETIME / -rightmost : rightmost > noise ? GROWTH / rightmost : greatest([0, ...spans]);
    return span + 1.5 * waiting || 10 * (this.sampleTime ?? 1);
  }

  run({ step = Matrix.zeros(this.inputs, 1), impulse }: Experiment, duration: number): Trace {
    const { loop, poles, sampleTime, subject } = this;
    if (loop.delays.length > 0)
      return this.delayed({ initial: this.initial, impulse, inputAt: (_, into) => into.set(step.data) }, duration);
    if (!sampleTime || !impulse) {
      const initial = impulse ? add(this.initial, multiply(loop.B, impulse)) : this.initial;
      return underConstant(loop, initial, step, { duration, poles, sampleTime }, subject.meter);
    }
    const first = add(multiply(loop.C, this.initial), multiply(loop.D, impulse));
    const second = add(multiply(loop.A, this.initial), multiply(loop.B, impulse));
    const rest = underConstant(
      loop,
      second,
      step,
      { duration: Math.max(sampleTime, duration - sampleTime), poles, sampleTime },
      subject.meter,
    );
    return {
      ...rest,
      times: [0, ...rest.times.map((t) => t + sampleTime)],
      outputs: rest.outputs.map((values, i) => [first.re(i, 0), ...values]),
    };
  }

  driven(times: readonly number[], inputs: readonly (readonly number[])[]): Trace {
    if (this.loop.delays.length === 0)
      return underSamples(this.loop, this.initial, { times, inputs, discrete: !!this.sampleTime }, this.subject.meter);
    const inputAt = (t: number, into: Float64Array): void => {
      for (let j = 0; j < into.length; j++) into[j] = interpolated(times, inputs[j], times[0] + t);
    };
    const duration = times[times.length - 1] - times[0];
    const fine = this.delayed({ initial: this.initial, inputAt }, duration, (0.02 * times.length) / duration);
    const reached = times.filter((t) => t - times[0] <= fine.times[fine.times.length - 1] + 1e-9 * duration);
    return {
      ...fine,
      times: reached,
      outputs: fine.outputs.map((values) => reached.map((t) => interpolated(fine.times, values, t - times[0]))),
    };
  }

  private delayed(forcing: Forcing, duration: number, speed = 0): Trace {
    const fastest = greatest([
      speed,
      ...this.poles.filter(({ im }) => im !== 0).map(cx.abs),
      Math.min(...this.poles.map(cx.abs), 1e3 / duration),
    ]);
    return simulateDelayed(this.loop, forcing, duration, fastest, this.subject.meter);
  }
}

/** The block with E x(0) as a new first input. A neutral system's first states are E x itself. */
function withStart(block: Block, initial: readonly number[] | undefined, order: number): Block {
  if (initial && initial.length !== order)
    throw new InputError(
      'SHAPE_MISMATCH',
      `the initial state has ${counted(initial.length, 'number')}, but the model has ${counted(order, 'state')}`,
    );
  const n = block.A.rows;
  const start = Matrix.zeros(n, 1).assign(Matrix.vector(initial ?? []), n - (initial?.length ?? 0));
  const pushed =
    n === order ? multiply(massOf(block), start) : stacked([rowsOf(multiply(block.A, start), order), Matrix.zeros(order, 1)]);
  return { ...block, B: sideBySide([pushed, block.B]), D: sideBySide([Matrix.zeros(block.D.rows, 1), block.D]) };
}

/** Linear between the times, which ascend. At a jump it is the later value. */
export function interpolated(times: readonly number[], values: readonly number[], t: number): number {
  let [low, high] = [0, times.length - 1];
  if (t >= times[high]) return values[high];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (times[middle] <= t) low = middle;
    else high = middle;
  }
  return values[low] + ((values[high] - values[low]) * (t - times[low])) / (times[high] - times[low]);
}
