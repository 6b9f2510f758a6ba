import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { add, eigenvalues, inverse, Matrix, multiply, norm, pseudoInverse, Random, scaled, subtract } from '#lib';
import { lyapunov, matrixSecant, mixedLyapunov, riccati, secantInverse, stein, sylvester } from '../../src/entries/equations.js';
import { jordan } from '../../src/gallery/index.js';
import { byKronecker, distance } from '../support/equations.js';
import { between, rotated, seeds, unitary } from '../support/random-models.js';
import { slowTest } from '../support/thorough.js';

const I = (n) => Matrix.identity(n);
const gram = (M) => multiply(M, M, { opB: 'C' });

describe('linear equations agree with their Kronecker form', () => {
  const cases = (check) => fc.assert(fc.property(seeds, fc.boolean(), fc.boolean(), fc.boolean(), check), { numRuns: 60 });
  function expectSolves({ X, residual }, terms, C) {
    expect(residual).toBeLessThan(1e-14);
    expect(distance(X, byKronecker(terms, C))).toBeLessThan(1e-8);
    expect(X.isComplex).toBe([C, ...terms.flat()].some((M) => M.isComplex));
  }

  test('Sylvester', () =>
    cases((random, complex, complexRight, masses) => {
      const [m, n] = [between(random, 1, 20), between(random, 1, 16)];
      const [A, B, C] = [random.matrix(m, m, complex), random.matrix(n), random.matrix(m, n, complexRight)];
      const [E, F] = masses ? [random.matrix(m), random.matrix(n)] : [];
      expectSolves(
        sylvester(A, B, C, { E, F }),
        [
          [A, F ?? I(n)],
          [E ?? I(m), B],
        ],
        C,
      );
    }));

  test('Lyapunov and Stein', () =>
    cases((random, complex, hermitian, mass) => {
      const n = between(random, 1, 16);
      const [A, E, G] = [random.matrix(n, n, complex), mass ? random.matrix(n) : undefined, random.matrix(n)];
      const [Q, M] = [hermitian ? gram(G) : G, E ?? I(n)];
      expectSolves(
        lyapunov(A, Q, { E }),
        [
          [A, M.adjoint()],
          [M, A.adjoint()],
        ],
        scaled(Q, -1),
      );
      expectSolves(
        stein(A, Q, { E }),
        [
          [A, A.adjoint()],
          [scaled(M, -1), M.adjoint()],
        ],
        scaled(Q, -1),
      );
    }));

  test('across the blocks of the large solver', () => {
    for (const complex of [false, true])
      expect(
        sylvester(new Random(1).matrix(170, 170, complex), new Random(2).matrix(101), new Random(3).matrix(170, 101)).residual,
      ).toBeLessThan(1e-14);
  });

  test('an equation with no unique solution names the eigenvalues that collide', () => {
    expect(() =>
      sylvester(
        [[2]],
        [
          [-2, 1],
          [0, 5],
        ],
        [[1, 1]],
      ),
    ).toFailWith('SINGULAR', /eigenvalue 2 of A and the eigenvalue -2 of B/);
    expect(() =>
      lyapunov(
        [
          [0, 3],
          [-3, 0],
        ],
        I(2),
      ),
    ).toFailWith('SINGULAR', /3i of A .* sum to zero/);
    expect(() => stein(Matrix.diagonal([4, 0.25]), I(2))).toFailWith('SINGULAR', /(4 of A .* 0.25|0.25 of A .* 4) is 1/);
    expect(() => lyapunov(rotated(jordan(2), unitary(new Random(), 2)), I(2))).toFailWith('SINGULAR');
    expect(() =>
      lyapunov(
        [
          [-1, 0],
          [0, -1],
        ],
        I(2),
        { E: Matrix.diagonal([1, 0]) },
      ),
    ).toFailWith('SINGULAR', /infinity/);
    expect(() => lyapunov([[1]], I(2))).toFailWith('SHAPE_MISMATCH', /Q is 2 by 2, but must be 1 by 1/);
    expect(() => stein([[Number.NaN]], [[1]])).toFailWith('NOT_FINITE', /A\[0\]\[0\]/);
  });
});

