/** Loads the addon. Each routine works in place; `native/` says what it does. */

import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { basename, dirname } from 'node:path';
import { ComputationError, type ErrorCode, InputError, TooLargeError } from './errors.js';
import type { Matrix } from './matrix.js';

/** As it is, transposed, or conjugate transposed. */
export type Operation = 'N' | 'T' | 'C';
type Maybe = Matrix | undefined;

interface Addon {
  blasBuild: string;
  blasKernel: string;
  blasThreads(): number;
  setBlasThreads(count: number): number;

  product(
    opA: Operation,
    opB: Operation,
    alphaRe: number,
    alphaIm: number,
    betaRe: number,
    betaIm: number,
    A: Matrix,
    B: Matrix,
    C: Matrix,
  ): number;
  accumulate(Y: Matrix, X: Matrix, alphaRe: number, alphaIm: number): number;
  accumulateReal(Y: Matrix, X: Matrix, alphaRe: number, alphaIm: number): number;
  solveTriangular(side: 'L' | 'R', triangle: 'U' | 'L', op: Operation, A: Matrix, B: Matrix): number;
  norm(kind: 'F' | '1' | 'I' | 'M' | 'B', A: Matrix): number;

  lu(A: Matrix, pivots: Int32Array): number;
  luSolve(op: Operation, factors: Matrix, pivots: Int32Array, B: Matrix): number;
  luCondition(factors: Matrix, norm: number): number;
  cholesky(A: Matrix): number;
  qr(A: Matrix, Q: Maybe): number;
  retriangularize(R: Matrix, rows: Matrix): number;
  svd(job: 'N' | 'S' | 'A', method: 'D' | 'Q', A: Matrix, values: Matrix, U: Maybe, Vh: Maybe): number;
  bandHessenberg(W: Matrix, Q: Matrix | undefined, bandwidth: number, blockSize: number): number;
  hessenbergCorner(S: Matrix, corner: Matrix, re: number, im: number): number;
  hessenberg(A: Matrix, Q: Matrix): number;
  balance(A: Matrix, scales: Matrix): number;
  significantPivots(A: Matrix, B: Matrix, C: Matrix, D: Matrix, rows: Int32Array, cols: Int32Array, slack: number): number;

  eigen(A: Matrix, values: Matrix, left: Maybe, right: Maybe): number;
  schur(A: Matrix, values: Matrix, Q: Maybe): number;
  quickSchur(A: Matrix, values: Matrix, Z: Maybe, wanted: 'T' | 'V'): number;
  reorderSchur(T: Matrix, Q: Maybe, values: Matrix, select: Int32Array): number;
  triangularSylvester(A: Matrix, B: Matrix, C: Matrix, op: 'N' | 'C', sign: number): number;
  triangularTwoTerms(A0: Matrix, B0: Matrix, A1: Matrix, B1: Matrix, C: Matrix): number;
  generalizedEigen(A: Matrix, B: Matrix, alpha: Matrix, beta: Matrix, left: Maybe, right: Maybe): number;
  qz(A: Matrix, B: Matrix, alpha: Matrix, beta: Matrix, Q: Matrix, Z: Matrix): number;
  reorderQz(S: Matrix, T: Matrix, alpha: Matrix, beta: Matrix, Q: Matrix, Z: Matrix, select: Int32Array): number;
  hermitianEigen(A: Matrix, values: Matrix, vectors: Maybe): number;
  tridiagonalTop(diagonal: Matrix, offDiagonal: Matrix, vector: Matrix, order: number): number;

  triangularizeSchur(T: Matrix, values: Matrix, Q: Maybe): number;
  solveShifted(op: 'N' | 'C' | 'V', A: Matrix, E: Maybe, shifts: Matrix, X: Matrix): number;
  triangularGain(T: Matrix, B: Matrix, C: Matrix, D: Maybe, re: number, im: number, figures: Matrix): number;
  screenGains(A: Matrix, E: Maybe, B: Maybe, C: Maybe, D: Maybe, shifts: Matrix, X: Matrix, gains: Matrix): number;
  smallResponse(A: Matrix, B: Matrix, C: Matrix, D: Maybe, re: number, im: number, figures: Matrix): number;
  followRecurrence(step: Matrix, reading: Matrix, x: Matrix, outputs: Matrix): number;
  triangularLyapunovFactor(S: Matrix, T: Maybe, B: Matrix, U: Matrix): number;
  squaredHamiltonians(A: Matrix, T: Matrix, threads: number): number;
  halveSkewHamiltonian(T: Matrix, N: Matrix): number;
  eigenOfEach(matrices: Matrix, values: Matrix, threads: number): number;
  smallestSingularValues(T: Matrix, points: Matrix, start: Matrix, sigma: Matrix, tolerance: number, threads: number): number;
  feedbackSlopes(
    P: Matrix,
    gains: Matrix,
    tracked: Matrix,
    results: Matrix,
    order: number,
    controls: number,
    measurements: number,
    discrete: number,
    threads: number,
  ): number;
  rankOneEigen(poles: Matrix, Z: Matrix): number;
  polishDamped(values: Matrix, poles: Matrix, G: Matrix): number;
  orthonormalize(V: Matrix, column: number, coefficients: Maybe): number;
  sweepResidues(F: Matrix, product: Matrix, gram: Matrix, sweeps: number): number;
  normalizeColumns(X: Matrix, norms: Matrix): number;
  compress(
    values: Matrix,
    rowIndex: Int32Array,
    colIndex: Int32Array,
    colStart: Int32Array,
    rows: number,
    threads: number,
  ): number;
  sparseProduct(
    Y: Matrix,
    op: 'N' | 'C',
    complex: number,
    alphaRe: number,
    alphaIm: number,
    betaRe: number,
    betaIm: number,
    X: Matrix,
    values: Matrix,
    rowIndex: Int32Array,
    colStart: Int32Array,
  ): number;
  sparseOrdering(order: Int32Array, symmetric: number, values: Matrix, rowIndex: Int32Array, colStart: Int32Array): number;
  sparseLu(n: number, values: Matrix, rowIndex: Int32Array, colStart: Int32Array, order: Int32Array, symmetric: number): number;
  sparseSolve(handle: number, op: 'N' | 'C', B: Matrix): number;
  sparseLogDeterminant(handle: number, result: Matrix): number;
  sparseIsDefinite(handle: number): number;
  sparseFree(handle: number): number;

