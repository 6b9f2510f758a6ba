/**
 * The peak gain of a large descriptor system, from reduced ones that interpolate it and its derivative
 * at each peak found so far (Aliyev, Benner, Mengi, Schwerdtner and Voigt 2017).
 */

import { type AnyMatrix, adjointTimes, frobenius, Matrix, multiply, orthonormalize, qr } from '#lib';
import { type Boundary, edgeOf } from '../../forms/boundary.js';
import type { FirstOrderEquation } from '../../forms/equation.js';
import { StateSpaceSystem } from '../../solvers/rational/state-space-system.js';
import type { LargeSystem } from '../../solvers/sparse/large-system.js';
import { type IterationControl, Meter } from '../../support/control.js';
import { linspace, maxBy } from '../../support/lists.js';
import { GainProfile } from '../level-set/gain-profile.js';
import { bestPeak } from '../level-set/maximize.js';
import { COMPLEX } from '../perturbations/complex.js';
import { type LocalOptimum, placesToProbe } from './subspace.js';

const MOST_VECTORS = 240;
/** Frequencies spread over the whole range, beside those of the outermost eigenvalues. */
const SPREAD = 10;
/** The peak of the reduced model is settled well enough when the true gain there agrees to this many tolerances. */
const AGREEMENT = 10;

/** One basis for both sides keeps a passive system passive. A wide port is replaced by its triangular factor. */
function project({ A, E, B, C, D }: FirstOrderEquation, V: Matrix): StateSpaceSystem {
  const squeeze = (M: Matrix): Matrix => (D ? M : qr(M).R);
  const sandwich = (M: AnyMatrix): Matrix => adjointTimes(V, multiply(M, V));
  const ports = { B: squeeze(B ? adjointTimes(B, V) : V).adjoint(), C: squeeze(C ? multiply(C, V) : V) };
  return new StateSpaceSystem(
    { A: sandwich(A), E: E && sandwich(E), ...ports, D: D && multiply(D, Matrix.identity(D.cols)) },
    new Meter(),
  );
}

export function peakByInterpolation(
  system: LargeSystem,
  model: FirstOrderEquation,
  boundary: Boundary,
  control: IterationControl,
): LocalOptimum {
  const gain = new GainProfile(system, COMPLEX, edgeOf(boundary));
  const V = Matrix.zeros(model.A.rows, Math.min(model.A.rows, MOST_VECTORS), !system.isReal);
  let size = 0;
  const visited: LocalOptimum[] = [];
  const visit = (t: number): LocalOptimum => {
    const solver = system.solverAt(gain.point(t));
    const response = system.responseFrom(solver, gain.point(t));
    const { u, v } = response.largest();
    const states = [
      solver.solve((model.B ? multiply(model.B, v) : v).clone(true), 'N'),
      solver.solve((model.C ? adjointTimes(model.C, u) : u).clone(true), 'C'),
    ];
    for (const x of states) {
      for (const part of system.isReal ? [x.real(), x.imag()] : [x]) {
        if (size < V.cols && orthonormalize(V.assign(part, 0, size), size) > 1e-12 * frobenius(x)) size++;
      }
    }
    visited.push({
      point: gain.point(t),
      sample: gain.sample(t, response),
      witness: COMPLEX.witness(response),
      converged: false,
    });
    return visited[visited.length - 1];
  };

  const slowest = Math.min(gain.reach(0), system.scale / 10);
  const spread =
    boundary.time === 'discrete'
      ? linspace(0.1, Math.PI, SPREAD)
      : linspace(Math.log(slowest), Math.log(system.scale), SPREAD).map(Math.exp);
  for (const t of new Set([0, ...placesToProbe(gain, system), ...spread, ...(system.isReal ? [] : spread.map((w) => -w))]))
    visit(t);
  const best = (): LocalOptimum => maxBy(visited, ({ sample }) => sample.value);
  let converged = best().sample.value === 0;
  while (!converged && size < MOST_VECTORS && control.next('interpolating at the peak', best().sample.value)) {
    const reduced = new GainProfile(project(model, V.columns(0, size)), COMPLEX, gain.curve);
    const starts = [reduced.at(best().sample.t), ...reduced.promising()]
      .filter(({ t }) => Number.isFinite(t))
      .sort((a, b) => b.value - a.value);
    const peak = bestPeak(reduced, starts, control.tolerance);
    const before = size;
    const { sample } = visit(Math.min(peak.t, 1e8 * system.scale));
    converged =
      Math.abs(sample.value / peak.value - 1) <= Math.max(AGREEMENT * control.tolerance, sample.noise) || size === before;
  }
  return { ...best(), converged };
}
