import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { cx, Matrix, multiply, norm, Random, scaled } from '#lib';
import {
  characteristicRoots,
  delayMargin,
  delaySystem,
  pseudospectralAbscissa,
  spectralAbscissa,
  spectralRadius,
  stabilityRadius,
  sweep,
} from '../../src/index.js';
import { evenly, gain, onAxis, sweepMaximum, transferBlocks } from '../support/brute-force.js';
import { checked, expectValue } from '../support/checked.js';
import { seeds, stableDelaySystem, stableMatrix } from '../support/random-models.js';
import { quickOrAll } from '../support/thorough.js';

const scalar = (a, b, delay) => delaySystem({ A: [[[a]], [[b]]], delays: [0, delay] });

/** Branch k of Lambert's W at a real x, by Newton's method on w + log w = log x + 2 π i k. */
function lambert(x, k) {
  const target = cx.complex(Math.log(Math.abs(x)), (x < 0 ? Math.PI : 0) + 2 * Math.PI * k);
  let w = cx.plus(target, cx.complex(0.5));
  for (let step = 0; step < 80; step++) {
    const residual = cx.minus(cx.plus(w, cx.complex(Math.log(cx.abs(w)), cx.arg(w))), target);
    w = cx.minus(w, cx.divide(cx.times(residual, w), cx.plus(w, cx.complex(1))));
  }
  return w;
}

// Examples 1 and 2 of Borgioli, Michiels, Lu and Vandereycken (2020).
const EXAMPLE_1 = delaySystem({
  A: [
    [
      [-0.09, -0.816, -0.228],
      [0.769, -1.325, -1.38],
      [0.412, 1.523, -0.76],
    ],
    [
      [-0.869, 0.136, -1.077],
      [-0.149, -0.939, 0.445],
      [0.476, 1.862, -0.191],
    ],
    [
      [-0.462, 0.389, -0.752],
      [0.517, -0.042, 1.058],
      [-0.27, -1.106, -2.48],
    ],
  ],
  delays: [0, 0.1702, 0.5681],
  C: [[[0.057, 0.204, -0.063]], [[0.157, -0.921, 0.221]], [[0.816, -0.639, -0.418]]],
});
const example2 = (delay) =>
  delaySystem({
    A: [
      [
        [0, 1],
        [-1, -1],
      ],
      [
        [0, 0],
        [0, -1],
      ],
    ],
    delays: [0, delay],
    B: [[0], [1]],
    C: [[1, 1]],
  });

describe('characteristic roots', () => {
  test.each([
    [-0.5, -1, 1],
    [0.3, -2, 0.7],
    [-0.2, -1, 30],
    [-0.01, -1, 400],
  ])("x' = %s x + %s x(t - %s) has Lambert's roots", (a, b, delay) => {
    const roots = characteristicRoots(scalar(a, b, delay), { count: 20 });
    expect(roots).toHaveLength(20);
    for (let k = 0; k < 10; k++) {
      const exact = cx.plus(cx.scale(lambert(b * delay * Math.exp(-a * delay), k), 1 / delay), cx.complex(a));
      expect(cx.distance(roots[2 * k], exact)).toBeLessThan(1e-13 * (1 + cx.abs(exact)));
      expect(roots[2 * k + 1]).toEqual(cx.conj(roots[2 * k]));
    }
  });
  test('all those right of a line are returned', () => {
    const wanted = evenly(0, 199, 200).filter((k) => lambert(-1, k).re >= -5).length;
    expect(characteristicRoots(scalar(0, -1, 1), { rightOf: -5 })).toHaveLength(2 * wanted);
    expect(characteristicRoots(scalar(0, -1, 1), { rightOf: 0 })).toEqual([]);
  });
  test('a defective double root and repeated subsystems are counted with their multiplicity', () => {
    for (const z of characteristicRoots(scalar(0, -Math.exp(-1), 1), { count: 2 }))
      expect(cx.distance(z, cx.complex(-1))).toBeLessThan(1e-7);
    const copies = delaySystem({ A: [Matrix.identity(4).scale(-1)], delays: [1] });
    const roots = characteristicRoots(copies, { rightOf: -1 });
    expect(roots).toHaveLength(8);
    for (const z of roots) expect(z.re).toBeNear(lambert(-1, 0).re, 1e-12);
  });
  test('a rightmost root at a high frequency is not missed', () => {
    const model = delaySystem({
      A: [
        [
          [-0.5, 0, 0],
          [0, -0.01, 300],
          [0, -300, -0.01],
        ],
        [
          [0.1, 0.1, 0],
          [0.1, 0, 0],
          [0, 0.05, 0],
        ],
      ],
      delays: [0, 1],
    });
    expect(checked(spectralAbscissa, model).point.im).toBeNear(300, 1e-3);
  });
  test('a delay on no feedback loop leaves finitely many roots', () => {
    const model = delaySystem({
      A: [
        [
          [-900, 0],
          [0, -1000],
        ],
        [
          [0, 5],
          [0, 0],
        ],
      ],
      delays: [0, 1],
    });
    expect(characteristicRoots(model)).toEqual([cx.complex(-900), cx.complex(-1000)]);
  });
  test('complex data have unpaired roots', () => {
    const turn = cx.polar(1, 2 + Math.PI);
    const model = delaySystem({ A: [[[cx.complex(0, 2)]], [[turn]]], delays: [0, 1] });
    const { point } = checked(spectralAbscissa, model);
    expect(point.re).toBeNear(lambert(-1, 0).re, 1e-12);
    expect(Math.abs(point.im - 2)).toBeNear(lambert(-1, 0).im, 1e-12);
  });
});

