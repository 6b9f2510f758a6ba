/** Responses of x' = A x + B u and of its discrete twin. Each step is exact, so its length decides only what the curve shows. */

import type { Complex } from '#lib';
import { add, adjointTimes, cx, followRecurrence, Matrix, multiply, multiplyInto, rowsOf, schur, sideBySide } from '#lib';
import { exactStep } from '../../forms/diagram/hold.js';
import type { RealizationWithD } from '../../forms/realization/realization.js';
import type { Meter } from '../../support/control.js';
import { greatest, range, sortBy, sum } from '../../support/lists.js';
import { clamp, EPS } from '../../support/numbers.js';
import type { Trace } from './trace.js';

/** A mode is over after so many time constants. */
export const LIFETIME = 10;
/** The angle that the fastest living mode turns in a step, at best and at worst. */
const FINE = 0.08;
const COARSE = 0.6;
const LEAST_POINTS = 400;
const MOST_POINTS = 20_000;

/** A response that cannot be fine throughout is so for this many steps, which hold its rise and its first peaks. */
const FINE_START = 2000;
/** The steps that follow a response for as long again, to catch a late and small overshoot. */
const TAIL_POINTS = 48;

interface Mode {
  speed: number;
  /** When it is over. */
  life: number;
}

interface Stretch {
  step: number;
  count: number;
}

/** In a chain a mode starts only once the faster ones have passed the signal on, and each state can hold it for a sample. */
function modesOf(poles: readonly Complex[], holding: number): Mode[] {
  let waiting = holding;
  return sortBy(poles, ({ re }) => re).map((pole) => {
    const timeConstant = pole.re < 0 ? -1 / pole.re : Infinity;
    const life = waiting + 2 * LIFETIME * timeConstant;
    if (pole.im >= 0) waiting += 1.5 * timeConstant;
    return { speed: cx.abs(pole), life };
  });
}

const fastestAt = (modes: readonly Mode[], time: number): number =>
  modes.reduce((fastest, { speed, life }) => (life > time ? Math.max(fastest, speed) : fastest), 0);

/** Stretches of equal steps from `start` on, which double as the fast modes die out. */
function stretches(modes: readonly Mode[], start: number, duration: number, angle: number): Stretch[] {
  const halvings = (speed: number): number => clamp(Math.ceil(Math.log2((speed * duration) / LEAST_POINTS / angle)), 0, 200);
  const list: Stretch[] = [];
  for (let t = start; t < duration * (1 - 1e-12); ) {
    const level = halvings(fastestAt(modes, t));
    const until =
      level === 0 ? duration : greatest(modes.filter(({ speed }) => halvings(speed) === level).map(({ life }) => life));
    const step = duration / LEAST_POINTS / 2 ** level;
    const count = Math.max(1, Math.ceil((Math.min(until, duration) - t) / step - 1e-9));
    list.push(until < duration ? { step, count } : { step: (duration - t) / count, count });
    t += count * step;
  }
  return list;
}

export interface Span {
  duration: number;
  /** The system's, in continuous time. */
  poles: readonly Complex[];
  /** Undefined in continuous time. */
  sampleTime: number | undefined;
  /** Whether to go on for as long again, if only slow modes are left by then. */
  hasTail?: boolean;
}

/** The steps of a response, and the angle that its fastest living mode turns in one of them. */
function planned({ duration, poles, sampleTime, hasTail }: Span, order: number): { plan: Stretch[]; angle: number } {
  const modes = modesOf(poles, order * (sampleTime ?? 0));
  const pointsOf = (plan: Stretch[]): number => sum(plan.map(({ count }) => count));
  // A long discrete response is shown at every second, fourth, … sample once its fast modes are over.
  const inSamples = ({ step, count }: Stretch): Stretch => {
    const whole = sampleTime ? sampleTime * 2 ** Math.max(0, Math.floor(Math.log2(step / sampleTime))) : step;
    return { step: whole, count: Math.ceil((count * step) / whole - 1e-9) };
  };
  const tailStep = duration / TAIL_POINTS;
  const tail =
    hasTail && fastestAt(modes, duration) * tailStep < COARSE ? [inSamples({ step: tailStep, count: TAIL_POINTS })] : [];
  const samples = sampleTime ? Math.ceil(duration / sampleTime - 1e-9) : Infinity;
  if (sampleTime && samples <= MOST_POINTS) return { plan: [{ step: sampleTime, count: samples }, ...tail], angle: FINE };
  const fine = stretches(modes, 0, duration, FINE).map(inSamples);
  if (pointsOf(fine) <= MOST_POINTS) return { plan: [...fine, ...tail], angle: FINE };
  const first: Stretch[] = [];
  for (const { step, count } of fine)
    if (pointsOf(first) < FINE_START) first.push({ step, count: Math.min(count, FINE_START - pointsOf(first)) });
  const start = sum(first.map(({ step, count }) => step * count));
  for (let angle = 1.5 * FINE; ; angle *= 1.5) {
    const rest = stretches(modes, start, duration, angle).map(inSamples);
    if (pointsOf(rest) <= MOST_POINTS) return { plan: [...first, ...rest], angle };
  }
}

/** The steps between two looks at the signal. */
const STEPS_AT_ONCE = 1024;

