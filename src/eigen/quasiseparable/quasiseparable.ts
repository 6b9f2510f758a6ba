/** (H, m)-quasiseparable matrices, as users build and ask them. */

import * as z from 'zod';
import {
  asDense,
  type Complex,
  cx,
  forEachEntry,
  InputError,
  Matrix,
  type MatrixLike,
  requireFinite,
  type Scalar,
  shapeOf,
} from '#lib';
import { asColumn, denseArgument, matrixSchema, scalarSchema, squareArgument, vectorSchema } from '../../support/inputs.js';
import { range } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { record, validate } from '../../support/validation.js';
import { characteristic, compressed, expanded, type Generators, type ScaledValue, stepsOf } from './generators.js';
import {
  generatorsOf,
  isBanded,
  isSemiseparable,
  multiTermOf,
  type Recurrence,
  reproduces,
  szegoOf,
  twoTermOf,
} from './recurrences.js';

const blockSchema = z.union([scalarSchema.transform((entry) => Matrix.vector([entry])), matrixSchema], {
  error: 'must be a number or a matrix',
});
const twoTermSteps = z
  .array(record({ alpha: blockSchema, beta: blockSchema, gamma: blockSchema, delta: scalarSchema, theta: scalarSchema }))
  .min(1);
const recurrenceSchema = z.discriminatedUnion(
  'form',
  [
    record({ form: z.literal('two-term'), steps: twoTermSteps }),
    record({ form: z.literal('szego'), start: blockSchema, steps: twoTermSteps }),
    record({
      form: z.literal('multi-term'),
      steps: z.array(record({ delta: z.array(scalarSchema).min(1), epsilon: z.array(scalarSchema) })).min(1),
    }),
  ],
  { error: "must be 'two-term', 'szego' or 'multi-term'" },
);

const schema = record({
  /** An upper Hessenberg matrix, for which generators of the least rank are found. */
  matrix: matrixSchema.optional(),
  /** When m is 1, each may be a plain list. */
  generators: record({
    diagonal: vectorSchema,
    subdiagonal: vectorSchema,
    g: vectorSchema,
    b: vectorSchema,
    h: vectorSchema,
  }).optional(),
  recurrence: recurrenceSchema.optional(),
  /** The reflection coefficients ρ_1 … ρ_n of Szegő's polynomials. All but the last lie inside the unit circle; with that on it, the matrix is unitary. */
  reflections: z.array(scalarSchema).min(1).optional(),
  /** For ranks, relative to the block in question. */
  tolerance: z.number().positive().lt(1).default(1e-12),
});

export type QuasiseparableSpec = z.input<typeof schema>;

export interface Quasiseparable {
  order: number;
  /** The m of its generators. */
  rank: number;
  generators: Generators;
  toMatrix(): Matrix;
  /** det(z I - A_k) for the leading block of order k, the whole by default, in O(k) time. */
  determinant(z: Scalar, k?: number): ScaledValue;
  /** r_k(z): that determinant over the first k entries of the subdiagonal. */
  polynomial(z: Scalar, k?: number): ScaledValue;
  /** The recurrence of the r_k. It is `NO_SOLUTION` if the matrix is not of that form's class. */
  recurrence<Form extends Recurrence['form']>(form: Form): Extract<Recurrence, { form: Form }>;
  /** The subclasses for this `rank`. */
  classes(): { banded: boolean; semiseparable: boolean; wellFree: boolean };
}

function givenGenerators(given: NonNullable<z.output<typeof schema>['generators']>): Generators {
  const column = (form: typeof given.g): MatrixLike =>
    form instanceof Float64Array ? Matrix.wrap(form.slice(), form.length, 1) : asColumn(form);
  const diagonal = denseArgument(column(given.diagonal), 'generators.diagonal', undefined, 1);
  const n = diagonal.rows;
  const below = requireFinite(asDense(column(given.subdiagonal), 'generators.subdiagonal'), 'generators.subdiagonal');
  if (below.cols > 1 || (below.rows !== n && below.rows !== n - 1))
    throw new InputError('SHAPE_MISMATCH', `generators.subdiagonal is ${shapeOf(below)}, but must list ${n - 1} or ${n} entries`);
  const wide = (name: 'g' | 'b' | 'h', rows: number | undefined, cols: number): Matrix => {
    const form = column(given[name]);
    return denseArgument(
      form === given[name] ? form : asDense(form, `generators.${name}`).transpose(),
      `generators.${name}`,
      rows,
      cols,
    );
  };
  const g = wide('g', undefined, n);
  const subdiagonal = Matrix.zeros(n, 1, below.isComplex).fill(1).assign(below);
  return { diagonal, subdiagonal, g, b: wide('b', g.rows, n * g.rows), h: wide('h', g.rows, n) };
}

function givenRecurrence(given: z.output<typeof recurrenceSchema>): Recurrence {
  const flat = given.steps.findIndex(({ delta }) => cx.abs(Array.isArray(delta) ? delta[0] : delta) === 0);
  if (flat >= 0)
    throw new InputError('INVALID_ARGUMENT', `recurrence.steps[${flat}].delta is zero, so that step would not raise the degree`);
  if (given.form === 'multi-term') return given;
  const m = denseArgument(given.steps[0].alpha, 'recurrence.steps[0].alpha').rows;
  const steps = given.steps.map((step, k) => {
    const read = (name: 'alpha' | 'beta' | 'gamma', rows: number, cols: number): Matrix =>
      denseArgument(step[name], `recurrence.steps[${k}].${name}`, rows, cols);
    return { ...step, alpha: read('alpha', m, m), beta: read('beta', m, 1), gamma: read('gamma', 1, m) };
  });
  return given.form === 'szego'
    ? { form: 'szego', start: denseArgument(given.start, 'recurrence.start', m, 1), steps }
    : { form: 'two-term', steps };
}

