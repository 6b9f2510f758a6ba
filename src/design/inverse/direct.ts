/** Inverse eigenvalue problems that are solved in finitely many steps (Elhay 2011). */

import * as z from 'zod';
import {
  add,
  adjointTimes,
  cx,
  eigHermitian,
  InputError,
  Matrix,
  multiply,
  type Scalar,
  solveTriangular,
  timesAdjoint,
} from '#lib';
import { serializable } from '../../measures/result.js';
import { poles } from '../../measures/spectra.js';
import { type MatrixPolynomial, matrixPolynomial } from '../../models/polynomial.js';
import { stateSpace } from '../../models/state-space.js';
import { definiteFactor, denseArgument, matrixSchema, poleList, requireHermitian, squareArgument } from '../../support/inputs.js';
import { greatest, sortBy } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { derivative, divided, type Polynomial, plus, product, rootsOf, valueAt, withRoots } from '../../support/polynomials.js';
import { record, validate } from '../../support/validation.js';
import { type Design, designOf } from '../evidence.js';
import { poleError } from '../feedback/schur-assignment.js';

/** A row of the tridiagonal K + λ C: its diagonal entry, and the one to the left, each as [K, C]. */
type Row = { own: Polynomial; link: Polynomial };
const MOST_BRANCHES = 20_000;

/** The real solutions of p = (λ² + own) q - link² r, and so on down to the first row (Ram and Elhay 1996). */
function* chains(p: Polynomial, q: Polynomial, budget: { left: number }): Generator<Row[]> {
  const { quotient, remainder } = divided(p, q);
  if (q.length === 1) return yield [{ own: quotient, link: [0, 0] }];
  // remainder + c q has a double root where the link vanishes.
  const wronskian = plus(product(derivative(remainder), q), product(remainder, derivative(q)), -1);
  if (!wronskian.every(Number.isFinite)) return;
  for (const { re: root, im } of rootsOf(wronskian)) {
    const c = -valueAt(remainder, root) / valueAt(q, root);
    if (im !== 0 || !(c < 0 && c > -Infinity) || budget.left-- <= 0) continue;
    const link = [root * Math.sqrt(-c), -Math.sqrt(-c)];
    const r = divided(
      plus(remainder, q, c).map((entry) => -entry),
      product(link, link),
    ).quotient;
    for (const rows of chains(q, r, budget)) yield [...rows, { own: plus(quotient, [c], -1), link }];
  }
}

/** Real symmetric tridiagonal K and C such that K + λ C + λ² has the first spectrum, and with its last mass held, the second. */
export function chainFromSpectra(
  free: readonly Scalar[],
  held: readonly Scalar[],
): Design<MatrixPolynomial> & { K: Matrix; C: Matrix; error: number } {
  const spectra = [poleList(free, 'free', true), poleList(held, 'held', true)];
  const n = spectra[0].length / 2;
  if (!Number.isInteger(n) || n < 2 || spectra[1].length !== 2 * n - 2)
    throw new InputError(
      'SHAPE_MISMATCH',
      `free needs an even number of values, 4 or more, and held two fewer; they have ${free.length} and ${held.length}`,
    );
  const unit = greatest(spectra.flat().map(cx.abs)) || 1;
  const [p, q] = spectra.map((values) => withRoots(values.map((value) => cx.scale(value, 1 / unit))));
  for (const rows of chains(p, q, { left: MOST_BRANCHES })) {
    const [K, C] = [0, 1].map((power) =>
      Matrix.generate(n, n, (i, j) =>
        i === j ? rows[i].own[power] : Math.abs(i - j) === 1 ? rows[Math.max(i, j)].link[power] : 0,
      ).scale(unit ** (2 - power)),
    );
    const models = [n, n - 1].map((order) =>
      matrixPolynomial({ coefficients: [K, C, Matrix.identity(n)].map((M) => M.block(0, 0, order, order).clone()) }),
    );
    const error = greatest(models.map((model, k) => poleError(spectra[k], poles(model))));
    if (error <= 1e-7 * unit) return serializable({ K, C, error, ...designOf(models[0]) });
  }
  throw new InputError('NO_SOLUTION', 'no real chain with these two spectra was found');
}

const updateSchema = record({
  A: matrixSchema,
  B: matrixSchema.optional(),
  /** They replace as many of the lowest eigenvalues, and must interlace them. */
  eigenvalues: z.array(z.number()).min(1),
  alpha: z.number().default(1),
  beta: z.number().default(0),
});

/** The u for which A + α u u^H - λ (B + β u u^H) has the new eigenvalues and keeps the rest. A is Hermitian, and B positive definite. */
export function rankOneUpdate(spec: z.input<typeof updateSchema>): Design & { u: Matrix } {
  const { eigenvalues, alpha, beta, ...given } = validate(updateSchema, spec, '');
  const A = requireHermitian(squareArgument(given.A, 'A'), 'A');
  const B = given.B ? requireHermitian(denseArgument(given.B, 'B', A.rows, A.rows), 'B') : Matrix.identity(A.rows);
  if (eigenvalues.length > A.rows)
    throw new InputError('SHAPE_MISMATCH', `eigenvalues has length ${eigenvalues.length}, but A has order ${A.rows}`);
  const R = definiteFactor(B, 'B');
  const { values, vectors } = eigHermitian(solveTriangular(R, solveTriangular(R, A, { op: 'C' }), { side: 'right' }));
  const wanted = sortBy(eigenvalues, (value) => value);
  // The residues of the secular function give the square of each modal coordinate of u.
  const squares = wanted.map((_, i) =>
    wanted.reduce(
      (total, mu, k) =>
        (total * (mu - values[i]) * (k === i ? 1 : (alpha - beta * values[k]) / (values[k] - values[i]))) / (alpha - beta * mu),
      1,
    ),
  );
  const wrong = squares.findIndex((square) => !(square >= 0 && square < Infinity));
  if (wrong >= 0)
    throw new InputError(
      'NO_SOLUTION',
      `eigenvalues must interlace the distinct lowest eigenvalues, on the side of alpha / beta; they do not at ${formatNumber(values[wrong], 6)}`,
    );
  const u = adjointTimes(R, multiply(vectors.columns(0, wanted.length), Matrix.vector(squares.map(Math.sqrt))));
  const outer = timesAdjoint(u, u);
  return serializable({ u, ...designOf(stateSpace({ A: add(A, outer, alpha), E: add(B, outer, beta) })) });
}
