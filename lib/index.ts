/** `resolvent/linalg`: matrices, BLAS and LAPACK. */

export { type ArpackProblem, arpack } from './arpack.js';
export { blocks, kron } from './assemble.js';
export { type BandOptions, bandHessenberg, controllerHessenberg } from './band-hessenberg.js';
export {
  add,
  blasThreads,
  dot,
  multiply,
  multiplyInto,
  type ProductOptions,
  scaled,
  setBlasThreads,
  solveTriangular,
  subtract,
  type TriangularOptions,
} from './blas.js';
export type { MatrixLike } from './coerce.js';
export type { Complex, Scalar } from './complex.js';
export { type Eigen, eig, eigenvalues, eigHermitian, type HermitianEigen, hermitianEigenvalues } from './eigenproblems.js';
export { ComputationError, InputError, ResolventError, TooLargeError } from './errors.js';
export { expm } from './expm.js';
export {
  balance,
  cholesky,
  hessenberg,
  inverse,
  type LU,
  lu,
  type NormKind,
  norm,
  pseudoInverse,
  qr,
  type Svd,
  singularValues,
  solve,
  svd,
} from './factorizations.js';
export { type Layout, Matrix } from './matrix.js';
export { type Qz, qz, reorderQz, reorderSchur, type Schur, schur } from './schur.js';
export { SparseMatrix, type Triplets } from './sparse.js';
export { type SparseLU, SparseSum, sparseLu } from './sparse-lu.js';
