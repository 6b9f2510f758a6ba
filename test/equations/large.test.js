import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  add,
  eigenvalues,
  hermitianEigenvalues,
  inverse,
  Matrix,
  multiply,
  norm,
  Random,
  SparseMatrix,
  scaled,
  singularValues,
  solve,
  subtract,
} from '#lib';
import { gsvds, parametricBounds } from '../../src/entries/eigen.js';
import {
  balancedTruncation,
  gramians,
  h2Norm,
  hankelSingularValues,
  lowRankLyapunov,
  lowRankSolve,
  lowRankStein,
  lyapunov,
  parametricLyapunov,
  stein,
  tikhonov,
} from '../../src/entries/equations.js';
import { convectionDiffusion2d } from '../../src/gallery/index.js';
import { stateSpace, transferFunction, verify } from '../../src/index.js';
import { evenly } from '../support/brute-force.js';
import { checked, expectValue } from '../support/checked.js';
import { byKronecker, conduction, distance, stencil } from '../support/equations.js';
import { tridiagonal } from '../support/large-models.js';
import { between, seeds, stableMatrix, stableSystem } from '../support/random-models.js';
import { slowTest } from '../support/thorough.js';

const outer = (U, V = U) => multiply(U, V, { opB: 'C' });
const dense = (M) => M.toDense?.() ?? M;
const weighted = (matrices, weights) =>
  matrices.reduce((total, M, q) => add(total, M, weights[q]), Matrix.zeros(matrices[0].rows));

describe('low-rank Lyapunov and Stein equations', () => {
  test('agree with the dense solvers', () => {
    fc.assert(
      fc.property(seeds, fc.boolean(), fc.boolean(), (random, complex, mass) => {
        const n = between(random, 1, 25);
        const [B, E] = [random.matrix(n, between(random, 1, 3)), mass ? random.matrix(n).addToDiagonal(2 * n) : undefined];
        const A = multiply(E ?? Matrix.identity(n), stableMatrix(random, n, { complex }));
        const { Z, converged } = lowRankLyapunov(SparseMatrix.from(A), B, { E });
        expect([converged, Z.isComplex]).toEqual([true, complex]);
        expect(distance(outer(Z), lyapunov(A, outer(B), { E }).X)).toBeLessThan(1e-7);
        const D = stableMatrix(random, n, { complex, time: 'discrete' });
        expect(distance(outer(lowRankStein(D, B).Z), stein(D, outer(B)).X)).toBeLessThan(1e-7);
      }),
    );
  });

  test('have low rank on a large grid', () => {
    const B = new Random().matrix(3600, 2);
    for (const { Z, residual } of [
      lowRankLyapunov(convectionDiffusion2d(60), B),
      lowRankStein(
        stencil(60, () => [0.25, 0.15, 0.2, 0.2, 0.1]),
        B,
      ),
    ]) {
      expect(residual).toBeLessThan(1e-10);
      expect(Z.cols).toBeLessThan(120);
    }
  });

  test('say when the rank limit stops them, and refuse an unstable A', () => {
    const B = new Random().matrix(400, 1);
    for (const [solver, stable, unstable] of [
      [lowRankLyapunov, tridiagonal(400, 1, -2, 1), tridiagonal(400, 1, -1.9, 1)],
      [lowRankStein, tridiagonal(400, 0.49, 0, 0.49), tridiagonal(400, 0.55, 0, 0.55)],
    ]) {
      const { converged, residual, Z } = solver(stable, B, { maxRank: 4 });
      expect([converged, Z.cols <= 4, residual > 1e-6]).toEqual([false, true, true]);
      expect(() => solver(unstable, B)).toFailWith('UNSTABLE', /eigenvalue (0\.09|-?1\.09)/);
      expect(solver(stable, Matrix.zeros(400, 1))).toMatchObject({ converged: true, residual: 0 });
    }
  });
});

