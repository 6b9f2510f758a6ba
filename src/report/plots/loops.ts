/** Bode, Nyquist and step pictures. */

import { z } from 'zod';
import type { Complex } from '#lib';
import { cx } from '#lib';
import type { Time } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import { illPosed } from '../../forms/diagram/diagram.js';
import { hasPorts, stateSpaceOf } from '../../forms/views.js';
import { GAIN_MARGIN, PHASE_MARGIN } from '../../measures/loops/classical.js';
import { DISK_MARGIN, diskFactor } from '../../measures/loops/disk.js';
import { UnitLoop } from '../../measures/loops/unit-loop.js';
import { unsupported } from '../../measures/measure.js';
import { evaluatorOf } from '../../measures/portraits/frequency-response.js';
import type { Result } from '../../measures/result.js';
import { transmissionZeros } from '../../measures/spectra.js';
import { Subject } from '../../measures/subject.js';
import { channels } from '../../models/connections/library.js';
import type { ModelLike } from '../../models/model.js';
import { asModel, equationOf, viewsOf } from '../../models/registry.js';
import { timeSchema } from '../../models/schemas.js';
import { greatest, linspace, sortBy } from '../../support/lists.js';
import { clamp, formatNumber } from '../../support/numbers.js';
import { record, validateOptions } from '../../support/validation.js';
import { timeUnitOf } from '../wording.js';
import { axisFor, frequencyAxis, PEAK } from './curves.js';
import { tickText } from './plane.js';
import type { Figure } from './render.js';
import { COLOURS, draw, MARGINS, oneAboveOther, WIDTH } from './render.js';
import type { CurvePoint } from './samples.js';
import { bodeRows, MEASURED_SLOPE_BASE, measuredCurves } from './samples.js';

const port = z.int().min(0).default(0);
const bodeSchema = record({ time: timeSchema.optional(), input: port, output: port });
const nyquistSchema = record({ time: timeSchema.optional(), channel: port, skew: z.number().default(0) });

const FIRST_POINTS = 160;
const MOST_POINTS = 2400;
/** Between two samples the logarithm of G changes by no more than this. */
const SMOOTH = 0.08;
/** Of a dead time's phase, so many radians are shown. */
const MOST_LAG = 14;
/**
 * Tustin's rule puts zeros at the Nyquist frequency, where the gain would dive to that of rounding errors. So a curve ends at this
 * `share` of that frequency if it would `fall` by this factor or more in the rest.
 */
const BEFORE_NYQUIST = { share: 0.98, fall: 100 };
const LINE = { stroke: COLOURS.blue, strokeWidth: 2 } as const;
const DASHED = { stroke: COLOURS.vermillion, strokeWidth: 1.5, strokeDasharray: '6 4' } as const;

