/** The verdict on a feedback loop. */

import { z } from 'zod';
import { cx } from '#lib';
import type { BreakPoint, LoopSurvey, OpenLoop } from '../jobs/loop-survey.js';
import { loopSurvey, openLoopsOf } from '../jobs/loop-survey.js';
import { percent } from '../measures/answers/radius-words.js';
import type { Result } from '../measures/result.js';
import { serializable } from '../measures/result.js';
import { brief, Story, withoutNoise } from '../measures/story.js';
import type { Component } from '../models/connections/library.js';
import type { Model, ModelLike } from '../models/model.js';
import { wordsOf } from '../models/registry.js';
import { timeSchema } from '../models/schemas.js';
import { minBy } from '../support/lists.js';
import { formatRoot } from '../support/numbers.js';
import { decibelText, durationText, frequencyText } from '../support/time-units.js';
import { record, validateOptions, watchers } from '../support/validation.js';
import type { Verdict } from './verdict.js';
import { AT_NOMINAL, NOMINAL_FAILS, paragraphsOf, rangesVerdict } from './verdict.js';
import type { ReportContents } from './wording.js';
import { describeModel, glossary, measureName, resultCells, skippedNotes, timeUnitOf } from './wording.js';

export interface LoopAnalysis extends Verdict, LoopSurvey {
  /** The call of the margin that is furthest below what is usual; null if the loop is not stable. */
  weakest: string | null;
}

export const loopAnalysisSchema = record({ controller: z.unknown().optional(), time: timeSchema.optional(), ...watchers });
export type LoopAnalysisOptions = Omit<z.input<typeof loopAnalysisSchema>, 'controller'> & {
  /** It reads the error r - y and drives the plant. Without one, the model is the open loop L. */
  controller?: Component | undefined;
};

/** The usual least margins: 6 dB either way, 45 degrees, and a disk margin of 0.5 (Skogestad and Postlethwaite 2005; Seiler et al. 2020). */
const USUAL: Record<string, { text: string; share(result: Result): number }> = {
  gainMargin: { text: 'a factor of 2 either way', share: ({ value, downward = 0 }) => Math.log2(Math.min(value, 1 / downward)) },
  phaseMargin: { text: '45 degrees', share: ({ value }) => value / 45 },
  deadTimeMargin: { text: 'more than none', share: ({ value }) => (value > 0 ? Infinity : 0) },
  diskMargin: { text: '0.5', share: ({ value }) => value / 0.5 },
};

export const placeText = ({ place }: Pick<BreakPoint, 'place'>): string => (place === 'loop' ? '' : ` at the plant's ${place}`);

/** The disk holds changes of gain and of phase alone too, so it is the weak one only when it is clearly lower than they are. */
export function weakestOf({ places }: LoopSurvey): { at: BreakPoint; result: Result; share: number } {
  const all = places.flatMap((at) => at.margins.map((result) => ({ at, result, share: USUAL[result.call].share(result) })));
  return minBy(all, ({ result, share }) => share * (result.call === 'diskMargin' ? 1.25 : 1));
}

function unstable(model: Model, { closedLoop, isCancelled, places }: LoopSurvey): string[] {
  const [reason] = places[0].margins[0].warnings;
  const { root = 'pole' } = wordsOf(model);
  const hidden = `That ${root} belongs to the open loop too: it is cancelled by a zero, or hidden from the loop, so no gain can move it, and the response from r to y need not show it.`;
  return [
    `Not internally stable. ${reason}`,
    ...(isCancelled ? [hidden] : []),
    ...closedLoop.warnings.filter((text) => !reason.includes(text)),
  ];
}

function stable(model: Model, survey: LoopSurvey): string[] {
  const { closedLoop, places, bandwidth, step } = survey;
  const { point } = closedLoop;
  const timeUnit = timeUnitOf(model);
  const slowest =
    point && cx.isFiniteComplex(point)
      ? ` Its ${survey.model.time === 'discrete' ? 'largest' : 'rightmost'} ${wordsOf(model).root ?? 'eigenvalue'} is ${formatRoot(withoutNoise(point), survey.model.time === 'discrete')}.`
      : '';
  const { at, result, share } = weakestOf(survey);
  const weak = `${measureName(result.call)}${placeText(at)}`;
  const advice =
    share < 1
      ? `The weak one is the ${weak}, which should be ${share > 0 ? 'at least ' : ''}${USUAL[result.call].text}.`
      : `Every margin is as large as is usually asked${share < Infinity ? `; the ${weak} is the nearest to its limit` : ''}.`;
  const paragraphs = places.flatMap((place) => {
    const story = new Story(model, survey.model.time, place.margins);
    const peaks = (
      [
        ['sensitivity', place.sensitivity],
        ['complementary sensitivity', place.complementary],
      ] as const
    ).flatMap(([name, peak]) =>
      peak
        ? [
            `The ${name} peaks at ${brief(peak.value)}${timeUnit ? ` (${decibelText(peak.value)})` : ''}${peak.point ? `, at ${story.frequency(peak.point)}` : ''}.`,
          ]
        : [],
    );
    return [
      `${place.place === 'loop' ? '' : `At the plant's ${place.place}: `}${paragraphsOf(story).join(' ')}`,
      peaks.join(' '),
    ];
  });
  const width =
    bandwidth === null
      ? []
      : [
          bandwidth < Infinity
            ? `The bandwidth is ${frequencyText(bandwidth, timeUnit)}.`
            : 'The closed loop never falls by 3 dB.',
        ];
  const motion =
    step?.final && step.settlingTime !== null
      ? [
          `A step${survey.model.inputs > 1 ? ' on channel 0' : ''} settles to ${brief(step.final)} within ${durationText(step.settlingTime, timeUnit)}, with ${step.overshoot ? `an overshoot of ${percent(step.overshoot)}` : 'no overshoot'}.`,
        ]
      : [];
  return [
    `The loop is ${closedLoop.guarantee === 'sampled' ? 'stable, as far as the samples show' : 'internally stable'}.${slowest} ${advice}`,
    ...closedLoop.warnings,
    ...paragraphs,
    [...width, ...motion].join(' '),
  ].filter(Boolean);
}

