/** From measurements to the matrices of a fit: the weights, the delay to start from, and which samples the search sees. */

import { frobenius, InputError, largestEntry, Matrix, multiply, svd } from '#lib';
import type { Measurement } from '../../forms/measurement.js';
import { placeAmong } from '../../forms/measurement.js';
import type { LogPoints } from '../../solvers/sampled/smoothing.js';
import { logPointsOf, noiseLevelsOf } from '../../solvers/sampled/smoothing.js';
import type { Meter } from '../../support/control.js';
import { greatest, least, minBy, range, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { orderOfPoles } from './basis.js';
import type { OrderSearch } from './order.js';
import { scoreOf, searchedFit } from './order.js';
import type { FitProblem, Shape } from './vector-fitting.js';
import { descended, fitOf } from './vector-fitting.js';

export type Weighting = 'auto' | 'uniform' | 'relative' | readonly number[];

export interface FitSettings extends Pick<OrderSearch, 'order' | 'maxOrder' | 'tolerance'> {
  /** Undefined if it is to be found. */
  delay: number | undefined;
  isStable: boolean;
  weights: Weighting;
}

export interface FittedSamples extends Shape {
  /** A row for each function of the basis and one for the constant; a column for each entry of G. */
  coefficients: Matrix;
  /** The weighted error on the measurement that gave the poles, and what its noise alone would leave. */
  error: number;
  noise: number;
}

/** A response whose size varies by more than this factor, 30 dB, is fitted by its relative error. */
const WIDE_RANGE = 32;
/** A sample with less noise than this share of itself keeps its full relative weight. */
const USUAL_NOISE = 0.02;
/**
 * So many stretches of so many samples are compared. One at an end of the band is in a noise floor if it is so many times
 * `rougher` and `quieter` than the cleanest. That one is taken to have the share `cleanest` of noise at least.
 */
const NOISE_FLOOR = { stretches: 6, samples: 14, rougher: 3, quieter: 3, cleanest: 0.003 };
/** The search sees so many samples at most, and the last steps so many. */
const MOST_SAMPLES = { searched: 1200, polished: 10_000 };
const POLISHING_STEPS = 4;
/** The poles are sought in so many combinations of the channels at most. */
const MOST_MIXTURES = 24;
/** The delay is read from the phase in so many windows, each this factor wide, below the highest frequency whose deviation is `clear`. */
const DELAY_WINDOWS = { count: 7, width: 1.2, clear: 0.2 };
/** A reflection passes a line twice, so channels with one cause of delay still differ by up to this factor. */
const DELAY_SPREAD = 2.5;
/** An error below this many times the estimate of the noise is that noise. */
const NEAR_NOISE = 1.2;
/** A delay that turns the phase by less than this over the band is not tried. */
const LEAST_TURN = 0.01;

const median = (values: ArrayLike<number>): number => Float64Array.from(values).sort()[values.length >> 1];

interface NoiseFloor {
  size: number;
  knee: number;
}

/** The size of the noise into which the response sinks at an end of the band, and the size of a sample with as much noise of its own. */
function noiseFloorOf({ x, gain, phase }: LogPoints): NoiseFloor {
  const { samples, stretches, rougher, quieter } = NOISE_FLOOR;
  if (x.length < 2 * samples) return { size: 0, knee: 0 };
  const along = range(stretches).map((place) => {
    const first = Math.round((place * (x.length - samples)) / (stretches - 1));
    const stretch = (values: Float64Array): Float64Array => values.subarray(first, first + samples);
    const [deviation] = noiseLevelsOf({ x: stretch(x), gain: stretch(gain), phase: stretch(phase) });
    return { deviation: Math.min(1, deviation), size: Math.exp(median(stretch(gain))) };
  });
  const cleanest = minBy(along, ({ deviation }) => deviation);
  const floors = [along[0], along[stretches - 1]].filter(
    ({ deviation, size }) => deviation > rougher * cleanest.deviation && quieter * size < cleanest.size,
  );
  const size = greatest([0, ...floors.map((floor) => floor.deviation * floor.size)]);
  return { size, knee: size / Math.max(cleanest.deviation, NOISE_FLOOR.cleanest) };
}

/** For each sample, the norm over the channels of the response and of its noise; and that of their noise floors. */
function sizesOf(measurement: Measurement): { sizes: number[]; noises: number[]; noiseFloor: NoiseFloor } {
  const { frequencies, responses } = measurement;
  const sizes = frequencies.map(() => 0);
  const noises = frequencies.map(() => 0);
  const noiseFloor = { size: 0, knee: 0 };
  for (let j = 0; j < responses.cols; j++) {
    const points = logPointsOf(measurement, j);
    const deviations = noiseLevelsOf(points);
    const { size, knee } = noiseFloorOf(points);
    noiseFloor.size = Math.hypot(noiseFloor.size, size);
    noiseFloor.knee = Math.hypot(noiseFloor.knee, knee);
    const skipped = frequencies.length - deviations.length;
    for (let k = 0; k < frequencies.length; k++) {
      const square = responses.re(k, j) ** 2 + responses.im(k, j) ** 2;
      sizes[k] += square;
      noises[k] += square * Math.min(1, deviations[Math.max(0, k - skipped)]) ** 2;
    }
  }
  return { sizes: sizes.map(Math.sqrt), noises: noises.map(Math.sqrt), noiseFloor };
}

/** Relative weights do not rise in a notch or a noise floor: there a sample counts by its noise, as a clean one does. */
function relativeWeightsOf(sizes: number[], noises: number[]): number[] {
  const cleanest = least(sizes.map((size, k) => (size > 0 ? noises[k] / size : 1)));
  const typical = Math.max(cleanest, USUAL_NOISE);
  const floor = least(sizes.filter((size) => size > 0));
  const around = (values: number[], k: number): number => median(values.slice(Math.max(0, k - 2), k + 3));
  return sizes.map((size, k) => {
    const isNoisy = noises[k] > typical * size;
    return 1 / Math.max(size, floor, isNoisy ? around(noises, k) / typical : 0);
  });
}

/** The group delay of each channel at the top of the band, which the poles add little to. A median passes over the resonances there. */
export function delaysShownBy(measurement: Measurement): number[] {
  return range(measurement.responses.cols).flatMap((column) => {
    const points = logPointsOf(measurement, column);
    const { x, phase } = points;
    const slopes = [];
    let top = noiseLevelsOf(points).findLastIndex((deviation) => deviation < DELAY_WINDOWS.clear);
    for (let bottom = top - 1; bottom >= 0 && slopes.length < DELAY_WINDOWS.count; bottom--) {
      if (x[top] - x[bottom] < Math.log(DELAY_WINDOWS.width) && bottom > 0) continue;
      slopes.push((phase[bottom] - phase[top]) / (Math.exp(x[top]) - Math.exp(x[bottom])));
      top = bottom;
    }
    const isZero = largestEntry(measurement.responses.columns(column)) === 0;
    return slopes.length > 0 && !isZero ? [median(slopes)] : [];
  });
}

/** The delay that all channels may share. Where some have far more than the least, that is their poles' doing. */
function sharedDelayOf(measurement: Measurement): number {
  const delays = delaysShownBy(measurement);
  return delays.length > 0 && greatest(delays) <= DELAY_SPREAD * least(delays) ? least(delays) : 0;
}

/** So many of the samples at most: half of them evenly by number, and half evenly in log ω. */
function spreadAmong(frequencies: readonly number[], most: number): number[] {
  const count = frequencies.length;
  if (count <= most) return range(count);
  const factor = (frequencies[count - 1] / (frequencies[0] || frequencies[1])) ** (2 / most);
  const stride = Math.ceil((2 * count) / most);
  let before = 0;
  return range(count).filter((k) => {
    if (k % stride !== 0 && k < count - 1 && frequencies[k] < factor * before) return false;
    before = frequencies[k];
    return true;
  });
}

function problemOf(
  { frequencies, responses }: Measurement,
  weights: readonly number[],
  most: number,
  rest: Pick<FitProblem, 'isStable' | 'meter'>,
): FitProblem {
  const picked = spreadAmong(frequencies, most);
  const data = Matrix.zeros(2 * picked.length, responses.cols);
  for (const [row, k] of picked.entries()) {
    for (let j = 0; j < data.cols; j++) {
      data.set(row, j, weights[k] * responses.re(k, j));
      data.set(picked.length + row, j, weights[k] * responses.im(k, j));
    }
  }
  return {
    frequencies: Float64Array.from(picked, (k) => frequencies[k]),
    weights: Float64Array.from(picked, (k) => weights[k]),
    data,
    ...rest,
  };
}

/** The error is the same for orthogonal mixtures of the channels. Many are zero or nearly so, as for a reciprocal network. */
function inMixtures(problem: FitProblem): FitProblem {
  if (problem.data.cols === 1) return problem;
  const { values, V } = svd(problem.data);
  const kept = values.filter((value) => value > EPS * problem.data.rows * values[0]).length;
  return { ...problem, data: multiply(problem.data, V.columns(0, Math.min(kept, MOST_MIXTURES))) };
}

/** The measurement that is nearest to all the others, by the logarithm of its size. */
function centralOf(measurements: readonly Measurement[]): number {
  if (measurements.length <= 2) return 0;
  const probes = spreadAmong(measurements[0].frequencies, MOST_SAMPLES.searched).map((k) => measurements[0].frequencies[k]);
  const levels = measurements.map(({ frequencies, responses }) =>
    probes.map((frequency) =>
      Math.log(frobenius(responses.block(placeAmong(frequencies, frequency), 0, 1, responses.cols)) || 1),
    ),
  );
  const middle = probes.map((_, k) => median(levels.map((own) => own[k])));
  return minBy(range(levels.length), (member) => sum(middle.map((level, k) => Math.abs(levels[member][k] - level))));
}

/** The score is that of the likelihood if the noise is the inverse of the weights, so it can rank fits whose weights differ. */
function weightedFit(
  central: Measurement,
  { sizes, noises, weights }: { sizes: number[]; noises: number[]; weights: readonly number[] },
  settings: FitSettings,
  meter: Meter,
): { fit: FittedSamples; score: number } {
  const searched = spreadAmong(central.frequencies, MOST_SAMPLES.searched);
  const weighted = (values: number[]): number => Math.sqrt(sum(searched.map((k) => (values[k] * weights[k]) ** 2)));
  if (!(weighted(sizes) > 0)) throw new InputError('INVALID_ARGUMENT', 'the response is zero at every sample that has a weight');
  const noise = weighted(noises) / weighted(sizes);
  const rest = { isStable: settings.isStable, meter };
  const seen = inMixtures(problemOf(central, weights, MOST_SAMPLES.searched, rest));
  const search = { ...settings, noise, maxOrder: Math.min(settings.maxOrder, seen.frequencies.length - 1) };
  const shown = settings.delay === undefined ? sharedDelayOf(central) : 0;
  const isDelayed = shown * greatest(central.frequencies) > LEAST_TURN;
  const delayed = isDelayed ? searchedFit(seen, { ...search, delay: shown, movesDelay: true }) : undefined;
  // Once a fit with a delay leaves nothing but noise, one without cannot win by having many more poles.
  const isComplete = delayed && delayed.error < Math.max(settings.tolerance, NEAR_NOISE * noise);
  const maxOrder = isComplete ? Math.min(search.maxOrder, orderOfPoles(delayed.poles) + 1) : search.maxOrder;
  const plain = searchedFit(seen, { ...search, maxOrder, delay: settings.delay ?? 0, movesDelay: false });
  const best = minBy([plain, delayed ?? plain], (fit) => scoreOf(seen, fit, settings.tolerance));
  const whole = problemOf(central, weights, MOST_SAMPLES.polished, rest);
  const steps = whole.frequencies.length > seen.frequencies.length ? POLISHING_STEPS : 0;
  const { poles, delay, isDirect, coefficients, error } = descended(whole, fitOf(whole, best), steps, best !== plain);
  const withConstant = Matrix.zeros(orderOfPoles(poles) + 1, coefficients.cols).assign(coefficients);
  const meanLogWeight = sum(searched.map((k) => Math.log(weights[k]))) / searched.length;
  const score = scoreOf(seen, best, settings.tolerance) + Math.log(weighted(sizes)) - meanLogWeight;
  return { fit: { poles, delay, isDirect, coefficients: withConstant, error, noise }, score };
}

/** Of a set, the central measurement is fitted, since the mean of resonances that differ would have them all. */
export function fitSamples(measurements: readonly Measurement[], settings: FitSettings, meter: Meter): FittedSamples {
  const central = measurements[centralOf(measurements)];
  const { sizes, noises, noiseFloor } = sizesOf(central);
  const isWide = greatest(sizes) > WIDE_RANGE * least(sizes);
  const isRelative = settings.weights === 'relative' || (settings.weights === 'auto' && isWide);
  const implied = isRelative ? relativeWeightsOf(sizes, noises) : new Array(sizes.length).fill(1 / greatest(sizes));
  const weights = typeof settings.weights === 'string' ? implied : settings.weights;
  const plain = weightedFit(central, { sizes, noises, weights }, settings, meter);
  if (!isRelative || noiseFloor.size === 0 || plain.fit.error <= settings.tolerance) return plain.fit;
  // A coarsely sampled resonance is as rough as a noise floor, and only the fits tell them apart.
  const floored = noises.map((noise) => Math.max(noise, noiseFloor.size));
  const overFloor = { sizes, noises: floored, weights: sizes.map((size) => 1 / Math.hypot(size, noiseFloor.knee)) };
  return minBy([plain, weightedFit(central, overFloor, settings, meter)], ({ score }) => score).fit;
}
