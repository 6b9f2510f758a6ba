/** What can be said of a closed loop from the model alone, whatever method made it. */

import { type Complex, cx, dot, eig, frobenius, multiply, rowsOf } from '#lib';
import { matched } from '../eigen/matching.js';
import { stabilityRadius } from '../measures/catalog.js';
import type { Result } from '../measures/result.js';
import { poles as polesOf } from '../measures/spectra.js';
import type { DelayPlant } from '../models/delay-plant.js';
import type { DelaySystem } from '../models/delay-system.js';
import type { MatrixPolynomial } from '../models/polynomial.js';
import { equationOf } from '../models/registry.js';
import type { StateSpace } from '../models/state-space.js';
import { pencilUnits } from '../support/units/equilibrate.js';
import { inUnits, rowsIn, statesFrom } from '../support/units/units.js';
import { pencilOf } from './plant.js';

export interface Evidence {
  /** The rightmost first. Of a delay system, the few rightmost. */
  poles: Complex[];
  /** ‖x‖ ‖y‖ / |y^H T'(λ) x| for each pole: how far it moves for a unit change of the matrix. */
  conditions: number[];
  stabilityRadius: Result;
}

type ClosedLoop = StateSpace | MatrixPolynomial | DelaySystem | DelayPlant;

export interface Design<Closed extends ClosedLoop = StateSpace> {
  closedLoop: Closed;
  evidence: Evidence;
  warnings: string[];
}

function conditionsOf(model: ClosedLoop, poles: Complex[]): number[] {
  const equation = equationOf(model);
  const { order: n, characteristic: T } = equation;
  if (equation.hasDelays)
    return poles.map((pole) => {
      const { left, right } = T.nullVectors(pole);
      return 1 / cx.abs(dot(left, T.apply(pole, right, 'derivative')));
    });
  const { A, E } = pencilOf(equation);
  const units = pencilUnits(A, E);
  const { values, ...balanced } = eig(inUnits(A, units), { left: true, ...(E && { B: inUnits(E, units) }) });
  const vectors = statesFrom(balanced.vectors, units);
  const left = rowsIn(balanced.left ?? balanced.vectors, units);
  const weighted = E ? multiply(E, vectors) : vectors;
  // In the companion form, x is the first block of the right vector, and y the last of the left.
  const x = rowsOf(vectors, 0, n);
  const y = rowsOf(left, A.rows - n);
  return matched(poles, values).map(
    (k) => (frobenius(x.columns(k)) * frobenius(y.columns(k))) / cx.abs(dot(left.columns(k), weighted.columns(k))),
  );
}

export function designOf<Closed extends ClosedLoop>(closedLoop: Closed, warnings: string[] = []): Design<Closed> {
  const poles = polesOf(closedLoop);
  const conditions = poles.length > 0 ? conditionsOf(closedLoop, poles) : [];
  return { closedLoop, evidence: { poles, conditions, stabilityRadius: stabilityRadius(closedLoop) }, warnings };
}
