/** What a result claims, read from the result itself or from its JSON. */

import * as z from 'zod';
import type { Complex, MatrixLike } from '#lib';
import { asDense, asMatrix, cx, isRecord, type Matrix, ResolventError } from '#lib';
import type { Boundary } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import type { Phase } from '../../forms/transfer.js';
import type { Fields } from '../../support/validation.js';
import { validate } from '../../support/validation.js';
import type { Perturbation } from '../result.js';
import type { Check } from './witness.js';
import { lazyCheck } from './witness.js';

/** A result as the library returned it, or as it was read back from JSON. */
export interface Claim {
  options: Record<string, unknown>;
  value: number;
  lower: number;
  upper: number;
  point: Complex | undefined;
  perturbation: Perturbation | undefined;
  vector: Matrix | undefined;
  phases: Phase[] | undefined;
  /** The whole result, for the fields that only some measures have. */
  fields: Fields;
}

export const toNumber = (value: unknown): number =>
  typeof value === 'number' || typeof value === 'string' ? Number(value) : Number.NaN;

const phasesSchema = z.array(z.object({ delay: z.number().positive(), phase: z.number() })).optional();

export function readClaim(result: Fields): Claim {
  const { point, perturbation: witness, vector } = result;
  let perturbation: Perturbation | undefined;
  if (isRecord(witness) && 'matrix' in witness)
    perturbation = { matrix: asMatrix(witness.matrix as MatrixLike, 'perturbation.matrix') };
  else if (isRecord(witness))
    perturbation = {
      U: asDense(witness.U as MatrixLike, 'perturbation.U'),
      V: asDense(witness.V as MatrixLike, 'perturbation.V'),
    };
  return {
    options: isRecord(result.options) ? result.options : {},
    value: toNumber(result.value),
    lower: toNumber(result.lower),
    upper: toNumber(result.upper),
    point: isRecord(point) ? cx.complex(toNumber(point.re), toNumber(point.im)) : undefined,
    perturbation,
    vector: vector ? asDense(vector as MatrixLike, 'vector') : undefined,
    phases: result.phases === undefined ? undefined : validate(phasesSchema, result.phases, 'phases'),
    fields: result,
  };
}

export const boundsCheck = ({ lower, value, upper }: Claim): Check =>
  lazyCheck('bounds', lower <= value && value <= upper, () => `${value} should lie in [${lower}, ${upper}]`);

/** A result that cannot even be read fails its checks; it is no error of the caller's. */
export function unlessMalformed(checks: () => Check[]): Check[] {
  try {
    return checks();
  } catch (error) {
    if (!(error instanceof ResolventError) || error.code === 'TOO_LARGE') throw error;
    return [{ name: 'form', ok: false, detail: error.message }];
  }
}

export const isDiscrete = ({ options }: Claim): boolean => options.time === 'discrete';

/** The boundary of the time that the claim states. */
export const boundaryIn = (claim: Claim): Boundary => boundaryOf(isDiscrete(claim) ? 'discrete' : 'continuous');
