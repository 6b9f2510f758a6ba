/** Large sparse Lyapunov and Stein equations, whose solutions are Z Z^H for a thin Z. */

import * as z from 'zod';
import {
  type AnyMatrix,
  accumulate,
  add,
  adjointTimes,
  type Complex,
  cx,
  eig,
  eigenvalues,
  eigHermitian,
  frobenius,
  InputError,
  Matrix,
  type MatrixLike,
  memoryLimit,
  multiply,
  pseudoInverse,
  qr,
  requireSquare,
  rescaled,
  SparseMatrix,
  scaled,
  sideBySide,
  svd,
  timesAdjoint,
  unlessFailing,
} from '#lib';
import { KrylovDecomposition } from '../eigen/krylov/decomposition.js';
import { asColumn, reshaped } from '../eigen/krylov/gmres.js';
import { krylovSchur } from '../eigen/krylov/krylov-schur.js';
import type { Operator } from '../eigen/krylov/operator.js';
import { type End, outermostEigenpairs } from '../eigen/krylov/outermost.js';
import { Pencil } from '../eigen/krylov/pencil.js';
import { isOperator, type Linear, operatorArgument, type Products, productOf } from '../eigen/krylov/products.js';
import { IterationControl, type Meter, type Progress } from '../support/control.js';
import { denseArgument, isSingular, matrixSchema, storedArgument, weightedSum } from '../support/inputs.js';
import { maxBy, range } from '../support/lists.js';
import { EPS, formatComplex } from '../support/numbers.js';
import { once } from '../support/once.js';
import { atMost, solved, type Verdict } from '../support/solved.js';
import { record, validateOptions, watchers } from '../support/validation.js';
import { stein } from './linear.js';

export const lowRankOptions = {
  tolerance: z.number().positive().lt(1).default(1e-10),
  /** The most columns that the factor may have while it is built. */
  maxRank: z.int().min(1).default(400),
  ...watchers,
};
function requireContracting(A: Products, meter: Meter): void {
  const { pairs, converged } = krylovSchur(A, { score: cx.abs, count: 1, basisSize: 30, tolerance: 1e-8, restarts: 100, meter });
  if (converged && cx.abs(pairs[0].value) >= 1 - 1e-14)
    throw new InputError('UNSTABLE', `A must be stable, but it has the eigenvalue ${formatComplex(pairs[0].value, 6)}`);
}

const steinSchema = record({ ...lowRankOptions, maxRank: z.int().min(1).optional() });
const lyapunovSchema = record({ E: matrixSchema.optional(), ...lowRankOptions, maxRank: z.int().min(1).optional() });
/** A projection with an eigenvalue nearer than this to the unit circle has a Stein equation that is singular to rounding. */
const STABILITY_MARGIN = 1e-12;
/** With no `maxRank`, ADI may take the first of these, and then the second if its residual has fallen to that share. */
const ADI_RANK = { first: 400, second: 1200, promising: 1e-3 };

export interface LowRankSolution extends Verdict {
  /** X = Z Z^H */
  Z: Matrix;
  /** The Frobenius norm of what is left over, relative to that of B B^H. */
  residual: number;
}

/** A residual that has grown this much shows an unstable mode, or transient growth beyond any use. */
const BLOWN_UP = 1e12;
const RECENT_COLUMNS = 16;
/** A projection that is still unstable after so many steps casts doubt on A itself. */
const SUSPICIOUS_STEPS = 50;

/** The steps grow with the width of a grid, to about a thousand on one of 250 by 250. The basis may take a quarter of the memory. */
const affordableSteps = ({ rows, cols }: Matrix): number =>
  Math.max(1, Math.floor(Math.min(1500, Math.min(memoryLimit() / 64, 2 ** 29) / (rows * cols))));

/** The same Z Z^H in orthogonal columns, the longest first, less those that rounding would hide. */
export function compressed(Z: Matrix): Matrix {
  if (Z.cols === 0) return Z;
  const { values, V } = svd(qr(Z).R);
  return multiply(Z, V.columns(0, values.filter((value) => value > 1e-13 * values[0]).length));
}

function finished(
  A: Linear,
  E: AnyMatrix | undefined,
  B: Matrix,
  built: Matrix,
  discrete: boolean,
): Omit<LowRankSolution, keyof Verdict> {
  const Z = compressed(built);
  const { R } = qr(sideBySide([productOf(A, Z), E ? multiply(E, Z) : Z, B]));
  const a = R.columns(0, Z.cols);
  const e = R.columns(Z.cols, Z.cols);
  const b = R.columns(2 * Z.cols, B.cols);
  const linear = discrete ? add(timesAdjoint(a, a), timesAdjoint(e, e), -1) : add(timesAdjoint(a, e), timesAdjoint(e, a));
  const residual = frobenius(add(linear, timesAdjoint(b, b))) / frobenius(timesAdjoint(b, b)) || 0;
  return { Z, residual };
}

