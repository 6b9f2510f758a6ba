/** The one place where a solver is chosen, from the terms of the equation: their powers, their delays and their storage. */

import { asDense, UnsupportedError } from '#lib';
import type { Time } from '../forms/boundary.js';
import { withDelaysReplaced } from '../forms/diagram/connections.js';
import type { Diagram } from '../forms/diagram/diagram.js';
import { padeDiagram } from '../forms/diagram/elements.js';
import { diagramOfDelays } from '../forms/diagram/terms.js';
import { type Equation, firstOrderEquation } from '../forms/equation.js';
import { realizationOf } from '../forms/realization/realization.js';
import type { Reduction, System } from '../forms/transfer.js';
import type { Views } from '../forms/views.js';
import { matrixOf, viewsOfDiagram } from '../forms/views.js';
import type { Meter } from '../support/control.js';
import { requireDenseRoom, SMALL_ORDER } from '../support/sizes.js';
import { pencilUnits } from '../support/units/equilibrate.js';
import { unitsOf } from '../support/units/system.js';
import type { Units } from '../support/units/units.js';
import { colsIn, inUnits, rowsIn } from '../support/units/units.js';
import { GeneralDelaySystem } from './delay/general/loop-system.js';
import { RetardedSystem, retardedEquationOf } from './delay/retarded/retarded-system.js';
import { companionPencil } from './polynomial/companion-pencil.js';
import { PolynomialSystem } from './polynomial/polynomial-system.js';
import { MatrixSystem } from './rational/matrix-system.js';
import { StateSpaceSystem } from './rational/state-space-system.js';
import { collocatedGenerator } from './sparse/generator.js';
import { LargeSystem } from './sparse/large-system.js';
import type { Linearization } from './sparse/linearization.js';

/** Sparse equations beyond these orders get the sparse solver. The others are linearised to several times their order. */
const LARGE_ORDER = { firstOrder: 1000, other: 200 };
/** A large equation whose answer failed its check is given to a dense solver up to this order, where that takes a minute. */
const DENSE_RESCUE_ORDER = 2000;
/** The degree of the approximants from which the roots of a large diagram with delays are first guessed. */
const LARGE_PADE_ORDER = 10;

type DenseSolver = (meter: Meter, reduction: Reduction) => System;

/** The solver that has level tests, on which the global methods rest; undefined if the equation has none. */
function denseSolverOf(views: Views): DenseSolver | undefined {
  const { equation, diagram } = views;
  const { firstOrder, polynomial, delayed, hasDelays } = equation;
  const matrix = matrixOf(views);
  if (matrix) return (meter) => new MatrixSystem(asDense(matrix).narrowed(), meter);
  if (firstOrder) return (meter, reduction) => new StateSpaceSystem(realizationOf(firstOrder), meter, reduction);
  if (polynomial)
    return (meter) =>
      new PolynomialSystem(
        polynomial.coefficients.map((M) => asDense(M)),
        polynomial.weights,
        meter,
      );
  if (delayed && !delayed.E && !delayed.neutral) return (meter) => new RetardedSystem(retardedEquationOf(delayed), meter);
  if (delayed) return (meter) => new GeneralDelaySystem(diagramOfDelays(delayed), equation, meter);
  if (hasDelays && diagram) return (meter) => new GeneralDelaySystem(diagram(), equation, meter);
  return undefined;
}

export const hasDenseSolver = (views: Views): boolean => denseSolverOf(views) !== undefined;

export function denseSystem(views: Views, meter: Meter, reduction: Reduction = {}): System {
  const solver = denseSolverOf(views);
  if (!solver)
    throw new UnsupportedError('this question needs an equation in powers of z and delays, which the model does not have');
  requireDenseRoom(views.equation.states, views.equation.isComplex);
  return solver(meter, reduction);
}

/** The dense solver of a diagram whose channels are all delays. */
export const systemOfDiagram = (diagram: Diagram, meter: Meter, time: Time): System =>
  denseSystem(viewsOfDiagram(diagram), meter, { discrete: time === 'discrete' });

/** Whether the model is too large for the dense solvers to be the default. A `careful` second try takes them further. */
export function isTooLargeForDense({ equation, diagram }: Views, careful: boolean): boolean {
  if (!equation.isSparse || (careful && equation.states <= DENSE_RESCUE_ORDER && !equation.hasDelays)) return false;
  return equation.order > LARGE_ORDER[equation.firstOrder || diagram ? 'firstOrder' : 'other'];
}

/** A sparse pencil with the eigenvalues of the equation, or with those near the line Re z = centre. */
function linearizationOf(
  { firstOrder, polynomial, delayed, hasDelays }: Equation,
  diagram: Views['diagram'],
  centre: number,
): Linearization {
  if (firstOrder) return { A: firstOrder.A, E: firstOrder.E };
  if (polynomial) return companionPencil(polynomial);
  if (delayed) return collocatedGenerator(delayed, centre);
  if (!hasDelays || !diagram) throw new UnsupportedError('the model has no linearisation');
  const { A, E } = withDelaysReplaced(diagram(), (delay) => padeDiagram(delay, LARGE_PADE_ORDER));
  return { A, E, approximate: true, truncated: true };
}

/** The same gain in balanced units, which only an equation with both its ports given is free to take. */
function balancedEquation({ equation, timing }: Views): { equation: Equation; units?: Units | undefined } {
  const { firstOrder } = equation;
  if (!firstOrder?.B || !firstOrder.C || equation.order === 0) return { equation };
  const { A, E, B, C, D } = firstOrder;
  const units =
    A.rows > SMALL_ORDER ? pencilUnits(A, E) : unitsOf(realizationOf(firstOrder), { discrete: timing?.time === 'discrete' });
  return {
    equation: firstOrderEquation({
      A: inUnits(A, units),
      E: E && inUnits(E, units),
      B: rowsIn(B, units),
      C: colsIn(C, units),
      D,
    }),
    units,
  };
}

/** The solver that works on the matrices as they are stored, for the local methods. */
export function sparseSystem(views: Views, meter: Meter): LargeSystem {
  const { equation, units } = balancedEquation(views);
  return new LargeSystem(equation, (centre) => linearizationOf(equation, views.diagram, centre), meter, units);
}
