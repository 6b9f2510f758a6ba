/** Comparing two matrices, of any two orders, through isometric projections (Cason, Absil and Van Dooren 2011). */

import * as z from 'zod';
import {
  add,
  adjointTimes,
  type Complex,
  ComputationError,
  cx,
  dot,
  frobenius,
  InputError,
  Matrix,
  type MatrixLike,
  multiply,
  norm,
  Random,
  scaled,
  shifted,
  singularValues,
  subtract,
  svd,
  timesAdjoint,
} from '#lib';
import { interlacingFrames, pairedFrames } from '../methods/comparison/spectral-frames.js';
import { kroneckerForm, MOST_KRONECKER, nearestIntertwiner } from '../methods/comparison/unit-norm.js';
import { nearestInField } from '../methods/level-set/nearest-in-field.js';
import { descendOnFrames, type FrameOptimum, type FrameSlope, nearestFrame } from '../optimize/stiefel.js';
import { lengthOf } from '../optimize/vectors.js';
import { IterationControl } from '../support/control.js';
import { squareArgument } from '../support/inputs.js';
import { minBy } from '../support/lists.js';
import { EPS, powerOfTwo } from '../support/numbers.js';
import { atMost, solved, type Verdict, verdictOf } from '../support/solved.js';
import { record, validateOptions, watchers } from '../support/validation.js';
import { commonOptions, proof } from './measure.js';
import { type Result, serializable } from './result.js';

const distanceSchema = record(commonOptions);

