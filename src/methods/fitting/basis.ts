/**
 * Real rational functions with given poles, which are orthonormal on the imaginary axis: each is a partial fraction behind
 * all-pass filters with the poles before it (Deschrijver, Haegeman and Dhaene 2007). Unlike partial fractions they stay apart
 * when poles coincide, as those of a double integrator or of a chain of equal lags do.
 * A list of poles holds one of each conjugate pair, that above the real axis.
 */

import type { Complex } from '#lib';
import { cx, Matrix } from '#lib';
import { sum } from '../../support/lists.js';

export const statesOfPole = (pole: Complex): number => (pole.im > 0 ? 2 : 1);
export const orderOfPoles = (poles: readonly Complex[]): number => sum(poles.map(statesOfPole));

const inputGain = (pole: Complex): number => Math.sqrt(2 * statesOfPole(pole) * Math.abs(pole.re));

/** The functions at s = i ω, and then the constant 1, as columns: real parts above imaginary ones. Unchained, they are partial fractions. */
export function basisAt(frequencies: ArrayLike<number>, poles: readonly Complex[], isChained = true): Matrix {
  const count = frequencies.length;
  const basis = Matrix.zeros(2 * count, orderOfPoles(poles) + 1);
  const { data } = basis;
  const passRe = new Float64Array(count).fill(1);
  const passIm = new Float64Array(count);
  let at = 0;
  for (const pole of poles) {
    const gain = inputGain(pole);
    const feedback = isChained ? -Math.sign(pole.re) * gain : 0;
    const natural = cx.abs(pole);
    const isPair = pole.im > 0;
    for (let k = 0; k < count; k++) {
      const frequency = frequencies[k];
      const belowRe = isPair ? (natural - frequency) * (natural + frequency) : -pole.re;
      const belowIm = isPair ? -2 * pole.re * frequency : frequency;
      const factor = gain / (belowRe * belowRe + belowIm * belowIm);
      const re = factor * (passRe[k] * belowRe + passIm[k] * belowIm);
      const im = factor * (passIm[k] * belowRe - passRe[k] * belowIm);
      const firstRe = isPair ? -frequency * im : re;
      const firstIm = isPair ? frequency * re : im;
      data[at + k] = firstRe;
      data[at + count + k] = firstIm;
      if (isPair) {
        data[at + 2 * count + k] = natural * re;
        data[at + 3 * count + k] = natural * im;
      }
      passRe[k] -= feedback * firstRe;
      passIm[k] -= feedback * firstIm;
    }
    at += 2 * count * statesOfPole(pole);
  }
  data.fill(1, at, at + count);
  return basis;
}

/** A and b for which (s I - A)^-1 b holds those functions. */
export function basisRealization(poles: readonly Complex[]): { A: Matrix; b: Matrix } {
  const order = orderOfPoles(poles);
  const A = Matrix.zeros(order);
  const b = Matrix.zeros(order, 1);
  const passed = new Float64Array(order);
  let at = 0;
  for (const pole of poles) {
    const gain = inputGain(pole);
    for (let j = 0; j < at; j++) A.set(at, j, gain * passed[j]);
    A.set(at, at, statesOfPole(pole) * pole.re);
    if (pole.im > 0) {
      A.set(at, at + 1, -cx.abs(pole));
      A.set(at + 1, at, cx.abs(pole));
    }
    b.set(at, 0, gain);
    passed[at] = Math.sign(pole.re) * gain;
    at += statesOfPole(pole);
  }
  return { A, b };
}
