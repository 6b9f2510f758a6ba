import { equationOf } from '../../models/registry.js';
import { exposures } from '../../models/weights.js';
import { formatNumber } from '../../support/numbers.js';
import type { Result } from '../result.js';
import { brief, type Story } from '../story.js';

/** The stability radius in words. */

export const percent = (share: number): string => `${formatNumber(100 * share, 2)}%`;

function ofEachCoefficient({ value }: Result, { model }: Story): string[] {
  const shares = exposures(equationOf(model)).map((exposure, k) => ({ k, share: value * exposure }));
  const parts = shares.filter(({ share }) => share > 0 && share < Infinity).map(({ k, share }) => `${percent(share)} of A${k}`);
  return parts.length > 0 ? [`In norm that is up to ${parts.join(', ')}.`] : [];
}

function ofReal(radius: Result, story: Story): string[] {
  const real = story.find('stabilityRadius', { field: 'real' });
  if (!real) return [];
  const proven = real.guarantee === 'global';
  if (!real.point) return [`That change is complex; ${proven ? 'no real one can do it' : 'no real one was found'}.`];
  if (real.value <= radius.value * 1.001) return ['A real change of about that size is enough.'];
  const size = proven ? 'A real one needs size' : 'The least real one found has size';
  return [`That change is complex. ${size} ${brief(real.value)}, and the failure is then by ${story.motion(real.point)}.`];
}

export function tellRadius(radius: Result, story: Story): string | undefined {
  if (radius.value === 0 || radius.options.field === 'real') return undefined;
  const proven = radius.guarantee === 'global';
  if (!radius.point)
    return proven
      ? 'No perturbation of the given form can make it unstable.'
      : 'No perturbation of the given form was found that makes it unstable.';
  const claim = proven ? 'and no smaller one does' : 'and the search found no smaller one';
  const failure = `It would then fail by ${story.motion(radius.point)}.`;
  if (radius.options.weights)
    return `The coefficients differ widely in size, so relative changes say more. A change of ${percent(radius.value)} in each makes it unstable, ${claim}. ${failure}`;
  const what = story.words.change ?? 'change to the coefficients';
  return [
    `A ${what} of size ${brief(radius.value)} makes it unstable, ${claim}.`,
    ...ofEachCoefficient(radius, story),
    failure,
    ...ofReal(radius, story),
  ].join(' ');
}
