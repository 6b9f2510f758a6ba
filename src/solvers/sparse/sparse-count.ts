/** The number of roots of a large sparse retarded system right of a line, from the determinants of sparse factorizations. */

import type { AnyMatrix, Complex } from '#lib';
import { asSparse, cx, normBound, SparseSum, TooLargeError, unlessFailing } from '#lib';
import { supportBound } from '../../eigen/krylov/pencil.js';
import { countEigenvalues } from '../../eigen/nonlinear/argument-principle.js';
import type { DelayEquation } from '../../forms/equation.js';
import { characteristicOf } from '../../forms/equation.js';
import type { Meter } from '../../support/control.js';
import { greatest, sum } from '../../support/lists.js';

/** The factorizations of one count hold no more entries than this in all, and are no more than so many. */
const MOST_ENTRIES = 3e8;
const MOST_NODES = 4000;
/** The factors are taken to have this many times the entries of the matrices. */
const FILL = 20;
/** The rectangle is padded by this share of its size, so that no root is on its far sides. */
const PADDING = 0.05;

/** Undefined if that would take too long, or if a root is on the line. */
export function countRightOf(model: DelayEquation, x: number, meter: Meter): number | undefined {
  if (model.E || model.neutral) return undefined;
  const { T } = characteristicOf(model).balanced();
  const A = T.terms.slice(1).map(({ matrix }) => matrix as AnyMatrix);
  const { delays } = model;
  // Gershgorin's discs hold the field of values of the undelayed terms, and the others can add only their norms.
  const reach = (turn: Complex): number =>
    sum(A.map((M, k) => (delays[k] === 0 ? supportBound(M, turn) : normBound(M) * Math.exp(-x * delays[k]))));
  const right = reach(cx.complex(1));
  const height = Math.max(reach(cx.complex(0, 1)), reach(cx.complex(0, -1)));
  if (right < x) return 0;
  const pad = PADDING * (right - x + height);
  const sums = new SparseSum(
    T.order,
    T.terms.map(({ matrix }) => matrix),
  );
  const logDeterminant = (z: Complex): Complex | undefined => {
    meter.countFactorization();
    const factors = sums.factor(T.terms.map(({ f }) => f.value(z)));
    const value = factors.isSingular ? undefined : factors.logDeterminant();
    factors.dispose();
    return value;
  };
  let nodes = Math.min(MOST_NODES, MOST_ENTRIES / (FILL * sum(A.map((M) => asSparse(M).nonzeros)) + T.order));
  const settings = {
    isReal: !A.some((M) => M.isComplex),
    longestStep: () => 1 / greatest(delays),
    spend: () => {
      if (--nodes < 0) throw new TooLargeError('the roots are too many to count');
    },
    meter,
    sparse: { logDeterminant, length: 1e-7 * Math.min(pad, 1 / greatest(delays)) },
  };
  const box = { left: x, right: right + pad, bottom: -height - pad, top: height + pad };
  return Number.isFinite(pad) ? unlessFailing('TOO_LARGE', () => countEigenvalues(T, box, settings)) : undefined;
}
