/** The Sylvester-observer equation X A - F X = G C, with [C; X] nonsingular (Luenberger 1964; Van Dooren 1984). */

import * as z from 'zod';
import {
  adjointTimes,
  type Complex,
  cx,
  frobenius,
  InputError,
  LU,
  Matrix,
  multiply,
  normBound,
  pseudoInverse,
  qr,
  Random,
  ResolventError,
  rescaled,
  rowsOf,
  type Scalar,
  scaled,
  sideBySide,
  splitByRank,
  subtract,
  unlessFailing,
} from '#lib';
import { padded } from '../../eigen/krylov/subspace.js';
import { sylvester } from '../../equations/linear.js';
import { withUnits } from '../../forms/realization/realization.js';
import { unsupported } from '../../measures/measure.js';
import { serializable } from '../../measures/result.js';
import type { ModelLike } from '../../models/model.js';
import { type StateSpace, stateSpace, timingOf } from '../../models/state-space.js';
import { reachable } from '../../solvers/rational/minimal.js';
import { IterationControl } from '../../support/control.js';
import { poleList } from '../../support/inputs.js';
import { greatest, range, sortBy } from '../../support/lists.js';
import { EPS, formatNumber, powerOfTwo } from '../../support/numbers.js';
import { holds, verdictOf } from '../../support/solved.js';
import { unitsOf } from '../../support/units/system.js';
import { colsIn, columnUnits, inUnits, rowsIn, similarity, statesFrom, undone } from '../../support/units/units.js';
import { record, validateOptions } from '../../support/validation.js';
import { type Design, designOf } from '../evidence.js';
import { type Part, realized } from '../plant.js';
import { missedPoles, placed, placementFields, rateOf } from './place-poles.js';

const schema = record({
  /** `placement` makes F as near to normal as it can; `bidiagonal` prescribes it. By default the first, unless it misses the poles. */
  method: z.enum(['auto', 'placement', 'bidiagonal']).default('auto'),
  ...placementFields,
});

/** The closed loop is that of the error, e' = F e. */
export interface Observer extends Design {
  X: Matrix;
  F: Matrix;
  G: Matrix;
  /** Of the equation, relative to its terms. */
  residual: number;
  /** The greatest distance between a pole and its place. */
  error: number;
  /** Whether the poles of F, computed afresh, are as asked, and the equation holds. */
  converged: boolean;
  /** From y stacked over u to the estimate of x. */
  observer: StateSpace;
}

/** A residual above this, or a [C; X] this near to singular, leaves an observer that does not estimate the state. */
const SOUND_RESIDUAL = 1e-8;
const SOUND_CONDITION = 1e-12;

type Pair = { X: Matrix; F: Matrix };

/** With X = [-L I] in the bases of what C sees and does not see, F is A22 - L A12, so the poles of its transpose are placed. */
function byPlacement(A: Matrix, seen: Matrix, unseen: Matrix, place: (part: Part) => Matrix): Pair {
  const A12 = adjointTimes(seen, multiply(A, unseen));
  const A22 = adjointTimes(unseen, multiply(A, unseen));
  try {
    const L = place({ A: A22.transpose(), B: A12.transpose(), coordinates: Matrix.identity(unseen.cols) }).transpose();
    return { X: subtract(unseen.adjoint(), multiply(L, seen, { opB: 'C' })), F: subtract(A22, multiply(L, A12)) };
  } catch (error) {
    if (!(error instanceof ResolventError && error.code === 'UNCONTROLLABLE')) throw error;
    throw new InputError(error.code, error.message.replace(/uncontrollable.*/, 'unobservable: no output shows it'));
  }
}

/**
 * F is prescribed: block bidiagonal with the poles on its diagonal, in blocks as tall as the steps of the observability
 * staircase, which gives X full rank (Datta and Thapa 2011). Undefined if a pole is one of A, or a mode is unobservable.
 */
