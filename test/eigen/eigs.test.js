import { Worker } from 'node:worker_threads';
import { describe, expect, test } from 'vitest';
import {
  adjointTimes,
  cx,
  dot,
  eig,
  eigenvalues,
  frobenius,
  liveSparseFactors,
  Matrix,
  multiply,
  multiplyInto,
  Random,
  SparseMatrix,
  SparseSum,
  singularValues,
  sparseLu,
  subtract,
} from '#lib';
import { eigs, svds } from '../../src/entries/eigen.js';
import { convectionDiffusion2d } from '../../src/gallery/index.js';
import { tallAndThin, tridiagonal } from '../support/large-models.js';
import { between } from '../support/random-models.js';

function randomSparse(seed, rows, cols = rows, complex = false) {
  return SparseMatrix.build(rows, cols, (put) => {
    const random = new Random(seed);
    for (let k = 0; k < 4 * Math.max(rows, cols); k++)
      put(between(random, 0, rows - 1), between(random, 0, cols - 1), random.normal(), complex ? random.normal() : 0);
    for (let k = 0; k < Math.min(rows, cols); k++) put(k, k, (8 * k) / rows + 1);
  });
}
const matrixFree = (A) => ({
  rows: A.rows,
  cols: A.cols,
  isComplex: A.isComplex,
  apply: (x, y) => multiplyInto(y, A, x),
  applyAdjoint: (x, y) => multiplyInto(y, A, x, { opA: 'C' }),
});
const SCORES = { rightmost: (z) => z.re, largest: cx.abs };

function expectBest(result, all, score, count) {
  expect(result.warnings).toEqual([]);
  const wanted = all.map(score).sort((a, b) => b - a);
  expect(result.values).toHaveLength(count);
  for (const [k, z] of result.values.entries()) expect(score(z)).toBeNear(wanted[k], 1e-8, 1e-9);
}

describe.each([false, true])('with complex = %s', (complex) => {
  const A = randomSparse(1, 150, 150, complex);
  const B = tridiagonal(150, 0.2, 1, 0.1);
  const [all, ofPencil] = [eigenvalues(A), eigenvalues(A, B)];

  test('the sparse LU and sparse products agree with dense ones, for any shift', () => {
    const X = new Random(1).matrix(150, 2, true);
    const sum = new SparseSum(150, [A, undefined]);
    for (const shift of [0, 3, cx.complex(1, 2)]) {
      const [factors, M] = [sum.factor([1, shift]), sum.at([1, shift])];
      for (const opA of ['N', 'C'])
        expect(frobenius(subtract(multiply(M.toDense(), factors.solve(X, opA), { opA }), X))).toBeLessThan(1e-9);
      for (const opA of ['N', 'T', 'C'])
        expect(frobenius(subtract(multiply(M, X, { opA }), multiply(M.toDense(), X, { opA })))).toBeLessThan(1e-12);
      factors.dispose();
      expect(() => factors.solve(X)).toFailWith('INVALID_ARGUMENT', /freed/);
    }
  });
  test.each(['auto', 'krylov-schur', 'arpack', 'two-sided'])(
    'method %s finds each end of a matrix, an operator and a pencil',
    (method) => {
      for (const [which, score] of Object.entries(SCORES)) {
        for (const form of [A, matrixFree(A)]) expectBest(eigs(form, { which, count: 4, method }), all, score, 4);
        expectBest(eigs(A, { which, count: 3, method, B }), ofPencil, score, 3);
      }
      for (const target of [cx.complex(4), cx.complex(3, 1)]) {
        const near = (z) => -cx.distance(z, target);
        expectBest(eigs(A, { target, count: 3, method }), all, near, 3);
        expectBest(eigs(A, { target, count: 3, method, B }), ofPencil, near, 3);
      }
    },
  );
  test('the two-sided method gives left vectors and condition numbers', () => {
    const dense = eig(A, { left: true });
    const { values, left, conditions } = eigs(A, { which: 'rightmost', count: 3, method: 'two-sided' });
    for (const [k, z] of values.entries()) {
      const j = dense.values.findIndex((w) => cx.distance(z, w) < 1e-8);
      expect(conditions[k]).toBeNear(1 / cx.abs(dot(dense.left.columns(j), dense.vectors.columns(j))), 1e-7);
      expect(frobenius(subtract(adjointTimes(A, left.columns(k)), left.columns(k).clone(true).scale(cx.conj(z))))).toBeLessThan(
        1e-9,
      );
    }
  });
  test('restarts with arbitrary shifts, and warm starts, reach the same eigenvalues', () => {
    expectBest(eigs(A, { which: 'rightmost', count: 2, shifts: [1, cx.complex(3, 1)] }), all, SCORES.rightmost, 2);
    const cold = eigs(A, { which: 'rightmost', method: 'krylov-schur' });
    const warm = eigs(A, { which: 'rightmost', method: 'krylov-schur', start: cold.vectors });
    expectBest(warm, all, SCORES.rightmost, 1);
    expect(warm.stats.products).toBeLessThan(cold.stats.products / 2);
  });
  test.each([
    [120, 80],
    [80, 120],
    [90, 90],
  ])('svds of a %s by %s matrix agrees with the dense SVD', (rows, cols) => {
    const M = randomSparse(2, rows, cols, complex);
    const values = [...singularValues(M)];
    for (const [options, score] of [
      [{}, (s) => s],
      [{ method: 'arpack' }, (s) => s],
      [{ which: 'smallest' }, (s) => -s],
      [{ target: 4 }, (s) => -Math.abs(s - 4)],
    ]) {
      const result = svds(M, { count: 3, ...options });
      expectBest(result, values, score, 3);
      expect(frobenius(subtract(multiply(M, result.V), multiply(result.U, Matrix.diagonal(result.values))))).toBeLessThan(1e-10);
    }
    expectBest(svds(matrixFree(M), { count: 2 }), values, (s) => s, 2);
  });
});

