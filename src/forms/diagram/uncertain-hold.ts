/**
 * The zero-order hold of a diagram with parameters. With Z = A h, the step d = x⁺ - x obeys exactly
 *
 *     W d = Z (x + d / 2) + h B u,   where W = (Z / 2) coth(Z / 2) = I + Z² / 12 - …
 *
 * That is the trapezoidal rule with a weight. All but W is rational in the parameters, and W has a channel of its own, so nothing is
 * approximated. Z T d is added to both sides, for the constant tilt T = -W'(Z) of the nominal Z. Then W + Z T hardly changes, even
 * for a stiff mode, whose rule becomes Euler's backward one. An output that is read a share μ into the step sees x + F d, with F = (exp(μ Z) - I) (exp(Z) - I)⁻¹.
 */

import type { Complex } from '#lib';
import {
  add,
  blocks,
  cx,
  inverse,
  LU,
  largestEntry,
  Matrix,
  multiply,
  reorderSchur,
  rowsOf,
  scaled,
  schur,
  shifted,
  sideBySide,
  stacked,
  UnsupportedError,
} from '#lib';
import { range, sortBy } from '../../support/lists.js';
import { systemUnits } from '../../support/units/system.js';
import { colsIn, inUnits, rowsIn } from '../../support/units/units.js';
import type { Expression } from '../expression.js';
import { numberOf } from '../expression.js';
import type { Channel, Hold, Share } from './channel.js';
import { keyOf, MIDDLE_SHARE } from './channel.js';
import { inSeries, picked, withChannelsReplaced } from './connections.js';
import type { Diagram } from './diagram.js';
import { beside, fedBack, gainDiagram, inputsOf, outputsOf, rewired } from './diagram.js';
import { pathsOf, standardOf } from './discretize.js';
import { delayDiagram, scalarGain, shiftDiagram, wholeSamples } from './elements.js';
import { integrated, throughChannel } from './expressions.js';
import { exactStep } from './hold.js';

/** A deviation of no special size, at which every path that some parameters open is open. */
const GENERIC_DEVIATION = 1.371e-3;

/** Modes are of different time scales if one is so many times as fast, and is faster than the sampling. */
const TIME_SCALE_GAP = 3;
/** A basis that is worse than this would lose more digits than the bounds on a hold leave room for. */
const MOST_CONDITION = 1e4;

let holdsMade = 0;

/** W, or F if a `share` is given. */
export function holdMatrix(Z: Matrix, share: number | undefined): Matrix {
  const I = Matrix.identity(Z.rows);
  const whole = inverse(exactStep(Z, I, 1).held);
  return share === undefined ? add(whole, Z, 0.5) : multiply(exactStep(Z, I, share).held, whole);
}

/** What the channel of a hold carries at an exponent. */
export const holdDeviation = ({ share, tilt, nominal }: Hold, Z: Matrix): Matrix =>
  add(add(holdMatrix(Z, share), multiply(Z, tilt)), nominal, -1);

/** The derivative of W or F as Z moves in a direction, from one of twice the order (Mathias 1996). */
export function holdSlope(Z: Matrix, share: number | undefined, direction: Matrix): Matrix {
  const n = Z.rows;
  const size = largestEntry(direction);
  if (size === 0) return Matrix.zeros(n);
  const doubled = blocks([
    [Z, scaled(direction, 1 / size)],
    [0, Z],
  ]);
  return scaled(holdMatrix(doubled, share).block(0, n, n, n), size);
}

/** Columns that span the modes of each time scale apart from the others. Bounds entry by entry lose little in such states. */
function basisByTimeScales(Z: Matrix): Matrix {
  const form = schur(Z);
  const speeds = sortBy(form.values.map(cx.abs), (speed) => speed);
  const gaps = speeds.filter((speed, k) => k > 0 && speed > 1 && speed > TIME_SCALE_GAP * speeds[k - 1]);
  if (gaps.length === 0) return Matrix.identity(Z.rows);
  const scaleOf = (value: Complex): number => gaps.filter((speed) => cx.abs(value) >= speed).length;
  const spans = range(gaps.length + 1).map((scale) => {
    const { Q, count } = reorderSchur(form, (value) => scaleOf(value) === scale);
    return Q.columns(0, count);
  });
  const basis = sideBySide(spans);
  return new LU(basis).reciprocalCondition() > 1 / MOST_CONDITION ? basis : Matrix.identity(Z.rows);
}

