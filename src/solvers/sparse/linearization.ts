/** A sparse pencil with the eigenvalues of a large model, whose eigenvectors begin with the model's own. */

import type { AnyMatrix } from '#lib';

export interface Linearization {
  A: AnyMatrix;
  E?: AnyMatrix | undefined;
  /** For a polynomial: the corner block of (z E - A)^-1, times this, is T(z)^-1. */
  feed?: number;
  /** Whether its eigenvalues are only near the model's. */
  approximate?: boolean;
  /** Whether the discretisation is too coarse for the highest frequencies that could matter. */
  truncated?: boolean;
  /** How far to the left an approximate one may be centred. */
  leftmost?: number;
}
