/**
 * Unmodelled dynamics as real, stable systems of norm 1, so that a measure can be taken of the model that holds them.
 * The worst Δ has rank one at the frequency that matters, and all-pass filters give its vectors their phases there
 * (Zhou, Doyle and Glover 1996, the proof of the small gain theorem).
 */

import type { Complex } from '#lib';
import { cx, Matrix, scaled, svd, timesAdjoint } from '#lib';
import type { Time, Timing } from '../../forms/boundary.js';
import type { Component } from '../../models/connections/library.js';
import { append, series, transferFunction } from '../../models/connections/library.js';
import type { Interval } from '../../support/intervals.js';
import { range } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';

/** A filter lags by no less than this, and by no more than π less this, which keeps its pole within four decades of the frequency. */
const LEAST_LAG = 2e-4;
/** An entry whose imaginary part is below this share of it needs no filter. */
const NEARLY_REAL = 1e-6;
/** More than a full turn, so that no phase lies only at an end. */
const PHASES = { low: -1.25 * Math.PI, high: 1.25 * Math.PI };
const WEIGHTS = { low: 1e-3, high: 1 };

/** (numerator[0] z + numerator[1]) / (denominator[0] z + denominator[1]) */
interface Filter {
  numerator: number[];
  denominator: number[];
}

/** The coordinates of a Δ of that size: a phase; or the phases of its two vectors, and then the weights of their entries. */
export const coordinatesOf = (size: number): Interval[] =>
  size === 1 ? [PHASES] : [PHASES, WEIGHTS].flatMap((side) => range(2 * size).map(() => side));

/** gain (corner - s) / (corner + s), which lags by 2 atan(ω / corner); in discrete time, its image under Tustin's rule. */
function laggingBy(lag: number, gain: number, frequency: number, time: Time): Filter {
  const corner = (time === 'discrete' ? Math.tan(frequency / 2) : frequency) / Math.tan(lag / 2);
  if (time === 'continuous') return { numerator: [-gain, gain * corner], denominator: [1, corner] };
  const pole = (1 - corner) / (1 + corner);
  return { numerator: [-gain * pole, gain], denominator: [1, -pole] };
}

function filterOf(gain: number, phase: number, frequency: number, time: Time): Filter {
  const halfTurns = Math.floor(phase / Math.PI);
  const lag = clamp(phase - halfTurns * Math.PI, LEAST_LAG, Math.PI - LEAST_LAG);
  return laggingBy(lag, halfTurns % 2 === 0 ? gain : -gain, frequency, time);
}

function responseOf({ numerator, denominator }: Filter, z: Complex): Complex {
  const at = ([slope, constant]: number[]): Complex =>
    cx.isFiniteComplex(z) ? cx.complex(slope * z.re + constant, slope * z.im) : cx.complex(slope);
  return cx.divide(at(numerator), at(denominator));
}

/** Δ = column · row, with the lags of its coordinates at that frequency. */
export class AllPass {
  private readonly column: Filter[];
  private readonly row: Filter[];

  constructor(coordinates: readonly number[], frequency: number, time: Time) {
    const size = Math.ceil(coordinates.length / 4);
    const vector = (first: number): Filter[] => {
      const weights = size === 1 ? [1] : coordinates.slice(2 * size + first, 3 * size + first);
      return weights.map((weight, k) => filterOf(weight / Math.hypot(...weights), coordinates[first + k], frequency, time));
    };
    this.column = vector(0);
    this.row = size === 1 ? [] : vector(size);
  }

  /** Its job form, for a model that states this time, or none. */
  form(timing: Timing | undefined): unknown {
    const part = (filter: Filter): unknown => ({ kind: 'transferFunction', ...filter, ...timing });
    const column = { kind: 'transferMatrix', entries: this.column.map((filter) => [part(filter)]) };
    return this.row.length === 0
      ? column
      : { kind: 'series', parts: [{ kind: 'transferMatrix', entries: [this.row.map(part)] }, column] };
  }

  at(z: Complex): Matrix {
    const { column, row } = this;
    const entry = (i: number, j: number): Complex =>
      cx.times(responseOf(column[i], z), row[j] ? responseOf(row[j], z) : cx.complex(1));
    return Matrix.generate(column.length, column.length, entry).narrowed();
  }
}

/** A stable real model of the same norm that equals a given Δ of rank one at a point of the boundary. */
export function allPassThrough(delta: Matrix, point: Complex, timing: Timing): Component {
  const time = timing.time ?? 'continuous';
  const frequency = time === 'discrete' ? cx.arg(point) : point.im;
  const hasPhase = frequency !== 0 && Number.isFinite(frequency);
  const filter = (entry: Complex): Component => {
    if (!hasPhase || Math.abs(entry.im) <= NEARLY_REAL * cx.abs(entry)) return entry.re;
    const sign = entry.im * frequency < 0 ? 1 : -1;
    const lag = Math.abs(cx.arg(cx.scale(entry, sign)));
    const { numerator, denominator } = laggingBy(lag, sign * cx.abs(entry), Math.abs(frequency), time);
    return transferFunction(numerator, denominator, timing);
  };
  const { U, values, V } = svd(delta);
  const ones = Matrix.zeros(delta.rows, 1).fill(1);
  const turn = cx.polar(1, -cx.arg(V.get(0)));
  const reading = append(...scaled(V.columns(0), turn).conj().entries().map(filter));
  const entering = append(...scaled(U.columns(0), cx.scale(turn, values[0])).entries().map(filter));
  return series(reading, timesAdjoint(ones, ones), entering);
}
