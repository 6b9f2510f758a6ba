import { adjointTimes, frobenius, Matrix, multiply, qr, solveTriangular, stacked, subtract, unlessFailing } from '#lib';
import { lengthOf } from '../../optimize/vectors.js';
import type { IterationControl } from '../../support/control.js';
import { greatest, maxBy, range, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { type Polynomial, plus, product } from '../../support/polynomials.js';
import { corrected, type Doubled, doubled, remainderOf } from './doubled.js';

/** How far polynomials are from having a divisor, and the divisor that brings them nearest (Karcanias, Fatouros, Mitrouli and Halikias 2006). */

export interface Fit {
  /** Monic. */
  divisor: number[];
  cofactors: number[][];
  /** The root mean square of the changes to the coefficients, each as a share of its size. */
  strength: number;
  /** The products of the divisor and the cofactors, if those were known to more digits than they show. */
  nearest?: number[][];
  /** Whether no step promises a strength that is clearly less. */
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

/** At a minimum a Gauss-Newton step promises less than this share of the strength. */
const STATIONARY = 0.01;
/** A strength within this factor of the rounding in the products may be nothing but that. */
const NEAR_ROUNDING = 100;
/** Each step in doubled precision gains many digits, or none. */
const MOST_REFINEMENTS = 10;

const FAILURES = ['NOT_FINITE', 'SINGULAR'] as const;

/** The change of the divisor that best removes the `rests`, with the cofactors projected out, and the length of what it removes. */
function divisorStep(
  bases: readonly Matrix[],
  slopes: readonly Matrix[],
  rests: readonly Matrix[],
): { step: Matrix; removed: number } {
  const beyond = (M: Matrix, i: number): Matrix => subtract(M, multiply(bases[i], adjointTimes(bases[i], M)));
  const { Q, R } = qr(stacked(slopes.map(beyond)));
  const coordinates = adjointTimes(Q, stacked(rests.map(beyond)));
  return { step: solveTriangular(R, coordinates), removed: frobenius(coordinates) };
}

/**
 * Where the products cancel, rounding a true divisor already moves them by far more than the accuracy of the coefficients.
 * So the factors and the residual are carried in doubled precision, and only the steps are rounded.
 */
function refined(polynomials: readonly Polynomial[], sizes: readonly number[][], fit: Fit): Fit {
  const degree = fit.divisor.length - 1;
  let best = fit;
  let divisor: Doubled = doubled(fit.divisor);
  let cofactors = fit.cofactors.map(doubled);
  for (let count = 0; count <= MOST_REFINEMENTS; count++) {
    const remainders = polynomials.map((p, i) => remainderOf(p, divisor, cofactors[i]));
    const shares = remainders.map((remainder, i) => remainder.map((entry, k) => entry / sizes[i][k]));
    const strength = Math.sqrt(sum(shares.flat().map((share) => share ** 2)) / shares.flat().length);
    if (!Number.isFinite(strength)) break;
    const hasSettled = count > 0 && Math.abs(strength - best.strength) <= SETTLED * strength;
    if (strength < best.strength || count === 0)
      best = {
        divisor: [...divisor.high],
        cofactors: cofactors.map(({ high }) => [...high]),
        nearest: polynomials.map((p, i) => plus(p, remainders[i], -1)),
        strength,
        converged: false,
      };
    if (strength <= EPS || hasSettled) return { ...best, converged: true };
    const isMoved = unlessFailing(FAILURES, () => {
      const rests = shares.map((share) => Matrix.vector(share));
      const factored = sizes.map((own) => qr(convolution(divisor.high, own)));
      const slopes = cofactors.map(({ high }, i) => convolution(high, sizes[i]).columns(0, degree));
      const { step } = divisorStep(
        factored.map(({ Q }) => Q),
        slopes,
        rests,
      );
      divisor = corrected(divisor, step.data);
      cofactors = factored.map(({ Q, R }, i) =>
        corrected(cofactors[i], solveTriangular(R, adjointTimes(Q, subtract(rests[i], multiply(slopes[i], step)))).data),
      );
      return true;
    });
    if (!isMoved) break;
  }
  return best;
}

/** Gauss-Newton steps on the divisor, with the cofactors projected out (Golub and Pereyra 1973). Undefined if the guess is of no use. */
export function fitDivisor(polynomials: readonly Polynomial[], guess: Polynomial, control: IterationControl): Fit | undefined {
  const sizes = polynomials.map(sizesOf);
  const targets = polynomials.map((p, i) => Matrix.vector(p.map((entry, k) => entry / sizes[i][k])));
  const degree = guess.length - 1;
  const count = sum(polynomials.map((p) => p.length));
  const at = (divisor: number[]) =>
    unlessFailing(FAILURES, () => {
      const parts = targets.map((target, i) => {
        const { Q, R } = qr(convolution(divisor, sizes[i]));
        const coordinates = adjointTimes(Q, target);
        return { Q, cofactor: solveTriangular(R, coordinates).data, rest: subtract(target, multiply(Q, coordinates)) };
      });
      return { divisor, parts, strength: lengthOf(parts.map(({ rest }) => frobenius(rest))) / Math.sqrt(count) };
    });
  let here = degree < 0 ? undefined : at(guess.map((entry) => entry / guess[degree]));
  if (!here || !Number.isFinite(here.strength)) return undefined;
  let isSettled = degree === 0 || here.strength <= EPS;
  let isStationary = isSettled;
  let hasStepped = false;
  control.renew();
  while (!isSettled && control.next('refining the divisor', here.strength)) {
    const { divisor, parts, strength }: NonNullable<typeof here> = here;
    const found = unlessFailing(FAILURES, () =>
      divisorStep(
        parts.map(({ Q }) => Q),
        parts.map(({ cofactor }, i) => convolution(cofactor, sizes[i]).columns(0, degree)),
        parts.map(({ rest }) => rest),
      ),
    );
    for (let length = 1; found && length > 0.01 && here.strength === strength; length /= 4) {
      const trial = at(plus(divisor, [...found.step.data], length));
      if (trial && trial.strength < strength) here = trial;
      else if (strength < 100 * EPS) break;
    }
    hasStepped = true;
    isSettled = here.strength > (1 - SETTLED) * strength || here.strength <= 2 * EPS;
    isStationary = here.strength <= 8 * EPS || (found?.removed ?? Infinity) ** 2 <= 2 * STATIONARY * count * strength ** 2;
  }
  const { divisor, strength } = here;
  const cofactors = here.parts.map(({ cofactor }) => [...cofactor]);
  const fit = { divisor, cofactors, strength, converged: isStationary };
  const cancellation = greatest(
    cofactors.flatMap((cofactor, i) =>
      product(divisor.map(Math.abs), cofactor.map(Math.abs)).map((entry, k) => entry / sizes[i][k]),
    ),
  );
  const isRounding = strength > 8 * EPS && strength <= NEAR_ROUNDING * EPS * cancellation;
  return hasStepped && isRounding ? refined(polynomials, sizes, fit) : fit;
}