/** Keeps [x; u; the rise of u], and the outputs at each time. */
class Recorder {
  readonly trace: Trace;
  readonly input: Matrix;
  readonly rise: Matrix;
  private readonly whole: Matrix;
  private readonly next: Matrix;
  private readonly output: Matrix;
  private readonly reading: Matrix;

  constructor(
    { B, C, D }: RealizationWithD,
    initial: Matrix,
    private readonly meter: Meter,
  ) {
    const n = B.rows;
    const m = B.cols;
    this.whole = Matrix.zeros(n + 2 * m, 1).assign(initial);
    this.input = rowsOf(this.whole, n, m);
    this.rise = rowsOf(this.whole, n + m);
    this.next = Matrix.zeros(n, 1);
    this.output = Matrix.zeros(C.rows, 1);
    this.reading = sideBySide([C, D, Matrix.zeros(C.rows, m)]);
    this.trace = { times: [], outputs: range(C.rows).map(() => []) };
  }

  /** False once the values have overflowed. */
  record(time: number): boolean {
    this.meter.checkSignal();
    const data = multiplyInto(this.output, this.reading, this.whole).data;
    for (let i = 0; i < data.length; i++) if (!Number.isFinite(data[i])) return false;
    this.trace.times.push(time);
    for (let i = 0; i < this.output.rows; i++) this.trace.outputs[i].push(data[i]);
    return true;
  }

  advance(step: Matrix): void {
    this.whole.data.set(multiplyInto(this.next, step, this.whole).data);
  }

  /** Advances and records so many times, from the time `start`. False once the values have overflowed. */
  follow(matrix: Matrix, start: number, { step, count }: Stretch): boolean {
    const { times, outputs } = this.trace;
    for (let done = 0; done < count; done += STEPS_AT_ONCE) {
      this.meter.checkSignal();
      const wanted = Math.min(STEPS_AT_ONCE, count - done);
      const values = followRecurrence(matrix, this.reading, this.whole, wanted);
      for (let k = 1; k <= values.rows; k++) times.push(start + (done + k) * step);
      outputs.forEach((list, i) => {
        for (let k = 0; k < values.rows; k++) list.push(values.re(k, i));
      });
      if (values.rows < wanted) return false;
    }
    return true;
  }
}

function stepMatrix({ A, B }: RealizationWithD, h: number | undefined): Matrix {
  if (h === undefined) return sideBySide([A, B, Matrix.zeros(B.rows, B.cols)]);
  const { motion, held, rising } = exactStep(A, B, h);
  return sideBySide([motion, held, rising]);
}

/** So many steps of a discrete system, a power of two, under a constant input. */
const repeated = (system: RealizationWithD, steps: number): RealizationWithD =>
  steps === 1
    ? system
    : repeated({ ...system, A: multiply(system.A, system.A), B: add(system.B, multiply(system.A, system.B)) }, steps / 2);

/** The powers of a companion matrix lose their digits by cancellation, and those of its Schur form do not. */
function triangular({ A, B, C, D }: RealizationWithD, initial: Matrix): { system: RealizationWithD; initial: Matrix } {
  const { Q, T } = schur(A);
  return { system: { A: T, B: adjointTimes(Q, B), C: multiply(C, Q), D }, initial: adjointTimes(Q, initial) };
}

/** From an initial state, under a constant input. */
export function underConstant(given: RealizationWithD, from: Matrix, input: Matrix, span: Span, meter: Meter): Trace {
  const { sampleTime } = span;
  const { plan, angle } = planned(span, given.A.rows);
  const skipsSamples =
    sampleTime && given.A.rows > 1 && sum(plan.map(({ step, count }) => step * count)) > MOST_POINTS * sampleTime;
  const { system, initial } = skipsSamples ? triangular(given, from) : { system: given, initial: from };
  const recorder = new Recorder(system, initial, meter);
  recorder.input.assign(input);
  let start = 0;
  let isGoing = recorder.record(0);
  for (const { step, count } of plan) {
    const matrix = sampleTime ? stepMatrix(repeated(system, Math.round(step / sampleTime)), undefined) : stepMatrix(system, step);
    isGoing = isGoing && recorder.follow(matrix, start, { step, count });
    start += count * step;
  }
  return { ...recorder.trace, isCoarse: angle > COARSE, ...(angle > COARSE && { resolved: FINE_START }) };
}

/** For an input that is linear between the times, or in discrete time has a value for each step. */
export function underSamples(
  system: RealizationWithD,
  initial: Matrix,
  { times, inputs, discrete }: { times: readonly number[]; inputs: readonly (readonly number[])[]; discrete: boolean },
  meter: Meter,
): Trace {
  const recorder = new Recorder(system, initial, meter);
  let h = Number.NaN;
  let matrix = stepMatrix(system, undefined);
  for (const [k, t] of times.entries()) {
    for (const [j, values] of inputs.entries()) {
      recorder.input.set(j, 0, values[k]);
      recorder.rise.set(j, 0, (values[k + 1] ?? values[k]) - values[k]);
    }
    if (!recorder.record(t) || k + 1 === times.length) break;
    // Evenly spaced times differ by their rounding errors, and share one exponential.
    if (!discrete && !(Math.abs(times[k + 1] - t - h) <= 4 * EPS * Math.abs(times[k + 1]))) {
      h = times[k + 1] - t;
      matrix = stepMatrix(system, h);
    }
    recorder.advance(matrix);
  }
  return recorder.trace;
}
