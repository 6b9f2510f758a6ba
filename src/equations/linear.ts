/** Dense Sylvester, Lyapunov and Stein equations. */

import type * as z from 'zod';
import {
  accumulate,
  add,
  type Complex,
  cx,
  frobenius,
  hermitianPart,
  InputError,
  LU,
  type Matrix,
  type MatrixLike,
  multiply,
  type Qz,
  scaled,
  schur,
  timesAdjoint,
  unlessFailing,
} from '#lib';
import { denseArgument, isHermitian, matrixSchema, squareArgument } from '../support/inputs.js';
import { range } from '../support/lists.js';
import { EPS, formatComplex } from '../support/numbers.js';
import { pencilUnits } from '../support/units/equilibrate.js';
import { colsIn, inUnits, rowsIn, statesFrom, type Units } from '../support/units/units.js';
import { record, validateOptions } from '../support/validation.js';
import { adjointForm, exchanged, lyapunovInverse, pencilForm, sylvesterInverse, twoTermInverse } from './operators.js';

export interface Solution {
  X: Matrix;
  /** The Frobenius norm of what is left over, relative to the sum of the sizes of the terms. */
  residual: number;
}

const oneMass = record({ E: matrixSchema.optional() });
const twoMasses = record({ E: matrixSchema.optional(), F: matrixSchema.optional() });
const ONE = cx.complex(1);
/** Eigenvalues this near may be one defective eigenvalue that rounding has split. */
const SPLIT = 1e-4;

/** An E with a larger reciprocal condition number can be inverted. */
const REGULAR = 1e-12;

/** The two diagonals of a triangular pencil, and its norms. */
interface Diagonals {
  pairs: Complex[][];
  sizes: number[];
}
const ofMatrix = (values: readonly Complex[], A: Matrix): Diagonals => ({
  pairs: values.map((value) => [value, ONE]),
  sizes: [frobenius(A), 1],
});
const ofPencil = ({ S, T }: Qz): Diagonals => ({
  pairs: range(S.rows).map((k) => [S.get(k, k), T.get(k, k)]),
  sizes: [frobenius(S), frobenius(T)],
});

/**
 * Solves by `solve` unless the operator, whose eigenvalues are a_i f_j + e_i b_j, is singular to rounding.
 * `clash` words the two eigenvalues a_i / e_i and b_j / f_j.
 */
function uniquely(
  left: Diagonals,
  right: Diagonals,
  C: Matrix,
  solve: (C: Matrix) => Matrix,
  clash: (first: Complex, second: Complex) => string,
): Matrix {
  let least = Infinity;
  let where = [0, 0];
  const p = left.sizes.map((size) => size || 1);
  const q = right.sizes.map((size) => size || 1);
  const size = left.sizes[0] * right.sizes[1] + left.sizes[1] * right.sizes[0] || 1;
  left.pairs.forEach(([a, e], i) => {
    for (let j = 0; j < right.pairs.length; j++) {
      const [b, f] = right.pairs[j];
      const gap =
        (Math.abs(a.re * f.re - a.im * f.im + e.re * b.re - e.im * b.im) +
          Math.abs(a.re * f.im + a.im * f.re + e.re * b.im + e.im * b.re)) /
        size;
      if (gap < least) {
        least = gap;
        where = [i, j];
      }
    }
  });
  const X = least > 4 * EPS ? solve(C) : undefined;
  if (X && (least > SPLIT ? Number.isFinite(frobenius(X)) : 4 * EPS * size * frobenius(X) <= frobenius(C))) return X;
  const [first, second] = [[left.pairs[where[0]], p] as const, [right.pairs[where[1]], q] as const].map(
    ([[top, bottom], sizes]) => (cx.abs(bottom) <= 4 * EPS * sizes[1] ? cx.complex(Infinity) : cx.divide(top, bottom)),
  );
  throw new InputError('SINGULAR', `the equation has no unique solution, to within rounding: ${clash(first, second)}`);
}

const text = (z: Complex): string => formatComplex(z, 6);
const relative = (rest: Matrix, size: number): number => frobenius(rest) / size || 0;
const sizeOf = (M: Matrix | undefined): number => (M ? frobenius(M) : 1);

function solveSylvester(A: Matrix, B: Matrix, C: Matrix, E?: Matrix, F?: Matrix): Matrix {
  const complex = [A, B, E, F].some((M) => M?.isComplex);
  const clash = (a: Complex, b: Complex): string =>
    `the eigenvalue ${text(a)} of A and the eigenvalue ${text(b)} of B sum to zero`;
  if (E || F) {
    const one = pencilForm(A, E);
    const two = pencilForm(B, F);
    return uniquely(ofPencil(one), ofPencil(two), C, twoTermInverse(one, exchanged(two), !complex), clash);
  }
  const one = schur(A.clone(complex));
  const two = schur(B.clone(complex));
  return uniquely(ofMatrix(one.values, A), ofMatrix(two.values, B), C, sylvesterInverse(one, two), clash);
}

