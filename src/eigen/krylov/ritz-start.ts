import {
  adjointTimes,
  type Complex,
  cx,
  eigenvalues,
  eigHermitian,
  frobenius,
  InputError,
  Matrix,
  type MatrixLike,
  multiply,
  normalized,
  orthonormalize,
  pseudoInverse,
  rescaled,
  type Scalar,
  SparseMatrix,
  schur,
  stacked,
  submatrix,
  subtract,
  svd,
} from '#lib';
import { maximizeLinear } from '../../optimize/linear-program.js';
import { shortestInHull } from '../../optimize/quadratic-program.js';
import { isHermitian, poleList, squareArgument } from '../../support/inputs.js';
import { greatest, range, sum } from '../../support/lists.js';
import { EPS, powerOfTwo } from '../../support/numbers.js';
import { columnUnits } from '../../support/units/units.js';
import { matched } from '../matching.js';

/** Which sets Arnoldi's method can give as Ritz values of a normal matrix (Bujanović 2011). */

export interface RitzStart {
  attainable: boolean;
  /** If so: a unit start vector, and how far the Ritz values of Arnoldi's method from it are from those wanted, over the spread of the spectrum. */
  vector?: Matrix;
  residual?: number;
  /**
   * If not: numbers u for which Re sum u_j / (λ - θ_j)^(p_j) is positive at every eigenvalue λ that is not among the θ.
   * Here p_j counts the θ up to the jth that equal it.
   */
  certificate?: Complex[];
  /** False if the set lies so near the edge of what is attainable that neither could be confirmed. */
  converged: boolean;
}

/** Points nearer than this share of the spread are one. */
const SAME = 1e-12;
/** For each simple Ritz value; one of multiplicity p is placed only to the pth root of this. */
const ATTAINED = 1e-7;
/** With few eigenvalues the attainable sets are thin, and rounding the values lifts singular values of C that should be zero. */
const CUTOFFS = [1e-15, 1e-12, 1e-9];

function ritzValues(spectrum: readonly Complex[], start: Matrix, count: number): Complex[] {
  const [V, D] = [Matrix.zeros(start.rows, count, true).assign(start), SparseMatrix.from(Matrix.diagonal(spectrum))];
  for (const k of range(count)) {
    if (k > 0) V.assign(multiply(D, V.columns(k - 1)), 0, k);
    if (orthonormalize(V, k) === 0) return [];
  }
  return eigenvalues(adjointTimes(V, multiply(D, V)));
}

/** Weights w ≥ 0, not all zero, with C w = 0; or else by Gordan's theorem a u with C^T u > 0. */
function alternative(C: Matrix, cutoff: number): { weights?: number[]; normal?: Matrix } {
  const units = columnUnits(C);
  const { U, values, V } = svd(rescaled(C, undefined, units));
  const rank = values.filter((value) => value > cutoff * values[0]).length;
  const rows = V.columns(0, rank).transpose().toJSON() as number[][];
  const weights = maximizeLinear(
    units.map(() => 0),
    [{ coefficients: units.map(() => 1), min: 1, max: 1 }, ...rows.map((coefficients) => ({ coefficients, min: 0, max: 0 }))],
  );
  if (weights) {
    // The simplex method is good to a few digits only, and a projection on its support restores the rest.
    const support = range(C.cols).filter((k) => weights[k] > 1e-13);
    const [M, rough] = [submatrix(V, support, range(rank)).transpose(), Matrix.vector(support.map((k) => weights[k]))];
    const fine = subtract(rough, multiply(pseudoInverse(M, 1e-10), multiply(M, rough))).data;
    return { weights: units.map((unit, k) => unit * Math.max(0, fine[support.indexOf(k)] ?? 0)) };
  }
  const shortest = shortestInHull(range(C.cols).map((k) => rows.map((row) => row[k])));
  return { normal: multiply(U.columns(0, rank), Matrix.vector(shortest.map((entry, k) => entry / values[k]))) };
}

