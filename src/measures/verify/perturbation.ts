/** The checks that most measures are made of: a witness of the right size must put an eigenvalue at the right place. */

import type { AnyMatrix, Complex } from '#lib';
import { cx, frobenius, Matrix, SparseMatrix } from '#lib';
import type { Products } from '../../eigen/krylov/products.js';
import type { Boundary } from '../../forms/boundary.js';
import { CIRCLE } from '../../forms/boundary.js';
import type { Views } from '../../forms/views.js';
import { matrixOf } from '../../forms/views.js';
import { formatNumber } from '../../support/numbers.js';
import type { Perturbation } from '../result.js';
import type { Claim } from './claim.js';
import { boundaryIn } from './claim.js';
import { eigenvalueCheck } from './eigenvalue.js';
import { quotientCheck, residualCheck } from './products.js';
import type { Check } from './witness.js';
import { AGREEMENT, placeCheck, witnessChecks } from './witness.js';

/** Above this order a factorization is worth avoiding. */
const QUICK_ORDER = 5000;

/** Runs the checks on a claim that has a witness. One with none passes only if its value is of a kind that nothing attains. */
export function withWitness(
  claim: Claim,
  isUnattained: boolean,
  checks: (point: Complex, perturbation: Perturbation) => Check[],
): Check[] {
  const { value, point, perturbation } = claim;
  if (point && perturbation) return checks(point, perturbation);
  return [
    { name: 'witness', ok: !perturbation && isUnattained, detail: `the value ${formatNumber(value)} comes with no witness` },
  ];
}

/** The witness has that size, exactly or at most, and makes the point an eigenvalue. */
export function appliedChecks(views: Views, claim: Claim, size: number, exactly: boolean): Check[] {
  const { options, point, perturbation } = claim;
  if (!point || !perturbation) return [];
  const shaped = witnessChecks(views, options, perturbation, size, exactly);
  if (!shaped[0].ok) return shaped;
  // Where the witness holds its own eigenvector, a sparse matrix need not be factored.
  const A = matrixOf(views);
  const isQuick =
    A instanceof SparseMatrix &&
    A.rows > QUICK_ORDER &&
    'U' in perturbation &&
    perturbation.V.cols === 1 &&
    cx.isFiniteComplex(point);
  const quick = isQuick ? residualCheck(A, perturbation, perturbation.V, point) : undefined;
  return [...shaped, quick?.ok ? quick : eigenvalueCheck(views, perturbation, point, claim)];
}

/** A witness of exactly this size puts an eigenvalue on the boundary. One of size zero may show it beyond, if `orBeyond`. */
export function destabilizingChecks(views: Views, claim: Claim, size: number, orBeyond = true): Check[] {
  const boundary = boundaryIn(claim);
  return withWitness(claim, size === Infinity, (point) => [
    placeCheck(point, boundary, boundary.edge, orBeyond && size === 0),
    ...appliedChecks(views, claim, size, true),
  ]);
}

/** A witness of this size at most puts an eigenvalue as far out as the value. A matrix always has one; other models may have none. */
export function outermostChecks(views: Views, claim: Claim, boundary: Boundary, size: number): Check[] {
  const { value, lower, upper } = claim;
  const isUnattained =
    !matrixOf(views) && lower === upper && (Math.abs(value) === Infinity || (value === 0 && boundary === CIRCLE));
  return withWitness(claim, isUnattained, (point) => [
    placeCheck(point, boundary, value),
    ...appliedChecks(views, claim, size, false),
  ]);
}

/** A unit vector x attains the point as x^H A x. */
export function quotientChecks(
  A: AnyMatrix | Products | undefined,
  { value, point, vector }: Claim,
  boundary: Boundary,
): Check[] {
  if (!A || !point || !cx.isFiniteComplex(point) || vector?.rows !== A.rows || vector.cols !== 1)
    return [{ name: 'witness', ok: false, detail: 'there should be a point, and a vector with an entry for each state' }];
  return [placeCheck(point, boundary, value), quotientCheck(A, vector, point)];
}

/** The same as `outermostChecks` for an operator, whose witness holds its own eigenvector. */
export function operatorChecks(A: Products, claim: Claim, boundary: Boundary, allowed: number): Check[] {
  const { value, point, perturbation } = claim;
  const witness = perturbation && 'U' in perturbation ? perturbation : { U: Matrix.zeros(A.rows, 1), V: Matrix.zeros(A.rows, 1) };
  const vector = claim.vector ?? witness.V;
  const areVectors = [vector, witness.U, witness.V].every(({ rows, cols }) => rows === A.rows && cols === 1);
  if (!point || !cx.isFiniteComplex(point) || !areVectors)
    return [{ name: 'witness', ok: false, detail: `there should be a point, and a vector of length ${A.rows}` }];
  const size = frobenius(witness.U) * frobenius(witness.V);
  const detail = `‖Δ‖ is ${formatNumber(size, 10)}, and should be at most ${allowed}`;
  return [
    placeCheck(point, boundary, value),
    { name: 'size', ok: size <= allowed * (1 + AGREEMENT), detail },
    residualCheck(A, witness, vector, point),
  ];
}
