/** Comparing two matrices, of any two orders, through isometric projections (Cason, Absil and Van Dooren 2011). */

import * as z from 'zod';
import {
  add,
  adjointTimes,
  cx,
  dot,
  frobenius,
  hermitianEigenvalues,
  hermitianPart,
  InputError,
  kron,
  Matrix,
  type MatrixLike,
  multiply,
  norm,
  Random,
  scaled,
  shifted,
  singularValues,
  subtract,
  timesAdjoint,
} from '#lib';
import { nearestInField } from '../methods/level-set/nearest-in-field.js';
import { descendOnFrames, type FrameOptimum, type FrameSlope, nearestFrame } from '../optimize/stiefel.js';
import { lengthOf } from '../optimize/vectors.js';
import { IterationControl } from '../support/control.js';
import { squareArgument } from '../support/inputs.js';
import { minBy, range } from '../support/lists.js';
import { powerOfTwo } from '../support/numbers.js';
import { record, validateOptions, watchers } from '../support/validation.js';
import { commonOptions, proof } from './measure.js';
import { type Result, serializable } from './result.js';

const distanceSchema = record(commonOptions);

const schema = record({
  /** The number of columns of U and V; by default the smaller order. */
  dimension: z.int().min(1).optional(),
  /** With X = V U^H, minimise U^H A U - V^H B V, or X A - B X, or X - B X A^H. */
  form: z.enum(['projection', 'intertwining', 'similarity']).default('projection'),
  field: z.enum(['complex', 'real']).default('complex'),
  starts: z.int().min(1).default(8),
  seed: z.int().default(1),
  /** On the gradient, relative to the sizes of A and B. */
  tolerance: z.number().positive().lt(1).default(1e-9),
  /** For each start. */
  maxIterations: z.int().min(0).default(3000),
  ...watchers,
});

export type ComparisonOptions = z.input<typeof schema>;

export interface FieldDistance extends Pick<Result, 'value' | 'lower' | 'upper' | 'guarantee' | 'converged' | 'warnings'> {
  /** Unit vectors with |u^H A u - v^H B v| = value. */
  u: Matrix;
  v: Matrix;
}

export interface Comparison extends Pick<Result, 'lower' | 'guarantee' | 'converged'> {
  /** The Frobenius norm of the difference at U and V, whose columns are orthonormal. It is `global` if it meets `lower`. */
  value: number;
  U: Matrix;
  V: Matrix;
  /** The gradient that is left, relative to the sizes of A and B. */
  stationarity: number;
}

/** The least distance between the fields of values of two matrices; 0 if they overlap. */
export function fieldOfValuesDistance(
  first: MatrixLike,
  second: MatrixLike,
  options?: z.input<typeof distanceSchema>,
): FieldDistance {
  const control = new IterationControl(validateOptions(distanceSchema, options));
  const { point, vectors, lower, noise, converged } = nearestInField(
    [squareArgument(first, 'A'), squareArgument(second, 'B')],
    control,
  );
  const value = cx.abs(point) > noise ? cx.abs(point) : 0;
  return serializable({ value, lower, upper: cx.abs(point) + noise, u: vectors[0], v: vectors[1], ...proof(converged) });
}

type Form = z.output<typeof schema>['form'];

/** Half the squared norm of the difference, and its gradients. */
function slopeOf(form: Form, A: Matrix, B: Matrix, [U, V]: readonly Matrix[]): FrameSlope {
  if (form === 'projection') {
    const [AU, BV] = [multiply(A, U), multiply(B, V)];
    const gap = subtract(adjointTimes(U, AU), adjointTimes(V, BV));
    const pull = (M: Matrix, W: Matrix, MW: Matrix): Matrix => add(timesAdjoint(MW, gap), multiply(adjointTimes(M, W), gap));
    return { value: frobenius(gap) ** 2 / 2, gradients: [pull(A, U, AU), pull(B, V, BV).scale(-1)] };
  }
  const X = timesAdjoint(V, U);
  const isStein = form === 'similarity';
  const gap = isStein ? subtract(X, timesAdjoint(multiply(B, X), A)) : subtract(multiply(X, A), multiply(B, X));
  const G = isStein ? subtract(gap, multiply(adjointTimes(B, gap), A)) : subtract(timesAdjoint(gap, A), adjointTimes(B, gap));
  return { value: frobenius(gap) ** 2 / 2, gradients: [adjointTimes(G, V), multiply(G, U)] };
}