/** Whether `values` can be the Ritz values of the normal matrix A after as many steps of Arnoldi's method, and from which start. */
export function ritzStart(matrix: MatrixLike, values: readonly Scalar[]): RitzStart {
  const A = squareArgument(matrix, 'A');
  const given = poleList(values, 'values', false);
  if (given.length === 0 || given.length > A.rows)
    throw new InputError('INVALID_ARGUMENT', `values must have from 1 to ${A.rows} entries, but has ${given.length}`);
  const {
    T,
    Q,
    values: diagonal,
  } = isHermitian(A)
    ? (({ values: real, vectors }) => ({
        T: Matrix.diagonal(real),
        Q: vectors,
        values: Array.from(real, (re) => cx.complex(re)),
      }))(eigHermitian(A))
    : schur(A, { complex: true });
  if (frobenius(subtract(T, Matrix.diagonal(diagonal))) > 1e-10 * frobenius(A))
    throw new InputError('INVALID_ARGUMENT', 'A must be normal: it does not commute with its adjoint');
  const unit = powerOfTwo(greatest([...diagonal, ...given].map((z) => cx.distance(z, diagonal[0]))));
  const [spectrum, wanted] = [diagonal, given].map((list) => list.map((z) => cx.scale(cx.minus(z, diagonal[0]), 1 / unit)));
  const isSame = (a: Complex, b: Complex): boolean => cx.distance(a, b) <= SAME + (4 * EPS * cx.abs(diagonal[0])) / unit;
  const powers = wanted.map((theta, j) => wanted.slice(0, j + 1).filter((other) => isSame(theta, other)).length);
  const found = (lengths: number[]): RitzStart => {
    const start = normalized(Matrix.vector(lengths));
    const ritz = ritzValues(spectrum, start, wanted.length);
    const residual = ritz.length ? greatest(matched(wanted, ritz).map((k, j) => cx.distance(wanted[j], ritz[k]))) : Infinity;
    return {
      attainable: true,
      vector: multiply(Q, start).narrowed(),
      residual,
      converged: residual <= ATTAINED ** (1 / greatest(powers)),
    };
  };
  const own = wanted.map((theta) => spectrum.findIndex((lambda) => isSame(lambda, theta)));
  if (!own.includes(-1) && greatest(powers) === 1) return found(spectrum.map((_, i) => Number(own.includes(i))));

  // With w_i = |v_i|² times the product of |λ_i - θ_j|², the Galerkin conditions are a Cauchy system C w = 0.
  const others = range(A.rows).filter((i) => !wanted.some((theta) => isSame(spectrum[i], theta)));
  if (others.length === 0) return { attainable: false, certificate: wanted.map(() => cx.complex(0)), converged: true };
  const cauchy = Matrix.generate(wanted.length, others.length, (j, k) =>
    cx.power(cx.divide(cx.complex(1), cx.minus(spectrum[others[k]], wanted[j])), powers[j]),
  );
  const C = stacked([cauchy.real(), cauchy.imag().scale(-1)]);
  let u = Matrix.zeros(C.rows, 1);
  let doubtful: RitzStart | undefined;
  for (const cutoff of CUTOFFS) {
    const { weights, normal } = alternative(C, cutoff);
    u = normal ?? u;
    if (!weights) continue;
    const logs = others.map(
      (i, k) => Math.log(weights[k]) / 2 - sum(wanted.map((theta) => Math.log(cx.distance(spectrum[i], theta)))),
    );
    doubtful = found(spectrum.map((_, i) => Math.exp((logs[others.indexOf(i)] ?? -Infinity) - greatest(logs))));
    if (doubtful.converged) return doubtful;
  }
  const isProof = adjointTimes(C, u).data.every((entry) => entry > 0);
  if (doubtful && !isProof) return doubtful;
  const certificate = powers.map((power, j) => cx.scale(cx.complex(u.re(j, 0), u.re(wanted.length + j, 0)), unit ** power));
  return { attainable: false, certificate, converged: isProof };
}
