/** The check of an H2 norm, which has no perturbation as its witness: the other Gramian must give the same energy. */

import type { AnyMatrix } from '#lib';
import { adjointTimes, asDense, dot, frobenius, type Matrix, multiply, timesAdjoint, unlessFailing } from '#lib';
import { choleskyFactor } from '../../equations/cholesky-factor.js';
import { lyapunov, stein } from '../../equations/linear.js';
import { lowRankLyapunov } from '../../equations/low-rank.js';
import { pencilForm } from '../../equations/operators.js';
import type { FirstOrderEquation } from '../../forms/equation.js';
import { properPart } from '../../forms/realization/descriptor.js';
import { inBalancedUnits, realizationOf } from '../../forms/realization/realization.js';
import type { Views } from '../../forms/views.js';
import { weightedSum } from '../../support/inputs.js';
import { EPS, formatNumber } from '../../support/numbers.js';
import type { Energy } from './quadrature.js';
import { energyByQuadrature } from './quadrature.js';
import type { Check } from './witness.js';

/** Beyond this order the Gramian of a sparse model is found in low rank. */
const DENSE_ORDER = 1000;
const LOW_RANK = { tolerance: 1e-12, maxRank: 1500 };
/** The energy from such a Gramian is good to this share of the largest that its factors could give. */
const LOW_RANK_ERROR = 1e-10;
/** The two energies may differ by this share, beyond what rounding explains. */
const ENERGY_AGREEMENT = 1e-6;
/** The noise allows so many times the gap between the two Gramians' energies, and so many roundings of A and of the Gramian. */
const ALLOWED = { gaps: 4, roundingsOfA: 16, roundingsOfGramian: 1e3 };

/** What D adds to the energy. In continuous time any feedthrough makes it infinite. */
function directEnergy(D: AnyMatrix | undefined, discrete: boolean): number {
  const size = D ? frobenius(asDense(D)) : 0;
  return discrete || size === 0 ? size ** 2 : Infinity;
}

function lowRankEnergy(model: FirstOrderEquation, B: AnyMatrix, C: AnyMatrix, discrete: boolean): Energy {
  // The Cayley transform to (A - E, A + E) makes Stein's equation one of Lyapunov's, whose solution is half as large.
  const withMass = (sign: number): AnyMatrix => weightedSum(model.A.rows, [model.A, model.E], [1, sign]);
  const A = discrete ? withMass(-1) : model.A;
  const E = discrete ? withMass(1) : model.E;
  const { Z } = lowRankLyapunov(A.adjoint(), asDense(C).adjoint(), { E: E?.adjoint(), ...LOW_RANK });
  const noise = LOW_RANK_ERROR * (frobenius(asDense(B)) * frobenius(Z)) ** 2;
  const energy = (discrete ? 2 : 1) * frobenius(adjointTimes(B, Z)) ** 2 + directEnergy(model.D, discrete);
  return { energy, noise: () => noise };
}

function energyOf(views: Views, discrete: boolean): Energy {
  if (views.equation.hasDelays) return energyByQuadrature(views);
  const model = views.equation.firstOrder;
  if (!model) return { energy: Number.NaN, noise: () => 0 };
  if (model.B && model.C && model.A.rows > DENSE_ORDER && 'nonzeros' in model.A)
    return lowRankEnergy(model, model.B, model.C, discrete);
  const { A, E, B, C, D } = inBalancedUnits(properPart(realizationOf(model)).proper, { discrete });
  const direct = directEnergy(D, discrete);
  if (A.rows === 0 || direct === Infinity) return { energy: direct, noise: () => 0 };
  const gramian = (state: Matrix, mass: Matrix | undefined, ports: Matrix): Matrix => {
    const solver = discrete ? stein : lyapunov;
    const solved = unlessFailing('SINGULAR', () => solver(state, timesAdjoint(ports, ports), mass && { E: mass }).X);
    if (solved) return solved;
    // Far from normal, a stable A looks singular to that solver, which knows nothing of the sign of the solution.
    const factor = choleskyFactor(pencilForm(state, mass), ports, discrete, false);
    return timesAdjoint(factor, factor);
  };
  const Q = gramian(A.adjoint(), E?.adjoint(), C.adjoint());
  const energy = dot(B, multiply(Q, B)).re;
  // A change δA moves the energy by 2 trace(P E^H Q δA), or with A in place of E in discrete time.
  const noise = (): number => {
    const P = gramian(A, E, B);
    const middle = discrete ? A : E;
    const sensitivity = frobenius(A) * frobenius(multiply(Q, middle ? multiply(middle, P) : P));
    const other = dot(C, multiply(C, P)).re;
    return (
      ALLOWED.gaps * Math.abs(other - energy) +
      ALLOWED.roundingsOfA * EPS * sensitivity +
      ALLOWED.roundingsOfGramian * EPS * frobenius(Q) * frobenius(B) ** 2
    );
  };
  return { energy: energy + direct, noise };
}

export function energyCheck(views: Views, discrete: boolean, value: number): Check {
  const { energy, noise } = energyOf(views, discrete);
  const excess = Math.abs(energy - value ** 2) - ENERGY_AGREEMENT * Math.min(energy, value ** 2);
  const ok = energy === value ** 2 || excess <= 0 || excess <= noise();
  return {
    name: 'energy',
    ok,
    detail: `${views.equation.hasDelays ? 'the integral over frequency' : 'the observability Gramian, by another solver,'} gives ${formatNumber(Math.sqrt(energy), 10)}`,
  };
}
