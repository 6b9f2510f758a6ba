/** Sylvester operators, reduced once so that each right-hand side costs only products and a triangular solve. */

import {
  add,
  adjointTimes,
  type Complex,
  cx,
  Matrix,
  multiply,
  type Qz,
  qz,
  type Schur,
  scaled,
  schur,
  selectColumns,
  timesAdjoint,
  triangularSylvester,
  triangularTwoTerms,
} from '#lib';
import { range } from '../support/lists.js';

export type Inverse = (C: Matrix) => Matrix;

/** A real operator acts on the real and imaginary parts in turn. */
function partwise(real: boolean, solve: Inverse): Inverse {
  return (C) => (real && C.isComplex ? add(solve(C.real()), solve(C.imag()), { re: 0, im: 1 }) : solve(C));
}

/** C to the X with A X + sign X op(B) = C, from Schur forms that are both real or both complex (Bartels and Stewart 1972). */
export function sylvesterInverse(A: Schur, B: Schur, sign: 1 | -1 = 1, op: 'N' | 'C' = 'N'): Inverse {
  return partwise(!A.T.isComplex, (C) =>
    timesAdjoint(multiply(A.Q, triangularSylvester(A.T, B.T, multiply(adjointTimes(A.Q, C), B.Q), sign, op)), B.Q),
  );
}

/** The triangular form of the pencil A - z E. A missing E is the identity, and needs only a Schur form. */
export function pencilForm(A: Matrix, E?: Matrix): Qz {
  if (E) return qz(A, E, { complex: true });
  const { T, Q, values } = schur(A, { complex: true });
  return { S: T, T: Matrix.identity(A.rows, true), Q, Z: Q, values };
}

/** The form of the adjoint pencil, made upper triangular again by reversing its order. */
export function adjointForm({ S, T, Q, Z, values }: Qz): Qz {
  const order = range(S.rows).reverse();
  const flipped = (M: Matrix): Matrix => selectColumns(selectColumns(M, order).adjoint(), order);
  return {
    S: flipped(S),
    T: flipped(T),
    Q: selectColumns(Z, order),
    Z: selectColumns(Q, order),
    values: values.map(cx.conj).reverse(),
  };
}

/** The same form with its two matrices exchanged, the new first one multiplied by `factor`. */
export const exchanged = ({ S, T, Q, Z, values }: Qz, factor = 1): Qz => ({
  S: scaled(T, factor),
  T: S,
  Q,
  Z,
  values: values.map((z): Complex => (cx.abs(z) === 0 ? cx.complex(Infinity) : cx.divide(cx.complex(factor), z))),
});

/** C to the X with A X B + E X F = C, from the forms of (A, E) and (B, F) (Gardiner, Laub, Amato and Moler 1992). */
export function twoTermInverse(left: Qz, right: Qz, real: boolean): Inverse {
  return (C) => {
    const Y = triangularTwoTerms(left.S, right.S, left.T, right.T, multiply(adjointTimes(left.Q, C), right.Z));
    const X = timesAdjoint(multiply(left.Z, Y), right.Q);
    return real && !C.isComplex ? X.real() : X;
  };
}
