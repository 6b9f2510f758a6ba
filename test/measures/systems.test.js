import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  blockDiagonal,
  cx,
  eigenvalues,
  frobenius,
  Matrix,
  multiply,
  norm,
  Random,
  scaled,
  singularValues,
  subtract,
} from '#lib';
import {
  frequencyResponse,
  hinfNorm,
  linfNorm,
  poles,
  pseudospectralAbscissa,
  pseudospectralRadius,
  stabilityRadius,
  stateSpace,
  transferFunction,
  transmissionZeros,
  verify,
} from '../../src/index.js';
import { evenly, gain, onAxis, onCircle, sweepMaximum, transfer } from '../support/brute-force.js';
import { checked, expectValue } from '../support/checked.js';
import { HARD_SYSTEMS, seeds, stableSystem, unitary } from '../support/random-models.js';

function sweptNorm(model) {
  const values = eigenvalues(model.A);
  if (model.time === 'discrete')
    return sweepMaximum((t) => gain(model, onCircle(t)), [...evenly(-3.2, 3.2, 81), ...values.map(cx.arg)], 3, 40);
  const near = values.flatMap((z) => [-8, -3, -1, -0.3, 0, 0.3, 1, 3, 8].map((k) => z.im + k * z.re));
  const broad = evenly(-4, 5, 46).flatMap((k) => [10 ** k, -(10 ** k)]);
  const places = [0, ...near, ...broad].filter((t) => t >= 0 || model.A.isComplex);
  return Math.max(
    sweepMaximum((t) => gain(model, onAxis(t)), places, 3, 40),
    model.D ? norm(model.D) : 0,
  );
}

/** The same system in other bases, which hide its structure. */
function disguised({ A, B, C, D, E, time }, random) {
  const Z = unitary(random, A.rows);
  const Q = E ? unitary(random, A.rows) : Z.adjoint();
  const mixed = (M) => multiply(Q, multiply(M, Z));
  return stateSpace({ A: mixed(A), B: multiply(Q, B), C: multiply(C, Z), D, E: E && mixed(E), time });
}

