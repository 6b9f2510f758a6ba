/** The lowest frequency at which the least singular value of a stable closed loop is 3 dB below its value at frequency 0. */

import { cx, singularValues, unlessFailing } from '#lib';
import type { Boundary } from '../../forms/boundary.js';
import { edgeOf } from '../../forms/boundary.js';
import type { System } from '../../forms/transfer.js';
import { interior, subdivide } from '../../support/intervals.js';

/** The least gain at frequency 0 counts as zero below this share of the greatest, or below this size. */
const NO_GAIN = { relative: 1e-9, absolute: 1e-12 };
/** With delays the low frequencies are searched first: those up to this many radians of the longest delay. */
const LOW_RADIANS = 100;
/** The bisection ends when its interval is this share of the frequency. */
const BISECTION_WIDTH = 1e-12;

/** In radians per step for a discrete loop. Infinite if it never falls so far, and null if it starts from nothing or cannot be told. */
export function bandwidthOf(system: System, boundary: Boundary): number | null {
  const gain = (t: number): number => {
    const G = system.response(boundary.point(boundary.edge, t), 'precise')?.matrix();
    return G ? (singularValues(G).at(-1) ?? 0) : Infinity;
  };
  const level = gain(0) * Math.SQRT1_2;
  const domain = boundary.domain(true);
  const greatestAtZero = system.response(cx.complex(boundary.edge), 'precise')?.largest().value ?? 0;
  if (!(level > NO_GAIN.relative * greatestAtZero && level > NO_GAIN.absolute)) return null;
  const near = { low: 0, high: Math.min(domain.high, LOW_RADIANS * (system.longestReach ?? Infinity)) };
  for (const within of [near, domain]) {
    const cuts = unlessFailing('NO_CONVERGENCE', () => system.crossings(edgeOf(boundary), { level, within: [within] }));
    if (!cuts) return null;
    const samples = subdivide([within], cuts).map((piece) => interior(piece, system.scale || 1));
    const firstBelow = samples.findIndex((t) => gain(t) < level);
    if (firstBelow < 0) continue;
    let low = samples[firstBelow - 1] ?? 0;
    let high = samples[firstBelow];
    while (high - low > BISECTION_WIDTH * high) {
      const middle = interior({ low, high }, 0);
      if (gain(middle) < level) high = middle;
      else low = middle;
    }
    return high;
  }
  return Infinity;
}
