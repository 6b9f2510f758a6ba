/** The controller with the least H2 norm: a regulator on the estimate of a Kalman filter (Doyle, Glover, Khargonekar and Francis 1989; Chen and Francis 1995). */

import {
  add,
  adjointTimes,
  dot,
  frobenius,
  InputError,
  Matrix,
  multiply,
  qr,
  scaled,
  solve,
  solveTriangular,
  subtract,
  timesAdjoint,
} from '#lib';
import type { RealizationWithD } from '../../forms/realization/realization.js';
import { sum } from '../../support/lists.js';
import type { Generalized } from './generalized-plant.js';
import { regulators, underGain } from './generalized-plant.js';

export interface H2Optimum {
  /** From y to u. */
  controller: RealizationWithD;
  /** The least square of the norm, from the Riccati solutions alone, and the size of the terms that it is the sum of. */
  cost: number;
  terms: number;
}

const traceOf = (left: Matrix, right: Matrix): number => dot(left, right).re;

function optimumOf(controller: RealizationWithD, parts: number[]): H2Optimum {
  return { controller, cost: sum(parts), terms: sum(parts.map(Math.abs)) };
}

/** For a plant whose D22 is zero. */
export function h2Controller(plant: Generalized, discrete: boolean): H2Optimum {
  if (discrete) return sampled(plant);
  regulators(plant, false);
  // The direct term of the controller must cancel that of the plant.
  const { D11, D12, D21, B2, C2 } = plant;
  const D = multiply(leastSquares(D12, D11), leastSquares(D21.transpose(), Matrix.identity(D21.cols)), { opB: 'T', alpha: -1 });
  const shifted = underGain(plant, D);
  if (frobenius(shifted.D) > 1e-10 * frobenius(D11))
    throw new InputError(
      'NO_SOLUTION',
      'D11 must be zero, or D12 K D21 for some K, but w reaches z directly whatever the controller, so the H2 norm is infinite',
    );
  const [control, filter] = regulators({ ...plant, A: shifted.A, B1: shifted.B, C1: shifted.C }, false);
  const B = filter.gain.transpose();
  const C = scaled(control.gain, -1);
  const effort = multiply(D12, C);
  return optimumOf({ A: subtract(add(shifted.A, multiply(B2, C)), multiply(B, C2)), B, C, D }, [
    traceOf(shifted.B, multiply(control.X, shifted.B)),
    traceOf(effort, multiply(effort, filter.X)),
  ]);
}

function leastSquares(M: Matrix, rhs: Matrix): Matrix {
  const { Q, R } = qr(M);
  return solveTriangular(R, adjointTimes(Q, rhs));
}

/** The estimate takes in the present measurement, so the controller has a direct term. */
function sampled(plant: Generalized): H2Optimum {
  const { A, B1, B2, C2, D11, D12, D21 } = plant;
  const [{ X, gain }, { X: Y, gain: filter }] = regulators(plant, true);
  const XB = multiply(X, B2);
  const CY = multiply(C2, Y);
  const price = add(adjointTimes(D12, D12), adjointTimes(B2, XB));
  const onNoise = solve(price, add(adjointTimes(XB, B1), adjointTimes(D12, D11)));
  const innovation = add(timesAdjoint(D21, D21), timesAdjoint(CY, C2));
  const D = solve(innovation, add(timesAdjoint(CY, gain), timesAdjoint(D21, onNoise)))
    .transpose()
    .scale(-1);
  const B = add(filter.transpose(), multiply(B2, D));
  const C = add(gain, multiply(D, C2)).scale(-1);
  return optimumOf({ A: subtract(subtract(A, multiply(B2, gain)), multiply(B, C2)), B, C, D }, [
    traceOf(B1, multiply(X, B1)),
    traceOf(D11, D11),
    traceOf(multiply(price, gain), multiply(gain, Y)),
    -traceOf(multiply(price, D), multiply(D, innovation)),
  ]);
}
