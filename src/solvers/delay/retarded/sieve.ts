/** Rules out most frequencies by a bound on how fast G can change, so that the eigenproblems stay small. */

import { cx, frobenius, LU, Matrix, multiply, norm, scaled, stacked } from '#lib';
import { characteristicOf } from '../../../forms/equation.js';
import type { Meter } from '../../../support/control.js';
import { clip, type Interval, join } from '../../../support/intervals.js';
import { greatest, sortBy, sum } from '../../../support/lists.js';
import { clamp, EPS } from '../../../support/numbers.js';
import { enclosure, requireRoomFor } from './enclosure.js';
import { delayedNorms, type RetardedEquation } from './equation.js';

/** The enclosure is widened by this share of its height. */
const PADDING = 0.01;
/** After each so many steps, the sieve asks whether what it leaves could still be held in memory. */
const STEPS_EACH_CHECK = 4096;

/** The longest h for which h + sum norms[i] min(delays[i] h, 2), a bound on ‖T(z + i h) - T(z)‖, is within `change`. */
function stepWithin(change: number, norms: readonly number[], delays: readonly number[]): number {
  let saturated = 0;
  let rate = 1 + sum(norms.map((size, k) => size * delays[k]));
  let step = change / rate;
  for (const k of sortBy([...norms.keys()], (i) => -delays[i])) {
    saturated += 2 * norms[k];
    rate = Math.max(1, rate - norms[k] * delays[k]);
    step = Math.max(step, (change - saturated) / rate);
  }
  return step;
}

/** The parts of the intervals on the line Re z = x where ‖left G‖ may reach the level. `left` is diagonal. */
export function sieve(
  equation: RetardedEquation,
  x: number,
  level: number,
  left: Matrix | undefined,
  within: readonly Interval[],
  meter: Meter,
): Interval[] {
  const { B, delays } = equation;
  // Along the line C(z) changes only by a phase in each block, which no norm sees.
  const outputs = stacked(equation.C.map((M, k) => scaled(M, Math.exp(-x * delays[k]))));
  const C = left ? multiply(left, outputs) : outputs;
  const sizeOfB = norm(B);
  const sizeOfC = norm(C);
  const { bottom, top } = enclosure(equation, x, (sizeOfB * sizeOfC) / level);
  const T = characteristicOf(equation);
  const norms = delayedNorms(equation, x);
  const longest = greatest(delays);
  // Shorter steps than this cost more than the eigenproblem that they would save.
  const shortest = clamp(1.5 / B.rows ** 1.5, 0.01, 0.5) / longest;

  const safeStep = (t: number): number => {
    meter.checkSignal();
    const factored = new LU(T.at(cx.complex(x, t)));
    if (factored.reciprocalCondition() === 0) return 0;
    const R = factored.solveInPlace(Matrix.identity(B.rows, true));
    const RB = multiply(R, B);
    const sizeOfR = norm(R);
    const exposure = Math.min(frobenius(multiply(C, R)), sizeOfC * sizeOfR) * Math.min(frobenius(RB), sizeOfB * sizeOfR);
    const rounding = 8 * EPS * exposure * T.size(cx.complex(x, t));
    const room = level - norm(multiply(C, RB)) - rounding;
    return room > 0 ? stepWithin(room / (exposure + sizeOfR * room), norms, delays) : 0;
  };

  const doubtful: Interval[] = [];
  const margin = PADDING * (top - bottom);
  for (const { low, high } of clip(within, { low: bottom - margin, high: top + margin })) {
    for (let t = low, steps = 0; t < high; steps++) {
      const step = safeStep(t);
      if (step < shortest) doubtful.push({ low: t, high: Math.min(high, t + shortest) });
      t += Math.max(step, shortest);
      if ((steps + 1) % STEPS_EACH_CHECK === 0) requireRoomFor(equation, (steps * shortest) / 4);
    }
  }
  return join(doubtful);
}
