/** The response of a diagram with measured parts, for one measurement of each: G along the band, with bounds on its errors. */

import type { Complex } from '#lib';
import { cx, eigenvalues, InputError, largestEntry, Matrix, multiply, TooLargeError } from '#lib';
import { measuredPartsOf, runsOf } from '../../forms/diagram/channel.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { denseOf } from '../../forms/diagram/diagram.js';
import type { MeasuredPart, Measurement } from '../../forms/measurement.js';
import { placeAmong } from '../../forms/measurement.js';
import type { Meter } from '../../support/control.js';
import type { Interval } from '../../support/intervals.js';
import { greatest, least, range, sum } from '../../support/lists.js';
import { wrapAngle } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { Closure } from './closure.js';
import { logPointsOf, smoothed } from './smoothing.js';
import type { Estimate } from './trace.js';
import { LOST_PHASE, modulusOf, Trace } from './trace.js';

export interface Sample {
  /** In radians per unit of time. */
  frequency: number;
  /** The entries of G row by row, and how far the true ones may be from them. */
  G: Complex[];
  errors: number[];
  /** The logarithm of the characteristic function, whose roots are the poles of the whole. */
  logCharacteristic: Complex;
  /** The share of itself by which the errors of the data can move that function. From 1 on they could make it vanish. */
  doubt: number;
  /** The greatest error in the logarithm of any measured entry. */
  spread: number;
}

/** A measured part in its place. Its traces are its entries, row by row. */
export interface Block {
  part: MeasuredPart;
  measurement: Measurement;
  first: number;
  traces: Trace[];
}

/** Sets multiply, and each choice of their members is a loop of its own. */
const MOST_CHOICES = 10_000;
/** A frequency this near an end of the band, or a sample, is taken for it. A change of units moves it by less. */
export const SAME_PLACE = 1e-11;
/** The grid goes on below the band by this factor, with points that are `TAIL_STEP` apart. */
const TAIL_DEPTH = 1e-9;
const TAIL_STEP = 3.137;
/** Below the band G may be a difference that is lost in rounding, as S = 1 - T is. It splits no stretch there that is narrower than this factor. */
const FINEST_TAIL_STEP = 1.1;
/** From one point of the grid to the next, a logarithm changes by no more than this. */
const SMOOTH = { phase: 0.25, gain: 1 };
/** A stretch is split so many times at most, and the grid grows by no more points than this. */
const REFINEMENT = { depth: 30, points: 200_000 };
/** Beside a stretch that is this rough, none is more than so many times as wide. */
const GRADING = { roughness: 0.5, widths: 3 };
/** A pole with less damping than this gets points on its flanks, which are `least` apart at least. */
const SHARP = { damping: 0.1, least: 1e-7 };

/** An eigenvalue of a descriptor model that is this far above the band is an infinite one that rounding has moved. */
const INFINITE = 1e7;

const TRACES = new WeakMap<object, WeakMap<Measurement, Trace[]>>();

/** The smoothed entries of a measurement, which the systems of one call share. */
function tracesOf(measurement: Measurement, part: MeasuredPart, call: object): Trace[] {
  const known = TRACES.get(call) ?? new WeakMap();
  const { cols } = measurement.responses;
  const traces =
    known.get(measurement) ??
    range(cols).map((column) => new Trace(smoothed(logPointsOf(measurement, column)), cols === 1 ? part.integrators : undefined));
  TRACES.set(call, known.set(measurement, traces));
  return traces;
}

/** Every choice of one measurement from each part. A part that occurs twice is the same in both places. */
export function choicesOf(diagram: Diagram): Map<MeasuredPart, Measurement>[] {
  return measuredPartsOf(diagram).reduce(
    (choices, part) => {
      if (choices.length * part.measurements.length > MOST_CHOICES)
        throw new TooLargeError(`the sets of measurements make more than ${MOST_CHOICES} combinations`);
      return choices.flatMap((choice) => part.measurements.map((one) => new Map(choice).set(part, one)));
    },
    [new Map<MeasuredPart, Measurement>()],
  );
}

