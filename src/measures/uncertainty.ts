/** The options that say which perturbations are allowed, and the class or structure that they pick. */

import * as z from 'zod';
import {
  type AnyMatrix,
  asMatrix,
  InputError,
  isRecord,
  type MatrixLike,
  requireFinite,
  shapeOf,
  TooLargeError,
  UnsupportedError,
} from '#lib';
import type { Curve } from '../forms/boundary.js';
import type { FirstOrderEquation } from '../forms/equation.js';
import { type Equation, firstOrderEquation } from '../forms/equation.js';
import { COMPLEX } from '../methods/perturbations/complex.js';
import { eachPerturbations } from '../methods/perturbations/each.js';
import type { PerturbationClass } from '../methods/perturbations/perturbation-class.js';
import { realPerturbations } from '../methods/perturbations/real.js';
import {
  basisStructure,
  lowRankStructure,
  patternOf,
  patternStructure,
  type Structure,
  toeplitzStructure,
} from '../methods/two-level/structure.js';
import { record } from '../support/validation.js';
import type { Subject } from './subject.js';

const matrix = z.custom<MatrixLike>((value) => typeof value === 'object' && value !== null);
export const structureSchema = z.union(
  [z.enum(['sparsity', 'toeplitz']), record({ mask: matrix }), record({ basis: z.array(matrix).min(1) })],
  {
    error: 'must be "sparsity", "toeplitz", {mask: a matrix} or {basis: a list of matrices}',
  },
);

export const uncertaintyOptions = {
  field: z.enum(['complex', 'real']).default('complex'),
  norm: z.enum(['spectral', 'frobenius']).optional(),
  structure: structureSchema.optional(),
};
export type Uncertainty = z.output<z.ZodObject<typeof uncertaintyOptions>>;

/** A Toeplitz perturbation is dense, so its entries must be few enough to hold many times over. */
const MOST_TOEPLITZ_ENTRIES = 4e6;

/** Fills in the norm, which is Frobenius under a structure. */
export function settleNorm(options: Uncertainty): void {
  options.norm ??= options.structure ? 'frobenius' : 'spectral';
  if (options.structure && options.norm === 'spectral') {
    throw new UnsupportedError(
      'a structure is measured in the Frobenius norm. The choices are: no structure with either norm, or a structure with norm "frobenius"',
    );
  }
}

export function perturbationClass(subject: Subject, { field }: Pick<Uncertainty, 'field'>, curve: Curve): PerturbationClass {
  const { each, weighting } = subject.equation;
  const active = each && weighting ? weighting.weights.map((weight) => weight > 0) : [];
  const separate = active.filter(Boolean).length > 1;
  if (field === 'real' && separate) {
    throw new UnsupportedError(
      'field "real" needs weightNorm "joint": with "each" it is a block-structured real problem, for which no exact method is known',
    );
  }
  const system = subject.system(curve.boundary.time);
  if (field === 'real') return realPerturbations(system, curve);
  return separate ? eachPerturbations(system.inputs, system.outputs, active) : COMPLEX;
}

/** The matrices that a structure names, each of the shape of Δ. For `sparsity` that is A. */
export function matricesOfStructure(
  equation: Equation,
  structure: Exclude<Uncertainty['structure'], 'toeplitz' | undefined>,
): AnyMatrix[] {
  const { rows, widths } = equation.shape;
  if (structure === 'sparsity') {
    const plant = equation.firstOrder;
    if (plant && !plant.B && !plant.C) return [plant.A];
    throw new UnsupportedError(
      'structure "sparsity" is the pattern of A, so Δ must act on A itself. With B or C, the choices are "toeplitz", {mask} and {basis}',
    );
  }
  const named =
    'mask' in structure
      ? [['options.structure.mask', structure.mask] as const]
      : structure.basis.map((M, k) => [`options.structure.basis[${k}]`, M] as const);
  return named.map(([name, form]) => {
    const M = requireFinite(asMatrix(form, name), name);
    if (M.rows !== rows || M.cols !== widths[0])
      throw new InputError('SHAPE_MISMATCH', `${name} is ${shapeOf(M)}, but Δ is ${rows} by ${widths[0]} for this model`);
    return M;
  });
}

export function structureOf(model: FirstOrderEquation, { field, norm = 'spectral', structure }: Uncertainty): Structure {
  const real = field === 'real';
  const equation = firstOrderEquation(model);
  if (!structure) return lowRankStructure(real, norm);
  if (structure === 'toeplitz') {
    const { rows, widths } = equation.shape;
    if (rows * widths[0] <= MOST_TOEPLITZ_ENTRIES) return toeplitzStructure(rows, widths[0], real);
    throw new TooLargeError(
      `a Toeplitz perturbation of ${rows} by ${widths[0]} is dense; give the diagonals that may change as {basis}`,
    );
  }
  const matrices = matricesOfStructure(equation, structure);
  if (!isRecord(structure) || !('basis' in structure)) return patternStructure(patternOf(matrices), real);
  if (real && matrices.some((M) => M.isComplex))
    throw new UnsupportedError('field "real" needs a real basis. The choices are a real basis, or field "complex"');
  return basisStructure(matrices, real);
}