/** One channel over the frequencies at which anything happens, closest where it turns fastest. */
function sampled(subject: Subject, time: Time, marks: readonly number[]): CurvePoint[] {
  const boundary = boundaryOf(time);
  const evaluate = evaluatorOf(subject, time);
  const at = (t: number): CurvePoint => ({ t, G: evaluate(boundary.point(boundary.edge, t))?.get(0) ?? cx.complex(Number.NaN) });
  const system = subject.usual(time);
  const zeros = stateSpaceOf(subject.views) && !subject.isLarge ? transmissionZeros(subject.model) : [];
  const features = [...system.spectrum(boundary).values, ...zeros];
  const all = [...features.map((z) => cx.distance(z, cx.complex(boundary.edge))), ...marks, system.longestReach ?? 0].filter(
    (size) => size < Infinity,
  );
  const sizes = all.filter((size) => size > 1e-9 * greatest(all));
  const [slowest, fastest] = sizes.length > 0 ? [Math.min(...sizes), greatest(sizes)] : [1, 1];
  const lastAngle = (): number => {
    const before = BEFORE_NYQUIST.share * Math.PI;
    return BEFORE_NYQUIST.fall * cx.abs(at(Math.PI).G) < cx.abs(at(before).G) ? before : Math.PI;
  };
  const top =
    time === 'discrete'
      ? lastAngle()
      : Math.min(20 * fastest, Math.max(MOST_LAG * (system.longestReach ?? Infinity), ...marks.map((t) => 2 * t)));
  const low = Math.min(slowest / 20, top / 100);
  const spaced = linspace(Math.log(low), Math.log(top), FIRST_POINTS).map(Math.exp);
  const resonances = features.map((z) => 1.0001 * boundary.parameter(z)).filter((t) => t > low && t < top);
  let samples = sortBy([...spaced, ...resonances.slice(0, MOST_POINTS / 4), ...marks], (t) => t)
    .map(at)
    .filter(({ G }) => cx.abs(G) > 0 && cx.isFiniteComplex(G));
  for (let round = 0, before = 0; round < 10 && samples.length > before && samples.length < MOST_POINTS; round++) {
    before = samples.length;
    samples = samples.flatMap((sample, k, list) => {
      const ratio = cx.divide(list[k + 1]?.G ?? sample.G, sample.G);
      const middle = Math.hypot(Math.log(cx.abs(ratio)), cx.arg(ratio)) > SMOOTH && at(Math.sqrt(sample.t * list[k + 1].t));
      return middle && cx.abs(middle.G) > 0 && cx.isFiniteComplex(middle.G) ? [sample, middle] : [sample];
    });
  }
  subject.release();
  return samples;
}

/** The curve of a model, or one for each measurement. */
const curvesOf = (subject: Subject, time: Time, marks: readonly number[]): CurvePoint[][] =>
  subject.views.transfer ? measuredCurves(subject.views.transfer, marks) : [sampled(subject, time, marks)];

function channelOf(model: ModelLike, call: string, output: number, input: number): Subject {
  const checked = asModel(model);
  const views = viewsOf(checked);
  if (!views.transfer && (!hasPorts(views) || equationOf(checked).isComplex))
    throw unsupported(call, checked, 'it needs a real model with inputs and outputs');
  return new Subject(channels(checked, { inputs: [input], outputs: [output] }));
}

const finiteFrequencies = (results: readonly Result[], time: Time): number[] =>
  results
    .flatMap(({ point, method }) => (point && method !== 'eigenvalues' ? [boundaryOf(time).parameter(point)] : []))
    .filter((t) => t > 0 && t < Infinity);

async function bodeOf(subject: Subject, time: Time, marks: readonly number[], caption: string): Promise<Figure> {
  const step = subject.views.timing?.sampleTime;
  const { label, scale } =
    step && !timeUnitOf(subject.model)
      ? { label: 'frequency (rad per time unit)', scale: 1 / step }
      : frequencyAxis(subject, time);
  const slopeBase = subject.views.transfer ? MEASURED_SLOPE_BASE : 1;
  const curves = curvesOf(subject, time, marks).map((curve) => bodeRows(curve, scale, slopeBase));
  const rows = curves.flat();
  const x = axisFor(
    rows.map(({ frequency }) => frequency),
    label,
  );
  const panel = (y: 'gain' | 'phase', title: string): Promise<Figure> =>
    draw(caption, (plot) => ({
      height: 220,
      x,
      y: { label: title, tickFormat: tickText, ticks: 5, nice: true, grid: true },
      marks: [
        plot.ruleX(
          marks.map((t) => scale * t),
          DASHED,
        ),
        ...curves.map((curve) => plot.line(curve, { x: 'frequency', y, ...LINE })),
        plot.dot(
          rows.filter(({ t }) => marks.includes(t)),
          { x: 'frequency', y, ...PEAK },
        ),
      ],
    }));
  return oneAboveOther([await panel('gain', 'gain (dB)'), await panel('phase', 'phase (degrees)')]);
}

/** The gain and the phase from one `input` to one `output`, over frequency. */
export async function plotBode(model: ModelLike, options?: z.input<typeof bodeSchema>): Promise<Figure> {
  const { time, input, output } = validateOptions(bodeSchema, options);
  const subject = channelOf(model, 'plotBode', output, input);
  return bodeOf(subject, subject.time(time), [], `The gain and the phase from input ${input} to output ${output}.`);
}

