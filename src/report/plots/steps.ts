/** Step responses. */

import { unlessFailing } from '#lib';
import type { Timing } from '../../forms/boundary.js';
import type { OpenLoop } from '../../jobs/loop-survey.js';
import { percent } from '../../measures/answers/radius-words.js';
import type { StepOptions, StepResponse, TimeResponse } from '../../measures/responses/responses.js';
import { stepResponse } from '../../measures/responses/responses.js';
import type { Result } from '../../measures/result.js';
import { brief } from '../../measures/story.js';
import { Subject } from '../../measures/subject.js';
import type { Component } from '../../models/connections/library.js';
import { append, deadTime, feedback, series } from '../../models/connections/library.js';
import type { ModelLike } from '../../models/model.js';
import { maxBy, minBy, range, sortBy } from '../../support/lists.js';
import type { TimeUnit } from '../../support/time-units.js';
import { durationText, readableTimeUnit } from '../../support/time-units.js';
import type { LoopAnalysis } from '../loop-analysis.js';
import { placeText, weakestOf } from '../loop-analysis.js';
import { timeUnitOf } from '../wording.js';
import { PEAK } from './curves.js';
import { tickText } from './plane.js';
import type { Figure } from './render.js';
import { COLOURS, draw } from './render.js';

const MOST_DRAWN = 1500;

/** The lowest and the highest of each run of samples, so that thinning hides no peak. */
function pointsOf({ times, outputs }: TimeResponse, output: number, unit: number): number[][] {
  const values = outputs[output];
  const run = Math.ceil(times.length / MOST_DRAWN);
  return range(Math.ceil(times.length / run)).flatMap((k) => {
    const indices = range(Math.min(run, times.length - k * run)).map((j) => k * run + j);
    const ends = new Set([minBy(indices, (j) => values[j]), maxBy(indices, (j) => values[j])]);
    return sortBy([...ends], (j) => j).map((j) => [times[j] / unit, values[j]]);
  });
}

function stepFigure(
  caption: string,
  response: StepResponse,
  output: number,
  discrete: boolean,
  timeUnit: TimeUnit | undefined,
  other?: TimeResponse,
): Promise<Figure> {
  const { final, overshoot, peak, peakTime } = response;
  const curve = discrete ? 'step-after' : 'linear';
  const { name, size } = timeUnit ? readableTimeUnit(response.times.at(-1) ?? 1, timeUnit) : { name: '', size: 1 };
  return draw(caption, (plot) => ({
    x: { label: name ? `time (${name})` : 'time', tickFormat: tickText, ticks: 5, grid: true },
    y: { label: `output ${output}`, tickFormat: tickText, ticks: 5, nice: true, grid: true },
    marks: [
      plot.ruleY([0, final ?? 0], { strokeOpacity: 0.4 }),
      plot.line(other ? pointsOf(other, output, size) : [], {
        curve,
        stroke: COLOURS.vermillion,
        strokeWidth: 1.5,
        strokeDasharray: '6 4',
      }),
      plot.line(pointsOf(response, output, size), { curve, stroke: COLOURS.blue, strokeWidth: 2 }),
      plot.dot(overshoot ? [[peakTime / size, peak]] : [], PEAK),
    ],
  }));
}

function figuresText({ final, overshoot, riseTime, settlingTime }: StepResponse, timeUnit: TimeUnit | undefined): string {
  const lasting = (time: number): string => (timeUnit ? durationText(time, timeUnit) : brief(time));
  if (final === null) return 'It does not settle.';
  const parts = [
    `final value ${brief(final)}`,
    ...(overshoot ? [`overshoot ${percent(overshoot)} (diamond)`] : []),
    ...(riseTime === null ? [] : [`rise time ${lasting(riseTime)}`]),
    ...(settlingTime === null ? [] : [`settling time ${lasting(settlingTime)}`]),
  ];
  return `It has ${parts.join(', ')}.`;
}

/** The step response from one `input` to one `output`, with its figures. */
export async function plotStep(model: ModelLike, options?: StepOptions): Promise<Figure> {
  const response = stepResponse(model, options);
  const subject = new Subject(model);
  const timeUnit = timeUnitOf(subject.model);
  const caption = `The response to a unit step on input ${options?.input ?? 0}. ${figuresText(response, timeUnit)}`;
  return stepFigure(caption, response, options?.output ?? 0, subject.time(options?.time) === 'discrete', timeUnit);
}

/** The real change that uses up a margin of one channel: a gain, or a delay where the phase is the limit. */
function changeAtMargin(
  margins: readonly Result[],
  weakest: string | null,
  timing: Timing,
): { channel: number; part: Component; text: string } | undefined {
  const [gain, lag] = ['gainMargin', 'deadTimeMargin'].map((call) => margins.find((result) => result.call === call));
  const byGain =
    gain && (gain.value < Infinity || gain.downward) && (gain.value * (gain.downward ?? 0) > 1 ? gain.downward : gain.value);
  if (lag && lag.value > 0 && lag.value < Infinity && timing.time === 'continuous' && (weakest !== 'gainMargin' || !byGain))
    return {
      channel: lag.channel ?? 0,
      part: deadTime(lag.value),
      text: `${timing.timeUnit ? durationText(lag.value, timing.timeUnit) : brief(lag.value)} more delay`,
    };
  if (!gain || !byGain) return undefined;
  const channel = gain.channels?.findIndex((one) => one.value === byGain || one.downward === byGain) ?? 0;
  return { channel, part: byGain, text: `${brief(byGain)} times the gain` };
}

/** The closed loop's step response, beside that of the loop at its weakest margin. */
export function stepsAtMargin(loops: readonly OpenLoop[], analysis: LoopAnalysis): Promise<Figure> {
  const { time, inputs } = analysis.model;
  const at = analysis.stable ? analysis.places.indexOf(weakestOf(analysis).at) : 0;
  const { model } = loops[at].subject;
  const timeUnit = timeUnitOf(model);
  const change = analysis.stable ? changeAtMargin(analysis.places[at].margins, analysis.weakest, { time, timeUnit }) : undefined;
  const channel = change?.channel ?? 0;
  const options = { time, input: channel, output: channel };
  const response = stepResponse(feedback(model), options);
  const changed = change && series(model, append(...range(inputs).map((k) => (k === channel ? change.part : 1))));
  const other =
    changed &&
    unlessFailing(['SINGULAR', 'UNSUPPORTED'], () =>
      stepResponse(feedback(changed), { ...options, duration: response.times.at(-1) }),
    );
  const where = inputs > 1 ? ` on channel ${channel}${placeText(analysis.places[at])}` : '';
  const caption = `The closed loop's response to a step${where}. ${figuresText(response, timeUnit)}${other ? ` Dashed: with ${change.text}, where it no longer settles.` : ''}`;
  return stepFigure(caption, response, channel, time === 'discrete', timeUnit, other);
}
