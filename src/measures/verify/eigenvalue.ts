/** Whether a perturbed model has an eigenvalue at a point, from the definition of the model. */

import {
  type AnyMatrix,
  accumulate,
  add,
  adjointTimes,
  asDense,
  type Complex,
  cx,
  type Factored,
  frobenius,
  Matrix,
  magnitudes,
  moduliOf,
  multiply,
  normalized,
  normBound,
  Random,
  scaled,
  singularValues,
  stacked,
  sumFactorizer,
} from '#lib';
import type { Equation } from '../../forms/equation.js';
import type { Analytic } from '../../forms/matrix-function.js';
import { isPower } from '../../forms/matrix-function.js';
import { properPart } from '../../forms/realization/descriptor.js';
import { realizationOf } from '../../forms/realization/realization.js';
import type { Phase } from '../../forms/transfer.js';
import type { Views } from '../../forms/views.js';
import { matrixOf, stateSpaceOf } from '../../forms/views.js';
import { greatest, sum } from '../../support/lists.js';
import { EPS, formatComplex, formatNumber } from '../../support/numbers.js';
import { inGivenUnits, inUnits, type Units } from '../../support/units/units.js';
import type { Perturbation } from '../result.js';
import type { Check } from './witness.js';

/** The witness may be off by this share of its own size, beyond what rounding explains. */
const WITNESS_ERROR = 1e-7;
/** The rounding errors allowed in each entry, times the square root of the order. */
const ROUNDINGS = 32;
/** A point at infinity is checked this many times further out than the model's own scale. */
const FAR = 1e9;
const MOST_ELIMINATED = 2000;

/** A sparse factorization of a small or a well-filled matrix costs more to set up than a dense one to finish. */
const isDenseQuicker = (M: AnyMatrix): boolean => M.rows <= 64 || ('nonzeros' in M && M.nonzeros > M.rows ** 2 / 10);

interface WeightedMatrix {
  /** The identity if undefined. */
  matrix: AnyMatrix | undefined;
  factor: Complex;
}

/** The terms at one point. The perturbed model is singular there when T - B Δ (I - D Δ)^-1 C is. */
interface Terms {
  T: WeightedMatrix[];
  B: AnyMatrix | undefined;
  C: WeightedMatrix[];
  D: AnyMatrix | undefined;
}

/** With `phases`, those stand for the delays' own. At infinity only the leading power of a polynomial is left. */
function termsAt({ characteristic, B, outputs, D, degree }: Equation, z: Complex, phases?: readonly Phase[]): Terms {
  const factorOf = (f: Analytic): Complex => {
    if (!isPower(f)) return f.value(z);
    if (!cx.isFiniteComplex(z)) return cx.complex(f.degree === degree ? f.factor : 0);
    const phase = phases && f.isDelayed ? (phases.find(({ delay }) => delay === f.delay)?.phase ?? 0) : -z.im * f.delay;
    return cx.times(cx.power(z, f.degree), cx.polar(f.factor * Math.exp(-z.re * f.delay), phase));
  };
  return {
    T: characteristic.terms.map(({ matrix, f }) => ({ matrix, factor: factorOf(f) })),
    B,
    C: outputs.map(({ C, g }) => ({ matrix: C, factor: factorOf(g) })),
    D,
  };
}

/** An exact change of units, which moves no eigenvalue. Without it a badly scaled model is near singular everywhere. */
const balancingUnitsOf = (views: Views): Units | undefined =>
  views.equation.order > 0 || views.equation.hasDelays ? views.equation.characteristic.balanced().units : undefined;

const sizeOfMatrix = (M: AnyMatrix | undefined): number => (M ? normBound(M) : 1);
const times = (M: AnyMatrix | undefined, X: Matrix, opA: 'N' | 'C' = 'N'): Matrix => (M ? multiply(M, X, { opA }) : X);

const applied = (terms: WeightedMatrix[], X: Matrix): Matrix =>
  terms.reduce((total, { matrix, factor }) => accumulate(total, times(matrix, X), factor), Matrix.zeros(X.rows, X.cols, true));

/** How far T itself is from singular, in units of its rounding errors. */
function ownSingularity(terms: WeightedMatrix[], order: number, factored: Factored, size: number): number {
  if (factored.isSingular) return 0;
  let x = new Random().start(order);
  for (const op of ['C', 'N', 'C', 'N'] as const) x = normalized(factored.solveInPlace(x.scale(EPS * size), op));
  return frobenius(applied(terms, x)) / (EPS * size) || 0;
}