/** The diagram with its gains set to no special value. Only its fixed delays are left as channels. */
const atGenericGains = (diagram: Diagram): Diagram =>
  withChannelsReplaced(diagram, ({ type }) => (type === 'delay' ? undefined : scalarGain(GENERIC_DEVIATION)));

/** The one fixed dead time that lies on every path. */
function commonDelay(diagram: Diagram): number {
  if (!diagram.channels.some(({ type }) => type === 'delay')) return 0;
  const [first = 0, ...rest] = pathsOf(atGenericGains(diagram)).map(({ delay }) => delay);
  if (rest.every((delay) => delay === first)) return first;
  throw new UnsupportedError('the hold of a model with parameters can be enclosed only if all its paths have the same dead time');
}

/** The diagram in which each dead time passes its signal at once, but for those that `kept` gives a length. */
function withDelaysAs(diagram: Diagram, kept: (channel: Channel) => number): Diagram {
  return withChannelsReplaced(diagram, (channel) => {
    if (channel.type === 'delayError') return scalarGain(0);
    return channel.type === 'delay' || channel.type === 'uncertainDelay' ? delayDiagram([kept(channel)]) : undefined;
  });
}

/** The dead times with parameters that lie on every path, each as often as it does. */
function commonUncertainDelays(diagram: Diagram): Expression[] {
  const delays = new Map(
    diagram.channels.flatMap((channel) => (channel.type === 'uncertainDelay' ? [[keyOf(channel), channel.delay] as const] : [])),
  );
  return [...delays].flatMap(([key, delay]) => {
    const count = commonDelay(withDelaysAs(diagram, (channel) => (keyOf(channel) === key ? 1 : 0)));
    return range(count).map(() => delay);
  });
}

/** From x and u to h x' and y, with no states, in balanced units. */
function ratesOf(diagram: Diagram, h: number): { rates: Diagram; states: number } {
  const { A, B, C, D, derivatives } = standardOf(diagram, 'a zero-order hold');
  if (derivatives.length > 0) throw new UnsupportedError('a hold cannot be enclosed where a parameter acts on a derivative');
  const { units } = systemUnits({ A, B: B.columns(0, inputsOf(diagram)), C: rowsOf(C, 0, outputsOf(diagram)) });
  const whole = blocks([
    [scaled(inUnits(A, units), h), scaled(rowsIn(B, units), h)],
    [colsIn(C, units), D],
  ]);
  return { rates: { ...gainDiagram(whole), channels: diagram.channels }, states: A.rows };
}

/** W + Z tilt, or F, as a gain. Its channel carries the change from its nominal value. */
function holdGain(rates: Diagram, tilt: Matrix, share: number | undefined): Diagram {
  const n = tilt.rows;
  const k = rates.channels.length;
  const own = picked(rates, range(n), range(n));
  const Z = own.D.block(0, 0, n, n).clone();
  const nominal = add(holdMatrix(Z, share), multiply(Z, tilt));
  if (largestEntry(own.D.block(0, n, n, k)) === 0 || largestEntry(own.D.block(n, 0, k, n)) === 0) return gainDiagram(nominal);
  const basis = basisByTimeScales(Z);
  const into = inverse(basis);
  const inBasis = (M: Matrix): Matrix => multiply(into, multiply(M, basis));
  const channel: Hold = {
    type: 'hold',
    name: String(++holdsMade),
    exponent: rewired(own, into, basis),
    share,
    tilt: inBasis(tilt),
    nominal: inBasis(nominal),
    ports: {
      B: multiply(into, rates.D.block(0, n, n, inputsOf(rates) - n)),
      C: multiply(rates.D.block(n, 0, outputsOf(rates) - n, n), basis),
    },
  };
  const wiring = blocks([
    [nominal, basis],
    [into, 0],
  ]);
  return { ...gainDiagram(wiring), channels: range(n).map(() => channel) };
}