function requireStable(pencil: Pencil, end: End): void {
  const dense = (): Complex[] => eigenvalues(pencil.A, pencil.B).filter(cx.isFiniteComplex);
  const beyond = (value: Complex): number => (end === 'largest' ? cx.abs(value) - 1 : value.re);
  const values =
    pencil.order <= 300
      ? dense()
      : outermostEigenpairs(pencil, end, { count: 1, tolerance: 1e-8 }).pairs.map(({ value }) => value);
  const worst = maxBy(values, beyond);
  if (worst && beyond(worst) >= -1e-14 * (end === 'largest' ? 1 : pencil.sizeOfA / pencil.sizeOfB))
    throw new InputError('UNSTABLE', `A must be stable, but it has the eigenvalue ${formatComplex(worst, 6)}`);
}

/** The Ritz value, on the latest columns, whose mode holds the most of what the residual still owes (after Benner, Kürschner and Saak 2014). */
function nextShift({ A, B: E, sizeOfA, sizeOfB }: Pencil, recent: Matrix, W: Matrix): Complex {
  const V = qr(sideBySide([W, recent])).Q;
  const mass = E && adjointTimes(V, multiply(E, V));
  const { values, vectors } = eig(adjointTimes(V, multiply(A, V)), mass && { B: mass });
  const usable = range(values.length).filter((k) => cx.isFiniteComplex(values[k]) && values[k].re !== 0);
  if (usable.length === 0) return cx.complex(-(sizeOfA / sizeOfB || 1) / 10);
  const shares = multiply(pseudoInverse(mass ? multiply(mass, vectors) : vectors), adjointTimes(V, W));
  const { re, im } = values[maxBy(usable, (k) => frobenius(shares.block(k, 0, 1, W.cols)))];
  return cx.complex(-Math.abs(re), Math.abs(im) < 1e-3 * Math.abs(re) ? 0 : -im);
}

/** A X E^H + E X A^H + B B^H = 0 for a stable A, by the low-rank ADI iteration in real arithmetic (Benner, Kürschner and Saak 2013). */
export function lowRankLyapunov(matrix: MatrixLike, rhs: MatrixLike, options?: z.input<typeof lyapunovSchema>): LowRankSolution {
  const { E: mass, tolerance, maxRank, signal, timeLimit, onProgress } = validateOptions(lyapunovSchema, options);
  const A = requireSquare(storedArgument(matrix, 'A'), 'A');
  const E = mass && storedArgument(mass, 'E', A.rows, A.rows);
  const B = denseArgument(rhs, 'B', A.rows);
  if (E && isSingular(E)) throw new InputError('SINGULAR', 'E is singular, so the equation has no unique solution');
  const control = new IterationControl({ tolerance, maxIterations: Infinity, signal, timeLimit });
  const pencil = new Pencil(A, E, control.meter);
  const real = pencil.isReal && !B.isComplex;
  const size = frobenius(adjointTimes(B, B));
  // The residual is W W^H.
  const W = B.clone(!real);
  const blocks = [Matrix.zeros(A.rows, 0)];
  let rank = 0;
  const upTo = (most: number): ReturnType<typeof finished> => {
    for (
      let left = frobenius(adjointTimes(W, W));
      left > 0.3 * tolerance * size && left < BLOWN_UP * size;
      left = frobenius(adjointTimes(W, W))
    ) {
      onProgress?.({ iteration: blocks.length - 1, stage: 'an ADI step', value: left / size });
      const p = nextShift(pencil, sideBySide(blocks.slice(-Math.max(3, Math.ceil(RECENT_COLUMNS / B.cols)))), W);
      const paired = real && p.im !== 0;
      const added = (paired ? 2 : 1) * B.cols;
      if (rank + added > most || control.isOutOfTime()) break;
      rank += added;
      const { shift, factored } = pencil.factorAt(cx.scale(p, -1));
      const V = factored.solveInPlace(W.clone(p.im !== 0)).scale(-1);
      factored.dispose?.();
      const ratio = shift.re / shift.im;
      const step = paired ? add(V.real(), V.imag(), ratio) : V;
      const gain = (paired ? 4 : 2) * shift.re;
      accumulate(W, E ? multiply(E, step) : step, gain);
      if (!Number.isFinite(frobenius(W))) break;
      blocks.push(scaled(step, Math.sqrt(gain)), ...(paired ? [V.imag().scale(Math.sqrt(gain) * Math.hypot(1, ratio))] : []));
    }
    return finished(A, E, B, sideBySide(blocks), false);
  };
  const { answer, ...verdict } = solved(upTo(maxRank ?? ADI_RANK.first), {
    test: ({ residual }) => [atMost('The relative residual', residual, tolerance)],
    harder: [({ residual }) => (maxRank === undefined && residual <= ADI_RANK.promising ? upTo(ADI_RANK.second) : undefined)],
    control,
  });
  if (!verdict.converged && !control.isOutOfTime()) requireStable(pencil, 'rightmost');
  return { ...answer, ...verdict };
}

