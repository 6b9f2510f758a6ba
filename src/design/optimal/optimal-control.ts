/** Linear-quadratic control over a finite horizon, for descriptor systems with varying coefficients (Kunkel and Mehrmann 2011). */

import type * as z from 'zod';
import {
  accumulate,
  add,
  adjointTimes,
  blocks,
  ComputationError,
  columnsFrom,
  dot,
  frobenius,
  InputError,
  LU,
  largestEntry,
  Matrix,
  multiply,
  qr,
  requireMemory,
  rescaled,
  rowsOf,
  scaled,
  solveTriangular,
  splitByRank,
  stacked,
  subtract,
  svd,
  timesAdjoint,
  unlessFailing,
} from '#lib';
import { type Sweep, sweepBack } from '../../equations/riccati-flow.js';
import { serializable } from '../../measures/result.js';
import { IterationControl } from '../../support/control.js';
import { range } from '../../support/lists.js';
import { EPS, formatNumber } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { atMost, holds, solved, type Verdict } from '../../support/solved.js';
import { reciprocals } from '../../support/units/units.js';
import { validate } from '../../support/validation.js';
import { balancedProblem, type Problem, problemSchema } from './problem.js';
import { type Derivatives, differentiator, type Reduction, strangenessFree, type Varying } from './strangeness.js';

export type OptimalControlSpec = z.input<typeof problemSchema>;

export interface OptimalControl extends Verdict {
  cost: number;
  times: number[];
  /** A column for each time. An algebraic state starts where the optimal input puts it. */
  states: Matrix;
  inputs: Matrix;
  /** The optimal input as a feedback, u = gains[k] x + feedforward column k. */
  gains: Matrix[];
  feedforward: Matrix;
  /** The solution of the Riccati equation: with no f, the cost from each time on is x' X x. */
  X: Matrix[];
  /** How many derivatives of the equations reveal all their constraints. */
  strangenessIndex: number;
  /** The estimated relative error of the integration, plus the share by which the cost gathered along the path misses `cost`. */
  residual: number;
}

/** A balanced matrix with a smaller reciprocal condition number is taken to be singular. */
const SINGULAR_TO_ROUNDING = 1e-13;
/** In balanced units, a constraint missed by less than this share is met. */
const CONSISTENT = 1e-7;

const MOST_HALVINGS = 5000;
/** The error of the cost that counts as converged, unless the tolerance is coarser. */
const ACCURATE = 1e-6;
/** A second sweep may halve this many times as often, and aims only at that share of `ACCURATE`. */
const SECOND_SWEEP = { halvings: 10, share: 0.03 };

/** The initial state must meet every constraint for some input. */
function requireConsistent({ initial, states: n, units }: Problem, { constraints }: Reduction): void {
  const alone = adjointTimes(splitByRank(constraints.columns(n, constraints.cols - n - 1), CONSISTENT).cokernel, constraints);
  const offset = alone.columns(alone.cols - 1);
  const miss = add(multiply(alone.columns(0, n), initial), offset);
  if (frobenius(miss) <= CONSISTENT * (frobenius(initial) + frobenius(offset))) return;
  const { Q, R } = qr(rescaled(alone.columns(0, n), undefined, reciprocals(units.slice(0, n))).transpose());
  const given = rescaled(initial, units.slice(0, n));
  const nearest = [...subtract(given, multiply(Q, solveTriangular(R, miss, { op: 'C' }))).data].map((entry, k) =>
    Math.abs(entry) <= 8 * EPS * Math.abs(given.data[k]) ? 0 : entry,
  );
  const message = `initial is inconsistent with the algebraic constraints; the nearest consistent state is [${nearest.map((entry) => Number(entry.toPrecision(12))).join(', ')}]`;
  throw Object.assign(new InputError('INVALID_ARGUMENT', message), { nearest });
}

/**
 * The differential part w = G z, with a last entry 1 that carries the forcing, fixes z up to what is free:
 * [z; 1] = `fixed` w + `free` v. That v is the true control, whether it is an input or a state.
 */
