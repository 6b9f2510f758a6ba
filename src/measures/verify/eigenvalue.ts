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
import { lazyCheck, WITNESS_ERROR } from './witness.js';

/** The rounding errors allowed in each entry, times the square root of the order. */
const ROUNDINGS = 32;
/** A point at infinity is checked this many times further out than the model's own scale. */
const FAR = 1e9;
/** Up to this order the limit of a descriptor model at infinity is found by dense elimination. */
const MOST_ELIMINATED = 2000;
/** A far point only stands in for infinity, so a check there is this many times less strict. */
const FAR_LAXITY = 1e3;
/** Inverse iteration only bounds the distance of T from singular, so that test allows this many times more roundings. */
const ITERATION_LAXITY = 8;
/** A Δ that has been added to T may be off by this share of what `WITNESS_ERROR` allows. */
const FOLDED_SHARE = 0.01;
/** A matrix is factored as a dense one up to this order, or if more than one in so many of its entries is stored. */
const DENSE = { order: 64, oneIn: 10 };

/** A sparse factorization of a small or a well-filled matrix costs more to set up than a dense one to finish. */
const isDenseQuicker = (M: AnyMatrix): boolean =>
  M.rows <= DENSE.order || ('nonzeros' in M && M.nonzeros > M.rows ** 2 / DENSE.oneIn);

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
const times = (M: AnyMatrix | undefined, X: Matrix, opA: 'N' | 'C' = 'N'): Matrix =>
  !M ? X : opA === 'N' ? multiply(M, X) : adjointTimes(M, X);

/** The sum of the terms, times X. */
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
  equation: Terms,
  factored: Factored,
  U: Matrix,
  V: Matrix,
  entrywise: boolean,
): { least: number; rounding: () => number } {
  const forcing = times(equation.B, U);
  const X = factored.solveInPlace(forcing.clone(true));
  // A step of refinement brings the errors down to those of rounding each entry (Skeel 1980).
  accumulate(X, factored.solveInPlace(add(forcing, applied(equation.T, X), -1)));
  const through = stacked(equation.C.map(({ matrix, factor }) => scaled(times(matrix, X), factor)));
  const gain = adjointTimes(V, equation.D ? add(through, times(equation.D, U)) : through);
  const rounding = (): number => {
    let top = 0;
    const pulled = equation.C.map(({ matrix, factor }) => {
      const height = matrix?.rows ?? X.rows;
      top += height;
      return scaled(times(matrix, V.block(top - height, 0, height, V.cols), 'C'), cx.conj(factor));
    });
    const Y = factored.solveInPlace(pulled.reduce((total, M) => add(total, M)).clone(true), 'C');
    const exposure = ({ matrix, factor }: WeightedMatrix): number => {
      if (!entrywise) return cx.abs(factor) * sizeOfMatrix(matrix) * frobenius(X) * frobenius(Y);
      return cx.abs(factor) * frobenius(adjointTimes(magnitudes(Y), times(matrix && moduliOf(matrix), magnitudes(X))));
    };
    return EPS * (sum(equation.T.map(exposure)) + frobenius(gain));
  };
  return { least: singularValues(scaled(gain, -1).addToDiagonal(1)).at(-1) ?? 1, rounding };
}

/** The point that stands in for infinity. With delays it keeps the real part, on which their terms still depend. */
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

/** On the line of a chain of roots, T^-1 is this many times larger than it is a step to the right. */
const CHAIN_CONTRAST = 1e3;
/** That step, in units of one over the longest delay. */
const CHAIN_STEP = 0.1;

function chainCheck(views: Views, point: Complex, phases: readonly Phase[]): Check {
  const far = farPoint(views, point);
  const units = balancingUnitsOf(views);
  const inverseNormAt = (shift: number): number => {
    const { T } = termsAt(views.equation, cx.complex(far.re + shift, far.im), phases);
    const order = views.equation.characteristic.order;
    const factored = sumFactorizer(
      order,
      T.map(({ matrix }) => matrix && asDense(inUnits(matrix, units))),
    )(T.map(({ factor }) => factor));
    return factored.isSingular ? Infinity : frobenius(factored.solveInPlace(Matrix.identity(order, true)));
  };
  const here = inverseNormAt(0);
  const beside = inverseNormAt(CHAIN_STEP / greatest(phases.map(({ delay }) => delay)));
  const detail = `with the phases given, T should be singular at infinite frequency on the line ${formatNumber(point.re, 10)}`;
  return { name: 'chain', ok: here >= CHAIN_CONTRAST * beside, detail };
}