/** From x and u to x⁺ and y, with no states. */
function stepOf(rates: Diagram, n: number, share: number | undefined): Diagram {
  if (n === 0) return rates;
  const m = inputsOf(rates) - n;
  const p = outputsOf(rates) - n;
  const I = Matrix.identity(n);
  const tilt = holdSlope(rates.D.block(0, 0, n, n).clone(), undefined, I).scale(-1);
  const parts = beside([
    picked(rates, range(n), range(n + m)),
    picked(rates, range(n + p).slice(n), range(n + m)),
    holdGain(rates, tilt, undefined),
    share === undefined ? gainDiagram(Matrix.zeros(n)) : holdGain(rates, Matrix.zeros(n), share),
    gainDiagram(Matrix.identity(2 * n)),
  ]);
  const inputs = Matrix.identity(m);
  // From d, F d, x and u to the inputs of those parts.
  const enter = blocks([
    [shifted(tilt, 0.5), 0, I, 0],
    [0, 0, 0, inputs],
    [0, I, I, 0],
    [0, 0, 0, inputs],
    [I, 0, 0, 0],
    [I, 0, 0, 0],
    [I, 0, 0, 0],
    [0, 0, I, 0],
  ]);
  // From the rate, y, W d, F d, d and x to d, F d, x⁺ and y.
  const leave = blocks([
    [I, 0, scaled(I, -1), 0, I, 0],
    [0, 0, 0, I, 0, 0],
    [0, 0, 0, 0, I, I],
    [0, Matrix.identity(p), 0, 0, 0, 0],
  ]);
  const solved = fedBack(rewired(parts, leave, enter), Matrix.identity(2 * n));
  return picked(solved, range(3 * n + p).slice(2 * n), range(3 * n + m).slice(2 * n));
}

/** The same, where the parameters set the share. The state there is that after a whole step at that share of the rates. */
function stepReadAt(rates: Diagram, n: number, share: Share): Diagram {
  const m = inputsOf(rates) - n;
  const p = outputsOf(rates) - n;
  const ofOutputs = picked(rates, range(n + p).slice(n), range(n + m));
  if (largestEntry(atGenericGains(ofOutputs).D.columns(n, m)) > 0)
    throw new UnsupportedError(
      'a sampled model with a direct path jumps as its dead time passes a sample; replace an uncertain one by pade before it is sampled',
    );
  const ofStates = picked(rates, range(n), range(n + m));
  const slowed = inSeries([ofStates, beside(range(n).map(() => throughChannel(share, MIDDLE_SHARE)))]);
  const early = inSeries([stepOf(slowed, n, undefined), picked(ofOutputs, range(p), range(n))]);
  const both = stacked([Matrix.identity(n + m), Matrix.identity(n + m)]);
  return rewired(beside([stepOf(ofStates, n, undefined), early]), Matrix.identity(n + p), both);
}

/** Its channels must be dead times, or gains. */
export function uncertainHold(diagram: Diagram, h: number): Diagram {
  const fixed = commonDelay(withDelaysAs(diagram, (channel) => (channel.type === 'delay' ? channel.delay : 0)));
  const uncertain = commonUncertainDelays(diagram);
  const { rates, states } = ratesOf(
    withDelaysAs(diagram, () => 0),
    h,
  );
  const thenWaiting = (step: Diagram, wait: Diagram): Diagram =>
    inSeries([integrated(step, states), beside(range(outputsOf(diagram)).map(() => wait))]);
  if (uncertain.length > 0) {
    const delay = [numberOf(fixed), ...uncertain].map((left): Expression => ({ op: '/', left, right: numberOf(h) }));
    return thenWaiting(stepReadAt(rates, states, { type: 'share', delay }), throughChannel({ type: 'wait', delay }, 0));
  }
  const whole = wholeSamples(fixed, h);
  const samples = whole ?? Math.ceil(fixed / h);
  const share = whole === undefined ? samples - fixed / h : undefined;
  return thenWaiting(stepOf(rates, states, share), shiftDiagram(samples));
}
