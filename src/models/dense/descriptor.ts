/** Splits the transfer function of a descriptor system into a strictly proper part and a polynomial. */
import { accumulate, add, adjointTimes, frobenius, InputError, LU, Matrix, magnitudes, multiply, normBound, scaled } from '#lib';
import { equilibrate, equilibrated, staircase, trailing } from '../../eigen/staircase.js';
import { EPS } from '../../support/numbers.js';
import { type FullRealization, unlessZero, withScaledStates } from './realization.js';

export interface ProperPart {
  /** The finite eigenvalues and the constant term. E is nonsingular, and absent if it was safe to invert. */
  proper: FullRealization;
  /** The degree of the polynomial part; 0 if the function is proper. */
  degree: number;
  /** The whole system, scaled. */
  whole: FullRealization;
}

/** Inverting E multiplies the rounding errors by its condition number. Beyond this, QZ is worth its cost. */
const SAFE_RECIPROCAL_CONDITION = 1e-5;
/** A coefficient of the polynomial within this many rounding errors of zero is zero. */
const COEFFICIENT_SLACK = 64;

export function standardIfSafe(realization: FullRealization): FullRealization {
  const { A, E, B } = realization;
  if (!E) return realization;
  const factored = new LU(E);
  if (factored.reciprocalCondition() < SAFE_RECIPROCAL_CONDITION) return realization;
  return { ...realization, A: factored.solve(A), B: factored.solve(B), E: undefined };
}

/** X M^-1 */
const divided = (X: Matrix, factored: LU): Matrix => factored.solve(X.adjoint(), 'C').adjoint();

/** The constant term and the degree of -sum z^k C (A^-1 N)^k A^-1 B, where N is nilpotent. */
function polynomialPart(
  A: LU,
  N: Matrix,
  B: Matrix,
  C: Matrix,
  index: number,
  sizes: { B: number; C: number; E: number; order: number },
): { constant: Matrix; degree: number } {
  const states = [A.solve(B)];
  const costates = [divided(C, A)];
  let degree = 0;
  for (let k = 1; k < index; k++) {
    states.push(A.solve(multiply(N, states[k - 1])));
    costates.push(divided(multiply(costates[k - 1], N), A));
    // The first-order effect on this coefficient of rounding errors in C, B and N.
    let noise = sizes.C * frobenius(states[k]) + frobenius(costates[k]) * sizes.B;
    for (let j = 0; j < k; j++) noise += frobenius(costates[j]) * sizes.E * frobenius(states[k - 1 - j]);
    if (frobenius(multiply(C, states[k])) > COEFFICIENT_SLACK * sizes.order * EPS * noise) degree = k;
  }
  return { constant: multiply(C, states[0], { alpha: -1 }), degree };
}

function deflated(whole: FullRealization & { E: Matrix }): ProperPart {
  const form = staircase(whole.A, whole.E);
  const [n, k] = [whole.A.rows, form.cols];
  if (form.rows !== k)
    throw new InputError(
      'SINGULAR_PENCIL',
      'the pencil z E - A is singular: its determinant is zero for every z, so the equations do not fix a solution',
    );
  if (k === 0) return { proper: whole, degree: 0, whole };
  const [B, C] = [adjointTimes(form.Q, whole.B), multiply(whole.C, form.Z)];
  const [A11, N] = [form.A, form.E].map((M) => M.block(0, 0, k, k));
  const [A12, E12] = [form.A, form.E].map((M) => M.block(0, k, k, n - k));
  const [A, E] = [form.A, form.E].map((M) => trailing(M, k, k).clone());
  const [algebraic, dynamic] = [new LU(A11), new LU(E)];

  // A11 X + A12 + Y A = 0 and N X + E12 + Y E = 0 uncouple the blocks. N is nilpotent, so the iteration ends.
  let X = Matrix.zeros(k, n - k);
  let Y = X;
  for (let step = 0; step < form.steps.length; step++) {
    Y = divided(add(multiply(N, X), E12), dynamic).scale(-1);
    X = algebraic.solve(add(A12, multiply(Y, A))).scale(-1);
  }
  Y = divided(add(multiply(N, X), E12), dynamic).scale(-1);
  const [B2, C1] = [trailing(B, k, 0).clone(), C.columns(0, k)];
  const sizes = { B: frobenius(B) * (1 + normBound(Y)), C: frobenius(C), E: normBound(form.E), order: n };
  const { constant, degree } = polynomialPart(
    algebraic,
    N,
    add(B.block(0, 0, k, B.cols), multiply(Y, B2)),
    C1,
    form.steps.length,
    sizes,
  );
  const D = unlessZero(whole.D ? add(constant, whole.D) : constant);
  return { proper: standardIfSafe({ A, E, B: B2, C: add(trailing(C, 0, k), multiply(C1, X)), D }), degree, whole };
}

export function properPart(realization: FullRealization): ProperPart {
  const { A, E } = realization;
  if (!E || A.rows === 0) return { proper: { ...realization, E: undefined }, degree: 0, whole: realization };
  // An E whose only fault is its units, as in a circuit, is inverted safely once they are taken out.
  const byE = withScaledStates(realization, equilibrate(magnitudes(E)));
  const standard = standardIfSafe(byE);
  if (!standard.E) return { proper: standard, degree: 0, whole: byE };
  const moduli = accumulate(scaled(magnitudes(A), 1 / (normBound(A) || 1)), magnitudes(E), 1 / (normBound(E) || 1));
  const scales = equilibrate(moduli);
  return deflated({ ...withScaledStates(realization, scales), E: equilibrated(E, scales) });
}
