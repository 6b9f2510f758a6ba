/** State-space and delay models in one form, with a perturbation fed back from their outputs to their inputs. */
import { accumulate, asDense, blocks, type Complex, cx, Matrix, multiply, scaled } from '#lib';
import { realizationOf } from '../models/dense/state-space-system.js';
import { type DelaySystem, orderOf, perturbationShape, type StateSpace } from '../models/model.js';
import { sum } from '../support/lists.js';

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
