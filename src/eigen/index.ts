/** `resolvent/eigen`: a few eigenvalues or singular values of large problems. */
export { type EigsOptions, type EigsResult, eigs } from './eigs.js';
export type { Operator } from './krylov/operator.js';
export { type SvdsOptions, type SvdsResult, svds } from './svds.js';
