/** The outermost pole and the peak gain of a rational plant under many controllers at once, with no proof. */

import { blocks, feedbackSlopes, Matrix, scaled, TRACKED_PEAKS } from '#lib';
import type { Generalized } from '../synthesis/generalized-plant.js';
import { dualPlant } from '../synthesis/generalized-plant.js';
import type { Score } from './goals.js';
import { scoreOf, UNDEFINED } from './goals.js';
import type { Interconnection } from './interconnection.js';

export interface Swept {
  /** How far the outermost pole is beyond the boundary. */
  excess: Score;
  /** The logarithm of the peak. */
  peak: Score;
}

const FAILED: Swept = { excess: UNDEFINED, peak: UNDEFINED };
/** So many of the frequencies that a run follows give way to those that the level test found. */
const MOST_MISSED = 3;

/**
 * The microseconds of a sweep with n states, m inputs and p outputs, as fitted on one machine: a call, an eigensolve,
 * the responses and the gradient. It sets the default numbers of starts and of steps.
 */
const sweepCost = (n: number, m: number, p: number, unknowns: number): number =>
  25 + 0.3 * n * n + 0.004 * n ** 3 + 0.012 * m * (n * n + 2 * n * p + 2 * m * p + 4 * m * Math.min(m, 32)) + unknowns / 2;

export class Sweeper {
  /** Roughly how many microseconds one evaluation takes. */
  readonly cost: number;
  /** The plant's matrices as one, with the ports of the measure for a peak, and without them for the poles alone. */
  private readonly plants: { forPeak: Matrix; forPoles: Matrix };
  private readonly shape: { order: number; controls: number; discrete: boolean };
  /** The sweep is cheaper with fewer inputs than outputs. */
  private readonly isDual: boolean;
  private readonly tracked = new WeakMap<object, Float64Array>();
  private missed: number[] = [];

  constructor(
    private readonly plant: Interconnection,
    whole: Generalized,
    discrete: boolean,
  ) {
    this.isDual = whole.B1.cols > whole.C1.rows;
    const { A, B1, B2, C1, C2, D11, D12, D21, D22 } = this.isDual ? dualPlant(whole) : whole;
    const none = scaled(D22, 0);
    this.plants = {
      forPeak: blocks([
        [A, B1, B2],
        [C1, D11, D12],
        [C2, D21, none],
      ]),
      forPoles: blocks([
        [A, B2],
        [C2, none],
      ]),
    };
    this.shape = { order: A.rows, controls: B2.cols, discrete };
    this.cost = sweepCost(A.rows, B1.cols, C1.rows, B2.cols * C2.rows);
  }

  /** Every later sweep includes this frequency. */
  remember(frequency: number): void {
    this.missed = [frequency, ...this.missed].slice(0, MOST_MISSED);
  }

  /** Each run's peaks are followed from one call to the next. */
  at(thetas: readonly Matrix[], runs: readonly object[], withPeak: boolean): Swept[] {
    const { isDual, missed } = this;
    const { rows, cols } = thetas[0];
    const entries = rows * cols;
    const resolved = thetas.map((theta) => this.plant.resolved(theta));
    const gains = Matrix.zeros(entries, runs.length);
    const tracked = Matrix.zeros(TRACKED_PEAKS, runs.length);
    for (const [k, run] of runs.entries()) {
      const gain = resolved[k]?.gain ?? thetas[k];
      gains.data.set((isDual ? gain.transpose() : gain).data, k * entries);
      tracked.data.set(this.tracked.get(run) ?? [], k * TRACKED_PEAKS);
      tracked.data.set(missed, (k + 1) * TRACKED_PEAKS - missed.length);
    }
    const { data } = feedbackSlopes(withPeak ? this.plants.forPeak : this.plants.forPoles, gains, tracked, this.shape);
    return runs.map((run, k) => {
      const own = resolved[k];
      if (!own) return FAILED;
      this.tracked.set(run, tracked.data.subarray(k * TRACKED_PEAKS, (k + 1) * TRACKED_PEAKS));
      // The addon returns two parts for each run, each of them a value and then its gradient.
      const scoreIn = (part: number): Score => {
        const first = part * (entries + 1);
        if (!(data[first] < Infinity)) return UNDEFINED;
        const byGain = data.subarray(first + 1, first + 1 + entries);
        return {
          value: data[first],
          byTheta: own.pulledBack(isDual ? Matrix.wrap(byGain, cols, rows).transpose().data : byGain),
          factor: 1,
        };
      };
      const excess = scoreIn(2 * k);
      const peak = scoreIn(2 * k + 1);
      return {
        excess,
        peak: {
          ...peak,
          value: scoreOf('hinfNorm', peak.value, 1),
          factor: 1 / peak.value || 0,
          ...(peak.value === 0 && { byTheta: undefined }),
        },
      };
    });
  }
}
