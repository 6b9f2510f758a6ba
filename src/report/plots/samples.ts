/** Pictures of measured responses: the curves of their samples, and a fit beside them. */

import * as z from 'zod';
import type { Complex } from '#lib';
import { cx, frobenius, InputError, isRecord } from '#lib';
import { inputsOf, outputsOf } from '../../forms/diagram/diagram.js';
import type { Measurement } from '../../forms/measurement.js';
import type { Transfer } from '../../forms/views.js';
import { unsupported } from '../../measures/measure.js';
import { frequencyResponse } from '../../measures/portraits/frequency-response.js';
import type { RationalFit } from '../../measures/sampled/rational-fit.js';
import { Subject } from '../../measures/subject.js';
import type { ModelLike } from '../../models/model.js';
import { choicesOf } from '../../solvers/sampled/sampled-system.js';
import { measurementsOf, responseOfSamples } from '../../solvers/sampled/samples.js';
import { maxBy, minBy, range, sortBy } from '../../support/lists.js';
import { wrapAngle } from '../../support/numbers.js';
import { validate } from '../../support/validation.js';
import { axisFor } from './curves.js';
import { tickText } from './plane.js';
import type { Figure } from './render.js';
import { COLOURS, draw, oneAboveOther } from './render.js';

/** A curve has so many points at most, and a picture shows so many measurements of a set. */
const MOST_DRAWN = { points: 1500, curves: 12 };
/** So many channels of a fit are shown, the largest first. */
const MOST_CHANNELS = 4;

/** One channel at one place on the boundary. */
export interface CurvePoint {
  t: number;
  G: Complex;
}

/** Of each run of neighbours, the highest and the lowest, so that no peak is lost. */
function thinned(curve: CurvePoint[]): CurvePoint[] {
  if (curve.length <= MOST_DRAWN.points) return curve;
  const width = Math.log(curve[curve.length - 1].t / curve[0].t) / (MOST_DRAWN.points / 2);
  const runs = new Map<number, CurvePoint[]>();
  for (const point of curve) {
    const place = Math.floor(Math.log(point.t / curve[0].t) / width);
    const run = runs.get(place) ?? [];
    run.push(point);
    runs.set(place, run);
  }
  const size = ({ G }: CurvePoint): number => cx.abs(G);
  return [...runs.values()].flatMap((run) => sortBy([...new Set([minBy(run, size), maxBy(run, size)])], ({ t }) => t));
}

const isDrawable = ({ t, G }: CurvePoint): boolean => t > 0 && cx.abs(G) > 0 && cx.isFiniteComplex(G);

function curveOf({ frequencies, responses }: Measurement, column: number, step = 1): CurvePoint[] {
  return thinned(frequencies.map((frequency, k) => ({ t: frequency * step, G: responses.get(k, column) })).filter(isDrawable));
}

/** The first channel of each measurement, as the instrument gave it, and at the `marks` too. */
export function measuredCurves(transfer: Transfer, marks: readonly number[]): CurvePoint[][] {
  const step = transfer.diagram.timing?.sampleTime ?? 1;
  const choices = choicesOf(transfer.diagram);
  return measurementsOf(transfer)
    .slice(0, MOST_DRAWN.curves)
    .map((measurement, k) => {
      const curve = curveOf(measurement, 0, step);
      const at = responseOfSamples(transfer.diagram, choices[k]);
      const inside = marks.filter((t) => t > curve[0]?.t && t < curve[curve.length - 1].t);
      const marked = inside.map((t) => ({ t, G: at(t / step)?.get(0) ?? cx.complex(0) })).filter(isDrawable);
      return sortBy([...curve, ...marked], ({ t }) => t);
    });
}

/** The gain in decibels and the unwrapped phase in degrees. Each integrator starts the phase a quarter turn lower. */
export function bodeRows(
  curve: readonly CurvePoint[],
  scale: number,
  slopeBase = 1,
): { t: number; frequency: number; gain: number; phase: number }[] {
  const second = curve.find(({ t }) => t > slopeBase * curve[0].t);
  const slope = second ? Math.log(cx.abs(second.G) / cx.abs(curve[0].G)) / Math.log(second.t / curve[0].t) : 0;
  let angle = (Math.PI / 2) * slope - LEAN || 0;
  return curve.map(({ t, G }) => {
    angle += wrapAngle(cx.arg(G) - angle);
    return { t, frequency: scale * t, gain: 20 * Math.log10(cx.abs(G)), phase: (angle * 180) / Math.PI };
  });
}

