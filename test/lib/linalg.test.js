import { spawnSync } from 'node:child_process';
import { Worker } from 'node:worker_threads';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { adjointTimes, frobenius, orthonormalize, Random, solveShifted, subtract, timesAdjoint } from '#lib';
import * as la from '../../lib/index.js';
import { native } from '../../lib/native.js';
import { between, seeds } from '../support/random-models.js';

const { Matrix, multiply } = la;
const BUILT = new URL('../../dist/lib/index.js', import.meta.url).href;
const expectSame = (A, B) => expect(frobenius(subtract(A, B))).toBeLessThanOrEqual(1e-12 * (1 + frobenius(B)));
const expectUnitary = (Q) => expectSame(adjointTimes(Q, Q), Matrix.identity(Q.cols));
const sandwich = (Q, M, Z) => timesAdjoint(multiply(Q, M), Z);

describe.each([false, true])('with complex = %s', (complex) => {
  const holds = (name, check) =>
    test(name, () =>
      fc.assert(
        fc.property(
          seeds,
          (random) => void check((m, n = m) => random.matrix(m, n, complex), between(random, 1, 9), between(random, 1, 9)),
        ),
      ),
    );

  holds('a product is the sum over the inner index', (make, m, n) => {
    const [A, B] = [make(m, n), make(m, 3)];
    const C = multiply(A, B, { opA: 'C', alpha: 2 });
    expectSame(C, Matrix.generate(n, 3, (i, j) => la.dot(A.columns(i), B.columns(j))).scale(2));
  });
  holds('LU solves a system and its adjoint', (make, n) => {
    const [A, B] = [make(n).addToDiagonal(8), make(n, 2)];
    expectSame(multiply(A, la.solve(A, B)), B);
    expectSame(adjointTimes(A, la.lu(A).solve(B, 'C')), B);
  });
  holds('a triangular solve works from either side', (make, n) => {
    const [R, B] = [la.qr(make(n).addToDiagonal(8)).R, make(n)];
    expectSame(multiply(R, la.solveTriangular(R, B)), B);
    expectSame(multiply(la.solveTriangular(R.adjoint(), B, { side: 'right', triangle: 'lower' }), R.adjoint()), B);
  });
  holds('the Cholesky factor reproduces its matrix', (make, n) => {
    const X = make(n);
    const A = adjointTimes(X, X).addToDiagonal(1);
    expectSame(adjointTimes(la.cholesky(A), la.cholesky(A)), A);
  });
  holds('QR and the SVD reproduce a matrix of any shape', (make, m, n) => {
    const A = make(m, n);
    for (const full of [false, true]) {
      const { Q, R } = la.qr(A, { full });
      expectUnitary(Q);
      expectSame(multiply(Q, R), A);
      const { U, values, V } = la.svd(A, { full });
      expectUnitary(V);
      expectSame(sandwich(U.columns(0, values.length), Matrix.diagonal(values), V.columns(0, values.length)), A);
    }
  });
  holds('Hessenberg, Schur and balanced forms are similar to the matrix', (make, n) => {
    const A = make(n);
    const { H, Q } = la.hessenberg(A);
    expectSame(sandwich(Q, H, Q), A);
    const form = la.schur(A, { complex: true });
    expectSame(sandwich(form.Q, form.T, form.Q), A);
    expectSame(
      Matrix.generate(n, n, (i, j) => (i < j ? 0 : form.T.get(i, j))),
      Matrix.diagonal(form.values),
    );
    const { balanced, scales } = la.balance(A);
    expectSame(multiply(Matrix.diagonal(scales), balanced), multiply(A, Matrix.diagonal(scales)));
  });
  holds('reordering moves the chosen eigenvalues to the front', (make, n) => {
    const [A, B] = [make(n), make(n)];
    const form = la.reorderSchur(la.schur(A), (z) => z.re < 0);
    expectSame(sandwich(form.Q, form.T, form.Q), A);
    const pair = la.reorderQz(la.qz(A, B), (z) => z.re < 0);
    expectSame(sandwich(pair.Q, pair.S, pair.Z), A);
    expectSame(sandwich(pair.Q, pair.T, pair.Z), B);
    for (const { values, count } of [form, pair]) expect(values.map((z) => z.re < 0)).toEqual(values.map((_, k) => k < count));
  });
  holds('eigenvectors satisfy their equations', (make, n) => {
    const [A, B] = [make(n), make(n).addToDiagonal(8)];
    const { values, vectors, left } = la.eig(A, { B, left: true });
    expectSame(multiply(A, vectors), multiply(multiply(B, vectors), Matrix.diagonal(values)));
    expectSame(adjointTimes(left, A), multiply(Matrix.diagonal(values), adjointTimes(left, B)));
    const plain = la.eig(A);
    expectSame(multiply(A, plain.vectors), multiply(plain.vectors, Matrix.diagonal(plain.values)));
    const H = la.add(A, A.adjoint());
    const hermitian = la.eigHermitian(H);
    expectSame(sandwich(hermitian.vectors, Matrix.diagonal(hermitian.values), hermitian.vectors), H);
    expect(la.eigHermitian(H, { largest: 1 }).values[0]).toBeNear(la.hermitianEigenvalues(H)[n - 1], 1e-12, 1e-13);
  });
  test('the blocked QZ agrees with the classical one, infinite eigenvalues included', () => {
    const random = new Random(3);
    const [A, B] = [random.matrix(170, 170, complex), random.matrix(170, 170, complex)];
    B.columns(0, 5).fill(0);
    const { S, Q, Z, values } = la.qz(A, B);
    expectSame(sandwich(Q, S, Z), A);
    for (const list of [values, la.eigenvalues(A, B)])
      expect(list.filter((z) => !(Math.hypot(z.re, z.im) < 1e8))).toHaveLength(5);
  });
});

