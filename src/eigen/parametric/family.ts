/** An affine family sum θ_q(μ) A_q, as a Hermitian one whose least eigenvalue is wanted. */
import * as z from 'zod';
import {
  type AnyMatrix,
  accumulate,
  adjointTimes,
  asDense,
  ComputationError,
  cx,
  eigHermitian,
  hermitianEigenvalues,
  InputError,
  Matrix,
  multiply,
  multiplyInto,
  normBound,
  qr,
  Random,
  requireSquare,
  scaled,
  sideBySide,
  svd,
} from '#lib';
import type { Meter } from '../../support/control.js';
import { matrixSchema, storedArgument, weightedSum } from '../../support/inputs.js';
import { range } from '../../support/lists.js';
import { instance } from '../../support/validation.js';
import { krylovSchur } from '../krylov/krylov-schur.js';
import { outermostEigenpairs } from '../krylov/outermost.js';
import { Pencil } from '../krylov/pencil.js';
import type { BlockMap } from '../krylov/subspace.js';

export type Parameter = readonly number[];

export const familyFields = {
  matrices: z.array(matrixSchema).min(1),
  /** The weight of each matrix at a parameter. */
  theta: instance<(mu: Parameter) => readonly number[]>(
    (value) => typeof value === 'function',
    'a function from a parameter to the weights',
  ),
  /** The parameters at which the tolerance must hold. */
  training: z.array(z.array(z.number())).min(1),
};

export function checkedFamily({ matrices, theta }: z.output<z.ZodObject<typeof familyFields>>): {
  matrices: AnyMatrix[];
  weightsAt(mu: Parameter): number[];
} {
  const { rows } = requireSquare(storedArgument(matrices[0], 'matrices[0]'), 'matrices[0]');
  const weightsAt = (mu: Parameter): number[] => {
    const weights = Array.from(theta(mu) ?? []);
    if (weights.length === matrices.length && weights.every(Number.isFinite)) return weights;
    throw new InputError(
      'INVALID_ARGUMENT',
      `theta must give ${matrices.length} finite numbers, but at [${mu}] it gave [${weights}]`,
    );
  };
  return { matrices: matrices.map((M, k) => storedArgument(M, `matrices[${k}]`, rows, rows)), weightsAt };
}

/** Lower bounds on the least eigenvalues, ascending, and the vectors of all but the last. */
export interface Least {
  values: number[];
  vectors: Matrix;
}

export interface HermitianFamily {
  terms: BlockMap[];
  /** Bounds on the spectrum of each term. */
  box: number[][];
  weightsOf(theta: readonly number[]): number[];
  least(theta: readonly number[], count: number): Least;
}

const DENSE_ORDER = 200;
const staysSparse = (matrices: readonly AnyMatrix[]): boolean =>
  matrices[0].rows > DENSE_ORDER && !matrices.some((M) => M instanceof Matrix);

/** The largest eigenpairs of a positive definite map, one at a time, so that a repeated one is not missed. */
function dominant(map: BlockMap, order: number, isComplex: boolean, count: number, meter: Meter): Least {
  const random = new Random();
  const values = [] as number[];
  let found = Matrix.zeros(order, 0, isComplex);
  const deflated = (x: Matrix): Matrix => multiplyInto(x.clone(), found, adjointTimes(found, x), { alpha: -1, beta: 1 });
  const apply = (x: Matrix, y: Matrix): void => void y.assign(deflated(map(deflated(x))));
  while (values.length < count) {
    const settings = {
      score: cx.abs,
      count: 1,
      basisSize: 24,
      tolerance: 1e-10,
      restarts: 300,
      start: random.start(order, 1, isComplex),
      meter,
    };
    const { pairs, vectorsOf } = krylovSchur({ rows: order, isComplex, apply }, settings);
    values.push(cx.abs(pairs[0].value) + pairs[0].residual);
    const vector = vectorsOf(pairs.slice(0, 1));
    found = qr(sideBySide([found, isComplex ? vector : vector.real()])).Q;
  }
  return { values, vectors: found.columns(0, count - 1) };
}

