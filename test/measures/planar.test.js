import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { blockDiagonal, Matrix, multiply, Random, SparseMatrix, scaled } from '#lib';
import { demmel, grcar, jordan, kahan } from '../../src/gallery/index.js';
import {
  analyze,
  distanceToUncontrollability,
  distanceToUnobservability,
  distanceToUnstabilizability,
  kreissConstant,
  matrixPolynomial,
  stateSpace,
  transientGrowth,
  verify,
} from '../../src/index.js';
import { evenly, planeMinimum } from '../support/brute-force.js';
import { checked, expectValue } from '../support/checked.js';
import { fixture } from '../support/files.js';
import { agreesWithSearch, pair, rank, SEARCHED_PROBLEMS } from '../support/planar.js';
import { between, rotated, seeds, stableMatrix, unitary } from '../support/random-models.js';
import { quickOrAll } from '../support/thorough.js';

const PAPERS = ['interpolation', 'certificates', 'divide-and-conquer', 'trisection'];

test.each(Object.entries(SEARCHED_PROBLEMS))('%s agrees with brute force', (_, make) => {
  for (let k = 0; k < quickOrAll(25, 100); k++) {
    const problem = make(k);
    const result = checked(problem.measure, problem.model, problem.options);
    expect(agreesWithSearch(problem, result), `model ${k}: ${result.value} beside ${problem.searched}`).toBe(true);
  }
});

describe('kreissConstant', () => {
  test.each(JSON.parse(readFileSync(fixture('kreiss.json'))))("matches Mitchell's $id", ({ model, options, published, rtol }) => {
    const result = checked(kreissConstant, model, options);
    expectValue(result, published, rtol);
    expect(result.guarantee).toBe('global');
  });

  test.each(PAPERS)('the method %s agrees with the default', (method) => {
    for (const [k, time] of ['continuous', 'discrete', 'continuous', 'discrete'].entries()) {
      const A = stableMatrix(new Random(k + 7), 4, { time, complex: k > 1, margin: 0.05 });
      const result = checked(kreissConstant, A, { time, method });
      expectValue(result, kreissConstant(A, { time }).value, 1e-8);
      expect(result).toMatchObject({ method, guarantee: 'global' });
    }
  });

  test.each(['auto', ...PAPERS])('%s finds a peak that no start is near', (method) => {
    // Lightly damped but normal modes take all the starts; the non-normal block lies far to their left.
    const A = Matrix.diagonal([
      ...evenly(0.01, 0.02, 4).map((x) => ({ re: -x, im: 300 * x })),
      { re: -0.02, im: -9 },
      { re: -0.02, im: -9 },
      -1,
      -1,
    ]);
    A.set(4, 5, 0.2);
    A.set(6, 7, 12);
    expect(checked(kreissConstant, A, { method }).value).toBeNear(3 + 1 / 12, 1e-8);
  });

  test('does not change with scale, basis or transposition, and brackets the transient peak', () => {
    fc.assert(
      fc.property(seeds, fc.constantFrom(1e-100, 1, 1e100), (random, factor) => {
        const A = stableMatrix(random, between(random, 2, 7));
        const { value, growth } = kreissConstant(A);
        expect(checked(kreissConstant, scaled(rotated(A, unitary(random, A.rows, true)), factor).transpose()).value).toBeNear(
          value,
          1e-8,
        );
        const { peak } = transientGrowth(A);
        expect(growth.lower <= peak.value * (1 + 1e-9) && peak.value <= growth.upper).toBe(true);
      }),
    );
  });

  test('of [-1 c; 0 -1] is c / 4 + 1 / c, however near to 1 or large', () => {
    for (const c of [2.001, 2.1, 50, 1e6])
      expectValue(
        checked(kreissConstant, [
          [-1, c],
          [0, -1],
        ]),
        c / 4 + 1 / c,
        1e-9,
      );
  });

  test('is infinite when unstable, and 1 at once for a contraction', () => {
    for (const [A, time] of [
      [[[0.1]]],
      [jordan(3)],
      [
        [
          [0, 2],
          [2, 0],
        ],
        'discrete',
      ],
      [jordan(2, -1), 'discrete'],
    ])
      expect(checked(kreissConstant, A, { time }).value).toBe(Infinity);
    for (const [A, time] of [
      [
        [
          [0, 1],
          [-1, 0],
        ],
      ],
      [Matrix.zeros(2)],
      [jordan(9, -1)],
      [jordan(9), 'discrete'],
      [unitary(new Random(), 5), 'discrete'],
    ])
      expect(checked(kreissConstant, A, { time })).toMatchObject({ value: 1, method: 'contraction', stats: { iterations: 0 } });
  });

  test('with a simple eigenvalue on the boundary is finite, and says that it has no upper bound', () => {
    const result = checked(kreissConstant, [
      [0, 1],
      [0, -1],
    ]);
    expect(result).toMatchObject({ guarantee: 'local', upper: Infinity });
    expect(result.value).toBeNear(Math.SQRT2, 1e-6);
  });

  test('of a large sparse matrix is local', () => {
    const A = SparseMatrix.from(grcar(170).addToDiagonal(-2.8));
    const result = checked(kreissConstant, A, { method: 'subspace' });
    expect(result.guarantee).toBe('local');
    expect(result.value).toBeNear(kreissConstant(A).value, 1e-6);
  });

  test('refuses a test that would not fit, and a wrong value fails verification', () => {
    expect(() => kreissConstant(grcar(400).addToDiagonal(-2.9), { method: 'certificates' })).toFailWith(
      'TOO_LARGE',
      /order 640000/,
    );
    const result = kreissConstant(demmel(3));
    expect(verify(demmel(3), { ...result, value: 2 * result.value, upper: Infinity }).ok).toBe(false);
  });
});

