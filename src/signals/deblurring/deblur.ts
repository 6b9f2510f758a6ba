/** Deblurring by spectral filtering, in the basis that diagonalises the blur. */

import * as z from 'zod';
import { AbortError, forEachEntry, frobenius, InputError, largestEntry, Matrix, type MatrixLike, requireMemory } from '#lib';
import { asColumn, realArgument } from '../../support/inputs.js';
import { greatest, minBy, range, sum } from '../../support/lists.js';
import { clamp, EPS, powerOfTwo } from '../../support/numbers.js';
import { atMost, holds, type Verdict, verdictOf } from '../../support/solved.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import { type Image, type ImageLike, inFormOf, planesOf } from '../images.js';
import { isTensor, type Tensor, tensorArgument } from '../tensor.js';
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

/** It has not `converged` if the choice of λ ran into an end of its range, or the residual does not match the noise. */
export interface Deblurred<Form = Image> extends Verdict {
  image: Form;
  regularization: number;
  /** The root mean square by which `image`, blurred again, misses what was given. */
  residual: number;
}

/** A psf is symmetric if it differs from its mirror image by less than this share of its peak. */
const MOST_SKEW = 1e-10;
/** A sum below this share of the norm of the psf is rounding error. */
const LEAST_GAIN = 1e-12;
/** λ is sought between these powers of ten. */
const RANGE = { low: -14, high: 2 };
/** If the choice runs into the lower end it may go on to this power, below which an eigenvalue of the blur is rounding. */
const LOWEST_POWER = -28;

/** The residual may exceed the noise by this share, which the bisection for λ leaves. */
const MATCHED = 0.01;

type Kernel = MatrixLike | ArrayLike<number> | Tensor;
/** A volume comes back as a volume, and anything else as an image. */
type FormOf<Given> = Given extends Tensor ? Tensor : Image;

/** Images, or a volume, each as a matrix with a row for each value of the first index. */
interface Scene {
  planes: Matrix[];
  sizes: number[];
}

function sceneOf(given: ImageLike | Tensor, name: string): Scene {
  if (!isTensor(given)) {
    const planes = planesOf(given, name);
    return { planes, sizes: [planes[0].rows, planes[0].cols] };
  }
  const { sizes, flat } = tensorArgument(given, name);
  if (sizes.length > 3) throw new InputError('SHAPE_MISMATCH', `${name} has ${sizes.length} dimensions, but may have at most 3`);
  return { planes: [Matrix.wrap(flat.data, sizes[0], flat.rows / sizes[0])], sizes };
}

const inFormGiven = <Given extends ImageLike | Tensor>(given: Given, planes: Matrix[]): FormOf<Given> =>
  (isTensor(given) ? { sizes: [...given.sizes], values: planes[0].data } : inFormOf(given, planes)) as FormOf<Given>;

/** The blur, with as many dimensions as the scene. */
function kernelOf(kernel: Kernel, sizes: readonly number[]): { psf: Matrix; psfSizes: number[] } {
  const given = sceneOf(isTensor(kernel) ? kernel : realArgument(asColumn(kernel), 'psf'), 'psf');
  const [M] = given.planes;
  const isTurned = !isTensor(kernel) && ((sizes[0] === 1 && M.cols === 1) || (sizes[1] === 1 && M.rows === 1));
  const own = isTurned ? given.sizes.toReversed() : given.sizes;
  if (own.length > sizes.length || own.some((size, side) => size > sizes[side]))
    throw new InputError(
      'SHAPE_MISMATCH',
      `psf is ${own.join(' by ')}, which is too large for an image of ${sizes.join(' by ')}`,
    );
  return { psf: isTurned ? M.transpose() : M.clone(), psfSizes: sizes.map((_, side) => own[side] ?? 1) };
}

/** The greatest difference between an entry and its mirror image in any one dimension. */
function skewOf({ data }: Matrix, sizes: readonly number[]): number {
  if (sizes.some((size) => size % 2 === 0)) return Infinity;
  let skew = 0;
  let stride = 1;
  for (const size of sizes) {
    for (let at = 0; at < data.length; at++) {
      const mirror = at + stride * (size - 1 - 2 * (Math.floor(at / stride) % size));
      skew = Math.max(skew, Math.abs(data[at] - data[mirror]));
    }
    stride *= size;
  }
  return skew;
}

