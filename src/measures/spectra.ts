/** The eigenvalues of each kind of model, and the zeros of a state-space one. */

import * as z from 'zod';
import { type Complex, ComputationError, cx, InputError, Matrix, sideBySide } from '#lib';
import { eigenpairsIn } from '../eigen/nonlinear/contour.js';
import { finiteZeros } from '../eigen/pencils/staircase.js';
import { AXIS, rectangleOf } from '../forms/boundary.js';
import { realizationOf, systemPencil } from '../forms/realization/realization.js';
import { stateSpaceOf } from '../forms/views.js';
import type { ModelLike } from '../models/model.js';
import { boxSchema } from '../models/schemas.js';
import { hasDenseSolver } from '../solvers/choose.js';
import { rightmostFirst } from '../solvers/delay/retarded/locate.js';
import { PolynomialSystem } from '../solvers/polynomial/polynomial-system.js';
import { StateSpaceSystem } from '../solvers/rational/state-space-system.js';
import { sortBy } from '../support/lists.js';
import { counted, formatNumber } from '../support/numbers.js';
import { record, validateOptions, watchers } from '../support/validation.js';
import { unsupported } from './measure.js';
import { Subject } from './subject.js';

/** The finite eigenvalues, the rightmost first. Those of a delay system are the few rightmost. */
export function poles(model: ModelLike): Complex[] {
  const subject = new Subject(model);
  return !hasDenseSolver(subject.views)
    ? nonlinearEigen(subject.model).values
    : rightmostFirst(subject.system().spectrum(AXIS).values);
}

const rootsSchema = record({
  count: z.int().min(1).max(100_000).optional(),
  rightOf: z.number().optional(),
  region: boxSchema.optional(),
  signal: watchers.signal,
});
export type RootsOptions = z.input<typeof rootsSchema>;
const DEFAULT_ROOTS = 10;

/**
 * The `count` rightmost roots of a delay system, or all with real part at least `rightOf`, or all in a `region`; the rightmost
 * first. An argument-principle count has confirmed that none is missing. A conjugate pair is never split.
 */
export function characteristicRoots(model: ModelLike, options?: RootsOptions): Complex[] {
  const { count, rightOf, region, signal } = validateOptions(rootsSchema, options);
  if (count !== undefined && rightOf !== undefined)
    throw new InputError('INVALID_OPTION', 'give options.count or options.rightOf, not both');
  if (region && (count ?? rightOf) !== undefined)
    throw new InputError('INVALID_OPTION', 'options.region cannot go with options.count or options.rightOf');
  const subject = new Subject(model);
  subject.meter.signal = signal;
  const confirmed = subject.isLarge && !region && subject.large().confirmedRoots(count ?? DEFAULT_ROOTS, rightOf);
  if (confirmed) return rightmostFirst(confirmed).slice(0, rightOf === undefined ? (count ?? DEFAULT_ROOTS) : undefined);
  if (subject.isLarge && subject.equation.hasDelays && rightOf === undefined && !region) {
    const large = subject.large();
    const upper = large.eigenpairs(AXIS, count ?? DEFAULT_ROOTS).map(({ value }) => value);
    if (large.doubts.size > 0) throw new ComputationError('NO_CONVERGENCE', [...large.doubts].join(' '));
    return rightmostFirst(upper.flatMap((root) => (large.isReal && root.im !== 0 ? [root, cx.conj(root)] : [root]))).slice(
      0,
      count ?? DEFAULT_ROOTS,
    );
  }
  const system = subject.system();
  if (!system.roots) throw unsupported('characteristicRoots', subject.model, 'use poles');
  if (region) return system.roots().inside(rectangleOf(region));
  if (rightOf !== undefined) return system.roots().rightOf(rightOf);
  const wanted = count ?? DEFAULT_ROOTS;
  const roots = system.roots().rightmost(wanted);
  const chain = system.far?.chains.abscissa ?? -Infinity;
  if (count !== undefined && roots.length < count && chain > -Infinity)
    throw new InputError(
      'INVALID_OPTION',
      `options.count is ${count}, but only ${counted(roots.length, 'root')} could be told from the chains of infinitely many that reach the real part ${formatNumber(chain, 10)}; ask for a region`,
    );
  return roots.filter(({ re }, k) => k < wanted || (system.isReal && re === roots[wanted - 1].re && roots[k].im !== 0));
}

export interface PolynomialEigen {
  /** The finite eigenvalues, the smallest first. */
  values: Complex[];
  /** Unit right eigenvectors, a column each. */
  vectors: Matrix;
  /** For each pair, the least relative change of the coefficients that makes it exact. */
  backwardErrors: number[];
  /** How many eigenvalues are at infinity. */
  infinite: number;
}

/** The eigenpairs of a matrix polynomial, by a linearisation scaled to each group of eigenvalues. */
export function polynomialEigen(model: ModelLike): PolynomialEigen {
  const subject = new Subject(model);
  const system = subject.system();
  if (!(system instanceof PolynomialSystem)) throw unsupported('polynomialEigen', subject.model, 'use poles');
  const pairs = system.eigenpairs();
  const vectors = sideBySide([Matrix.zeros(system.inputs, 0), ...pairs.map(({ vector }) => vector)]);
  return {
    values: pairs.map(({ value }) => value),
    vectors,
    backwardErrors: pairs.map(({ backwardError }) => backwardError),
    infinite: system.infinite,
  };
}

/**
 * The finite points where [[A - z E, B], [C, D]] loses rank, the rightmost first (Emami-Naeini and Van Dooren 1982).
 * They are the transmission zeros of a minimal model; any other can have its hidden modes among them.
 */
export function transmissionZeros(model: ModelLike): Complex[] {
  const subject = new Subject(model);
  const plant = stateSpaceOf(subject.views);
  if (!plant) throw unsupported('transmissionZeros', subject.model, 'it has no inputs and outputs of that kind');
  const system = subject.system();
  const finite = system instanceof StateSpaceSystem && system.degree === 0 ? system.finite : realizationOf(plant);
  const { pencil, mass } = systemPencil(finite, subject.time() === 'discrete');
  return rightmostFirst(finiteZeros(pencil, mass));
}

/** The eigenpairs of a nonlinear problem in a region, the rightmost first. `complete` is false if part of it could not be resolved. */
export function nonlinearEigen(
  model: ModelLike,
  options?: { region?: readonly number[]; signal?: AbortSignal },
): { values: Complex[]; vectors: Matrix; complete: boolean } {
  const { region, signal } = validateOptions(record({ region: boxSchema.optional(), signal: watchers.signal }), options);
  const subject = new Subject(model);
  const own = subject.equation.region;
  if (!own) throw unsupported('nonlinearEigen', subject.model, 'use poles');
  subject.meter.signal = signal;
  const { characteristic } = subject.large();
  const { pairs, complete } = eigenpairsIn(characteristic, region ? rectangleOf(region) : own, subject.meter);
  const ordered = sortBy(pairs, ({ value }) => -value.re);
  return {
    values: ordered.map(({ value }) => value),
    vectors: sideBySide([Matrix.zeros(characteristic.order, 0), ...ordered.map(({ vector }) => vector)]),
    complete,
  };
}