test('the exponential of a rotation generator is the rotation', () => {
  for (const t of [1e-3, 0.5, 40])
    expectSame(
      la.expm([
        [0, t],
        [-t, 0],
      ]),
      Matrix.from([
        [Math.cos(t), Math.sin(t)],
        [-Math.sin(t), Math.cos(t)],
      ]),
    );
});

test('shifted triangular solves agree with dense ones', () => {
  const random = new Random(5);
  const { T } = la.schur(random.matrix(41), { complex: true });
  const [shifts, B] = [random.matrix(3, 1, true).scale(9), random.matrix(41, 3, true)];
  for (const op of ['N', 'C']) {
    const X = solveShifted({ A: T }, shifts, B.clone(), op);
    for (let k = 0; k < 3; k++)
      expectSame(X.columns(k), la.lu(la.scaled(T, -1).addToDiagonal(shifts.get(k))).solve(B.columns(k), op));
  }
});

test('a column in the span of the others is reported as zero', () => {
  expect(
    orthonormalize(
      Matrix.from([
        [1, 3],
        [0, 0],
      ]),
      1,
    ),
  ).toBe(0);
});

test('a wrapped buffer is worked on in place', () => {
  const data = new Float64Array(9);
  la.multiplyInto(
    Matrix.wrap(data, 2, 2, { stride: 3, offset: 4 }),
    Matrix.identity(2),
    Matrix.from([
      [1, 2],
      [3, 4],
    ]),
  );
  expect([...data]).toEqual([0, 0, 0, 0, 1, 3, 0, 2, 4]);
});

test('a sparse matrix sums its repeats and sorts its rows', () => {
  const entries = Array.from({ length: 200 }, (_, k) => [(k * 37) % 100, 0, 1]);
  expect(la.SparseMatrix.from({ shape: [100, 1], entries }).toJSON().entries).toEqual(
    Array.from({ length: 100 }, (_, i) => [i, 0, 2]),
  );
});

