/** The times and gains for one sequence of modes: their cost, the descent to a minimum, and the test of that minimum. */

import {
  add,
  adjointTimes,
  dot,
  forEachEntry,
  hermitianPart,
  Matrix,
  multiply,
  norm1,
  ResolventError,
  rescaled,
  solve,
  unlessFailing,
} from '#lib';
import { riccati } from '../../equations/riccati.js';
import { type Evaluation, minimize } from '../../optimize/bfgs-sqp.js';
import { POLL_LENGTHS, poll } from '../../optimize/poll.js';
import { inner, lengthOf, type Vector } from '../../optimize/vectors.js';
import type { IterationControl } from '../../support/control.js';
import { greatest, range, sum } from '../../support/lists.js';
import { clamp, EPS } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { runCost } from './schedule-cost.js';

/** In balanced units of the state, x = diag(scales) y. Only the gains keep the units that they were given in. */
export interface SwitchedProblem {
  modes: { A: Matrix; B: Matrix }[];
  Q: Matrix;
  R: Matrix;
  terminal: Matrix;
  initial: Matrix;
  target: Matrix;
  initialGain: Matrix;
  scales: Float64Array;
  horizon: number;
  detectionDelay: number;
  leastDwell: number;
  /** The time that the stages share out among them. */
  slack: number;
  gainRange: readonly [number, number];
  gainForm: 'full' | 'scalar';
  gainPer: 'mode' | 'stage';
}

export interface Schedule {
  /** Each stage's share of the slack. */
  shares: Vector;
  /** The free entries of each stage's gain in turn. A stage that uses the gain of an earlier one leaves its own idle. */
  entries: Vector;
}

/** One round of descent may move an entry by this many times its size. */
const REACH = 4;
const MOST_ROUNDS = 30;
/** A sine has no slope at its ends, nor a square at zero, so a round starts this far from them. */
const OFF_THE_EDGE = 1e-3;
/** The tolerance is a share of this change in the logarithm of the cost. */
const LOG_UNIT = 30;
/** Where the state overflows, the descent starts on this share of the horizon, so many times over at most. */
const SHORTER = { share: 0.25, times: 40 };

/** For each mode, the gain of its regulator, if it has one. That keeps the cost in bounds over any horizon. */
export function regulatorsOf({ modes, Q, R, scales }: SwitchedProblem): () => (Matrix | undefined)[] {
  return once(() =>
    modes.map(({ A, B }) => {
      try {
        const { X } = riccati({ A, B, Q, R });
        return rescaled(
          solve(R, adjointTimes(B, X)),
          undefined,
          scales.map((scale) => -1 / scale),
        );
      } catch (error) {
        if (error instanceof ResolventError) return undefined;
        throw error;
      }
    }),
  );
}

export class Schedules {
  /** How many entries of one gain are free. */
  readonly width: number;
  /** A cost below this is rounding. */
  readonly floor: number;
  /** For each entry, the size at which it moves the closed loop as fast as the plant or the horizon does. */
  private readonly natural: number[];

  constructor(
    private readonly problem: SwitchedProblem,
    readonly sequence: readonly number[],
  ) {
    const { modes, initialGain, terminal, scales, gainForm } = problem;
    const { rows: m, cols: n } = initialGain;
    this.width = gainForm === 'scalar' ? 1 : m * n;
    this.floor = EPS * sum([problem.initial, problem.target].map((x) => dot(x, multiply(terminal, x)).re)) + Number.MIN_VALUE;
    const rate = Math.max(1 / problem.horizon, greatest(modes.map(({ A }) => norm1(A))));
    this.natural = range(sequence.length * this.width).map((k) => {
      const { B } = modes[sequence[Math.floor(k / this.width)]];
      const own = k % this.width;
      const pull =
        gainForm === 'scalar' ? norm1(rescaled(B, undefined, scales)) : norm1(B.columns(own % m)) * scales[Math.floor(own / m)];
      return pull > 0 ? rate / pull : 1;
    });
  }

  /** Where entry (i, j) of a stage's gain is kept; -1 if it is always zero. */
  private placeOf(stage: number, i: number, j: number): number {
    const { gainPer, gainForm, initialGain } = this.problem;
    const first = this.width * (gainPer === 'stage' ? stage : this.sequence.indexOf(this.sequence[stage]));
    if (gainForm === 'full') return first + i + initialGain.rows * j;
    return i === j ? first : -1;
  }

