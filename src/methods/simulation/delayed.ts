/**
 * Responses of a loop closed through delays, at rest before time 0. Over each step every signal is a polynomial, and its
 * highest difference is the error estimate that chooses the step. Steps end at the corners of the input and at impulses.
 * A jump or a corner comes back after each delay, and a step that fails across one ends there. So each is followed for
 * just as long as it matters (Guglielmi and Hairer 2008).
 */

import { Matrix, multiply, multiplyInto, norm } from '#lib';
import { delaysIn } from '../../forms/diagram/channel.js';
import type { DenseDiagram } from '../../forms/diagram/diagram.js';
import { inputsOf, outputsOf } from '../../forms/diagram/diagram.js';
import { linksAt } from '../../solvers/delay/general/reduce.js';
import type { Meter } from '../../support/control.js';
import { range } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { Nodes, Step } from './collocation.js';
import { History, NODES, roughness } from './history.js';
import type { Trace } from './trace.js';
import { DEGREE, lastUpTo } from './trace.js';

export interface Forcing {
  initial: Matrix;
  /** Ascending from 0 to the end of the response. The inputs are linear between them. */
  times: readonly number[];
  /** For each input, its values at those times. */
  inputs: readonly (readonly number[])[];
  /** The weights of an impulse at time 0. */
  impulse?: Matrix | undefined;
  /** Whether the outputs are wanted at those times only. */
  isSampled?: boolean;
}

/** The highest difference that a signal may have, as a share of its size. The error itself is some twenty times less. */
const TOLERANCE = 1e-6;
/** Once that has taken too many steps this one serves, and after as many again the steps get a least length. */
const LOOSE_TOLERANCE = 1e-2;
/** The steps that may be tried, and so many more for each time of the input. */
const MOST_STEPS = 20_000;
const STEPS_EACH_TIME = 200;
/** A signal that has died down is judged by this share of its peak. */
const SHARE_OF_PEAK = 1e-3;
/** A signal whose terms cancel is judged by this share of them, which keeps the tolerance above their rounding errors. */
const SHARE_OF_TERMS = 1e-5;
/** A step of this share of the fastest time constant is exact, even where a signal rises from zero with no size to go by. */
const RESOLVING = 0.02;
/** A response that is recorded whole has at least so many steps. */
const LEAST_STEPS = 64;
/** Times that differ by this share of themselves are the same time. */
const SAME_TIME = 16 * EPS;
/** Steps whose lengths differ by this share are the same step. */
const SAME_LENGTH = 1e-10;
/** An impulse that has shrunk to this share of the largest before it is over. */
const SPENT = 1e-14;
/** The numbers that the cache of steps may hold. */
const CACHE_ROOM = 2e7;

/** The weights with which an impulse reaches the ports at a time. */
interface Impulse {
  time: number;
  weights: Matrix;
}

class Integrator {
  private readonly trace: Trace & { pieces: number[] };
  private readonly history: History;
  private readonly nodes: Nodes;
  private readonly steps = new Map<number, Step>();
  private readonly impulses: Impulse[] = [];
  private readonly impulsePeaks: Float64Array;
  private readonly inputs: number;
  private readonly outputs: number;
  private readonly duration: number;
  /** The time constant of the fastest motion that the equations allow. */
  private readonly quickest: number;
  /** For each output and each signal that enters a delay: the least size it is judged by, and its largest error. */
  private readonly floors: Float64Array;
  private readonly peaks: Float64Array;
  private readonly errors: Float64Array;
  private readonly worstErrors: Float64Array;
  private tolerance = TOLERANCE;
  /** No step is cut shorter than this, whatever its error. */
  private leastLength = 0;
  private time = 0;
  /** The last time of the input that has been reached. */
  private corner = 0;

  constructor(
    private readonly loop: DenseDiagram,
    private readonly forcing: Forcing,
  ) {
    const signals = loop.C.rows;
    this.inputs = inputsOf(loop);
    this.outputs = outputsOf(loop);
    this.duration = forcing.times[forcing.times.length - 1];
    this.quickest = 1 / fastestRate(loop);
    this.trace = { times: [], outputs: range(this.outputs).map(() => []), pieces: [] };
    this.history = new History(loop.channels.length);
    this.nodes = new Nodes(loop);
    this.nodes.known.assign(forcing.initial);
    this.floors = new Float64Array(signals);
    this.peaks = new Float64Array(signals);
    this.errors = new Float64Array(signals);
    this.worstErrors = new Float64Array(signals);
    this.impulsePeaks = new Float64Array(loop.channels.length);
    if (forcing.impulse) this.impulses.push({ time: 0, weights: Matrix.zeros(loop.B.cols, 1).assign(forcing.impulse) });
  }

