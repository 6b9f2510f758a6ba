/** `resolvent/eigen`: a few eigenvalues or singular values of large problems. */
export { type EigsOptions, type EigsResult, eigs } from './eigs.js';
export { type GsvdsOptions, type GsvdsResult, gsvds } from './gsvds.js';
export type { Operator } from './krylov/operator.js';
export { type AffineFamily, type ParametricBounds, type ParametricOptions, parametricBounds } from './parametric/constraints.js';
export { type SvdsOptions, type SvdsResult, svds } from './svds.js';
