/**
 * The equation view: T(z) = Σ fᵢ(z) Aᵢ, with the ports through which a perturbation Δ acts on it. The perturbed model has an
 * eigenvalue at z just if I - Δ G(z) is singular, for G = [gᵢ(z) Cᵢ] T(z)^-1 B + D. Its special forms are read from its terms.
 */

import type { AnyMatrix, Complex } from '#lib';
import { asDense, cx, Matrix, moduliOf, norm } from '#lib';
import { weightedSum } from '../support/inputs.js';
import { balancingUnits } from '../support/units/balance.js';
import { equilibratingUnits } from '../support/units/equilibrate.js';
import type { Rectangle } from './boundary.js';
import type { Analytic, DelayedPower, Term } from './matrix-function.js';
import { delayed, delayedRate, isPower, MatrixFunction, monomial, resolventOf } from './matrix-function.js';

/** `joint` measures ‖[Δ_0 … Δ_m]‖, and `each` measures max ‖Δ_i‖. */
export type WeightNorm = 'joint' | 'each';

/** For a model whose coefficients are each perturbed, as A_i + w_i Δ_i. */
export interface Weighted {
  readonly weights: readonly number[];
  readonly weightNorm: WeightNorm;
}

/** E x' = A x + B u, y = C x + D u. A missing E, B or C is the identity, and a missing D is zero. */
export interface FirstOrderEquation {
  readonly A: AnyMatrix;
  readonly E?: AnyMatrix | undefined;
  readonly B?: AnyMatrix | undefined;
  readonly C?: AnyMatrix | undefined;
  readonly D?: AnyMatrix | undefined;
}

/** Σ z^i A_i, the constant term first. */
export interface PolynomialEquation extends Weighted {
  readonly coefficients: readonly AnyMatrix[];
  /** Where the controls enter. Δ does not act through it. */
  readonly B?: AnyMatrix | undefined;
}

/** E x'(t) + Σ H_k x'(t - h_k) = Σ A_i x(t - τ_i), perturbed as A_i + w_i B Δ_i C_i. */
export interface DelayEquation extends Weighted {
  readonly A: readonly AnyMatrix[];
  readonly delays: readonly number[];
  readonly E?: AnyMatrix | undefined;
  readonly neutral?: { readonly H: readonly AnyMatrix[]; readonly delays: readonly number[] } | undefined;
  readonly B?: AnyMatrix | undefined;
  readonly C?: readonly AnyMatrix[] | undefined;
}

export interface EquationSpec {
  characteristic: MatrixFunction;
  /** A missing B or C is the identity. Each output is one block of Δ. */
  B?: AnyMatrix | undefined;
  outputs: readonly { C: AnyMatrix | undefined; g: Analytic }[];
  D?: Matrix | undefined;
  /** Present if each output has a weight that the user can set. */
  weighting?: Weighted | undefined;
  /** The number of the model's own unknowns, where T has more for the signals inside it. */
  order?: number;
  /** Where the controls enter, if that is not B. */
  controls?: AnyMatrix | undefined;
  /** If eigenvalues are sought only within a rectangle. A term that is no power or delay needs one. */
  region?: Rectangle | undefined;
}

export class Equation {
  readonly characteristic: MatrixFunction;
  readonly B: AnyMatrix | undefined;
  readonly outputs: EquationSpec['outputs'];
  readonly D: Matrix | undefined;
  readonly weighting: Weighted | undefined;
  readonly order: number;
  readonly controls: AnyMatrix | undefined;
  readonly region: Rectangle | undefined;
  /** Whether some term lags. The roots are then infinitely many, and time is continuous. */
  readonly hasDelays: boolean;
  /** The highest power of z. */
  readonly degree: number;
  /** The same equation in each special form that it has. */
  readonly firstOrder: FirstOrderEquation | undefined;
  readonly polynomial: PolynomialEquation | undefined;
  readonly delayed: DelayEquation | undefined;