/** The planes as coordinates, and the eigenvalues of the blur over its sum, the `gain`. */
function diagonalised(image: ImageLike | Tensor, kernel: Kernel, edges: Edges) {
  const { planes, sizes } = sceneOf(image, 'image');
  const { psf, psfSizes } = kernelOf(kernel, sizes);
  const gain = sum(psf.data);
  if (!(Math.abs(gain) > LEAST_GAIN * frobenius(psf))) throw new InputError('SINGULAR', 'psf sums to zero, so it is no blur');
  if (edges !== 'periodic' && skewOf(psf, psfSizes) > MOST_SKEW * largestEntry(psf))
    throw new InputError(
      'INVALID_ARGUMENT',
      `psf must be symmetric about its middle in each dimension for ${edges} boundaries, and so of odd sizes; boundary "periodic" takes any`,
    );
  requireMemory(64 * planes[0].rows * planes[0].cols * (1 + planes.length), () => `deblurring ${sizes.join(' by ')} pixels`);
  const bases = sizes.map((n) => basisFor(edges, n));
  const isComplex = edges === 'periodic';
  return {
    bases,
    sizes,
    gain,
    symbol: symbolOf(psf.clone(isComplex).scale(1 / gain), psfSizes, bases, sizes),
    coordinates: planes.map((plane) => transformed(isComplex ? plane.asComplex() : plane, bases, sizes, 'analyse')),
  };
}

/** Multiplies each coordinate, in place, by `weight` times its eigenvalue or that one's conjugate, and goes back to pixels. */
function synthesised(
  Y: Matrix,
  { symbol, bases, sizes }: ReturnType<typeof diagonalised>,
  sign: 1 | -1,
  weight: (i: number, j: number) => number,
): Matrix {
  forEachEntry(symbol, (i, j, re, im) => {
    const factor = weight(i, j);
    Y.set(i, j, factor * (Y.re(i, j) * re - sign * Y.im(i, j) * im), factor * (sign * Y.re(i, j) * im + Y.im(i, j) * re));
  });
  return transformed(Y, bases, sizes, 'synthesise').real();
}

/** The image convolved with `psf`, whose centre is its middle. */
export function blur<Given extends ImageLike | Tensor>(
  image: Given,
  psf: Kernel,
  options?: z.input<typeof blurSchema>,
): FormOf<Given> {
  const diagonal = diagonalised(image, psf, validateOptions(blurSchema, options).boundary);
  return inFormGiven(
    image,
    diagonal.coordinates.map((Y) => synthesised(Y, diagonal, 1, () => diagonal.gain)),
  );
}

