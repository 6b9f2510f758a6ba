/** The page of a sign-off, for a reviewer: the verdict, each row, the ranges that were covered, and the worst loops. */

import * as z from 'zod';
import type { CheckSpec } from '../../measures/requirements/check.js';
import { check } from '../../measures/requirements/check.js';
import { namedModels, OperatingPoint } from '../../measures/requirements/operating-point.js';
import { requirementTraits } from '../../measures/requirements/requirement.js';
import type { SignOff, SignOffRow } from '../../measures/requirements/rows.js';
import { settings } from '../../measures/robust/words.js';
import { Subject } from '../../measures/subject.js';
import type { ModelLike } from '../../models/model.js';
import { modelAt } from '../../models/uncertain/library.js';
import { sortBy } from '../../support/lists.js';
import { counted, formatNumber } from '../../support/numbers.js';
import { validate } from '../../support/validation.js';
import { plotLoopBode } from '../plots/loops.js';
import type { Figure } from '../plots/render.js';
import { rowCells, SIGN_OFF_HEAD, shownRows, signOffHeadline, signOffNotes } from '../sign-off.js';
import { pageHtml, picturesHtml, section, tableHtml, tag } from './page.js';

const MOST_PICTURES = 3;
/** The ranges of so many operating points are listed. */
const MOST_LISTED = 50;

const TERMS = [
  ['proof', 'The safe bound meets the limit, at every operating point and for all values within the ranges.'],
  ['witness', 'The model that is named misses the limit. Over ranges, a worse one may exist.'],
  ['local search', 'No model was found that misses the limit, but nothing rules one out.'],
  ['on samples', 'It rests on a measured response, and assumes that nothing hides between or beyond its samples.'],
  ['gain margin', 'The lesser of the factors by which the gain of the loop may rise and fall.'],
];

/** The loop of each margin at its worst, with those that do not pass first. */
function worstLoops({ model, requirements }: CheckSpec, { rows }: SignOff): (() => Promise<Figure>)[] {
  const points = namedModels(model);
  const margins = requirements.flatMap((written, k) =>
    requirementTraits(written.measure).of === 'loop' ? [{ written, row: rows[k] }] : [],
  );
  const keyOf = ({ written, row }: { written: CheckSpec['requirements'][number]; row: SignOffRow }): string =>
    JSON.stringify([written.at, written.open, row.operatingPoint, row.values]);
  return sortBy(margins, ({ row }) => (row.verdict === 'pass' ? 1 : 0))
    .filter((margin, k, all) => all.findIndex((other) => keyOf(other) === keyOf(margin)) === k)
    .slice(0, MOST_PICTURES)
    .map(({ written, row }) => async () => {
      const namesakes = points.filter(({ name }) => name === row.operatingPoint);
      if (namesakes.length > 1) throw new Error(`several operating points are called ${row.operatingPoint}`);
      const given = namesakes[0].model as ModelLike;
      const loop = new OperatingPoint(new Subject(row.values ? modelAt(given, row.values) : given)).nominal().loop(written);
      const channel = row.result?.channel ?? Number(written.measureOptions?.channel ?? 0);
      const figure = await plotLoopBode(loop.model, loop.time(), channel);
      const place = [row.operatingPoint, settings({ values: row.values })].filter(Boolean).join('; ');
      const without = row.dynamics ? ' Its unmodelled dynamics are left out.' : '';
      return { ...figure, caption: `For the row “${row.name}”${place ? `, at ${place}` : ''}. ${figure.caption}${without}` };
    });
}

/** What was covered: the parameters and the unmodelled dynamics of each uncertain operating point. */
function rangesHtml({ model }: CheckSpec): string {
  const uncertain = namedModels(model).flatMap(({ name, model: given }) => {
    const { ranges } = new Subject(given as ModelLike).views;
    return ranges ? [{ where: name === null ? '' : `, at ${name}`, ranges }] : [];
  });
  const listed = uncertain.slice(0, MOST_LISTED);
  const rows = listed.flatMap(({ where, ranges }) =>
    Object.entries(ranges.parameters).map(([name, { nominal, range }]) => [
      name + where,
      ...[nominal, ...range].map((value) => formatNumber(value, 6)),
    ]),
  );
  const dynamics = listed.flatMap(({ where, ranges }) => [...ranges.dynamics().keys()].map((name) => name + where));
  const unlisted = uncertain.length - listed.length;
  return [
    rows.length > 0 ? tableHtml(['parameter', 'nominal', 'from', 'to'], rows) : '',
    dynamics.length > 0 ? tag('p', `Unmodelled dynamics: ${dynamics.join('; ')}.`) : '',
    unlisted > 0 ? tag('p', `This leaves out the ranges of ${counted(unlisted, 'more operating point')}.`) : '',
  ].join('');
}

export async function signOffPage(spec: CheckSpec, signOff: SignOff, title: string, command: string): Promise<string> {
  const notes = signOffNotes(signOff).map((note) => tag('li', note));
  return pageHtml(
    title,
    [
      '<style>body { max-width: 64rem; }</style>',
      tag('p', signOffHeadline(signOff), ` class="verdict${signOff.verdict === 'pass' ? ' stable' : ''}"`),
      section(
        'Requirements',
        tableHtml(
          SIGN_OFF_HEAD,
          shownRows(signOff).map((row) => rowCells(row, signOff.timeUnit)),
        ),
      ),
      section('Notes', notes.length > 0 ? `<ul>${notes.join('')}</ul>` : ''),
      section('Ranges', rangesHtml(spec)),
      section('The worst loops', await picturesHtml(worstLoops(spec, signOff))),
      section('Terms', `<dl>${TERMS.map(([term, meaning]) => tag('dt', term) + tag('dd', meaning)).join('')}</dl>`),
      section('To reproduce this', tag('pre', command)),
    ].join('\n'),
  );
}

/** The page that `resolvent check --html` writes. */
export async function checkReport(given: CheckSpec & { title?: string }): Promise<string> {
  const { title, ...fields } = validate(z.looseObject({ title: z.string().default('Sign-off') }), given, '');
  const spec = fields as unknown as CheckSpec;
  return signOffPage(spec, check(spec), title, 'check({ model, requirements })');
}
