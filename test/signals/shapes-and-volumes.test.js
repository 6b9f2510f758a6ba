import { antiReflectiveTransform, blur, deblur, independentComponents, nonnegativeFactors } from 'resolvent/signals';
import { expect, test } from 'vitest';
import { Matrix, multiply, Random } from '#lib';
import { constrain } from '../../src/signals/factors/shapes.js';
import { mixedPairs } from '../../src/signals/separation/saddles.js';

const range = (n) => [...Array(n).keys()];
const total = (values) => values.reduce((a, b) => a + b);
const volume = (sizes, entry) => ({
  sizes,
  values: range(sizes[0] * sizes[1] * sizes[2]).map((at) =>
    entry(at % sizes[0], Math.floor(at / sizes[0]) % sizes[1], Math.floor(at / (sizes[0] * sizes[1]))),
  ),
});
const gap = (a, b) => Math.hypot(...a.values.map((value, at) => value - b.values[at]));

/** A line of samples, continued beyond its ends. */
const BEYOND = {
  periodic: (at, i, n) => at((i + n) % n),
  reflective: (at, i, n) => at(i < 0 ? -1 - i : i >= n ? 2 * n - 1 - i : i),
  'anti-reflective': (at, i, n) => (i < 0 ? 2 * at(0) - at(-i) : i >= n ? 2 * at(n - 1) - at(2 * n - 2 - i) : at(i)),
};

test.each(Object.keys(BEYOND))('a volume with %s edges is blurred as by direct summation, and restored', (boundary) => {
  const random = new Random(1);
  const sizes = [5, 6, 7];
  const scene = volume(sizes, () => random.uniform());
  const weight = (p, q, r) => 1 / (1 + 9 * p * p + 14 * q * q + 20 * r * r) ** 2;
  const psf = volume([3, 3, 5], (i, j, k) => weight(i - 1, j - 1, k - 2));
  const beyond = BEYOND[boundary];
  const seen = (i, j, k) => beyond((x) => beyond((y) => beyond((z) => scene.values[x + 5 * (y + 6 * z)], k, 7), j, 6), i, 5);
  const summed = volume(sizes, (i, j, k) =>
    total(volume(psf.sizes, (p, q, r) => weight(p - 1, q - 1, r - 2) * seen(i + p - 1, j + q - 1, k + r - 2)).values),
  );
  expect(gap(blur(scene, psf, { boundary }), summed)).toBeLessThan(1e-12);
  expect(gap(deblur(summed, psf, { boundary, regularization: 0 }).image, scene)).toBeLessThan(1e-12);
  const { image, residual, converged } = deblur(summed, psf, { boundary, noise: 0.02 });
  expect([converged, residual]).toEqual([true, expect.toBeNear(0.02, 0.01)]);
  expect(gap(blur(image, psf, { boundary }), summed) / Math.sqrt(210)).toBeNear(residual, 1e-10);
  expect(gap(antiReflectiveTransform(antiReflectiveTransform(scene), { inverse: true }), scene)).toBeLessThan(1e-12);
  expect(() => blur([1, 2, 3], psf)).toFailWith('SHAPE_MISMATCH', /^psf/);
});

const hoyer = (x) => (Math.sqrt(x.length) - total(x) / Math.hypot(...x)) / (Math.sqrt(x.length) - 1);
const shaped = (y, shape) => {
  const best = Float64Array.from(y);
  constrain(best, best.slice(), shape);
  return [...best];
};

test('the binary column is the nearest of all, and none of a fixed sparsity is nearer than that one', () => {
  const random = new Random(2);
  const draw = () => range(6).map(() => random.normal() + 0.5);
  for (const y of range(20).map(draw)) {
    const distance = (x) => Math.hypot(...x.map((entry, k) => entry - y[k]));
    const multiple = (x) =>
      x.map((entry) => entry * Math.max(0, total(x.map((own, k) => own * y[k])) / Math.hypot(...x) ** 2 || 0));
    const patterns = range(64).map((code) => range(6).map((k) => (code >> k) & 1));
    expect(distance(shaped(y, { binary: true }))).toBeNear(Math.min(...patterns.map(multiple).map(distance)), 1e-12);
    const shape = { fixedSparsity: random.uniform() };
    const others = range(50).map(() => shaped(draw().map(Math.abs), shape));
    expect(hoyer(others[0])).toBeNear(shape.fixedSparsity, 1e-9);
    expect(distance(shaped(y, shape))).toBeLessThanOrEqual(Math.min(...others.map(multiple).map(distance)) + 1e-12);
  }
});

test('factors can be binary, or of a fixed sparsity', () => {
  const parts = Matrix.generate(12, 3, (i, t) => (Math.floor(i / 4) === t ? 1 : 0));
  const A = multiply(
    parts,
    Matrix.generate(3, 9, (t, j) => 1e-9 * (j % 3 === t ? 5 + j : 0.3)),
  );
  const binary = nonnegativeFactors(A, { rank: 3, W: { binary: true } });
  expect([binary.converged, binary.residual < 1e-6]).toEqual([true, true]);
  for (const column of binary.W.transpose().toJSON()) expect(new Set(column).size).toBe(2);
  const { H, converged } = nonnegativeFactors(A, { rank: 3, H: { fixedSparsity: 0.6 } });
  expect([converged, ...H.toJSON().map(hoyer)]).toEqual([true, ...range(3).map(() => expect.toBeNear(0.6, 1e-9))]);
  expect(() => nonnegativeFactors(A, { rank: 3, H: { fixedSparsity: 0.6, binary: true } })).toFailWith(
    'INVALID_OPTION',
    /options\.H/,
  );
});

test('the sum and the difference of two sources are known for a saddle, and no start ends on one', () => {
  const random = new Random(3);
  const sources = Matrix.generate(2, 2000, () => Math.sign(random.normal()));
  expect(mixedPairs(sources)).toEqual([]);
  expect(
    mixedPairs(
      multiply(
        [
          [1, 1],
          [1, -1],
        ],
        sources,
      ),
    ),
  ).toMatchObject([{ first: 1, second: 0 }]);
  for (const seed of range(12)) {
    const { unmixing, converged } = independentComponents(sources, { seed, tolerance: 0.1 });
    expect([converged, Math.min(...unmixing.toJSON()[0].map(Math.abs)) < 0.2]).toEqual([true, true]);
  }
});
