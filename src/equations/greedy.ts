/** Large equations sum A_i X B_i = C, by greedy rank-one updates with Galerkin projection and preconditioned residuals (Kressner and Sirković 2015). */

import * as z from 'zod';
import {
  type AnyMatrix,
  add,
  adjointTimes,
  type Complex,
  cx,
  dot,
  type Factored,
  frobenius,
  InputError,
  isRecord,
  Matrix,
  type MatrixLike,
  multiply,
  normalized,
  normBound,
  requireSquare,
  rescaled,
  sideBySide,
  subtract,
  sumFactorizer,
  svd,
  timesAdjoint,
} from '#lib';
import { GrowingBasis, padded, Subspace } from '../eigen/krylov/subspace.js';
import { IterationControl } from '../support/control.js';
import { denseArgument, matrixSchema, storedArgument } from '../support/inputs.js';
import { atMost, residualVerdict, solved, type Verdict } from '../support/solved.js';
import { callback, record, validate, validateOptions } from '../support/validation.js';
import { lowRankOptions } from './low-rank.js';
import { applyTerms, termsInverse } from './terms.js';

/** U V^H */
export interface Factors {
  U: Matrix;
  V: Matrix;
}
type Preconditioner = (residual: Factors) => Factors;

const termsSchema = z.array(record({ A: matrixSchema.optional(), B: matrixSchema.optional() })).min(1);
const schema = record({
  ...lowRankOptions,
  tolerance: z.number().positive().lt(1).default(1e-8),
  /** 120 by default, and three times as much if that nearly does. */
  maxRank: z.int().min(1).optional(),
  /** One ADI step on the first two terms, none, or your own approximate solver. */
  preconditioner: z.union([z.enum(['adi', 'none']), callback<Preconditioner>()]).default('adi'),
});

export interface GreedySolution extends Factors, Verdict {
  /** The Frobenius norm of what is left over, relative to that of C. */
  residual: number;
}

/** With no `maxRank`, the bases may grow to the first of these, and then to the second if the residual has fallen to that share. */
const RANK = { first: 120, second: 360, promising: 1e-3 };
const ALTERNATIONS = 2;
const RESIDUAL_DIRECTIONS = 3;
const MOST_DIRECT = 400;

/** The columns of X, or its rows through the adjoints of the B_i. */
class Side {
  readonly range: GrowingBasis;
  readonly space: Subspace;
  readonly constant: Matrix;
  private readonly factorizer: ReturnType<typeof sumFactorizer>;

  constructor(
    readonly matrices: readonly (AnyMatrix | undefined)[],
    constant: Matrix,
    complex: boolean,
  ) {
    this.range = new GrowingBasis(constant.rows, complex);
    this.constant = this.range.absorb(constant);
    this.space = new Subspace(
      constant.rows,
      complex,
      [undefined, ...matrices].map((M) => ({ map: (X: Matrix) => (M ? multiply(M, X) : X), range: this.range })),
    );
    this.factorizer = sumFactorizer(constant.rows, matrices);
  }

  quotients(x: Matrix): Complex[] {
    return this.matrices.map((M) => dot(x, M ? multiply(M, x) : x));
  }

  factor(weights: readonly Complex[]): Factored {
    return this.factorizer(this.matrices.map((_, k) => weights[k] ?? 0));
  }

  /** A singular sum leaves the right-hand side as it is, which is still a useful direction. */
  static solve(factored: Factored, X: Matrix): Matrix {
    const image = factored.isSingular ? X : factored.solveInPlace(X.clone());
    return Number.isFinite(frobenius(image)) ? image : X;
  }

  solveOnce(weights: readonly Complex[], X: Matrix): Matrix {
    const factored = this.factor(weights);
    const image = Side.solve(factored, X);
    factored.dispose?.();
    return normalized(image);
  }
}

/** (A_1 + p A_2) X (B_2 + p B_1), with p midway, on a log scale, between the quotients at a smooth vector and the ratio of the norms. */
function adiFactors(left: Side, right: Side, smooth: Matrix): Factored[] {
  const [first, second] = left.quotients(smooth);
  const low = cx.divide(first, second).re;
  const [top, bottom] = left.matrices.slice(0, 2).map((M) => (M ? normBound(M) : 1));
  const p = cx.complex(Math.sign(low) * Math.sqrt(Math.abs(low) * (top / bottom)) || 1);
  return [left.factor([cx.complex(1), p]), right.factor([p, cx.complex(1)])];
}

function constantOf(C: MatrixLike | { U: MatrixLike; V: MatrixLike }): Factors {
  if (isRecord(C) && 'U' in C) {
    const U = denseArgument(C.U as MatrixLike, 'C.U');
    return { U, V: denseArgument(C.V as MatrixLike, 'C.V', undefined, U.cols) };
  }
  return leading(denseArgument(C as MatrixLike, 'C'), Infinity);
}

/** The best factors of rank `most` at most, and of rank 1 at least. */
function leading(M: Matrix, most: number): Factors {
  const { U, values, V } = svd(M);
  const rank = Math.max(1, Math.min(most, values.filter((value) => value > 1e-15 * values[0]).length));
  return { U: rescaled(U.columns(0, rank), undefined, values), V: V.columns(0, rank) };
}