describe('the H-infinity norm', () => {
  test.each(Object.keys(HARD_SYSTEMS))('of 200 %s systems agrees with a refined sweep', (kind) => {
    for (let seed = 1; seed <= 200; seed++) {
      const { model, plain = model } = HARD_SYSTEMS[kind](new Random(seed));
      const result = hinfNorm(model);
      expect(result, `seed ${seed}`).toMatchObject({ converged: true, guarantee: 'global' });
      expect(verify(model, result).ok, `seed ${seed}`).toBe(true);
      // A difference of two systems, or a damping of 1e-8, leaves only so many digits in the data.
      expectValue(result, sweptNorm(plain), ['difference', 'lightlyDamped', 'nearlyCancelled'].includes(kind) ? 1e-7 : 1e-9);
    }
  });
  test.each([0.3, 1e-4, 1e-8])('of an oscillator with damping %s has its closed form', (damping) => {
    const result = checked(hinfNorm, transferFunction([1], [1, 2 * damping, 1]));
    expectValue(result, 1 / (2 * damping * Math.sqrt(1 - damping ** 2)), 1e-10);
    expect(result.point.im).toBeNear(Math.sqrt(1 - 2 * damping ** 2), 1e-6);
  });
  test('may be at zero, at infinity, or everywhere', () => {
    expect(checked(hinfNorm, transferFunction([2], [1, 1]))).toMatchObject({ value: 2, point: { re: 0, im: 0 } });
    expect(checked(hinfNorm, transferFunction([1, 1], [1, 2]))).toMatchObject({ value: 1, point: { re: 0, im: Infinity } });
    expectValue(checked(hinfNorm, transferFunction([1, -2, 5], [1, 2, 5])), 1, 1e-13);
    expectValue(checked(hinfNorm, transferFunction([1], [1, 0, 0, 0], { time: 'discrete' })), 1, 1e-13);
  });
  test('is found when the gain vanishes at every obvious frequency', () => {
    expectValue(checked(hinfNorm, transferFunction([1, 0, 1, 0], [1, 4, 6, 4, 1])), 0.25, 1e-11);
    expectValue(checked(hinfNorm, transferFunction([1, 0, -1], [1, 0, 0], { time: 'discrete' })), 2, 1e-12);
  });
  test('of a static gain is its norm, and of a zero system is 0', () => {
    for (const time of ['continuous', 'discrete'])
      expectValue(checked(hinfNorm, stateSpace({ A: [], B: [], C: [], D: [[3, 4]], time })), 5, 1e-15);
    expectValue(checked(hinfNorm, transferFunction([6], [2])), 3, 1e-15);
    const zero = stateSpace({
      A: [
        [-1, 0],
        [0, -2],
      ],
      B: [[1], [0]],
      C: [[0, 1]],
    });
    expect(checked(hinfNorm, zero).value).toBe(0);
    expectValue(hinfNorm(disguised(zero, new Random(1))), 0, 0, 1e-15);
  });
  test('is the reciprocal of the stability radius, and is unchanged by transposition', () =>
    fc.assert(
      fc.property(seeds, (random) => {
        const model = stableSystem(random, { feedthrough: 0.5, inputs: 20, outputs: 18, n: 22 });
        const { value } = checked(hinfNorm, model);
        expectValue(checked(stabilityRadius, model), 1 / value, 1e-10);
        expectValue(
          hinfNorm(
            stateSpace({ A: model.A.transpose(), B: model.C.transpose(), C: model.B.transpose(), D: model.D.transpose() }),
          ),
          value,
          1e-10,
        );
      }),
      { numRuns: 6 },
    ));
  test('of larger systems agrees with a sweep', () => {
    for (const [seed, time] of [
      [1, 'continuous'],
      [2, 'discrete'],
      [3, 'continuous'],
    ]) {
      const model = stableSystem(new Random(seed), { n: 50, time, feedthrough: seed - 1 });
      expectValue(checked(hinfNorm, model), sweptNorm(model), 1e-9);
    }
  });
});

describe('unstable and marginal modes', () => {
  test('an unstable system has an infinite H-infinity norm and a finite L-infinity norm', () => {
    const model = transferFunction([1], [1, -2]);
    expect(checked(hinfNorm, model)).toMatchObject({ value: Infinity, point: { re: 2, im: 0 } });
    expectValue(checked(linfNorm, model), 0.5, 1e-14);
  });
  test('a pole on the boundary makes both infinite, in any basis', () => {
    const models = [
      [1, 0],
      [1, 1, 0],
      [1, 0, 4],
      [1, 1, 0, 0],
    ].map((denominator) => transferFunction([1], denominator));
    for (const model of [...models, transferFunction([1], [1, -1.5, 0.5], { time: 'discrete' })]) {
      for (let seed = 0; seed < 12; seed++) {
        for (const measure of [hinfNorm, linfNorm])
          expect(measure(seed ? disguised(model, new Random(seed)) : model).value).toBe(Infinity);
      }
    }
  });
  test.each([0, 1])('a hidden mode at %s counts for the H-infinity norm only', (mode) => {
    const model = stateSpace({
      A: [
        [mode, 0],
        [1, -2],
      ],
      B: [[0], [1]],
      C: [[1, 1]],
    });
    for (const form of [model, disguised(model, new Random(2))]) {
      expect(hinfNorm(form)).toMatchObject({
        value: Infinity,
        warnings: [expect.any(String), expect.stringMatching(/uncontrollable or unobservable/)],
      });
      expectValue(linfNorm(form), 0.5, 1e-12);
    }
  });
  test('a stiff system with a slow, stable pole is not taken for marginal', () => {
    expectValue(
      checked(
        hinfNorm,
        stateSpace({
          A: [
            [-1e-9, 1],
            [0, -1e9],
          ],
          B: [[1], [0]],
          C: [[1, 0]],
        }),
      ),
      1e9,
      1e-12,
    );
  });
});

