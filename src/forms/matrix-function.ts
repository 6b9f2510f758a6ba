/** T(z) = sum f_i(z) A_i: the form that every model takes. */

import {
  type AnyMatrix,
  accumulate,
  asDense,
  type Complex,
  cx,
  dot,
  expm,
  type Factored,
  Matrix,
  magnitudes,
  moduliOf,
  multiply,
  normalized,
  normBound,
  Random,
  scaled,
  sumFactorizer,
} from '#lib';
import { sum } from '../support/lists.js';
import { EPS, powerOfTwo } from '../support/numbers.js';
import { once } from '../support/once.js';
import { equilibratingUnits, pencilUnits } from '../support/units/equilibrate.js';
import { inGivenUnits, inUnits, rowsIn, statesFrom, type Units } from '../support/units/units.js';

export interface Analytic {
  /** Whether f(conj z) = conj f(z) is known to hold. */
  isReal: boolean;
  value(z: Complex): Complex;
  derivative(z: Complex): Complex;
}

export interface ScalarFunction extends Analytic {
  /** The function of a small square matrix. */
  ofMatrix(S: Matrix): Matrix;
}

/** factor z^degree exp(-delay z) */
export interface DelayedPower extends ScalarFunction {
  degree: number;
  delay: number;
  factor: number;
  /** Whether the term lags, even if by a delay that is now zero. */
  isDelayed: boolean;
}

export const isPower = (f: Analytic): f is DelayedPower => 'degree' in f;

/** factor z^degree */
export function monomial(degree: number, factor = 1): DelayedPower {
  return {
    degree,
    delay: 0,
    factor,
    isDelayed: false,
    isReal: true,
    value: (z) => cx.scale(cx.power(z, degree), factor),
    derivative: (z) => cx.scale(cx.power(z, Math.max(0, degree - 1)), factor * degree),
    ofMatrix(S: Matrix): Matrix {
      let power = Matrix.identity(S.rows).scale(factor);
      for (let k = 0; k < degree; k++) power = multiply(power, S);
      return power;
    },
  };
}

/** factor exp(-delay z) */
export function delayed(delay: number, factor = 1): DelayedPower {
  const value = (z: Complex): Complex => cx.scale(cx.exp(cx.scale(z, -delay)), factor);
  return {
    degree: 0,
    delay,
    factor,
    isDelayed: true,
    isReal: true,
    value,
    derivative: (z) => cx.scale(value(z), -delay),
    ofMatrix: (S) => expm(scaled(S, -delay)).scale(factor),
  };
}

/** z exp(-delay z), the term of a delayed derivative. */
export function delayedRate(delay: number): DelayedPower {
  const lag = delayed(delay);
  return {
    ...lag,
    degree: 1,
    value: (z) => cx.times(z, lag.value(z)),
    derivative: (z) => cx.plus(lag.value(z), cx.times(z, lag.derivative(z))),
    ofMatrix: (S) => multiply(S, lag.ofMatrix(S)),
  };
}

export interface Term<F extends Analytic = Analytic> {
  /** The identity if left out. */
  matrix?: AnyMatrix | undefined;
  f: F;
}

export class MatrixFunction<F extends Analytic = Analytic> {
  private cachedNorms: number[] | undefined;
  private moduli: (AnyMatrix | undefined)[] | undefined;
  private factorizer: ReturnType<typeof sumFactorizer> | undefined;

  constructor(
    readonly order: number,
    readonly terms: readonly Term<F>[],
    /** The units in which the terms are balanced; undefined if they are so already. */
    private readonly findUnits: () => Units | undefined = () => undefined,
  ) {}

  /** The same function in balanced units, in which it has the same eigenvalues and is factored more accurately. */
  readonly balanced = once((): { T: MatrixFunction<F>; units: Units | undefined } => {
    const units = this.findUnits();
    if (!units) return { T: this, units };
    const terms = this.terms.map(({ matrix, f }) => ({ matrix: matrix && inUnits(matrix, units), f }));
    return { T: new MatrixFunction(this.order, terms), units };
  });

