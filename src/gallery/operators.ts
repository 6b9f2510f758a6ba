/** Discretised operators on [-1, 1], scaled so that the vector norm is the operator's own, or left unscaled as EigTool has them. */
import {
  add,
  adjointTimes,
  cholesky,
  cx,
  eigHermitian,
  InputError,
  Matrix,
  multiply,
  requireMemory,
  rescaled,
  scaled,
  shifted,
  solve,
  solveTriangular,
} from '#lib';
import { ChebyshevGrid } from '../support/chebyshev.js';
import { requireOrder, requireParameter } from './matrices.js';

function grid(n: number): { x: number[]; D: Matrix; weights: number[]; inner: (M: Matrix) => Matrix } {
  requireOrder(n);
  requireMemory(160 * n * n, () => `an operator of order ${n}`);
  const chebyshev = new ChebyshevGrid(n + 1);
  return {
    x: chebyshev.nodes,
    D: chebyshev.differentiation(),
    weights: chebyshev.quadrature(),
    inner: (M) => M.block(1, 1, n, n).clone(),
  };
}

function inSquareNorm(M: Matrix, weights: number[]): Matrix {
  const roots = weights.slice(1, -1).map(Math.sqrt);
  return rescaled(
    M,
    roots,
    roots.map((root) => 1 / root),
  );
}

/** The matrix on values at the inner Chebyshev points, and the quadrature weights of all the points. */
type Collocated = [Matrix, number[]];

function collocatedFlow(n: number, viscosity: number): Collocated {
  requireParameter(viscosity, 'viscosity');
  const { D, weights, inner } = grid(n);
  return [inner(add(D, multiply(D, D), viscosity)), weights];
}

function collocatedAiry(n: number, viscosity: number): Collocated {
  requireParameter(viscosity, 'viscosity');
  const { x, D, weights, inner } = grid(n);
  return [inner(add(multiply(D, D, { alpha: viscosity }), Matrix.diagonal(x), cx.complex(0, 1))), weights];
}

/** EigTool counts intervals, which are one more than the inner points. */
function innerPoints(intervals: number): number {
  requireOrder(intervals);
  if (intervals < 2) throw new InputError('INVALID_ARGUMENT', 'the order must be at least 2');
  return intervals - 1;
}

/** viscosity u'' + u', with u = 0 at both ends. */
export const convectionDiffusion = (n: number, viscosity = 1 / 30): Matrix => inSquareNorm(...collocatedFlow(n, viscosity));

/** EigTool's `convdiff_demo(N)`, of order N - 1. */
export const eigtoolConvectionDiffusion = (N: number, viscosity = 1 / 30): Matrix => collocatedFlow(innerPoints(N), viscosity)[0];

/** The complex Airy operator viscosity u'' + i x u, with u = 0 at both ends. */
export const airy = (n: number, viscosity = 3e-4): Matrix => inSquareNorm(...collocatedAiry(n, viscosity));

/** EigTool's `airy_demo(N)`, of order N - 1. */
export const eigtoolAiry = (N: number, viscosity = 3e-4): Matrix => collocatedAiry(innerPoints(N), viscosity)[0];

function collocatedChannel(n: number, reynolds: number, wavenumber: number): Matrix {
  requireParameter(reynolds, 'reynolds');
  requireParameter(1 / reynolds, '1 / reynolds');
  requireParameter(wavenumber, 'wavenumber');
  const { x, D, inner } = grid(n);
  const D2 = multiply(D, D);
  const flow = x.map((y) => 1 - y * y);
  // Writing u = (1 - x²) q builds in the clamped ends.
  const clamped = add(add(rescaled(multiply(D2, D2), flow), rescaled(multiply(D2, D), x), -8), D2, -12);
  const fourth = rescaled(
    inner(clamped),
    undefined,
    flow.slice(1, -1).map((speed) => 1 / speed),
  );
  const k2 = wavenumber ** 2;
  const laplacian = shifted(inner(D2), -k2);
  const viscous = scaled(shifted(add(fourth, inner(D2), -2 * k2), k2 * k2), 1 / reynolds);
  return solve(laplacian, add(viscous, shifted(rescaled(laplacian, flow.slice(1, -1)), 2), cx.complex(0, -wavenumber)));
}

/** EigTool's `orrsommerfeld_demo(N)`, of order N - 1. */
export const eigtoolOrrSommerfeld = (N: number, reynolds = 5772): Matrix => collocatedChannel(innerPoints(N), reynolds, 1);

/** Plane Poiseuille flow in the energy norm (Reddy, Schmid and Henningson 1993). At wavenumber 1.02 it turns unstable near Reynolds number 5772. */
export function orrSommerfeld(n: number, reynolds = 5000, wavenumber = 1): Matrix {
  const A = collocatedChannel(n, reynolds, wavenumber);
  const { D, weights, inner } = grid(n);
  const F = cholesky(inner(add(adjointTimes(D, rescaled(D, weights)), Matrix.diagonal(weights), wavenumber ** 2)));
  return solveTriangular(F, multiply(F, A), { side: 'right' });
}

/** Landau's laser cavity: the integral of sqrt(i F) exp(-i π F (x - y)²) u(y), by Gauss quadrature. */
export function landau(n: number, fresnel = 12): Matrix {
  requireOrder(n);
  requireParameter(fresnel, 'fresnel');
  const jacobi = Matrix.generate(n, n, (i, j) => (i === j + 1 ? i / Math.sqrt(4 * i * i - 1) : 0));
  const { values: x, vectors } = eigHermitian(jacobi);
  const amplitude = cx.sqrt(cx.complex(0, fresnel));
  return Matrix.generate(n, n, (i, j) =>
    cx.times(amplitude, cx.polar(2 * Math.abs(vectors.re(0, i) * vectors.re(0, j)), -Math.PI * fresnel * (x[i] - x[j]) ** 2)),
  );
}
