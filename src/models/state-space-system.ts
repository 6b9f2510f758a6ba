/** A + B Δ (I - D Δ)^-1 C, whose transfer function is C (z E - A)^-1 B + D. */
import { asDense, balance, type Complex, Matrix, normBound } from '#lib';
import { LargestSingular } from '../eigen/largest-singular.js';
import type { MatrixFunction } from '../eigen/matrix-function.js';
import { Meter } from '../support/control.js';
import { once } from '../support/once.js';
import type { Curve } from './boundary.js';
import { properPart } from './descriptor.js';
import { rationalCrossings } from './level-pencil.js';
import { resolventOf, spectrumFrom } from './matrix-system.js';
import type { StateSpace } from './model.js';
import { balanced, type FullRealization, unlessZero, withoutUnlinkedStates } from './realization.js';
import { factoredResponse, LoopResponse, QUICK_RESIDUAL } from './response.js';
import type { Fidelity, LevelTest, Response, Spectrum, System } from './system.js';
import { TriangularForm } from './triangular-form.js';

export function realizationOf({ A, B, C, D, E }: StateSpace): FullRealization {
  const orIdentity = (M: typeof B): Matrix => (M ? asDense(M) : Matrix.identity(A.rows));
  return { A: asDense(A), E: E && asDense(E), B: orIdentity(B), C: orIdentity(C), D: unlessZero(D && asDense(D)) };
}

export class StateSpaceSystem implements System {
  readonly isReal: boolean;
  readonly scale: number;
  readonly inputs: number;
  readonly outputs: number[];
  readonly characteristic: MatrixFunction;
  /** The degree of the polynomial part of G; 0 if G is proper. */
  readonly degree: number;
  /** The finite eigenvalues, whether or not G shows them. */
  readonly finite: FullRealization;
  /** The least that gives G, for quick evaluations and level sets. */
  readonly working: FullRealization;
  readonly form = once(() => this.reduce(this.working));
  /** The model's own equations, only scaled. */
  private readonly exact: FullRealization;
  private readonly exactCharacteristic: MatrixFunction;
  private readonly lanczos = once(() => new LargestSingular(this.inputs));

  readonly spectrum = once((): Spectrum => {
    const { finite } = this;
    const ownForm = once(() => this.reduce(finite.E ? finite : { ...finite, A: balance(finite.A).balanced }));
    const form = this.degree === 0 && this.working.A.rows === finite.A.rows ? this.form : ownForm;
    return finite.E ? { values: form().values, blur: (points) => form().blur(points) } : spectrumFrom(finite.A, form);
  });

  constructor(
    given: FullRealization,
    readonly meter: Meter = new Meter(),
  ) {
    this.isReal = !Object.values(given).some((M) => M?.isComplex);
    this.inputs = given.B.cols;
    this.outputs = [given.C.rows];
    this.characteristic = resolventOf(given.A, given.E);
    const { proper, degree, whole } = properPart(given);
    this.degree = degree;
    this.finite = proper;
    this.working = degree > 0 ? whole : balanced(withoutUnlinkedStates(proper));
    this.exact = given.E ? whole : this.working;
    this.exactCharacteristic = resolventOf(this.exact.A, this.exact.E);
    this.scale = normBound(this.working.A) / (this.working.E ? normBound(this.working.E) : 1);
  }

  response(z: Complex, fidelity: Fidelity): Response | undefined {
    if (fidelity !== 'precise') return new LoopResponse(this.form().solver(z), this.form().ports, this.lanczos, QUICK_RESIDUAL);
    this.meter.countFactorization();
    return factoredResponse(this.exactCharacteristic, z, this.exact, this.lanczos, 'entrywise');
  }

  atInfinity(): Matrix | 'zero' | 'unbounded' {
    return this.degree > 0 ? 'unbounded' : (this.working.D ?? 'zero');
  }

  screen(points: readonly Complex[]): number[] {
    return this.form().screen(points);
  }

  crossings(curve: Curve, test: LevelTest): number[] {
    this.meter.countEigensolve();
    return rationalCrossings(this.working, curve, test);
  }

  private reduce(realization: FullRealization): TriangularForm {
    this.meter.countFactorization();
    return TriangularForm.ofSystem(realization);
  }
}
