/** What state feedback works on: a model as first-order equations, and the parts of it that can be changed on their own. */

import {
  add,
  adjointTimes,
  asDense,
  blockDiagonal,
  type Complex,
  columnsFrom,
  complement,
  cx,
  frobenius,
  InputError,
  LU,
  largestEntry,
  Matrix,
  magnitudes,
  multiply,
  rescaled,
  rowsOf,
  scaled,
  sideBySide,
  solve,
  stacked,
  trailing,
  UnsupportedError,
} from '#lib';
import { staircase } from '../eigen/pencils/staircase.js';
import type { Time, Timing } from '../forms/boundary.js';
import { CONTINUOUS } from '../forms/boundary.js';
import { fedBack } from '../forms/diagram/diagram.js';
import type { Equation, FirstOrderEquation, PolynomialEquation } from '../forms/equation.js';
import { deflated } from '../forms/realization/deflation.js';
import type { Realization } from '../forms/realization/realization.js';
import { realizationOf } from '../forms/realization/realization.js';
import { stateSpaceOf } from '../forms/views.js';
import { unsupported } from '../measures/measure.js';
import { Subject } from '../measures/subject.js';
import type { Model, ModelLike } from '../models/model.js';
import { type MatrixPolynomial, matrixPolynomial } from '../models/polynomial.js';
import { type StateSpace, stateSpace } from '../models/state-space.js';
import { range } from '../support/lists.js';
import { EPS, formatComplex, powerOfTwo } from '../support/numbers.js';
import { requireDenseRoom } from '../support/sizes.js';
import { withoutDust } from '../support/units/dust.js';
import { equilibratedPeaks, equilibratingUnits } from '../support/units/equilibrate.js';
import { unitsOf } from '../support/units/system.js';
import { colsIn, HARMLESS_SPREAD, inUnits, reciprocals, rowsIn, spreadOf, type Units, undone } from '../support/units/units.js';

/** An E with a larger reciprocal condition number can be inverted with half of the digits left. */
const WELL_CONDITIONED = 1e-8;
/** The angle of a point at which no real plant is likely to have a pole or a zero. */
const OFF_THE_AXES = 2.1;

/** E x' = A x + B u */
export interface Pencil {
  A: Matrix;
  B: Matrix;
  E?: Matrix | undefined;
}

/** Equations in ξ = coordinates x that the other states do not enter, so that feedback of ξ moves no other pole. */
export interface Part extends Pencil {
  coordinates: Matrix;
}

export interface Plant extends Pencil {
  model: Model;
  equation: Equation;
  timing: Timing;
  time: Time;
  isReal: boolean;
}

/** A design for one plant would say nothing of the others in its ranges. */
export function certainSubject(call: string, given: ModelLike): Subject {
  const subject = new Subject(given);
  if (!subject.views.ranges) return subject;
  throw new UnsupportedError(
    `${call} does not apply to an uncertain model: modelAt gives one of its set, and tune designs for all`,
  );
}

/** The model, if it is a state-space one, with its matrices dense. */
export function realized(call: string, given: ModelLike): Realization & { model: StateSpace } {
  const { model, views } = certainSubject(call, given);
  const plant = stateSpaceOf(views);
  if (!plant) throw unsupported(call, model, 'it needs a state-space model');
  requireDenseRoom(plant.A.rows, plant.A.isComplex);
  return { model: stateSpace({ ...plant, ...views.timing }), ...realizationOf(plant) };
}

/** The states of a polynomial are x and its derivatives, in that order. */
export function firstOrder({ coefficients, B }: Pick<PolynomialEquation, 'coefficients' | 'B'>): Pencil {
  const dense = coefficients.map((M) => asDense(M));
  const n = dense[0].rows;
  const lower = dense[0].rows * (dense.length - 2);
  const inputs = B ? asDense(B) : Matrix.identity(n);
  return {
    A: stacked([sideBySide([Matrix.zeros(lower, n), Matrix.identity(lower)]), sideBySide(dense.slice(0, -1)).scale(-1)]),
    E: blockDiagonal([Matrix.identity(lower), dense[dense.length - 1]]),
    B: stacked([Matrix.zeros(lower, inputs.cols), inputs]),
  };
}

