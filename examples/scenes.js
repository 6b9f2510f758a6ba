// Pictures and signals by formula, for the other examples, the tests and the benchmarks.
import { random } from 'resolvent/gallery';
import { Matrix } from 'resolvent/linalg';

/** @type {(rows: number, cols: number, deviation: number, seed?: number) => Matrix} White Gaussian noise. */
export function noise(rows, cols, deviation, seed = 1) {
  const side = Math.ceil(Math.sqrt(rows * cols));
  return Matrix.wrap(random(side, seed).data.slice(0, rows * cols), rows, cols).scale(deviation * Math.sqrt(side));
}

/** @type {(y: number, x: number) => number} Hills on a slope, which goes on beyond the unit square. */
export const hills = (y, x) =>
  0.15 +
  0.35 * x +
  0.2 * y +
  0.12 * Math.sin(23 * x + 9 * y) * Math.cos(17 * y) +
  0.2 * Math.exp(-400 * ((x - 0.4) ** 2 + (y - 0.6) ** 2));

/** @type {(y: number, x: number) => number} Rings and tiles, in pixels, with finer detail than a coarse frame can hold. */
export const tiles = (y, x) =>
  0.5 +
  0.2 * Math.tanh(3 * Math.sin(0.31 * x + 0.08 * y) * Math.sin(0.27 * y - 0.11 * x)) +
  0.2 * Math.cos(((x - 50) ** 2 + (y - 40) ** 2) / 90);

/** @type {(width: number) => Matrix} A Gaussian blur of that standard deviation. */
export function gaussian(width) {
  const half = Math.ceil(3 * width);
  const psf = Matrix.generate(2 * half + 1, 2 * half + 1, (i, j) =>
    Math.exp(-((i - half) ** 2 + (j - half) ** 2) / (2 * width ** 2)),
  );
  return psf.scale(1 / psf.data.reduce((a, b) => a + b));
}

/** @type {(n: number, psf: Matrix) => Matrix} The hills as a camera sees them: the blur draws on what lies outside the picture. */
export function blurredHills(n, psf) {
  const half = psf.rows >> 1;
  const wide = Matrix.generate(n + 2 * half, n + 2 * half, (i, j) => hills((i - half) / n, (j - half) / n));
  return Matrix.generate(n, n, (i, j) =>
    psf.data.reduce((total, weight, k) => total + weight * wide.re(i + (k % psf.rows), j + Math.floor(k / psf.rows)), 0),
  );
}

/** @type {(n: number, size: number, k?: number) => Matrix} The tiles through pixels of that size, from a camera that drifts and turns with k. */
export function filmed(n, size, k = 0) {
  const [cos, sin, offsets] = [Math.cos(0.004 * k), Math.sin(0.004 * k), [1, 3, 5, 7].map((eighths) => eighths / 8)];
  const seen = (y, x) => tiles(cos * y - sin * x + 0.83 * k, sin * y + cos * x - 0.57 * k);
  return Matrix.generate(n, n, (i, j) =>
    offsets.reduce((total, u) => offsets.reduce((part, v) => part + seen(size * (i + u), size * (j + v)) / 16, total), 0),
  );
}

/** @type {(count: number, samples: number) => Matrix} Tones, square waves, saw teeth and bursts, one in each row. */
export function voices(count, samples) {
  const hiss = noise(count, samples, 1, 5);
  const kinds = [Math.sin, (t) => Math.sign(Math.sin(t)), (t) => (t % 6) / 3 - 1, (_, x) => x * Math.abs(x)];
  return Matrix.generate(count, samples, (i, j) => kinds[i % 4](0.013 * j * Math.sqrt(2 + 3 * i), hiss.re(i, j)));
}

/** @type {(image: Matrix, truth: Matrix) => number} The peak signal-to-noise ratio, for levels from 0 to 1. */
export const decibels = (image, truth) =>
  -10 * Math.log10(truth.data.reduce((total, level, k) => total + (level - image.data[k]) ** 2, 0) / truth.data.length);

/** @type {(frame: Matrix) => Matrix} Twice the size, by bilinear interpolation. */
export function bilinear(frame) {
  const near = (i, n) => [i >> 1, Math.max(0, Math.min(n - 1, (i >> 1) + (i % 2 ? 1 : -1)))];
  return Matrix.generate(2 * frame.rows, 2 * frame.cols, (i, j) => {
    const [[a, b], [c, d]] = [near(i, frame.rows), near(j, frame.cols)];
    return (9 * frame.re(a, c) + 3 * frame.re(b, c) + 3 * frame.re(a, d) + frame.re(b, d)) / 16;
  });
}

/** @type {(product: Matrix) => number} Amari's index: 0 if the product of unmixing and mixing only scales and reorders. */
export function crosstalk(product) {
  const spread = (M) =>
    M.toJSON().reduce((total, row) => total + row.reduce((a, b) => a + Math.abs(b), 0) / Math.max(...row.map(Math.abs)) - 1, 0);
  return (spread(product) + spread(product.transpose())) / (2 * product.rows * (product.rows - 1));
}
