/** The margins of a loop in words. */

import { decibelText } from '../../support/time-units.js';
import type { Result } from '../result.js';
import { brief, type Story } from '../story.js';

const where = ({ point, channel }: Result, story: Story): string =>
  `${channel === undefined ? '' : ` on channel ${channel} alone`}${point ? `, ${story.motion(point)}` : ''}`;

const hedged = ({ guarantee }: Result, claim: string): string =>
  guarantee !== 'local' ? claim : `${claim} That is as far as the search could tell.`;
const isUnstable = ({ status }: Result): boolean => status === 'unstable' || status === 'marginal';

export function tellGain(result: Result, story: Story): string | undefined {
  const { value, downward } = result;
  if (isUnstable(result)) return undefined;
  const up =
    value < Infinity
      ? `It fails when the gain grows ${brief(value)} times (${decibelText(value)})${where(result, story)}.`
      : 'No rise of the gain makes it fail.';
  return hedged(
    result,
    downward ? `${up} It also fails when the gain falls to ${brief(downward)} of itself (${decibelText(downward)}).` : up,
  );
}

export function tellPhase(result: Result, story: Story): string | undefined {
  if (isUnstable(result)) return undefined;
  return hedged(
    result,
    result.point
      ? `It fails when the phase turns by ${brief(result.value)} degrees${where(result, story)}.`
      : 'No turn of the phase makes it fail.',
  );
}

export function tellDeadTime(result: Result, story: Story): string | undefined {
  if (isUnstable(result)) return undefined;
  if (result.value === 0) return result.warnings[0];
  const { point, value, downward = Infinity } = result;
  const longer = point
    ? `It fails with ${story.duration(value)} more delay${where(result, story)}.`
    : 'No added delay makes it fail.';
  return hedged(result, downward < Infinity ? `${longer} It also fails with ${story.duration(downward)} less.` : longer);
}

export function tellDisk(result: Result): string | undefined {
  const { value, disk, channels } = result;
  if (isUnstable(result) || !disk) return undefined;
  const [low, high] = disk.gains;
  const gains = high < Infinity ? `from ${brief(low)} to ${brief(high)} times` : `from ${brief(low)} times upward`;
  const alone = channels ? ` Alone, the channels have ${channels.map((one) => brief(one.value)).join(', ')}.` : '';
  return hedged(
    result,
    `With gain and phase changing together${channels ? ' on all channels at once' : ''}, the disk margin is ${brief(value)}: that allows a gain ${gains}, or a phase of ±${brief(disk.phase)} degrees.${alone}`,
  );
}