/** The Kronecker form of the difference is factored up to this order. */
const MOST_KRONECKER = 600;

function lowerBound(form: Form, A: Matrix, B: Matrix, k: number): number {
  const [m, n] = [A.rows, B.rows];
  if (form !== 'projection') {
    if (m * n > MOST_KRONECKER) return 0;
    const operator =
      form === 'similarity'
        ? kron(A.conj(), B).addToDiagonal(-1)
        : subtract(kron(A.transpose(), Matrix.identity(n)), kron(Matrix.identity(m), B));
    return Math.sqrt(k) * singularValues(operator)[m * n - 1];
  }
  // The eigenvalues of a projection interlace those of the whole, in the Hermitian part and in the skew part.
  const interlaced = [cx.complex(1), cx.complex(0, 1)].flatMap((turn) => {
    const [a, b] = [A, B].map((M) => hermitianEigenvalues(hermitianPart(scaled(M, turn))));
    return range(k).map((i) => Math.max(0, a[i] - b[i - k + n], b[i] - a[i - k + m]));
  });
  return Math.max(lengthOf(interlaced), Math.sqrt(k) * fieldOfValuesDistance(A, B).lower);
}

/** Bounds this near, as a share of the norms, have met. */
const MET = 1e-7;

/** How alike two matrices can be made by restricting each to a subspace. The search is local, from several starts. */
export function compareMatrices(first: MatrixLike, second: MatrixLike, given?: ComparisonOptions): Comparison {
  const options = validateOptions(schema, given);
  const { form, field, starts, seed } = options;
  let [A, B] = [squareArgument(first, 'A'), squareArgument(second, 'B')];
  const { dimension: k = Math.min(A.rows, B.rows) } = options;
  if (k > Math.min(A.rows, B.rows))
    throw new InputError('INVALID_OPTION', `options.dimension is ${k}, but the orders of A and B are ${A.rows} and ${B.rows}`);
  if (field === 'real' && (A.isComplex || B.isComplex))
    throw new InputError('INVALID_OPTION', "options.field cannot be 'real', since A or B is complex");
  const isStein = form === 'similarity';
  if (!isStein) {
    // A common shift changes nothing, and would only hide the difference.
    const shift = cx.scale(dot(Matrix.identity(A.rows), A), -1 / A.rows);
    [A, B] = [A, B].map((M) => shifted(M, shift).narrowed());
  }
  const unit = powerOfTwo(isStein ? 1 + norm(A) * norm(B) : norm(A) + norm(B));
  if (!isStein) [A, B] = [A, B].map((M) => scaled(M, 1 / unit));
  const weight = isStein ? unit ** -2 : 1;
  const evaluate = (frames: readonly Matrix[]): FrameSlope => {
    const { value, gradients } = slopeOf(form, A, B, frames);
    if (!Number.isFinite(value)) throw new InputError('NOT_FINITE', 'the product of A and B overflows');
    return { value: value * weight, gradients: gradients.map((G) => G.scale(weight)) };
  };
  const floor = lowerBound(form, A, B, k) * Math.sqrt(weight);
  const [random, control] = [new Random(seed), new IterationControl(options)];
  const runs: FrameOptimum[] = [];
  const hasMet = ({ value }: FrameOptimum): boolean => Math.sqrt(2 * value) <= floor + MET;
  while (runs.length < starts && !runs.some(hasMet)) {
    control.renew();
    const start = [A, B].map((M) => nearestFrame(random.matrix(M.rows, k, field === 'complex')));
    runs.push(descendOnFrames(evaluate, start, control));
  }
  const best = minBy(runs, ({ value }) => value);
  const value = Math.sqrt(2 * best.value);
  return serializable({
    value: unit * value,
    lower: unit * Math.min(value, floor),
    U: best.frames[0],
    V: best.frames[1],
    guarantee: hasMet(best) ? 'global' : 'local',
    stationarity: best.stationarity,
    converged: hasMet(best) || best.stationarity <= options.tolerance,
  });
}
