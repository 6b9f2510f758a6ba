/** A + B Δ (I - D Δ)^-1 C, whose transfer function is C (z E - A)^-1 B + D. */

import { type Complex, type Matrix, normBound } from '#lib';
import { LargestSingular } from '../../eigen/partial/largest-singular.js';
import type { Curve } from '../../forms/boundary.js';
import type { MatrixFunction } from '../../forms/matrix-function.js';
import { resolventOf } from '../../forms/matrix-function.js';
import { properPart } from '../../forms/realization/descriptor.js';
import { inBalancedUnits, type Realization, withoutUnlinkedStates } from '../../forms/realization/realization.js';
import type { Fidelity, LevelTest, RealLevel, Reduction, Response, Sensitivity, Spectrum, System } from '../../forms/transfer.js';
import { Meter } from '../../support/control.js';
import { compactly } from '../../support/inputs.js';
import { once } from '../../support/once.js';
import { factoredResponse, SolverResponse } from '../response.js';
import { rationalCrossings } from './level-pencil.js';
import { spectrumOf } from './matrix-system.js';
import { ModalForm } from './modal-form.js';
import { realCrossings } from './real-level.js';
import { isSmallSystem, smallResponse } from './small-response.js';
import { TriangularForm } from './triangular-form.js';

export class StateSpaceSystem implements System {
  readonly isReal: boolean;
  readonly scale: number;
  readonly inputs: number;
  readonly outputs: number[];
  readonly characteristic: MatrixFunction;
  /** The degree of the polynomial part of G; 0 if G is proper. */
  readonly degree: number;
  /** The finite eigenvalues, whether or not G shows them. */
  readonly finite: Realization;
  /** The least that gives G, for quick evaluations and level sets. */
  readonly working: Realization;
  /** Its fastest rate over its slowest. */
  readonly stiffness: number;
  readonly form = once(() => this.reduce(this.working));
  /** The model's own equations, only scaled. */
  private readonly exact: Realization;
  private readonly exactCharacteristic: MatrixFunction;
  private readonly lanczos = once(() => new LargestSingular(this.inputs));

  private readonly modal = once(() => ModalForm.of(this.form()));

  readonly spectrum = once((): Spectrum => {
    const { finite } = this;
    const shared = this.degree === 0 && this.working.A.rows === finite.A.rows ? this.form : undefined;
    if (!finite.E) return spectrumOf(shared ? this.working.A : finite.A, this.meter, shared);
    const form = shared?.() ?? this.reduce(inBalancedUnits(finite, this.reduction));
    return { values: form.values, blur: (points) => form.blur(points) };
  });

  constructor(
    given: Realization,
    readonly meter: Meter = new Meter(),
    readonly reduction: Reduction = {},
  ) {
    this.isReal = ![given.A, given.E, given.B, given.C, given.D].some((M) => M?.isComplex);
    this.inputs = given.B.cols;
    this.outputs = [given.C.rows];
    const { proper, degree, whole, units } = properPart(given, reduction.careful);
    const [A = given.A, E] = given.E ? compactly([given.A, given.E]) : [];
    this.characteristic = E ? resolventOf(A, E, () => units) : resolventOf(A);
    this.degree = degree;
    this.finite = proper;
    const working = degree > 0 ? { ...whole, stiffness: Infinity } : inBalancedUnits(withoutUnlinkedStates(proper), reduction);
    this.working = { A: working.A, E: working.E, B: working.B, C: working.C, D: working.D };
    this.stiffness = working.stiffness;
    this.exact = given.E ? whole : this.working;
    this.exactCharacteristic = resolventOf(this.exact.A, this.exact.E, () => undefined);
    this.scale = normBound(this.working.A) / (this.working.E ? normBound(this.working.E) : 1);
  }

  response(z: Complex, fidelity: Fidelity): Response | undefined {
    if (fidelity !== 'precise' && !this.reduction.careful)
      return new SolverResponse(this.form().solver(z), this.form().ports, this.lanczos);
    this.meter.countFactorization();
    if (this.isReal && isSmallSystem(this.exact) && !this.reduction.careful) return smallResponse(this.exact, z);
    return factoredResponse(this.exactCharacteristic, z, this.exact, this.lanczos, 'entrywise');
  }

  gain(z: Complex): (Sensitivity & { value: number }) | undefined {
    return this.reduction.careful ? undefined : this.form().gain(z);
  }

  atInfinity(): Matrix | 'zero' | 'unbounded' {
    return this.degree > 0 ? 'unbounded' : (this.working.D ?? 'zero');
  }

  screen(points: readonly Complex[]): number[] {
    return ((this.reduction.careful ? undefined : this.modal()) ?? this.form()).screen(points);
  }

  pointsAbove(curve: Curve, level: number, tolerance: number): number[] | undefined {
    return this.reduction.careful ? undefined : this.modal()?.pointsAbove(curve, level, tolerance, this.isReal);
  }

  realCrossings(curve: Curve, test: RealLevel): number[] | undefined {
    return this.reduction.careful ? undefined : realCrossings(this.working, this.spectrum().values, curve, test);
  }

  crossings(curve: Curve, test: LevelTest): number[] {
    this.meter.countEigensolve();
    return rationalCrossings(this.working, curve, test);
  }

  private reduce(realization: Realization): TriangularForm {
    this.meter.countFactorization();
    return TriangularForm.ofSystem(realization);
  }
}
