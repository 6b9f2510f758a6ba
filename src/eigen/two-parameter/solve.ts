/** The two-parameter eigenvalue problem: checks it, picks a method, and checks each answer. */

import * as z from 'zod';
import {
  asDense,
  type Complex,
  cx,
  dot,
  eigenvalues,
  InputError,
  Matrix,
  normalized,
  requireMemory,
  requireSquare,
  scaled,
  sideBySide,
} from '#lib';
import { IterationControl, type Stats } from '../../support/control.js';
import { matrixSchema, scalarSchema, storedArgument } from '../../support/inputs.js';
import { sortBy } from '../../support/lists.js';
import { formatComplex } from '../../support/numbers.js';
import { holds, solved, type Verdict } from '../../support/solved.js';
import { equilibratingUnits } from '../../support/units/equilibrate.js';
import { inUnits, statesFrom } from '../../support/units/units.js';
import { record, validate, validateOptions, watchers } from '../../support/validation.js';
import { byArnoldi } from './arnoldi.js';
import { byJacobiDavidson } from './jacobi-davidson.js';
import { byDeterminants, type Equation, type Pair, TwoParameterProblem, type Value } from './problem.js';

const equationsSchema = z.array(record({ A: matrixSchema, B: matrixSchema, C: matrixSchema })).length(2);
const schema = record({
  /** All of them, for a small problem with no target; else 1. */
  count: z.int().min(1).optional(),
  /** With no λ, the distance is in μ alone. */
  target: record({ lambda: scalarSchema.optional(), mu: scalarSchema }).optional(),
  method: z.enum(['auto', 'determinants', 'arnoldi', 'jacobi-davidson']).default('auto'),
  tolerance: z.number().positive().default(1e-11),
  maxIterations: z.int().min(0).default(1000),
  ...watchers,
});
export type TwoParameterOptions = z.input<typeof schema>;

export interface TwoParameterResult extends Verdict {
  /** The nearest to the target first. */
  values: Value[];
  /** The unit eigenvectors of the first equation and of the second, a column each. */
  x: Matrix;
  y: Matrix;
  /** The backward error of each, with the rows and columns of each equation in balanced units. */
  residuals: number[];
  /** Jacobi-Davidson is `local`: it may pass over an eigenvalue that is nearer. */
  guarantee: 'global' | 'local';
  method: string;
  stats: Stats;
}

/** Each pair is polished down to a few rounding errors, so that two copies of one pair can be recognised. */
const FULL_ACCURACY = 1e-15;
/** The products of the two orders up to which all eigenvalues are found, and up to which Arnoldi's vectors are short enough. */
const LIMITS = { determinants: 900, arnoldi: 90_000, checked: 600 };

const singular = (why: string): InputError => new InputError('SINGULAR_PENCIL', `the two-parameter problem is singular: ${why}`);

/** Δ_0 is singular just when the pencils (B, C) of the two equations share an eigenvalue. */
function requireRegular({ equations, sizes }: TwoParameterProblem): void {
  if (equations.some(({ A }) => A.rows > LIMITS.checked)) return;
  const unit =
    Math.hypot(...sizes.map(([, b, c]) => b / Math.hypot(b, c) || 0)) /
    Math.hypot(...sizes.map(([, b, c]) => c / Math.hypot(b, c) || 0));
  if (!(unit > 0 && unit < Infinity)) throw singular('one of the two parameters does not appear in it');
  const [first, second] = equations.map(({ B, C }) => eigenvalues(B, scaled(C, unit)));
  if ([...first, ...second].some(({ re }) => Number.isNaN(re)))
    throw singular('B and C of one equation have a null vector in common');
  const onSphere = (z: Complex): number[] =>
    cx.abs(z) < 1e150 ? [z.re, z.im, cx.abs(z) ** 2].map((part) => part / (1 + cx.abs(z) ** 2)) : [0, 0, 1];
  const others = second.map(onSphere);
  const shared = first.find((z) =>
    ((p) => others.some((q) => Math.hypot(p[0] - q[0], p[1] - q[1], p[2] - q[2]) < 1e-13))(onSphere(z)),
  );
  if (shared) throw singular(`B - z C loses rank at z = ${formatComplex(cx.scale(shared, unit), 6)} in both equations`);
}

interface Outcome {
  kept: Pair[];
  /** Whether the method finished, and no eigenvalue that it found nearer to the target had to be dropped. */
  isComplete: boolean;
}

const isSame = (a: Pair, b: Pair): boolean => a.vectors.every((x, k) => cx.abs(dot(x, b.vectors[k])) > 1 - 1e-10);

