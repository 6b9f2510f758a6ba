/** The robust measures in words. */

import { norm } from '#lib';
import { sortBy } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { percent } from '../answers/radius-words.js';
import type { Result } from '../result.js';
import { brief, type Story } from '../story.js';

export function settings({ values = {}, dynamics = {} }: Pick<Result, 'values' | 'dynamics'>): string {
  const parts = [
    ...Object.entries(values).map(([name, value]) => `${name} = ${formatNumber(value, 4)}`),
    ...Object.entries(dynamics).map(([name, M]) => `${name} of size ${brief(norm(M))}`),
  ];
  return parts.join(', ');
}

function mattering({ importance = {} }: Result): string {
  const shares = sortBy(Object.entries(importance), ([, share]) => -share).filter(([, share]) => share >= 0.005);
  return shares.length > 0 && Object.keys(importance).length > 1
    ? ` What matters there: ${shares.map(([name, share]) => `${name} (${Math.round(100 * share)}%)`).join(', ')}.`
    : '';
}

export function tellRobustMargin(result: Result, story: Story): string | undefined {
  const { value, lower, point, guarantee } = result;
  if (!point)
    return lower > 1
      ? `Stable over all the ranges${lower < Infinity ? `, with at least ${formatNumber(lower, 3)} times the room` : ''}.`
      : 'No failure was found within the ranges, but that could not be proved.';
  const room = formatNumber(guarantee === 'global' ? value : lower, value < 1.1 && value > 0.9 ? 4 : 2);
  const standing =
    value <= 1
      ? `Not stable over all the ranges: it fails at ${percent(value)} of them.`
      : lower > 1
        ? `Stable over all the ranges, with ${guarantee === 'global' ? '' : 'at least '}${room} times the room.`
        : 'No failure was found within the ranges, but that could not be proved.';
  const how = point.im === Infinity ? `. ${result.warnings[0]}` : `, by ${story.motion(point)}.`;
  return `${standing} ${guarantee === 'global' ? 'It first fails' : 'The nearest failure found is'} at ${settings(result)}${how}${mattering(result)}`;
}

export function tellWorstGain(result: Result, story: Story): string | undefined {
  const { value, point, guarantee } = result;
  if (!point || value === Infinity) return undefined;
  return `Over the ranges the gain ${guarantee === 'global' ? 'reaches' : 'was found to reach'} ${brief(value)}, at ${story.frequency(point)}, with ${settings(result)}.${mattering(result)}`;
}
