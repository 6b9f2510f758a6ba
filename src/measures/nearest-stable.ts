/** The closest stable matrix within a structure. */

import * as z from 'zod';
import { add, asDense, eigenvalues, frobenius, InputError, normBound } from '#lib';
import { boundaryOf } from '../forms/boundary.js';
import type { FirstOrderEquation } from '../forms/equation.js';
import type { Views } from '../forms/views.js';
import { matrixOf } from '../forms/views.js';
import { type Projector, stabilize } from '../methods/two-level/stabilize.js';
import { equationOf } from '../models/registry.js';
import { timeSchema } from '../models/schemas.js';
import { maxBy, range, sum } from '../support/lists.js';
import { formatNumber } from '../support/numbers.js';
import { requireDenseRoom } from '../support/sizes.js';
import { record } from '../support/validation.js';
import { explained } from './answers/structured.js';
import { type Declaration, eigensolve, unlessSmall } from './declaration.js';
import { asPlant } from './energy/gramians.js';
import { commonOptions, defineMeasure, methodOption } from './measure.js';
import { wholeOf } from './result.js';
import { structureOf, type Uncertainty, uncertaintyOptions } from './uncertainty.js';
import type { Claim } from './verify/claim.js';
import { boundaryIn, toNumber } from './verify/claim.js';
import { witnessFigureChecks } from './verify/figures.js';
import { withWitness } from './verify/perturbation.js';
import type { Check } from './verify/witness.js';
import { AGREEMENT, witnessChecks } from './verify/witness.js';

const schema = record({
  margin: z.number().min(0).default(0),
  time: timeSchema.optional(),
  field: z.enum(['complex', 'real']).optional(),
  norm: z.literal('frobenius').default('frobenius'),
  structure: uncertaintyOptions.structure,
  method: methodOption('two-level'),
  ...commonOptions,
});
export type NearestStableOptions = z.input<typeof schema>;

function projectorOf(model: FirstOrderEquation, uncertainty: Uncertainty): Projector {
  const { project } = structureOf(model, uncertainty);
  return (M) => project?.(M).toDense() ?? (uncertainty.field === 'real' ? M.real() : M);
}

function check(views: Views, claim: Claim): Check[] {
  const { options, value } = claim;
  const boundary = boundaryIn(claim);
  return withWitness(claim, value === Infinity, (_point, perturbation) => {
    const A = matrixOf(views);
    const shaped = witnessChecks(views, options, perturbation, value, true);
    if (!shaped[0].ok) return shaped;
    const goal = boundary.edge - toNumber(options.margin);
    const ok =
      A !== undefined &&
      eigenvalues(add(A, wholeOf(perturbation))).every((z) => boundary.position(z) <= goal + AGREEMENT * normBound(A));
    return [...shaped, { name: 'stable', ok, detail: 'every eigenvalue of A + Δ should keep the margin' }];
  });
}

const DECLARED: Declaration<typeof schema> = {
  call: 'nearestStable',
  schema,
  needs: 'equation',
  unit: 'size',
  better: 'lower',
  check,
  checkFigures: witnessFigureChecks,
  words: { name: 'distance to stability', meaning: 'the size (Frobenius norm) of the smallest change found that stabilises' },
  refusal: (subject) => (subject.matrix ? unlessSmall(subject) : 'pass the matrix itself'),
  cost: ({ model }) => 1e3 * eigensolve(equationOf(model).order),
};

export const NEAREST_STABLE = defineMeasure(DECLARED, (subject, options, control) => {
  const model = asPlant(subject, 'nearestStable');
  options.time = subject.time(options.time);
  options.field ??= model.A.isComplex ? 'complex' : 'real';
  const boundary = boundaryOf(options.time);
  const goal = boundary.edge - options.margin;
  if (options.time === 'discrete' && goal <= 0)
    throw new InputError('INVALID_OPTION', `options.margin must be below 1 in discrete time, but it is ${options.margin}`);
  requireDenseRoom(model.A.rows, true);
  const A = asDense(model.A);
  const uncertainty = { ...options, field: options.field };
  const { delta, found } = stabilize(A, projectorOf(model, uncertainty), boundary, goal, control);
  // The trace of a stable matrix is bounded, and Δ changes it by sqrt(n) ‖Δ‖ at most.
  const trace = { re: sum(range(A.rows).map((k) => A.re(k, k))), im: sum(range(A.rows).map((k) => A.im(k, k))) };
  const lower = Math.max(0, boundary.position(trace) - A.rows * goal) / Math.sqrt(A.rows);
  const value = frobenius(delta);
  if (!found) {
    const warnings = [`No stabilising perturbation of this structure was found up to size ${formatNumber(value, 3)}.`];
    return { value: Infinity, lower, guarantee: 'local', converged: false, method: 'two-level', warnings };
  }
  const matrix = add(A, delta);
  const point = maxBy(eigenvalues(matrix), boundary.position);
  return {
    value,
    lower: Math.min(lower, value),
    guarantee: value === 0 ? 'global' : 'local',
    point,
    ...explained(model, uncertainty, { matrix: delta }),
    matrix,
    method: 'two-level',
  };
});