/** The frequencies that all the measurements cover, up to the Nyquist frequency of any sampled part. */
export function sharedBand(ends: readonly Interval[], sampleTime: number | undefined): Interval {
  const low = greatest(ends.map((band) => band.low));
  const high = Math.min(least(ends.map((band) => band.high)), sampleTime ? Math.PI / sampleTime : Infinity);
  if (low < high) return { low, high };
  throw new InputError(
    'INVALID_ARGUMENT',
    `the measured parts share no frequencies${sampleTime ? ' below the Nyquist frequency' : ''}`,
  );
}

export const pointAt = (frequency: number, sampleTime: number | undefined): Complex =>
  sampleTime ? cx.polar(1, frequency * sampleTime) : cx.complex(0, frequency);

export const meanFrequency = (a: { frequency: number }, b: { frequency: number }): number =>
  Math.sqrt(a.frequency) * Math.sqrt(b.frequency);

export class SampledSystem {
  readonly inputs: number;
  readonly outputs: number;
  readonly sampleTime: number | undefined;
  readonly blocks: Block[] = [];
  readonly band: Interval;
  /** Whether every measured part has one entry. Only then does the low end show how it goes on below the band. */
  readonly isScalar: boolean;
  private readonly delays: { delay: number; first: number }[] = [];
  private readonly closure: Closure;

  constructor(
    private readonly diagram: Diagram,
    choice: ReadonlyMap<MeasuredPart, Measurement>,
    readonly meter: Meter,
  ) {
    this.closure = new Closure(diagram);
    this.inputs = this.closure.inputs;
    this.outputs = this.closure.outputs;
    this.sampleTime = diagram.timing?.sampleTime;
    for (const { channel, first } of runsOf(diagram.channels)) {
      if (channel.type === 'delay') this.delays.push({ delay: channel.delay, first });
      if (channel.type !== 'measured') continue;
      const measurement = choice.get(channel.part) as Measurement;
      this.blocks.push({ part: channel.part, measurement, first, traces: tracesOf(measurement, channel.part, meter) });
    }
    this.isScalar = this.blocks.every(({ traces }) => traces.length === 1);
    const ends = this.blocks.map(({ traces: [trace] }) => ({
      low: Math.exp(trace.knots.x[this.isScalar ? trace.lowEnd().first : 0]),
      high: Math.exp(trace.knots.x[trace.knots.x.length - 1]),
    }));
    this.band = sharedBand(ends, this.sampleTime);
  }

  private readonly eigenvalues = once((): Complex[] => {
    const { A, E } = denseOf(this.diagram);
    const furthest = E ? INFINITE * (this.sampleTime ? 1 : this.band.high) : Infinity;
    return A.rows > 0 ? eigenvalues(A, E).filter((z) => cx.abs(z) < furthest) : [];
  });

  /** The number of finite poles of what is known exactly. */
  degree(): number {
    return this.eigenvalues().length;
  }

  /** No more dead time than this is in what is known exactly. */
  knownDelay(): number {
    return sum(this.delays.map(({ delay }) => delay)) + this.diagram.A.rows * (this.sampleTime ?? 0);
  }

  /** Those poles in the s-plane. */
  readonly knownPoles = once((): Complex[] => {
    const poles = this.eigenvalues();
    const step = this.sampleTime;
    return step ? poles.map((z) => cx.complex(Math.log(cx.abs(z)) / step, cx.arg(z) / step)).filter(cx.isFiniteComplex) : poles;
  });

  /** Samples from far below the band to its top, so close that nothing turns unseen between them. */
  readonly grid = once((): Sample[] => {
    const { low, high } = this.band;
    const frequencies = [low, high, ...this.flanks()];
    for (let frequency = low / TAIL_STEP; frequency > TAIL_DEPTH * low; frequency /= TAIL_STEP) frequencies.push(frequency);
    for (const trace of this.blocks.flatMap(({ traces }) => traces)) {
      for (const x of trace.knots.x) frequencies.push(Math.max(low, Math.exp(x)));
      for (const frequency of trace.coarseFrequencies()) frequencies.push(frequency);
    }
    return this.refined(
      frequencies.filter((frequency) => frequency > TAIL_DEPTH * low && frequency <= high),
      true,
    );
  });

  /** The samples of the grid that are within the band. */
  inBand(): Sample[] {
    return this.grid().filter(({ frequency }) => frequency >= this.band.low * (1 - SAME_PLACE));
  }

