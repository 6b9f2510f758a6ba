/**
 * G(s) ≈ exp(-s delay) (Σ cₖ φₖ(s) + d) by weighted least squares, with poles that all channels share. Vector fitting moves the
 * poles (Gustavsen and Semlyen 1999), with relaxation (Gustavsen 2006) and one small triangle for all channels (Deschrijver et
 * al. 2008). It stops short of a minimum, which Gauss-Newton steps on the poles and the delay then reach (Kaufman 1975).
 */

import type { Complex } from '#lib';
import {
  accumulate,
  adjointTimes,
  cholesky,
  cx,
  eigenvaluesInPlace,
  frobenius,
  largestEntry,
  Matrix,
  multiply,
  multiplyInto,
  pseudoInverse,
  qr,
  retriangularize,
  sideBySide,
  solveTriangular,
  stacked,
  subtract,
  triangularFactor,
  unlessFailing,
} from '#lib';
import type { Meter } from '../../support/control.js';
import { range, sortBy } from '../../support/lists.js';
import { basisAt, basisRealization, orderOfPoles, statesOfPole } from './basis.js';

export interface FitProblem {
  frequencies: Float64Array;
  weights: Float64Array;
  /** The weighted samples, a column for each channel: real parts above imaginary ones. */
  data: Matrix;
  isStable: boolean;
  meter: Meter;
}

/** What is not linear in a fit. */
export interface Shape {
  poles: Complex[];
  delay: number;
  /** Whether it has the constant d. */
  isDirect: boolean;
}

export interface Fit extends Shape {
  /** A column for each channel. */
  coefficients: Matrix;
  /** The norm of the residual over that of the data. */
  error: number;
  /** The data with the delay taken out, and what the fit leaves of them. */
  target: Matrix;
  residual: Matrix;
  /** The unweighted basis, and the factors of the weighted one. */
  basis: Matrix;
  Q: Matrix;
  R: Matrix;
}

/** Each unknown is pulled to 0 with this share of its column's norm, which settles those that the data leave open. */
const RIDGE = 1e-14;
/** A pole stays within this factor above the band, and off the axis by this share of its size or of the lowest frequency. */
const POLE_LIMITS = { far: 1e4, damping: 1e-9 };
/** The constant of the relaxed σ is kept this far from 0, since the new poles divide by it. */
const LEAST_CONSTANT = 1e-8;
/** A channel that is below this share of a channel's typical residual has no say in the poles. */
const FAINT = 0.5;
/** Normal equations are several times quicker and lose half the digits, which a fit with so large an error can spare. */
const NORMAL_EQUATIONS = { leastError: 1e-3, ridge: 1e-14 };
/** Levenberg's damping starts here, and changes by this factor so many times in one step at most. Below the least it changes nothing. */
const LEVENBERG = { first: 1e-3, factor: 10, tries: 5, least: 1e-14 };
/** An iteration that leaves more than this share of the error has stalled. */
const STALLED = 0.99;

const columnNorms = (M: Matrix): number[] => range(M.cols).map((j) => frobenius(M.columns(j)));

/** Each sample of the columns of M times its own complex factor, whose parts are stacked as theirs are. */
function timesSamples(into: Matrix, M: Matrix, factors: Float64Array): Matrix {
  const count = M.rows >> 1;
  const from = M.data;
  const to = into.data;
  const end = M.rows * M.cols;
  for (let at = 0; at < end; at += 2 * count) {
    for (let k = 0; k < count; k++) {
      const re = from[at + k];
      const im = from[at + count + k];
      to[at + k] = re * factors[k] - im * factors[count + k];
      to[at + count + k] = re * factors[count + k] + im * factors[k];
    }
  }
  return into;
}

const columnOf = (M: Matrix, j: number): Float64Array => M.data.subarray(j * M.rows, (j + 1) * M.rows);

/** The data times exp(s delay). */
export function advanced({ frequencies, data }: Pick<FitProblem, 'frequencies' | 'data'>, delay: number): Matrix {
  if (delay === 0) return data;
  const turns = new Float64Array(data.rows);
  for (const [k, frequency] of frequencies.entries()) {
    turns[k] = Math.cos(frequency * delay);
    turns[k + frequencies.length] = Math.sin(frequency * delay);
  }
  return timesSamples(Matrix.zeros(data.rows, data.cols), data, turns);
}

