/** The eigenvalues with μ nearest a target, by shift-and-invert. Each solve is a Sylvester equation (Meerbergen and Plestenjak 2015). */
import {
  add,
  adjointTimes,
  type Complex,
  cx,
  LU,
  type Matrix,
  multiply,
  qz,
  scaled,
  schur,
  svd,
  triangularSylvester,
  triangularTwoTerms,
} from '#lib';
import type { Meter } from '../../support/control.js';
import { reshaped } from '../krylov/gmres.js';
import { krylovSchur } from '../krylov/krylov-schur.js';
import { byDeterminants, type Equation, type Pair, projected, type TwoParameterProblem } from './problem.js';

/** X ↦ `solve`(left[0] X right[0] - left[1] X right[1]) in triangular bases, from which `Z` and `W` lead back. */
interface Reduced {
  left: (Matrix | undefined)[];
  right: (Matrix | undefined)[];
  solve(C: Matrix): Matrix;
  Z: Matrix;
  W: Matrix;
}

/** With X = x y^T, Δ_0 X = B_1 X C_2^T - C_1 X B_2^T, and (Δ_2 - σ Δ_0) X is the same with A - σ C for C. */
function reduce([one, two]: readonly Equation[], shift: Complex): Reduced {
  const [P, Q] = [one, two].map(({ A, C }) => add(A, C, cx.scale(shift, -1)));
  const masses = [one.B, two.B].map((B) => new LU(B));
  if (masses.every((mass) => mass.reciprocalCondition() > 1e-4)) {
    const complex = [P, Q, one.B, two.B, one.C, two.C].some((M) => M.isComplex);
    const first = schur(masses[0].solve(P).clone(complex));
    const second = schur(masses[1].solve(Q).transpose().clone(complex));
    const within = (basis: Matrix, M: Matrix): Matrix => adjointTimes(basis, multiply(M, basis));
    const left = within(first.Q, masses[0].solve(one.C));
    const right = within(second.Q, masses[1].solve(two.C).transpose());
    return {
      left: [left, undefined],
      right: [undefined, right],
      solve: (C) => triangularSylvester(first.T, second.T, C),
      Z: first.Q,
      W: second.Q,
    };
  }
  const first = qz(P, one.B, { complex: true });
  const second = qz(two.B.transpose(), scaled(Q.transpose(), -1), { complex: true });
  const left = adjointTimes(first.Q, multiply(one.C, first.Z));
  const right = adjointTimes(second.Q, multiply(two.C.transpose(), second.Z));
  return {
    left: [left, first.T],
    right: [second.S, right],
    solve: (C) => triangularTwoTerms(first.S, second.S, first.T, second.T, C),
    Z: first.Z,
    W: second.Q,
  };
}

export function byArnoldi(
  problem: TwoParameterProblem<Matrix>,
  target: Complex,
  count: number,
  restarts: number,
  meter: Meter,
): { pairs: Pair[]; converged: boolean } {
  const [m, n] = problem.equations.map(({ A }) => A.rows);
  // A target that is an eigenvalue would swamp the others.
  const { left, right, solve, Z, W } = reduce(
    problem.equations,
    cx.complex(
      target.re * (1 - 1e-7) - (target.re === 0 ? (1e-9 * problem.sizes[0][0]) / (problem.sizes[0][2] || 1) : 0),
      target.im,
    ),
  );
  const term = (k: number, X: Matrix): Matrix => {
    const L = left[k];
    const R = right[k];
    const half = L ? multiply(L, X) : X;
    return R ? multiply(half, R) : half;
  };
  const apply = (x: Matrix, y: Matrix): void => {
    const X = reshaped(x, m, n);
    reshaped(y, m, n).assign(solve(add(term(0, X), term(1, X), -1)));
  };
  meter.countEigensolve();
  const settings = {
    score: cx.abs,
    count,
    basisSize: Math.min(m * n, Math.ceil(2.6 * count) + 20),
    tolerance: 1e-12,
    restarts,
    meter,
  };
  const outcome = krylovSchur({ rows: m * n, isComplex: Z.isComplex, apply }, settings);
  const vectors = outcome.vectorsOf(outcome.pairs.slice(0, count));
  const pairs: Pair[] = [];
  for (let k = 0; k < vectors.cols; k++) {
    const { U, values, V } = svd(reshaped(vectors.columns(k), m, n).narrowed());
    const rank = Math.min(6, values.filter((value) => value > 1e-4 * values[0]).length);
    const bases = [multiply(Z, U.columns(0, rank)), multiply(W, V.columns(0, rank)).conj()];
    // Eigenvalues that share their μ come mixed in one vector, whose two column spaces hold them all.
    const inner = rank > 1 ? byDeterminants(projected(problem, bases)) : undefined;
    const mixed =
      inner
        ?.map((parts) => problem.pairOf(parts.map((part, side) => multiply(bases[side], part))))
        .filter(({ residual }) => residual < 1e-7) ?? [];
    pairs.push(...(mixed.length > 0 ? mixed : [problem.pairOf(bases.map((basis) => basis.columns(0)))]));
  }
  return { pairs, converged: outcome.converged };
}
