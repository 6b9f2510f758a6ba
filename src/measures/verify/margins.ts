/** The checks on the margin of a loop: its witness must be the change that the value states, and put a pole on the boundary. */

import type { Complex } from '#lib';
import { cx, largestEntry, Matrix, scaled, shapeOf, shifted, subtract } from '#lib';
import { AXIS } from '../../forms/boundary.js';
import { inFeedback } from '../../forms/diagram/connections.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { inputsOf } from '../../forms/diagram/diagram.js';
import type { Transfer, Views } from '../../forms/views.js';
import { viewsOfDiagram } from '../../forms/views.js';
import { range } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { wholeOf } from '../result.js';
import type { Claim } from './claim.js';
import { boundaryIn, toNumber } from './claim.js';
import { eigenvalueCheck } from './eigenvalue.js';
import { oneCheck } from './figures.js';
import { withWitness } from './perturbation.js';
import { singularChecks } from './samples.js';
import type { Check } from './witness.js';
import { AGREEMENT, placeCheck } from './witness.js';

/** The entries of Δ agree with those that the value states to this share, which leaves room for the step from degrees or delays. */
const ENTRY_AGREEMENT = 10 * AGREEMENT;

/** How the witness of one kind of margin is to be read. */
export interface MarginForm {
  valueWhenUnstable: number;
  /** The entry of Δ on a channel that does not change. */
  unchanged: number;
  /** The entry of Δ that the value states. `given` is the witness's own, which tells what the value leaves open, such as a sign. */
  stated(claim: Claim, given: Complex, views: Views): Complex;
  /** The system that Δ closes a loop around, if that is not the open loop itself. */
  around?(open: Diagram, claim: Claim): Diagram;
}

/** An unstable closed loop has a pole at the point, and L itself agrees: I + L is singular there, or the mode is hidden in L. */
function instabilityChecks(views: Views, claim: Claim, open: Diagram, point: Complex): Check[] {
  const closed = eigenvalueCheck(viewsOfDiagram(inFeedback(open, undefined, -1)), undefined, point, claim);
  if (!cx.isFiniteComplex(point)) return [{ ...closed, ok: closed.ok && point.im === Infinity }];
  const identity = Matrix.identity(inputsOf(open));
  const hidden = eigenvalueCheck(views, undefined, point);
  return [closed, hidden.ok ? hidden : eigenvalueCheck(views, { U: scaled(identity, -1), V: identity }, point)];
}

/** Δ is the change that the value states. */
function changeCheck(views: Views, claim: Claim, form: MarginForm, delta: Matrix): Check {
  const { value, fields, options } = claim;
  const channel = fields.channel ?? options.channel;
  const changes = (k: number): boolean => channel === undefined || k === toNumber(channel);
  const wanted = Matrix.diagonal(
    range(delta.rows).map((k) => (changes(k) ? form.stated(claim, delta.get(k, k), views) : form.unchanged)),
  );
  return {
    name: 'size',
    ok: largestEntry(subtract(delta, wanted)) <= ENTRY_AGREEMENT * largestEntry(wanted),
    detail: `Δ should be diagonal, with the change of ${formatNumber(value, 10)} on ${channel === undefined ? 'each channel' : `channel ${channel}`}`,
  };
}

/** Encirclements show that a loop is unstable, but not where its poles are. So then there is no witness. */
export function sampledMarginChecks({ diagram }: Transfer, claim: Claim, views: Views, form: MarginForm): Check[] {
  const { value, perturbation, fields } = claim;
  if (!perturbation) {
    const hasNone = value === Infinity || (value === form.valueWhenUnstable && fields.status !== 'stable');
    return oneCheck('witness', hasNone, 'a finite margin of a stable loop needs a witness');
  }
  const delta = wholeOf(perturbation);
  const singular = singularChecks(form.around?.(diagram, claim) ?? diagram, claim, delta);
  return delta.rows === delta.cols ? [changeCheck(views, claim, form, delta), ...singular] : singular;
}

export function marginChecks(views: Views, claim: Claim, form: MarginForm): Check[] {
  return withWitness(claim, claim.value === Infinity, (point, perturbation) => {
    const { value } = claim;
    const open = views.diagram?.();
    const delta = wholeOf(perturbation);
    const width = views.equation.shape.rows;
    if (!open || delta.rows !== width || delta.cols !== width)
      return [{ name: 'shape', ok: false, detail: `Δ is ${shapeOf(delta)}, and should be ${width} by ${width}` }];
    const boundary = boundaryIn(claim);
    const isUnstable = value === form.valueWhenUnstable;
    const place = cx.isFiniteComplex(point) || boundary === AXIS ? [placeCheck(point, boundary, boundary.edge, isUnstable)] : [];
    if (isUnstable && largestEntry(shifted(delta, -form.unchanged)) === 0)
      return [...place, ...instabilityChecks(views, claim, open, point)];

    const around = form.around ? viewsOfDiagram(form.around(open, claim)) : views;
    return [
      ...place,
      changeCheck(views, claim, form, delta),
      eigenvalueCheck(around, { U: delta, V: Matrix.identity(width) }, point, claim),
    ];
  });
}
