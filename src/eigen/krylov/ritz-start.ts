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
  type Scalar,
  schur,
  shifted,
  stacked,
  subtract,
} from '#lib';
import { isHermitian, poleList, squareArgument } from '../../support/inputs.js';
import { greatest, maxBy, range, sum } from '../../support/lists.js';
import { EPS, powerOfTwo } from '../../support/numbers.js';
import { atMost, holds, solved, type Verdict, verdictOf } from '../../support/solved.js';
import { matched } from '../matching.js';
import { type Alternative, byEntropy, bySimplex, emptyGapCertificate, fromLogarithms, interlacingStart } from './ritz-weights.js';

/** Which sets Arnoldi's method can give as Ritz values of a normal matrix (Bujanović 2011). */

/** It is not `converged` if the set lies so near the edge of what is attainable that neither answer could be confirmed. */
export interface RitzStart extends Verdict {
  attainable: boolean;
  /** If so: a unit start vector, and how far the Ritz values of Arnoldi's method from it are from those wanted, over the spread of the spectrum. */
  vector?: Matrix;
  residual?: number;
  /**
   * If not: numbers u for which Re sum u_j / (λ - θ_j)^(p_j) is positive at every eigenvalue λ that is not among the θ.
   * Here p_j counts the θ up to the jth that equal it.
   */
  certificate?: Complex[];
}

/** Points nearer than this share of the spread are one. */
const SAME = 1e-12;
/** For each simple Ritz value; one of multiplicity p is placed only to the pth root of this. */
const ATTAINED = 1e-7;
/** With few eigenvalues the attainable sets are thin, and rounding the values lifts singular values of C that should be zero. */
const CUTOFFS = [1e-15, 1e-12, 1e-9, 1e-7, 1e-5, 1e-3];

/** An eigenvalue that a Ritz value has converged to gets this many times the modulus of any other. */
const DOMINANT = 1e6;
/** How far rounding moves a Ritz value, as a share of the spread. */
const ROUNDING = 4 * EPS;

type Answer = Omit<RitzStart, keyof Verdict>;

function ritzValues(A: Matrix, start: Matrix, count: number): Complex[] {
  const V = Matrix.zeros(start.rows, count, true).assign(start);
  for (const k of range(count)) {
    if (k > 0) V.assign(multiply(A, V.columns(k - 1)), 0, k);
    if (orthonormalize(V, k) === 0) return [];
  }
  return eigenvalues(adjointTimes(V, multiply(A, V)));
}