describe('the addon refuses', () => {
  const I = () => Matrix.identity(3);
  test('a detached buffer', () => {
    const A = Matrix.identity(20);
    structuredClone(A.data.buffer, { transfer: [A.data.buffer] });
    for (const use of [() => multiply(A, A), () => la.eig(A), () => la.lu(A), () => la.norm(A, 'one')])
      expect(use).toFailWith('INVALID_ARGUMENT', /detached/);
  });
  test('a buffer that a getter detaches during the call', () => {
    const A = Matrix.identity(20);
    const detach = () => structuredClone(A.data.buffer, { transfer: [A.data.buffer] }) && 20;
    const B = Object.defineProperty({ ...Matrix.identity(20) }, 'rows', { get: detach });
    expect(() => native.product('N', 'N', 1, 0, 0, 0, A, B, Matrix.zeros(20))).toFailWith('INVALID_ARGUMENT', /detached/);
  });
  test('sizes and strides that do not fit the buffer', () => {
    for (const change of [
      { rows: 4, stride: 4 },
      { stride: 2 },
      { stride: 4 },
      { cols: -1 },
      { cols: 1.5 },
      { rows: Number.NaN },
      { isComplex: true },
      { data: new Float32Array(9) },
    ]) {
      expect(() => native.norm('F', { ...I(), ...change })).toFailWith('INVALID_ARGUMENT');
    }
    expect(() => Matrix.wrap(new Float64Array(8), 3, 3)).toFailWith('INVALID_ARGUMENT', /needs 9/);
    expect(() => multiply(I(), Matrix.zeros(2))).toFailWith('SHAPE_MISMATCH', /3 by 3.*2 by 2/);
  });
  test('an output that overlaps an input, but not a disjoint block', () => {
    const M = new Random(1).matrix(4);
    expect(() => la.multiplyInto(M.block(1, 1, 2, 2), M.block(0, 0, 2, 2), Matrix.identity(2))).toFailWith(
      'INVALID_ARGUMENT',
      /overlaps/,
    );
    expectSame(la.multiplyInto(M.block(2, 0, 2, 2), M.block(0, 0, 2, 2), Matrix.identity(2)), M.block(0, 0, 2, 2));
  });
  test('pivots out of range', () => {
    const factored = la.lu(I());
    factored.pivots[1] = 99;
    expect(() => factored.solve(I())).toFailWith('INVALID_ARGUMENT', /pivots/);
  });
  test('any mix of arguments without crashing', () => {
    const random = new Random(9);
    const pool = () => [
      I(),
      Matrix.zeros(3, 1),
      Matrix.zeros(3, 1, true),
      Matrix.identity(3, true),
      Matrix.zeros(0),
      Int32Array.of(1, 0, 1),
      'N',
      'C',
      0,
      1,
      -1,
      undefined,
      null,
      {},
    ];
    for (const [name, routine] of Object.entries(native).filter(
      ([name, value]) => typeof value === 'function' && !/Threads|arpackBegin|sparseFree/.test(name),
    )) {
      for (let trial = 0; trial < 300; trial++) {
        try {
          routine(...Array.from({ length: between(random, 0, 9) }, () => pool()[between(random, 0, 13)]));
        } catch (error) {
          expect(error.code, name).toMatch(/INVALID_ARGUMENT|SHAPE_MISMATCH|LIBRARY_FAILURE/);
        }
      }
    }
  });
  test('a singular or indefinite matrix by name', () => {
    expect(() =>
      la.solve(
        [
          [1, 1],
          [1, 1],
        ],
        [[1], [1]],
      ),
    ).toFailWith('SINGULAR');
    expect(() =>
      la.cholesky([
        [1, 2],
        [2, 1],
      ]),
    ).toFailWith('NOT_POSITIVE_DEFINITE');
  });
});

test('LAPACK prints nothing, whether we or it reject the input', () => {
  const script = `
    const { eigenvalues, Matrix } = await import('${BUILT}');
    const { native } = await import('${BUILT.replace('index', 'native')}');
    for (const act of [() => eigenvalues(Matrix.zeros(3).fill(NaN)), () => native.luCondition(Matrix.identity(2), -1)])
      try { act(); } catch (error) { console.log(error.code); }`;
  const { stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' });
  // Only ELF lets the addon replace the handler that prints.
  if (process.platform === 'linux') expect(stdout + stderr).toBe('NOT_FINITE\nLIBRARY_FAILURE\n');
  else expect(stdout).toMatch(/NOT_FINITE.*LIBRARY_FAILURE/s);
});

test('the addon runs in several worker threads at once', async () => {
  const script = `import('${BUILT}').then((la) => require('node:worker_threads').parentPort.postMessage(la.norm(la.Matrix.zeros(150).fill(2))))`;
  const inWorker = () =>
    new Promise((resolve, reject) => new Worker(script, { eval: true, execArgv: [] }).on('message', resolve).on('error', reject));
  for (const value of await Promise.all([inWorker(), inWorker(), inWorker()])) expect(value).toBeNear(300, 1e-13);
});

test('the BLAS thread count can be read and set', () => {
  const before = la.blasThreads();
  la.setBlasThreads(2);
  expect(la.blasThreads()).toBe(2);
  la.setBlasThreads(before);
  expect(() => la.setBlasThreads(0)).toFailWith('INVALID_ARGUMENT');
});
