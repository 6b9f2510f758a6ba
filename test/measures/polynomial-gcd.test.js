import fc from 'fast-check';
import { distanceToUncontrollability, polynomialGcd, stateSpace } from 'resolvent';
import { expect, test } from 'vitest';
import { Matrix } from '#lib';
import { product } from '../../src/support/polynomials.js';
import { between, seeds } from '../support/random-models.js';

const METHODS = ['pencil', 'resultant', 'eres'];
const withRoots = (roots) => roots.map((root) => [1, -root]).reduce(product, [1]);
const near = (wanted, rtol, atol = 0) => wanted.map((entry) => expect.toBeNear(entry, rtol, atol));

test.each(METHODS)('%s finds a planted factor under noise, and its witness has the strength claimed', (method) => {
  fc.assert(
    fc.property(seeds, (random) => {
      const draw = (degree) => [1, ...random.matrix(degree, 1).data];
      const planted = draw(between(random, 1, 4));
      const given = Array.from({ length: between(random, 3, 5) }, () =>
        product(planted, draw(between(random, 1, 6))).map((entry) => entry * (1 + 1e-9 * random.normal())),
      );
      const found = polynomialGcd(given, { method, tolerance: 1e-8 });
      expect(found.gcd).toEqual(near(planted, 1e-6, 1e-6));
      expect(found.method).toBe(method);
      expect(found.strength).toBeLessThan(2e-9);
      for (const [k, p] of given.entries())
        expect(product(found.gcd, found.cofactors[k])).toEqual(near(p, 0, 1e-8 * Math.hypot(...p)));
      expect(polynomialGcd(given, { method, tolerance: 1e-14 }).gcd).toEqual([1]);
    }),
  );
});

test.each([1, 1e-9, 2 * Math.PI * 1e6])('the unit %d of the variable changes nothing', (unit) => {
  const of = (...roots) => withRoots(roots.map((root) => root * unit));
  expect(polynomialGcd([of(-1, -2, -3, -7), of(-2, -3, -5), of(-2, -3, 4, 4, 9)]).gcd).toEqual(near(of(-2, -3), 1e-11));
  expect(polynomialGcd([of(1, 1, 1, 2), of(1, 1, 1, 1, 3)]).gcd).toEqual(near(of(1, 1, 1), 1e-10));
  expect(polynomialGcd([of(-1, -10, -1e3, -1e6, -1e9), of(-2, -10, -2e3, -3e6, -1e9)]).gcd).toEqual(near(of(-10, -1e9), 1e-10));
  expect(polynomialGcd([of(-1, -1e3, -1e6, -1e9), of(-1.001, -2e3, -3e6, -2e9)]).gcd).toEqual([1]);
});

test('exact arithmetic tells apart what rounding cannot', () => {
  const close = [withRoots([1e7, 3]), withRoots([1e7, 3]).map((entry, k) => entry + (k === 2 ? 1e-8 : 0))];
  expect(polynomialGcd(close).degree).toBe(2);
  expect(polynomialGcd(close, { tolerance: 0 }).gcd).toEqual([1]);
  expect(
    polynomialGcd(
      [
        [1, -0.3, 0.02],
        [1, -0.4, 0.03],
      ],
      { tolerance: 0 },
    ),
  ).toMatchObject({ gcd: [1, -0.1], strength: 0, guarantee: 'global' });
  expect(polynomialGcd([withRoots([1, 2, 2, 3, 5, 8]), withRoots([2, 2, 2, 5, 9])], { tolerance: 0 }).gcd).toEqual(
    withRoots([2, 2, 5]),
  );
});

test('the nearly common root is the nearly uncontrollable mode', () => {
  const [denominator, numerator] = [withRoots([-1, -2, -3]), withRoots([-2.001, -5])];
  const A = Matrix.generate(3, 3, (i, j) => (j === 0 ? -denominator[i + 1] : Number(j === i + 1)));
  const { point } = distanceToUncontrollability(stateSpace({ A, B: Matrix.vector(numerator) }));
  const { gcd, strength } = polynomialGcd([denominator, numerator], { degree: 1 });
  expect(-gcd[1]).toBeNear(point.re, 1e-3);
  expect(strength).toBeNear(3e-5, 0.9);
});

test('zero, constant and padded polynomials just work', () => {
  expect(polynomialGcd([[0], [0, 2, 4]])).toMatchObject({ gcd: [1, 2], cofactors: [[0], [expect.toBeNear(2, 1e-15)]] });
  expect(polynomialGcd([[5], [1, 2]]).gcd).toEqual([1]);
  expect(polynomialGcd([[0], [0, 0]]).gcd).toEqual([0]);
  expect(
    polynomialGcd([
      [3, 0, 0],
      [1, 1, 0],
    ]).gcd,
  ).toEqual([1, 0]);
  expect(() => polynomialGcd([[1, Number.NaN]])).toFailWith('INVALID_ARGUMENT', /polynomials\[0\]\[1\]/);
  expect(() =>
    polynomialGcd(
      [
        [1, 2],
        [1, 2, 3],
      ],
      { degree: 2 },
    ),
  ).toFailWith('INVALID_OPTION', /above 1/);
});
