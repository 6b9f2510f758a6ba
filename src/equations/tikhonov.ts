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
  SparseMatrix,
  scaled,
  sideBySide,
  solveTriangular,
  stacked,
  subtract,
} from '#lib';
import type { Operator } from '../eigen/krylov/operator.js';
import { type Linear, linearArgument, linearSchema, magnitudeOf, productOf } from '../eigen/krylov/products.js';
import { GrowingBasis, padded, Subspace } from '../eigen/krylov/subspace.js';
import { findRoot } from '../optimize/root.js';
import { IterationControl } from '../support/control.js';
import { denseArgument } from '../support/inputs.js';
import { greatest } from '../support/lists.js';
import { EPS } from '../support/numbers.js';
import { atMost, holds, repeated, solved, type Verdict, verdictOf } from '../support/solved.js';
import { record, validateOptions, watchers } from '../support/validation.js';
import { Penalised } from './penalised.js';

const schema = record({
  /** A bound on the norm of the error in b. */
  noise: z.number().positive(),
  /** The operators L_i; the identity by default. */
  penalties: z.array(linearSchema).min(1).optional(),
  /** The residual is made this many times the noise. */
  safety: z.number().min(1).default(1.01),
  /** The relative change of x at which to stop. It is 1e-5 by default. */
  tolerance: z.number().positive().optional(),
  /** 200 by default, and then more if x is not yet the minimiser. */
  maxIterations: z.int().min(1).optional(),
  ...watchers,
});

/** It has `converged` if x minimises its objective, with a residual no more than `safety` times the noise. */
export interface TikhonovSolution extends Verdict {
  x: Matrix;
  /** The μ_i for which x minimises ‖A x - b‖² + sum μ_i ‖L_i x‖². */
  parameters: number[];
  /** ‖A x - b‖ */
  residual: number;
  iterations: number;
}

/** The search for μ goes this many e-folds each way from where the two terms balance. */
const SPAN = 50;
const CALM_STEPS = 3;
const DEFAULTS = { tolerance: 1e-5, maxIterations: 200 };
/** The objective may lie this share above its minimum, or by the tolerance if that is more. */
const EXCESS = 1e-6;
const MOST_RETRIES = 3;
/** A parameter that grows this many times may be on its way to infinity, since what the penalties annihilate fits the data. */
const RUNAWAY = 1e6;
/** It then stops where the rounding in the penalties is this share of the noise, so that the objective still means something. */
const PENALTY_ROUNDING = 1e-4;

/** The c that minimises ‖H c - b‖² + ‖K c‖², with the triangular factor of that problem. */
function fit(H: Matrix, K: Matrix, b: Matrix): { c: Matrix; R: Matrix } {
  const { Q, R } = qr(stacked([H, K, Matrix.identity(H.cols).scale(EPS * frobenius(H))]));
  return { c: solveTriangular(R, adjointTimes(Q.block(0, 0, H.rows, H.cols), b)), R };
}

