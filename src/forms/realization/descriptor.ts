/** Splits the transfer function of a descriptor system into a strictly proper part and a polynomial. */

import { LU, type Matrix } from '#lib';
import { linksOf } from '../../support/graph.js';
import { equilibratedSums, equilibratingUnits } from '../../support/units/equilibrate.js';
import { inUnits, rowsIn, statesFrom, type Units } from '../../support/units/units.js';
import { deflated } from './deflation.js';
import { type Realization, unlessZero, withUnits } from './realization.js';

export interface ProperPart {
  /** The finite eigenvalues and the constant term. E is nonsingular, and absent if it was safe to invert. */
  proper: Realization;
  /** The degree of the polynomial part; 0 if the function is proper. */
  degree: number;
  /** The coefficients of z, z², … in that part. */
  derivatives: Matrix[];
  /** The whole system in balanced units, and those units. */
  whole: Realization;
  units: Units | undefined;
}

/** Inverting E multiplies the rounding errors by its condition number. Beyond this, QZ is worth its cost. */
const SAFE_RECIPROCAL_CONDITION = 1e-5;
/** Above this E has full rank, with no need to look closer. */
const REGULAR_RECIPROCAL_CONDITION = 1e-9;

/** An E whose only fault is its units, as in a circuit, is inverted safely once they are taken out. */
export function standardIfSafe(realization: Realization, least = SAFE_RECIPROCAL_CONDITION): Realization {
  const { A, E, B } = realization;
  if (!E || A.rows === 0) return { ...realization, E: undefined };
  let units: Units | undefined;
  let factored = new LU(E);
  if (!factored.isSingular && factored.reciprocalCondition() < SAFE_RECIPROCAL_CONDITION) {
    units = equilibratedSums(linksOf([E]));
    factored = new LU(inUnits(E, units));
  }
  if (!(factored.reciprocalCondition() > least)) return realization;
  const divided = (M: Matrix): Matrix => statesFrom(factored.solve(rowsIn(M, units)), units);
  return { ...realization, A: divided(A), B: divided(B), E: undefined };
}

/** With `keepsE` it is never inverted, which is slower and safer. */
export function properPart(realization: Realization, keepsE = false): ProperPart {
  if (!realization.E || realization.A.rows === 0) {
    const proper = realization.E ? { ...realization, E: undefined } : realization;
    return { proper, degree: 0, derivatives: [], whole: realization, units: undefined };
  }
  const units = equilibratingUnits([realization.A, realization.E]);
  const whole = withUnits(realization, units);
  const { A, E = realization.E, B, C, D } = whole;
  const standard = keepsE ? whole : standardIfSafe(whole);
  if (!standard.E || new LU(E).reciprocalCondition() > REGULAR_RECIPROCAL_CONDITION)
    return { proper: standard, degree: 0, derivatives: [], whole, units };
  const { D: polynomial, ...finite } = deflated(A, E, B, C, D);
  const proper = { ...finite, D: unlessZero(polynomial[0]) };
  return {
    proper: keepsE && finite.A.rows > 0 ? proper : standardIfSafe(proper),
    degree: polynomial.length - 1,
    derivatives: polynomial.slice(1),
    whole,
    units,
  };
}