describe('lowRankSolve', () => {
  test.each(['adi', 'none'])('with preconditioner %s agrees with the Kronecker form', (preconditioner) => {
    fc.assert(
      fc.property(seeds, fc.boolean(), (random, complex) => {
        const [m, n] = [between(random, 1, 14), between(random, 1, 12)];
        const terms = evenly(0, 1, between(random, 2, 4)).map((_, k) => [
          random.matrix(m, m, complex).addToDiagonal(k === 0 ? 3 * m : 0),
          random.matrix(n).addToDiagonal(k === 0 ? 3 * n : 0),
        ]);
        const C = random.matrix(m, n);
        const { U, V, converged } = lowRankSolve(
          terms.map(([A, B]) => ({ A, B })),
          C,
          { preconditioner },
        );
        expect(converged).toBe(true);
        expect(distance(outer(U, V), byKronecker(terms, C))).toBeLessThan(1e-6);
      }),
    );
  });

  test('solves the Gramian equation of a bilinear heat equation, and reports its true residual', () => {
    const [A, N] = [conduction(24, () => true), stencil(24, (x) => [0, 0, 0, 0, x < 0.05 ? 12 : 0])];
    const b = Matrix.generate(576, 1, (k) => Number(k % 24 === 0));
    const [terms, C] = [[{ A }, { B: A }, { A: N, B: N }], { U: scaled(b, -1), V: b }];
    const { U, V, residual, converged } = lowRankSolve(terms, C);
    const X = outer(U, V);
    expect(distance(add(add(multiply(A, X), multiply(X, A)), multiply(N, multiply(X, N))), outer(C.U, C.V))).toBeNear(
      residual,
      1e-3,
    );
    expect([converged, U.cols < 70]).toEqual([true, true]);
    expect(lowRankSolve(terms, C, { maxRank: 5 })).toMatchObject({ converged: false, residual: expect.any(Number) });
  });
});

describe('parametric problems', () => {
  const pointsIn = (random, count, size, low, high) =>
    Array.from({ length: count }, () => Array.from({ length: size }, () => low + (high - low) * random.uniform()));
  const theta = (mu) => [1, ...mu];

  test('no bound on an eigenvalue or a singular value is ever crossed', () => {
    fc.assert(
      fc.property(
        seeds,
        fc.boolean(),
        fc.constantFrom('subspace', 'plain'),
        fc.constantFrom('eigenvalue', 'singular-value'),
        (random, complex, method, of) => {
          const n = between(random, 1, 30);
          const matrices = [0, 1, 2]
            .map(() => random.matrix(n, n, complex))
            .map((M) => (of === 'eigenvalue' ? add(M, M.adjoint()) : M));
          const { at } = parametricBounds(
            { matrices, theta, training: pointsIn(random, 30, 2, 0, 0.4) },
            { method, of, maxSamples: between(random, 1, 8) },
          );
          for (const mu of pointsIn(random, 20, 2, -0.2, 0.8)) {
            const A = weighted(matrices, theta(mu));
            const [truth, { lower, upper }] = [
              of === 'eigenvalue' ? hermitianEigenvalues(A)[0] : singularValues(A).at(-1),
              at(mu),
            ];
            expect(lower <= truth && truth <= upper).toBe(true);
          }
        },
      ),
      { numRuns: 60 },
    );
  });

  test.each(['eigenvalue', 'singular-value'])('the %s of a sparse family with repeated eigenvalues is bracketed', (of) => {
    const matrices = [() => true, (x) => x < 0.3, (_, y) => y < 0.3].map((inside) => conduction(16, inside));
    const negated = (mu) => theta(mu).map((weight) => -weight);
    const training = [[0, 0], ...pointsIn(new Random(), 60, 2, 0, 1)];
    const { at, converged } = parametricBounds({ matrices, theta: negated, training }, { of, tolerance: 1e-2 });
    expect(converged).toBe(true);
    for (const mu of pointsIn(new Random(2), 10, 2, 0, 1)) {
      const [truth, { lower, upper }] = [hermitianEigenvalues(weighted(matrices, negated(mu)))[0], at(mu)];
      expect(lower <= truth && truth <= upper).toBe(true);
    }
  });

  test('the subspaces need at most half the samples', () => {
    const random = new Random();
    const family = {
      matrices: [0, 1, 2].map(() => random.matrix(80)).map((M) => add(M, M.adjoint())),
      theta,
      training: pointsIn(random, 200, 2, 0, 0.2),
    };
    const [fast, plain] = ['subspace', 'plain'].map((method) => parametricBounds(family, { method }));
    expect(fast.gap).toBeLessThanOrEqual(1e-4);
    expect(2 * fast.samples.length).toBeLessThanOrEqual(plain.samples.length);
    expect(() => parametricBounds({ ...family, theta: () => [1] })).toFailWith('INVALID_ARGUMENT', /theta must give 3/);
    expect(() => parametricBounds({ ...family, matrices: [random.matrix(3)] })).toFailWith(
      'INVALID_ARGUMENT',
      /matrices\[0\] must be symmetric/,
    );
  });

  test('the reduced Lyapunov solution is within its error bound', () => {
    const matrices = [() => true, (x) => x < 0.5, (x, y) => x > 0.5 && y > 0.5].map((inside) => conduction(15, inside));
    const [B, E] = [Matrix.zeros(225, 1).fill(1), stencil(15, (x) => [0, 0, 0, 0, 1 + x])];
    const spec = { matrices, theta, training: pointsIn(new Random(), 40, 2, 0, 2), B, E };
    for (const tolerance of [0.3, 1e-5]) {
      const { basis, at, converged } = parametricLyapunov(spec, { tolerance });
      expect([converged, basis.cols < 150]).toEqual([true, true]);
      for (const mu of pointsIn(new Random(5), 3, 2, 0, 2)) {
        const [{ core, errorBound }, { X }] = [at(mu), lyapunov(weighted(matrices, theta(mu)), outer(B), { E })];
        expect(norm(subtract(outer(multiply(basis, core), basis), X), 'frobenius')).toBeLessThanOrEqual(errorBound);
        expect(errorBound).toBeLessThan(10 * tolerance * norm(X, 'frobenius'));
      }
    }
    expect(parametricLyapunov(spec, { maxRank: 3 }).converged).toBe(false);
    expect(() => parametricLyapunov({ ...spec, training: [[-3, 0]] })).toFailWith('UNSTABLE', /negative definite/);
  });
});