function leastOfSparse(A: AnyMatrix, count: number, meter: Meter): Least {
  const pencil = new Pencil(weightedSum(A.rows, [A], [-1]), undefined, meter);
  const [top] = outermostEigenpairs(pencil, 'rightmost', { count: 1, tolerance: 1e-8 }).pairs;
  if (!top) throw new ComputationError('NO_CONVERGENCE', 'the least eigenvalue of a sample was not found');
  const { shift, factored } = pencil.factorAt(cx.complex(top.value.re + 1e-2 * Math.abs(top.value.re) + 1e-7 * pencil.sizeOfA));
  try {
    const { values, vectors } = dominant((x) => factored.solveInPlace(x), A.rows, A.isComplex, count, meter);
    return { values: values.map((value) => 1 / value - shift.re), vectors };
  } finally {
    factored.dispose?.();
  }
}

export function leastEigenpairs(A: AnyMatrix, count: number, meter: Meter): Least {
  if (staysSparse([A])) return leastOfSparse(A, count, meter);
  meter.countEigensolve();
  const taken = Math.min(count, A.rows);
  const { values, vectors } = eigHermitian(scaled(A, -1), { largest: taken });
  const order = range(count).map((k) => Math.max(0, taken - 1 - k));
  return { values: order.map((k) => -values[k]), vectors: sideBySide(order.slice(0, -1).map((k) => vectors.columns(k))) };
}

function spectrumBounds(map: BlockMap, like: readonly AnyMatrix[], size: number, meter: Meter): number[] {
  const rows = like[0].rows;
  const isComplex = like.some((M) => M.isComplex);
  if (!staysSparse(like))
    return ((values) => [values[0], values[rows - 1]])(hermitianEigenvalues(map(Matrix.identity(rows, isComplex))));
  // A Ritz value that has not settled gives way to the norm.
  return [-1, 1].map((sign) => {
    const settings = {
      score: ({ re }: { re: number }) => sign * re,
      count: 1,
      basisSize: 30,
      tolerance: 1e-8,
      restarts: 40,
      meter,
    };
    const { pairs, converged } = krylovSchur({ rows, isComplex, apply: (x, y) => void y.assign(map(x)) }, settings);
    return converged ? pairs[0].value.re + sign * pairs[0].residual : sign * size;
  });
}

export function eigenvalueFamily(matrices: readonly AnyMatrix[], meter: Meter): HermitianFamily {
  const terms = matrices.map((A) => (X: Matrix) => multiply(A, X));
  return {
    terms,
    box: terms.map((map, q) => spectrumBounds(map, matrices, normBound(matrices[q]), meter)),
    weightsOf: (theta) => [...theta],
    least: (theta, count) => leastEigenpairs(weightedSum(matrices[0].rows, matrices, theta), count, meter),
  };
}

/** A^H A, which has a term for each pair of the matrices. */
export function singularFamily(matrices: readonly AnyMatrix[], meter: Meter): HermitianFamily {
  const order = matrices[0].rows;
  const pairs = range(matrices.length).flatMap((i) => range(i + 1).map((j) => [i, j]));
  const through = (i: number, j: number, X: Matrix): Matrix => adjointTimes(matrices[i], multiply(matrices[j], X));
  const terms = pairs.map(
    ([i, j]) =>
      (X: Matrix) =>
        i === j ? through(i, i, X) : accumulate(through(i, j, X), through(j, i, X)),
  );
  const least = (theta: readonly number[], count: number): Least => {
    const A = weightedSum(order, matrices, theta);
    if (!staysSparse([A])) {
      meter.countEigensolve();
      const { values, V } = svd(asDense(A));
      const last = range(count).map((k) => Math.max(0, order - 1 - k));
      return { values: last.map((k) => values[k] ** 2), vectors: sideBySide(last.slice(0, -1).map((k) => V.columns(k))) };
    }
    const { shift, factored } = new Pencil(A, undefined, meter).factorAt(cx.complex(0));
    try {
      const { values, vectors } = dominant(
        (x) => factored.solveInPlace(factored.solveInPlace(x, 'C')),
        order,
        A.isComplex,
        count,
        meter,
      );
      return { values: values.map((value) => (shift.re !== 0 ? 0 : 1 / value)), vectors };
    } finally {
      factored.dispose?.();
    }
  };
  const box = pairs.map(([i, j], q) =>
    spectrumBounds(terms[q], matrices, (i === j ? 1 : 2) * normBound(matrices[i]) * normBound(matrices[j]), meter),
  );
  return {
    terms,
    box: box.map(([low, high], q) => [pairs[q][0] === pairs[q][1] ? Math.max(0, low) : low, high]),
    weightsOf: (theta) => pairs.map(([i, j]) => theta[i] * theta[j]),
    least,
  };
}
