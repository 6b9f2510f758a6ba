import fc from 'fast-check';
import { expect, test } from 'vitest';
import { add, adjointTimes, cx, frobenius, Matrix, multiply, norm, Random, scaled } from '#lib';
import {
  matrixPolynomial,
  poles,
  polynomialEigen,
  pseudospectralAbscissa,
  pseudospectralRadius,
  stabilityRadius,
} from '../../src/index.js';
import { evenly, gain, onAxis, onCircle, sweepMaximum, transferBlocks } from '../support/brute-force.js';
import { checked, expectValue } from '../support/checked.js';
import { between, seeds, stableMatrix } from '../support/random-models.js';

const definite = (random, n) => ((X) => adjointTimes(X, X).addToDiagonal(0.5))(random.matrix(n));
const sizeAt = (model, z) =>
  model.weightNorm === 'joint' ? gain(model, z) : transferBlocks(model, z).reduce((total, G) => total + norm(G), 0);

function vibrating(random, weightNorm) {
  const n = between(random, 1, 4);
  const weights = [1, random.uniform(), between(random, 0, 1) * random.uniform()];
  return matrixPolynomial({
    coefficients: [definite(random, n), scaled(definite(random, n), 0.2), definite(random, n)],
    weights,
    weightNorm,
  });
}

test.each([
  [[1e10, 1e5, 1]],
  [[1, 1e10, 1]],
  [[1e-5, 1e5, 1e-5]],
  [[1, 1e-10, 1e-10]],
  [[1e-10, 1, 1e-3, 1e-10]],
  [[1, 1e10, 1e-2, 1e9, 1]],
])('coefficients of norms %j give small backward errors', (sizes) => {
  for (let seed = 1; seed <= 10; seed++) {
    const random = new Random(seed);
    const coefficients = sizes.map((size) => random.matrix(5, 5, seed % 3 === 0).scale(size));
    // A middle coefficient of low rank leaves eigenvalues between the tropical roots.
    if (seed % 2 === 0) coefficients[1] = multiply(random.matrix(5, 2), random.matrix(2, 5)).scale(sizes[1]);
    const { values, vectors } = polynomialEigen(matrixPolynomial({ coefficients }));
    expect(values).toHaveLength(5 * (sizes.length - 1));
    for (const [k, z] of values.entries()) {
      const P = coefficients.reduce((total, M, degree) => add(total, M, cx.power(z, degree)), Matrix.zeros(5));
      const scale = coefficients.reduce((total, M, degree) => total + norm(M) * cx.abs(z) ** degree, 0);
      expect(frobenius(multiply(P, vectors.columns(k))) / scale).toBeLessThan(1e-13);
      expect(values.filter((w) => cx.distance(z, w) < 1e-9 * cx.abs(z))).toHaveLength(1);
    }
  }
});

test('z I - A with an exact leading coefficient is the matrix A', () => {
  const A = stableMatrix(new Random(2), 5, { time: 'discrete' });
  const model = matrixPolynomial({ coefficients: [scaled(A, -1), Matrix.identity(5)], weights: [1, 0] });
  expectValue(checked(stabilityRadius, model, { time: 'discrete' }), stabilityRadius(A, { time: 'discrete' }).value, 1e-10);
  expectValue(checked(pseudospectralRadius, model, { epsilon: 0.1 }), pseudospectralRadius(A, { epsilon: 0.1 }).value, 1e-10);
});

test.each(['joint', 'each'])('under %s norms the measures agree with sweeps', (weightNorm) =>
  fc.assert(
    fc.property(seeds, (random) => {
      const model = vibrating(random, weightNorm);
      const places = [...evenly(0, 6, 121), ...evenly(1, 11, 41).map((k) => 10 ** k)];
      const radius = checked(stabilityRadius, model);
      expectValue(radius, 1 / sweepMaximum((t) => sizeAt(model, onAxis(t)), places), 1e-9);
      const epsilon = radius.value / 2;
      const { value, point } = checked(pseudospectralAbscissa, model, { epsilon });
      expect(sweepMaximum((t) => sizeAt(model, { re: value, im: t }), [point.im, ...places]) * epsilon).toBeNear(1, 1e-8);
      const outer = checked(pseudospectralRadius, model, { epsilon });
      expect(
        sweepMaximum((t) => sizeAt(model, onCircle(t, outer.value)), [cx.arg(outer.point), ...evenly(0, 3.2, 81)]) * epsilon,
      ).toBeNear(1, 1e-8);
    }),
  ),
);

test('the radius follows a change of the unit of time across ten orders of magnitude', () => {
  const model = vibrating(new Random(4), 'joint');
  const stretched = {
    coefficients: model.coefficients.map((M, k) => scaled(M, 1e-5 ** k)),
    weights: model.weights.map((w, k) => w * 1e-5 ** k),
  };
  expectValue(checked(stabilityRadius, matrixPolynomial(stretched)), stabilityRadius(model).value, 1e-10);
});

test('an unbounded pseudospectrum is reported as such', () => {
  const model = matrixPolynomial({ coefficients: [[[1]], [[1]], [[0.1]]] });
  for (const measure of [pseudospectralAbscissa, pseudospectralRadius]) {
    expect(checked(measure, model, { epsilon: 0.2 })).toMatchObject({
      value: Infinity,
      warnings: [expect.stringMatching(/unbounded/)],
    });
  }
  expect(checked(stabilityRadius, model).value).toBeNear(0.1, 1e-12);
});

test('a singular leading coefficient matters only if it may be perturbed', () => {
  const coefficients = [
    [
      [2, 1],
      [1, 3],
    ],
    [
      [1, 0],
      [0, 1],
    ],
    [
      [1, 1],
      [1, 1],
    ],
  ];
  expect(poles(matrixPolynomial({ coefficients }))).toHaveLength(3);
  expect(checked(stabilityRadius, matrixPolynomial({ coefficients }))).toMatchObject({
    value: 0,
    warnings: [expect.stringMatching(/leading coefficient is singular/)],
  });
  const exact = matrixPolynomial({ coefficients, weights: [1, 0, 0] });
  expectValue(checked(stabilityRadius, exact), 1 / sweepMaximum((t) => gain(exact, onAxis(t)), evenly(0, 9, 91)), 1e-10);
  expect(() => poles(matrixPolynomial({ coefficients: [coefficients[2], coefficients[2]] }))).toFailWith('SINGULAR_PENCIL');
});