  /** Whether some measurement has a sample at this frequency. */
  isMeasured(frequency: number): boolean {
    return this.blocks.some(
      ({ measurement: { frequencies } }) =>
        Math.abs(frequencies[placeAmong(frequencies, frequency * (1 + SAME_PLACE))] / frequency - 1) <= SAME_PLACE,
    );
  }

  /** Samples above the band, with the measured parts taken out. */
  beyond(top: number): Sample[] {
    const { high } = this.band;
    const frequencies = [top, ...this.flanks().filter((frequency) => frequency > high && frequency < top)];
    for (let frequency = high; frequency < top; frequency *= Math.sqrt(TAIL_STEP)) frequencies.push(frequency);
    return this.refined(frequencies, false);
  }

  at(frequency: number, withMeasured = true): Sample {
    const { closure, inputs, outputs } = this;
    const estimates = this.blocks.map(({ traces }) =>
      withMeasured ? traces.map((trace) => this.estimate(trace, frequency)) : [],
    );
    const logCharacteristic = this.solve(frequency, estimates);
    const isRoot = logCharacteristic.re === -Infinity;
    const G = new Array<Complex>(outputs * inputs);
    const errors = new Array<number>(outputs * inputs);
    for (let i = 0; i < outputs; i++) {
      for (let j = 0; j < inputs; j++) {
        G[i * inputs + j] = isRoot ? cx.complex(Infinity) : closure.entry(i, j);
        errors[i * inputs + j] = 0;
      }
    }
    // A change δ in the entry M_ab moves G by (d_a → y) δ (u → v_b), and the characteristic function by the share (d_a → v_b) δ.
    let doubt = 0;
    let spread = 0;
    for (let place = 0; place < estimates.length; place++) {
      const { part, first } = this.blocks[place];
      for (let k = 0; k < estimates[place].length; k++) {
        const { value, error } = estimates[place][k];
        const fed = inputs + first + Math.floor(k / part.inputs);
        const read = outputs + first + (k % part.inputs);
        const share = Math.expm1(error);
        const around = cx.times(closure.entry(read, fed), value);
        // At high gain the same error is better put on 1 / M, where the sensitivity weighs it. That cannot hold a turn of the phase.
        const isInvertible = estimates[place].length === 1 && error < LOST_PHASE;
        doubt += share * Math.min(modulusOf(around), isInvertible ? modulusOf({ re: 1 + around.re, im: around.im }) : Infinity);
        spread = Math.max(spread, error);
        for (let i = 0; i < outputs; i++) {
          const reach = closure.modulus(i, fed) * share * modulusOf(value);
          for (let j = 0; j < inputs && reach > 0; j++) errors[i * inputs + j] += reach * closure.modulus(read, j);
        }
      }
    }
    if (isRoot) doubt = Infinity;
    for (let k = 0; k < errors.length; k++) errors[k] = doubt < 1 ? errors[k] / (1 - doubt) : Infinity;
    return { frequency, G, errors, logCharacteristic, doubt, spread };
  }

  matrixOf({ G }: Sample): Matrix {
    return Matrix.generate(this.outputs, this.inputs, (i, j) => G[i * this.inputs + j]);
  }

  /** The eigenvalues of the gain around the measured parts. Above the band, each entry keeps its last phase and falls as it did there. */
  loopGains(frequency: number): Complex[] {
    const { high } = this.band;
    const count = this.diagram.channels.length;
    if (this.solve(frequency, []).re === -Infinity) return [cx.complex(Infinity)];
    const around = Matrix.generate(count, count, (i, j) => this.closure.entry(this.outputs + i, this.inputs + j));
    const measured = Matrix.zeros(count, count, true);
    for (const { part, first, traces } of this.blocks) {
      for (const [k, trace] of traces.entries()) {
        const { re, im } = cx.scale(trace.between(high).value, (frequency / high) ** Math.min(0, trace.highSlope()));
        measured.set(first + Math.floor(k / part.inputs), first + (k % part.inputs), re, im);
      }
    }
    const loop = multiply(around, measured);
    if (!Number.isFinite(largestEntry(loop))) return [cx.complex(Infinity)];
    return count === 1 ? [loop.get(0)] : eigenvalues(loop);
  }

