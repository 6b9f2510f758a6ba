/** Quick pictures of a large matrix from small projections. They are approximations, with no bounds. */
import {
  type AnyMatrix,
  accumulate,
  adjointTimes,
  balance,
  type Complex,
  type Matrix,
  multiply,
  qr,
  sideBySide,
  stacked,
} from '#lib';
import { KrylovDecomposition } from '../../eigen/krylov/decomposition.js';
import { type Operator, operatorOf } from '../../eigen/krylov/operator.js';
import type { Pencil } from '../../eigen/krylov/pencil.js';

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

/** The Hessenberg matrix of Arnoldi's method. Balancing it draws its field of values in around the eigenvalues (Zwaan 2017). */
export function arnoldiProjection(A: AnyMatrix, balanced: boolean): Matrix {
  const H = arnoldi(operatorOf(A)).translated();
  return balanced ? balance(H).balanced : H;
}