/** The factor from the global Arnoldi method (Jbilou and Messaoudi 2011), which needs only products with A. */
function byGlobalArnoldi(
  A: Linear,
  B: Matrix,
  steps: number,
  control: IterationControl,
  { onUnstable, onProgress }: { onUnstable(): void; onProgress: ((progress: Progress) => void) | undefined },
): Matrix {
  const { rows: n, cols: width } = B;
  const isComplex = A.isComplex || B.isComplex;
  const apply = (x: Matrix, y: Matrix): void => void reshaped(y, n, width).assign(productOf(A, reshaped(x, n, width)));
  const krylov = new KrylovDecomposition({ rows: n * width, isComplex, apply }, steps, asColumn(B));
  let factor = Matrix.zeros(0, 0);
  for (let estimate = Infinity; estimate > control.tolerance / (3 * width) && krylov.size < steps && !control.isOutOfTime(); ) {
    control.meter.checkSignal();
    krylov.expand(Math.min(steps, Math.ceil(1.25 * krylov.size) + 4));
    // Past an invariant subspace the basis goes on at random, and adds nothing to the solution.
    const whole = krylov.quotient();
    const k =
      1 +
      (range(krylov.size).find((j) => cx.abs(whole.get(j + 1, j)) <= 64 * EPS * frobenius(whole.columns(j))) ?? krylov.size - 1);
    const H = whole.block(0, 0, k, k);
    const start = Matrix.zeros(k, k);
    start.set(0, 0, 1);
    const isStable = eigenvalues(H).every((value) => cx.abs(value) <= 1 - STABILITY_MARGIN);
    // A projection that is far from normal can be singular to rounding although the equation is not.
    const Y = isStable ? unlessFailing('SINGULAR', () => stein(H, start).X) : undefined;
    if (!Y) {
      if (k > SUSPICIOUS_STEPS) onUnstable();
      continue;
    }
    const last = Y.columns(k - 1);
    const next = cx.abs(whole.get(k, k - 1));
    estimate = next * Math.hypot(Math.SQRT2 * frobenius(multiply(H, last)), next * Y.re(k - 1, k - 1));
    onProgress?.({ iteration: k, stage: 'global Arnoldi', value: estimate });
    const { values, vectors } = eigHermitian(Y);
    const dropped = values.filter((value) => value <= 1e-16 * values[k - 1]).length;
    factor = rescaled(
      vectors.columns(dropped, k - dropped),
      undefined,
      values.slice(dropped).map((value) => Math.sqrt(value) * frobenius(B)),
    );
  }
  return reshaped(multiply(krylov.basis().columns(0, factor.rows), factor), n, width * factor.cols);
}

/** The same equation is (A - I) X (A + I)^H + (A + I) X (A - I)^H + 2 B B^H = 0, which ADI solves however slowly A decays. */
function byCayleyTransform(A: AnyMatrix, B: Matrix, options: z.input<typeof steinSchema>): Matrix | undefined {
  const moved = (shift: number): AnyMatrix => weightedSum(A.rows, [A, SparseMatrix.identity(A.rows)], [1, shift]);
  return unlessFailing(
    ['SINGULAR', 'UNSTABLE'],
    () => lowRankLyapunov(moved(-1), scaled(B, Math.SQRT2), { ...options, E: moved(1) }).Z,
  );
}

/** A X A^H - X + B B^H = 0 for a stable A, by the global Arnoldi method, which needs only products with A. If that fails on a matrix, ADI takes over. */
export function lowRankStein(
  matrix: MatrixLike | Operator,
  rhs: MatrixLike,
  options?: z.input<typeof steinSchema>,
): LowRankSolution {
  const { tolerance, maxRank, signal, timeLimit, onProgress } = validateOptions(steinSchema, options);
  const A = isOperator(matrix) ? operatorArgument(matrix) : requireSquare(storedArgument(matrix, 'A'), 'A');
  const B = denseArgument(rhs, 'B', A.rows);
  const control = new IterationControl({ tolerance, maxIterations: Infinity, signal, timeLimit });
  const { meter } = control;
  const steps = Math.min(maxRank === undefined ? affordableSteps(B) : Math.floor(maxRank / B.cols), B.rows);
  const requireStableOnce = once(() =>
    'apply' in A ? requireContracting(A, meter) : requireStable(new Pencil(A, undefined, meter), 'largest'),
  );
  const first = byGlobalArnoldi(A, B, steps, control, { onUnstable: requireStableOnce, onProgress });
  const { answer, ...verdict } = solved(finished(A, undefined, B, first, true), {
    test: ({ residual }) => [atMost('The relative residual', residual, tolerance)],
    harder: [
      () => {
        requireStableOnce();
        if ('apply' in A || maxRank !== undefined) return undefined;
        const Z = byCayleyTransform(A, B, { tolerance, signal, timeLimit: meter.timeLeft(), onProgress });
        return Z && finished(A, undefined, B, Z, true);
      },
    ],
    control,
  });
  return { ...answer, ...verdict };
}
