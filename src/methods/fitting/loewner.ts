/** First guesses at the poles, from the Loewner pencil of some of the samples (Mayo and Antoulas 2007). */

import type { Complex } from '#lib';
import { adjointTimes, cx, eigenvalues, Matrix, multiply, Random, svd, unlessFailing } from '#lib';
import { linspace, range } from '../../support/lists.js';
import { orderOfPoles } from './basis.js';
import type { FitProblem } from './vector-fitting.js';
import { admissible, advanced } from './vector-fitting.js';

/** The pencil has so many rows for each pole that is sought, and so many more. */
const SIZE = { perPole: 2.5, more: 24 };

/** The real form of the 2 by 2 block that a pair of points and their conjugates give. Its first row is [same, mirrored]. */
function setBlock(M: Matrix, i: number, j: number, same: Complex, mirrored: Complex): void {
  M.set(2 * i, 2 * j, same.re + mirrored.re);
  M.set(2 * i, 2 * j + 1, same.im - mirrored.im);
  M.set(2 * i + 1, 2 * j, -same.im - mirrored.im);
  M.set(2 * i + 1, 2 * j + 1, same.re - mirrored.re);
}

/** A function that gives so many poles, up to `most`, or undefined if the samples are too few. The channels are mixed into one. */
export function loewnerPoles(problem: FitProblem, delay: number, most: number): (order: number) => Complex[] | undefined {
  const { frequencies, weights } = problem;
  const usable = range(frequencies.length).filter((k) => frequencies[k] > 0 && weights[k] > 0);
  const half = Math.floor(Math.min(usable.length, SIZE.perPole * most + SIZE.more) / 2);
  if (half === 0) return () => undefined;
  const mixed = multiply(advanced(problem, delay), new Random().matrix(problem.data.cols, 1)).data;
  const points = linspace(0, usable.length - 1, 2 * half).map((place) => {
    const k = usable[Math.round(place)];
    const value = cx.complex(mixed[k] / weights[k], mixed[k + frequencies.length] / weights[k]);
    // An entry is about G / ω, so this scale evens them out over the decades.
    return { s: cx.complex(0, frequencies[k]), value, scale: Math.sqrt(frequencies[k] * weights[k]) };
  });
  const loewner = Matrix.zeros(2 * half);
  const shiftedLoewner = Matrix.zeros(2 * half);
  for (let i = 0; i < half; i++) {
    for (let j = 0; j < half; j++) {
      const left = points[2 * i];
      const right = points[2 * j + 1];
      const quotient = (a: Complex, b: Complex, s: Complex): Complex =>
        cx.scale(cx.divide(cx.minus(a, b), cx.minus(left.s, s)), left.scale * right.scale);
      const put = (M: Matrix, a: Complex, b: Complex): void =>
        setBlock(M, i, j, quotient(a, b, right.s), quotient(a, cx.conj(b), cx.conj(right.s)));
      put(loewner, left.value, right.value);
      put(shiftedLoewner, cx.times(left.s, left.value), cx.times(right.s, right.value));
    }
  }
  const { U, V } = svd(loewner);
  const A = adjointTimes(U, multiply(shiftedLoewner, V));
  const E = adjointTimes(U, multiply(loewner, V));
  return (order) => {
    if (order === 0 || order > A.rows) return undefined;
    const values = unlessFailing(['SINGULAR_PENCIL', 'NO_CONVERGENCE'], () =>
      eigenvalues(A.block(0, 0, order, order), E.block(0, 0, order, order)),
    );
    const poles = values && admissible(problem, values);
    return poles && orderOfPoles(poles) === order ? poles : undefined;
  };
}
