/** The response of a diagram with measured parts as the instrument gave it: exact at the samples, and never smoothed. */

import type { Complex } from '#lib';
import { cx, InputError, Matrix } from '#lib';
import type { Time } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import { runsOf } from '../../forms/diagram/channel.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { inputsOf, outputsOf } from '../../forms/diagram/diagram.js';
import type { MeasuredPart, Measurement } from '../../forms/measurement.js';
import { FIT_FIRST, placeAmong } from '../../forms/measurement.js';
import type { Transfer } from '../../forms/views.js';
import type { Interval } from '../../support/intervals.js';
import { range } from '../../support/lists.js';
import { clamp, formatNumber } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { Closure } from './closure.js';
import { choicesOf, pointAt, risingApart, SAME_PLACE, sharedBand } from './sampled-system.js';
import { logPointsOf } from './smoothing.js';
import { Trace } from './trace.js';

/** The entries of a measurement at any frequency in its band. From a sample at frequency 0 to the next they follow a straight line. */
function interpolantOf(measurement: Measurement): (frequency: number) => Complex[] {
  const { frequencies, responses } = measurement;
  const columns = range(responses.cols);
  const traces = once(() =>
    columns.map((column) => {
      const points = logPointsOf(measurement, column);
      return new Trace({ ...points, noise: new Float64Array(points.x.length), sample: points.x.map((_, k) => k) });
    }),
  );
  return (frequency) => {
    const k = placeAmong(frequencies, frequency * (1 + SAME_PLACE));
    if (frequency <= frequencies[k] * (1 + SAME_PLACE)) return columns.map((column) => responses.get(k, column));
    if (frequencies[k] > 0) return traces().map((trace) => trace.between(frequency).value);
    const share = frequency / frequencies[1];
    return columns.map((column) =>
      cx.plus(cx.scale(responses.get(0, column), 1 - share), cx.scale(responses.get(1, column), share)),
    );
  };
}

const bandOf = (diagram: Diagram, choice: ReadonlyMap<MeasuredPart, Measurement>): Interval =>
  sharedBand(
    [...choice.values()].map(({ frequencies }) => ({ low: frequencies[0], high: frequencies[frequencies.length - 1] })),
    diagram.timing?.sampleTime,
  );

/** A frequency that was rounded to so few digits can lie outside the band that it ends. */
const BAND_SLACK = 1e-8;

/** G at a frequency in radians per unit of time, or undefined at a pole. A frequency outside the band is refused. */
export function responseOfSamples(diagram: Diagram, choice = choicesOf(diagram)[0]): (frequency: number) => Matrix | undefined {
  const closure = new Closure(diagram);
  const { low, high } = bandOf(diagram, choice);
  const interpolants = new Map([...choice].map(([part, measurement]) => [part, interpolantOf(measurement)]));
  const runs = runsOf(diagram.channels);
  return (signed) => {
    const frequency = Math.abs(signed);
    if (frequency < low * (1 - BAND_SLACK) || frequency > high * (1 + BAND_SLACK))
      throw new InputError(
        'INVALID_ARGUMENT',
        `the frequency ${formatNumber(signed, 6)} is outside the measured band, from ${formatNumber(low, 6)} to ${formatNumber(high, 6)} rad/s; ${FIT_FIRST}`,
      );
    closure.start(pointAt(signed, diagram.timing?.sampleTime));
    for (const { channel, first } of runs) {
      if (channel.type === 'delay') closure.link(first, first, cx.polar(1, -signed * channel.delay));
      if (channel.type !== 'measured') continue;
      const { inputs } = channel.part;
      for (const [k, value] of (interpolants.get(channel.part)?.(clamp(frequency, low, high)) ?? []).entries())
        closure.link(first + Math.floor(k / inputs), first + (k % inputs), signed < 0 ? cx.conj(value) : value);
    }
    if (closure.solve().re === -Infinity) return undefined;
    return Matrix.generate(closure.outputs, closure.inputs, (i, j) => closure.entry(i, j));
  };
}

/** The samples of the whole, for each choice among its measurements. */
export function measurementsOf({ diagram, alone }: Transfer): readonly Measurement[] {
  if (alone) return alone.measurements;
  const inputs = inputsOf(diagram);
  return choicesOf(diagram).map((choice) => {
    const { low, high } = bandOf(diagram, choice);
    const at = responseOfSamples(diagram, choice);
    const samples = risingApart([...choice.values()].flatMap(({ frequencies }) => frequencies))
      .filter((frequency) => frequency >= low && frequency <= high)
      .flatMap((frequency) => {
        const G = at(frequency);
        return G ? [{ frequency, G }] : [];
      });
    if (!(samples.at(-2)?.frequency ?? 0)) throw new InputError('EMPTY', 'the connection has fewer than two samples in its band');
    const entry = (k: number, place: number): Complex => samples[k].G.get(Math.floor(place / inputs), place % inputs);
    return {
      name: [...choice.values()].flatMap(({ name }) => name ?? []).join(', ') || undefined,
      frequencies: samples.map(({ frequency }) => frequency),
      responses: Matrix.generate(samples.length, inputs * outputsOf(diagram), entry).asComplex(),
    };
  });
}

/** The same as a function of a point on the boundary. Of a set it takes the first measurement. */
export function evaluatorOfSamples({ diagram }: Transfer, time: Time): (z: Complex) => Matrix | undefined {
  const at = responseOfSamples(diagram);
  return (z) => at(boundaryOf(time).parameter(z) / (diagram.timing?.sampleTime ?? 1));
}
