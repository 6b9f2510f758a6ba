/** A few singular triples of a large matrix or operator. */

import * as z from 'zod';
import {
  type AnyMatrix,
  add,
  asSparse,
  frobenius,
  InputError,
  Matrix,
  type MatrixLike,
  multiply,
  normalized,
  normBound,
  qr,
  Random,
  SparseMatrix,
  selectColumns,
  sumFactorizer,
  svd,
} from '#lib';
import { range, sortBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { holds, verdictOf } from '../../support/solved.js';
import { record, validateOptions } from '../../support/validation.js';
import { adjointOf, applyToColumns, type Operator } from '../krylov/operator.js';
import { INCOMPLETE_SEARCH } from '../krylov/outermost.js';
import { asOperator, type EigsResult, eigs, krylovOptions } from './eigs.js';

const schema = record({
  which: z.enum(['largest', 'smallest', 'nearest']).optional(),
  target: z.number().min(0).optional(),
  method: z.enum(['auto', 'krylov-schur', 'arpack']).default('auto'),
  ...krylovOptions,
});
export type SvdsOptions = z.input<typeof schema>;

export interface SvdsResult extends Pick<EigsResult, 'converged' | 'method' | 'warnings' | 'stats'> {
  /** The best first, with A V = U diag(values). */
  values: number[];
  U: Matrix;
  V: Matrix;
  /** The larger of ‖A v - σ u‖ and ‖A^H u - σ v‖. */
  residuals: number[];
}

/** Working with A^H A leaves residuals up to this share of ‖A‖. */
const RESIDUAL_FLOOR = 1e-8;

/** (A^H A - target²)^-1 for a tall A, from factors of [[-α I, A], [A^H, -target² I / α]], which never forms the square. */
function invertedGram(A: AnyMatrix, target: number, use: (operator: Operator) => EigsResult): EigsResult {
  const m = A.rows;
  const n = A.cols;
  const size = normBound(A) || 1;
  const alpha = Math.max(target, 1e-4 * size);
  // The shift is moved off the target, which may be a singular value.
  const square = target > 0 ? (target * (1 + 1e-5)) ** 2 : -((64 * EPS * size) ** 2);
  const sparse = asSparse(A);
  const bordered = SparseMatrix.build(m + n, m + n, (put) => {
    for (let k = 0; k < m + n; k++) put(k, k, k < m ? -alpha : -square / alpha);
    sparse.forEach((i, j, re, im) => {
      put(i, m + j, re, im);
      put(m + j, i, re, -im);
    });
  });
  const factored = sumFactorizer(m + n, [bordered])([1]);
  const work = Matrix.zeros(m + n, 1, A.isComplex);
  const tail = work.block(m, 0, n, 1);
  const apply = (x: Matrix, y: Matrix): void => {
    factored.solveInPlace(work.fill(0).assign(x, m, 0));
    y.assign(tail);
  };
  try {
    return use({ rows: n, isComplex: A.isComplex, apply });
  } finally {
    factored.dispose?.();
  }
}

/** The `count` singular values that are largest (the default), smallest, or nearest a `target`, with their vectors. */
export function svds(A: MatrixLike | Operator, given?: SvdsOptions): SvdsResult {
  const { which: asked, target: near, count, ...engine } = validateOptions(schema, given);
  const which = asked ?? (near === undefined ? 'largest' : 'nearest');
  if (which !== 'nearest' && near !== undefined) throw new InputError('INVALID_OPTION', 'a target goes with which: "nearest"');
  const { operator, matrix } = asOperator(A);
  const wide = operator.rows < (operator.cols ?? 0);
  const tall = wide ? adjointOf(operator) : operator;
  const back = adjointOf(tall);
  const n = tall.cols ?? tall.rows;
  const target = near ?? 0;
  if (count > n) throw new InputError('INVALID_OPTION', `options.count is ${count}, but A has only ${n} singular values`);

  // Nearness of the squares is not quite nearness of the values, so a few more are found.
  const settings = { ...engine, count: Math.min(n, target > 0 ? count + 2 : count), hermitian: true };
  const middle = Matrix.zeros(tall.rows, 1, tall.isComplex);
  const gram = (x: Matrix, y: Matrix): void => {
    tall.apply(x, middle);
    back.apply(middle, y);
  };
  const found =
    which !== 'largest' && matrix
      ? invertedGram(wide ? matrix.adjoint() : matrix, target, (inverse) => eigs(inverse, settings))
      : eigs(
          { rows: n, isComplex: tall.isComplex, apply: gram },
          which === 'largest' ? settings : { ...settings, target: target ** 2, extraction: target > 0 ? 'harmonic' : 'standard' },
        );

  const basis = qr(
    tall.isComplex
      ? found.vectors
      : add(found.vectors.real(), multiply(found.vectors.imag(), Matrix.diagonal(found.values.map(({ im }) => Math.sign(im))))),
  ).Q;
  const small = svd(applyToColumns(tall, basis));
  const V = multiply(basis, small.V);
  const size = matrix
    ? normBound(matrix)
    : Math.max(...small.values, frobenius(applyToColumns(tall, normalized(new Random().start(n, 1, false)))));
  const residuals = range(V.cols).map((k) =>
    frobenius(add(applyToColumns(back, small.U.columns(k)), V.columns(k), -small.values[k])),
  );
  const ranked = sortBy(range(V.cols), (k) =>
    which === 'largest' ? -small.values[k] : Math.abs(small.values[k] - target),
  ).slice(0, count);
  // The left vector of a small value carries the error of the right one, magnified by ‖A‖ / σ.
  const kept = ranked.filter(
    (k) => residuals[k] <= size * Math.max(RESIDUAL_FLOOR, (100 * Math.max(engine.tolerance, EPS) * size) / small.values[k]),
  );
  const left = selectColumns(small.U, kept);
  const right = selectColumns(V, kept);
  const verdict = verdictOf([
    holds(kept.length === count, `Only ${kept.length} of the ${count} singular values converged.`),
    // With all of its pairs found, eigs has not converged only if its search may have missed one.
    holds(found.converged || found.values.length < settings.count, INCOMPLETE_SEARCH),
  ]);
  const { method, stats } = found;
  return {
    values: kept.map((k) => small.values[k]),
    U: wide ? right : left,
    V: wide ? left : right,
    residuals: kept.map((k) => residuals[k]),
    ...verdict,
    method,
    stats,
  };
}
