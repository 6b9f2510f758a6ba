import { describe, expect, test } from 'vitest';
import { add, cx, kron, Matrix, Random, scaled } from '#lib';
import {
  analyze,
  characteristicRoots,
  delaySystem,
  matrixPolynomial,
  nonlinearEigen,
  nonlinearProblem,
  poles,
  pseudospectralAbscissa,
  run,
  spectralAbscissa,
  stabilityRadius,
} from '../../src/index.js';
import { checked, expectValue } from '../support/checked.js';
import { acousticWave, tridiagonal } from '../support/large-models.js';
import { stableDelaySystem } from '../support/random-models.js';

const power = (degree) => ({ type: 'power', degree });
const asNonlinear = (coefficients, rest) =>
  nonlinearProblem({ terms: coefficients.map((matrix, k) => ({ matrix, f: power(k) })), ...rest });
const expectSameSet = (found, wanted) => {
  expect(found).toHaveLength(wanted.length);
  for (const z of wanted) expect(Math.min(...found.map((w) => cx.distance(z, w)))).toBeLessThan(1e-9);
};

describe('eigenvalues in a region', () => {
  const { A, delays } = stableDelaySystem(new Random(2), { n: 4, delays: [0, 1.5] });
  const terms = [
    { matrix: Matrix.identity(4), f: power(1) },
    { matrix: A[0], f: { ...power(0), factor: -1 } },
    { matrix: A[1], f: { type: 'exp', rate: -1.5, factor: -1 } },
  ];
  test('of a delay system are its characteristic roots', () => {
    expectSameSet(
      nonlinearEigen(nonlinearProblem({ terms }), { region: [-2.5, 3, -60, 60] }).values,
      characteristicRoots(delaySystem({ A, delays }), { rightOf: -2.5 }),
    );
  });
  test('give the measures of that system too', () => {
    const [model, same] = [nonlinearProblem({ terms, weights: [0, 1, 1] }), delaySystem({ A, delays })];
    expectValue(
      checked(pseudospectralAbscissa, model, { epsilon: 0.1 }),
      pseudospectralAbscissa(same, { epsilon: 0.1 }).value,
      1e-8,
    );
    expectValue(checked(stabilityRadius, model), stabilityRadius(same).value, 1e-8);
    expect(analyze(model).stable).toBe(true);
    expect(run(JSON.parse(JSON.stringify({ call: 'spectralAbscissa', model }))).value).toBeNear(poles(same)[0].re, 1e-10);
  });
  test('with rational, square-root and own functions have their closed forms', () => {
    const scalar = (fs, region) =>
      nonlinearEigen(nonlinearProblem({ terms: fs.map((f) => ({ matrix: [[1]], f })), region })).values;
    expectSameSet(scalar([power(1), { type: 'rational', numerator: [2], denominator: [1, 3] }]), [
      cx.complex(-1),
      cx.complex(-2),
    ]);
    expectSameSet(
      scalar([
        { type: 'sqrt', shift: 1 },
        { ...power(0), factor: -2 },
      ]),
      [cx.complex(5)],
    );
    const own = { value: (z) => cx.minus(cx.exp(z), cx.complex(1)), derivative: cx.exp };
    expectSameSet(
      scalar([own, { ...power(0), factor: -1 }], [-1, 2, -7, 7]),
      [-1, 0, 1].map((k) => cx.complex(Math.LN2, 2 * Math.PI * k)),
    );
  });
});

