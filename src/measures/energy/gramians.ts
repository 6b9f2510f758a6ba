/** The Gramians of a stable state-space model, in factors, and what follows from them directly. */

import type * as z from 'zod';
import {
  type AnyMatrix,
  adjointTimes,
  asDense,
  ComputationError,
  InputError,
  Matrix,
  multiply,
  singularValues,
  UnsupportedError,
} from '#lib';
import { choleskyFactor } from '../../equations/cholesky-factor.js';
import { lowRankLyapunov } from '../../equations/low-rank.js';
import { adjointForm, pencilForm } from '../../equations/operators.js';
import { boundaryOf, type Time } from '../../forms/boundary.js';
import type { FirstOrderEquation } from '../../forms/equation.js';
import { properPart } from '../../forms/realization/descriptor.js';
import { inBalancedUnits, realizationOf, withUnits } from '../../forms/realization/realization.js';
import type { ModelLike } from '../../models/model.js';
import { equationOf } from '../../models/registry.js';
import { timeSchema } from '../../models/schemas.js';
import { isSingular, weightedSum } from '../../support/inputs.js';
import { once } from '../../support/once.js';
import { requireDenseRoom } from '../../support/sizes.js';
import { unitsOf } from '../../support/units/system.js';
import { rowsIn, statesFrom } from '../../support/units/units.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import { unsupported } from '../measure.js';
import { alreadyBroken } from '../stability-radius.js';
import { Subject } from '../subject.js';

export const gramianSchema = record({ time: timeSchema.optional(), signal: watchers.signal });
export type GramianOptions = z.input<typeof gramianSchema>;

/** A realisation, and factors L of its Gramians L L^H. */
export interface Factored {
  A: AnyMatrix;
  E?: AnyMatrix | undefined;
  B: Matrix;
  C: Matrix;
  D?: Matrix | undefined;
  controllability(): Matrix;
  observability(): Matrix;
}

const MOST_PORTS = 100;
const LOW_RANK = { tolerance: 1e-12, acceptable: 1e-7, maxRank: 1500 };

export const NOT_A_PLANT = 'it is defined here for state-space models';

export function asPlant({ model }: Subject, call: string): FirstOrderEquation {
  const plant = equationOf(model).firstOrder;
  if (plant) return plant;
  throw unsupported(call, model, NOT_A_PLANT);
}

/** Whether the Gramians are to be found in low rank. */
export function isThin(subject: Subject, { B, C, E }: FirstOrderEquation): boolean {
  if (!subject.isLarge || Math.max(B?.cols ?? Infinity, C?.rows ?? Infinity) > MOST_PORTS) return false;
  if (E && isSingular(E))
    throw new UnsupportedError(
      'the Gramians of a large sparse model need a nonsingular E; pass dense matrices for the dense method',
    );
  return true;
}

function inLowRank(plant: FirstOrderEquation, time: Time, signal: GramianOptions['signal']): Factored {
  const { A, E, B = A, C = A, D } = plant;
  // The Stein equation in (A, E) is the Lyapunov equation in (A - E, A + E), with twice the constant.
  const [left, right] = time === 'discrete' ? [-1, 1].map((sign) => weightedSum(A.rows, [A, E], [1, sign])) : [A, E];
  const solve = (dual: boolean, rhs: Matrix): Matrix => {
    const { tolerance, maxRank, acceptable } = LOW_RANK;
    const { Z, residual } = lowRankLyapunov(dual ? (left ?? A).adjoint() : (left ?? A), rhs, {
      E: dual ? right?.adjoint() : right,
      tolerance,
      maxRank,
      signal,
    });
    if (residual <= acceptable) return Z.scale(time === 'discrete' ? Math.SQRT2 : 1);
    throw new ComputationError(
      'NO_CONVERGENCE',
      `a Gramian has no factor of rank ${maxRank}: its residual is still ${residual.toExponential(1)}`,
    );
  };
  const ports = { B: asDense(B), C: asDense(C), D: D && asDense(D) };
  return {
    A,
    E,
    ...ports,
    controllability: once(() => solve(false, ports.B)),
    observability: once(() => solve(true, ports.C.adjoint())),
  };
}

/** For a stable, proper model. Unless `ownStates`, the realisation may be scaled and rid of its infinite eigenvalues. */
export function factoredOf(
  subject: Subject,
  plant: FirstOrderEquation,
  time: Time,
  signal: GramianOptions['signal'],
  ownStates = false,
): Factored {
  if (isThin(subject, plant)) return inLowRank(plant, time, signal);
  requireDenseRoom(plant.A.rows, true);
  const given = realizationOf(plant);
  const { proper } = properPart(given, subject.isCareful);
  if (ownStates && proper.A.rows < given.A.rows)
    throw new UnsupportedError('with a singular E the Gramians are not unique; hankelSingularValues and h2Norm still apply');
  const settings = { discrete: time === 'discrete' };
  const units = ownStates ? unitsOf(given, settings) : undefined;
  const realization = ownStates ? withUnits(given, units) : inBalancedUnits(proper, settings);
  const { A, E, B, C } = realization;
  const real = ![A, E, B, C].some((M) => M?.isComplex);
  const form = once(() => {
    subject.meter.countFactorization();
    return pencilForm(A, E);
  });
  const factor = (dual: boolean) => (): Matrix =>
    A.rows === 0
      ? Matrix.zeros(0)
      : (dual ? rowsIn : statesFrom)(
          choleskyFactor(dual ? adjointForm(form()) : form(), dual ? C.adjoint() : B, time === 'discrete', real),
          units,
        );
  return { controllability: once(factor(false)), observability: once(factor(true)), ...(ownStates ? given : realization) };
}

export function stableFactored(
  model: ModelLike,
  { time: asked, signal }: z.output<typeof gramianSchema>,
  call: string,
  ownStates = false,
): Factored & { time: Time; plant: FirstOrderEquation } {
  const subject = new Subject(model);
  subject.meter.signal = signal;
  const plant = asPlant(subject, call);
  const time = subject.time(asked);
  try {
    const broken = alreadyBroken(subject, boundaryOf(time), !isThin(subject, plant));
    if (broken) throw new InputError('UNSTABLE', `${call} needs a stable, proper model. ${broken.warnings?.[0]}`);
  } finally {
    subject.release();
  }
  return { ...factoredOf(subject, plant, time, signal, ownStates), time, plant };
}

/** The matrix whose singular values are the Hankel ones. */
export const hankelMatrix = ({ E, controllability, observability }: Factored): Matrix =>
  adjointTimes(observability(), E ? multiply(E, controllability()) : controllability());

/** Factors L of the two Gramians L L^H: square for a dense model, and thin for a large sparse one. */
export function gramians(model: ModelLike, options?: GramianOptions): { controllability: Matrix; observability: Matrix } {
  const factored = stableFactored(model, validateOptions(gramianSchema, options), 'gramians', true);
  return { controllability: factored.controllability(), observability: factored.observability() };
}

/** Descending. Of a large sparse model, the leading ones. */
export const hankelSingularValues = (model: ModelLike, options?: GramianOptions): number[] => [
  ...singularValues(hankelMatrix(stableFactored(model, validateOptions(gramianSchema, options), 'hankelSingularValues'))),
];