describe('stability radii', () => {
  test('Example 1 has its peak of 0.9413265687 at 2.7039778', () => {
    const result = checked(stabilityRadius, EXAMPLE_1, { field: 'real' });
    expectValue(result, 1 / 0.9413265687, 1e-9);
    expect(result.point.im).toBeNear(2.7039778, 1e-6);
  });
  test('a sweep over the delay of Example 2 is flat at first, and agrees with cold starts', () => {
    const values = [0.25, 0.5, 0.75, 1.5, 2, 2.5, 3];
    const results = sweep({ values, model: example2, options: { field: 'real' } });
    for (const result of results.slice(0, 3)) expectValue(result, Math.SQRT1_2, 1e-12);
    expectValue(results[4], 0.10277876451989713, 1e-8);
    const cold = values.map((delay) => stabilityRadius(example2(delay), { field: 'real' }));
    for (const [k, result] of results.entries()) expectValue(result, cold[k].value, 1e-9);
  });
  test('the complex radius agrees with a sweep', () =>
    fc.assert(
      fc.property(seeds, (random) => {
        const model = stableDelaySystem(random);
        expectValue(checked(stabilityRadius, model), 1 / sweepMaximum((t) => gain(model, onAxis(t)), evenly(0, 12, 401)), 1e-9);
      }),
    ));
  test('a single zero delay is a plain matrix', () => {
    const A = stableMatrix(new Random(8), 4);
    for (const field of ['real', 'complex'])
      expectValue(
        checked(stabilityRadius, delaySystem({ A: [A], delays: [0] }), { field }),
        stabilityRadius(A, { field }).value,
        1e-9,
      );
  });
  test('the order of the delays does not matter, and a repeated one is perturbed twice', () => {
    const { A, delays, C } = EXAMPLE_1;
    const shuffled = (list) => [list[2], list[0], list[1]];
    expectValue(
      checked(stabilityRadius, delaySystem({ A: shuffled(A), delays: shuffled(delays), C: shuffled(C) }), { field: 'real' }),
      1 / 0.9413265687,
      1e-9,
    );
    const split = delaySystem({
      A: [A[0], A[1], scaled(A[2], 0.5), scaled(A[2], 0.5)],
      delays: [...delays, delays[2]],
      C: [...C, C[2]],
      weights: [1, 1, 0.6, 0.8],
    });
    expectValue(checked(stabilityRadius, split, { field: 'real' }), 1 / 0.9413265687, 1e-9);
  });
  test.each([[[0, 0.001, 1]], [[0, 0.05, 50]], [[0, 1e-9, 1e-6]]])('delays %j just work', (delays) => {
    const model = delaySystem({
      A: [
        [
          [-1, 2],
          [-2, -1],
        ],
        [
          [0.1, 0.3],
          [0, -0.2],
        ],
        [
          [0.3, 0],
          [0.2, -0.4],
        ],
      ],
      delays,
    });
    const complex = checked(stabilityRadius, model);
    expectValue(complex, 1 / sweepMaximum((t) => gain(model, onAxis(t)), evenly(0, 5, 2001), 12), 1e-9);
    expect(checked(stabilityRadius, model, { field: 'real' }).value).toBeGreaterThanOrEqual(complex.lower);
  });
  test('an unstable system has radius 0 and says why', () => {
    expect(checked(stabilityRadius, scalar(0, -2, 1), { field: 'real' })).toMatchObject({
      value: 0,
      warnings: [expect.stringMatching(/characteristic root 0.17/)],
    });
  });
});

