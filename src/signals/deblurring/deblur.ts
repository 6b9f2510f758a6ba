/** Deblurring by spectral filtering, in the basis that diagonalises the blur. */

import * as z from 'zod';
import {
  AbortError,
  forEachEntry,
  frobenius,
  InputError,
  largestEntry,
  type Matrix,
  type MatrixLike,
  requireMemory,
  shapeOf,
} from '#lib';
import { asColumn, realArgument } from '../../support/inputs.js';
import { greatest, minBy, range, sum } from '../../support/lists.js';
import { EPS, powerOfTwo } from '../../support/numbers.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import { type Image, type ImageLike, inFormOf, planesOf } from '../images.js';
import { type Basis, basisFor, type Edges, symbolOf, transformed } from './bases.js';

const boundarySchema = z.enum(['anti-reflective', 'reflective', 'periodic']).default('anti-reflective');
const blurSchema = record({ boundary: boundarySchema });

const schema = record({
  /** How the scene goes on beyond the edges. All but `periodic` need a blur that is symmetric in each dimension. */
  boundary: boundarySchema,
  /** For each eigenvalue d of the blur, over its sum: keep the share d² / (d² + λ), or all of those with d² above λ. */
  filter: z.enum(['tikhonov', 'truncation']).default('tikhonov'),
  /** λ. Without it or `noise`, generalized cross-validation chooses. */
  regularization: z.number().min(0).optional(),
  /** The standard deviation of the error in each pixel. λ is then such that the residual matches it. */
  noise: z.number().positive().optional(),
  signal: watchers.signal,
});

export type DeblurOptions = z.input<typeof schema>;

export interface Deblurred {
  image: Image;
  regularization: number;
  /** The root mean square by which `image`, blurred again, misses what was given. */
  residual: number;
  /** False if the choice of λ ran into an end of its range. */
  converged: boolean;
}

/** λ is sought between these powers of ten. */
const RANGE = { low: -14, high: 2 };

/** The planes as coordinates, and the eigenvalues of the blur over its sum, the `gain`. */
function diagonalised(image: ImageLike, kernel: MatrixLike | ArrayLike<number>, edges: Edges) {
  const planes = planesOf(image, 'image');
  const [{ rows, cols }, given] = [planes[0], realArgument(asColumn(kernel), 'psf')];
  const psf = (rows === 1 && given.cols === 1) || (cols === 1 && given.rows === 1) ? given.transpose() : given;
  if (psf.rows > rows || psf.cols > cols)
    throw new InputError('SHAPE_MISMATCH', `psf is ${shapeOf(psf)}, which is too large for an image of ${shapeOf(planes[0])}`);
  let [gain, skew] = [0, psf.rows % 2 === 0 || psf.cols % 2 === 0 ? Infinity : 0];
  forEachEntry(psf, (i, j, entry) => {
    gain += entry;
    skew = Math.max(skew, Math.abs(entry - psf.re(psf.rows - 1 - i, j)), Math.abs(entry - psf.re(i, psf.cols - 1 - j)));
  });
  if (!(Math.abs(gain) > 1e-12 * frobenius(psf))) throw new InputError('SINGULAR', 'psf sums to zero, so it is no blur');
  if (edges !== 'periodic' && skew > 1e-10 * largestEntry(psf))
    throw new InputError(
      'INVALID_ARGUMENT',
      `psf must be symmetric about its middle row and its middle column for ${edges} boundaries, and so of odd sizes; boundary "periodic" takes any`,
    );
  requireMemory(64 * rows * cols * (1 + planes.length), () => `deblurring ${shapeOf(planes[0])} pixels`);
  const [bases, isComplex] = [[rows, cols].map((n) => basisFor(edges, n)), edges === 'periodic'];
  return {
    bases,
    gain,
    symbol: symbolOf(psf.clone(isComplex).scale(1 / gain), bases, [rows, cols]),
    coordinates: planes.map((plane) => transformed(isComplex ? plane.asComplex() : plane, bases, 'analyse')),
  };
}

/** Multiplies each coordinate, in place, by `weight` times its eigenvalue or that one's conjugate, and goes back to pixels. */
function synthesised(
  Y: Matrix,
  symbol: Matrix,
  bases: readonly Basis[],
  sign: 1 | -1,
  weight: (i: number, j: number) => number,
): Matrix {
  forEachEntry(symbol, (i, j, re, im) => {
    const factor = weight(i, j);
    Y.set(i, j, factor * (Y.re(i, j) * re - sign * Y.im(i, j) * im), factor * (sign * Y.re(i, j) * im + Y.im(i, j) * re));
  });
  return transformed(Y, bases, 'synthesise').real();
}

/** The image convolved with `psf`, whose centre is its middle. */
export function blur(image: ImageLike, psf: MatrixLike | ArrayLike<number>, options?: z.input<typeof blurSchema>): Image {
  const { bases, gain, symbol, coordinates } = diagonalised(image, psf, validateOptions(blurSchema, options).boundary);
  return inFormOf(
    image,
    coordinates.map((Y) => synthesised(Y, symbol, bases, 1, () => gain)),
  );
}

