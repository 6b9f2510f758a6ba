/** Symmetric and skew-symmetric least-squares solutions of A X B = C (Deng and Boley 2011). */

import * as z from 'zod';
import {
  add,
  adjointTimes,
  columnsFrom,
  cx,
  frobenius,
  gradedBasis,
  InputError,
  largestEntry,
  Matrix,
  type MatrixLike,
  magnitudes,
  multiply,
  normalized,
  rescaled,
  type Svd,
  scaled,
  selectColumns,
  sideBySide,
  stacked,
  subtract,
  svd,
  timesAdjoint,
} from '#lib';
import { denseArgument, matrixSchema } from '../support/inputs.js';
import { range } from '../support/lists.js';
import { EPS, powerOfTwo } from '../support/numbers.js';
import { columnUnits, reciprocals } from '../support/units/units.js';
import { record, validateOptions } from '../support/validation.js';
import type { Solution } from './linear.js';

const schema = record({
  /** X = X^T, or X = -X^T. Complex data are transposed too, not conjugated. */
  symmetry: z.enum(['symmetric', 'skew-symmetric']).default('symmetric'),
  /** Of all the minimisers, X is the one nearest to this in the Frobenius norm; by default, the smallest. */
  nearest: matrixSchema.optional(),
});

export type ProcrustesOptions = z.input<typeof schema>;

export interface ProcrustesSolution extends Solution {
  /** ‖A X B - C‖ in the Frobenius norm. `residual` is that of the normal equations, which certifies that this is least. */
  misfit: number;
  /** Whether no other X fits as well. */
  unique: boolean;
}

const congruent = (M: Matrix, X: Matrix): Matrix => multiply(multiply(M, X), M, { opB: 'T' });

/** The columns of `directions` are mapped by each of two matrices to orthogonal vectors, of lengths c and s with c² + s² = 1. */
interface Quotient {
  directions: Matrix;
  images: [Matrix, Matrix];
  cosines: number[];
  sines: number[];
  /** What both map to zero. */
  kernel: Matrix;
}

/** The quotient singular value decomposition, through that of the stack and a CS decomposition (Paige and Saunders 1981). */
function quotient(first: Matrix, second: Matrix): Quotient {
  const stack = stacked([first, second]);
  const units = columnUnits(stack);
  const noise = 8 * EPS * Math.sqrt(stack.rows + stack.cols);
  const { U, values, V } = svd(rescaled(stack, undefined, units), { full: stack.rows < stack.cols });
  const rank = values.filter((value) => value > noise * values[0]).length;
  const top = U.block(0, 0, first.rows, rank);
  const bottom = U.block(first.rows, 0, second.rows, rank);
  const turned = (M: Matrix): Svd => svd(M, { full: M.rows < M.cols });
  const { V: Z, values: lengths } = turned(top);
  // Cosines near 1 cannot tell their directions apart, so there the sines do.
  const large = Z.columns(0, lengths.filter((length) => length > Math.SQRT1_2).length);
  if (large.cols > 0) large.assign(multiply(large, turned(multiply(bottom, large)).V));
  const images: Quotient['images'] = [multiply(top, Z), multiply(bottom, Z)];
  const directions = multiply(V.columns(0, rank), rescaled(Z, reciprocals(values.slice(0, rank))));
  const [cosines, sines] = images.map((image) =>
    range(rank).map((k) => {
      const length = frobenius(image.columns(k));
      return length > noise * values[0] * frobenius(directions.columns(k)) ? length : 0;
    }),
  );
  return { directions: rescaled(directions, units), images, cosines, sines, kernel: rescaled(columnsFrom(V, rank), units) };
}

/** The nearest matrix to D of the form P Y P^T + Q Z Q^T, for orthonormal P and Q, by their canonical correlations. */
function projected(D: Matrix, first: Matrix, second: Matrix): Matrix {
  const { U, values, V } = svd(adjointTimes(first, second), { full: true });
  const P = multiply(first, U);
  const Q = multiply(second, V);
  const Y = congruent(P.adjoint(), D);
  const Z = congruent(Q.adjoint(), D);
  for (const i of range(values.length))
    for (const j of range(values.length)) {
      const y = Y.get(i, j);
      const z = Z.get(i, j);
      const overlap = values[i] * values[j];
      const apart = 1 - overlap ** 2;
      const own = apart > Math.sqrt(EPS) ? cx.scale(cx.minus(y, cx.scale(z, overlap)), 1 / apart) : y;
      Y.set(i, j, own.re, own.im);
      Z.set(i, j, z.re - overlap * own.re, z.im - overlap * own.im);
    }
  return add(congruent(P, Y), congruent(Q, Z));
}

/** The symmetric, or skew-symmetric, X that minimises ‖A X B - C‖ in the Frobenius norm. A and B may have any rank. */
export function procrustes(
  left: MatrixLike,
  right: MatrixLike,
  rhs: MatrixLike,
  options?: ProcrustesOptions,
): ProcrustesSolution {
  const { symmetry, nearest } = validateOptions(schema, options);
  const A = denseArgument(left, 'A');
  const n = A.cols;
  const sign = symmetry === 'symmetric' ? 1 : -1;
  const B = denseArgument(right, 'B', n);
  const C = denseArgument(rhs, 'C', A.rows, B.cols);
  const aim = nearest ? denseArgument(nearest, 'options.nearest', n, n) : Matrix.zeros(n);
  const part = (M: Matrix): Matrix => add(M, M.transpose(), sign).scale(0.5);
  const a = 1 / powerOfTwo(largestEntry(A));
  const b = 1 / powerOfTwo(largestEntry(B));
  const { directions, images, cosines: c, sines: s, kernel } = quotient(scaled(A, a), scaled(B.transpose(), b));

  // In these directions the entries (i, j) and (j, i) make a problem of their own.
  const F = part(multiply(adjointTimes(images[0], scaled(C, a).scale(b)), images[1].conj()));
  for (const i of range(F.rows))
    for (const j of range(F.rows)) {
      const weight = ((c[i] * s[j]) ** 2 + (c[j] * s[i]) ** 2) / 2 || Infinity;
      F.set(i, j, F.re(i, j) / weight, F.im(i, j) / weight);
    }
  let X = congruent(directions, F);

  const lost = [c, s].map((lengths) => range(F.rows).filter((k) => lengths[k] === 0));
  const least = sign > 0 ? 1 : 2;
  const unique = (kernel.cols === 0 || n < least) && lost.every((list) => list.length < least);
  if (!unique) {
    // Free are all that the common kernel touches, and all within the kernel of A or that of B^T.
    const K = gradedBasis(kernel);
    const [P, Q] = lost.map((list) => columnsFrom(gradedBasis(sideBySide([kernel, selectColumns(directions, list)])), K.cols));
    const D = subtract(part(aim), X);
    const inner = congruent(subtract(Matrix.identity(n), timesAdjoint(K, K)), D);
    X = add(add(X, subtract(D, inner)), projected(inner, P, Q));
  }
  X = part(X);
  if (!Number.isFinite(frobenius(X))) throw new InputError('NOT_FINITE', 'X overflows: C is too large for A and B');

  const rest = subtract(multiply(multiply(A, X), B), C);
  const unitA = normalized(A);
  const unitB = normalized(B);
  const size = frobenius(multiply(multiply(magnitudes(A), magnitudes(X)), magnitudes(B))) + frobenius(C);
  const residual = frobenius(part(timesAdjoint(adjointTimes(unitA, rest), unitB))) / size || 0;
  return { X, misfit: frobenius(rest), residual, unique };
}
