/** The Kreiss constant: sup (distance of z beyond the boundary) ‖(z I - A)^-1‖, which brackets the transient growth. */

import type * as z from 'zod';
import {
  type AnyMatrix,
  accumulate,
  asDense,
  type Complex,
  cx,
  dot,
  eig,
  frobenius,
  Matrix,
  multiply,
  normBound,
  scaled,
  selectColumns,
  singularValues,
  submatrix,
} from '#lib';
import { type Boundary, boundaryOf } from '../forms/boundary.js';
import { firstOrderEquation } from '../forms/equation.js';
import type { Views } from '../forms/views.js';
import { Lines } from '../methods/planar/line-profile.js';
import { descendFrom, minimizeOverPlane, PLANAR_METHODS } from '../methods/planar/minimize.js';
import { requireRoomForPairs } from '../methods/planar/pairs.js';
import { candidateAt, noiseAt, weightAt } from '../methods/planar/problem.js';
import { descendOnLines } from '../methods/planar/ridge.js';
import { timeSchema } from '../models/schemas.js';
import { climb } from '../optimize/climb.js';
import { outermost } from '../solvers/outermost.js';
import type { IterationControl } from '../support/control.js';
import { linksOf, strongComponents } from '../support/graph.js';
import { greatest, maxBy, range, sortBy, sum } from '../support/lists.js';
import { EPS, formatComplex, formatNumber, powerOfTwo } from '../support/numbers.js';
import { requireDenseRoom } from '../support/sizes.js';
import { record } from '../support/validation.js';
import { roundingWarning } from './answers/peak-gain.js';
import { instability, unstableEigenvalue, zeroPerturbation } from './answers/stability.js';
import { type Declaration, eigensolve, runsIf, searchCost } from './declaration.js';
import { commonOptions, defineMeasure, methodOption, proof } from './measure.js';
import { ignoredPorts, NUMERICAL_ABSCISSA, NUMERICAL_RADIUS, stateMatrix, unlessStandard } from './numerical.js';
import { PSEUDOSPECTRAL_ABSCISSA, PSEUDOSPECTRAL_RADIUS } from './pseudospectral.js';
import type { Answer, Result } from './result.js';
import { spectralAnswer } from './spectral.js';
import { STABILITY_RADIUS } from './stability-radius.js';
import { Subject } from './subject.js';
import type { Claim } from './verify/claim.js';
import { boundaryIn } from './verify/claim.js';
import { growthChecks } from './verify/figures.js';
import { appliedChecks, withWitness } from './verify/perturbation.js';
import type { Check } from './verify/witness.js';
import { placeCheck } from './verify/witness.js';

const schema = record({ time: timeSchema.optional(), method: methodOption(...PLANAR_METHODS, 'subspace'), ...commonOptions });
export type KreissOptions = z.input<typeof schema>;
/** `known` is the constant of another part of the matrix: below it, any bound will do. */
type Options = z.output<typeof schema> & { known?: number };

const MOST_CURVES = 400;
/** With an eigenvalue on the boundary, the search stops this far from it, relative to ‖A‖. */
const MARGINAL_GAP = 1e-7;

const infinite = (order: number, point: Complex, ...warnings: string[]): Answer => ({
  value: Infinity,
  point,
  perturbation: zeroPerturbation({ inputs: order, outputs: [order] }),
  method: 'eigenvalues',
  warnings,
});

/** The same supremum as that of (α_ε - edge) / ε over ε, climbed in log ε. */
function locally(subject: Subject, boundary: Boundary, { signal }: Options, control: IterationControl): Answer {
  const measure = boundary.time === 'discrete' ? PSEUDOSPECTRAL_RADIUS : PSEUDOSPECTRAL_ABSCISSA;
  const radius = STABILITY_RADIUS.on(subject, { time: boundary.time, method: 'subspace', signal }).value;
  const at = (t: number): { t: number; value: number; slope: number; result: Result } => {
    control.next('following the pseudospectra outward');
    const result = measure.on(subject, { epsilon: Math.exp(t), method: 'subspace', signal });
    const value = (result.value - boundary.edge) / Math.exp(t);
    const witness = result.perturbation;
    // The outermost eigenvalue moves with ε at the rate of its condition number.
    const rate =
      witness && 'U' in witness ? (frobenius(witness.U) * frobenius(witness.V)) / cx.abs(dot(witness.U, witness.V)) : 1;
    return { t, value, slope: rate - value, result };
  };
  const size = normBound(subject.large().linearization().pencil.A);
  const limits = { low: Math.log(Math.max(radius, MARGINAL_GAP * size)), high: Math.log(1e3 * size) };
  const first = at(limits.low + 1);
  const { value, result } = climb(at, first, { step: 1, resolution: 1e-8 * first.value, noise: 1e-9 * first.value, limits }).top;
  const found = value > 1 ? { value, point: result.point, perturbation: result.perturbation } : { value: 1 };
  return { ...found, upper: Infinity, guarantee: 'local', method: 'subspace' };
}

