import { InputError, largestEntry, Matrix, scaled, shapeOf, shifted, solve } from '#lib';
import { poll } from '../../optimize/poll.js';
import { combine } from '../../optimize/vectors.js';
import { greatest, minBy, range, sortBy, sum } from '../../support/lists.js';
import { counted } from '../../support/numbers.js';
import { atMost, holds, repeated, solved, type Verdict } from '../../support/solved.js';
import { brightness, type ImageLike, planesOf } from '../images.js';
import { band } from './framelets.js';

/** The affine motion between two frames, by damped Gauss-Newton steps from coarse to fine (Bergen, Anandan, Hanna and Hingorani 1992). */

export interface Motion extends Verdict {
  /** Pixel (i, j) of the frame shows the point `matrix` [i; j; 1] of the reference. */
  matrix: Matrix;
  /** How well they then agree, as a peak signal-to-noise ratio in decibels. */
  match: number;
}

/** No level of the pyramid has a shorter side. */
const COARSEST = 12;
/** A fine texture leaves the coarser levels nothing to go by, so on each every shift up to this many pixels is tried too. */
const SEARCHED = 3;
const MOST_STEPS = 40;
/** A step that moves no corner by this many pixels is the last. */
const SETTLED = 1e-3;
/** At a minimum the undamped step, at each of `lengths`, removes less than `share` of the error, or moves less than `pixels`. */
const UNDAMPED = { lengths: [4, 1, 0.25], share: 0.02, pixels: 0.02 };
/** The damping of Levenberg (1944) and Marquardt (1963) starts small, since the start is near, and changes by these factors. */
const DAMPING = { first: 1e-4, afterSuccess: 1 / 4, afterFailure: 30 };
const LEAST_DAMPING = 1e-10;
const MOST_RETRIES = 2;
const LEAST_SIDE = 8;

/** Row and column shifts are p0 + p1 u + p2 v and p3 + p4 u + p5 v, for u and v from -1 to 1 over the frame. */
type Shifts = number[];

/** The mean square difference over what overlaps, and the normal equations for a better motion. */
function compared(reference: Matrix, frame: Matrix, p: Shifts, stride = 1): { error: number; normal: Matrix; pull: Matrix } {
  const { rows, cols, data } = reference;
  const normal = Matrix.zeros(6);
  const pull = Matrix.zeros(6, 1);
  const slopes = new Float64Array(6);
  let total = 0;
  let count = 0;
  for (let j = 1; j < cols - 1; j += stride)
    for (let i = 1; i < rows - 1; i += stride) {
      const u = (2 * i) / (rows - 1) - 1;
      const v = (2 * j) / (cols - 1) - 1;
      const y = i + p[0] + p[1] * u + p[2] * v;
      const x = j + p[3] + p[4] * u + p[5] * v;
      if (!(y >= 1 && x >= 1 && y < rows - 2 && x < cols - 2)) continue;
      const at = Math.floor(y) + rows * Math.floor(x);
      const s = y % 1;
      const t = x % 1;
      const left = data[at] + s * (data[at + 1] - data[at]);
      const right = data[at + rows] + s * (data[at + rows + 1] - data[at + rows]);
      const gap = frame.data[i + rows * j] - left - t * (right - left);
      slopes[0] = (1 - t) * (data[at + 1] - data[at]) + t * (data[at + rows + 1] - data[at + rows]);
      slopes[3] = right - left;
      for (let k = 0; k < 6; k += 3) {
        slopes[k + 1] = slopes[k] * u;
        slopes[k + 2] = slopes[k] * v;
      }
      for (let a = 0; a < 6; a++) {
        pull.data[a] += slopes[a] * gap;
        for (let b = 0; b < 6; b++) normal.data[a + 6 * b] += slopes[a] * slopes[b];
      }
      total += gap * gap;
      count++;
    }
  return { error: 4 * count * stride ** 2 >= (rows - 3) * (cols - 3) ? total / count : Infinity, normal, pull };
}

function halvedImage(image: Matrix): Matrix {
  const at = (i: number, j: number): number => image.re(2 * i, j) + image.re(2 * i + 1, j);
  return Matrix.generate(image.rows >> 1, image.cols >> 1, (i, j) => (at(i, 2 * j) + at(i, 2 * j + 1)) / 4);
}

type Fit = ReturnType<typeof compared> & { p: Shifts };

const stepFrom = ({ normal, pull }: Fit, damping: number): number[] => [
  ...solve(shifted(normal, damping * (largestEntry(normal) || 1)), pull).data,
];