/** A measured loop that the encirclements show to be unstable, or leave undecided. */
function notShownStable(survey: LoopSurvey): LoopAnalysis {
  const { status, warnings } = survey.closedLoop;
  const [reason, ...rest] = warnings;
  const headline = `${status === 'unstable' ? 'Not stable.' : 'Undecided.'} ${reason}`;
  return serializable({ stable: status === 'unstable' ? false : null, verdict: [headline, ...rest], weakest: null, ...survey });
}

export function analyzeLoops(loops: readonly OpenLoop[], options: Omit<LoopAnalysisOptions, 'controller'>): LoopAnalysis {
  const survey = loopSurvey(loops, options);
  if (survey.closedLoop.guarantee === 'sampled' && survey.closedLoop.status !== 'stable') return notShownStable(survey);
  const isStable = survey.places[0].sensitivity !== undefined;
  const verdict = (isStable ? stable : unstable)(loops[0].subject.model, survey);
  const weakest = isStable ? weakestOf(survey).result.call : null;
  return serializable({ stable: isStable, ...withRanges(loops[0].subject.model, survey, isStable, verdict), weakest, ...survey });
}

/** The verdict on an uncertain loop leads with its ranges. */
function withRanges(model: Model, survey: LoopSurvey, isStable: boolean, [first, ...rest]: string[]): Omit<Verdict, 'stable'> {
  const { robustMargin } = survey;
  if (robustMargin === undefined) return { verdict: [first, ...rest] };
  if (!isStable) return { stableOverRanges: false, verdict: [`${first} ${NOMINAL_FAILS}`, ...rest] };
  const { stableOverRanges, headline } = rangesVerdict(robustMargin ?? undefined, new Story(model, survey.model.time, []));
  return { stableOverRanges, verdict: [headline, `${AT_NOMINAL} ${first}`, ...rest] };
}

/** Whether a plant under negative feedback is internally stable, with its margins, peaks and bandwidth, and a verdict in words. */
export function analyzeLoop(plant: ModelLike, given?: LoopAnalysisOptions): LoopAnalysis {
  const { controller, ...options } = validateOptions(loopAnalysisSchema, given);
  return analyzeLoops(openLoopsOf(plant, controller as Component | undefined, options.time), options);
}

/** The rows of its table, and what else the terminal and the page both show. */
export function loopContents(model: Model, analysis: LoopAnalysis): ReportContents {
  const named = analysis.places.flatMap((at): [string, Result | undefined][] =>
    [
      ...at.margins.map((result): [string, Result] => [measureName(result.call), result]),
      ['peak of S', at.sensitivity] as [string, Result | undefined],
      ['peak of T', at.complementary] as [string, Result | undefined],
    ].map(([name, result]) => [at.place === 'loop' ? name : `${name}, ${at.place}`, result]),
  );
  const results = [
    ['robust margin', analysis.robustMargin] as const,
    [`closed-loop ${measureName(analysis.closedLoop.call)}`, analysis.closedLoop] as const,
    ...named,
  ].flatMap(([name, result]) =>
    result && !(result === analysis.closedLoop && result.guarantee === 'sampled') ? [{ name, result }] : [],
  );
  const warnings = results.flatMap(({ name, result }) =>
    result.warnings.filter((text) => !analysis.verdict.some((said) => said.includes(text))).map((text) => `${name}: ${text}`),
  );
  return {
    subject: `a feedback loop; opened, it is ${describeModel(model, analysis)}`,
    rows: results.map(({ name, result }) => [name, ...resultCells(result, timeUnitOf(model)).slice(1)]),
    notes: [...warnings, ...skippedNotes(analysis.skipped)],
    terms: [
      ...glossary({ results: analysis.places[0].margins }),
      ['S, T', 'the sensitivity (I + L)⁻¹ and its complement; peaks below 2 and 1.25 are usual'],
    ],
  };
}
