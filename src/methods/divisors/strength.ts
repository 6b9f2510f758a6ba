import { adjointTimes, frobenius, Matrix, multiply, qr, solveTriangular, stacked, subtract, unlessFailing } from '#lib';
import type { IterationControl } from '../../support/control.js';
import { maxBy, range, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { type Polynomial, plus } from '../../support/polynomials.js';

/** How far polynomials are from having a divisor, and the divisor that brings them nearest (Karcanias, Fatouros, Mitrouli and Halikias 2006). */

export interface Fit {
  /** Monic. */
  divisor: number[];
  cofactors: number[][];
  /** The root mean square of the changes to the coefficients, each as a share of its size. */
  strength: number;
  converged: boolean;
}

/**
 * The size of each coefficient: its modulus, or what its neighbours lead one to expect if it is small by cancellation.
 * This is the Newton polygon, which follows any unit of the variable. The first and the last may not be zero.
 */
function sizesOf(p: Polynomial): number[] {
  const logs = p.map((entry) => Math.log(Math.abs(entry)));
  const sizes = [Math.abs(p[0])];
  for (let from = 0; from < p.length - 1; ) {
    const slope = (to: number): number => (logs[to] - logs[from]) / (to - from);
    const to = maxBy(range(p.length).slice(from + 1), slope);
    for (let k = from + 1; k <= to; k++) sizes.push(Math.exp(logs[from] + slope(to) * (k - from)));
    from = to;
  }
  return sizes;
}

/** The matrix that multiplies by p, with each row over its size. */
function convolution(p: ArrayLike<number>, sizes: readonly number[]): Matrix {
  const M = Matrix.zeros(sizes.length, sizes.length - p.length + 1);
  for (let j = 0; j < M.cols; j++) for (let k = 0; k < p.length; k++) M.set(j + k, j, p[k] / sizes[j + k]);
  return M;
}

/** A step that gains less than this share of the strength is the last. */
const SETTLED = 1e-3;

/** Gauss-Newton steps on the divisor, with the cofactors projected out (Golub and Pereyra 1973). Undefined if the guess is of no use. */
export function fitDivisor(polynomials: readonly Polynomial[], guess: Polynomial, control: IterationControl): Fit | undefined {
  const sizes = polynomials.map(sizesOf);
  const targets = polynomials.map((p, i) => Matrix.vector(p.map((entry, k) => entry / sizes[i][k])));
  const [degree, count] = [guess.length - 1, sum(polynomials.map((p) => p.length))];
  const at = (divisor: number[]) =>
    unlessFailing(['NOT_FINITE', 'SINGULAR'], () => {
      const parts = targets.map((target, i) => {
        const { Q, R } = qr(convolution(divisor, sizes[i]));
        const coordinates = adjointTimes(Q, target);
        return { Q, cofactor: solveTriangular(R, coordinates).data, rest: subtract(target, multiply(Q, coordinates)) };
      });
      const rest = stacked(parts.map((part) => part.rest));
      return { divisor, parts, rest, strength: frobenius(rest) / Math.sqrt(count) };
    });
  let here = degree < 0 ? undefined : at(guess.map((entry) => entry / guess[degree]));
  if (!here || !Number.isFinite(here.strength)) return undefined;
  let converged = degree === 0 || here.strength <= EPS;
  control.renew();
  while (!converged && control.next('refining the divisor', here.strength)) {
    const { divisor, parts, rest, strength }: NonNullable<typeof here> = here;
    const step = unlessFailing(['NOT_FINITE', 'SINGULAR'], () => {
      const slopes = parts.map(({ Q, cofactor }, i) => {
        const M = convolution(cofactor, sizes[i]).columns(0, degree);
        return subtract(M, multiply(Q, adjointTimes(Q, M)));
      });
      const { Q, R } = qr(stacked(slopes));
      return solveTriangular(R, adjointTimes(Q, rest)).data;
    });
    for (let length = 1; step && length > 0.01 && here.strength === strength; length /= 4) {
      const trial = at(plus(divisor, [...step], length));
      if (trial && trial.strength < strength) here = trial;
      else if (strength < 100 * EPS) break;
    }
    converged = here.strength > (1 - SETTLED) * strength || here.strength <= 2 * EPS;
  }
  return {
    divisor: here.divisor,
    cofactors: here.parts.map(({ cofactor }) => [...cofactor]),
    strength: here.strength,
    converged,
  };
}
