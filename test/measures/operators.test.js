import {
  fieldOfValues,
  hinfNorm,
  numericalAbscissa,
  numericalRadius,
  pseudospectralAbscissa,
  pseudospectralRadius,
  spectralAbscissa,
  spectralRadius,
  transientGrowth,
  verify,
} from 'resolvent';
import { eigs, gsvds } from 'resolvent/eigen';
import { lowRankStein, tikhonov, truncatedGsvd } from 'resolvent/equations';
import { convectionDiffusion2d, grcar } from 'resolvent/gallery';
import { expect, test } from 'vitest';
import {
  add,
  asDense,
  cx,
  dot,
  eig,
  frobenius,
  lu,
  Matrix,
  multiply,
  multiplyInto,
  Random,
  SparseMatrix,
  shifted,
  subtract,
} from '#lib';

const operatorOf = (A) => ({
  rows: A.rows,
  cols: A.cols,
  isComplex: A.isComplex,
  apply: (x, y) => multiplyInto(y, A, x),
  applyAdjoint: (x, y) => multiplyInto(y, A, x, { opA: 'C' }),
});

function withSolve(A) {
  const held = new Map();
  const solve = (shift, x, y, op) => {
    const key = `${shift.re} ${shift.im}`;
    if (!held.has(key)) held.set(key, lu(shifted(asDense(A), cx.scale(shift, -1))));
    y.assign(held.get(key).solve(x, op));
  };
  return { ...operatorOf(A), solve };
}

const banded = (n, entry) => SparseMatrix.from(Matrix.generate(n, n, (i, j) => (Math.abs(i - j) <= 2 ? entry(i, j) : 0)));
const drawn = (seed, complex) => {
  const random = new Random(seed);
  return banded(220, () => (complex ? cx.complex(random.normal(), random.normal()) : random.normal()));
};

test.each([false, true])('each measure of an operator agrees with that of its matrix; complex: %s', (complex) => {
  const A = drawn(1, complex);
  for (const [measure, options] of [
    [spectralAbscissa],
    [spectralRadius],
    [numericalAbscissa],
    [numericalRadius],
    [pseudospectralAbscissa, { epsilon: 0.01 }],
    [pseudospectralRadius, { epsilon: 0.01 }],
  ]) {
    const result = measure(operatorOf(A), options);
    expect(result).toMatchObject({
      value: expect.toBeNear(measure(A, options).value, 1e-8),
      guarantee: 'local',
      converged: true,
    });
    expect(verify(operatorOf(A), JSON.parse(JSON.stringify(result))).ok).toBe(true);
    expect(verify(operatorOf(drawn(2, complex)), result).ok).toBe(false);
  }
});

test('a small operator gets the global methods, and a stiff one uses its solve', () => {
  expect(pseudospectralAbscissa(operatorOf(grcar(20)), { epsilon: 0.1 })).toMatchObject({
    value: pseudospectralAbscissa(grcar(20), { epsilon: 0.1 }).value,
    guarantee: 'global',
  });
  const stiff = banded(210, (i, j) => (i === j ? -(1.09 ** i) : j === i + 1 ? 0.1 : 0));
  expect(spectralAbscissa(withSolve(stiff)).value).toBeNear(-1, 1e-7);
  expect(pseudospectralAbscissa(withSolve(stiff), { epsilon: 0.1 }).value).toBeNear(
    pseudospectralAbscissa(stiff, { epsilon: 0.1 }).value,
    1e-6,
  );
  expect(() => spectralAbscissa({ ...operatorOf(stiff), solve: (_shift, x, y) => y.assign(x) })).toFailWith(
    'INVALID_ARGUMENT',
    /^A\.solve/,
  );
});

test('a three-dimensional grid is answered by products, with no factorization', () => {
  const side = 27;
  const cube = SparseMatrix.build(side ** 3, side ** 3, (put) => {
    for (let k = 0; k < side ** 3; k++)
      for (const step of [1, side, side * side]) {
        put(k, k, -2);
        if (Math.floor(k / step) % side === 0) continue;
        put(k, k - step, 1);
        put(k - step, k, 1);
      }
  });
  const result = pseudospectralAbscissa(cube, { epsilon: 0.01 });
  expect(result).toMatchObject({
    value: expect.toBeNear(0.01 - 6 + 6 * Math.cos(Math.PI / 28), 1e-9),
    converged: true,
    stats: { factorizations: 0 },
  });
});

test('an operator that misbehaves gets a typed error', () => {
  const good = operatorOf(drawn(1));
  const broken = () => {
    throw new RangeError('the mesh is missing');
  };
  const b = Matrix.zeros(220, 1).fill(1);
  for (const call of [
    spectralRadius,
    fieldOfValues,
    transientGrowth,
    (A) => tikhonov(A, b, { noise: 1 }),
    (A) => gsvds(A, good),
    (A) => lowRankStein(A, b),
  ]) {
    expect(() => call({ ...good, apply: (_x, y) => y.fill(Number.NaN) })).toFailWith('NOT_FINITE', /^A\.apply/);
    expect(() => call({ ...good, apply: broken })).toFailWith('INVALID_ARGUMENT', /threw: the mesh is missing/);
    expect(() => call({ ...good, applyAdjoint: good.apply })).toFailWith('INVALID_ARGUMENT', /not the adjoint/);
  }
  expect(() => numericalAbscissa({ rows: 220, apply: good.apply })).toFailWith('INVALID_ARGUMENT', /applyAdjoint is required/);
  expect(() => hinfNorm(good)).toFailWith('UNSUPPORTED', /entries/);
});

