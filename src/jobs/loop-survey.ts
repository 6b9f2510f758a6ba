/** Everything that is asked of a feedback loop, at each place where it can be broken. */

import { cx, InputError, isRecord, ResolventError } from '#lib';
import type { Time } from '../forms/boundary.js';
import { boundaryOf } from '../forms/boundary.js';
import { inSeries, sharedTiming, sizeText } from '../forms/diagram/connections.js';
import type { Diagram } from '../forms/diagram/diagram.js';
import { inputsOf, outputsOf } from '../forms/diagram/diagram.js';
import { FIT_FIRST } from '../forms/measurement.js';
import { connectableOf, stateSpaceOf } from '../forms/views.js';
import { MEASURES, measureNamed } from '../measures/catalog.js';
import { LEAST_VALUES } from '../measures/declaration.js';
import { bandwidthOf } from '../measures/loops/bandwidth.js';
import { GAIN_MARGIN } from '../measures/loops/classical.js';
import { UnitLoop } from '../measures/loops/unit-loop.js';
import { unsupported } from '../measures/measure.js';
import { HINF_NORM } from '../measures/norms.js';
import { stepResponse } from '../measures/responses/responses.js';
import type { StepFigures } from '../measures/responses/step-figures.js';
import type { Result } from '../measures/result.js';
import { finish } from '../measures/result.js';
import { ROBUST_MARGIN } from '../measures/robust/robust.js';
import { seemsUnstable } from '../measures/sampled/margins.js';
import { bandwidthOfSamples } from '../measures/sampled/peaks.js';
import { Subject } from '../measures/subject.js';
import { eigenvalueCheck } from '../measures/verify/eigenvalue.js';
import type { Component } from '../models/connections/library.js';
import { feedback, series } from '../models/connections/library.js';
import { modelOfDiagram } from '../models/delay-plant.js';
import type { ModelSummary } from '../models/kind.js';
import type { Model, ModelLike } from '../models/model.js';
import { asModel, nominalOf, viewsOf } from '../models/registry.js';
import { stateSpace } from '../models/state-space.js';
import { TimeLimitError } from '../support/control.js';
import type { AnalyzeOptions, Survey } from './survey.js';
import { Surveyor, summaryOf } from './survey.js';

export interface BreakPoint {
  /** With one channel the plant's input and output give the same loop. */
  place: 'loop' | 'input' | 'output';
  /** The margins of the open loop there. */
  margins: Result[];
  /** The H-infinity norms of S = (I + L)^-1 and of T = I - S; missing if the loop is not stable. */
  sensitivity?: Result;
  complementary?: Result;
}

export interface LoopSurvey {
  model: ModelSummary;
  /**
   * The spectral abscissa or radius of the closed loop, with every state of every part. Samples show no poles, so for a
   * measured loop the value is NaN, and only the bounds and the status tell whether it is stable.
   */
  closedLoop: Result;
  /** Whether an unstable pole is one that the loop cannot move, as after a cancellation. */
  isCancelled: boolean;
  places: BreakPoint[];
  /** Where T has fallen by 3 dB, in radians per unit of time. Null if that has no meaning here. */
  bandwidth: number | null;
  step: StepFigures | null;
  /** For an uncertain loop, of which all else is said at its nominal values: the robust margin, or null if that could not be had. */
  robustMargin?: Result | null;
  skipped: Survey['skipped'];
}

export interface OpenLoop {
  place: BreakPoint['place'];
  subject: Subject;
  /** The same loop with its parameters, if the plant or the controller has any. */
  uncertain?: Model | undefined;
}

/** A plant that does not state its time takes the one that is asked for. */
function withStatedTime(model: Model, time: Time | undefined): Model {
  const plant = time && !viewsOf(model).timing && stateSpaceOf(viewsOf(model));
  return plant ? stateSpace({ ...plant, time }) : model;
}

/** With no controller the plant is L itself. The loop at the plant's output comes first. */
export function openLoopsOf(plant: ModelLike, controller: Component | undefined, time: Time | undefined): OpenLoop[] {
  const model = withStatedTime(nominalOf(asModel(plant)), time);
  const reason = GAIN_MARGIN.refusal(new Subject(model));
  if (reason) throw unsupported('the analysis of a loop', model, reason);
  const parts = controller === undefined ? [plant] : [controller, plant];
  const isUncertain = parts.some(
    (part) => typeof part !== 'number' && isRecord(part) && 'kind' in part && viewsOf(asModel(part)).ranges,
  );
  const withRanges = (): Model | undefined => (isUncertain ? series(...parts) : undefined);
  if (controller === undefined) return [{ place: 'loop', subject: new Subject(model), uncertain: withRanges() }];
  const own = connectableOf(viewsOf(model)) as Diagram;
  const other = connectableOf(viewsOf(withStatedTime(nominalOf(series(controller)), time))) as Diagram;
  if (inputsOf(other) !== outputsOf(own) || outputsOf(other) !== inputsOf(own))
    throw new InputError(
      'SHAPE_MISMATCH',
      `the plant has ${sizeText(own)}, but the controller has ${sizeText(other)}; it needs them the other way round`,
    );
  sharedTiming([own, other], (k) => ['the plant', 'the controller'][k]);
  const atOutput = new Subject(modelOfDiagram(inSeries([other, own])));
  const atInput = new Subject(modelOfDiagram(inSeries([own, other])));
  if (inputsOf(own) === 1 && outputsOf(own) === 1) return [{ place: 'loop', subject: atOutput, uncertain: withRanges() }];
  return [
    { place: 'output', subject: atOutput, uncertain: withRanges() },
    { place: 'input', subject: atInput },
  ];
}

