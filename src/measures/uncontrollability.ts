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
import { companion, eigenvalueScales } from '../eigen/polynomial/polynomial.js';
import { AXIS, boundaryOf } from '../forms/boundary.js';
import type { FirstOrderEquation } from '../forms/equation.js';
import { stateSpaceOf } from '../forms/views.js';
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
import type { Model } from '../models/model.js';
import { equationOf, viewsOf } from '../models/registry.js';
import { timeSchema } from '../models/schemas.js';
import type { IterationControl } from '../support/control.js';
import { greatest } from '../support/lists.js';
import { powerOfTwo } from '../support/numbers.js';
import { requireDenseRoom } from '../support/sizes.js';
import { record } from '../support/validation.js';
import { roundingWarning } from './answers/peak-gain.js';
import { type Declaration, eigensolve, type Findings, runsIf, unlessSmall } from './declaration.js';
import { commonOptions, defineMeasure, methodOption, proof } from './measure.js';
import type { Subject } from './subject.js';
import { boundaryIn } from './verify/claim.js';
import { withWitness } from './verify/perturbation.js';
import { rankChecks } from './verify/rank.js';
import { placeCheck } from './verify/witness.js';

const schema = record({ time: timeSchema.optional(), method: methodOption('cells', ...PLANAR_METHODS), ...commonOptions });
export type UncontrollabilityOptions = z.input<typeof schema>;
type Method = z.output<typeof schema>['method'];

interface Plant {
  coefficients: Matrix[];
  weights: readonly number[];
  B: Matrix;
  /** Whether T(z) = A - z I. */
  standard: boolean;
}

function refusal(subject: Subject, dual: boolean): string | undefined {
  const polynomial = subject.equation.polynomial;
  const plant = stateSpaceOf(subject.views);
  if (polynomial?.B && !dual) {
    if (polynomial.weightNorm === 'each') return 'it is measured with weightNorm "joint" only';
    return polynomial.weights.some((weight) => weight > 0) ? unlessSmall(subject) : 'at least one weight must be positive';
  }
  if (!plant) return `it needs a state-space model${dual ? '' : ', or a matrix polynomial with B'}`;
  return plant.A.rows === 0 ? 'this one has no states' : unlessSmall(subject);
}

/** For observability, the dual model. */
function plantOf(model: Model, dual: boolean): Plant {
  const { coefficients, weights, B: inputs } = equationOf(model).polynomial ?? {};
  if (coefficients && weights && inputs)
    return { coefficients: coefficients.map((K) => asDense(K)), weights, B: asDense(inputs), standard: false };
  const plant = stateSpaceOf(viewsOf(model)) as FirstOrderEquation;
  const I = Matrix.identity(plant.A.rows);
  const [A, E, B] = [plant.A, plant.E ?? I, plant[dual ? 'C' : 'B'] ?? I].map((M) => (dual ? asDense(M).adjoint() : asDense(M)));
  return { coefficients: [A, scaled(E, -1)], weights: [1, 0], B, standard: !plant.E };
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
    // Cells are what `auto` begins with, and they need its other methods where they cannot finish.
    method === 'cells' ? 'auto' : method,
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

/** With an E the search is by rays, which is too slow to be run unasked. */
function isWorthAsking({ subject: { model }, stable }: Findings, dual: boolean, restricted: boolean): boolean {
  const plant = stateSpaceOf(viewsOf(model));
  return plant ? !plant.E && plant[dual ? 'C' : 'B'] !== undefined && !(restricted && stable) : !restricted;
}

const declared = (call: string, dual: boolean, restricted: boolean, meaning: string): Declaration<typeof schema> => ({
  call,
  schema,
  needs: 'equation',
  unit: 'size',
  better: 'higher',
  words: { meaning },
  check: (views, claim) =>
    withWitness(claim, false, (point, perturbation) => {
      const boundary = boundaryIn(claim);
      const place = restricted ? [placeCheck(point, boundary, boundary.edge, true)] : [];
      return [...place, ...rankChecks(views, dual, perturbation, point, claim.value)];
    }),
  refusal: (subject) => refusal(subject, dual),
  // A polynomial has only rays, which must pass between the valleys of its lightly damped modes.
  cost: ({ model }) => (stateSpaceOf(viewsOf(model)) ? 190 : 9e5) * eigensolve(equationOf(model).states),
  survey: { margins: (known) => runsIf(isWorthAsking(known, dual, restricted), { time: known.time }) },
});

const distance = (call: string, dual: boolean, restricted: boolean, meaning: string) =>
  defineMeasure(declared(call, dual, restricted, meaning), (subject, options, control) => {
    options.time = subject.time(options.time);
    const { model, meter } = subject;
    const terms = equationOf(model).polynomial?.coefficients.length;
    requireDenseRoom(equationOf(model).order * (terms ? 2 * terms : 1), true);
    const plant = plantOf(model, dual);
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

    const { value, U, V } = witnessAt(whole, found.z, terms !== undefined);
    const noise = noiseAt(problem, found.z);
    const shown = proof(found.proven);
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

export const DISTANCE_TO_UNCONTROLLABILITY = distance(
  'distanceToUncontrollability',
  false,
  false,
  'the smallest change to A and B that puts a mode out of reach',
);
export const DISTANCE_TO_UNOBSERVABILITY = distance(
  'distanceToUnobservability',
  true,
  false,
  'the smallest change to A and C that hides a mode',
);
export const DISTANCE_TO_UNSTABILIZABILITY = distance(
  'distanceToUnstabilizability',
  false,
  true,
  'the smallest change after which no feedback can stabilise',
);
