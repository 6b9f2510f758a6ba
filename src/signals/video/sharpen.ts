/**
 * Frames of twice the resolution, from their neighbours in a clip (Chan, Dong and Wang 2011). Each pixel is the mean of the sharp image over a
 * square of two by two, wherever the motion puts it. A step corrects the image by what the pixels miss, and then shrinks its framelet coefficients.
 */

import * as z from 'zod';
import { accumulate, frobenius, InputError, largestEntry, Matrix } from '#lib';
import { lengthOf } from '../../optimize/vectors.js';
import { IterationControl } from '../../support/control.js';
import { greatest, range, sortBy, sum } from '../../support/lists.js';
import { clamp, counted, EPS } from '../../support/numbers.js';
import { atMost, repeated, solved, type Verdict, verdictOf } from '../../support/solved.js';
import { record, validate, validateOptions, watchers } from '../../support/validation.js';
import { brightness, type Image, type ImageLike, inFormOf } from '../images.js';
import { noiseIn, shrinker } from './framelets.js';
import { framesOf, type Motion, motionBetween } from './motion.js';

const clipOptions = {
  /** How many frames on each side are used. */
  neighbours: z.int().min(0).default(10),
  /** A frame that matches the reference by fewer decibels is left out. */
  leastMatch: z.number().default(25),
  /** The standard deviation of the error in each pixel; estimated by default. */
  noise: z.number().min(0).optional(),
  /** The root mean square change at which to stop, over the range of the levels. */
  tolerance: z.number().positive().default(1e-4),
  maxIterations: z.int().min(0).default(300),
  ...watchers,
};
const clipSchema = record(clipOptions);
const schema = record({
  /** The frame to sharpen, from 0; the middle one by default. */
  reference: z.int().min(0).optional(),
  ...clipOptions,
});

export type SharpenOptions = z.input<typeof schema>;

export interface SharpFrame extends Verdict {
  /** Pixel (i, j) of the reference covers its rows 2 i and 2 i + 1, and likewise its columns. */
  image: Image;
  /** Each frame that was looked at, with its motion, and whether it was used. */
  frames: (Motion & { index: number; used: boolean })[];
  /** The root mean square by which the image misses the pixels of those used. */
  residual: number;
  iterations: number;
}

/** The threshold, over the noise, for one frame. */
const THRESHOLD = 0.1;
const MOST_RETRIES = 2;

/** Adds each pixel's miss, spread back over its square, to `pull`. Returns the sum of the squared misses, and their number. */
function addMisses(pull: Matrix, image: Matrix, frame: Matrix, motion: Matrix): [number, number] {
  const { rows, cols, data } = image;
  const [a, c, b, d, e, f] = motion.data;
  const down = new Float64Array(3).fill(0.5);
  const across = new Float64Array(3).fill(0.5);
  let total = 0;
  let count = 0;
  for (let j = 0; j < frame.cols; j++)
    for (let i = 0; i < frame.rows; i++) {
      const top = 2 * (a * i + b * j + e);
      const left = 2 * (c * i + d * j + f);
      if (!(top >= 0 && left >= 0 && top <= rows - 2 && left <= cols - 2)) continue;
      const row = Math.min(Math.floor(top), rows - 3);
      const col = Math.min(Math.floor(left), cols - 3);
      down[2] = (top - row) / 2;
      across[2] = (left - col) / 2;
      down[0] = 0.5 - down[2];
      across[0] = 0.5 - across[2];
      const first = row + rows * col;
      let miss = frame.re(i, j);
      for (let q = 0; q < 3; q++) for (let p = 0; p < 3; p++) miss -= down[p] * across[q] * data[first + p + rows * q];
      for (let q = 0; q < 3; q++) for (let p = 0; p < 3; p++) pull.data[first + p + rows * q] += down[p] * across[q] * miss;
      total += miss * miss;
      count++;
    }
  return [total, count];
}

/** Bilinear interpolation. */
function enlarged(frame: Matrix): Matrix {
  const taller = (M: Matrix): Matrix =>
    Matrix.generate(
      2 * M.rows,
      M.cols,
      (i, j) => 0.75 * M.re(i >> 1, j) + 0.25 * M.re(clamp((i >> 1) + (i % 2 ? 1 : -1), 0, M.rows - 1), j),
    );
  return taller(taller(frame).transpose()).transpose();
}