  constructor({ characteristic, B, outputs, D, weighting, order, controls, region }: EquationSpec) {
    this.characteristic = characteristic;
    this.B = B;
    this.outputs = outputs;
    this.D = D;
    this.weighting = weighting;
    this.order = order ?? characteristic.order;
    this.controls = controls;
    this.region = region;
    const isWhole = !region && characteristic.terms.every(({ f }) => isPower(f)) && outputs.every(({ g }) => isPower(g));
    const terms = (isWhole ? characteristic.terms : []) as readonly Term<DelayedPower>[];
    this.hasDelays = terms.some(({ f }) => f.isDelayed);
    this.degree = terms.reduce((highest, { f }) => Math.max(highest, f.degree), 1);
    const isRational = isWhole && !this.hasDelays;
    this.firstOrder = isRational ? this.asFirstOrder(terms) : undefined;
    this.polynomial = isRational && !this.firstOrder ? this.asPolynomial(terms) : undefined;
    this.delayed = this.hasDelays ? this.asDelayed(terms) : undefined;
  }

  /** Whether each block of Δ is measured on its own. */
  get each(): boolean {
    return this.weighting?.weightNorm === 'each';
  }

  /** The height of Δ and the width of each of its blocks. */
  get shape(): { rows: number; widths: number[] } {
    const { order } = this.characteristic;
    return { rows: this.B?.cols ?? order, widths: this.outputs.map(({ C }) => C?.rows ?? order) };
  }

  /** The order of its first-order form. */
  get states(): number {
    return this.order * this.degree;
  }

  get isComplex(): boolean {
    const { characteristic, B, outputs, D, controls } = this;
    return (
      characteristic.terms.some(({ matrix }) => matrix?.isComplex) ||
      outputs.some(({ C }) => C?.isComplex) ||
      [B, D, controls].some((M) => M?.isComplex)
    );
  }

  /** Whether everything is symmetric about the real axis. */
  get isReal(): boolean {
    return !this.isComplex && this.characteristic.terms.every(({ f }) => f.isReal);
  }

  get isSparse(): boolean {
    return this.characteristic.terms.every(({ matrix }) => !(matrix instanceof Matrix));
  }

  /** Whether Δ acts on the coefficients themselves, so that the gain is a scalar over the least singular value of T. */
  get isUnported(): boolean {
    return !this.B && !this.D && this.outputs.every(({ C }) => !C);
  }

  /** Whether a perturbation can bring an eigenvalue in from infinity, as when it makes a mass matrix singular. */
  get reachesInfinity(): boolean {
    return this.polynomial !== undefined || this.firstOrder?.E !== undefined;
  }

  /** ‖D‖. A perturbation as large as its reciprocal can leave the loop with no solution. */
  get feedthrough(): number {
    return this.D ? norm(this.D) : 0;
  }

  private get gains(): DelayedPower[] {
    return this.outputs.map(({ g }) => g as DelayedPower);
  }

  private asFirstOrder(terms: readonly Term<DelayedPower>[]): FirstOrderEquation | undefined {
    const [gain, ...others] = this.gains;
    if (this.degree > 1 || others.length > 0 || gain.degree > 0 || gain.isDelayed || gain.factor !== 1) return undefined;
    const A = this.coefficient(ofDegree(terms, 0), -1);
    return { A, E: this.unlessIdentity(ofDegree(terms, 1)), B: this.B, C: this.outputs[0].C, D: this.D };
  }

  private asPolynomial(terms: readonly Term<DelayedPower>[]): PolynomialEquation | undefined {
    const { gains, degree } = this;
    const isTermwise = gains.length === degree + 1 && gains.every((g, k) => g.degree === k && !g.isDelayed);
    if (!this.isUnported || !isTermwise) return undefined;
    return {
      coefficients: gains.map((_, k) => this.coefficient(ofDegree(terms, k), 1)),
      weights: gains.map(({ factor }) => 0 - factor),
      weightNorm: this.weighting?.weightNorm ?? 'joint',
      B: this.controls,
    };
  }