function coordinatesOf(
  E: Matrix,
  { constraints, projector, differential }: Reduction,
): { G: Matrix; fixed: Matrix; free: Matrix } {
  const G = multiply(projector, E);
  const width = E.cols;
  const rank = differential + constraints.rows;
  const { U, values, V } = svd(stacked([G, constraints.columns(0, width)]), { full: true });
  const inverse = timesAdjoint(rescaled(V.columns(0, rank), undefined, reciprocals(values.slice(0, rank))), U.columns(0, rank));
  const fixed = Matrix.zeros(width + 1, G.rows + 1)
    .assign(inverse.columns(0, G.rows))
    .assign(multiply(columnsFrom(inverse, G.rows), constraints.columns(width)).scale(-1), 0, G.rows);
  fixed.set(width, G.rows, 1);
  return { G, fixed, free: Matrix.zeros(width + 1, width - rank).assign(columnsFrom(V, rank)) };
}

const bordered = (M: Matrix): Matrix => Matrix.zeros(M.rows + 1, M.cols + 1).assign(M);

/** N (N^T W N)^-1 N^T, for the free directions N. */
function inverseWeight(W: Matrix, free: Matrix, t: number): Matrix {
  const own = adjointTimes(free, multiply(W, free));
  const sizes = range(own.rows).map((k) => own.re(k, k));
  const units = sizes.map((size) => (size > 1e-26 * largestEntry(W) ? 1 / Math.sqrt(size) : 0));
  const balanced = new LU(rescaled(own, units, units));
  const N = rescaled(free, undefined, units);
  if (own.rows === 0 || balanced.reciprocalCondition() > SINGULAR_TO_ROUNDING) return multiply(N, balanced.solve(N.transpose()));
  throw new InputError(
    'NO_SOLUTION',
    `R and Q put no cost on something that can be chosen freely at t = ${formatNumber(t)}, so the optimum is not unique or not attained`,
  );
}