function globally(
  subject: Subject,
  A: Matrix,
  boundary: Boundary,
  field: Result,
  { method, known }: Options,
  control: IterationControl,
): Answer {
  const system = subject.system(boundary.time);
  const marginal = unstableEigenvalue(system, boundary);
  const unit = boundary.time === 'discrete' ? 1 : powerOfTwo(normBound(A));
  const unitA = scaled(A, 1 / unit);
  const low = marginal ? MARGINAL_GAP * normBound(unitA) : 0;
  const coefficients = [unitA, Matrix.identity(A.rows).scale(-1)];
  const problem = {
    coefficients,
    A: unitA,
    B: undefined,
    weights: undefined,
    boundary,
    restricted: true,
    gap: low,
    isReal: !A.isComplex,
    meter: subject.meter,
  };
  if (method === 'certificates' || method === 'trisection') requireRoomForPairs(problem);
  const beyond = (x: number, z: Complex): Complex => boundary.point(boundary.edge + x, boundary.parameter(z));
  const lines = new Lines(problem);
  const outer = sortBy(
    lines.eigenvalues.filter(({ im }) => A.isComplex || im >= 0),
    (z) => -boundary.position(z),
  );
  if (marginal) {
    const valueAt = (x: number, z: Complex): number => candidateAt(problem, beyond(x, z)).value;
    const onEdge = outer.filter((z) => boundary.position(z) > boundary.edge - low).slice(0, 64);
    const defective = [cx.scale(marginal, 1 / unit), ...onEdge].find((z) => valueAt(10 * low, z) > 5 * valueAt(low, z));
    if (defective) {
      const point = cx.scale(beyond(0, defective), unit);
      return infinite(
        A.rows,
        point,
        `The eigenvalue ${formatComplex(point, 6)} is on the boundary and defective, to within rounding, so a disturbance grows without limit.`,
      );
    }
  }

  // The outermost vector of the field of values shows a point where f is below 1.
  const growth = (field.upper - boundary.edge) / unit;
  const v = field.vector ?? Matrix.zeros(A.rows, 1);
  const edgePoint = beyond(0, cx.scale(field.point ?? cx.complex(0), 1 / unit));
  const far = frobenius(accumulate(multiply(unitA, v).asComplex(), v, cx.scale(edgePoint, -1))) ** 2 / growth;
  const mirrors = outer.map((z) => beyond(Math.max(1e3 * low, boundary.edge - boundary.position(z)), z));
  const places = [beyond(Math.max(far, low), edgePoint), ...mirrors];
  const starts = Array.from(lines.sigmas(places, 1e-3), (sigma, k) => ({
    z: places[k],
    value: sigma / weightAt(problem, places[k]),
  }));
  const start = descendFrom(problem, starts, (z) => descendOnLines(lines, z, control.tolerance));
  const search = { problem, start, floor: 0, control, reported: (value: number) => 1 / value };
  const chosen = method === 'subspace' || (marginal && method === 'auto') ? 'branch-and-bound' : method;
  const found = minimizeOverPlane(
    search,
    lines,
    { low, high: Infinity, growth, mostCurves: MOST_CURVES, enough: 1 / (known ?? 0) },
    chosen,
  );

  const point = cx.scale(found.z, unit);
  const { value: gain = 0, u, v: right } = system.response(point, 'precise')?.largest() ?? {};
  const value = Math.max(1, gain * (boundary.position(point) - boundary.edge));
  const noise = noiseAt(problem, found.z) / found.value;
  const attained = u && right && value > 1 ? { point, perturbation: { U: scaled(right, 1 / gain), V: u.clone() } } : {};
  const answer = { value, lower: Math.max(1, value / (1 + noise)), ...attained, method: found.method };
  if (marginal) {
    const warning = `An eigenvalue is on the boundary, so the search keeps ${formatNumber(low * unit, 1)} away from it and gives no upper bound.`;
    return { ...answer, upper: Infinity, guarantee: 'local', warnings: [warning] };
  }
  const shown = proof(found.proven);
  const upper = noise < 1 ? Math.max(value, 1 / found.lower) / (1 - noise) : Infinity;
  return { ...answer, upper, ...shown, warnings: [...shown.warnings, ...roundingWarning(noise)] };
}

/** The groups of states that no entry of A joins to any other, as in a modal form. */
function separateParts(A: AnyMatrix): number[][] {
  const labels = strongComponents(linksOf([A, A.adjoint()]));
  return [...new Set(labels)].map((label) => range(A.rows).filter((k) => labels[k] === label));
}