  run(meter: Meter): Trace {
    const { duration, forcing } = this;
    const mostSteps = MOST_STEPS + STEPS_EACH_TIME * forcing.times.length;
    const longest = forcing.isSampled ? duration : duration / LEAST_STEPS;
    // Lengths that differ by powers of two share their exponentials.
    const rung = (length: number): number => longest * 2 ** Math.min(0, Math.floor(Math.log2(length / longest)));
    let length = longest;
    let isAtBreak = true;
    let tried = 0;
    while (this.corner < forcing.times.length - 1) {
      if (tried > mostSteps) this.tolerance = LOOSE_TOLERANCE;
      if (tried > 2 * mostSteps) this.leastLength = duration / MOST_STEPS;
      const unresolvable = Math.max(this.leastLength, 64 * SAME_TIME * this.time);
      const shortest = Math.max(unresolvable, Math.min(RESOLVING * this.quickest, delaysIn(this.loop)[0], longest / 1024));
      length = Math.max(length, rung(2 * unresolvable));
      if (isAtBreak) {
        this.history.breaks.push(this.time);
        this.takeImpulses();
        // A break sets off the fast modes, and a long step could hold the whole of their pulse between two nodes.
        length = Math.min(length, rung(Math.max(2 * this.quickest, 2 * shortest)));
      }
      let stop = Math.min(forcing.times[this.corner + 1], this.impulses[0]?.time ?? Infinity);
      let excess: number;
      for (;;) {
        meter.checkSignal();
        tried++;
        isAtBreak = this.time + length * 1.01 >= stop;
        const end = isAtBreak ? stop : this.time + length;
        const taken = isAtBreak ? stop - this.time : length;
        excess = this.attempt(taken, end);
        const echo = excess > 1 ? this.nextEcho(Math.max(this.leastLength, SAME_TIME * end)) : Infinity;
        const canShorten = taken > 2 * shortest;
        // An echo at the very start of the step may be harmless, and stopping at each would keep the steps as short as the delay.
        const isEchoEarly = canShorten && echo < this.time + taken / 8;
        if (echo < end * (1 - SAME_TIME) && !isEchoEarly) stop = echo;
        else if (excess > 1 && canShorten) length = rung(taken * (isEchoEarly ? 0.3 : 0.6));
        else if (excess === Infinity) return this.finished();
        else {
          this.accept(end);
          break;
        }
      }
      // The highest difference grows with that power of the length.
      const room = (0.5 / excess) ** (1 / DEGREE);
      if (!isAtBreak || room > 4) length = Math.min(longest, length * (room > 4 ? 4 : room > 2 ? 2 : 1));
    }
    return this.finished();
  }

  private finished(): Trace {
    const { trace, worstErrors, peaks, floors } = this;
    const isCoarse = worstErrors.some((error, i) => error > 100 * TOLERANCE * Math.max(peaks[i], floors[i]));
    return this.forcing.isSampled ? { times: trace.times, outputs: trace.outputs, isCoarse } : { ...trace, isCoarse };
  }

  /** The first time, more than `gap` ahead, at which a break leaves a delay. */
  private nextEcho(gap: number): number {
    const { breaks } = this.history;
    let first = Infinity;
    for (const delay of delaysIn(this.loop))
      first = Math.min(first, (breaks[lastUpTo(breaks, this.time + gap - delay) + 1] ?? Infinity) + delay);
    return first;
  }

  private takeImpulses(): void {
    const { loop, impulses, impulsePeaks } = this;
    while (impulses.length > 0 && impulses[0].time <= this.time * (1 + SAME_TIME) + this.leastLength) {
      const [{ time, weights }] = impulses.splice(0, 1);
      multiplyInto(this.nodes.known.block(0, 0, loop.A.rows, 1), loop.B, weights, { beta: 1 });
      const passed = multiply(loop.D, weights);
      for (const [j, delay] of delaysIn(loop).entries()) {
        const weight = passed.re(this.outputs + j, 0);
        impulsePeaks[j] = Math.max(impulsePeaks[j], Math.abs(weight));
        if (!(Math.abs(weight) > SPENT * impulsePeaks[j] && Number.isFinite(weight))) continue;
        const arrival = Math.max(time + delay, this.time + 2 * this.leastLength);
        const margin = Math.max(SAME_TIME * arrival, this.leastLength / 2);
        const place = 1 + impulses.findLastIndex((other) => other.time < arrival - margin);
        if (!(impulses[place]?.time <= arrival + margin))
          impulses.splice(place, 0, { time: arrival, weights: Matrix.zeros(loop.B.cols, 1) });
        impulses[place].weights.data[this.inputs + j] += weight;
      }
    }
  }

  private stepOf(length: number, slack: number): Step {
    const key = Math.round(Math.log(length) / SAME_LENGTH);
    let step = this.steps.get(key);
    if (!step) {
      const { B } = this.loop;
      if (this.steps.size * (B.rows + DEGREE * DEGREE * B.cols) ** 2 > CACHE_ROOM) this.steps.clear();
      step = new Step(this.loop, length, Math.min(slack, length / 100) + 1e-9 * length);
      this.steps.set(key, step);
    }
    return step;
  }

