/** The check of an H2 norm, which has no perturbation as its witness: the other Gramian must give the same energy. */

import { adjointTimes, asDense, dot, frobenius, type Matrix, multiply, timesAdjoint, unlessFailing } from '#lib';
import { choleskyFactor } from '../../equations/cholesky-factor.js';
import { lyapunov, stein } from '../../equations/linear.js';
import { lowRankLyapunov } from '../../equations/low-rank.js';
import { pencilForm } from '../../equations/operators.js';
import { properPart } from '../../forms/realization/descriptor.js';
import { inBalancedUnits, realizationOf } from '../../forms/realization/realization.js';
import type { Views } from '../../forms/views.js';
import { weightedSum } from '../../support/inputs.js';
import { EPS, formatNumber } from '../../support/numbers.js';
import { energyByQuadrature } from './quadrature.js';
import type { Check } from './witness.js';

const DENSE_ORDER = 1000;

function energyOf(views: Views, discrete: boolean): { energy: number; noise: () => number } {
  if (views.equation.hasDelays) return energyByQuadrature(views);
  const model = views.equation.firstOrder;
  if (!model) return { energy: Number.NaN, noise: () => 0 };
  if (model.B && model.C && model.A.rows > DENSE_ORDER && 'nonzeros' in model.A) {
    const [A, E] = discrete
      ? [-1, 1].map((sign) => weightedSum(model.A.rows, [model.A, model.E], [1, sign]))
      : [model.A, model.E];
    const { Z } = lowRankLyapunov((A ?? model.A).adjoint(), asDense(model.C).adjoint(), {
      E: E?.adjoint(),
      tolerance: 1e-12,
      maxRank: 1500,
    });
    const noise = 1e-10 * (frobenius(asDense(model.B)) * frobenius(Z)) ** 2;
    const direct = model.D ? frobenius(asDense(model.D)) : 0;
    return {
      energy: (discrete ? 2 : 1) * frobenius(adjointTimes(model.B, Z)) ** 2 + (discrete ? direct ** 2 : direct && Infinity),
      noise: () => noise,
    };
  }
  const { A, E, B, C, D } = inBalancedUnits(properPart(realizationOf(model)).proper, { discrete });
  const direct = D ? frobenius(D) ** 2 : 0;
  if (A.rows === 0 || (direct > 0 && !discrete)) return { energy: discrete ? direct : direct && Infinity, noise: () => 0 };
  // Far from normal, a stable A looks singular to the solver, which knows nothing of the sign of the solution.
  const gramian = (state: Matrix, mass: Matrix | undefined, ports: Matrix): Matrix =>
    unlessFailing('SINGULAR', () => (discrete ? stein : lyapunov)(state, timesAdjoint(ports, ports), mass && { E: mass }).X) ??
    ((L) => timesAdjoint(L, L))(choleskyFactor(pencilForm(state, mass), ports, discrete, false));
  const Q = gramian(A.adjoint(), E?.adjoint(), C.adjoint());
  const energy = dot(B, multiply(Q, B)).re;
  // A change δA moves the energy by 2 trace(P E^H Q δA), or with A in place of E in discrete time.
  const noise = (): number => {
    const P = gramian(A, E, B);
    const middle = discrete ? A : E;
    const sensitivity = frobenius(A) * frobenius(multiply(Q, middle ? multiply(middle, P) : P));
    const other = dot(C, multiply(C, P)).re;
    return 4 * Math.abs(other - energy) + 16 * EPS * sensitivity + 1e3 * EPS * frobenius(Q) * frobenius(B) ** 2;
  };
  return { energy: energy + direct, noise };
}

export function energyCheck(views: Views, discrete: boolean, value: number): Check {
  const { energy, noise } = energyOf(views, discrete);
  const excess = Math.abs(energy - value ** 2) - 1e-6 * Math.min(energy, value ** 2);
  const ok = energy === value ** 2 || excess <= 0 || excess <= noise();
  return {
    name: 'energy',
    ok,
    detail: `${views.equation.hasDelays ? 'the integral over frequency' : 'the observability Gramian, by another solver,'} gives ${formatNumber(Math.sqrt(energy), 10)}`,
  };
}
