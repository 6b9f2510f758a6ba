/**
 * Responses of a loop closed through delays, at rest before time 0. The rational part is stepped exactly, for signals
 * that are linear between the steps. Each delayed signal keeps its values on both sides of a step, and the weight of an
 * impulse there, so jumps stay sharp wherever the step divides the delays.
 */

import { frobenius, Matrix, multiplyInto, sideBySide, subtract } from '#lib';
import { rowsOf } from '../../eigen/pencils/subspaces.js';
import { denseOf, inputsOf, outputsOf } from '../../models/blocks/block.js';
import { withDelaysReplaced } from '../../models/blocks/connections.js';
import { padeBlock, wholeSamples } from '../../models/blocks/elements.js';
import { exactStep } from '../../models/blocks/hold.js';
import type { DelayLoop } from '../../models/delay-plant/reduce.js';
import type { Meter } from '../../support/control.js';
import { range } from '../../support/lists.js';
import type { Trace } from './rational.js';

export interface Forcing {
  initial: Matrix;
  /** Writes the input at a time from 0 on. */
  inputAt(t: number, into: Float64Array): void;
  /** The weights of an impulse at time 0. */
  impulse?: Matrix | undefined;
}

const [LEAST_STEPS, MOST_STEPS] = [4000, 50_000];
/** The angle that the loop's fastest motion should turn in a step, and the most at which it still shows. */
const [FINE, COARSE] = [0.004, 0.3];
const MOST_KEPT = 10_000;
/** A delay shorter than a step is replaced by an approximant of this order. */
const SHORT_ORDER = 3;

/** The longest step up to `most` that divides every delay, or else the shortest delay. */
function dividing(delays: readonly number[], most: number): number {
  if (delays.length === 0) return most;
  const least = Math.ceil(delays[0] / most);
  const steps = range(2 * least + 64)
    .slice(0, 2000)
    .map((extra) => delays[0] / (least + extra));
  return steps.find((h) => h > most / 4 && delays.every((delay) => wholeSamples(delay, h) !== undefined)) ?? steps[0];
}

/** `speed` is that of the fastest motion that matters. */
export function simulateDelayed(given: DelayLoop, forcing: Forcing, duration: number, speed: number, meter: Meter): Trace {
  const most = Math.max(duration / MOST_STEPS, Math.min(duration / LEAST_STEPS, FINE / speed, given.delays[0] / 8 || Infinity));
  const loop = withDelaysReplaced(given, (delay) => (delay < most ? padeBlock(delay, SHORT_ORDER) : undefined));
  const [{ A, B, C, D }, { delays }] = [denseOf(loop), loop];
  const [n, k, m, p, h] = [A.rows, delays.length, inputsOf(loop), outputsOf(loop), dividing(delays, most)];
  const count = Math.ceil(duration / h - 1e-9);
  const lags = delays.map((delay) => wholeSamples(delay, h) ?? delay / h);
  // What enters each delay: just before each step, just after it, and as an impulse.
  const [before, after, kicks] = range(3).map(() => delays.map(() => new Float64Array(count + 2)));
  const read = (side: Float64Array[], j: number, step: number, isKick = false): number => {
    const [whole, share] = [Math.floor(step - lags[j]), (((step - lags[j]) % 1) + 1) % 1];
    if (share === 0) return side[j][whole] ?? 0;
    if (isKick) return (1 - share) * (side[j][whole] ?? 0) + share * (side[j][whole + 1] ?? 0);
    return whole < 0 ? 0 : (1 - share) * after[j][whole] + share * before[j][whole + 1];
  };

  const { motion, held, rising } = exactStep(A, B, h);
  const [stepping, reading] = [sideBySide([motion, subtract(held, rising), rising]), sideBySide([C, D])];
  const whole = Matrix.zeros(n + 2 * (m + k), 1).assign(forcing.initial);
  const [present, state, start, end] = [
    rowsOf(whole, 0, n + m + k),
    rowsOf(whole, 0, n),
    rowsOf(whole, n, m + k),
    rowsOf(whole, n + m + k),
  ];
  const [next, output, kick, input] = [Matrix.zeros(n, 1), Matrix.zeros(p + k, 1), Matrix.zeros(m + k, 1), new Float64Array(m)];
  const trace: Trace = { times: [], outputs: range(p).map(() => []), isCoarse: h * speed > COARSE };
  const stride = Math.ceil(count / MOST_KEPT);
  const fill = (into: Matrix, side: Float64Array[], step: number): void => {
    forcing.inputAt(step * h, input);
    for (let j = 0; j < m + k; j++) into.set(j, 0, j < m ? input[j] : read(side, j - m, step));
  };
  const emit = (side: Float64Array[], step: number, isKept: boolean): void => {
    const { data } = multiplyInto(output, reading, present);
    for (let j = 0; j < k; j++) side[j][step] = data[p + j];
    if (!isKept) return;
    trace.times.push(step * h);
    for (let i = 0; i < p; i++) trace.outputs[i].push(data[i]);
  };
  for (let step = 0; step <= count && Number.isFinite(frobenius(whole)); step++) {
    meter.checkSignal();
    const jumps =
      step > 0 && lags.some((_, j) => read(before, j, step) !== read(after, j, step) || read(kicks, j, step, true) !== 0);
    if (step > 0) emit(before, step, jumps);
    if (forcing.impulse) {
      for (let j = 0; j < m + k; j++)
        kick.set(j, 0, j < m ? Number(step === 0) * forcing.impulse.re(j, 0) : read(kicks, j - m, step, true));
      multiplyInto(state, B, kick, { beta: 1 });
      multiplyInto(output, D, kick);
      for (let j = 0; j < k; j++) kicks[j][step] = output.data[p + j];
    }
    fill(start, after, step);
    emit(after, step, jumps || step % stride === 0 || step === count);
    fill(end, before, step + 1);
    state.assign(multiplyInto(next, stepping, whole));
    start.assign(end);
  }
  return trace;
}
