/**
 * What the methods need from a model. Every model closes a loop around its perturbation:
 * z is an eigenvalue of the perturbed model when I - Δ G(z) is singular, for a transfer function G.
 */
import type { Complex, Matrix } from '#lib';
import type { MatrixFunction } from '../eigen/nonlinear/matrix-function.js';
import type { SingularTriple } from '../eigen/partial/largest-singular.js';
import type { Meter } from '../support/control.js';
import type { Interval } from '../support/intervals.js';
import type { Boundary, Curve } from './boundary.js';

export interface Sensitivity {
  /** trace(u^H G'(z) v) */
  derivative: Complex;
  /** How much rounding may have changed trace(u^H G(z) v). */
  noise: number;
}

/** G at one point. */
export interface Response {
  matrix(): Matrix;
  largest(): SingularTriple;
  sensitivity(u: Matrix, v: Matrix): Sensitivity;
}

/**
 * `norm`: quick, and G may be in other unitary bases. `entries`: quick, in the model's own bases.
 * `precise`: from the model's own matrices, with no reduction in between.
 */
export type Fidelity = 'norm' | 'entries' | 'precise';

/** The function `left` G `right`; if `paired`, with diag(G, conj G) in place of G. */
export interface Scaling {
  left: Matrix;
  right: Matrix;
  paired: boolean;
}

export interface LevelTest {
  /** A singular value equals this at a crossing. Zero asks for the zeros of a scalar function. */
  level: number;
  scaling?: Scaling | undefined;
  /** Crossings elsewhere are of no interest. */
  within: readonly Interval[];
}

export interface Spectrum {
  /** The finite eigenvalues: all of them, or of infinitely many the outermost. */
  values: Complex[];
  /** At each point, about how many times over a rounding error in the model could make it an eigenvalue. */
  blur(points: readonly Complex[]): number[];
  /** Whether each point costs a factorization. */
  costly?: boolean;
}

/** Enough for the local methods. */
export interface LocalSystem {
  readonly meter: Meter;
  /** Whether the data are real, which makes everything symmetric about the real axis. */
  readonly isReal: boolean;
  /** A typical size of z. */
  readonly scale: number;
  /** The longest stretch of a line over which G can be smooth, where more than the poles limit that. */
  readonly longestReach?: number;
  /** The height of Δ. */
  readonly inputs: number;
  /** The width of each block in Δ = [Δ_0 … Δ_m]. */
  readonly outputs: readonly number[];
  /** T(z), singular at the eigenvalues. */
  readonly characteristic: MatrixFunction;

  spectrum(boundary: Boundary): Spectrum;
  /** Undefined at a pole. */
  response(z: Complex, fidelity: Fidelity): Response | undefined;
  /** The limit of G far from the origin; `zero` saves forming a zero matrix. */
  atInfinity(): Matrix | 'zero' | 'unbounded';
  /** Rough values of ‖G‖ at many points, from below, where that is much cheaper than one at a time. */
  screen?(points: readonly Complex[]): number[];
  /**
   * Parameters at which ‖G‖ is above the level, and none only if it is nowhere above: a shortcut past
   * the eigenproblem. Undefined if it cannot be decided to that relative tolerance.
   */
  pointsAbove?(curve: Curve, level: number, tolerance: number): number[] | undefined;
  crossings?: System['crossings'];
}

export interface System extends LocalSystem {
  /** Parameters on the curve that include every crossing. */
  crossings(curve: Curve, test: LevelTest): number[];
}

export interface Reduction {
  discrete?: boolean;
  /** Never inverts E, and takes every response from a factorization of the model's own matrices. */
  careful?: boolean;
}