/** A margin that cannot be had must not cost the user the rest of the analysis. */
function overRanges(
  open: Model,
  options: Pick<AnalyzeOptions, 'time' | 'signal' | 'timeLimit'>,
  skipped: Survey['skipped'],
): Result | null {
  try {
    const { time, signal, timeLimit } = options;
    const margin = ROBUST_MARGIN.of(feedback(open), { time, signal, timeLimit });
    if (Number.isNaN(margin.value)) throw new TimeLimitError();
    return margin;
  } catch (error) {
    if (!(error instanceof ResolventError) || error.code === 'ABORTED') throw error;
    skipped.push({ call: ROBUST_MARGIN.call, reason: error.message, failed: error.code !== 'TIME_LIMIT' });
    return null;
  }
}

/** What the encirclements say of the closed loop's poles, which is only on which side of the boundary they lie. */
function sideOfPoles({ status, assumed, warnings, stats }: Result, time: Time): Result {
  const { edge } = boundaryOf(time);
  const call = time === 'discrete' ? 'spectralRadius' : 'spectralAbscissa';
  const lower = status === 'unstable' ? edge : LEAST_VALUES[measureNamed(call).unit];
  const upper = status === 'stable' ? edge : Infinity;
  const answer = { value: Number.NaN, lower, upper, status, assumed, warnings, frequency: null };
  return finish(call, {}, { ...answer, guarantee: 'sampled', method: 'samples' }, stats);
}

/** A measured loop has margins, peaks and a bandwidth, but no poles and no step response. */
function sampledLoopSurvey(loops: readonly OpenLoop[], options: Pick<AnalyzeOptions, 'time' | 'signal'>): LoopSurvey {
  const { subject, uncertain } = loops[0];
  const time = subject.time(options.time);
  const asked = { time, signal: options.signal };
  const places = loops.map(({ place, subject: open }): BreakPoint => {
    const margins = MEASURES.filter(({ survey }) => survey?.loop).map((measure) => measure.on(open, asked));
    const loop = UnitLoop.of(open);
    if (loop.closed.sampled().some(seemsUnstable)) return { place, margins };
    return {
      place,
      margins,
      sensitivity: HINF_NORM.on(loop.blend(-1, 1), asked),
      complementary: HINF_NORM.on(loop.closed, asked),
    };
  });
  return {
    model: summaryOf(subject.model, time),
    closedLoop: sideOfPoles(places[0].margins[0], time),
    isCancelled: false,
    places,
    bandwidth: places[0].sensitivity ? bandwidthOfSamples(UnitLoop.of(subject).closed) : null,
    step: null,
    ...(uncertain && { robustMargin: null }),
    skipped: uncertain ? [{ call: ROBUST_MARGIN.call, reason: `it needs equations; ${FIT_FIRST}`, failed: false }] : [],
  };
}

export function loopSurvey(
  loops: readonly OpenLoop[],
  options: Pick<AnalyzeOptions, 'time' | 'signal' | 'onProgress' | 'timeLimit'>,
): LoopSurvey {
  if (loops[0].subject.views.transfer) return sampledLoopSurvey(loops, options);
  const deadline = process.uptime() + (options.timeLimit ?? Infinity);
  const timeLeft = (): { timeLimit?: number } =>
    deadline < Infinity ? { timeLimit: Math.max(0, deadline - process.uptime()) } : {};
  const { subject, uncertain } = loops[0];
  const time = subject.time(options.time);
  const { closed } = UnitLoop.of(subject);
  const boundary = boundaryOf(time);
  const { signal } = options;
  const skipped: Survey['skipped'] = [];
  const closedLoop = measureNamed(time === 'discrete' ? 'spectralRadius' : 'spectralAbscissa').on(closed, { signal });
  const failure = UnitLoop.of(subject).unstableRoot(time);
  const places = loops.map(({ place, subject: open }): BreakPoint => {
    const surveyor = new Surveyor(open, { ...options, ...timeLeft() });
    surveyor.stage('loop');
    skipped.push(...surveyor.skipped);
    if (failure) return { place, margins: surveyor.results };
    const sensitivity = HINF_NORM.on(UnitLoop.of(open).blend(-1, 1), { time, signal });
    const complementary = HINF_NORM.on(UnitLoop.of(open).closed, { time, signal });
    return { place, margins: surveyor.results, sensitivity, complementary };
  });
  const bandwidth = failure ? null : bandwidthOf(closed.system(time), boundary);
  const {
    times: _times,
    outputs: _outputs,
    stable: _stable,
    warnings: _warnings,
    ...step
  } = stepResponse(closed.model, { time, signal });
  return {
    model: summaryOf(subject.model, time),
    closedLoop,
    isCancelled:
      !!failure && cx.isFiniteComplex(failure) && eigenvalueCheck(subject.views, undefined, failure, { laxity: 1e3 }).ok,
    places,
    bandwidth: bandwidth && bandwidth / (subject.views.timing?.sampleTime ?? 1),
    step: failure ? null : step,
    ...(uncertain && { robustMargin: overRanges(uncertain, { ...options, ...timeLeft(), time }, skipped) }),
    skipped,
  };
}
