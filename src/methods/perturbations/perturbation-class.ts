/** A set of allowed perturbations with a norm, seen through the gain 1 / min{‖Δ‖ : I - Δ G is singular}. */
import { add, blockDiagonal, Matrix, multiply } from '#lib';
import type { Fidelity, Response, Scaling } from '../../forms/transfer.js';

/** Δ = U V^H */
export interface LowRank {
  U: Matrix;
  V: Matrix;
}

export interface Reading {
  /** The gain that some perturbation attains. */
  value: number;
  /** The gain changes with G by Re trace(u^H dG v). */
  u: Matrix;
  v: Matrix;
  /** They pick the majorant that is lowest at this G. */
  parameters: readonly number[];
}

/** A singular value of a scaled G that is nowhere below the gain. */
export interface Majorant {
  /** None for G itself. */
  scaling?: Scaling;
  /** Present if the scaled G is unitarily equivalent to `scaledForm` at this γ, which is real and quicker to work with. */
  gamma?: number;
  /** 0 for the largest singular value, 1 for the second. */
  index: 0 | 1;
}

export interface PerturbationClass {
  readonly fidelity: Fidelity;
  /** The majorant to test before anything is known. */
  readonly firstMajorant: Majorant;
  /** A family of majorants whose lower envelope is the gain. Absent if the first one is the gain itself. */
  readonly majorant?: (parameters: readonly number[]) => Majorant;
  /** The nearest parameters at which a level test is accurate. */
  readonly testable?: (parameters: readonly number[]) => readonly number[];
  /** Whether Δ is real, so that the gain jumps where G turns real. */
  readonly isReal?: boolean;
  /** A scalar function at whose zeros the gain may jump above its values nearby. */
  readonly spikes?: Scaling;
  /** Whether the gain is zero everywhere but at those jumps. */
  readonly onlySpikes?: boolean;
  /** `near` holds the parameters of a reading at a point nearby. A gain well below `ceiling` may be overstated, but stays below it. */
  read(response: Response, near?: readonly number[], ceiling?: number): Reading;
  /** The smallest perturbation, and its norm. */
  witness(response: Response): LowRank & { size: number };
}

export function scaledMatrix(G: Matrix, scaling: Scaling | undefined): Matrix {
  if (!scaling) return G;
  const product = multiply(scaling.left, multiply(scaling.paired ? blockDiagonal([G, G.conj()]) : G, scaling.right));
  return scaling.offset ? add(product, scaling.offset) : product;
}

/** [[X, -γ Y], [Y / γ, X]], for G = X + i Y. */
export function scaledForm(X: Matrix, Y: Matrix, gamma: number): Matrix {
  const { rows, cols } = X;
  const P = Matrix.zeros(2 * rows, 2 * cols)
    .assign(X)
    .assign(X, rows, cols)
    .assign(Y, 0, cols)
    .assign(Y, rows, 0);
  P.block(0, cols, rows, cols).scale(-gamma);
  P.block(rows, 0, rows, cols).scale(1 / gamma);
  return P;
}

/** The matrix whose singular value the majorant is. */
export const majorizing = (G: Matrix, majorant: Majorant): Matrix =>
  majorant.gamma ? scaledForm(G.real(), G.imag(), majorant.gamma) : scaledMatrix(G, majorant.scaling);
