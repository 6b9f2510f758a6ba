/**
 * The eigenproblem diag(λ² + c_j λ + ω_j²) + λ G G^T with few columns in G, in O(n²) for each (Jakovčević Stor, Mitchell,
 * Tomljanović and Ugrica 2023). Each column is one complex symmetric diagonal-plus-rank-one problem. Their roots are then
 * corrected on the problem itself, which wins back what ill-conditioned eigenvectors, as at critical damping, lose between them.
 */
import {
  add,
  adjointTimes,
  blocks,
  type Complex,
  cx,
  eigenvaluesInPlace,
  frobenius,
  Matrix,
  multiply,
  normalized,
  polishDamped,
  rankOneEigen,
  selectColumns,
  svd,
  timesAdjoint,
} from '#lib';
import { greatest, minBy, range, sortBy, sum } from '../../support/lists.js';
import { EPS, powerOfTwo } from '../../support/numbers.js';

export interface Modes {
  /** Ascending. */
  frequencies: readonly number[];
  dampings: readonly number[];
}

/** Poles are parted by this share for the rank-one stages, which cannot take equal ones. */
const JITTER = 1e-10;
const SPLIT = 1e-5;

function polesOf(frequency: number, damping: number): Complex[] {
  const excess = (damping / 2 - frequency) * (damping / 2 + frequency);
  if (excess <= 0) return [1, -1].map((sign) => cx.complex(-damping / 2, sign * Math.sqrt(-excess)));
  const far = -damping / 2 - Math.sqrt(excess);
  return [cx.complex((frequency * frequency) / far), cx.complex(far)];
}

/** The same values with conjugates exactly so, and with the lone ones beside the real axis put on it. */
function symmetrized(values: readonly Complex[]): Complex[] | undefined {
  const isLow = (z: Complex): boolean => Math.abs(z.im) <= 1e-6 * cx.abs(z);
  const upper = values.filter((z) => !isLow(z) && z.im > 0);
  const pending = sortBy(values.filter(isLow), ({ re }) => re);
  const real = [] as Complex[];
  for (let k = 0; k < pending.length; k++) {
    const z = pending[k];
    const next = pending[k + 1];
    if (next && cx.distance(z, cx.conj(next)) < Math.abs(z.im) / 2)
      upper.push(cx.complex((z.re + pending[++k].re) / 2, Math.abs(z.im)));
    else real.push(cx.complex(z.re));
  }
  return 2 * upper.length + real.length === values.length ? [...upper.flatMap((z) => [z, cx.conj(z)]), ...real] : undefined;
}

export class DampedModes {
  /** The rightmost first. */
  readonly values: Complex[];
  readonly method: 'rank-one-updates' | 'dense';
  /** G, with each group of equal modes turned so that as few as possible feel the dampers. */
  private readonly G: Matrix;
  private readonly turns: { first: number; Q: Matrix }[] = [];
  private readonly active: number[];
  private readonly poles: Complex[][];
  /** The mode of each eigenvalue that the dampers leave alone. */
  private readonly untouched = new Map<Complex, number>();

  constructor(
    private readonly modes: Modes,
    dampers: Matrix,
  ) {
    const { frequencies, dampings } = modes;
    const n = frequencies.length;
    const top = greatest(frequencies);
    this.G = selectColumns(
      dampers,
      range(dampers.cols).filter((j) => frobenius(dampers.columns(j)) > 0),
    );
    const same = (i: number, j: number): boolean =>
      Math.abs(frequencies[i] ** 2 - frequencies[j] ** 2) <= 32 * EPS * top * top &&
      Math.abs(frequencies[i] - frequencies[j]) <= 1e-12 * frequencies[j] &&
      Math.abs(dampings[i] - dampings[j]) <= 1e-12 * (dampings[j] + 1e-3 * frequencies[j]);
    for (let first = 0, end = 1; first < n && this.G.cols > 0; first = end++) {
      while (end < n && same(end, first)) end++;
      if (end - first === 1) continue;
      const rows = this.G.block(first, 0, end - first, this.G.cols);
      const Q = svd(rows, { full: true }).U;
      rows.assign(adjointTimes(Q, rows));
      this.turns.push({ first, Q });
    }
    const size = frobenius(this.G);
    this.poles = frequencies.map((frequency, j) => polesOf(frequency, dampings[j]));
    this.active = range(n).filter((j) => frobenius(this.G.block(j, 0, 1, this.G.cols)) > 16 * EPS * size);
    const felt = new Set(this.active);
    for (const j of range(n)) for (const pole of felt.has(j) ? [] : this.poles[j]) this.untouched.set(pole, j);
    const fast = this.active.length === 0 ? [] : this.byUpdates(powerOfTwo(top));
    this.method = fast ? 'rank-one-updates' : 'dense';
    this.values = sortBy([...(fast ?? this.byLinearization()), ...this.untouched.keys()], ({ re }) => -re);
  }

