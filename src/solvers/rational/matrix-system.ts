/** A + Δ, whose transfer function is the resolvent (z I - A)^-1. */

import { type Complex, Matrix, normBound, scaled, shifted } from '#lib';
import { circleCrossingsOfMatrix, unitCrossings } from '../../eigen/hamiltonian/squared-hamiltonian.js';
import { LargestSingular } from '../../eigen/partial/largest-singular.js';
import type { Curve } from '../../forms/boundary.js';
import { type MatrixFunction, resolventOf } from '../../forms/matrix-function.js';
import type { Fidelity, LevelTest, RealLevel, Response, Spectrum, System } from '../../forms/transfer.js';
import { Meter } from '../../support/control.js';
import { linksOf, strongComponents } from '../../support/graph.js';
import { range, sortBy } from '../../support/lists.js';
import { once } from '../../support/once.js';
import { balancingUnits } from '../../support/units/balance.js';
import { inUnits } from '../../support/units/units.js';
import { factoredResponse, SolverResponse } from '../response.js';
import { rationalCrossings } from './level-pencil.js';
import { realCrossings } from './real-level.js';
import { TriangularForm } from './triangular-form.js';

/** Whether the entries just below the diagonal and the corner opposite them are nonzero, which puts all the states on one loop. */
function isCycleFilled(A: Matrix): boolean {
  for (let k = 0; k < A.rows; k++) if (A.re((k + 1) % A.rows, k) === 0) return false;
  return true;
}

/** A without the entries that lie on no feedback loop and so move no eigenvalue; A itself if it has none. */
function loopsOnly(A: Matrix): { loops: Matrix; isTriangular: boolean } {
  if (A.rows > 1 && isCycleFilled(A)) return { loops: A, isTriangular: false };
  const links = linksOf([A]);
  const labels = strongComponents(links);
  const isTriangular = new Set(labels).size === A.rows;
  const targetsOf = (from: number): Int32Array => links.target.subarray(links.start[from], links.start[from + 1]);
  if (labels.every((label, from) => targetsOf(from).every((to) => labels[to] === label))) return { loops: A, isTriangular };
  const order = sortBy(range(A.rows), (k) => labels[k]);
  const loops = Matrix.zeros(A.rows, A.rows, A.isComplex);
  order.forEach((from, j) => {
    for (const [i, to] of order.entries()) if (labels[from] === labels[to]) loops.set(i, j, A.re(to, from), A.im(to, from));
  });
  return { loops, isTriangular };
}

/**
 * The eigenvalues of A. Dropping entries on no loop, as in a cascade, and balancing both make them more
 * accurate. Where neither helps they come from `shared`, a form of A that is needed anyway.
 */
export function spectrumOf(A: Matrix, meter: Meter, shared?: () => TriangularForm): Spectrum {
  const { loops, isTriangular } = loopsOnly(A);
  if (isTriangular) return { values: range(A.rows).map((k) => A.get(k, k)), blur: (points) => points.map(() => 0) };
  const units = balancingUnits([loops]);
  const own = !shared || loops !== A || units;
  if (own) meter.countFactorization();
  const form = own ? TriangularForm.ofMatrix(inUnits(loops, units)) : shared();
  return { values: form.values, blur: (points) => form.blur(points) };
}

export class MatrixSystem implements System {
  readonly isReal: boolean;
  readonly scale: number;
  readonly inputs: number;
  readonly outputs: number[];
  readonly characteristic: MatrixFunction;
  /** Not balanced, which would change the pseudospectra. */
  readonly form = once(() => {
    this.meter.countFactorization();
    return TriangularForm.ofMatrix(this.A);
  });
  private readonly lanczos = once(() => new LargestSingular(this.inputs));
  private readonly preciseLanczos = once(() => new LargestSingular(this.inputs));

  readonly spectrum = once((): Spectrum => spectrumOf(this.A, this.meter, this.form));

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
    if (fidelity === 'norm') return new SolverResponse(this.form().solver(z), {}, this.lanczos);
    this.meter.countFactorization();
    return factoredResponse(this.characteristic, z, {}, this.preciseLanczos, 'normwise');
  }

  atInfinity(): 'zero' {
    return 'zero';
  }

  screen(points: readonly Complex[]): number[] {
    return this.form().screen(points);
  }

  realCrossings(curve: Curve, test: RealLevel): number[] | undefined {
    return realCrossings({ A: this.A }, this.spectrum().values, curve, test);
  }

  crossings(curve: Curve, test: LevelTest): number[] {
    this.meter.countEigensolve();
    const { level, scaling } = test;
    const quick = this.isReal && !scaling && level > 0 ? this.halfOrderCrossings(curve, level) : undefined;
    return quick ?? rationalCrossings({ A: this.A }, curve, test);
  }

  private halfOrderCrossings({ boundary, position }: Curve, level: number): number[] | undefined {
    if (boundary.time === 'discrete') return circleCrossingsOfMatrix(scaled(this.A, 1 / position), 1 / (level * position));
    return unitCrossings(shifted(this.form().schurFactor, -position).scale(level))?.map((t) => t / level);
  }
}
