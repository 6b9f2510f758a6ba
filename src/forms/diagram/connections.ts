/** The ways to join diagrams. Each says what is wrong in the terms of both sides. */

import { InputError, largestEntry, Matrix, rowsOf, sideBySide, stacked, unlessFailing } from '#lib';
import { range, sortBy } from '../../support/lists.js';
import { counted } from '../../support/numbers.js';
import type { TimeUnit } from '../../support/time-units.js';
import { SECONDS_IN } from '../../support/time-units.js';
import type { Timing } from '../boundary.js';
import { CONTINUOUS } from '../boundary.js';
import { properPart } from '../realization/descriptor.js';
import type { Channel } from './channel.js';
import { delayChannel } from './channel.js';
import type { Diagram } from './diagram.js';
import {
  beside,
  denseOf,
  fedBack,
  gainDiagram,
  illPosed,
  inputsOf,
  isStatic,
  outputsOf,
  resolvedGain,
  rewired,
  withPorts,
} from './diagram.js';
import { agreedNames } from './names.js';

/** Up to this order a loop of descriptor models is examined for being ill-posed as it is built. */
const MOST_EXAMINED = 400;

type Namer = (k: number) => string;
const inOrder: Namer = (k) => `the ${['first', 'second', 'third'][k] ?? `${k + 1}th`} part`;

const timeText = ({ time, sampleTime }: Timing): string =>
  sampleTime ? `has the sample time ${sampleTime}` : `is in ${time} time`;
export const sizeText = (part: Diagram): string =>
  `${counted(inputsOf(part), 'input')} and ${counted(outputsOf(part), 'output')}`;
const misfit = (text: string): InputError => new InputError('SHAPE_MISMATCH', text);

/** A part that states no unit of time is taken to have that of the others. */
function sharedUnit(parts: readonly Diagram[], name: Namer): TimeUnit | undefined {
  const units = parts.map(({ timing }) => timing?.timeUnit);
  const first = units.findIndex(Boolean);
  const shared = units[first];
  const other = shared ? units.findIndex((unit) => unit && SECONDS_IN[unit] !== SECONDS_IN[shared]) : -1;
  if (other < 0) return shared;
  throw new InputError(
    'INVALID_ARGUMENT',
    `${name(first)} has its times in "${shared}", but ${name(other)} has them in "${units[other]}"; write both in one timeUnit`,
  );
}

/** A plain gain fits any time, and an unstated sample time fits a stated one. */
export function sharedTiming(parts: readonly Diagram[], name: Namer = inOrder): Timing | undefined {
  const timed = [...parts.keys()].filter((k) => parts[k].timing || !isStatic(parts[k]));
  const leader = timed.find((k) => parts[k].timing?.sampleTime) ?? timed.find((k) => parts[k].timing);
  const lead = leader === undefined ? undefined : parts[leader].timing;
  if (leader === undefined || !lead) return undefined;
  const timeUnit = sharedUnit(parts, name);
  for (const k of timed) {
    const own = parts[k].timing ?? CONTINUOUS;
    const gap = Math.abs((own.sampleTime ?? Number.NaN) / (lead.sampleTime ?? Number.NaN) - 1);
    if (own.time === lead.time && !(gap > 1e-12)) continue;
    const [first, second] = sortBy([k, leader], (index) => index).map(
      (index) => `${name(index)} ${timeText(index === k ? own : lead)}`,
    );
    throw new InputError(
      'INVALID_ARGUMENT',
      `${first}, but ${second}${own.time === lead.time ? '' : '; discretize the continuous one'}`,
    );
  }
  return timeUnit ? { ...lead, timeUnit } : lead;
}

/** Zeros, with an identity of each order at each row and column, times a factor. */
function wiring(rows: number, cols: number, ...runs: (readonly [number, number, number, number?])[]): Matrix {
  const M = Matrix.zeros(rows, cols);
  for (const [row, col, order, factor = 1] of runs) for (let k = 0; k < order; k++) M.set(row + k, col + k, factor);
  return M;
}