function descended(reference: Matrix, frame: Matrix, start: Shifts): Fit {
  const at = (p: Shifts): Fit => ({ p, ...compared(reference, frame, p) });
  let here = at(start);
  let damping = DAMPING.first;
  for (let count = 0; count < MOST_STEPS && here.error < Infinity; count++) {
    const step = stepFrom(here, damping);
    const there = at(combine([here.p, step], [1, 1]));
    damping *= there.error < here.error ? DAMPING.afterSuccess : DAMPING.afterFailure;
    if (there.error < here.error) here = there;
    if (sum(step.map(Math.abs)) < SETTLED) break;
  }
  return here;
}

/** Damping alone can make the steps small, so the fit is tested by a step that has none. */
function polled(reference: Matrix, frame: Matrix, fit: Fit): Fit & { gain: number; better?: Shifts } {
  const step = stepFrom(fit, LEAST_DAMPING);
  const lengths = sum(step.map(Math.abs)) > UNDAMPED.pixels ? UNDAMPED.lengths : [];
  const neighbours = lengths.map((length) => combine([fit.p, step], [1, length]));
  return { ...fit, ...poll(neighbours, (p) => compared(reference, frame, p).error, fit.error, fit.error) };
}

function aligned(sharpReference: Matrix, sharpFrame: Matrix): Fit & Verdict {
  const reference = band(sharpReference, 0, 0);
  const frame = band(sharpFrame, 0, 0);
  const offsets = sortBy(
    range(2 * SEARCHED + 1).map((k) => k - SEARCHED),
    Math.abs,
  );
  const side = Math.min(reference.rows, reference.cols);
  const coarser = side >= 2 * COARSEST ? [aligned(halvedImage(reference), halvedImage(frame)).p.map((entry) => 2 * entry)] : [];
  const small = offsets.flatMap((down) => offsets.map((across) => [down, 0, 0, across, 0, 0]));
  const start = minBy([...coarser, ...small], (shifts) => compared(reference, frame, shifts, Math.ceil(side / 24)).error);
  const from = (p: Shifts) => polled(reference, frame, descended(reference, frame, p));
  const { answer, ...verdict } = solved(from(start), {
    test: ({ error, gain }) => [
      holds(error < Infinity, 'The frames hardly overlap.'),
      atMost('The share of the error that a further step removes', gain, UNDAMPED.share),
    ],
    harder: repeated(MOST_RETRIES, ({ better }) => better && from(better)),
    cost: ({ error }) => error,
  });
  return { ...answer, ...verdict };
}

export function motionBetween(reference: Matrix, frame: Matrix): Motion {
  const levels = reference.clone().data;
  const span = greatest(levels) + greatest(levels.map((level) => -level)) || 1;
  const { p, error, converged, warnings } = aligned(scaled(reference, 1 / span), scaled(frame, 1 / span));
  const down = 2 / (reference.rows - 1);
  const across = 2 / (reference.cols - 1);
  const matrix = Matrix.from([
    [1 + p[1] * down, p[2] * across, p[0] - p[1] - p[2]],
    [p[4] * down, 1 + p[5] * across, p[3] - p[4] - p[5]],
  ]);
  return { matrix, match: -10 * Math.log10(error), converged, warnings };
}

/** The planes of each frame, which must all be alike. */
export function framesOf(frames: readonly ImageLike[], nameOf: (k: number) => string): Matrix[][] {
  const all = frames.map((frame, k) => planesOf(frame, nameOf(k)));
  const described = (planes: Matrix[]): string => `${shapeOf(planes[0])} with ${counted(planes.length, 'plane')}`;
  const odd = all.findIndex((planes) => described(planes) !== described(all[0]));
  if (odd >= 0)
    throw new InputError('SHAPE_MISMATCH', `${nameOf(odd)} is ${described(all[odd])}, but ${nameOf(0)} is ${described(all[0])}`);
  if (Math.min(all[0][0].rows, all[0][0].cols) >= LEAST_SIDE) return all;
  throw new InputError('SHAPE_MISMATCH', `${nameOf(0)} is ${shapeOf(all[0][0])}, but each side must be at least ${LEAST_SIDE}`);
}

/** How a frame has moved, turned and stretched from a reference. */
export function estimateMotion(reference: ImageLike, frame: ImageLike): Motion {
  const [first, second] = framesOf([reference, frame], (k) => (k ? 'frame' : 'reference')).map(brightness);
  return motionBetween(first, second);
}
