/** A_i + w_i Δ_i in sum z^i A_i, whose transfer function is -[w_i z^i I] P(z)^-1. */

import { blockDiagonal, type Complex, cx, inverse, kron, Matrix, multiply, normalized, rowsOf, scaled, stacked } from '#lib';
import { LargestSingular } from '../../eigen/partial/largest-singular.js';
import {
  companion,
  eigenvalueScales,
  infiniteCount,
  measured,
  polynomialEigenpairs,
  SPREAD_SERVED,
} from '../../eigen/polynomial/polynomial.js';
import type { Curve } from '../../forms/boundary.js';
import { type MatrixFunction, monomial, polynomialOf } from '../../forms/matrix-function.js';
import { properPart, standardIfSafe } from '../../forms/realization/descriptor.js';
import type { Realization } from '../../forms/realization/realization.js';
import type { LevelTest, Response, Spectrum, System } from '../../forms/transfer.js';
import { Meter } from '../../support/control.js';
import { greatest, range } from '../../support/lists.js';
import { powerOfTwo } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { inUnits, statesFrom } from '../../support/units/units.js';
import { rationalCrossings } from '../rational/level-pencil.js';
import { factoredResponse, spectrumByFactoring } from '../response.js';

export class PolynomialSystem implements System {
  readonly isReal: boolean;
  readonly scale: number;
  readonly inputs: number;
  readonly outputs: number[];
  readonly characteristic: MatrixFunction;
  /** How many eigenvalues a singular leading coefficient puts at infinity. */
  readonly infinite: number;
  private readonly scales: number[];
  /** The eigenvalues, unlike the perturbations, do not depend on the units. */
  private readonly balancedCoefficients: Matrix[];
  private readonly lanczos = once(() => new LargestSingular(this.inputs));

  readonly eigenpairs = once(() => {
    this.meter.countEigensolve();
    const { units } = this.characteristic.balanced();
    const pairs = polynomialEigenpairs(this.balancedCoefficients, this.infinite);
    return units
      ? pairs.map(({ value, vector }) => measured(this.characteristic, value, normalized(statesFrom(vector, units))))
      : pairs;
  });
  readonly spectrum = once(
    (): Spectrum =>
      spectrumByFactoring(
        this.characteristic,
        this.eigenpairs().map(({ value }) => value),
      ),
  );

  readonly atInfinity = once((): Matrix | 'zero' | 'unbounded' => {
    if (this.infinite === 0) return this.realization(this.scale).D ?? 'zero';
    if (this.weights[this.weights.length - 1] !== 0) return 'unbounded';
    const { proper, degree } = properPart(this.realization(this.scale));
    return degree > 0 ? 'unbounded' : (proper.D ?? 'zero');
  });

  constructor(
    readonly coefficients: readonly Matrix[],
    private readonly weights: readonly number[],
    readonly meter: Meter = new Meter(),
  ) {
    this.isReal = !coefficients.some((M) => M.isComplex);
    this.inputs = coefficients[0].rows;
    this.outputs = coefficients.map(() => this.inputs);
    this.characteristic = polynomialOf(coefficients);
    this.scales = eigenvalueScales(coefficients);
    this.scale = greatest(this.scales);
    this.balancedCoefficients = coefficients.map((M) => inUnits(M, this.characteristic.balanced().units));
    this.infinite = infiniteCount(this.balancedCoefficients);
  }

  response(z: Complex): Response | undefined {
    this.meter.countFactorization();
    const outputs = (part: 'value' | 'derivative'): Matrix =>
      kron(Matrix.vector(this.weights.map((weight, k) => monomial(k, -weight)[part](z))), Matrix.identity(this.inputs));
    return factoredResponse(
      this.characteristic,
      z,
      { C: outputs('value'), outputSlope: outputs('derivative') },
      this.lanczos,
      'entrywise',
    );
  }

  /** A linearisation is accurate only near its own scale, and a line passes through all of them. */
  crossings(curve: Curve, test: LevelTest): number[] {
    const scales = curve.boundary.time === 'continuous' ? this.servingScales() : [curve.position];
    return scales.flatMap((scale) => {
      this.meter.countEigensolve();
      return rationalCrossings(standardIfSafe(this.realization(scale)), curve, test);
    });
  }

  /** The tropical roots, and the size of any eigenvalue that is far from all of them. */
  private servingScales(): number[] {
    const scales = [...this.scales];
    for (const size of this.spectrum().values.map(cx.abs)) {
      if (size > 0 && scales.every((scale) => Math.max(size / scale, scale / size) > SPREAD_SERVED))
        scales.push(powerOfTwo(size));
    }
    return scales;
  }

  /** State k is (z / scale)^k P(z)^-1 u. The output for the leading term is the derivative of the last one. */
  private realization(scale: number): Realization {
    const { coefficients, weights, inputs: n } = this;
    const degree = coefficients.length - 1;
    const { A, E, divisor } = companion(coefficients, scale);
    const last = n * (degree - 1);
    const B = stacked([Matrix.zeros(last, n), Matrix.identity(n).scale(scale / divisor)]);
    const identity = Matrix.identity(n, A.isComplex);
    const lowerOutputs = blockDiagonal(range(degree).map((k) => scaled(identity, -weights[k] * scale ** k)));
    if (weights[degree] === 0) return { A: scaled(A, scale), E, B, C: stacked([lowerOutputs, Matrix.zeros(n, A.rows)]) };
    const leading = inverse(coefficients[degree]).scale(-weights[degree]);
    const leadingOutput = multiply(leading, rowsOf(A, last), { alpha: divisor });
    return {
      A: scaled(A, scale),
      E,
      B,
      C: stacked([lowerOutputs, leadingOutput]),
      D: stacked([Matrix.zeros(A.rows, n), leading]),
    };
  }
}
