/** Separate units for the equations and the unknowns of sum z^k A_k, as in a descriptor or a second-order model. */

import { type AnyMatrix, largestEntry, Matrix, magnitudes, subtract } from '#lib';
import { type Links, linksOf, reversed, thinned } from '../graph.js';
import { powerOfTwo } from '../numbers.js';
import { balancingUnits } from './balance.js';
import { NEGLIGIBLE, withoutDust } from './dust.js';
import { HARMLESS_SPREAD, inUnits, spreadOf, type Units } from './units.js';

const FITTING_SWEEPS = 24;
/** One number needs only a sample of a dense matrix. */
const FITTED_EACH_COLUMN = 13;
const SETTLED_BITS = 0.25;
/** An entry this many powers of two below the fit is rounding noise, or a weak coupling, and says nothing of the units. */
const NEGLIGIBLE_BITS = 24;
const MOST_SWEEPS = 400;
/** The sums of the rows are brought within this factor of 1. */
const EVEN_ENOUGH = 1.25;

/** The size of z at which the terms weigh the same, by least squares on the logarithms of their entries (Ward 1981). */
export function naturalRate(coefficients: readonly AnyMatrix[]): number {
  const terms = coefficients.map((M) => thinned(linksOf([M]), FITTED_EACH_COLUMN));
  const n = terms[0].order;
  for (const { size, start } of terms) for (let k = 0; k < start[n]; k++) size[k] = Math.log2(size[k]);
  // Rows, then columns, then the rate: each sweep moves one of the three to its best value.
  const [fit, pull, weight] = [0, 1, 2].map(() => new Float64Array(2 * n + 1));
  const count = terms.reduce((total, { start }) => total + start[n], 0);
  const middle = terms.reduce((total, { start }, degree) => total + degree * start[n], 0) / count;
  for (let sweep = 0, floor = -Infinity, moved = 0; sweep < 3 * FITTING_SWEEPS; sweep++) {
    const moving = sweep % 3;
    if (moving === 0 && sweep > 0) {
      if (moved < SETTLED_BITS && floor > -Infinity) break;
      if (moved < SETTLED_BITS || 2 * sweep >= 3 * FITTING_SWEEPS) floor = -NEGLIGIBLE_BITS;
      moved = 0;
    }
    terms.forEach(({ start, target, size }, degree) => {
      const lever = moving === 2 ? degree - middle : 1;
      const lift = (degree - middle) * fit[2 * n];
      for (let j = 0; j < n; j++) {
        for (let k = start[j]; k < start[j + 1]; k++) {
          const misfit = size[k] + fit[target[k]] + fit[n + j] + lift;
          if (misfit < floor) continue;
          const unknown = moving === 0 ? target[k] : moving === 1 ? n + j : 2 * n;
          pull[unknown] += lever * misfit;
          weight[unknown] += lever * lever;
        }
      }
    });
    for (let k = 0; k < fit.length; k++) {
      const step = pull[k] / weight[k] || 0;
      fit[k] -= step;
      moved = Math.max(moved, Math.abs(step));
    }
    pull.fill(0);
    weight.fill(0);
  }
  return powerOfTwo(2 ** fit[2 * n]);
}

/** Sinkhorn's iteration, which brings the sum of each row and column near 1. It stalls where no ordering fills the diagonal. */
export function equilibratedSums({ order, start, target, size }: Links, mostSweeps = MOST_SWEEPS): Units {
  const rows = new Float64Array(order).fill(1);
  const cols = new Float64Array(order).fill(1);
  const sums = new Float64Array(order).fill(0);
  for (let sweep = 0, settled = false; sweep < mostSweeps && !settled; sweep++) {
    for (let j = 0; j < order; j++) {
      let total = 0;
      for (let k = start[j]; k < start[j + 1]; k++) total += size[k] * rows[target[k]];
      if (sweep > 0 && total > 0) cols[j] = 1 / total;
      for (let k = start[j]; k < start[j + 1]; k++) sums[target[k]] += size[k] * cols[j];
    }
    settled = sweep > 0;
    for (let i = 0; i < order; i++) {
      const excess = sums[i] * rows[i];
      if (excess > EVEN_ENOUGH || (excess > 0 && excess * EVEN_ENOUGH < 1)) settled = false;
      if (excess > 0) rows[i] = 1 / sums[i];
    }
    sums.fill(0);
    if (spreadOf(rows) > 1e250) break;
  }
  return { rows: rows.map(powerOfTwo), cols: cols.map(powerOfTwo) };
}

function balancedTerms(coefficients: readonly AnyMatrix[]): Units & { weights: number[] } {
  const rate = naturalRate(coefficients);
  const weights = coefficients.map((_, degree) => rate ** degree);
  return { ...equilibratedSums(linksOf(coefficients, weights)), weights };
}

/** The units of the coefficients without their entries of rounding size; undefined if they have none, or if those then matter. */
function dustFreeUnits(coefficients: readonly AnyMatrix[]): Units | undefined {
  if (!coefficients.every((M) => M instanceof Matrix)) return undefined;
  const clean = coefficients.map((M) => withoutDust(M));
  if (clean.every((M, degree) => M === coefficients[degree])) return undefined;
  // An equation or an unknown that has nothing else takes its unit from the dust.
  const links = linksOf(clean);
  if ([links, reversed(links)].some(({ start }) => start.some((first, k) => first === start[k + 1]))) return undefined;
  const units = balancedTerms(clean);
  const isNegligible = (M: Matrix, degree: number): boolean =>
    units.weights[degree] * largestEntry(inUnits(subtract(M, clean[degree]), units)) <= NEGLIGIBLE;
  return coefficients.every(isNegligible) ? units : undefined;
}

/** Units that balance the coefficients, the constant one first (Lemonnier and Van Dooren 2006); undefined if they are balanced. */
export function equilibratingUnits(coefficients: readonly AnyMatrix[]): Units | undefined {
  const { rows, cols } = dustFreeUnits(coefficients) ?? balancedTerms(coefficients);
  return spreadOf(rows) * spreadOf(cols) > HARMLESS_SPREAD ? { rows, cols } : undefined;
}

/** Powers of two that bring the largest entry of each row and column near 1, whatever the shape or the rank (Ruiz 2001). */
export function equilibratedPeaks(M: Matrix): Units {
  const moduli = magnitudes(M);
  const rows = new Float64Array(moduli.rows).fill(1);
  const cols = new Float64Array(moduli.cols).fill(1);
  for (let sweep = 0, settled = false; sweep < 32 && !settled; sweep++) {
    const rowPeaks = new Float64Array(moduli.rows);
    const colPeaks = new Float64Array(moduli.cols);
    for (let j = 0; j < moduli.cols; j++) {
      for (let i = 0; i < moduli.rows; i++) {
        const entry = moduli.re(i, j) * rows[i] * cols[j];
        if (entry > rowPeaks[i]) rowPeaks[i] = entry;
        if (entry > colPeaks[j]) colPeaks[j] = entry;
      }
    }
    settled = true;
    for (const [scales, peaks] of [
      [rows, rowPeaks],
      [cols, colPeaks],
    ]) {
      peaks.forEach((peak, k) => {
        if (peak === 0 || (peak > 0.25 && peak < 4)) return;
        scales[k] /= powerOfTwo(Math.sqrt(peak));
        settled = false;
      });
    }
  }
  return { rows, cols };
}

/** Balanced units for z E - A. With no E they are a similarity. */
export const pencilUnits = (A: AnyMatrix, E?: AnyMatrix): Units | undefined =>
  E ? equilibratingUnits([A, E]) : balancingUnits([A]);
