import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { add, blockDiagonal, frobenius, kron, Matrix, multiply, norm, Random, scaled, singularValues, subtract } from '#lib';
import { leadingTriples } from '../../src/eigen/partial/leading-triples.js';
import {
  delaySystem,
  matrixPolynomial,
  realStructuredSingularValue,
  stabilityRadius,
  stateSpace,
  transferFunction,
  verify,
} from '../../src/index.js';
import { STABILITY_RADIUS } from '../../src/measures/stability-radius.js';
import { Subject } from '../../src/measures/subject.js';
import { evenly, onAxis, onCircle, realMu, sweptGain } from '../support/brute-force.js';
import { checked, expectValue } from '../support/checked.js';
import { between, rotated, seeds, stableDelaySystem, stableMatrix, stableSystem, unitary } from '../support/random-models.js';
import { slowTest } from '../support/thorough.js';

const real = (model, options) => checked(stabilityRadius, model, { field: 'real', ...options });

describe('the real structured singular value', () => {
  const expectWitness = (M) => {
    const { value, perturbation } = realStructuredSingularValue(M);
    expect(perturbation.matrix.isComplex).toBe(false);
    expect(norm(perturbation.matrix) * value).toBeNear(1, 1e-8);
    expect(singularValues(multiply(perturbation.matrix, M).addToDiagonal(-1)).at(-1)).toBeLessThan(1e-8);
    return value;
  };
  test('is attained by its witness and bounded by the formula, for any shape', () =>
    fc.assert(
      fc.property(seeds, fc.constantFrom(1, 1e-3, 1e-7), (random, tilt) => {
        const [X, Y] = [0, 1].map(
          (
            (m, n) => () =>
              random.matrix(m, n)
          )(between(random, 1, 5), between(random, 2, 5)),
        );
        const M = subtract(X, scaled(Y, { re: 0, im: tilt }));
        if (tilt === 1) expect(expectWitness(M)).toBeNear(realMu(M, 50), 1e-7);
        else expect(expectWitness(M)).toBeLessThanOrEqual(norm(M));
      }),
      { numRuns: 150 },
    ));
  test('has a witness when the second singular value is double, as for decoupled channels', () =>
    fc.assert(
      fc.property(seeds, (random) => {
        const [a, b] = [random.matrix(1, 1, true), random.matrix(between(random, 1, 2), 2, true)];
        for (const M of [
          blockDiagonal([a, random.matrix(1, 1, true)]),
          blockDiagonal([a, b]),
          blockDiagonal([b, b]),
          blockDiagonal([a, a, a]),
        ]) {
          expect(expectWitness(M)).toBeNear(realMu(M, 70), 1e-7);
        }
      }),
      { numRuns: 60 },
    ));
  test('is the norm of a real matrix, and 0 for a complex scalar', () => {
    expect(
      expectWitness(
        Matrix.from([
          [3, 0],
          [4, 0],
        ]),
      ),
    ).toBeNear(5, 1e-14);
    expect(realStructuredSingularValue([[{ re: 1, im: 2 }]])).toEqual({ value: 0, perturbation: null });
  });
});

describe('closed forms', () => {
  test('for order 2 it is the lesser of the least singular value and minus half the trace', () =>
    fc.assert(
      fc.property(seeds, (random) => {
        const A = stableMatrix(random, 2);
        expectValue(real(A), Math.min(singularValues(A)[1], -(A.re(0, 0) + A.re(1, 1)) / 2), 1e-8);
      }),
      { numRuns: 60 },
    ));
  test('a single loop has its gain margin', () => {
    const result = real(transferFunction([1, 0], [1, 3, 3, 1]));
    expectValue(result, 8 / 3, 1e-12);
    expect(result.point.im).toBeNear(Math.sqrt(1 / 3), 1e-10);
    expectValue(real(transferFunction([1], [1, 0.01, 1])), 1, 1e-12);
    expectValue(real(transferFunction([1], [1, 0.5], { time: 'discrete' })), 0.5, 1e-12);
  });
  test('a scalar loop seen through a real matrix still jumps where it is real', () => {
    const { A, B, C } = transferFunction([1, 0], [1, 3, 3, 1]);
    const I = Matrix.identity(2);
    expectValue(real(stateSpace({ A: kron(I, A), B: kron(Matrix.diagonal([2, 1]), B), C: kron(I, C) })), 4 / 3, 1e-9);
    expectValue(real(stateSpace({ A, B: multiply(B, [[3, 4]]), C: multiply([[1], [1]], C) })), 8 / 15 / Math.SQRT2, 1e-10);
  });
  test('an optimum at frequency zero is exact', () => {
    expect(
      real([
        [-1, 0.5],
        [0, -3],
      ]).point,
    ).toEqual({ re: 0, im: 0 });
  });
  test('a perturbation that reaches nothing gives an infinite radius', () => {
    const model = stateSpace({
      A: [
        [-1, 0],
        [0, -2],
      ],
      B: [[1], [0]],
      C: [[0, 1]],
    });
    for (const field of ['real', 'complex']) expect(checked(stabilityRadius, model, { field }).value).toBe(Infinity);
  });
  test('a damped oscillator with an uncertain damper loses all its damping', () => {
    expectValue(real(matrixPolynomial({ coefficients: [[[4]], [[0.3]], [[1]]], weights: [0, 1, 0] })), 0.3, 1e-11);
  });
});

