/** The elements that models are built from, where their numbers are expressions in parameters. */

import { appended, inParallel, inSeries } from '../../forms/diagram/connections.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import type { Entry, Expander } from '../../forms/diagram/expressions.js';
import { matrixDiagram } from '../../forms/diagram/transfer-matrix.js';
import type { Fields } from '../../support/validation.js';
import { timingFrom } from '../schemas.js';

export const isTable = (value: unknown): value is unknown[][] => Array.isArray(value) && Array.isArray(value[0]);

/** Entry [i][j] of a field that may be a table, or one value for all entries. */
export const entryAt = <T>(value: unknown, i: number, j: number): T => (isTable(value) ? value[i][j] : value) as T;

export function expandedTransferFunction(fields: Fields, expander: Expander): Diagram {
  const { numerator, denominator, delay } = fields;
  const timing = timingFrom(fields);
  const rows = (isTable(numerator) ? numerator : [[numerator]]) as Entry[][][];
  const entry = (top: Entry[], i: number, j: number): Diagram =>
    inSeries([{ ...expander.rational(top, entryAt(denominator, i, j)), timing }, expander.delay(entryAt(delay, i, j), timing)]);
  return matrixDiagram(rows.map((row, i) => row.map((top, j) => entry(top, i, j))));
}

export function expandedZpk(fields: Fields, expander: Expander): Diagram {
  const timing = timingFrom(fields);
  const factorsOf = (roots: unknown): Entry[][] => (roots as Entry[]).flatMap((root) => expander.factorOf(root));
  const sections = [
    ...factorsOf(fields.poles).map((bottom) => expander.rational([1], bottom)),
    ...factorsOf(fields.zeros).map((top) => expander.rational(top, [1])),
  ];
  const gain = expander.scalar(fields.gain as Entry);
  return inSeries([gain, ...sections.map((section) => ({ ...section, timing })), expander.delay(fields.delay, timing)]);
}

export function expandedPid(fields: Fields, expander: Expander): Diagram {
  const { kp = 0, ki = 0, kd = 0, filterTime = 0 } = fields as Record<string, Entry>;
  return inParallel([
    expander.scalar(kp),
    ...(ki ? [expander.rational([ki], [1, 0])] : []),
    ...(kd ? [inSeries([expander.scalar(kd), expander.rational([1, 0], [filterTime, 1])])] : []),
  ]);
}

export const expandedDeadTime = (fields: Fields, expander: Expander): Diagram =>
  appended([fields.delay].flat().map((delay) => expander.delay(delay, timingFrom(fields))));
