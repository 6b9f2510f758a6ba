/**
 * Where a singular value of a rational function crosses a level on a line or a circle: at the
 * eigenvalues there of a Hamiltonian or symplectic pencil (Byers 1988; Boyd, Balakrishnan and Kabamba 1989).
 */

import {
  add,
  adjointTimes,
  blockDiagonal,
  blocks,
  type Complex,
  frobenius,
  Matrix,
  multiply,
  rescaled,
  scaled,
  shifted,
  singularValues,
  solve,
  timesAdjoint,
} from '#lib';
import { nearlyImaginary, nearlyUnimodularAngles } from '../../eigen/hamiltonian/boundary-eigenvalues.js';
import type { Curve } from '../../forms/boundary.js';
import type { Realization } from '../../forms/realization/realization.js';
import type { LevelTest, Scaling } from '../../forms/transfer.js';
import { range } from '../../support/lists.js';
import { powerOfTwo } from '../../support/numbers.js';

/** The function whose level is tested. A missing B or C is the identity. */
export interface LevelFunction extends Partial<Realization> {
  A: Matrix;
  /** So many of the last states see conj(z) in place of z. */
  mirrored?: number;
}

/** The equations z E w = S w; in a mirrored row, conj(z) stands for z. */
interface Equations {
  S: Matrix;
  E: Matrix | undefined;
  isMirrored(row: number): boolean;
}

/** Eliminating the inputs and outputs loses digits as a singular value of D comes this near the level. */
const FEEDTHROUGH_MARGIN = 1e-3;

/** The input is eliminated from the equations of a zero only if that makes A at most this many times larger. */
const MOST_ELIMINATED_GROWTH = 1e3;

export function applyScaling(realization: LevelFunction, { left, right, paired, offset }: Scaling): LevelFunction {
  const n = realization.A.rows;
  const { A, E, B = Matrix.identity(n), C = Matrix.identity(n), D } = realization;
  const both = (M: Matrix): Matrix => (paired ? blockDiagonal([M, M.conj()]) : M);
  const direct = D && multiply(left, multiply(both(D), right));
  return {
    A: both(A),
    E: E && both(E),
    B: multiply(both(B), right),
    C: multiply(left, both(C)),
    D: direct && offset ? add(direct, offset) : (direct ?? offset),
    mirrored: paired ? n : 0,
  };
}

/** The same function in a variable for which the curve is the imaginary axis or the unit circle. */
function centred(realization: LevelFunction, { boundary, position }: Curve): LevelFunction {
  const { A, E, B } = realization;
  if (position === boundary.edge) return realization;
  if (boundary.time === 'continuous') return { ...realization, A: E ? add(A, E, -position) : shifted(A, -position) };
  return { ...realization, A: scaled(A, 1 / position), B: scaled(B ?? Matrix.identity(A.rows), 1 / position) };
}

/** B and C of equal norm, for the function divided by `level`. */
export function unitPorts(
  { A, B = Matrix.identity(A.rows), C = Matrix.identity(A.rows) }: LevelFunction,
  level: number,
): [Matrix, Matrix] {
  const shift = powerOfTwo(Math.sqrt(frobenius(C)) / Math.sqrt(frobenius(B)));
  return [scaled(B, shift / Math.sqrt(level)), scaled(C, 1 / shift / Math.sqrt(level))];
}

/** Pads E with zero rows for algebraic unknowns. */
const padded = (E: Matrix, extra: number): Matrix => blockDiagonal([E, Matrix.zeros(extra)]);

