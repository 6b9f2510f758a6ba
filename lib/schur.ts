/** Schur and QZ forms, and their reordering. None of these changes its arguments. */
import { adjointTimes, multiply } from './blas.js';
import { asSquare, type MatrixLike } from './coerce.js';
import type { Complex } from './complex.js';
import { pencilCopies, ratios } from './eigenproblems.js';
import { InputError } from './errors.js';
import { Matrix } from './matrix.js';
import { native } from './native.js';
import { checked, FLAG, requireFunction } from './options.js';

/** A = Q T Q^H. For real A, T is real with a 2 by 2 block for each conjugate pair. */
export interface Schur {
  T: Matrix;
  Q: Matrix;
  /** In their order on the diagonal. */
  values: Complex[];
}

/** A = Q S Z^H and B = Q T Z^H. */
export interface Qz {
  S: Matrix;
  T: Matrix;
  Q: Matrix;
  Z: Matrix;
  values: Complex[];
}

export type Selector = (value: Complex, index: number) => boolean;

/** The Schur form without its vectors Q, which cost a third of the time. `rows`, of any height and complex if A is, is overwritten by `rows` Q. */
export function schurFactor(A: Matrix, rows?: Matrix): Omit<Schur, 'Q'> {
  const T = A.clone();
  const values = Matrix.zeros(T.rows, 1, true);
  if (A.isComplex || native.quickSchur(T, values, rows, 'T') !== 0) {
    const Q = rows && Matrix.zeros(T.rows, T.rows, T.isComplex);
    native.schur(T, values, Q);
    if (rows && Q) rows.assign(multiply(rows, Q));
  }
  return { T, values: values.entries() };
}

function withVectors(A: Matrix): Schur {
  const T = A.clone();
  const values = Matrix.zeros(T.rows, 1, true);
  const Q = Matrix.identity(T.rows, T.isComplex);
  if (A.isComplex || native.quickSchur(T, values, Q, 'T') !== 0) native.schur(T, values, Q);
  return { T, values: values.entries(), Q };
}

/**
 * The triangular, complex form of a Schur factor. With T = W T' W^H, the complex matrix
 * `rotated`, of any height, is overwritten by `rotated` W.
 */
export function triangularized({ T, values }: Omit<Schur, 'Q'>, rotated?: Matrix): Matrix {
  if (T.isComplex) return T;
  const triangular = T.asComplex();
  native.triangularizeSchur(triangular, Matrix.vector(values).asComplex(), rotated);
  return triangular;
}

/** The Schur form; `complex` makes it triangular for a real matrix too. */
export function schur(matrix: MatrixLike, options: { complex?: boolean } = {}): Schur {
  const { complex } = checked(options, { complex: FLAG });
  const form = withVectors(asSquare(matrix, 'A'));
  if (!complex) return form;
  const rotated = form.Q.asComplex();
  return { T: triangularized(form, rotated), Q: rotated, values: form.values };
}

function flags(values: Complex[], select: Selector): Int32Array {
  if (!Array.isArray(values)) throw new InputError('INVALID_ARGUMENT', 'form.values must be the list of its eigenvalues');
  requireFunction(select, 'select');
  return Int32Array.from(values, (z, k) => (select(z, k) ? 1 : 0));
}

/** Moves the selected eigenvalues, `count` in all, to the front. In a real form a pair moves together. */
export function reorderSchur(form: Schur, select: Selector): Schur & { count: number } {
  const [T, Q] = (['T', 'Q'] as const).map((name) => asSquare(form?.[name], `form.${name}`).clone());
  const values = Matrix.zeros(T.rows, 1, true);
  const count = native.reorderSchur(T, Q, values, flags(form.values, select));
  return { T, Q, values: values.entries(), count };
}

/** X with A X + sign X op(B) = C, for Schur factors A and B. */
export function triangularSylvester(A: Matrix, B: Matrix, C: Matrix, sign: 1 | -1 = -1, op: 'N' | 'C' = 'N'): Matrix {
  const X = C.clone(A.isComplex);
  return X.scale(1 / native.triangularSylvester(A, B, X, op, sign));
}

/** Overwrites C with the X for which A0 X B0 + A1 X B1 = C. All four are complex and upper triangular. */
export function triangularTwoTerms(A0: Matrix, B0: Matrix, A1: Matrix, B1: Matrix, C: Matrix): Matrix {
  native.triangularTwoTerms(A0, B0, A1, B1, C);
  return C;
}

/** Makes each 2 by 2 block of a real form triangular, by the complex form of that block. */
function complexQz(form: Qz): Qz {
  const S = form.S.asComplex();
  const T = form.T.asComplex();
  const Q = form.Q.asComplex();
  const Z = form.Z.asComplex();
  const n = S.rows;
  const values = [...form.values];
  for (let k = 0; k + 1 < n; k++) {
    if (form.S.re(k + 1, k) === 0) continue;
    const small = qz(S.block(k, k, 2, 2), T.block(k, k, 2, 2));
    for (const [M, block] of [
      [S, small.S],
      [T, small.T],
    ]) {
      M.assign(adjointTimes(small.Q, M.block(k, k, 2, n - k)), k, k)
        .assign(multiply(M.block(0, k, k, 2), small.Z), 0, k)
        .assign(block, k, k);
    }
    Q.assign(multiply(Q.columns(k, 2), small.Q), 0, k);
    Z.assign(multiply(Z.columns(k, 2), small.Z), 0, k);
    if (small.values[0].im * values[k].im < 0) [values[k], values[k + 1]] = [values[k + 1], values[k]];
  }
  return { S, T, Q, Z, values };
}

/** The generalized Schur form of the pencil A - z B; `complex` makes it triangular for a real pencil too. */
export function qz(A: MatrixLike, B: MatrixLike, options: { complex?: boolean } = {}): Qz {
  const { complex } = checked(options, { complex: FLAG });
  const [S, T] = pencilCopies(A, B);
  const square = (): Matrix => Matrix.zeros(S.rows, S.rows, S.isComplex);
  const Q = square();
  const Z = square();
  const alpha = Matrix.zeros(S.rows, 1, true);
  const beta = Matrix.zeros(S.rows, 1, S.isComplex);
  native.qz(S, T, alpha, beta, Q, Z);
  const form = { S, T, Q, Z, values: ratios(alpha, beta) };
  return complex && !S.isComplex ? complexQz(form) : form;
}

/** Moves the selected eigenvalues, `count` in all, to the front. In a real form a pair moves together. */
export function reorderQz(form: Qz, select: Selector): Qz & { count: number } {
  const [S, T, Q, Z] = (['S', 'T', 'Q', 'Z'] as const).map((name) => asSquare(form?.[name], `form.${name}`).clone());
  const alpha = Matrix.zeros(S.rows, 1, true);
  const beta = Matrix.zeros(S.rows, 1, S.isComplex);
  const count = native.reorderQz(S, T, alpha, beta, Q, Z, flags(form.values, select));
  return { S, T, Q, Z, values: ratios(alpha, beta), count };
}