/** A X + X B = C, or with the options A X F + E X B = C. */
export function sylvester(left: MatrixLike, right: MatrixLike, rhs: MatrixLike, options?: z.input<typeof twoMasses>): Solution {
  const A = squareArgument(left, 'A');
  const B = squareArgument(right, 'B');
  const given = validateOptions(twoMasses, options);
  const C = denseArgument(rhs, 'C', A.rows, B.rows);
  const E = given.E && denseArgument(given.E, 'E', A.rows, A.rows);
  const F = given.F && denseArgument(given.F, 'F', B.rows, B.rows);
  // With X = diag(left.cols) Y diag(right.rows), the equation for Y has both pencils in balanced units.
  const one = pencilUnits(A, E);
  const two = pencilUnits(B, F);
  const balanced = (M: Matrix | undefined, units: Units | undefined): Matrix | undefined => M && inUnits(M, units);
  const Y = solveSylvester(inUnits(A, one), inUnits(B, two), colsIn(rowsIn(C, one), two), balanced(E, one), balanced(F, two));
  const X = inUnits(statesFrom(Y, one), two && { cols: two.rows });
  const rest = accumulate(add(multiply(A, F ? multiply(X, F) : X), multiply(E ? multiply(E, X) : X, B)), C, -1);
  return { X, residual: relative(rest, (sizeOf(A) * sizeOf(F) + sizeOf(E) * sizeOf(B)) * frobenius(X) + frobenius(C)) };
}

function symmetricEquation(discrete: boolean): (A: MatrixLike, Q: MatrixLike, options?: z.input<typeof oneMass>) => Solution {
  const clash = (a: Complex, b: Complex): string =>
    discrete
      ? `the eigenvalue ${text(a)} of A times the conjugate of its eigenvalue ${text(cx.abs(b) === Infinity ? cx.complex(0) : cx.conj(cx.divide(cx.complex(-1), b)))} is 1`
      : `the eigenvalue ${text(a)} of A and the conjugate of its eigenvalue ${text(cx.conj(b))} sum to zero`;
  const solve = (A: Matrix, Q: Matrix, E: Matrix | undefined, hermitian: boolean): Matrix => {
    if (E || discrete) {
      const form = pencilForm(A, E);
      const adjoint = adjointForm(form);
      const other = discrete ? { ...adjoint, T: scaled(adjoint.T, -1) } : exchanged(adjoint);
      return uniquely(
        ofPencil(form),
        ofPencil(exchanged(other)),
        scaled(Q, -1),
        twoTermInverse(form, other, !A.isComplex && !E?.isComplex),
        clash,
      );
    }
    const form = schur(A);
    return uniquely(
      ofMatrix(form.values, A),
      ofMatrix(form.values.map(cx.conj), A),
      scaled(Q, -1),
      hermitian && (A.isComplex || !Q.isComplex) ? lyapunovInverse(form) : sylvesterInverse(form, form, 1, 'C'),
      clash,
    );
  };
  return (matrix, constant, options) => {
    const A = squareArgument(matrix, 'A');
    const given = validateOptions(oneMass, options);
    const Q = denseArgument(constant, 'Q', A.rows, A.rows);
    const E = given.E && denseArgument(given.E, 'E', A.rows, A.rows);
    const hermitian = isHermitian(Q);
    const units = pencilUnits(A, E);
    const both = (M: Matrix, scales?: Float64Array): Matrix => inUnits(M, scales && { rows: scales, cols: scales });
    const a = inUnits(A, units);
    const q = both(Q, units?.rows);
    const e = E && inUnits(E, units);
    // The pencil's form squares the condition of E, and can take for singular what E^-1 A shows to be regular.
    const mass = e && new LU(e);
    const byInverse = (factored: LU): Matrix => {
      const standard = factored.solve(a);
      const finer = pencilUnits(standard);
      const constant = factored.solve(factored.solve(q).adjoint()).adjoint();
      return both(
        solve(inUnits(standard, finer), both(hermitian ? hermitianPart(constant) : constant, finer?.rows), undefined, hermitian),
        finer?.cols,
      );
    };
    const direct = (): Matrix => solve(a, q, e, hermitian);
    const Y = mass && mass.reciprocalCondition() > REGULAR ? (unlessFailing('SINGULAR', direct) ?? byInverse(mass)) : direct();
    let X = both(Y, units?.cols);
    if (hermitian) X = hermitianPart(X);
    const between = (L: Matrix | undefined, R: Matrix | undefined): Matrix =>
      ((M) => (R ? timesAdjoint(M, R) : M))(L ? multiply(L, X) : X);
    const first = between(A, discrete ? A : E);
    const rest = add(discrete ? add(first, between(E, E), -1) : add(first, hermitian ? first.adjoint() : between(E, A)), Q);
    const size = discrete ? sizeOf(A) ** 2 + sizeOf(E) ** 2 : 2 * sizeOf(A) * sizeOf(E);
    return { X, residual: relative(rest, size * frobenius(X) + frobenius(Q)) };
  };
}

/** A X E^H + E X A^H + Q = 0. E is the identity by default. */
export const lyapunov = symmetricEquation(false);

/** A X A^H - E X E^H + Q = 0. E is the identity by default. */
export const stein = symmetricEquation(true);