  /** Equal shares, and for each stage the gain of its mode, or zero, as nearly as the range allows. */
  withGains(ofModes: readonly (Matrix | undefined)[]): Schedule {
    const [low, high] = this.problem.gainRange;
    const entries = this.sequence.flatMap((mode) => {
      const K = ofModes[mode];
      if (!K) return range(this.width).fill(0);
      return this.problem.gainForm === 'full' ? [...K.data] : [sum(range(K.rows).map((i) => K.re(i, i))) / K.rows];
    });
    return {
      shares: this.sequence.map(() => 1 / this.sequence.length),
      entries: entries.map((entry) => clamp(entry, low, high)),
    };
  }

  /** The cost and its slopes, with every duration times `pace`, and each taken in these `pieces`. Undefined if the state overflows. */
  run({ shares, entries }: Schedule, pace = 1, pieces = [1]) {
    const { modes, Q, R, terminal, initial, target, initialGain, scales, slack, detectionDelay, leastDwell } = this.problem;
    const gains = this.sequence.map((_, stage) =>
      Matrix.generate(initialGain.rows, initialGain.cols, (i, j) => entries[this.placeOf(stage, i, j)] ?? 0),
    );
    const parts = this.sequence
      .flatMap((mode, stage) => [
        { mode, stage: stage - 1, duration: detectionDelay, isDwell: false },
        ...pieces.map((piece, k) => ({ mode, stage, duration: piece * (leastDwell + slack * shares[stage]), isDwell: k === 0 })),
      ])
      .filter(({ duration, isDwell }) => isDwell || duration > 0)
      .map((part) => ({ ...part, K: rescaled(gains[part.stage] ?? initialGain, undefined, scales) }));
    return unlessFailing('NOT_FINITE', () => {
      const segments = parts.map(({ mode, K, duration }) => ({
        A: add(modes[mode].A, multiply(modes[mode].B, K)),
        W: add(Q, adjointTimes(K, multiply(R, K))),
        duration: pace * duration,
      }));
      const { value, states, slopes } = runCost(segments, initial, terminal, target);
      const byShare = slopes.filter((_, k) => parts[k].isDwell).map(({ duration }) => pace * slack * duration);
      const byEntry = entries.map(() => 0);
      for (const [k, { mode, stage, K }] of parts.entries()) {
        if (stage < 0) continue;
        const byGain = add(adjointTimes(modes[mode].B, slopes[k].A), multiply(multiply(R, K), hermitianPart(slopes[k].W)), 2);
        forEachEntry(byGain, (i, j, slope) => {
          if (this.placeOf(stage, i, j) >= 0) byEntry[this.placeOf(stage, i, j)] += slope * scales[j];
        });
      }
      const isSound = value >= 0 && [value, ...byShare, ...byEntry].every(Number.isFinite);
      return isSound ? { value, byShare, byEntry, gains, finalState: rescaled(states[parts.length], scales) } : undefined;
    });
  }

  costOf(schedule: Schedule, pace = 1): number {
    return this.run(schedule, pace)?.value ?? Infinity;
  }

  private sizesOf({ entries }: Schedule): number[] {
    return entries.map((entry, k) => Math.max(Math.abs(entry), this.natural[k]));
  }

