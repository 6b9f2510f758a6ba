/**
 * Checks a result against its model by plain linear algebra. It takes nothing from the methods:
 * it rebuilds the characteristic matrix from the definition and applies the witness.
 */

import { z } from 'zod';
import {
  add,
  asDense,
  asMatrix,
  type Complex,
  cx,
  eigenvalues,
  frobenius,
  isRecord,
  Matrix,
  type MatrixLike,
  normBound,
  ResolventError,
  SparseMatrix,
} from '#lib';
import type { Products } from '../../eigen/krylov/products.js';
import type { Phase } from '../../forms/transfer.js';
import { matrixModel } from '../../models/matrix.js';
import type { Model } from '../../models/model.js';
import { asFirstOrder, asPorted, bareMatrix, delaysOf, withDelay } from '../../models/questions.js';
import { kindOf, nominalOf } from '../../models/registry.js';
import { formatNumber } from '../../support/numbers.js';
import { validate } from '../../support/validation.js';
import type { Perturbation } from '../result.js';
import { eigenvalueCheck } from './eigenvalue.js';
import { energyCheck } from './energy.js';
import { isMargin, marginChecks } from './margins.js';
import { quotientCheck, residualCheck } from './products.js';
import { rankChecks } from './rank.js';
import { isRobust, robustChecks } from './robust.js';
import { AGREEMENT, type Check, placeCheck, witnessChecks } from './witness.js';

/** A result as the library returned it, or as it was read back from JSON. */
export interface Claim {
  call: string;
  options: Record<string, unknown>;
  value: number;
  lower: number;
  upper: number;
  point: Complex | undefined;
  perturbation: Perturbation | undefined;
  vector: Matrix | undefined;
  phases: Phase[] | undefined;
}

/** A root that only touches the axis as its delay grows is placed this many times less exactly than others. */
const TOUCHING_ROOT = 1e5;
/** Above this order a factorization is worth avoiding. */
const QUICK_ORDER = 5000;

export const toNumber = (value: unknown): number =>
  typeof value === 'number' || typeof value === 'string' ? Number(value) : Number.NaN;

const phasesSchema = z.array(z.object({ delay: z.number().positive(), phase: z.number() })).optional();

export function readClaim(result: Record<string, unknown>): Claim {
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
    call: String(result.call),
    options: isRecord(result.options) ? result.options : {},
    value: toNumber(result.value),
    lower: toNumber(result.lower),
    upper: toNumber(result.upper),
    point: isRecord(point) ? cx.complex(toNumber(point.re), toNumber(point.im)) : undefined,
    perturbation,
    vector: vector ? asDense(vector as MatrixLike, 'vector') : undefined,
    phases: validate(phasesSchema, result.phases, 'phases'),
  };
}

function fieldOfValuesCheck(model: Model, { vector }: Claim, point: Complex): Check {
  const A = asFirstOrder(model)?.A;
  if (!vector || !A) return { name: 'vector', ok: false, detail: 'there is no vector to check' };
  return quotientCheck(A, vector, point);
}

/** Whether the value is of a kind that nothing attains: no eigenvalue, no perturbation that works, or no limit. */
function needsNoWitness(model: Model, { call, value, lower, upper }: Claim): boolean {
  if (call === 'kreissConstant') return value === 1;
  if (kindOf(model).isBare && call !== 'stabilityRadius' && call !== 'nearestStable') return false;
  if (call === 'hinfNorm' || call === 'linfNorm') return value === 0;
  if (call === 'stabilityRadius' || call === 'delayMargin' || call === 'nearestStable') return value === Infinity;
  return lower === upper && (Math.abs(value) === Infinity || (value === 0 && call.endsWith('Radius')));
}

