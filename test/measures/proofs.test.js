import {
  analyze,
  hinfNorm,
  matrixPolynomial,
  pseudospectralAbscissa,
  run,
  spectralAbscissa,
  stabilityRadius,
  stateSpace,
} from 'resolvent';
import { convectionDiffusion2d } from 'resolvent/gallery';
import { expect, test, vi } from 'vitest';
import { asDense, liveSparseFactors, Matrix, Random, SparseMatrix } from '#lib';
import { STABILITY_RADIUS } from '../../src/measures/stability-radius.js';
import { Subject } from '../../src/measures/subject.js';
import { provedBesideDense } from '../support/hidden.js';
import { sound } from '../support/units.js';

const band = (n, [below, diagonal, above]) =>
  SparseMatrix.build(n, n, (put) => {
    for (let k = 0; k < n; k++) {
      put(k, k, typeof diagonal === 'function' ? diagonal(k) : diagonal);
      if (k > 0 && below) put(k, k - 1, below);
      if (k > 0 && above) put(k - 1, k, above);
    }
  });

function expectProved(result, wanted) {
  expect(result).toMatchObject({ guarantee: 'global', warnings: [] });
  expect(result.upper - result.lower).toBeLessThan(1e-3 * Math.abs(wanted));
  expect(result.lower - 1e-9 * Math.abs(wanted)).toBeLessThanOrEqual(wanted);
  expect(result.upper + 1e-9 * Math.abs(wanted)).toBeGreaterThanOrEqual(wanted);
}

test.each([
  [1, false],
  [7, false],
  [25, true],
  [40, true],
  [47, true],
])('a proof for the planted model %d agrees with the dense method', (seed, isFooled) => {
  const { result, wasFooled } = provedBesideDense(seed);
  expect([result.guarantee, wasFooled]).toEqual(['global', isFooled]);
});

test('an energy proves a diffusion unasked, and a convection once it is symmetrised', () => {
  const [n, before] = [1200, liveSparseFactors()];
  const top = Math.cos(Math.PI / (n + 1));
  expectProved(sound(stabilityRadius, band(n, [1, -2, 1])), 2 - 2 * top);
  expectProved(sound(spectralAbscissa, band(n, [1.005, -2, 0.995])), -2 + 2 * Math.sqrt(1.005 * 0.995) * top);
  expect(spectralAbscissa(band(n, [1, -2, 1]), { prove: false }).guarantee).toBe('local');
  expect(liveSparseFactors()).toBeLessThanOrEqual(before);
});

test('analyze proves on request', () => {
  const { stable, results, verdict } = analyze(band(1100, [0.2, (k) => -1 - k, 3 / 4]), { prove: true, epsilon: 0.1 });
  expect([stable, verdict[0].includes('as far as')]).toEqual([true, false]);
  expect(results.filter(({ options }) => options.prove && options.field !== 'real').map(({ guarantee }) => guarantee)).toEqual([
    'global',
    'global',
    'global',
  ]);
});

test('a structure in gigapascals is proved by its energy, and its radius by samples', () => {
  const coefficients = [band(40, [-1e9, 3e9, -1e9]), band(40, [-1e4, (k) => 5e4 + 100 * k, -1e4]), band(40, [0, 2, 0])];
  const [model, dense] = [coefficients, coefficients.map((M) => asDense(M))].map((list) =>
    matrixPolynomial({ coefficients: list, weights: 'relative' }),
  );
  for (const [measure, method] of [
    [spectralAbscissa, 'krylov'],
    [stabilityRadius, 'subspace'],
  ])
    expectProved(sound(measure, model, { prove: true, method }), measure(dense).value);
});

test.each([
  ['a mass matrix', () => 2e-9],
  ['algebraic states', (k) => (k % 5 ? 1e-12 : 0)],
])('a ladder with %s has its norm proved, with few ports or many', (_name, capacitance) => {
  const n = 150;
  const [A, E] = [band(n, [1.1e-3, -2.1e-3, 0.9e-3]), band(n, [0, capacitance, 0])];
  for (const [inputs, outputs] of [
    [1, 2],
    [30, 1],
    [20, 20],
  ]) {
    const model = stateSpace({
      A,
      E,
      B: new Random(1).matrix(n, inputs),
      C: new Random(2).matrix(outputs, n),
      D: Matrix.zeros(outputs, inputs).fill(5),
    });
    expectProved(sound(hinfNorm, model, { method: 'subspace', prove: true }), hinfNorm(model).value);
  }
});

test('a proof stops at its budget with what is open, shows progress, and can be aborted', () => {
  const [A, options] = [convectionDiffusion2d(33), { epsilon: 1, prove: true }];
  const whole = sound(pseudospectralAbscissa, A, options);
  const cut = sound(pseudospectralAbscissa, A, { ...options, proofBudget: 30 });
  expect([whole.guarantee, cut.guarantee, cut.value]).toEqual(['global', 'local', whole.value]);
  expect(cut.warnings.join()).toMatch(/proofBudget/);
  expect(cut.open[0].position[0]).toBeGreaterThan(cut.value);
  expect(cut.upper).toBeLessThan(pseudospectralAbscissa(A, { epsilon: 1, prove: false }).upper);
  const controller = new AbortController();
  const onProgress = ({ stage }) => stage.startsWith('bounding the gain') && controller.abort();
  expect(() => pseudospectralAbscissa(A, { ...options, onProgress, signal: controller.signal })).toFailWith('ABORTED');
  expect(run({ call: 'spectralAbscissa', model: { kind: 'matrix', A: [[-1]] }, options: { prove: true } }).guarantee).toBe(
    'global',
  );
});

test('a strong convection has its true abscissa, not a point of its pseudospectrum', () => {
  const wanted = 4 * (Math.sqrt(1681 ** 2 - 1435 ** 2) * Math.cos(Math.PI / 41) - 1681);
  expectProved(sound(spectralAbscissa, convectionDiffusion2d(40, 70)), wanted);
});

test('an eigenvalue that the search missed is found by the proof', () => {
  const A = SparseMatrix.build(1100, 1100, (put) => {
    for (let k = 0; k < 1100; k++) put(k, k, k < 2 ? 0.001 : 1 - k);
    put(0, 1, 900);
    put(1, 0, -100);
  });
  const subject = new Subject(A);
  vi.spyOn(subject.large(), 'search').mockReturnValue([
    { value: { re: -1, im: 0 }, vector: Matrix.generate(1100, 1, (i) => Number(i === 2)) },
  ]);
  const result = STABILITY_RADIUS.on(subject, { prove: true });
  expect(result).toMatchObject({ value: 0, guarantee: 'global', point: { im: expect.toBeNear(300, 1e-9) } });
});

test('an eigenvalue at zero is proved to within rounding', () => {
  expectProved(sound(pseudospectralAbscissa, band(1001, [0, 0, 0]), { epsilon: 0.5, prove: true }), 0.5);
  const insulated = band(1200, [1, (k) => (k % 1199 ? -2 : -1), 1]);
  expect(sound(spectralAbscissa, insulated, { prove: true })).toMatchObject({
    value: expect.toBeNear(0, 0, 1e-14),
    guarantee: 'global',
  });
});
