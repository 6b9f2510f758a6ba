/**
 * A root of a system with delays need not be a pole of its transfer function: (1 - exp(-s)) / s is bounded at zero, though no state
 * can be dropped. Cauchy's integral on a circle around the root tells, and gives G inside, where its own terms cancel.
 */

import type { Complex } from '#lib';
import { accumulate, cx, dot, frobenius, Matrix, multiply } from '#lib';
import type { Response, System } from '../../../forms/transfer.js';
import { greatest, range } from '../../../support/lists.js';
import { EPS } from '../../../support/numbers.js';
import { largestOf } from '../../response.js';

/** Points on the circle. With every pole eight radii away, the series is exact to rounding within half the radius. */
const POINTS = 32;
const TERMS = 20;
/** The orders of pole that are looked for. */
const POLE_ORDERS = 6;
/** A coefficient below this share of the gain on the circle is zero. */
const NEGLIGIBLE = 1e-9;
/** The circle shrinks by this factor, so many times, while some other pole is in or near it. */
const SHRINKING = 8;
const MOST_SHRINKINGS = 6;

/** G(z) = sum coefficients[k] ((z - centre) / radius)^k */
export interface Series {
  centre: Complex;
  radius: number;
  coefficients: Matrix[];
  noise: number;
}

/** The Taylor series of G about a root; undefined if G has a pole there. */
export function seriesAbout(system: System, centre: Complex): Series | undefined {
  const turns = range(POINTS).map((k) => (2 * Math.PI * (k + 0.5)) / POINTS);
  let radius = Math.min(system.longestReach ?? Infinity, system.scale || Infinity) / SHRINKING;
  for (let count = 0; count < MOST_SHRINKINGS; count++, radius /= SHRINKING) {
    const values = turns.flatMap((turn) => system.response(cx.plus(centre, cx.polar(radius, turn)), 'precise')?.matrix() ?? []);
    if (values.length < POINTS) continue;
    const coefficient = (power: number): Matrix =>
      values.reduce(
        (total, G, k) => accumulate(total, G, cx.polar(1 / POINTS, -power * turns[k])),
        Matrix.zeros(values[0].rows, values[0].cols, true),
      );
    const size = greatest(values.map(frobenius));
    const rest = greatest([...range(POLE_ORDERS).map((k) => -1 - k), TERMS].map((power) => frobenius(coefficient(power))));
    if (rest <= NEGLIGIBLE * size)
      return { centre, radius, coefficients: range(TERMS).map(coefficient), noise: rest + EPS * size };
  }
  return undefined;
}

function responseOf({ centre, radius, coefficients, noise }: Series, z: Complex): Response {
  const step = cx.scale(cx.minus(z, centre), 1 / radius);
  const total = (terms: readonly Matrix[]): Matrix => terms.reduceRight((later, term) => accumulate(term.clone(), later, step));
  const G = total(coefficients);
  const slope = total(coefficients.slice(1).map((term, k) => term.clone().scale((k + 1) / radius)));
  return {
    matrix: () => G,
    largest: () => largestOf(G),
    sensitivity: (u, v) => ({ derivative: dot(u, multiply(slope, v)), noise: noise * frobenius(u) * frobenius(v) }),
  };
}

/** The same gain without these roots; undefined if one of them is a pole. */
export function withoutRemovable(system: System, roots: readonly Complex[]): System | undefined {
  const centres = system.isReal ? roots.flatMap((z) => (z.im === 0 ? [z] : [z, cx.conj(z)])) : roots;
  const all = centres.flatMap((centre) => seriesAbout(system, centre) ?? []);
  if (all.length < centres.length) return undefined;
  const around = (z: Complex): Series | undefined => all.find(({ centre, radius }) => cx.distance(z, centre) <= radius / 2);
  const changes: Pick<System, 'response' | 'spectrum'> = {
    response(z, fidelity) {
      const series = around(z);
      return series ? responseOf(series, z) : system.response(z, fidelity);
    },
    spectrum(boundary) {
      const spectrum = system.spectrum(boundary);
      return { ...spectrum, values: spectrum.values.filter((z) => !around(z)) };
    },
  };
  return Object.create(system, Object.getOwnPropertyDescriptors(changes));
}
