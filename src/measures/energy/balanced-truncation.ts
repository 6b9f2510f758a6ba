/** Balanced truncation by the square-root method (Moore 1981; Tombs and Postlethwaite 1987). */

import * as z from 'zod';
import {
  add,
  adjointTimes,
  alongDiagonal,
  columnsFrom,
  cx,
  InputError,
  Matrix,
  multiply,
  rescaled,
  rowsOf,
  scaled,
  shifted,
  sideBySide,
  solve,
  stacked,
  subtract,
  svd,
  trailing,
} from '#lib';
import type { Time } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import { withRealization } from '../../forms/diagram/diagram.js';
import type { Realization } from '../../forms/realization/realization.js';
import { inBalancedUnits } from '../../forms/realization/realization.js';
import { parallel } from '../../models/connections/library.js';
import { modelOfDiagram } from '../../models/delay-plant.js';
import type { Model, ModelLike } from '../../models/model.js';
import { viewsOf } from '../../models/registry.js';
import { type StateSpace, stateSpace } from '../../models/state-space.js';
import { splitModes } from '../../solvers/rational/hidden-modes.js';
import { StateSpaceSystem } from '../../solvers/rational/state-space-system.js';
import { greatest, range, sum } from '../../support/lists.js';
import { counted, EPS } from '../../support/numbers.js';
import { record, validateOptions } from '../../support/validation.js';
import { unstableEigenvalue } from '../answers/stability.js';
import { HINF_NORM } from '../norms.js';
import { type Result, serializable } from '../result.js';
import { Subject } from '../subject.js';
import { gramianSchema, hankelMatrix, stableFactored } from './gramians.js';

const schema = record({
  order: z.int().min(0).optional(),
  /** The largest error allowed, in the H-infinity norm; by default a millionth of the first Hankel singular value. */
  tolerance: z.number().positive().optional(),
  /** Whether the gain at frequency 0 is to stay exact, in place of that at infinity. The bound is the same. */
  matchSteadyState: z.boolean().optional(),
  ...gramianSchema.shape,
});
export type TruncationOptions = z.input<typeof schema>;

export interface Truncation {
  model: StateSpace;
  /** Infinite for each unstable or integrating mode. Those are all kept. */
  hankelSingularValues: number[];
  /** Twice the sum of those left out (Enns 1984; Glover 1984). */
  errorBound: number;
  /** The H-infinity norm of the difference, computed apart. */
  error: Result;
}

/** A mode this near the boundary, relative to the fastest, may be a multiple one on it that rounding has moved. */
const BLURRED = 1e-7;

/** The states beyond those kept are taken to be at rest (Liu and Anderson 1989). `rest` is the point of frequency 0. */
function residualized({ A, B, C }: Realization, kept: number, rest: number): Realization {
  if (kept === A.rows) return { A, B, C };
  const settled = solve(
    shifted(trailing(A, kept, kept), -rest),
    sideBySide([A.block(kept, 0, A.rows - kept, kept), rowsOf(B, kept)]),
  );
  const coupling = A.block(0, kept, kept, A.rows - kept);
  const reading = columnsFrom(C, kept);
  return {
    A: subtract(A.block(0, 0, kept, kept), multiply(coupling, settled.columns(0, kept))),
    B: subtract(rowsOf(B, 0, kept), multiply(coupling, columnsFrom(settled, kept))),
    C: subtract(C.columns(0, kept), multiply(reading, settled.columns(0, kept))),
    D: multiply(reading, columnsFrom(settled, kept), { alpha: -1 }),
  };
}

/** The unstable and the stable part of a proper dense model, if it has the first. */
function unstableSplit(subject: Subject, time: Time): ReturnType<typeof splitModes> | undefined {
  const system = subject.equation.firstOrder && !subject.isLarge && subject.asStateSpace().system(time);
  const boundary = boundaryOf(time);
  if (!(system instanceof StateSpaceSystem) || system.degree > 0 || !unstableEigenvalue(system, boundary)) return undefined;
  const margin = BLURRED * greatest(system.spectrum().values.map(cx.abs));
  const isStiff = system.spectrum().values.filter((z) => Math.abs(boundary.position(z) - boundary.edge) <= margin).length > 3;
  return splitModes(
    inBalancedUnits(system.finite, system.reduction),
    (z) => boundary.position(z) >= boundary.edge - (isStiff ? 1e-5 : 1) * margin,
  );
}

