/**
 * The noise in one entry of a measured response, and fewer points that say the same with less of it. All is done on log G over
 * log ω, where a plant is smooth and an analyser's noise is even. The time is linear in the number of samples.
 */

import type { Complex } from '#lib';
import { cx, LU, Matrix } from '#lib';
import type { Measurement } from '../../forms/measurement.js';
import { greatest, minBy, range } from '../../support/lists.js';
import { clamp, EPS, wrapAngle } from '../../support/numbers.js';

/** Points of log G = gain + i phase over x = log ω, with the phase unwrapped. */
export interface LogPoints {
  x: Float64Array;
  gain: Float64Array;
  phase: Float64Array;
}

/** Each has a bound on how far noise has moved its log G. */
export interface Knots extends LogPoints {
  noise: Float64Array;
  /** The number of the sample at which each lies. */
  sample: Float64Array;
}

/** A bound allows for so many standard deviations. */
export const DEVIATIONS = 3.5;
/** The noise is estimated in blocks of so many samples: enough for a median, of which a resonance takes less than half. */
const BLOCK = 32;
/** Where samples are dense a block grows to this width in log ω, up to `longest` of them, and still reads no more. */
const WIDE_BLOCK = { width: 0.1, longest: 256 };
/** The median of |n|² over its mean, for complex Gaussian noise. */
const MEDIAN_SQUARE = Math.LN2;
/**
 * A block is in a noise floor if its deviation is above `least`, and the cleanest block is so many times `cleaner` and `louder`.
 * That noise has a fixed size, so it is a smaller share of a sample that is more than `louder` times the block's median.
 */
const FLOOR = { least: 0.05, cleaner: 2, louder: 3 };
/** A piece that is replaced by its cubic has so many samples at least, and spans no more of log ω than this. */
const PIECE = { fewest: 12, widest: 0.5 };
/** A cubic that is this near every sample stands for them, even if they have no noise. */
const EXACT = 1e-5;
/** Residuals are noise if no one is above so many deviations, and neighbours correlate by less than this over the root of their count. */
const WHITE = { outlier: 4, correlation: 1.5 };
/** The nodes of Gauss's rule on [0, 1]. There a cubic that was fitted by least squares has no bias of the next order. */
const NODES = [0.0694, 0.33, 0.67, 0.9306];
/** The variance of that cubic, in units of the noise's over the count: at the outer nodes, and at the ends of the piece. */
const VARIANCE = { node: 6, end: 16 };
/** The bias that the test of correlation can miss is this many deviations, over the fourth root of the count. */
const UNSEEN_BIAS = 2;

/** The samples above frequency 0 in one column. One that is exactly zero is put well below the others. */
export function logPointsOf({ frequencies, responses }: Measurement, column: number): LogPoints {
  const skipped = frequencies[0] > 0 ? 0 : 1;
  const count = frequencies.length - skipped;
  const x = new Float64Array(count);
  const gain = new Float64Array(count);
  const phase = new Float64Array(count);
  const { data } = responses.columns(column).clone(true);
  const start = 2 * skipped;
  let lowest = 0;
  for (let k = 0; k < count; k++) {
    const re = data[start + 2 * k];
    const im = data[start + 2 * k + 1];
    const square = re * re + im * im;
    const angle = Math.atan2(im, re);
    x[k] = Math.log(frequencies[k + skipped]);
    gain[k] = square > 0 && square < Infinity ? Math.log(square) / 2 : Math.log(Math.hypot(re, im));
    phase[k] = k > 0 ? phase[k - 1] + wrapAngle(angle - phase[k - 1]) : angle;
    if (gain[k] < lowest && gain[k] > -Infinity) lowest = gain[k];
  }
  if (!gain.includes(-Infinity)) return { x, gain, phase };
  return { x, gain: gain.map((value) => Math.max(value, lowest + Math.log(EPS))), phase };
}

