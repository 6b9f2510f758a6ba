import { readFileSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import {
  antiReflectiveTransform,
  blur,
  deblur,
  estimateMotion,
  readImage,
  sharpenClip,
  sharpenFrame,
  writeImage,
} from 'resolvent/signals';
import { expect, test } from 'vitest';
import { add, forEachEntry, frobenius, largestEntry, Matrix, multiply, scaled, subtract } from '#lib';
import { bilinear, blurredHills, decibels, filmed, gaussian, hills, noise } from '../../examples/scenes.js';
import { scratchFolder } from '../support/files.js';
import { between, seeds } from '../support/random-models.js';

const scratch = scratchFolder();
const BOUNDARIES = ['anti-reflective', 'reflective', 'periodic'];
const gap = (A, B) => largestEntry(subtract(A, B));

/** The definition: each sample beyond an edge as a sum of those within. */
function convolved(image, psf, boundary) {
  const within = (k, n) => {
    if (k >= 0 && k < n) return [[k, 1]];
    if (boundary === 'periodic') return [[(k + n) % n, 1]];
    const edge = k < 0 ? 0 : n - 1;
    return boundary === 'reflective'
      ? [[2 * edge - k + Math.sign(k), 1]]
      : [
          [edge, 2],
          [2 * edge - k, -1],
        ];
  };
  return Matrix.generate(image.rows, image.cols, (i, j) => {
    let total = 0;
    forEachEntry(psf, (p, q, weight) => {
      for (const [row, a] of within(i - p + (psf.rows >> 1), image.rows))
        for (const [col, b] of within(j - q + (psf.cols >> 1), image.cols)) total += weight * a * b * image.re(row, col);
    });
    return total;
  });
}

test.each(BOUNDARIES)('a blur with %s edges is its definition, and deblur undoes it, at any size', (boundary) => {
  fc.assert(
    fc.property(seeds, (random) => {
      const [rows, cols] = [between(random, 1, 17), between(random, 1, 17)];
      const [down, across] = [rows, cols].map((n) => between(random, 0, Math.min(2, (n - 1) >> 1)));
      const weights = random.matrix(5);
      const place = (k, half) => (boundary === 'periodic' ? k : Math.abs(k - half));
      const psf = Matrix.generate(2 * down + 1, 2 * across + 1, (i, j) =>
        i === down && j === across ? 40 : weights.re(place(i, down), place(j, across)),
      );
      const image = random.matrix(rows, cols);
      const seen = convolved(image, psf, boundary);
      expect(gap(blur(image, psf, { boundary }), seen)).toBeLessThan(1e-11);
      expect(gap(deblur(seen, psf, { boundary, regularization: 0 }).image, image)).toBeLessThan(1e-12);
      const smoothed = deblur(seen, psf, { boundary, regularization: 0.3 });
      expect(smoothed.residual).toBeNear(
        frobenius(subtract(convolved(smoothed.image, psf, boundary), seen)) / Math.sqrt(rows * cols),
        1e-9,
        1e-12,
      );
    }),
  );
});

test('the anti-reflective basis is two lines and the sines, and a slope survives any filter', () => {
  const unit = (k) =>
    antiReflectiveTransform(
      Matrix.generate(6, 1, (i) => Number(i === k)),
      { inverse: true },
    );
  expect(
    gap(
      unit(0),
      Matrix.generate(6, 1, (i) => (5 - i) / Math.sqrt(55)),
    ),
  ).toBeLessThan(1e-15);
  expect(
    gap(
      unit(2),
      Matrix.generate(6, 1, (i) => Math.sqrt(0.4) * Math.sin((2 * Math.PI * i) / 5)),
    ),
  ).toBeLessThan(1e-14);
  expect(
    gap(
      antiReflectiveTransform(unit(3)),
      Matrix.generate(6, 1, (i) => Number(i === 3)),
    ),
  ).toBeLessThan(1e-14);
  expect(
    gap(deblur([1, 2, 3, 4, 5, 6, 7], [0.25, 0.5, 0.25], { regularization: 9 }).image, Matrix.vector([1, 2, 3, 4, 5, 6, 7])),
  ).toBeLessThan(1e-14);
});

test('anti-reflective edges restore a smooth scene best, with λ from the noise or by cross-validation, in any units', () => {
  const [n, psf] = [60, gaussian(1.5)];
  const [truth, seen] = [Matrix.generate(n, n, (i, j) => hills(i / n, j / n)), add(blurredHills(n, psf), noise(n, n, 2e-3))];
  const [anti, ...others] = BOUNDARIES.map((boundary) =>
    decibels(deblur(seen, psf, { boundary, regularization: 5e-3 }).image, truth),
  );
  expect(anti).toBeGreaterThan(Math.max(...others) + 1);
  for (const options of [{}, { noise: 2e-3 }, { noise: 2e-3, filter: 'truncation' }]) {
    const found = deblur(seen, psf, options);
    expect([found.converged, decibels(found.image, truth) > decibels(seen, truth) + 3]).toEqual([true, true]);
  }
  expect(deblur(seen, psf, { noise: 2e-3 }).residual).toBeNear(2e-3, 1e-2);
  expect(deblur(seen, psf, { noise: 9 }).converged).toBe(false);
  const [red, green] = deblur([scaled(seen, 1e-200), scaled(seen, 2e-200)], scaled(psf, 1e-3)).image;
  expect(gap(scaled(add(red, green), 1e197 / 3), deblur(seen, psf).image)).toBeLessThan(1e-9);
});

test('a blur that does not suit is named', () => {
  const image = Matrix.zeros(5).fill(1);
  expect(() => deblur(image, [[1, 2, 3]])).toFailWith('INVALID_ARGUMENT', /^psf must be symmetric/);
  expect(() => deblur(image, gaussian(1))).toFailWith('SHAPE_MISMATCH', /too large/);
  expect(() => deblur(image, [[1, -2, 1]])).toFailWith('SINGULAR', /sums to zero/);
});

test('images go through PNG in grey, in colour and with opacity', () => {
  const plane = (k) => Matrix.generate(3, 5, (i, j) => (40 * i + 7 * j + k) / 255);
  for (const image of [plane(0), [0, 1].map(plane), [0, 1, 2].map(plane), [0, 1, 2, 3].map(plane)]) {
    writeImage(scratch('a.png'), image);
    expect(readImage(scratch('a.png'))).toEqual(image);
  }
  writeFileSync(scratch('cut.png'), readFileSync(scratch('a.png')).subarray(0, 50));
  expect(() => readImage(scratch('cut.png'))).toFailWith('FILE_FORMAT', /damaged/);
  expect(() => readImage(scratch('text.png', 'no picture'))).toFailWith('FILE_FORMAT', /not a PNG/);
});

test('motion is found to a twentieth of a pixel', () => {
  const { matrix, converged } = estimateMotion(filmed(48, 2), filmed(48, 2, 9));
  const [cos, sin, y, x] = [Math.cos(0.036), Math.sin(0.036), 2 * 24.5, 2 * 24.5];
  const wanted = [cos * y - sin * x + 0.83 * 9, sin * y + cos * x - 0.57 * 9].map((place) => place / 2 - 0.5);
  expect([converged, gap(multiply(matrix, [[24], [24], [1]]), Matrix.vector(wanted)) < 0.05]).toEqual([true, true]);
});

test('neighbouring frames sharpen one, and a frame of another scene is left out', () => {
  const frames = [-2, -1, 0, 1, 2].map((k) => add(filmed(36, 2, k), noise(36, 36, 0.01, k + 9)));
  const found = sharpenFrame([...frames, noise(36, 36, 0.3)], { reference: 2 });
  expect(found.frames.map(({ used }) => used)).toEqual([true, true, true, true, true, false]);
  expect(found.converged).toBe(true);
  expect(decibels(found.image, filmed(72, 1))).toBeGreaterThan(decibels(bilinear(frames[2]), filmed(72, 1)) + 2);
  const clip = sharpenClip(
    frames.slice(1, 4).map((frame) => [frame, frame, scaled(frame, 0.5)]),
    { neighbours: 1 },
  );
  expect(decibels(scaled(clip[2].image[2], 2), filmed(72, 1, 1))).toBeGreaterThan(
    decibels(bilinear(frames[3]), filmed(72, 1, 1)) + 2,
  );
  expect(() => sharpenFrame([frames[0], filmed(20, 2)])).toFailWith('SHAPE_MISMATCH', /^frames\[1\] is 20 by 20/);
});
