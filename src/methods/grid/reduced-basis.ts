/**
 * Bounds on σ_min(A - z I) over a grid from a few samples (Sirković 2019). Write H(z) = (A - z I)^H (A - z I).
 * Its least Ritz value on the sampled singular vectors is the upper bound. H(z) - |z|² I is affine in z, so
 * a bound on the rest of the space interpolates between the corners of a cell; with the residual of the Ritz
 * vectors that gives the lower one (Li and Li 2005). A cell takes greedy samples, and splits if they do not suffice.
 */

import { accumulate, adjointTimes, type Complex, cx, eigHermitian, frobenius, type Matrix, multiply, qr, sideBySide } from '#lib';
import { krylovSchur } from '../../eigen/krylov/krylov-schur.js';
import type { Pencil } from '../../eigen/krylov/pencil.js';
import { type Bounds, boundFromRitz, boundOnComplement } from '../../eigen/partial/ritz-bounds.js';
import { maxBy, range } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';

/** Singular vectors kept from each sample. */
const SAMPLED = 5;
const MOST_GREEDY = 2;
/** A cell with so few points costs less to solve point by point. */
const DIRECT_POINTS = 16;

interface Sample {
  z: Complex;
  /** The least eigenvalues of H(z), ascending: one more than there are vectors. */
  values: number[];
  vectors: Matrix;
}

function sampleAt(pencil: Pencil, z: Complex, count: number): Sample {
  const { factored, shift } = pencil.factorAt(z);
  try {
    const apply = (x: Matrix, y: Matrix): void => void factored.solveInPlace(factored.solveInPlace(y.assign(x), 'C'));
    const basisSize = Math.min(pencil.order - 1, 2 * count + 14);
    const outcome = krylovSchur(
      { rows: pencil.order, isComplex: true, apply },
      { score: cx.abs, count, basisSize, tolerance: 1e-7, restarts: 200, meter: pencil.meter },
    );
    const pairs = outcome.pairs.slice(0, count);
    const values = pairs.map(({ value, residual }) => 1 / (cx.abs(value) + residual + EPS * cx.abs(pairs[0].value)));
    return { z: shift, values, vectors: qr(outcome.vectorsOf(pairs.slice(0, Math.max(1, count - 1)))).Q };
  } finally {
    factored.dispose?.();
  }
}

class ReducedModel {
  /** (A - c I) V and the like about the centre c, as coordinates in one orthonormal basis that begins with V. */
  private readonly parts: Matrix[];
  /** The corners' vectors, stacked, in the same coordinates. */
  private readonly overlaps: Matrix;
  private readonly size: number;
  private readonly noise: number;
  private rank = 1;

  constructor(
    { A }: Pencil,
    private readonly centre: Complex,
    private readonly corners: Sample[],
    extra: Sample[],
  ) {
    const all = sideBySide([...corners, ...extra].map(({ vectors }) => vectors));
    const gram = eigHermitian(adjointTimes(all, all));
    const dropped = gram.values.filter((value) => value < 1e-13).length;
    const V = qr(multiply(all, gram.vectors.columns(dropped, all.cols - dropped))).Q;
    const forward = (X: Matrix): Matrix => accumulate(multiply(A, X), X, cx.scale(centre, -1));
    const backward = (X: Matrix): Matrix => accumulate(adjointTimes(A, X), X, cx.scale(cx.conj(centre), -1));
    const image = forward(V);
    const products = sideBySide([backward(image), image, backward(V)]);
    const inside = adjointTimes(V, products);
    const outside = accumulate(products, multiply(V, inside), -1);
    this.size = V.cols;
    this.parts = [inside, qr(outside).R];
    this.overlaps = adjointTimes(sideBySide(corners.map(({ vectors }) => vectors)), V);
    this.noise = 64 * EPS * frobenius(inside);
  }

  /** `weights` are those of the corners in z. */
  at(z: Complex, weights: readonly number[], tolerance: number): Bounds {
    const w = cx.minus(z, this.centre);
    const [H, residual] = this.parts.map((M) => {
      const [square, image, back] = [0, 1, 2].map((k) => M.columns(k * this.size, this.size));
      return accumulate(accumulate(square.clone(), image, cx.scale(cx.conj(w), -1)), back, cx.scale(w, -1));
    });
    const most = Math.min(SAMPLED, this.size);
    const { values, vectors } = eigHermitian(H.addToDiagonal(cx.abs(w) ** 2).scale(-1), { largest: most });
    const least = -values[most - 1];
    const upper = Math.sqrt(Math.max(0, least) + this.noise);
    let lower = 0;
    const overlaps = multiply(this.overlaps, vectors);
    const residuals = multiply(residual, vectors);
    const height = overlaps.rows / this.corners.length;
    // Each number r of Ritz vectors gives a bound. The one that sufficed at the last point usually does again.
    for (let tried = 0; tried < most && lower < upper * (1 - tolerance); tried++) {
      if (tried > 0) this.rank = (this.rank % most) + 1;
      const r = this.rank;
      const overlapAt = (k: number): Matrix => overlaps.block(k * height, most - r, height, r);
      const rest = this.corners.reduce(
        (total, sample, k) =>
          total + (weights[k] && weights[k] * (boundOnComplement(sample.values, overlapAt(k)) - cx.distance(sample.z, z) ** 2)),
        0,
      );
      const bound = boundFromRitz(least, rest, frobenius(residuals.columns(most - r, r))) - this.noise;
      if (bound > 0) lower = Math.max(lower, Math.sqrt(bound));
    }
    return { lower, upper };
  }
}

