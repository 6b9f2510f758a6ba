/**
 * The least growth δ of one delay that puts a root on the axis. With A_k = L R^H and
 * M(ω) = exp(-i ω τ_k) R^H T(i ω)^-1 L, the point i ω is a root when M has the eigenvalue
 * ν = 1 / (exp(-i ω δ) - 1). Those values fill the line Re ν = -1/2, so the frequencies to find are
 * the ones at which an eigenvalue of M crosses that line.
 */
import { adjointTimes, type Complex, cx, eig, frobenius, LU, Matrix, multiply, norm, rescaled, singularValues, svd } from '#lib';
import type { MatrixFunction } from '../eigen/nonlinear/matrix-function.js';
import { enclosure } from '../models/delay/enclosure.js';
import { characteristicOf, type DelayEquation, delayedNorms } from '../models/delay/equation.js';
import { stepWithin } from '../models/delay/sieve.js';
import type { Meter } from '../support/control.js';
import { greatest, minBy } from '../support/lists.js';
import { EPS } from '../support/numbers.js';

export interface DelayCrossing {
  growth: number;
  frequency: number;
}

interface Probe {
  frequency: number;
  /** The eigenvalues of M right of the line. */
  count: number;
  /** The eigenvalue nearest the line, and its distance. */
  nearest: Complex;
  gap: number;
  /** No eigenvalue reaches the line within this distance (Bauer and Fike 1960). */
  safe: number;
  /** A step over which M changes by a small share of itself. */
  short: number;
}

/** Steps that the bound cannot clear change T by this share of its distance from singular. */
const SHORT_STEP = 1 / 64;
/** An eigenvalue this near the line, relative to its size, touches it. */
const TOUCHING = 1e-10;
/** Crossings below this share of the highest frequency are the limit ω = 0, where no delay matters. */
const LOWEST = 1e-7;
const GOLDEN = (3 - Math.sqrt(5)) / 2;

export class DelayCrossings {
  private readonly T: MatrixFunction;
  private readonly L: Matrix;
  private readonly R: Matrix;
  private readonly norms: number[];

  /** The equation must be stable, so that T has no root on the axis. */
  constructor(
    private readonly equation: DelayEquation,
    private readonly index: number,
    private readonly meter: Meter,
  ) {
    this.T = characteristicOf(equation);
    const { U, values, V } = svd(equation.A[index]);
    const kept = values.filter((s) => s > 4 * EPS * values[0]);
    this.L = rescaled(U.columns(0, kept.length), undefined, kept);
    this.R = V.columns(0, kept.length);
    this.norms = delayedNorms(equation, 0);
  }

  /** The crossing of least growth; undefined if the system is stable for every longer delay. */
  first(isReal: boolean): DelayCrossing | undefined {
    if (this.L.cols === 0) return undefined;
    // An undelayed term that is about to become a delayed one moves the roots by twice its norm at most.
    const { bottom, top } = enclosure(this.equation, 0, this.equation.delays[this.index] === 0 ? 2 * norm(this.L) : 0);
    const highest = 1.01 * Math.max(top, -bottom);
    const found = (isReal ? [1] : [1, -1]).flatMap((sign) => this.along(sign, highest));
    return minBy(found, ({ growth }) => growth);
  }

  private along(sign: number, highest: number): DelayCrossing[] {
    const found: Probe[] = [];
    let before: Probe | undefined;
    for (let here = this.probe(sign * LOWEST * highest); Math.abs(here.frequency) < highest; ) {
      const next = this.probe(here.frequency + sign * Math.max(here.safe, here.short));
      if (next.count !== here.count) found.push(...this.bisect(here, next));
      else if (before?.count === here.count && here.safe < here.short && here.gap <= Math.min(before.gap, next.gap))
        found.push(...this.nearMiss(before, here, next));
      [before, here] = [here, next];
    }
    return found.map(({ frequency, nearest }) => {
      // ν = -1/2 + (i/2) cot(ω δ / 2)
      const angle = 2 * Math.atan2(1, 2 * Math.sign(frequency) * nearest.im);
      return { frequency, growth: angle / Math.abs(frequency) };
    });
  }

  private bisect(a: Probe, b: Probe): Probe[] {
    if (a.count === b.count) return [];
    if (Math.abs(b.frequency - a.frequency) <= 4 * EPS * Math.abs(b.frequency)) return [minBy([a, b], ({ gap }) => gap)];
    const middle = this.probe((a.frequency + b.frequency) / 2);
    return [...this.bisect(a, middle), ...this.bisect(middle, b)];
  }

  /** Golden-section search on the gap, for an eigenvalue that touches the line, or crosses and comes back. */
  private nearMiss(first: Probe, second: Probe, third: Probe): Probe[] {
    let [a, b, c] = [first, second, third];
    while (Math.abs(c.frequency - a.frequency) > 1e-7 * Math.abs(b.short) && b.safe < Math.abs(c.frequency - a.frequency)) {
      if (Math.abs(c.frequency - b.frequency) < Math.abs(a.frequency - b.frequency)) [a, c] = [c, a];
      const trial = this.probe(b.frequency + GOLDEN * (c.frequency - b.frequency));
      if (trial.frequency === b.frequency) break;
      if (trial.count !== b.count) return [...this.bisect(first, trial), ...this.bisect(trial, third)];
      [a, b, c] = trial.gap < b.gap ? [b, trial, c] : [a, b, trial];
    }
    return b.gap <= TOUCHING * cx.abs(b.nearest) && Math.abs(b.frequency) > b.short ? [b] : [];
  }

  private probe(frequency: number): Probe {
    this.meter.countFactorization();
    const { delays } = this.equation;
    const inverse = new LU(this.T.at(cx.complex(0, frequency))).solveInPlace(Matrix.identity(this.T.order, true));
    const forward = multiply(inverse, this.L);
    const M = adjointTimes(this.R, forward).scale(cx.polar(1, -frequency * delays[this.index]));
    const { values, vectors } = eig(M);
    const nearest = minBy(values, ({ re }) => Math.abs(re + 0.5));
    const gap = Math.abs(nearest.re + 0.5);
    const spread = singularValues(vectors);
    const [sizeOfM, sizeOfInverse] = [norm(M), norm(inverse)];
    // Half of the room goes to the change of T, and half to the turning of the phase.
    const room = Math.max(0.5 - sizeOfM, (gap * spread[spread.length - 1]) / spread[0]) / 2;
    const exposure = frobenius(adjointTimes(this.R, inverse)) * frobenius(forward);
    const bySystem = stepWithin(room / (exposure + sizeOfInverse * room), this.norms, delays);
    const safe = Math.min(bySystem, sizeOfM < 0.5 ? Infinity : room / ((sizeOfM + room) * delays[this.index]));
    const short = Math.min(stepWithin(SHORT_STEP / sizeOfInverse, this.norms, delays), (4 * SHORT_STEP) / greatest(delays));
    return {
      frequency,
      count: values.filter(({ re }) => re > -0.5).length,
      nearest,
      gap,
      safe,
      short: Math.max(short, 8 * EPS * Math.abs(frequency)),
    };
  }
}
