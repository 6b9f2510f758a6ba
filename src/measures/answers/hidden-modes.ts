/** Modes that a model has and its transfer function does not show. */

import type { Complex } from '#lib';
import { cx } from '#lib';
import type { Boundary } from '../../forms/boundary.js';
import type { LocalSystem, System } from '../../forms/transfer.js';
import { withoutRemovable } from '../../solvers/delay/general/removable.js';
import { withoutHiddenModes } from '../../solvers/rational/hidden-modes.js';
import { StateSpaceSystem } from '../../solvers/rational/state-space-system.js';
import type { Answer } from '../result.js';

/** Eigenvalues this near each other, relative to the scale, are the same one. */
const SAME_MODE = 1e-7;
/** The gain is read at these distances from a mode, relative to its size. A pole makes the second a thousand times the first. */
const APPROACH = [1e-4, 1e-7];
/** The mode is hidden if the gain grows by less than this factor on the way. */
const MOST_GROWTH = 1.1;

const HIDDEN = 'That mode is uncontrollable or unobservable, so the transfer function does not show it; linfNorm leaves it out.';

/** The system without the modes, if none of them shows in its transfer function. */
export function withoutModes(system: System, modes: readonly Complex[]): System | undefined {
  if (!(system instanceof StateSpaceSystem)) return system.roots && withoutRemovable(system, modes);
  if (system.degree > 0) return undefined;
  const isSelected = (z: Complex): boolean => modes.some((mode) => cx.distance(z, mode) <= SAME_MODE * system.scale);
  const rest = withoutHiddenModes(system.working, isSelected);
  return rest && new StateSpaceSystem(rest, system.meter, system.reduction);
}

/** Whether the gain stays level on the way to a mode, which takes two factorizations of any model. */
function staysBoundedAt(system: LocalSystem, mode: Complex): boolean {
  const size = Math.max(cx.abs(mode), APPROACH[0] * Math.min(system.scale, system.longestReach ?? Infinity));
  const [far, near] = APPROACH.map((share) => {
    const response = system.response(cx.complex(mode.re + share * size, mode.im), 'precise');
    const top = response?.largest();
    return response && top ? top.value - response.sensitivity(top.u, top.v).noise : Infinity;
  });
  return near <= MOST_GROWTH * Math.max(0, far) && near < Infinity;
}

/** What an infinite norm must say if the unstable mode that makes it so is hidden. */
export function hiddenModeNotes(system: LocalSystem, unstable: Complex | null | undefined, boundary: Boundary): string[] {
  if (!unstable || !cx.isFiniteComplex(unstable)) return [];
  if (!(system instanceof StateSpaceSystem) || system.degree > 0) return staysBoundedAt(system, unstable) ? [HIDDEN] : [];
  const edge = boundary.position(unstable) - SAME_MODE * system.scale;
  const modes = system.spectrum().values.filter((z) => boundary.position(z) >= edge);
  return withoutModes(system, modes) ? [HIDDEN] : [];
}

/** The norm of a model whose stability radius is this answer of zero. */
export const infiniteNorm = (broken: Answer, system: LocalSystem, boundary: Boundary): Answer => ({
  ...broken,
  value: Infinity,
  warnings: [...(broken.warnings ?? []), ...hiddenModeNotes(system, broken.point, boundary)],
});
