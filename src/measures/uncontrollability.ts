/** The smallest perturbation that makes a model uncontrollable, unobservable or unstabilizable. */
import type * as z from 'zod';
import {
  add,
  asDense,
  type Complex,
  cx,
  eigenvalues,
  hermitianEigenvalues,
  Matrix,
  normBound,
  qr,
  scaled,
  singularValues,
  stacked,
  svd,
  UnsupportedError,
} from '#lib';
import { companion, eigenvalueScales } from '../eigen/polynomial.js';
import { Lines } from '../methods/planar/line-profile.js';
import { byRays, descendFrom, minimizeOverPlane, PLANAR_METHODS } from '../methods/planar/minimize.js';
import { requireRoomForPairs } from '../methods/planar/pairs.js';
import {
  allowed,
  candidateAt,
  type Minimum,
  matrixAt,
  noiseAt,
  type PlanarProblem,
  weightAt,
} from '../methods/planar/problem.js';
import { AXIS, boundaryOf } from '../models/boundary.js';
import { requireDenseRoom } from '../models/dense/matrix-system.js';
import { type Model, orderOf } from '../models/model.js';
import { timeSchema } from '../models/schemas.js';
import type { IterationControl } from '../support/control.js';
import { greatest } from '../support/lists.js';
import { powerOfTwo } from '../support/numbers.js';
import { record } from '../support/validation.js';
import { roundingWarning } from './answers/peak-gain.js';
import { commonOptions, defineMeasure, methodOption, proof, refuseLarge, unsupported } from './measure.js';

const schema = record({ time: timeSchema.optional(), method: methodOption(...PLANAR_METHODS), ...commonOptions });
export type UncontrollabilityOptions = z.input<typeof schema>;
type Method = z.output<typeof schema>['method'];

interface Plant {
  coefficients: Matrix[];
  weights: readonly number[];
  B: Matrix;
  /** Whether T(z) = A - z I. */
  standard: boolean;
}

/** For observability, the dual model. */
function plantOf(model: Model, call: string, dual: boolean): Plant {
  const port = dual ? 'C' : 'B';
  if (model.kind === 'polynomial' && !dual && model.B) {
    if (model.weightNorm === 'each') throw unsupported(call, model, 'it is measured with weightNorm "joint" only');
    if (model.weights.every((weight) => weight === 0)) throw unsupported(call, model, 'at least one weight must be positive');
    return {
      coefficients: model.coefficients.map((K) => asDense(K)),
      weights: model.weights,
      B: asDense(model.B),
      standard: false,
    };
  }
  if (model.kind !== 'stateSpace')
    throw unsupported(call, model, `it needs a state-space model${dual ? '' : ', or a matrix polynomial with B'}`);
  if (model.A.rows === 0) throw unsupported(call, model, 'this one has no states');
  const I = Matrix.identity(model.A.rows);
  const [A, E, B] = [model.A, model.E ?? I, model[port] ?? I].map((M) => (dual ? asDense(M).adjoint() : asDense(M)));
  return { coefficients: [A, scaled(E, -1)], weights: [1, 0], B, standard: !model.E };
}

/** A first-order problem, line by line. The minimum is at a point of the field of values, or on the boundary. */
function ofStandard(
  problem: PlanarProblem & { A: Matrix },
  floor: number,
  method: Method,
  control: IterationControl,
  unit: number,
): Minimum & { method: string } {
  const { A, boundary, restricted, isReal } = problem;
  if (method === 'certificates') requireRoomForPairs(problem);
  const lines = new Lines(problem);
  const starts = lines.eigenvalues
    .filter(({ im }) => !isReal || im >= 0)
    .map((value) => {
      const z = allowed(problem, value);
      return { z, value: 1 / lines.sample(boundary.position(z), boundary.parameter(z)).value };
    });
  const reals = hermitianEigenvalues(add(A, A.adjoint())).map((value) => value / 2);
  const high = boundary === AXIS ? reals[A.rows - 1] : normBound(A) - 1;
  const span = { low: restricted ? 0 : reals[0], high: restricted ? Math.max(0, high) : high, mostCurves: 400 + 25 * A.rows };
  return minimizeOverPlane(
    { problem, start: descendFrom(problem, starts), floor, control, reported: (value) => unit * value },
    lines,
    span,
    method,
  );
}

