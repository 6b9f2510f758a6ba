/** Everything in this folder, for the layers above. `index.ts` is the part that users get. */

export * from './arpack.js';
export * from './assemble.js';
export * from './band-hessenberg.js';
export * from './batches.js';
export * from './blas.js';
export * from './coerce.js';
export type { Complex, Scalar } from './complex.js';
export * as cx from './complex.js';
export * from './eigenproblems.js';
export * from './elimination.js';
export * from './errors.js';
export * from './expm.js';
export * from './factorizations.js';
export * from './kernels.js';
export * from './matrix.js';
export * from './memory.js';
export { addonFacts, type Operation, packageRoot } from './native.js';
export * from './parts.js';
export * from './random.js';
export * from './responses.js';
export { isRecord } from './rows.js';
export * from './schur.js';
export * from './sparse.js';
export * from './sparse-lu.js';
export * from './subspaces.js';
export * from './text.js';
export * from './workspace.js';