/** The order is lowered where the states beyond it are lost in rounding. Of an unstable model the stable part is reduced. */
export function balancedTruncation(given: ModelLike, options?: TruncationOptions): Truncation {
  const settings = validateOptions(schema, options);
  const { order, tolerance } = settings;
  if (order !== undefined && tolerance !== undefined)
    throw new InputError('INVALID_OPTION', 'options.order and options.tolerance cannot both be given');
  const subject = new Subject(given);
  const timing = { ...subject.views.timing, time: subject.time(settings.time) };
  const parts = unstableSplit(subject, timing.time);
  if (!parts) return ofStable(subject.model, settings);
  const stable = withRealization({ channels: [], timing }, parts.rest);
  const unstable = withRealization({ channels: [], timing }, parts.selected);
  const count = unstable.A.rows;
  if (order !== undefined && order < count)
    throw new InputError(
      'INVALID_OPTION',
      `options.order is ${order}, but the model has ${counted(count, 'unstable or integrating mode')}, which must all be kept`,
    );
  const reduced = ofStable(modelOfDiagram(stable), { ...settings, order: order === undefined ? order : order - count });
  return serializable({
    ...reduced,
    model: parallel(modelOfDiagram(unstable), reduced.model) as StateSpace,
    hankelSingularValues: [...range(count).map(() => Infinity), ...reduced.hankelSingularValues],
  });
}

function ofStable(given: Model, { order, tolerance, matchSteadyState, ...common }: z.output<typeof schema>): Truncation {
  const full = stableFactored(given, common, 'balancedTruncation');
  const { A, E, B, C, time } = full;
  const { U, values, V } = svd(hankelMatrix(full));
  // The bound can be attained, so it must allow for the errors of the values themselves.
  const noise = (values[0] ?? 0) * values.length * (A instanceof Matrix ? 8 * EPS : 1e-11);
  const boundAt = (kept: number): number => 2 * sum(values.subarray(kept)) + noise;
  const wanted = order ?? range(values.length).filter((kept) => boundAt(kept) > (tolerance ?? 1e-6 * values[0])).length;
  const significant = values.filter((value) => value > 8 * EPS * values[0]).length;
  const kept = Math.min(wanted, significant);
  const balanced = matchSteadyState ? Math.max(kept, values.filter((value) => value > 1e-11 * values[0]).length) : kept;
  const weights = values.subarray(0, balanced).map((value) => value ** -0.5);
  const left = rescaled(multiply(full.observability(), U.columns(0, balanced)), undefined, weights);
  const right = rescaled(multiply(full.controllability(), V.columns(0, balanced)), undefined, weights);
  const projected = { A: adjointTimes(left, multiply(A, right)), B: adjointTimes(left, B), C: multiply(C, right) };
  const { D: direct = Matrix.zeros(C.rows, B.cols), ...small } = residualized(projected, kept, boundaryOf(time).edge);
  const model = stateSpace({
    ...small,
    D: full.D ? add(full.D, direct) : kept === 0 || matchSteadyState ? direct : undefined,
    time,
    sampleTime: viewsOf(given).timing?.sampleTime,
  });
  const difference = stateSpace({
    A: alongDiagonal([A, small.A]),
    E: E && alongDiagonal([E, Matrix.identity(kept)]),
    B: stacked([B, small.B]),
    C: sideBySide([C, scaled(small.C, -1)]),
    D: scaled(direct, -1),
    time,
  });
  return serializable({
    model,
    hankelSingularValues: [...values],
    errorBound: boundAt(kept),
    error: HINF_NORM.of(difference, { tolerance: 1e-6, signal: common.signal }),
  });
}