describe('Gramians and what follows from them', () => {
  const systems = (check) =>
    fc.assert(
      fc.property(seeds, fc.boolean(), fc.constantFrom('continuous', 'discrete'), fc.boolean(), (random, complex, time, mass) => {
        const n = between(random, 2, 9);
        const [A, B, C] = [
          stableMatrix(random, n, { complex, time }),
          random.matrix(n, between(random, 1, 3)),
          random.matrix(between(random, 1, 3), n),
        ];
        const E = mass ? random.matrix(n).addToDiagonal(n) : undefined;
        const solver = time === 'discrete' ? stein : lyapunov;
        const model = stateSpace({ A: E ? multiply(E, A) : A, B: E ? multiply(E, B) : B, C, E, time });
        check(model, solver(A, outer(B)).X, solver(A.adjoint(), outer(C.adjoint())).X, random);
      }),
    );

  test('agree with the dense solutions', () =>
    systems((model, P, Q) => {
      expect(distance(outer(gramians(model).controllability), P)).toBeLessThan(1e-9);
      const squares = eigenvalues(multiply(P, Q))
        .map(({ re }) => re)
        .sort((a, b) => b - a);
      for (const [k, value] of hankelSingularValues(model).entries())
        expect(value ** 2).toBeNear(squares[k], 1e-8, 1e-10 * squares[0]);
      const energy = outer(multiply(model.C, P), model.C);
      expectValue(
        checked(h2Norm, model),
        Math.sqrt(evenly(0, 1, 3).reduce((total, _, k) => total + (k < energy.rows ? energy.re(k, k) : 0), 0)),
        1e-9,
      );
    }));

  test('the error of balanced truncation lies between the next Hankel value and its bound', () =>
    systems((model, _P, _Q, random) => {
      const order = between(random, 0, model.A.rows - 1);
      const { model: small, error, errorBound, hankelSingularValues: values } = balancedTruncation(model, { order });
      expect(small.A.rows).toBe(order);
      expect(error.value).toBeLessThanOrEqual(errorBound * (1 + 1e-6) + 1e-11 * values[0]);
      expect(error.value).toBeGreaterThanOrEqual(values[order] * (1 - 1e-5) - 1e-11 * values[0]);
    }));

  test('small Hankel values keep their digits', () => {
    // Both Gramians are the Hilbert matrix of order 10.
    const ones = Matrix.zeros(10, 1).fill(1);
    const values = hankelSingularValues(stateSpace({ A: Matrix.diagonal(evenly(-0.5, -9.5, 10)), B: ones, C: ones.transpose() }));
    expect(values[9]).toBeNear(1.0931538193e-13, 1e-6);
  });

  test('h2Norm has closed forms, and is infinite where it should be', () => {
    expectValue(checked(h2Norm, transferFunction([1], [1, 0.2, 1])), Math.sqrt(1 / 0.4), 1e-13);
    expectValue(checked(h2Norm, stateSpace({ A: [[0.5]], D: 2, time: 'discrete' })), Math.sqrt(4 + 4 / 3), 1e-14);
    expectValue(
      checked(
        h2Norm,
        stateSpace({
          A: [
            [-1, 0],
            [1, -1],
          ],
          E: [
            [1, 0],
            [0, 0],
          ],
          B: [[1], [0]],
          C: [[0, 1]],
        }),
      ),
      Math.SQRT1_2,
      1e-13,
    );
    for (const model of [[[1]], transferFunction([1, 2], [1, 1])]) expect(checked(h2Norm, model).value).toBe(Infinity);
    const model = stableSystem(new Random(), { time: 'discrete' });
    expect(verify(model, { ...h2Norm(model), value: 1e-3, lower: 0 }).ok).toBe(false);
    expect(() => hankelSingularValues([[1]])).toFailWith('UNSTABLE', /needs a stable/);
  });

  slowTest('a large sparse model gets the same answers in low rank', () => {
    const A = tridiagonal(1001, 90, -201, 110);
    const [B, C] = [Matrix.generate(1001, 1, (k) => Math.sin(k / 50)), Matrix.zeros(1, 1001).fill(1)];
    const [sparse, whole] = [A, dense(A)].map((M) => stateSpace({ A: M, B, C }));
    const { model, error, errorBound } = balancedTruncation(sparse, { order: 4 });
    expect(checked(h2Norm, sparse).value).toBeNear(h2Norm(whole).value, 1e-9);
    expect([model.A.rows, error.value <= errorBound, error.value > errorBound / 10]).toEqual([4, true, true]);
  });
});