/** The direction of a line through zero that holds all the points, if there is one. */
function commonLine(points: readonly Complex[]): Complex | undefined {
  const farthest = maxBy(points, cx.abs);
  const direction = cx.abs(farthest) > 0 ? cx.scale(farthest, 1 / cx.abs(farthest)) : cx.complex(1);
  return points.every((z) => Math.abs(cx.divide(z, direction).im) <= SAME) ? direction : undefined;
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
  const spectrum = diagonal.map((z) => cx.scale(cx.minus(z, diagonal[0]), 1 / unit));
  const wanted = given.map((z) => cx.scale(cx.minus(z, diagonal[0]), 1 / unit));
  const same = SAME + (4 * EPS * cx.abs(diagonal[0])) / unit;
  const isSame = (a: Complex, b: Complex): boolean => cx.distance(a, b) <= same;
  const powers = wanted.map((theta, j) => wanted.slice(0, j + 1).filter((other) => isSame(theta, other)).length);
  const areSimple = greatest(powers) === 1;
  const own = wanted.map((theta) => spectrum.findIndex((lambda) => isSame(lambda, theta)));
  const others = range(A.rows).filter((i) => !wanted.some((theta) => isSame(spectrum[i], theta)));
  const balanced = shifted(A, cx.scale(diagonal[0], -1)).scale(1 / unit);

  const startingFrom = (moduli: number[]): Answer => {
    const vector = multiply(Q, normalized(Matrix.vector(moduli))).narrowed();
    const ritz = ritzValues(balanced, vector, wanted.length);
    const residual = ritz.length ? greatest(matched(wanted, ritz).map((k, j) => cx.distance(wanted[j], ritz[k]))) : Infinity;
    return { attainable: true, vector, residual };
  };
  const refutedBy = (u: readonly Complex[]): Answer => ({
    attainable: false,
    certificate: u.map((entry, j) => cx.scale(entry, unit ** powers[j])),
  });
  const cauchyEntry = (j: number, i: number): Complex =>
    cx.power(cx.divide(cx.complex(1), cx.minus(spectrum[i], wanted[j])), powers[j]);

  const byEigenvectors = (): Answer | undefined =>
    areSimple && !own.includes(-1) ? startingFrom(spectrum.map((_, i) => (own.includes(i) ? 1 : 0))) : undefined;
  const byInterlacing = (): Answer | undefined => {
    const direction = areSimple ? commonLine([...spectrum, ...wanted]) : undefined;
    if (!direction) return undefined;
    const along = (z: Complex): number => cx.divide(z, direction).re;
    const moduli = interlacingStart(spectrum.map(along), wanted.map(along), same);
    if (moduli) return startingFrom(moduli);
    const u = emptyGapCertificate(
      others.map((i) => along(spectrum[i])),
      wanted.map(along),
    );
    return u && refutedBy(u.map((entry) => cx.scale(direction, entry)));
  };
  /**
   * With w_i = |v_i|² times the product of |λ_i - θ_j|², the Galerkin conditions are a Cauchy system C w = 0. If `isDeflated`,
   * a value on an eigenvalue has converged to it, and sets no condition.
   */
  const byCauchy = (
    method: (C: Matrix, cutoff: number) => Alternative,
    cutoff: number,
    isDeflated = false,
  ): Answer | undefined => {
    const rows = range(wanted.length).filter((j) => !isDeflated || own[j] < 0);
    if (others.length === 0 || (isDeflated && (rows.length === wanted.length || rows.length === 0))) return undefined;
    const cauchy = Matrix.generate(rows.length, others.length, (j, k) => cauchyEntry(rows[j], others[k]));
    const { weights = [], normal } = method(stacked([cauchy.real(), cauchy.imag().scale(-1)]), cutoff);
    if (normal)
      return isDeflated ? undefined : refutedBy(rows.map((j) => cx.complex(normal.re(j, 0), normal.re(rows.length + j, 0))));
    const moduli = fromLogarithms(
      others.map((i, k) => Math.log(weights[k]) / 2 - sum(wanted.map((theta) => Math.log(cx.distance(spectrum[i], theta))))),
    );
    if (!moduli.every(Number.isFinite)) return undefined;
    return startingFrom(spectrum.map((_, i) => moduli[others.indexOf(i)] ?? (isDeflated ? DOMINANT : 0)));
  };
  const test = ({ residual = Infinity, certificate }: Answer) => {
    if (!certificate)
      return [atMost('The distance of the Ritz values from those wanted', residual, ATTAINED ** (1 / greatest(powers)))];
    // The height must outlast a rounding error in each Ritz value.
    const heightAt = (i: number): number =>
      sum(
        certificate.map((u, j) => {
          const term = cx.scale(cx.times(u, cauchyEntry(j, i)), unit ** -powers[j]);
          return term.re - (cx.abs(term) * ROUNDING) / cx.distance(spectrum[i], wanted[j]);
        }),
      );
    return [
      holds(
        others.every((i) => heightAt(i) > 0),
        'Neither a start nor a certificate could be confirmed.',
      ),
    ];
  };
  const deflations = CUTOFFS.map((cutoff) => () => byCauchy(byEntropy, cutoff, true));
  // Rounded values that miss an attainable set by a hair have a certificate too, so a start is looked for first.
  const refutations: Answer[] = [];
  const searches = CUTOFFS.flatMap((cutoff) =>
    [byEntropy, bySimplex].map((method) => (): Answer | undefined => {
      const found = byCauchy(method, cutoff);
      if (!found || found.attainable) return found;
      refutations.push(found);
      return undefined;
    }),
  );
  const refuted = (): Answer | undefined => refutations.find((found) => verdictOf(test(found)).converged);
  const first = byEigenvectors() ?? byInterlacing() ?? refutedBy(wanted.map(() => cx.complex(0)));
  const { answer, ...verdict } = solved(first, { test, harder: [...searches, ...deflations, refuted] });
  return { ...answer, ...verdict };
}
