/** Gain over frequency, growth over time, and a measure over a parameter. */

import * as z from 'zod';
import { cx, InputError, singularValues } from '#lib';
import { boundaryOf, type Time } from '../../forms/boundary.js';
import { LINF_NORM } from '../../measures/norms.js';
import { responseOf } from '../../measures/portraits/frequency-response.js';
import { transientGrowth } from '../../measures/portraits/transient-growth.js';
import type { Result } from '../../measures/result.js';
import { Subject } from '../../measures/subject.js';
import type { ModelLike } from '../../models/model.js';
import { timeSchema } from '../../models/schemas.js';
import { greatest, least, linspace, sortBy } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { inHertz } from '../../support/time-units.js';
import { record, validate, validateOptions } from '../../support/validation.js';
import { resultLabel, timeUnitOf } from '../wording.js';
import { tickText } from './plane.js';
import { COLOURS, draw, type Figure } from './render.js';

const schema = record({ time: timeSchema.optional() });
const FREQUENCIES = 240;
const CURVES = 4;
export const PEAK = { r: 5.5, symbol: 'diamond2', fill: COLOURS.vermillion, stroke: COLOURS.ink, strokeWidth: 1 } as const;

/** A logarithmic axis with round labels, or a plain one where the values span little. */
export function axisFor(values: readonly number[], label: string): object {
  const low = least(values);
  const high = greatest(values);
  if (!(low > 0 && high > 30 * low)) return { label, tickFormat: tickText, ticks: 5, nice: true, grid: true };
  const first = Math.ceil(Math.log10(low));
  const last = Math.floor(Math.log10(high));
  const decades = linspace(first, last, last - first + 1).filter((_, k) => k % Math.ceil((last - first + 1) / 7) === 0);
  return {
    label,
    type: 'log',
    ticks: decades.map((k) => Number(`1e${Math.round(k)}`)),
    tickFormat: (value: number) => formatNumber(value),
    grid: true,
  };
}

export function gainOf(subject: Subject, asked?: Time): Promise<Figure> {
  const time = subject.time(asked);
  const boundary = boundaryOf(time);
  const system = subject.usual(time);
  const { value, point } = LINF_NORM.on(subject, { time });
  const top = point && cx.isFiniteComplex(point) && Number.isFinite(value) ? boundary.parameter(point) : undefined;
  const poles = sortBy(system.spectrum(boundary).values, (pole) => Math.abs(boundary.position(pole) - boundary.edge));
  const sizes = [...poles.map(cx.abs), Math.abs(top ?? 0)].filter((size) => size > 0);
  const [slowest, fastest] = sizes.length > 0 ? [least(sizes), greatest(sizes)] : [1, 1];
  const count = subject.isLocal ? FREQUENCIES / 4 : FREQUENCIES;
  const logarithmic = time === 'continuous' && system.isReal;
  const reach = time === 'discrete' ? Math.PI : 2 * fastest;
  const spaced = logarithmic
    ? linspace(Math.log(slowest / 10), Math.log(10 * fastest), count).map(Math.exp)
    : linspace(system.isReal ? 0 : -reach, reach, count);
  const beside = [...poles.slice(0, count / 2).map(boundary.parameter), ...(top === undefined ? [] : [top])].filter(
    (t) => t > spaced[0] && t < spaced[count - 1],
  );
  const { frequencies, responses } = responseOf(
    subject,
    sortBy([...spaced, ...beside], (t) => t),
    time,
  );
  const { label, scale } = frequencyAxis(subject, time);
  const rows = responses.flatMap((G, k) =>
    G
      ? [...singularValues(G).subarray(0, CURVES)].map((gain, curve) => ({ frequency: scale * frequencies[k], gain, curve }))
      : [],
  );
  const floor = 1e-9 * greatest(rows.map(({ gain }) => gain));
  const shown = rows.filter(({ gain }) => gain >= floor);
  const caption = `The largest singular values of the transfer function.${top === undefined ? '' : ` Diamond: the peak, ${formatNumber(value)} at frequency ${formatNumber(scale * top)}.`}`;
  return draw(caption, (plot) => ({
    x: axisFor(
      frequencies.map((t) => scale * t),
      label,
    ),
    y: axisFor(
      shown.map(({ gain }) => gain),
      'gain',
    ),
    marks: [
      plot.line(shown, {
        x: 'frequency',
        y: 'gain',
        z: 'curve',
        stroke: COLOURS.blue,
        strokeWidth: ({ curve }: { curve: number }) => (curve === 0 ? 2 : 0.8),
      }),
      plot.dot(top === undefined ? [] : [[scale * Math.max(top, spaced[0]), value]], PEAK),
    ],
  }));
}