/** Bounds at each grid point, x running fastest, whose gap is at most `tolerance` times the larger of the value and `floor`. */
export function byReducedBasis(pencil: Pencil, x: readonly number[], y: readonly number[], tolerance: number): Bounds[] {
  const bounds = new Array<Bounds>(x.length * y.length);
  const floor = 0.01 * Math.hypot(x[x.length - 1] - x[0], y[y.length - 1] - y[0]);
  const pointOf = (k: number): Complex => cx.complex(x[k % x.length], y[Math.floor(k / x.length)]);
  const excess = ({ lower, upper }: Bounds): number => (upper - lower) / (tolerance * Math.max(upper, floor));
  const settle = (k: number, count: number): Sample => {
    const sample = sampleAt(pencil, pointOf(k), count);
    const value = Math.sqrt(sample.values[0]);
    const moved = cx.distance(sample.z, pointOf(k));
    bounds[k] = { lower: Math.max(0, value * (1 - 1e-9) - moved), upper: value * (1 + 1e-6) + moved };
    return sample;
  };

  // A cell owns the samples that it adds, so memory holds those of one branch only.
  const solve = (i0: number, i1: number, j0: number, j1: number, inherited: Map<number, Sample>): void => {
    const open = range((i1 - i0 + 1) * (j1 - j0 + 1))
      .map((k) => i0 + (k % (i1 - i0 + 1)) + x.length * (j0 + Math.floor(k / (i1 - i0 + 1))))
      .filter((k) => !bounds[k]);
    if (open.length <= DIRECT_POINTS / 4) {
      for (const k of open) settle(k, 1);
      return;
    }
    const known = (k: number): Sample => {
      const sample = inherited.get(k) ?? settle(k, SAMPLED + 1);
      inherited.set(k, sample);
      return sample;
    };
    const corners = [i0 + j0 * x.length, i1 + j0 * x.length, i0 + j1 * x.length, i1 + j1 * x.length].map(known);
    const im = (i0 + i1) >> 1;
    const jm = (j0 + j1) >> 1;
    const weightsOf = (k: number): number[] => {
      const s = ((k % x.length) - i0) / (i1 - i0 || 1);
      const t = (Math.floor(k / x.length) - j0) / (j1 - j0 || 1);
      return [(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t];
    };
    const extra: Sample[] = [];
    const stride = Math.ceil(open.length / 23);
    for (;;) {
      const model = new ReducedModel(pencil, pointOf(im + jm * x.length), corners, extra);
      const evaluate = (k: number): { k: number; found: Bounds } => ({ k, found: model.at(pointOf(k), weightsOf(k), tolerance) });
      const pending = open.filter((k) => !bounds[k]);
      const trial = pending.filter((_, at) => at % stride === 0).map(evaluate);
      const passed = trial.filter(({ found }) => excess(found) <= 1).length;
      if (passed > trial.length / 2) for (const { k, found } of pending.map(evaluate)) if (excess(found) <= 1) bounds[k] = found;
      const worst = maxBy(trial, ({ found }) => excess(found));
      // With no lower bound at all the cell is too wide, and more vectors would not help.
      if (!worst || passed > trial.length / 2 || extra.length === MOST_GREEDY || worst.found.lower === 0) break;
      extra.push(known(worst.k));
    }
    const left = open.filter((k) => !bounds[k]);
    if (left.length <= DIRECT_POINTS) for (const k of left) settle(k, 1);
    else {
      const wide = (x[i1] - x[i0] >= y[j1] - y[j0] && i1 - i0 > 1) || j1 - j0 <= 1;
      const own = new Map(inherited);
      for (const half of wide
        ? [
            [i0, im, j0, j1],
            [im, i1, j0, j1],
          ]
        : [
            [i0, i1, j0, jm],
            [i0, i1, jm, j1],
          ])
        solve(half[0], half[1], half[2], half[3], own);
    }
  };
  solve(0, x.length - 1, 0, y.length - 1, new Map());
  return bounds;
}