/** These of its own inputs and outputs. */
export const picked = (diagram: Diagram, outputs: readonly number[], inputs: readonly number[]): Diagram =>
  withPorts(
    diagram,
    [...outputs, ...diagram.channels.map((_, k) => outputsOf(diagram) + k)],
    [...inputs, ...diagram.channels.map((_, k) => inputsOf(diagram) + k)],
  );

export const appended = (parts: readonly Diagram[]): Diagram => beside(parts, sharedTiming(parts));

export const pureDelay = (delay: number): Diagram => ({
  ...gainDiagram(
    Matrix.from([
      [0, 1],
      [1, 0],
    ]),
  ),
  channels: [delayChannel(delay)],
  timing: CONTINUOUS,
});

/** The diagram without its one dead time, if that is at its one output. */
function beforeDeadTime(diagram: Diagram): Diagram | undefined {
  const { B, C, D, channels } = diagram;
  const m = inputsOf(diagram);
  if (channels.length !== 1 || channels[0].type !== 'delay' || D.rows !== 2 || D.re(0, m) !== 1 || D.im(0, m) !== 0)
    return undefined;
  const isPure = [B.columns(m), rowsOf(C, 0, 1), D.block(0, 0, 1, m), D.block(1, m, 1, 1)].every((M) => largestEntry(M) === 0);
  return isPure ? { ...withPorts(diagram, [1], range(m)), channels: [] } : undefined;
}

/** The signal passes through the first part first. */
export function inSeries(parts: readonly Diagram[]): Diagram {
  const timing = sharedTiming(parts);
  return parts.reduce((first, second, k) => {
    // A dead time commutes with what follows it, and a derivative is better taken before it.
    const early = second.E && second.D.rows === 1 && second.D.cols === 1 && beforeDeadTime(first);
    if (early) {
      const names = (first.names ?? second.names) && { inputs: first.names?.inputs ?? [], outputs: second.names?.outputs ?? [] };
      return { ...inSeries([early, second, { ...pureDelay(0), channels: first.channels }]), names };
    }
    const m = inputsOf(first);
    const p = outputsOf(first);
    const q = outputsOf(second);
    if (p !== inputsOf(second))
      throw misfit(
        `${inOrder(k - 1)} has ${counted(p, 'output')}, but ${inOrder(k)}, which they feed, has ${counted(inputsOf(second), 'input')}`,
      );
    const joined = fedBack(beside([first, second], timing), wiring(m + p, p + q, [m, 0, p]));
    return picked(
      joined,
      range(q).map((i) => p + i),
      range(m),
    );
  });
}

export function inParallel(parts: readonly Diagram[]): Diagram {
  const m = inputsOf(parts[0]);
  const p = outputsOf(parts[0]);
  const other = parts.findIndex((part) => inputsOf(part) !== m || outputsOf(part) !== p);
  if (other > 0) throw misfit(`${inOrder(0)} has ${sizeText(parts[0])}, but ${inOrder(other)} has ${sizeText(parts[other])}`);
  const each = (order: number): Matrix[] => parts.map(() => Matrix.identity(order));
  const whole = rewired(appended(parts), sideBySide(each(p)), stacked(each(m)));
  if (!parts.some(({ names }) => names)) return whole;
  const inputs = agreedNames(
    parts.map(({ names }) => names?.inputs),
    m,
  );
  const outputs = agreedNames(
    parts.map(({ names }) => names?.outputs),
    p,
  );
  return { ...whole, names: { inputs, outputs } };
}