export const pencilOf = ({ polynomial, firstOrder: own }: Equation): Pencil =>
  polynomial ? firstOrder(polynomial) : realizationOf(own as FirstOrderEquation);

export function plantOf(call: string, given: ModelLike): Plant {
  const { model, views, equation } = certainSubject(call, given);
  if (!(stateSpaceOf(views) ?? equation.polynomial))
    throw unsupported(call, model, 'it needs a state-space model or a matrix polynomial, with an input matrix B');
  if (equation.order === 0) throw new InputError('EMPTY', 'the model has no states to feed back');
  requireDenseRoom(equation.order, false);
  const { A, B, E } = pencilOf(equation);
  const timing = views.timing ?? CONTINUOUS;
  return { model, equation, A, B, E, timing, time: timing.time, isReal: ![A, B, E].some((M) => M?.isComplex) };
}

/** The model under u = -K x - L x' + v. */
export function closedBy({ equation, timing, A, B, E }: Plant, K: Matrix, L?: Matrix): StateSpace | MatrixPolynomial {
  const { polynomial, order: n } = equation;
  if (polynomial) {
    const force = multiply(rowsOf(B, B.rows - n), K);
    const coefficients = polynomial.coefficients.map((M, k) => (k * n < K.cols ? add(M, force.columns(k * n, n)) : M));
    return matrixPolynomial({ ...polynomial, coefficients });
  }
  const given = equation.firstOrder as FirstOrderEquation;
  const { C, D } = realizationOf(given);
  if (L && D)
    throw new InputError('INVALID_OPTION', 'options.derivative needs a model with no D, or its output would hold derivatives');
  const direct = stacked([Matrix.zeros(n, B.cols), D ?? Matrix.zeros(C.rows, B.cols)]);
  const closed = fedBack({ A, B, C: stacked([Matrix.identity(n), C]), D: direct, channels: [] }, scaled(K, -1));
  const mass = L ? add(E ?? Matrix.identity(n), multiply(B, L)) : E;
  return stateSpace({ A: closed.A, B, C: D ? rowsOf(closed.C, n).clone() : given.C, D, E: mass, ...timing });
}

/** The part that holds the finite poles. Its E is nonsingular. */
export function finitePart({ A, B, E, coordinates = Matrix.identity(A.rows) }: Pencil & Partial<Part>, tolerance?: number): Part {
  const whole = { A, B, E, coordinates };
  if (!E || A.rows === 0) return whole;
  if (new LU(E).reciprocalCondition() > Math.max(1e-8, tolerance ?? 0)) return whole;
  const units = equilibratingUnits([A, E]);
  const form = staircase(inUnits(A, units), inUnits(E, units), tolerance);
  if (form.rows !== form.cols)
    throw new InputError('SINGULAR_PENCIL', 'the pencil z E - A is singular, so it has no poles to move');
  const inputs = adjointTimes(form.Q, rowsIn(B, units));
  const reaching = rowsOf(inputs, form.rows);
  // An input that drives only the algebraic equations must not seem to reach the rest through rounding.
  for (const j of range(B.cols))
    if (frobenius(reaching.columns(j)) <= (tolerance ?? 100 * A.rows * EPS) * frobenius(inputs.columns(j)))
      reaching.columns(j).fill(0);
  return {
    A: trailing(form.A, form.rows, form.rows),
    E: trailing(form.E, form.rows, form.rows),
    B: reaching,
    coordinates: adjointTimes(columnsFrom(form.Z, form.rows), inUnits(coordinates, units && { rows: reciprocals(units.cols) })),
  };
}

/**
 * The same part by elimination, in balanced units of its own. An orthogonal reduction keeps the size of a gain, but it mixes
 * states whose units the pencil alone does not fix.
 */