  /** sum weights[i] A_i, as a complex matrix. */
  combination(weights: readonly Complex[]): Matrix {
    const T = Matrix.zeros(this.order, this.order, true);
    this.terms.forEach(({ matrix }, k) => {
      if (matrix) accumulate(T, asDense(matrix), weights[k]);
      else T.addToDiagonal(weights[k]);
    });
    return T;
  }

  at(z: Complex): Matrix {
    return this.combination(this.terms.map(({ f }) => f.value(z)));
  }

  derivativeAt(z: Complex): Matrix {
    return this.combination(this.terms.map(({ f }) => f.derivative(z)));
  }

  /** T(z) x, or T'(z) x, without forming the matrix. */
  apply(z: Complex, x: Matrix, part: 'value' | 'derivative' = 'value'): Matrix {
    const y = Matrix.zeros(this.order, x.cols, true);
    for (const { matrix, f } of this.terms) {
      const weight = f[part](z);
      if (weight.re !== 0 || weight.im !== 0) accumulate(y, matrix ? multiply(matrix, x) : x, weight);
    }
    return y;
  }

  /** Bounds on the spectral norms of the coefficients. */
  get norms(): number[] {
    this.cachedNorms ??= this.terms.map(({ matrix }) => (matrix ? normBound(matrix) : 1));
    return this.cachedNorms;
  }

  /** sum |f_i(z)| ‖A_i‖, the scale of the rounding errors in T(z). */
  size(z: Complex): number {
    return sum(this.terms.map(({ f }, k) => cx.abs(f.value(z)) * this.norms[k]));
  }

  /** sum |f_i(z)| |y|^T |A_i| |x|: what a relative change of every entry can do to y^H T(z) x. */
  entrywiseSize(z: Complex, x: Matrix, y: Matrix): number {
    this.moduli ??= this.terms.map(({ matrix }) => matrix && moduliOf(matrix));
    const right = magnitudes(x);
    const left = magnitudes(y);
    return sum(this.moduli.map((M, k) => cx.abs(this.terms[k].f.value(z)) * dot(left, M ? multiply(M, right) : right).re));
  }

  /** Factors of `factor` T(z) that can be solved with even at an eigenvalue: a zero pivot is nudged by a rounding error. */
  factorNear(z: Complex, factor = 1): Factored {
    const { T, units } = this.balanced();
    if (units) return inGivenUnits(T.factorNear(z, factor), units);
    this.factorizer ??= sumFactorizer(
      this.order,
      this.terms.map(({ matrix }) => matrix),
    );
    const weights = this.terms.map(({ f }) => cx.scale(f.value(z), factor));
    let factored = this.factorizer(weights);
    for (let nudge = EPS * (factor * this.size(z) || 1); factored.isSingular; nudge *= 4)
      factored = this.factorizer(weights, nudge);
    return factored;
  }

  /** The unit x and y that make T(z) x and y^H T(z) smallest in balanced units, by inverse iteration. */
  nullVectors(z: Complex): { right: Matrix; left: Matrix } {
    const { T, units } = this.balanced();
    if (units) {
      const { right, left } = T.nullVectors(z);
      return { right: normalized(statesFrom(right, units)), left: normalized(rowsIn(left, units)) };
    }
    const factored = this.factorNear(z, 1 / powerOfTwo(Math.max(this.size(z), 1e-300)));
    let right = new Random().start(this.order);
    let left = right;
    for (let step = 0; step < 2; step++) {
      left = normalized(factored.solveInPlace(scaled(right, EPS), 'C'));
      right = normalized(factored.solveInPlace(scaled(left, EPS)));
    }
    factored.dispose?.();
    return { right, left };
  }
}

export const resolventOf = (A: AnyMatrix, E?: AnyMatrix, units = (): Units | undefined => pencilUnits(A, E)): MatrixFunction =>
  new MatrixFunction(
    A.rows,
    [
      { matrix: E, f: monomial(1) },
      { matrix: A, f: monomial(0, -1) },
    ],
    units,
  );

export const polynomialOf = (coefficients: readonly AnyMatrix[]): MatrixFunction =>
  new MatrixFunction(
    coefficients[0].rows,
    coefficients.map((matrix, degree) => ({ matrix, f: monomial(degree) })),
    () => equilibratingUnits(coefficients),
  );
