/**
 * The least, over a part of the plane, of f(z) = σ_min [T(z) / w(z), B] for a matrix polynomial T. With no B and
 * w the distance beyond the boundary it is the reciprocal of the Kreiss constant. Otherwise it is a distance to
 * uncontrollability, with w² = sum w_j² |z|^(2j) (Eising 1984; Mengi 2006).
 */
import { accumulate, type Complex, cx, Matrix, normBound, sideBySide, singularValues } from '#lib';
import type { Boundary } from '../../forms/boundary.js';
import type { Meter } from '../../support/control.js';
import { sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';

export interface PlanarProblem {
  /** Those of T, the constant one first. */
  coefficients: Matrix[];
  /** A, where T(z) = A - z I and only A is perturbed. The methods that work line by line need that. */
  A: Matrix | undefined;
  B: Matrix | undefined;
  /** Undefined for the Kreiss constant. */
  weights: readonly number[] | undefined;
  boundary: Boundary;
  /** Whether z must be on or beyond the boundary. */
  restricted: boolean;
  /** How far beyond it z must then stay. Next to an eigenvalue on the boundary, f is all rounding. */
  gap?: number;
  isReal: boolean;
  meter: Meter;
}

export interface Candidate {
  z: Complex;
  value: number;
}

/** The best point found, and a value below which f has been shown not to go. */
export interface Minimum extends Candidate {
  lower: number;
  proven: boolean;
}

export function weightAt({ weights, boundary }: PlanarProblem, z: Complex): number {
  return weights ? Math.hypot(...weights.map((weight, j) => weight * cx.abs(z) ** j)) : boundary.position(z) - boundary.edge;
}

/** sum factors[j] coefficients[j] */
export function combination({ coefficients }: PlanarProblem, factors: readonly Complex[]): Matrix {
  return coefficients.reduce(
    (total, K, j) => accumulate(total, K, factors[j]),
    Matrix.zeros(coefficients[0].rows, coefficients[0].rows, true),
  );
}

/** Undefined where f is not defined, or is too large to hold. */
export function matrixAt(problem: PlanarProblem, z: Complex): Matrix | undefined {
  const weight = weightAt(problem, z);
  if (!(weight > 0 && weight < Infinity)) return undefined;
  const T = combination(
    problem,
    problem.coefficients.map((_, j) => cx.scale(cx.power(z, j), 1 / weight)),
  );
  if (!Number.isFinite(normBound(T))) return undefined;
  return problem.B ? sideBySide([T, problem.B]) : T;
}

export function candidateAt(problem: PlanarProblem, z: Complex): Candidate {
  problem.meter.countFactorization();
  const M = matrixAt(problem, z);
  return { z, value: M ? singularValues(M)[M.rows - 1] : Infinity };
}

/** The rounding error in f. */
export function noiseAt(problem: PlanarProblem, z: Complex): number {
  const size = sum(problem.coefficients.map((K, j) => normBound(K) * cx.abs(z) ** j)) / weightAt(problem, z);
  return 4 * EPS * (size + (problem.B ? normBound(problem.B) : 0));
}

/** The least position that z may have. */
export const innermost = ({ restricted, boundary, gap = 0 }: PlanarProblem): number =>
  restricted ? boundary.edge + gap : -Infinity;

/** The nearest allowed point. */
export function allowed(problem: PlanarProblem, z: Complex): Complex {
  const { boundary } = problem;
  return boundary.position(z) < innermost(problem) ? boundary.point(innermost(problem), boundary.parameter(z)) : z;
}
