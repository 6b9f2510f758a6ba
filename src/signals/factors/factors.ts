/** Nonnegative factors of a matrix or a tensor. */

import * as z from 'zod';
import {
  type AnyMatrix,
  accumulate,
  adjointTimes,
  dot,
  forEachEntry,
  frobenius,
  InputError,
  Matrix,
  type MatrixLike,
  multiply,
  multiplyInto,
  qr,
  Random,
  scaled,
  selectColumns,
  sideBySide,
  timesAdjoint,
} from '#lib';
import { IterationControl } from '../../support/control.js';
import { storedArgument } from '../../support/inputs.js';
import { greatest, range, sortBy } from '../../support/lists.js';
import { atMost, solved, type Verdict, verdictOf } from '../../support/solved.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import { type Tensor, tensorArgument } from '../tensor.js';
import { type Data, residueIteration } from './residue-iteration.js';
import type { Shape } from './shapes.js';

const shapeSchema = record({
  /** Entries below this share of the largest in their component become zero, and the rest shrink by as much. */
  sparsity: z.number().min(0).lt(1).optional(),
  /** The weight of the mean of an entry's two neighbours, beside a weight of 1 on the data. */
  smoothness: z.number().min(0).optional(),
  /** The most entries of each component that are not zero. */
  nonzeros: z.int().min(1).optional(),
  /** Each component is a multiple of a vector of zeros and ones. */
  binary: z.boolean().optional(),
  /** The value of (√n - ‖x‖₁ / ‖x‖₂) / (√n - 1) for each component: 0 if its entries are equal, and 1 if only one is not zero. */
  fixedSparsity: z.number().min(0).max(1).optional(),
})
  .refine(({ fixedSparsity, binary, nonzeros }) => fixedSparsity === undefined || (!binary && nonzeros === undefined), {
    error: 'cannot have fixedSparsity together with binary or nonzeros',
  })
  .optional();

const common = {
  rank: z.int().min(1),
  seed: z.int().default(1),
  /** On the projected gradient, over the first gradient. By default 0.004 counts as converged, and a small problem goes on to 1e-9. */
  tolerance: z.number().positive().lt(1).optional(),
  /** 2000 by default, and five times as many if those do not do and are cheap. */
  maxIterations: z.int().min(0).optional(),
  ...watchers,
};

const schema = record({ ...common, W: shapeSchema, H: shapeSchema });
const tensorOptions = record({ ...common, shapes: z.array(shapeSchema).optional() });

export type FactorOptions = z.input<typeof schema>;

interface Fit extends Verdict {
  /** The Frobenius norm of what is left over, relative to that of the data. The minimum is a local one. */
  residual: number;
  /** The projected gradient over the first gradient; with a shape on a factor, the relative distance of the factors from the best ones given the others. */
  stationarity: number;
  iterations: number;
}

export interface NonnegativeFactors extends Fit {
  /** A is near W H. Each column of W is as long as its row of H, and the longest come first. */
  W: Matrix;
  H: Matrix;
}

export interface TensorFactors extends Fit {
  /** The tensor is near the sum over t of the outer products of their columns t. */
  factors: Matrix[];
}

/** `work` is how many multiplications are spent on the finer aim. */
const STATIONARITY = { enough: 4e-3, aim: 1e-9, work: 5e8 };
/** The second run is made only if it takes fewer multiplications than `work`. */
const ITERATIONS = { first: 2000, second: 10_000, work: 2e11 };

function requireNonnegative(M: AnyMatrix, place: (i: number, j: number) => string): void {
  const numbers = M instanceof Matrix ? M.data : M.values;
  let at = 0;
  while (at < numbers.length && numbers[at] >= 0) at++;
  if (at === numbers.length && !M.isComplex) return;
  forEachEntry(M, (i, j, re, im) => {
    if (re < 0 || im !== 0)
      throw new InputError(
        'INVALID_ARGUMENT',
        `${place(i, j)} is ${im ? 'complex' : `negative, ${re}`}; every entry must be zero or more`,
      );
  });
}

const SPARE_RANK = 4;

/** A matrix of low rank near to alpha A, from one step of subspace iteration (Halko, Martinsson and Tropp 2011). Undefined if it would save little. */
function likenessOf(A: AnyMatrix, alpha: number, rank: number, random: Random): Data['likeness'] {
  if ((A instanceof Matrix ? A.rows * A.cols : A.nonzeros) < 8 * rank * (A.rows + A.cols)) return undefined;
  const rough = qr(multiply(A, random.start(A.rows, rank, false), { opA: 'T', alpha })).Q;
  const { Q } = qr(multiply(A, rough, { alpha }));
  const sides = [Q, multiply(A, Q, { opA: 'T', alpha })];
  return {
    // A poor likeness only points the way.
    iterations: frobenius(sides[1]) > 0.95 ? 96 : 12,
    sizes: [A.rows, A.cols],
    contract: (mode, factors, product) => multiplyInto(product, sides[mode], adjointTimes(sides[1 - mode], factors[1 - mode])),
  };
}