/** The best coefficients for this shape. */
export function fitOf(problem: FitProblem, { poles, delay, isDirect }: Shape, isChained = true): Fit {
  const { frequencies, weights, data, meter } = problem;
  meter.checkSignal();
  meter.factorizations++;
  const basis = basisAt(frequencies, poles, isChained);
  const unknowns = basis.cols - (isDirect ? 0 : 1);
  const factors = new Float64Array(data.rows);
  factors.set(weights);
  const weighted = timesSamples(Matrix.zeros(data.rows, unknowns), basis.columns(0, unknowns), factors);
  const ridge = Matrix.diagonal(columnNorms(weighted).map((size) => RIDGE * size || 1));
  const { Q: whole, R } = qr(stacked([weighted, ridge]));
  const Q = whole.block(0, 0, data.rows, unknowns);
  const target = advanced(problem, delay);
  const coefficients = solveTriangular(R, adjointTimes(Q, target));
  const residual = multiplyInto(target.clone(), weighted, coefficients, { alpha: -1, beta: 1 });
  const error = frobenius(residual) / frobenius(data);
  return { poles, delay, isDirect, coefficients, error, target, residual, basis, Q, R };
}

/** The poles as a fit may have them, slowest first. An unstable one is mirrored, which keeps its gain. */
export function admissible({ frequencies, isStable }: FitProblem, values: readonly Complex[]): Complex[] {
  const lowest = frequencies[0] || frequencies[1];
  const farthest = POLE_LIMITS.far * frequencies[frequencies.length - 1];
  const poles = values
    .map((value) => (cx.isFiniteComplex(value) ? value : cx.complex(-farthest)))
    .filter(({ im }) => im >= 0)
    .map((value) => {
      const { re, im } = cx.scale(value, Math.min(1, farthest / cx.abs(value)));
      const size = Math.max(Math.abs(re), POLE_LIMITS.damping * Math.max(im, lowest));
      return cx.complex(isStable || re <= 0 ? -size : size, im);
    });
  return sortBy(poles, cx.abs);
}

/** The zeros of σ = constant + Σ cₖ φₖ. */
function zerosOf(problem: FitProblem, poles: Complex[], c: Matrix, constant: number): Complex[] {
  const { A, b } = basisRealization(poles);
  multiplyInto(A, b, c, { opB: 'C', alpha: -1 / constant, beta: 1 });
  problem.meter.eigensolves++;
  return Number.isFinite(largestEntry(A)) ? admissible(problem, eigenvaluesInPlace(A)) : poles;
}

/** Each channel gives a block: its own column of `factors` times each of the `columns`, sample by sample, and then its residual. */
interface Blocks {
  columns: Matrix;
  factors: Matrix;
  channels: number[];
}

/** The Gram matrix of the blocks less that of their parts along Q. The first is one product for all channels, and the residual has no such part. */
function triangleByNormalEquations({ Q, residual }: Fit, { columns, factors, channels }: Blocks): Matrix {
  const count = columns.rows >> 1;
  const width = columns.cols;
  const block = Matrix.zeros(columns.rows, width);
  const squares = new Float64Array(columns.rows);
  const gram = Matrix.zeros(width + 1);
  const square = gram.block(0, 0, width, width);
  for (const channel of channels) {
    const factor = columnOf(factors, channel);
    for (let k = 0; k < count; k++) squares[k] += factor[k] ** 2 + factor[count + k] ** 2;
    const along = adjointTimes(Q, timesSamples(block, columns, factor));
    multiplyInto(square, along, along, { opA: 'C', alpha: -1, beta: 1 });
    multiplyInto(gram.block(0, width, width, 1), block, residual.columns(channel), { opA: 'C', beta: 1 });
  }
  const whole = adjointTimes(columns, timesSamples(block, columns, squares));
  for (let j = 0; j < width; j++) whole.set(j, j, (1 + NORMAL_EQUATIONS.ridge) * whole.re(j, j));
  accumulate(square, whole);
  gram.set(width, width, frobenius(residual) ** 2);
  return cholesky(gram);
}

/** The triangle of all the blocks, once each channel's own coefficients are eliminated. */
function sharedTriangle(fit: Fit, columns: Matrix, factors: Matrix): Matrix {
  const { Q, target, residual, error } = fit;
  const floor = (FAINT * frobenius(residual)) / Math.sqrt(target.cols);
  const channels = columnNorms(target).flatMap((size, channel) => (size < floor ? [] : [channel]));
  const isRough = channels.length > 1 && error > NORMAL_EQUATIONS.leastError;
  const quick =
    isRough && unlessFailing('NOT_POSITIVE_DEFINITE', () => triangleByNormalEquations(fit, { columns, factors, channels }));
  if (quick) return quick;
  const block = Matrix.zeros(target.rows, columns.cols + 1);
  const R = Matrix.zeros(block.cols);
  for (const channel of channels) {
    timesSamples(block, columns, columnOf(factors, channel)).assign(residual.columns(channel), 0, columns.cols);
    retriangularize(R, multiplyInto(block, Q, adjointTimes(Q, block), { alpha: -1, beta: 1 }));
  }
  return R;
}

