/** Models whose coefficients are each perturbed, as A_i + w_i Δ_i. */

import * as z from 'zod';
import { type AnyMatrix, multiplyInto, norm, normBound } from '#lib';
import { LargestSingular, type LinearMap } from '../eigen/partial/largest-singular.js';
import type { Equation, Weighted } from '../forms/equation.js';
import { range } from '../support/lists.js';
import { requireLength } from './checks.js';
import { type NamedMatrices, numberRow, type Workspace } from './workspace.js';

/** A weight needs few digits, so Lanczos runs with so many vectors, and to this residual. */
const LANCZOS = { vectors: 60, residual: 1e-8 };

export const weightingFields = {
  weights: z
    .union([z.array(z.number().min(0)), z.literal('relative')], { error: 'must be a list of numbers, or "relative"' })
    .optional(),
  weightNorm: z.enum(['joint', 'each']).optional(),
};

/** Up to this order an SVD is as quick as Lanczos. */
const SVD_ORDER = 100;

/** The spectral norm, without making a sparse matrix dense. A missing matrix is the identity. */
export function spectralNorm(M: AnyMatrix | undefined): number {
  if (!M) return 1;
  if (Math.min(M.rows, M.cols) <= SVD_ORDER || normBound(M) === 0) return normBound(M) && norm(M);
  const map: LinearMap = {
    rows: M.rows,
    apply: (x, y) => void multiplyInto(y, M, x),
    applyAdjoint: (y, x) => void multiplyInto(x, M, y, { opA: 'C' }),
  };
  return new LargestSingular(M.cols, LANCZOS.vectors).solve(map, LANCZOS.residual).value;
}

/** The weights under which a perturbation of size 1 is as large as each of these coefficients. */
export const relativeWeights = (
  coefficients: readonly (AnyMatrix | undefined)[],
  B?: AnyMatrix,
  C?: readonly (AnyMatrix | undefined)[],
): number[] => coefficients.map((M, k) => spectralNorm(M) / (spectralNorm(B) * spectralNorm(C?.[k]) || Infinity));

/** The coefficients that the blocks of Δ change, one each. */
export const perturbedCoefficients = ({ delayed, characteristic }: Equation): readonly (AnyMatrix | undefined)[] =>
  delayed?.A ?? characteristic.terms.map(({ matrix }) => matrix);

const relativeWeightsOf = (equation: Equation): number[] =>
  relativeWeights(perturbedCoefficients(equation), equation.B, equation.delayed?.C);

/** For each coefficient, the share of itself by which a perturbation of size 1 can change it. None if it has no weights. */
export function exposures(equation: Equation): number[] {
  if (!equation.weighting) return [];
  const relative = relativeWeightsOf(equation);
  return equation.weighting.weights.map((weight, k) => weight && weight / relative[k]);
}

/** The weights that make each perturbation relative to its coefficient. One that was exact stays so. */
export function reweighted(equation: Equation): number[] | undefined {
  const { weighting } = equation;
  return weighting && relativeWeightsOf(equation).map((weight, k) => weighting.weights[k] && weight);
}

/** The weights that the fields state, one for each of `count` coefficients. `relative` is called if they ask for relative ones. */
export function weighting(
  { weights, weightNorm = 'joint' }: z.output<z.ZodObject<typeof weightingFields>>,
  count: number,
  listName: string,
  relative: () => number[],
): Weighted {
  const list = weights === 'relative' ? relative() : (weights ?? range(count).map(() => 1));
  return { weights: requireLength(list, 'weights', count, listName), weightNorm };
}

export const weightingIn = (workspace: Workspace): object => ({
  weights: workspace.numbers('weights'),
  weightNorm: workspace.numbers('weightNormEach')?.[0] ? 'each' : undefined,
  B: workspace.find('B')?.load(),
});

export const weightingVariables = ({ weights, weightNorm }: Weighted): NamedMatrices => ({
  weights: numberRow(weights),
  ...(weightNorm === 'each' && { weightNormEach: numberRow([1]) }),
});