  private asDelayed(terms: readonly Term<DelayedPower>[]): DelayEquation | undefined {
    const { gains, outputs } = this;
    const states = ofDegree(terms, 0);
    const rates = ofDegree(terms, 1);
    const isTermwise =
      gains.length === states.length && gains.every((g, k) => g.isDelayed && g.degree === 0 && g.delay === states[k].f.delay);
    if (this.degree > 1 || this.D || !isTermwise) return undefined;
    const neutral = rates.filter(({ f }) => f.delay > 0);
    const isPorted = outputs.some(({ C }) => C);
    return {
      A: states.map((term) => this.coefficient([term], -1)),
      delays: states.map(({ f }) => f.delay),
      E: this.unlessIdentity(rates.filter(({ f }) => f.delay === 0)),
      neutral:
        neutral.length > 0
          ? { H: neutral.map((term) => this.coefficient([term], 1)), delays: neutral.map(({ f }) => f.delay) }
          : undefined,
      B: this.B,
      C: isPorted ? outputs.map(({ C }) => C ?? Matrix.identity(this.order)) : undefined,
      weights: gains.map(({ factor }) => factor),
      weightNorm: this.weighting?.weightNorm ?? 'joint',
    };
  }

  /** The sum of the terms' matrices, each times its factor and the sign. A lone matrix that needs no scaling is not copied. */
  private coefficient(terms: readonly Term<DelayedPower>[], sign: number): AnyMatrix {
    const [first] = terms;
    if (terms.length === 1 && first.matrix && first.f.factor === sign) return first.matrix;
    const { order } = this.characteristic;
    const total = weightedSum(
      order,
      [undefined, ...terms.map(({ matrix }) => matrix)],
      [0, ...terms.map(({ f }) => sign * f.factor)],
    );
    return this.isSparse ? total : asDense(total);
  }

  private unlessIdentity(terms: readonly Term<DelayedPower>[]): AnyMatrix | undefined {
    return terms.length === 1 && !terms[0].matrix && terms[0].f.factor === 1 ? undefined : this.coefficient(terms, 1);
  }
}

const ofDegree = (terms: readonly Term<DelayedPower>[], degree: number): Term<DelayedPower>[] =>
  terms.filter(({ f }) => f.degree === degree);

/** The equation in which A becomes A + B Δ (I - D Δ)^-1 C. */
export const firstOrderEquation = ({ A, E, B, C, D }: FirstOrderEquation): Equation =>
  new Equation({ characteristic: resolventOf(A, E), B, outputs: [{ C, g: ONE }], D: D && asDense(D) });

const ONE = monomial(0);

function timesWeight(f: Analytic, weight: number): Analytic {
  const value = (z: Complex): Complex => cx.scale(f.value(z), weight);
  const derivative = (z: Complex): Complex => cx.scale(f.derivative(z), weight);
  return isPower(f) && !f.isDelayed ? monomial(f.degree, f.factor * weight) : { value, derivative, isReal: f.isReal };
}

/** The equation in which term i becomes A_i + w_i Δ_i. */
export const termwiseEquation = (
  characteristic: MatrixFunction,
  { weights, weightNorm }: Weighted,
  rest: Pick<EquationSpec, 'controls' | 'region'> = {},
): Equation =>
  new Equation({
    characteristic,
    outputs: characteristic.terms.map(({ f }, k) => ({ C: undefined, g: timesWeight(f, -weights[k]) })),
    weighting: { weights, weightNorm },
    ...rest,
  });

export const delayEquation = (equation: DelayEquation): Equation =>
  new Equation({
    characteristic: characteristicOf(equation),
    B: equation.B,
    outputs: equation.delays.map((delay, k) => ({ C: equation.C?.[k], g: delayed(delay, equation.weights[k]) })),
    weighting: { weights: equation.weights, weightNorm: equation.weightNorm },
  });

export function characteristicOf({
  A,
  delays,
  E,
  neutral,
}: Pick<DelayEquation, 'A' | 'delays' | 'E' | 'neutral'>): MatrixFunction<DelayedPower> {
  const H = neutral?.H ?? [];
  const terms = [
    { matrix: E, f: monomial(1) },
    ...A.map((matrix, k) => ({ matrix, f: delayed(delays[k], -1) })),
    ...H.map((matrix, k) => ({ matrix, f: delayedRate(neutral?.delays[k] ?? 0) })),
  ];
  const blend = (all: readonly AnyMatrix[]): AnyMatrix =>
    weightedSum(
      A[0].rows,
      all.map(moduliOf),
      all.map(() => 1),
    );
  return new MatrixFunction(A[0].rows, terms, () =>
    E
      ? equilibratingUnits([blend(A), blend([E, ...H])])
      : balancingUnits([...A, ...H], [...A.map(() => 1), ...(neutral?.delays ?? []).map((delay) => 1 / delay)]),
  );
}
