import type { Complex } from '#lib';
import { cx } from '#lib';
import type { Boundary } from '../forms/boundary.js';
import type { LocalSystem } from '../forms/transfer.js';
import { maxBy } from '../support/lists.js';

/** The eigenvalue furthest out, the upper one of a pair; undefined if there is none. */
export function outermost(system: LocalSystem, boundary: Boundary): Complex | undefined {
  const { values } = system.spectrum(boundary);
  if (values.length === 0) return undefined;
  const z = maxBy(values, boundary.position);
  return system.isReal ? cx.complex(z.re, Math.abs(z.im)) : z;
}
