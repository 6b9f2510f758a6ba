/** A model made ready for responses in time, with a span that shows them whole. */

import type { Complex } from '#lib';
import { add, cx, InputError, Matrix, multiply, rowsOf, sideBySide, stacked } from '#lib';
import type { Time } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import { delaysIn } from '../../forms/diagram/channel.js';
import { picked } from '../../forms/diagram/connections.js';
import type { DenseDiagram, Diagram } from '../../forms/diagram/diagram.js';
import { denseOf, inputsOf, massOf, outputsOf } from '../../forms/diagram/diagram.js';
import type { System } from '../../forms/transfer.js';
import { diagramOf } from '../../forms/views.js';
import { simulateDelayed } from '../../methods/simulation/delayed.js';
import { LIFETIME, underConstant, underSamples } from '../../methods/simulation/rational.js';
import type { Trace } from '../../methods/simulation/trace.js';
import { reducedLoop } from '../../solvers/delay/general/reduce.js';
import { greatest, range, sum } from '../../support/lists.js';
import { counted, EPS } from '../../support/numbers.js';
import { unstableEigenvalue } from '../answers/stability.js';
import { unlessSmall } from '../declaration.js';
import { unsupported } from '../measure.js';
import type { Subject } from '../subject.js';
import { settledChannel } from './hidden-modes.js';
import { accurateUntil, type Ports, shownParts } from './shown-parts.js';

/** Of a response that does not settle, so many doublings or cycles are shown. */
const GROWTH = 5;
const CYCLES = 8;
/** Rounding errors that grow by no more than this factor do no harm. */
const HARMLESS_GROWTH = 1e4;

export interface Experiment {
  /** A constant on each input from time 0, or the weights of an impulse. */
  step?: Matrix | undefined;
  impulse?: Matrix | undefined;
  /** The one output that is wanted of an unstable model, if the others may be left at zero. */
  only?: number;
}

/** A loop, the state that it starts from, and its poles in continuous time. */
interface Simulated {
  loop: DenseDiagram;
  initial: Matrix;
  poles: readonly Complex[];
}

export class Simulator {
  readonly inputs: number;
  readonly outputs: number;
  /** Undefined in continuous time. */
  readonly sampleTime: number | undefined;
  readonly isStable: boolean;
  readonly system: System;
  readonly loop: DenseDiagram;
  /** In continuous time, whatever the model's. */
  private readonly poles: Complex[];
  /** The loop with the initial state as its first input. */
  private readonly started: Diagram;

  /** An initial state is taken in as one more input, which an impulse then drives: that is right for a singular E too. */
  constructor(
    readonly subject: Subject,
    call: string,
    time: Time | undefined,
    initial?: readonly number[],
  ) {
    const { model } = subject;
    const reason = subject.equation.isComplex ? 'the model must be real' : unlessSmall(subject);
    const given = reason ? undefined : diagramOf(subject.views);
    if (!given) throw unsupported(call, model, reason ?? 'it needs a state-space model or a system with delays');
    const boundary = boundaryOf(subject.time(time));
    this.inputs = inputsOf(given);
    this.outputs = outputsOf(given);
    this.sampleTime = boundary.time === 'discrete' ? (subject.views.timing?.sampleTime ?? 1) : undefined;
    const { loop, whole } = reducedLoop(withStart(given, initial, subject.equation.order));
    if (whole)
      throw unsupported(
        call,
        model,
        this.sampleTime ? 'it is not causal' : 'it is improper, so its response holds impulses; filter its derivatives',
      );
    this.started = loop;
    this.loop = withoutStart(loop);
    this.system = subject.asStateSpace().system(boundary.time);
    this.isStable = !unstableEigenvalue(this.system, boundary);
    const { values } = this.system.spectrum(boundary);
    const step = this.sampleTime;
    this.poles = step ? values.map((z) => cx.complex(Math.log(Math.max(cx.abs(z), 1e-3)) / step, cx.arg(z) / step)) : values;
  }

  /** The final value of one output's step response, and the poles that it is left with; undefined if it does not settle. */
  settlingChannel(output: number, input: number): { final: number; poles: Complex[] } | undefined {
    const { system, sampleTime, loop, poles } = this;
    if (!((system.far?.chains.abscissa ?? -Infinity) < 0)) return undefined;
    const pointOf = (s: Complex): Complex => (sampleTime ? cx.exp(cx.scale(s, sampleTime)) : s);
    return settledChannel({
      at: (s) => system.response(pointOf(s), 'precise')?.matrix().get(output, input),
      poles,
      smoothWithin: 1 / (sum(delaysIn(loop)) + loop.A.rows * (sampleTime ?? 0)),
    });
  }

