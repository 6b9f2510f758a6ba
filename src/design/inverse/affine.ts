/** The member of an affine family of matrix polynomials that has given eigenvalues, by Newton's method on determinants (Elhay 2011). */

import * as z from 'zod';
import {
  add,
  type Complex,
  cx,
  dot,
  frobenius,
  InputError,
  inverse,
  LU,
  Matrix,
  multiply,
  pseudoInverse,
  Random,
  type Scalar,
  scaled,
  selectColumns,
  subtract,
  timesAdjoint,
} from '#lib';
import { serializable } from '../../measures/result.js';
import { poles } from '../../measures/spectra.js';
import { type MatrixPolynomial, matrixPolynomial } from '../../models/polynomial.js';
import { combine, type Vector } from '../../optimize/vectors.js';
import { IterationControl, type Stats } from '../../support/control.js';
import { denseArgument, matrixSchema, poleList, scalarSchema, squareArgument } from '../../support/inputs.js';
import { greatest, range, sum } from '../../support/lists.js';
import { formatComplex } from '../../support/numbers.js';
import { holds, verdictOf } from '../../support/solved.js';
import { record, validate, validateOptions, watchers } from '../../support/validation.js';
import { type Design, designOf } from '../evidence.js';
import { poleError } from '../feedback/schur-assignment.js';

const specSchema = record({
  /** The constant term first. */
  coefficients: z.array(matrixSchema).min(2),
  /** For each real parameter, what it adds to each coefficient; 0 for nothing. */
  family: z.array(z.array(z.union([z.literal(0), matrixSchema]))).min(1),
  eigenvalues: z.array(scalarSchema).min(1),
});
const schema = record({
  start: z.array(z.number()).optional(),
  restarts: z.int().min(0).default(20),
  /** Accept only parameters that are all positive, as masses and stiffnesses are. */
  positive: z.boolean().default(false),
  tolerance: z.number().positive().default(1e-9),
  maxIterations: z.int().min(0).default(60),
  ...watchers,
});
export type InverseOptions = z.input<typeof schema>;

export interface InverseSolution extends Design<MatrixPolynomial> {
  parameters: number[];
  /** The greatest distance between an eigenvalue and its place. */
  error: number;
  converged: boolean;
  stats: Stats;
}

const evaluated = (coefficients: readonly Matrix[], z: Complex): Matrix =>
  coefficients.reduceRight((total, M) => add(M, total, z));

/** det P(μ) = 0 to first order is sum tr(P^-1 P_k) Δ_k = -1. Undefined where P cannot be inverted or has overflowed. */
function newtonStep(members: readonly Matrix[][], x: Vector): number[] | undefined {
  const rows = members.flatMap(([fixed, ...free]) => {
    const P = free.reduce((total, M, k) => add(total, M, x[k]), fixed);
    if (!Number.isFinite(frobenius(P))) return [[Number.NaN]];
    const nudged = new LU(P).isSingular ? P.clone().addToDiagonal(1e-16 * (frobenius(P) || 1)) : P;
    if (new LU(nudged).isSingular) return [];
    const adjoint = inverse(nudged).adjoint();
    const traces = free.map((M) => dot(adjoint, M));
    const size = Math.hypot(...traces.map(cx.abs)) || 1;
    return [
      [-1, ...traces.map(({ re }) => re)],
      [0, ...traces.map(({ im }) => im)],
    ].map((row) => row.map((entry) => entry / size));
  });
  if (rows.length === 0 || !rows.flat().every(Number.isFinite)) return undefined;
  const system = Matrix.from(rows);
  return [...multiply(pseudoInverse(system.columns(1, x.length), 1e-12), system.columns(0)).data];
}