/** `unfolded` has a row for each index of the first dimension. */
function decompose(
  unfolded: AnyMatrix,
  sizes: readonly number[],
  contract: (mode: number, factors: readonly Matrix[], product: Matrix, alpha: number) => Matrix,
  shapes: readonly (Shape | undefined)[],
  options: z.output<z.ZodObject<typeof common>>,
): TensorFactors {
  const { rank, seed, tolerance } = options;
  const most = sizes.reduce((a, b) => a * b) / greatest(sizes);
  if (rank > most)
    throw new InputError(
      'INVALID_OPTION',
      `options.rank is ${rank}, but ${most} is enough for any data of ${sizes.join(' by ')}`,
    );
  const stored = unfolded instanceof Matrix ? unfolded : unfolded.stored;
  const size = frobenius(stored);
  if (!Number.isFinite(size + 1 / (size || 1)))
    throw new InputError('NOT_FINITE', 'the norm of the data overflows, or underflows');
  if (size === 0)
    return { factors: sizes.map((n) => Matrix.zeros(n, rank)), residual: 0, stationarity: 0, ...verdictOf([]), iterations: 0 };
  const control = new IterationControl({ ...options, tolerance: 0, maxIterations: options.maxIterations ?? ITERATIONS.first });
  const enough = tolerance ?? STATIONARITY.enough;
  const cost = Math.max(1e6, sizes.length * rank * stored.rows * stored.cols);
  const isDone = (reached: number, iterations: number): boolean =>
    reached <= (tolerance ?? (iterations * cost < STATIONARITY.work ? STATIONARITY.aim : enough));
  const random = new Random(seed);
  const likeness = sizes.length === 2 ? likenessOf(unfolded, 1 / size, rank + SPARE_RANK, random) : undefined;
  const data: Data = { sizes, contract: (mode, factors, product) => contract(mode, factors, product, 1 / size), likeness };
  const runLonger = () => {
    if (options.maxIterations !== undefined || cost * ITERATIONS.second > ITERATIONS.work) return undefined;
    const longer = new IterationControl({ ...options, tolerance: 0, maxIterations: ITERATIONS.second }, control.meter);
    const again = residueIteration(data, rank, shapes, random, longer, isDone);
    control.count(longer.stats().iterations, 'a longer run');
    return again;
  };
  const { answer: found, ...verdict } = solved(residueIteration(data, rank, shapes, random, control, isDone), {
    test: ({ stationarity }) => [atMost('The stationarity', stationarity, enough)],
    harder: [runLonger],
    control,
  });
  const order = sortBy(range(rank), (t) => -frobenius(found.factors[0].columns(t)));
  const factors = found.factors.map((F) => selectColumns(F, order).scale(size ** (1 / sizes.length)));
  const others = khatriRao(factors.slice(1));
  const left = scaled(factors[0], 1 / Math.sqrt(size));
  const right = others.scale(1 / Math.sqrt(size));
  // The squares cancel only where the fit is nearly exact.
  const square =
    1 - (2 * dot(left, multiply(unfolded, right)).re) / size + dot(adjointTimes(left, left), adjointTimes(right, right)).re;
  const residual =
    square < 1e-8 && unfolded instanceof Matrix
      ? frobenius(accumulate(timesAdjoint(left, right), unfolded, -1 / size))
      : Math.sqrt(Math.max(0, square));
  return {
    factors,
    residual,
    stationarity: found.stationarity,
    ...verdict,
    iterations: control.stats().iterations,
  };
}

/** Column by column, the Kronecker product in which the first factor's index runs fastest. */
const khatriRao = (factors: readonly Matrix[]): Matrix =>
  factors.slice(1).reduce(
    (fast, slow) =>
      sideBySide(
        range(fast.cols)
          .map((t) => timesAdjoint(fast.columns(t), slow.columns(t)))
          .map((M) => Matrix.wrap(M.data, M.data.length, 1)),
      ),
    factors[0].clone(),
  );

/** W and H with no negative entry, and W H near to the dense or sparse A. The options `W` and `H` ask for sparse or smooth components. */
export function nonnegativeFactors(matrix: MatrixLike, given: FactorOptions): NonnegativeFactors {
  const options = validateOptions(schema, given);
  const A = storedArgument(matrix, 'A');
  requireNonnegative(A, (i, j) => `A[${i}][${j}]`);
  const { factors, ...fit } = decompose(
    A,
    [A.rows, A.cols],
    (mode, [W, H], product, alpha) => multiplyInto(product, A, mode ? W : H, { opA: mode ? 'T' : 'N', alpha }),
    [options.W, options.H],
    options,
  );
  return { W: factors[0], H: factors[1].transpose(), ...fit };
}

/** The same for an array of any number of dimensions. `shapes` has an entry for each. */
export function nonnegativeTensorFactors(tensor: Tensor, given: z.input<typeof tensorOptions>): TensorFactors {
  const { sizes, flat } = tensorArgument(tensor, 'tensor');
  const options = validateOptions(tensorOptions, given);
  const count = flat.rows;
  if ((options.shapes?.length ?? 0) > sizes.length)
    throw new InputError('INVALID_OPTION', `options.shapes has more than ${sizes.length} entries`);
  requireNonnegative(flat, (i) => `tensor.values[${i}]`);
  const unfoldings = sizes.map((size, mode) => {
    const before = sizes.slice(0, mode).reduce((a, b) => a * b, 1);
    return Matrix.generate(size, count / size, (i, j) => flat.data[(j % before) + before * (i + size * Math.floor(j / before))]);
  });
  return decompose(
    unfoldings[0],
    sizes,
    (mode, factors, product, alpha) =>
      multiplyInto(product, unfoldings[mode], khatriRao(factors.filter((_, k) => k !== mode)), { alpha }),
    options.shapes ?? [],
    options,
  );
}