  private estimate(trace: Trace, frequency: number): Estimate {
    return frequency < this.band.low ? trace.at(frequency) : trace.between(frequency);
  }

  private solve(frequency: number, estimates: Estimate[][]): Complex {
    const { closure } = this;
    closure.start(pointAt(frequency, this.sampleTime));
    for (const { delay, first } of this.delays) closure.link(first, first, cx.polar(1, -frequency * delay));
    for (let place = 0; place < estimates.length; place++) {
      const { part, first } = this.blocks[place];
      for (let k = 0; k < estimates[place].length; k++)
        closure.link(first + Math.floor(k / part.inputs), first + (k % part.inputs), estimates[place][k].value);
    }
    return closure.solve();
  }

  private flanks(): number[] {
    return this.knownPoles().flatMap((pole) => {
      const damping = Math.abs(pole.re / pole.im);
      if (!(pole.im > 0 && damping < SHARP.damping)) return [];
      return [-1, 1].map((side) => pole.im * (1 + side * Math.max(damping, SHARP.least)));
    });
  }

  /** How many times more than is smooth the response changes from one sample to the other. A change within the noise is none. */
  private roughness(a: Sample, b: Sample, withMeasured: boolean): number {
    const isNoise = Math.min(a.spread, b.spread) >= LOST_PHASE;
    const turn = Math.abs(wrapAngle(b.logCharacteristic.im - a.logCharacteristic.im));
    let worst = Math.max(turn / SMOOTH.phase, Math.abs(b.logCharacteristic.re - a.logCharacteristic.re) / SMOOTH.gain);
    if (!withMeasured) return worst;
    for (const { delay } of this.delays) worst = Math.max(worst, delay * (b.frequency - a.frequency));
    const isFineTail = b.frequency < this.band.low && b.frequency < FINEST_TAIL_STEP * a.frequency;
    if (a.G.length > 1 || isNoise || isFineTail) return worst;
    const ratio = cx.divide(b.G[0], a.G[0]);
    return Math.max(worst, Math.abs(cx.arg(ratio)) / SMOOTH.phase || 0, Math.abs(Math.log(modulusOf(ratio))) / SMOOTH.gain || 0);
  }

  /** A double root turns the phase by a full circle, which looks like none. So a stretch is also split if it is much wider than a rough one beside it. */
  private refined(frequencies: number[], withMeasured: boolean): Sample[] {
    let samples = risingApart(frequencies).map((frequency) => this.at(frequency, withMeasured));
    const most = samples.length + REFINEMENT.points;
    let changes = samples.slice(1).map((sample, k) => this.roughness(samples[k], sample, withMeasured));
    for (let depth = 0; depth < REFINEMENT.depth && samples.length < most; depth++) {
      this.meter.checkSignal();
      const widthAt = (k: number): number => 1 - samples[k].frequency / samples[k + 1].frequency;
      const isBesideRough = (k: number, other: number): boolean =>
        other >= 0 &&
        other < changes.length &&
        changes[other] > GRADING.roughness &&
        widthAt(k) > GRADING.widths * widthAt(other);
      const finer = [samples[0]];
      const finerChanges = [];
      for (let k = 0; k < changes.length; k++) {
        const isRough = (changes[k] > 1 || isBesideRough(k, k - 1) || isBesideRough(k, k + 1)) && widthAt(k) > SAME_PLACE;
        if (isRough) {
          const middle = this.at(meanFrequency(samples[k], samples[k + 1]), withMeasured);
          finer.push(middle);
          finerChanges.push(
            this.roughness(samples[k], middle, withMeasured),
            this.roughness(middle, samples[k + 1], withMeasured),
          );
        } else finerChanges.push(changes[k]);
        finer.push(samples[k + 1]);
      }
      if (finer.length === samples.length) break;
      samples = finer;
      changes = finerChanges;
    }
    return samples;
  }
}

/** In rising order, and each once. */
export function risingApart(frequencies: readonly number[]): number[] {
  const apart: number[] = [];
  let last = -1;
  for (const frequency of new Float64Array(frequencies).sort()) {
    if (frequency > last * (1 + SAME_PLACE)) apart.push(frequency);
    last = frequency;
  }
  return apart;
}
