/** Pole assignment that builds the closed loop's Schur form a column at a time (Chu 2007), then lowers its cost. */

import {
  add,
  adjointTimes,
  blocks,
  type Complex,
  columnsFrom,
  complement,
  cx,
  dot,
  eig,
  eigenvalues,
  frobenius,
  LU,
  Matrix,
  multiply,
  multiplyInto,
  qr,
  Random,
  rescaled,
  rowsOf,
  scaled,
  shifted,
  sideBySide,
  solveTriangular,
  stacked,
  subtract,
  svd,
  timesAdjoint,
} from '#lib';
import { matched } from '../../eigen/matching.js';
import { type Evaluation, minimize } from '../../optimize/bfgs-sqp.js';
import type { Vector } from '../../optimize/vectors.js';
import type { IterationControl } from '../../support/control.js';
import { greatest, minBy, sortBy, sum } from '../../support/lists.js';

/** (A, B) is controllable, and the columns of B are independent. */
export interface Assignment {
  A: Matrix;
  B: Matrix;
  poles: readonly Complex[];
  isReal: boolean;
  /**
   * The cost is ‖gain K‖² + ‖normality N‖², where N is the part of the Schur form above its diagonal. The descent
   * lowers its logarithm plus `condition` times that of the sum of the squares of the poles' condition numbers.
   */
  weights: { gain: number; normality: number; condition: number };
  /** What stands for ‖K‖², with its gradient, where K is only a step on the way to the gains. */
  effort?: ((K: Matrix) => { value: number; slope: Matrix }) | undefined;
}

/** A basis of the [x; y] with (A - λ) x = B y: the eigenvectors that λ may have, each with its K x. */
export function eigenvectorChoices(A: Matrix, B: Matrix, pole: Complex): Matrix {
  const gap = shifted(A, cx.scale(pole, -1));
  const unit = frobenius(gap) / frobenius(B) || 1;
  const basis = complement(sideBySide([gap, scaled(B, -unit)]).adjoint());
  rowsOf(basis, A.rows).scale(unit);
  return basis;
}

const distinct = ({ poles, isReal }: Assignment): Complex[] => poles.filter(({ im }) => !isReal || im >= 0);

/** The best u, and its blends with the next best for which the real and imaginary parts of x = S u are orthogonal. */
function blends(S: Matrix, best: Matrix): Matrix[] {
  if (best.cols < 2) return [best];
  const u = best.columns(0);
  const v = best.columns(1);
  const x = multiply(S, u);
  const w = multiply(S, v);
  const a = dot(w.conj(), w);
  const b = dot(x.conj(), w);
  const c = dot(x.conj(), x);
  const root = cx.sqrt(cx.minus(cx.times(b, b), cx.times(a, c)));
  const ratios = [1, -1].map((sign) => cx.divide(cx.minus(cx.scale(root, sign), b), a)).filter(cx.isFiniteComplex);
  return [u, v, ...ratios.map((ratio) => add(u, v, ratio))];
}

function greedy(problem: Assignment, control: IterationControl): Matrix {
  const { A, B, isReal, weights } = problem;
  const n = B.rows;
  const m = B.cols;
  // [B A] in the Schur basis so far, over that basis.
  const W = stacked([sideBySide([B, A]), sideBySide([Matrix.zeros(n, m), Matrix.identity(n)])]).clone(!isReal);
  const Y = Matrix.zeros(m, n, !isReal);
  const gainWeight = Math.max(weights.gain, 1e-8 * weights.normality * frobenius(B));
  let done = 0;
  for (const pole of sortBy(distinct(problem), ({ re }) => -re)) {
    control.meter.countFactorization();
    const rest = n - done;
    const choices = eigenvectorChoices(W.block(done, m + done, rest, rest), W.block(done, 0, rest, m), pole);
    const image = sideBySide([W.block(0, m + done, n, rest), scaled(W.block(0, 0, n, m), -1)]);
    const costs = (Z: Matrix, rows: number): Matrix =>
      stacked([scaled(rowsOf(Z, rest), gainWeight), multiply(rowsOf(image, 0, rows), Z, { alpha: weights.normality })]);
    // The least cost for a unit x is at the top generalised singular vector.
    const S = rowsOf(choices, 0, rest);
    const priced = costs(choices, done);
    const { Q, R } = qr(stacked([S, priced.scale(1 / (frobenius(priced) || 1))]));
    const best = solveTriangular(R, svd(rowsOf(Q, 0, rest)).V);
    const isPair = isReal && pole.im !== 0;
    const options = (isPair ? blends(S, best) : [best.columns(0)]).flatMap((u) => {
      const z = multiply(choices, u);
      const Z = isPair ? sideBySide([z.real(), z.imag()]) : z;
      const factors = qr(rowsOf(Z, 0, rest), { full: true });
      const top = rowsOf(factors.R, 0, Z.cols);
      if (top.re(Z.cols - 1, Z.cols - 1) === 0) return [];
      return [{ turn: factors.Q, unit: solveTriangular(top, Z, { side: 'right' }) }];
    });
    if (options.length === 0) return Matrix.zeros(m, n).fill(Infinity);
    const { turn, unit } = minBy(options, (option) => frobenius(costs(option.unit, n)));
    Y.assign(rowsOf(unit, rest), 0, done);
    W.assign(multiply(columnsFrom(W, m + done), turn), 0, m + done);
    W.assign(adjointTimes(turn, rowsOf(W, done, rest)), done);
    done += unit.cols;
  }
  return timesAdjoint(Y, W.block(n, m, n, n));
}

