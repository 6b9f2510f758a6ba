import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { add, blockDiagonal, hermitianEigenvalues, Matrix, norm, Random, scaled, shifted } from '#lib';
import { demmel, frank, grcar, jordan } from '../../src/gallery/index.js';
import {
  numericalAbscissa,
  numericalRadius,
  pseudospectralAbscissa,
  pseudospectralRadius,
  spectralAbscissa,
  spectralRadius,
  stabilityRadius,
  verify,
} from '../../src/index.js';
import { evenly, onAxis, onCircle, smallestSingular, sweepMaximum } from '../support/brute-force.js';
import { checked, expectValue } from '../support/checked.js';
import { between, rotated, seeds, stableMatrix, unitary } from '../support/random-models.js';

const anyStable = (random, time) => stableMatrix(random, between(random, 1, 24), { complex: random.uniform() < 0.4, time });
const MEASURES = [
  [spectralAbscissa, () => ({})],
  [spectralRadius, () => ({})],
  [numericalAbscissa, () => ({})],
  [numericalRadius, () => ({})],
  [pseudospectralAbscissa, (scale) => ({ epsilon: 0.05 * scale })],
  [pseudospectralRadius, (scale) => ({ epsilon: 0.05 * scale })],
  [stabilityRadius, () => ({})],
];

describe('closed forms', () => {
  const normal = rotated(Matrix.diagonal([{ re: -0.25, im: 3 }, -2, { re: -1, im: -4 }]), unitary(new Random(1), 3, true));
  test('the radius of a normal matrix is its distance to the axis', () => {
    const result = checked(stabilityRadius, normal);
    expectValue(result, 0.25, 1e-13);
    expect(result.point.im).toBeNear(3, 1e-7);
    expect(result.guarantee).toBe('global');
  });
  test('the pseudospectra of a normal matrix are discs', () => {
    expectValue(checked(pseudospectralAbscissa, normal, { epsilon: 0.1 }), -0.15, 1e-13);
    expectValue(checked(pseudospectralRadius, normal, { epsilon: 0.1 }), Math.hypot(1, 4) + 0.1, 1e-13);
  });
  test.each([1e-12, 1e-2, 1e3])('a Jordan block of order 2 has a disc of radius sqrt(ε² + ε) at ε = %s', (epsilon) => {
    for (const measure of [pseudospectralAbscissa, pseudospectralRadius])
      expectValue(checked(measure, jordan(2), { epsilon }), Math.sqrt(epsilon ** 2 + epsilon), 1e-10);
  });
  test.each([2, 6, 45])('a Jordan block of order %s has numerical radius cos(π / (n + 1))', (n) => {
    expectValue(checked(numericalRadius, jordan(n)), Math.cos(Math.PI / (n + 1)), 1e-13);
    expectValue(checked(stabilityRadius, jordan(n), { time: 'discrete' }), 2 * Math.sin(Math.PI / (4 * n + 2)), 1e-11);
  });
  test('the zero matrix and a scalar need no special care from the user', () => {
    for (const [measure, options] of MEASURES)
      expectValue(checked(measure, Matrix.zeros(3), options(1)), options(1).epsilon ?? 0, 1e-14);
    expectValue(checked(stabilityRadius, [[-3]]), 3, 1e-15);
    expectValue(checked(stabilityRadius, [[-0.25]], { time: 'discrete' }), 0.75, 1e-15);
  });
  test('an unstable or marginal matrix has radius 0 and says why', () => {
    for (const A of [
      [
        [1, 5],
        [0, -1],
      ],
      [
        [0, 1],
        [-1, 0],
      ],
      rotated(Matrix.diagonal([0, -1, -2]), unitary(new Random(4), 3)),
    ]) {
      expect(checked(stabilityRadius, A)).toMatchObject({ value: 0, warnings: [expect.stringMatching(/unstable/)] });
    }
  });
  test('ε = 0 gives the spectral abscissa', () =>
    expectValue(checked(pseudospectralAbscissa, normal, { epsilon: 0 }), -0.25, 1e-13));
});

