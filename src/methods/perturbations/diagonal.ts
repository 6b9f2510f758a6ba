/** Complex diagonal Δ in the spectral norm. The gain is the greatest spectral radius of G with its rows turned (Doyle 1982). */

import { cx, Matrix, multiply } from '#lib';
import { greatestRadius } from '../../optimize/phases.js';
import { range } from '../../support/lists.js';
import type { PerturbationClass, Reading } from './perturbation-class.js';

function read(G: Matrix, near?: readonly number[]): Reading {
  const { value, phases, left, right } = greatestRadius(G, range(G.rows), near?.length ? near : undefined);
  return {
    value: Math.exp(value),
    u: multiply(Matrix.diagonal(phases.map((phase) => cx.polar(1, -phase))), left),
    v: right,
    parameters: phases,
  };
}

/** Its majorants need scalings, so it is for `structuredPeak`, not for `maximize`. */
export const DIAGONAL: PerturbationClass = {
  fidelity: 'entries',
  firstMajorant: { index: 0 },
  read: (response, near) => read(response.matrix(), near),
  witness(response) {
    const { value, parameters } = read(response.matrix());
    return {
      U: Matrix.diagonal(parameters.map((phase) => cx.polar(1 / value, phase))),
      V: Matrix.identity(parameters.length),
      size: 1 / value,
    };
  },
};