/** The input that minimises a quadratic cost over a finite horizon. E may be singular or rectangular, of any index. */
export function optimalControl(given: OptimalControlSpec): OptimalControl {
  const spec = validate(problemSchema, given, '');
  const problem = balancedProblem(spec);
  const { states: n, units, rate, varies } = problem;
  const end = spec.horizon * rate;
  const m = units.length - n;
  const control = new IterationControl({ ...spec, maxIterations: spec.maxIterations ?? MOST_HALVINGS });
  requireMemory(100 * spec.points * units.length ** 2, () => `the Riccati equation at ${spec.points} points`);
  const isRigid = !varies('E', 'A', 'B');
  const derived = (M: Varying, isVarying: boolean): Derivatives =>
    isVarying ? differentiator(M, end) : (t, count) => range(count + 1).map((k) => scaled(M(t), k === 0 ? 1 : 0));
  const form = strangenessFree(
    derived(problem.E, varies('E')),
    derived(problem.forced, !isRigid || varies('f')),
    0.4142 * end,
    isRigid && !varies('f'),
  );
  requireConsistent(problem, form.at(0));
  // Without hidden constraints, the projector leaves E as it is.
  const slopeOfG =
    form.index === 0
      ? derived(problem.E, varies('E'))
      : isRigid
        ? undefined
        : differentiator((t) => multiply(form.at(t).projector, problem.E(t)), end, 1e-9);

  const frozenAt = (t: number) => {
    const reduction = form.at(t);
    const { G, fixed, free } = coordinatesOf(problem.E(t), reduction);
    const drift = Matrix.zeros(G.rows + 1, G.cols + 1).assign(multiply(reduction.projector, problem.forced(t)));
    if (slopeOfG) accumulate(drift.block(0, 0, G.rows, G.cols), slopeOfG(t, 1)[1]);
    const W = bordered(problem.weight(t));
    const inverse = inverseWeight(W, free, t / rate);
    // With the costate λ, the optimal [z; 1] is `direct` w - `steered` λ.
    const direct = subtract(fixed, multiply(inverse, multiply(W, fixed)));
    const steered = timesAdjoint(inverse, drift);
    const A = multiply(drift, direct);
    const H = blocks([
      [A, multiply(drift, steered).scale(-1)],
      [adjointTimes(direct, multiply(W, direct)).scale(-1), A.transpose().scale(-1)],
    ]);
    return { G, fixed, free, direct, steered, H };
  };
  const isConstant = isRigid && !varies('f', 'Q', 'R', 'S');
  const isOnlyForced = isRigid && !varies('Q', 'R', 'S');
  const variation = isConstant ? 'nothing' : isOnlyForced ? 'forcing' : 'anything';
  const at = isConstant ? once(() => frozenAt(0)) : frozenAt;
  const atStart = once(() => frozenAt(0));
  /** With no constraints the forcing enters H as it is, and nothing need be reduced again. */
  const forcedAt = (t: number): Matrix => {
    const H = atStart().H.clone();
    const f = problem.forced(t).columns(n + m);
    return H.assign(f, 0, n).assign(f.transpose().scale(-1), 2 * n + 1, n + 1);
  };
  const isPlain = variation === 'forcing' && atStart().G.rows === n && form.at(0).differential === n;
  const hamiltonian = isPlain ? forcedAt : (t: number): Matrix => at(t).H;

  const last = at(end);
  const M = bordered(problem.terminal);
  if (frobenius(multiply(M, last.free)) > CONSISTENT * frobenius(M))
    throw new InputError(
      'INVALID_ARGUMENT',
      'terminal weighs a state that the input can set at once; weigh E x, as modifiedCost does',
    );
  const times = range(spec.points).map((k) => (k / (spec.points - 1)) * end);
  const terminal = adjointTimes(last.fixed, multiply(M, last.fixed));
  const sweepUnder = (limits: IterationControl): Sweep | undefined =>
    unlessFailing(['SINGULAR'], () => sweepBack(hamiltonian, variation, times, terminal, problem, limits));
  const first = sweepUnder(control);
  if (!first)
    throw new ComputationError(
      'NO_CONVERGENCE',
      'the Riccati equation overflows: an unstable mode that no input reaches grows too far',
    );

  const quadratic = (X: Matrix, w: Matrix): number => dot(w, multiply(X, w)).re;
  const initial = stacked([multiply(at(0).G.columns(0, n), problem.initial), Matrix.identity(1)]);
  /** The cost, the differential part of the state at each time, and the error of both. */
  const followed = (sweep: Sweep) => {
    const cost = quadratic(sweep.solutions[0], initial);
    const reached = [initial];
    let w = initial;
    let gathered = 0;
    for (const steps of sweep.steps) {
      for (const { stretch, transition, after } of steps) {
        const next = multiply(transition, w);
        gathered += quadratic(stretch.Q, w) + quadratic(stretch.G, multiply(after, next));
        w = next;
      }
      reached.push(w);
    }
    gathered += quadratic(terminal, w);
    return { sweep, cost, reached, residual: sweep.error + (Math.abs(gathered - cost) / Math.max(gathered, cost) || 0) };
  };
  const allowed = Math.max(ACCURATE, 10 * spec.tolerance);
  const sweepAgain = (): ReturnType<typeof followed> | undefined => {
    if (isConstant || spec.maxIterations !== undefined) return undefined;
    const limits = { ...spec, tolerance: SECOND_SWEEP.share * allowed, maxIterations: SECOND_SWEEP.halvings * MOST_HALVINGS };
    const second = sweepUnder(new IterationControl(limits, control.meter));
    return second && followed(second);
  };
  const { answer, ...verdict } = solved(followed(first), {
    test: ({ sweep, cost, residual }) => [
      holds(Number.isFinite(cost), 'The cost overflows.'),
      holds(sweep.isResolved, 'A function changes faster than the steps could follow within maxIterations.'),
      atMost('The estimated relative error', residual, allowed),
    ],
    harder: [sweepAgain],
    control,
  });
  const { sweep, cost, reached, residual } = answer;
  const path = Matrix.zeros(n + m, times.length);
  const feedforward = Matrix.zeros(m, times.length);
  const gains = [] as Matrix[];
  const X = [] as Matrix[];
  for (const [k, t] of times.entries()) {
    const { G, direct, steered } = at(t);
    const law = rescaled(rowsOf(subtract(direct, multiply(steered, sweep.solutions[k])), 0, n + m), units);
    const ofState = rescaled(G.columns(0, n), undefined, reciprocals(units.slice(0, n)));
    path.assign(multiply(law, reached[k]), 0, k);
    feedforward.assign(law.block(n, G.rows, m, 1), 0, k);
    gains.push(multiply(law.block(n, 0, m, G.rows), ofState));
    X.push(adjointTimes(ofState, multiply(sweep.solutions[k].block(0, 0, G.rows, G.rows), ofState)));
  }
  return serializable({
    cost,
    times: times.map((t) => t / rate),
    states: rowsOf(path, 0, n).clone(),
    inputs: rowsOf(path, n).clone(),
    gains,
    feedforward,
    X,
    strangenessIndex: form.index,
    residual,
    ...verdict,
  });
}