  arpackBegin(
    kind: 'S' | 'N' | 'Z',
    end: 'R' | 'M',
    n: number,
    count: number,
    basisSize: number,
    restarts: number,
    tolerance: number,
  ): number;
  arpackStep(residual: Matrix, basis: Matrix, exchange: Matrix): number;
  arpackExtract(residual: Matrix, basis: Matrix, exchange: Matrix): number;
  arpackEnd(): number;

  expectToFill(bytes: Uint8Array): number;
  readEntries(
    text: Uint8Array,
    indexed: number,
    numbers: number,
    values: Matrix,
    rows: Int32Array,
    cols: Int32Array,
    threads: number,
  ): number;
}

function typed(code: ErrorCode, message: string): Error {
  if (code === 'TOO_LARGE') return new TooLargeError(message);
  if (code === 'NO_CONVERGENCE' || code === 'LIBRARY_FAILURE') return new ComputationError(code, message);
  return new InputError(code, message);
}

const require = createRequire(import.meta.url);

/** The folder that holds package.json, whether this file runs from the source or from dist/. */
export const packageRoot: string = dirname(require.resolve('resolvent/package.json'));

/** The kinds of argument, as `native/arguments.h` numbers them. */
const KIND = { undefined: 0, number: 1, letter: 2, realMatrix: 3, complexMatrix: 4, other: 5 };
const MOST_ARGUMENTS = 16;
/** For each argument its kind, and then its value or its rows, columns and stride. */
const description = new Float64Array(4 * MOST_ARGUMENTS);

const sizeOrNan = (size: unknown): number => (typeof size === 'number' ? size : Number.NaN);

/** Writes what an argument is into the description, and returns the array that the addon must be given for it, if any. */
function describe(argument: unknown, position: number): unknown {
  const at = 4 * position;
  if (typeof argument === 'number') {
    description[at] = KIND.number;
    description[at + 1] = argument;
  } else if (typeof argument === 'string' && argument.length === 1) {
    description[at] = KIND.letter;
    description[at + 1] = argument.charCodeAt(0);
  } else if (typeof argument !== 'object' || argument === null || ArrayBuffer.isView(argument)) {
    description[at] = argument === undefined ? KIND.undefined : KIND.other;
  } else {
    const { data, rows, cols, stride, isComplex } = argument as Matrix;
    description[at] = isComplex === true ? KIND.complexMatrix : KIND.realMatrix;
    description[at + 1] = sizeOrNan(rows);
    description[at + 2] = sizeOrNan(cols);
    description[at + 3] = sizeOrNan(stride);
    return data;
  }
  return argument;
}

type Routine = (...args: unknown[]) => number;

/** Reading a property from C++ takes as long as a small product, so the shapes are read here. The addon still checks every one. */
const described =
  (routine: Routine): Routine =>
  (...args) => {
    for (let k = 0; k < args.length; k++) args[k] = describe(args[k], k);
    return routine(description, ...args);
  };

function load(): Addon {
  try {
    const exported: { bind(makeError: typeof typed): Record<string, Routine | string> } = require('node-gyp-build')(packageRoot);
    const members = Object.entries(exported.bind(typed));
    return Object.fromEntries(
      members.map(([name, member]) => [name, typeof member === 'string' ? member : described(member)]),
    ) as unknown as Addon;
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message.split('\n')[0] : '';
    throw new ComputationError(
      'ADDON_MISSING',
      `the native addon did not load; "npm rebuild resolvent", or "npm run build" in a checkout, makes it or names what is missing (${reason})`,
      { cause },
    );
  }
}

export const native: Addon = load();

/** The binary in use, and the numerical libraries that the process has loaded. */
export function addonFacts(): { binary: string; blas: string; kernel: string; libraries: string[] } {
  const { sharedObjects = [] } = process.report.getReport() as { sharedObjects?: string[] };
  const libraries = sharedObjects.filter((path) => /blas|lapack|arpack|superlu|gfortran|quadmath/.test(basename(path)));
  return { binary: require('node-gyp-build').path(packageRoot), blas: native.blasBuild, kernel: native.blasKernel, libraries };
}

/** Threads for a job of this size, given how much of it is worth a thread. A worker keeps to its share of the cores. */
export const threadsFor = (size: number, eachThread: number): number =>
  size < eachThread
    ? 1
    : Math.min(
        8,
        require('node:worker_threads').isMainThread ? availableParallelism() : native.blasThreads(),
        1 + Math.floor(size / eachThread),
      );
