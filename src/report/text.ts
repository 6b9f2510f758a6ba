/** An analysis as text for a terminal. */

import { withoutNoise } from '../measures/story.js';
import type { Model } from '../models/model.js';
import { equationOf } from '../models/registry.js';
import { formatRoot } from '../support/numbers.js';
import type { Analysis } from './analysis.js';
import type { Verdict } from './verdict.js';
import type { ReportContents } from './wording.js';
import { reportContents, TABLE_HEAD } from './wording.js';

const WIDTH = 96;

/** A name from a file may hold control characters, which a terminal would obey. */
export const printable = (text: string): string => text.replace(/[^\P{Cc}\n]/gu, '\ufffd');

export function wrap(text: string, first = '', rest = first): string {
  const lines = [''];
  for (const word of text.split(' ')) {
    const last = lines.length - 1;
    if (lines[last] !== '' && rest.length + lines[last].length + word.length >= WIDTH) lines.push(word);
    else lines[last] += lines[last] === '' ? word : ` ${word}`;
  }
  return lines.map((line, k) => (k === 0 ? first : rest) + line).join('\n');
}

export function table(rows: readonly (readonly string[])[]): string {
  const widths = rows[0].map((_, j) => Math.max(...rows.map((row) => row[j].length)));
  return rows.map((row) => `  ${row.map((cell, j) => cell.padEnd(widths[j])).join('  ')}`.trimEnd()).join('\n');
}

export function formatAnalysis(name: string, model: Model, analysis: Analysis): string {
  const { eigenvalues, model: summary } = analysis;
  const [{ value, lower }] = analysis.results;
  const listed = eigenvalues.map(({ re, im }) =>
    formatRoot(
      withoutNoise({ re: Math.abs(re) < value - lower && value - lower < 1e-6 * Math.abs(im) ? 0 : re, im }),
      summary.time === 'discrete',
      6,
    )
      .replace(summary.complex ? /$^/ : / \+ /, ' ± ')
      .replaceAll(' ', '\u00a0'),
  );
  const outermost = `${summary.time === 'discrete' ? 'Largest' : 'Rightmost'} ${equationOf(model).hasDelays ? 'characteristic roots' : 'eigenvalues'}`;
  const roots = listed.length > 0 ? wrap(`${outermost}: ${listed.join(', ')}`, '', '  ').replaceAll('\u00a0', ' ') : '';
  return formatReport(name, analysis, reportContents(model, analysis), roots);
}

export function formatReport(
  name: string,
  { verdict }: Verdict,
  { subject, rows, notes, terms }: ReportContents,
  extra = '',
): string {
  const sections = [
    wrap(`${name} is ${subject}.`),
    ...verdict.map((paragraph) => wrap(paragraph)),
    table([TABLE_HEAD, ...rows]),
    extra,
    notes.length > 0 ? `Notes\n${notes.map((note) => wrap(note, '  - ', '    ')).join('\n')}` : '',
    `Terms\n${table(terms)}`,
  ];
  return printable(`${sections.filter(Boolean).join('\n\n')}\n`);
}
