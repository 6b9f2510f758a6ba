/** Sylvester operators, reduced once so that each right-hand side costs only products and a triangular solve. */

import {
  accumulate,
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
  selectRows,
  submatrix,
  timesAdjoint,
  triangularSylvester,
  triangularTwoTerms,
} from '#lib';
import { linksOf, strongComponents } from '../support/graph.js';
import { range, sortBy } from '../support/lists.js';

export type Inverse = (C: Matrix) => Matrix;

/** A real operator acts on the real and imaginary parts in turn. */
function partwise(real: boolean, solve: Inverse): Inverse {
  return (C) => (real && C.isComplex ? add(solve(C.real()), solve(C.imag()), { re: 0, im: 1 }) : solve(C));
}

const inSchurBases =
  (A: Schur, B: Schur, solve: Inverse): Inverse =>
  (C) =>
    timesAdjoint(multiply(A.Q, solve(multiply(adjointTimes(A.Q, C), B.Q))), B.Q);

/** C to the X with A X + sign X op(B) = C, from Schur forms that are both real or both complex (Bartels and Stewart 1972). */
export function sylvesterInverse(A: Schur, B: Schur, sign: 1 | -1 = 1, op: 'N' | 'C' = 'N'): Inverse {
  return partwise(
    !A.T.isComplex,
    inSchurBases(A, B, (C) => triangularSylvester(A.T, B.T, C, sign, op)),
  );
}

const LEAF_ORDER = 64;

/** Overwrites the Hermitian C with the X for which T X + X T^H = C. Only one of each two mirrored blocks is solved for (Jonsson and Kågström 2002). */
function triangularLyapunov(T: Matrix, C: Matrix): Matrix {
  const n = T.rows;
  if (n <= LEAF_ORDER) return C.assign(triangularSylvester(T, T, C, 1, 'C'));
  const half = n >> 1;
  const k = T.re(half, half - 1) === 0 ? half : half + 1;
  const quarters = (M: Matrix): Matrix[] => [M.block(0, 0, k, k), M.block(0, k, k, n - k), M.block(k, k, n - k, n - k)];
  const [T11, T12, T22] = quarters(T);
  const [C11, C12, C22] = quarters(C);
  const coupled = multiply(T12, triangularLyapunov(T22, C22));
  const X12 = triangularSylvester(T11, T22, add(C12, coupled, -1), 1, 'C');
  const update = timesAdjoint(T12, X12);
  triangularLyapunov(T11, accumulate(C11, add(update, update.adjoint()), -1));
  return C.assign(X12, 0, k).assign(X12.adjoint(), k, 0);
}

/** A Hermitian C to the X with A X + X A^H = C. For a real A, C must be real. */
export function lyapunovInverse(form: Schur): Inverse {
  return inSchurBases(form, form, (C) => triangularLyapunov(form.T, C));
}

/** The triangular form of the pencil A - z E. A missing E is the identity, and needs only a Schur form. */
export function pencilForm(A: Matrix, E?: Matrix): Qz {
  if (E) return qz(A, E, { complex: true });
  // In block triangular order the reduction keeps the stages of a cascade apart, so that equal stages keep their poles.
  const labels = strongComponents(linksOf([A]));
  const order = sortBy(range(A.rows), (state) => labels[state]);
  const isOneBlock = labels.every((label) => label === 0);
  const { T, Q: ordered, values } = schur(isOneBlock ? A : submatrix(A, order, order), { complex: true });
  const placeOfState = sortBy(range(A.rows), (place) => order[place]);
  const Q = isOneBlock ? ordered : selectRows(ordered, placeOfState);
  return { S: T, T: Matrix.identity(A.rows, true), Q, Z: Q, values };
}

/** The form of the adjoint pencil, made upper triangular again by reversing its order. */
export function adjointForm({ S, T, Q, Z, values }: Qz): Qz {
  const order = range(S.rows).reverse();
  const flipped = (M: Matrix): Matrix => submatrix(M.adjoint(), order, order);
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