describe('descriptor systems', () => {
  const chain = (B, C) =>
    stateSpace({
      E: blockDiagonal([
        Matrix.identity(1),
        Matrix.from([
          [0, 1, 0],
          [0, 0, 1],
          [0, 0, 0],
        ]),
      ]),
      A: Matrix.diagonal([-1, 1, 1, 1]),
      B,
      C,
    });
  test('of index 3 work when proper, and are infinite with a reason when not', () => {
    for (let seed = 1; seed <= 20; seed++) {
      expectValue(checked(hinfNorm, disguised(chain([[3], [1], [0], [0]], [[1, 1, 1, 1]]), new Random(seed))), 2, 1e-9);
      const improper = disguised(chain([[3], [0], [1e-5], [0]], [[1, 1, 0, 0]]), new Random(seed));
      for (const measure of [hinfNorm, linfNorm])
        expect(measure(improper)).toMatchObject({ value: Infinity, warnings: [expect.stringMatching(/improper/)] });
    }
  });
  test('an improper transfer function is bounded on the circle', () => {
    const model = transferFunction([1, 2, 0], [1, 0.5], { time: 'discrete' });
    expectValue(checked(linfNorm, model), 2, 1e-10);
    expect(checked(hinfNorm, model).value).toBe(Infinity);
  });
  test('an ill-conditioned E is not inverted', () => {
    const plain = stateSpace({
      E: Matrix.diagonal([1, 1, 1e-9]),
      A: [
        [-0.1, 1, 0],
        [-1, -0.1, 1],
        [1, 0, -2],
      ],
      B: [[0], [1], [1]],
      C: [[1, 0, 1]],
    });
    const swept = sweepMaximum((t) => gain(plain, onAxis(t)), evenly(0, 3, 61));
    for (const model of [plain, disguised(plain, new Random(1))]) expectValue(checked(hinfNorm, model), swept, 1e-10);
  });
  test('a singular pencil is an error', () => {
    const model = stateSpace({
      A: [
        [1, 0],
        [0, 0],
      ],
      E: [
        [1, 0],
        [0, 0],
      ],
      B: [[1], [1]],
      C: [[1, 1]],
    });
    for (const form of [model, disguised(model, new Random(1))]) expect(() => hinfNorm(form)).toFailWith('SINGULAR_PENCIL');
  });
});

describe('spectral value sets', () => {
  test('the line at the abscissa and the circle at the radius just touch the set', () =>
    fc.assert(
      fc.property(seeds, (random) => {
        const model = stableSystem(random, { feedthrough: 0.5, complex: random.uniform() < 0.3 });
        const epsilon = Math.min(0.2, 0.7 / norm(model.D));
        const { value, point } = checked(pseudospectralAbscissa, model, { epsilon });
        expect(sweepMaximum((t) => gain(model, { re: value, im: t }), [point.im, ...evenly(-8, 8, 161)]) * epsilon).toBeNear(
          1,
          1e-8,
        );
        const radius = checked(pseudospectralRadius, model, { epsilon });
        expect(
          sweepMaximum((t) => gain(model, onCircle(t, radius.value)), [cx.arg(radius.point), ...evenly(-3.2, 3.2, 161)]) *
            epsilon,
        ).toBeNear(1, 1e-8);
      }),
      { numRuns: 50 },
    ));
  test('a rightmost mode that cannot be moved holds the abscissa until another passes it', () => {
    const model = stateSpace({
      A: [
        [-1, 0],
        [0, -2],
      ],
      B: [[0], [1]],
      C: [[1, 1]],
    });
    for (const form of [model, disguised(model, new Random(3))]) {
      expectValue(checked(pseudospectralAbscissa, form, { epsilon: 0.5 }), -1, 1e-12);
      expectValue(checked(pseudospectralAbscissa, form, { epsilon: 1.5 }), -0.5, 1e-12);
    }
  });
  test('ε ‖D‖ >= 1 is an error that says why', () => {
    expect(() => pseudospectralAbscissa(transferFunction([2, 1], [1, 1]), { epsilon: 0.5 })).toFailWith(
      'INVALID_OPTION',
      /I - D Δ singular.*below 0.5/,
    );
  });
});

