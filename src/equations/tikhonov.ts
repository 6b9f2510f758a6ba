/** Multiparameter Tikhonov regularisation by multidirectional subspace expansion (Zwaan and Hochstenbach 2017). */

import * as z from 'zod';
import {
  adjointTimes,
  dot,
  frobenius,
  Matrix,
  type MatrixLike,
  multiply,
  qr,
  scaled,
  sideBySide,
  solveTriangular,
  stacked,
  subtract,
} from '#lib';
import type { Operator } from '../eigen/krylov/operator.js';
import { linearArgument, linearSchema, productOf } from '../eigen/krylov/products.js';
import { GrowingBasis, padded, Subspace } from '../eigen/krylov/subspace.js';
import { findRoot } from '../optimize/root.js';
import { IterationControl } from '../support/control.js';
import { denseArgument } from '../support/inputs.js';
import { EPS } from '../support/numbers.js';
import { record, validateOptions, watchers } from '../support/validation.js';

const schema = record({
  /** A bound on the norm of the error in b. */
  noise: z.number().positive(),
  /** The operators L_i; the identity by default. */
  penalties: z.array(linearSchema).min(1).optional(),
  /** The residual is made this many times the noise. */
  safety: z.number().min(1).default(1.01),
  /** The relative change of x at which to stop. By default it aims at 1e-5, and counts 1e-3 as converged. */
  tolerance: z.number().positive().optional(),
  maxIterations: z.int().min(1).default(200),
  ...watchers,
});

export interface TikhonovSolution {
  x: Matrix;
  /** The μ_i for which x minimises ‖A x - b‖² + sum μ_i ‖L_i x‖². */
  parameters: number[];
  /** ‖A x - b‖ */
  residual: number;
  /** Whether x has settled, with a residual no more than `safety` times the noise. */
  converged: boolean;
  iterations: number;
}

/** The search for μ goes this many e-folds each way from where the two terms balance. */
const SPAN = 50;
const CALM_STEPS = 3;
/** With a derivative as its penalty x creeps on for hundreds of steps, by far less than the noise leaves it uncertain. */
const CHANGE = { aim: 1e-5, enough: 1e-3 };

/** The μ at which the residual of the projected problem is the goal, with the solution and its sensitivity to μ. */
function discrepancy(H: Matrix, K: Matrix, b: Matrix, goal: number, guess?: number): { mu: number; c: Matrix; weight: number } {
  const floor = Matrix.identity(H.cols).scale(EPS * frobenius(H));
  const at = (t: number) => {
    const { Q, R } = qr(stacked([H, scaled(K, Math.exp(t / 2)), floor]));
    const c = solveTriangular(R, adjointTimes(Q.block(0, 0, H.rows, H.cols), b));
    const change = solveTriangular(R, solveTriangular(R, adjointTimes(K, multiply(K, c)), { op: 'C' })).scale(-1);
    const rest = subtract(multiply(H, c), b);
    const length = frobenius(rest);
    return {
      t,
      c,
      change,
      value: Math.log(length / goal),
      slope: (Math.exp(t) * dot(rest, multiply(H, change)).re) / length ** 2,
    };
  };
  const centre = 2 * Math.log(frobenius(H) / (frobenius(K) || 1));
  const settings = {
    limits: { low: centre - SPAN, high: centre + SPAN },
    reach: 6,
    isClose: (_: number, { value }: { value: number }) => Math.abs(value) < 1e-11,
  };
  const { t, c, change } = findRoot(at, at(guess ? Math.log(guess) : centre), settings).last;
  return { mu: Math.exp(t), c, weight: Math.min(frobenius(c) / frobenius(change), Math.exp(centre + SPAN)) };
}

/** x from A x ≈ b, with the parameters chosen by the discrepancy principle. They do not depend on the scale or order of the penalties. */
export function tikhonov(matrix: MatrixLike | Operator, rhs: MatrixLike, given: z.input<typeof schema>): TikhonovSolution {
  const options = validateOptions(schema, given);
  const A = linearArgument(matrix, 'A');
  const b = denseArgument(rhs, 'b', A.rows, 1);
  const penalties = options.penalties?.map((L, k) => linearArgument(L, `options.penalties[${k}]`, A.cols)) ?? [undefined];
  const goal = options.safety * options.noise;
  if (frobenius(b) <= goal)
    return {
      x: Matrix.zeros(A.cols, 1),
      parameters: penalties.map(() => Infinity),
      residual: frobenius(b),
      converged: true,
      iterations: 0,
    };
  const operators = [A, ...penalties];
  const complex = [...operators, b].some((M) => M?.isComplex);
  const ranges = operators.map((M) => new GrowingBasis(M?.rows ?? A.cols, complex));
  const data = ranges[0].absorb(b);
  const space = new Subspace(
    A.cols,
    complex,
    operators.map((M, k) => ({ map: (X: Matrix) => (M ? productOf(M, X) : X), range: ranges[k] })),
  );
  const control = new IterationControl({ ...options, tolerance: options.tolerance ?? CHANGE.aim });
  let [x, parameters, guesses] = [Matrix.zeros(A.cols, 1), penalties.map(() => 0), [] as number[]];
  const rest = (): Matrix => subtract(b, productOf(A, x));

  // Golub-Kahan steps, until the space is rich enough to reach the noise.
  while (frobenius(rest()) >= goal && control.next('reaching the noise level') && space.extend(productOf(A, rest(), 'C')) > 0) {
    const [H] = space.images();
    const { Q, R } = qr(stacked([H, Matrix.identity(H.cols).scale(EPS * frobenius(H))]));
    x = space.lift(solveTriangular(R, adjointTimes(Q, padded(data, Q.rows))));
  }
  const reached = frobenius(rest()) < goal;

  // Each penalty is weighted by how insensitive its own solution is to its parameter.
  const extract = (): Matrix => {
    const [H, ...Ks] = space.images();
    const singles = Ks.map((K, k) => discrepancy(H, K, padded(data, H.rows), goal, guesses[k]));
    const weights = Ks.length > 1 ? singles.map(({ weight }) => weight) : [1];
    const joint =
      Ks.length > 1
        ? discrepancy(
            H,
            stacked(Ks.map((K, k) => scaled(K, Math.sqrt(weights[k])))),
            padded(data, H.rows),
            goal,
            guesses[Ks.length],
          )
        : singles[0];
    [guesses, parameters] = [[...singles, joint].map(({ mu }) => mu), weights.map((weight) => weight * joint.mu)];
    return joint.c;
  };
  let [calm, settled] = [0, 0];
  while (reached && calm < CALM_STEPS && control.next('expanding the search space')) {
    const before = x;
    x = space.lift(extract());
    const change = frobenius(subtract(x, before)) / frobenius(x);
    calm = change <= control.tolerance ? calm + 1 : 0;
    if (settled < CALM_STEPS) settled = change <= (options.tolerance ?? CHANGE.enough) ? settled + 1 : 0;
    const directions = sideBySide([
      productOf(A, rest(), 'C'),
      ...penalties.map((L) => (L ? productOf(L, productOf(L, x), 'C') : x)),
    ]);
    const kept = parameters;
    if (!space.expandByBest(directions, extract)) calm = CALM_STEPS;
    parameters = kept;
  }
  const residual = frobenius(rest());
  return {
    x,
    parameters,
    residual,
    converged: Math.max(calm, settled) >= CALM_STEPS && residual <= goal * (1 + 1e-6),
    iterations: control.stats().iterations,
  };
}
