/** What the optimiser may change of a controller Θ = [[D, C], [B, A]]: some of its entries, or the gains of a named structure. */

import { Matrix, type Random, scaled, sideBySide, stacked } from '#lib';
import type { RealizationWithD } from '../../forms/realization/realization.js';
import type { PidGains } from '../../models/connections/library.js';
import type { Sloped } from '../../optimize/metric.js';
import type { Vector } from '../../optimize/vectors.js';
import { inner, lengthOf } from '../../optimize/vectors.js';
import { range, sum } from '../../support/lists.js';
import { bilinearImage } from '../synthesis/generalized-plant.js';

/** The default limit on the gain is at least this many times the start. */
const ROOM_AROUND_START = 10;
/** The natural integral and derivative times are this many times longer and shorter than the loop's own time. */
const PID_TIME_RATIO = 4;
/** The standard deviation of the logarithms of a lead-lag's times, in a random start. */
const LOG_TIME_SPREAD = 1.5;

/** gain (zeroTime s + 1) / (poleTime s + 1) */
export interface LeadLag {
  gain: number;
  zeroTime: number;
  poleTime: number;
}

/** The unknowns x are in units of their natural sizes. */
export interface Parameterization {
  origin: Vector;
  thetaAt(x: Vector): Matrix;
  /** A gradient in the entries of Θ as one in x. */
  pulledBack(x: Vector, byTheta: ArrayLike<number>, factor: number): Vector;
  /** The square of the gain over the greatest allowed, less 1. */
  excess(x: Vector): Sloped;
  /** A random start, of about this size. */
  drawn(random: Random, size: number): Vector;
  /** The x that agrees with a controller where it can. */
  nearest?(theta: Matrix): Vector;
  named?(x: Vector): { pid: PidGains } | { leadLag: LeadLag };
}

/** The gain is limited by `maxGain`, or else to `reach` times the natural sizes. */
export interface GainLimit {
  maxGain: number | undefined;
  reach: number;
}

function withinBall(
  scales: Vector,
  origin: Vector,
  { maxGain, reach }: GainLimit,
): Pick<Parameterization, 'origin' | 'excess' | 'drawn'> {
  const weights = scales.map(
    (scale) => (maxGain ? scale / maxGain : 1 / Math.max(reach, ROOM_AROUND_START * lengthOf(origin))) ** 2,
  );
  return {
    origin,
    excess(x) {
      const gradient = x.map((entry, j) => 2 * entry * weights[j]);
      return { value: inner(gradient, x) / 2 - 1, gradient };
    },
    drawn: (random, size) => origin.map((entry) => entry + size * random.normal()),
  };
}

/** The unknowns are the entries of Θ that are free. The others keep their values from `start`. */
export function freeEntries(
  start: Matrix,
  isFree: (i: number, j: number) => boolean,
  scales: Matrix,
  limit: GainLimit,
): Parameterization {
  const free = range(start.data.length).filter((k) => isFree(k % scales.rows, Math.floor(k / scales.rows)));
  const sizes = free.map((k) => scales.data[k]);
  const nearest = ({ data }: Matrix): Vector => free.map((k, j) => data[k] / sizes[j]);
  return {
    ...withinBall(sizes, nearest(start), limit),
    nearest,
    thetaAt(x) {
      const theta = start.clone();
      for (let j = 0; j < free.length; j++) theta.data[free[j]] = x[j] * sizes[j];
      return theta;
    },
    pulledBack: (_, byTheta, factor) => free.map((k, j) => byTheta[k] * sizes[j] * factor),
  };
}

/** The step of a central difference of Θ in x. */
const STEP = 1e-5;

/** Θ from a formula for the controller in continuous time. With a sample time it becomes its image by Tustin's rule. */
function fromFormula(
  formula: (x: Vector) => number[][],
  sampleTime: number | undefined,
): Pick<Parameterization, 'thetaAt' | 'pulledBack'> {
  const thetaAt = (x: Vector): Matrix => {
    const theta = Matrix.from(formula(x));
    if (sampleTime === undefined) return theta;
    const { A, B, C, D } = controllerParts(theta, theta.rows - 1);
    return thetaOf(bilinearImage({ A: scaled(A, sampleTime / 2), B: scaled(B, sampleTime / 2), C, D }, 1, -1));
  };
  return {
    thetaAt,
    pulledBack: (x, byTheta, factor) =>
      x.map((entry, j) => {
        const up = thetaAt(x.with(j, entry + STEP)).data;
        const down = thetaAt(x.with(j, entry - STEP)).data;
        return (sum(up.map((own, k) => (own - down[k]) * byTheta[k])) * factor) / (2 * STEP);
      }),
  };
}

