/** A + Δ, whose transfer function is the resolvent (z I - A)^-1. */
import { balance, type Complex, frobenius, type Matrix, normBound, requireMemory } from '#lib';
import { LargestSingular } from '../eigen/largest-singular.js';
import { MatrixFunction, monomial } from '../eigen/matrix-function.js';
import { Meter } from '../support/control.js';
import { once } from '../support/once.js';
import type { Curve } from './boundary.js';
import { rationalCrossings } from './level-pencil.js';
import { factoredResponse, LoopResponse, QUICK_RESIDUAL } from './response.js';
import type { Fidelity, LevelTest, Response, Spectrum, System } from './system.js';
import { TriangularForm } from './triangular-form.js';

/** Balancing earns a second Schur form when it shrinks the norm, and so the eigenvalues' errors, this much. */
const WORTH_BALANCING = 4;
/** Arrays of n² numbers alive at the peak: the Schur form, and a level-set pencil with its transform. */
const SQUARES_HELD = 32;

export function requireDenseRoom(order: number, complex: boolean): void {
  requireMemory(8 * SQUARES_HELD * order ** 2 * (complex ? 2 : 1), () => `a dense method at order ${order}`);
}

export const resolventOf = (A: Matrix, E?: Matrix): MatrixFunction =>
  new MatrixFunction(A.rows, [
    { matrix: E, f: monomial(1) },
    { matrix: A, f: monomial(0, -1) },
  ]);

function isTriangular(A: Matrix): boolean {
  let [upper, lower] = [true, true];
  for (let j = 0; j < A.cols && (upper || lower); j++) {
    for (let i = 0; i < A.rows; i++) {
      if (A.re(i, j) === 0 && A.im(i, j) === 0) continue;
      upper &&= i <= j;
      lower &&= i >= j;
    }
  }
  return upper || lower;
}

/** The eigenvalues of A from a triangular form of it. Those of a triangular A are exact. */
export function spectrumFrom(A: Matrix, form: () => TriangularForm): Spectrum {
  if (!isTriangular(A)) return { values: form().values, blur: (points) => form().blur(points) };
  return { values: Array.from({ length: A.rows }, (_, k) => A.get(k, k)), blur: (points) => points.map(() => 0) };
}

export class MatrixSystem implements System {
  readonly isReal: boolean;
  readonly scale: number;
  readonly inputs: number;
  readonly outputs: number[];
  readonly characteristic: MatrixFunction;
  /** Not balanced, which would change the pseudospectra. */
  readonly form = once(() => this.reduce(this.A));
  private readonly lanczos = once(() => new LargestSingular(this.inputs));
  private readonly preciseLanczos = once(() => new LargestSingular(this.inputs));

  readonly spectrum = once((): Spectrum => {
    const { balanced } = balance(this.A);
    const worthIt = frobenius(this.A) > WORTH_BALANCING * frobenius(balanced);
    return spectrumFrom(this.A, worthIt ? once(() => this.reduce(balanced)) : this.form);
  });

  constructor(
    readonly A: Matrix,
    readonly meter: Meter = new Meter(),
  ) {
    this.isReal = !A.isComplex;
    this.scale = normBound(A);
    this.inputs = A.rows;
    this.outputs = [A.rows];
    this.characteristic = resolventOf(A);
  }

  response(z: Complex, fidelity: Fidelity): Response | undefined {
    if (fidelity === 'norm') return new LoopResponse(this.form().solver(z), {}, this.lanczos, QUICK_RESIDUAL);
    this.meter.countFactorization();
    return factoredResponse(this.characteristic, z, {}, this.preciseLanczos, 'normwise');
  }

  atInfinity(): 'zero' {
    return 'zero';
  }

  screen(points: readonly Complex[]): number[] {
    return this.form().screen(points);
  }

  crossings(curve: Curve, test: LevelTest): number[] {
    this.meter.countEigensolve();
    return rationalCrossings({ A: this.A }, curve, test);
  }

  private reduce(A: Matrix): TriangularForm {
    this.meter.countFactorization();
    return TriangularForm.ofMatrix(A);
  }
}