export function balancedFinitePart(whole: Part, time: Time, rate?: number): Part {
  const { A, B, E, coordinates } = whole;
  if (!E || new LU(E).reciprocalCondition() > WELL_CONDITIONED) return whole;
  // The right deflating subspace of the transposed pencil gives the combinations Y of equations that hold the finite poles.
  const dual = deflated(A.transpose(), E.transpose(), undefined, sideBySide([B, E]).transpose());
  const mass = dual.E.transpose();
  const combined = dual.C.transpose();
  const finite = { A: dual.A.transpose(), E: mass, B: combined.columns(0, B.cols) };
  if (mass.rows === 0) return { ...finite, coordinates: Matrix.zeros(0, coordinates.cols) };
  const { units: _units, ...balanced } = balancedPart(finite, time, rate);
  return {
    ...balanced,
    coordinates: multiply(balanced.coordinates, solve(mass, multiply(columnsFrom(combined, B.cols), coordinates))),
  };
}

/** The plant in balanced units, as a part whose coordinates lead back to the model's own. */
export const balancedPart = ({ A, B, E }: Pencil, time: Time, rate?: number): Part & { units: Units | undefined } =>
  partIn({ A, B, E }, unitsOf({ A, B, E }, { discrete: time === 'discrete', ownPorts: true, rate }));

/**
 * The same for feedback of x', which fills a singular E from B. The pencil alone need not fix the units then, so they come
 * from how strongly the inputs drive each state at the rate of the closed loop.
 */
export function balancedWithDerivatives(plant: Plant, rate = 1): Part & { units: Units | undefined } {
  const { A, B, E } = plant;
  if (!E || new LU(inUnits(E, equilibratedPeaks(E))).reciprocalCondition() > WELL_CONDITIONED)
    return balancedPart(plant, plant.time, rate);
  const bordered = sideBySide([add(A, E, cx.polar(rate, OFF_THE_AXES)), B]);
  const rough = equilibratedPeaks(bordered);
  const driven = rescaled(complement(inUnits(bordered, rough).adjoint()), rough.cols);
  const cols = Float64Array.from(range(A.rows), (k) => powerOfTwo(frobenius(rowsOf(driven, k, 1))));
  const terms = colsIn(add(magnitudes(A), magnitudes(E), rate), { rows: cols, cols });
  // An algebraic equation that holds only dust and inputs takes its size from the inputs.
  const clean = sideBySide([withoutDust(A), E]);
  const rows = cols.map((_, i) => {
    const ofInputs = largestEntry(rowsOf(clean, i, 1)) > 0 ? 0 : largestEntry(rowsOf(B, i, 1));
    return powerOfTwo(rate / Math.max(largestEntry(rowsOf(terms, i, 1)), ofInputs));
  });
  return partIn(plant, spreadOf(rows) * spreadOf(cols) > HARMLESS_SPREAD ? { rows, cols } : undefined);
}

function partIn({ A, B, E }: Pencil, units: Units | undefined): Part & { units: Units | undefined } {
  const coordinates = colsIn(Matrix.identity(A.rows), units && undone(units));
  return { A: inUnits(A, units), B: rowsIn(B, units), E: E && inUnits(E, units), coordinates, units };
}

export function withoutE({ A, B, E, coordinates }: Part): Part {
  const factored = E && new LU(E);
  return factored ? { A: factored.solve(A), B: factored.solve(B), coordinates } : { A, B, coordinates };
}

/** Of a part with no E, what the orthonormal columns of U see. Their complement must be invariant. */
export const seenBy = ({ A, B, coordinates }: Part, U: Matrix): Part => ({
  A: adjointTimes(U, multiply(A, U)),
  B: adjointTimes(U, B),
  coordinates: adjointTimes(U, coordinates),
});

export const stuckMode = (mode: Complex): InputError =>
  new InputError(
    'UNCONTROLLABLE',
    `the mode at ${formatComplex(mode, 6)} would have to move, but it is uncontrollable: no input reaches it`,
  );