/** The first of the frames is the reference. The steps have the momentum of Beck and Teboulle (2009). */
function reconstructed(
  frames: readonly Matrix[],
  motions: readonly Matrix[],
  noise: number | undefined,
  control: IterationControl,
) {
  const image = enlarged(frames[0]);
  const pull = image.clone();
  const coverage = Matrix.zeros(image.rows, image.cols);
  const shrink = shrinker(image);
  for (const motion of motions) addMisses(coverage, pull.fill(0), frames[0].clone().fill(1), motion);
  const span = greatest(image.data) + greatest(image.data.map((level) => -level));
  const threshold = (THRESHOLD * (noise ?? noiseIn(frames[0]))) / Math.sqrt(frames.length);
  const missesAt = (at: Matrix): number => {
    pull.fill(0);
    const parts = frames.map((frame, k) => addMisses(pull, at, frame, motions[k]));
    return Math.sqrt(sum(parts.map(([total]) => total)) / sum(parts.map(([, count]) => count)));
  };
  /** One step, in place. It returns the residual of the image that it was given. */
  const advance = (at: Matrix): number => {
    const residual = missesAt(at);
    for (let k = 0; k < pull.data.length; k++) at.data[k] += pull.data[k] / coverage.data[k];
    shrink(at, threshold);
    return residual;
  };
  const allowed = (control.tolerance * span + 16 * EPS * largestEntry(image)) * Math.sqrt(image.data.length);
  const from = (start: Matrix) => {
    let here = start.clone();
    let ahead = start.clone();
    let spare = start.clone();
    for (let step = 0, moved = Infinity; moved > allowed && control.next('reconstructing a frame'); step++) {
      advance(ahead);
      const change = accumulate(spare.assign(ahead), here, -1);
      moved = frobenius(change);
      [here, ahead, spare] = [ahead, accumulate(change.scale(step / (step + 3)), ahead), here];
    }
    // Momentum makes the steps small wherever it turns round. The solution is what a plain step leaves alone.
    const residual = advance(spare.assign(here));
    return { image: here, residual, miss: frobenius(accumulate(spare, here, -1)) };
  };
  control.renew();
  const { answer, ...verdict } = solved(from(image), {
    test: ({ miss }) => [atMost('The change of the image in a further step', miss, allowed)],
    harder: repeated(MOST_RETRIES, (last) => from(last.image)),
    control,
  });
  return { ...answer, ...verdict };
}

function sharpened(
  given: readonly ImageLike[],
  all: Matrix[][],
  reference: number,
  options: z.output<typeof clipSchema>,
): SharpFrame {
  const control = new IterationControl(options);
  const grey = brightness(all[reference]);
  const others = range(all.length).filter((k) => k !== reference && Math.abs(k - reference) <= options.neighbours);
  const frames = [
    { index: reference, used: true, matrix: Matrix.zeros(2, 3).addToDiagonal(1), match: Infinity, ...verdictOf([]) },
    ...others.map((index) => {
      control.report('estimating the motion');
      const motion = motionBetween(grey, brightness(all[index]));
      return { index, used: motion.converged && motion.match >= options.leastMatch, ...motion };
    }),
  ];
  const used = frames.filter((frame) => frame.used);
  const planes = all[reference].map((_, plane) =>
    reconstructed(
      used.map(({ index }) => all[index][plane]),
      used.map(({ matrix }) => matrix),
      options.noise,
      control,
    ),
  );
  return {
    image: inFormOf(
      given[reference],
      planes.map(({ image }) => image),
    ),
    frames: sortBy(frames, ({ index }) => index),
    residual: lengthOf(planes.map(({ residual }) => residual)) / Math.sqrt(planes.length),
    converged: planes.every(({ converged }) => converged),
    warnings: [...new Set(planes.flatMap(({ warnings }) => warnings))],
    iterations: control.stats().iterations,
  };
}

const checked = (frames: readonly ImageLike[]): Matrix[][] =>
  framesOf(validate(z.array(z.custom<ImageLike>()).min(1), frames, 'frames'), (k) => `frames[${k}]`);

/** One frame of a clip at twice its resolution. */
export function sharpenFrame(frames: readonly ImageLike[], given?: SharpenOptions): SharpFrame {
  const all = checked(frames);
  const options = validateOptions(schema, given);
  const { reference = all.length >> 1 } = options;
  if (reference >= all.length)
    throw new InputError(
      'INVALID_OPTION',
      `options.reference is ${reference}, but there are only ${counted(all.length, 'frame')}`,
    );
  return sharpened(frames, all, reference, options);
}

/** Every frame of a clip at twice its resolution. */
export function sharpenClip(frames: readonly ImageLike[], given?: z.input<typeof clipSchema>): SharpFrame[] {
  const all = checked(frames);
  const options = validateOptions(clipSchema, given);
  return all.map((_, reference) => sharpened(frames, all, reference, options));
}
