/** Any model as T(z) = sum f_i(z) A_i with its ports, keeping the matrices as they are stored. */

import { type AnyMatrix, asDense, cx, type Matrix } from '#lib';
import type { StateSpace } from '../models/state-space.js';
import type { Weighted } from '../models/weights.js';
import { type Analytic, type MatrixFunction, monomial, resolventOf } from './matrix-function.js';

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
