/** Any model as T(z) = sum f_i(z) A_i with its ports, keeping the matrices as they are stored. */

import { type AnyMatrix, accumulate, asDense, type Complex, cx, dot, Matrix, scaled, stacked } from '#lib';
import { type Analytic, type MatrixFunction, monomial } from '../eigen/nonlinear/matrix-function.js';
import { resolventOf } from './matrix/matrix-system.js';
import type { StateSpace } from './state-space/state-space.js';
import type { Response } from './system.js';
import type { Weighted } from './weights.js';

/** G = [g_i(z) C_i] T(z)^-1 B + D. A missing B or C_i is the identity. */
export interface Loop {
  characteristic: MatrixFunction;
  B: AnyMatrix | undefined;
  outputs: { C: AnyMatrix | undefined; g: Analytic }[];
  D: Matrix | undefined;
  /** Whether each block of Δ is measured on its own. */
  each: boolean;
}

const weighted = (f: Analytic, weight: number): Analytic => ({
  value: (z) => cx.scale(f.value(z), weight),
  derivative: (z) => cx.scale(f.derivative(z), weight),
});

/** The loop in which term i becomes A_i + w_i Δ_i. */
export function perturbedTermwise(characteristic: MatrixFunction, { weights, weightNorm }: Weighted): Loop {
  return {
    characteristic,
    B: undefined,
    outputs: characteristic.terms.map(({ f }, k) => ({ C: undefined, g: weighted(f, -weights[k]) })),
    D: undefined,
    each: weightNorm === 'each',
  };
}

export const firstOrderLoop = ({ A, E, B, C, D }: Omit<StateSpace, 'kind' | 'time'>): Loop => ({
  characteristic: resolventOf(A, E),
  B,
  outputs: [{ C, g: monomial(0) }],
  D: D && asDense(D),
  each: false,
});

/** Whether Δ acts on the coefficients themselves, so that the gain is a scalar over the least singular value of T. */
export const isUnported = ({ B, outputs, D }: Loop): boolean => !B && !D && outputs.every(({ C }) => !C);

/** The response [g_i(z) H] from that of H. Its `largest` is the gain in whichever norm the loop uses. */
export function withWeights(inner: Response, { outputs, each }: Loop, z: Complex): Response {
  const [values, slopes] = [outputs.map(({ g }) => g.value(z)), outputs.map(({ g }) => g.derivative(z))];
  if (values.length === 1 && values[0].re === 1 && values[0].im === 0 && cx.abs(slopes[0]) === 0) return inner;
  const sizes = values.map(cx.abs);
  const total = each ? sizes.reduce((a, b) => a + b) : Math.hypot(...sizes);
  const gathered = (u: Matrix, factors: Complex[]): Matrix => {
    const height = u.rows / factors.length;
    return factors.reduce(
      (sum, factor, k) => accumulate(sum, u.block(k * height, 0, height, u.cols), cx.conj(factor)),
      Matrix.zeros(height, u.cols, true),
    );
  };
  return {
    matrix: () => stacked(values.map((value) => scaled(inner.matrix(), value))),
    largest() {
      const { value, u, v } = inner.largest();
      return {
        value: total && value * total,
        v,
        u: stacked(values.map((g, k) => scaled(u, cx.scale(g, sizes[k] && 1 / (each ? sizes[k] : total))))),
      };
    },
    sensitivity(u, v) {
      const { derivative, noise } = inner.sensitivity(gathered(u, values), v);
      // v is the vector of `largest`, whose image is known.
      const top = inner.largest();
      return { derivative: cx.plus(derivative, cx.scale(dot(gathered(u, slopes), top.u), top.value)), noise };
    },
  };
}
