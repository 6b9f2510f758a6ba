/** A linear-quadratic problem as the user states it, brought to balanced units, in the unknowns z = [x; u]. */

import * as z from 'zod';
import {
  add,
  adjointTimes,
  blockDiagonal,
  blocks,
  InputError,
  largestEntry,
  Matrix,
  type MatrixLike,
  magnitudes,
  multiply,
  rescaled,
  rowsOf,
  sideBySide,
  submatrix,
} from '#lib';
import { asColumn, matrixSchema, realArgument, requireSemidefinite, vectorSchema } from '../../support/inputs.js';
import { greatest, range, sortBy } from '../../support/lists.js';
import { formatNumber, powerOfTwo } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { equilibratedPeaks, naturalRate } from '../../support/units/equilibrate.js';
import { reciprocals, type Units } from '../../support/units/units.js';
import { callback, record, watchers } from '../../support/validation.js';
import { type Scan, samplerOf, scanOf } from './scan.js';
import type { Varying } from './strangeness.js';

const varying = <T>(schema: z.ZodType<T>): z.ZodType<T | ((t: number) => T), T | ((t: number) => T)> =>
  z.union([callback<(t: number) => T>(), schema], { error: 'must be a matrix, or a function of time that gives one' }) as never;

export const problemSchema = record({
  /** E x' = A x + B u + f. These and the weights may each be a function of time. */
  E: varying(matrixSchema).optional(),
  A: varying(matrixSchema),
  B: varying(matrixSchema),
  f: varying(vectorSchema).optional(),
  /** The cost is the integral of x' Q x + 2 x' S u + u' R u, plus x' `terminal` x at the end. Q and R are the identity by default. */
  Q: varying(matrixSchema).optional(),
  R: varying(matrixSchema).optional(),
  S: varying(matrixSchema).optional(),
  terminal: matrixSchema.optional(),
  /** Whether the weights apply to E x in place of x, so that the algebraic states cost nothing. */
  modifiedCost: z.boolean().default(false),
  horizon: z.number().positive(),
  initial: vectorSchema,
  /** Times at which a function jumps. They are needed only for a pulse too short for the scan of the horizon to meet. */
  breakpoints: z.array(z.number().min(0)).default([]),
  /** How many evenly spaced times are returned. */
  points: z.int().min(2).max(1e5).default(101),
  tolerance: z.number().positive().lt(1).default(1e-9),
  /** The most halvings of a step, in all. By default 5000, and then ten times as many if those do not do. */
  maxIterations: z.int().min(0).optional(),
  ...watchers,
});

export interface Problem {
  states: number;
  /** [E 0] and [A B f], with time in units of 1 / `rate`. */
  E: Varying;
  forced: Varying;
  weight: Varying;
  terminal: Matrix;
  initial: Matrix;
  /** The unit of each of z. */
  units: Float64Array;
  rate: number;
  /** Whether any of these changes with time. A function that is the same wherever it is scanned does not. */
  varies(...names: string[]): boolean;
  /** The times at which a function jumps, ascending. */
  jumps: number[];
  /** Whether five equally spaced samples of this stretch miss something that a function does within it. */
  hides(from: number, length: number): boolean;
}

/** Units in which the rank of E is plain, and then that of the algebraic equations. */
function pencilUnits(E: Matrix, A: Matrix, horizon: number): Units & { rate: number } {
  const n = E.cols;
  const guess = E.rows === n ? naturalRate([A.columns(0, n), E]) : 1 / horizon;
  const mass = Matrix.zeros(A.rows, A.cols).assign(E);
  let { rows, cols } = equilibratedPeaks(add(A, mass, guess));
  const apply = (next: Units): void => {
    rows = rows.map((unit, k) => unit * next.rows[k]);
    cols = cols.map((unit, k) => unit * next.cols[k]);
  };
  apply(equilibratedPeaks(rescaled(mass, rows, cols)));
  const isMoving = range(A.rows).map((i) => largestEntry(rowsOf(E, i, 1)) > 0);
  const hasMass = range(A.cols).map((j) => largestEntry(mass.columns(j)) > 0);
  const among = (flags: boolean[], wanted: boolean): number[] => range(flags.length).filter((k) => flags[k] === wanted);
  const rate = powerOfTwo(
    Math.max(1 / horizon, largestEntry(submatrix(rescaled(A, rows, cols), among(isMoving, true), among(hasMass, true)))),
  );
  // What E does not reach takes its unit from A.
  for (let round = 0; round < 3; round++) {
    for (const j of among(hasMass, false)) cols[j] /= powerOfTwo(largestEntry(rescaled(A.columns(j), rows)) * (cols[j] / rate));
    for (const i of among(isMoving, false))
      rows[i] /= powerOfTwo(largestEntry(rescaled(rowsOf(A, i, 1), undefined, cols)) * (rows[i] / rate));
  }
  return { rows, cols, rate };
}

