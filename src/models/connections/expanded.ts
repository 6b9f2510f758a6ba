/** The elements that models are built from, where their numbers are expressions in parameters. */

import { UnsupportedError } from '#lib';
import { CONTINUOUS } from '../../forms/boundary.js';
import type { Channel } from '../../forms/diagram/channel.js';
import { isRealGain } from '../../forms/diagram/channel.js';
import { appended, inParallel, inSeries, withChannelsReplaced } from '../../forms/diagram/connections.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { tustin, zeroOrderHold } from '../../forms/diagram/discretize.js';
import { scalarGain } from '../../forms/diagram/elements.js';
import type { Entry, Expander } from '../../forms/diagram/expressions.js';
import { matrixDiagram } from '../../forms/diagram/transfer-matrix.js';
import { uncertainHold } from '../../forms/diagram/uncertain-hold.js';
import type { Fields } from '../../support/validation.js';
import type { Parts } from '../kind.js';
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

/** Tustin's rule is rational in the model, and a hold is so but for one matrix. */
export function expandedSampling(fields: Fields, _expander: Expander, parts: Parts): Diagram {
  const {
    of,
    sampleTime,
    prewarp = 0,
    method = prewarp ? 'tustin' : 'zoh',
  } = fields as Fields & { sampleTime: number; prewarp?: number };
  const whole = parts.diagram(of, 'the model');
  if (whole.channels.some(({ type }) => type === 'dynamics'))
    throw new UnsupportedError(
      'unmodelled dynamics cannot be sampled; connect them to the sampled model, with a discrete weight',
    );
  const hasUncertainDelay = whole.channels.some(({ type }) => type === 'uncertainDelay');
  if (hasUncertainDelay && method !== 'zoh')
    throw new UnsupportedError(
      'the order of a sampled model changes with its dead time; replace an uncertain one by pade before it is sampled',
    );
  const hold = hasUncertainDelay || whole.channels.some(isRealGain) ? uncertainHold : zeroOrderHold;
  const sampled = method === 'zoh' ? hold(whole, sampleTime) : tustin(whole, sampleTime, prewarp);
  return { ...sampled, names: whole.names, timing: { ...whole.timing, time: 'discrete', sampleTime } };
}

export function expandedPade(fields: Fields, expander: Expander, parts: Parts): Diagram {
  const { of, order } = fields as Fields & { order: number };
  if (typeof of === 'string') return { ...expander.pade(of, order), timing: CONTINUOUS };
  const whole = parts.diagram(of, 'the model');
  const replacementOf = (channel: Channel): Diagram | undefined => {
    if (channel.type === 'delayError') return scalarGain(0);
    return channel.type === 'delay' || channel.type === 'uncertainDelay' ? expander.pade(channel.delay, order) : undefined;
  };
  return withChannelsReplaced(whole, replacementOf);
}