/** With the poles fixed, ‖N‖² is ‖A - B K‖² less the squares of their moduli. */
export function costOf({ A, B, poles, weights, effort }: Assignment, K: Matrix): { value: number; slope: Matrix } {
  const gain = effort?.(K) ?? { value: frobenius(K) ** 2, slope: scaled(K, 2) };
  const closed = subtract(A, multiply(B, K));
  const departure = Math.max(0, frobenius(closed) ** 2 - sum(poles.map((pole) => cx.abs(pole) ** 2)));
  return {
    value: weights.gain ** 2 * gain.value + weights.normality ** 2 * departure,
    slope: add(gain.slope.scale(weights.gain ** 2), adjointTimes(B, closed), -2 * weights.normality ** 2),
  };
}

/** The matrix that acts on the stored numbers of a complex vector: in pairs, or the real parts over the imaginary. */
function onStorage(N: Matrix, inPairs: boolean): Matrix {
  const whole = blocks([
    [N.real(), N.imag().scale(-1)],
    [N.imag(), N.real()],
  ]);
  return inPairs ? Matrix.generate(whole.rows, whole.cols, (i, j) => whole.re((i >> 1) + (i % 2) * N.rows, j)) : whole;
}

/** The sum of the squared condition numbers, and its gradient in X. A real X holds a pair's vector in two columns. */
function conditioning(X: Matrix, inverse: Matrix, widths: readonly number[]): { value: number; slope: Matrix } {
  const left = inverse.adjoint();
  const onRight: number[] = [];
  const onLeft: number[] = [];
  let value = 0;
  for (const width of widths) {
    const x = frobenius(X.columns(onRight.length, width)) ** 2 / width;
    const y = frobenius(left.columns(onRight.length, width)) ** 2 / width;
    value += width * x * y;
    for (let k = 0; k < width; k++) {
      onRight.push(2 * y);
      onLeft.push(-2 * x);
    }
  }
  return {
    value,
    slope: add(rescaled(X, undefined, onRight), multiply(rescaled(left, undefined, onLeft), multiply(inverse, left))),
  };
}

