/**
 * Corrects a cluster of eigenvalues of T(z) together, as an invariant pair (X, S) with
 * sum A_i X f_i(S) = 0 (Kressner 2009). It converges fast even where they are multiple or defective.
 */
import {
  accumulate,
  add,
  blocks,
  type Complex,
  cx,
  frobenius,
  LU,
  largestEntry,
  Matrix,
  multiply,
  normalized,
  qr,
  Random,
  scaled,
  schur,
  shifted,
  sideBySide,
  singularValues,
  solveTriangular,
  stacked,
} from '#lib';
import { type MatrixFunction, monomial, type ScalarFunction, type Term } from '../../forms/matrix-function.js';
import { range, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';

const MOST_STEPS = 20;
/** The backward error, in rounding errors, at which a pair counts as exact. */
const EXACT = 64;
/** The stack [X; X S; …] needs this much rank to pin the pair down. */
const FULL_RANK = 1e-7;

interface Pair {
  X: Matrix;
  S: Matrix;
}

const valueAt = (f: ScalarFunction, S: Matrix): Matrix => (S.rows === 1 ? Matrix.vector([f.value(S.get(0))]) : f.ofMatrix(S));

/** The top right block of f([[S, E], [0, R]]): a derivative if R is S, a divided difference if it is scalar. */
function coupling(f: ScalarFunction, S: Matrix, E: Matrix, R: Matrix): Matrix {
  if (S.rows === 1) return scaled(E, f.derivative(S.get(0)));
  // Scaled to the size of S, so that E does not drive the scaling and squaring of an exponential.
  const weight = (frobenius(S) || 1) / (frobenius(E) || 1);
  return scaled(
    f
      .ofMatrix(
        blocks([
          [S, scaled(E, weight)],
          [0, R],
        ]),
      )
      .block(0, S.cols, S.rows, R.cols),
    1 / weight,
  );
}

/** sum A_i part(f_i) */
function combine(terms: readonly Term<ScalarFunction>[], part: (f: ScalarFunction) => Matrix): Matrix {
  return terms.map(({ matrix, f }) => (matrix ? multiply(matrix, part(f)) : part(f))).reduce((total, M) => add(total, M));
}

/** ((z - centre) / unit)^degree */
function localPower(degree: number, centre: Complex, unit: number): ScalarFunction {
  const power = monomial(degree);
  const local = (z: Complex): Complex => cx.scale(cx.minus(z, centre), 1 / unit);
  return {
    isReal: centre.im === 0,
    value: (z) => power.value(local(z)),
    derivative: (z) => cx.scale(power.derivative(local(z)), 1 / unit),
    ofMatrix: (S) => power.ofMatrix(shifted(S, cx.scale(centre, -1)).scale(1 / unit)),
  };
}

/** The same pair with an orthonormal stack and a triangular S, and the equations that keep it so. */
function normalize({ X, S }: Pair, centre: Complex, unit: number): Pair & { constraints: Term<ScalarFunction>[] } {
  const k = S.rows;
  for (let depth = Math.ceil(k / X.rows); ; depth++) {
    const powers = range(depth).map((degree) => localPower(degree, centre, unit));
    const { Q, R } = qr(stacked(powers.map((f) => multiply(X, valueAt(f, S)))));
    const values = singularValues(R);
    if (depth < k && values[k - 1] < FULL_RANK * values[0]) continue;
    for (let j = 0; j < k; j++) if (cx.abs(R.get(j, j)) < EPS * values[0]) R.set(j, j, EPS * values[0]);
    const form = schur(solveTriangular(R, multiply(R, S), { side: 'right' }));
    const W = multiply(Q, form.Q);
    const constraints = powers.map((f, p) => ({ matrix: W.block(p * X.rows, 0, X.rows, k).adjoint(), f }));
    return { X: W.block(0, 0, X.rows, k).clone(), S: form.T, constraints };
  }
}

/** One Newton step, a column at a time since S is triangular. Undefined if its equations are singular. */
function newtonStep(
  T: MatrixFunction<ScalarFunction>,
  { X, S }: Pair,
  constraints: Term<ScalarFunction>[],
  residual: Matrix,
  size: number,
): Pair | undefined {
  const n = X.rows;
  const k = S.rows;
  const dX = Matrix.zeros(n, k, true);
  const dS = Matrix.zeros(k, k, true);
  const both = (part: (f: ScalarFunction) => Matrix): Matrix =>
    stacked([combine(T.terms, part), combine(constraints, part).scale(size)]);
  for (let j = 0; j < k; j++) {
    const z = S.get(j, j);
    const border = both((f) => multiply(X, coupling(f, S, Matrix.identity(k, true), Matrix.identity(k, true).scale(z))));
    const pinned = constraints
      .map(({ matrix, f }) => scaled(matrix ?? X, cx.scale(f.value(z), size)))
      .reduce((total, M) => add(total, M));
    const jacobian = sideBySide([stacked([T.at(z), pinned]), border]);
    const rhs = Matrix.zeros(n + k, 1, true).assign(residual.columns(j));
    if (j > 0) accumulate(rhs, both((f) => add(multiply(dX, valueAt(f, S)), multiply(X, coupling(f, S, dS, S)))).columns(j));
    if (!Number.isFinite(largestEntry(jacobian))) return undefined;
    const factored = new LU(jacobian);
    if (factored.isSingular) return undefined;
    factored.solveInPlace(rhs).scale(-1);
    dX.assign(rhs.block(0, 0, n, 1), 0, j);
    dS.assign(rhs.block(n, 0, k, 1), 0, j);
  }
  return { X: add(X, dX), S: add(S, dS) };
}

/**
 * The eigenvalues near the guesses, or undefined if Newton's method fails or strays further than
 * `reach`. `unit` is a length over which T changes much.
 */
export function correctCluster(
  T: MatrixFunction<ScalarFunction>,
  guesses: readonly Complex[],
  unit: number,
  reach: number,
): Complex[] | undefined {
  const k = guesses.length;
  const centre = cx.complex(sum(guesses.map((z) => z.re)) / k, sum(guesses.map((z) => z.im)) / k);
  const size = T.size(centre) + unit * frobenius(T.derivativeAt(centre));
  if (!Number.isFinite(size)) return undefined;
  // Equal guesses are moved apart. The differences of their vectors then hold a Jordan chain, if there is one.
  const nudge = 1e-8 * Math.min(unit, 1e4 * reach);
  const starts = guesses.map((z, j) =>
    guesses.slice(0, j).some((w) => cx.distance(z, w) < nudge) ? cx.plus(z, cx.polar(nudge, j)) : z,
  );
  const random = new Random();
  const vectors = starts.map((z) => normalized(T.factorNear(z).solveInPlace(random.start(T.order).scale(EPS * size))));
  let pair: Pair | undefined = { X: sideBySide(vectors), S: Matrix.diagonal(starts).asComplex() };
  let previous = Infinity;
  for (let step = 0; pair && step < MOST_STEPS; step++) {
    if (!Number.isFinite(frobenius(pair.X) + frobenius(pair.S)) || frobenius(pair.X) === 0) return undefined;
    const { X, S, constraints } = normalize(pair, centre, unit);
    const values = range(k).map((j) => S.get(j, j));
    if (values.some((z) => guesses.every((guess) => cx.distance(z, guess) > reach))) return undefined;
    const residual = combine(T.terms, (f) => multiply(X, valueAt(f, S)));
    // The place of an eigenvalue is itself rounded, which shows in the residual through T'.
    const error = frobenius(residual) / (EPS * size * (1 + cx.abs(centre) / unit) * Math.sqrt(k));
    if (error <= 1 && step > 0) return values;
    if (error <= EXACT && error > previous / 4) return values;
    previous = error;
    pair = newtonStep(T, { X, S }, constraints, residual, size);
    if (!pair && error <= EXACT) return values;
  }
  return undefined;
}

/** Groups of points, each linked by steps no longer than `gap`. */
export function clusters(points: readonly Complex[], gap: number): Complex[][] {
  let groups: Complex[][] = [];
  for (const z of points) {
    const touches = (group: Complex[]): boolean => group.some((w) => cx.distance(z, w) <= gap);
    groups = [...groups.filter((group) => !touches(group)), [...groups.filter(touches).flat(), z]];
  }
  return groups;
}
