import { accumulate, add, type Complex, cx, dot, frobenius, Matrix, multiplyInto, normalized, scaled, subtract } from '#lib';
import { krylovSchur } from '../../eigen/krylov/krylov-schur.js';
import { adjointOf, complexified, type Operator } from '../../eigen/krylov/operator.js';
import type { Eigenpair } from '../../eigen/krylov/pencil.js';
import { adjointProducts, type Products, productOf, requireInverse } from '../../eigen/krylov/products.js';
import type { Boundary } from '../../forms/boundary.js';
import { edgeOf } from '../../forms/boundary.js';
import { monomial } from '../../forms/matrix-function.js';
import type { Gains } from '../../forms/transfer.js';
import type { IterationControl, Meter } from '../../support/control.js';
import { maxBy } from '../../support/lists.js';
import { clamp, EPS } from '../../support/numbers.js';
import { followEdge } from '../criss-cross/criss-cross.js';
import { OutwardSearch } from '../criss-cross/outward-search.js';
import { GainProfile } from '../level-set/gain-profile.js';
import { COMPLEX } from '../perturbations/complex.js';
import { Projection } from '../subspace/projection.js';

/** The outermost eigenvalue of an operator, and the outermost that a small perturbation can give it, with no factorization. */

export interface Reached extends Eigenpair {
  /** ‖A x - value x‖ */
  residual: number;
  converged: boolean;
}

export interface Effort {
  meter: Meter;
  /** For each eigensolve by products. */
  restarts: number;
}

const BASIS = 30;
/** With a solve to turn to, products get only this many restarts. */
const RESTARTS_BEFORE_SOLVES = 10;
/** The finest residual, as a share of the norm. */
const FINEST = 4 * EPS;

/** The eigenpair of the highest score. `near` is one of a problem much like this one. */
function best(
  A: Products,
  score: (z: Complex) => number,
  accuracy: number,
  { meter, restarts }: Effort,
  near?: Eigenpair,
): Reached {
  meter.countEigensolve();
  const settings = { count: 1, basisSize: Math.min(BASIS, A.rows - 1), meter };
  const checked = ({ value, vector }: Eigenpair): Reached => {
    const unit = normalized(value.im === 0 && !A.isComplex ? vector.real() : vector);
    const residual = frobenius(add(productOf(A, unit), unit, cx.scale(value, -1)));
    return { value, vector: unit, residual, converged: residual <= 100 * accuracy * A.size };
  };
  const plainly = (): Reached => {
    const tolerance = (accuracy * A.size) / (cx.abs(near?.value ?? cx.complex(0)) || A.size);
    const outcome = krylovSchur(A, {
      ...settings,
      score,
      tolerance,
      restarts: A.solve ? RESTARTS_BEFORE_SOLVES : restarts,
      start: near?.vector,
    });
    return checked({ value: outcome.pairs[0].value, vector: outcome.vectorsOf(outcome.pairs.slice(0, 1)) });
  };
  const plain = A.solve && near ? undefined : plainly();
  if (plain && (plain.converged || !A.solve)) return plain;
  const around = (guess: Complex): Reached => {
    const shift = cx.plus(guess, cx.complex(1e-3 * cx.abs(guess) || 1e-9 * A.size));
    requireInverse(A, shift);
    const back = (theta: Complex): Complex => cx.plus(shift, cx.divide(cx.complex(1), theta));
    const inverse: Operator = { rows: A.rows, isComplex: true, apply: (x, y) => A.solve?.(shift, x, y, 'N') };
    const count = near ? 1 : 4;
    const outcome = krylovSchur(inverse, {
      ...settings,
      count,
      score: cx.abs,
      tolerance: FINEST,
      restarts: RESTARTS_BEFORE_SOLVES,
      start: near?.vector,
    });
    const found = outcome.pairs.slice(0, count).map((pair) => {
      const value = back(pair.value);
      const vector = outcome.vectorsOf([pair]);
      if (A.isComplex || Math.abs(value.im) > 1e-10 * cx.abs(value)) return checked({ value, vector });
      return checked({ value: cx.complex(value.re), vector: scaled(vector, cx.conj(maxBy(vector.entries(), cx.abs))) });
    });
    return maxBy(found, ({ value, converged }) => (converged ? score(value) : -Infinity));
  };
  const found = (near ? [near.value] : [cx.complex(0), plain?.value ?? cx.complex(0)]).map(around);
  return maxBy(found, ({ value, converged }) => (converged ? score(value) : -Infinity));
}

export function outermostOf(A: Products, boundary: Boundary, effort: Effort, accuracy = FINEST): Reached {
  const found = best(A, boundary.position, accuracy, effort);
  return A.isComplex || found.value.im >= 0 ? found : { ...found, value: cx.conj(found.value), vector: found.vector.conj() };
}

