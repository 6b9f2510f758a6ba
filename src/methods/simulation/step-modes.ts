/**
 * A step response as a sum of modes, y(t) / y(∞) = 1 + Σ aₖ exp(λₖ t). The modes bound it and its curvature at every later
 * time, so branch and bound finds a figure in a few hundred values, where a simulation takes many thousands of steps.
 */

import { cx, eig, LU, multiply, normBound } from '#lib';
import type { Realization } from '../../forms/realization/realization.js';
import { greatest, least, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';

/** The figures are resolved to this share of the final value, or of their own time. */
const RESOLUTION = 1e-9;
/** Modes that are so many times the final value cancel each other, as those of a multiple pole do, and lose their digits. */
const MOST_CANCELLATION = 1e4;
/** Beyond so many values a simulation is as quick. */
const MOST_VALUES = 5000;

interface Mode {
  decay: number;
  frequency: number;
  /** The mode is size exp(-decay t) cos(frequency t + phase). */
  size: number;
  phase: number;
}

/** A stretch of time, with the deviation from the final value at each end. */
interface Piece {
  from: number;
  to: number;
  first: number;
  last: number;
}

/** Each figure is undefined if it would take too many values. Times are in steps for a discrete system. */
export class StepModes {
  private values = 0;
  /** After it the response is within the resolution of its final value. */
  private readonly end: number;

  private constructor(
    private readonly modes: readonly Mode[],
    private readonly isDiscrete: boolean,
  ) {
    const lives = modes.map(({ size, decay }) => Math.log((size * modes.length) / RESOLUTION) / decay);
    const end = greatest([0, ...lives]);
    this.end = isDiscrete ? Math.ceil(end) : end;
  }

  /** Of one channel of a real and stable system. Undefined unless the modes add up to the `final` value that is known of it. */
  static of(
    { A, E, B, C, D }: Realization,
    input: number,
    output: number,
    final: number,
    isDiscrete: boolean,
  ): StepModes | undefined {
    if (E || A.rows === 0) return undefined;
    const { values, vectors } = eig(A);
    const basis = new LU(vectors);
    if (basis.isSingular) return undefined;
    const driven = basis.solve(B.columns(input).asComplex());
    const shown = multiply(C, vectors);
    const amplitudes = values.map((pole, k) =>
      cx.divide(
        cx.times(shown.get(output, k), driven.get(k, 0)),
        cx.complex(final * (pole.re - (isDiscrete ? 1 : 0)), final * pole.im),
      ),
    );
    const modes = values.flatMap((pole, k) => {
      if (pole.im < 0) return [];
      const decay = isDiscrete ? -Math.log(Math.max(cx.abs(pole), EPS ** 2)) : -pole.re;
      const size = (pole.im > 0 ? 2 : 1) * cx.abs(amplitudes[k]);
      return [{ decay, frequency: isDiscrete ? cx.arg(pole) : pole.im, size, phase: cx.arg(amplitudes[k]) }];
    });
    const atStart = (D?.re(output, input) ?? 0) / final;
    const isSound =
      Math.abs(1 + sum(amplitudes.map(({ re }) => re)) - atStart) < RESOLUTION &&
      sum(modes.map(({ size }) => size)) < MOST_CANCELLATION &&
      EPS * normBound(A) < RESOLUTION * least(modes.map(({ decay }) => decay));
    return isSound ? new StepModes(modes, isDiscrete) : undefined;
  }

  /** How far `sign` times the deviation gets beyond `floor`. */
  excess(sign: number, floor: number): number | undefined {
    let highest = floor + RESOLUTION;
    const pending = [this.whole()];
    for (let piece = pending.pop(); piece; piece = pending.pop()) {
      highest = Math.max(highest, sign * piece.first, sign * piece.last);
      if (this.bound(piece, sign) <= highest + RESOLUTION) continue;
      pending.push(...this.halves(piece).reverse());
      if (this.values > MOST_VALUES) return undefined;
    }
    return highest > floor + RESOLUTION ? highest - floor : 0;
  }

  /** When the response first reaches this share of its final value. */
  reaching(share: number): number | undefined {
    const level = share - 1;
    const pending = [this.whole()];
    if (pending[0].first >= level) return 0;
    for (let piece = pending.pop(); piece && this.values <= MOST_VALUES; piece = pending.pop()) {
      if (this.bound(piece, 1) < level) continue;
      const halves = this.halves(piece);
      if (halves.length === 0 && piece.last >= level) return piece.to;
      pending.push(...halves.reverse());
    }
    return undefined;
  }

  /** When it last comes within this share of its final value. */
  settling(band: number): number | undefined {
    const pending = [this.whole()];
    for (let piece = pending.pop(); piece; piece = pending.pop()) {
      if (this.bound(piece, 1) <= band && this.bound(piece, -1) <= band) continue;
      const halves = this.halves(piece);
      if (halves.length === 0 && Math.abs(piece.first) > band) return piece.to;
      pending.push(...halves);
      if (this.values > MOST_VALUES) return undefined;
    }
    return 0;
  }

  private whole(): Piece {
    this.values = 0;
    return { from: 0, to: this.end, first: this.at(0), last: this.at(this.end) };
  }

  /** None once the piece is one step, or as short as the resolution. */
  private halves({ from, to, first, last }: Piece): Piece[] {
    if (to - from <= (this.isDiscrete ? 1 : RESOLUTION * to)) return [];
    const middle = this.isDiscrete ? Math.floor((from + to) / 2) : (from + to) / 2;
    const between = this.at(middle);
    return [
      { from, to: middle, first, last: between },
      { from: middle, to, first: between, last },
    ];
  }

  private at(time: number): number {
    this.values++;
    let total = 0;
    for (const { decay, frequency, size, phase } of this.modes)
      total += size * Math.exp(-decay * time) * Math.cos(frequency * time + phase);
    return total;
  }

  /** A mode leaves its chord by no more than width² |λ|² / 8 times its size, nor by more than twice its size. */
  private bound({ from, to, first, last }: Piece, sign: number): number {
    const bending = (to - from) ** 2 / 8;
    let envelope = 0;
    let offChord = 0;
    for (const { decay, frequency, size } of this.modes) {
      const living = size * Math.exp(-decay * from);
      envelope += living;
      offChord += living * Math.min(2, bending * (decay * decay + frequency * frequency));
    }
    return Math.min(envelope, Math.max(sign * first, sign * last) + offChord);
  }
}