/** Entry (i, j), for i ≤ j, is -conj(ρ_i) μ_(i+1) … μ_j ρ_(j+1), with ρ_0 = -1 and μ² = 1 - |ρ|² (Gragg 1982). */
function szegoGenerators(reflections: readonly Complex[]): Generators {
  const n = reflections.length;
  const outside = reflections.findIndex((rho, k) => (k < n - 1 ? cx.abs(rho) >= 1 : cx.abs(rho) > 1 + 4 * EPS));
  if (outside >= 0) throw new InputError('INVALID_ARGUMENT', `reflections[${outside}] must lie inside the unit circle`);
  const mu = reflections.map((rho, k) => (k === n - 1 && cx.abs(rho) >= 1 - 4 * EPS ? 1 : Math.sqrt(1 - cx.abs(rho) ** 2)));
  const lead = (k: number): Complex => (k > 0 ? cx.scale(cx.conj(reflections[k - 1]), -1) : cx.complex(1));
  const row = (entry: (k: number) => Scalar): Matrix => Matrix.generate(1, n, (_, k) => entry(k)).narrowed();
  return {
    diagonal: row((k) => cx.times(lead(k), reflections[k])).transpose(),
    subdiagonal: Matrix.vector(mu),
    g: row((k) => cx.scale(lead(k), mu[k])),
    b: row((k) => mu[k]),
    h: row((k) => reflections[k]),
  };
}

/** A quasiseparable matrix, from one of: a `matrix`, its `generators`, a `recurrence`, or Szegő's `reflections`. */
export function quasiseparable(spec: QuasiseparableSpec): Quasiseparable {
  const { tolerance, ...from } = validate(schema, spec, '');
  const matrix = from.matrix && squareArgument(from.matrix, 'matrix');
  // The zeros of a matrix are exact, while its generators carry rounding.
  let bandwidth = matrix ? 0 : Infinity;
  if (matrix)
    forEachEntry(matrix, (i, j, re, im) => {
      if (re !== 0 || im !== 0) bandwidth = Math.max(bandwidth, j - i);
    });
  const sources = [
    matrix && compressed(matrix, tolerance),
    from.generators && givenGenerators(from.generators),
    from.recurrence && generatorsOf(givenRecurrence(from.recurrence)),
    from.reflections && szegoGenerators(from.reflections),
  ].filter((source) => source !== undefined);
  if (sources.length !== 1)
    throw new InputError('INVALID_ARGUMENT', 'give exactly one of matrix, generators, recurrence and reflections');
  const [generators] = sources;
  const { subdiagonal, g } = generators;
  const order = g.cols;
  const steps = once(() => stepsOf(generators));
  const firstGap = once(() => range(order).find((k) => !subdiagonal.re(k, 0) && !subdiagonal.im(k, 0)) ?? order);
  const requireUnreduced = (upTo: number): void => {
    if (firstGap() < upTo)
      throw new InputError('SINGULAR', `entry ${firstGap()} of the subdiagonal is zero, so the polynomials end there`);
  };
  const degreeSchema = z.int().min(0).max(order).default(order);
  const evaluator = (isDivided: boolean) => (point: Scalar, k?: number) => {
    const degree = validate(degreeSchema, k, 'k');
    if (isDivided) requireUnreduced(degree);
    return characteristic(generators, validate(scalarSchema, point, 'z'), degree, isDivided);
  };
  const recurrenceOf = (form: Recurrence['form']): Recurrence => {
    if (form === 'two-term') return twoTermOf(steps());
    const className = form === 'szego' ? 'semiseparable' : 'well-free';
    const multiTerm = form === 'multi-term' ? multiTermOf(steps(), tolerance) : undefined;
    if (!(form === 'szego' ? isSemiseparable(steps(), tolerance) : multiTerm))
      throw new InputError('NO_SOLUTION', `the matrix is not ${className} of rank ${g.rows}, so it has no ${form} recurrence`);
    const found = multiTerm ? reproduces(multiTerm, steps(), tolerance) && multiTerm : szegoOf(steps(), tolerance);
    if (found) return found;
    throw new InputError(
      'NO_SOLUTION',
      `the matrix is so nearly not ${className} that rounding would give its ${form} recurrence other polynomials; use the two-term form`,
    );
  };
  return {
    order,
    rank: g.rows,
    generators,
    toMatrix: () => expanded(generators),
    determinant: evaluator(false),
    polynomial: evaluator(true),
    recurrence(form) {
      requireUnreduced(order);
      return recurrenceOf(validate(z.enum(['two-term', 'szego', 'multi-term']), form, 'form')) as never;
    },
    classes() {
      // The classes concern only what lies above the diagonal.
      const upper = steps().map((step) => ({ ...step, s: cx.complex(1) }));
      return {
        banded: bandwidth <= g.rows || isBanded(upper, tolerance),
        semiseparable: isSemiseparable(upper, tolerance),
        wellFree: Boolean(multiTermOf(upper, tolerance)),
      };
    },
  };
}