describe('riccati', () => {
  test('of the double integrator, and of a scalar in discrete time', () => {
    const { X, gain } = riccati({ A: jordan(2), B: [[0], [1]], Q: I(2) });
    expect(
      distance(X, [
        [Math.sqrt(3), 1],
        [1, Math.sqrt(3)],
      ]),
    ).toBeLessThan(1e-14);
    expect(distance(gain, [[1, Math.sqrt(3)]])).toBeLessThan(1e-14);
    expect(riccati({ A: [[1]], B: [[1]], Q: [[1]], time: 'discrete' }).X.re(0, 0)).toBeNear((1 + Math.sqrt(5)) / 2, 1e-14);
  });

  test('gives the cost of its own closed loop, which is stable', () => {
    fc.assert(
      fc.property(seeds, fc.boolean(), fc.boolean(), fc.constantFrom('continuous', 'discrete'), (random, complex, mass, time) => {
        const [n, m] = [between(random, 1, 8), between(random, 2, 3)];
        const [A, B, W] = [random.matrix(n, n, complex), random.matrix(n, m), gram(random.matrix(n + m, n + m + 2, complex))];
        const E = mass ? random.matrix(n).addToDiagonal(4) : I(n);
        const { X, gain, residual } = riccati({
          A,
          B,
          Q: W.block(0, 0, n, n),
          S: W.block(0, n, n, m),
          R: W.block(n, n, m, m),
          E: mass ? E : undefined,
          time,
        });
        const F = subtract(A, multiply(B, gain));
        const both = Matrix.zeros(n + m, n, true)
          .assign(I(n))
          .assign(scaled(gain, -1), n, 0);
        const terms =
          time === 'discrete'
            ? [
                [F.adjoint(), F],
                [scaled(E.adjoint(), -1), E],
              ]
            : [
                [F.adjoint(), E],
                [E.adjoint(), F],
              ];
        expect(distance(X, byKronecker(terms, multiply(both, multiply(W, both), { opA: 'C', alpha: -1 })))).toBeLessThan(1e-7);
        for (const { re, im } of eigenvalues(F, E)) expect(time === 'discrete' ? Math.hypot(re, im) - 1 : re).toBeLessThan(0);
        expect(residual).toBeLessThan(1e-11);
      }),
      { numRuns: 60 },
    );
  });

  test('keeps its digits when badly scaled, and allows a singular R in discrete time', () => {
    const { X } = riccati({
      A: [
        [0, 1e6],
        [0, 0],
      ],
      B: [[0], [1]],
      Q: I(2),
    });
    expect(X.re(0, 0)).toBeNear(Math.sqrt(1 + 2e6) / 1e6, 1e-12);
    expect(riccati({ A: [[2]], B: [[1]], Q: [[3]], R: [[0]], time: 'discrete' }).X.re(0, 0)).toBeNear(3, 1e-14);
  });

  test('says when there is no stabilising solution', () => {
    const Q = unitary(new Random(), 2);
    expect(() => riccati({ A: rotated(Matrix.diagonal([1, -1]), Q), B: Q.columns(1), Q: I(2) })).toFailWith(
      'NO_SOLUTION',
      /no stabilising solution/,
    );
    expect(() =>
      riccati({
        A: [
          [0, 1],
          [-1, 0],
        ],
        B: [[0], [1]],
        Q: Matrix.zeros(2),
      }),
    ).toFailWith('NO_SOLUTION', /boundary/);
    expect(() => riccati({ A: [[-1]], B: [[1]], Q: [[-2]] })).toFailWith('NO_SOLUTION', /boundary/);
    expect(() => riccati({ A: [[1]], B: [[0]], Q: [[1]], time: 'discrete' })).toFailWith('NO_SOLUTION');
    expect(() =>
      riccati({
        A: I(2),
        B: I(2),
        Q: [
          [1, 2],
          [0, 1],
        ],
      }),
    ).toFailWith('INVALID_ARGUMENT', /Q must be symmetric/);
  });
});