describe('against brute force', () => {
  test('the stability radius is the least singular value on the boundary', () =>
    fc.assert(
      fc.property(seeds, fc.constantFrom('continuous', 'discrete'), (random, time) => {
        const A = anyStable(random, time);
        const [place, reach] = time === 'discrete' ? [onCircle, Math.PI] : [onAxis, norm(A) + 1];
        const swept = -sweepMaximum((t) => -smallestSingular(A, place(t)), evenly(-reach, reach, 301));
        expectValue(checked(stabilityRadius, A, { time }), swept, 1e-9);
      }),
    ));
  test('the line at the abscissa and the circle at the radius just touch the pseudospectrum', () =>
    fc.assert(
      fc.property(seeds, fc.constantFrom(1e-4, 0.03, 2), (random, epsilon) => {
        const A = anyStable(random);
        const { value, point } = checked(pseudospectralAbscissa, A, { epsilon });
        const line = [point.im, ...evenly(-norm(A), norm(A), 201)];
        expect(-sweepMaximum((t) => -smallestSingular(A, { re: value, im: t }), line)).toBeNear(epsilon, 1e-8);
        const radius = checked(pseudospectralRadius, A, { epsilon });
        const circle = [Math.atan2(radius.point.im, radius.point.re), ...evenly(-Math.PI, Math.PI, 201)];
        expect(-sweepMaximum((t) => -smallestSingular(A, onCircle(t, radius.value)), circle)).toBeNear(epsilon, 1e-8);
      }),
    ));
  test('the numerical radius is the greatest support of the field of values', () =>
    fc.assert(
      fc.property(seeds, (random) => {
        const A = random.matrix(7, 7, random.uniform() < 0.5);
        const support = (t) => hermitianEigenvalues(add(scaled(A, onCircle(t, 0.5)), A.adjoint(), onCircle(-t, 0.5))).at(-1);
        expectValue(checked(numericalRadius, A), sweepMaximum(support, evenly(-3.2, 3.2, 101)), 1e-12);
      }),
    ));
  test('a peak far from the rightmost eigenvalue is found', () => {
    const far = shifted(jordan(20), { re: -0.9, im: 30 });
    const A = blockDiagonal([Matrix.from([[-0.2]]), far]);
    expectValue(checked(stabilityRadius, A), smallestSingular(far, onAxis(30)), 1e-10);
    expect(checked(pseudospectralAbscissa, A, { epsilon: 0.01 }).point.im).toBeNear(30, 1e-6);
  });
  test('the Demmel matrix has its worst frequency away from its eigenvalues', () => {
    const A = demmel(5);
    expectValue(checked(stabilityRadius, A), -sweepMaximum((t) => -smallestSingular(A, onAxis(t)), evenly(0, 40, 401)), 1e-8);
  });
});

describe.each(MEASURES.map(([measure, options]) => [measure.name, measure, options]))('%s', (_, measure, options) => {
  test('is unchanged by unitary similarity and by transposition', () =>
    fc.assert(
      fc.property(seeds, (random) => {
        const A = anyStable(random);
        const { value } = checked(measure, A, options(1));
        for (const same of [rotated(A, unitary(random, A.rows, true)), A.transpose()])
          expectValue(measure(same, options(1)), value, 1e-9, 1e-12);
      }),
      { numRuns: 8 },
    ));
  test.each([1e-100, 1e-7, 1e100])('scales with the matrix by %s', (scale) => {
    for (const A of [anyStable(new Random(2)), shifted(grcar(45), -3), demmel(5)]) {
      expectValue(checked(measure, scaled(A, scale), options(scale)), scale * measure(A, options(1)).value, 1e-8);
    }
  });
  test('gives the same output every time', () => {
    const run = () => JSON.stringify({ ...measure(shifted(grcar(30), -3), options(1)), stats: 0 });
    expect(run()).toBe(run());
  });
  test('fails verification once tampered with', () => {
    const A = stableMatrix(new Random(6), 6);
    const result = measure(A, options(1));
    const moved = { re: result.point.re + 0.01, im: result.point.im + 0.01 };
    const value = result.value * 1.001;
    const tampered = [
      { value, lower: value, upper: value },
      { point: moved },
      { point: null },
      { upper: result.value - 1 },
      { value: Number.NaN },
    ];
    if (measure === stabilityRadius || options(1).epsilon) {
      const { U, V } = result.perturbation;
      tampered.push(
        ...[
          { U: scaled(U, 1.001), V },
          { U: scaled(U, 0.999), V },
          { U: scaled(U, -1), V },
          { U, V: Matrix.zeros(2, 1) },
          { U: 'x', V },
          null,
        ].map((perturbation) => ({ perturbation })),
      );
    }
    for (const change of tampered) expect(verify(A, { ...result, ...change }).ok, JSON.stringify(change)).toBe(false);
    expect(verify(shifted(A, -0.01), result).ok).toBe(false);
  });
});

