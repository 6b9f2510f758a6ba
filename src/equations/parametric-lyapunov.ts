/** A(μ) X E + E X A(μ) + B B^H = 0 for many μ, by a low-rank reduced basis (Sirković 2016, chapter 6). */

import * as z from 'zod';
import {
  accumulate,
  add,
  adjointTimes,
  cholesky,
  eigHermitian,
  frobenius,
  InputError,
  Matrix,
  multiply,
  solveTriangular,
  timesAdjoint,
} from '#lib';
import { GrowingBasis, padded, Subspace } from '../eigen/krylov/subspace.js';
import { parametricBounds } from '../eigen/parametric/constraints.js';
import { checkedFamily, familyFields, leastEigenpairs, type Parameter } from '../eigen/parametric/family.js';
import { sampleGreedily } from '../optimize/greedy.js';
import { IterationControl } from '../support/control.js';
import { denseArgument, matrixSchema, requireHermitian, storedArgument, weightedSum } from '../support/inputs.js';
import { range } from '../support/lists.js';
import { EPS } from '../support/numbers.js';
import { atMost, type Verdict, verdictOf } from '../support/solved.js';
import { record, validate, validateOptions, watchers } from '../support/validation.js';
import { compressed, lowRankLyapunov } from './low-rank.js';

const specSchema = record({ ...familyFields, B: matrixSchema, E: matrixSchema.optional() });
const schema = record({
  /** The error bound, relative to the solution. */
  tolerance: z.number().positive().default(1e-6),
  /** 300 by default, and twice as much if that nearly does. */
  maxRank: z.int().min(1).optional(),
  signal: watchers.signal,
  timeLimit: watchers.timeLimit,
});

/** If less than this share of a column lies outside the basis, that part is rounding error. */
const LEAST_NEW_SHARE = 1e-12;
/** With no `maxRank`, the basis may grow to the first of these, and then to the second if the error has fallen to that share. */
const RANK = { first: 300, second: 600, promising: 1e-2 };

export interface ReducedSolution {
  /** X ≈ basis core basis^H */
  core: Matrix;
  /** Relative to ‖B B^H‖, in the Frobenius norm. */
  residual: number;
  /** A bound on the Frobenius norm of the error of X; infinite where A(μ) is not known to be negative definite. */
  errorBound: number;
}

export interface ParametricLyapunov extends Verdict {
  basis: Matrix;
  /** Its cost does not depend on the order of the matrices. */
  at(mu: Parameter): ReducedSolution;
  samples: Parameter[];
  /** The largest relative error bound over the training set. */
  error: number;
}