function ofGeneral(
  problem: PlanarProblem,
  floor: number,
  method: Method,
  control: IterationControl,
  unit: number,
): Minimum & { method: string } {
  if (method !== 'auto' && method !== 'interpolation')
    throw new UnsupportedError(
      `method "${method}" is for a first-order model with no E. The choices here are "auto", "interpolation"`,
    );
  const scales = eigenvalueScales(problem.coefficients);
  const { A, E } = companion(problem.coefficients, scales[0]);
  const finite = eigenvalues(A, E)
    .filter(cx.isFiniteComplex)
    .map((z) => cx.scale(z, scales[0]));
  const others = [1e-3 * scales[0], scales[0], 1e4 * greatest(scales)].map((size) => cx.polar(size, 0.4));
  const start = descendFrom(
    problem,
    [...finite, ...others].map((z) => candidateAt(problem, allowed(problem, z))),
  );
  return { ...byRays({ problem, start, floor, control, reported: (value) => unit * value }), method: 'interpolation' };
}

/** Δ = U V^H beside the coefficients and B, which gives [T(z), B] a left null vector (Mengi 2006, Corollary 35). */
function witnessAt(problem: PlanarProblem, z: Complex, withEveryCoefficient: boolean): { value: number; U: Matrix; V: Matrix } {
  const n = problem.coefficients[0].rows;
  const { U, values, V } = svd(matrixAt(problem, z) ?? Matrix.zeros(n, n));
  const weight = weightAt(problem, z);
  const shares = (problem.weights ?? [])
    .slice(0, withEveryCoefficient ? undefined : 1)
    .map((w, j) => cx.scale(cx.power(z, j), w / weight));
  const parts = [...shares.map((share) => scaled(V.block(0, n - 1, n, 1), share)), V.block(n, n - 1, V.rows - n, 1)];
  return { value: values[n - 1], U: scaled(U.columns(n - 1), -values[n - 1]), V: stacked(parts) };
}

const distance = (call: string, dual: boolean, restricted: boolean) =>
  defineMeasure(call, schema, (subject, options, control) => {
    options.time = subject.time(options.time);
    const { model, meter } = subject;
    if (model.kind === 'stateSpace' || (model.kind === 'polynomial' && !dual)) refuseLarge(call, subject);
    requireDenseRoom(orderOf(model) * (model.kind === 'polynomial' ? 2 * model.coefficients.length : 1), true);
    const plant = plantOf(model, call, dual);
    const boundary = restricted ? boundaryOf(options.time) : AXIS;
    // Scaling all the matrices scales the answer. For A - z I it scales z too, which a circle would not survive.
    const unit = plant.standard && boundary !== AXIS ? 1 : powerOfTwo(normBound(plant.coefficients[0]) + normBound(plant.B));
    const coefficients = plant.coefficients.map((K, j) => (plant.standard && j > 0 ? K : scaled(K, 1 / unit)));
    const B = scaled(plant.B, 1 / unit);
    const isReal = ![B, ...coefficients].some((M) => M.isComplex);
    const whole: PlanarProblem = { coefficients, A: undefined, B, weights: plant.weights, boundary, restricted, isReal, meter };
    const problem = { ...whole, B: B.cols > B.rows ? qr(B.adjoint()).R.adjoint() : B };
    const floor = B.cols >= B.rows ? singularValues(B)[B.rows - 1] : 0;
    const found = plant.standard
      ? ofStandard({ ...problem, A: coefficients[0] }, floor, options.method, control, unit)
      : ofGeneral(problem, floor, options.method, control, unit);

    const { value, U, V } = witnessAt(whole, found.z, model.kind === 'polynomial');
    const [noise, shown] = [noiseAt(problem, found.z), proof(found.proven)];
    const point = cx.scale(found.z, plant.standard ? unit : 1);
    return {
      value: unit * value,
      lower: unit * Math.max(0, Math.min(value, found.lower) - noise),
      upper: unit * (value + noise),
      resolution: 4 * unit * noise,
      point: dual ? cx.conj(point) : point,
      perturbation: dual ? { U: V.scale(unit), V: U } : { U: U.scale(unit), V },
      method: found.method,
      ...shown,
      warnings: [
        ...shown.warnings,
        ...(value <= noise ? ['The distance is zero, to within rounding.'] : roundingWarning(noise / value)),
      ],
    };
  });

export const DISTANCE_TO_UNCONTROLLABILITY = distance('distanceToUncontrollability', false, false);
export const DISTANCE_TO_UNOBSERVABILITY = distance('distanceToUnobservability', true, false);
export const DISTANCE_TO_UNSTABILIZABILITY = distance('distanceToUnstabilizability', false, true);