test.each(['krylov-schur', 'two-sided'])(
  'harmonic extraction by %s finds interior eigenvalues with no factorization',
  (method) => {
    const A = tridiagonal(120, 0.1, (k) => k, 0.3);
    const result = eigs(matrixFree(A), { target: 40.2, count: 2, method, basisSize: 50 });
    expectBest(result, eigenvalues(A), (z) => -Math.abs(z.re - 40.2), 2);
    expect(result.stats.factorizations).toBe(0);
  },
);

test('the symmetric ARPACK driver finds the top of a Laplacian', () => {
  const result = eigs(tridiagonal(100, 1, -2, 1), { which: 'rightmost', method: 'arpack', hermitian: true });
  expect(result).toMatchObject({ method: 'arpack', converged: true });
  expect(result.values[0].re).toBeNear(2 * Math.cos(Math.PI / 101) - 2, 1e-9);
});

describe('the rightmost eigenvalue is found with no hint', () => {
  test.each([100, 900])('in a tall, thin spectrum of %s modes', (modes) => {
    const { A, rightmost } = tallAndThin(modes);
    expect(cx.distance(eigs(A, { which: 'rightmost' }).values[0], rightmost)).toBeLessThan(1e-7);
  });
  test('in a stiff one', () => {
    const exact = -4 * 101 ** 2 + 4 * Math.sqrt(101 ** 4 - 505 ** 2) * Math.cos(Math.PI / 101);
    expect(eigs(convectionDiffusion2d(100), { which: 'rightmost' }).values[0].re).toBeNear(exact, 1e-9);
  });
  test('and an operator that defeats the method says so', () => {
    const result = eigs(matrixFree(tallAndThin(900).A), { which: 'rightmost', maxIterations: 10 });
    expect(result).toMatchObject({ converged: false, warnings: [expect.any(String)] });
  });
});