test('the equations and the generalized SVD take operators', () => {
  const [A, L, b] = [drawn(3), banded(220, (i, j) => (i === j ? 5 : 1)), new Random(5).matrix(220, 1)];
  expect(gsvds(operatorOf(A), operatorOf(L), { count: 1 }).values[0]).toBeNear(gsvds(A, L, { tolerance: 1e-6 }).values[0], 1e-5);
  const blur = banded(220, (i, j) => 0.3 - 0.1 * Math.abs(i - j));
  const [given, stored] = [operatorOf(blur), blur].map((M) => tikhonov(M, b, { noise: 9 }).x);
  expect(frobenius(subtract(given, stored))).toBeLessThan(1e-8);
  expect(lowRankStein(operatorOf(blur), b)).toMatchObject({ converged: true });
  expect(() => lowRankStein(operatorOf(A), b)).toFailWith('UNSTABLE');
});

test('the truncated GSVD keeps the terms that stand above the noise', () => {
  const n = 60;
  const A = Matrix.generate(n, n, (i, j) => Math.exp(-(((i - j) / 6) ** 2)));
  const difference = Matrix.generate(n - 1, n, (i, j) => Number(j === i + 1) - Number(i === j));
  const [truth, error] = [Matrix.generate(n, 1, (i) => 1 + Math.sin(i / 12)), new Random(1).matrix(n, 1).scale(0.02)];
  const b = add(multiply(A, truth), error);
  const { x, residual, values, converged } = truncatedGsvd(operatorOf(A), b, { penalty: difference, noise: frobenius(error) });
  expect([converged, residual <= 1.01 * frobenius(error)]).toEqual([true, true]);
  expect(frobenius(subtract(x, truth))).toBeLessThan(0.02 * frobenius(truth));
  expect(truncatedGsvd(A, b, { penalty: difference, count: values.length - 1 }).residual).toBeGreaterThan(
    1.01 * frobenius(error),
  );
  expect([...truncatedGsvd(Matrix.diagonal([4, 2, 1e-9]), [[4], [4], [4]], { count: 2 }).x.data]).toEqual(
    [1, 2, 0].map((entry) => expect.toBeNear(entry, 0, 1e-12)),
  );
});

test('balancing first draws the field of values in around badly scaled oscillators', () => {
  const A = SparseMatrix.build(1200, 1200, (put) => {
    for (let k = 0; k < 600; k++) {
      put(k, k + 600, 1);
      put(k + 600, k, -((8 * k + 8) ** 2));
      put(k + 600, k + 600, -0.1 * k);
    }
  });
  const radius = (model, options) => Math.max(...fieldOfValues(model, options).map(cx.abs)) / 4800;
  expect(radius(A)).toBeNear(1, 0.01);
  expect(radius(operatorOf(A))).toBeNear(1, 0.05);
  expect(radius(A, { balance: false })).toBeGreaterThan(100);
});

test('two-sided Krylov-Schur finds the best-conditioned eigenvalue', () => {
  const A = banded(150, (i, j) => (i === j ? 1 + i : j === i + 1 ? 0.2 + i / 50 : 0));
  const { vectors, left, values } = eig(A, { left: true });
  const conditions = values.map((_, k) => 1 / cx.abs(dot(left.columns(k), vectors.columns(k))));
  const found = eigs(operatorOf(A), { which: 'best-conditioned' });
  expect([found.converged, found.conditions[0]]).toEqual([true, expect.toBeNear(Math.min(...conditions), 1e-6)]);
});

test.each([
  ['mild', 'continuous', (i, j) => (i === j ? -1 - i / 50 : j === i + 1 && i < 4 ? 4 : 0)],
  ['stiff', 'continuous', (i, j) => (i === j ? -(1.1 ** i) : j === i + 1 && i < 3 ? 9 : 0)],
  ['sampled', 'discrete', (i, j) => (i === j ? 0.9 - i / 200 : j === i + 1 && i < 3 ? 0.7 : 0)],
])('Krylov products find the transient peak of a %s matrix', (_name, time, entry) => {
  const A = banded(100, entry);
  const [found, dense] = ['krylov', 'dense'].map((method) => transientGrowth(A, { time, method }));
  expect([found.converged, found.peak.value, found.peak.time]).toEqual([
    true,
    expect.toBeNear(dense.peak.value, 1e-6),
    expect.toBeNear(dense.peak.time, 1e-2),
  ]);
  expect(transientGrowth(A, { time, method: 'krylov', maxProducts: 20 }).converged).toBe(false);
});

test('a large dissipative matrix has no transient growth', () => {
  expect(transientGrowth(convectionDiffusion2d(33))).toMatchObject({ peak: { value: 1, time: 0 }, converged: true });
});