describe('responses, poles and zeros', () => {
  test('the frequency response is the transfer function', () => {
    for (const [kind, place] of [
      ['ordinary', onAxis],
      ['discrete', onCircle],
      ['descriptor', onAxis],
      ['badlyScaled', onAxis],
    ]) {
      const { model } = HARD_SYSTEMS[kind](new Random(5));
      const { responses, gains } = frequencyResponse(model, Float64Array.of(0, 0.7, 3));
      for (const [k, t] of [0, 0.7, 3].entries())
        expect(frobenius(subtract(responses[k], transfer(model, place(t))))).toBeLessThan(1e-10 * gains[k]);
    }
    expect(frequencyResponse(transferFunction([1], [1, 0]), [0, 2]).gains).toEqual([Infinity, 0.5]);
    expect(
      frequencyResponse(
        [
          [-1, 1],
          [0, -1],
        ],
        [0],
      )
        .responses[0].real()
        .toJSON(),
    ).toEqual([
      [1, 1],
      [0, 1],
    ]);
  });
  test('a transfer function has the roots of its polynomials', () => {
    for (const [numerator, zeros] of [
      [
        [2, -2, -12],
        [3, -2],
      ],
      [[1], []],
      [[1, 1, 0, 0, 0, 0].slice(0, 2), [-1]],
      [
        [1, -10, 35, -50, 24],
        [4, 3, 2, 1],
      ],
    ]) {
      const model = transferFunction(numerator, [1, 6, 11, 6]);
      for (const form of [model, disguised(model, new Random(1))]) {
        expect(poles(form).map((z) => Number(z.re.toFixed(8)))).toEqual([-1, -2, -3]);
        expect(transmissionZeros(form).map((z) => Number(z.re.toFixed(8)))).toEqual(zeros);
      }
    }
  });
  test('a square system loses rank at its zeros, and a tall one has only the common ones', () => {
    const model = stableSystem(new Random(3), { n: 6, inputs: 2, outputs: 2 });
    const zeros = transmissionZeros(model);
    expect(zeros).toHaveLength(4);
    for (const z of zeros) expect(singularValues(transfer(model, z))[1]).toBeLessThan(1e-11);
    const { A, B } = transferFunction([1], [1, 6, 11, 6]);
    const tall = stateSpace({
      A,
      B,
      C: [
        [-5, 1, 0],
        [0, -5e6, 1e6],
      ],
    });
    expect(transmissionZeros(tall).map((z) => Number(z.re.toFixed(9)))).toEqual([5]);
    expect(
      transmissionZeros(stateSpace({ A: A.transpose(), B: tall.C.transpose(), C: scaled(B.transpose(), 1e-9) })),
    ).toHaveLength(1);
  });
});

test('sizes that do not fit name both matrices and both sizes', () => {
  const A = Matrix.identity(2);
  expect(() => stateSpace({ A, B: [[1]] })).toFailWith('SHAPE_MISMATCH', /B is 1 by 1 but A is 2 by 2/);
  expect(() => stateSpace({ A, C: [[1, 2, 3]] })).toFailWith('SHAPE_MISMATCH', /C is 1 by 3 but A is 2 by 2/);
  expect(() => stateSpace({ A, B: [[1], [1]], C: [[1, 1]], D: [[1, 1]] })).toFailWith(
    'SHAPE_MISMATCH',
    /D is 1 by 2 but B is 2 by 1/,
  );
  expect(() => stateSpace({ A, E: [[1]] })).toFailWith('SHAPE_MISMATCH', /E is 1 by 1 but A is 2 by 2/);
  expect(() => stabilityRadius(stateSpace({ A, time: 'discrete' }), { time: 'continuous' })).toFailWith(
    'INVALID_OPTION',
    /discrete time/,
  );
  expect(() => transferFunction([1], [0])).toFailWith('INVALID_ARGUMENT', /denominator is zero/);
});
