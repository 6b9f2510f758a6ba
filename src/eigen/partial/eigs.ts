/** A few eigenpairs of a large matrix, pencil or operator. */

import * as z from 'zod';
import {
  type AnyMatrix,
  accumulate,
  arpack,
  asDense,
  asMatrix,
  type Complex,
  cx,
  dot,
  frobenius,
  InputError,
  Matrix,
  type MatrixLike,
  multiply,
  normalized,
  Random,
  requireFinite,
  requireSquare,
  shapeOf,
  sideBySide,
  sumFactorizer,
} from '#lib';
import { IterationControl, type Meter, type Stats } from '../../support/control.js';
import { matrixSchema, scalarSchema } from '../../support/inputs.js';
import { greatest, sortBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { holds, solved } from '../../support/solved.js';
import { callback, record, validate, validateOptions, watchers } from '../../support/validation.js';
import { summed } from '../krylov/decomposition.js';
import { defaultBasisSize, type KrylovSettings, krylovSchur, twoSidedKrylovSchur } from '../krylov/krylov-schur.js';
import {
  adjointOf,
  applyToColumns,
  complexified,
  notFinite,
  type Operator,
  operatorOf,
  shiftInverted,
} from '../krylov/operator.js';
import { INCOMPLETE_SEARCH, outermostEigenpairs, scoreOf } from '../krylov/outermost.js';
import { Pencil } from '../krylov/pencil.js';
import { isOperator } from '../krylov/products.js';
import { rayleighRitz, withSkipped } from '../krylov/skipped.js';

/** The shift lies beside the target by this share of its modulus, which limits how far one eigenvalue can dominate. */
const SHIFT_OFFSET = 1e-5;
/** A target of zero has no modulus, so this share of the pencil's scale stands in for it. */
const SCALE_AT_ZERO = 1e-3;
const DEFAULT_RESTARTS = 1000;

export const krylovOptions = {
  count: z.int().min(1).default(1),
  basisSize: z.int().min(4).optional(),
  tolerance: z.number().min(0).lt(1).default(1e-12),
  maxIterations: z.int().min(0).default(DEFAULT_RESTARTS),
  signal: watchers.signal,
};

const schema = record({
  which: z.enum(['rightmost', 'largest', 'nearest', 'best-conditioned']).optional(),
  target: scalarSchema.optional(),
  B: matrixSchema.optional(),
  method: z.enum(['auto', 'krylov-schur', 'arpack', 'two-sided']).default('auto'),
  extraction: z.enum(['standard', 'harmonic']).optional(),
  hermitian: z.boolean().default(false),
  start: matrixSchema.optional(),
  shifts: z.array(scalarSchema).optional(),
  ...krylovOptions,
});
export type EigsOptions = z.input<typeof schema>;
type Options = z.output<typeof schema>;

export interface EigsResult {
  /** The best first. Only pairs whose residual has been checked are here. */
  values: Complex[];
  vectors: Matrix;
  /** ‖A x - λ B x‖ for each unit x. */
  residuals: number[];
  /** From the two-sided method: unit left eigenvectors, and 1 / |y^H B x|. */
  left?: Matrix;
  conditions?: number[];
  /** Whether there are `count` of them, and nothing casts doubt on their being the wanted ones. */
  converged: boolean;
  method: string;
  warnings: string[];
  stats: Stats & { products: number };
}

interface Found {
  pairs: { value: Complex; vector: Matrix; left?: Matrix | undefined }[];
  method: string;
  products: number;
  doubt?: string | undefined;
  /** Whether the iteration stopped short of the wanted pairs. */
  stalled?: boolean;
}

const LARGER_BASES = 2;
const mayRecover = ({ basisSize, maxIterations }: Options): boolean =>
  basisSize === undefined && maxIterations >= DEFAULT_RESTARTS;

/** A residual may exceed the tolerance this many times, relative to the size of the problem. */
const RESIDUAL_SLACK = 100;

/** If that fails, the shift moves off the target by these shares of the distance to the last wanted value. */
const CLEARANCES = [1e-3, 0.1];

const operatorSchema = z.object({
  rows: z.int().min(1),
  cols: z.int().min(1).optional(),
  apply: callback(),
});

/** A matrix is checked and returned beside its operator. */
export function asOperator(given: MatrixLike | Operator): { operator: Operator; matrix?: AnyMatrix } {
  if (isOperator(given)) {
    validate(operatorSchema, given, 'A');
    return { operator: given };
  }
  const matrix = requireFinite(asMatrix(given as MatrixLike, 'A'), 'A');
  if (matrix.rows * matrix.cols === 0) throw new InputError('EMPTY', `A is empty (${shapeOf(matrix)})`);
  return { operator: operatorOf(matrix), matrix };
}

function byOneRun(
  operator: Operator,
  adjoint: () => Operator,
  end: 'rightmost' | 'largest',
  settings: KrylovSettings,
  options: Options,
): Found {
  const { rows: n, isComplex = false } = operator;
  const { count, basisSize, tolerance, restarts, meter } = settings;
  const twoSided = options.method === 'two-sided';
  meter.countEigensolve();
  if (basisSize >= n)
    return { pairs: rayleighRitz(operator, Matrix.identity(n, isComplex), twoSided), method: 'dense', products: n };
  if (options.method === 'arpack') {
    let products = 0;
    const apply = (x: Matrix, y: Matrix): void => {
      if (++products % 16 === 0) meter.checkSignal();
      operator.apply(x, y);
      if (!Number.isFinite(frobenius(y))) throw notFinite();
    };
    const start = settings.start ? summed(settings.start, isComplex) : new Random().start(n, 1, isComplex);
    const basis = arpack({
      apply,
      start,
      symmetric: options.hermitian,
      which: end,
      count,
      basisSize,
      tolerance,
      restarts: restarts + 1,
      onWait: () => meter.checkSignal(),
    });
    // Inside another ARPACK solve, or where it gives up, as on the identity, our own engine takes over.
    if (basis && basis.cols >= count) return { pairs: rayleighRitz(operator, basis, false), method: 'arpack', products };
  }
  const outcome = twoSided ? twoSidedKrylovSchur(operator, adjoint(), settings) : krylovSchur(operator, settings);
  const wanted = outcome.pairs.slice(0, count);
  const vectors = outcome.vectorsOf(wanted);
  const left = outcome.leftVectorsOf?.(wanted);
  const pairs = wanted.map(({ value }, k) => ({ value, vector: vectors.columns(k), left: left?.columns(k) }));
  return { pairs, method: twoSided ? 'two-sided' : 'krylov-schur', products: outcome.products, stalled: !outcome.converged };
}

/** Unless the user has set the limits, a run that stalls is followed by ones on a larger basis. What converges is checked for gaps. */
const byEngine: typeof byOneRun = (operator, adjoint, end, given, options) => {
  let settings = given;
  let found = byOneRun(operator, adjoint, end, given, options);
  for (let retry = 0; found.stalled && retry < LARGER_BASES && mayRecover(options); retry++) {
    settings = { ...settings, basisSize: 2 * settings.basisSize };
    const next = byOneRun(operator, adjoint, end, settings, options);
    found = { ...next, products: found.products + next.products };
  }
  if (found.stalled || found.method === 'dense' || settings.byCondition) return found;
  const { pairs, products, isSure } = withSkipped(operator, found.pairs, settings);
  const isSame = pairs.every((pair) => found.pairs.includes(pair));
  // The two-sided method has no left vector for a value that was skipped.
  const doubt = isSure && (isSame || options.method !== 'two-sided') ? undefined : INCOMPLETE_SEARCH;
  return { ...found, pairs: isSame || doubt ? found.pairs : [...pairs], products: found.products + products, doubt };
};

/** B^-1 A, and the like for the adjoint pencil. */
function withInverseOfB(A: AnyMatrix, B: AnyMatrix, run: (operator: Operator, adjoint: () => Operator) => Found): Found {
  const factored = sumFactorizer(B.rows, [B])([1]);
  try {
    if (factored.isSingular)
      throw new InputError('SINGULAR', 'options.B is singular, so some eigenvalues are infinite; use a target, or method "auto"');
    const complex = A.isComplex || B.isComplex;
    return run(shiftInverted(factored, A, A.rows, complex), () => shiftInverted(factored, A, A.rows, complex, 'C'));
  } finally {
    factored.dispose?.();
  }
}

function search(
  operator: Operator,
  pencil: Pencil | undefined,
  which: 'rightmost' | 'largest' | 'nearest',
  settings: KrylovSettings,
  options: Options,
  clearance?: number,
): Found {
  const { target = cx.complex(0), extraction, method } = options;
  const end = which === 'rightmost' ? which : 'largest';
  if (which === 'nearest' && pencil && extraction === undefined) {
    // A shift on an eigenvalue would drown the others in its rounding errors.
    const offset =
      clearance ??
      (settings.count > 1 ? SHIFT_OFFSET * (cx.abs(target) || (SCALE_AT_ZERO * pencil.sizeOfA) / pencil.sizeOfB) : 0);
    const { shift, factored, operator: inverted } = pencil.factorAt(cx.complex(target.re + offset, target.im));
    try {
      const back = (theta: Complex): Complex => cx.minus(shift, cx.divide(cx.complex(1), theta));
      const score =
        offset > 0 ? (theta: Complex): number => (cx.abs(theta) > 0 ? -cx.distance(back(theta), target) : -Infinity) : cx.abs;
      const found = byEngine(inverted(), () => inverted('C'), end, { ...settings, score, shifts: undefined }, options);
      return { ...found, pairs: found.pairs.map((pair) => ({ ...pair, value: back(pair.value) })) };
    } finally {
      factored.dispose?.();
    }
  }
  const hinted = options.shifts || options.basisSize || extraction;
  if (which !== 'nearest' && pencil && method === 'auto' && !hinted && settings.basisSize + 16 < pencil.order) {
    const found = outermostEigenpairs(pencil, which, { ...settings, looksAgain: settings.count > 1 });
    return { ...found, pairs: found.pairs.slice(0, settings.count), doubt: found.complete ? undefined : INCOMPLETE_SEARCH };
  }
  if (which === 'nearest' && method === 'arpack')
    throw new InputError(
      'INVALID_OPTION',
      'method "arpack" finds the eigenvalues near a target only by factoring a matrix, with no extraction option',
    );
  const harmonic = (extraction ?? (which === 'nearest' ? 'harmonic' : 'standard')) === 'harmonic' ? target : undefined;
  const run = (plain: Operator, adjoint: () => Operator): Found => {
    const lift = which === 'nearest' && target.im !== 0 ? complexified : (same: Operator): Operator => same;
    return byEngine(lift(plain), () => lift(adjoint()), end, { ...settings, harmonic }, options);
  };
  return pencil?.B ? withInverseOfB(pencil.A, pencil.B, run) : run(operator, () => adjointOf(operator));
}

function pencilOf(matrix: AnyMatrix | undefined, given: MatrixLike | undefined, meter: Meter): Pencil | undefined {
  const B = given === undefined ? undefined : requireFinite(requireSquare(asMatrix(given, 'B'), 'B'), 'B');
  if (B && !matrix)
    throw new InputError('INVALID_OPTION', 'options.B needs A as a matrix; with an operator, apply the inverse of B inside it');
  if (B && matrix && B.rows !== matrix.rows)
    throw new InputError('SHAPE_MISMATCH', `B is ${shapeOf(B)} but A is ${shapeOf(matrix)}`);
  return matrix && new Pencil(matrix, B, meter);
}

/** The `count` eigenvalues that are largest (the default), rightmost, nearest a `target` or best conditioned, with their vectors. */
export function eigs(A: MatrixLike | Operator, given?: EigsOptions): EigsResult {
  const options = validateOptions(schema, given);
  const { count, tolerance, target = cx.complex(0), which: asked = options.target ? 'nearest' : 'largest' } = options;
  const byCondition = asked === 'best-conditioned';
  const which = asked === 'best-conditioned' ? 'largest' : asked;
  if (byCondition && (options.B || !['auto', 'two-sided'].includes(options.method)))
    throw new InputError('INVALID_OPTION', 'which: "best-conditioned" goes with method "two-sided", and with no B');
  if (byCondition) options.method = 'two-sided';
  const { operator, matrix } = asOperator(A);
  const n = operator.rows;
  if ((operator.cols ?? n) !== n) throw new InputError('NOT_SQUARE', `A must be square, but it is ${n} by ${operator.cols}`);
  if (count > n) throw new InputError('INVALID_OPTION', `options.count is ${count}, but A has only ${n} eigenvalues`);
  if (which !== 'nearest' && (options.target || options.extraction === 'harmonic'))
    throw new InputError('INVALID_OPTION', 'a target and harmonic extraction go with which: "nearest"');
  const basisSize = options.basisSize ?? defaultBasisSize(count);
  if (basisSize < Math.min(n, count + 3))
    throw new InputError('INVALID_OPTION', `options.basisSize must be at least count + 3 = ${count + 3}`);
  const start = options.start === undefined ? undefined : requireFinite(asDense(options.start, 'start'), 'start');
  if (start && start.rows !== n) throw new InputError('SHAPE_MISMATCH', `start is ${shapeOf(start)} but A is ${n} by ${n}`);

  const control = new IterationControl(options);
  const pencil = pencilOf(matrix, options.B, control.meter);
  const score = which === 'nearest' ? (value: Complex): number => -cx.distance(value, target) : scoreOf(which);
  const { maxIterations: restarts, shifts } = options;
  const settings = { score, byCondition, count, basisSize, tolerance, restarts, start, shifts, meter: control.meter };
  const size = once(() => pencil?.sizeOfA ?? frobenius(applyToColumns(operator, normalized(new Random().start(n, 1, false)))));
  const timesB = (x: Matrix): Matrix => (pencil?.B ? multiply(pencil.B, x) : x);
  const rankedOf = (found: Found) =>
    sortBy(
      sortBy(
        found.pairs.filter(({ value }) => cx.isFiniteComplex(value)),
        ({ value }) => -value.im,
      ),
      ({ value, vector, left }) => (byCondition && left ? -cx.abs(dot(normalized(left), normalized(vector))) : -score(value)),
    );
  const checkedOf = (found: Found) =>
    rankedOf(found)
      .slice(0, count)
      .flatMap((pair) => {
        const vector = normalized(pair.vector);
        const residual = frobenius(
          accumulate(applyToColumns(operator, vector).asComplex(), timesB(vector), cx.scale(pair.value, -1)),
        );
        const limit = RESIDUAL_SLACK * Math.max(tolerance, 16 * EPS) * (size() + cx.abs(pair.value) * (pencil?.sizeOfB ?? 1));
        return residual <= limit && frobenius(vector) > 0 ? [{ ...pair, vector, residual }] : [];
      });
  const attempt = (clearance?: number) => {
    const found = search(operator, pencil, which, settings, options, clearance);
    return { found, checked: checkedOf(found) };
  };
  const isInverted = which === 'nearest' && pencil && options.extraction === undefined && count > 1;
  const { answer, ...verdict } = solved(attempt(), {
    test: ({ found, checked }) => [
      holds(checked.length === count, `Only ${checked.length} of the ${count} eigenvalues converged.`),
      holds(!found.doubt, found.doubt ?? ''),
    ],
    harder: CLEARANCES.map((share) => ({ found, checked }) => {
      if (!isInverted || found.stalled || checked.length === count) return undefined;
      const reach = greatest(
        rankedOf(found)
          .slice(0, count)
          .map(({ value }) => cx.distance(value, target)),
      );
      return reach > 0 ? attempt(share * reach) : undefined;
    }),
    cost: ({ checked }) => -checked.length,
  });
  const { found, checked } = answer;
  const columns = (list: Matrix[]): Matrix => sideBySide([Matrix.zeros(n, 0), ...list]);
  const left = checked.flatMap((pair) => (pair.left ? [normalized(pair.left)] : []));
  return {
    values: checked.map(({ value }) => value),
    vectors: columns(checked.map(({ vector }) => vector)),
    residuals: checked.map(({ residual }) => residual),
    ...(options.method === 'two-sided' && {
      left: columns(left),
      conditions: left.map((y, k) => 1 / cx.abs(dot(y, timesB(checked[k].vector)))),
    }),
    ...verdict,
    method: found.method,
    stats: { ...control.stats(), products: found.products },
  };
}
