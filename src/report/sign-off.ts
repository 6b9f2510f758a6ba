/** A sign-off in words: the cells that the terminal, the page and the JUnit file share. */

import type { Quantity } from '../measures/requirements/requirement.js';
import { requirementTraits } from '../measures/requirements/requirement.js';
import type { SignOff, SignOffRow } from '../measures/requirements/rows.js';
import { isUnstable } from '../measures/requirements/rows.js';
import { settings } from '../measures/robust/words.js';
import { sum } from '../support/lists.js';
import { counted, formatNumber } from '../support/numbers.js';
import type { TimeUnit } from '../support/time-units.js';
import { decibelText, durationText, frequencyText } from '../support/time-units.js';
import { printable, table, wrap } from './text.js';

const DIGITS = { usual: 4, most: 12 };

function quantityText(value: number, quantity: Quantity, timeUnit: TimeUnit | undefined, digits: number): string {
  const plain = formatNumber(value, digits);
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'not known' : plain;
  switch (quantity) {
    case 'gain':
      return value > 0 ? `${plain} (${decibelText(value, digits - 1)})` : plain;
    case 'degrees':
      return `${plain}°`;
    case 'fraction':
      return `${formatNumber(100 * value, digits)}%`;
    case 'time':
      return timeUnit ? durationText(value, timeUnit, digits) : plain;
    case 'frequency':
      return timeUnit ? frequencyText(value, timeUnit, digits) : plain;
    default:
      return plain;
  }
}

/** Why the verdict is what it is. */
function basisOf(row: SignOffRow): string {
  const { verdict, guarantee, value } = row;
  const onSamples = guarantee === 'sampled';
  if (verdict === 'pass') return onSamples ? 'on samples' : 'proof';
  if (verdict === 'fail') return onSamples ? 'witness, on samples' : 'witness';
  if (onSamples) return 'on samples';
  if (Number.isNaN(value)) return 'no answer';
  return guarantee === 'local' ? 'local search' : 'bounds hold the limit';
}

function placeOf({ operatingPoint, values, dynamics, frequency, measure }: SignOffRow, timeUnit: TimeUnit | undefined): string {
  const isOwnValue = measure === 'bandwidth' || measure === 'crossover';
  const at =
    frequency === null || isOwnValue ? '' : frequency === Infinity ? 'infinite frequency' : frequencyText(frequency, timeUnit);
  return [operatingPoint, settings({ values, dynamics }), at].filter(Boolean).join('; ');
}

export const SIGN_OFF_HEAD = ['verdict', 'requirement', 'limit', 'worst', 'safe bound', 'rests on', 'where'];

/** A name from a file may hold line breaks, which would start a row of their own. */
const onOneLine = (text: string): string => printable(text.replace(/[\n\u2028\u2029]/g, ' '));

export function rowCells(row: SignOffRow, timeUnit: TimeUnit | undefined): string[] {
  const { name, measure, verdict, value, atLeast, atMost = 0 } = row;
  const start = [verdict === 'pass' ? verdict : verdict.toUpperCase(), name];
  const end = [basisOf(row), placeOf(row, timeUnit)];
  const state = isUnstable(row) ? String(row.status) : undefined;
  if (measure === 'stability')
    return [...start, 'stable', state ?? (verdict === 'pass' ? 'stable' : 'not known'), '', ...end].map(onOneLine);
  const limit = atLeast ?? atMost;
  // A value that misses its limit is never rounded onto it.
  let digits = DIGITS.usual;
  while (digits < DIGITS.most && value !== limit && formatNumber(value, digits) === formatNumber(limit, digits)) digits++;
  const text = (x: number): string => quantityText(x, requirementTraits(measure).quantity, timeUnit, digits);
  const safe = atLeast === undefined ? row.upper : row.lower;
  const hasBound = verdict === 'pass' || (verdict === 'undecided' && Number.isFinite(safe) && safe !== 0);
  const wanted = `${atLeast === undefined ? '≤' : '≥'} ${text(limit)}`;
  return [...start, wanted, state ?? text(value), hasBound ? text(safe) : '', ...end].map(onOneLine);
}

