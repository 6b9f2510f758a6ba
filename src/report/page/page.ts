/** One self-contained page: the verdict, the numbers, the pictures, and how to reproduce them. */

import * as z from 'zod';
import type { OpenLoop } from '../../jobs/loop-survey.js';
import { openLoopsOf } from '../../jobs/loop-survey.js';
import type { AnalyzeOptions } from '../../jobs/survey.js';
import { unlessStandard } from '../../measures/numerical.js';
import { Story } from '../../measures/story.js';
import { Subject } from '../../measures/subject.js';
import type { Component } from '../../models/connections/library.js';
import type { ModelLike } from '../../models/model.js';
import { equationOf } from '../../models/registry.js';
import { range } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';
import { validateOptions } from '../../support/validation.js';
import { type Analysis, analyzeSubject } from '../analysis.js';
import type { LoopAnalysis, LoopAnalysisOptions } from '../loop-analysis.js';
import { analyzeLoops, loopAnalysisSchema, loopContents } from '../loop-analysis.js';
import { gainOf, plotTransientGrowth } from '../plots/curves.js';
import { plotLoopBode, plotNyquist } from '../plots/loops.js';
import { type PlaneFigure, planeOf } from '../plots/plane.js';
import { escapeHtml, type Figure } from '../plots/render.js';
import { responseSpread } from '../plots/spread.js';
import { stepsAtMargin } from '../plots/steps.js';
import type { Verdict } from '../verdict.js';
import type { ReportContents } from '../wording.js';
import { reportContents, TABLE_HEAD } from '../wording.js';
import { SCRIPT, STYLE } from './assets.js';

/** The growth over time takes some hundreds of dense products and SVDs. */
const TRANSIENT_ORDER = 300;
const MOST_CHANNELS = 4;

export const tag = (name: string, text: string, attributes = ''): string => `<${name}${attributes}>${escapeHtml(text)}</${name}>`;
export const section = (title: string, body: string): string => (body ? `${tag('h2', title)}\n${body}` : '');

function controlsFor({ grid: { x, y, sigma, levels }, frame }: PlaneFigure, epsilon: number | undefined): string {
  const depth = Array.from(sigma, (value) => Number(clamp(Math.log10(value), -300, 300).toFixed(4)));
  const low = Math.log10(Math.min(levels[0] ?? 0.1, epsilon || Infinity)) - 0.5;
  const high = Math.log10(levels.at(-1) ?? 1) + 0.5;
  const start = clamp(epsilon ? Math.log10(epsilon) : (low + high) / 2, low, high);
  return `<div class="controls"><label>Black contour: ε = <span id="chosen"></span><input id="epsilon" type="range" min="${low}" max="${high}" step="any" value="${start}"></label>
<output id="readout">Point at the picture to read a value.</output></div>
<script type="application/json" id="grid">${JSON.stringify({ x, y, depth, frame })}</script><script>${SCRIPT}</script>`;
}

/** `epsilon` is where the slider starts. */
export function figureHtml(figure: Figure | PlaneFigure, epsilon?: number): string {
  const caption = tag('figcaption', figure.caption);
  return 'grid' in figure
    ? `<figure id="plane">${figure.svg}${caption}${controlsFor(figure, epsilon)}</figure>`
    : `<figure>${figure.svg}${caption}</figure>`;
}

export const pageHtml = (title: string, body: string): string => `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
${tag('title', title)}<style>${STYLE}</style></head>
<body>${tag('h1', title)}
${body}
</body></html>
`;

export async function reportOf(subject: Subject, analysis: Analysis, title: string, command: string): Promise<string> {
  const { model } = subject;
  const { time } = analysis.model;
  const story = new Story(model, time, analysis.results);
  const weights = analysis.results.some(({ options }) => options.weights) ? 'relative' : undefined;
  const radius = story.find('stabilityRadius', { weights })?.value;
  const makers: (() => Promise<Figure>)[] = [() => planeOf(subject, { time, weights })];
  if (subject.given !== model)
    makers.unshift(() => responseSpread(subject, time, story.find('worstCaseGain') ?? story.find('robustMargin')));
  if (!subject.matrix) makers.push(() => gainOf(weights ? subject.relative() : subject, time));
  if (!unlessStandard(subject) && equationOf(model).order <= TRANSIENT_ORDER)
    makers.push(() => plotTransientGrowth(model, { time }));
  return assembledPage(title, analysis, reportContents(model, analysis), makers, command, radius);
}