/** A(μ) = sum θ_q(μ) A_q must be Hermitian and negative definite, and E positive definite. */
export function parametricLyapunov(spec: z.input<typeof specSchema>, options?: z.input<typeof schema>): ParametricLyapunov {
  const { B: rhs, E: mass, ...family } = validate(specSchema, spec, '');
  const { tolerance, maxRank, signal, timeLimit } = validateOptions(schema, options);
  const { matrices, weightsAt } = checkedFamily(family);
  const n = matrices[0].rows;
  const { training } = family;
  const B = denseArgument(rhs, 'B', n);
  const E = mass && requireHermitian(storedArgument(mass, 'E', n, n), 'E');
  const control = new IterationControl({ tolerance, maxIterations: Infinity, signal, timeLimit });
  const { meter } = control;
  const leastMass = E ? leastEigenpairs(E, 2, meter).values[0] : 1;
  if (!(leastMass > 0))
    throw new InputError('NOT_POSITIVE_DEFINITE', `E must be positive definite, but it has the eigenvalue ${leastMass}`);
  const decay = parametricBounds(
    { ...family, theta: (mu) => weightsAt(mu).map((weight) => -weight) },
    { tolerance: 0.1, signal, timeLimit: meter.timeLeft() },
  );
  const rates = training.map((mu) => decay.at(mu));
  const unstable = rates.findIndex(({ upper }) => upper <= 0);
  if (unstable >= 0)
    throw new InputError(
      'UNSTABLE',
      `A must be negative definite, but at [${training[unstable]}] it has an eigenvalue of ${-rates[unstable].upper} or more`,
    );

  const complex = [...matrices, B, E].some((M) => M?.isComplex);
  const images = new GrowingBasis(n, complex);
  const constant = images.absorb(B);
  const space = new Subspace(
    n,
    complex,
    [undefined, E, ...matrices].map((M) => ({ map: (X: Matrix) => (M ? multiply(M, X) : X), range: images })),
  );
  const size = frobenius(adjointTimes(B, B));
  let reduced = space.images();

  const solveAt = (mu: Parameter, rate: number): ReducedSolution => {
    const [U, EU, ...parts] = reduced;
    const weights = weightsAt(mu);
    const b = padded(constant, images.size);
    const AU = parts.reduce((total, part, q) => accumulate(total, part, weights[q]), Matrix.zeros(U.rows, U.cols, complex));
    // In the eigenvectors of the projected pencil the equation is diagonal.
    const R = cholesky(adjointTimes(U, EU));
    const { values, vectors } = eigHermitian(
      solveTriangular(R, solveTriangular(R, adjointTimes(U, AU), { op: 'C' }), { side: 'right' }),
    );
    const modes = solveTriangular(R, vectors);
    const inputs = adjointTimes(modes, adjointTimes(U, b));
    const Y = timesAdjoint(inputs, inputs);
    for (let j = 0; j < Y.cols; j++)
      for (let i = 0; i < Y.rows; i++)
        Y.set(i, j, -Y.re(i, j) / (values[i] + values[j]), Y.isComplex ? -Y.im(i, j) / (values[i] + values[j]) : 0);
    const core = timesAdjoint(multiply(modes, Y), modes);
    const half = timesAdjoint(multiply(AU, core), EU);
    const rest = frobenius(accumulate(add(half, half.adjoint()), timesAdjoint(b, b)));
    return {
      core,
      residual: rest / size || 0,
      errorBound: rate > 0 ? (rest + 64 * EPS * frobenius(half)) / (2 * leastMass * rate) : Infinity,
    };
  };

  const visits: number[] = [];
  const sample = (k: number, most: number): boolean => {
    const again = visits.filter((earlier) => earlier === k).length;
    visits.push(k);
    const A = weightedSum(n, matrices, weightsAt(training[k]));
    const Z = compressed(lowRankLyapunov(A, B, { E, tolerance: 1e-12, signal, timeLimit: meter.timeLeft() }).Z);
    // A column counts by its length, and a point that comes up again gives more of them.
    const least = frobenius(Z) * Math.sqrt(tolerance) * 0.1 * 0.01 ** again;
    let added = 0;
    for (const column of range(Z.cols).map((j) => Z.columns(j)))
      if (space.size < most) added += space.extend(column, Math.max(LEAST_NEW_SHARE, least / frobenius(column)));
    if (space.size === 0) space.extend(Matrix.zeros(n, 1).fill(1));
    reduced = space.images();
    return space.size < most && (added > 0 || again < 5) && !control.isOutOfTime();
  };
  const errorAt = (k: number): number => {
    meter.checkSignal();
    const { errorBound, core } = solveAt(training[k], rates[k].lower);
    return errorBound / frobenius(core) || 0;
  };
  const upTo = (most: number): number => sampleGreedily(training.length, errorAt, (k) => sample(k, most), tolerance);
  let error = upTo(maxRank ?? RANK.first);
  if (error > tolerance && error <= RANK.promising && maxRank === undefined && space.size >= RANK.first && !control.isOutOfTime())
    error = upTo(RANK.second);
  return {
    basis: space.basis.columns().clone(),
    at: (mu) => solveAt(mu, decay.at(mu).lower),
    samples: [...new Set(visits)].map((k) => training[k]),
    error,
    ...verdictOf([atMost('The largest error bound over the training set', error, tolerance)], control),
  };
}