/** The x that minimises ‖R [x; -1]‖² + ‖damping D x‖², where D holds the norms of the columns. */
function dampedSolution(R: Matrix, damping: number): Matrix {
  const unknowns = R.cols - 1;
  const norms = columnNorms(R).map((size, j) => (j < unknowns ? damping * size || 1 : 0));
  const damped = retriangularize(R.clone(), Matrix.diagonal(norms));
  return solveTriangular(damped.block(0, 0, unknowns, unknowns), damped.block(0, unknowns, unknowns, 1));
}

/** One step of vector fitting: σ G is fitted with the old poles, and the zeros of σ are the new ones. The mean of Re σ is held at 1. */
function relocated(problem: FitProblem, fit: Fit): Fit {
  const { basis, target } = fit;
  const order = basis.cols - 1;
  const count = problem.frequencies.length;
  // The data times the constant, less their part along Q, are the residual. So it serves as the last column.
  const triangle = sharedTriangle(fit, basis.columns(0, order), target);
  const means = multiply(Matrix.zeros(1, count).fill(1 / count), basis.block(0, 0, count, basis.cols));
  const relaxation = sideBySide([means, Matrix.identity(1)]).scale(frobenius(target));
  const c = dampedSolution(retriangularize(Matrix.zeros(order + 2).assign(triangle), relaxation), RIDGE);
  const constant = Math.abs(c.re(order, 0)) > LEAST_CONSTANT ? c.re(order, 0) : LEAST_CONSTANT;
  return fitOf(problem, { ...fit, poles: zerosOf(problem, fit.poles, c.block(0, 0, order, 1), constant) });
}

/** The best fit in so many steps of vector fitting. */
export function vectorFitted(problem: FitProblem, start: Fit, steps: number): Fit {
  let best = start;
  let fit = start;
  for (let step = 0; step < steps && start.poles.length > 0; step++) {
    const before = fit.error;
    fit = relocated(problem, fit);
    if (fit.error < best.error) best = fit;
    if (fit.error > STALLED * before && before > STALLED * fit.error) break;
  }
  return best;
}

/** Gauss-Newton steps. To first order the fit F becomes F (1 - Σ cₖ φₖ - s δ), which has the zeros of 1 + Σ cₖ φₖ for poles and δ more delay. */
export function descended(problem: FitProblem, start: Fit, steps: number, movesDelay: boolean, stalled = STALLED): Fit {
  const { frequencies } = problem;
  const order = orderOfPoles(start.poles);
  const unknowns = order + (movesDelay ? 1 : 0);
  let fit = start;
  let damping = LEVENBERG.first;
  for (let step = 0; step < steps && unknowns > 0; step++) {
    const { residual } = fit;
    const fitted = subtract(residual, fit.target);
    const slopes = Matrix.zeros(residual.rows, unknowns).assign(fit.basis.columns(0, order));
    if (movesDelay) slopes.data.set(frequencies, order * slopes.rows + frequencies.length);
    const triangle = sharedTriangle(fit, slopes, fitted);
    const before = fit;
    const dampingBefore = damping;
    for (let tries = 0; tries < LEVENBERG.tries && fit === before; tries++) {
      const change = dampedSolution(triangle, damping);
      const poles = order > 0 ? zerosOf(problem, fit.poles, change.block(0, 0, order, 1), 1) : [];
      const delay = movesDelay ? Math.max(0, fit.delay + change.re(order, 0)) : fit.delay;
      const tried = fitOf(problem, { ...fit, poles, delay });
      if (tried.error < fit.error) fit = tried;
      damping = fit === before ? damping * LEVENBERG.factor : damping / LEVENBERG.factor;
    }
    // Along a narrow valley the steps gain little until the damping has fallen, which a thorough descent waits for.
    const isEasing = stalled > STALLED && damping < dampingBefore && damping > LEVENBERG.least;
    if (fit.error > stalled * before.error && !isEasing) break;
  }
  return fit;
}

/** For each pole, how much the squared residual would grow without it, if the others stayed. That is cᵀ S⁻¹ c, for its coefficients c and their covariance S. */
export function lossesOf(problem: FitProblem, shape: Shape): number[] {
  const { coefficients, R } = fitOf(problem, shape, false);
  const spread = solveTriangular(R, Matrix.identity(R.rows)).transpose();
  let at = 0;
  return shape.poles.map((pole) => {
    const states = statesOfPole(pole);
    const root = triangularFactor(spread.columns(at, states));
    const own = coefficients.block(at, 0, states, coefficients.cols);
    at += states;
    return frobenius(multiply(pseudoInverse(root.transpose()), own)) ** 2;
  });
}
