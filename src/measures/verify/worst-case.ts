/** The checks on a worst case: its values lie within the ranges, and the model that they make has the figure that is claimed. */

import type { Views } from '../../forms/views.js';
import { formatNumber } from '../../support/numbers.js';
import type { Figure } from '../robust/figures.js';
import { closedOf } from '../robust/figures.js';
import type { Subject } from '../subject.js';
import type { Claim } from './claim.js';
import { boundaryIn } from './claim.js';
import { eigenvalueCheck } from './eigenvalue.js';
import { oneCheck } from './figures.js';
import { NO_RANGES, rayOf, sizeCheck } from './robust.js';
import type { Check } from './witness.js';
import { placeCheck } from './witness.js';

/** A figure that is computed again agrees to this share, which is the accuracy of a step response with delays. */
const REPEATED = 1e-6;

export function worstCaseChecks({ ranges }: Views, claim: Claim, figure: Figure): Check[] {
  if (!ranges) return [NO_RANGES];
  const ray = rayOf(ranges, claim);
  return [sizeCheck(ray, 1, false), ...figureChecks(ray.at(1), claim, figure)];
}

function figureChecks(model: Subject, claim: Claim, figure: Figure): Check[] {
  const { point, value, options } = claim;
  const boundary = boundaryIn(claim);
  if (figure.proof && point) {
    // The bounds are those over the ranges, and the witness is of this one model.
    const own = { ...claim, lower: value, upper: value, options: { skew: 0, ...options } };
    return figure.proof.measure.check(model.views, own);
  }
  if (point)
    return [
      placeCheck(point, boundary, boundary.edge, true),
      eigenvalueCheck(closedOf(model, figure.isOfLoop).views, undefined, point, claim),
    ];
  // With no witness the figure is computed again, which needs a real model.
  if (model.equation.isComplex) return oneCheck('value', value === Infinity || value === 0, 'a finite value needs a witness');
  const again = figure.read(model, boundary.time)?.value ?? Number.NaN;
  const ok = again === value || Math.abs(again - value) <= REPEATED * Math.abs(again);
  return oneCheck(
    'value',
    ok && (again === value || Number.isFinite(again)),
    `the model at these values gives ${formatNumber(again, 10)}`,
  );
}
