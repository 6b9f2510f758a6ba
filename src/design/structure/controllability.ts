/** The controllability staircase and the minimal realisation of a model. */

import * as z from 'zod';
import { adjointTimes, type Complex, gradedBasis, largestEntry, Matrix, multiply, rowsOf } from '#lib';
import { disagreementOf, type Evaluated, openResponseAt, pointsAcross } from '../../forms/diagram/agreement.js';
import { withRealization } from '../../forms/diagram/diagram.js';
import { properPart } from '../../forms/realization/descriptor.js';
import type { Realization } from '../../forms/realization/realization.js';
import { realizationOf, withoutUnlinkedStates } from '../../forms/realization/realization.js';
import { unsupported } from '../../measures/measure.js';
import { serializable } from '../../measures/result.js';
import type { ModelLike } from '../../models/model.js';
import { type StateSpace, stateSpace, timingOf } from '../../models/state-space.js';
import type { ControllabilityStaircase } from '../../solvers/rational/minimal.js';
import { minimal, reachable } from '../../solvers/rational/minimal.js';
import { EPS } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { unitsOf } from '../../support/units/system.js';
import { inUnits, rowsIn, statesFrom } from '../../support/units/units.js';
import { record, validateOptions } from '../../support/validation.js';
import { realized, withoutE } from '../plant.js';

export const rankOptions = record({
  /** Singular values below this times the norm of their matrix count as zero. */
  tolerance: z.number().positive().lt(1).optional(),
});
export type RankOptions = z.input<typeof rankOptions>;

/** Where a reduction has dropped a mode that shows, this tolerance drops only what is hidden to the last digit. */
const STRICTEST_RANK = 8 * EPS;
/** An entry this far below the largest, as at the far end of a long chain at high frequency, is beyond any difference of units. */
const FAINT = 1e-28;

export function controllabilityStaircase(model: ModelLike, options?: RankOptions): ControllabilityStaircase {
  const { tolerance } = validateOptions(rankOptions, options);
  const system = realized('controllabilityStaircase', model);
  if (system.E) throw unsupported('controllabilityStaircase', system.model, 'it has an E; minimalRealization takes such a model');
  const { A, B } = system;
  const units = unitsOf({ A, B }, { discrete: system.model.time === 'discrete', ownPorts: true });
  const balanced = reachable(inUnits(A, units), rowsIn(B, units), tolerance);
  if (!units) return serializable(balanced);
  // The nested subspaces are found in balanced units. Their orthonormal basis is in the model's own.
  const Q = gradedBasis(statesFrom(balanced.Q, units));
  const state = adjointTimes(Q, multiply(A, Q));
  const input = adjointTimes(Q, B);
  rowsOf(input, balanced.steps[0] ?? 0).fill(0);
  let first = 0;
  for (const [k, width] of balanced.steps.entries()) {
    rowsOf(state.columns(first, width), first + width + (balanced.steps[k + 1] ?? 0)).fill(0);
    first += width;
  }
  return serializable({ ...balanced, A: state, B: input, Q });
}

export const modelOf = ({ A, B, C, D }: Realization, like: StateSpace): StateSpace =>
  stateSpace({ A, B, C, D: D ?? Matrix.zeros(C.rows, B.cols), ...timingOf(like) });

/** A proper transfer function with no E; an improper one is refused. */
export function standardForm(call: string, given: ModelLike): Realization & { model: StateSpace } {
  const { model, ...system } = realized(call, given);
  const { proper, degree } = properPart(system);
  if (degree > 0) throw unsupported(call, model, 'its transfer function is improper');
  const { A, B } = withoutE({ ...proper, coordinates: proper.C });
  return { model, A, B, C: proper.C, D: proper.D };
}

/** Whether a realisation has the response of the model, whose entries are known to the `tolerance`, or else to rounding. */
function agreesWith(model: StateSpace, candidate: Realization, points: readonly Complex[], tolerance = EPS): boolean {
  const given = withRealization({ channels: [] }, realizationOf(model));
  const built = withRealization({ channels: [] }, candidate);
  const wanted = (z: Complex): Evaluated | undefined => {
    const response = openResponseAt(given, z);
    if (!response) return undefined;
    const { G, noise } = response;
    // An entry that is zero has no size of its own, and is judged by those in its row and its column.
    const beside = (i: number, j: number): number => Math.sqrt(largestEntry(rowsOf(G, i, 1)) * largestEntry(G.columns(j)));
    const peak = largestEntry(G);
    const slack = Math.max(1, tolerance / EPS);
    return {
      G,
      noise: Matrix.generate(
        G.rows,
        G.cols,
        (i, j) => slack * (noise.re(i, j) > 0 ? noise.re(i, j) + FAINT * peak : EPS * beside(i, j)),
      ),
    };
  };
  return !disagreementOf(points, (z) => openResponseAt(built, z), wanted, false);
}

/** The same transfer function with the fewest states. A reduction that would change the response is not made. */
export function minimalRealization(given: ModelLike, options?: RankOptions): StateSpace {
  const { tolerance } = validateOptions(rankOptions, options);
  const { model, ...system } = standardForm('minimalRealization', given);
  const discrete = model.time === 'discrete';
  const linked = withoutUnlinkedStates(system);
  const points = once(() => pointsAcross([withRealization({ channels: [] }, system)], discrete));
  const isFaithful = (candidate: Realization): boolean =>
    (!model.E && candidate.A.rows === linked.A.rows) || agreesWith(model, candidate, points(), tolerance);
  for (const rank of [tolerance, STRICTEST_RANK]) {
    const least = minimal(system, rank, discrete);
    if (isFaithful(least)) return modelOf(least, model);
  }
  return isFaithful(linked) ? modelOf(linked, model) : model;
}
