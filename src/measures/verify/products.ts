/** The checks that need only products with A: a vector that the perturbed matrix maps to a multiple of itself. */

import { add, adjointTimes, type Complex, cx, dot, frobenius, type Matrix, multiply } from '#lib';
import { type Linear, magnitudeOf, productOf } from '../../eigen/krylov/products.js';
import { EPS, formatComplex, formatNumber } from '../../support/numbers.js';
import { AGREEMENT, type Check, WITNESS_ERROR } from './witness.js';

/** A residual may hold so many rounding errors of the products. */
const ROUNDINGS = 1024;
/** A Rayleigh quotient may hold so many, times the square root of the order. */
const QUOTIENT_ROUNDINGS = 64;

export function residualCheck(A: Linear, { U, V }: { U: Matrix; V: Matrix }, x: Matrix, point: Complex): Check {
  const rest = add(add(productOf(A, x), multiply(U, adjointTimes(V, x))), x, cx.scale(point, -1));
  const allowed = WITNESS_ERROR * frobenius(U) * frobenius(V) + ROUNDINGS * EPS * (magnitudeOf(A) + cx.abs(point));
  const size = frobenius(rest) / frobenius(x);
  return {
    name: 'eigenvalue',
    ok: size <= allowed,
    detail: `(A + Δ - z I) x should vanish at ${formatComplex(point, 10)}, and is ${formatNumber(size, 2)}`,
  };
}

export function quotientCheck(A: Linear, vector: Matrix, point: Complex): Check {
  const quotient = cx.scale(dot(vector, productOf(A, vector)), 1 / frobenius(vector) ** 2);
  const ok =
    cx.distance(quotient, point) <= AGREEMENT * cx.abs(point) + QUOTIENT_ROUNDINGS * EPS * Math.sqrt(A.rows) * magnitudeOf(A);
  return { name: 'vector', ok, detail: `x^H A x is ${formatComplex(quotient, 10)}` };
}