describe('the distance to uncontrollability', () => {
  test.each(PAPERS)('the method %s agrees with the default', (method) => {
    for (const [k, [measure, time]] of [
      [distanceToUncontrollability],
      [distanceToUncontrollability],
      [distanceToUnstabilizability],
      [distanceToUnstabilizability, 'discrete'],
    ].entries()) {
      const model = pair(new Random(k + 3), 5, k === 1);
      expectValue(checked(measure, model, { method, time }), measure(model, { time }).value, 1e-8);
    }
  });

  test('asked for cells, it bounds over cells, which the Kreiss constant cannot', () => {
    const model = pair(new Random(3), 5);
    const { value, lower, method } = distanceToUncontrollability(model);
    expect(method).toBe('cells');
    expect(checked(distanceToUncontrollability, model, { method })).toMatchObject({ value, lower, method });
    expect(() => kreissConstant(jordan(3, -1), { method })).toFailWith('INVALID_OPTION', /method/);
  });

  test('scales with the pair, and is the distance to unobservability of the dual', () => {
    fc.assert(
      fc.property(seeds, fc.constantFrom(1e-100, 1, 1e100), (random, factor) => {
        const { A, B } = pair(random, between(random, 2, 7), true);
        const Q = unitary(random, A.rows, true);
        const dual = stateSpace({ A: scaled(rotated(A, Q), factor).adjoint(), C: scaled(multiply(Q, B), factor).adjoint() });
        expect(checked(distanceToUnobservability, dual).value / factor).toBeNear(
          distanceToUncontrollability(stateSpace({ A, B })).value,
          1e-8,
        );
      }),
    );
  });

  test('is 0 to rounding for an uncontrollable pair, and keeps its digits when small', () => {
    const Q = unitary(new Random(), 3);
    const near = (b) => stateSpace({ A: rotated(Matrix.diagonal([1, 2, 3]), Q), B: multiply(Q, [[1], [b], [1]]) });
    expect(checked(distanceToUncontrollability, near(0))).toMatchObject({ lower: 0, value: expect.closeTo(0, 14) });
    expect(checked(distanceToUncontrollability, near(1e-9)).value).toBeNear(1e-9 / Math.sqrt(3), 1e-5);
    expect(checked(distanceToUncontrollability, stateSpace({ A: grcar(30) })).value).toBeNear(1, 1e-10);
  });

  test('a small distance over a wide, flat region is still proved', () => {
    const model = stateSpace({ A: kahan(24), B: Matrix.zeros(24, 1).fill(1) });
    const result = checked(distanceToUncontrollability, model);
    expect(result.guarantee).toBe('global');
    expect(result.value).toBeLessThanOrEqual(
      planeMinimum((re, im) => rank(model, { re, im }), evenly(0, 1.1, 45), evenly(0, 0.3, 7)) * (1 + 1e-6),
    );
  });

  test("matches the higher-order examples of Mengi's thesis", () => {
    const K = Matrix.generate(4, 4, (i, j) => ({ '-1': -2, 0: 1, 1: 3 })[j - i] ?? 0);
    const toeplitz = (weights) =>
      checked(
        distanceToUncontrollability,
        matrixPolynomial({ coefficients: [K, Matrix.identity(4)], weights, B: [[2], [2], [2], [2]] }),
      ).value;
    expect(toeplitz([1, 0])).toBeNear(0.477, 0, 5e-4);
    expect(toeplitz([1, 1])).toBeNear(0.141, 0, 0.004);
    const [s, c] = [Math.sin(Math.PI / 100), Math.cos(Math.PI / 100)];
    for (const [mu, low, high] of [
      [0.05, 0.051, 0.059],
      [0.2, 0.184, 0.191],
      [1, 0.676, 0.684],
    ]) {
      const stiffness = [
        [(s + mu * c) * s, -mu - (s + mu * c) * c],
        [(mu * s - c) * s, 1 + (c - mu * s) * c],
      ];
      const brake = matrixPolynomial({
        coefficients: [stiffness, Matrix.zeros(2), Matrix.diagonal([5, 5])],
        weights: [1, 0, 1],
        B: [[0], [1]],
      });
      expect(checked(distanceToUncontrollability, brake).value).toBeNear((low + high) / 2, 0, (high - low) / 2);
    }
  });

  test('needs an input matrix, and analyze finds it at order 40', () => {
    expect(() => distanceToUncontrollability([[1]])).toFailWith('UNSUPPORTED', /state-space model/);
    const large = analyze(
      stateSpace({ A: stableMatrix(new Random(), 40), B: new Random().matrix(40, 1), C: new Random().matrix(1, 40) }),
    );
    expect(large.results.find(({ call }) => call === 'distanceToUncontrollability').guarantee).toBe('global');
    expect(large.verdict.at(-1)).toMatch(/grows at least .* and none more than/);
  });
});

test('a matrix in modal form has the Kreiss constant of its rotation, which couples every state', () => {
  const A = blockDiagonal(
    [3, 7, 20, 21].map((w) =>
      Matrix.from([
        [0, 1],
        [-w * w, -0.02 * w],
      ]),
    ),
  );
  const [modal, coupled] = [A, rotated(A, unitary(new Random(1), 8))].map((M) => kreissConstant(M));
  expect([modal.guarantee, modal.value, verify(A, modal).ok]).toEqual(['global', expect.toBeNear(coupled.value, 1e-8), true]);
});

test('rectangles bound a small distance to uncontrollability as lines and rays do', () => {
  const random = new Random(2);
  for (const unit of [1, 1e-2, 1e-4]) {
    const A = blockDiagonal(
      [1, 2, 5].map((w) =>
        Matrix.from([
          [0, 1],
          [-w * w, -0.1 * w],
        ]),
      ),
    );
    const model = stateSpace({ A, B: random.matrix(6, 1).scale(unit) });
    const [cells, rays] = ['auto', 'interpolation'].map((method) => distanceToUncontrollability(model, { method }));
    expect(cells).toMatchObject({ method: 'cells', guarantee: 'global', value: expect.toBeNear(rays.value, 1e-7) });
  }
});
