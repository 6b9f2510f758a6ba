/** A restart can filter a wanted eigenvalue out of a Krylov space, and one space holds one vector of each. A fresh start finds what was skipped. */
import { accumulate, adjointTimes, cx, eig, frobenius, Matrix, multiply, multiplyInto, Random, sideBySide } from '#lib';
import { greatest, minBy, sortBy } from '../../support/lists.js';
import { defaultBasisSize, type KrylovOutcome, type KrylovSettings, krylovSchur } from './krylov-schur.js';
import { applyToColumns, notFinite, type Operator } from './operator.js';
import type { Eigenpair } from './pencil.js';
import { GrowingBasis } from './subspace.js';

/** The second search only has to tell on which side of the last wanted value its own best one lies. */
const ROUGH = 1e-3;
const MOST_RESTARTS = 40;

/** The operator on the complement of the orthonormal Q, and `parked` times the identity on Q itself. */
export function beyondSpan(operator: Operator, Q: Matrix, parked: number): Operator {
  const [inside, leak] = [0, 1].map(() => Matrix.zeros(Q.cols, 1, Q.isComplex));
  const projected = Matrix.zeros(operator.rows, 1, Q.isComplex);
  return {
    rows: operator.rows,
    isComplex: operator.isComplex,
    apply(x, y) {
      multiplyInto(projected.assign(x), Q, multiplyInto(inside, Q, x, { opA: 'C' }), { alpha: -1, beta: 1 });
      operator.apply(projected, y);
      multiplyInto(y, Q, accumulate(multiplyInto(leak, Q, y, { opA: 'C' }), inside, -parked), { alpha: -1, beta: 1 });
    },
  };
}

/** The eigenpairs within the span of an orthonormal basis. */
export function rayleighRitz(
  operator: Operator,
  basis: Matrix,
  withLeft: boolean,
): (Eigenpair & { left?: Matrix | undefined })[] {
  const image = applyToColumns(operator, basis);
  if (!Number.isFinite(frobenius(image))) throw notFinite();
  const { values, vectors, left } = eig(adjointTimes(basis, image), { left: withLeft });
  return values.map((value, k) => ({
    value,
    vector: multiply(basis, vectors.columns(k)),
    left: left && multiply(basis, left.columns(k)),
  }));
}

/** The converged pairs, with any better ones that a search of the rest of the space finds. `isSure` if that search came to an end. */
export function withSkipped(
  operator: Operator,
  found: readonly Eigenpair[],
  settings: KrylovSettings,
): { pairs: readonly Eigenpair[]; products: number; isSure: boolean } {
  const { score, count } = settings;
  const basis = new GrowingBasis(operator.rows, operator.isComplex ?? false);
  const absorb = (x: Matrix): void =>
    void basis.absorb(x.isComplex && !operator.isComplex ? sideBySide([x.real(), x.imag()]) : x, 1e-7);
  let pairs = sortBy(found, ({ value }) => -score(value)).slice(0, count);
  let products = 0;
  for (const { vector } of pairs) absorb(vector);
  for (let round = 0; round <= count; round++) {
    const basisSize = Math.min(Math.max(settings.basisSize, defaultBasisSize(count)) + 12, operator.rows - basis.size - 1);
    if (basisSize < 4) return { pairs, products, isSure: true };
    const last = score(pairs[pairs.length - 1].value);
    const size = greatest(pairs.map(({ value }) => cx.abs(value))) || 1;
    const rest = beyondSpan(
      operator,
      basis.columns(),
      minBy([0, -2 * size, 2 * size], (x) => score(cx.complex(x))),
    );
    const search = (tolerance: number, restarts: number, start: Matrix): KrylovOutcome => {
      const outcome = krylovSchur(rest, { ...settings, count: 1, basisSize, tolerance, restarts, start, shifts: undefined });
      products += outcome.products;
      return outcome;
    };
    const rough = search(ROUGH, MOST_RESTARTS, new Random(101 + round).start(operator.rows, 1, operator.isComplex));
    if (score(rough.pairs[0].value) + rough.pairs[0].residual <= last) return { pairs, products, isSure: true };
    const fine = search(settings.tolerance, settings.restarts, rough.vectorsOf(rough.pairs.slice(0, 1)));
    const isBetter = score(fine.pairs[0].value) > last + Math.max(1e-9, 100 * settings.tolerance) * size;
    if (!isBetter || !fine.converged) return { pairs, products, isSure: !isBetter };
    absorb(fine.vectorsOf(fine.pairs.slice(0, 1)));
    pairs = sortBy(rayleighRitz(operator, basis.columns(), false), ({ value }) => -score(value)).slice(0, count);
  }
  return { pairs, products, isSure: true };
}