export function inverseEigen(spec: z.input<typeof specSchema>, options?: InverseOptions): InverseSolution {
  const given = validate(specSchema, spec, '');
  const settings = validateOptions(schema, options);
  const n = squareArgument(given.coefficients[0], 'coefficients[0]').rows;
  const fixed = given.coefficients.map((M, k) => denseArgument(M, `coefficients[${k}]`, n, n));
  const family = given.family.map((member, j) => {
    if (member.length > fixed.length) throw new InputError('SHAPE_MISMATCH', `family[${j}] is longer than coefficients`);
    return fixed.map((_, k) => (member[k] ? denseArgument(member[k], `family[${j}][${k}]`, n, n) : Matrix.zeros(n)));
  });
  const isReal = ![fixed, ...family].flat().some((M) => M.isComplex);
  const wanted = poleList(given.eigenvalues, 'eigenvalues', isReal);
  const twice = wanted.find((value, k) => wanted.slice(0, k).some((other) => cx.distance(value, other) === 0));
  if (twice) throw new InputError('INVALID_ARGUMENT', `eigenvalues must be distinct, but has ${formatComplex(twice)} twice`);
  if (wanted.length > n * (fixed.length - 1))
    throw new InputError(
      'SHAPE_MISMATCH',
      `eigenvalues has length ${wanted.length}, but the polynomial has ${n * (fixed.length - 1)}`,
    );
  const start = validate(
    z.array(z.number()).length(family.length),
    settings.start ?? family.map(() => 1),
    'options.start',
    'INVALID_OPTION',
  );
  const members = wanted
    .filter(({ im }) => !isReal || im >= 0)
    .map((value) => [fixed, ...family].map((member) => evaluated(member, value)));
  const modelAt = (x: Vector): MatrixPolynomial =>
    matrixPolynomial({ coefficients: fixed.map((M, k) => family.reduce((total, member, j) => add(total, member[k], x[j]), M)) });
  const control = new IterationControl(settings);
  const random = new Random();
  const goal = settings.tolerance * (greatest(wanted.map(cx.abs)) || 1);
  let best = { parameters: start, error: poleError(wanted, poles(modelAt(start))) };
  for (let run = 0; run <= settings.restarts && best.error > goal && !control.isOutOfTime(); run++) {
    control.renew();
    let x = run === 0 ? start : start.map((entry) => (entry || random.normal()) * Math.exp(1.5 * random.normal()));
    while (control.next('a Newton step')) {
      const step = newtonStep(members, x);
      if (!step || Math.hypot(...x) > 1e50) break;
      x = combine([x, step], [1, 1]);
      if (Math.hypot(...step) > 1e-11 * Math.hypot(...x)) continue;
      const error = settings.positive && x.some((entry) => entry <= 0) ? Infinity : poleError(wanted, poles(modelAt(x)));
      if (error < best.error) best = { parameters: x, error };
      break;
    }
  }
  const { converged, warnings } = verdictOf(
    [holds(best.error <= goal, 'No parameters with these eigenvalues were found. That does not show that none exist.')],
    control,
  );
  return serializable({ ...best, converged, ...designOf(modelAt(best.parameters), warnings), stats: control.stats() });
}

/** The areas d, with d_1 = 1, of a rod for which F^T D F - λ D has these eigenvalues; F takes differences. Their product must be 1. */
export function rodFromSpectrum(eigenvalues: readonly Scalar[], options?: InverseOptions): InverseSolution {
  const values = validate(z.array(z.number().positive()).min(2), eigenvalues, 'eigenvalues');
  if (Math.abs(sum(values.map(Math.log))) > 1e-8) throw new InputError('NO_SOLUTION', 'the product of eigenvalues must be 1');
  const n = values.length;
  const differences = subtract(
    Matrix.identity(n),
    Matrix.generate(n, n, (i, j) => (i === j + 1 ? 1 : 0)),
  );
  const [first, ...others] = range(n).map((k) => {
    const strain = selectColumns(differences, [k]);
    const mass = selectColumns(Matrix.identity(n), [k]);
    return [timesAdjoint(strain, strain), scaled(timesAdjoint(mass, mass), -1)];
  });
  const found = inverseEigen(
    { coefficients: first, family: others, eigenvalues: values },
    { positive: true, restarts: 100, ...options },
  );
  return Object.assign(found, { parameters: [1, ...found.parameters] });
}