/** |n|² for the noise n that would explain the fourth divided difference about sample k (Gasser, Sroka and Jennen-Steinmetz 1986). */
function squaredRoughness({ x, gain, phase }: LogPoints, k: number): number {
  let re = 0;
  let im = 0;
  let squares = 0;
  for (let i = k - 2; i <= k + 2; i++) {
    let product = 1;
    for (let j = k - 2; j <= k + 2; j++) if (j !== i) product *= x[i] - x[j];
    const weight = 1 / product;
    re += weight * (gain[i] - gain[k]);
    im += weight * (phase[i] - phase[k]);
    squares += weight * weight;
  }
  return (re * re + im * im) / squares;
}

/** Where each block begins, and where the last ends. Two samples at each end have too few neighbours to be in one. */
function blockStarts(x: Float64Array): number[] {
  const end = x.length - 2;
  const starts = [];
  let first = 2;
  do {
    starts.push(first);
    const dense = Math.floor((WIDE_BLOCK.width * BLOCK) / (x[first + BLOCK] - x[first])) || BLOCK;
    first += clamp(dense, BLOCK, WIDE_BLOCK.longest);
  } while (first + BLOCK <= end);
  return [...starts, end];
}

/** The standard deviation of log G at each sample. A median of so few is rough, so a block takes the greatest beside it. */
export function noiseLevelsOf(points: LogPoints): Float64Array {
  const count = points.x.length;
  const inner = count - 4;
  const deviations = new Float64Array(count);
  if (inner < 1) return deviations;
  const starts = blockStarts(points.x);
  const squares = new Float64Array(Math.min(inner, BLOCK));
  const blocks = range(starts.length - 1).map((block) => {
    const first = starts[block];
    const stride = (starts[block + 1] - first) / squares.length;
    for (let k = 0; k < squares.length; k++) squares[k] = squaredRoughness(points, first + Math.floor(k * stride));
    return { first, end: starts[block + 1], level: Math.sqrt(squares.sort()[squares.length >> 1] / MEDIAN_SQUARE) };
  });
  const medianGain = ({ first, end }: (typeof blocks)[number]): number =>
    points.gain.slice(first, end).sort()[(end - first) >> 1];
  const cleanest = minBy(blocks, ({ level }) => level);
  const clean = FLOOR.cleaner * cleanest.level;
  const cleanGain = medianGain(cleanest);
  // The gain above which each block's noise is a smaller share.
  const ceilings = blocks.map((block) => {
    const ceiling = block.level > Math.max(FLOOR.least, clean) ? medianGain(block) + Math.log(FLOOR.louder) : Infinity;
    return ceiling < cleanGain ? ceiling : Infinity;
  });
  for (const [place, block] of blocks.entries()) {
    const first = place === 0 ? 0 : block.first;
    const end = place === blocks.length - 1 ? count : block.end;
    const near = [place - 1, place, place + 1].filter((other) => blocks[other]);
    deviations.fill(greatest(near.map((other) => (ceilings[other] < Infinity ? clean : blocks[other].level))), first, end);
    for (const floor of near.filter((other) => ceilings[other] < Infinity)) {
      for (let k = first; k < end; k++)
        deviations[k] = Math.max(deviations[k], blocks[floor].level * Math.exp(Math.min(0, ceilings[floor] - points.gain[k])));
    }
  }
  return deviations;
}

