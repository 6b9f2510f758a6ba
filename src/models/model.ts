/** A model is plain data, and `JSON.stringify` of it gives its job form. */

import type { MatrixLike } from '#lib';
import type { BlockDiagram } from './block-diagram.js';
import type { DelayPlant } from './delay-plant.js';
import type { DelaySystem } from './delay-system.js';
import type { MatrixModel } from './matrix.js';
import type { MeasuredConnection } from './measured/connection.js';
import type { MeasuredResponse } from './measured/kind.js';
import type { NonlinearProblem } from './nonlinear/kind.js';
import type { MatrixPolynomial } from './polynomial.js';
import type { StateSpace } from './state-space.js';
import type { UncertainSystem } from './uncertain/kind.js';

export type Model =
  | MatrixModel
  | StateSpace
  | DelaySystem
  | DelayPlant
  | BlockDiagram
  | UncertainSystem
  | MatrixPolynomial
  | NonlinearProblem
  | MeasuredResponse
  | MeasuredConnection;

/** A model, its job form, or a square matrix. */
export type ModelLike = Model | MatrixLike | { readonly kind: string; readonly [field: string]: unknown };
