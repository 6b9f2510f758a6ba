import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { add, eigenvalues, frobenius, Matrix, Random } from '#lib';
import { grcar } from '../../src/gallery/index.js';
import {
  delaySystem,
  nearestStable,
  pseudospectralAbscissa,
  pseudospectralRadius,
  run,
  spectralAbscissa,
  stabilityRadius,
  stateSpace,
  verify,
} from '../../src/index.js';
import { evenly, sweepMaximum } from '../support/brute-force.js';
import { checked, expectValue } from '../support/checked.js';
import { tridiagonal } from '../support/large-models.js';
import { between, seeds, stableMatrix, stableSystem } from '../support/random-models.js';
import { slowTest } from '../support/thorough.js';

const real = { field: 'real' };
const unit = (n, i, j) => Matrix.generate(n, n, (r, c) => Number(r === i && c === j));

test('the real radius from the flow agrees with criss-cross on 95 of 100 systems, and is never below it', () => {
  let agreed = 0;
  for (let seed = 1; seed <= 100; seed++) {
    const random = new Random(seed);
    const model = stableSystem(random, { n: between(random, 3, 8), time: seed % 4 === 0 ? 'discrete' : 'continuous' });
    const ratio = checked(stabilityRadius, model, { ...real, method: 'two-level' }).value / stabilityRadius(model, real).value;
    expect(ratio, `seed ${seed}`).toBeGreaterThan(1 - 1e-8);
    if (ratio < 1 + 1e-6) agreed++;
  }
  expect(agreed).toBeGreaterThanOrEqual(95);
});

test('the radii are ordered: complex, real spectral, real Frobenius, structured', () =>
  fc.assert(
    fc.property(seeds, (random) => {
      const model = stableSystem(random, { n: 5, inputs: 3, outputs: 3, feedthrough: 0.2 });
      const values = [{}, real, { ...real, norm: 'frobenius' }, { ...real, structure: 'toeplitz' }].map(
        (options) => checked(stabilityRadius, model, options).value,
      );
      for (let k = 1; k < 4; k++) expect(values[k]).toBeGreaterThan(values[k - 1] * (1 - 1e-8));
      expect(values[2]).toBeLessThan(Math.SQRT2 * values[1] * (1 + 1e-6));
    }),
    { numRuns: 15 },
  ));

test('the real Frobenius radius of order 2 has its closed form', () => {
  expectValue(
    checked(
      stabilityRadius,
      [
        [-0.1, 5],
        [-3, -0.1],
      ],
      { ...real, norm: 'frobenius' },
    ),
    0.1 * Math.SQRT2,
    1e-9,
  );
});

test('with two uncertain entries the abscissa and radius agree with a sweep of the circle', () =>
  fc.assert(
    fc.property(seeds, (random) => {
      const A = stableMatrix(random, 5);
      const [P, Q] = [unit(5, 0, 1), unit(5, 3, 2)];
      const swept = (size) =>
        sweepMaximum(
          (t) => Math.max(...eigenvalues(add(add(A, P, 0.1 * Math.cos(t)), Q, 0.1 * Math.sin(t))).map(size)),
          evenly(0, 6.4, 65),
        );
      const options = { ...real, epsilon: 0.1, structure: { mask: add(P, Q) } };
      expectValue(
        checked(pseudospectralAbscissa, A, options),
        swept((z) => z.re),
        1e-8,
        1e-10,
      );
      expectValue(
        checked(pseudospectralRadius, A, options),
        swept((z) => Math.hypot(z.re, z.im)),
        1e-8,
      );
    }),
  ));

describe('a witness', () => {
  const A = [
    [0, 1],
    [-4, -0.3],
  ];
  test('under a basis says which parameter to act on', () => {
    const basis = [
      [
        [0, 0],
        [-1, 0],
      ],
      [
        [0, 0],
        [0, -10],
      ],
    ];
    const result = checked(stabilityRadius, A, { ...real, structure: { basis } });
    expectValue(result, 0.3, 1e-9);
    expect(result.parameters).toEqual([expect.closeTo(0, 7), expect.closeTo(-0.03, 9)]);
    expect(result.influence[0]).toMatchObject({ row: 1, col: 1, share: expect.closeTo(1, 9) });
    expect(run(JSON.parse(JSON.stringify({ call: 'stabilityRadius', model: A, options: result.options }))).value).toBe(
      result.value,
    );
  });
  test('outside its structure is rejected', () => {
    const result = stabilityRadius(A, { ...real, norm: 'frobenius' });
    for (const structure of [
      'sparsity',
      {
        mask: [
          [0, 0],
          [1, 1],
        ],
      },
      {
        basis: [
          [
            [1, 2],
            [3, 4],
          ],
        ],
      },
    ]) {
      expect(verify(A, { ...result, options: { ...result.options, structure } }).checks.filter(({ ok }) => !ok)).toMatchObject([
        { name: 'structure' },
      ]);
    }
  });
});

