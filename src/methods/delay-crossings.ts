/**
 * Every frequency at which some value of one delay puts a root on the axis. With W the terms of T that have that delay
 * and M = -T^-1 W, the point i ω is a root after a growth δ when M has the eigenvalue ν = 1 / (exp(-i ω δ) - 1). Those
 * values fill the line Re ν = -1/2. Each step along the axis is as long as a bound shows that no eigenvalue reaches that
 * line: a quadratic form keeps their sides apart (Ostrowski and Schneider 1962), to second order in the step.
 */

import type { Complex } from '#lib';
import {
  accumulate,
  add,
  adjointTimes,
  asDense,
  balance,
  cx,
  eig,
  eigHermitian,
  filledColumns,
  frobenius,
  hermitianEigenvalues,
  LU,
  Matrix,
  magnitudes,
  multiply,
  normalized,
  normBound,
  rescaled,
  selectColumns,
  shifted,
  stacked,
  submatrix,
  subtract,
  svd,
  timesAdjoint,
  unlessFailing,
} from '#lib';
import { lyapunov } from '../equations/linear.js';
import type { DelayedPower, MatrixFunction } from '../forms/matrix-function.js';
import type { Meter } from '../support/control.js';
import { greatest, maxBy, minBy, range, sortBy, sum } from '../support/lists.js';
import { EPS } from '../support/numbers.js';
import { colsIn, inUnits, rowsIn, similarity } from '../support/units/units.js';

export interface DelayCrossing {
  frequency: number;
  /** The least growth; the others follow at each period of the frequency. */
  growth: number;
  /** 1 where the root moves right as the delay grows, -1 where it moves left, and 0 where it only touches the axis. */
  direction: number;
}

interface Probe {
  frequency: number;
  values: Complex[];
  /** Those within rounding of the line. */
  near: Complex[];
  /** How fast the nearest moves toward or from the line. */
  drift: number;
  step: number;
}

/** A basis in which M + 1/2, with each row given its sign, has the diagonal `gaps` as its Hermitian part. */
interface Sides {
  basis: Matrix;
  inverse: Matrix;
  signs: number[];
  gaps: number[];
}

const MOST_PROBES = 60_000;
/** An eigenvalue within so many rounding errors of the line is on it. */
const ROUNDINGS = 256;
/** Eigenvectors less independent than this are tried against a Lyapunov equation's basis. */
const DOUBTFUL_CONDITION = 1e3;

const sizeOf = (M: Matrix): number => Math.min(frobenius(M), normBound(M));
const sideOf = ({ re }: Complex): number => (re > -0.5 ? 1 : -1);

function byEigenvectors(values: readonly Complex[], vectors: Matrix): Sides | undefined {
  const factored = new LU(vectors);
  if (!(factored.reciprocalCondition() > 1e-12)) return undefined;
  const inverse = factored.solve(Matrix.identity(vectors.rows));
  return { basis: vectors, inverse, signs: values.map(sideOf), gaps: values.map(({ re }) => Math.abs(re + 0.5)) };
}

function byLyapunov(M: Matrix): Sides | undefined {
  const X = unlessFailing('SINGULAR', () => lyapunov(shifted(M, 0.5).adjoint(), Matrix.identity(M.rows).scale(-1)).X);
  if (!X) return undefined;
  const { values, vectors } = eigHermitian(X);
  const roots = [...values].map((value) => Math.sqrt(Math.abs(value)));
  return {
    basis: rescaled(
      vectors,
      undefined,
      roots.map((root) => 1 / root),
    ),
    inverse: rescaled(vectors.adjoint(), roots),
    signs: [...values].map(Math.sign),
    gaps: roots.map((root) => 0.5 / root ** 2),
  };
}

export class DelayCrossings {
  /** The terms that depend on z, by the columns that any of them fills. */
  private readonly varying: { f: DelayedPower; columns: Matrix; moves: boolean }[];
  private readonly active: number[];
  /** An orthonormal basis of the rows of W. */
  private readonly rows: Matrix;

  /** T must have no root on the axis. The terms that have exactly this `delay` move. */
  constructor(
    private readonly T: MatrixFunction<DelayedPower>,
    delay: number,
    private readonly meter: Meter,
  ) {
    const terms = T.terms
      .filter(({ f }) => f.degree > 0 || f.delay > 0)
      .map(({ f, matrix }) => ({ f, M: matrix ? asDense(matrix) : Matrix.identity(T.order) }));
    this.active = filledColumns(stacked(terms.map(({ M }) => M)));
    this.varying = terms.map(({ f, M }) => ({ f, columns: selectColumns(M, this.active), moves: f.delay === delay }));
    const { values, V } = svd(stacked(this.varying.filter(({ moves }) => moves).map(({ columns }) => normalized(columns))));
    this.rows = V.columns(0, values.filter((value) => value > 4 * EPS * values[0]).length);
  }

  /** Up to the frequency `highest`; of a real system, the positive ones. It is not `complete` if the steps ran out. */
  all(isReal: boolean, highest: number): { crossings: DelayCrossing[]; complete: boolean } {
    const crossings: DelayCrossing[] = [];
    let count = 0;
    for (const sign of this.rows.cols === 0 ? [] : isReal ? [1] : [1, -1]) {
      // An eigenvalue on the line at frequency 0 would take an infinite delay.
      let before: Probe | undefined;
      let touching: Probe[] = [];
      for (let t = 0; t <= highest || touching.length > 0; ) {
        if (++count > MOST_PROBES) return { crossings, complete: false };
        const here = this.probe(sign * t, sign);
        t += Math.max(here.step, 4 * EPS * t);
        if (here.near.length > 0) {
          touching.push(here);
          if (!before && t > highest) break;
          continue;
        }
        if (before) crossings.push(...crossingsBetween(before, touching, here));
        before = here;
        touching = [];
      }
    }
    return { crossings, complete: true };
  }

