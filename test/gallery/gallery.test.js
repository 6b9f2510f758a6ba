import { expect, test } from 'vitest';
import { lu, norm } from '../../lib/index.js';
import * as gallery from '../../src/gallery/index.js';
import { poles, pseudospectralAbscissa, readMatrix, spectralAbscissa, spectralRadius } from '../../src/index.js';

test('the Orr-Sommerfeld operator has the eigenvalue of Orszag (1971)', () => {
  const { point } = spectralAbscissa(gallery.orrSommerfeld(90, 10000, 1));
  expect(point.re).toBeCloseTo(0.00373967, 7);
  expect(point.im).toBeCloseTo(-0.23752649, 7);
});

test('the convection-diffusion operators have their closed-form eigenvalues', () => {
  expect(spectralAbscissa(gallery.convectionDiffusion(40, 0.2)).value).toBeNear(-1 / 0.8 - (0.2 * Math.PI ** 2) / 4, 1e-10);
  const exact = -4 * 81 + 4 * Math.sqrt(81 ** 2 - 45 ** 2) * Math.cos(Math.PI / 9);
  expect(spectralAbscissa(gallery.convectionDiffusion2d(8)).value).toBeNear(exact, 1e-10);
});

test('the Airy operator has eigenvalues at the zeros of Ai', () => {
  expect(spectralAbscissa(gallery.airy(100)).value).toBeNear((-(3e-4 ** (1 / 3)) * 2.338107410459767) / 2, 1e-8);
});

test('the Landau operator is a contraction with eigenvalues near the circle', () => {
  expect(norm(gallery.landau(120))).toBeNear(1, 1e-9);
  expect(spectralRadius(gallery.landau(120)).value).toBeNear(0.995, 0.005);
});

test('the small matrices match their definitions', () => {
  expect(gallery.grcar(5).toJSON()[1]).toEqual([-1, 1, 1, 1, 1]);
  expect(gallery.companion(3).toJSON()).toEqual([
    [-3, -6, -6],
    [1, 0, 0],
    [0, 1, 0],
  ]);
  expect(gallery.demmel(3).toJSON()[0]).toEqual([-1, -100, -10000]);
  expect(lu(gallery.frank(7)).logDeterminant().re).toBeCloseTo(0, 11);
  expect(poles(gallery.kahan(9)).at(-1).re).toBeCloseTo(0.1, 14);
});

test.each(Object.entries(gallery))('gallery:%s works where a file does, and checks its order', (name, make) => {
  expect(JSON.stringify(readMatrix(`gallery:${name}:4`))).toBe(JSON.stringify(make(4)));
  expect(() => make(0.5)).toFailWith('INVALID_ARGUMENT', /order/);
});

test.each([
  ['eigtoolAiry', gallery.eigtoolAiry, -0.0780263],
  ['eigtoolConvectionDiffusion', gallery.eigtoolConvectionDiffusion, -4.77608],
  ['eigtoolOrrSommerfeld', gallery.eigtoolOrrSommerfeld, 0.00391589],
])('%s has the pseudospectral abscissa that Guglielmi and Overton (2011) give', (_, make, value) => {
  expect(pseudospectralAbscissa(make(100), { epsilon: 1e-4 }).value).toBeNear(value, 3e-6);
});
