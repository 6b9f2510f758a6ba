/** Whether one channel of an unstable model settles all the same, since no unstable mode is a pole of it. */

import { type Complex, cx } from '#lib';
import { greatest, range, sortBy } from '../../support/lists.js';

/** On a circle of a quarter of the distance to the next pole, so many points give the Laurent coefficients to rounding. */
const POINTS = 32;
const SHARE_OF_DISTANCE = 0.25;
/** Poles within this share of the fastest can be one multiple pole that rounding has scattered. */
const SCATTER = 1e-5;
/** A Laurent coefficient below this share of the values on the circle is a rounding error. */
const NO_RESIDUE = 1e-10;

export interface Channel {
  /** The transfer function at s, in continuous time whatever the model's; undefined at a pole. */
  at(s: Complex): Complex | undefined;
  poles: readonly Complex[];
  /** A rate over which it changes little apart from its poles, such as one over its delays. */
  smoothWithin: number;
}

/** The value at the centre by Cauchy's formula; undefined if there is a pole inside the circle. */
function valueInside({ at }: Channel, centre: Complex, radius: number, order: number): Complex | undefined {
  const angles = range(POINTS).map((k) => (2 * Math.PI * (k + 0.5)) / POINTS);
  const values: Complex[] = [];
  for (const angle of angles) {
    const value = at(cx.plus(centre, cx.polar(radius, angle)));
    if (!value) return undefined;
    values.push(value);
  }
  const coefficient = (power: number): Complex =>
    values.reduce((total, value, k) => cx.plus(total, cx.times(value, cx.polar(1 / POINTS, power * angles[k]))), cx.complex(0));
  const noise = NO_RESIDUE * greatest(values.map(cx.abs));
  if (range(Math.min(order, POINTS / 4)).some((k) => cx.abs(coefficient(k + 1)) > noise)) return undefined;
  return cx.abs(coefficient(0)) > noise ? coefficient(0) : cx.complex(0);
}

/** The value at a point that may be a hidden pole, and the poles that belong to that point. Undefined if one of them shows. */
export function removed(channel: Channel, point: Complex): { value: Complex; hidden: Complex[] } | undefined {
  const nearestFirst = sortBy(channel.poles, (pole) => cx.distance(pole, point));
  const distances = [...nearestFirst.map((pole) => cx.distance(pole, point)), Infinity];
  const fastest = greatest(channel.poles.map(cx.abs));
  const scatter = SCATTER * Math.max(fastest, Number.isFinite(channel.smoothWithin) ? channel.smoothWithin : 0);
  for (let inside = 1; inside < distances.length && distances[inside - 1] <= scatter; inside++) {
    const reach = Math.min(distances[inside], channel.smoothWithin);
    const radius = SHARE_OF_DISTANCE * (Number.isFinite(reach) ? reach : fastest || 1);
    if (!(distances[inside - 1] < SHARE_OF_DISTANCE * radius)) continue;
    const value = valueInside(channel, point, radius, inside);
    if (value) return { value, hidden: nearestFirst.slice(0, inside) };
  }
  return undefined;
}

/** The steady gain and the poles that are left; undefined if the channel has an unstable pole. */
export function settledChannel(channel: Channel): { final: number; poles: Complex[] } | undefined {
  // Rounding can leave a pole of the boundary this far on the stable side.
  const margin = 1e-13 * greatest(channel.poles.map(cx.abs));
  const atRest = removed(channel, cx.complex(0));
  const hidden = new Set(atRest?.hidden);
  for (const pole of channel.poles) {
    if (pole.re < -margin || hidden.has(pole)) continue;
    const found = removed(channel, pole);
    if (!found) return undefined;
    for (const member of found.hidden) hidden.add(member);
  }
  const steady = atRest?.value ?? channel.at(cx.complex(0));
  return hidden.size > 0 && steady ? { final: steady.re, poles: channel.poles.filter((pole) => !hidden.has(pole)) } : undefined;
}
