/** Matrix arguments, checked for finiteness and for sizes that fit. */

import * as z from 'zod';
import type { Complex } from '#lib';
import {
  type AnyMatrix,
  accumulate,
  asDense,
  asMatrix,
  asSparse,
  cholesky,
  cx,
  forEachEntry,
  frobenius,
  hermitianEigenvalues,
  InputError,
  Matrix,
  type MatrixLike,
  normBound,
  requireFinite,
  requireSquare,
  rescaled,
  SparseSum,
  shapeOf,
  sumFactorizer,
} from '#lib';
import { greatest, minBy, range } from './lists.js';
import { formatComplex } from './numbers.js';
import { validate } from './validation.js';

export const matrixSchema = z.custom<MatrixLike>((value) => typeof value === 'object' && value !== null, {
  error: 'must be a matrix',
});
export const scalarSchema = z.union([z.number(), z.object({ re: z.number(), im: z.number() })]).transform(cx.asComplex);

/** A size that is left out may be any. */
export function storedArgument(form: MatrixLike, name: string, rows?: number, cols?: number): AnyMatrix {
  const M = requireFinite(asMatrix(form, name), name);
  if (M.rows * M.cols === 0) throw new InputError('EMPTY', `${name} is empty`);
  if ((rows ?? M.rows) === M.rows && (cols ?? M.cols) === M.cols) return M;
  const wanted = rows === undefined ? `have ${cols} columns` : cols === undefined ? `have ${rows} rows` : `be ${rows} by ${cols}`;
  throw new InputError('SHAPE_MISMATCH', `${name} is ${shapeOf(M)}, but must ${wanted}`);
}

export const denseArgument = (form: MatrixLike, name: string, rows?: number, cols?: number): Matrix =>
  asDense(storedArgument(form, name, rows, cols)).narrowed();
export const squareArgument = (form: MatrixLike, name: string): Matrix => requireSquare(denseArgument(form, name), name);

/** sum weights[k] matrices[k], sparse if all of them are. A missing one is the identity. */
export function weightedSum(order: number, matrices: readonly (AnyMatrix | undefined)[], weights: readonly number[]): AnyMatrix {
  if (!matrices.some((M) => M instanceof Matrix)) return new SparseSum(order, matrices).at(weights);
  const total = Matrix.zeros(
    order,
    order,
    matrices.some((M) => M?.isComplex),
  );
  return matrices.reduce<Matrix>(
    (sum, M, k) => (M ? accumulate(sum, asDense(M), weights[k]) : sum.addToDiagonal(weights[k])),
    total,
  );
}

export function isSingular(M: AnyMatrix): boolean {
  const factored = sumFactorizer(M.rows, [M])([1]);
  factored.dispose?.();
  return factored.isSingular;
}

export function isHermitian(M: AnyMatrix): boolean {
  const skew = weightedSum(M.rows, [M, M.adjoint()], [1, -1]);
  return frobenius(skew instanceof Matrix ? skew : asSparse(skew).stored) <= 1e-12 * Math.sqrt(M.rows) * normBound(M);
}

export function requireHermitian<M extends AnyMatrix>(M: M, name: string): M {
  if (isHermitian(requireSquare(M, name))) return M;
  throw new InputError('INVALID_ARGUMENT', `${name} must be ${M.isComplex ? 'Hermitian' : 'symmetric'}`);
}

/** The R with M = R^H R. */
export function definiteFactor(M: Matrix, name: string): Matrix {
  try {
    return cholesky(M);
  } catch (error) {
    if (error instanceof InputError && error.code === 'NOT_POSITIVE_DEFINITE')
      throw new InputError(error.code, error.message.replace(/^A/, name));
    throw error;
  }
}

/** Above this order, a matrix with at most this share of nonzero entries is quicker to factor as a sparse one. */
const WORTH_SPARSE = { order: 200, density: 0.1 };

/** The matrices in sparse storage if that pays for all of them, and else as they are. */
export function compactly(matrices: readonly (AnyMatrix | undefined)[]): readonly (AnyMatrix | undefined)[] {
  const isThin = (M: AnyMatrix): boolean =>
    M.rows > WORTH_SPARSE.order &&
    (!(M instanceof Matrix) ||
      M.data.reduce((count, entry) => (entry === 0 ? count : count + 1), 0) <= WORTH_SPARSE.density * M.data.length);
  return matrices.every((M) => !M || isThin(M)) ? matrices.map((M) => M && asSparse(M)) : matrices;
}

/** The greatest column sum: within a modest factor of the norm, for a matrix of any size. */
export function columnBound(M: AnyMatrix | undefined): number {
  if (!M) return 1;
  const sums = new Float64Array(M.cols);
  forEachEntry(M, (_i, j, re, im) => {
    sums[j] += Math.hypot(re, im);
  });
  return Math.max(0, greatest(sums));
}

/** For a real model each complex pole needs its conjugate, and is then given it exactly. */
export function poleList(given: unknown, name: string, isReal: boolean): Complex[] {
  const poles = validate(z.array(scalarSchema), given instanceof Float64Array ? [...given] : given, name);
  if (!isReal) return poles;
  const left = poles.map((pole) => (Math.abs(pole.im) <= 1e-14 * Math.abs(pole.re) ? cx.complex(pole.re) : pole));
  const paired = [] as Complex[];
  for (let pole = left.shift(); pole; pole = left.shift()) {
    paired.push(pole);
    if (pole.im === 0) continue;
    const mirror = cx.conj(pole);
    const partner = minBy(range(left.length), (k) => cx.distance(left[k], mirror));
    if (left.length === 0 || cx.distance(left[partner], mirror) > 1e-10 * cx.abs(pole))
      throw new InputError(
        'INVALID_ARGUMENT',
        `${name} must be closed under conjugation, since the model is real, but ${formatComplex(pole, 6)} has no conjugate`,
      );
    left.splice(partner, 1);
    paired.push(mirror);
  }
  return paired;
}

export function realArgument(form: MatrixLike, name: string, rows?: number, cols?: number): Matrix {
  const M = denseArgument(form, name, rows, cols);
  if (M.isComplex) throw new InputError('INVALID_ARGUMENT', `${name} must be real`);
  return M;
}

/** A flat list of numbers as one column, and anything else as it is. */
export const asColumn = (form: MatrixLike | ArrayLike<number>): MatrixLike =>
  form instanceof Float64Array || (Array.isArray(form) && typeof form[0] === 'number')
    ? Array.from(form, (entry) => [entry])
    : (form as MatrixLike);

export const vectorSchema = z.custom<MatrixLike | ArrayLike<number>>((value) => typeof value === 'object' && value !== null, {
  error: 'must be a list of numbers',
});

/** The weight of a quadratic cost. Its own diagonal gives it its units. */
export function requireSemidefinite(M: Matrix, name: string): Matrix {
  const units = range(M.rows).map((k) => 1 / (Math.sqrt(Math.abs(M.re(k, k))) || 1));
  if (hermitianEigenvalues(requireHermitian(rescaled(M, units, units), name))[0] >= -1e-10) return M;
  throw new InputError('NOT_POSITIVE_DEFINITE', `${name} must be positive semidefinite`);
}