export function loopReportOf(
  loops: readonly OpenLoop[],
  analysis: LoopAnalysis,
  title: string,
  command: string,
): Promise<string> {
  const { model } = loops[0].subject;
  const { time, inputs } = analysis.model;
  const makers = [
    ...(loops[0].subject.views.transfer ? [] : [() => stepsAtMargin(loops, analysis)]),
    ...range(Math.min(inputs, MOST_CHANNELS)).flatMap((channel) => [
      () => plotNyquist(model, { time, channel }),
      () => plotLoopBode(model, time, channel),
    ]),
  ];
  return assembledPage(title, analysis, loopContents(model, analysis), makers, command);
}

export function tableHtml(head: readonly string[], rows: readonly (readonly string[])[]): string {
  const row = (cells: readonly string[], name: string): string => `<tr>${cells.map((cell) => tag(name, cell)).join('')}</tr>`;
  return `<table><thead>${row(head, 'th')}</thead><tbody>${rows.map((cells) => row(cells, 'td')).join('\n')}</tbody></table>`;
}

/** `radius` is where the slider of a pseudospectrum starts. */
export async function picturesHtml(makers: readonly (() => Promise<Figure>)[], radius?: number): Promise<string> {
  const pictures: string[] = [];
  for (const make of makers) {
    // A picture that cannot be had must not cost the reader the numbers.
    const failure = (error: Error): string => tag('p', `A picture is left out: ${error.message}`, ' class="soft"');
    pictures.push(
      await Promise.resolve()
        .then(make)
        .then((figure) => figureHtml(figure, radius), failure),
    );
  }
  return pictures.join('\n');
}

async function assembledPage(
  title: string,
  analysis: Verdict,
  contents: ReportContents,
  makers: (() => Promise<Figure>)[],
  command: string,
  radius?: number,
): Promise<string> {
  const [headline, ...rest] = analysis.verdict;
  const notes = contents.notes.map((note) => tag('li', note));
  return pageHtml(
    title,
    [
      tag('p', `This is ${contents.subject}.`, ' class="soft"'),
      tag(
        'p',
        headline,
        ` class="verdict${analysis.stable && (analysis.stableOverRanges === undefined || analysis.stableOverRanges) ? ' stable' : ''}"`,
      ),
      ...rest.map((paragraph) => tag('p', paragraph)),
      section('The numbers', tableHtml(TABLE_HEAD, contents.rows)),
      section('Notes', notes.length > 0 ? `<ul>${notes.join('')}</ul>` : ''),
      section('Pictures', await picturesHtml(makers, radius)),
      section('Terms', `<dl>${contents.terms.map(([term, meaning]) => tag('dt', term) + tag('dd', meaning)).join('')}</dl>`),
      section('To reproduce this', tag('pre', command)),
    ].join('\n'),
  );
}

/** The page that `resolvent analyze --html` writes. */
export async function htmlReport(model: ModelLike, given?: AnalyzeOptions & { title?: string }): Promise<string> {
  const { title, ...options } = validateOptions(z.looseObject({ title: z.string().default('Robustness report') }), given);
  const subject = new Subject(model);
  const analysis = analyzeSubject(subject, options);
  return reportOf(
    subject,
    analysis,
    String(title),
    `analyze(model, ${JSON.stringify({ time: analysis.model.time, epsilon: options.epsilon })})`,
  );
}

/** The page that `resolvent analyze --controller --html` writes. */
export async function loopReport(plant: ModelLike, given?: LoopAnalysisOptions & { title?: string }): Promise<string> {
  const { title, controller, ...options } = validateOptions(
    loopAnalysisSchema.extend({ title: z.string().default('Loop report') }),
    given,
  );
  const loops = openLoopsOf(plant, controller as Component | undefined, options.time);
  return loopReportOf(
    loops,
    analyzeLoops(loops, options),
    title,
    `analyzeLoop(${controller === undefined ? 'L' : 'plant, { controller }'})`,
  );
}
