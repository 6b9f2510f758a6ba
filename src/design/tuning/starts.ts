/** Controllers to start from that know something of the plant. */

import {
  cholesky,
  frobenius,
  Matrix,
  multiply,
  pseudoInverse,
  rescaled,
  scaled,
  subtract,
  timesAdjoint,
  unlessFailing,
} from '#lib';
import { lyapunov, stein } from '../../equations/linear.js';
import { realizationOf } from '../../forms/realization/realization.js';
import { balancedTruncation } from '../../measures/energy/balanced-truncation.js';
import type { StateSpace } from '../../models/state-space.js';
import { columnUnits } from '../../support/units/units.js';
import type { Generalized } from '../synthesis/generalized-plant.js';
import { dualPlant, middleRate, regulator, withPenalties } from '../synthesis/generalized-plant.js';
import { thetaOf } from './parameters.js';

/** The prices of the controls, relative to their natural ones. */
const PRICES = [1, 0.03, 30, 1e-3, 1e3];
/** Every state and control gets a penalty of this share of its natural one, so that a regulator exists. */
const PENALTIES = { states: 0.1, controls: 0.3 };
/** This share of the Gramian's size, added to its diagonal, keeps rounding from making it indefinite. */
const GRAMIAN_SHIFT = 1e-12;
/** Measurements that are dependent to within this share are not told apart, which would take a huge gain. */
const RANK_TOLERANCE = 1e-8;

/** The transpose of the static gain that best matches the regulator at this price, over the states that its closed loop visits. */
function fittedRegulator(plant: Generalized, price: number, rate: number, discrete: boolean): Matrix {
  const { A, B2, C2, D12 } = plant;
  const penalties = { states: PENALTIES.states, controls: PENALTIES.controls * price };
  const F = regulator(withPenalties({ ...plant, D12: scaled(D12, price) }, rate, penalties), discrete).gain;
  const gramian = (discrete ? stein : lyapunov)(subtract(A, multiply(B2, F)), Matrix.identity(A.rows)).X;
  const root = cholesky(gramian.addToDiagonal(GRAMIAN_SHIFT * frobenius(gramian)));
  const measured = timesAdjoint(root, C2);
  const units = columnUnits(measured);
  const fit = multiply(pseudoInverse(rescaled(measured, undefined, units), RANK_TOLERANCE), timesAdjoint(root, F));
  return rescaled(fit, units).scale(-1);
}

/**
 * Regulators of the plant and of its dual, each cut down to the measurements by least squares over the states that
 * its own closed loop visits (Kosut 1970). They are for `plant` as it is, with no states of a controller.
 */
export function* regulatorStarts(plant: Generalized, discrete: boolean): Generator<Matrix> {
  const rate = discrete ? 1 : middleRate(plant.A);
  for (const price of PRICES)
    for (const isDual of [false, true]) {
      const side = isDual ? dualPlant(plant) : plant;
      const gain = unlessFailing(['NO_SOLUTION', 'SINGULAR', 'NOT_FINITE', 'NO_CONVERGENCE', 'NOT_POSITIVE_DEFINITE'], () =>
        fittedRegulator(side, price, rate, discrete),
      );
      if (gain) yield isDual ? gain : gain.transpose();
    }
}

/** The controller cut down to so many states by balanced truncation, or filled up with those of `resting`. */
export function ofOrder(controller: StateSpace, order: number, resting: Matrix): Matrix | undefined {
  const reduced =
    controller.A.rows <= order
      ? controller
      : unlessFailing(
          ['INVALID_OPTION', 'UNSTABLE', 'NO_CONVERGENCE', 'SINGULAR'],
          () => balancedTruncation(controller, { order, matchSteadyState: true }).model,
        );
  if (!reduced) return undefined;
  const { A, B, C, D = Matrix.zeros(C.rows, B.cols) } = realizationOf(reduced);
  return resting.clone().assign(thetaOf({ A, B, C, D }));
}
