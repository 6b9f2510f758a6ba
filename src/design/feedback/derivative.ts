/**
 * Feedback of the states and their derivatives, u = -K x - L x'. The closed loop is x' = F x whenever K + L F has one
 * value, so one L that makes E regular serves to place the poles, and the least pair of gains follows (Li, Chu and Lin 2011).
 */
import {
  add,
  adjointTimes,
  columnsFrom,
  frobenius,
  InputError,
  LU,
  Matrix,
  multiply,
  norm,
  pseudoInverse,
  qr,
  solveTriangular,
  splitByRank,
  stacked,
  subtract,
  timesAdjoint,
} from '#lib';
import { EPS } from '../../support/numbers.js';
import { type Part, withoutE } from '../plant.js';

/** The least L for which E + B L fills the null space of E at the size of its other directions. */
function regularizer(B: Matrix, E: Matrix): Matrix {
  const size = norm(E) || 1;
  const { cokernel, kernel } = splitByRank(E, 100 * E.rows * EPS * size);
  const reach = adjointTimes(cokernel, B);
  if (splitByRank(reach, 100 * E.rows * EPS * frobenius(B)).cokernel.cols > 0)
    throw new InputError(
      'UNCONTROLLABLE',
      'a mode at infinity would have to move, but it is uncontrollable: [E B] does not have full rank',
    );
  return kernel.cols === 0 ? Matrix.zeros(B.cols, B.rows) : timesAdjoint(pseudoInverse(reach), kernel).scale(size);
}

/** The least pair may leave E + B L singular, and then gives way to the regular one until its condition is within this. */
const MOST_CONDITION = 1e6;

export class DerivativeFeedback {
  /** E + B L for the L that makes it regular. */
  readonly mass: Matrix;
  private readonly regular: Matrix;
  private readonly standard: { A: Matrix; B: Matrix };

  constructor(private readonly plant: Part) {
    const { A, B, E = Matrix.identity(A.rows) } = plant;
    this.regular = regularizer(B, E);
    this.mass = add(E, multiply(B, this.regular));
    this.standard = withoutE({ ...plant, E: this.mass });
  }

  /** The least K and L with the closed loop that `gain` gives beside the regular L. */
  private least(gain: Matrix): { K: Matrix; L: Matrix; F: Matrix } {
    const F = subtract(this.standard.A, multiply(this.standard.B, gain));
    const { Q, R } = qr(stacked([Matrix.identity(F.rows), F]));
    const both = timesAdjoint(solveTriangular(R, add(gain, multiply(this.regular, F)), { side: 'right' }), Q);
    return { K: both.columns(0, F.rows), L: columnsFrom(both, F.rows), F };
  }

  /** ‖K‖² + ‖L‖² for that pair, and its gradient in `gain`. */
  effort(gain: Matrix): { value: number; slope: Matrix } {
    const { K, L } = this.least(gain);
    const pull = adjointTimes(multiply(subtract(this.regular, L), this.standard.B), K);
    return { value: frobenius(K) ** 2 + frobenius(L) ** 2, slope: subtract(K, pull).scale(2) };
  }

  gains(gain: Matrix): { K: Matrix; L: Matrix } {
    const { L: least, F } = this.least(gain);
    const { B, E = Matrix.identity(B.rows) } = this.plant;
    const blends = [0, 1e-4, 1e-3, 1e-2, 0.1].map((share) => add(least, subtract(this.regular, least), share));
    const L =
      blends.find((blend) => new LU(add(E, multiply(B, blend))).reciprocalCondition() * MOST_CONDITION > 1) ?? this.regular;
    return { K: add(gain, multiply(subtract(this.regular, L), F)), L };
  }
}