/** What D cannot show of descriptor parts: their true gain at infinity, or that the closed equations are singular. */
function requireSolvable(open: Diagram, K: Matrix, closed: Diagram): void {
  if (!open.E || open.A.rows > MOST_EXAMINED) return;
  const { proper, degree } = properPart(denseOf(picked({ ...open, channels: [] }, range(K.cols), range(K.rows))));
  const solvable =
    degree === 0 ? !proper.D || resolvedGain(K, proper.D) : unlessFailing('SINGULAR_PENCIL', () => properPart(denseOf(closed)));
  if (!solvable) throw illPosed();
}

/** The diagram with K y added to its first inputs, unless that is ill-posed. */
export function looped(open: Diagram, K: Matrix): Diagram {
  const closed = fedBack(open, K);
  requireSolvable(open, K, closed);
  return closed;
}

/** u = r + sign `back` y, from r to y. */
export function inFeedback(forward: Diagram, back: Diagram | undefined, sign: number): Diagram {
  const m = inputsOf(forward);
  const p = outputsOf(forward);
  if (!back) {
    if (m !== p) throw misfit(`the forward path has ${sizeText(forward)}, but unit feedback needs as many of each`);
    return looped(forward, wiring(m, m, [0, 0, m, sign]));
  }
  if (inputsOf(back) !== p || outputsOf(back) !== m)
    throw misfit(
      `the forward path has ${sizeText(forward)}, so the path back needs ${counted(p, 'input')} and ${counted(m, 'output')}, but it has ${sizeText(back)}`,
    );
  const timing = sharedTiming([forward, back], (k) => ['the forward path', 'the path back'][k]);
  return picked(looped(beside([forward, back], timing), wiring(m + p, p + m, [0, p, m, sign], [m, 0, p])), range(p), range(m));
}

/** The last outputs of the plant feed the controller, which feeds its last inputs, with no change of sign. */
export function lowerLft(plant: Diagram, controller: Diagram): Diagram {
  const m = inputsOf(plant);
  const p = outputsOf(plant);
  const y = inputsOf(controller);
  const u = outputsOf(controller);
  if (u >= m || y >= p)
    throw misfit(
      `the plant has ${sizeText(plant)}, and the controller has ${sizeText(controller)}, which leaves the plant no ${u >= m ? 'input' : 'output'} of its own`,
    );
  const timing = sharedTiming([plant, controller], (k) => ['the plant', 'the controller'][k]);
  return closedAround(plant, controller, timing, looped);
}

/** The diagram with some of its delays replaced, each by a diagram with one input and one output. */
export const withDelaysReplaced = (diagram: Diagram, replacement: (delay: number) => Diagram | undefined): Diagram =>
  withChannelsReplaced(diagram, (channel) => (channel.type === 'delay' ? replacement(channel.delay) : undefined));

export function withChannelsReplaced(diagram: Diagram, replacement: (channel: Channel) => Diagram | undefined): Diagram {
  const { channels } = diagram;
  const parts = channels.map(replacement);
  const replaced = range(parts.length).filter((k) => parts[k]);
  if (replaced.length === 0) return diagram;
  const kept = range(parts.length).filter((k) => !parts[k]);
  const inOrder = (own: number): number[] => [...range(own), ...[...replaced, ...kept].map((k) => own + k)];
  const opened = {
    ...withPorts(diagram, inOrder(outputsOf(diagram)), inOrder(inputsOf(diagram))),
    channels: kept.map((k) => channels[k]),
  };
  return closedAround(opened, beside(parts.filter((part) => part !== undefined)), diagram.timing);
}

/** The last outputs of the plant feed the other diagram, which feeds its last inputs. */
export function closedAround(plant: Diagram, other: Diagram, timing: Timing | undefined, close = fedBack): Diagram {
  const inputs = inputsOf(plant);
  const outputs = outputsOf(plant);
  const read = inputsOf(other);
  const fed = outputsOf(other);
  const K = wiring(inputs + read, outputs + fed, [inputs - fed, outputs, fed], [inputs, outputs - read, read]);
  return picked(close(beside([plant, other], timing), K), range(outputs - read), range(inputs - fed));
}