  /**
   * One run of BFGS, within the part of the range that is near the start, so that a generous range costs no accuracy. Squares share
   * out the slack and sines span that part, so every point is feasible. `isHeld` if an edge that is not the range's stopped it.
   */
  private round(start: Schedule, pace: number, control: IterationControl): { schedule: Schedule; isHeld: boolean } {
    const stages = this.sequence.length;
    const [least, most] = this.problem.gainRange;
    const boxes = this.sizesOf(start).map((size, k) => {
      const low = Math.max(least, start.entries[k] - REACH * size);
      const high = Math.min(most, start.entries[k] + REACH * size);
      return { low, high, middle: (low + high) / 2, half: (high - low) / 2 };
    });
    const scheduleAt = (x: Vector): Schedule => {
      const roots = x.slice(0, stages);
      return {
        shares: roots.map((root) => root ** 2 / inner(roots, roots)),
        entries: boxes.map(({ low, high, middle, half }, k) => clamp(middle + half * Math.sin(x[stages + k]), low, high)),
      };
    };
    // The logarithm tames a cost that grows exponentially with a poor gain.
    const logarithm = (x: Vector): Evaluation => {
      const schedule = scheduleAt(x);
      const found = this.run(schedule, pace);
      if (!found) return { value: Infinity, gradient: x };
      const roots = x.slice(0, stages);
      const byShare = found.byShare.map((slope) => slope / (found.value + this.floor));
      const byEntry = found.byEntry.map((slope) => slope / (found.value + this.floor));
      const mean = inner(byShare, schedule.shares);
      return {
        value: Math.log(found.value + this.floor),
        gradient: [
          ...roots.map((root, k) => (2 * root * (byShare[k] - mean)) / inner(roots, roots)),
          ...boxes.map(({ half }, k) => byEntry[k] * half * Math.cos(x[stages + k])),
        ],
      };
    };
    const edge = Math.cos(OFF_THE_EDGE);
    const first = [
      ...start.shares.map((share) => Math.max(Math.sqrt(stages * share), OFF_THE_EDGE ** 2)),
      ...boxes.map(({ middle, half }, k) => Math.asin(clamp((start.entries[k] - middle) / half || 0, -edge, edge))),
    ];
    control.renew();
    const found = minimize(logarithm, first, control, { unit: LOG_UNIT });
    if (!(found.value <= Math.log(this.costOf(start, pace) + this.floor))) return { schedule: start, isHeld: false };
    const schedule = scheduleAt(found.x);
    const isHeld = boxes.some(({ low, high, middle, half }, k) => {
      const offset = schedule.entries[k] - middle;
      return Math.abs(offset) > half / 2 && (offset > 0 ? high < most : low > least);
    });
    return { schedule, isHeld };
  }

  /** A local minimum near the start, unless the state overflows whatever is tried. */
  descend(start: Schedule, control: IterationControl): Schedule {
    let shortenings = 0;
    while (shortenings < SHORTER.times && this.costOf(start, SHORTER.share ** shortenings) === Infinity) shortenings++;
    let schedule = start;
    for (; shortenings >= 0; shortenings--)
      for (let count = 0, isHeld = true; isHeld && count < MOST_ROUNDS; count++)
        ({ schedule, isHeld } = this.round(schedule, SHORTER.share ** shortenings, control));
    return schedule;
  }

  /** The greatest share of the cost that moving one entry, or time from one stage to another, removes; and the gradient that is left. */
  tested(schedule: Schedule, enough: number): { gain: number; better?: Schedule; stationarity: number } {
    const here = this.run(schedule);
    if (!here) return { gain: Infinity, stationarity: Infinity };
    const { shares, entries } = schedule;
    const [low, high] = this.problem.gainRange;
    const unit = here.value + this.floor / enough;
    const moves: ((length: number) => { promise: number; neighbour: Schedule })[] = [
      ...this.sizesOf(schedule).map((size, k) => (length: number) => {
        const moved = clamp(entries[k] - Math.sign(here.byEntry[k]) * length * size, low, high);
        return { promise: (entries[k] - moved) * here.byEntry[k], neighbour: { shares, entries: entries.with(k, moved) } };
      }),
      ...shares.flatMap((share, from) =>
        shares.map((_, to) => (length: number) => {
          const moved = share * Math.min(1, length);
          const neighbour = { shares: shares.with(from, share - moved).with(to, shares[to] + moved), entries };
          return { promise: length > 1 ? 0 : moved * (here.byShare[from] - here.byShare[to]), neighbour };
        }),
      ),
    ];
    const promising = moves.flatMap((move) => POLL_LENGTHS.map(move)).filter(({ promise }) => promise > enough * unit);
    const found = poll(
      promising.map(({ neighbour }) => neighbour),
      (neighbour) => this.costOf(neighbour),
      here.value,
      unit,
    );
    return { ...found, stationarity: lengthOf(moves.map((move) => Math.max(0, move(1).promise))) / unit };
  }
}