  /** A unit eigenvector in the modal coordinates, in O(n) for each pair of dampers. */
  vector(value: Complex): Matrix {
    const { G, active, poles } = this;
    const q = Matrix.zeros(G.rows, 1, true);
    const alone = this.untouched.get(value);
    if (alone !== undefined) q.set(alone, 0, 1);
    else {
      const diagonal = poles.map(([upper, lower]) => cx.times(cx.minus(value, upper), cx.minus(value, lower)));
      // The modes whose poles are nearest stay as unknowns, so that nothing is divided by a difference of rounding size.
      const nearest = cx.abs(diagonal[minBy(active, (j) => cx.abs(diagonal[j]))]);
      const kept = sortBy(
        active.filter((j) => cx.abs(diagonal[j]) <= nearest + 1e-7 * cx.abs(value) ** 2),
        (j) => cx.abs(diagonal[j]),
      ).slice(0, 2 * G.cols + 2);
      const scaledRows = Matrix.zeros(G.rows, G.cols, true);
      for (const j of active) {
        const factor = kept.includes(j) ? cx.complex(0) : cx.divide(value, diagonal[j]);
        for (let c = 0; c < G.cols; c++) scaledRows.set(j, c, factor.re * G.re(j, c), factor.im * G.re(j, c));
      }
      const unit = cx.abs(value) ** 0.5;
      const border = Matrix.generate(kept.length, G.cols, (i, c) => G.re(kept[i], c) / unit);
      const corner = Matrix.diagonal(kept.map((j) => cx.scale(cx.divide(diagonal[j], value), 1 / unit ** 2)));
      const { V } = svd(
        blocks([
          [corner, border],
          [border.transpose(), adjointTimes(G, scaledRows).addToDiagonal(1).scale(-1)],
        ]),
      );
      const both = V.columns(V.cols - 1);
      q.assign(multiply(scaledRows, both.block(kept.length, 0, G.cols, 1), { alpha: -unit }));
      for (const [i, j] of kept.entries()) q.assign(both.block(i, 0, 1, 1), j, 0);
    }
    for (const { first, Q } of this.turns) q.assign(multiply(Q, q.block(first, 0, Q.rows, 1)), first, 0);
    return normalized(q);
  }

  private activeRows(): Matrix {
    return Matrix.generate(this.active.length, this.G.cols, (i, c) => this.G.re(this.active[i], c));
  }

  /** Undefined where that would be the slower way, or fails its check against the trace. */
  private byUpdates(unit: number): Complex[] | undefined {
    const n = this.active.length;
    const count = this.G.cols;
    if (count > 12 && count * count > n) return undefined;
    const G = this.activeRows().scale(unit ** -0.5);
    const exact = [0, 1].flatMap((side) => this.active.map((j) => cx.scale(this.poles[j][side], 1 / unit)));
    const parted = exact.map((pole, k) => {
      const critical = cx.distance(pole, exact[(k + n) % (2 * n)]) < SPLIT * cx.abs(pole);
      return cx.times(pole, cx.complex(1 + JITTER * Math.sin(k), critical ? (k < n ? -SPLIT : SPLIT) : JITTER * Math.cos(k)));
    });
    // λ / p_j has the residue d / (d - d') at each of its two poles.
    const roots = parted.map((pole, k) => cx.sqrt(cx.divide(pole, cx.minus(pole, parted[(k + n) % (2 * n)]))));
    const Z = Matrix.generate(2 * n, count, (k, c) => cx.scale(roots[k], G.re(k % n, c)));
    const values = Matrix.vector(parted);
    for (let c = 0; c < count; c++) rankOneEigen(values, Z.columns(c, count - c));
    if (!polishDamped(values, Matrix.vector(exact), G)) return undefined;
    const found = values.entries();
    const drift = sum(found.map(({ re }) => re)) - sum(exact.map(({ re }) => re)) + frobenius(G) ** 2;
    return Math.abs(drift) <= 1e-7 * (1 + frobenius(G) ** 2) ? symmetrized(found.map((z) => cx.scale(z, unit))) : undefined;
  }

  private byLinearization(): Complex[] {
    const G = this.activeRows();
    const { frequencies, dampings } = this.modes;
    const stiffness = Matrix.diagonal(this.active.map((j) => frequencies[j]));
    const damping = Matrix.diagonal(this.active.map((j) => dampings[j]));
    return eigenvaluesInPlace(
      blocks([
        [0, stiffness],
        [stiffness.clone().scale(-1), add(damping, timesAdjoint(G, G)).scale(-1)],
      ]),
    );
  }
}