/** With Δ = U V^H, z is an eigenvalue when I - V^H G(z) U is singular. Returns its least singular value and what rounding allows. */
function loopSingularity(
  loop: Terms,
  factored: Factored,
  U: Matrix,
  V: Matrix,
  entrywise: boolean,
): { least: number; rounding: number } {
  const forcing = times(loop.B, U);
  const X = factored.solveInPlace(forcing.clone(true));
  // A step of refinement brings the errors down to those of rounding each entry (Skeel 1980).
  accumulate(X, factored.solveInPlace(add(forcing, applied(loop.T, X), -1)));
  const through = stacked(loop.C.map(({ matrix, factor }) => scaled(times(matrix, X), factor)));
  const gain = adjointTimes(V, loop.D ? add(through, times(loop.D, U)) : through);
  let top = 0;
  const pulled = loop.C.map(({ matrix, factor }) => {
    const height = matrix?.rows ?? X.rows;
    top += height;
    return scaled(times(matrix, V.block(top - height, 0, height, V.cols), 'C'), cx.conj(factor));
  });
  const Y = factored.solveInPlace(pulled.reduce((total, M) => add(total, M)).clone(true), 'C');
  const exposure = ({ matrix, factor }: WeightedMatrix): number => {
    if (!entrywise) return cx.abs(factor) * sizeOfMatrix(matrix) * frobenius(X) * frobenius(Y);
    return cx.abs(factor) * frobenius(adjointTimes(magnitudes(Y), times(matrix && moduliOf(matrix), magnitudes(X))));
  };
  const rounding = EPS * (sum(loop.T.map(exposure)) + frobenius(gain));
  return { least: singularValues(gain.scale(-1).addToDiagonal(1)).at(-1) ?? 1, rounding };
}

function farPoint(views: Views, { re }: Complex): Complex {
  if (views.equation.hasDelays) {
    const [mass, ...rest] = views.equation.characteristic.balanced().T.norms;
    return cx.complex(
      Number.isFinite(re) ? re : 0,
      FAR * (sum(rest) / (mass || Infinity) + 1 / (greatest(views.delays?.values ?? []) || 1)),
    );
  }
  const { polynomial, firstOrder } = views.equation;
  const coefficients = polynomial?.coefficients ?? (firstOrder ? [firstOrder.A, firstOrder.E] : []);
  const units = balancingUnitsOf(views);
  const sizes = coefficients.map((M) => sizeOfMatrix(M && inUnits(M, units)));
  const reach = Math.max(...sizes.slice(0, -1).map((size, k) => (size / (sizes.at(-1) || 1)) ** (1 / (sizes.length - 1 - k))));
  return cx.complex(0, sizes.length > 0 ? FAR * (reach || 1) : Number.NaN);
}

function factorsOf(perturbation: Perturbation | undefined): { U: Matrix; V: Matrix } {
  if (!perturbation) return { U: Matrix.zeros(0), V: Matrix.zeros(0) };
  return 'matrix' in perturbation
    ? { U: asDense(perturbation.matrix), V: Matrix.identity(perturbation.matrix.cols) }
    : perturbation;
}

/** A chain of roots shows in T^-1, which at its line is this many times larger than a tenth of one over the delay to the right. */
const CHAIN_CONTRAST = 1e3;

function chainCheck(views: Views, point: Complex, phases: readonly Phase[]): Check {
  const far = farPoint(views, point);
  const units = balancingUnitsOf(views);
  const [here, beside] = [0, 0.1 / greatest(phases.map(({ delay }) => delay))].map((shift) => {
    const { T } = termsAt(views.equation, cx.complex(far.re + shift, far.im), phases);
    const order = views.equation.characteristic.order;
    const factored = sumFactorizer(
      order,
      T.map(({ matrix }) => matrix && asDense(inUnits(matrix, units))),
    )(T.map(({ factor }) => factor));
    return factored.isSingular ? Infinity : frobenius(factored.solveInPlace(Matrix.identity(order, true)));
  });
  const detail = `with the phases given, T should be singular at infinite frequency on the line ${formatNumber(point.re, 10)}`;
  return { name: 'chain', ok: here >= CHAIN_CONTRAST * beside, detail };
}

export interface Leeway {
  /** It multiplies the rounding errors that are allowed. */
  laxity?: number | undefined;
  phases?: readonly Phase[] | undefined;
}