export const thetaOf = ({ A, B, C, D }: RealizationWithD): Matrix => stacked([sideBySide([D, C]), sideBySide([B, A])]);

export function controllerParts(theta: Matrix, order: number): RealizationWithD {
  const u = theta.rows - order;
  const y = theta.cols - order;
  const A = theta.block(u, y, order, order).clone();
  const B = theta.block(u, 0, order, y).clone();
  const C = theta.block(0, y, u, order).clone();
  const D = theta.block(0, 0, u, y).clone();
  return { A, B, C, D };
}

/** The loop's natural gain and rate. */
export interface Natural {
  gain: number;
  rate: number;
  sampleTime: number | undefined;
}

/** The unknowns are the gains in the order of the letters. The states are the integral, and the input after the filter. */
export function pidEntries(
  structure: 'pi' | 'pd' | 'pid',
  filterTime: number,
  { gain, rate, sampleTime }: Natural,
  limit: GainLimit,
): Parameterization {
  const letters = [...structure];
  const naturalSizes: Record<string, number> = { p: gain, i: (gain * rate) / PID_TIME_RATIO, d: gain / rate / PID_TIME_RATIO };
  const sizes = letters.map((letter) => naturalSizes[letter]);
  const gainsAt = (x: Vector): PidGains => Object.fromEntries(letters.map((letter, k) => [`k${letter}`, x[k] * sizes[k]]));
  const kept = letters.map((letter) => 'pid'.indexOf(letter));
  const formula = (x: Vector): number[][] => {
    const { kp = 0, ki = 0, kd = 0 } = gainsAt(x);
    const whole = [
      [kp + kd / filterTime, ki, -kd / filterTime],
      [1, 0, 0],
      [1 / filterTime, 0, -1 / filterTime],
    ];
    return kept.map((i) => kept.map((j) => whole[i][j]));
  };
  return {
    ...withinBall(
      sizes,
      sizes.map(() => 0),
      limit,
    ),
    ...fromFormula(formula, sampleTime),
    named: (x) => ({ pid: { ...gainsAt(x), ...(structure !== 'pi' && { filterTime }) } }),
  };
}

/** The logarithms of a lead-lag's two times stay within this distance of that of the loop. */
const MOST_LOG_TIME = 12;

/** The unknowns are the gain and those logarithms. The limit holds for the gains at low and at high frequency together. */
export function leadLagEntries({ gain, rate, sampleTime }: Natural, { maxGain, reach }: GainLimit): Parameterization {
  const at = ([k, zero, pole]: Vector): LeadLag => ({
    gain: k * gain,
    zeroTime: Math.exp(zero) / rate,
    poleTime: Math.exp(pole) / rate,
  });
  const weight = (maxGain ? gain / maxGain : 1 / reach) ** 2;
  const formula = (x: Vector): number[][] => {
    const { gain: low, zeroTime, poleTime } = at(x);
    const high = (low * zeroTime) / poleTime;
    return [
      [high, low - high],
      [1 / poleTime, -1 / poleTime],
    ];
  };
  return {
    origin: [0, 0, 0],
    ...fromFormula(formula, sampleTime),
    excess([k, zero, pole]) {
      const lift = Math.exp(2 * (zero - pole));
      const times = (zero ** 2 + pole ** 2) / MOST_LOG_TIME ** 2;
      const gains = weight * k * k * (1 + lift);
      const slope = 2 * weight * k * k * lift;
      return gains > times
        ? { value: gains - 1, gradient: [(2 * gains) / k, slope, -slope] }
        : { value: times - 1, gradient: [0, zero, pole].map((entry) => (2 * entry) / MOST_LOG_TIME ** 2) };
    },
    drawn: (random, size) => [size, LOG_TIME_SPREAD, LOG_TIME_SPREAD].map((spread) => spread * random.normal()),
    named: (x) => ({ leadLag: at(x) }),
  };
}