slowTest('a large sparse matrix agrees with its leading block', () => {
  const make = (n) => tridiagonal(n, 1.2, (k) => -0.5 - k, -0.8);
  for (const options of [{ structure: 'sparsity' }, { norm: 'frobenius' }, {}]) {
    for (const [measure, more] of [
      [stabilityRadius, {}],
      [pseudospectralAbscissa, { epsilon: 0.2 }],
    ]) {
      expectValue(
        checked(measure, make(3000), { ...real, ...options, ...more }),
        measure(make(30), { ...real, ...options, ...more }).value,
        1e-7,
      );
    }
  }
});

test('a structure that can move nothing says so, and does not hang', () => {
  const A = [
    [-1, 2],
    [0, -3],
  ];
  for (const mask of [
    [
      [0, 1],
      [0, 0],
    ],
    [
      [0, 0],
      [0, 0],
    ],
  ]) {
    expect(checked(stabilityRadius, A, { structure: { mask } })).toMatchObject({
      value: Infinity,
      guarantee: 'local',
      warnings: [expect.stringMatching(/found up to size/)],
    });
    expect(checked(pseudospectralAbscissa, A, { epsilon: 1, structure: { mask } }).value).toBeCloseTo(-1, 12);
  }
});

test('options that have no meaning list what is possible', () => {
  const A = [
    [-1, 2],
    [0, -3],
  ];
  expect(() => stabilityRadius(A, { structure: { mask: [[1]] } })).toFailWith(
    'SHAPE_MISMATCH',
    /mask is 1 by 1, but Δ is 2 by 2/,
  );
  expect(() => stabilityRadius(A, { structure: 'hankel' })).toFailWith('INVALID_OPTION', /"sparsity", "toeplitz"/);
  expect(() => stabilityRadius(A, { structure: 'toeplitz', norm: 'spectral' })).toFailWith('UNSUPPORTED', /choices/);
  expect(() => stabilityRadius(A, { structure: 'toeplitz', method: 'criss-cross' })).toFailWith(
    'UNSUPPORTED',
    /choices are "auto", "two-level"/,
  );
  expect(() => stabilityRadius(stateSpace({ A, B: [[1], [1]] }), { structure: 'sparsity' })).toFailWith('UNSUPPORTED', /mask/);
  expect(() => stabilityRadius(delaySystem({ A: [A], delays: [1] }), { structure: 'toeplitz' })).toFailWith(
    'UNSUPPORTED',
    /choices/,
  );
});

describe('the nearest stable matrix', () => {
  test('of a symmetric one moves only its unstable eigenvalues', () => {
    expect(checked(nearestStable, Matrix.diagonal([3, 4, -2]), { margin: 1 }).value).toBeNear(Math.hypot(4, 5), 1e-3);
    expect(checked(nearestStable, Matrix.diagonal([2, 0.1]), { time: 'discrete', margin: 0.5 }).value).toBeNear(1.5, 1e-9);
    expect(checked(nearestStable, [[-1]])).toMatchObject({ value: 0, guarantee: 'global' });
  });
  test.each([undefined, 'sparsity', 'toeplitz'])('within structure %s keeps the margin, and beats a shift', (structure) => {
    for (const A of [grcar(6), new Random(3).matrix(6)]) {
      const result = checked(nearestStable, A, { margin: 0.1, structure });
      expect(spectralAbscissa(result.matrix).value).toBeLessThanOrEqual(-0.1 + 1e-9);
      expect(frobenius(add(result.matrix, A, -1))).toBeLessThan(Math.sqrt(6) * (spectralAbscissa(A).value + 0.1));
    }
  });
  test('may not exist', () => {
    expect(
      nearestStable(
        [
          [1, 1],
          [0, 1],
        ],
        {
          structure: {
            mask: [
              [0, 1],
              [0, 0],
            ],
          },
        },
      ),
    ).toMatchObject({ value: Infinity, converged: false });
  });
});

describe('a singular E', () => {
  const frobeniusNorm = { ...real, norm: 'frobenius' };
  test('passes its algebraic part straight through, where the loop can turn singular', () => {
    // G = 2 - 1 / (z + 2) is largest at infinity.
    const model = stateSpace({ A: Matrix.diagonal([-2, -2]), B: [[1], [4]], C: [[-1, 1]], E: Matrix.diagonal([1, 0]) });
    for (const method of ['auto', 'two-level'])
      expectValue(checked(stabilityRadius, model, { ...frobeniusNorm, method }), 0.5, 1e-9);
  });
  test.each(['continuous', 'discrete'])('may leave no eigenvalue at all, in %s time', (time) => {
    const model = (b) => stateSpace({ A: [[-1]], B: [[b]], C: [[2]], E: [[0]], time });
    expectValue(checked(stabilityRadius, model(2), frobeniusNorm), 0.25, 1e-9);
    expect(stabilityRadius(model(0), frobeniusNorm).value).toBe(Infinity);
  });
});
