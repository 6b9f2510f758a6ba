// Seeded problems in physical units, each with a solution that owes nothing to the function under test.
// A family draws one problem, and throws if the answer is wrong or has not converged.
import assert from 'node:assert/strict';
import { compareMatrices, polynomialGcd } from 'resolvent';
import { optimalControl, optimalSwitching } from 'resolvent/design';
import { gsvds, quasiseparable, ritzStart } from 'resolvent/eigen';
import { tikhonov, truncatedGsvd } from 'resolvent/equations';
import {
  add,
  adjointTimes,
  cx,
  eigenvalues,
  frobenius,
  lu,
  Matrix,
  multiply,
  qr,
  rescaled,
  SparseMatrix,
  scaled,
  shifted,
  sideBySide,
  solveTriangular,
  stacked,
  subtract,
  svd,
} from '#lib';
import { between, rotated, unitary } from './random-models.js';

const range = (n) => [...Array(n).keys()];
const decades = (random, low, high) => 10 ** (low + (high - low) * random.uniform());
const oneOf = (random, choices) => choices[between(random, 0, choices.length - 1)];
const ascending = (values) => values.toSorted((a, b) => a - b);
const near = (actual, wanted, rtol, atol = 0) =>
  assert.ok(Math.abs(actual - wanted) <= atol + rtol * Math.abs(wanted), `${actual} is not ${wanted}`);
const settled = (result) => {
  assert.ok(result.converged, result.warnings.join(' '));
  return result;
};
const sparseDiagonal = (entries) =>
  SparseMatrix.build(entries.length, entries.length, (put) => {
    for (const [k, entry] of entries.entries()) put(k, k, entry);
  });
const asOperator = (M) => ({
  rows: M.rows,
  cols: M.cols,
  apply: (x, y) => y.assign(multiply(M, x)),
  applyAdjoint: (x, y) => y.assign(adjointTimes(M, x)),
});

/** A band is not semiseparable, and the upper part of a matrix of low rank is. Every recurrence gives the determinant. */
function bandsAndLowRank(random) {
  const m = between(random, 1, 3);
  const n = between(random, 2 * m + 2, 14);
  const unit = decades(random, -9, 9);
  const isBanded = random.uniform() < 0.5;
  const above = isBanded ? random.matrix(n) : multiply(random.matrix(n, m), random.matrix(m, n));
  const entry = (i, j) => (j < i - 1 || (isBanded && j > i + m) ? 0 : j > i ? above.re(i, j) : 2 + random.uniform());
  const matrix = Matrix.generate(n, n, entry).scale(unit);
  const given = quasiseparable({ matrix });
  const { banded, semiseparable } = given.classes();
  assert.deepEqual([given.rank, banded, semiseparable], [m, isBanded, !isBanded]);
  if (isBanded) assert.throws(() => given.recurrence('szego'), { code: 'NO_SOLUTION' });
  const z = cx.polar(3 * unit, 1 + random.uniform());
  const wanted = cx.exp(lu(shifted(scaled(matrix, -1), z)).logDeterminant());
  const rebuilt = quasiseparable({ recurrence: given.recurrence(isBanded ? 'multi-term' : 'szego') });
  near(cx.distance(rebuilt.determinant(z).value, wanted), 0, 0, 1e-6 * cx.abs(wanted));
}

/** Stiffnesses over nine decades: the eigenvalues of projections fill the intervals in which they interlace. */
function stiffComparisons(random) {
  const unit = decades(random, -9, 6);
  const spectrum = () => ascending(range(between(random, 2, 6)).map(() => unit * decades(random, 0, 9)));
  const a = spectrum();
  const b = random.uniform() < 0.25 ? a : spectrum();
  const k = between(random, 1, Math.min(a.length, b.length));
  const [A, B] = [a, b].map((values) => rotated(Matrix.diagonal(values), unitary(random, values.length)));
  const noise = 1e-13 * Math.max(...a, ...b);
  const gaps = range(k).map((i) => Math.max(0, a[i] - b[i + b.length - k], b[i] - a[i + a.length - k]));
  const { value, guarantee, U, V } = settled(compareMatrices(A, B, { dimension: k, field: oneOf(random, ['real', 'complex']) }));
  near(value, Math.hypot(...gaps), 1e-7, noise);
  assert.equal(guarantee, 'global');
  near(frobenius(subtract(adjointTimes(U, multiply(A, U)), adjointTimes(V, multiply(B, V)))), value, 1e-7, noise);
  for (const W of [U, V]) near(frobenius(adjointTimes(W, W).addToDiagonal(-1)), 0, 0, 1e-12);
  const cheapest = (left, right, count) => {
    if (count === 0 || left.length < count) return count === 0 ? 0 : Infinity;
    const paired = right.map((other, j) => (left[0] - other) ** 2 + cheapest(left.slice(1), right.toSpliced(j, 1), count - 1));
    return Math.min(cheapest(left.slice(1), right, count), ...paired);
  };
  near(settled(compareMatrices(A, B, { dimension: k, form: 'intertwining' })).value, Math.sqrt(cheapest(a, b, k)), 1e-7, noise);
}

