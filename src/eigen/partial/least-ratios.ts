/** The generalized singular vectors with the least ‖P x‖ / ‖S x‖. */

import {
  type AnyMatrix,
  adjointTimes,
  frobenius,
  InputError,
  LU,
  type Matrix,
  multiply,
  normBound,
  qr,
  Random,
  rescaled,
  selectColumns,
  sideBySide,
  solveTriangular,
  stacked,
  subtract,
  svd,
} from '#lib';
import type { IterationControl } from '../../support/control.js';
import { greatest, range } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { unitColumns } from '../../support/units/units.js';
import { type GramSolver, gramSolver } from '../krylov/gram.js';
import { padded } from '../krylov/subspace.js';

/** Below this reciprocal condition number, a few rounding errors, the pair has a common null vector. */
const SINGULAR_TO_ROUNDING = 1e-15;

const singularPencil = (): InputError => new InputError('SINGULAR_PENCIL', 'A and B have a null vector in common');

/** All those of a small pair, from the least ratio up. */
export function ascending(first: Matrix, second: Matrix): Matrix {
  const k = first.cols;
  const { Q, R } = qr(stacked([first, second].map((M) => padded(M, Math.max(k, M.rows)))));
  if (new LU(R).reciprocalCondition() < SINGULAR_TO_ROUNDING) throw singularPencil();
  const height = Math.max(k, first.rows);
  const { V, values: cosines } = svd(Q.block(0, 0, height, k));
  // Cosines near 1 cannot be told apart, but their sines can (Van Loan 1985).
  const large = cosines.filter((cosine) => cosine > Math.SQRT1_2).length;
  const bySine = multiply(V.columns(0, large), svd(multiply(Q.block(height, 0, Q.rows - height, k), V.columns(0, large))).V);
  return solveTriangular(R, sideBySide([selectColumns(V, range(k).slice(large).reverse()), bySine]));
}

/** The first α, for matrices of norm 1. If the ratios turn out less it becomes this share of the last one wanted. */
const SHIFT = { first: 1e-6, share: 1e-4, least: 4 * EPS };
const LEAST_SPARE = 4;
/** A ratio has settled when a step changes it by less than this share. */
const SETTLED = 1e-9;
/** So many times the rounding in a product is no change. */
const NOISE = 64 * EPS;

/**
 * Block inverse iteration with P^H P + α² S^H S, which keeps the last block as in Knyazev (2001). Nothing is squared, so ratios that
 * are all tiny beside the norms are still told apart. The factors are kept from one call of `find` to the next.
 */
export class LeastRatios {
  private readonly sizes: number[];
  private readonly random = new Random();
  private shift = SHIFT.first;
  private solver: GramSolver | undefined;

  constructor(private readonly pair: readonly AnyMatrix[]) {
    this.sizes = pair.map((M) => normBound(M) || 1);
  }

  dispose(): void {
    this.solver?.dispose();
    this.solver = undefined;
  }

  private image(side: number, X: Matrix): Matrix {
    return multiply(this.pair[side], X, { alpha: 1 / this.sizes[side] });
  }

  /** `change` is the greatest relative change of a ratio in the last step, over what counts as settled. */
  find(count: number, start: Matrix | undefined, control: IterationControl): { X: Matrix; change: number } {
    const n = this.pair[0].cols;
    const width = Math.min(n, count + Math.max(LEAST_SPARE, count >> 1));
    const fresh = this.random.start(
      n,
      width - (start?.cols ?? 0),
      this.pair.some((M) => M.isComplex),
    );
    let directions = start ? [start, fresh] : [fresh];
    let before = range(count).map(() => Infinity);
    for (let previous: Matrix[] = []; ; ) {
      const { Q } = qr(unitColumns(sideBySide(directions)));
      const images = [0, 1].map((side) => this.image(side, Q));
      const coordinates = unitColumns(ascending(images[0], images[1]).columns(0, width));
      const X = multiply(Q, coordinates);
      const [P, S] = images.map((image) => multiply(image, coordinates));
      const c = range(width).map((k) => frobenius(P.columns(k)));
      const s = range(width).map((k) => frobenius(S.columns(k)));
      const angles = range(count).map((k) => Math.atan2(c[k], s[k]));
      const change = greatest(
        angles.map(
          (angle, k) =>
            Math.abs(angle - before[k]) / (SETTLED * Math.min(angle, Math.PI / 2 - angle) + NOISE / Math.hypot(c[k], s[k])),
        ),
      );
      // This is the residual of the pencil, which is small where the solve would otherwise only give X back.
      const residuals = subtract(
        adjointTimes(
          this.pair[0],
          rescaled(
            P,
            undefined,
            s.map((entry) => entry ** 2 / this.sizes[0]),
          ),
        ),
        adjointTimes(
          this.pair[1],
          rescaled(
            S,
            undefined,
            c.map((entry) => entry ** 2 / this.sizes[1]),
          ),
        ),
      );
      const error = greatest(range(count).map((k) => frobenius(residuals.columns(k)) / (c[k] ** 2 + s[k] ** 2)));
      if (Q.cols === n) return { X: X.columns(0, count), change: 0 };
      const last = c[count - 1] / s[count - 1];
      const isShiftTooLarge = last < 10 * this.shift && this.shift > SHIFT.least && c[count - 1] > NOISE;
      const isDone = change <= 1 && error <= control.tolerance / 4 && !isShiftTooLarge;
      if (isDone || !control.next('a step of inverse iteration')) return { X: X.columns(0, count), change };
      if (isShiftTooLarge) {
        this.shift = Math.max(SHIFT.share * last, SHIFT.least);
        this.dispose();
      }
      if (!this.solver) control.meter.countFactorization();
      this.solver ??= gramSolver(this.pair.map((M, side) => ({ M, weight: (side === 0 ? 1 : this.shift) / this.sizes[side] })));
      const next = this.solver.solve(unitColumns(residuals));
      if (!next) throw singularPencil();
      directions = [X, next, ...previous];
      previous = [X];
      before = angles;
    }
  }
}