  /** Fills the nodes of a step, and gives its largest error as a multiple of what is allowed. */
  private attempt(length: number, end: number): number {
    const { loop, nodes, history, errors, time, corner } = this;
    const { times, inputs, isSampled } = this.forcing;
    const { known, outputs } = nodes;
    const firstInput = loop.A.rows;
    const firstDelayed = firstInput + this.inputs;
    const slack = SAME_TIME * end;
    const step = this.stepOf(length, slack);
    for (let i = 0; i < NODES; i++) {
      const at = time + (length * i) / DEGREE;
      const share = (at - times[corner]) / (times[corner + 1] - times[corner]);
      for (let j = 0; j < this.inputs; j++)
        known.set(firstInput + j, i, inputs[j][corner] + share * (inputs[j][corner + 1] - inputs[j][corner]));
      for (let j = 0; j < loop.channels.length; j++)
        if (i < step.firstUnknown[j])
          known.set(firstDelayed + j, i, history.at(j, at - delaysIn(loop)[j], i === 0 ? slack : -slack));
    }
    if (!step.take(nodes)) return Infinity;

    let excess = 0;
    for (let signal = isSampled ? this.outputs : 0; signal < outputs.rows; signal++) {
      const allowed = this.tolerance * Math.max(this.sizeOf(signal), this.floorOf(signal));
      errors[signal] = roughness(outputs.data, signal, outputs.rows);
      const channel = signal - this.outputs;
      let ratio = errors[signal] / allowed || 0;
      if (channel >= 0) {
        const first = firstDelayed + channel;
        const allowedLater = this.tolerance * Math.max(largestIn(known, first), this.floorOf(signal));
        const window = { start: time - delaysIn(loop)[channel], length, values: known.data, first, stride: known.rows };
        const rough = roughness(known.data, first, known.rows);
        const later = rough > allowedLater ? rough : Math.max(rough, history.misfit(channel, window, slack, allowedLater));
        errors[signal] = Math.max(errors[signal], later);
        ratio = Math.max(ratio, later / allowedLater || 0);
      }
      excess = Math.max(excess, ratio);
    }
    return Math.min(excess, Number.MAX_VALUE);
  }

  private sizeOf(signal: number): number {
    return largestIn(this.nodes.outputs, signal);
  }

  private floorOf(signal: number): number {
    const { reading, known } = this.nodes;
    let terms = 0;
    for (let j = 0; j < known.rows; j++) terms += Math.abs(reading.re(signal, j) * known.re(j, DEGREE));
    return Math.max(this.floors[signal], SHARE_OF_TERMS * terms);
  }

  private accept(end: number): void {
    const { nodes, trace, forcing, peaks, floors } = this;
    const { known, outputs } = nodes;
    const record = (node: number, time: number): void => {
      trace.times.push(time);
      for (let i = 0; i < this.outputs; i++) trace.outputs[i].push(outputs.re(i, node));
    };
    for (let signal = 0; signal < outputs.rows; signal++) {
      peaks[signal] = Math.max(peaks[signal], this.sizeOf(signal));
      floors[signal] = Math.max(this.floorOf(signal), SHARE_OF_PEAK * peaks[signal]);
      this.worstErrors[signal] = Math.max(this.worstErrors[signal], this.errors[signal]);
    }
    const isAtCorner = end >= forcing.times[this.corner + 1] * (1 - SAME_TIME);
    if (forcing.isSampled) {
      // At a jump the later value is given, so a time is recorded by the step that starts there.
      if (trace.times.length === this.corner) record(0, forcing.times[this.corner]);
      if (isAtCorner && this.corner === forcing.times.length - 2) record(DEGREE, this.duration);
    } else {
      const last = trace.times.length - 1;
      const jumps = (values: number[], i: number): boolean =>
        Math.abs(outputs.re(i, 0) - values[last]) > 1e-10 * Math.max(peaks[i], floors[i]);
      if (last < 0 || trace.outputs.some(jumps)) record(0, this.time);
      trace.pieces.push(trace.times.length - 1);
      for (let i = 1; i < NODES; i++) record(i, i === DEGREE ? end : this.time + ((end - this.time) * i) / DEGREE);
    }
    this.history.append(end, outputs.data, this.outputs, outputs.rows);
    known.data.copyWithin(0, DEGREE * known.rows, DEGREE * known.rows + this.loop.A.rows);
    if (isAtCorner) this.corner++;
    this.time = end;
  }
}

function largestIn(M: Matrix, row: number): number {
  let largest = 0;
  for (let j = 0; j < M.cols; j++) largest = Math.max(largest, Math.abs(M.re(row, j)));
  return largest;
}

/** A bound on the rates of the states, with the delays open or closed. */
function fastestRate(loop: DenseDiagram): number {
  const n = loop.A.rows;
  const links = linksAt(loop, 1);
  const channels = loop.channels.length;
  return n > 0 ? norm(loop.A, 'one') + norm(multiply(links.block(0, n, n, channels), links.block(n, 0, channels, n)), 'one') : 0;
}

export const simulateDelayed = (loop: DenseDiagram, forcing: Forcing, meter: Meter): Trace =>
  new Integrator(loop, forcing).run(meter);