/** (λ, μ) with A x = λ B x + μ C x in each of two equations. */
export function twoParameterEigen(given: z.input<typeof equationsSchema>, settings?: TwoParameterOptions): TwoParameterResult {
  const options = validateOptions(schema, settings);
  const equations = validate(equationsSchema, given, 'equations').map((fields, k) => {
    const A = requireSquare(storedArgument(fields.A, `equations[${k}].A`), `equations[${k}].A`);
    const [B, C] = (['B', 'C'] as const).map((name) => storedArgument(fields[name], `equations[${k}].${name}`, A.rows, A.rows));
    const units = equilibratingUnits([A, B, C]);
    return { A: inUnits(A, units), B: inUnits(B, units), C: inUnits(C, units), units };
  });
  const problem = new TwoParameterProblem(equations);
  const order = equations[0].A.rows * equations[1].A.rows;
  const { lambda, mu } = options.target ?? { mu: cx.complex(0) };
  const automatic =
    order <= LIMITS.determinants ? 'determinants' : !lambda && order <= LIMITS.arnoldi ? 'arnoldi' : 'jacobi-davidson';
  const method = options.method === 'auto' ? automatic : options.method;
  const count = options.count ?? (method === 'determinants' && !options.target ? order : 1);
  if (count > order) throw new InputError('INVALID_OPTION', `options.count is ${count}, but there are only ${order} eigenvalues`);
  if (method === 'arnoldi' && lambda)
    throw new InputError('INVALID_OPTION', 'options.target.lambda cannot be given to method "arnoldi", which goes by μ alone');
  if (method === 'determinants') requireMemory(128 * order ** 2, () => `the operator determinants, of order ${order},`);
  requireRegular(problem);
  const distance = (value: Value): number =>
    Math.hypot(cx.distance(value.mu, mu), lambda ? cx.distance(value.lambda, lambda) : 0);
  const control = new IterationControl(options);
  const dense = (): Equation[] => equations.map(({ A, B, C }) => ({ A: asDense(A), B: asDense(B), C: asDense(C) }));

  const candidates = (wanted: number): { pairs: Pair[]; converged: boolean } => {
    if (method === 'determinants' || order <= wanted + 2) {
      const all = byDeterminants(dense());
      if (!all) throw singular('its first operator determinant is');
      return { pairs: all.map((vectors) => problem.pairOf(vectors)), converged: true };
    }
    if (method === 'arnoldi')
      return byArnoldi(new TwoParameterProblem(dense()), mu, wanted, options.maxIterations, control.meter);
    // A few more than are wanted, since they do not come strictly in order.
    const more = Math.min(order, Math.ceil(1.5 * wanted) + 2);
    control.renew();
    return {
      pairs: byJacobiDavidson(problem, { lambda: lambda ?? cx.complex(0), mu }, more, distance, control),
      converged: true,
    };
  };
  const nearestOf = (wanted: number): Outcome => {
    const found = candidates(wanted);
    const kept: Pair[] = [];
    let isComplete = found.converged;
    for (const rough of sortBy(found.pairs, distance)) {
      if (kept.length === count) break;
      const pair = problem.polished(rough, FULL_ACCURACY);
      if (!(pair.residual <= options.tolerance)) isComplete &&= method === 'jacobi-davidson';
      else if (method === 'determinants' || !kept.some((other) => isSame(other, pair))) kept.push(pair);
    }
    return { kept, isComplete };
  };
  const { answer, ...verdict } = solved(nearestOf(count), {
    test: ({ kept, isComplete }) => [
      holds(kept.length === count, `Only ${kept.length} of the ${count} eigenvalues have residuals within the tolerance.`),
      holds(isComplete, 'The iteration stopped short, so a nearer eigenvalue may have been missed.'),
    ],
    // Asking for more gives a larger subspace, which parts a cluster. A limit that the user set is kept.
    harder: method === 'determinants' || settings?.maxIterations !== undefined ? [] : [() => nearestOf(2 * count + 4)],
    cost: ({ kept }) => -kept.length,
    control,
  });
  const { kept } = answer;
  const [x, y] = equations.map(({ A, units }, k) =>
    sideBySide([Matrix.zeros(A.rows, 0), ...kept.map(({ vectors }) => normalized(statesFrom(vectors[k], units)))]),
  );
  return {
    values: kept.map((pair) => ({ lambda: pair.lambda, mu: pair.mu })),
    x,
    y,
    residuals: kept.map(({ residual }) => residual),
    ...verdict,
    guarantee: method === 'jacobi-davidson' ? 'local' : 'global',
    method,
    stats: control.stats(),
  };
}
