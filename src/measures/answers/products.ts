import { frobenius, SparseMatrix, SparseSum, scaled, subtract } from '#lib';
import { adjointOf } from '../../eigen/krylov/operator.js';
import { asProducts, type Products, productOf } from '../../eigen/krylov/products.js';
import { AXIS, type Boundary } from '../../forms/boundary.js';
import { outermostByProducts, outermostOf } from '../../methods/products/outermost.js';
import type { IterationControl } from '../../support/control.js';
import { EPS } from '../../support/numbers.js';
import type { Answer } from '../result.js';
import type { Subject } from '../subject.js';
import { ENDED_EARLY } from '../time-limit.js';
import { outerBound } from './local.js';
import { zeroPerturbation } from './stability.js';

/** The answers that need only products: for an operator, and for a sparse matrix whose factors would fill in. */

export const STALLED = 'The eigensolver stalled before it converged. Where the operator is stiff, give it a solve.';
const RESTARTS = 1000;

export function spectralByProducts(A: Products, boundary: Boundary, { meter }: IterationControl): Answer {
  const { value: point, vector, residual, converged } = outermostOf(A, boundary, { meter, restarts: RESTARTS });
  const value = boundary.position(point);
  const perturbation = zeroPerturbation({ inputs: A.rows, outputs: [A.rows] });
  const lower = Math.max(converged ? value - residual - 16 * EPS * A.size : -Infinity, boundary === AXIS ? -Infinity : 0);
  return {
    value,
    lower,
    upper: Infinity,
    guarantee: 'local',
    point,
    perturbation,
    vector,
    converged,
    method: 'krylov',
    warnings: converged ? [] : [STALLED],
  };
}

/** Undefined if the eigensolver stalls within so many restarts. */
export function pseudospectralByProducts(
  A: Products,
  boundary: Boundary,
  epsilon: number,
  control: IterationControl,
  restarts = RESTARTS,
): Answer | undefined {
  if (epsilon <= 1e4 * EPS * A.size) return undefined;
  adjointOf(A);
  const found = outermostByProducts(A, boundary, epsilon, { meter: control.meter, restarts }, control);
  if (!found) return undefined;
  const { value: point, vector, converged } = found;
  const U = subtract(scaled(vector, point), productOf(A, vector));
  const value = boundary.position(point);
  return {
    value,
    lower: value - 16 * EPS * A.size,
    upper: Infinity,
    guarantee: 'local',
    point,
    perturbation: { U: U.scale(Math.min(1, epsilon / frobenius(U))), V: vector },
    converged,
    method: 'rank-one',
    warnings: converged ? [] : [ENDED_EARLY.unsettled],
  };
}

/** Below this order no factorization is worth avoiding. */
const LEAST_ORDER = 5000;
/** Products are tried first if one factorization would cost as much as so many Arnoldi steps, and are given so many restarts. */
const FILL = { steps: 1000, restarts: 60 };

/** The answer by products where the predicted fill makes that the quicker way, and it settles. */
export function unlessFactoringPays(
  subject: Subject,
  boundary: Boundary,
  epsilon: number,
  control: IterationControl,
): Answer | undefined {
  const A = subject.matrix;
  if (!(A instanceof SparseMatrix) || A.rows < LEAST_ORDER || subject.isCareful) return undefined;
  if (new SparseSum(A.rows, [A]).factorWork() < FILL.steps * (A.nonzeros + 80 * A.rows)) return undefined;
  const answer = pseudospectralByProducts(asProducts(A), boundary, epsilon, control, FILL.restarts);
  control.renew();
  return answer?.converged
    ? { ...answer, upper: Math.max(answer.value, outerBound(subject.large(), boundary) + epsilon) }
    : undefined;
}
