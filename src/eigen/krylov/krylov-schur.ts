/** The Krylov-Schur method, one-sided (Stewart 2001) and two-sided (Zwaan and Hochstenbach 2017). */
import { adjointTimes, type Complex, cx, dot, frobenius, LU, type Matrix, multiply, shifted } from '#lib';
import type { Meter } from '../../support/control.js';
import { minBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { KrylovDecomposition, type RitzPair } from './decomposition.js';
import type { Operator } from './operator.js';

export interface KrylovSettings {
  /** The wanted eigenvalues are those of the highest score. */
  score(value: Complex): number;
  count: number;
  basisSize: number;
  /** The residual, relative to the eigenvalue. */
  tolerance: number;
  restarts: number;
  start?: Matrix | undefined;
  /** For the two-sided method: the wanted eigenvalues are instead those of the least condition number. */
  byCondition?: boolean | undefined;
  /** The target of harmonic extraction. */
  harmonic?: Complex | undefined;
  /** Places to damp at each restart, beside the unwanted Ritz values. */
  shifts?: readonly Complex[] | undefined;
  meter: Meter;
}

export interface KrylovOutcome {
  /** Every Ritz pair, the best first. */
  pairs: RitzPair[];
  vectorsOf(pairs: readonly RitzPair[]): Matrix;
  /** The left vectors of the same pairs, from the two-sided method. */
  leftVectorsOf?(pairs: readonly RitzPair[]): Matrix;
  converged: boolean;
  restarts: number;
  products: number;
}

export const defaultBasisSize = (count: number): number => Math.max(24, 2 * count + 12);

/** No residual can be told from zero below the rounding errors in the quotient. */
const allowed = (pair: RitzPair, tolerance: number, size: number): number => Math.max(tolerance * cx.abs(pair.value), EPS * size);

/** Half of the spare room is kept, which balances progress against the cost of a restart. */
const keptOf = ({ count, basisSize }: KrylovSettings): number =>
  Math.min(basisSize - 2, count + Math.floor((basisSize - count) * 0.4));

export function krylovSchur(operator: Operator, settings: KrylovSettings): KrylovOutcome {
  const { score, count, tolerance, harmonic, shifts = [], meter } = settings;
  const krylov = new KrylovDecomposition(operator, settings.basisSize, settings.start);
  // A warm start, or a shift beside the eigenvalue, often needs only a few steps.
  let until = settings.start ? Math.min(krylov.capacity, count + 7) : krylov.capacity;
  for (let restarts = 0; ; until = krylov.capacity) {
    meter.checkSignal();
    krylov.expand(until);
    const g = harmonic && krylov.harmonic(harmonic);
    const pairs = krylov.ritzPairs(score, g);
    const size = frobenius(krylov.quotient());
    const open = pairs.slice(0, count).findIndex((pair) => pair.residual > allowed(pair, tolerance, size));
    if (open < 0 || (until === krylov.capacity && restarts >= settings.restarts)) {
      return { pairs, vectorsOf: (chosen) => krylov.vectorsOf(chosen), converged: open < 0, restarts, products: krylov.products };
    }
    if (until < krylov.capacity) continue;
    restarts++;
    const keep = Math.min(krylov.size - 2, keptOf(settings) + shifts.length);
    krylov.restart(score, keep, g, open, 0.01 * Math.min(...pairs.slice(0, count).map((pair) => allowed(pair, tolerance, size))));
    for (const shift of shifts) if (krylov.size > count + 2) krylov.filter(shift);
  }
}

/** The g that makes the residual of `own` orthogonal to the other space, or to its image about the target. */
function oblique(own: KrylovDecomposition, other: KrylovDecomposition, target: Complex | undefined): Matrix | undefined {
  const overlap = adjointTimes(other.basis(1), own.basis(1));
  const tests = target
    ? adjointTimes(shifted(other.quotient(), cx.scale(cx.conj(target), -1)), overlap)
    : overlap.block(0, 0, other.size, overlap.cols);
  const factored = new LU(tests.columns(0, own.size));
  return factored.isSingular ? undefined : factored.solve(tests.columns(own.size));
}

/** |y^H x| for the unit Ritz vectors of the Ritz value nearest a point. */
function conditionScore(
  right: KrylovDecomposition,
  left: KrylovDecomposition,
  g?: Matrix,
  f?: Matrix,
): (value: Complex) => number {
  const pairs = right.ritzPairs(cx.abs, g);
  const leftPairs = left.ritzPairs(cx.abs, f);
  const overlap = adjointTimes(left.basis(), right.basis());
  const scored = pairs.map(({ value, coordinates }) => {
    const partner = minBy(leftPairs, (other) => cx.distance(cx.conj(other.value), value));
    return { value, score: cx.abs(dot(partner.coordinates, multiply(overlap, coordinates))) };
  });
  return (value) => minBy(scored, (entry) => cx.distance(entry.value, value)).score;
}

/** `adjoint` has the conjugate eigenvalues, and the left eigenvectors as its own. */
export function twoSidedKrylovSchur(operator: Operator, adjoint: Operator, settings: KrylovSettings): KrylovOutcome {
  const { count, tolerance, harmonic, meter } = settings;
  let { score } = settings;
  const right = new KrylovDecomposition(operator, settings.basisSize, settings.start);
  const left = new KrylovDecomposition(adjoint, settings.basisSize, settings.start);
  const mirroredScore = (value: Complex): number => score(cx.conj(value));
  for (let restarts = 0; ; restarts++) {
    meter.checkSignal();
    right.expand();
    left.expand();
    const g = oblique(right, left, harmonic);
    const f = oblique(left, right, harmonic && cx.conj(harmonic));
    if (settings.byCondition) score = conditionScore(right, left, g, f);
    const pairs = right.ritzPairs(score, g);
    const leftPairs = left.ritzPairs(mirroredScore, f);
    const partner = (pair: RitzPair): RitzPair => minBy(leftPairs, ({ value }) => cx.distance(cx.conj(value), pair.value));
    const size = frobenius(right.quotient());
    const converged = pairs
      .slice(0, count)
      .every((pair) => Math.max(pair.residual, partner(pair).residual) <= allowed(pair, tolerance, size));
    if (converged || restarts >= settings.restarts) {
      const leftVectorsOf = (chosen: readonly RitzPair[]): Matrix => left.vectorsOf(chosen.map(partner));
      return {
        pairs,
        vectorsOf: (chosen) => right.vectorsOf(chosen),
        leftVectorsOf,
        converged,
        restarts,
        products: right.products + left.products,
      };
    }
    right.restart(score, keptOf(settings), g);
    left.restart(mirroredScore, keptOf(settings), f);
  }
}
