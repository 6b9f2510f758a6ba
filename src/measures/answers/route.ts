/** Which family of methods answers a question, from the model's size and storage and from the options. */

import { UnsupportedError } from '#lib';
import { hasDenseSolver } from '../../solvers/choose.js';
import type { Subject } from '../subject.js';
import type { Uncertainty } from '../uncertainty.js';

export const TWO_LEVEL_METHODS = ['two-level', 'rank-one', 'expansion-contraction'] as const;
export type Route = 'level-set' | 'subspace' | 'two-level' | 'support-function';

/** `realHasLevelSets` is for the question that real spectral perturbations can answer globally. `levelSetName` is what the measure calls that method. */
export function routeOf(
  subject: Subject,
  options: Partial<Uncertainty> & { method: string },
  realHasLevelSets: boolean,
  levelSetName = 'criss-cross',
): Route {
  const { method, field = 'complex', norm, structure } = options;
  const isDense = hasDenseSolver(subject.views);
  const plain = field === 'complex' && !structure;
  const hasLevelSets = isDense && (plain || (realHasLevelSets && !structure && norm === 'spectral'));
  const possible: Record<Route, boolean> = {
    'level-set': hasLevelSets,
    subspace: plain,
    'two-level': subject.equation.firstOrder !== undefined,
    'support-function': plain && !isDense,
  };
  const preferred: Route[] = subject.isLarge
    ? ['subspace', 'two-level', 'level-set']
    : ['level-set', 'support-function', 'two-level'];
  const asked = (TWO_LEVEL_METHODS as readonly string[]).includes(method)
    ? 'two-level'
    : method === 'criss-cross'
      ? 'level-set'
      : (method as Route);
  const route = method === 'auto' ? preferred.find((candidate) => possible[candidate]) : asked;
  if (route === 'support-function' && plain && method !== 'auto') return route;
  if (route && possible[route]) return route;
  const what = `${structure ? 'structured ' : ''}${field} perturbations of ${subject.words.name} in the ${norm ?? 'spectral'} norm`;
  const working = Object.entries(possible).flatMap(([name, works]) =>
    works && name !== 'support-function' ? [`"${name === 'level-set' ? levelSetName : name}"`] : [],
  );
  if (working.length > 0)
    throw new UnsupportedError(`method "${method}" does not serve ${what}. The choices are "auto", ${working.join(', ')}`);
  const other = !isDense ? '' : ', and real ones in the spectral norm for the stability radius';
  throw new UnsupportedError(
    `no method here serves ${what} for this measure. The choices for it are unstructured complex perturbations${other}`,
  );
}

/** Whether the global answer for complex perturbations is worth computing, as the other bound and as a start. */
export const hasComplexBound = (subject: Subject, { field, structure }: Partial<Uncertainty>): boolean =>
  !subject.isLarge && (field === 'real' || structure !== undefined);