describe('an honest account', () => {
  test('a radius below rounding level is flagged, with a lower bound of 0', () => {
    const result = stabilityRadius(rotated(shifted(jordan(40), -0.45), unitary(new Random(1), 40)));
    expect(result.warnings.join()).toMatch(/noise|unstable/);
    expect(stabilityRadius(shifted(jordan(60), -0.2))).toMatchObject({ lower: 0, warnings: [expect.stringMatching(/noise/)] });
  });
  test('ill-conditioned eigenvalues get wide bounds and a warning', () => {
    const result = spectralAbscissa(rotated(shifted(jordan(12), -1), unitary(new Random(1), 12)));
    expect(result.lower).toBeLessThan(-1);
    expect(result.warnings[0]).toMatch(/sensitive/);
    expect(spectralAbscissa(shifted(jordan(12), -1))).toMatchObject({ value: -1, warnings: [] });
    expect(spectralAbscissa(frank(12)).warnings).toEqual([]);
  });
  test('a search that is cut short says local', () => {
    expect(stabilityRadius(demmel(5), { maxIterations: 0 })).toMatchObject({ converged: false, guarantee: 'local', lower: 0 });
    expect(pseudospectralAbscissa(demmel(5), { epsilon: 0.01, maxIterations: 0 })).toMatchObject({
      converged: false,
      upper: Infinity,
    });
  });
  test('the options come back with their defaults, and infinities survive JSON', () => {
    const result = JSON.parse(JSON.stringify(pseudospectralAbscissa([[1]], { epsilon: 1, maxIterations: 0, onProgress() {} })));
    expect(result.options).toMatchObject({ epsilon: 1, field: 'complex', norm: 'spectral', method: 'auto', tolerance: 1e-10 });
    expect(result.upper).toBe('Infinity');
  });
  test('a signal stops the work', () => {
    const controller = new AbortController();
    expect(() => stabilityRadius(demmel(5), { signal: controller.signal, onProgress: () => controller.abort() })).toFailWith(
      'ABORTED',
    );
  });
  test('a change to the matrix between calls is seen', () => {
    const A = Matrix.from([[-1]]);
    stabilityRadius(A);
    A.set(0, 0, -2);
    expect(stabilityRadius(A).value).toBe(2);
  });
});

test.each([
  [
    [
      [1, 2, 3],
      [4, 5, 6],
    ],
    {},
    'NOT_SQUARE',
    /A must be square.*2 by 3/,
  ],
  [[[1, 2], [3]], {}, 'RAGGED', /A\[1\] has 1/],
  [[], {}, 'EMPTY', /A is empty/],
  [[[]], {}, 'EMPTY', /A is empty/],
  [
    [
      [1, Number.NaN],
      [3, 4],
    ],
    {},
    'NOT_FINITE',
    /A\[0\]\[1\] is NaN/,
  ],
  [Matrix.zeros(2).fill(Infinity), {}, 'NOT_FINITE', /A\[0\]\[0\]/],
  [[['1']], {}, 'INVALID_ARGUMENT', /must be a number/],
  [null, {}, 'INVALID_ARGUMENT', /must be a matrix/],
  [{ kind: 'matrx' }, {}, 'INVALID_ARGUMENT', /did you mean "matrix"/],
  [[[1]], { epsilon: -1 }, 'INVALID_OPTION', /epsilon must not be negative/],
  [[[1]], { epsilon: undefined }, 'INVALID_OPTION', /epsilon is required/],
  [[[1]], { epsilon: Number.NaN }, 'INVALID_OPTION', /epsilon must be a finite number/],
  [[[1]], { tolerence: 1 }, 'UNKNOWN_OPTION', /did you mean "tolerance"/],
  [[[1]], { method: 'crisscross' }, 'INVALID_OPTION', /did you mean "criss-cross"/],
  [{ shape: [1e6, 1e6], entries: [] }, { method: 'criss-cross' }, 'TOO_LARGE', /would need .* of memory/],
])('bad input %# is a typed error that names its cause', (A, options, code, pattern) => {
  expect(() => pseudospectralAbscissa(A, { epsilon: 1, ...options })).toFailWith(code, pattern);
});