/** The μ at which the residual of the projected problem is the goal, with the solution and its sensitivity to μ. */
function discrepancy(H: Matrix, K: Matrix, b: Matrix, goal: number, guess?: number): { mu: number; c: Matrix; weight: number } {
  const at = (t: number) => {
    const { c, R } = fit(H, scaled(K, Math.exp(t / 2)), b);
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

/** The parameters for the projected problem. Each penalty is weighted by how insensitive its own solution is to its parameter. */
function chosen(
  [H, ...Ks]: readonly Matrix[],
  b: Matrix,
  goal: number,
  guesses: readonly number[],
): { c: Matrix; parameters: number[]; guesses: number[] } {
  const singles = Ks.map((K, k) => discrepancy(H, K, b, goal, guesses[k]));
  const weights = Ks.length > 1 ? singles.map(({ weight }) => weight) : [1];
  const joint =
    Ks.length > 1
      ? discrepancy(H, stacked(Ks.map((K, k) => scaled(K, Math.sqrt(weights[k])))), b, goal, guesses[Ks.length])
      : singles[0];
  return { c: joint.c, parameters: weights.map((weight) => weight * joint.mu), guesses: [...singles, joint].map(({ mu }) => mu) };
}

function regularised(
  A: Linear,
  b: Matrix,
  penalties: readonly Linear[],
  objective: Penalised,
  options: z.output<typeof schema>,
): TikhonovSolution {
  const { tolerance = DEFAULTS.tolerance, maxIterations = DEFAULTS.maxIterations } = options;
  const goal = options.safety * options.noise;
  const operators = [A, ...penalties];
  const complex = [...operators, b].some((M) => M.isComplex);
  const ranges = operators.map((M) => new GrowingBasis(M.rows, complex));
  const data = ranges[0].absorb(b);
  const space = new Subspace(
    A.cols,
    complex,
    operators.map((M, k) => ({ map: (X: Matrix) => productOf(M, X), range: ranges[k] })),
  );
  const control = new IterationControl({ ...options, tolerance, maxIterations });
  const restAt = (x: Matrix): Matrix => subtract(b, productOf(A, x));

  /** Golub-Kahan steps, until the space is rich enough to reach the noise. */
  const fitted = (start: Matrix): Matrix => {
    let x = start;
    while (
      frobenius(restAt(x)) >= goal &&
      control.next('reaching the noise level') &&
      space.extend(productOf(A, restAt(x), 'C')) > 0
    ) {
      const [H] = space.images();
      x = space.lift(fit(H, Matrix.zeros(0, H.cols), padded(data, H.rows)).c);
    }
    return x;
  };
  let guesses: number[] = [];
  const extract = (): { c: Matrix; parameters: number[] } => {
    const found = chosen(space.images(), padded(data, ranges[0].size), goal, guesses);
    guesses = found.guesses;
    return found;
  };
  /** `better` is where the test of x came to, and `excess` the share that it gained. */
  type Answer = { x: Matrix; parameters: number[]; excess: number; better?: Matrix };
  const allowed = Math.max(EXCESS, options.tolerance ?? 0);
  const examined = (x: Matrix, parameters: number[]): Answer => {
    const { share, x: better } = objective.excess(x, parameters, allowed, () => control.meter.checkSignal());
    return { x, parameters, excess: share, better };
  };
  const reined = (x: Matrix, parameters: number[]): Answer => {
    const rounding = EPS * frobenius(x) * greatest(penalties.map((L, k) => Math.sqrt(parameters[k]) * magnitudeOf(L)));
    const share = ((PENALTY_ROUNDING * goal) / rounding) ** 2;
    if (!(share < 1) || frobenius(restAt(x)) >= goal * (1 - EXCESS)) return examined(x, parameters);
    const less = parameters.map((mu) => mu * share);
    const [H, ...Ks] = space.images();
    return examined(space.lift(fit(H, stacked(Ks.map((K, k) => scaled(K, Math.sqrt(less[k])))), padded(data, H.rows)).c), less);
  };
  const expanded = (): Answer => {
    let x = Matrix.zeros(A.cols, 1);
    let least = Infinity;
    let hasSmoothest = false;
    for (let calm = 0; ; ) {
      const { c, parameters } = extract();
      const before = x;
      x = space.lift(c);
      least = Math.min(least, parameters[0]);
      if (!hasSmoothest && parameters[0] > RUNAWAY * least) {
        hasSmoothest = true;
        const smoothest = objective.smoothest(parameters);
        if (smoothest && space.extend(smoothest, EPS) > 0) continue;
      }
      calm = frobenius(subtract(x, before)) <= tolerance * frobenius(x) ? calm + 1 : 0;
      if (calm < CALM_STEPS && control.next('expanding the search space')) {
        const directions = [
          objective.direction(x, parameters) ?? [],
          productOf(A, restAt(x), 'C'),
          penalties.map((L) => productOf(L, productOf(L, x), 'C')),
        ];
        if (space.expandByBest(sideBySide(directions.flat()), () => extract().c)) continue;
      }
      return reined(x, parameters);
    }
  };
  const from = (start: Matrix): Answer => {
    const x = fitted(start);
    return frobenius(restAt(x)) < goal ? expanded() : { x, parameters: penalties.map(() => 0), excess: 0 };
  };
  const again = ({ x, better }: Answer): Answer | undefined => {
    if (options.maxIterations !== undefined) return undefined;
    control.renew();
    if (!better) return from(x);
    space.extend(subtract(better, x));
    return expanded();
  };
  const { answer, ...verdict } = solved(from(Matrix.zeros(A.cols, 1)), {
    test: ({ x, excess }) => [
      holds(frobenius(restAt(x)) <= goal * (1 + EXCESS), 'No x was found whose residual is as small as the noise.'),
      atMost('The share by which the objective can still fall', excess, allowed),
    ],
    harder: repeated(MOST_RETRIES, again),
    control,
  });
  const { x, parameters } = answer;
  return { x, parameters, residual: frobenius(restAt(x)), ...verdict, iterations: control.stats().iterations };
}

/** x from A x ≈ b, with the parameters chosen by the discrepancy principle. They do not depend on the scale or order of the penalties. */
export function tikhonov(matrix: MatrixLike | Operator, rhs: MatrixLike, given: z.input<typeof schema>): TikhonovSolution {
  const options = validateOptions(schema, given);
  const A = linearArgument(matrix, 'A');
  const b = denseArgument(rhs, 'b', A.rows, 1);
  const penalties = options.penalties?.map((L, k) => linearArgument(L, `options.penalties[${k}]`, A.cols)) ?? [
    SparseMatrix.identity(A.cols),
  ];
  if (frobenius(b) <= options.safety * options.noise)
    return {
      x: Matrix.zeros(A.cols, 1),
      parameters: penalties.map(() => Infinity),
      residual: frobenius(b),
      ...verdictOf([]),
      iterations: 0,
    };
  const objective = new Penalised(A, b, penalties, options.penalties === undefined);
  try {
    return regularised(A, b, penalties, objective, options);
  } finally {
    objective.dispose();
  }
}
