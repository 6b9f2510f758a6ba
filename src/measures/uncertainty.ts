/** The options that say which perturbations are allowed, and the class that they pick. */
import * as z from 'zod';
import { UnsupportedError } from '#lib';
import { COMPLEX } from '../methods/perturbations/complex.js';
import { eachPerturbations } from '../methods/perturbations/each.js';
import type { PerturbationClass } from '../methods/perturbations/perturbation-class.js';
import { realPerturbations } from '../methods/perturbations/real.js';
import type { Curve } from '../models/boundary.js';
import type { Model } from '../models/model.js';
import type { Subject } from '../models/subject.js';

export const uncertaintyOptions = {
  field: z.enum(['complex', 'real']).default('complex'),
  norm: z.enum(['spectral', 'frobenius']).default('spectral'),
};

export interface Uncertainty {
  field: 'complex' | 'real';
  norm: 'spectral' | 'frobenius';
}

/** Which blocks of Δ are measured apart from each other; undefined if Δ is measured whole. */
export function separateBlocks(model: Model): boolean[] | undefined {
  if (!('weightNorm' in model) || model.weightNorm !== 'each') return undefined;
  const active = model.weights.map((weight) => weight > 0);
  return active.filter(Boolean).length > 1 ? active : undefined;
}

export function perturbationClass(subject: Subject, { field, norm }: Uncertainty, curve: Curve): PerturbationClass {
  const active = separateBlocks(subject.model);
  if (field === 'real' && norm === 'frobenius')
    throw new UnsupportedError('real perturbations are measured in the spectral norm only');
  if (field === 'real' && active) {
    throw new UnsupportedError(
      'field "real" needs weightNorm "joint": with "each" it is a block-structured real problem, for which no exact method is known',
    );
  }
  const system = subject.system();
  if (field === 'real') return realPerturbations(system, curve);
  return active ? eachPerturbations(system.inputs, system.outputs, active) : COMPLEX;
}