  /** Long enough for the slowest mode. `shown` are the poles of a channel that settles though the model is not stable. */
  naturalDuration(shown?: readonly Complex[]): number {
    const poles = shown ?? this.poles;
    const chain = this.system.far?.chains.abscissa ?? -Infinity;
    const rightmost = greatest([chain, ...poles.map(({ re }) => re)]);
    const waiting =
      sum(new Set(delaysIn(this.loop))) +
      (this.sampleTime ?? 0) * this.poles.filter(({ re }) => re * (this.sampleTime ?? 0) < -3).length;
    const noise = 1e-7 * greatest([0, ...this.poles.map(cx.abs)]);
    const spans = this.poles.map(({ re, im }) =>
      Math.abs(re) > noise ? LIFETIME / Math.abs(re) : Math.abs(im) > noise ? (2 * Math.PI * CYCLES) / Math.abs(im) : 0,
    );
    const span =
      this.isStable || shown ? LIFETIME / -rightmost : rightmost > noise ? GROWTH / rightmost : greatest([0, ...spans]);
    return span + 1.5 * waiting || 10 * (this.sampleTime ?? 1);
  }

  /** With `hasTail` it goes on for as long again, where that is cheap. */
  run(experiment: Experiment, duration: number, hasTail = false): Trace {
    const { step, impulse, only } = experiment;
    const isDriven = range(this.inputs).map((j) => [step, impulse].some((weights) => weights && weights.re(j, 0) !== 0));
    return this.withoutHiddenGrowth({ isDriven, only }, hasTail ? 2 * duration : duration, (simulated) => {
      // Rounding moves a pole by that share of the fastest, for as long as the slowest lasts.
      const speeds = simulated.poles.map(cx.abs);
      const lasting = Math.min(duration, greatest([0, ...speeds.map((speed) => 1 / speed)]));
      return { ...this.traced(simulated, experiment, duration, hasTail), drift: EPS * greatest([0, ...speeds]) * lasting };
    });
  }

  /** Simulates the loop as it is, unless rounding errors would grow too far within the duration. */
  private withoutHiddenGrowth({ isDriven, only }: Ports, duration: number, simulate: (simulated: Simulated) => Trace): Trace {
    const { started, poles, sampleTime } = this;
    const growth = Math.exp(greatest(poles.map(({ re }) => re)) * duration);
    if (this.isStable || !(growth > HARMLESS_GROWTH)) return simulate({ loop: this.loop, initial: initialOf(started), poles });
    const shown = shownParts(started, poles, { isDriven: [true, ...isDriven], only }, sampleTime);
    const { diagram } = shown;
    const trace = simulate({ loop: withoutStart(diagram), initial: initialOf(diagram), poles: [...new Set(shown.poles.flat())] });
    return { ...trace, accurateUntil: accurateUntil(trace, shown) };
  }

  private traced({ loop, initial, poles }: Simulated, experiment: Experiment, duration: number, hasTail: boolean): Trace {
    const { step = Matrix.zeros(this.inputs, 1), impulse } = experiment;
    const { sampleTime, subject } = this;
    if (loop.channels.length > 0) {
      const inputs = Array.from(step.data, (value) => [value, value]);
      const times = [0, hasTail ? 2 * duration : duration];
      return simulateDelayed(loop, { initial, impulse, times, inputs }, subject.meter);
    }
    if (!sampleTime || !impulse) {
      const start = impulse ? add(initial, multiply(loop.B, impulse)) : initial;
      return underConstant(loop, start, step, { duration, poles, sampleTime, hasTail }, subject.meter);
    }
    const first = add(multiply(loop.C, initial), multiply(loop.D, impulse));
    const second = add(multiply(loop.A, initial), multiply(loop.B, impulse));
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
    const { meter } = this.subject;
    const elapsed = times.map((t) => t - times[0]);
    const isDriven = inputs.map((values) => values.some((value) => value !== 0));
    return this.withoutHiddenGrowth({ isDriven }, elapsed[elapsed.length - 1], ({ loop, initial }) => {
      if (loop.channels.length === 0) return underSamples(loop, initial, { times, inputs, discrete: !!this.sampleTime }, meter);
      const trace = simulateDelayed(loop, { initial, times: elapsed, inputs, isSampled: true }, meter);
      return { ...trace, times: times.slice(0, trace.times.length) };
    });
  }
}

const initialOf = (started: Diagram): Matrix => started.B.columns(0).clone();

function withoutStart(started: Diagram): DenseDiagram {
  const inputs = range(inputsOf(started)).slice(1);
  return { ...denseOf(picked(started, range(outputsOf(started)), inputs)), channels: started.channels };
}

/** The block with E x(0) as a new first input. A neutral system's first states are E x itself. */
function withStart(block: Diagram, initial: readonly number[] | undefined, order: number): Diagram {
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