describe('the examples of Meerbergen, Mengi, Michiels and Van Beeumen (2017)', () => {
  test('the wing has its abscissa away from its rightmost eigenvalue, under a stated assumption', () => {
    const wing = [
      [
        [121, 18.9, 15.9],
        [0, 2.7, 0.145],
        [11.9, 3.64, 15.5],
      ],
      [
        [7.66, 2.45, 2.1],
        [0.23, 1.04, 0.223],
        [0.6, 0.756, 0.658],
      ],
      [
        [17.6, 1.28, 2.89],
        [1.28, 0.824, 0.413],
        [2.89, 0.413, 0.725],
      ],
    ];
    const options = { epsilon: 10 ** -0.8 };
    const result = checked(pseudospectralAbscissa, asNonlinear(wing, { weightNorm: 'each' }), options);
    for (const found of [
      result,
      checked(pseudospectralAbscissa, matrixPolynomial({ coefficients: wing, weightNorm: 'each' }), options),
    ])
      expectValue(found, 9.25817665382, 1e-10);
    expect(result.guarantee).toBe('local');
    expect(result.warnings.join()).toMatch(/curvature.*assumed/);
  });
  test.each([
    [[1, 1, 1, 1, 1], 3.6758307326],
    [[1, 1, 1, 1, 0], 1.4144528011],
    [[1, 1, 1, 0, 0], 1.2006081257],
    [[1, 1, 0, 0, 0], 1.12217842],
  ])('the butterfly with weights %j has %s', (weights, value) => {
    const [skew, second] = [tridiagonal(8, 1, 0, -1), tridiagonal(8, 1, -2, 1)].map((M) => M.toDense());
    const parts = [scaled(tridiagonal(8, 1, 4, 1), 1 / 6), skew, second, skew, scaled(second, -1)];
    const shares = [
      [0.6, 1.3],
      [1.3, 0.1],
      [0.1, 1.2],
      [1, 1],
      [1.2, 1],
    ];
    const I = Matrix.identity(8);
    const coefficients = parts.map((M, k) => add(scaled(kron(I, M), shares[k][0]), kron(M, I), shares[k][1]));
    expectValue(
      checked(pseudospectralAbscissa, matrixPolynomial({ coefficients, weights, weightNorm: 'each' }), {
        epsilon: 0.2,
        method: 'subspace',
      }),
      value,
      1e-9,
    );
  });
  test.each([
    [11, 4.99778],
    [15, 6.95044],
    [21, 10.0718],
  ])('the acoustic wave with side %s has %s', (side, value) => {
    const model = matrixPolynomial({ coefficients: acousticWave(side), weightNorm: 'each' });
    expectValue(checked(pseudospectralAbscissa, model, { epsilon: 0.01, method: 'subspace' }), value, 5e-6);
  });
});

test('bad terms are named', () => {
  expect(() => nonlinearProblem({ terms: [{ matrix: [[1]], f: { type: 'sine' } }] })).toFailWith(
    'INVALID_ARGUMENT',
    /terms\[0\]\.f\.type must be power/,
  );
  expect(() => asNonlinear([[[1]], Matrix.identity(2)])).toFailWith('SHAPE_MISMATCH', /terms\[1\]\.matrix is 2 by 2/);
  expect(() => asNonlinear([[[1]]], { region: [1, 0, 0, 1] })).toFailWith('INVALID_ARGUMENT', /reversed/);
});

test('an eigenvalue on the edge of the region does not hide the others', () => {
  const terms = [
    { matrix: Matrix.identity(2), f: { type: 'power', degree: 1 } },
    { matrix: Matrix.diagonal([4, 2]), f: { type: 'power', degree: 0 } },
  ];
  expect(nonlinearEigen(nonlinearProblem({ terms, region: [-4, 3, -15, 15] })).values[0].re).toBeNear(-2, 1e-12);
});

test('an eigenvalue at zero counts, whatever the sign of its rounding error', () => {
  const terms = [
    { matrix: Matrix.identity(2), f: { type: 'power', degree: 1 } },
    {
      matrix: [
        [1, 1],
        [-1, 5],
      ],
      f: { type: 'power', degree: 0 },
    },
    {
      matrix: [
        [-1, 0],
        [1, 0],
      ],
      f: { type: 'exp', rate: -1 },
    },
  ];
  expect(spectralAbscissa(nonlinearProblem({ terms, region: [-4, 3, -15, 15] })).value).toBeNear(0, 0, 1e-14);
});