/** The constant is the greatest of the parts'. That of a part is at most the condition number of its eigenvectors. */
function ofParts(subject: Subject, A: Matrix, parts: readonly number[][], options: Options, control: IterationControl): Answer {
  const ranked = parts.map((states) => {
    const block = submatrix(A, states, states);
    const values = singularValues(eig(block).vectors);
    return {
      states,
      block,
      most: values[states.length - 1] > 1e-6 ? (1 + 1e-8) * (values[0] / values[states.length - 1]) : Infinity,
    };
  });
  const answers: (Answer & { states: number[] })[] = [];
  for (const { states, block, most } of sortBy(ranked, (part) => -part.most)) {
    const known = greatest([0, ...answers.map(({ value }) => value)]);
    if (known >= most) break;
    control.renew();
    answers.push({ ...kreissAnswer(new Subject(block, subject.meter), { ...options, known }, control), states });
  }
  const { states, perturbation, ...best } = maxBy(answers, ({ value }) => value);
  const spread = (M: Matrix): Matrix => multiply(selectColumns(Matrix.identity(A.rows), states), M);
  const doubtful = answers.find(({ guarantee }) => guarantee === 'local');
  return {
    ...best,
    ...(perturbation && 'U' in perturbation && { perturbation: { U: spread(perturbation.U), V: spread(perturbation.V) } }),
    ...(doubtful && { guarantee: 'local', converged: doubtful.converged ?? true, warnings: doubtful.warnings ?? [] }),
    upper: greatest(answers.map(({ value, upper = value }) => upper)),
  };
}

function kreissAnswer(given: Subject, options: Options, control: IterationControl): Answer {
  const boundary = boundaryOf(given.time(options.time));
  const A = stateMatrix(given.model, 'kreissConstant');
  const subject = given.matrix ? given : new Subject(A, given.meter);
  const local = options.method === 'subspace' || (options.method === 'auto' && subject.isLarge);
  if (!local) requireDenseRoom(A.rows, true);
  const contraction = { value: 1, method: 'contraction' };
  if (boundary.time === 'discrete' && normBound(A) <= 1) return contraction;
  const field = (boundary.time === 'discrete' ? NUMERICAL_RADIUS : NUMERICAL_ABSCISSA).on(subject, {
    signal: options.signal,
    tolerance: 1e-12,
  });
  if (field.upper <= boundary.edge) return contraction;
  const spectral = spectralAnswer(subject, boundary, local ? 'krylov' : 'dense');
  const eigenvalue = spectral.point ?? outermost(subject.system(boundary.time), boundary);
  const rounding = 8 * EPS * Math.sqrt(A.rows);
  if (eigenvalue && (spectral.lower ?? spectral.value) > boundary.edge * (1 + rounding))
    return { ...infinite(A.rows, eigenvalue), ...instability(subject, eigenvalue, boundary) };
  if (field.value <= boundary.edge + rounding * normBound(A))
    return field.guarantee === 'global' ? contraction : { ...contraction, upper: Infinity, guarantee: 'local' };
  if (local) return locally(subject, boundary, options, control);
  if (eigenvalue && spectral.value > boundary.edge + MARGINAL_GAP * normBound(A)) {
    const doubt = infinite(
      A.rows,
      eigenvalue,
      'The computed eigenvalues are unstable, but so sensitive that rounding alone could have made them so.',
    );
    return { ...doubt, lower: 1 };
  }
  const dense = asDense(A).narrowed();
  const parts = (spectral.upper ?? spectral.value) < boundary.edge ? separateParts(dense) : [];
  if (parts.length > 1) return ofParts(subject, dense, parts, options, control);
  return globally(subject, dense, boundary, field, options, control);
}

/** A perturbation of A as large as the point's distance beyond the boundary, over the value, makes the point an eigenvalue. */
function check({ equation }: Views, claim: Claim): Check[] {
  const { value } = claim;
  const boundary = boundaryIn(claim);
  const A = equation.firstOrder?.A;
  const ofMatrix = { equation: A ? firstOrderEquation({ A }) : equation };
  return withWitness(claim, value === 1, (point) => {
    const beyond = Math.max(0, boundary.position(point) - boundary.edge);
    const isAttained = {
      name: 'ratio',
      ok: beyond > 0 || value === Infinity,
      detail: 'a finite value needs a point beyond the boundary',
    };
    return [
      placeCheck(point, boundary, boundary.edge, true),
      isAttained,
      ...appliedChecks(ofMatrix, claim, beyond / value, false),
    ];
  });
}

const DECLARED: Declaration<typeof schema> = {
  call: 'kreissConstant',
  schema,
  needs: 'equation',
  unit: 'factor',
  better: 'lower',
  check,
  checkFigures: growthChecks,
  words: { name: 'Kreiss constant', meaning: 'a disturbance can grow at least this many times before it decays' },
  refusal: unlessStandard,
  notes: ignoredPorts,
  cost: (subject) =>
    subject.isLocal
      ? 100 * searchCost(subject)
      : 60 * sum(separateParts(stateMatrix(subject.model, 'kreissConstant')).map(({ length }) => eigensolve(2 * length))),
  survey: { margins: ({ stable, time }) => runsIf(stable, { time }) },
};

export const KREISS_CONSTANT = defineMeasure<typeof schema, 'growth'>(DECLARED, (subject, options, control) => {
  options.time = subject.time(options.time);
  const answer = kreissAnswer(subject, options, control);
  const { value, lower = value, upper = value } = answer;
  // The Kreiss matrix theorem with Spijker's constant. A numerical radius within 1 bounds the powers by 2 (Berger 1965).
  const most =
    answer.method === 'contraction' && upper === 1
      ? options.time === 'discrete'
        ? 2
        : 1
      : Math.E * stateMatrix(subject.model, 'kreissConstant').rows * upper;
  return { ...answer, growth: { lower, upper: most } };
});