/** The sum of squares, in pixels, of the share `lost` of each coordinate. It needs no transform, since only the two lines overlap the rest. */
function squareOfLost(Y: Matrix, lost: Float64Array, [down, across]: readonly Basis[]): number {
  const { rows, cols, data } = Y;
  const width = Y.isComplex ? 2 : 1;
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

/** The same in a volume, whose slices are first made orthonormal in the third dimension. */
function squareOfLostIn(Y: Matrix, lost: Float64Array, bases: readonly Basis[], sizes: readonly number[]): number {
  if (sizes.length === 2) return squareOfLost(Y, lost, bases);
  const [rows, cols, depth] = sizes;
  const { overlap } = bases[2];
  const width = Y.isComplex ? 2 : 1;
  const area = rows * cols;
  const slice = Matrix.zeros(rows, cols, Y.isComplex);
  const whole = new Float64Array(area).fill(1);
  const addSlice = (k: number, weight: number): void => {
    for (let at = 0; at < width * area; at++)
      slice.data[at] += weight * lost[k * area + Math.floor(at / width)] * Y.data[width * k * area + at];
  };
  let total = 0;
  for (let k = 0; k < depth; k++) {
    slice.fill(0);
    addSlice(k, overlap?.own[k] ?? 1);
    if (overlap) addSlice(0, overlap.first[k]);
    if (overlap) addSlice(depth - 1, overlap.last[k]);
    total += squareOfLost(slice, whole, bases);
  }
  return total;
}

/** Undoes a known blur, in one, two or three dimensions. The centre of `psf` is its middle. */
export function deblur<Given extends ImageLike | Tensor>(
  image: Given,
  psf: Kernel,
  given?: DeblurOptions,
): Deblurred<FormOf<Given>> {
  const { boundary, filter, regularization, noise, signal } = validateOptions(schema, given);
  if (regularization !== undefined && noise !== undefined)
    throw new InputError('INVALID_OPTION', 'options.regularization and options.noise each set λ; give one');
  const diagonal = diagonalised(image, psf, boundary);
  const { bases, sizes, gain, symbol, coordinates } = diagonal;
  const { rows, cols } = symbol;
  const unit = powerOfTwo(greatest(coordinates.map(largestEntry)));
  for (const Y of coordinates) Y.scale(1 / unit);
  const [squares, lost] = [0, 1].map(() => new Float64Array(rows * cols));
  forEachEntry(symbol, (i, j, re, im) => {
    squares[i + rows * j] = re * re + im * im;
  });
  // What no blur changes is never filtered: the mean, and for anti-reflective edges the slopes too.
  const flat = sizes.reduceRight(
    (slower, n, side) =>
      slower.flatMap((at) => [...new Set([0, n - 1])].filter((k) => bases[side].frequency(k) === 0).map((k) => k + n * at)),
    [0],
  );
  const fit = (lambda: number): { residual: number; freedom: number } => {
    if (signal?.aborted) throw new AbortError(signal.reason);
    const floor = Math.max(lambda, (16 * EPS) ** 2);
    const isSharp = filter === 'truncation' || lambda === 0;
    for (let k = 0; k < lost.length; k++) lost[k] = isSharp ? (squares[k] <= floor ? 1 : 0) : lambda / (squares[k] + lambda);
    for (const at of flat) lost[at] = 0;
    let freedom = 0;
    for (let k = 0; k < lost.length; k++) freedom += lost[k] / lost.length;
    return {
      residual:
        unit * Math.sqrt(sum(coordinates.map((Y) => squareOfLostIn(Y, lost, bases, sizes))) / (lost.length * coordinates.length)),
      freedom,
    };
  };
  const chosen = (lowest: number): number => {
    let low = lowest;
    let { high } = RANGE;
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
  let lowest = RANGE.low;
  let power = regularization === undefined ? chosen(lowest) : Number.NaN;
  if (power === lowest) {
    // Far below the least d² the filter no longer changes, and only rounding would choose.
    const leastSquare = squares.reduce((least, square) => Math.min(least, square));
    lowest = clamp(Math.floor(Math.log10(leastSquare)), LOWEST_POWER, lowest);
    if (lowest < power) power = chosen(lowest);
  }
  const lambda = regularization ?? 10 ** power;
  const { residual } = fit(lambda);
  const isTikhonov = filter === 'tikhonov' && lambda > 0;
  const weight = (i: number, j: number): number => {
    const k = i + rows * j;
    return ((lost[k] === 0 ? 1 / squares[k] : isTikhonov ? 1 / (squares[k] + lambda) : 0) * unit) / gain;
  };
  const planes = coordinates.map((Y) => synthesised(Y, diagonal, -1, weight));
  return {
    image: inFormGiven(image, planes),
    regularization: lambda,
    residual,
    ...verdictOf([
      holds(power !== lowest && power !== RANGE.high, 'The choice of λ ran into an end of its range.'),
      atMost('The residual', residual, (1 + MATCHED) * (noise ?? Infinity)),
    ]),
  };
}

/** The coordinates of an image in the basis of two lines and the sines, along each dimension; with `inverse`, the image from them. */
export function antiReflectiveTransform<Given extends ImageLike | Tensor>(
  image: Given,
  options?: { inverse?: boolean | undefined },
): FormOf<Given> {
  const { inverse } = validateOptions(record({ inverse: z.boolean().optional() }), options);
  const { planes, sizes } = sceneOf(image, 'image');
  const bases = sizes.map((n) => basisFor('anti-reflective', n));
  return inFormGiven(
    image,
    planes.map((plane) => transformed(plane, bases, sizes, inverse ? 'synthesise' : 'analyse')),
  );
}