export interface Leeway {
  /** A factor on the rounding errors that are allowed. */
  laxity?: number | undefined;
  phases?: readonly Phase[] | undefined;
}

/** Checks that the model, under the perturbation if there is one, has an eigenvalue at the point. That may be at infinity. */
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
  const returnDifference = proper.D && adjointTimes(V, multiply(proper.D, U)).scale(-1).addToDiagonal(1);
  return {
    ...check,
    ok: degree === 0 && returnDifference !== undefined && (singularValues(returnDifference).at(-1) ?? 1) <= WITNESS_ERROR,
  };
}

/** One try at that check, in balanced units or in the user's. A try in the user's fails with no detail where it cannot decide. */
function checkAt(
  views: Views,
  perturbation: Perturbation | undefined,
  point: Complex,
  { laxity = 1, phases }: Leeway,
  isBalanced: boolean,
): Check {
  const exact = cx.isFiniteComplex(point) || (views.equation.polynomial?.weights.at(-1) ?? 0) !== 0;
  const equation = exact ? termsAt(views.equation, point) : termsAt(views.equation, farPoint(views, point), phases ?? []);
  const order = views.equation.characteristic.order;
  // A structured Δ that acts on A itself joins T, which keeps a sparse one sparse.
  const folded =
    perturbation && 'matrix' in perturbation && !equation.B && !equation.D && equation.C.length === 1 && !equation.C[0].matrix
      ? perturbation.matrix
      : undefined;
  const { U, V } = factorsOf(folded ? undefined : perturbation);
  const name = 'eigenvalue';
  const isZero = frobenius(U) * frobenius(V) === 0;
  if (!isBalanced && isZero) return { name, ok: false, detail: '' };
  const units = !isBalanced || folded || (matrixOf(views) && !isZero) ? undefined : balancingUnitsOf(views);
  const terms = folded
    ? [...equation.T, { matrix: folded, factor: cx.scale(equation.C[0].factor, -1) }]
    : equation.T.map(({ matrix, factor }) => ({ matrix: matrix && inUnits(matrix, units), factor }));
  const factored = sumFactorizer(
    order,
    terms.map(({ matrix }) => (matrix && isDenseQuicker(matrix) ? asDense(matrix) : matrix)),
  )(terms.map(({ factor }) => factor));
  const allowance = laxity * ROUNDINGS * Math.sqrt(order + 1);
  const subject = (): string => `the perturbed model should have an eigenvalue at ${formatComplex(point, 10)}`;
  try {
    if (factored.isSingular && !isBalanced) return { name, ok: false, detail: '' };
    if (isZero || factored.isSingular) {
      const size = sum(terms.map(({ matrix, factor }) => cx.abs(factor) * sizeOfMatrix(matrix)));
      const roundings = order === 0 ? Infinity : ownSingularity(terms, order, factored, size);
      // An improper model has no limit at infinity; far out, it is as good as singular.
      const limit = exact
        ? ITERATION_LAXITY * allowance + (folded ? (FOLDED_SHARE * WITNESS_ERROR * sizeOfMatrix(folded)) / (EPS * size) : 0)
        : 1 / (FAR * EPS) / FAR_LAXITY;
      return lazyCheck(
        name,
        roundings <= limit,
        () => `${subject()}; it is ${formatNumber(roundings, 2)} rounding errors from one`,
      );
    }
    const { least, rounding } = loopSingularity(
      equation,
      units ? inGivenUnits(factored, units) : factored,
      U,
      V,
      !matrixOf(views),
    );
    const tolerated = exact ? WITNESS_ERROR : FAR_LAXITY * WITNESS_ERROR;
    const ok = least <= tolerated || least <= tolerated + allowance * rounding();
    return lazyCheck(name, ok, () => `${subject()}; I - Δ G there is ${formatNumber(least, 2)} from singular`);
  } finally {
    factored.dispose?.();
  }
}
