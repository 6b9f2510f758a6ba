import { describe, expect, test } from 'vitest';
import { cx, liveSparseFactors, Matrix, Random, SparseMatrix, scaled } from '#lib';
import { convectionDiffusion2d } from '../../src/gallery/index.js';
import {
  analyze,
  characteristicRoots,
  delaySystem,
  hinfNorm,
  matrixPolynomial,
  numericalAbscissa,
  numericalRadius,
  pseudospectralAbscissa,
  pseudospectralRadius,
  spectralAbscissa,
  spectralRadius,
  stabilityRadius,
  stateSpace,
} from '../../src/index.js';
import { checked, expectValue } from '../support/checked.js';
import { bump, tallAndThin, tridiagonal } from '../support/large-models.js';
import { stableMatrix, stableSystem } from '../support/random-models.js';

const continuous = tridiagonal(160, 1.2, (k) => -1 - k / 8, -0.5);
const discrete = continuous.withValues(scaled(continuous.stored, 1 / 23));

describe('the local methods agree with the global ones', () => {
  const expectAgreement = (measure, model, options, method, rtol = 1e-7) => {
    const local = checked(measure, model, { ...options, method });
    expectValue(local, measure(model, options).value, rtol);
    return local;
  };
  test.each(['subspace', 'rank-one', 'two-level'])('%s gives the pseudospectral abscissa and radius', (method) => {
    for (const A of [continuous, stableMatrix(new Random(1), 100, { complex: true })]) {
      for (const measure of [pseudospectralAbscissa, pseudospectralRadius])
        expect(expectAgreement(measure, A, { epsilon: 0.1 }, method).guarantee).toBe('local');
    }
  });
  test.each(['subspace', 'expansion-contraction', 'rank-one'])(
    '%s gives the stability radius and the H-infinity norm',
    (method) => {
      for (const [A, time] of [
        [continuous, 'continuous'],
        [discrete, 'discrete'],
      ]) {
        expectAgreement(stabilityRadius, A, { time }, method);
        const random = new Random(2);
        expectAgreement(
          hinfNorm,
          stateSpace({ A, B: random.matrix(160, 2), C: random.matrix(3, 160), D: random.matrix(3, 2).scale(0.1), time }),
          {},
          method,
        );
      }
    },
  );
  test('expansion-contraction agrees on most small random systems, and is never above', () => {
    let agreed = 0;
    for (let seed = 1; seed <= 40; seed++) {
      const model = stableSystem(new Random(seed), { n: 8, feedthrough: 0.3, time: seed % 2 ? 'discrete' : 'continuous' });
      const ratio = checked(hinfNorm, model, { method: 'expansion-contraction' }).value / hinfNorm(model).value;
      expect(ratio).toBeLessThan(1 + 1e-8);
      if (ratio > 1 - 1e-7) agreed++;
    }
    expect(agreed).toBeGreaterThanOrEqual(38);
  });
  test('interpolation gives the norm of a descriptor system with singular E', () => {
    const E = tridiagonal(160, 0, (k) => (k % 7 === 3 ? 0 : 1 + k / 100), 0);
    const model = stateSpace({ A: tridiagonal(160, 3, -0.05, -3), E, B: bump(160, 0.3), C: bump(160, 0.4).transpose() });
    expectAgreement(hinfNorm, model, {}, 'subspace');
  });
  test('Krylov methods give the spectral and numerical measures', () => {
    for (const measure of [spectralAbscissa, spectralRadius, numericalAbscissa, numericalRadius])
      expectAgreement(measure, continuous, {}, 'krylov');
  });
  test.each(['joint', 'each'])('subspaces serve delay and polynomial models under %s norms', (weightNorm) => {
    const [A, I] = [tridiagonal(24, 1.2, (k) => -1 - k / 8, -0.5), SparseMatrix.identity(24)];
    const delay = delaySystem({ A: [A, tridiagonal(24, 0, -0.6, 0.1)], delays: [0, 1], weightNorm });
    const polynomial = matrixPolynomial({
      coefficients: [tridiagonal(24, -1, 3, -1), tridiagonal(24, 0, (k) => 0.1 + k / 20, 0), I],
      weightNorm,
    });
    for (const model of [delay, polynomial]) {
      expectAgreement(pseudospectralAbscissa, model, { epsilon: 0.02 }, 'subspace');
      expectAgreement(stabilityRadius, model, {}, 'subspace');
    }
  });
});

describe('a large sparse model', () => {
  test('switches method by itself, says local where it has no proof, and frees its factors', () => {
    const before = liveSparseFactors();
    const A = tridiagonal(20_000, 1, (k) => -3 - k, 1);
    const { value } = spectralAbscissa(tridiagonal(60, 1, (k) => -3 - k, 1));
    expectValue(checked(pseudospectralAbscissa, A, { epsilon: 0.5 }), value + 0.5, 1e-10);
    expect(checked(stabilityRadius, A, { prove: false })).toMatchObject({
      value: expect.closeTo(-value, 9),
      guarantee: 'local',
      method: 'subspace',
    });
    expect(liveSparseFactors()).toBeLessThanOrEqual(before);
  });
  test('is analysed with no options', () => {
    const { A, rightmost } = tallAndThin(600);
    const { stable, results, skipped } = analyze(A);
    expect([stable, skipped.filter(({ failed }) => failed)]).toEqual([true, []]);
    expect(cx.distance(results[0].point, rightmost)).toBeLessThan(1e-7);
  });
  test('that is improper has an infinite norm', () => {
    const n = 1200;
    const entries = Array.from({ length: n - 2 }, (_, k) => [k + 2, k + 2, 1]);
    const ports = Matrix.zeros(n, 1).fill(1);
    const model = stateSpace({
      A: tridiagonal(n, 0, (k) => -1 - k, 0),
      E: { shape: [n, n], entries: [...entries, [0, 1, 1]] },
      B: ports,
      C: ports.transpose(),
    });
    expect(hinfNorm(model)).toMatchObject({ value: Infinity, warnings: [expect.stringMatching(/improper/)] });
  });
  test('with a delay has the rightmost root of its leading mode', () => {
    const A = convectionDiffusion2d(20, 0);
    const model = delaySystem({ A: [A, tridiagonal(400, 0, -30, 0)], delays: [0, 0.1] });
    const scalar = delaySystem({ A: [[[-4 * 441 * (1 - Math.cos(Math.PI / 21))]], [[-30]]], delays: [0, 0.1] });
    const { point } = spectralAbscissa(scalar);
    expect(cx.distance(checked(spectralAbscissa, model).point, point)).toBeLessThan(1e-9);
    expect(cx.distance(characteristicRoots(model, { count: 2 })[0], point)).toBeLessThan(1e-9);
  });
});

test('the roots of a large delay system are found far to the left of the axis', () => {
  const n = 240;
  const A = [
    SparseMatrix.build(n, n, (put) => {
      for (let k = 0; k < n; k++) put(k, k, -2 - k);
    }),
    SparseMatrix.build(n, n, (put) => put(0, 1, 0.5)),
  ];
  expect(spectralAbscissa(delaySystem({ A, delays: [0, 3] })).value).toBeNear(-2, 1e-10);
});