export function eigenvalueCheck(
  views: Views,
  perturbation: Perturbation | undefined,
  point: Complex,
  leeway: Leeway = {},
): Check {
  const allowed = cx.isFiniteComplex(point) ? { laxity: leeway.laxity } : leeway;
  if (!cx.isFiniteComplex(point) && leeway.phases?.length && frobenius(factorsOf(perturbation).U) === 0)
    return chainCheck(views, point, leeway.phases);
  // A loop's test is the same in any units. They only make its solves more accurate, which most models do not need.
  const plain = cx.isFiniteComplex(point) ? checkAt(views, perturbation, point, allowed, false) : undefined;
  if (plain?.ok) return plain;
  const check = checkAt(views, perturbation, point, allowed, true);
  const plant = stateSpaceOf(views);
  if (check.ok || cx.isFiniteComplex(point) || !plant || plant.A.rows > MOST_ELIMINATED) return check;
  // In a stiff model no finite point is both far enough out and free of cancellation, so the limit itself is taken.
  const { proper, degree } = properPart(realizationOf(plant));
  const { U, V } = factorsOf(perturbation);
  if (frobenius(U) * frobenius(V) === 0) return { ...check, ok: degree > 0 };
  const loop = proper.D && adjointTimes(V, multiply(proper.D, U)).scale(-1).addToDiagonal(1);
  return { ...check, ok: degree === 0 && !!loop && (singularValues(loop).at(-1) ?? 1) <= WITNESS_ERROR };
}

function checkAt(
  views: Views,
  perturbation: Perturbation | undefined,
  point: Complex,
  { laxity = 1, phases }: Leeway,
  isBalanced: boolean,
): Check {
  const exact = cx.isFiniteComplex(point) || (views.equation.polynomial?.weights.at(-1) ?? 0) !== 0;
  const loop = exact ? termsAt(views.equation, point) : termsAt(views.equation, farPoint(views, point), phases ?? []);
  const order = views.equation.characteristic.order;
  // A structured Δ that acts on A itself joins T, which keeps a sparse one sparse.
  const folded =
    perturbation && 'matrix' in perturbation && !loop.B && !loop.D && loop.C.length === 1 && !loop.C[0].matrix
      ? perturbation.matrix
      : undefined;
  const { U, V } = factorsOf(folded ? undefined : perturbation);
  const name = 'eigenvalue';
  const isZero = frobenius(U) * frobenius(V) === 0;
  if (!isBalanced && isZero) return { name, ok: false, detail: '' };
  const units = !isBalanced || folded || (matrixOf(views) && !isZero) ? undefined : balancingUnitsOf(views);
  const terms = folded
    ? [...loop.T, { matrix: folded, factor: cx.scale(loop.C[0].factor, -1) }]
    : loop.T.map(({ matrix, factor }) => ({ matrix: matrix && inUnits(matrix, units), factor }));
  const factored = sumFactorizer(
    order,
    terms.map(({ matrix }) => (matrix && isDenseQuicker(matrix) ? asDense(matrix) : matrix)),
  )(terms.map(({ factor }) => factor));
  const allowance = laxity * ROUNDINGS * Math.sqrt(order + 1);
  const subject = `the perturbed model should have an eigenvalue at ${formatComplex(point, 10)}`;
  try {
    if (factored.isSingular && !isBalanced) return { name, ok: false, detail: '' };
    if (isZero || factored.isSingular) {
      const size = sum(terms.map(({ matrix, factor }) => cx.abs(factor) * sizeOfMatrix(matrix)));
      const roundings = order === 0 ? Infinity : ownSingularity(terms, order, factored, size);
      // An improper model has no limit at infinity; far out, it is as good as singular.
      const limit = exact
        ? 8 * allowance + (folded ? (0.01 * WITNESS_ERROR * sizeOfMatrix(folded)) / (EPS * size) : 0)
        : 1 / (FAR * EPS) / 1e3;
      return { name, ok: roundings <= limit, detail: `${subject}; it is ${formatNumber(roundings, 2)} rounding errors from one` };
    }
    const { least, rounding } = loopSingularity(loop, units ? inGivenUnits(factored, units) : factored, U, V, !matrixOf(views));
    const ok = least <= (exact ? WITNESS_ERROR : 1e3 * WITNESS_ERROR) + allowance * rounding;
    return { name, ok, detail: `${subject}; I - Δ G there is ${formatNumber(least, 2)} from singular` };
  } finally {
    factored.dispose?.();
  }
}
