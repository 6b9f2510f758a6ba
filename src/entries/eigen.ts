/** `resolvent/eigen`: a few eigenvalues or singular values of large problems. */

export type { Operator } from '../eigen/krylov/operator.js';
export { type RitzStart, ritzStart } from '../eigen/krylov/ritz-start.js';
export {
  type AffineFamily,
  type ParametricBounds,
  type ParametricOptions,
  parametricBounds,
} from '../eigen/parametric/constraints.js';
export { type EigsOptions, type EigsResult, eigs } from '../eigen/partial/eigs.js';
export { type GsvdsOptions, type GsvdsResult, gsvds } from '../eigen/partial/gsvds.js';
export { type SvdsOptions, type SvdsResult, svds } from '../eigen/partial/svds.js';
export { type Quasiseparable, type QuasiseparableSpec, quasiseparable } from '../eigen/quasiseparable/quasiseparable.js';
export type { Recurrence } from '../eigen/quasiseparable/recurrences.js';
export { type EllipseMode, type EllipseModes, type EllipseSpec, ellipseModes } from '../eigen/two-parameter/ellipse.js';
export { type TwoParameterOptions, type TwoParameterResult, twoParameterEigen } from '../eigen/two-parameter/solve.js';
export { plotEllipseMode } from '../report/plots/vibration.js';