/** G v = level u and G^H u = level v, in the states x of G and y of its adjoint. */
function levelEquations(realization: LevelFunction, level: number): Equations {
  const { A, mirrored = 0 } = realization;
  const n = A.rows;
  const isMirrored = (row: number): boolean => row >= n - mirrored && row < 2 * n - mirrored;
  const E = realization.E && blockDiagonal([realization.E, realization.E.adjoint()]);
  const [B, C] = unitPorts(realization, level);
  if (!realization.D)
    return {
      S: Matrix.zeros(2 * n, 2 * n, A.isComplex || B.isComplex || C.isComplex)
        .assign(A)
        .assign(timesAdjoint(B, B), 0, n)
        .assign(adjointTimes(C, C), n, 0)
        .assign(A.adjoint(), n, n),
      E,
      isMirrored,
    };

  const D = scaled(realization.D, 1 / level);
  const dynamics = blockDiagonal([A, A.adjoint()]);
  const enter = blockDiagonal([B, C.adjoint()]);
  const leave = blockDiagonal([C, B.adjoint()]);
  const coupling = blocks([
    [D, Matrix.identity(D.rows).scale(-1)],
    [Matrix.identity(D.cols).scale(-1), D.adjoint()],
  ]);
  if (singularValues(D).every((s) => Math.abs(s - 1) > FEEDTHROUGH_MARGIN)) {
    return { S: add(dynamics, multiply(enter, solve(coupling, leave)), -1), E, isMirrored };
  }
  // The extended pencil (Benner, Sima and Voigt 2012), its border scaled to the size of A.
  const weight = powerOfTwo(Math.sqrt(frobenius(A)));
  const S = blocks([
    [dynamics, enter.scale(weight)],
    [leave.scale(weight), coupling.scale(weight * weight)],
  ]);
  return { S, E: padded(E ?? Matrix.identity(2 * n), coupling.rows), isMirrored };
}

/** G v = 0 for a scalar G. */
function zeroEquations(realization: LevelFunction): Equations {
  const {
    A,
    E = Matrix.identity(A.rows),
    B = Matrix.identity(1),
    C = Matrix.identity(1),
    D = Matrix.zeros(1),
    mirrored = 0,
  } = realization;
  const isMirrored = (row: number): boolean => row >= A.rows - mirrored && row < A.rows;
  // A border scaled to A would make such a D swamp it.
  if (frobenius(D) > 0 && frobenius(B) * frobenius(C) <= MOST_ELIMINATED_GROWTH * frobenius(A) * frobenius(D))
    return { S: add(A, multiply(B, solve(D, C)), -1), E: realization.E, isMirrored };
  const toB = powerOfTwo(frobenius(A) / frobenius(B));
  const toC = powerOfTwo(frobenius(A) / frobenius(C));
  const S = blocks([
    [A, scaled(B, toB)],
    [scaled(C, toC), scaled(D, toB).scale(toC)],
  ]);
  return { S, E: padded(E, 1), isMirrored };
}

function equationsOf(realization: LevelFunction, { level, scaling }: Omit<LevelTest, 'within'>): Equations {
  const tested = scaling ? applyScaling(realization, scaling) : realization;
  const equations = level === 0 ? zeroEquations(tested) : levelEquations(tested, level);
  const complex = equations.S.isComplex || equations.E?.isComplex;
  return complex ? { ...equations, S: equations.S.asComplex(), E: equations.E?.asComplex() } : equations;
}

/** The eigenvalues that may be crossings on the imaginary axis, where conj(z) = -z. */
export function axisCrossings(realization: LevelFunction, test: Omit<LevelTest, 'within'>, slack = 0): Complex[] {
  const { S, E, isMirrored } = equationsOf(realization, test);
  const signs = range(S.rows).map((row) => (isMirrored(row) ? -1 : 1));
  return nearlyImaginary(rescaled(S, signs), E, slack);
}

/** Angles that may be crossings on the unit circle, where conj(z) = 1 / z. */
function circleCrossings(realization: LevelFunction, test: Omit<LevelTest, 'within'>): number[] {
  const { S, E = Matrix.identity(S.rows, S.isComplex), isMirrored } = equationsOf(realization, test);
  for (let j = 0; j < S.cols; j++) {
    for (let i = 0; i < S.rows; i++) {
      if (!isMirrored(i)) continue;
      const re = S.re(i, j);
      const im = S.im(i, j);
      S.set(i, j, E.re(i, j), E.im(i, j));
      E.set(i, j, re, im);
    }
  }
  return nearlyUnimodularAngles(S, E);
}

/** Parameters on the curve that include every crossing. */
export function rationalCrossings(realization: LevelFunction, curve: Curve, test: LevelTest): number[] {
  if (realization.A.rows === 0) return [];
  const standard = centred(realization, curve);
  return curve.boundary.time === 'continuous' ? axisCrossings(standard, test).map((z) => z.im) : circleCrossings(standard, test);
}