/** Stability comes first, since nothing else holds without it. */
export const shownRows = ({ rows }: SignOff): SignOffRow[] => [...rows.slice(-1), ...rows.slice(0, -1)];

export function signOffHeadline({ verdict, rows }: SignOff): string {
  const points = sum(Object.values(rows[0].counts));
  const where = rows[0].operatingPoint === null ? '' : ` on ${counted(points, 'operating point')}`;
  const count = (own: SignOffRow['verdict']): number => rows.filter((row) => row.verdict === own).length;
  const samples = rows.some(({ guarantee }) => guarantee === 'sampled')
    ? ' That rests on the samples of a measured response.'
    : '';
  const opening = { pass: 'Pass', fail: 'Fail', undecided: 'Undecided' }[verdict];
  return `${opening}. Of ${counted(rows.length, 'requirement')}${where}: ${count('pass')} met, ${count('fail')} not met, ${count('undecided')} undecided.${samples}`;
}

/** How widely a row fails, and what its search said. A proof that stopped at the limit has nothing to add. */
export function rowNotes({ verdict, counts, warnings, guarantee, operatingPoint }: SignOffRow): string[] {
  const skipped = counts.skipped > 0 ? `, and ${counts.skipped} more were then skipped` : '';
  const spread =
    verdict === 'pass' || operatingPoint === null
      ? []
      : [
          `It ${verdict === 'fail' ? 'fails' : 'is undecided'} at ${counts[verdict]} of ${counted(sum(Object.values(counts)), 'operating point')}${skipped}.`,
        ];
  return [...spread, ...(verdict === 'pass' && guarantee !== 'sampled' ? [] : warnings)].map(onOneLine);
}

export const signOffNotes = (signOff: SignOff): string[] =>
  shownRows(signOff).flatMap((row) => (rowNotes(row).length > 0 ? [`${onOneLine(row.name)}: ${rowNotes(row).join(' ')}`] : []));

export function formatSignOff(signOff: SignOff): string {
  const notes = signOffNotes(signOff);
  const sections = [
    table([SIGN_OFF_HEAD, ...shownRows(signOff).map((row) => rowCells(row, signOff.timeUnit))]),
    notes.length > 0 ? `Notes\n${notes.map((note) => wrap(note, '  - ', '    ')).join('\n')}` : '',
    wrap(signOffHeadline(signOff)),
  ];
  return `${sections.filter(Boolean).join('\n\n')}\n`;
}

/** XML cannot hold control characters, lone surrogates or the two last code points at all, even as references. */
const xmlText = (text: string): string =>
  onOneLine(text)
    .replace(/[\p{Cs}\ufffe\uffff]/gu, '\ufffd')
    .replace(/[&<>"']/g, (letter) => `&#${letter.charCodeAt(0)};`);

/** A test case for each row. One that fails is a failure, and one that is undecided is an error, so that neither shows as green. */
export function junitOf(signOff: SignOff, title: string): string {
  const rows = shownRows(signOff);
  const count = (verdict: SignOffRow['verdict']): number => rows.filter((row) => row.verdict === verdict).length;
  const cases = rows.map((row) => {
    const details = rowCells(row, signOff.timeUnit).flatMap((cell, k) => (k > 1 && cell ? [`${SIGN_OFF_HEAD[k]}: ${cell}`] : []));
    const lines = [...details, ...rowNotes(row)].map(xmlText).join('\n');
    const tag = { pass: 'system-out', fail: 'failure', undecided: 'error' }[row.verdict];
    const attributes = row.verdict === 'pass' ? '' : ` type="${row.verdict}" message="${xmlText(details.join(', '))}"`;
    return `    <testcase classname="${xmlText(title)}" name="${xmlText(row.name)}"><${tag}${attributes}>${lines}</${tag}></testcase>`;
  });
  const totals = `tests="${rows.length}" failures="${count('fail')}" errors="${count('undecided')}"`;
  return `<?xml version="1.0" encoding="UTF-8"?>
<testsuites ${totals}>
  <testsuite name="${xmlText(title)}" ${totals} skipped="0">
${cases.join('\n')}
  </testsuite>
</testsuites>
`;
}
