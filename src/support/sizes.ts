/** The orders at which the dense methods give way to the sparse ones, and the memory that they need. */

import { requireMemory } from '#lib';

/** Up to this order a dense eigensolve is quicker and surer than a Krylov one. */
export const SMALL_ORDER = 80;

/** Arrays of n² numbers alive at the peak: the Schur form, and a level-set pencil with its transform. */
const SQUARES_HELD = 32;

export function requireDenseRoom(order: number, complex: boolean): void {
  requireMemory(8 * SQUARES_HELD * order ** 2 * (complex ? 2 : 1), () => `a dense method at order ${order}`);
}