describe('mixedLyapunov', () => {
  const constantFor = (A, B, X) => subtract(X, add(multiply(A.adjoint(), multiply(X, B)), multiply(B.adjoint(), multiply(X, A))));

  slowTest('recovers a known solution, directly or by iteration', () => {
    for (const [n, complex] of [
      [1, false],
      [5, true],
      [12, false],
      [56, false],
    ]) {
      const random = new Random(n);
      const [A, B, X] = [0, 1, 2].map((k) => random.matrix(n, n, complex).scale(k < 2 ? 0.5 / Math.sqrt(n) : 1));
      const solution = mixedLyapunov(A, B, constantFor(A, B, X));
      expect(distance(solution.X, X)).toBeLessThan(1e-10);
      expect(solution.backwardError.upper).toBeLessThan(1e-12);
    }
  });

  test("has the condition numbers of Cheng and Xu's Table 6.3", () => {
    const J = Matrix.from([
      [0, 1],
      [1, 0],
    ]);
    for (const [k, published] of [
      [1, 12.77],
      [2, 140.01],
      [3, 1412],
    ]) {
      const [A, B] = [scaled(J, 0.5), scaled(J, 1 - 10 ** -k)];
      expect(mixedLyapunov(A, B, constantFor(A, B, I(2))).condition).toBeNear(published, 1e-3);
    }
  });

  test('has the backward errors of their Table 6.4', () => {
    const [A, B, X] = [
      Matrix.from([
        [1, 0, 1],
        [-1, 1, 1],
        [-1, -1, 1],
      ]),
      Matrix.generate(3, 3, (i, j) => 1 / (i + j + 1)),
      Matrix.diagonal([1, 2, 3]),
    ];
    const off = [
      [0.5, -0.1, 0.2],
      [-0.1, 0.3, 0.6],
      [0.2, 0.6, -0.4],
    ];
    for (const [size, lower, upper] of [
      [0.1, 0.0144, 0.0154],
      [1e-5, 0.1525e-5, 0.1525e-5],
    ]) {
      const { backwardError } = mixedLyapunov(A, B, constantFor(A, B, X), { X: add(X, off, size) });
      expect(backwardError.lower).toBeNear(lower, 4e-3);
      expect(backwardError.upper).toBeNear(upper, 4e-3);
    }
  });

  test('says when it is singular', () => {
    expect(() => mixedLyapunov(I(2), scaled(I(2), 0.5), I(2))).toFailWith('SINGULAR', /eigenvalue 1/);
  });
});

describe('the secant methods', () => {
  test.each(['inverse', 'direct'])('the %s method solves a quadratic matrix equation', (method) => {
    const n = 30;
    const spring = (on, beside) => Matrix.generate(n, n, (i, j) => (i === j ? on : Math.abs(i - j) === 1 ? beside : 0));
    const F = (X) => add(multiply(add(X, spring(30, -10)), X), spring(15, -5));
    const { X, converged } = matrixSecant(F, scaled(I(n), -0.1), { method });
    expect(converged).toBe(true);
    expect(norm(F(X))).toBeLessThan(1e-10);
  });

  test('an equation with no real root does not converge, and says so', () => {
    expect(matrixSecant((X) => add(multiply(X, X), I(1)), [[1]]).converged).toBe(false);
    expect(() => matrixSecant(() => [[1, 2]], [[1]])).toFailWith('SHAPE_MISMATCH', /F\(X\)/);
  });

  test('secant-Schulz gives the inverse and the pseudo-inverse', () => {
    const random = new Random();
    const [square, low] = [random.matrix(12, 12, true), multiply(random.matrix(9, 3), random.matrix(3, 7))];
    expect(distance(secantInverse(square).X, inverse(square))).toBeLessThan(1e-9);
    expect(distance(secantInverse(low).X, pseudoInverse(low))).toBeLessThan(1e-9);
  });
});

test('an integrator that the cost does not see leaves a Riccati equation with no stabilising solution', () => {
  const B = [
    [-2, 1],
    [2, 1],
  ];
  expect(() => riccati({ A: Matrix.zeros(2), B, Q: gram([[1], [-1]]) })).toFailWith('NO_SOLUTION', /boundary/);
  expect(riccati({ A: [[0]], B: [[1]], Q: [[1e-20]] }).X.re(0, 0)).toBeNear(1e-10, 1e-9);
});

test('a Riccati equation does not depend on the units of its states, inputs or time', () =>
  fc.assert(
    fc.property(seeds, fc.constantFrom(1e-6, 1e7), fc.constantFrom(1e-8, 1e9), (seed, rate, gain) => {
      const random = new Random(seed);
      const [A, B, C] = [random.matrix(3), random.matrix(3, 2), random.matrix(2, 3)];
      const units = Matrix.diagonal([1e5, 1, 1e-4]);
      const { poles } = riccati({
        A: multiply(units, multiply(A, inverse(units)), { alpha: rate }),
        B: multiply(units, B, { alpha: rate * gain }),
        Q: gram(multiply(C, inverse(units)).adjoint()),
        R: scaled(I(2), gain ** 2),
      });
      const trace = (values) => values.reduce((total, { re }) => total + re, 0);
      expect(trace(poles) / rate).toBeNear(trace(riccati({ A, B, Q: gram(C.adjoint()) }).poles), 1e-8);
    }),
    { numRuns: 30 },
  ));

test.each([
  [false, false],
  [false, true],
  [true, true],
])('a Lyapunov equation large enough to be halved agrees with Sylvester (complex A %s, complex Q %s)', (complexA, complexQ) => {
  const random = new Random();
  const [A, Q] = [random.matrix(150, 150, complexA).addToDiagonal(-20), gram(random.matrix(150, 150, complexQ))];
  expect(distance(lyapunov(A, Q).X, sylvester(A, A.adjoint(), scaled(Q, -1)).X)).toBeLessThan(1e-12);
});
