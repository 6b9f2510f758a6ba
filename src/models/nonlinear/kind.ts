/** Sums of matrices times any analytic functions. */

import * as z from 'zod';
import { type AnyMatrix, isRecord, type MatrixLike } from '#lib';
import type { WeightNorm } from '../../forms/equation.js';
import { termwiseEquation } from '../../forms/equation.js';
import { MatrixFunction } from '../../forms/matrix-function.js';
import { counted } from '../../support/numbers.js';
import { record, validate } from '../../support/validation.js';
import { sameOrder, sealed } from '../checks.js';
import type { Kind } from '../kind.js';
import { boxSchema, givenMatrix } from '../schemas.js';
import { relativeWeights, weighting, weightingFields } from '../weights.js';
import { analyticOf, isOwnFunction, type NamedFunction, namedFunction, type OwnFunction } from './functions.js';
import { regionOf } from './region.js';

/** sum f_i(z) A_i, perturbed as A_i + w_i Δ_i. */
export interface NonlinearProblem {
  readonly kind: 'nonlinear';
  readonly terms: readonly { readonly matrix: AnyMatrix; readonly f: NamedFunction | OwnFunction }[];
  readonly weights: readonly number[];
  readonly weightNorm: WeightNorm;
  /** [x0, x1, y0, y1]: where eigenvalues are sought. No branch cut may cross it. */
  readonly region?: readonly number[];
}

const schemaWith = <M extends z.ZodType, F extends z.ZodType>(matrix: M, f: F) =>
  record({
    kind: z.literal('nonlinear').optional(),
    terms: z.array(record({ matrix, f })).min(1),
    region: boxSchema.optional(),
    ...weightingFields,
  });
const schema = schemaWith(givenMatrix, z.unknown());

export interface NonlinearSpec {
  terms: readonly { matrix: MatrixLike; f: NamedFunction | OwnFunction }[];
  weights?: readonly number[] | 'relative' | undefined;
  weightNorm?: WeightNorm | undefined;
  region?: readonly number[] | undefined;
}

/** sum f_i(z) A_i, with named functions or the user's own. */
export function nonlinearProblem(spec: NonlinearSpec): NonlinearProblem {
  const fields = validate(schema, spec, '');
  const matrices = sameOrder(
    fields.terms.map(({ matrix }) => matrix),
    (k) => `terms[${k}].matrix`,
  );
  const terms = fields.terms.map(({ f }, k) => ({
    matrix: matrices[k],
    f: isOwnFunction(f) ? f : validate(namedFunction, f, `terms[${k}].f`),
  }));
  return sealed({
    kind: 'nonlinear',
    terms,
    ...weighting(fields, terms.length, 'terms', () => relativeWeights(matrices)),
    ...(fields.region && { region: fields.region }),
  });
}

const hasNamedFunctions = ({ terms }: NonlinearProblem): boolean => terms.every(({ f }) => 'type' in f);
const UNWRITABLE = 'a nonlinear problem can be written only as .json, and only with named functions';

export const NONLINEAR: Kind<NonlinearProblem> = {
  name: 'nonlinear',
  words: {
    name: 'a nonlinear problem',
    describe: ({ terms }, { order, time }) =>
      `a nonlinear eigenvalue problem of order ${order} with ${counted(terms.length, 'term')}, in ${time} time`,
  },
  codec: {
    schema: ({ matrix }) => schemaWith(matrix, namedFunction),
    build: nonlinearProblem,
    distinguishingField: 'terms',
    resolved(fields, paths) {
      const withMatrix = (term: unknown): unknown =>
        isRecord(term) ? { ...term, matrix: paths.matrix(term.matrix, 'A') } : term;
      return Array.isArray(fields.terms) ? { ...fields, terms: fields.terms.map(withMatrix) } : fields;
    },
    matrices: ({ terms }) => terms.map(({ matrix }, k) => [`terms[${k}].matrix`, matrix]),
    written: () => UNWRITABLE,
    jobForm: (model) => (hasNamedFunctions(model) ? model : UNWRITABLE),
  },
  views(model) {
    const terms = model.terms.map(({ matrix, f }, k) => ({ matrix, f: analyticOf(f, `terms[${k}].f`) }));
    const characteristic = new MatrixFunction(terms[0].matrix.rows, terms);
    return { equation: termwiseEquation(characteristic, model, { region: regionOf(model.terms, model.region) }) };
  },
};