/** X = U V^H. A matrix that is left out of a term is the identity, and C is a matrix or its factors. Put the dominant two terms first. */
export function lowRankSolve(
  given: z.input<typeof termsSchema>,
  rhs: MatrixLike | { U: MatrixLike; V: MatrixLike },
  options?: z.input<typeof schema>,
): GreedySolution {
  const terms = validate(termsSchema, given, 'terms');
  const { tolerance, maxRank, preconditioner, signal, timeLimit, onProgress } = validateOptions(schema, options);
  const C = constantOf(rhs);
  const checked = (key: 'A' | 'B', order: number): (AnyMatrix | undefined)[] =>
    terms.map((term, k) => term[key] && requireSquare(storedArgument(term[key], `terms[${k}].${key}`, order, order), key));
  const As = checked('A', C.U.rows);
  const Bs = checked('B', C.V.rows).map((B) => B?.adjoint());
  const complex = [...As, ...Bs, C.U, C.V].some((M) => M?.isComplex);
  const sides = [new Side(As, C.U, complex), new Side(Bs, C.V, complex)];
  const [left, right] = sides;
  const control = new IterationControl({ tolerance, maxIterations: Infinity, signal, timeLimit });
  // Everything small is in the coordinates of the two ranges.
  const constant = (): Matrix => timesAdjoint(padded(left.constant, left.range.size), padded(right.constant, right.range.size));
  const restOf = (Y: Matrix): Matrix => {
    const [[, ...a], [, ...b]] = sides.map(({ space }) => space.images());
    return subtract(
      constant(),
      applyTerms(
        a.map((A, k) => ({ A, B: b[k].adjoint() })),
        padded(Y, left.space.size, right.space.size),
      ),
    );
  };
  const size = frobenius(constant());
  if (size === 0)
    return { U: Matrix.zeros(C.U.rows, 1), V: Matrix.zeros(C.V.rows, 1), residual: 0, ...residualVerdict(0, tolerance) };

  let best = { Y: Matrix.zeros(0), residual: 1 };
  let rest = constant();
  let adi: Factored[] | undefined;
  let iteration = 1;
  /** The Y in the two bases that leaves of `given` nothing that they can see. */
  const galerkin = (given: Matrix): Matrix => {
    const [[U, ...a], [V, ...b]] = sides.map(({ space }) => space.images());
    const projected = a.map((A, k) => ({ A: adjointTimes(U, A), B: adjointTimes(b[k], V) }));
    return termsInverse(projected, MOST_DIRECT)(multiply(adjointTimes(U, given), V));
  };
  const growTo = (most: number): void => {
    for (; best.residual > tolerance / 2 && (iteration === 1 || !control.isOutOfTime()); iteration++) {
      control.meter.countFactorization();
      const core = leading(rest, RESIDUAL_DIRECTIONS);
      const residual = { U: multiply(left.range.columns(), core.U), V: multiply(right.range.columns(), core.V) };
      let u = residual.U.columns(0);
      let v = residual.V.columns(0);
      for (let k = 0; k < ALTERNATIONS; k++) {
        u = left.solveOnce(right.quotients(v).map(cx.conj), multiply(residual.U, adjointTimes(residual.V, v)));
        v = right.solveOnce(left.quotients(u).map(cx.conj), multiply(residual.V, adjointTimes(residual.U, u)));
      }
      if (preconditioner === 'adi' && terms.length > 1) adi ??= adiFactors(left, right, u);
      const more =
        typeof preconditioner === 'function'
          ? preconditioner(residual)
          : adi && { U: Side.solve(adi[0], residual.U), V: Side.solve(adi[1], residual.V) };
      const grown = sides.map(({ space }, k) => {
        const own = [
          [u, v][k],
          ...(more ? [denseArgument([more.U, more.V][k], 'the result of options.preconditioner', [u, v][k].rows)] : []),
        ];
        const take = (X: Matrix): number => space.extend(X.columns(0, Math.min(X.cols, most - space.size)));
        return take(sideBySide(own)) || take([residual.U, residual.V][k]);
      });
      if (grown[0] + grown[1] === 0) break;
      const Y = galerkin(constant());
      const whole = left.space.size === C.U.rows && right.space.size === C.V.rows;
      if (whole && !(frobenius(restOf(Y)) < 1e-3 * size))
        throw new InputError('SINGULAR', 'the equation has no unique solution, to within rounding');
      rest = restOf(Number.isFinite(frobenius(Y)) ? Y : best.Y);
      if (frobenius(rest) < best.residual * size && Number.isFinite(frobenius(Y))) best = { Y, residual: frobenius(rest) / size };
      onProgress?.({ iteration, stage: 'a greedy update', value: best.residual });
    }
  };
  const truncated = (Y: Matrix): Factors & { residual: number } => {
    const core = leading(padded(Y, left.space.size, right.space.size), Infinity);
    const residualAt = (rank: number): number =>
      frobenius(restOf(timesAdjoint(core.U.columns(0, rank), core.V.columns(0, rank)))) / size;
    let rank = core.U.cols;
    while (rank > 1 && residualAt(rank - 1) <= tolerance) rank--;
    return {
      U: left.space.lift(core.U.columns(0, rank)),
      V: right.space.lift(core.V.columns(0, rank)),
      residual: residualAt(rank),
    };
  };
  const grownFurther = (): ReturnType<typeof truncated> | undefined => {
    if (maxRank !== undefined || best.residual > RANK.promising) return undefined;
    growTo(RANK.second);
    return truncated(best.Y);
  };
  const refined = (): ReturnType<typeof truncated> | undefined => {
    const Y = add(padded(best.Y, left.space.size, right.space.size), galerkin(restOf(best.Y)));
    return Number.isFinite(frobenius(Y)) ? truncated(Y) : undefined;
  };
  try {
    growTo(maxRank ?? RANK.first);
    const { answer, ...verdict } = solved(truncated(best.Y), {
      test: ({ residual }) => [atMost('The relative residual', residual, tolerance)],
      harder: [grownFurther, refined],
      control,
    });
    return { ...answer, ...verdict };
  } finally {
    for (const factored of adi ?? []) factored.dispose?.();
  }
}
