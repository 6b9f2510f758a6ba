/** Disturbance decoupling by state feedback for descriptor systems, and the poles that it fixes (Chu and Hung 2011). */

import type * as z from 'zod';
import {
  add,
  adjointTimes,
  type Complex,
  complement,
  frobenius,
  InputError,
  Matrix,
  multiply,
  pseudoInverse,
  Random,
  rescaled,
  scaled,
  sideBySide,
  splitByRank,
  subtract,
  timesAdjoint,
} from '#lib';
import { finiteZeros, rightSingularPart, staircase } from '../../eigen/pencils/staircase.js';
import { boundaryOf } from '../../forms/boundary.js';
import { withUnits } from '../../forms/realization/realization.js';
import { unsupported } from '../../measures/measure.js';
import { serializable } from '../../measures/result.js';
import type { ModelLike } from '../../models/model.js';
import { stateSpace, timingOf } from '../../models/state-space.js';
import { rightmostFirst } from '../../solvers/delay/retarded/locate.js';
import { IterationControl } from '../../support/control.js';
import { denseArgument, matrixSchema } from '../../support/inputs.js';
import { range } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { unitsOf } from '../../support/units/system.js';
import { colsIn, columnUnits, rowsIn, undone, unitColumns } from '../../support/units/units.js';
import { record, validateOptions } from '../../support/validation.js';
import { type Design, designOf } from '../evidence.js';
import { raisedDust, stabilizingGain } from '../feedback/stabilize.js';
import { finitePart, type Pencil, realized } from '../plant.js';
import { rankOptions } from './controllability.js';

const schema = record({ /** The G in E x' = A x + B u + G d. */ disturbance: matrixSchema, ...rankOptions.shape });

/** The closed loop runs from u to the output, which the disturbance does not reach. */
export interface Decoupling extends Design {
  gain: Matrix;
  /** The poles that every decoupling gain leaves. Any other unstable pole has been mirrored. */
  fixedPoles: Complex[];
  /** Whether the fixed poles are all stable. */
  stabilizable: boolean;
}

const unitSized = (M: Matrix): Matrix => scaled(M, 1 / (frobenius(M) || 1));

export function decoupleDisturbance(given: ModelLike, options: z.input<typeof schema>): Decoupling {
  const { disturbance, tolerance } = validateOptions(schema, options);
  const { model, ...system } = realized('decoupleDisturbance', given);
  if (system.D) throw unsupported('decoupleDisturbance', model, 'it has a D');
  const n = system.A.rows;
  const small = tolerance ?? 1e3 * system.A.rows * EPS;
  const entering = denseArgument(disturbance, 'options.disturbance', n);
  const units = unitsOf(
    { ...system, B: sideBySide([system.B, entering]) },
    { discrete: model.time === 'discrete', ownPorts: true },
  );
  const { A, E = Matrix.identity(n), ...ports } = withUnits(system, units);
  const actuators = columnUnits(ports.B);
  const B = rescaled(ports.B, undefined, actuators);
  const C = unitColumns(ports.C.transpose()).transpose();
  const G = unitSized(unitColumns(rowsIn(entering, units)));
  const sizes = { A: frobenius(A) || 1, E: frobenius(E) || 1, B: frobenius(B) || 1 };
  const between = (left: Matrix, M: Matrix, right: Matrix): Matrix => adjointTimes(left, multiply(M, right));

  // X: the states that u and d can steer between while the output stays zero. Y: where the closed loop must map them.
  const hidden = splitByRank(unitSized(C), small).kernel;
  const unforced = splitByRank(sideBySide([unitSized(B), G]), small).cokernel;
  const X = multiply(hidden, rightSingularPart(between(unforced, A, hidden), between(unforced, E, hidden), small, sizes).Z);
  const needed = splitByRank(sideBySide([multiply(E, X, { alpha: 1 / sizes.E }), G]), small);
  const spare = splitByRank(adjointTimes(needed.cokernel, unitSized(B)), small).range;
  const lacking = X.cols - needed.range.cols;
  if (lacking < 0 || lacking > spare.cols)
    throw new InputError('NO_SOLUTION', 'no state feedback keeps options.disturbance from the output');
  const Y = sideBySide([needed.range, multiply(needed.cokernel, spare.columns(0, lacking))]);
  const otherX = complement(X);
  const otherY = complement(Y);
  const outward = adjointTimes(otherY, B);
  const { rowSpace: steering, kernel: rest } = splitByRank(outward, small * sizes.B);
  const inward = multiply(rest, splitByRank(multiply(B, rest), small * sizes.B).rowSpace);
  const onX =
    steering.cols * X.cols > 0
      ? multiply(steering, multiply(pseudoInverse(multiply(outward, steering)), between(otherY, A, X)))
      : Matrix.zeros(B.cols, X.cols);
  let gain = timesAdjoint(onX, X);

  const boundary = boundaryOf(model.time);
  const fixedPoles = [] as Complex[];
  const random = new Random();
  const dust = raisedDust(system.A, { A, E }, units);
  for (const [left, right, inputs] of [
    [Y, X, inward],
    [otherY, otherX, steering],
  ]) {
    if (right.cols === 0) continue;
    const feed = (K: Matrix): void => {
      gain = add(gain, multiply(inputs, timesAdjoint(K, right)));
    };
    const block = (): Pencil & { E: Matrix } => ({
      A: between(left, subtract(A, multiply(B, gain)), right),
      E: between(left, E, right),
      B: between(left, B, inputs),
    });
    const isRegular = (pencil: Pencil & { E: Matrix }, highestIndex: number): boolean => {
      const { rows, cols, steps } = staircase(pencil.A, pencil.E, small, sizes);
      return rows === cols && steps.length <= highestIndex;
    };
    // Almost every gain gives the lowest index that any does.
    if (!isRegular(block(), 1)) feed(random.matrix(inputs.cols, right.cols).scale(sizes.A / sizes.B / n));
    const pencil = block();
    if (!isRegular(pencil, n))
      throw new InputError('NO_SOLUTION', 'every feedback that decouples options.disturbance leaves a singular pencil');
    const inputsOf = scaled(pencil.B, sizes.A / sizes.B);
    fixedPoles.push(...finiteZeros(sideBySide([pencil.A, inputsOf]), sideBySide([pencil.E, scaled(inputsOf, 0)]), small, sizes));
    for (const _pass of range(inputs.cols > 0 ? 3 : 0)) {
      const more = stabilizingGain(
        finitePart(block(), tolerance),
        { boundary, method: 'bernoulli', margin: 0, rate: sizes.A / sizes.E, dust },
        new IterationControl({ tolerance: 0, maxIterations: 0 }),
        () => {},
        small,
      );
      if (!more) break;
      feed(more);
    }
  }
  const stabilizable = fixedPoles.every((pole) => boundary.position(pole) < boundary.edge);
  gain = colsIn(rescaled(gain, actuators), units && undone(units));
  const closedLoop = stateSpace({
    A: subtract(system.A, multiply(system.B, gain)),
    B: system.B,
    C: system.C,
    E: model.E,
    ...timingOf(model),
  });
  const warnings = stabilizable ? [] : ['A fixed pole is unstable, so no gain both decouples and stabilises.'];
  return serializable({ gain, fixedPoles: rightmostFirst(fixedPoles), stabilizable, ...designOf(closedLoop, warnings) });
}
