import fc from 'fast-check';
import { compareMatrices, crawfordNumber, fieldOfValuesDistance, run, verify } from 'resolvent';
import { expect, test } from 'vitest';
import {
  adjointTimes,
  cx,
  dot,
  frobenius,
  hermitianEigenvalues,
  hermitianPart,
  Matrix,
  multiply,
  Random,
  scaled,
  shifted,
  subtract,
} from '#lib';
import { between, rotated, seeds, unitary } from '../support/random-models.js';
import { sound } from '../support/units.js';

const hermitian = (random, values) => rotated(Matrix.diagonal(values), unitary(random, values.length, true));

test.each([1, 1e-12, 1e9])('the field of values of a Jordan block is a disc, in units of %d', (unit) => {
  const block = (centre) =>
    scaled(
      [
        [centre, 2],
        [0, centre],
      ],
      unit,
    );
  expect(sound(crawfordNumber, block(cx.complex(3, 4)))).toMatchObject({
    value: expect.toBeNear(4 * unit, 1e-10),
    guarantee: 'global',
  });
  expect(sound(crawfordNumber, block(cx.polar(1 + 1e-7, 1))).value).toBeNear(1e-7 * unit, 1e-6);
  for (const radius of [0, 0.9, 1])
    expect(sound(crawfordNumber, block(cx.polar(radius, 2)))).toMatchObject({ value: 0, guarantee: 'global' });
});

test('the Crawford number of a normal matrix is the distance to the hull of its eigenvalues', () => {
  expect(
    sound(crawfordNumber, [
      [1, 5],
      [-5, 1],
    ]).value,
  ).toBeNear(1, 1e-12);
  expect(sound(crawfordNumber, Matrix.diagonal([2, cx.complex(0, 2), 7])).value).toBeNear(Math.SQRT2, 1e-12);
  expect(sound(crawfordNumber, Matrix.diagonal([-1, 3])).value).toBe(0);
  expect(run({ call: 'crawfordNumber', model: { kind: 'matrix', A: [[-2]] } }).value).toBe(2);
});

test('the Crawford number agrees with a sweep, and verify catches a false one', () => {
  fc.assert(
    fc.property(seeds, fc.boolean(), (random, complex) => {
      const A = shifted(
        random.matrix(between(random, 1, 7), undefined, complex),
        cx.polar(7 * random.uniform(), 7 * random.uniform()),
      );
      const least = (t) => hermitianEigenvalues(hermitianPart(scaled(A, cx.polar(1, t))))[0];
      const swept = Math.max(0, ...Array.from({ length: 700 }, (_, k) => least(0.009 * k)));
      const found = sound(crawfordNumber, A);
      expect(found.guarantee).toBe('global');
      expect(found.upper).toBeGreaterThanOrEqual(swept);
      expect(found.value).toBeNear(swept, 0, 0.02);
      expect(verify(shifted(A, 1), found).ok).toBe(false);
    }),
  );
});

test('two discs are as far apart as their centres, less their radii', () => {
  const [A, B] = [
    Matrix.from([
      [0, 2],
      [0, 0],
    ]),
    shifted(
      Matrix.generate(3, 3, (i, j) => Number(j === i + 1)),
      cx.complex(3, 4),
    ),
  ];
  const { value, u, v, guarantee } = fieldOfValuesDistance(A, B);
  expect([value, guarantee]).toEqual([expect.toBeNear(4 - Math.SQRT1_2, 1e-10), 'global']);
  expect(cx.distance(dot(u, multiply(A, u)), dot(v, multiply(B, v)))).toBeNear(value, 1e-12);
  expect(compareMatrices(A, B, { dimension: 1 })).toMatchObject({ value: expect.toBeNear(value, 1e-9), guarantee: 'global' });
  expect(fieldOfValuesDistance(A, scaled(B, 0.1)).value).toBe(0);
});

test('Hermitian matrices are as far apart as the intervals in which their projections interlace', () => {
  const random = new Random(5);
  const [A, B] = [hermitian(random, [1e6, 2e6, 9e6]), hermitian(random, [4e6, 5e6, 6e6, 7e6])];
  // For three columns: 1, 2 and 9 against [4, 5], [5, 6] and [6, 7]. For two: [1, 2] and [2, 9] against [4, 6] and [5, 7].
  for (const [dimension, wanted] of [
    [3, Math.hypot(3, 3, 2)],
    [2, 2],
  ]) {
    const { value, U, V, guarantee, converged } = compareMatrices(A, B, { dimension });
    expect([value, guarantee, converged]).toEqual([expect.toBeNear(1e6 * wanted, 1e-7), 'global', true]);
    expect(frobenius(subtract(adjointTimes(U, multiply(A, U)), adjointTimes(V, multiply(B, V))))).toBeNear(value, 1e-12);
    expect(frobenius(adjointTimes(V, V).addToDiagonal(-1))).toBeLessThan(1e-13);
  }
});

test('the other two forms pair eigenvalues', () => {
  const random = new Random(6);
  const [A, B] = [hermitian(random, [1, 4, 9]), hermitian(random, [0.3, 4.5, 20, 30])];
  expect(compareMatrices(A, B, { form: 'intertwining', dimension: 2 }).value).toBeNear(Math.hypot(0.5, 0.7), 1e-7);
  expect(compareMatrices(A, B, { form: 'similarity', dimension: 1 })).toMatchObject({
    value: expect.toBeNear(0.2, 1e-5),
    guarantee: 'global',
  });
  expect(() => compareMatrices(A, B, { dimension: 4 })).toFailWith('INVALID_OPTION', /dimension/);
});

test('a matrix is found again inside a larger one', () => {
  const random = new Random(7);
  const [B, W] = [random.matrix(6), unitary(random, 6).columns(0, 3)];
  expect(compareMatrices(adjointTimes(W, multiply(B, W)), B, { field: 'real' }).value).toBeLessThan(1e-6);
  expect(compareMatrices(random.matrix(5), B, { maxIterations: 2 })).toMatchObject({ converged: false, guarantee: 'local' });
});