export function balancedProblem(spec: z.output<typeof problemSchema>): Problem {
  type Given = MatrixLike | ArrayLike<number>;
  if (spec.breakpoints.some((t) => t > spec.horizon))
    throw new InputError('INVALID_ARGUMENT', 'breakpoints must lie within the horizon');
  const scans = new Map<string, Scan>();
  const reader = (name: string, given: Given | ((t: number) => Given), rows?: number, cols?: number): Varying => {
    const read = (form: Given, label: string): Matrix =>
      realArgument(cols === 1 ? asColumn(form) : (form as MatrixLike), label, rows, cols);
    return typeof given === 'function' ? (t) => read(given(t), `${name}(${formatNumber(t)})`) : once(() => read(given, name));
  };
  const of: typeof reader = (name, given, rows, cols) => {
    const at = reader(name, given, rows, cols);
    if (typeof given !== 'function') return at;
    const scan = scanOf(samplerOf(given, at), spec.horizon, spec.breakpoints, name === 'f');
    if (scan.isConstant) return once(() => at(0));
    scans.set(name, scan);
    return at;
  };
  const varies = (...names: string[]): boolean => names.some((name) => scans.has(name));
  const { rows: equations, cols: n } = reader('A', spec.A)(0);
  const m = reader('B', spec.B, equations)(0).cols;
  const E = of('E', spec.E ?? Matrix.identity(n), equations, n);
  const A = of('A', spec.A, equations, n);
  const B = of('B', spec.B, equations, m);
  const f = of('f', spec.f ?? Matrix.zeros(equations, 1), equations, 1);
  const k = spec.modifiedCost ? equations : n;
  const Q = of('Q', spec.Q ?? Matrix.identity(k), k, k);
  const R = of('R', spec.R ?? Matrix.identity(m), m, m);
  const S = of('S', spec.S ?? Matrix.zeros(k, m), k, m);
  const peak = (M: Varying): Matrix =>
    [0, 0.31, 0.67, 1]
      .map((share) => magnitudes(M(share * spec.horizon)))
      .reduce((a, b) => add(a, b))
      .scale(0.25);
  const balanced = pencilUnits(peak(E), sideBySide([peak(A), peak(B)]), spec.horizon);
  const { rate } = balanced;
  // The unit of the state makes the forcing near 1, so that a faint one is integrated as carefully as a strong one.
  const forcing = scans.get('f')?.peaks.map((size, i) => (size * balanced.rows[i]) / rate);
  const level = forcing ? powerOfTwo(greatest(forcing)) : 1;
  const rows = balanced.rows.map((unit) => unit / level);
  const cols = balanced.cols.map((unit) => unit * level);
  const onUnknowns = (W: Matrix, t: number): Matrix => {
    const seen = rescaled(blockDiagonal([spec.modifiedCost ? E(t) : Matrix.identity(n), Matrix.identity(m)]), undefined, cols);
    return adjointTimes(seen, multiply(W, seen));
  };
  const weight = (t: number): Matrix => {
    const q = requireSemidefinite(Q(t), 'Q');
    const r = requireSemidefinite(R(t), 'R');
    const s = S(t);
    const W = blocks([
      [q, s],
      [s.transpose(), r],
    ]);
    return spec.S ? requireSemidefinite(W, "[Q S; S' R]") : W;
  };
  const weights = varies('Q', 'R', 'S') ? weight : once(() => weight(0));
  const last = requireSemidefinite(of('terminal', spec.terminal ?? Matrix.zeros(k), k, k)(0), 'terminal');
  return {
    states: n,
    E: (t) => rescaled(Matrix.zeros(equations, n + m).assign(E(t / rate)), rows, cols),
    forced: (t) => rescaled(sideBySide([A, B, f].map((M) => M(t / rate))), rows, [...cols, 1]).scale(1 / rate),
    weight: (t) => onUnknowns(weights(t / rate), t / rate).scale(1 / rate),
    terminal: onUnknowns(Matrix.zeros(k + m).assign(last), spec.horizon),
    initial: rescaled(of('initial', spec.initial, n, 1)(0), reciprocals(cols.slice(0, n))),
    units: cols,
    rate,
    varies,
    jumps: sortBy(
      [...scans.values()].flatMap(({ jumps }) => jumps.map((t) => t * rate)),
      (t) => t,
    ),
    hides: (from, length) => [...scans.values()].some((scan) => scan.hides(from / rate, length / rate)),
  };
}