/** A + u v^H, whose solves follow from A's by Sherman and Morrison's formula. */
function perturbed(given: Products, u: Matrix, v: Matrix): Products {
  const A = u.isComplex || v.isComplex ? { ...given, ...complexified(given), cols: given.cols, isComplex: true } : given;
  const left = u.clone(A.isComplex);
  const right = v.clone(A.isComplex);
  const weight = Matrix.zeros(1, 1, A.isComplex);
  const plus = (x: Matrix, y: Matrix, column: Matrix, row: Matrix): void =>
    void multiplyInto(y, column, multiplyInto(weight, row, x, { opA: 'C' }), { beta: 1 });
  const solved = new Map<string, Matrix>();
  return {
    ...A,
    apply(x, y) {
      A.apply(x, y);
      plus(x, y, left, right);
    },
    applyAdjoint(x, y) {
      adjointOf(A).apply(x, y);
      plus(x, y, right, left);
    },
    solve:
      A.solve &&
      ((shift, x, y, op) => {
        const key = `${op} ${shift.re} ${shift.im}`;
        const [column, row] = op === 'N' ? [u, v] : [v, u];
        const image = solved.get(key) ?? Matrix.zeros(A.rows, 1, true);
        if (!solved.has(key)) A.solve?.(shift, column.asComplex(), image, op);
        solved.set(key, image);
        A.solve?.(shift, x, y, op);
        accumulate(y, image, cx.scale(cx.divide(dot(row, y), cx.plus(dot(row, image), cx.complex(1))), -1));
      }),
  };
}

/** The eigenvectors only enrich a subspace, so their residual need be no finer than this share of ε. */
const ROUGH = { first: 1e-2, later: 1e-6 };

/** The vector turned so that it is real, if it is a multiple of a real one. */
function straightened(x: Matrix): Matrix {
  const turned = scaled(x, cx.polar(1, -cx.arg(dot(x.conj(), x)) / 2));
  return frobenius(turned.imag()) <= 1e-9 ? normalized(turned.real()) : x;
}

/**
 * Each rank-one step, Δ = ε y x^H from the last eigenvectors (Guglielmi and Overton 2011), gives a new eigenvector. The outermost point
 * that their span reaches is the next iterate (Kressner and Vandereycken 2014), and ‖A x - value x‖ is ε. Undefined if the eigensolver stalls at once.
 */
export function outermostByProducts(
  A: Products,
  boundary: Boundary,
  epsilon: number,
  effort: Effort,
  control: IterationControl,
): Omit<Reached, 'residual'> | undefined {
  const accuracyOf = (share: number): number => clamp((share * epsilon) / A.size, FINEST, 1e-6);
  const first = outermostOf(A, boundary, effort, accuracyOf(ROUGH.first));
  const projection = new Projection(A.rows, [{ f: monomial(1) }, { matrix: A, f: monomial(0, -1) }]);
  const reduced: Gains = {
    meter: effort.meter,
    isReal: !A.isComplex,
    scale: A.size,
    inputs: A.rows,
    outputs: [A.rows],
    response: (z) => projection.pseudoInverseAt(z),
    spectrum: () => ({ values: [first.value], blur: (points) => points.map(() => 0) }),
    atInfinity: () => 'zero',
  };
  const base = boundary.position(first.value);
  let [latest, found, left]: [Reached, Eigenpair?, Eigenpair?] = [first];
  while (latest.converged && control.next('a rank-one step', found && boundary.position(found.value))) {
    // A real basis keeps the symmetry of a real matrix, and lets the iterate reach the real axis.
    const parts = A.isComplex || !latest.vector.isComplex ? [latest.vector] : [latest.vector.real(), latest.vector.imag()];
    for (const vector of [...(found ? [found.vector] : []), ...parts]) projection.add(vector);
    const start = maxBy([latest.value, found?.value ?? latest.value], boundary.position);
    const search = new OutwardSearch(new GainProfile(reduced, COMPLEX, edgeOf(boundary)), 1 / epsilon, base);
    const t = A.isComplex ? boundary.parameter(start) : Math.abs(boundary.parameter(start));
    const edge = followEdge(search, search.edge(t, Math.max(base + epsilon, boundary.position(start))), control.tolerance);
    if (!edge.sample) break;
    const gained: number = found ? edge.value - boundary.position(found.value) : Infinity;
    const value = boundary.point(edge.value, edge.t);
    found = gained > 0 ? { value, vector: straightened(projection.leastAt(value)) } : found;
    if (!found || gained <= control.tolerance * (edge.value - base) + edge.noise) return found && { ...found, converged: true };

    const { vector } = found;
    const accuracy = accuracyOf(left ? ROUGH.later : ROUGH.first);
    const mirror = cx.conj(value);
    const attaining = perturbed(A, subtract(scaled(vector, value), productOf(A, vector)), vector);
    const score = (z: Complex): number => boundary.position(z) - 0.1 * cx.distance(z, mirror);
    const adjoint = adjointProducts(attaining);
    left = best(adjoint, score, accuracy, effort, (left || A.solve) && { value: mirror, vector: (left ?? found).vector });
    const turn = cx.times(boundary.normal(edge.t), cx.polar(epsilon, cx.arg(dot(left.vector, vector))));
    const u = scaled(left.vector, vector.isComplex || left.vector.isComplex ? turn : turn.re);
    latest = best(perturbed(A, u, vector), boundary.position, accuracy, effort, found);
  }
  return found && { ...found, converged: false };
}