/** The binary digits to which a root is planted. */
const BITS = 60n;

/** Zeng's family, with n common roots on a half circle. The products are exact, and each coefficient is rounded once. */
export function rootsOnCircles(n, rate, inner = 0.5, outer = 1.5) {
  const whole = (x) => BigInt(Math.round(x * 2 ** Number(BITS)));
  const times = (a, b) =>
    range(a.length + b.length - 1).map((k) => a.reduce((total, entry, i) => total + entry * (b[k - i] ?? 0n), 0n));
  const arc = (radius, first) =>
    range(n / 2)
      .map((j) => [1, -2 * radius * Math.cos(((first + j) * Math.PI) / n), radius ** 2].map(whole))
      .reduce(times);
  const rounded = (p) => p.map((entry, k) => (Number((entry << 200n) / p[0]) / 2 ** 200) * rate ** k);
  const common = arc(inner, 1);
  return {
    common: rounded(common),
    polynomials: [arc(outer, 1), arc(inner, n / 2 + 1)].map((other) => rounded(times(common, other))),
  };
}

function commonRoots(random) {
  const n = 2 * between(random, 3, 11);
  const { common, polynomials } = rootsOnCircles(
    n,
    2 ** between(random, -12, 12),
    0.4 + 0.2 * random.uniform(),
    1.3 + random.uniform(),
  );
  const { degree, gcd } = settled(polynomialGcd(polynomials));
  assert.equal(degree, n);
  for (const [k, entry] of gcd.entries()) near(entry, common[k], 1e-3);
}

/** A first-order lag is struck by a pulse, far from both ends of the horizon. The regulator's cost then has a closed form. */
function pulses(random) {
  const rate = decades(random, -3, 6);
  const height = rate * decades(random, -9, 6);
  const horizon = decades(random, 2, 3.7) / rate;
  const width = decades(random, -0.5, 1) / rate;
  const from = horizon * (0.3 + 0.4 * random.uniform());
  const f = (t) => [t >= from && t < from + width ? height : 0];
  const { cost } = settled(
    optimalControl({ A: [[-rate]], B: [[rate]], initial: [0], horizon, f, points: between(random, 2, 30) }),
  );
  // By Parseval's theorem the cost is the integral of |F|² / (ω² + 2 rate²).
  const pole = Math.SQRT2 * rate;
  near(cost, (height / pole) ** 2 * (width + Math.expm1(-pole * width) / pole), 1e-5);
}

/** An inverted pendulum over a long horizon, with a generous range of gains, costs what its regulator does. */
function pendulums(random) {
  const a = decades(random, 0, 4);
  const b = decades(random, -2, 3);
  const r = decades(random, -2, 2);
  const angle = decades(random, -3, 0);
  const reach = b ** 2 / r;
  const x12 = (a + Math.sqrt(a * a + reach)) / reach;
  const x22 = Math.sqrt((2 * x12 + 1) / reach);
  const x11 = x22 * (reach * x12 - a);
  const most = (b / r) * Math.max(x12, x22) * decades(random, 0.2, 6);
  const slowest = Math.min((reach * x22) / 2, (reach * x12 - a) / (reach * x22));
  const { cost } = settled(
    optimalSwitching({
      modes: [
        {
          A: [
            [0, 1],
            [a, 0],
          ],
          B: [[0], [b]],
        },
      ],
      stages: between(random, 1, 2),
      initial: [angle, 0],
      horizon: decades(random, 1.5, 3) / slowest,
      Q: Matrix.identity(2),
      R: [[r]],
      gainRange: [-most, most * oneOf(random, [0, 1, 3])],
    }),
  );
  near(cost, angle ** 2 * x11, 1e-5);
}

const KERNELS = [
  (s, t) => Math.min(s, t) * (Math.max(s, t) - 1),
  (s, t) => 0.25 / (0.0625 + (s - t) ** 2) ** 1.5,
  (s, t) => Math.exp(-(((s - t) / 0.05) ** 2)),
  (s, t) => Math.hypot(s, t),
];
export const STENCILS = [
  [1, -1],
  [1, -2, 1],
  [1, -3, 3, -1],
];

/** An integral equation of the first kind with noisy data, and a derivative to penalise. */
export function illPosed(random, n, kernel = oneOf(random, KERNELS), stencil = oneOf(random, STENCILS)) {
  const at = (k) => (k + 0.5) / n;
  const A = Matrix.generate(n, n, (i, j) => kernel(at(i), at(j))).scale(decades(random, -9, 6));
  const wave = oneOf(random, [0, 0.3, 1]);
  const exact = multiply(A, Matrix.generate(n, 1, (i) => at(i) + wave * Math.sin(7 * at(i))).scale(decades(random, -6, 6)));
  const error = random.matrix(n, 1);
  error.scale((decades(random, -4, -1.5) * frobenius(exact)) / frobenius(error));
  const spacing = decades(random, -6, 3);
  const L = SparseMatrix.from(Matrix.generate(n + 1 - stencil.length, n, (i, j) => (stencil[j - i] ?? 0) / spacing));
  return { A, L, b: add(exact, error), noise: frobenius(error) };
}

