/** The diagrams that diagrams start from. */

import {
  type Complex,
  cx,
  filledColumns,
  InputError,
  inverse,
  Matrix,
  rowsOf,
  scaled,
  selectColumns,
  sideBySide,
  stacked,
  TooLargeError,
} from '#lib';
import { requireStates } from '../../support/limits.js';
import { range, sum } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import type { Timing } from '../boundary.js';
import { inParallel, pureDelay } from './connections.js';
import type { Diagram } from './diagram.js';
import { beside, gainDiagram } from './diagram.js';

/** A discrete dead time takes a state for each sample. */
const MOST_SAMPLES = 5000;

export const scalarGain = (gain: number): Diagram => gainDiagram(Matrix.vector([gain]));

/** Lowest power first, without leading zeros. */
function ascending(coefficients: readonly number[]): number[] {
  const first = coefficients.findIndex((c) => c !== 0);
  return first < 0 ? [] : coefficients.slice(first).reverse();
}

/** In controller form, from coefficients with the highest power first. */
export function rationalDiagram(numerator: readonly number[], denominator: readonly number[], asDescriptor = false): Diagram {
  const top = ascending(numerator);
  const bottom = ascending(denominator);
  if (bottom.length === 0) throw new InputError('INVALID_ARGUMENT', 'denominator is zero');
  const degree = bottom.length - 1;
  const leading = bottom[degree];
  const improper = asDescriptor || top.length > bottom.length;
  // State k is z^k / denominator. An improper function needs states beyond the degree, tied by an algebraic equation.
  const n = improper ? Math.max(top.length, bottom.length) : degree;
  requireStates(n, 'the transfer function');
  const direct = improper ? 0 : (top[degree] ?? 0) / leading;
  return {
    A: Matrix.generate(n, n, (i, j) => (i === n - 1 ? -(bottom[j] ?? 0) / leading : j === i + 1 ? 1 : 0)),
    B: Matrix.generate(n, 1, (i) => (i === n - 1 ? 1 : 0)),
    C: Matrix.generate(1, n, (_, j) => ((top[j] ?? 0) - direct * (bottom[j] ?? 0)) / leading),
    D: Matrix.vector([direct]),
    E: improper ? Matrix.generate(n, n, (i, j) => (i === j && i < n - 1 ? 1 : 0)) : undefined,
    channels: [],
  };
}

/** z M_1 + z² M_2 + …, whose states are the inputs and their derivatives. */
export function derivativesDiagram(coefficients: readonly Matrix[]): Diagram {
  const { rows, cols } = coefficients[0];
  const used = filledColumns(stacked(coefficients));
  const n = used.length * (coefficients.length + 1);
  return {
    A: Matrix.identity(n),
    E: Matrix.generate(n, n, (i, j) => (i === j + used.length ? 1 : 0)),
    B: Matrix.generate(n, cols, (i, j) => (used[i] === j ? -1 : 0)),
    C: sideBySide([Matrix.zeros(rows, used.length), ...coefficients.map((M) => selectColumns(M, used))]),
    D: Matrix.zeros(rows, cols),
    channels: [],
  };
}

/** kp + ki / s + kd s / (filterTime s + 1), with a state only for the terms that it has. */
export function pidDiagram(kp: number, ki: number, kd: number, filterTime: number): Diagram {
  const terms = [
    scalarGain(kp),
    ...(ki === 0 ? [] : [rationalDiagram([ki], [1, 0])]),
    ...(kd === 0 ? [] : [rationalDiagram([kd, 0], [filterTime, 1])]),
  ];
  return inParallel(terms);
}

/** The number of samples in a dead time, if that is whole to within rounding. */
export function wholeSamples(delay: number, sampleTime: number): number | undefined {
  const samples = Math.round(delay / sampleTime);
  return Math.abs(delay / sampleTime - samples) <= 1e-9 * Math.max(1, samples) ? samples : undefined;
}

/** z^-samples */
export function shiftDiagram(samples: number): Diagram {
  if (samples > MOST_SAMPLES)
    throw new TooLargeError(`a dead time of ${formatNumber(samples)} samples needs as many states; the limit is ${MOST_SAMPLES}`);
  return rationalDiagram([1], [1, ...range(samples).map(() => 0)]);
}

/** A dead time on each of so many channels. In discrete time it is in the unit of the sample time, and a whole number of them. */
export function delayDiagram(delays: readonly number[], timing?: Timing): Diagram {
  if (timing?.time === 'discrete') requireStates(Math.round(sum(delays) / (timing.sampleTime ?? 1)), 'the dead time');
  const parts = delays.map((delay): Diagram => {
    if (delay === 0) return scalarGain(1);
    if (timing?.time !== 'discrete') return pureDelay(delay);
    const samples = wholeSamples(delay, timing.sampleTime ?? 1);
    if (samples !== undefined) return shiftDiagram(samples);
    throw new InputError(
      'INVALID_ARGUMENT',
      `delay is ${delay}, which is no whole number of samples of ${timing.sampleTime ?? 1}; discretize the continuous model with its delay`,
    );
  });
  return beside(parts, timing ?? (delays.some((delay) => delay > 0) ? { time: 'continuous' } : undefined));
}

/**
 * The Padé approximant of exp(-delay z) with both degrees `order`. It is realised from the continued fraction of
 * coth, as a lossless ladder, since the coefficients of its polynomials span tens of decades.
 */
export function padeDiagram(delay: number, order: number): Diagram {
  if (delay === 0 || order === 0) return scalarGain(1);
  const ladder = Matrix.generate(order, order, (i, j) =>
    Math.abs(i - j) === 1 ? (j - i) / Math.sqrt((i + j) * (i + j + 2)) : i + j === 0 ? -1 : 0,
  );
  const M = inverse(ladder);
  const rate = 2 / delay;
  return {
    A: scaled(M, rate),
    B: scaled(M.columns(0), Math.sqrt(2 * rate)),
    C: scaled(rowsOf(M, 0, 1), Math.sqrt(2 * rate)),
    D: Matrix.vector([(-1) ** order]),
    channels: [],
  };
}

/** The value of that approximant to exp(-x), from the continued fraction of tanh(x / 2). */
export function padeValue(x: Complex, order: number): Complex {
  const half = cx.scale(x, 0.5);
  let tangent = cx.complex(0);
  for (let k = order; k > 0; k--) tangent = cx.divide(half, cx.plus(cx.complex(2 * k - 1), cx.times(half, tangent)));
  return cx.divide(cx.minus(cx.complex(1), tangent), cx.plus(cx.complex(1), tangent));
}

/** The order at which the approximant matches to `error` for |z| delay up to `radius`. */
export function padeOrder(radius: number, error: number): number {
  let order = 1;
  for (let bound = radius ** 3 / 12; bound > error; order++) bound *= radius ** 2 / (4 * (2 * order + 1) * (2 * order + 3));
  return order;
}
