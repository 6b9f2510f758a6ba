/** The check of an H2 norm, which has no perturbation as its witness: the other Gramian must give the same energy. */
import { adjointTimes, asDense, dot, frobenius, multiply } from '#lib';
import { lyapunov, stein } from '../../equations/linear.js';
import { lowRankLyapunov } from '../../equations/low-rank.js';
import { properPart } from '../../models/dense/descriptor.js';
import { balanced } from '../../models/dense/realization.js';
import { realizationOf } from '../../models/dense/state-space-system.js';
import type { Model } from '../../models/model.js';
import { weightedSum } from '../../support/inputs.js';
import { EPS, formatNumber } from '../../support/numbers.js';
import type { Check } from './witness.js';

const DENSE_ORDER = 1000;

function energyOf(model: Model, discrete: boolean): { energy: number; noise: number } {
  if (model.kind !== 'matrix' && model.kind !== 'stateSpace') return { energy: Number.NaN, noise: 0 };
  const plant = { time: 'continuous', ...model, kind: 'stateSpace' } as const;
  if (model.kind === 'stateSpace' && model.B && model.C && model.A.rows > DENSE_ORDER && 'nonzeros' in model.A) {
    const [A, E] = discrete
      ? [-1, 1].map((sign) => weightedSum(model.A.rows, [model.A, model.E], [1, sign]))
      : [model.A, model.E];
    const { Z } = lowRankLyapunov((A ?? model.A).adjoint(), asDense(model.C).adjoint(), {
      E: E?.adjoint(),
      tolerance: 1e-12,
      maxRank: 1500,
    });
    const direct = model.D ? frobenius(asDense(model.D)) : 0;
    return {
      energy: (discrete ? 2 : 1) * frobenius(adjointTimes(model.B, Z)) ** 2 + (discrete ? direct ** 2 : direct && Infinity),
      noise: 1e-10 * (frobenius(asDense(model.B)) * frobenius(Z)) ** 2,
    };
  }
  const { A, E, B, C, D } = balanced(properPart(realizationOf(plant)).proper);
  const direct = D ? frobenius(D) ** 2 : 0;
  if (A.rows === 0) return { energy: discrete ? direct : direct && Infinity, noise: 0 };
  const { X } = (discrete ? stein : lyapunov)(A.adjoint(), adjointTimes(C, C), E && { E: E.adjoint() });
  const energy = dot(B, multiply(X, B)).re;
  return {
    energy: discrete ? energy + direct : direct > EPS * energy * frobenius(A) ? Infinity : energy,
    noise: 1e3 * EPS * frobenius(X) * frobenius(B) ** 2,
  };
}

export function energyCheck(model: Model, discrete: boolean, value: number): Check {
  const { energy, noise } = energyOf(model, discrete);
  const ok = energy === value ** 2 || Math.abs(energy - value ** 2) <= 1e-6 * Math.min(energy, value ** 2) + noise;
  return {
    name: 'energy',
    ok,
    detail: `the observability Gramian, by another solver, gives ${formatNumber(Math.sqrt(energy), 10)}`,
  };
}
