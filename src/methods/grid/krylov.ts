/** Quick pictures of a large matrix from small projections. They are approximations, with no bounds. */

import {
  accumulate,
  adjointTimes,
  type Complex,
  Matrix,
  magnitudes,
  multiply,
  qr,
  Random,
  rescaled,
  sideBySide,
  stacked,
} from '#lib';
import { KrylovDecomposition } from '../../eigen/krylov/decomposition.js';
import { type Operator, operatorOf } from '../../eigen/krylov/operator.js';
import type { Pencil } from '../../eigen/krylov/pencil.js';
import { asProducts, type Linear, type Products, productOf } from '../../eigen/krylov/products.js';
import { finelyBalanced } from '../../support/units/balance.js';
import { reciprocals } from '../../support/units/units.js';

import { onRectangular } from './dense.js';

const STEPS = 48;

function arnoldi(operator: Operator, steps = STEPS): KrylovDecomposition {
  const krylov = new KrylovDecomposition(operator, Math.min(steps, operator.rows - 1));
  krylov.expand();
  return krylov;
}

/**
 * From the right and left Krylov spaces V and W about the centre (Zwaan and Hochstenbach 2017). Their own
 * σ_min(W^H (A - z I) V) can be many times too small where the spaces part, so this is σ_min((A - z I) U)
 * on the sum U of the two, which is never too small.
 */
export function byTwoSidedProjection(pencil: Pencil, centre: Complex, points: readonly Complex[]): Float64Array {
  const { factored, operator } = pencil.factorAt(centre);
  try {
    const U = qr(sideBySide([operator('N'), operator('C')].map((side) => arnoldi(side, STEPS / 2).basis()))).Q;
    const image = multiply(pencil.A, U);
    const inside = adjointTimes(U, image);
    return onRectangular(stacked([inside, qr(accumulate(image, multiply(U, inside), -1)).R]), points, pencil.meter);
  } finally {
    factored.dispose?.();
  }
}

const BALANCING_STEPS = 12;

/** D^-1 A D, with D from the sizes of products with random signs (Chen and Demmel 2000). */
function krylovBalanced(A: Products): Operator {
  const scales = new Float64Array(A.rows).fill(1);
  const random = new Random();
  const balanced = (X: Matrix, op: 'N' | 'C'): Matrix =>
    op === 'N'
      ? rescaled(productOf(A, rescaled(X, scales)), reciprocals(scales))
      : rescaled(productOf(A, rescaled(X, reciprocals(scales)), 'C'), scales);
  for (let step = 0; step < BALANCING_STEPS && A.applyAdjoint; step++) {
    const signs = Matrix.generate(A.rows, 4, () => Math.sign(random.uniform() - 0.5));
    const rows = multiply(magnitudes(balanced(signs, 'N')), Matrix.zeros(4, 1).fill(1)).data;
    const cols = multiply(magnitudes(balanced(signs, 'C')), Matrix.zeros(4, 1).fill(1)).data;
    for (let k = 0; k < A.rows; k++) if (rows[k] > 0 && cols[k] > 0) scales[k] *= (rows[k] / cols[k]) ** (step < 4 ? 0.5 : 0.2);
  }
  return { rows: A.rows, isComplex: A.isComplex, apply: (x, y) => void y.assign(balanced(x, 'N')) };
}

/** The Hessenberg matrix of Arnoldi's method. Balancing A before, and that matrix after, draws its field of values in around the eigenvalues (Zwaan 2017). */
export function arnoldiProjection(A: Linear, balanced: boolean): Matrix {
  if (!balanced) return arnoldi(asProducts(A)).translated();
  return finelyBalanced(arnoldi('apply' in A ? krylovBalanced(A) : operatorOf(finelyBalanced(A))).translated());
}