function byBidiagonal(A: Matrix, seen: Matrix, poles: readonly Complex[], isReal: boolean): Pair | undefined {
  const { steps, order } = reachable(A.adjoint(), seen);
  if (order < A.rows) return undefined;
  const size = greatest(poles.map(cx.abs)) || normBound(A);
  const F = Matrix.zeros(poles.length, poles.length, !isReal);
  for (let step = 2, first = steps[1]; step < steps.length; first += steps[step++])
    for (let k = first; k < first + steps[step]; k++) F.set(k, k - steps[step - 1], size);
  let at = 0;
  for (const { re, im } of sortBy(poles, (pole) => -pole.re).filter((pole) => !isReal || pole.im >= 0)) {
    const block =
      isReal && im > 0
        ? Matrix.from([
            [re, im],
            [-im, re],
          ])
        : Matrix.vector([{ re, im }]).narrowed();
    F.assign(block, at, at);
    at += block.rows;
  }
  const entering = multiply(qr(new Random().matrix(seen.cols, steps[1])).Q, seen.adjoint(), { opA: 'T', alpha: size });
  const solution = unlessFailing('SINGULAR', () => sylvester(scaled(F, -1), A, padded(entering, F.rows)));
  if (!solution) return undefined;
  // Rows of one length leave the pattern and the diagonal of F as they are.
  const units = similarity(Float64Array.from(range(F.rows), (k) => powerOfTwo(frobenius(rowsOf(solution.X, k, 1)))));
  return { X: rowsIn(solution.X, units), F: inUnits(F, units) };
}

/** The observer of least order with these poles: as many as there are states, less the rank of C. */
export function sylvesterObserver(given: ModelLike, poles: readonly Scalar[], options?: z.input<typeof schema>): Observer {
  const settings = validateOptions(schema, options);
  const { model, ...system } = realized('sylvesterObserver', given);
  if (system.E) throw unsupported('sylvesterObserver', model, 'it has an E');
  const isReal = !system.A.isComplex && !system.C.isComplex;
  const wanted = poleList(poles, 'poles', isReal);
  const rate = rateOf(wanted);
  const units = unitsOf({ A: system.A, C: system.C }, { discrete: model.time === 'discrete', ownPorts: true, rate });
  const { A, B, C, D = Matrix.zeros(C.rows, B.cols) } = withUnits(system, units);
  const sensors = columnUnits(C.transpose());
  const read = rescaled(C, sensors);
  const { rowSpace: seen, kernel: unseen } = splitByRank(read, 100 * A.rows * EPS * frobenius(read));
  if (unseen.cols === 0)
    throw new InputError('INVALID_ARGUMENT', 'C gives every state, so there is none for an observer to estimate');
  if (wanted.length !== unseen.cols)
    throw new InputError(
      'SHAPE_MISMATCH',
      `poles has length ${wanted.length}, but C leaves ${unseen.cols} of the ${A.rows} states to estimate`,
    );
  const reading = rescaled(multiply(seen, pseudoInverse(multiply(read, seen))), undefined, sensors);

  const observerOf = ({ X, F }: Pair, control?: IterationControl): Observer | undefined => {
    const known = new LU(multiply(X, unseen));
    if (!(known.reciprocalCondition() > SOUND_CONDITION)) return undefined;
    const moved = subtract(multiply(X, A), multiply(F, X));
    const G = multiply(moved, reading);
    const residual = frobenius(subtract(moved, multiply(G, C))) / (frobenius(X) * (frobenius(A) + frobenius(F)) || 1);
    // x = lift ξ + (I - lift X) C^+ (y - D u)
    const lift = known.solve(unseen.adjoint(), 'C').adjoint();
    const direct = statesFrom(subtract(reading, multiply(lift, multiply(X, reading))), units);
    const observer = stateSpace({
      A: F,
      B: sideBySide([G, subtract(multiply(X, B), multiply(G, D))]),
      C: statesFrom(lift, units),
      D: sideBySide([direct, multiply(direct, D, { alpha: -1 })]),
      ...timingOf(model),
    });
    const design = designOf(stateSpace({ A: F, ...timingOf(model) }));
    const { error, condition } = missedPoles(wanted, design.evidence.poles, frobenius(A), model.time);
    const isSound = holds(residual <= SOUND_RESIDUAL, `The equation holds only to ${formatNumber(residual, 2)} of its terms.`);
    const own = colsIn(X, units && undone(units));
    return serializable({ X: own, F, G, residual, error, observer, ...design, ...verdictOf([condition, isSound], control) });
  };
  const search = new IterationControl(settings);
  const place = (part: Part): Matrix => placed(part, wanted, isReal, settings, search, frobenius(A) || 1).gain;
  const robust = settings.method === 'bidiagonal' ? undefined : observerOf(byPlacement(A, seen, unseen, place), search);
  if (robust && (robust.converged || settings.method === 'placement')) return robust;
  const pair = byBidiagonal(A, seen, wanted, isReal);
  const prescribed = pair && observerOf(pair);
  const best = prescribed?.converged ? prescribed : (robust ?? prescribed);
  if (best) return best;
  throw new InputError(
    'NO_SOLUTION',
    'a bidiagonal F gives no observer: a pole is one of A, or the model is unobservable or nearly so',
  );
}
