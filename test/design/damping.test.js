import fc from 'fast-check';
import { poles, run, stabilityRadius } from 'resolvent';
import { dampedStructure, optimizeDamping, plotDamping } from 'resolvent/design';
import { describe, expect, test } from 'vitest';
import { add, frobenius, Matrix, multiply, Random, timesAdjoint } from '#lib';
import { minimize } from '../../src/optimize/bfgs-sqp.js';
import { IterationControl } from '../../src/support/control.js';
import { expectSpectrum } from '../support/design.js';
import { oscillator, tridiagonal } from '../support/large-models.js';

function expectEigenpairs(structure, viscosities, tolerance = 1e-9) {
  const [{ values, vectors }, model] = [structure.eigen(viscosities, { vectors: true }), structure.model(viscosities)];
  expectSpectrum(values, poles(model), tolerance);
  for (const [k, value] of values.entries()) {
    const P = model.coefficients.reduceRight((total, M) => add(M, total, value));
    expect(frobenius(multiply(P, vectors.columns(k)))).toBeLessThan(tolerance * (1 + frobenius(P)));
  }
}

describe('the eigenvalues for new viscosities', () => {
  test('agree with the linearisation', () =>
    fc.assert(
      fc.property(
        fc.nat(),
        fc.integer({ min: 3, max: 25 }),
        fc.constantFrom(0, 0.01),
        fc.constantFrom(1e-6, 1, 300),
        (seed, n, internalDamping, size) => {
          const random = new Random(seed);
          const [M, K] = [0, 1].map(() => random.matrix(n)).map((G) => timesAdjoint(G, G).addToDiagonal(1));
          expectEigenpairs(
            dampedStructure({ M, K, internalDamping, dampers: [0, [1, 2], { vector: [...random.matrix(n, 1).data] }] }),
            [1, 2, 3].map(() => size * random.uniform()),
          );
        },
      ),
    ));

  test('with repeated frequencies, a damper at a node, no viscosity, and critical damping', () => {
    const I = Matrix.identity(5);
    expectEigenpairs(
      dampedStructure({
        M: I,
        K: Matrix.diagonal([1, 1, 1, 4, 4]),
        dampers: [
          [0, 3],
          [1, 2],
        ],
      }),
      [0.3, 0.2],
    );
    expectEigenpairs(dampedStructure({ M: I, K: tridiagonal(5, -1, 2, -1), dampers: [2] }), [0.7]);
    expectEigenpairs(dampedStructure({ M: I, K: tridiagonal(5, -1, 2, -1), dampers: [2] }), [0]);
    expectSpectrum(dampedStructure({ M: [[1]], K: [[1]], dampers: [0] }).eigen([2]).values, [-1, -1], 1e-7);
    expectEigenpairs(dampedStructure({ M: I, K: tridiagonal(5, -1, 2, -1), dampers: [0], internalDamping: 2 }), [0.5], 1e-6);
  });

  test('bad input is named', () => {
    const spec = { M: Matrix.identity(2), K: Matrix.identity(2), dampers: [0] };
    expect(() => dampedStructure({ ...spec, M: Matrix.diagonal([1, -1]) })).toFailWith('NOT_POSITIVE_DEFINITE', /^M /);
    expect(() => dampedStructure({ ...spec, dampers: [0, 2] })).toFailWith('INVALID_ARGUMENT', /dampers\[1\]/);
    expect(() => dampedStructure(spec).eigen([-1])).toFailWith('INVALID_ARGUMENT', /viscosities\[0\]/);
  });
});

describe('optimizeDamping', () => {
  const spec = oscillator(12, (i) => 1 + i / 4, [2, 5, 10], 0.002);
  const structure = dampedStructure(spec);

  test('one damper: as good as a sweep', () => {
    const single = dampedStructure({ ...spec, dampers: [3] });
    const swept = Math.min(...Array.from({ length: 400 }, (_, k) => single.eigen([0.05 * k]).values[0].re));
    const { value, viscosities } = optimizeDamping(single);
    expect(value).toBeLessThanOrEqual(swept * (1 - 1e-6));
    expect(stabilityRadius(single.model(viscosities)).value).toBeGreaterThan(0);
  });

  test('keeps the eigenvalues out of an ellipse, or says that it could not', async () => {
    const band = { frequency: 1.5, halfWidth: 0.3, depth: 0.08 };
    const result = optimizeDamping(structure, { bands: [band], margin: 1e-3 });
    expect(result.feasible).toBe(true);
    for (const { re, im } of poles(structure.model(result.viscosities)))
      expect(Math.hypot(re / 0.08, (Math.abs(im) - 1.5) / 0.3)).toBeGreaterThan(1 - 1e-8);
    expect((await plotDamping(result)).svg).toMatch(/^<svg/);
    const hopeless = optimizeDamping(structure, { bands: [{ ...band, depth: 50, halfWidth: 1 }], restarts: 0 });
    expect([hopeless.feasible, hopeless.converged, hopeless.warnings[0]]).toEqual([
      false,
      false,
      expect.stringMatching(/come nearest/),
    ]);
  });

  test('deepens ellipses, as a job too', () => {
    const options = { objective: 'depth', bands: [{ frequency: 1, halfWidth: 0.3 }], restarts: 0 };
    const { value, before } = optimizeDamping(structure, options);
    expect(value).toBeGreaterThan(1.2 * before.depths[0]);
    const model = { kind: 'polynomial', coefficients: [spec.K, Matrix.zeros(12), spec.M] };
    expect(
      run({ call: 'optimizeDamping', model, options: { ...options, dampers: spec.dampers, internalDamping: 0.002 } }).value,
    ).toBeNear(value, 1e-9);
  });
});

test('BFGS-SQP solves the constrained nonsmooth Rosenbrock problem of Curtis, Mitchell and Overton (2017)', () => {
  const evaluate = ([x, y]) => ({
    value: 8 * Math.abs(x * x - y) + (1 - x) ** 2,
    gradient: [16 * x * Math.sign(x * x - y) - 2 * (1 - x), -8 * Math.sign(x * x - y)],
    constraints: [
      { value: Math.SQRT2 * x - 1, gradient: [Math.SQRT2, 0] },
      { value: 2 * y - 1, gradient: [0, 2] },
    ],
  });
  const { value, violation } = minimize(evaluate, [2, -1], new IterationControl({ tolerance: 1e-10, maxIterations: 300 }));
  expect(violation).toBe(0);
  expect(value).toBeNear((1 - Math.SQRT1_2) ** 2, 1e-5);
});