describe('awkward input', () => {
  test.each(['auto', 'arpack', 'two-sided'])('the identity and the zero matrix work with %s', (method) => {
    expect(eigs(SparseMatrix.identity(100), { count: 3, method }).values.map(({ re }) => Number(re.toFixed(12)))).toEqual([
      1, 1, 1,
    ]);
    expect(eigs({ shape: [100, 100], entries: [] }, { method }).values.map(cx.abs)).toEqual([0]);
  });
  test('a singular shift is moved', () => {
    const A = tridiagonal(100, 0, (k) => k, 0.5);
    for (const count of [1, 3]) expectBest(eigs(A, { target: 7, count }), eigenvalues(A), (z) => -Math.abs(z.re - 7), count);
    expect(sparseLu({ shape: [3, 3], entries: [[0, 1, 1]] }).isSingular).toBe(true);
  });
  test.each(['krylov-schur', 'arpack'])(
    'with %s, an operator that throws or returns NaN leaves the next solve sound',
    (method) => {
      const A = tridiagonal(100, 0.1, (k) => k, 0.1);
      const failing = (fail) => ({
        rows: 100,
        calls: 0,
        apply(x, y) {
          return this.calls++ < 30 ? multiplyInto(y, A, x) : fail(y);
        },
      });
      expect(() =>
        eigs(
          failing((y) => y.fill(Number.NaN)),
          { method },
        ),
      ).toFailWith('NOT_FINITE', /operator/);
      expect(() =>
        eigs(
          failing(() => JSON.parse('{')),
          { method },
        ),
      ).toThrow(SyntaxError);
      expect(eigs(A, { method })).toMatchObject({ converged: true, method });
    },
  );
  test('a solve inside an ARPACK operator goes to our own engine', () => {
    const A = tridiagonal(60, 0.1, (k) => k, 0.1);
    let inner;
    const apply = (x, y) => {
      inner ??= eigs(A, { method: 'arpack' });
      multiplyInto(y, A, x);
    };
    expect(eigs({ rows: 60, apply }, { method: 'arpack' }).values[0].re).toBeNear(inner.values[0].re, 1e-12);
    expect(inner.method).toBe('krylov-schur');
  });
  test('worker threads may call ARPACK at once', async () => {
    const url = (path) => new URL(`../../dist/src/${path}.js`, import.meta.url).href;
    const script = `Promise.all([import('${url('entries/eigen')}'), import('${url('gallery/index')}')]).then(([{ eigs }, { convectionDiffusion2d }]) =>
      require('node:worker_threads').parentPort.postMessage(Array.from({ length: 8 }, () => eigs(convectionDiffusion2d(30), { method: 'arpack' }).values[0].re)))`;
    const inWorker = () =>
      new Promise((resolve, reject) =>
        new Worker(script, { eval: true, execArgv: [] }).on('message', resolve).on('error', reject),
      );
    const exact = -4 * 961 - 4 * Math.sqrt(961 ** 2 - 155 ** 2) * Math.cos(Math.PI / 31);
    for (const value of (await Promise.all([inWorker(), inWorker(), inWorker()])).flat()) expect(value).toBeNear(exact, 1e-9);
  });
  test('aborting leaves no factors behind', () => {
    const before = liveSparseFactors();
    for (const patience of [3, 10, 25]) {
      let asked = 0;
      const signal = {
        get aborted() {
          return ++asked > patience;
        },
      };
      expect(() => eigs(tallAndThin(300).A, { which: 'rightmost', B: SparseMatrix.identity(600), signal })).toFailWith('ABORTED');
    }
    expect(liveSparseFactors()).toBeLessThanOrEqual(before);
  });
});

describe('an eigenvalue far beyond a dense cluster is found', () => {
  const n = 1200;
  const beside = (cluster, block) =>
    SparseMatrix.build(n, n, (put) => {
      for (let k = 0; k < n - 2; k++) put(k, k, cluster(k));
      for (const [i, row] of block.entries()) for (const [j, entry] of row.entries()) put(n - 2 + i, n - 2 + j, entry);
    });
  test('the largest, on the other side', () => {
    const A = beside((k) => 0.5 * Math.cos(k), [[-0.8]]);
    expect(eigs(A, { count: 2 }).values[0].re).toBeNear(-0.8, 1e-10);
  });
  test.each([
    ['regular', 1],
    ['singular', 0],
  ])('the largest of a pencil with a %s B', (_, last) => {
    const B = beside(
      () => 2,
      [
        [2, 0],
        [0, last],
      ],
    );
    const A = beside(
      (k) => (-4 * k) / (n - 3),
      [
        [0.02, 0],
        [0, -1],
      ],
    );
    expect(eigs(A, { B }).values[0].re).toBeNear(-2, 1e-10);
  });
  test('the rightmost, off the axis', () => {
    const A = beside(
      (k) => -1 + Math.cos(k),
      [
        [3, 0.2],
        [-0.2, 3],
      ],
    );
    expect(eigs(A, { which: 'rightmost', count: 3 }).values[0].re).toBeNear(3, 1e-10);
  });
});