describe('regularisation', () => {
  const n = 120;
  const A = Matrix.generate(n, n, (i, j) => 0.25 / n / (0.0625 + ((i - j) / n) ** 2) ** 1.5);
  const truth = Matrix.generate(n, 1, (i) => Math.sin((Math.PI * i) / n) + 0.5 * Math.sin((2 * Math.PI * i) / n));
  const error = new Random().matrix(n, 1).scale(0.02);
  const [b, noise] = [add(multiply(A, truth), error), norm(error)];
  const difference = (weights) => SparseMatrix.from(Matrix.generate(n + 1 - weights.length, n, (i, j) => weights[j - i] ?? 0));

  test.each([[[[1]]], [[[1, -1]]], [[[1], [1, -1], [1, -2, 1]]]])(
    'tikhonov with the penalties %j meets the discrepancy and the normal equations',
    (stencils) => {
      const penalties = stencils.map(difference);
      const { x, parameters, residual, converged } = tikhonov(A, b, { noise, penalties, tolerance: 1e-9, maxIterations: 300 });
      expect(converged).toBe(true);
      expect(residual).toBeNear(1.01 * noise, 1e-8);
      const normal = weighted(
        [A, ...penalties].map((M) => outer(dense(M).adjoint())),
        [1, ...parameters],
      );
      expect(distance(x, solve(normal, multiply(A.adjoint(), b)))).toBeLessThan(1e-5);
      expect(distance(x, truth)).toBeLessThan(0.05);
    },
  );

  test('tikhonov ignores the scale and order of its penalties, and says when the noise is out of reach', () => {
    const [L, M] = [difference([1, -1]), difference([1])];
    expect(
      distance(tikhonov(A, b, { noise, penalties: [L, M] }).x, tikhonov(A, b, { noise, penalties: [scaled(M, 1e3), L] }).x),
    ).toBeLessThan(1e-3);
    expect(tikhonov([[1], [1]], [[1], [-1]], { noise: 0.1 }).converged).toBe(false);
    expect(norm(tikhonov(A, b, { noise: 1e6 }).x)).toBe(0);
  });

  test.each(['multidirectional', 'davidson'])('gsvds by the %s method gives the singular values of A B^-1', (method) => {
    for (const [order, complex] of [
      [5, true],
      [90, false],
      [60, true],
    ]) {
      const random = new Random(order);
      const [first, second] = [
        random.matrix(order + 20, order, complex),
        random.matrix(order).addToDiagonal(3 * Math.sqrt(order)),
      ];
      const all = singularValues(multiply(first, inverse(second)));
      for (const which of ['largest', 'smallest']) {
        const { values, c, U, X, converged } = gsvds(first, second, { which, count: 3, method });
        expect(converged).toBe(true);
        for (const [k, value] of values.entries()) expect(value).toBeNear(all.at(which === 'largest' ? k : -1 - k), 1e-9);
        expect(distance(multiply(first, X), multiply(U, Matrix.diagonal(c)))).toBeLessThan(1e-12);
      }
    }
  });
});

test('global Arnoldi stops at an invariant subspace', () => {
  const A = [
    [-0.9, 0],
    [-1.8, -0.9],
  ];
  const { Z, converged } = lowRankStein(A, Matrix.diagonal([0, 1]));
  expect(converged).toBe(true);
  expect(norm(Z) ** 2).toBeNear(1 / (1 - 0.81), 1e-12);
});
