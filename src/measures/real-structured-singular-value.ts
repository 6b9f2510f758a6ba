import { asDense, InputError, type Matrix, type MatrixLike, norm, requireFinite, shapeOf, timesAdjoint } from '#lib';
import { realGain, realWitness } from '../methods/perturbations/real-mu.js';
import { EPS } from '../support/numbers.js';
import { serializable } from './result.js';

export interface RealStructuredSingularValue {
  /** μ = 1 / min{‖Δ‖ : Δ is real and I - Δ M is singular}; 0 if there is no such Δ. */
  value: number;
  /** That Δ, of rank two at most, as U V^T and whole; null if there is none. */
  perturbation: { U: Matrix; V: Matrix; matrix: Matrix } | null;
}

/** The real structured singular value of a complex matrix, with its worst real perturbation (Qiu et al. 1995). */
export function realStructuredSingularValue(matrix: MatrixLike): RealStructuredSingularValue {
  const M = requireFinite(asDense(matrix, 'M'), 'M');
  if (M.rows * M.cols === 0) throw new InputError('EMPTY', `M is empty (${shapeOf(M)})`);
  const value = realGain(M);
  if (value <= 8 * EPS * norm(M, 'frobenius')) return { value: 0, perturbation: null };
  const { U, V } = realWitness(M);
  return serializable({ value, perturbation: { U, V, matrix: timesAdjoint(U, V) } });
}
