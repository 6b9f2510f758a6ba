/** The lowest frequency at which the least singular value of a stable closed loop is 3 dB below its value at frequency 0. */

import { cx, singularValues, unlessFailing } from '#lib';
import type { Boundary } from '../../forms/boundary.js';
import { edgeOf } from '../../forms/boundary.js';
import type { System } from '../../forms/transfer.js';
import { interior, subdivide } from '../../support/intervals.js';

/** In radians per step for a discrete loop. Infinite if it never falls so far, and null if it starts from nothing or cannot be told. */
export function bandwidthOf(system: System, boundary: Boundary): number | null {
  const gain = (t: number): number => {
    const G = system.response(boundary.point(boundary.edge, t), 'precise')?.matrix();
    return G ? (singularValues(G).at(-1) ?? 0) : Infinity;
  };
  const level = gain(0) * Math.SQRT1_2;
  const domain = boundary.domain(true);
  if (!(level > 1e-9 * (system.response(cx.complex(boundary.edge), 'precise')?.largest().value ?? 0) && level > 1e-12))
    return null;
  const near = { low: 0, high: Math.min(domain.high, 100 * (system.longestReach ?? Infinity)) };
  for (const within of [near, domain]) {
    const cuts = unlessFailing('NO_CONVERGENCE', () => system.crossings(edgeOf(boundary), { level, within: [within] }));
    if (!cuts) return null;
    let low = 0;
    let high = subdivide([within], cuts)
      .map((piece) => interior(piece, system.scale || 1))
      .find((t) => {
        if (gain(t) < level) return true;
        low = t;
        return false;
      });
    if (high === undefined) continue;
    while (high - low > 1e-12 * high) {
      const middle = interior({ low, high }, 0);
      if (gain(middle) < level) high = middle;
      else low = middle;
    }
    return high;
  }
  return Infinity;
}