/** Singular values over frequency, with the peak marked. */
export const plotGain = async (model: ModelLike, options?: { time?: Time }): Promise<Figure> =>
  gainOf(new Subject(model), validateOptions(schema, options).time);

/** ‖exp(t A)‖ or ‖A^k‖ over time, with its peak and the lower bound from the pseudospectra. */
export async function plotTransientGrowth(model: ModelLike, options?: { time?: Time }): Promise<Figure> {
  const time = new Subject(model).time(validateOptions(schema, options).time);
  const { times, norms, peak, lower, upper } = transientGrowth(model, { time });
  const bounded = Number.isFinite(lower);
  const limits = `Dashed: the pseudospectra show that the peak is at least ${formatNumber(lower, 3)}; they bound it by ${formatNumber(upper, 3)}.`;
  const caption = `How much the worst disturbance has grown. ${bounded ? `Diamond: the peak, ${formatNumber(peak.value)} at time ${formatNumber(peak.time)}. ${limits}` : 'It grows without limit.'}`;
  // A lightly damped model peaks within its first cycles and then rings for thousands.
  const first = peak.time > 0 && 20 * peak.time < times[times.length - 1] ? Math.max(times[1], peak.time / 100) : 0;
  const shown = times.flatMap((t, k) => (t >= first ? [[t, norms[k]]] : []));
  return draw(caption, (plot) => ({
    x: axisFor(
      shown.map(([t]) => t),
      time === 'discrete' ? 'step k' : 'time t',
    ),
    y: axisFor(bounded ? [0] : norms, time === 'discrete' ? 'norm of A^k' : 'norm of exp(t A)'),
    marks: [
      plot.ruleY(bounded ? [0] : [], { strokeOpacity: 0 }),
      plot.ruleY(bounded ? [lower] : [], { strokeDasharray: '6 4' }),
      plot.line(
        sortBy(bounded ? [...shown, [peak.time, peak.value]] : shown, ([t]) => t),
        { stroke: COLOURS.blue, strokeWidth: 2 },
      ),
      plot.dot(bounded ? [[peak.time, peak.value]] : [], PEAK),
    ],
  }));
}

/** The results of `sweep` over their parameter, which `label` names. */
export async function plotSweep(values: readonly number[], results: readonly Result[], label = 'parameter'): Promise<Figure> {
  validate(z.array(z.number()).min(1), values, 'values');
  validate(z.array(z.object({ call: z.string(), options: z.object({}) })), results, 'results');
  if (results.length !== values.length)
    throw new InputError('SHAPE_MISMATCH', `there are ${values.length} values but ${results.length} results`);
  const points = values.map((value, k) => [value, Number.isFinite(results[k].value) ? results[k].value : Number.NaN]);
  const name = resultLabel(results[0]);
  return draw(`The ${name} as the ${label} changes.`, (plot) => ({
    x: axisFor(values, label),
    y: axisFor(points.map(([, value]) => value).filter(Number.isFinite), name),
    marks: [plot.line(points, { stroke: COLOURS.blue, strokeWidth: 2 }), plot.dot(points, { r: 2.5, fill: COLOURS.blue })],
  }));
}

/** The label of an axis of frequencies, and how much of its unit one unit of the boundary's parameter is. */
export function frequencyAxis({ model, views }: Subject, time: Time): { label: string; scale: number } {
  const timeUnit = timeUnitOf(model);
  if (timeUnit) return { label: 'frequency (Hz)', scale: inHertz(1 / (views.timing?.sampleTime ?? 1), timeUnit) };
  return { label: `frequency (rad per ${time === 'discrete' ? 'step' : 'time unit'})`, scale: 1 };
}
