/** State-space and delay models in one form, with a perturbation fed back from their outputs to their inputs. */

import {
  accumulate,
  add,
  asDense,
  blocks,
  type Complex,
  cx,
  frobenius,
  Matrix,
  multiply,
  normalized,
  rescaled,
  scaled,
  stacked,
  svd,
  trailing,
} from '#lib';
import { realizationOf } from '../forms/realization/realization.js';
import type { DelaySystem } from '../models/delay-system.js';
import { orderOf, perturbationShape } from '../models/questions.js';
import type { StateSpace } from '../models/state-space.js';
import { range, sum } from '../support/lists.js';
import { powerOfTwo } from '../support/numbers.js';
import { unitsOf } from '../support/units/system.js';
import { inUnits, similarity } from '../support/units/units.js';

/** E x' = sum A x(t - τ) + B w, and z = sum C x(t - τ) + D w. */
export interface Loop {
  E: Matrix;
  terms: { delay: number; A: Matrix; C: Matrix }[];
  B: Matrix;
  D: Matrix;
}

export function loopOf(model: StateSpace | DelaySystem): Loop {
  const n = orderOf(model);
  const { rows, widths } = perturbationShape(model);
  const [identity, none] = [Matrix.identity(n), Matrix.zeros(sum(widths), rows)];
  if (model.kind === 'stateSpace') {
    const { A, B, C, D = none, E = identity } = realizationOf(model);
    return { E, terms: [{ delay: 0, A, C }], B, D };
  }
  const terms = model.A.map((A, k) => {
    const own = scaled(model.C?.[k] ?? identity, model.weights[k]);
    return {
      delay: model.delays[k],
      A: asDense(A),
      C: Matrix.zeros(none.rows, n, own.isComplex).assign(own, sum(widths.slice(0, k))),
    };
  });
  return { E: identity, terms, B: model.B ? asDense(model.B) : identity, D: none };
}

/**
 * [[z E - A(z), -B Δ], [-C(z), I - D Δ]], which is singular at each pole of the perturbed loop, and its
 * derivative in z. With no Δ, the first block alone.
 */
export function borderedAt({ E, terms, B, D }: Loop, z: Complex, delta?: Matrix): { matrix: Matrix; slope: Matrix } {
  const [n, p] = [E.rows, delta ? D.rows : 0];
  const [matrix, slope] = [scaled(E, z), E].map((M) => Matrix.zeros(n + p, n + p, true).assign(M));
  for (const { delay, A, C } of terms) {
    const [lag, column] = [cx.exp(cx.scale(z, -delay)), delta ? blocks([[A], [C]]) : A];
    accumulate(matrix.columns(0, n), column, cx.scale(lag, -1));
    accumulate(slope.columns(0, n), column, cx.scale(lag, delay));
  }
  if (delta)
    matrix
      .assign(multiply(blocks([[B], [D]]), delta, { alpha: -1 }), 0, n)
      .block(n, n, p, p)
      .addToDiagonal(1);
  return { matrix, slope };
}

/**
 * The unit null vectors of a bordered matrix, found in the units that suit the ports through which they will be read.
 * The first `skipped` unknowns and equations are left out.
 */
export function nullPairOf(
  { E, terms }: Loop,
  bordered: Matrix,
  { B, C, skipped = 0 }: { B?: Matrix; C?: Matrix; skipped?: number } = {},
): { left: Matrix; right: Matrix } {
  const n = E.rows;
  const total = terms.reduce((all, { A }) => add(all, A), Matrix.zeros(n));
  const states = unitsOf({ A: total, E, B, C }) ?? similarity(new Float64Array(n).fill(1));
  const [rows, cols] = [states.rows, states.cols].map((scales) => Float64Array.from(range(bordered.rows), (k) => scales[k] ?? 1));
  // The border's own block is near the identity, so the states' equations are brought to that size, and then its two arms.
  const size = powerOfTwo(frobenius(inUnits(total, states)) + frobenius(inUnits(bordered, { rows, cols }).block(0, 0, n, n)));
  for (const k of range(n)) rows[k] /= size;
  const rough = inUnits(bordered, { rows, cols });
  const arms = powerOfTwo(
    Math.sqrt(frobenius(rough.block(n, 0, rough.rows - n, n)) / frobenius(rough.block(0, n, n, rough.rows - n))),
  );
  for (let k = n; k < bordered.rows; k++) [rows[k], cols[k]] = [1 / arms, arms];
  const { U, V } = svd(trailing(inUnits(bordered, { rows, cols }), skipped, skipped));
  const last = (M: Matrix, scales: Float64Array): Matrix =>
    normalized(rescaled(stacked([Matrix.zeros(skipped, 1), M.columns(M.cols - 1)]), scales));
  return { left: last(U, rows), right: last(V, cols) };
}