/** Descends over all gains K = Y X^-1 whose eigenvectors X are among the choices. Undefined if the start is already as good. */
function refined(problem: Assignment, start: Matrix, control: IterationControl, seed = 0): Matrix | undefined {
  const { A, B, isReal, weights } = problem;
  const n = B.rows;
  const m = B.cols;
  const poles = distinct(problem);
  const { values, vectors } = eig(subtract(A, multiply(B, start)));
  const [Z, slopes] = [0, 1].map(() => Matrix.zeros(n + m, n, !isReal));
  const X = rowsOf(Z, 0, n);
  const Y = rowsOf(Z, n);
  const random = new Random(1 + seed);
  const widths = poles.map(({ im }) => (isReal && im !== 0 ? 2 : 1));
  let offset = 0;
  const columns = matched(poles, values).map((k, j) => {
    const choices = eigenvectorChoices(A, B, poles[j]);
    const { R } = qr(stacked([rowsOf(choices, 0, n), scaled(rowsOf(choices, n), (1e-3 * frobenius(B)) / (frobenius(A) || 1))]));
    const N = solveTriangular(R, choices, { side: 'right' });
    // The Schur form gives a repeated pole one eigenvector, where it could have several.
    const isRepeat = poles.slice(0, j).some((pole) => cx.distance(pole, poles[j]) === 0);
    const u = isRepeat || seed > 0 ? random.matrix(m, 1, true) : adjointTimes(rowsOf(N, 0, n), vectors.columns(k));
    const plain = isReal && poles[j].im === 0;
    const basis = plain ? N : onStorage(N, !isReal);
    const [own, slope] = [Z, slopes].map(({ data }) => Matrix.wrap(data.subarray(offset, offset + basis.rows), basis.rows, 1));
    offset += basis.rows;
    return { basis, own, slope, u: (plain ? u.real() : stacked([u.real(), u.imag()])).scale(1 / frobenius(u)) };
  });
  const identity = Matrix.identity(n);
  const inverseAt = (x: Vector): Matrix | undefined => {
    let next = 0;
    for (const { basis, own, u } of columns) {
      for (let k = 0; k < u.rows; k++) u.data[k] = x[next++];
      multiplyInto(own, basis, u);
    }
    const factored = new LU(X);
    const inverse = factored.isSingular ? undefined : factored.solve(identity);
    return inverse && frobenius(inverse) < 1e100 ? inverse : undefined;
  };
  const evaluate = (x: Vector): Evaluation => {
    const inverse = inverseAt(x);
    if (!inverse) return { value: Infinity, gradient: x };
    const K = multiply(Y, inverse);
    const cost = costOf(problem, K);
    const conditions = conditioning(X, inverse, widths);
    const floored = cost.value + 1e-12 * (weights.normality * frobenius(A)) ** 2;
    const byY = timesAdjoint(cost.slope, inverse).scale(1 / floored);
    slopes
      .assign(multiplyInto(conditions.slope, K, byY, { opA: 'C', alpha: -1, beta: weights.condition / conditions.value }))
      .assign(byY, n);
    const gradient: number[] = [];
    for (const { u, basis, slope } of columns)
      for (const entry of multiplyInto(u, basis, slope, { opA: 'T' }).data) gradient.push(entry);
    return { value: Math.log(floored) + weights.condition * Math.log(conditions.value), gradient };
  };
  const { x } = minimize(
    evaluate,
    columns.flatMap(({ u }) => [...u.data]),
    control,
  );
  const inverse = inverseAt(x);
  const K = inverse && multiply(Y, inverse);
  return K && (weights.condition > 0 || costOf(problem, K).value < costOf(problem, start).value) ? K : undefined;
}

/** The greatest distance from a wanted pole to the one that stands for it. */
export const poleError = (wanted: readonly Complex[], found: readonly Complex[]): number =>
  found.length < wanted.length
    ? Infinity
    : greatest([0, ...matched(wanted, found).map((k, j) => cx.distance(found[k], wanted[j]))]);

/** Beyond this many unknowns the greedy gain stands. */
const MOST_REFINED = 20_000;
/**
 * The greedy gain knows nothing of another measure of effort, so random starts join it. The least effort is often
 * at a singular pencil, from which each start is kept by one of these weights on the poles' condition.
 */
const BARRIERS = [0.1, 0.1, 0.03, 0.03, 0.01, 0.01, 0.003, 0];

export function assignPoles(problem: Assignment, control: IterationControl): Matrix {
  const { A, B, poles } = problem;
  const start = greedy(problem, control);
  if (B.cols === 1 || B.rows * B.cols > MOST_REFINED || !Number.isFinite(frobenius(start)) || costOf(problem, start).value === 0)
    return start;
  // Nearly dependent eigenvectors make Y X^-1 inaccurate, where the Schur vectors are not.
  const errorOf = (K: Matrix): number => poleError(poles, eigenvalues(subtract(A, multiply(B, K))));
  const allowed = Math.max(4 * errorOf(start), (problem.effort ? 1e-8 : 1e-12) * greatest(poles.map(cx.abs)));
  const better = (problem.effort ? BARRIERS : [0]).flatMap((barrier, seed) => {
    control.renew();
    const weights = { ...problem.weights, condition: Math.max(problem.weights.condition, barrier) };
    const K = refined({ ...problem, weights }, start, control, seed);
    return K && errorOf(K) <= allowed ? [K] : [];
  });
  return minBy(better, (K) => costOf(problem, K).value) ?? start;
}
