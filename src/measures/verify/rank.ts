/** The checks on a witness of uncontrollability or unobservability: that it has the size claimed, and costs a rank. */

import type { AnyMatrix } from '#lib';
import { add, asDense, type Complex, cx, Matrix, norm, normBound, scaled, sideBySide, singularValues } from '#lib';
import type { Views } from '../../forms/views.js';
import { stateSpaceOf } from '../../forms/views.js';
import { sum } from '../../support/lists.js';
import { EPS, formatComplex, formatNumber } from '../../support/numbers.js';
import type { Perturbation } from '../result.js';
import { wholeOf } from '../result.js';
import type { Check } from './witness.js';
import { SIZE_AGREEMENT } from './witness.js';

/** A rank is lost if the least singular value is within so many rounding errors of zero. */
const ROUNDINGS = 256;

/** The coefficients of T(z), the weights of those that Δ changes, and the matrix B, or C for the `dual` question. */
function partsOf(
  views: Views,
  dual: boolean,
  I: Matrix,
): { terms: Matrix[]; weights: readonly number[]; port: AnyMatrix | undefined } {
  const plant = stateSpaceOf(views);
  if (plant) return { terms: [asDense(plant.A), scaled(plant.E ?? I, -1)], weights: [1], port: dual ? plant.C : plant.B };
  const { coefficients = [], weights = [], B } = views.equation.polynomial ?? {};
  return { terms: coefficients.map((K) => asDense(K)), weights, port: B };
}

/** The test of Popov, Belevitch and Hautus: [T(z), B] must lose rank at the point. With `dual` the same holds for the transposes and C. */
export function rankChecks(views: Views, dual: boolean, perturbation: Perturbation, point: Complex, size: number): Check[] {
  const given = wholeOf(perturbation);
  const oriented = (M: Matrix): Matrix => (dual ? M.transpose() : M);
  const delta = oriented(given);
  const n = delta.rows;
  const I = Matrix.identity(n);
  const { terms, weights, port } = partsOf(views, dual, I);
  const B = oriented(asDense(port ?? I));
  const ok = terms[0]?.rows === n && delta.cols === n * weights.length + B.cols;
  const shape = { name: 'shape', ok, detail: `Δ should lie ${dual ? 'over A and C' : 'beside the coefficients and B'}` };
  if (!ok) return [shape];

  const changed = terms.map((K, j) => (j < weights.length ? add(oriented(K), delta.columns(n * j, n), weights[j]) : oriented(K)));
  const T = changed.map((K, j) => scaled(K, cx.power(point, j))).reduce((total, K) => add(total, K));
  const weight = Math.hypot(...weights.map((w, j) => w * cx.abs(point) ** j)) || 1;
  const least = singularValues(sideBySide([scaled(T, 1 / weight), add(B, delta.columns(n * weights.length, B.cols))]))[n - 1];
  const scale = sum(terms.map((K, j) => normBound(K) * cx.abs(point) ** j)) / weight + normBound(B);
  return [
    shape,
    {
      name: 'size',
      ok: Math.abs(norm(delta) - size) <= SIZE_AGREEMENT * size,
      detail: `‖Δ‖ is ${formatNumber(norm(delta), 10)}, and should be ${formatNumber(size, 10)}`,
    },
    {
      name: 'rank',
      ok: least <= ROUNDINGS * EPS * scale,
      detail: `at ${formatComplex(point, 10)} the least singular value left is ${formatNumber(least, 2)}`,
    },
  ];
}