/** The cubic nearest to the samples from `first` on, as a function of their number; undefined if it leaves more than noise. */
function cubicThrough(
  { x, gain, phase }: LogPoints,
  first: number,
  count: number,
  deviation: number,
): ((k: number) => Complex) | undefined {
  const end = first + count;
  const middle = (x[first] + x[end - 1]) / 2;
  const stretch = 2 / (x[end - 1] - x[first]);
  // The sums of the powers of t from 0 to 3, and from 3 to 6.
  const lower = [0, 0, 0, 0];
  const upper = [0, 0, 0, 0];
  const sums = Matrix.zeros(4, 2);
  const { data } = sums;
  for (let k = first; k < end; k++) {
    const t = (x[k] - middle) * stretch;
    const re = gain[k] - gain[first];
    const im = phase[k] - phase[first];
    const cube = t * t * t;
    for (let degree = 0, power = 1; degree < 4; degree++, power *= t) {
      lower[degree] += power;
      upper[degree] += power * cube;
      data[degree] += power * re;
      data[degree + 4] += power * im;
    }
  }
  const normal = new LU(Matrix.generate(4, 4, (i, j) => lower[i + j] ?? upper[i + j - 3]));
  if (normal.isSingular) return undefined;
  const c = normal.solveInPlace(sums).data;
  const valueAt = (k: number, offset: number): number => {
    const t = (x[k] - middle) * stretch;
    return c[offset] + t * (c[offset + 1] + t * (c[offset + 2] + t * c[offset + 3]));
  };
  const outlier = Math.max(EXACT, WHITE.outlier * deviation) ** 2;
  let squares = 0;
  let lagged = 0;
  let beforeRe = 0;
  let beforeIm = 0;
  for (let k = first; k < end; k++) {
    const re = gain[k] - gain[first] - valueAt(k, 0);
    const im = phase[k] - phase[first] - valueAt(k, 4);
    if (!(re * re + im * im <= outlier)) return undefined;
    squares += re * re + im * im;
    lagged += re * beforeRe + im * beforeIm;
    beforeRe = re;
    beforeIm = im;
  }
  const isWhite = lagged <= (WHITE.correlation * squares) / Math.sqrt(count) || squares <= count * EXACT ** 2;
  return isWhite ? (k) => cx.complex(gain[first] + valueAt(k, 0), phase[first] + valueAt(k, 4)) : undefined;
}

/** Where a cubic leaves only noise, four points of it stand for all the samples. Elsewhere the samples stay as they are. */
export function smoothed(points: LogPoints): Knots {
  const { x, gain, phase } = points;
  const deviations = noiseLevelsOf(points);
  const kept: Record<keyof Knots, number[]> = { x: [], gain: [], phase: [], noise: [], sample: [] };
  const keep = (k: number, value: Complex, noise: number): void => {
    if (x[k] === kept.x.at(-1)) return;
    kept.sample.push(k);
    kept.x.push(x[k]);
    kept.gain.push(value.re);
    kept.phase.push(value.im);
    kept.noise.push(noise + EXACT);
  };
  let length = 2 * PIECE.fewest;
  for (let first = 0; first < x.length; ) {
    const count = Math.min(length, x.length - first);
    const last = first + count - 1;
    const deviation = Math.max(deviations[first], deviations[first + (count >> 1)], deviations[last]);
    const mayFit = count >= PIECE.fewest && x[last] - x[first] <= PIECE.widest;
    const cubic = mayFit ? cubicThrough(points, first, count, deviation) : undefined;
    if (cubic) {
      const noiseAt = (variance: number): number =>
        deviation * (DEVIATIONS * Math.sqrt(variance / count) + UNSEEN_BIAS / count ** 0.25);
      if (first === 0) keep(first, cubic(first), noiseAt(VARIANCE.end));
      for (const k of NODES.map((node) => first + Math.floor(node * count))) keep(k, cubic(k), noiseAt(VARIANCE.node));
      if (last === x.length - 1) keep(last, cubic(last), noiseAt(VARIANCE.end));
      first += count;
      length = Math.ceil(1.5 * count);
    } else if (count > PIECE.fewest) length = Math.max(PIECE.fewest, count >> 1);
    else {
      const end = Math.min(x.length, first + PIECE.fewest / 2);
      for (; first < end; first++) keep(first, cx.complex(gain[first], phase[first]), DEVIATIONS * deviations[first]);
    }
  }
  return {
    x: new Float64Array(kept.x),
    gain: new Float64Array(kept.gain),
    phase: new Float64Array(kept.phase),
    noise: new Float64Array(kept.noise),
    sample: new Float64Array(kept.sample),
  };
}
