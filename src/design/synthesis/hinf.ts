/** Controllers that keep the H-infinity norm below a level, by two Riccati equations (Glover and Doyle 1988). */

import {
  add,
  adjointTimes,
  columnsFrom,
  cx,
  eigenvalues,
  hermitianEigenvalues,
  hermitianPart,
  Matrix,
  multiply,
  norm,
  qr,
  rowsOf,
  scaled,
  sideBySide,
  solve,
  solveTriangular,
  subtract,
  timesAdjoint,
  unlessFailing,
} from '#lib';
import { riccati } from '../../equations/riccati.js';
import type { RealizationWithD } from '../../forms/realization/realization.js';
import type { IterationControl } from '../../support/control.js';
import type { Interval } from '../../support/intervals.js';
import { greatest } from '../../support/lists.js';
import type { Generalized } from './generalized-plant.js';
import { dualPlant } from './generalized-plant.js';

/** Rounding makes the zero eigenvalues of a solution negative by less than this share of its largest. */
const SEMIDEFINITE = 1e-9;

/** The X of the game between w and u, with the strategies [w; u] = F x; undefined if u cannot hold z to the level. */
function game({ A, B1, B2, C1, D11, D12 }: Generalized, level: number): { X: Matrix; F: Matrix } | undefined {
  const D = sideBySide([D11, D12]);
  const R = hermitianPart(adjointTimes(D, D));
  R.block(0, 0, B1.cols, B1.cols).addToDiagonal(-(level ** 2));
  const Q = hermitianPart(adjointTimes(C1, C1));
  const found = unlessFailing(['NO_SOLUTION', 'SINGULAR', 'NOT_FINITE'], () =>
    riccati({ A, B: sideBySide([B1, B2]), Q, R, S: adjointTimes(C1, D) }),
  );
  if (!found) return undefined;
  const { X } = found;
  const F = scaled(found.gain, -1);
  const values = hermitianEigenvalues(X);
  if (values[0] >= -SEMIDEFINITE * values[values.length - 1]) return { X, F };
  // An X that is all rounding has no sign. But X is semidefinite just if its control is stable against w = 0.
  const against = multiply(adjointTimes(D12, D11), rowsOf(F, 0, B1.cols));
  return eigenvalues(add(A, multiply(B2, add(rowsOf(F, B1.cols), against)))).every(({ re }) => re < 0) ? { X, F } : undefined;
}

/** For a plant in continuous time whose D22 is zero, and which meets the assumptions. */
export class CentralControllers {
  /** No controller does better, even at infinite frequency alone. */
  readonly floor: number;
  /** In the u and y that make the columns of D12 and the rows of D21 orthonormal. */
  private readonly plant: Generalized;
  private readonly dual: Generalized;
  private readonly toControls: Matrix;
  private readonly fromMeasurements: Matrix;
  /** D11 without the part that the controls reach, and without the part that the measurements see. */
  private readonly unreached: Matrix;
  private readonly unseen: (M: Matrix) => Matrix;

  constructor(given: Generalized) {
    const u = qr(given.D12);
    const y = qr(given.D21.transpose());
    [this.toControls, this.fromMeasurements] = [u.R, y.R].map((R) => solveTriangular(R, Matrix.identity(R.rows)));
    this.fromMeasurements = this.fromMeasurements.transpose();
    const B2 = multiply(given.B2, this.toControls);
    const C2 = multiply(this.fromMeasurements, given.C2);
    this.plant = { ...given, B2, C2, D12: u.Q, D21: y.Q.transpose() };
    this.dual = dualPlant(this.plant);
    this.unreached = subtract(given.D11, multiply(u.Q, adjointTimes(u.Q, given.D11)));
    this.unseen = (M) => subtract(M, timesAdjoint(multiply(M, y.Q), y.Q));
    this.floor = Math.max(norm(this.unreached), norm(this.unseen(given.D11)));
  }

  /** From y to u; undefined if no controller keeps the norm below the level. */
  at(level: number): RealizationWithD | undefined {
    const control = level > this.floor ? game(this.plant, level) : undefined;
    const filter = control && game(this.dual, level);
    if (!control || !filter) return undefined;
    const coupling = multiply(filter.X, control.X, { alpha: -1 / level ** 2 });
    if (!(greatest(eigenvalues(coupling).map(cx.abs)) < 1)) return undefined;
    const { A, B1, B2, C1, C2, D11, D12, D21 } = this.plant;
    const { F } = control;
    const L = filter.F.transpose();
    // Parrott's completion of the direct term.
    const corner = this.unseen(this.unreached);
    const room = multiply(corner, corner, { opB: 'T', alpha: -1 }).addToDiagonal(level ** 2);
    const completed = add(D11, multiply(timesAdjoint(D11, corner), solve(room, this.unreached)));
    const D = timesAdjoint(adjointTimes(D12, completed), D21).scale(-1);
    const seen = add(C2, multiply(D21, rowsOf(F, 0, B1.cols)));
    const driven = add(B2, multiply(L.columns(0, C1.rows), D12));
    const B = unlessFailing('SINGULAR', () =>
      solve(coupling.addToDiagonal(1), subtract(multiply(driven, D), columnsFrom(L, C1.rows))),
    );
    return (
      B && {
        A: subtract(add(A, multiply(sideBySide([B1, B2]), F)), multiply(B, seen)),
        B: multiply(B, this.fromMeasurements),
        C: multiply(this.toControls, subtract(rowsOf(F, B1.cols), multiply(D, seen))),
        D: multiply(this.toControls, multiply(D, this.fromMeasurements)),
      }
    );
  }

  /** The least level, between one that failed and one that did not, by bisection from a guess. */
  least(guess: number, control: IterationControl): Interval {
    let low = this.floor;
    let high = Infinity;
    for (
      let level = Math.max(guess, 2 * low), leap = 2;
      high > low * (1 + control.tolerance / 2);
      leap = Math.min(leap ** 2, 1e4)
    ) {
      if (high < 1e-10 * guess || low > 1e40 * guess || !control.next('testing a level', high)) break;
      control.meter.countEigensolve();
      if (this.at(level)) high = level;
      else low = level;
      level = high === Infinity ? low * leap : Math.max(Math.sqrt(low * high), high / leap);
    }
    return { low, high };
  }
}
