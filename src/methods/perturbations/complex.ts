import { scaled } from '#lib';
import type { PerturbationClass } from './perturbation-class.js';

/** Any complex Δ. The gain is ‖G‖ and the smallest Δ has rank one, so its spectral and Frobenius norms agree. */
export const COMPLEX: PerturbationClass = {
  fidelity: 'norm',
  firstMajorant: { index: 0 },
  read(response) {
    const { value, u, v } = response.largest();
    return { value, u, v, parameters: [] };
  },
  witness(response) {
    const { value, u, v } = response.largest();
    return { U: scaled(v, 1 / value), V: u.clone(), size: 1 / value };
  },
};
