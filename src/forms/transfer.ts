/**
 * What the methods need from a model. Every model closes a loop around its perturbation:
 * z is an eigenvalue of the perturbed model when I - Δ G(z) is singular, for a transfer function G.
 */

import type { Complex, Matrix } from '#lib';
import type { Meter } from '../support/control.js';
import type { Interval } from '../support/intervals.js';
import type { Boundary, Curve, Rectangle } from './boundary.js';
import type { MatrixFunction } from './matrix-function.js';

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

/** The function `left` G `right` + `offset`; if `paired`, with diag(G, conj G) in place of G. */
export interface Scaling {
  left: Matrix;
  right: Matrix;
  paired: boolean;
  offset?: Matrix | undefined;
}

export interface LevelTest {
  /** A singular value equals this at a crossing. Zero asks for the zeros of a scalar function. */
  level: number;
  scaling?: Scaling | undefined;
  /** Crossings elsewhere are of no interest. */
  within: readonly Interval[];
  /** Nor are the crossings of a scalar G inside the disc with this real diameter. */
  outside?: Interval | undefined;
  /** Whether, if the crossings are very many, some from all over their range will do. */
  isScouting?: boolean;
}

/** The level test of [[X, -γ Y], [Y / γ, X]], for G = X + i Y and γ² = `square` + `rate` t. */
export interface RealLevel {
  level: number;
  square: number;
  rate: number;
}

export interface Spectrum {
  /** The finite eigenvalues: all of them, or of infinitely many the outermost. */
  values: Complex[];
  /** At each point, about how many times over a rounding error in the model could make it an eigenvalue. */
  blur(points: readonly Complex[]): number[];
  /** Whether `blur` takes a factorization at each point. */
  costly?: boolean;
  /** Where chains of roots kept the count short of the outermost value: the position beyond which it has shown that none is missing. */
  countedFrom?: number | undefined;
}

/** At a frequency beyond all others, arbitrarily small changes of the delays can turn each one's exp(-i ω delay) to any phase. */
export interface Phase {
  delay: number;
  phase: number;
}

export interface FarResponse {
  G: Matrix;
  phases: Phase[];
}

/** What a system with delays does at such frequencies. */
export interface FarField {
  /** Whether a delayed signal reaches the outputs with no dynamics in between. */
  readonly isDelayed: boolean;
  /** The line that its chains of roots can approach, and the phases that put them there. Minus infinity if they run off to the left. */
  readonly chains: { abscissa: number; phases: Phase[] };
  /** The largest G on the line Re z = x, which must be right of the chains. */
  worst(x: number): FarResponse;
  /** G on the axis for the phases that keep real data real. */
  corners(): FarResponse[];
  /** The line right of which ‖G‖ stays below the level; undefined if no delayed path brings it that high. */
  edge(level: number): number | undefined;
}

/** The roots of a system that has infinitely many. Each list is complete, by a count, and has the rightmost first. */
export interface Roots {
  rightOf(x: number): Complex[];
  count(x: number): number;
  /** `wanted` or more, if there are so many within reach. */
  rightmost(wanted: number): Complex[];
  inside(box: Rectangle): Complex[];
  /** No root is on the imaginary axis beyond this frequency, whatever the delays. */
  bandwidth(): number;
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
  /** The limit of G far from the origin, or its largest value there on the line at this position; `zero` saves forming a zero matrix. */
  atInfinity(position?: number): Matrix | 'zero' | 'unbounded';
  readonly far?: FarField;
  roots?(): Roots;
  /** ‖G‖ as a `norm` response has it, with the sensitivity of its logarithm. Undefined where that response is as quick. */
  gain?(z: Complex): (Sensitivity & { value: number }) | undefined;
  /** Rough values of ‖G‖ at many points, from below, where that is much cheaper than one at a time. */
  screen?(points: readonly Complex[]): number[];
  /**
   * Parameters at which ‖G‖ is above the level, and none only if it is nowhere above: a shortcut past
   * the eigenproblem. Undefined if it cannot be decided to that relative tolerance.
   */
  pointsAbove?(curve: Curve, level: number, tolerance: number): number[] | undefined;
  crossings?: System['crossings'];
  /** The level test of the real radius, where the model's form allows a better one. */
  realCrossings?(curve: Curve, test: RealLevel): number[] | undefined;
}

/** Enough to follow the gain, with no T to hand. */
export type Gains = Omit<LocalSystem, 'characteristic'>;

export interface System extends LocalSystem {
  /** Parameters on the curve that include every crossing. It fails with `NO_CONVERGENCE` if they are too many to find. */
  crossings(curve: Curve, test: LevelTest): number[];
}

export interface Reduction {
  discrete?: boolean;
  /** Never inverts E, and takes every response from a factorization of the model's own matrices. */
  careful?: boolean;
}

/** G v = value u, with unit u and v. */
export interface SingularTriple {
  value: number;
  u: Matrix;
  v: Matrix;
}
