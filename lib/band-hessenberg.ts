/** Hessenberg forms with several subdiagonals (Bosner, Bujanović and Drmač 2013). */
import { sideBySide, stacked } from './assemble.js';
import { multiply } from './blas.js';
import { asDense, asSquare, type MatrixLike, shapeOf } from './coerce.js';
import type { Complex } from './complex.js';
import { InputError } from './errors.js';
import { LU } from './factorizations.js';
import { Matrix } from './matrix.js';
import { native } from './native.js';
import { checked } from './options.js';

export interface BandOptions {
  /** The reflectors applied at once; 1 gives the unblocked algorithm. */
  blockSize?: number;
}

const BLOCK_SIZE = 48;

function reduce(W: Matrix, width: number, options: BandOptions): Matrix {
  const { blockSize = BLOCK_SIZE } = checked(options, { blockSize: null });
  const Q = Matrix.zeros(W.rows, W.rows, W.isComplex);
  native.bandHessenberg(W, Q, width, blockSize);
  return Q;
}

/** A = Q H Q^H, where H has `bandwidth` subdiagonals. */
export function bandHessenberg(A: MatrixLike, bandwidth: number, options: BandOptions = {}): { H: Matrix; Q: Matrix } {
  const H = asSquare(A, 'A').clone();
  return { H, Q: reduce(H, bandwidth, options) };
}

/** Q^H A Q and Q^H B, such that the new [B A] is upper triangular. */
export function controllerHessenberg(
  state: MatrixLike,
  input: MatrixLike,
  options: BandOptions = {},
): { A: Matrix; B: Matrix; Q: Matrix } {
  const A = asSquare(state, 'A');
  const B = asDense(input, 'B');
  if (B.rows !== A.rows || B.cols === 0)
    throw new InputError('SHAPE_MISMATCH', `B is ${shapeOf(B)}, but needs ${A.rows} rows and a column`);
  const W = sideBySide([B, A]);
  const Q = reduce(W, B.cols, options);
  return { A: W.columns(B.cols, A.cols), B: W.columns(0, B.cols), Q };
}

/** z ↦ C (z - A)^-1 B in O(n² m), or undefined at a pole. B has no more columns than rows. */
export function hessenbergResponse(A: Matrix, B: Matrix, C: Matrix): (z: Complex) => Matrix | undefined {
  const form = controllerHessenberg(A, B);
  const m = B.cols;
  const p = C.rows;
  const S = stacked([multiply(C, form.Q), form.A]);
  const corner = Matrix.zeros(p + m, m, true);
  return (z) => {
    if (native.hessenbergCorner(S, corner, z.re, z.im) !== 0) return undefined;
    const factored = new LU(corner.block(p, 0, m, m));
    if (factored.isSingular) return undefined;
    return multiply(corner.block(0, 0, p, m), factored.solve(form.B.block(0, 0, m, m)), { alpha: -1 });
  };
}