/** The minimiser at the parameter that was chosen, by a dense QR factorization. */
function derivativePenalties(random) {
  const { A, L, b, noise } = illPosed(random, between(random, 40, 260));
  const penalty = random.uniform() < 0.3 ? asOperator(L) : L;
  const { x, parameters, residual } = settled(tikhonov(A, b, { noise, penalties: [penalty] }));
  const whole = stacked([scaled(L, Math.sqrt(parameters[0])), A]);
  const data = stacked([Matrix.zeros(L.rows, 1), b]);
  const { Q, R } = qr(whole);
  const objective = (z) => frobenius(subtract(multiply(whole, z), data)) ** 2;
  const excess = objective(x) / objective(solveTriangular(R, adjointTimes(Q, data))) - 1;
  assert.ok(excess <= 1e-4 && residual <= 1.0101 * noise, `the objective is too high by ${excess}`);
}

/** The truncated solution, from a dense GSVD. */
export function byDenseGsvd(A, L, b, terms) {
  const { Q, R } = qr(stacked([scaled(A, 1 / frobenius(A)), scaled(L, 1 / frobenius(L.toDense()))]));
  const { V } = svd(Q.block(A.rows, 0, L.rows, A.cols), { full: true });
  const X = solveTriangular(R, V.columns(A.cols - terms, terms));
  const fit = qr(multiply(A, X));
  return multiply(X, solveTriangular(fit.R, adjointTimes(fit.Q, b)));
}

function truncations(random) {
  const { A, L, b } = illPosed(random, between(random, 40, 200), oneOf(random, KERNELS.slice(0, 3)));
  const count = between(random, 4, 12);
  const { x } = settled(truncatedGsvd(A, b, { penalty: L, count }));
  near(frobenius(subtract(x, byDenseGsvd(A, L, b, count))), 0, 0, 1e-5 * frobenius(x));
}

/** A few soft modes far below the rest, in a pair whose ratios are known. */
function softModes(random) {
  const n = between(random, 50, 250);
  const soft = decades(random, -10, -1);
  const ratios = range(n).map((k) => (k < 5 ? soft * (k + 1) : 0.6 + k / n));
  const unit = decades(random, -9, 9);
  const weights = range(n).map(() => decades(random, 0, 1));
  const columnUnits = range(n).map(() => decades(random, -6, 6));
  const stored = [sparseDiagonal(ratios.map((ratio, k) => unit * ratio * weights[k])), sparseDiagonal(weights)];
  const turn = unitary(random, n);
  const pair = stored.map(oneOf(random, [(M) => M, asOperator, (M) => rescaled(multiply(M, turn), undefined, columnUnits)]));
  const count = between(random, 1, 3);
  const isSmallest = random.uniform() < 0.5;
  const { values } = settled(isSmallest ? gsvds(...pair, { which: 'smallest', count }) : gsvds(pair[1], pair[0], { count }));
  for (const [k, value] of values.entries()) near(isSmallest ? value : 1 / value, unit * ratios[k], 1e-4);
}

export function arnoldi(A, start, steps) {
  let V = qr(start).Q;
  while (V.cols < steps) V = qr(sideBySide([V, multiply(A, V.columns(V.cols - 1))])).Q;
  return eigenvalues(adjointTimes(V, multiply(A, V)));
}

/** What Arnoldi's method attains from one start, it attains again from the start that is returned. */
function attainedValues(random) {
  const n = between(random, 20, 100);
  const unit = decades(random, -6, 9);
  const eigenvalue = oneOf(random, [
    (k) => k + 1,
    (k) => (k + 1) ** 2,
    (k) => 1 / (k + 1),
    () => random.normal(),
    () => cx.complex(random.normal(), random.normal()),
  ]);
  const A = Matrix.diagonal(range(n).map(eigenvalue)).scale(unit);
  const steps = between(random, 2, 16);
  const values = arnoldi(A, random.matrix(n, 1), steps);
  const { attainable, vector } = settled(ritzStart(A, values));
  assert.ok(attainable, 'refused');
  const again = arnoldi(A, vector, steps);
  for (const value of values) near(Math.min(...again.map((z) => cx.distance(z, value))), 0, 0, 1e-6 * frobenius(A));
}

export const FAMILIES = {
  quasiseparable: bandsAndLowRank,
  compareMatrices: stiffComparisons,
  polynomialGcd: commonRoots,
  optimalControl: pulses,
  optimalSwitching: pendulums,
  tikhonov: derivativePenalties,
  truncatedGsvd: truncations,
  gsvds: softModes,
  ritzStart: attainedValues,
};
