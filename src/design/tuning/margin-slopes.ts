/**
 * How a margin of L = K G changes with the controller. At the witness M = F0 + F1 L(t) is singular, for diagonal F0 and F1.
 * Between its null vectors, a dΘ + b dt + c dlog(margin) = 0: two real equations, from which dt is eliminated.
 */

import {
  add,
  adjointTimes,
  asDense,
  type Complex,
  cx,
  dot,
  eigenvalues,
  inverse,
  Matrix,
  multiply,
  scaled,
  shifted,
  sideBySide,
  stacked,
  subtract,
  svd,
} from '#lib';
import type { Time } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import type { RealizationWithD } from '../../forms/realization/realization.js';
import type { System } from '../../forms/transfer.js';
import type { Result } from '../../measures/result.js';
import { greatest } from '../../support/lists.js';
import type { LoopChange } from './options.js';

/** A point at frequency zero or infinity is replaced by one at these multiples of the loop's fastest rate. */
const NEAR_ZERO = 1e-12;
const NEAR_INFINITY = 1e9;
/** The slope of L in the frequency is a central difference over this share of the frequency. */
const DIFFERENCE_STEP = 1e-6;

/** The gradient of the margin's logarithm in the entries of Θ; undefined where the witness gives none. */
export function marginSlopes(
  change: LoopChange,
  result: Result,
  path: System,
  { A, B, C, D }: RealizationWithD,
  time: Time,
): Matrix | undefined {
  const { point, perturbation, channel = Number(result.options.channel ?? 0) } = result;
  if (!point || !perturbation || !('matrix' in perturbation)) return undefined;
  const boundary = boundaryOf(time);
  const delta = asDense(perturbation.matrix);
  const identity = Matrix.identity(D.rows);
  const speeds = [...path.spectrum(boundary).values, ...(A.rows > 0 ? eigenvalues(A) : [])]
    .map(cx.abs)
    .filter((speed) => speed > 0 && speed < Infinity);
  const fastest = time === 'continuous' && speeds.length > 0 ? greatest(speeds) : 1;
  // At either end the crossing stays where it is, and a point beside it stands in for it.
  const given = boundary.parameter(point);
  const isEnd = given === 0 || !Number.isFinite(given) || (time === 'discrete' && Math.abs(given) === Math.PI);
  const t = Number.isFinite(given) ? given || NEAR_ZERO * fastest : NEAR_INFINITY * fastest;
  // A change dΘ changes L by after · dΘ · before.
  const loopAt = (at: number): { L: Matrix; before: Matrix; after: Matrix } | undefined => {
    const z = boundary.point(boundary.edge, at);
    const G = path.response(z, 'entries')?.matrix();
    if (!G) return undefined;
    const states = A.rows > 0 ? inverse(shifted(scaled(A, -1), z)) : A;
    const before = stacked([G, multiply(states, multiply(B, G))]);
    const after = sideBySide([identity, multiply(C, states)]);
    return { L: multiply(sideBySide([D, C]), before), before, after };
  };
  const step = DIFFERENCE_STEP * Math.abs(t);
  const here = loopAt(t);
  const up = loopAt(t + step);
  const down = loopAt(t - step);
  if (!here || !up || !down) return undefined;
  const skew = Number(result.options.skew ?? 0);
  const isDisk = change === 'disk';
  const F0 = isDisk ? add(identity, delta, (-1 - skew) / 2) : identity;
  const F1 = isDisk ? add(identity, delta, (1 - skew) / 2) : scaled(delta, -1);
  const { U, V } = svd(add(F0, multiply(F1, here.L)));
  const left = U.columns(U.cols - 1);
  const right = V.columns(V.cols - 1);
  const weighted = adjointTimes(F1, left);
  const a = multiply(adjointTimes(weighted, here.after).transpose(), multiply(here.before, right), { opB: 'T' });
  const times = (factor: Complex): Matrix => scaled(a, factor).real();
  // The disk's own frequency and phases are optimal, so they may be held.
  if (isDisk) return times(cx.divide(cx.complex(1), dot(left, multiply(add(identity, here.L), right))));
  const b = dot(weighted, multiply(subtract(up.L, down.L), right, { alpha: 0.5 / step }));
  // The change with the logarithm of the channel's factor, and then with that of its gain or of its lag.
  const byFactor = cx.times(cx.conj(weighted.get(channel)), multiply(here.L, right).get(channel));
  const angle = cx.arg(F1.get(channel, channel));
  const lag = change === 'phase' || angle < 0 ? -angle : 2 * Math.PI - angle;
  const c = change === 'gain' ? byFactor : cx.times(byFactor, cx.complex(0, -lag));
  if (isEnd) return times(cx.divide(cx.complex(-1), c));
  // A dead time's lag grows with the frequency too.
  const across = cx.conj(change === 'delay' ? cx.plus(b, cx.scale(c, 1 / t)) : b);
  return times(cx.times(across, cx.complex(0, 1 / cx.times(across, c).im)));
}