describe('against a sweep', () => {
  const expectNoMiss = (model, places) => {
    const result = real(model);
    const [place, peak] =
      model.time === 'discrete'
        ? [onCircle, Math.atan2(result.point.im, result.point.re)]
        : [onAxis, Math.min(1e9, result.point.im)];
    const swept = sweptGain(
      model,
      [...places, peak].sort((a, b) => a - b),
      place,
    );
    expect(result.guarantee).toBe('global');
    expect(swept * result.value).toBeNear(1, 1e-6);
    expect(result.lower).toBeNear(result.value, 1e-7);
    expect(result.value).toBeGreaterThanOrEqual(stabilityRadius(model).lower);
  };
  slowTest('40 random delay systems have no missed peak', () => {
    for (let seed = 1; seed <= 40; seed++) {
      const random = new Random(seed);
      const model = stableDelaySystem(random, { n: between(random, 2, 4), ...(seed % 10 === 0 && { inputs: 1 }) });
      expectNoMiss(model, evenly(0, 9, 91));
    }
  });
  test('random systems have no missed peak, in either time and with feedthrough', () => {
    for (let seed = 1; seed <= 80; seed++) {
      const random = new Random(seed);
      const time = seed % 2 ? 'discrete' : 'continuous';
      const model = stableSystem(random, { n: between(random, 3, 7), time, feedthrough: seed % 4 < 2 ? 0.3 : 0 });
      expectNoMiss(model, evenly(0, time === 'discrete' ? Math.PI : 6, 121));
    }
  });
  test('decoupled loops, whose best scaling is at a kink, are settled too', () => {
    for (let seed = 1; seed <= 20; seed++) {
      const random = new Random(seed);
      const parts = [0, 1].map(() =>
        stableSystem(random, { n: 3, inputs: 1 + (seed % 2), outputs: 1 + (seed % 2), margin: 0.2 }),
      );
      const model = stateSpace(
        Object.fromEntries(['A', 'B', 'C'].map((name) => [name, blockDiagonal(parts.map((part) => part[name]))])),
      );
      expectNoMiss(model, evenly(0, 4, 161));
    }
  });
  test('a single delayed loop has its gain margin', () => {
    for (let seed = 1; seed <= 15; seed++) {
      const { A, delays, B, C } = stableDelaySystem(new Random(seed), { n: 3, inputs: 1, delays: [0, 1.3] });
      const model = delaySystem({ A, delays, B, C: C[0].block(0, 0, 1, 3), weights: [0, 1] });
      const loop = { ...model, weights: [0, 1], C: [Matrix.zeros(0, 3), model.C[1]] };
      expectValue(real(model), 1 / sweptGain(loop, evenly(0, 12, 601)), 1e-9);
    }
  });
});

test('the real radius is unchanged by orthogonal similarity, transposition and scaling', () =>
  fc.assert(
    fc.property(seeds, (random) => {
      const A = stableMatrix(random, between(random, 3, 8));
      const { value } = real(A);
      for (const same of [rotated(A, unitary(random, A.rows)), A.transpose()]) expectValue(real(same), value, 1e-8);
      expectValue(real(scaled(A, 1e-40)), 1e-40 * value, 1e-8);
    }),
  ));

test('a complex witness is rejected for a real result', () => {
  const A = [
    [-1, 9],
    [-1, -1],
  ];
  const result = stabilityRadius(A);
  expect(verify(A, { ...result, options: { ...result.options, field: 'real' } }).ok).toBe(false);
});

test.each([30, 170])('the two leading singular triples of order %d are those of the SVD, however far apart or near', (n) => {
  const random = new Random(n);
  for (const top of [
    [1e8, 1, 0.9],
    [200, 1, 1 - 1e-9],
    [1, 1, 1],
  ]) {
    const values = Array.from({ length: n }, (_, k) => top[k] ?? 0.8 / k);
    const P = multiply(multiply(unitary(random, n), Matrix.diagonal(values)), unitary(random, n));
    const { U, V, values: found } = leadingTriples(P);
    expect([found[0], found[1]]).toEqual([expect.toBeNear(top[0], 1e-13), expect.toBeNear(1, 1e-14 * top[0])]);
    expect(frobenius(add(multiply(P, U.columns(1), { opA: 'T' }), V.columns(1), -found[1]))).toBeLessThan(1e-8 + 1e-14 * top[0]);
  }
});

test('the quick level tests give the radius that the general one gives', () => {
  // A careful subject keeps to the general test. Lightly damped modes put the best γ near 1.
  const random = new Random(8);
  for (const damping of [0.3, 0.01]) {
    const modes = blockDiagonal(
      Array.from({ length: 12 }, (_, k) =>
        Matrix.from([
          [0, 1],
          [-((k + 1) ** 2), -damping * (k + 1)],
        ]),
      ),
    );
    const A = rotated(modes, unitary(random, 24));
    const subject = new Subject(stateSpace({ A, E: Matrix.identity(24) }), undefined, true);
    const [quick, general] = [stabilityRadius(A, { field: 'real' }), STABILITY_RADIUS.on(subject, { field: 'real' })];
    expect([quick.guarantee, quick.value]).toEqual(['global', expect.toBeNear(general.value, 1e-8)]);
  }
});