describe('the pseudospectral abscissa', () => {
  test.each(['joint', 'each'])('under %s norms the line at it just touches the set', (weightNorm) =>
    fc.assert(
      fc.property(seeds, (random) => {
        const { A, delays, B } = stableDelaySystem(random);
        const model = delaySystem({ A, delays, B, weights: delays.map(() => 0.2 + random.uniform()), weightNorm });
        const { value, point } = checked(pseudospectralAbscissa, model, { epsilon: 0.1 });
        const size = (z) =>
          weightNorm === 'joint' ? gain(model, z) : transferBlocks(model, z).reduce((total, G) => total + norm(G), 0);
        expect(sweepMaximum((t) => size({ re: value, im: t }), [point.im, ...evenly(0, 10, 201)])).toBeNear(10, 1e-8);
      }),
      { numRuns: 12 },
    ),
  );
  test('with separate blocks and different outputs, the radius is where the abscissa is zero', () =>
    fc.assert(
      fc.property(seeds, (random) => {
        const model = stableDelaySystem(random, { weightNorm: 'each' });
        const { value } = checked(stabilityRadius, model);
        expect(value).toBeLessThanOrEqual(stabilityRadius({ ...model, weightNorm: 'joint' }).upper);
        expectValue(checked(pseudospectralAbscissa, model, { epsilon: value }), 0, 0, 1e-9);
      }),
      { numRuns: 12 },
    ));
});

describe('the delay margin', () => {
  test.each([
    [0, -1, 0],
    [0, -1, 1],
    [-1, -2, 0.1],
    [0.5, -3, 0.2],
  ])("of x' = %s x + %s x(t - %s) has its closed form", (a, b, delay) => {
    const frequency = Math.sqrt(b * b - a * a);
    const result = checked(delayMargin, scalar(a, b, delay));
    expectValue(result, Math.acos(-a / b) / frequency - delay, 1e-12);
    expect(result.point.im).toBeNear(frequency, 1e-12);
  });
  test('is infinite when stability does not depend on the delay', () => {
    for (const b of [1, -2]) expect(checked(delayMargin, scalar(-2, b, 1)).value).toBe(Infinity);
  });
  test('of Example 2 ends at π, where a root touches the axis', () =>
    expectValue(checked(delayMargin, example2(1)), Math.PI - 1, 1e-7));
  test('leaves every shorter delay stable', () =>
    fc.assert(
      fc.property(seeds, (random) => {
        const model = stableDelaySystem(random);
        const growth = Math.min(6, checked(delayMargin, model, { index: 1 }).value);
        for (const share of evenly(0.1, 0.999, 6)) {
          expect(
            spectralAbscissa({ ...model, delays: model.delays.with(1, model.delays[1] + share * growth) }).value,
          ).toBeLessThan(0);
        }
      }),
      { numRuns: quickOrAll(10, 25) },
    ));
});

test('bad input names the entry', () => {
  const A = [[[1]], [[1]]];
  expect(() => delaySystem({ A, delays: [0, -1] })).toFailWith('INVALID_ARGUMENT', /delays\[1\] must not be negative/);
  expect(() => delaySystem({ A, delays: [0] })).toFailWith('SHAPE_MISMATCH', /delays\[1\] is missing/);
  expect(() => delaySystem({ A: [[[1]], Matrix.identity(2)], delays: [0, 1] })).toFailWith(
    'SHAPE_MISMATCH',
    /A\[1\] is 2 by 2 but A\[0\] is 1 by 1/,
  );
  expect(() => delaySystem({ A, delays: [0, 1], C: [[[1]], [[1, 2]]] })).toFailWith('SHAPE_MISMATCH', /C\[1\] is 1 by 2/);
  expect(() => stabilityRadius(scalar(-2, 1, 1e9))).toFailWith('TOO_LARGE', /delays\[1\] = 1e9.*order .* of memory/);
  expect(() => stabilityRadius(scalar(-2, 1, 1), { time: 'discrete' })).toFailWith('UNSUPPORTED');
  expect(() => spectralRadius(scalar(-2, 1, 1))).toFailWith('UNSUPPORTED');
});

describe('a delay system whose transfer function is zero has an infinite radius', () => {
  const A = [Matrix.diagonal([-2, -3]), Matrix.diagonal([0.5, 0.7])];
  const turn = Matrix.from([
    [0.6, 0.8],
    [-0.8, 0.6],
  ]);
  test.each([
    ['by its structure', Matrix.identity(2)],
    ['by cancellation', turn],
  ])('%s', (_, Q) => {
    const turned = A.map((M) => multiply(Q, multiply(M, Q.adjoint())));
    const model = delaySystem({ A: turned, delays: [0, 2], B: Q.columns(0), C: Q.columns(1).adjoint() });
    for (const field of ['complex', 'real']) expect(stabilityRadius(model, { field }).value).toBe(Infinity);
    expect(pseudospectralAbscissa(model, { epsilon: 1 }).value).toBeNear(spectralAbscissa(model).value, 1e-12);
  });
});