function checksOf(model: Model, claim: Claim): Check[] {
  const { call, options, value, point, perturbation } = claim;
  const discrete = options.time === 'discrete';
  if (call === 'h2Norm' && !point) return [energyCheck(model, discrete, value)];
  const isQuotient = call.startsWith('numerical') || call === 'crawfordNumber';
  if (!point || (!perturbation && !isQuotient)) {
    return [
      {
        name: 'witness',
        ok: !perturbation && needsNoWitness(model, claim),
        detail: `the value ${formatNumber(value)} comes with no witness`,
      },
    ];
  }
  if (isQuotient) return [placeCheck(point, !call.endsWith('Abscissa'), value), fieldOfValuesCheck(model, claim, point)];
  const applied = (size: number, exactly: boolean): Check[] => {
    if (!perturbation) return [];
    const shaped = witnessChecks(model, options, perturbation, size, exactly);
    if (!shaped[0].ok) return shaped;
    // Where the witness holds its own eigenvector, a sparse matrix need not be factored.
    const A = bareMatrix(model);
    const isQuick =
      A instanceof SparseMatrix &&
      A.rows > QUICK_ORDER &&
      'U' in perturbation &&
      perturbation.V.cols === 1 &&
      cx.isFiniteComplex(point);
    const quick = isQuick ? residualCheck(A, perturbation, perturbation.V, point) : undefined;
    return [...shaped, quick?.ok ? quick : eigenvalueCheck(model, perturbation, point, claim)];
  };
  if (call.startsWith('distanceTo') && perturbation) {
    const checks = rankChecks(model, call === 'distanceToUnobservability', perturbation, point, value);
    return call === 'distanceToUnstabilizability' ? [placeCheck(point, discrete, Number(discrete), true), ...checks] : checks;
  }
  if (call === 'kreissConstant') {
    const plant = asPorted(model);
    if (plant) return checksOf(matrixModel(plant.A), claim);
    const beyond = Math.max(0, discrete ? cx.abs(point) - 1 : point.re);
    const attained = {
      name: 'ratio',
      ok: beyond > 0 || value === Infinity,
      detail: 'a finite value needs a point beyond the boundary',
    };
    return [placeCheck(point, discrete, Number(discrete), true), attained, ...applied(beyond / value, false)];
  }
  if (call.startsWith('spectral')) return [placeCheck(point, call.endsWith('Radius'), value), ...applied(0, true)];
  if (call.startsWith('pseudospectral'))
    return [placeCheck(point, call.endsWith('Radius'), value), ...applied(toNumber(options.epsilon), false)];
  const bare = bareMatrix(model);
  if (call === 'delayMargin') {
    const index = toNumber(options.index);
    const grown = withDelay(model, index, delaysOf(model)[index] + value, options.together as boolean | undefined);
    return [
      placeCheck(point, false, 0, value === 0),
      eigenvalueCheck(grown, undefined, point, { laxity: TOUCHING_ROOT, phases: claim.phases }),
    ];
  }
  if (call === 'nearestStable' && bare && perturbation && 'matrix' in perturbation) {
    const moved = eigenvalues(add(bare, perturbation.matrix));
    const goal = Number(discrete) - toNumber(options.margin);
    const ok = moved.every((z) => (discrete ? cx.abs(z) : z.re) <= goal + AGREEMENT * normBound(bare));
    return [
      ...witnessChecks(model, options, perturbation, value, true),
      { name: 'stable', ok, detail: 'every eigenvalue of A + Δ should keep the margin' },
    ];
  }
  const size = call === 'stabilityRadius' ? value : 1 / value;
  return [placeCheck(point, discrete, Number(discrete), size === 0 && call !== 'linfNorm'), ...applied(size, true)];
}

const boundsCheck = ({ lower, value, upper }: Claim): Check => ({
  name: 'bounds',
  ok: lower <= value && value <= upper,
  detail: `${value} should lie in [${lower}, ${upper}]`,
});

/** The checks on a spectral, pseudospectral or numerical measure of an operator. */
export function checksOnOperator(A: Products, result: Record<string, unknown>): Check[] {
  const claim = readClaim(result);
  const { call, options, value, point, perturbation } = claim;
  const witness = perturbation && 'U' in perturbation ? perturbation : { U: Matrix.zeros(A.rows, 1), V: Matrix.zeros(A.rows, 1) };
  const vector = claim.vector ?? witness.V;
  if (
    !point ||
    !cx.isFiniteComplex(point) ||
    ![vector, witness.U, witness.V].every(({ rows, cols }) => rows === A.rows && cols === 1)
  )
    return [{ name: 'witness', ok: false, detail: `there should be a point, and a vector of length ${A.rows}` }];
  const common = [boundsCheck(claim), placeCheck(point, !call.endsWith('Abscissa'), value)];
  if (call.startsWith('numerical')) return [...common, quotientCheck(A, vector, point)];
  const [size, allowed] = [frobenius(witness.U) * frobenius(witness.V), toNumber(options.epsilon ?? 0)];
  const fits = {
    name: 'size',
    ok: size <= allowed * (1 + AGREEMENT),
    detail: `‖Δ‖ is ${formatNumber(size, 10)}, and should be at most ${allowed}`,
  };
  return [...common, fits, residualCheck(A, witness, vector, point)];
}

/** The checks on a result of a known measure. */
export function checksOn(given: Model, result: Record<string, unknown>): Check[] {
  const model = nominalOf(given);
  return unlessMalformed(() => {
    const claim = readClaim(result);
    const bounds = boundsCheck(claim);
    if (isRobust(claim.call))
      return [bounds, ...robustChecks(given, claim, result, (substituted, call) => checksOf(substituted, { ...claim, call }))];
    if (!isMargin(claim.call)) return [bounds, ...checksOf(model, claim)];
    const { downward, downwardWitness, channel = claim.options.channel } = result;
    const lowered = isRecord(downwardWitness)
      ? [{ ...readClaim({ ...result, phases: undefined, ...downwardWitness }), value: toNumber(downward) }]
      : [];
    return [
      bounds,
      ...[claim, ...lowered].flatMap((part) => marginChecks(model, part, channel === undefined ? undefined : toNumber(channel))),
    ];
  });
}

/** A result that cannot even be read fails its checks; it is no error of the caller's. */
export function unlessMalformed(checks: () => Check[]): Check[] {
  try {
    return checks();
  } catch (error) {
    if (!(error instanceof ResolventError) || error.code === 'TOO_LARGE') throw error;
    return [{ name: 'form', ok: false, detail: error.message }];
  }
}