/** One channel of a loop, with the others closed. */
function openedAt(model: ModelLike, call: string, channel: number): Subject {
  const whole = new Subject(model);
  const reason = GAIN_MARGIN.refusal(whole);
  if (reason) throw unsupported(call, whole.model, reason);
  const loop = UnitLoop.of(whole);
  loop.requireChannel(channel);
  const subject = loop.width === 1 ? whole : loop.opened(channel);
  if (!subject) throw illPosed();
  return subject;
}

export function plotLoopBode(model: ModelLike, time: Time, channel: number): Promise<Figure> {
  const subject = openedAt(model, 'plotBode', channel);
  const marks = finiteFrequencies(
    [GAIN_MARGIN, PHASE_MARGIN].map((measure) => measure.on(subject, { time })),
    time,
  );
  return bodeOf(
    subject,
    time,
    marks,
    `The open loop on channel ${channel}.${marks.length > 0 ? ' Dashed: the frequencies of its gain and phase margins.' : ''}`,
  );
}

/** The Nyquist curve of one `channel` of the open loop L, near -1, with the disk that its disk margin keeps it out of. */
export async function plotNyquist(L: ModelLike, options?: z.input<typeof nyquistSchema>): Promise<Figure> {
  const { time: asked, channel, skew } = validateOptions(nyquistSchema, options);
  const subject = openedAt(L, 'plotNyquist', channel);
  const time = subject.time(asked);
  const margin = DISK_MARGIN.on(subject, { time, skew });
  const curves = curvesOf(subject, time, finiteFrequencies([margin], time)).map((curve) => curve.map(({ G }) => G));
  const rim = linspace(0, 2 * Math.PI, 361).map((angle) =>
    cx.divide(cx.complex(-1), diskFactor(cx.polar(margin.value, angle), skew)),
  );
  const reach = clamp(1.15 * greatest(curves.flat().map(cx.abs)), 1.5, 3);
  const drawn = (points: readonly Complex[], sign = 1): number[][] =>
    points.map(({ re, im }) => (Math.hypot(re, im) < 40 * reach ? [re, sign * im] : [Number.NaN, Number.NaN]));
  const hasDisk = margin.value > 0 && margin.value < Infinity;
  const touch = margin.disk?.factors.map((factor) => cx.divide(cx.complex(-1), factor)) ?? [];
  const words = hasDisk
    ? `Dashed: the disk about -1 that it stays out of, of margin ${formatNumber(margin.value)}; diamond: where it touches.`
    : margin.value === 0
      ? 'The closed loop is not stable.'
      : '';
  const axis = (label: string, centre: number): object => ({
    label,
    domain: [centre - reach, centre + reach],
    tickFormat: tickText,
    ticks: 6,
    grid: true,
  });
  return draw(
    `The Nyquist curve of channel ${channel}, thin for negative frequencies, and the unit circle. Cross: -1. ${words}`.trim(),
    (plot) => ({
      height: WIDTH - MARGINS.marginLeft - MARGINS.marginRight + MARGINS.marginTop + MARGINS.marginBottom,
      x: axis('real part', -reach / 4),
      y: axis('imaginary part', 0),
      marks: [
        plot.line(drawn(linspace(0, 2 * Math.PI, 121).map((angle) => cx.polar(1, angle))), {
          strokeOpacity: 0.3,
          strokeWidth: 1,
          clip: true,
        }),
        plot.line(hasDisk ? drawn(rim) : [], { ...DASHED, clip: true }),
        ...curves.map((curve) => plot.line(drawn(curve, -1), { ...LINE, strokeWidth: 0.8, clip: true })),
        ...curves.map((curve) => plot.line(drawn(curve), { ...LINE, clip: true })),
        plot.dot([[-1, 0]], { symbol: 'plus', r: 6 }),
        plot.dot(hasDisk ? drawn(touch) : [], { ...PEAK, clip: true }),
      ],
    }),
  );
}
