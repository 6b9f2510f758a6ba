import fc from 'fast-check';
import { numericalAbscissa, pseudospectralAbscissa, spectralAbscissa, stabilityRadius } from 'resolvent';
import { expect, test } from 'vitest';
import { Random, scaled, shifted, singularValues } from '#lib';
import { circleCrossingsOfMatrix, unitCrossings } from '../../src/eigen/hamiltonian/squared-hamiltonian.js';
import { grcar } from '../../src/gallery/index.js';

test.each([1e-100, 1e100])('the answers scale with the matrix, by %d', (factor) => {
  for (const A of [shifted(grcar(12), -3), shifted(grcar(70), -3), shifted(new Random().matrix(6, 6, true), -6)]) {
    const B = scaled(A, factor);
    for (const measure of [spectralAbscissa, numericalAbscissa, stabilityRadius].slice(A.rows > 12 ? 1 : 0))
      expect(measure(B).value).toBeNear(factor * measure(A).value, 1e-8);
    expect(pseudospectralAbscissa(B, { epsilon: 0.1 * factor }).value).toBeNear(
      factor * pseudospectralAbscissa(A, { epsilon: 0.1 }).value,
      1e-8,
    );
  }
});

test('the level test of half the order misses no change in how many singular values are below the level', () =>
  fc.assert(
    fc.property(fc.nat(), fc.constantFrom('random', 'symmetric', 'grcar'), (seed, kind) => {
      const G = new Random(seed).matrix(64);
      const A = {
        random: G,
        symmetric: scaled(G, 0).addToDiagonal(0.5),
        grcar: scaled(shifted(grcar(64), -2 + G.re(0, 0) / 9), 100),
      }[kind];
      const crossings = unitCrossings(A);
      const below = (t) => singularValues(shifted(A, { re: 0, im: -t })).filter((value) => value < 1).length;
      const step = kind === 'grcar' ? 10 : 0.4;
      for (let t = 0.01; t < 30 * step; t += step)
        if (below(t) !== below(t + step)) expect(crossings.some((place) => place >= t && place <= t + step)).toBe(true);
      for (const t of crossings.slice(0, 4))
        expect(Math.min(...singularValues(shifted(A, { re: 0, im: -t })).map((value) => Math.abs(value - 1)))).toBeLessThan(1e-8);
    }),
    { numRuns: 9 },
  ));

test('on a circle too it misses no change in how many singular values are below the level', () =>
  fc.assert(
    fc.property(fc.nat(), fc.constantFrom(1, -1), fc.constantFrom('random', 'grcar'), (seed, sign, kind) => {
      const G = new Random(seed).matrix(64);
      const A = scaled(kind === 'random' ? scaled(G, 1 / 8.5) : scaled(grcar(64), 0.33 + G.re(0, 0) / 100), sign);
      const sigma = 0.05;
      const crossings = circleCrossingsOfMatrix(A, sigma);
      fc.pre(crossings !== undefined);
      const valuesAt = (t) => singularValues(shifted(A, { re: -Math.cos(t), im: -Math.sin(t) }));
      const counts = Array.from({ length: 32 }, (_, k) => valuesAt(0.1 * k).filter((value) => value < sigma).length);
      for (let k = 1; k < counts.length; k++)
        if (counts[k] !== counts[k - 1]) expect(crossings.some((t) => t >= 0.1 * (k - 1) && t <= 0.1 * k)).toBe(true);
      for (const t of crossings.slice(0, 4))
        expect(Math.min(...valuesAt(t).map((value) => Math.abs(value - sigma)))).toBeLessThan(1e-10);
    }),
    { numRuns: 6 },
  ));