  private probe(frequency: number, sign: number): Probe {
    this.meter.countFactorization();
    const z = cx.complex(0, frequency);
    const factored = new LU(this.T.at(z));
    const solved = this.varying.map(({ columns }) => submatrix(factored.solve(columns), this.active, range(this.active.length)));
    const combined = (weight: (f: DelayedPower) => Complex, movingOnly: boolean): Matrix =>
      this.varying.reduce(
        (total, { f, moves }, k) => (moves || !movingOnly ? accumulate(total, solved[k], weight(f)) : total),
        Matrix.zeros(this.active.length, this.active.length, true),
      );
    const along = (f: DelayedPower): Complex => cx.times(f.derivative(z), cx.complex(0, sign));
    const U = multiply(
      combined((f) => f.value(z), true),
      this.rows,
    );
    const M = multiply(this.rows, U, { opA: 'C', alpha: -1 });
    const slope = adjointTimes(
      this.rows,
      subtract(multiply(combined(along, false), U), multiply(combined(along, true), this.rows)),
    );
    const { values, vectors } = eig(M);

    // Bounds on the first and second derivatives of each term over the longest step, in units that make them small.
    const longest = 1 / greatest([0, ...this.varying.map(({ f }) => f.delay * f.degree)]);
    const rates = this.varying.map(({ f: { degree, delay, factor } }) => {
      const size = degree > 0 && delay > 0 ? Math.abs(frequency) + longest : 1;
      return [degree + delay * size, delay * (2 * degree + delay * size)].map((rate) => rate * Math.abs(factor));
    });
    const { scales } = balance(
      solved.reduce((total, Y, k) => accumulate(total, magnitudes(Y), rates[k][0]), Matrix.zeros(this.active.length)),
    );
    const units = similarity(scales);
    const sizes = solved.map((Y) => sizeOf(inUnits(Y, units)));
    const a = sum(sizes.map((size, k) => size * rates[k][0]));
    const b = sum(sizes.map((size, k) => size * rates[k][1]));
    const most = Math.min(0.5 / a, longest);
    const rounding = ROUNDINGS * EPS * (1 + frobenius(M) + Math.abs(frequency) * frobenius(slope));

    const stepIn = ({ basis, inverse, signs, gaps }: Sides): { step: number; drift: number } => {
      const weights = gaps.map((gap) => Math.max(gap, rounding) ** -0.5);
      const turned = rescaled(multiply(inverse, multiply(slope, basis)), signs);
      const weighted = rescaled(turned, weights, weights);
      const linear = Math.max(0, -hermitianEigenvalues(add(weighted, weighted.adjoint()))[0] / 2);
      const right = rescaled(multiply(this.rows, basis), undefined, weights);
      const moving = solved.map((Y, k) => (this.varying[k].moves ? sizeOf(rowsIn(multiply(Y, right), units)) : 0));
      const aU = sum(moving.map((size, k) => size * rates[k][0]));
      const bU = sum(moving.map((size, k) => size * rates[k][1]));
      const size = sizeOf(rowsIn(rescaled(multiply(U, basis), undefined, weights), units));
      const quadratic =
        sizeOf(colsIn(rescaled(timesAdjoint(inverse, this.rows), weights), units)) *
        ((bU + b * size) / 2 + 2 * a * aU + 2 * a * a * size);
      const nearest = minBy([...gaps.keys()], (k) => gaps[k]);
      return {
        step: Math.min(most, 1.96 / (linear + Math.sqrt(linear ** 2 + 4 * quadratic))),
        drift: Math.abs(turned.re(nearest, nearest)),
      };
    };
    const own = byEigenvectors(values, vectors);
    const other = own && frobenius(own.inverse) < DOUBTFUL_CONDITION ? undefined : byLyapunov(M);
    const steps = [own, other].flatMap((sides) => (sides ? [stepIn(sides)] : []));
    const { step, drift } = maxBy([{ step: 0, drift: 0 }, ...steps], (tried) => tried.step || 0);
    return { frequency, values, near: values.filter(({ re }) => Math.abs(re + 0.5) <= 2 * rounding), drift, step };
  }
}

/** The eigenvalues that changed sides between two probes, or came to the line at those in between. */
function crossingsBetween(before: Probe, touching: readonly Probe[], after: Probe): DelayCrossing[] {
  const count = ({ values }: Probe): number => sum(values.map(sideOf)) / 2;
  const change = count(after) - count(before);
  if (change === 0 && touching.length === 0) return [];
  const gap = ({ re }: Complex): number => Math.abs(re + 0.5);
  const best = minBy(touching.length > 0 ? touching : [before, after], ({ values, drift }) =>
    change === 0 ? drift : Math.min(...values.map(gap)),
  );
  const nearest = sortBy(best.values, gap).slice(0, Math.max(Math.abs(change), ...touching.map(({ near }) => near.length)));
  const sideNear = ({ values }: Probe, value: Complex): number => sideOf(minBy(values, (other) => cx.distance(other, value)));
  return nearest.map((value) => ({
    frequency: best.frequency,
    // ν = -1/2 + (i/2) cot(ω δ / 2)
    growth: (2 * Math.atan2(1, 2 * Math.sign(best.frequency) * value.im)) / Math.abs(best.frequency),
    direction: nearest.length === Math.abs(change) ? Math.sign(change) : (sideNear(after, value) - sideNear(before, value)) / 2,
  }));
}