/** The sum of squares, in pixels, of the share `lost` of each coordinate. It needs no transform, since only the two lines overlap the rest. */
function squareOfLost(Y: Matrix, lost: Float64Array, [down, across]: readonly Basis[]): number {
  const [{ rows, cols, data }, width] = [Y, Y.isComplex ? 2 : 1];
  const column = new Float64Array(rows);
  let total = 0;
  for (let part = 0; part < width; part++)
    for (let j = 0; j < cols; j++) {
      const [own, first, last] = across.overlap
        ? [across.overlap.own[j], across.overlap.first[j], across.overlap.last[j]]
        : [1, 0, 0];
      for (let i = 0, at = j * rows, end = (cols - 1) * rows; i < rows; i++, at++, end++)
        column[i] =
          own * lost[at] * data[width * at + part] +
          first * lost[i] * data[width * i + part] +
          last * lost[end] * data[width * end + part];
      const { overlap } = down;
      for (let i = 0; i < rows; i++)
        total +=
          (overlap
            ? overlap.own[i] * column[i] + overlap.first[i] * column[0] + overlap.last[i] * column[rows - 1]
            : column[i]) ** 2;
    }
  return total;
}

/** Undoes a known blur, in one or two dimensions. The centre of `psf` is its middle. */
export function deblur(image: ImageLike, psf: MatrixLike | ArrayLike<number>, given?: DeblurOptions): Deblurred {
  const { boundary, filter, regularization, noise, signal } = validateOptions(schema, given);
  if (regularization !== undefined && noise !== undefined)
    throw new InputError('INVALID_OPTION', 'options.regularization and options.noise each set λ; give one');
  const { bases, gain, symbol, coordinates } = diagonalised(image, psf, boundary);
  const { rows, cols } = symbol;
  const unit = powerOfTwo(greatest(coordinates.map(largestEntry)));
  for (const Y of coordinates) Y.scale(1 / unit);
  const [squares, lost] = [0, 1].map(() => new Float64Array(rows * cols));
  forEachEntry(symbol, (i, j, re, im) => {
    squares[i + rows * j] = re * re + im * im;
  });
  // What no blur changes is never filtered: the mean, and for anti-reflective edges the slopes too.
  const [flatRows, flatCols] = [rows, cols].map((n, side) =>
    [...new Set([0, n - 1])].filter((k) => bases[side].frequency(k) === 0),
  );
  const fit = (lambda: number): { residual: number; freedom: number } => {
    if (signal?.aborted) throw new AbortError(signal.reason);
    const [floor, isSharp] = [Math.max(lambda, (16 * EPS) ** 2), filter === 'truncation' || lambda === 0];
    for (let k = 0; k < lost.length; k++) lost[k] = isSharp ? Number(squares[k] <= floor) : lambda / (squares[k] + lambda);
    for (const i of flatRows) for (const j of flatCols) lost[i + rows * j] = 0;
    let freedom = 0;
    for (let k = 0; k < lost.length; k++) freedom += lost[k] / lost.length;
    return {
      residual: unit * Math.sqrt(sum(coordinates.map((Y) => squareOfLost(Y, lost, bases))) / (lost.length * coordinates.length)),
      freedom,
    };
  };
  const chosen = (): number => {
    let { low, high } = RANGE;
    if (noise !== undefined) {
      for (let step = 0; step < 14; step++) {
        const middle = (low + high) / 2;
        if (fit(10 ** middle).residual > noise) high = middle;
        else low = middle;
      }
      return high === RANGE.high ? high : low;
    }
    // Generalized cross-validation (Golub, Heath and Wahba 1979), on finer and finer grids.
    const score = (power: number): number => {
      const { residual, freedom } = fit(10 ** power);
      return freedom > 0 ? residual / freedom : Infinity;
    };
    let best = minBy(
      range(high - low + 1).map((k) => low + k),
      score,
    );
    for (const step of [0.5, 0.25, 0.125]) best = minBy([best, Math.max(low, best - step), Math.min(high, best + step)], score);
    return best;
  };
  const power = regularization === undefined ? chosen() : Number.NaN;
  const lambda = regularization ?? 10 ** power;
  const { residual } = fit(lambda);
  const isTikhonov = filter === 'tikhonov' && lambda > 0;
  const weight = (i: number, j: number): number => {
    const k = i + rows * j;
    return ((lost[k] === 0 ? 1 / squares[k] : isTikhonov ? 1 / (squares[k] + lambda) : 0) * unit) / gain;
  };
  const planes = coordinates.map((Y) => synthesised(Y, symbol, bases, -1, weight));
  return {
    image: inFormOf(image, planes),
    regularization: lambda,
    residual,
    converged: power !== RANGE.low && power !== RANGE.high,
  };
}

/** The coordinates of an image in the basis of two lines and the sines, along each dimension; with `inverse`, the image from them. */
export function antiReflectiveTransform(image: ImageLike, options?: { inverse?: boolean | undefined }): Image {
  const { inverse } = validateOptions(record({ inverse: z.boolean().optional() }), options);
  const planes = planesOf(image, 'image');
  const bases = [planes[0].rows, planes[0].cols].map((n) => basisFor('anti-reflective', n));
  return inFormOf(
    image,
    planes.map((plane) => transformed(plane, bases, inverse ? 'synthesise' : 'analyse')),
  );
}