/** A negative gain starts at -180° and not at 180°, since the first guess at the phase leans this far down. */
const LEAN = 0.3;
/** Noise would swamp a slope from one sample to the next, so that of a measurement is taken over this factor in frequency. */
export const MEASURED_SLOPE_BASE = 1.5;

const givenFit = z.looseObject({
  model: z.custom<ModelLike>((value) => isRecord(value)),
  weight: z.custom<ModelLike>((value) => isRecord(value)),
});

/** The gain and the phase of a fit over the samples, and its error under the weight that covers it. */
export async function plotFit(measured: ModelLike, fit: Pick<RationalFit, 'model' | 'weight'>): Promise<Figure> {
  const { model, weight } = validate(givenFit, fit, 'fit');
  const subject = new Subject(measured);
  const { transfer } = subject.views;
  if (!transfer) throw unsupported('plotFit', subject.model, 'it needs a measured response');
  const measurements = measurementsOf(transfer).slice(0, MOST_DRAWN.curves);
  const inputs = inputsOf(transfer.diagram);
  const outputs = outputsOf(transfer.diagram);
  const [{ responses }] = measurements;
  const shown = sortBy(range(responses.cols), (column) => -frobenius(responses.columns(column))).slice(0, MOST_CHANNELS);
  const scale = 1 / (2 * Math.PI);
  const series = shown.flatMap((column) =>
    measurements.map((measurement) => {
      const data = curveOf(measurement, column);
      const places = data.map(({ t }) => t);
      const fitted = frequencyResponse(model, places).responses.map((G, k) => {
        if (G && (G.rows !== outputs || G.cols !== inputs))
          throw new InputError('SHAPE_MISMATCH', 'fit.model has other inputs and outputs than the measured response');
        return { t: places[k], G: G?.get(Math.floor(column / inputs), column % inputs) ?? cx.complex(Number.NaN) };
      });
      const bounds = frequencyResponse(weight, places).gains;
      const samples = bodeRows(data, scale, MEASURED_SLOPE_BASE);
      return samples.map((sample, k) => {
        const { G } = fitted[k];
        const error = cx.distance(G, data[k].G) / (responses.cols === 1 ? cx.abs(G) : 1);
        const turn = (cx.arg(cx.divide(G, data[k].G)) * 180) / Math.PI;
        const decibels = (size: number): number => 20 * Math.log10(size || Number.NaN);
        return {
          ...sample,
          fittedGain: decibels(cx.abs(G)),
          fittedPhase: sample.phase + turn,
          error: decibels(error),
          cover: decibels(bounds[k]),
        };
      });
    }),
  );
  const x = axisFor(
    series.flat().map(({ frequency }) => frequency),
    'frequency (Hz)',
  );
  const which = responses.cols > shown.length ? ` These are the ${shown.length} largest of its ${responses.cols} channels.` : '';
  const caption = `Dots: the samples. Lines: the fit, and in the last panel the weight that covers its error.${which}`;
  const panel = (dots: string, line: string, label: string): Promise<Figure> =>
    draw(caption, (plot) => ({
      height: 200,
      x,
      y: { label, tickFormat: tickText, ticks: 5, nice: true, grid: true },
      marks: [
        plot.dot(series.flat(), { x: 'frequency', y: dots, r: 1.5, fill: COLOURS.blue }),
        ...series.map((rows) => plot.line(rows, { x: 'frequency', y: line, stroke: COLOURS.vermillion, strokeWidth: 1.2 })),
      ],
    }));
  return oneAboveOther([
    await panel('gain', 'fittedGain', 'gain (dB)'),
    await panel('phase', 'fittedPhase', 'phase (degrees)'),
    await panel('error', 'cover', responses.cols === 1 ? 'relative error (dB)' : 'error (dB)'),
  ]);
}
