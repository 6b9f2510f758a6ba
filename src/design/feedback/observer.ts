/** The Sylvester-observer equation X A - F X = G C, with [C; X] nonsingular (Luenberger 1964; Van Dooren 1984). */
import type * as z from 'zod';
import {
  adjointTimes,
  frobenius,
  InputError,
  Matrix,
  multiply,
  pseudoInverse,
  ResolventError,
  type Scalar,
  sideBySide,
  subtract,
} from '#lib';
import { split } from '../../eigen/subspaces.js';
import { unsupported } from '../../measures/measure.js';
import { serializable } from '../../measures/result.js';
import { stateSpace } from '../../models/constructors.js';
import type { ModelLike, StateSpace } from '../../models/model.js';
import { IterationControl } from '../../support/control.js';
import { EPS } from '../../support/numbers.js';
import { record, validateOptions } from '../../support/validation.js';
import { type Design, designOf } from '../evidence.js';
import { poleList, realized, timingOf } from '../plant.js';
import { placed, placementFields } from './place-poles.js';
import { poleError } from './schur-assignment.js';

const schema = record(placementFields);

/** The closed loop is that of the error, e' = F e. */
export interface Observer extends Design {
  X: Matrix;
  F: Matrix;
  G: Matrix;
  /** Of the equation, relative to its terms. */
  residual: number;
  /** The greatest distance between a pole and its place. */
  error: number;
  /** From y stacked over u to the estimate of x. */
  observer: StateSpace;
}

/** The observer of least order with these poles: as many as there are states, less the rank of C. */
export function sylvesterObserver(given: ModelLike, poles: readonly Scalar[], options?: z.input<typeof schema>): Observer {
  const settings = validateOptions(schema, options);
  const { model, A, B, C, E, D = Matrix.zeros(C.rows, B.cols) } = realized('sylvesterObserver', given);
  if (E) throw unsupported('sylvesterObserver', model, 'it has an E');
  const isReal = !A.isComplex && !C.isComplex;
  const { rowSpace: seen, kernel: unseen } = split(C, 100 * A.rows * EPS * frobenius(C));
  const wanted = poleList(poles, 'poles', isReal);
  if (unseen.cols === 0)
    throw new InputError('INVALID_ARGUMENT', 'C gives every state, so there is none for an observer to estimate');
  if (wanted.length !== unseen.cols)
    throw new InputError(
      'SHAPE_MISMATCH',
      `poles has length ${wanted.length}, but C leaves ${unseen.cols} of the ${A.rows} states to estimate`,
    );
  // With X = [-L I] in these bases F is A22 - L A12, so the poles of its transpose are placed.
  const [A12, A22] = [seen, unseen].map((U) => adjointTimes(U, multiply(A, unseen)));
  const dual = { A: A22.transpose(), B: A12.transpose(), coordinates: Matrix.identity(unseen.cols) };
  let L: Matrix;
  try {
    L = placed(dual, wanted, isReal, settings, new IterationControl(settings), frobenius(A) || 1).gain.transpose();
  } catch (error) {
    if (!(error instanceof ResolventError && error.code === 'UNCONTROLLABLE')) throw error;
    throw new InputError(error.code, error.message.replace(/uncontrollable.*/, 'unobservable: no output shows it'));
  }
  const [X, F] = [subtract(unseen.adjoint(), multiply(L, seen, { opB: 'C' })), subtract(A22, multiply(L, A12))];
  const [moved, reading] = [subtract(multiply(X, A), multiply(F, X)), multiply(seen, pseudoInverse(multiply(C, seen)))];
  const G = multiply(moved, reading);
  const residual = frobenius(subtract(moved, multiply(G, C))) / (frobenius(X) * (frobenius(A) + frobenius(F)) || 1);
  // x = unseen ξ + (I - unseen X) C^+ (y - D u)
  const direct = subtract(reading, multiply(unseen, multiply(X, reading)));
  const observer = stateSpace({
    A: F,
    B: sideBySide([G, subtract(multiply(X, B), multiply(G, D))]),
    C: unseen,
    D: sideBySide([direct, multiply(direct, D, { alpha: -1 })]),
    ...timingOf(model),
  });
  const design = designOf(stateSpace({ A: F, ...timingOf(model) }));
  return serializable({ X, F, G, residual, error: poleError(wanted, design.evidence.poles), observer, ...design });
}
