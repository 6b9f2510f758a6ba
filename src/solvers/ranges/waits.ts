/**
 * A sampled model waits for a whole number of samples of its dead time, so its order changes with that time. A proof takes each
 * number of samples by itself. The response is continuous from one to the next, so no root can cross the boundary between them.
 */

import type { Wait } from '../../forms/diagram/channel.js';
import { keyOf } from '../../forms/diagram/channel.js';
import { middleOf, subdivide, widthOf } from '../../support/intervals.js';
import { maxBy, range } from '../../support/lists.js';
import type { Region } from './cover.js';
import type { UncertainLoop } from './uncertain-loop.js';

/** The regions that take the place of one whose waits are not all fixed, or none if no model of its box waits so long. Otherwise undefined. */
export function byWholeSamples(loop: UncertainLoop, region: Region): Region[] | undefined {
  for (const wait of loop.waits) {
    const { low, high } = loop.delayOver(wait.delay, region.box);
    const samples = region.samples?.get(keyOf(wait));
    if (samples === undefined) return high - low > 1 ? halves(loop, region, wait) : eachWait(region, wait, low, high);
    if (low > samples || high < samples - 1) return [];
  }
  return undefined;
}

function halves(loop: UncertainLoop, region: Region, { delay }: Wait): Region[] {
  const { box } = region;
  const causes = loop.causesOfDelay(delay, box);
  const moves = causes.some((cause) => cause > 0);
  const split = maxBy([...box.keys()], (k) => (moves ? causes[k] : 1) * widthOf(box[k]));
  return subdivide([box[split]], [middleOf(box[split])]).map((half) => ({ ...region, box: box.with(split, half) }));
}

function eachWait(region: Region, wait: Wait, low: number, high: number): Region[] {
  const first = Math.floor(low) + 1;
  const last = Math.max(first, Math.ceil(high));
  return range(last - first + 1).map((k) => ({ ...region, samples: new Map(region.samples).set(keyOf(wait), first + k) }));
}