const schema = record({
  /** The number of columns of U and V; by default the smaller order. */
  dimension: z.int().min(1).optional(),
  /** With X = V U^H, minimise U^H A U - V^H B V, or X A - B X, or X - B X A^H. */
  form: z.enum(['projection', 'intertwining', 'similarity']).default('projection'),
  /** In the last two forms, `unit-norm` lets X be any matrix of Frobenius norm 1, whatever its rank. */
  constraint: z.enum(['isometry', 'unit-norm']).default('isometry'),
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

export interface Comparison extends Pick<Result, 'lower' | 'guarantee'>, Verdict {
  /** The Frobenius norm of the difference at U and V, whose columns are orthonormal. It is `global` if it meets `lower`. */
  value: number;
  U: Matrix;
  V: Matrix;
  /** V U^H; or under `unit-norm` the minimiser, whose singular vectors they are. */
  X: Matrix;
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

/** The difference in a form that is linear in X, and the gradient G of half its squared norm. */
function differenceAt(form: Form, A: Matrix, B: Matrix, X: Matrix): { gap: Matrix; G: Matrix } {
  const isStein = form === 'similarity';
  const gap = isStein ? subtract(X, timesAdjoint(multiply(B, X), A)) : subtract(multiply(X, A), multiply(B, X));
  const G = isStein ? subtract(gap, multiply(adjointTimes(B, gap), A)) : subtract(timesAdjoint(gap, A), adjointTimes(B, gap));
  return { gap, G };
}

/** Half the squared norm of the difference, and its gradients. */
function slopeOf(form: Form, A: Matrix, B: Matrix, [U, V]: readonly Matrix[]): FrameSlope {
  if (form === 'projection') {
    const AU = multiply(A, U);
    const BV = multiply(B, V);
    const gap = subtract(adjointTimes(U, AU), adjointTimes(V, BV));
    const pull = (M: Matrix, W: Matrix, MW: Matrix): Matrix => add(timesAdjoint(MW, gap), multiply(adjointTimes(M, W), gap));
    return { value: frobenius(gap) ** 2 / 2, gradients: [pull(A, U, AU), pull(B, V, BV).scale(-1)] };
  }
  const { gap, G } = differenceAt(form, A, B, timesAdjoint(V, U));
  return { value: frobenius(gap) ** 2 / 2, gradients: [adjointTimes(G, V), multiply(G, U)] };
}

type Options = z.output<typeof schema>;

/** The best lower bound, and the frames that eigenvectors suggest. They meet it for one column, and for Hermitian matrices. */
function spectralGuesses(form: Form, A: Matrix, B: Matrix, k: number): { lower: number; guesses: Matrix[][] } {
  const isStein = form === 'similarity';
  const gap = (a: Complex, b: Complex): number =>
    isStein ? cx.distance(cx.complex(1), cx.times(b, cx.conj(a))) : cx.distance(a, b);
  const paired = pairedFrames(A, B, k, gap);
  const parts = [cx.complex(1), cx.complex(0, 1)].map((turn) => interlacingFrames(A, B, k, turn));
  const guesses = [...parts, paired].map(({ frames }) => frames);
  if (form === 'projection') {
    const { lower, u, v } = fieldOfValuesDistance(A, B);
    return {
      lower: Math.max(lengthOf(parts.map(({ distance }) => distance)), Math.sqrt(k) * lower),
      guesses: k === 1 ? [...guesses, [u, v]] : guesses,
    };
  }
  const [ofA, ofB] = paired.departures;
  const slack = isStein ? ofA * norm(B) + ofB * norm(A) : ofA + ofB;
  const order = A.rows * B.rows;
  const least = order <= MOST_KRONECKER ? singularValues(kroneckerForm(A, B, isStein))[order - 1] : 0;
  return { lower: Math.max(paired.distance - slack, Math.sqrt(k) * least), guesses };
}

/** Bounds have met if they differ by this share of the value, or of the least singular value of A and B where the value is less. */
const MET = 1e-7;
/** At a local minimum, turning the frames by a radian promises less than this share of the squared value, to first order. */
const STATIONARY = 1e-3;
/** The rounding in a value, for each row, as a share of the norms. */
const ROUNDING = 4 * EPS;

/** The size of the difference as a map of X. */
function sizeOf(form: Form, A: Matrix, B: Matrix): number {
  const size = form === 'similarity' ? 1 + norm(A) * norm(B) : norm(A) + norm(B);
  if (Number.isFinite(size)) return powerOfTwo(size);
  throw new InputError('NOT_FINITE', 'the product of A and B overflows');
}

function overUnitNorm(A: Matrix, B: Matrix, { form, dimension, tolerance }: Options): Comparison {
  if (form === 'projection' || dimension !== undefined)
    throw new InputError(
      'INVALID_OPTION',
      "options.constraint 'unit-norm' goes with form 'intertwining' or 'similarity', and with no dimension",
    );
  const unit = sizeOf(form, A, B);
  const isStein = form === 'similarity';
  const first = isStein ? A : scaled(A, 1 / unit);
  const second = isStein ? B : scaled(B, 1 / unit);
  const size = isStein ? unit : 1;
  const X = nearestIntertwiner(first, second, isStein, size);
  if (!X) throw new ComputationError('NO_CONVERGENCE', 'the equation in X is so nearly singular that its solves overflow');
  const { gap, G } = differenceAt(form, first, second, X);
  const value = frobenius(gap) / size;
  const stationarity = frobenius(add(G, X, -(frobenius(gap) ** 2))) / size ** 2;
  const verdict = verdictOf([atMost('The relative gradient', stationarity, Math.max(tolerance, ROUNDING * (A.rows + B.rows)))]);
  const { U: V, V: U } = svd(X);
  return serializable({
    value: unit * value,
    lower: verdict.converged ? unit * Math.max(0, value * (1 - MET) - ROUNDING * (A.rows + B.rows)) : 0,
    U,
    V,
    X,
    guarantee: verdict.converged ? 'global' : 'local',
    stationarity,
    ...verdict,
  });
}

function overIsometries(first: Matrix, second: Matrix, k: number, options: Options): Comparison {
  const { form, field, starts, tolerance } = options;
  const isStein = form === 'similarity';
  const singular = [first, second].flatMap((M) => [...singularValues(M)]);
  // A common shift changes nothing, and would only hide the difference.
  const shift = isStein ? cx.complex(0) : cx.scale(dot(Matrix.identity(first.rows), first), -1 / first.rows);
  const centred = [first, second].map((M) => shifted(M, shift).narrowed());
  const unit = sizeOf(form, centred[0], centred[1]);
  const [A, B] = centred.map((M) => (isStein ? M : M.scale(1 / unit)));
  const size = isStein ? unit : 1;
  const evaluate = (frames: readonly Matrix[]): FrameSlope => {
    const { value, gradients } = slopeOf(form, A, B, frames);
    if (!Number.isFinite(value)) throw new InputError('NOT_FINITE', 'the product of A and B overflows');
    return { value: value / size ** 2, gradients: gradients.map((G) => G.scale(size ** -2)) };
  };
  const { lower, guesses } = spectralGuesses(form, A, B, k);
  const noise = ROUNDING * (A.rows + B.rows);
  const softest = Math.min(1, (isStein ? 1 : minBy(singular, (value) => (value > noise * unit ? value : Infinity))) / unit);
  const distanceOf = ({ value }: { value: number }): number => Math.sqrt(2 * value);
  const hasMet = (here: FrameOptimum): boolean =>
    distanceOf(here) <= lower / size + MET * Math.max(distanceOf(here), softest) + noise;
  // A gradient that is small beside the norms says nothing where the value is small beside them too.
  const allowedAt = (here: FrameOptimum): number => Math.min(tolerance, Math.max(STATIONARY, tolerance) * here.value);
  const control = new IterationControl(options);
  const descend = (start: Matrix[]): FrameOptimum => {
    control.renew();
    return descendOnFrames(evaluate, start, control, (here) =>
      hasMet(here) ? here.stationarity <= tolerance : here.stationarity <= allowedAt(here),
    );
  };
  const allowed = guesses.filter((frames) => field === 'complex' || !frames.some((M) => M.isComplex));
  const guessed = descend(minBy(allowed, (frames) => evaluate(frames).value));
  const runs = [guessed];
  const random = new Random(options.seed);
  while (runs.length <= starts && !runs.some(hasMet) && !control.isOutOfTime())
    runs.push(descend([A, B].map((M) => nearestFrame(random.matrix(M.rows, k, field === 'complex')))));
  const { answer: best, ...verdict } = solved(
    minBy(runs, ({ value }) => value),
    {
      test: (here) => (hasMet(here) ? [] : [atMost('The relative gradient', here.stationarity, allowedAt(here))]),
      harder: [({ frames }) => descend(frames)],
      cost: ({ value }) => value,
      control,
    },
  );
  const [U, V] = best.frames;
  return serializable({
    value: unit * distanceOf(best),
    lower: unit * Math.max(0, Math.min(distanceOf(best), lower / size - noise)),
    U,
    V,
    X: timesAdjoint(V, U),
    guarantee: hasMet(best) ? 'global' : 'local',
    stationarity: best.stationarity,
    ...verdict,
  });
}

/** How alike two matrices can be made by restricting each to a subspace. The search is local, from several starts. */
export function compareMatrices(first: MatrixLike, second: MatrixLike, given?: ComparisonOptions): Comparison {
  const options = validateOptions(schema, given);
  const A = squareArgument(first, 'A');
  const B = squareArgument(second, 'B');
  const { dimension: k = Math.min(A.rows, B.rows) } = options;
  if (k > Math.min(A.rows, B.rows))
    throw new InputError('INVALID_OPTION', `options.dimension is ${k}, but the orders of A and B are ${A.rows} and ${B.rows}`);
  if (options.field === 'real' && (A.isComplex || B.isComplex))
    throw new InputError('INVALID_OPTION', "options.field cannot be 'real', since A or B is complex");
  return options.constraint === 'unit-norm' ? overUnitNorm(A, B, options) : overIsometries(A, B, k, options);
}
