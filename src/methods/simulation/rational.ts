/** Responses of x' = A x + B u and of its discrete twin. Each step is exact, so its length decides only what the curve shows. */

import type { Complex } from '#lib';
import { add, cx, Matrix, multiply, multiplyInto, sideBySide } from '#lib';
import { rowsOf } from '../../eigen/pencils/subspaces.js';
import { exactStep } from '../../models/blocks/hold.js';
import type { Meter } from '../../support/control.js';
import { greatest, range, sum } from '../../support/lists.js';
import { clamp, EPS } from '../../support/numbers.js';

export interface Trace {
  times: number[];
  /** A list of values for each output. */
  outputs: number[][];
  /** Whether the fastest lasting oscillation has too few samples to show its peaks. */
  isCoarse?: boolean;
}

export interface Realized {
  A: Matrix;
  B: Matrix;
  C: Matrix;
  D: Matrix;
}

/** A mode is over after so many time constants. */
export const LIFETIME = 10;
/** The angle that the fastest living mode turns in a step, at best and at worst. */
const [FINE, COARSE] = [0.08, 0.6];
const [LEAST_POINTS, MOST_POINTS] = [400, 20_000];

/** Stretches of equal steps, which double as the fast modes die out. */
function stretches(poles: readonly Complex[], duration: number, angle: number): { step: number; count: number }[] {
  const modes = poles.map((z) => ({ speed: cx.abs(z), life: z.re < 0 ? (2 * LIFETIME) / -z.re : Infinity }));
  const halvings = (speed: number): number => clamp(Math.ceil(Math.log2((speed * duration) / LEAST_POINTS / angle)), 0, 200);
  const list: { step: number; count: number }[] = [];
  for (let t = 0; t < duration * (1 - 1e-12); ) {
    const living = modes.filter(({ life }) => life > t);
    const level = halvings(greatest([0, ...living.map(({ speed }) => speed)]));
    const until =
      level === 0 ? duration : greatest(living.filter(({ speed }) => halvings(speed) === level).map(({ life }) => life));
    const step = duration / LEAST_POINTS / 2 ** level;
    const count = Math.max(1, Math.ceil((Math.min(until, duration) - t) / step - 1e-9));
    list.push(until < duration ? { step, count } : { step: (duration - t) / count, count });
    t += count * step;
  }
  return list;
}

/** Keeps [x; u; the rise of u], and the outputs at each time. */
class Recorder {
  readonly trace: Trace;
  readonly input: Matrix;
  readonly rise: Matrix;
  private readonly state: Matrix;
  private readonly whole: Matrix;
  private readonly next: Matrix;
  private readonly output: Matrix;
  private readonly reading: Matrix;

  constructor(
    { B, C, D }: Realized,
    initial: Matrix,
    private readonly meter: Meter,
  ) {
    const [n, m] = [B.rows, B.cols];
    this.whole = Matrix.zeros(n + 2 * m, 1).assign(initial);
    [this.state, this.input, this.rise] = [rowsOf(this.whole, 0, n), rowsOf(this.whole, n, m), rowsOf(this.whole, n + m)];
    [this.next, this.output] = [Matrix.zeros(n, 1), Matrix.zeros(C.rows, 1)];
    this.reading = sideBySide([C, D, Matrix.zeros(C.rows, m)]);
    this.trace = { times: [], outputs: range(C.rows).map(() => []) };
  }

  /** False once the values have overflowed. */
  record(time: number): boolean {
    this.meter.checkSignal();
    const { data } = multiplyInto(this.output, this.reading, this.whole);
    if (!data.every(Number.isFinite)) return false;
    this.trace.times.push(time);
    for (let i = 0; i < this.output.rows; i++) this.trace.outputs[i].push(data[i]);
    return true;
  }

  advance(step: Matrix): void {
    this.state.assign(multiplyInto(this.next, step, this.whole));
  }
}

function stepMatrix({ A, B }: Realized, h: number | undefined): Matrix {
  if (h === undefined) return sideBySide([A, B, Matrix.zeros(B.rows, B.cols)]);
  const { motion, held, rising } = exactStep(A, B, h);
  return sideBySide([motion, held, rising]);
}

/** So many steps of a discrete system, a power of two, under a constant input. */
const repeated = (system: Realized, steps: number): Realized =>
  steps === 1
    ? system
    : repeated({ ...system, A: multiply(system.A, system.A), B: add(system.B, multiply(system.A, system.B)) }, steps / 2);

/** From an initial state, under a constant input. `poles` are the system's; with a `sampleTime` it is discrete. */
export function underConstant(
  system: Realized,
  initial: Matrix,
  input: Matrix,
  { duration, poles, sampleTime }: { duration: number; poles: readonly Complex[]; sampleTime: number | undefined },
  meter: Meter,
): Trace {
  const samples = sampleTime && Math.ceil(duration / sampleTime - 1e-9);
  const plan = (angle: number): { step: number; count: number }[] => {
    if (sampleTime && samples && samples <= MOST_POINTS) return [{ step: sampleTime, count: samples }];
    // A long discrete response is shown at every second, fourth, … sample once its fast modes are over.
    return stretches(poles, duration, angle).map(({ step, count }) => {
      const whole = sampleTime ? sampleTime * 2 ** Math.max(0, Math.floor(Math.log2(step / sampleTime))) : step;
      return { step: whole, count: Math.ceil((count * step) / whole - 1e-9) };
    });
  };
  let angle = FINE;
  while (sum(plan(angle).map(({ count }) => count)) > MOST_POINTS) angle *= 1.5;
  const recorder = new Recorder(system, initial, meter);
  recorder.input.assign(input);
  let [start, isGoing] = [0, recorder.record(0)];
  for (const { step, count } of plan(angle)) {
    const matrix = sampleTime ? stepMatrix(repeated(system, Math.round(step / sampleTime)), undefined) : stepMatrix(system, step);
    for (let k = 1; k <= count && isGoing; k++) {
      recorder.advance(matrix);
      isGoing = recorder.record(start + k * step);
    }
    start += count * step;
  }
  return { ...recorder.trace, isCoarse: angle > COARSE };
}

/** For an input that is linear between the times, or in discrete time has a value for each step. */
export function underSamples(
  system: Realized,
  initial: Matrix,
  { times, inputs, discrete }: { times: readonly number[]; inputs: readonly (readonly number[])[]; discrete: boolean },
  meter: Meter,
): Trace {
  const recorder = new Recorder(system, initial, meter);
  let [h, matrix] = [Number.NaN, stepMatrix(system, undefined)];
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
